"""Emerging-markets reviews that end at step 15 or later, beside the same reviews at step 0.

The hard review starts from holdings that have been moved towards equal weights, just far enough to need such a step.
"""

from dataclasses import replace

import indexlib
from tests.benchmarks.measure import record, require_equal, slower, timed

LATE = 15


def hard_holdings(rulebook, market, month, easy):
    members = rulebook.review(market, month).scores.index
    low, high = 0.0, 1.0
    for _ in range(12):
        share = (low + high) / 2
        previous = ((1 - share) * easy).reindex(easy.index.union(members), fill_value=0.0)
        previous[members] += share / len(members)
        step = rulebook.review(market, month, previous).step
        if step is not None and step >= LATE:
            return previous
        low, high = (low, share) if step is None else (share, high)
    raise SystemExit(f"No holdings were found that take the review {month} to step {LATE}.")


def main():
    rulebook, market = indexlib.rulebook("em-four-factor"), indexlib.sample_market("emerging")
    in_order = replace(
        rulebook,
        methodology=replace(rulebook.methodology, solving=replace(rulebook.methodology.solving, nested_ladder=False)),
    )
    months, cases = rulebook.months(market), []
    for before, month in (months[n : n + 2] for n in (0, 12, 24)):
        easy = rulebook.review(market, before).weights
        hard = hard_holdings(rulebook, market, month, easy)
        (base, first), (climb, late) = (
            timed(lambda month=month, previous=previous: rulebook.review(market, month, previous), 3)
            for previous in (easy, hard)
        )
        plodding, same = timed(lambda month=month, hard=hard: in_order.review(market, month, hard))
        assert (first.step, late.step, late.attempts) == (0, same.step, same.attempts)
        require_equal(late.objective, same.objective, "Trying each step in order")
        cases.append({"month": month, "step": late.step, "seconds": climb, "at_step_0": base, "in_order": plodding})
    climb, base = (sum(case[key] for case in cases) / len(cases) for key in ("seconds", "at_step_0"))
    work = f"A review that ends at ladder step {LATE} or later, beside one at step 0"
    record("ladder", [slower(work, climb, base, 3)], cases=cases)


if __name__ == "__main__":
    main()
