"""World long/short: scores, screens, bounds, the ladder and the calendar, on the book's eight made-up firms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.engine.schedule import review_named
from indexlib.limits.bounds import security_bounds
from tests.tiny import made_once

NAME = "world-long-short"
FIRMS = Path(__file__).parents[2] / "data/world-long-short/eight-firms"


@pytest.fixture
def tables():
    return {path.stem: pd.read_csv(path) for path in FIRMS.glob("*.csv")}


def prepared(tables, previous=None, waive=(), **parameters):
    """The inputs and the problem of the review 2025-02. The firms lack the styles of WLS-14."""
    rulebook, market = indexlib.rulebook(NAME, waive=("WLS-14", *waive), **parameters), made_once(tables)
    before = None if previous is None else pd.Series(previous)
    inputs = rulebook.prepare(rulebook.context(market, review_named(rulebook, market, "2025-02"), before, {}))
    return inputs, rulebook.problem(rulebook.parameters, inputs)


def caught(tables, rule, **parameters):
    (screen,) = [screen for screen in prepared(tables, **parameters)[0].screens if screen.rule == rule]
    return set(screen.out.index[screen.out])


def band(problem, name, subject):
    (limit,) = [limit for limit in problem.limits if (limit.name, limit.subject) == (name, subject)]
    return limit.lower, limit.upper


def add_attribute(tables, security, date="2025-01-31", **cells):
    rows = tables["attributes"]
    rows = rows[(rows["id"] != security) | (rows["date"] != date)]
    tables["attributes"] = pd.concat([rows, pd.DataFrame([{"date": date, "id": security, **cells}])], ignore_index=True)


def test_the_four_themes_and_alpha(tables):
    scores, k = prepared(tables)[0].scores, np.sqrt(1.5)
    assert scores.loc["Alder"].tolist() == pytest.approx([1.4, k, 0, 1, 1.3731], abs=1e-4)
    assert scores.loc["Cedar"].tolist() == pytest.approx([-0.2, -k, -k, -1.5, -1.5719], abs=1e-4)
    assert scores.loc["Maple", "alpha"] / scores.loc["Alder", "alpha"] == pytest.approx(1.5 / (2.4 + k))
    assert scores.loc["Larch"].isna().all()


@pytest.mark.parametrize(
    ("rule", "theme", "style"),
    [
        ("WLS-01", "momentum", "momentum"),
        ("WLS-02", "value", "earnings_yield"),
        ("WLS-03", "quality", "leverage"),
        ("WLS-04", "low_volatility", "residual_volatility"),
    ],
)
def test_a_theme_without_its_style_is_refused_until_waived(tables, rule, theme, style):
    tables["exposures"] = tables["exposures"].drop(columns=style)
    with pytest.raises(indexlib.InputError, match=f"{rule} needs the style {style}.*--waive {rule}"):
        prepared(tables)
    scores = prepared(tables, waive=(rule, "WLS-15"))[0].scores
    others = scores.drop(columns=["alpha", theme]).sum(axis="columns", min_count=1)
    assert scores[theme].isna().all()
    pd.testing.assert_series_equal(scores["alpha"], (others - others.mean()) / others.std(ddof=0), check_names=False)


def test_a_ready_alpha_replaces_ours_where_it_is_filled(tables):
    ours = prepared(tables)[0].scores["alpha"]
    add_attribute(tables, "Larch", alpha=-2.0)
    assert prepared(tables)[0].scores["alpha"].to_dict() == pytest.approx({**ours, "Larch": -2.0})
    assert caught(tables, "WLS-08") == set()

    tables["exposures"] = tables["exposures"][["date", "id", "world"]]
    assert caught(tables, "WLS-08", waive=["WLS-15"]) == set(ours.index) - {"Larch"}


@pytest.mark.parametrize(("shares", "is_out"), [(1_000_000, False), (999_999, True), (np.nan, True)])
def test_liquidity_of_exactly_10_million_is_enough(tables, shares, is_out):
    prices = tables["prices"]
    prices["volume"] = prices["volume"].mask((prices["id"] == "Elm") & (prices["date"] < "2025-02"), shares)
    assert ("Elm" in caught(tables, "WLS-06")) == is_out


def test_liquidity_is_not_judged_on_part_of_a_month(tables):
    tables["prices"] = tables["prices"].query("date >= '2025-01-20'")
    with pytest.raises(indexlib.InputError, match=r"WLS-06.*needs prices on 2025-01-06"):
        prepared(tables)


def test_a_ready_adtv_counts_at_the_month_end_for_the_screen_and_at_the_data_date_for_trades(tables):
    add_attribute(tables, "Birch", adtv_usd=10e6)
    add_attribute(tables, "Birch", "2025-02-07", adtv_usd=5e6)
    add_attribute(tables, "Birch", "2025-02-10", adtv_usd=7e6)
    assert caught(tables, "WLS-06") == set()
    assert prepared(tables, {"Birch": 0.01})[0].adtv["Birch"] == 5e6


@pytest.mark.parametrize(
    ("date", "cells", "is_barred"),
    [
        ("2025-01-31", {"shorting_cost_bps": 200}, False),
        ("2025-01-31", {"shorting_cost_bps": 200.01}, True),
        ("2024-06-28", {"shorting_cost_bps": 30}, False),
        ("2025-02-01", {"shorting_cost_bps": 30}, True),
        ("2025-01-31", {"shorting_cost_bps": 30, "released": "2025-02-07"}, False),
        ("2025-01-31", {"shorting_cost_bps": 30, "released": "2025-02-10"}, True),
    ],
)
def test_the_shorting_cost_is_that_of_the_month_end(tables, date, cells, is_barred):
    add_attribute(tables, "Hazel", date, **cells)
    bounds = security_bounds(prepared(tables)[1]).loc["Hazel"]
    assert (bounds["lower"], bounds["upper"]) == (0 if is_barred else -0.025, 0.025)


def test_a_withdrawn_shorting_cost_bars_the_short_leg(tables):
    add_attribute(tables, "Hazel", "2024-12-31", shorting_cost_bps=30)
    add_attribute(tables, "Hazel", shorting_cost_bps="none")
    assert caught(tables, "WLS-09") == {"Elm", "Hazel"}


@pytest.mark.parametrize(
    ("rules", "table", "column"),
    [(["WLS-06", "WLS-21"], "prices", "volume"), (["WLS-09"], "attributes", "shorting_cost_bps")],
)
def test_a_missing_column_is_refused_until_its_rules_are_waived(tables, rules, table, column):
    tables[table] = tables[table].drop(columns=column)
    for place, rule in enumerate(rules):
        with pytest.raises(indexlib.InputError, match=f"{rule} needs the column {column}.*--waive {rule}"):
            prepared(tables, {"Alder": 0.01}, waive=rules[:place])
    assert not {limit.rule for limit in prepared(tables, {"Alder": 0.01}, waive=rules)[1].limits} & set(rules)


@pytest.mark.parametrize(
    ("security", "previous", "lower", "upper"),
    [
        ("Maple", 0.06, 0.04, 0.04),  # the source's two examples
        ("Maple", -0.05, -0.03, -0.03),
        ("Maple", 0.045, 0.025, 0.025),
        ("Maple", 0.044, 0.024, 0.025),
        ("Maple", 0.01, -0.01, 0.025),
        ("Maple", 0.0, -0.02, 0.02),
        ("Hazel", -0.05, 0.0, 0.0),  # barred from the short leg
        ("Hazel", -0.005, 0.0, 0.015),
        ("Cedar", 0.06, 0.0, 0.0),  # out
    ],
)
def test_bounds_under_a_trade_limit_of_2_percent(tables, security, previous, lower, upper):
    bounds = security_bounds(prepared(tables, {security: previous})[1]).loc[security]
    assert (bounds["lower"], bounds["upper"]) == pytest.approx((lower, upper), abs=1e-15)


def test_bands_are_multiples_of_the_whole_parent(tables):
    problem = prepared(tables)[1]
    assert band(problem, "net sector weight", "Financials") == pytest.approx((0.10, 0.18))
    assert band(problem, "long sector weight", "Financials") == pytest.approx((0.32, 0.92))
    assert band(problem, "short sector weight", "Financials") == pytest.approx((-0.8, -0.2))
    assert band(problem, "net region weight", "Pacific") == pytest.approx((0.05, 0.09))  # New Zealand counts


def test_the_other_readings_of_the_bands(tables):
    eligible = prepared(tables, parent_weights="eligible")[1]  # Alder, Elm, Hazel and Maple weigh 70%
    assert band(eligible, "net sector weight", "Financials") == pytest.approx(np.array([0.25, 0.45]) * 25 / 70)
    assert band(eligible, "net region weight", "Pacific") == pytest.approx(np.array([0.25, 0.45]) * 15 / 70)
    rescaled = prepared(tables, legs_rescaled=True)[1]
    assert band(rescaled, "long sector weight", "Financials") == pytest.approx((1.3 * 0.32, 1.3 * 0.92))
    assert band(rescaled, "short sector weight", "Financials") == pytest.approx((-0.95 * 0.8, -0.95 * 0.2))


def test_an_eligible_country_in_no_region_is_named(tables):
    def named(**parameters):
        notes = prepared(tables, **parameters)[0].context.snapshot.notes.values()
        return [note.subject for note in notes if note.rule == "WLS-16"]

    assert named() == []
    assert named(waive=["WLS-07"]) == ["IL"]
    tables["securities"].loc[0, "country"] = "KR"
    assert named() == ["KR"]


def test_the_twenty_steps_of_the_ladder():
    steps = [(p.long_upper, p.long_lower, p.short_lower, p.short_upper) for p in indexlib.rulebook(NAME).ladder()]
    assert steps[:6] == [
        (2.3, 0.8, -2.0, -0.5),
        (2.35, 0.8, -2.0, -0.5),
        (2.35, 0.75, -2.0, -0.5),
        (2.35, 0.75, -2.05, -0.5),
        (2.35, 0.75, -2.05, -0.45),
        (2.4, 0.75, -2.05, -0.45),
    ]
    assert steps[20:] == [(2.55, 0.55, -2.25, -0.25)]
    assert np.diff(steps, axis=0) == pytest.approx(np.tile(np.diag([0.05, -0.05, -0.05, 0.05]), (5, 1)))


def test_the_ladder_starts_from_the_parameters_in_force():
    steps = indexlib.rulebook(NAME, long_upper=3).ladder()
    assert (steps[0].long_upper, steps[-1].long_upper) == (3, 3.25)


TODAYS_RULE = {"eleventh_day_from": "2000-01-01"}


def dates_of(month, **parameters):
    return indexlib.rulebook(NAME, **parameters).calendar(int(month[:4])).loc[month].dt.strftime("%m-%d").tolist()


def test_the_effective_dates_of_2026():
    assert indexlib.rulebook(NAME).calendar(2026)["effective"].dt.strftime("%b %d").tolist() == [
        *("Jan 01", "Feb 02", "Mar 02", "Apr 01", "May 27", "Jun 16"),
        *("Jul 17", "Aug 19", "Sep 16", "Oct 16", "Nov 17", "Dec 15"),
    ]


@pytest.mark.parametrize(
    ("month", "parameters", "dates"),
    [
        ("2025-05", {}, ["04-23", "04-24", "05-01"]),  # every weekday counts
        ("2025-05", TODAYS_RULE, ["05-07", "05-08", "05-15"]),
        ("2026-05", {}, ["05-13", "05-19", "05-27"]),
        (
            "2026-02",
            {**TODAYS_RULE, "joint_calendar_from": "2026-02-11"},
            ["02-06", "02-09", "02-18"],
        ),  # Tokyo is shut that day
        ("2026-02", {**TODAYS_RULE, "joint_calendar_from": "2026-02-12"}, ["02-06", "02-09", "02-17"]),
        ("2026-03", {**TODAYS_RULE, "closures": "XCSE:2026-03-10"}, ["03-06", "03-09", "03-17"]),
        ("2026-03", {**TODAYS_RULE, "data_lag": 4}, ["03-10", "03-11", "03-16"]),
        ("2026-04", {"eleventh_day_from": "2026-04-02"}, ["03-24", "03-25", "04-01"]),
        ("2026-04", {"eleventh_day_from": "2026-04-01"}, ["04-10", "04-13", "04-20"]),
    ],
)
def test_a_reviews_dates(month, parameters, dates):
    assert dates_of(month, **parameters) == dates


def test_a_month_with_too_few_business_days_runs_over_and_says_so():
    closures = [f"XNYS:2026-12-{day:02}" for day in range(1, 21)]
    calendar = indexlib.rulebook(NAME, closures=closures).calendar(2026)
    assert calendar.loc["2026-12", "effective"] == pd.Timestamp("2027-01-12")
    runs_over, shut = calendar.attrs["notes"]
    assert "2026-12 has too few business days" in runs_over
    assert "2027-01-11, with XTKS shut" in shut


def test_a_closure_before_the_joint_calendar_moves_nothing_and_says_so():
    calendar = indexlib.rulebook(NAME, **TODAYS_RULE, closures="XNYS:2025-07-01").calendar(2025)
    assert calendar.loc["2025-07", "effective"] == pd.Timestamp("2025-07-15")
    assert ["XNYS:2025-07-01 moves no date" in note for note in calendar.attrs["notes"]] == [True]


def test_a_review_that_trades_while_an_exchange_is_shut_says_so():
    rulebook = indexlib.rulebook(NAME)
    assert rulebook.calendar(2026).attrs["notes"] == ()
    assert "2027-07 trades at the close of 2027-07-19, with XTKS shut" in rulebook.calendar(2027).attrs["notes"][0]
    (note,) = indexlib.rulebook(NAME, **TODAYS_RULE, closures="xcse:2026-03-16").calendar(2026).attrs["notes"]
    assert "2026-03-16, with XCSE shut" in note


@pytest.mark.parametrize(("month", "effective", "notes"), [("2027-07", "2027-07-22", 0), ("2026-05", "2026-05-26", 1)])
def test_a_moved_review_has_the_note_of_its_own_close(tables, month, effective, notes):
    tables["review_dates"] = pd.DataFrame([{"month": month, "data_date": f"{month}-12", "effective": effective}])
    assert len(review_named(indexlib.rulebook(NAME), made_once(tables), month).notes) == notes


def test_momentum_standardised_twice_differs_only_through_the_clipping(tables):
    def momentum(**parameters):
        return prepared(tables, **parameters)[0].scores["momentum"].dropna().tolist()

    assert momentum(momentum_standardised="twice") == pytest.approx(momentum())
    clipped = np.array([1.2, 0.2, -0.2, -1.2, 1, -1])
    assert momentum(score_clip=1.2) == pytest.approx(clipped)
    assert momentum(score_clip=1.2, momentum_standardised="twice") == pytest.approx(
        (clipped / np.sqrt(4.96 / 6)).clip(-1.2, 1.2)
    )


def test_the_median_reading_of_liquidity_ignores_thin_days_and_counts_the_days_traded(tables):
    prices = tables["prices"]
    prices.loc[(prices["id"] == "Alder") & prices["date"].between("2025-01-06", "2025-01-08"), "volume"] = 0
    prices.loc[prices["id"] == "Elm", "volume"] = np.nan
    adtv = prepared(tables, liquidity_measure="median")[0].screens[0].seen["adtv_usd"]
    assert adtv[["Alder", "Hazel", "Elm"]].tolist() == pytest.approx([10e6 * 20 * 12 / 252, 100e6 * 23 * 12 / 252, 0])
    assert caught(tables, "WLS-06", liquidity_measure="median") == {"Alder", "Elm"}


def test_the_other_reading_of_the_trade_limits_takes_the_calendar_month(tables):
    assert prepared(tables, {"Birch": 0.01})[0].adtv["Birch"] > 10e6
    assert prepared(tables, {"Birch": 0.01}, trade_adtv_until="month_end")[0].adtv["Birch"] == pytest.approx(9.9e6)
    assert prepared(tables, trade_adtv_until="month_end")[0].adtv.isna().all()


@pytest.mark.parametrize(("date", "is_old"), [("2024-12-27", False), ("2024-12-26", True)])
def test_a_cost_over_35_days_old_is_reported_under_a_short_and_lapses_with_the_switch(tables, date, is_old):
    add_attribute(tables, "Hazel", date, shorting_cost_bps=30)
    add_attribute(tables, "Hazel", adtv_usd=20e6)  # a newer row, in which the cost is empty
    assert "Hazel" not in caught(tables, "WLS-09")
    assert ("Hazel" in caught(tables, "WLS-09", shorting_cost_days=35)) == is_old

    def reported(weights):
        review = indexlib.rulebook(NAME, ["WLS-14"]).verify(made_once(tables), "2025-02", pd.Series(weights))
        rows = review.checks[review.checks["limit"] == "a short rests on an old shorting cost"]
        return rows[["rule", "subject", "value", "status"]].to_numpy().tolist()

    assert reported({"Alder": 1.3, "Hazel": -0.95}) == ([["WLS-09", "Hazel", 36, "info"]] if is_old else [])
    assert reported({"Alder": -0.95, "Hazel": 1.3}) == []
