"""C-19: the weekdays on which a set of exchanges are all open.

The holidays come from two libraries. `exchange_calendars` has the longer record, unplanned closures included, and is
the main source. `holidays` serves Korea, where it is the more complete and far the quicker; adds Taiwan's days of
settlement without trading; and projects the Asian holidays for years that have not been announced.
"""

from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from indexlib.errors import InputError

EXCHANGES = {
    "XNYS": "US", "XTSE": "CA", "XAMS": "NL", "XBRU": "BE", "XCSE": "DK", "XDUB": "IE", "XETR": "DE", "XHEL": "FI",
    "XICE": "IS", "XLIS": "PT", "XLON": "GB", "XLUX": "LU", "XMAD": "ES", "XMIL": "IT", "XOSL": "NO", "XPAR": "FR",
    "XPRA": "CZ", "XSTO": "SE", "XSWX": "CH", "XWBO": "AT", "XASX": "AU", "XNZE": "NZ", "XTKS": "JP", "XHKG": "HK",
    "XSES": "SG", "XBOM": "IN", "XNSE": "IN", "XKRX": "KR", "XSHE": "CN", "XSHG": "CN", "XTAI": "TW",
}  # fmt: skip
"""Those on which the two libraries have been compared, each with its country. All trade from Monday to Friday."""

SAME_HOLIDAYS_AS = {"XSHE": "XSHG", "XNSE": "XBOM"}
"""Shenzhen closes with Shanghai, and India's National Stock Exchange with Bombay."""

ANNOUNCED_YEARLY = ("XBOM", "XHKG", "XKRX", "XSES", "XSHG", "XTAI")
"""These follow lunar calendars and yearly decrees. Past the last announced year, their holidays are a projection."""

FIRST_YEAR = 2000
LAST_YEAR = 2049
LAST_PROJECTED_YEAR = 2035  # where the tables of Indian festivals end
_DAYS_OF_RULE: dict[str, tuple[Any, list[date]]] = {}  # by its terms, since exchanges share most holidays


