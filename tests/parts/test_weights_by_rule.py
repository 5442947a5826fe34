from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import indexlib
from indexlib import InputError, parts
from tests import tiny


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
    return indexlib.make_market({"securities": securities, "parent": parent, "prices": prices, "fx": fx})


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


def test_an_excess_is_spread_pro_rata_until_none_is_above_the_cap():
    found = weights_of(market_of([50, 30, 15, 5]), lambda w: parts.capped(w, "T-2", 0.35))
    assert found.tolist() == pytest.approx([0.35, 0.35, 0.225, 0.075])


def test_an_issuers_lines_are_capped_together_and_keep_their_proportions():
    market = market_of([45, 15, 30, 10], issuer=["A", "A", None, None])
    found = weights_of(market, lambda w: parts.capped(w, "T-2", 0.5, "issuer"))
    assert found.tolist() == pytest.approx([0.375, 0.125, 0.375, 0.125])


def test_a_later_cap_keeps_the_earlier_one():
    market = market_of([30, 30, 28, 6, 6], sector=["Energy", "Energy", "Utilities", "Utilities", "Materials"])
    found = weights_of(market, lambda w: parts.capped(w, "T-2", 0.3), lambda w: parts.capped(w, "T-3", 0.45, "sector"))
    assert found.tolist() == pytest.approx([0.225, 0.225, 0.3, 0.125, 0.125])


@pytest.mark.parametrize(("step", "words"), [(lambda w: parts.capped(w, "T-2", 0.06), "6.00%"), (ucits, "5/10/40")])
def test_a_cap_that_cannot_be_met_says_so(step, words):
    with pytest.raises(InputError, match=f"T-2, in the review 2025-03: .*{words} cannot be met with 15 "):
        weights_of(market_of(range(1, 16)), step)


def test_sixteen_issuers_have_one_answer():
    assert weights_of(market_of(range(16, 0, -1)), ucits).tolist() == pytest.approx([0.1] * 4 + [0.05] * 12)


def test_the_largest_are_scaled_down_together_where_too_few_others_are_left():
    found = weights_of(market_of([300, 200, *[10] * 12]), lambda w: ucits(w, most=0.25))
    assert (found.iloc[:2].sum(), found.iloc[2:].tolist()) == (pytest.approx(0.4), pytest.approx([0.05] * 12))


@settings(max_examples=25, deadline=None)
@given(st.lists(st.floats(0, 7).map(np.exp), min_size=16, max_size=40))
def test_five_ten_forty_holds_and_keeps_the_order_of_sizes(sizes):
    found = weights_of(market_of(sorted(sizes)), ucits)
    assert found.sum() == pytest.approx(1)
    assert found.max() <= 0.1 + 1e-9
    assert found[found > 0.05 + 1e-9].sum() <= 0.4 + 1e-9
    assert (found.diff()[np.diff([0, *sorted(sizes)]) > 1e-6].dropna() >= -1e-9).all()


def test_verify_tests_the_sum_of_large_issuers_and_the_weights_themselves():
    market, rulebook = market_of(range(30, 0, -1)), rulebook_of(ucits)
    ours = rulebook.review(market, "2025-03").weights
    assert rulebook.verify(market, "2025-03", ours.round(5)).ok
    five_large = pd.Series([0.09] * 5 + [0.022] * 25, ours.index)
    broken = rulebook.verify(market, "2025-03", five_large).checks.query("not ok")
    assert set(broken["rule"]) == {"T-1", "T-2"}
    assert broken.query("rule == 'T-2'")["value"].tolist() == pytest.approx([0.45])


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


@pytest.mark.parametrize(
    ("held", "chosen"),
    [((), (0, 1, 2, 3, 4)), ((5, 6), (0, 1, 2, 3, 5)), ((4, 5), (0, 1, 2, 3, 4)), ((6, 7), (0, 1, 2, 3, 4))],
)
def test_a_constituent_stays_within_the_buffer(held, chosen):
    def screens(context):
        return parts.select_by_rank(context, "T-3", context.snapshot.parent, 5, 0.2)

    previous = pd.Series(0.5, [f"S{n:02}" for n in held]) if held else None
    found = weights_of(market_of(range(10, 0, -1)), previous=previous, screens=screens)
    assert list(found.index) == [f"S{n:02}" for n in chosen]


def test_a_later_screen_ranks_only_what_the_earlier_left():
    def screens(context):
        size = context.snapshot.parent
        return parts.screens_in_sequence(
            context,
            lambda left: [parts.Screen(rule="T-3", name="too large", out=size > 0.35)],
            lambda left: parts.select_by_rank(context, "T-4", size[left], 2),
        )

    review = rulebook_of(screens=screens).review(market_of([4, 3, 2, 1]), "2025-03")
    assert review.scores["excluded_by"].tolist() == ["T-3", "", "", "T-4"]


