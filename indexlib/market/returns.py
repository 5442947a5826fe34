"""C-03: a security's price return, which counts the share changes of C-14 and the spun-off value of C-15."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from indexlib.market.actions import Event, exits, share_changes
from indexlib.market.asof import positions
from indexlib.market.currencies import no_exchange_rate
from indexlib.market.market import Market
from indexlib.market.panel import NO_PRICE, panel_of


def daily_returns(market: Market, ids: pd.Index, days: pd.DatetimeIndex, currency: str = "USD") -> pd.DataFrame:
    """Days by ids: the return from the weekday before. NaN until a security has a price on that weekday."""
    panel = panel_of(market)
    numbers, rows = positions(panel.ids, ids), panel.days.searchsorted(days)
    if len(days):
        panel.day(days.max(), "a return")
    values = []
    for each in (rows, (rows - 1).clip(0)):
        cells = np.ix_(each, numbers)
        values.append(panel.close[cells] * np.take_along_axis(panel.rates(currency)[each], panel.currency[cells], 1))
        lacks_rate = (np.isnan(values[-1]) & ~np.isnan(panel.close[cells])).any(axis=1)
        for row in np.flatnonzero(lacks_rate & (rows > 0)).tolist():
            priced = ~np.isnan(panel.close[rows[row] - 1, numbers])
            panel.value(each[row], numbers[priced], currency, "a return")  # raises for the missing exchange rate
    growths = np.where((rows > 0)[:, None], values[0] / values[1], np.nan)
    for row, day in enumerate(rows):
        if day in market.derived(share_changes):
            priced = np.flatnonzero(~np.isnan(growths[row]))
            for place, factor in _adjustments(market, day, numbers[priced], currency):
                growths[row, priced[place]] *= factor
    return pd.DataFrame(growths - 1, days, ids)


def growth(market: Market, ids: pd.Index, start: pd.Timestamp, end: pd.Timestamp, currency: str, why: str) -> pd.Series:
    """What 1 in each security at the close of `start` is worth at that of `end`, dividends aside."""
    if start > end:
        return 1 / growth(market, ids, end, start, currency, why)
    return pd.Series(growth_of(market, positions(panel_of(market).ids, ids), start, end, currency, why), ids)


def growth_of(
    market: Market,
    numbers: np.ndarray,
    start: pd.Timestamp,
    end: pd.Timestamp,
    currency: str,
    why: str,
) -> np.ndarray:
    """C-03: weights are carried by price return, with splits, rights and spin-offs."""
    if start == end:
        return np.ones(len(numbers))
    panel = panel_of(market)
    first, last = close_of(market, start, why), close_of(market, end, why)
    opening = panel.value(first, numbers, currency, why)
    factors = panel.value(last, numbers, currency, why) / opening
    for day in range(first + 1, last + 1):
        if day in market.derived(share_changes):
            for place, factor in _adjustments(market, day, numbers, currency):
                factors[place] *= factor
    return factors


def close_of(market: Market, date: pd.Timestamp, why: str) -> int:
    """The number of the day at whose close weights dated `date` stand. For a weekend, that is Friday."""
    return panel_of(market).day(pd.Timestamp(np.busday_offset(date.date(), 0, roll="backward")), why)


def gone(market: Market, numbers: np.ndarray, since: int, day: int) -> list[Event]:
    """The events by which any of these securities has left by the close of `day`, oldest first.

    An event before the day `since` counts only where it ended the listing: no price has followed it.
    """
    panel, (events, securities, days) = panel_of(market), market.derived(_exits_in_order)
    theirs = (events[place] for place in np.flatnonzero((days <= day) & np.isin(securities, numbers, kind="table")))
    return [
        event
        for event in theirs
        if event.day >= since
        or (event.type != "parent_deletion" and (panel.age[event.day + 1 : day + 1, event.security] == NO_PRICE).all())
    ]


def exit_price(market: Market, event: Event, currency: str, buying: tuple[int, ...] = ()) -> float:
    """C-16 to C-18: the price at which a security leaves. A target leaves at its own
    close, or else at the deal's terms. Any other leaves at `cash`, or else at its last
    price; but a bankruptcy with no close of that day is a total loss."""
    panel, day = panel_of(market), event.day
    name = panel.ids[event.security]
    has_close = panel.age[day, event.security] != NO_PRICE
    if event.type == "bankruptcy" and not (event.has_terms or has_close):
        return 0.0
    if not event.has_terms or (event.type == "acquisition" and has_close):
        return panel.value(day, np.array([event.security]), currency, "its exit")[0]

    paid = 0.0
    if event.cash > 0:  # an empty `cash` pays nothing
        paid = event.cash * panel.rates(currency)[day, event.currency]
    if np.isnan(paid):
        source, why = panel.currencies[event.currency], f"the cash for {name}"
        raise no_exchange_rate(market, source, currency, panel.days[day], why)
    if event.pays_shares:
        own = [x for x in market.derived(exits)[day] if x.security == event.other]
        if own and event.other not in buying:  # the acquirer leaves on the same day
            leaves = max(own, key=lambda each: each.rank)
            price = exit_price(market, leaves, currency, (*buying, event.security))
        else:
            why = f"the takeover of {name}"
            price = panel.value(day, np.array([event.other]), currency, why)[0]
        paid += event.ratio * price
    return paid


def _exits_in_order(market: Market) -> tuple[list[Event], np.ndarray, np.ndarray]:
    events = [event for events in market.derived(exits).values() for event in events]
    return events, np.array([event.security for event in events], int), np.array([event.day for event in events], int)


def _adjustments(market: Market, day: int, numbers: np.ndarray, currency: str) -> Iterator[tuple[int, float]]:
    """For each of these securities that has events on `day`: its place, and what its plain price ratio is scaled by."""
    panel, events = panel_of(market), market.derived(share_changes)[day]
    for security in dict.fromkeys(event.security for event in events):
        for place in np.flatnonzero(numbers == security):
            shares, spun_off = 1.0, 0.0
            for event in (event for event in events if event.security == security):
                shares *= event.multiplier
                if event.type == "spin_off":
                    why = f"the spin-off by {panel.ids[security]}"
                    own, child = panel.value(day, np.array([security, event.other]), currency, why)
                    spun_off += shares * event.ratio * child / own
            yield int(place), shares + spun_off
