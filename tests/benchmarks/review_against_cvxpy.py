"""One emerging-markets review, from limits to checked weights, beside the same problem written plainly in cvxpy."""

import indexlib
from indexlib.optimise.solve import solve
from tests.benchmarks.measure import faster, record, require_equal, timed
from tests.benchmarks.textbook import arrays_of, in_cvxpy


def main():
    rulebook, market = indexlib.rulebook("em-four-factor"), indexlib.sample_market("emerging")
    first, second = rulebook.months(market)[:2]
    problem = rulebook.review(market, second, rulebook.review(market, first).weights).problem
    given, goal, rows, differences = arrays_of(problem), problem.goals[0], [], {}
    for form, dense, repeats, target in (("with a dense covariance", True, 1, 100), ("in factor form", False, 3, 12)):
        theirs, weights = timed(lambda dense=dense: in_cvxpy(problem, given, dense), repeats)
        ours, outcome = timed(lambda: solve(problem), 5)
        differences[form] = require_equal(problem.objective(outcome.weights), goal.value(weights, problem), "cvxpy")
        work = f"An emerging-markets review of {len(problem.ids):,} securities, beside plain cvxpy {form}"
        rows.append(faster(work, ours, theirs, target))
    record("review_against_cvxpy", rows, objectives_differ_by=differences)


if __name__ == "__main__":
    main()
