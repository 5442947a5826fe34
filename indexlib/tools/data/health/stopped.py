"""Series that stop or stand still, so that an old value would hold."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from indexlib.engine.judging import FAIL, Finding
from indexlib.market.actions import SHARE_CHANGES, event_table, share_changes
from indexlib.market.asof import day_text
from indexlib.market.currencies import major_unit
from indexlib.market.market import Market
from indexlib.market.panel import NO_PRICE, panel_of
from indexlib.market.series import LONGEST_CLOSURE, LONGEST_HOLIDAY
from indexlib.tools.data.health.check import ONWARDS, Check
from indexlib.tools.files.schema import TABLES

STILL_DAYS = 10
"""Trading days with one close. No exchange's holiday is as long."""
SHORT_HALT = 15
"""Trading days. The last price stands through a halt (C-12), and a shorter one that has ended needs no event."""
SILENT_DAYS = 50
"""C-18."""
YEAR = pd.Timedelta(days=366)
"""A firm that pays dividends pays within this."""
LEAST_EX_DATES = 50
"""With fewer, the waits between them say little."""
OLD = pd.Timedelta(days=2 * 365)
"""Yearly figures are renewed before they are this old."""
ONE_DAY = pd.Timedelta(days=1)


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


def gaps_in_exchange_rates(market: Market, table: str = "fx") -> Iterator[Finding]:
    for currency, dates in market.tables[table].groupby("currency")["date"]:
        yield from _gaps(dates, LONGEST_CLOSURE * ONE_DAY, str(currency)) if currency != "USD" else ()


def gaps_in_prices(market: Market) -> Iterator[Finding]:
    return _gaps(market.tables["prices"]["date"], LONGEST_CLOSURE * ONE_DAY)


def _gaps(dates: pd.Series, longest: pd.Timedelta, subject: str = "") -> Iterator[Finding]:
    days = pd.DatetimeIndex(dates.unique()).sort_values()
    for at in np.flatnonzero(days[1:] - days[:-1] > longest):
        text = f"There is no row between {day_text(days[at])} and {day_text(days[at + 1])}."
        yield Finding(text, subject, days[at] + ONE_DAY, until=days[at + 1] - ONE_DAY)


def absent_dividends(market: Market) -> Iterator[Finding]:
    """No table; a year with no dividend; or, at either end of the prices, over twice the longest wait between two."""
    panel, paid = panel_of(market), market.tables.get("dividends")
    is_a_trial = len(panel.ids) < LEAST_EX_DATES and panel.last_day - panel.days[0] <= YEAR / 2
    is_told = market.tables["securities"].reindex(columns=["dividend_data"]).notna().all(axis=None)
    if paid is None and not is_told and ("withholding" in market.tables or not is_a_trial):
        yield Finding("There is no table of dividends, so gross and net levels are price levels.")
    elif paid is not None and len(paid):
        days = pd.Series(paid["date"].unique())
        longest = max(2 * days.diff().max(), YEAR / 12) if len(days) >= LEAST_EX_DATES else YEAR
        for first, last in ((panel.days[0], days.iloc[0]), (days.iloc[-1], panel.last_day)):
            if last - first > longest:
                text = f"No dividend goes ex between {day_text(first)} and {day_text(last)}."
                yield Finding(text, date=first + ONE_DAY, until=last)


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


_FILL = "The last value would stand all that time. Add the missing days, or look for a mistyped year."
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
    Check("gap in prices", gaps_in_prices, ("prices",), _FILL),
    Check("gap in fx", gaps_in_exchange_rates, ("fx",), _FILL),
    Check("gap in forwards", partial(gaps_in_exchange_rates, table="forwards"), ("forwards",), _FILL),
    Check(
        "no dividends",
        absent_dividends,
        ("prices",),
        "Add them to the table dividends. If none was ever paid, give that table a header and no rows.",
        ("dividends",),
        moves="dividends",
    ),
    Check(
        "old attribute",
        old_attributes,
        ("attributes", "prices", "parent"),
        "A value holds until a newer one comes. Add the later ones, or look for a mistyped year.",
    ),
)
