"""The review dates of MN-16 to MN-18, which follow the releases of the risk model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from string import ascii_lowercase

import pandas as pd

from indexlib.parts import WEEKDAYS, Dates, month_end_before, month_starts
from indexlib.rulebooks.market_neutral.parameters import Parameters

CORRECTION_DAYS = {"data_date": 2, "announced": 3, "effective": 5}
"""MN-18: business days after the correction."""


def schedule(p: Parameters, releases: pd.DataFrame | None, year: int) -> list[Dates]:
    """With no releases at hand, every model is taken to come on time."""
    reviews: list[Dates] = []
    for month in month_starts(year):
        released = [due_date(month)]
        if releases is not None:
            last_month = releases[releases["date"].between(month - pd.DateOffset(months=1), month, inclusive="left")]
            released = list(last_month["released"][last_month["date"] == last_month["date"].max()])
        regular = regular_review(p, month, released)
        reviews += [regular, *corrections(p, regular, released[1:])]
    return reviews


def due_date(month: pd.Timestamp) -> pd.Timestamp:
    """MN-16: the calendar day after the last business day of the month before."""
    return WEEKDAYS.shift(month, -1) + pd.Timedelta(days=1)


def regular_review(p: Parameters, month: pd.Timestamp, released: Sequence[pd.Timestamp]) -> Dates:
    """MN-16 and MN-17: a late model delays the review, and a very late one, or none, cancels it."""
    month_end = month_end_before(month)
    days_late = len(WEEKDAYS.days(due_date(month) + pd.Timedelta(days=1), released[0])) if released else None
    cancelled = days_late is None or days_late > p.most_days_late
    day = WEEKDAYS.shift(month_end, p.rebalancing_day)
    if not cancelled:
        day = max(day, WEEKDAYS.shift(released[0], 1))
    effective = WEEKDAYS.shift(day, p.data_lag)
    dates = Dates(month=f"{month:%Y-%m}", data_date=day, announced=day, effective=effective, model_date=month_end)
    return replace(dates, cancelled=cancelled)


def corrections(p: Parameters, regular: Dates, released: Sequence[pd.Timestamp]) -> Iterator[Dates]:
    """MN-18: the review that each correction brings if it is large enough. They are lettered b, c, and so on."""
    last_day = WEEKDAYS.shift(regular.data_date, p.correction_days)
    counted = [day for day in released if regular.data_date < day <= last_day and not regular.cancelled]
    by_data_date = {WEEKDAYS.shift(day, CORRECTION_DAYS["data_date"]): day for day in counted}
    for letter, day in zip(ascii_lowercase[1:], by_data_date.values(), strict=False):
        data_date, announced, effective = (WEEKDAYS.shift(day, days) for days in CORRECTION_DAYS.values())
        moved = replace(regular, data_date=data_date, announced=announced, effective=effective)
        yield replace(moved, month=regular.month + letter, conditional=True)
