"""C-20 to C-23: cash, decrements, excess return and risk control, on any series of levels; and blends of several.

Each function takes pandas series labelled by date, in any order, and answers in date order. Empty cells before the
first level stay empty. No overlay falls below 0. One that reaches 0 stays there, and one whose underlying reaches 0
keeps the level of that day.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from indexlib.levels.ledger import BASE_LEVEL, reset_and_drift
from indexlib.levels.overlay_inputs import Underlying, checked_days, checked_levels, checked_parts, rates_on
from indexlib.parameters import parameter, with_changes

CASH_DAY_COUNT = 360
TRADING_DAYS_A_YEAR = 252
PERIODS = {"daily": "D", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
Resets = Literal["daily", "monthly", "quarterly", "yearly", "never"]


@dataclass(frozen=True, kw_only=True)
class Decrement:
    """The parameters of C-21. The defaults are those of WLS-28."""

    fee: float = parameter(0.007, "C-21", "fraction", "what is taken from the level each year")
    day_count: Literal[360, 365] = parameter(365, "C-21", "days", "the days in the fee's year")
    application: Literal["geometric", "arithmetic"] = parameter(
        "geometric", "C-21", "choice", "whether the fee compounds, or is taken from each day's return"
    )
    floor: float = parameter(0.0, "C-21", "level", "a level that reaches this stays there", high=BASE_LEVEL)


@dataclass(frozen=True, kw_only=True)
class Points:
    """The parameters of C-21 in index points."""

    points: float = parameter(50.0, "C-21", "index points", "what is taken from the level each year")
    day_count: Literal[360, 365] = parameter(365, "C-21", "days", "the days in that year")
    base: float | None = parameter(None, "C-21", "level", "the first level; by default the underlying's", low=1e-9)


@dataclass(frozen=True, kw_only=True)
class Blend:
    """The parameters of a blend of indexes."""

    weights: tuple[float, ...] = parameter((), "", "weights", "each index's share; together 100%", low=-10, high=10)
    reset: Resets = parameter("monthly", "", "choice", "the periods at whose last close the weights are restored")


@dataclass(frozen=True, kw_only=True)
class RiskControl:
    """The parameters of C-23. The defaults are those of WLS-30."""

    target: float = parameter(0.10, "C-23", "fraction", "the yearly volatility aimed at", low=0.0001)
    max_leverage: float = parameter(1.3, "C-23", "multiple", "the most held of the underlying", low=0.01, high=20)
    buffer: float = parameter(0.05, "C-23", "fraction", "the relative gap to the wanted leverage that is let stand")
    max_change: float = parameter(0.5, "C-23", "multiple", "the largest change of leverage in a day", high=20)
    short_window: int = parameter(20, "C-23", "days", "the shorter window of the volatility", low=1)
    long_window: int = parameter(60, "C-23", "days", "the longer window of the volatility", low=1)
    return_period: int = parameter(3, "C-23", "days", "the length of each return in the windows", low=1)
    lag: int = parameter(4, "C-23", "days", "the age of the volatility that sets a day's leverage")
    cost: float = parameter(0.0005, "C-23", "fraction", "the charge for each unit of change in leverage")
    excess_return: bool = parameter(True, "C-23", "flag", "whether the return on cash is left out")


def cash(rates: pd.Series, days: pd.DatetimeIndex) -> pd.Series:
    """C-20: cash is 100 on the first of `days`, and earns the overnight `rates`. Rates
    are fractions a year, Actual/360."""
    labels, dates = checked_days(days)
    level = _compound(1 + _interest(rates, dates))
    return pd.Series(level[: len(labels)], labels, name="level")


def decrement(
    levels: pd.Series,
    *,
    fee: float = Decrement.fee,
    day_count: Literal[360, 365] = Decrement.day_count,
    application: Literal["geometric", "arithmetic"] = Decrement.application,
    floor: float = Decrement.floor,
) -> pd.Series:
    """C-21: a yearly `fee` is taken from the return of `levels`, day by day, from 100.
    A level that reaches the `floor` stays there."""
    given = {"fee": fee, "day_count": day_count, "application": application}
    chosen = with_changes(Decrement(), given | {"floor": floor})
    underlying = checked_levels(levels)
    years = _calendar_days(underlying.dates) / chosen.day_count
    if chosen.application == "geometric":
        growth = (1 + underlying.returns) * (1 - chosen.fee) ** years
    else:
        growth = 1 + underlying.returns - chosen.fee * years
    return underlying.label(_compound(growth, chosen.floor), "level").ffill()


def points_decrement(
    levels: pd.Series,
    *,
    points: float = Points.points,
    day_count: Literal[360, 365] = Points.day_count,
    base: float | None = Points.base,
) -> pd.Series:
    """C-21: each day earns the return of `levels`, less its share of some index `points`
    a year. The first level is `base`, or else that of `levels`."""
    chosen = with_changes(Points(), {"points": points, "day_count": day_count, "base": base})
    underlying = checked_levels(levels)
    alive = pd.Series(underlying.values, underlying.dates)
    value = chosen.base or alive.iloc[0]
    level = less_points(alive, chosen.points, chosen.day_count, alive.index[0], value)
    return underlying.label(level.to_numpy(), "level").ffill()


def less_points(levels: pd.Series, points: float, day_count: int, base: pd.Timestamp, value: float) -> pd.Series:
    """C-21 in points: the series holds units of the underlying, and sells some each day
    to pay. It has this `value` on the date `base`."""
    days = levels.index.to_series().diff().dt.days.fillna(0)
    sold = (points * days / day_count / levels).fillna(0).cumsum()
    units = value / levels[base] - (sold - sold[base])
    return levels * units.clip(lower=0)


def blend_levels(
    levels: pd.DataFrame | Mapping[str, pd.Series],
    weights: Mapping[str, float],
    reset: Resets = Blend.reset,
) -> pd.Series:
    """From 100, holds the series of `levels` that `weights` names. Their shares drift,
    and go back to `weights` at the last close of each period. It runs over the dates
    that all series span. One that has a holiday keeps its last level."""
    chosen = with_changes(Blend(), {"weights": tuple(weights.values()), "reset": reset})
    shares = dict(zip(weights, chosen.weights, strict=True))
    table, resets = checked_parts(levels, shares), []
    if chosen.reset != "never":
        resets = table.index[~table.index.to_period(PERIODS[chosen.reset]).duplicated("last")]
    with np.errstate(divide="ignore", invalid="ignore"):
        level, _ = reset_and_drift(table, shares, resets)
    return level.mask((level <= 0).cummax(), 0.0).rename("level")


def excess_return(levels: pd.Series, rates: pd.Series) -> pd.Series:
    """C-22: from 100, each day earns the return of `levels` less that of cash."""
    underlying = checked_levels(levels)
    growth = 1 + underlying.returns - _interest(rates, underlying.dates)
    return underlying.label(_compound(growth), "level").ffill()


def risk_control(
    levels: pd.Series,
    rates: pd.Series,
    *,
    target: float = RiskControl.target,
    max_leverage: float = RiskControl.max_leverage,
    buffer: float = RiskControl.buffer,
    max_change: float = RiskControl.max_change,
    short_window: int = RiskControl.short_window,
    long_window: int = RiskControl.long_window,
    return_period: int = RiskControl.return_period,
    lag: int = RiskControl.lag,
    cost: float = RiskControl.cost,
    excess_return: bool = RiskControl.excess_return,
) -> pd.DataFrame:
    """Holds more or less of `levels` each day, to keep their volatility near `target` (C-23).

    The columns are `level`; the `leverage` that earned the day's return; and the underlying's `volatility` at that
    close, which sets the leverage `lag` days later. Each is empty until there is enough history for it.
    """
    given = {"target": target, "max_leverage": max_leverage, "buffer": buffer, "max_change": max_change}
    given |= {"short_window": short_window, "long_window": long_window, "return_period": return_period}
    chosen = with_changes(RiskControl(), given | {"lag": lag, "cost": cost, "excess_return": excess_return})
    underlying = checked_levels(levels).daily()

    volatility = np.maximum(
        _volatility(underlying.values, chosen.short_window, chosen.return_period),
        _volatility(underlying.values, chosen.long_window, chosen.return_period),
    )
    leverage = _leverage(volatility, chosen)
    level = _levered_level(underlying, leverage, rates, chosen)
    table = pd.DataFrame({"level": underlying.label(level, "level").ffill()})
    table["leverage"] = underlying.label(leverage, "leverage")
    table["volatility"] = underlying.label(volatility, "volatility").replace(np.inf, np.nan)
    return table


def _volatility(values: np.ndarray, window: int, period: int) -> np.ndarray:
    """C-23: volatility is the yearly root mean square of the window's log returns. Each
    return spans `period` days. It is empty until the window is full (step 1)."""
    volatility = np.full(len(values), np.nan)
    if len(values) >= window + period:
        with np.errstate(divide="ignore"):  # a fall to 0 has an infinite logarithm
            squares = np.log(values[period:] / values[:-period]) ** 2
        # A running sum would keep the rounding error of a crash long past.
        sums = np.lib.stride_tricks.sliding_window_view(squares, window).sum(axis=1)
        variance = TRADING_DAYS_A_YEAR / (period * window) * sums
        volatility[window + period - 1 :] = np.sqrt(variance)
    return volatility


def _leverage(volatility: np.ndarray, chosen: RiskControl) -> np.ndarray:
    """C-23: the wanted leverage is the target over the lagged volatility, up to a cap.
    Leverage follows it only outside the buffer, and by at most `max_change` a day. The
    first day with a volatility takes it whole (steps 2, 3 and 5)."""
    leverage = np.full(len(volatility), np.nan)
    current = None
    for day in range(chosen.lag, len(volatility)):
        seen = volatility[day - chosen.lag]
        if np.isnan(seen):
            continue
        wanted = chosen.max_leverage
        if seen > 0:
            wanted = min(chosen.max_leverage, chosen.target / seen)
        if current is None:
            current = wanted
        elif abs(wanted / current - 1) > chosen.buffer:
            lowest, highest = current - chosen.max_change, current + chosen.max_change
            current = min(max(wanted, lowest), highest)
        leverage[day] = current
    return leverage


def _levered_level(
    underlying: Underlying,
    leverage: np.ndarray,
    rates: pd.Series,
    chosen: RiskControl,
) -> np.ndarray:
    """C-23: a day earns leverage × the excess return, less the cost of its change. The
    level is 100 on the day before the first leverage (steps 4 and 5)."""
    level = np.full(len(leverage), np.nan)
    held = leverage[~np.isnan(leverage)]
    if len(held):
        base = len(leverage) - len(held) - 1
        interest = _interest(rates, underlying.dates[base:])
        traded = np.abs(np.diff(held, prepend=held[0]))
        excess = underlying.returns[base:] - interest
        growth = 1 + held * excess - chosen.cost * traded
        level[base:] = _compound(growth if chosen.excess_return else growth + interest)
    return level


def _interest(rates: pd.Series, dates: pd.DatetimeIndex) -> np.ndarray:
    """C-20: cash earns the newest rate × the calendar days to the next date ÷ 360."""
    return rates_on(rates, dates[:-1]) * _calendar_days(dates) / CASH_DAY_COUNT


def _calendar_days(dates: pd.DatetimeIndex) -> np.ndarray:
    """The calendar days from each date to the next."""
    return np.diff(dates.to_numpy()) / np.timedelta64(1, "D")


def _compound(growth: np.ndarray, floor: float = 0.0) -> np.ndarray:
    """Levels from 100, by each day's growth. A level that reaches the floor stays there."""
    level = np.cumprod(np.concatenate([[BASE_LEVEL], growth]))
    return np.where(np.logical_or.accumulate(level <= floor), floor, level)
