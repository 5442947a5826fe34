"""Whatever the solver publishes, the checker passes (C-10)."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from indexlib.limits.bounds import security_bounds
from indexlib.limits.check import check
from indexlib.limits.problem import Maximise
from indexlib.optimise.solve import solve
from indexlib.rulebooks import NAMES
from tests.optimise import made_up
from tests.properties import runs
from tests.properties.seeded import examples

seeds, flags = st.integers(0, 10**6), st.booleans()
PROBLEMS = {
    "long only": st.builds(made_up.long_only, seeds, st.integers(20, 150), tracking_error=st.floats(0.004, 0.05)),
    "champions": st.builds(made_up.champions, seeds, days=st.integers(10, 60), tracking_error=st.floats(0.01, 0.05)),
    "long/short": st.builds(made_up.long_short, seeds, names=st.integers(3, 6), later=flags),
    "neutral": st.builds(made_up.market_neutral, seeds, names=st.integers(7, 12), later=flags, soft=flags),
}


def assert_promises_kept(problem, weights, bound):
    checks = check(problem, weights)
    assert checks[~checks["ok"]].to_dict("records") == []

    dust = weights[(weights != 0) & (weights.abs() < 1e-7)]
    ends = security_bounds(problem).loc[dust.index]
    assert ((ends["lower"] > 0) | (ends["upper"] < 0)).all()

    sign = 1 if isinstance(problem.goals[0], Maximise) else -1
    assert sign * (bound - problem.objective(weights)) >= -1e-9


@pytest.mark.parametrize("shape", PROBLEMS)
@examples(8, shrink=False)
@given(data=st.data())
def test_on_made_up_problems(shape, data):
    problem = data.draw(PROBLEMS[shape])
    outcome = solve(problem)
    assume(outcome.status == "solved")
    assert_promises_kept(problem, outcome.weights, outcome.bound)


@pytest.mark.parametrize("name", NAMES)
@examples(2, shrink=False)
@given(review=st.integers(1, 11), drift=st.floats(0.01, 0.15), seed=seeds)
def test_in_a_rulebook_from_any_drifted_holdings(name, review, drift, seed):
    market, rulebook, months = runs.market_of(name), runs.rulebook(name), runs.calendar(name).index
    review = min(review, len(months) - 1)
    history = rulebook.run(market, months[review - 1], runs.calendar(name)["data_date"].iloc[review - 1])
    before = history.decisions[0].weights
    previous = before * np.random.default_rng(seed).lognormal(0, drift, len(before))
    previous *= before.groupby(before > 0).transform("sum") / previous.groupby(before > 0).transform("sum")

    rulebook = runs.rulebook(name, waive="PAB-28") if name == "paris-aligned" else rulebook  # its base is in the run
    found = rulebook.review(market, months[review], previous)
    assume(found.status == "rebalanced")
    assert_promises_kept(found.problem, found.weights, found.bound)

    verdict = rulebook.verify(market, months[review], found.weights, previous, step=found.step, tolerance=0)
    assert verdict.checks[~verdict.checks["ok"]].to_dict("records") == []
