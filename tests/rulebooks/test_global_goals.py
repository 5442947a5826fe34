"""The optimisation, the calendar and the levels of the global goals index."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.limits.problem import Outcome
from indexlib.optimise.solve import solve
from indexlib.rulebooks import global_goals
from tests.tiny import made_once

EXAMPLES = Path(__file__).parents[2] / "data/global-goals"
SCREENS = ["GG-01", "GG-02", "GG-03", "GG-04", "GG-05", "GG-06", "GG-08", "GG-09", "GG-10", "GG-23"]
SCALED = {"covariance_days": 2, "max_weight": 0.30, "threshold": 0.05, "threshold_step": 0.005}
MONTH = "2025-04"
BY_HAND = {"Alder": 0.26, "Birch": 0.26, "Elm": 0.30, "Fir": 0.18}
"""The review of the five shares, as the chapter on the optimisation works it out."""


def example(name, **edits):
    """A market of the worked examples. Each edit takes a table, or None where there is none, and gives a new one."""
    tables = {file.stem: pd.read_csv(file) for file in (EXAMPLES / name).glob("*.csv")}
    return made_once(tables | {table: edit(tables.get(table)) for table, edit in edits.items()})


def scaled(*waive, **changes):
    return indexlib.rulebook("global-goals", [*SCREENS, *waive], **SCALED | changes)


def broken(review):
    return set(review.checks.loc[~review.checks["ok"], "rule"])


def bands(review):
    rows = review.checks.query("rule == 'GG-15' and unit == 'fraction'")
    return {row.subject: (round(row.lower, 12), round(row.upper, 12)) for row in rows.itertuples()}


@pytest.fixture(scope="module")
def five():
    return example("five-shares")


def test_the_ladders_give_the_figures_that_the_source_quotes():
    steps = [step.tracking_error for step in indexlib.rulebook("global-goals").ladder()]
    assert steps[:3] == [0.03, 0.033, 0.036]
    assert (len(steps), steps[-2], steps[-1]) == (325, 0.999, 1.002)
    assert indexlib.rulebook("global-goals", widening_compounds=True).ladder()[2].tracking_error == 0.0363
    thresholds = [step.threshold for step in global_goals.thresholds(indexlib.rulebook("global-goals").parameters)]
    assert (thresholds[:2], thresholds[-2:], len(thresholds)) == ([0.002, 0.0018], [0.0002, 0], 11)


def test_the_covariance_is_the_population_one_made_yearly():
    excess = pd.DataFrame(
        np.random.default_rng(1).normal(0.01, 0.01, (30, 4)), pd.bdate_range("2025-01-01", periods=30)
    )
    loadings = global_goals.covariance(excess).loadings
    assert loadings @ loadings.T == pytest.approx(252 * np.cov(excess.T, ddof=0))


def test_a_return_is_in_dollars_and_counts_a_split_but_no_dividend():
    market = example(
        "five-shares",
        securities=lambda table: table.assign(currency=["EUR", "USD", "USD", "USD", "USD"]),
        fx=lambda _: pd.DataFrame({"date": ["2025-03-27", "2025-04-01"], "currency": "EUR", "usd_per_unit": [1, 1.01]}),
        prices=lambda table: table.replace({"close": {49.55: 49.55 / 2}}),
        events=lambda _: pd.DataFrame({"date": ["2025-04-01"], "id": "Birch", "type": "split", "ratio": 2}),
        dividends=lambda _: pd.DataFrame({"date": ["2025-04-01"], "id": "Cedar", "amount": 1}),
    )
    context = scaled().verify(market, MONTH, pd.Series(BY_HAND)).inputs.context
    excess = global_goals.excess_returns(context, context.ids, pd.DatetimeIndex(["2025-04-01"])).iloc[0]
    assert excess.iloc[:3].tolist() == pytest.approx([0.991 * 1.01 - 0.995, -0.004, -0.008])


def test_the_five_shares_come_out_as_by_hand(five):
    review = scaled().review(five, MONTH)
    assert review.weights.to_dict() == pytest.approx(BY_HAND, abs=1e-6)
    assert (review.step, review.parameters.threshold, review.ok) == (0, 0.05, True)
    assert review.bound == pytest.approx(0.52 + (0.03 / 252**0.5 - 0.00178) / 0.008, abs=1e-6)


@pytest.mark.parametrize(("threshold", "kept"), [(0.0137, True), (0.0138, False)])
def test_a_first_weight_of_1_373_percent_against_the_threshold(five, threshold, kept):
    assert ("Cedar" in scaled(threshold=threshold).review(five, MONTH).weights) == kept


def test_the_second_pass_holds_what_it_keeps_at_the_threshold(five):
    """Left to itself, it would give Cedar 1.4%."""
    review = scaled().verify(five, MONTH, pd.Series(BY_HAND))
    first = Outcome(status="solved", weights=pd.Series(0.2, review.problem.ids))
    _, second = global_goals.drop_small_holdings(review.parameters, review.problem, first, solve)
    assert second.weights["Cedar"] == pytest.approx(0.05, abs=1e-6)


def test_the_threshold_can_fall_to_0(five):
    review = scaled(max_weight=0.24, threshold_step=0.05).review(five, MONTH)
    assert (review.step, review.parameters.threshold, len(review.weights), review.ok) == (1, 0, 5, True)


def test_rescaling_keeps_the_cap_and_the_checks_name_the_band_that_it_breaks(five):
    review = scaled(second_pass="rescale").review(five, MONTH)
    growth = 0.70 / (0.70 - 0.013728)
    assert review.weights.tolist() == pytest.approx([0.26 * growth, 0.26 * growth, 0.30, 0.166272 * growth], abs=1e-5)
    assert broken(review) == {"GG-15"}


def test_rescaling_lowers_the_threshold_where_the_caps_cannot_hold_everything(five):
    review = scaled(second_pass="rescale", max_weight=0.24).review(five, MONTH)
    assert (review.parameters.threshold, len(review.weights), review.ok) == (0.045, 5, True)


@pytest.mark.parametrize(
    ("waive", "cap", "expected"),
    [
        ((), 0.3, [0.3, 0.3, 0.2, 0.2, 0]),
        ((), 0.25, [0.25] * 4 + [0]),
        (("GG-12",), 0.3, [0.375, 0.3125, 0.15625, 0.15625, 0]),
    ],
)
def test_a_weight_that_rescaling_lifts_to_its_cap_stops_there(five, waive, cap, expected):
    whole = scaled(*waive, max_weight=cap).verify(five, MONTH, pd.Series(BY_HAND)).problem
    kept = pd.Series([0.24, 0.20, 0.10, 0.10, 0], whole.ids)
    assert global_goals.rescale_under_caps(whole, kept).weights.tolist() == pytest.approx(expected)


def test_the_covariance_can_end_before_the_data_date(five):
    with pytest.raises(indexlib.InputError, match=r"GG-13.*2025-03-26"):
        scaled(windows_end="day_before").review(five, MONTH)


@pytest.mark.parametrize(("limit", "step"), [(0.02064, 0), (0.02063, 1), (0.015, 4), (0.001, 197)])
def test_the_ladder_stops_at_the_first_step_that_has_a_solution(five, limit, step):
    """The least tracking error is 0.13% × √252 = 2.0637%."""
    assert scaled(tracking_error=limit, threshold=0).review(five, MONTH).step == step


def test_a_review_that_no_step_can_save_keeps_the_holdings(five):
    review = scaled(max_weight=0.13).review(five, MONTH, previous=pd.Series(BY_HAND))
    assert review.status == "held"
    assert review.weights.to_dict() == pytest.approx(BY_HAND)


@pytest.mark.parametrize(("rule", "champions"), [("GG-14", 0.82), ("GG-15", 0.54745), ("GG-17", 0.53373)])
def test_a_waived_limit_lets_the_champions_rise(five, rule, champions):
    review = scaled(rule).review(five, MONTH)
    assert review.objective == pytest.approx(champions, abs=1e-5)
    assert review.checks.query("rule == @rule")["status"].tolist() == ["waived"]


@pytest.mark.parametrize(("cap", "expected"), [(0.1, 0.1), (0.0999, 0.2)])
def test_a_sector_is_thin_only_below_half(five, cap, expected):
    bounds = scaled(max_weight=cap, thin_sector_cap=0.2).verify(five, MONTH, pd.Series(BY_HAND)).bounds
    assert set(bounds["upper"]) == {expected}


def with_benchmark(date="2025-03-31", **weights):
    rows = {"date": date, "sector": [x.replace("_", " ") for x in weights], "weight": list(weights.values())}
    market = example("five-shares", benchmark_sectors=lambda _: pd.DataFrame(rows))
    return scaled(max_weight=0.1, thin_sector_cap=0.2).verify(market, MONTH, pd.Series(BY_HAND))


def test_the_benchmarks_own_sector_weights_decide_what_is_thin_and_move_no_band(five):
    given, plain = with_benchmark(Health_Care=0.3, Industrials=0.61, Energy=0.09), scaled().review(five, MONTH)
    assert given.bounds["upper"].tolist() == [0.1, 0.1, 0.2, 0.2, 0.2]
    assert bands(given) == bands(plain)
    said = [x.checks.query("rule == 'GG-12' and limit == 'sector weights'")["subject"].item() for x in (given, plain)]
    assert said == ["the benchmark's", "the parent's, for the benchmark's"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"Healthcare": 0.4, "Industrials": 0.6}, "no weight for Health Care on 2025-03-31"),
        ({"Health_Care": 0.4, "Industrials": 0.4}, "add up to 80.0%"),
        ({"date": "2024-03-29", "Health_Care": 0.4, "Industrials": 0.6}, "368 days old"),
        ({"date": "2025-04-30", "Health_Care": 0.4, "Industrials": 0.6}, "no rows dated by 2025-04-01"),
    ],
)
def test_benchmark_sectors_that_cannot_be_used_are_refused(given, words):
    with pytest.raises(indexlib.InputError, match=words):
        with_benchmark(**given)


def test_a_share_too_new_for_the_covariance_leaves_before_the_thin_count():
    market = example("five-shares", prices=lambda table: table.query("id != 'Birch' or date > '2025-03-27'"))
    review = scaled(max_weight=0.1, thin_sector_cap=0.2).verify(market, MONTH, pd.Series(BY_HAND))
    assert review.scores["excluded_by"].tolist() == ["", "GG-13", "", "", ""]
    assert review.bounds["upper"].tolist() == [0.2, 0, 0.1, 0.1, 0.1]


def test_the_bands_follow_the_parent_within_the_eligible_countries():
    market = example("five-shares", securities=lambda table: table.assign(country=["US", "JP", "US", "US", "IL"]))
    found = bands(scaled().verify(market, MONTH, pd.Series(BY_HAND)))
    assert found == {
        **{"Health Care": (0.35, 0.65), "Industrials": (0.35, 0.65)},
        **{"Asia Pacific": (0.175, 0.325), "North America": (0.525, 0.975)},
    }
    in_points = bands(scaled(region_band_in="points").verify(market, MONTH, pd.Series(BY_HAND)))
    assert in_points == found | {"Asia Pacific": (-0.05, 0.55), "North America": (0.45, 1.05)}


def test_a_parent_outside_the_eligible_countries_needs_two_waivers():
    market = example("five-shares", securities=lambda table: table.assign(country="IN"))
    with pytest.raises(indexlib.InputError, match="waive those two"):
        scaled("GG-15").review(market, MONTH)
    assert scaled("GG-12", "GG-15").review(market, MONTH).ok


def test_the_bands_follow_the_economic_sector_where_it_is_given():
    market = example("five-shares", attributes=lambda table: table.assign(economic_sector=list("ABBBB")))
    found = bands(scaled().verify(market, MONTH, pd.Series(BY_HAND)))
    assert found == {"A": (0.14, 0.26), "B": (0.56, 1.04), "North America": (0.7, 1.3)}


def test_the_covariance_needs_its_prices_and_its_benchmark(five):
    with pytest.raises(indexlib.InputError, match=r"GG-13.*2025-03-26"):
        scaled(covariance_days=3).review(five, MONTH)
    with pytest.raises(indexlib.InputError, match="GG-13 needs the series benchmark"):
        scaled().review(example("five-shares", benchmarks=lambda table: table.assign(name="other")), MONTH)


@pytest.mark.parametrize(
    ("change", "rules"),
    [
        ({}, set()),
        ({"Fir": 0.17}, {"GG-11"}),
        ({"Alder": 0.3005, "Birch": 0.2195}, {"GG-12"}),
        ({"Elm": 0.18, "Fir": 0.30}, {"GG-14"}),
        ({"Alder": 0.2605, "Fir": 0.1795}, {"GG-15"}),
        ({"Cedar": 0.005, "Fir": 0.175}, {"GG-17"}),
    ],
)
def test_verify_names_the_rule_of_a_planted_breach(five, change, rules):
    assert broken(scaled().verify(five, MONTH, pd.Series(BY_HAND | change))) == rules


def test_verify_finds_the_step_and_the_threshold(five):
    rulebook = scaled(max_weight=0.24, threshold=0.002)
    weights = rulebook.review(five, MONTH).weights.round(4)
    assert broken(rulebook.verify(five, MONTH, weights)) == {"GG-14"}
    found = rulebook.verify(five, MONTH, weights, step="auto")
    assert (found.step, found.ok) == (1, True)


@pytest.fixture(scope="module")
def sampled():
    """A review with every rule in force, on a small sample that needs a higher cap."""
    market, rulebook = (
        indexlib.sample_market("world", securities=300, years=1),
        indexlib.rulebook("global-goals", max_weight=0.05),
    )
    return market, rulebook, rulebook.review(market, rulebook.months(market)[1])


def test_our_own_rounded_weights_pass_verify(sampled):
    market, rulebook, review = sampled
    assert review.status == "rebalanced"
    for previous in (None, review.scores["parent_weight"].round(6)):
        assert rulebook.verify(market, review.month, review.weights.round(4), previous, step=review.step).ok


def test_verify_names_every_screen_that_a_holding_fails(sampled):
    market, rulebook, review = sampled
    reasons = review.scores["excluded_by"]
    planted = reasons[reasons != ""].drop_duplicates()
    weights = pd.concat([review.weights * 0.9, pd.Series(0.1 / len(planted), planted.index)])
    expected = {rule for each in planted for rule in each.split(";")}
    assert len(expected) >= 8
    assert broken(rulebook.verify(market, review.month, weights)) & {*SCREENS, "GG-13"} == expected


def test_a_holiday_can_be_the_data_date_and_a_closure_puts_off_a_trade():
    def january(**changes):
        return indexlib.rulebook("global-goals", **changes).calendar(2025).loc["2025-01"].dropna().dt.day.tolist()

    assert january() == [1, 16, 7, 15]  # New York's unplanned closure of the 9th is among those skipped
    assert january(closures=["XPRA:2025-01-07"]) == [1, 17, 8, 16]


def test_business_days_can_be_those_of_one_exchange():
    def may(**changes):
        return indexlib.rulebook("global-goals", **changes).calendar(2025).loc["2025-05"].dropna().dt.day.tolist()

    assert (may(), may(business_days_of="xpar")) == ([1, 16, 7, 15], [2, 16, 7, 15])
    assert may(business_days_of="XLON") == [1, 16, 7, 15]  # London's 5th is shut, and so is Tokyo's 6th
    assert may(business_days_of="XPAR", closures="XPAR:2025-05-02,XLON:2025-05-20") == [5, 19, 9, 16]
    with pytest.raises(indexlib.InputError, match="no calendar for PARIS"):
        may(business_days_of="Paris")


def test_a_year_has_about_195_trading_days_and_the_covariance_needs_17_months():
    days = indexlib.rulebook("global-goals").parameters.trading_days
    assert len(days.days(pd.Timestamp("2015-01-01"), pd.Timestamp("2024-12-31"))) / 10 == pytest.approx(195, abs=5)
    for today in pd.date_range("2015-01-01", "2025-01-01", freq="BMS"):
        assert days.last(252, today)[0] > today - pd.DateOffset(months=17)


def two_shares(effective="2025-04-14", live=True, market=None, **changes):
    weights = pd.DataFrame({"effective": effective, "id": ["Alder", "Birch"], "weight": [0.3, 0.7]})
    before = {"previous": pd.Series({"Alder": 0.8, "Birch": 0.2}), "previous_date": "2025-04-01"} if live else {}
    run = scaled(**changes).run(market or example("two-shares"), weights=weights, **before)
    return run, run.holdings.pivot(index="date", columns="id", values="weight")


def test_the_phase_in_moves_a_fifth_then_a_quarter_and_so_on():
    third = (2 * 0.66 / 1.06 + 0.3) / 3
    path = two_shares()[1].loc["2025-04-04":"2025-04-11", "Alder"]
    assert path.tolist() == pytest.approx([0.8, 0.7, 0.6, third, (third + 0.3) / 2, 0.3])


def test_an_early_effective_date_leaves_fewer_trades():
    run, held = two_shares("2025-04-08")
    assert [day.day for day in run.decisions[0].dates.trades] == [2, 3, 7]  # Hong Kong is shut on the 4th
    path = held.loc[:"2025-04-07", "Alder"]
    assert path.tolist() == pytest.approx([0.8, 0.8 - 0.5 / 3, 0.8 - 1 / 3, 0.8 - 1 / 3, 0.3])


@pytest.mark.parametrize("base", [100, 23.1901])
def test_a_first_review_is_taken_on_whole_and_a_dividend_stays_in_its_share(base):
    run, held = two_shares(live=False, base_level=base)
    assert (held.index[0], held.iloc[0].tolist()) == (pd.Timestamp("2025-04-11"), pytest.approx([0.3, 0.7]))
    assert list(run.levels) == ["net"]
    assert (run.levels["net"] / base).tolist() == pytest.approx([1, 1.013, 1.013, 1.013, 1.0837])


def test_a_spin_off_is_added_and_a_share_that_leaves_the_parent_stays():
    events = {"type": ["spin_off", "parent_deletion"], "ratio": [1, None], "other_id": ["Child", None]}
    market = example(
        "two-shares",
        securities=lambda table: pd.concat([table, table[:1].assign(id="Child")]),
        prices=lambda table: pd.concat([table, table.query("id == 'Alder'").assign(id="Child")]),
        events=lambda _: pd.DataFrame({"date": "2025-04-14", "id": ["Alder", "Birch"], **events}),
        parent=lambda table: pd.concat([table, table[:1].assign(date="2025-04-15", weight=1)]),
    )
    last = two_shares(live=False, market=market)[1].iloc[-1]
    assert last.tolist() == pytest.approx(np.array([30.6, 77.77, 30.6]) / 138.97)


def test_real_prices_give_a_review_with_no_broken_limit(shared):
    market = indexlib.read_market(shared / "data/us-large-cap")
    waive = ["GG-01", "GG-02", "GG-03", "GG-04", "GG-05", "GG-08", "GG-10"]
    review = indexlib.rulebook("global-goals", waive).review(market, "2014-01")
    assert (review.step, review.ok) == (0, True)
    assert review.objective == pytest.approx(0.01 * review.scores["champion"].sum(), abs=1e-6)


@pytest.mark.filterwarnings("ignore::indexlib.errors.DataWarning")
def test_no_tracking_error_against_the_parent_is_forecast_from_the_selected_shares_alone():
    rulebook = indexlib.rulebook("global-goals", global_goals.METHODOLOGY.waivable, covariance_days=2)
    history = rulebook.stages(example("two-shares"), MONTH).maintain(pd.Series({"Alder": 0.3, "Birch": 0.7}))
    forecast = history.result.tables["forecasts.csv"].iloc[0]
    assert np.isnan(forecast["risk"])
    assert (forecast["score"], forecast["parent_score"]) == pytest.approx((0.7, 0.5))
    assert np.isnan(history.summary().at["forecast tracking error", "index"])
