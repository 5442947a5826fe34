import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.errors import InputError
from indexlib.levels.overlays import cash, decrement, excess_return, risk_control

DAYS = pd.bdate_range("2021-01-04", periods=400).delete([30, 31, 200])
RANDOM = np.random.default_rng(3)
DAILY_VOLATILITY = np.resize(np.repeat([0.003, 0.025, 0.008], 90), len(DAYS))
LEVELS = pd.Series(1234 * np.exp(np.cumsum(RANDOM.normal(0, DAILY_VOLATILITY))), DAYS)
FIXINGS = pd.date_range("2021-01-01", DAYS[-1], freq="3D")
RATES = pd.Series(RANDOM.uniform(-0.01, 0.06, len(FIXINGS)), FIXINGS)
WLS_30 = {"target": 0.1, "max_leverage": 1.3, "buffer": 0.05, "max_change": 0.5, "short_window": 20}
WLS_30 |= {"long_window": 60, "return_period": 3, "lag": 4, "cost": 0.0005, "excess_return": True}


def series(*values):
    return pd.Series(values, pd.bdate_range("2024-01-08", periods=len(values)), dtype=float)


# The loops below follow the rules' wording day by day, and share no code with the library.


def terms_of_each_day():
    for t in range(1, len(DAYS)):
        n = (DAYS[t] - DAYS[t - 1]).days
        yield t, LEVELS.iloc[t] / LEVELS.iloc[t - 1] - 1, n, RATES[: DAYS[t - 1]].iloc[-1] * n / 360


TERMS = list(terms_of_each_day())


def loop(growth):
    levels = [100.0]
    for _, R, n, c in TERMS:
        levels.append(levels[-1] * growth(R, n, c))
    return levels


def risk_control_loop(p):
    U, k = list(LEVELS), p["return_period"]

    def volatility(t):
        return max(
            math.sqrt(252 / (k * N) * sum(math.log(U[j] / U[j - k]) ** 2 for j in range(t - N + 1, t + 1)))
            for N in (p["short_window"], p["long_window"])
        )

    level, leverage = [math.nan] * len(U), [math.nan] * len(U)
    for t, R, _, c in TERMS:
        if t - p["lag"] - max(p["short_window"], p["long_window"]) + 1 - k < 0:
            continue
        wanted, current = min(p["max_leverage"], p["target"] / volatility(t - p["lag"])), leverage[t - 1]
        if math.isnan(current):
            level[t - 1], current = 100.0, wanted
        if abs(wanted / current - 1) <= p["buffer"]:
            leverage[t] = current
        else:
            leverage[t] = current + math.copysign(min(abs(wanted - current), p["max_change"]), wanted - current)
        change = leverage[t] * (R - c) - p["cost"] * abs(leverage[t] - current)
        level[t] = level[t - 1] * (1 + change + (0 if p["excess_return"] else c))
    return level, leverage


def agree(ours, expected):
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-10)


def test_cash_agrees_with_the_loop():
    agree(cash(RATES, DAYS), loop(lambda R, n, c: 1 + c))


def test_excess_return_agrees_with_the_loop():
    agree(excess_return(LEVELS, RATES), loop(lambda R, n, c: 1 + R - c))


@pytest.mark.parametrize("day_count", [360, 365])
def test_decrements_agree_with_the_loop(day_count):
    agree(decrement(LEVELS, fee=0.05, day_count=day_count), loop(lambda R, n, c: (1 + R) * 0.95 ** (n / day_count)))
    arithmetic = decrement(LEVELS, fee=0.05, day_count=day_count, application="arithmetic")
    agree(arithmetic, loop(lambda R, n, c: 1 + R - 0.05 * n / day_count))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"excess_return": False, "cost": 0.01},
        {"max_change": 0.03, "buffer": 0},
        {"short_window": 9, "long_window": 4, "return_period": 1, "lag": 0},
        {"target": 0.2, "max_leverage": 2, "buffer": 0.3, "lag": 1},
    ],
)
def test_risk_control_agrees_with_the_loop(changes):
    ours = risk_control(LEVELS, RATES, **changes)
    level, leverage = risk_control_loop(WLS_30 | changes)
    agree(ours["level"], level)
    agree(ours["leverage"], leverage)


@pytest.mark.parametrize("frequency", ["D", "B"])
def test_the_default_decrement_loses_its_fee_in_365_days(frequency):
    flat = pd.Series(250.0, pd.date_range("2025-01-06", "2026-01-06", freq=frequency))
    assert decrement(flat).iloc[-1] == pytest.approx(99.3, abs=1e-11)


def test_a_level_that_touches_the_floor_stays_and_one_just_above_recovers():
    assert list(decrement(series(8, 4, 16), fee=0, floor=50)) == [100, 50, 50]
    assert list(decrement(series(8, 4, 16), fee=0, floor=49.999)) == [100, 50, 200]


def test_a_gap_of_exactly_the_buffer_is_let_stand():
    levels, rates = series(1, 1, 1.1, 1.1), series(0)
    quick = {"short_window": 1, "long_window": 1, "return_period": 1, "lag": 1, "max_leverage": 1, "max_change": 1}
    wanted = risk_control(levels, rates, buffer=0, **quick)["leverage"].iloc[-1]
    gap = abs(wanted / 1 - 1)
    assert risk_control(levels, rates, buffer=gap, **quick)["leverage"].iloc[-1] == 1
    assert risk_control(levels, rates, buffer=gap - 1e-12, **quick)["leverage"].iloc[-1] == wanted < 1


def test_risk_control_starts_on_the_first_day_with_enough_history():
    assert risk_control(LEVELS[:66], RATES)["level"].isna().all()
    started = risk_control(LEVELS[:67], RATES[DAYS[62] :])["level"].dropna()  # no earlier rate is needed
    assert list(started.index) == list(DAYS[65:67])
    assert started.iloc[0] == 100


