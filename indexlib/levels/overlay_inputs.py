"""The checks on the series that an overlay is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from indexlib.errors import InputError, some
from indexlib.market.liquidity import LONG_WEEKEND
from indexlib.market.series import check_current

LARGEST_RATE = 1.0
"""A rate beyond 100% a year is taken for one written in percent."""
ROUNDED_WEIGHTS = 1e-9
MOST_AT_WEEKENDS = 0.25
"""A market that trades on Sundays has a fifth of its rows there, and a calendar two sevenths."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Underlying:
    """The part of a series that has returns: from its first level to its last, or to its first 0."""

    labels: pd.Index
    """The whole series' own labels, in date order."""
    start: int
    dates: pd.DatetimeIndex
    values: np.ndarray

    @property
    def returns(self) -> np.ndarray:
        """`R`, from the second date on."""
        return self.values[1:] / self.values[:-1] - 1

    def daily(self) -> Self:
        """The series, if each row is one trading day, as a volatility takes it to be (C-23)."""
        dates, returns = self.dates, self.returns
        check_current(dates, pd.date_range(dates[0], dates[-1]), "The series of levels", "C-23")
        if np.count_nonzero(dates[1:] - dates[:-1] > LONG_WEEKEND) > len(dates) / 2:
            raise InputError("The levels are not daily, as C-23 needs them. Give one for each trading day.")
        at_weekends = returns[dates[1:].day_of_week >= 5]
        if len(at_weekends) > MOST_AT_WEEKENDS * len(returns) and returns.any() and not at_weekends.any():
            raise InputError("The levels are repeated at weekends, which lowers the volatility. Delete those rows.")
        return self

    def label(self, values: np.ndarray, name: str) -> pd.Series:
        """`values`, one for each of `dates`, on the whole series' labels."""
        whole = np.full(len(self.labels), np.nan)
        whole[self.start : self.start + len(values)] = values
        return pd.Series(whole, self.labels, name=name)


def checked_levels(levels: pd.Series) -> Underlying:
    labels, dates, values = _dated_numbers(levels, "levels")
    filled = np.flatnonzero(~np.isnan(values))
    if not len(filled):
        raise InputError("The levels hold no number. Give at least one level.")
    start = int(filled[0])
    dates, values = dates[start:], values[start:]
    has_reached_zero = np.logical_or.accumulate(values == 0)
    for wrong, mend in (
        (np.isnan(values), "is empty. Drop that date, or repeat the level before it"),
        (np.isinf(values), "is infinite. Correct it"),
        (values < 0, "is negative. Give index levels, not returns"),
        (values[:1] == 0, "is 0, and it is the first. Start the series at its first level above 0"),
        (has_reached_zero & (values > 0), "follows a 0, from which there is no return. Mend the 0"),
    ):
        if wrong.any():
            raise InputError(f"The level of {dates[wrong.argmax()]:%Y-%m-%d} {mend}.")
    end = np.count_nonzero(values) + 1
    return Underlying(labels=labels, start=start, dates=dates[:end], values=values[:end])


def checked_parts(levels: pd.DataFrame | Mapping[str, pd.Series], weights: Mapping[str, float]) -> pd.DataFrame:
    """The series of a blend side by side, on each date of any, from the latest start to the earliest end."""
    if abs(sum(weights.values()) - 1) > ROUNDED_WEIGHTS:
        raise InputError(f"The weights add up to {100 * sum(weights.values()):g}%. Give shares that make 100%.")
    parts = {}
    for name in weights:
        if name not in levels:
            raise InputError(f"The levels have no series {name}. Choose from: {some(map(str, levels))}.")
        _, dates, values = _dated_numbers(levels[name], f"levels of {name}")
        parts[name] = part = pd.Series(values, dates.rename("date")).dropna()
        if (wrong := ~np.isfinite(part) | (part <= 0)).any():
            raise InputError(f"{name} is {part[wrong].iloc[0]:g} on {wrong.idxmax():%Y-%m-%d}. Give levels above 0.")
    table = pd.concat(parts, axis="columns", sort=True).ffill(limit_area="inside").dropna()
    if table.empty:
        raise InputError(f"{some(map(str, parts))} have no span of dates in common. Give levels of the same period.")
    for name, part in parts.items():
        check_current(pd.DatetimeIndex(part.index), table.index, name, "the blend")
    return table


def checked_days(days: pd.Index) -> tuple[pd.Index, pd.DatetimeIndex]:
    """The days as given and as dates, both in date order."""
    labels, dates, _ = _dated_numbers(pd.Series(0.0, pd.Index(days)), "days")
    return labels, dates


def rates_on(rates: pd.Series, days: pd.DatetimeIndex) -> np.ndarray:
    """The newest rate dated on or before each day. An empty cell is a day without a fixing."""
    _, dates, values = _dated_numbers(rates, "rates")
    dates, values = dates[~np.isnan(values)], values[~np.isnan(values)]
    if (too_large := np.abs(values) > LARGEST_RATE).any():
        at = too_large.argmax()
        raise InputError(
            f"The rate of {dates[at]:%Y-%m-%d} is {values[at]:g}, which means {values[at]:.0%} a year. "
            "Rates are fractions: write 5.33% as 0.0533."
        )
    newest = dates.searchsorted(days, side="right") - 1
    if len(days) and newest[0] < 0:
        found = f"The first is dated {dates[0]:%Y-%m-%d}" if len(dates) else "There are no rates"
        raise InputError(
            f"C-20 needs a rate dated on or before {days[0]:%Y-%m-%d}. {found}, and nothing is filled backwards. "
            "Add earlier rates, or start later."
        )
    check_current(dates, days, "The series of rates", "C-20")
    return values[newest]


def _dated_numbers(series: pd.Series, what: str) -> tuple[pd.Index, pd.DatetimeIndex, np.ndarray]:
    """The labels, their dates and the numbers, in date order."""
    if not isinstance(series, pd.Series):
        raise InputError(f"The {what} are a {type(series).__name__}. Give a pandas Series, labelled by date.")
    dates = _dates(series.index, what)
    if dates.has_duplicates:
        raise InputError(f"The {what} have {dates[dates.duplicated()][0]:%Y-%m-%d} twice. Keep one row for each date.")
    if series.dtype.kind not in "fiuO":
        raise InputError(f"The {what} are of type {series.dtype}. Give numbers.")
    numbers = pd.to_numeric(series, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if (unread := np.isnan(numbers) & series.notna().to_numpy()).any():
        at = unread.argmax()
        raise InputError(f"The {what} hold {series.iloc[at]!r} on {dates[at]:%Y-%m-%d}. Give a number.")
    order = dates.argsort()
    return series.index[order], dates[order], numbers[order]


def _dates(labels: pd.Index, what: str) -> pd.DatetimeIndex:
    """Each label's own calendar date, whatever its time of day or its time zone."""
    mend = "Label each row with its date, as a timestamp or as YYYY-MM-DD."
    if len(labels) and labels.inferred_type not in ("datetime64", "datetime", "date", "string"):
        raise InputError(f"The {what} are labelled {labels[0]} and so on. {mend}")
    dates = pd.DatetimeIndex(pd.to_datetime(labels, format="ISO8601", errors="coerce"))
    if dates.hasnans:
        raise InputError(f"The {what} have the label {labels[dates.isna()][0]}. {mend}")
    return dates.tz_localize(None).normalize().as_unit("us")