@dataclass(frozen=True)
class Calendar:
    """The weekdays on which all of `exchanges` (MIC codes) are open. With no exchanges, every weekday.

    `closures` adds days that the libraries lack, each written as `XNYS:2025-01-09`.
    """

    exchanges: tuple[str, ...] = ()
    """Such as `XNYS` and `XLON`."""
    closures: tuple[str, ...] = ()
    """The days to add."""

    def __post_init__(self) -> None:
        for exchange in self.exchanges:
            if exchange not in EXCHANGES:
                raise InputError(f"C-19: there is no calendar for {exchange}. Choose from: {', '.join(EXCHANGES)}.")
        for closure in self.closures:
            _closure_date(closure, self.exchanges)

    def days(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
        """The open days from `first` to `last`, both included."""
        span = np.arange(_as_day(first), _as_day(last) + 1)
        if len(span):
            self._check_known(span[0], span[-1])
        return pd.DatetimeIndex(span[np.is_busday(span, busdaycal=self._open)].astype("datetime64[us]"))

    def shift(self, day: pd.Timestamp, n: int) -> pd.Timestamp:
        """The n-th open day after `day`, or before it where n is negative. With n = 0, `day` itself."""
        if n == 0:
            return pd.Timestamp(day)
        start = _as_day(day)
        found = np.busday_offset(start, n, roll="backward" if n > 0 else "forward", busdaycal=self._open)
        self._check_known(start + int(np.sign(n)), found)
        return pd.Timestamp(found).as_unit("us")

    def first_from(self, day: pd.Timestamp) -> pd.Timestamp:
        """The first open day on or after `day`."""
        return self.shift(pd.Timestamp(_as_day(day) - 1), 1)

    def last(self, n: int, day: pd.Timestamp) -> pd.DatetimeIndex:
        """The newest n open days on or before `day`, oldest first."""
        return self.days(self.shift(pd.Timestamp(_as_day(day) + 1), -n), day)

    def notes(self, first: pd.Timestamp, last: pd.Timestamp) -> tuple[str, ...]:
        """A sentence that names the exchanges whose days from `first` to `last` rest on a projection, if any do."""
        projected = [exchange for exchange in self.exchanges if _is_announced_yearly(exchange)]
        if not projected or first > last or last.year <= _last_announced_year():
            return ()
        return (
            f"C-19: the announced holidays of {', '.join(projected)} are on record to the end of "
            f"{_last_announced_year()}. Later ones are projected from the usual festivals by the package holidays "
            f"{version('holidays')}, and may miss bridge days and elections. Check them against each exchange's "
            f"notice, and add any that are missing with the parameter closures, as {projected[0]}:YYYY-MM-DD.",
        )

    @cached_property
    def _open(self) -> np.busdaycalendar:
        return _open_days(self.exchanges, self.closures)

    def _check_known(self, *days: np.datetime64) -> None:
        """C-19: a date outside the years of an exchange's holidays is an error."""
        years = [int(day.astype("datetime64[Y]").astype(int)) + 1970 for day in days]
        for exchange in self.exchanges:
            last = LAST_PROJECTED_YEAR if _is_announced_yearly(exchange) else LAST_YEAR
            for day, year in zip(days, years, strict=True):
                if not FIRST_YEAR <= year <= last:
                    raise InputError(
                        f"C-19: the holidays of {exchange} are known from {FIRST_YEAR} "
                        f"to {last}, and {day} is needed. Keep to dates in those years."
                    )


def _as_day(day: pd.Timestamp) -> np.datetime64:
    return np.datetime64(pd.Timestamp(day).date(), "D")


def _closure_date(closure: str, exchanges: tuple[str, ...]) -> date:
    exchange, _, day = (part.strip() for part in closure.partition(":"))
    try:
        closed = date.fromisoformat(day)
    except ValueError:
        raise InputError(
            f"The closure {closure!r} has no valid date. Write the exchange and the day as XNYS:2025-01-09."
        ) from None
    if exchange.upper() not in exchanges:
        followed = f"Its exchanges are: {', '.join(exchanges)}." if exchanges else "It counts every weekday."
        raise InputError(f"The closure {closure!r} names {exchange}, which this calendar does not follow. {followed}")
    return closed


@cache
def _open_days(exchanges: tuple[str, ...], closures: tuple[str, ...]) -> np.busdaycalendar:
    closed = [_closure_date(closure, exchanges) for closure in closures]
    for exchange in exchanges:
        closed += _holidays(SAME_HOLIDAYS_AS.get(exchange, exchange))
    return np.busdaycalendar(holidays=np.array(closed, dtype="datetime64[D]"))


def _is_announced_yearly(exchange: str) -> bool:
    return SAME_HOLIDAYS_AS.get(exchange, exchange) in ANNOUNCED_YEARLY


@cache
def _last_announced_year() -> int:
    """`exchange_calendars` ends these three with the last year that they had announced at its release."""
    return min(_rules_of(exchange).bound_max().year for exchange in ("XBOM", "XSES", "XSHG"))


@cache
def _holidays(exchange: str) -> list[date]:
    """C-19: holidays come from maintained libraries. Later years are projected."""
    if exchange not in ANNOUNCED_YEARLY:
        return _from_exchange_calendars(exchange, LAST_YEAR)
    announced = _last_announced_year()
    if exchange == "XKRX":
        return _from_holidays(exchange, FIRST_YEAR)
    recorded = _from_exchange_calendars(exchange, announced)
    first_year = FIRST_YEAR if exchange == "XTAI" else announced + 1
    return recorded + _from_holidays(exchange, first_year)


def _from_exchange_calendars(exchange: str, last_year: int) -> list[date]:
    rules = _rules_of(exchange)
    closed = list(pd.DatetimeIndex(rules.adhoc_holidays).date)
    for rule in getattr(rules.regular_holidays, "rules", ()):
        if (terms := repr(vars(rule) | {"name": ""})) not in _DAYS_OF_RULE:
            _DAYS_OF_RULE[terms] = rule, list(rule.dates(f"{FIRST_YEAR}-01-01", f"{LAST_YEAR}-12-31").date)
        closed += _DAYS_OF_RULE[terms][1]
    return [day for day in closed if FIRST_YEAR <= day.year <= last_year]


def _from_holidays(exchange: str, first_year: int) -> list[date]:
    import holidays

    return list(holidays.financial_holidays(exchange, years=range(first_year, LAST_PROJECTED_YEAR + 1)))


def _rules_of(exchange: str) -> Any:
    """An exchange's holiday rules. The calendar is left unbuilt, since building works out 230 years of them."""
    module = import_module(f"exchange_calendars.exchange_calendar_{exchange.lower()}")
    return object.__new__(getattr(module, f"{exchange}ExchangeCalendar"))
