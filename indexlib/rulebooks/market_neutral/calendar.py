"""The review dates of MN-16 to MN-18, which follow the releases of the risk model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from string import ascii_lowercase

import pandas as pd

from indexlib import parts
from indexlib.parts import WEEKDAYS, Dates
from indexlib.rulebooks.market_neutral.parameters import Parameters

CORRECTION_DAYS = {"data_date": 2, "announced": 3, "effective": 5}
"""MN-18: business days after the correction."""


def schedule(p: Parameters, releases: pd.DataFrame | None, year: int) -> list[Dates]:
    """MN-16: a review follows each month's risk model.

    With no releases at hand, every model is taken to come on time.
    """
    reviews: list[Dates] = []
    for month in parts.month_starts(year):
        released = [due_date(month)]
        if releases is not None:
            dated, start = releases["date"], month - pd.DateOffset(months=1)
            newest = dated[dated.between(start, month, inclusive="left")].max()
            released = list(releases["released"][dated == newest])
        regular = regular_review(p, month, released)
        reviews += [regular, *corrections(p, regular, released[1:])]
    return reviews


def due_date(month: pd.Timestamp) -> pd.Timestamp:
    """MN-16: the model is due the day after the last month's last business day."""
    return WEEKDAYS.shift(month, -1) + pd.Timedelta(days=1)


def regular_review(
    p: Parameters, month: pd.Timestamp, released: Sequence[pd.Timestamp]
) -> Dates:
    """MN-17: a late model delays the review. A very late one, or none, cancels it."""
    month_end = parts.month_end_before(month)
    day, cancelled = WEEKDAYS.shift(month_end, p.rebalancing_day), True
    if released:
        late = WEEKDAYS.days(due_date(month) + pd.Timedelta(days=1), released[0])
        cancelled = len(late) > p.most_days_late
    if not cancelled:
        day = max(day, WEEKDAYS.shift(released[0], 1))
    return Dates(
        month=f"{month:%Y-%m}",
        data_date=day,
        announced=day,
        effective=WEEKDAYS.shift(day, p.data_lag),
        model_date=month_end,
        cancelled=cancelled,
    )


def corrections(
    p: Parameters, regular: Dates, released: Sequence[pd.Timestamp]
) -> Iterator[Dates]:
    """MN-18: a correction soon after a review brings another, if it is large enough.

    These reviews are lettered b, c, and so on. Of corrections that share a data date,
    the last one counts.
    """
    if regular.cancelled:
        return
    last_day = WEEKDAYS.shift(regular.data_date, p.correction_days)
    counted = [day for day in released if regular.data_date < day <= last_day]
    lag = CORRECTION_DAYS["data_date"]
    by_data_date = {WEEKDAYS.shift(day, lag): day for day in counted}
    for letter, day in zip(ascii_lowercase[1:], by_data_date.values(), strict=False):
        yield replace(
            regular,
            month=regular.month + letter,
            data_date=WEEKDAYS.shift(day, lag),
            announced=WEEKDAYS.shift(day, CORRECTION_DAYS["announced"]),
            effective=WEEKDAYS.shift(day, CORRECTION_DAYS["effective"]),
            conditional=True,
        )
