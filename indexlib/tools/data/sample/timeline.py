"""The days and months of a sample market. Days are counted in weekdays from the first."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from dateutil.easter import easter

from indexlib.tools.data.sample.recipes import Recipe

LAST_DAY = pd.Timestamp("2026-01-30")
MONTHS_OF_HISTORY = 19
"""GG-13 needs some 17 months of prices before the first review."""


@dataclass(frozen=True)
class Month:
    days: slice
    """Its weekdays. The timeline's first month has its last day only."""
    date: pd.Timestamp
    """Its last weekday."""
    age: int
    """Months since that of the first review: -1 for the month that ends with the first parent and risk model."""

    @property
    def end(self) -> int:
        return self.days.stop - 1

    @property
    def middle(self) -> int:
        """The data date of a review at this month's end (PAB-31, EM-26)."""
        return max(self.end - 9, self.days.start)

    @property
    def ends_quarter(self) -> bool:
        """Firms publish their accounts, and the parent takes in newcomers, in February, May, August and November."""
        return self.date.month % 3 == 2

    @property
    def is_published(self) -> bool:
        """Whether it ends with a parent, a risk model and attributes."""
        return self.age >= -1 and self.date < LAST_DAY


@dataclass(frozen=True)
class Timeline:
    days: pd.DatetimeIndex
    months: tuple[Month, ...]
    is_open: np.ndarray
    """A row a day, a column a country."""

    @property
    def first_parent(self) -> int:
        return next(month.end for month in self.months if month.is_published)

    @property
    def common_days(self) -> np.ndarray:
        """The days on which every exchange is open, month ends apart. Events and dividends fall on these."""
        return np.setdiff1d(np.flatnonzero(self.is_open.all(axis=1)), [month.end for month in self.months])


def make_timeline(recipe: Recipe) -> Timeline:
    first_review = LAST_DAY.to_period("M") - 12 * recipe.years
    first_day = pd.offsets.BMonthEnd().rollforward((first_review - MONTHS_OF_HISTORY - 1).start_time)
    days = pd.bdate_range(first_day, LAST_DAY, unit="us")
    stops = [*(np.flatnonzero(np.diff(days.month)) + 1).tolist(), len(days)]
    months = tuple(
        Month(slice(start, stop), days[stop - 1], number - MONTHS_OF_HISTORY - 1)
        for number, (start, stop) in enumerate(zip([0, *stops], stops, strict=False))
    )
    years = range(days[0].year, days[-1].year + 1)
    is_open = np.column_stack([~days.isin(_closures(country.holidays, years)) for country in recipe.countries])
    is_open[0] = True
    return Timeline(days, months, is_open)


def _closures(holidays: str, years: range) -> list[pd.Timestamp]:
    """The sample keeps its own short list, so that no release of a calendar library changes its prices."""
    return [
        pd.Timestamp(easter(year)) + pd.Timedelta(days=int(day[1:])) if day[0] == "E" else pd.Timestamp(f"{year}-{day}")
        for year in years
        for day in ["01-01", *holidays.split()]
    ]
