"""A newcomer's slips in a limit, or a methodology, of their own."""

from dataclasses import dataclass

import pandas as pd
import pytest

import indexlib
from indexlib.parts import Dates, Inputs, Limit, Linear, MinimiseRisk, Problem, Screen, Weights

BY_ROW_NUMBER = pd.Series([True, False, True])
ON_TIME = Dates(month="2025-02", data_date="2025-02-17", effective="2025-03-03")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"measure": Linear(BY_ROW_NUMBER)}, "labelled 0, 1, 2, which are no ids"),
        ({"measure": Linear(pd.Series({"US": 1.0}))}, "labelled US"),
        ({"measure": Linear(pd.Series(1.0, ["WO00001"] * 2))}, "WO00001 twice"),
        ({"measure": Weights(), "upper": BY_ROW_NUMBER * 0.1}, "no ids"),
        ({"measure": Weights}, "has no measure"),
        ({"measure": BY_ROW_NUMBER}, "has no measure"),
        ({"measure": Weights(), "lower": None}, "type NoneType"),
        ({"measure": Weights(), "lower": pd.Series({"WO00001": float("nan")})}, "not a number"),
        ({"measure": Linear(), "upper": pd.Series({"WO00001": 0.1})}, "Give a number"),
    ],
)
def test_a_limit_that_would_do_nothing_is_refused(paris, fields, message):
    rulebook = paris.setup.with_limit(lambda _: Limit(rule="OWN", name="mine", **{"upper": 0.6} | fields))
    with pytest.raises(indexlib.InputError, match=message):
        rulebook.review(paris.market, "2025-02")


@dataclass(frozen=True)
class NoParameters:
    pass


def review(market, dates=ON_TIME, out=lambda parent: parent > 0.05, lower=0.0):
    limits = (
        Limit(rule="R", name="invested", measure=Linear(), lower=1, upper=1),
        Limit(rule="R", name="weight", measure=Weights(), lower=lower, upper=0.1),
    )
    methodology = indexlib.Methodology(
        name="mine",
        parameters=NoParameters(),
        schedule=lambda p, releases, year: [dates],
        prepare=lambda p, x: Inputs(context=x, screens=(Screen(rule="S", name="large", out=out(x.parent)),)),
        problem=lambda p, x: Problem(ids=x.context.ids, limits=limits, goals=(MinimiseRisk(),), model=x.context.model),
    )
    return indexlib.rulebook(methodology).review(market, "2025-02")


def test_a_sound_methodology_runs_and_explains(paris):
    sound = review(paris.market)
    assert "It fails S (large)" in sound.explain(sound.scores["parent_weight"].idxmax()).text


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"out": lambda parent: BY_ROW_NUMBER}, "no ids"),
        ({"out": lambda parent: 1 * (parent > 0.05)}, "true or false"),
        ({"dates": Dates(month="2025-02", data_date="2025-03-04", effective="2025-03-03")}, "the data date first"),
        ({"lower": -0.1}, "must be long only"),
    ],
)
def test_a_methodology_with_a_slip_is_refused(paris, slip, message):
    with pytest.raises(indexlib.InputError, match=message):
        review(paris.market, **slip)
