from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import indexlib
from indexlib import InputError, parts
from tests import tiny
from tests.tiny import made_once


@dataclass(frozen=True)
class Parameters:
    currency: str = "USD"


def schedule(p, releases, year):
    return [parts.Dates(month="2025-03", data_date=tiny.day(0), effective=tiny.day(2))] if year == 2025 else []


def market_of(sizes, **columns):
    ids = [f"S{n:02}" for n in range(len(sizes))]
    securities = pd.DataFrame({"id": ids, "country": "US", "currency": "USD", "sector": "Energy", **columns})
    parent = pd.DataFrame({"date": tiny.day(0), "id": ids, "weight": np.array(sizes) / sum(sizes)})
    prices = pd.DataFrame(
        [(tiny.day(n), id, 10.0 + n) for n in range(12) for id in ids], columns=["date", "id", "close"]
    )
    fx = pd.DataFrame({"date": map(tiny.day, range(60)), "currency": "EUR", "usd_per_unit": [1.0] * 5 + [1.25] * 55})
    return made_once({"securities": securities, "parent": parent, "prices": prices, "fx": fx})


def rulebook_of(*steps, screens=lambda context: (), **fields):
    def weighting(p, inputs):
        made = parts.weighted_by(inputs, "T-1", inputs.context.snapshot.parent)
        for step in steps:
            made = step(made)
        return made

    def prepare(p, context):
        return parts.Inputs(context=context, screens=tuple(screens(context)))

    about = {"name": "toy", "parameters": Parameters(), "schedule": schedule, "uses_model": False}
    return indexlib.rulebook(parts.Methodology(**about | fields, prepare=prepare, weighting=weighting))


def weights_of(market, *steps, previous=None, **options):
    review = rulebook_of(*steps, **options).review(market, "2025-03", previous)
    assert review.ok
    assert np.isnan(review.objective)
    return review.weights


def ucits(weighting, **figures):
    return parts.five_ten_forty(weighting, "T-2", **figures)


def test_an_issuers_lines_are_capped_together_and_keep_their_proportions():
    market = market_of([45, 15, 30, 10], issuer=["A", "A", None, None])
    found = weights_of(market, lambda w: parts.capped(w, "T-2", 0.5, "issuer"))
    assert found.tolist() == pytest.approx([0.375, 0.125, 0.375, 0.125])


def test_a_later_cap_keeps_the_earlier_one():
    market = market_of([30, 30, 28, 6, 6], sector=["Energy", "Energy", "Utilities", "Utilities", "Materials"])
    found = weights_of(market, lambda w: parts.capped(w, "T-2", 0.3), lambda w: parts.capped(w, "T-3", 0.45, "sector"))
    assert found.tolist() == pytest.approx([0.225, 0.225, 0.3, 0.125, 0.125])


@settings(max_examples=25, deadline=None)
@given(st.lists(st.floats(0, 7).map(np.exp), min_size=16, max_size=40))
def test_five_ten_forty_holds_and_keeps_the_order_of_sizes(sizes):
    found = weights_of(market_of(sorted(sizes)), ucits)
    assert found.sum() == pytest.approx(1)
    assert found.max() <= 0.1 + 1e-9
    assert found[found > 0.05 + 1e-9].sum() <= 0.4 + 1e-9
    assert (found.diff()[np.diff([0, *sorted(sizes)]) > 1e-6].dropna() >= -1e-9).all()


def test_an_issuer_that_rounding_lifts_above_the_threshold_is_not_counted():
    market, rulebook = market_of(range(16, 0, -1)), rulebook_of(ucits)
    weights = rulebook.review(market, "2025-03").weights
    weights.iloc[[4, 5]] += [0.00002, -0.00002]
    assert rulebook.verify(market, "2025-03", weights, tolerance=0.00005).ok
    assert not rulebook.verify(market, "2025-03", weights, tolerance=0.0).ok


def test_explain_tells_the_steps():
    review = rulebook_of(lambda w: parts.capped(w, "T-2", 0.35)).review(market_of([50, 30, 15, 5]), "2025-03")
    text = review.explain("S00").text
    assert "T-1 weights in proportion: 50.0000%" in text
    assert "T-2 cap by security: 35.0000%" in text
    assert "objective" not in text


def levels_of(**declared):
    family = parts.Family(rule="T-5", **{"currency": "USD"} | declared)
    return rulebook_of(calculation=parts.calculation_of(lambda p: family)).run(market_of([1, 2])).levels


def test_the_currency_is_that_of_the_levels_whether_declared_or_a_parameter():
    as_parameter = rulebook_of(parameters=Parameters("EUR")).run(market_of([1, 2])).levels
    for levels in (levels_of(currency="EUR"), as_parameter):
        assert levels["price"].iloc[-1] == pytest.approx(100 * 21 / 11 / 1.25)


def test_a_series_that_its_points_use_up_stays_at_0():
    levels = levels_of(overlays={"points": parts.PointsDecrement("gross", 10_000)})["points"]
    assert levels.iloc[1] > 0
    assert levels.iloc[-3:].tolist() == [0, 0, 0]


def test_a_base_date_outside_the_run_is_refused():
    with pytest.raises(InputError, match="T-5: the base date 2020-01-02 lies outside the run"):
        levels_of(base_date=date(2020, 1, 2))