def test_a_member_with_no_figure_cannot_be_weighted():
    def weighting(p, inputs):
        return parts.weighted_by(inputs, "T-1", inputs.context.snapshot.parent[1:])

    with pytest.raises(InputError, match="S00 cannot be weighted"):
        indexlib.rulebook(replace(rulebook_of().methodology, weighting=weighting)).review(market_of([1, 2]), "2025-03")


@pytest.mark.parametrize(
    ("month", "nth", "close"),
    [
        ("2025-03", 3, "2025-03-21"),
        ("2025-04", 3, "2025-04-17"),
        ("2026-06", 3, "2026-06-18"),
        ("2025-05", -1, "2025-05-30"),
    ],
)
def test_a_review_trades_on_its_friday_or_on_the_open_day_before(month, nth, close):
    assert parts.weekday_review(pd.Timestamp(month), nth, "Friday", parts.Calendar(("XNYS",))).close == pd.Timestamp(
        close
    )


def levels_of(**declared):
    family = parts.Family(rule="T-5", **{"currency": "USD"} | declared)
    return rulebook_of(calculation=parts.calculation_of(lambda p: family)).run(market_of([1, 2])).levels


def test_the_currency_is_that_of_the_levels_whether_declared_or_a_parameter():
    as_parameter = rulebook_of(parameters=Parameters("EUR")).run(market_of([1, 2])).levels
    for levels in (levels_of(currency="EUR"), as_parameter):
        assert levels["price"].iloc[-1] == pytest.approx(100 * 21 / 11 / 1.25)


def test_every_series_has_the_base_value_on_the_base_date_and_points_come_off_daily():
    overlays = {
        "points": parts.PointsDecrement("gross", 50),
        "fee": parts.Overlay("net", parts.decrement, {"fee": 0.05}),
    }
    levels = levels_of(base_value=1000, base_date=tiny.day(4).date(), overlays=overlays)
    assert levels.loc[tiny.day(4)].tolist() == pytest.approx([1000] * 5)
    years, growth = levels.index.to_series().diff().dt.days / 365, levels / levels.shift()
    assert levels["points"][1:].tolist() == pytest.approx(
        (levels["points"].shift() * growth["gross"] - 50 * years)[1:].tolist()
    )
    assert growth["fee"][1:].tolist() == pytest.approx((growth["net"] * 0.95**years)[1:].tolist())


def test_a_series_that_its_points_use_up_stays_at_0():
    levels = levels_of(overlays={"points": parts.PointsDecrement("gross", 10_000)})["points"]
    assert levels.iloc[1] > 0
    assert levels.iloc[-3:].tolist() == [0, 0, 0]


def test_a_base_date_outside_the_run_is_refused():
    with pytest.raises(InputError, match="T-5: the base date 2020-01-02 lies outside the run"):
        levels_of(base_date=date(2020, 1, 2))


def test_each_issuer_weighs_the_same_and_its_lines_share_by_parent_weight():
    def weighting(p, inputs):
        return parts.weighted_by(inputs, "T-1", by="issuer")

    rulebook = indexlib.rulebook(replace(rulebook_of().methodology, weighting=weighting))
    review = rulebook.review(market_of([3, 1, 9], issuer=["A", "A", None]), "2025-03")
    assert review.weights.tolist() == pytest.approx([0.375, 0.125, 0.5])
    with pytest.raises(InputError, match="S00 and S01 may have one issuer"):
        rulebook.review(market_of([3, 1, 9], name=["Alder Inc Class A", "Alder Inc Class C", "Birch"]), "2025-03")


def test_a_full_group_is_passed_over_and_the_best_of_the_rest_are_reserves():
    def screens(context):
        return parts.select_by_rank(context, "T-3", context.snapshot.parent, 3, most_per={"sector": 2}, reserves=3)

    market = market_of(range(8, 0, -1), sector=["Energy"] * 5 + ["Utilities"] * 3)
    review = rulebook_of(screens=screens).review(market, "2025-03")
    assert list(review.weights.index) == ["S00", "S01", "S05"]
    assert review.inputs.screens[0].reserves == ("S02", "S03", "S06")


def test_a_constituent_faces_the_easier_minimum_and_no_figure_is_out():
    def screens(context, easier=40):
        figures = pd.Series({"S00": 60, "S01": 59, "S02": 40, "S03": 39})
        return parts.out_when(context, "T-3", figures, below=60, for_constituents=easier)

    market, previous = market_of([1] * 5), pd.Series(1 / 3, ["S02", "S03", "S04"])
    assert list(weights_of(market, screens=screens).index) == ["S00"]
    assert list(weights_of(market, screens=screens, previous=previous).index) == ["S00", "S02"]
    with pytest.raises(InputError, match="easier to pass"):
        weights_of(market, screens=lambda context: screens(context, 70))
