"""Review dates that several methodologies share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from indexlib.engine.context import Dates
from indexlib.errors import InputError
from indexlib.market.calendars import Calendar

WEEKDAYS = Calendar()
NTH = {"first": 1, "second": 2, "third": 3, "fourth": 4, "last": -1}
MOVED_CLOSES = (
    *("2008-11-25", "2010-05-26", "2013-11-26", "2014-11-25", "2019-05-28"),
    *("2019-08-27", "2019-11-26", "2021-05-27", "2024-11-25", "2025-08-26"),
    "2025-11-24",
)
"""Of MSCI's 82 quarterly reviews from 2006 to May 2026, those that did not trade at the
month's end. Credit: MSCI's public lists, through a third party's table."""


def month_starts(year: int) -> list[pd.Timestamp]:
    """The first calendar day of each month of the year."""
    return [pd.Timestamp(year, month, 1) for month in range(1, 13)]


def month_end_before(day: pd.Timestamp) -> pd.Timestamp:
    """The last calendar day of the month before this day's month."""
    return day.replace(day=1) - pd.Timedelta(days=1)


def month_end_review(
    month: pd.Timestamp, data_lag: int, review_days: str = "month_end"
) -> Dates:
    """The dates of a review that trades at the month's last business-day close.

    `month` is the month's first day. The data date lies `data_lag` business days before
    the effective date, and the announcement one business day after the data date.
    With `review_days="published"`, a review that MSCI is known to have moved is moved.
    """
    effective = WEEKDAYS.first_from(month + pd.offsets.MonthBegin(1))
    moved = {close[:7]: pd.Timestamp(close) for close in MOVED_CLOSES}
    if review_days == "published" and f"{month:%Y-%m}" in moved:
        effective = WEEKDAYS.shift(moved[f"{month:%Y-%m}"], 1)
    data_date = WEEKDAYS.shift(effective, -data_lag)
    announced = WEEKDAYS.shift(data_date, 1)
    return Dates(
        month=f"{month:%Y-%m}",
        data_date=data_date,
        announced=announced,
        effective=effective,
    )


def weekday_review(
    month: pd.Timestamp,
    nth: int,
    weekday: str,
    calendar: Calendar = WEEKDAYS,
    data_lag: int = 5,
) -> Dates:
    """The dates of a review that trades at the close of, say, the third Friday.

    `nth` is 1 to 4, or −1 for the month's last. Where the `calendar` is shut that day,
    the review trades on the open day before. The data date lies `data_lag` open days
    before the trades, and the effective date is the weekday after them.
    """
    close = _day_of(month, nth, weekday, calendar)
    data_date = calendar.shift(close, -data_lag)
    return Dates(
        month=f"{month:%Y-%m}",
        data_date=data_date,
        effective=WEEKDAYS.shift(close, 1),
        notes=calendar.notes(data_date, close),
    )


def reviews_on(
    rule: str,
    day: str,
    *,
    months: Sequence[int],
    exchange: str = "",
    data_lag: int = 5,
    chooses_in: Sequence[int] | None = None,
    shares_on: str = "",
) -> Callable[[object, object, int], list[Dates]]:
    """A `schedule` whose reviews trade on a `day` such as `third Friday` or `last day`.

    It is read as in `weekday_review`, on the open days of the `exchange`. Constituents
    are chosen in the months `chooses_in`, by default all; the other reviews only weight
    them. The closes of the day `shares_on` turn the weights into index shares.
    """
    chooses_in = months if chooses_in is None else chooses_in
    if not (chooses_in and set(chooses_in) <= set(months) <= set(range(1, 13))):
        raise InputError(f"{rule}: give months from 1 to 12, and choose in some.")
    calendar = Calendar((exchange,) if exchange else ())
    chooses = {month: month in chooses_in for month in sorted(months)}
    return partial(_schedule, rule, day, chooses, calendar, data_lag, shares_on)


def _schedule(
    rule: str,
    day: str,
    chooses: dict[int, bool],
    calendar: Calendar,
    data_lag: int,
    shares_on: str,
    p: object,
    releases: object,
    year: int,
) -> list[Dates]:
    reviews = []
    for month in (x for x in month_starts(year) if x.month in chooses):
        dates = weekday_review(month, *_read(day), calendar, data_lag)
        dates = replace(dates, rule=rule, chooses=chooses[month.month])
        shares_date = _day_of(month, *_read(shares_on), calendar) if shares_on else None
        reviews.append(replace(dates, shares_date=shares_date))
    return reviews


def _read(day: str) -> tuple[int, str]:
    nth, _, weekday = day.strip().lower().partition(" ")
    if nth not in NTH:
        raise InputError(f"{day!r} is no day. Write as in 'third Friday', 'last day'.")
    return NTH[nth], weekday


def _day_of(
    month: pd.Timestamp, nth: int, weekday: str, calendar: Calendar
) -> pd.Timestamp:
    span = month.replace(day=1), month + pd.offsets.MonthEnd(0)
    days = WEEKDAYS.days(*span)
    days = days[days.day_name() == weekday.capitalize()]
    days = calendar.days(*span) if weekday == "day" else days
    if days.empty or nth not in NTH.values():
        raise InputError(
            f"A review cannot fall on {weekday} number {nth} of a month. Give a day "
            "from Monday to Friday, and 1 to 4, or -1 for the last."
        )
    return calendar.last(1, days[-1] if nth == -1 else days[nth - 1])[0]
