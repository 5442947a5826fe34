"""Our own results are never failed, however they are rounded, and pass as they are written."""

from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st

import indexlib
from tests import tiny
from tests.engine import toy
from tests.properties.seeded import examples
from tests.tools.audit.test_validate import rows, validator

TEMPLATE = Path(indexlib.__file__).parent / "template/kinds/capped/rulebook.py"
DECIMALS = st.sampled_from([None, 8, 6, 4])
SEEDS = st.integers(0, 10**6)


def assert_passes(rulebook, history, decimals, at_the_close=False):
    """`at_the_close` gives the weights as they took effect, and not as the result's file has them."""
    weights, levels = history.result.tables["weights.csv"], history.levels
    if at_the_close:
        closes = history.reviews["effective"] - pd.offsets.BDay()
        weights = history.holdings[history.holdings["date"].isin(closes)].rename(columns={"date": "as_of"})
    if decimals:
        weights, levels = weights.round({"weight": decimals}), levels.round(decimals - 2)
    validation = rulebook.validate(history.market, weights, levels, launch=at_the_close)
    assert " on 0% of the weight" not in validation.text
    assert not rows(validation, "fail", "rule"), validation.text
    assert validation.exit_status == 0 or decimals == 4, validation.text


def walks(seed, names, days, holidays):
    """Prices, with none on a holiday."""
    closes = 50 * np.exp(np.random.default_rng(seed).normal(0, 0.01, (len(names), days)).cumsum(axis=1))
    return {
        name: [None if n in holidays else x for n, x in enumerate(row)] for name, row in zip(names, closes, strict=True)
    }


def test_each_rulebook_passes_its_own_rounded_result(any_history):
    name = any_history.setup.name
    assert_passes(validator(name), any_history, decimals=4 + len(name) % 3 * 2)


@examples(6, shrink=False)
@given(SEEDS, DECIMALS, st.sampled_from([0.3, 0.65]), st.sets(st.integers(1, 54), max_size=4), st.booleans())
@example(0, None, 0.3, {27, 28}, False)
def test_held_reviews_and_holidays(seed, decimals, turnover_end, holidays, at_the_close):
    """With the lower turnover, no review can sell the firm that is screened out."""
    rulebook = toy.rulebook(turnover_end=turnover_end)
    history = rulebook.run(toy.market(";@20,A,4,true", walks(seed, "ABCD", toy.LAST_DAY + 1, holidays)))
    assert (history.reviews["status"] == "held").sum() == (2 if turnover_end == 0.3 else 0)
    assert_passes(rulebook, history, decimals, at_the_close)


@examples(6, shrink=False)
@given(SEEDS, DECIMALS, st.sampled_from([22, 30]), st.sets(st.integers(70, 82), max_size=3), st.booleans())
@example(0, 4, 30, set(), False)
def test_the_template_through_quiet_reviews_and_holidays(seed, decimals, names, holidays, at_the_close):
    """With every member held and no cap in reach, a review changes nothing."""
    closes = walks(seed, [f"S{n:02}" for n in range(30)], 90, holidays)
    parent = pd.DataFrame([(tiny.day(day), x, path[day]) for x, path in closes.items() for day in (0, 60)])
    parent = parent.set_axis(["date", "id", "weight"], axis="columns")
    parent["weight"] /= parent.groupby("date")["weight"].transform("sum")
    rulebook = indexlib.rulebook(TEMPLATE, names=names)
    assert_passes(rulebook, rulebook.run(tiny.market(closes, parent=parent)), decimals, at_the_close)
