"""C-08 with gradual exits: the trade limit outranks a screen, for the solver and the checker alike."""

import pandas as pd
import pytest

from indexlib import parts
from indexlib.limits.bounds import security_bounds
from indexlib.limits.check import check
from indexlib.limits.measures import Barred
from indexlib.optimise.solve import solve
from indexlib.parts import Limit

PREVIOUS = pd.Series({"long": 0.05, "short": -0.05, "small": 0.01, "dear": -0.05, "dear and small": -0.01, "in": 0.0})


def problem(gradual, previous=PREVIOUS):
    limits = (
        Limit(rule="A", name="out", measure=Barred(pd.Index(["long", "short", "small"]))),
        Limit(rule="B", name="not short", measure=Barred(pd.Index(["dear", "dear and small"]), short_only=True)),
        Limit(rule="C", name="weight", measure=parts.Weights(), lower=-0.025, upper=0.025),
        Limit(rule="D", name="trade", measure=parts.Trades(previous, gradual), lower=-0.02, upper=0.02),
    )
    return parts.Problem(ids=PREVIOUS.index, limits=limits, goals=(parts.Maximise(alpha=PREVIOUS * 0 + 1),))


def broken(weights, gradual, **rounding):
    checks = check(problem(gradual), weights, **rounding)
    return set(checks.loc[~checks["ok"], "rule"])


@pytest.mark.parametrize(
    ("gradual", "lower", "upper"),
    [(False, [0, 0, 0, 0, 0, -2], [0, 0, 0, 0, 1, 2]), (True, [3, -3, 0, -3, 0, -2], [3, -3, 0, -3, 1, 2])],
)
def test_a_holding_that_must_leave_goes_at_once_or_at_its_trade_limit(gradual, lower, upper):
    bounds = security_bounds(problem(gradual))
    assert (bounds["lower"] * 100).tolist() == pytest.approx(lower)
    assert (bounds["upper"] * 100).tolist() == pytest.approx(upper)
    assert (solve(problem(gradual)).weights * 100).tolist() == pytest.approx(upper)


def test_each_reading_rejects_the_others_weights():
    at_once, gradual = (solve(problem(each)).weights for each in (False, True))
    assert (broken(at_once, False), broken(gradual, True)) == (set(), set())
    assert (broken(at_once, True), broken(gradual, False)) == ({"D"}, {"A", "B", "C"})


def test_a_gradual_exit_may_not_linger_beyond_its_rounding():
    weights = solve(problem(True)).weights
    assert broken(weights.mask(weights.index == "long", 0.03004), True, rounding=5e-5) == set()
    assert "A" in broken(weights.mask(weights.index == "long", 0.031), True, rounding=5e-5)
    assert "A" in broken(weights.mask(weights.index == "small", 0.00004), True, rounding=5e-5)


def test_a_first_review_has_no_exit_to_spread():
    assert security_bounds(problem(True, None)).loc["long", ["lower", "upper"]].tolist() == [0, 0]