def test_later_rows_change_no_earlier_level():
    pd.testing.assert_frame_equal(risk_control(LEVELS[:150], RATES[: DAYS[148]]), risk_control(LEVELS, RATES)[:150])


def test_leading_gaps_stay_gaps():
    agree(excess_return(series(np.nan, np.nan, 50, 55), series(np.nan, np.nan, 0)), [np.nan, np.nan, 100, 110])


def test_order_and_kind_of_label_do_not_matter():
    expected = excess_return(LEVELS, RATES)
    shuffled = excess_return(LEVELS.sample(frac=1, random_state=1), RATES[::-1])
    pd.testing.assert_series_equal(shuffled, expected)
    for labels in (DAYS.date, DAYS.strftime("%Y-%m-%d"), (DAYS + pd.Timedelta("23h")).tz_localize("America/New_York")):
        ours = excess_return(LEVELS.set_axis(labels), RATES)
        agree(ours, expected)
        assert list(ours.index) == list(labels)


def test_an_empty_rate_is_a_day_without_a_fixing():
    agree(cash(series(0.036, np.nan), series(0, 0, 0).index), [100, 100.01, 100.020001])


def test_an_underlying_that_reaches_zero_ends_the_overlay():
    dead, rates = series(100, 100, 100, 0, 0), series(0.036)
    assert list(decrement(dead, fee=0, floor=10)) == [100, 100, 100, 10, 10]
    assert list(excess_return(dead, rates))[-2:] == [0, 0]
    quick = {"short_window": 1, "long_window": 1, "return_period": 1, "lag": 1}
    agree(risk_control(dead, series(0), max_leverage=0.5, **quick)["level"], [np.nan, 100, 100, 50, 50])
    agree(risk_control(dead, series(0), max_leverage=1.3, **quick)["level"], [np.nan, 100, 100, 0, 0])


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        (series(100, np.nan, 101), "2024-01-09 is empty"),
        (series(100, 101, np.nan), "2024-01-10 is empty"),
        (series(0.01, -0.02), "2024-01-09 is negative"),
        (series(100, np.inf), "2024-01-09 is infinite"),
        (series(0, 0), "2024-01-08 is 0"),
        (series(100, 0, 101), "2024-01-10 follows a 0"),
        (series(np.nan), "no number"),
        (series(), "no number"),
        (pd.concat([series(1, 2), series(3)]), "2024-01-08 twice"),
        (pd.Series([100, 101]), "labelled 0"),
        (pd.Series([100], ["03/04/2025"]), "03/04/2025"),
        (pd.Series(["1,234"], ["2025-03-04"]), "'1,234' on 2025-03-04"),
        (series(1, 2) > 0, "bool"),
        (series(1, 2).to_frame(), "DataFrame"),
    ],
)
def test_bad_levels_are_refused(levels, message):
    with pytest.raises(InputError, match=message):
        decrement(levels)


@pytest.mark.parametrize(
    ("rates", "message"),
    [(series(np.nan, 0.05), "on or before 2024-01-08"), (series(), "no rates"), (series(5.33), "533%")],
)
def test_bad_rates_are_refused(rates, message):
    with pytest.raises(InputError, match=message):
        excess_return(series(100, 101), rates)


@pytest.mark.parametrize("wrong", [{"fee": 5}, {"day_count": 252}, {"application": "daily"}, {"floor": 101}])
def test_bad_decrement_parameters_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        decrement(LEVELS, **wrong)


@pytest.mark.parametrize("wrong", [{"target": 10}, {"target": 0}, {"max_leverage": 130}, {"lag": -1}, {"lag": 1.5}])
def test_bad_risk_control_parameters_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        risk_control(LEVELS, RATES, **wrong)


@pytest.mark.parametrize(("reset", "months"), [("monthly", range(1, 13)), ("quarterly", (3, 6, 9, 12)), ("never", ())])
def test_a_blend_is_a_portfolio_of_units_whose_parts_have_their_own_holidays(reset, months):
    days, random = pd.bdate_range("2024-11-13", "2025-07-09"), np.random.default_rng(5)
    both = pd.DataFrame(np.exp(random.normal(0, 0.01, (len(days), 2)).cumsum(axis=0)), days, ["a", "b"])
    given = {"a": both["a"].drop(pd.Timestamp("2025-03-31")), "b": both["b"].iloc[3:-2]}
    both.loc["2025-03-31", "a"], weights = both.at["2025-03-28", "a"], pd.Series({"a": 0.7, "b": 0.3})
    units, expected = 100 * weights / both.iloc[3], []
    for day, tomorrow in pairwise(days[3:-1]):
        expected.append(units @ both.loc[day])
        if tomorrow.month != day.month and day.month in months:
            units = expected[-1] * weights / both.loc[day]
    assert indexlib.blend_levels(given, weights.to_dict(), reset).tolist() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda levels: levels[::5], "not daily"),
        (lambda levels: levels.resample("BME").last(), "no row after 2024-01-31"),
        (lambda levels: levels.drop(levels["2024-03-02":"2024-03-20"].index), "no row after 2024-03-01"),
        (lambda levels: levels.resample("D").ffill(), "repeated at weekends"),
    ],
)
def test_risk_control_refuses_rows_that_are_not_trading_days(change, message):
    days = pd.bdate_range("2024-01-01", "2024-12-31")
    levels, rates = pd.Series(100 + np.sin(range(len(days))), days), pd.Series(0.02, days)
    assert risk_control(levels, rates)["level"].notna().any()
    with pytest.raises(InputError, match=message):
        risk_control(change(levels), rates)
