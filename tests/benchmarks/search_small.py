"""The long/short search on seeded problems of 12 to 20 securities, beside SCIP's exact optimum.

Problems of both shapes are drawn in turn, first and later reviews alike, until 100 of them have a solution.
"""

from itertools import count

from indexlib.optimise.solve import solve
from tests.benchmarks import scip_model
from tests.benchmarks.measure import record, row
from tests.benchmarks.scip_model import behind, best_of
from tests.optimise.made_up import long_short, market_neutral

CASES = 100
SCIP_ERROR = 1e-5
"""SCIP's weights meet the limits only to its own tolerance, which can flatter its objective by this share."""


def problem_of(seed):
    size, later = 12 + seed % 9, seed % 4 >= 2
    if seed % 2:
        return market_neutral(seed, size, names=round(0.65 * size), later=later)
    return long_short(seed, size, names=round(0.3 * size), later=later)


def main():
    solvable, impossible = [], []
    for seed in count():
        problem = problem_of(seed)
        exact, ours = scip_model.solve_with_scip(problem, 120), solve(problem)
        assert exact["status"] in ("optimal", "gaplimit", "infeasible"), f"SCIP did not finish the case {seed}."
        case, best = {"seed": seed, "ours": ours.status}, best_of(problem, exact)
        if best is not None and ours.status == "solved":
            case["behind"] = behind(problem, problem.objective(ours.weights), best)
            case["bound_behind"] = behind(problem, ours.bound, best)
        (impossible if best is None else solvable).append(case)
        if len(solvable) == CASES:
            break
    solved = [case for case in solvable if case["ours"] == "solved"]
    near = sum(case["behind"] <= 0.01 for case in solved)
    wrong = sum(case["ours"] == "infeasible" or case.get("bound_behind", 0) > SCIP_ERROR for case in solvable)
    wrong += sum(case["ours"] == "solved" for case in impossible)
    proven = sum(case["ours"] == "infeasible" for case in impossible)
    title, unit = "12 to 20 securities", f"{{:.0f}} of {CASES}"
    worst = f"the worst is {max(case['behind'] for case in solved):.3%} behind"
    others = f"{len(impossible)} more cases have no solution, and we proved it for {proven}"
    rows = [
        row(f"{title}: solved, where a solution exists", len(solved), unit, at_least=CASES, detail=others),
        row(f"{title}: within 1% of the exact optimum", near, unit, at_least=95, detail=worst),
        row(f"{title}: a bound or a verdict on the wrong side", wrong, "{:.0f}", at_most=0),
    ]
    notable = [case for case in solvable if case.get("behind", 1) > 1e-3 or case["bound_behind"] > SCIP_ERROR]
    record("search_small", rows, ("pyscipopt",), notable=notable)


if __name__ == "__main__":
    main()
