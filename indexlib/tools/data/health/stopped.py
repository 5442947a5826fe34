"""Series that stop or stand still, so that an old value would hold."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from indexlib.engine.judging import FAIL, Finding
from indexlib.market.actions import SHARE_CHANGES, event_table, share_changes
from indexlib.market.asof import day_text, positions
from indexlib.market.calendars import EXCHANGES, FIRST_YEAR, Calendar
from indexlib.market.currencies import major_unit
from indexlib.market.liquidity import LONG_WEEKEND
from indexlib.market.market import Market
from indexlib.market.panel import NO_PRICE, panel_of
from indexlib.market.series import LONGEST_CLOSURE, LONGEST_HOLIDAY
from indexlib.market.snapshot import ONE_DAY
from indexlib.tools.data.health.check import ONWARDS, Check, listings
from indexlib.tools.files.schema import TABLES

STILL_DAYS = 10
"""Trading days with one close. No exchange's holiday is as long."""
SHORT_HALT = 15
"""Trading days. The last price stands through a halt (C-12), and a shorter one that has ended needs no event."""
SEVERAL = 4
"""Daily rows are never over a long weekend apart so many times running."""
PEGGED = 0.001
"""A rate that floats usually moves by more than this, where it moves."""
A_FEW, MOST_UNTRADED = 5, 0.2
"""So many of a country's securities, if they are also over this share of them, do not lack a close by chance."""
DAYS_MISSED = 3
"""Where closes come again, a shorter spell may be a closure that the calendar lacks."""
SILENT_DAYS = 50
"""C-18."""
OLD = pd.Timedelta(days=2 * 365)
"""Yearly figures are renewed before they are this old."""


def still_prices(market: Market) -> Iterator[Finding]:
    """A close that is repeated or absent while others trade, with no suspension or exit in that time."""
    panel, halts = panel_of(market), _halts(market).groupby("id")["date"].agg(list)
    days = np.flatnonzero((panel.age != NO_PRICE).any(axis=1))
    since = np.zeros(len(panel.ids), int)
    for at in range(1, len(days) + 1):
        before = panel.close[days[at - 1]]
        has_moved = panel.close[days[at]] != before if at < len(days) else np.ones(len(before), bool)
        for security in np.flatnonzero(has_moved & (at - since >= STILL_DAYS) & ~np.isnan(before)):
            still = days[since[security] : at]
            name, first, last = panel.ids[security], panel.days[still[0]], panel.days[still[-1]]
            is_halt = at < len(days) and (panel.age[still, security] != NO_PRICE).sum() < STILL_DAYS
            has_event = any(first <= day <= last + pd.offsets.BDay() for day in halts.get(name, ()))
            if not has_event and not (is_halt and len(still) <= SHORT_HALT):
                text = f"There is no other close than {before[security]:g} up to {day_text(last)}."
                yield Finding(text, name, first, until=last)
        since[has_moved] = at


def silent_members(market: Market) -> Iterator[Finding]:
    panel, parent = panel_of(market), market.tables["parent"]
    held = parent[(parent["weight"] != 0) & ~parent["id"].isin(_halts(market)["id"])]
    last_day, last_parent = panel.days.get_loc(panel.last_day), parent["date"].iloc[-1]
    newest = np.full(len(panel.ids), -1)
    for day in range(len(panel.days)):
        newest[panel.age[day] != NO_PRICE] = day
    for security, date in held.groupby("id")["date"].max().items():
        priced = newest[panel.ids.get_loc(security)]
        until = last_day if date == last_parent else min(panel.days.searchsorted(date), last_day)
        if priced >= 0 and until - priced >= SILENT_DAYS:
            text = f"Its last price is of {day_text(panel.days[priced])}. The parent holds it on {day_text(date)}."
            yield Finding(text, str(security), panel.days[priced + SILENT_DAYS], until=ONWARDS)


def unpriced_spin_offs(market: Market) -> Iterator[Finding]:
    panel = panel_of(market)
    for day, events in market.derived(share_changes).items():
        for event in events:
            if event.type == "spin_off" and day < len(panel.days) and np.isnan(panel.close[-1, event.other]):
                text = f"{panel.ids[event.security]} spins it off, and it has no price at all."
                yield Finding(text, panel.ids[event.other], panel.days[day])


