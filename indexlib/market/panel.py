"""Prices as arrays of weekdays by securities. C-12: the last price holds, and a weekend counts on Monday."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from indexlib.errors import InputError, TooEarly, some
from indexlib.market.asof import day_text, security_ids
from indexlib.market.currencies import exchange_rates, no_exchange_rate
from indexlib.market.market import Market

NO_PRICE = -1
HOLIDAY_MARGIN = 3
"""Weekdays past the last price on which a review may still fall, since markets can be shut on its data date."""
CHUNK_ROWS = 250_000
MICROSECONDS_A_DAY = 86_400_000_000


@dataclass(frozen=True, eq=False)
class Panel:
    """Days and securities are numbered by their places in `days` and `ids`."""

    market: Market
    days: pd.DatetimeIndex
    last_day: pd.Timestamp
    """The last weekday with a price. `days` runs a little further."""
    ids: pd.Index
    close: np.ndarray
    """The last price in the security's own currency; NaN before its first."""
    age: np.ndarray
    """0 where the day has a price of its own, 1 or 2 where it has Sunday's or Saturday's, and otherwise `NO_PRICE`."""
    currency: np.ndarray
    """The place in `currencies` of the currency that `close` is in."""
    currencies: pd.Index
    _rates: dict[str, np.ndarray] = field(default_factory=dict, repr=False)

    def day(self, date: pd.Timestamp, needed_by: str) -> int:
        """The number of the weekday on which `date` counts."""
        place = int(self.days.searchsorted(date))
        if place == len(self.days) or np.busday_count(date.date(), self.days[0].date()) > 0:
            error = TooEarly if place == 0 else InputError
            raise error(
                f"{self.market.file_name('prices')} runs from {day_text(self.days[0])} to {day_text(self.last_day)}, "
                f"and {needed_by} needs prices on {day_text(date)}. Add them, or choose a date in that span."
            )
        return place

    def rates(self, currency: str) -> np.ndarray:
        """Days by `currencies`: what one unit of each is worth in `currency`."""
        if currency not in self._rates:
            columns = [exchange_rates(self.market, source, currency, self.days) for source in self.currencies]
            self._rates[currency] = np.column_stack(columns)
        return self._rates[currency]

    def rate(self, day: int, securities: np.ndarray | int, currency: str) -> np.ndarray:
        """What one unit of each security's own currency is worth in `currency`."""
        return self.rates(currency)[day][self.currency[day][securities]]

    def value(self, day: int, securities: np.ndarray, currency: str, needed_by: str) -> np.ndarray:
        """Each security's last price in `currency`. A price or rate that has not started is an error."""
        close, rate = self.close[day][securities], self.rate(day, securities, currency)
        if not math.isnan((values := close * rate).sum()):
            return values
        close, codes = self.quotes(day, securities)
        rate = self.rates(currency)[day, codes]
        if not math.isnan((values := close * rate).sum()):
            return values
        if np.isnan(close).any():
            raise InputError(
                f"{self.market.file_name('prices')} has no price for {some(self.ids[securities[np.isnan(close)]])} "
                f"on or before {day_text(self.days[day])}, and {needed_by} needs one. Add a close for that day."
            )
        first = securities[np.isnan(rate)][0]
        source = self.currencies[self.currency[day, first]]
        raise no_exchange_rate(self.market, source, currency, self.days[day], self.ids[first])

    def quotes(self, day: int, securities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each security's last price, or what stands in for it; and the place of its currency in `currencies`."""
        close, codes = self.close[day][securities], self.currency[day][securities]
        for place in np.flatnonzero(np.isnan(close)):
            since, worth, code = self.stand_ins.get(securities[place], (len(self.days), np.nan, 0))
            if since <= day:
                close[place], codes[place] = worth, code
        return close, codes

    @cached_property
    def stand_ins(self) -> dict[int, tuple[int, float, int]]:
        """C-15: until a spin-off trades, the shares received for one old share are
        worth its fall on the ex-date. By security: that day, a price, its currency."""
        events = self.market.tables.get("events")
        if events is None or "other_id" not in events:
            return {}
        events = events[events["type"].isin(["split", "spin_off"]) & events["date"].notna()]
        old, new = (self.ids.get_indexer(events[name]) for name in ("id", "other_id"))
        days = self.next_priced_day(events["date"].to_numpy(), old).clip(max=len(self.days) - 1)
        ratios, found = events.reindex(columns=["ratio"])["ratio"].to_numpy(), {}
        is_late = (new >= 0) & (days > 0) & np.isnan(self.close[days, new])
        for row in np.flatnonzero(is_late)[::-1]:
            day, security = days[row], old[row]
            own, code = (days == day) & (old == security), self.currency[day, security]
            fall = self.close[day - 1, security] / ratios[own & (new < 0)].prod() - self.close[day, security]
            for other in np.flatnonzero(own & (new >= 0) & ~is_late):  # these explain their part of it
                fall -= ratios[other] * self.close[day, new[other]] * self.rate(day, new[other], self.currencies[code])
            found[int(new[row])] = int(day), max(fall, 0.0) / ratios[own & is_late].sum(), int(code)
        return found

    def next_priced_day(self, dates: np.ndarray, securities: np.ndarray) -> np.ndarray:
        """C-13: an ex-date with no price waits for the security's next price. Gives the
        number of that day, or `len(days)` where no price follows."""
        calendar, dates = self.days.to_numpy().astype("M8[D]"), dates.astype("M8[D]")
        found = calendar.searchsorted(dates)
        waiting = np.flatnonzero(found < len(calendar))
        while len(waiting):
            age = self.age[found[waiting], securities[waiting]]
            priced_on = calendar[found[waiting]] - age.astype("m8[D]")
            waiting = waiting[(age == NO_PRICE) | (priced_on < dates[waiting])]
            found[waiting] += 1
            waiting = waiting[found[waiting] < len(calendar)]
        return found


def panel_of(market: Market) -> Panel:
    return market.derived(_build)


def _build(market: Market) -> Panel:
    prices, ids = market.table("prices", "C-12"), market.derived(security_ids)
    if prices.empty:
        raise InputError(f"{market.file_name('prices')} has no rows. Add the securities' closing prices.")
    first, last = (np.busday_offset(prices["date"].iloc[end].date(), 0, roll="forward") for end in (0, -1))
    count = int(np.busday_count(first, last)) + 1
    days = pd.DatetimeIndex(np.busday_offset(first, np.arange(count + HOLIDAY_MARGIN)).astype("M8[us]"), name="date")

    close, age = np.full((len(days), len(ids)), np.nan), np.full((len(days), len(ids)), NO_PRICE, dtype=np.int8)
    calendar = np.arange(first - np.timedelta64(2, "D"), last + np.timedelta64(1, "D"))
    counts_on = np.busday_count(first, calendar).clip(0)
    waits = (days.to_numpy().astype("M8[D]")[counts_on] - calendar).astype(np.int8)
    labels = prices["id"].astype("category").array
    numbers, codes = ids.get_indexer(labels.categories), labels.codes
    for start in range(0, len(prices), CHUNK_ROWS):
        rows = prices.iloc[start : start + CHUNK_ROWS]
        dates = (rows["date"].to_numpy("M8[us]") - calendar[0]).view(np.int64) // MICROSECONDS_A_DAY
        cells = counts_on[dates] * len(ids) + numbers[codes[start : start + CHUNK_ROWS]]
        values = rows["close"].to_numpy()
        ages = np.where(np.isnan(values), NO_PRICE, waits[dates])
        for wait in range(ages.max(), NO_PRICE, -1):  # Monday's own price replaces the weekend's
            chosen = ages == wait
            close.ravel()[cells[chosen]], age.ravel()[cells[chosen]] = values[chosen], wait
    for day in range(1, len(days)):
        np.copyto(close[day], close[day - 1], where=age[day] == NO_PRICE)

    currencies, currency = _currencies(market, days, ids, age)
    return Panel(market, days, days[count - 1], ids, close, age, currency, currencies)


def _currencies(market: Market, days: pd.DatetimeIndex, ids: pd.Index, age: np.ndarray) -> tuple[pd.Index, np.ndarray]:
    """A security's currency can change. A price carried past the change is still in the old one."""
    securities, dividends = market.tables["securities"], market.tables.get("dividends", {})
    currencies = pd.Index(
        sorted({*securities["currency"].unique(), *pd.Series(dividends.get("currency", [])).dropna().unique()})
    )
    opening = securities.drop_duplicates("id").set_index("id")["currency"].reindex(ids)
    codes = np.broadcast_to(currencies.get_indexer(opening).astype(np.int16), age.shape)
    changes = securities[securities["currency"].ne(securities.groupby("id")["currency"].shift())]
    changes = changes[changes.duplicated("id")]
    if len(changes):
        codes = codes.copy()
        for date, security, currency in changes[["date", "id", "currency"]].itertuples(index=False):
            column = ids.get_loc(security)
            priced = (age[:, column] != NO_PRICE) & (days - pd.to_timedelta(age[:, column], "D") >= date)
            codes[np.maximum.accumulate(priced), column] = currencies.get_loc(currency)
    return currencies, codes
