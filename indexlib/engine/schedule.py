"""Which reviews a market has: the methodology's calendar, with the table `review_dates` laid over it."""

import re
from dataclasses import replace

import pandas as pd

from indexlib.engine.context import Dates
from indexlib.engine.methodology import BetweenReviews
from indexlib.engine.setup import Setup
from indexlib.errors import InputError, some
from indexlib.levels.baskets import close_before
from indexlib.market.asof import day_text, versions
from indexlib.market.market import Market
from indexlib.market.models import model_releases, require_model

MONTH = re.compile(r"(\d{4})-(0[1-9]|1[0-2])([b-z]|-\d\dx)?")
YEARS = range(1900, 2200)


def year_of(month: str) -> int:
    if not (found := MONTH.fullmatch(str(month))):
        raise InputError(f"{month} names no review. Write a month as YYYY-MM, such as 2025-05.")
    return int(found[1])


def reviews_in(setup: Setup, market: Market | None, year: int) -> list[Dates]:
    """The reviews that are named after the months of `year`, in order."""
    if year not in YEARS:
        raise InputError(f"The year {year} is out of range. Give one from {YEARS[0]} to {YEARS[-1]}.")
    releases = None
    if market is not None and setup.methodology.uses_model and setup.has_model:
        require_model(market)
        releases = market.derived(model_releases)
    found = {dates.month: dates for dates in setup.schedule(releases, year)}
    if market is not None and "review_dates" in market.tables:
        for row, given in market.tables["review_dates"].iterrows():
            if year_of(given["month"]) == year:
                moved = _moved(found.get(given["month"]), given, f"{market.file_name('review_dates')}, row {row}")
                found[moved.month] = setup.methodology.timing.redate(setup.parameters_on(moved.effective), moved)
    return [found[month] for month in sorted(found)]


def extra_review(rules: BetweenReviews, day: pd.Timestamp) -> Dates:
    """The review that this day's close calls for. It is named after its effective date, as in `2025-05-19x`."""
    effective = rules.calendar.shift(day, rules.notice) + pd.offsets.BDay()
    name = f"{day_text(effective)}x"
    return Dates(month=name, data_date=day, announced=day, effective=effective, chooses=False, rule=rules.rule)


def review_named(setup: Setup, market: Market, month: str) -> Dates:
    reviews = reviews_in(setup, market, year_of(month))
    if (rules := setup.methodology.between) and month.endswith("x"):
        first = pd.Timestamp(month[:7])
        days = rules.calendar.days(rules.calendar.shift(first, -rules.notice - 1), first + pd.offsets.MonthEnd())
        reviews += [extra_review(rules, day) for day in days]
    for dates in reviews:
        if dates.month == month:
            return dates
    months = some((dates.month for dates in reviews), most=20)
    raise InputError(f"{setup.name} has no review {month}. Choose one of that year's: {months}.")


def reviews_between(
    setup: Setup, market: Market, start: str | None, end: pd.Timestamp, since: pd.Timestamp | None = None
) -> list[Dates]:
    """Every review with a data date by `end`: from the month `start`, else `since`, else the first parent."""
    market.table("parent", "C-03")
    known_from = since or min((version.released for version in versions(market, "parent")), default=end)
    years = range(year_of(start) if start else known_from.year, (end + pd.Timedelta(days=45)).year + 1)
    reviews = [dates for year in years for dates in reviews_in(setup, market, year) if dates.data_date <= end]
    reviews = [dates for dates in reviews if (dates.month >= start if start else dates.data_date >= known_from)]
    if not reviews:
        first = start or f"{day_text(known_from)}, where the {'holdings stand' if since else 'parent starts'},"
        raise InputError(f"{setup.name} has no review from {first} to {day_text(end)}. Start earlier, or end later.")
    return sorted(reviews, key=lambda dates: (dates.data_date, dates.effective))


def passed_over(setup: Setup, market: Market, close: pd.Timestamp, first: Dates) -> list[Dates]:
    """The reviews that trade after `close`, and come before `first`."""
    reviews = [x for year in range(close.year - 1, first.data_date.year + 1) for x in reviews_in(setup, market, year)]
    return [
        x for x in reviews if x.close > close and x.data_date < first.data_date and not (x.cancelled or x.conditional)
    ]


def _moved(dates: Dates | None, given: pd.Series, where: str) -> Dates:
    data_date, effective = given["data_date"], pd.offsets.BDay().rollforward(given["effective"])
    if data_date >= effective or data_date.weekday() > 4:
        raise InputError(f"{where}: the data date must be a weekday before the effective date. Mend one of them.")
    announced = None if pd.isna(given.get("announced")) else given["announced"]
    dates = dates or Dates(month=given["month"], data_date=data_date, effective=effective)
    moved_by = close_before(effective) - dates.close
    moved = replace(dates, data_date=data_date, effective=effective, announced=announced)
    shares_date = dates.shares_date and max(data_date, pd.offsets.BDay().rollback(dates.shares_date + moved_by))
    return replace(moved, trades=(), cancelled=False, conditional=False, shares_date=shares_date)
