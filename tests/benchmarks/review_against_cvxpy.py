"""One emerging-markets review, from limits to checked weights, beside the same problem written plainly in cvxpy."""

from unittest.mock import patch

import indexlib
from indexlib import book
from indexlib.book import plain_form
from indexlib.optimise.solve import solve
from tests.benchmarks.arrays import arrays_of, with_dense_covariance
from tests.benchmarks.measure import faster, record, require_equal, timed


@patch.dict(plain_form.FOR_DENSE_ROWS, clear=True)  # the peer is Clarabel at its default settings
def main():
    rulebook, market = indexlib.rulebook("em-four-factor"), indexlib.sample_market("emerging")
    first, second = rulebook.months(market)[:2]
    problem = rulebook.review(market, second, rulebook.review(market, first).weights).problem
    given, goal, rows, differences = arrays_of(problem), problem.goals[0], [], {}
    for form, plain, repeats, target in (
        ("with a dense covariance", lambda: with_dense_covariance(problem, given), 1, 100),
        ("in factor form", lambda: book.textbook(problem).weights.to_numpy(), 3, 12),
    ):
        theirs, weights = timed(plain, repeats)
        ours, outcome = timed(lambda: solve(problem), 5)
        differences[form] = require_equal(problem.objective(outcome.weights), goal.value(weights, problem), "cvxpy")
        work = f"An emerging-markets review of {len(problem.ids):,} securities, beside plain cvxpy {form}"
        rows.append(faster(work, ours, theirs, target))
    record("review_against_cvxpy", rows, objectives_differ_by=differences)


if __name__ == "__main__":
    main()
