"""The long/short search on 12 reviews of each sample and three seeds, beside its own proven bound and beside SCIP.

SCIP gets 60 s of CPU on the first and the seventh review of each seed. It gets as long to find any solution at the
step below each relaxed review, which is the loosest step that we passed over.
"""

from functools import partial
from statistics import median

import indexlib
from indexlib.optimise.solve import solve
from tests.benchmarks import scip_model
from tests.benchmarks.measure import record, row, timed
from tests.benchmarks.scip_model import behind, best_of

SEEDS, REVIEWS, RACED, SECONDS = (1, 2, 3), 12, (0, 6), 60
NEAR = 1e-3


def reviews_of(name):
    rulebook = indexlib.rulebook(name)
    for seed in SEEDS:
        market = indexlib.sample_market(rulebook.sample, seed=seed)
        last = rulebook.months(market)[REVIEWS]
        history = rulebook.run(market, end=f"{last}-01")
        reviews = [each for each in history.decisions if each.status != "cancelled"]
        assert history.ok
        assert len(reviews) >= REVIEWS
        for place, review in enumerate(reviews[:REVIEWS]):
            found = {"seed": seed, "month": review.month, "first": review.previous is None, "step": review.step}
            if review.status == "rebalanced":
                found["gap"] = behind(review.problem, review.objective, review.bound)
                found |= race(review) if place in RACED else {}
            if review.step != 0:
                found["passed_over"] = passed_over(rulebook, review)
            print(name, found, flush=True)
            yield found


def race(review):
    """SCIP's time is that of its first solution within 0.1% of ours. Where it finds none, it is all that it took."""
    problem, weights = review.problem, review.weights.reindex(review.problem.ids, fill_value=0.0).to_numpy()
    soft = [(each, each.measure.value(weights, problem)) for each in problem.in_force if each.soft_unit]
    excess = sum(max(each.lower - value, value - each.upper, 0) / each.soft_unit for each, value in soft)
    result = scip_model.solve_with_scip(problem, SECONDS, excess + 1e-6 if excess > 1e-7 else 0.0)
    level = [when for when, objective in result["found"] if behind(problem, objective, review.objective) <= NEAR]
    best = best_of(problem, result)
    return {
        "seconds": timed(partial(solve, problem), 2)[0],
        "scip_seconds": min(level, default=result["seconds"]),
        "scip_status": result["status"],
        "behind_scip": None if best is None else behind(problem, review.objective, best),
    }


def passed_over(rulebook, review):
    step, ours = [attempt for attempt in review.attempts if attempt[1] != "solved"][-1]
    problem = rulebook.problem(rulebook.steps[step], review.inputs)
    most_excess = 1e6 if any(each.soft_unit for each in problem.in_force) else 0.0
    result = scip_model.solve_with_scip(problem, SECONDS, most_excess, any_solution=True)
    return {"step": step, "ours": ours, "scip": "solved" if result["found"] else result["status"]}


def against_scip(title, reviews, most_behind):
    raced = [each for each in reviews if "scip_seconds" in each]
    lags = [each["behind_scip"] for each in raced if each["behind_scip"] is not None]
    detail = f"SCIP found a solution in {len(lags)} of {len(raced)} reviews"
    closest = min(raced, key=lambda each: each["scip_seconds"] / each["seconds"])
    passed = [each["passed_over"] for each in reviews if "passed_over" in each]
    proven = sum(each["ours"] == "infeasible" for each in passed)
    return [
        row(f"{title}: behind SCIP, at worst", max(lags, default=0.0), "{:.3%}", at_most=most_behind, detail=detail),
        row(
            f"{title}: speed beside SCIP, at worst",
            closest["scip_seconds"] / closest["seconds"],
            "{:.0f} times as fast",
            at_least=10,
            detail=f"{closest['seconds']:.2g} s against {closest['scip_seconds']:.2g} s",
        ),
        row(
            f"{title}: steps passed over that SCIP solves",
            sum(each["scip"] == "solved" for each in passed),
            "{:.0f}",
            at_most=0,
            detail=f"of {len(passed)}; we proved {proven} infeasible",
        ),
    ]


def from_bound(work, reviews, average, most):
    gaps = [each["gap"] for each in reviews if "gap" in each]
    detail = f"{len(gaps)} reviews, from {min(gaps):.3%} to {max(gaps):.3%}"
    return row(work, average(gaps), "{:.3%}", at_most=most, detail=detail)


def main():
    world, neutral = list(reviews_of("world-long-short")), list(reviews_of("market-neutral"))
    first, later = ([each for each in neutral if each["first"] == is_first] for is_first in (True, False))
    rows = [
        from_bound("World long/short: from the bound, in the median review", world, median, 0.001),
        from_bound("World long/short: from the bound, at worst", world, max, 0.01),
        *against_scip("World long/short", world, NEAR),
        from_bound("Market neutral: from the bound, in the worst first review", first, max, 0.01),
        from_bound("Market neutral: from the bound, in the median later review", later, median, 0.02),
        *against_scip("Market neutral", neutral, 0.0),
    ]
    record("search_samples", rows, ("pyscipopt",), reviews={"world-long-short": world, "market-neutral": neutral})


if __name__ == "__main__":
    main()