def _halts(market: Market) -> pd.DataFrame:
    events = market.derived(event_table)
    return events[events["date"].notna() & ~events["type"].isin([*SHARE_CHANGES, "parent_deletion"])]


def stopped_exchange_rates(market: Market, table: str = "fx") -> Iterator[Finding]:
    for currency, last in market.tables[table].groupby("currency")["date"].max().items():
        stopped = last + (LONGEST_HOLIDAY + 1) * ONE_DAY
        if currency != "USD" and stopped <= panel_of(market).last_day and _is_needed(market, str(currency), stopped):
            text = f"Its last rate is of {day_text(last)}, and the prices go on."
            yield Finding(text, str(currency), stopped, until=ONWARDS)


def _is_needed(market: Market, currency: str, day: pd.Timestamp) -> bool:
    """Not where its securities have all left, or moved to another currency."""
    panel = panel_of(market)
    codes = [at for at, code in enumerate(panel.currencies) if major_unit(code) == currency]
    first = int(panel.days.searchsorted(day))
    is_in_it = np.isin(panel.currency, codes)
    return not is_in_it.any() or bool((is_in_it[first:] & (panel.age[first:] != NO_PRICE)).any())


def missing_closes(market: Market) -> Iterator[Finding]:
    """Spells in which many of a country's securities have no close, though it traded: at the end, or for some days."""
    panel = panel_of(market)
    has_left = positions(pd.Index(_halts(market)["id"].unique()), panel.ids) >= 0
    for (country, currency), own in market.derived(listings).items():
        priced = pd.Series((panel.age[:, own[~has_left[own]]] != NO_PRICE).sum(axis=1), panel.days)[: panel.last_day]
        before, after = priced.rolling(SHORT_HALT + 1, 1).max(), priced[::-1].rolling(SHORT_HALT + 1).max()[::-1]
        due = np.fmin(before, after)
        is_short = due - priced >= np.maximum(A_FEW, MOST_UNTRADED * due)
        for first, last in _spells(is_short):
            least, spell = 1 if last == panel.last_day else DAYS_MISSED, priced[first:last]
            if len(spell) >= least and _days_open(market, country, spell) >= least:
                text = f"Up to {day_text(last)}, {spell.min():,} of {due[first]:,.0f} shares of {country} have closes."
                yield Finding(text, currency, first, until=last)


def _spells(is_so: pd.Series) -> Iterator[tuple[pd.Timestamp, pd.Timestamp]]:
    firsts, lasts = (is_so.index[is_so & ~is_so.shift(by, fill_value=False)] for by in (1, -1))
    return zip(firsts, lasts, strict=True)


def _days_open(market: Market, country: str, priced: pd.Series) -> int:
    """A made-up market's holidays need not be the world's. With no calendar, one close shows that a day was open."""
    exchanges, (first, last) = tuple(x for x in EXCHANGES if EXCHANGES[x] == country), priced.index[[0, -1]]
    if exchanges and not market.synthetic and first.year >= FIRST_YEAR:
        return len(Calendar(exchanges).days(first, last))
    return int((priced > 0).sum())


def gaps_in_series(
    market: Market, table: str = "fx", of: str = "currency", value: str = "usd_per_unit"
) -> Iterator[Finding]:
    """Where a series floats, a row that repeats the one before only fills a gap, and each last day counts."""
    for name, rows in market.tables[table].dropna(subset=value).query(f"{of} != 'USD'").groupby(of):
        moves, dates, last = np.log(rows[value]).diff().abs(), rows["date"], rows["date"].iloc[-1]
        if (moves > 0).sum() >= STILL_DAYS and moves[moves > 0].median() > PEGGED:
            dates = pd.concat([dates[moves != 0], pd.Series(last + ONE_DAY)])
            if "prices" in market.tables and 0 < (panel_of(market).last_day - last).days <= LONGEST_HOLIDAY:
                text = f"Its last row is of {day_text(last)}, and the prices go on."
                yield Finding(text, str(name), last + pd.offsets.BDay(), until=ONWARDS)
        yield from _gaps(dates, str(name))


def gaps_in_prices(market: Market) -> Iterator[Finding]:
    return _gaps(market.tables["prices"]["date"])


