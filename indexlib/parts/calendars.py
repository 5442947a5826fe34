"""Review dates that several methodologies share."""

import pandas as pd

from indexlib.engine.context import Dates
from indexlib.market.calendars import Calendar

WEEKDAYS = Calendar()


def month_starts(year: int) -> list[pd.Timestamp]:
    """The first calendar day of each month of the year."""
    return [pd.Timestamp(year, month, 1) for month in range(1, 13)]


def month_end_before(day: pd.Timestamp) -> pd.Timestamp:
    """The last calendar day of the month before this day's month."""
    return day.replace(day=1) - pd.Timedelta(days=1)


def month_end_review(month: pd.Timestamp, data_lag: int) -> Dates:
    """The dates of a review that trades at the month's last business-day close.

    `month` is the month's first day. The data date lies `data_lag` business days before
    the effective date, and the announcement one business day after the data date.
    """
    effective = WEEKDAYS.first_from(month + pd.offsets.MonthBegin(1))
    data_date = WEEKDAYS.shift(effective, -data_lag)
    announced = WEEKDAYS.shift(data_date, 1)
    return Dates(
        month=f"{month:%Y-%m}",
        data_date=data_date,
        announced=announced,
        effective=effective,
    )