def _gaps(dates: pd.Series, subject: str = "") -> Iterator[Finding]:
    """One long wait, or several shorter ones running, as in a weekly series."""
    days = pd.Series(dates.unique()).sort_values()
    waits = pd.DataFrame({"first": days.shift(), "last": days, "days": days.diff()})
    is_long = waits["days"] > LONG_WEEKEND
    for _, spell in waits[is_long].groupby((~is_long).cumsum()[is_long]):
        if len(spell) >= SEVERAL or spell["days"].max() > LONGEST_CLOSURE * ONE_DAY:
            first, last = spell["first"].min(), spell["last"].max()
            but = f", except on {len(spell) - 1:,} of those days" if len(spell) > 1 else ""
            text = f"There is no new figure between {day_text(first)} and {day_text(last)}{but}."
            yield Finding(text, subject, first + ONE_DAY, until=last - ONE_DAY)


def old_attributes(market: Market) -> Iterator[Finding]:
    """The times at which most securities' newest value in a column is old."""
    rows, parent, last_day = market.tables["attributes"], market.tables["parent"], panel_of(market).last_day
    if last_day - rows["date"].min() <= OLD:
        return
    is_member = rows["id"].isin(parent["id"][parent["date"] == parent["date"].iloc[-1]]).to_numpy()
    ids, old_from = pd.factorize(rows["id"])[0], rows["date"] + OLD
    for column in TABLES["attributes"].columns:
        if column.kind in ("number", "flag") and column.name in rows:
            owners, ages = ids[is_filled := is_member & rows[column.name].notna().to_numpy()], old_from[is_filled]
            renewed = rows["date"][is_filled].groupby(owners).shift(-1, fill_value=last_day + ONE_DAY)
            lapses, half = renewed > ages, np.count_nonzero(np.bincount(owners)) / 2
            if lapses.sum() <= half:
                continue
            changes = pd.concat([pd.Series(1, ages[lapses]), pd.Series(-1, renewed[lapses])])
            is_old = changes.groupby(level=0).sum().cumsum() > half
            turns = is_old.index[is_old != is_old.shift(fill_value=False)]
            for first, last in zip(turns[::2], turns[1::2] - ONE_DAY, strict=True):
                text = f"Up to {day_text(last)}, most members' newest values are over two years old."
                yield Finding(text, column.name, first, until=last)


_FILL = "The last value would stand all that time. Add each day's own, end earlier, or look for a mistyped year."
_IN_BENCHMARKS = partial(gaps_in_series, table="benchmarks", of="name", value="level")
CHECKS = (
    Check(
        "prices stop",
        silent_members,
        ("prices", "parent"),
        "Add the later prices, or its delisting or suspension to the table events (C-18).",
        ("events",),
        verdict=FAIL,
    ),
    Check(
        "exchange rate stops",
        stopped_exchange_rates,
        ("fx", "prices"),
        "Add the later rates, or end earlier. A pegged currency needs its rows too.",
        verdict=FAIL,
    ),
    Check(
        "forward rate stops",
        partial(stopped_exchange_rates, table="forwards"),
        ("forwards", "prices"),
        "Add the later rates, or end a hedged series earlier.",
        verdict=FAIL,
    ),
    Check(
        "stale price",
        still_prices,
        ("prices",),
        "Add its prices. If it was suspended or had left, add that to the table events.",
        ("events",),
    ),
    Check(
        "spin-off with no price",
        unpriced_spin_offs,
        ("prices", "events"),
        "Add its prices. Until it trades, it is worth the old share's fall on the ex-date (C-15).",
    ),
    Check(
        "missing closes",
        missing_closes,
        ("prices",),
        "Their old closes would stand. Add the new ones, or end before they stop.",
        ("events",),
    ),
    Check("gap in prices", gaps_in_prices, ("prices",), _FILL),
    Check("gap in fx", gaps_in_series, ("fx",), _FILL, ("prices",)),
    Check("gap in forwards", partial(gaps_in_series, table="forwards"), ("forwards",), _FILL, ("prices",)),
    Check("gap in benchmarks", _IN_BENCHMARKS, ("benchmarks",), _FILL, ("prices",)),
    Check(
        "old attribute",
        old_attributes,
        ("attributes", "prices", "parent"),
        "A value holds until a newer one comes. Add the later ones, or look for a mistyped year.",
    ),
)
