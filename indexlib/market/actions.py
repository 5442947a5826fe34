"""Events and dividends, placed on the panel's days (C-13 to C-18)."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from indexlib.market.asof import Version, newest_version, owners, positions, value_on, versions
from indexlib.market.market import Market
from indexlib.market.panel import NO_PRICE, panel_of

RULES = {"split": "C-14", "rights": "C-14", "spin_off": "C-15", "acquisition": "C-16", "suspension": "C-18"}
RULES |= dict.fromkeys(("delisting", "reorganisation", "bankruptcy", "parent_deletion"), "C-17")
SHARE_CHANGES = ("split", "rights", "spin_off")
EVENT_COLUMNS = {"date": "M8[us]", "id": "str", "type": "str", "ratio": float, "cash": float}
EVENT_COLUMNS |= {"other_id": "str", "announced": "M8[us]", "stake": float, "failed": "M8[us]"}
LARGE_SPECIAL = 0.05
"""C-13: a special dividend of this share of the close before, or more, counts in the price level."""
NOTICE_ON, WRITTEN_OFF_ON = 50, 52
"""C-18: the business days of a suspension on which its deletion is announced, and takes place."""


@dataclass(frozen=True, kw_only=True)
class Event:
    """An event on the day that it counts. Securities are numbers in the panel, and an empty term is NaN or −1."""

    day: int
    date: pd.Timestamp
    announced: pd.Timestamp
    security: int
    type: str
    ratio: float = np.nan
    cash: float = np.nan
    other: int = -1
    currency: int = -1
    """That of `cash`, as a place in the panel's currencies."""
    multiplier: float = 1.0
    """C-14: what the share count is multiplied by."""

    @property
    def pays_shares(self) -> bool:
        return self.type == "acquisition" and self.ratio > 0

    @property
    def has_terms(self) -> bool:
        return not np.isnan(self.cash) or self.pays_shares

    @property
    def rank(self) -> tuple[bool, bool]:
        """Of a security's exits on one day, the highest counts."""
        return self.has_terms, self.type != "parent_deletion"


@dataclass(frozen=True, kw_only=True, eq=False)
class Payouts:
    """Sorted by day: those of day t are the rows from `starts[t]` to `starts[t + 1]`."""

    starts: np.ndarray
    security: np.ndarray
    amount: np.ndarray
    """For each share held at the end of the day."""
    theoretical: np.ndarray
    """The same where rights count at the theoretical price (C-25). It differs only for a dividend that waited."""
    currency: np.ndarray
    tax: np.ndarray
    """NaN where the table `withholding` has no rate for `domicile`."""
    domicile: pd.api.extensions.ExtensionArray
    counted: np.ndarray
    """Three columns: the part of the amount that counts in the price, gross and net levels."""
    is_regular: np.ndarray

    def amounts(self, index_shares: str) -> np.ndarray:
        return self.amount if index_shares == "weights" else self.theoretical


def event_table(market: Market) -> pd.DataFrame:
    """The table `events` with all of its optional columns and their defaults. Empty where the market has none."""
    table = market.tables.get("events", pd.DataFrame()).reindex(columns=list(EVENT_COLUMNS)).astype(EVENT_COLUMNS)
    return table.assign(announced=table["announced"].fillna(table["date"]), stake=table["stake"].fillna(1.0))


def rights_multiplier(close: float, ratio: float, cash: float) -> float:
    """C-14: rights multiply the share count, and the index puts in no new money. Rights
    at a price of `cash` that is not below the ex-date `close` change nothing."""
    return 1.0 if cash >= close else (close * (1 + ratio) - ratio * cash) / close


def ex_rights_price(close: float, ratio: float, cash: float) -> float:
    """The theoretical price after rights, from the `close` before their ex-date."""
    return min(close, (close + ratio * cash) / (1 + ratio))


def exits(market: Market) -> dict[int, list[Event]]:
    """By day, the exits of C-16 to C-18, with their terms for the shares as they are counted on that day."""
    found = []
    for event in market.derived(_exits_as_given):
        own, other = (split_ratio(market, each, event.date, event.day) for each in (event.security, event.other))
        found.append(replace(event, cash=event.cash * own, ratio=event.ratio * own / other))
    return _by_day(found)


def suspensions(market: Market) -> list[tuple[Event, int]]:
    """C-18: a suspension lasts from its date until the next price. Gives each one, with
    the day of that price."""
    panel, table = panel_of(market), market.derived(event_table)
    table = table[table["date"].notna() & (table["type"] == "suspension")]
    after = (table["date"] + pd.Timedelta(days=1)).to_numpy()
    ends = panel.next_priced_day(after, positions(panel.ids, table["id"]))
    if market._assumed_from is not None:
        ends[ends >= panel.days.searchsorted(market._assumed_from)] = len(panel.days)
    events = _events(market, table, panel.days.searchsorted(table["date"]))
    return list(zip(events, ends.tolist(), strict=True))


def suspended(market: Market, day: int) -> list[int]:
    """The securities that are suspended at this close."""
    return [event.security for event, end in market.derived(suspensions) if event.day <= day < end]


def closes_since_suspension(market: Market, security: int, day: int) -> int:
    ends = [end for event, end in market.derived(suspensions) if event.security == security and event.day <= day]
    return int((panel_of(market).age[max(ends, default=0) : day + 1, security] != NO_PRICE).sum())


def write_offs(market: Market, left: list[Event]) -> list[Event]:
    """C-18: a security that is still suspended leaves at the close of the 52nd business
    day, at a price of 0, unless it has left by then."""
    days, found = panel_of(market).days, []
    for event, end in market.derived(suspensions):
        first = pd.offsets.BDay().rollforward(event.date)
        notice = first + pd.offsets.BDay(NOTICE_ON - 1)
        date = first + pd.offsets.BDay(WRITTEN_OFF_ON - 1)
        day = int(days.searchsorted(date))
        own = [x for x in left if x.security == event.security]
        dates = [x.date for x in own if x.type != "parent_deletion"]
        if day < end and not any(event.date <= each <= date for each in dates):
            found.append(replace(event, day=day, date=date, announced=notice, cash=0.0))
    return found


def share_changes(market: Market) -> dict[int, list[Event]]:
    """By day, the events of C-14 and C-15, in order: by ex-date, and on one ex-date splits, rights, spin-offs."""
    panel = panel_of(market)
    later: dict[tuple[int, int], float] = defaultdict(lambda: 1.0)
    changes = []
    for event in sorted(market.derived(_on_priced_days), key=_in_order, reverse=True):
        if event.type == "split":
            event = replace(event, multiplier=event.ratio)
        elif event.type == "spin_off":
            own = split_ratio(market, event.security, event.date, event.day) * later[event.day, event.security]
            is_leaving = event.day < len(panel.days) and panel.age[event.day, event.security] == NO_PRICE
            other = split_ratio(market, event.other, event.date, event.day)
            event = replace(event, ratio=event.ratio * (own if is_leaving else 1.0) / other)
        elif event.day < len(panel.days):
            close = panel.close[event.day, event.security] * later[event.day, event.security]
            event = replace(event, multiplier=rights_multiplier(close, event.ratio, event.cash))
        later[event.day, event.security] *= event.multiplier  # earlier rights are priced before this change
        changes.append(event)
    return _by_day(changes[::-1])


def parent_exits(market: Market) -> dict[int, list[Event]]:
    """C-17: a member that a newer parent snapshot lacks is deleted on that day. A
    snapshot counts once it is both dated and released."""
    panel, found = panel_of(market), []
    snapshots = ((date, parent_members(market, date)) for date in parent_dates(market))
    for (_, before), (date, after) in pairwise(snapshots):
        day = int(panel.days.searchsorted(date))
        deletion = partial(Event, type="parent_deletion", date=date, announced=date)
        for security in np.setdiff1d(before, after, assume_unique=True).tolist():
            found.append(deletion(day=day, security=security))
    return _by_day(found)


def parent_additions(market: Market) -> dict[int, list[int]]:
    """By day, the members of a parent snapshot that the one before lacks."""
    found: dict[int, list[int]] = defaultdict(list)
    for (_, before), (date, after) in pairwise((date, parent_members(market, date)) for date in parent_dates(market)):
        found[int(panel_of(market).days.searchsorted(date))] += np.setdiff1d(after, before).tolist()
    return dict(found)


def parent_dates(market: Market) -> list[pd.Timestamp]:
    """The days on which another parent snapshot comes into force. A correction of a superseded one never does."""
    days = sorted({max(version.date, version.released) for version in versions(market, "parent")})
    in_force = [None, *(newest_version(market, "parent", day, day) for day in days)]
    return [day for day, (before, after) in zip(days, pairwise(in_force), strict=True) if after is not before]


def parent_members(market: Market, date: pd.Timestamp) -> np.ndarray:
    """The securities in the parent snapshot that is in force on `date`."""
    version = newest_version(market, "parent", date, date)
    if version is None:
        return np.array([], dtype=int)
    return parent_weights(market, version)[0]


def parent_weights(market: Market, version: Version) -> tuple[np.ndarray, np.ndarray]:
    """The members of one snapshot, in order, and their weights as the table has them: NaN in a plain list."""
    numbers = market.derived(owners, "parent")[version.start : version.stop]
    weights = market.tables["parent"]["weight"].to_numpy()[version.start : version.stop]
    order = np.argsort(numbers, kind="stable")
    members = order[weights[order] != 0]
    return numbers[members], weights[members]


def dividends(market: Market) -> Payouts:
    """Each dividend on the day that it counts. With no currency of its own, it is in that of its security."""
    panel = panel_of(market)
    empty = pd.DataFrame({"date": pd.Series(dtype="M8[us]"), "id": pd.Series(dtype="str"), "amount": 0.0})
    table = market.tables.get("dividends", empty)
    numbers, dates = positions(panel.ids, table["id"]), table["date"].to_numpy()
    days, amount = _counts_on(market, dates, numbers), table["amount"].to_numpy(dtype=float, copy=True)
    counted = days.clip(max=len(panel.days) - 1)
    changes, theoretical = market.derived(share_changes), amount.copy()
    for row in np.flatnonzero(dates < panel.days.to_numpy()[counted]):
        if panel.age[counted[row], numbers[row]] == NO_PRICE:  # it leaves, and its splits still wait
            theoretical[row] = amount[row] = amount[row] * split_ratio(market, numbers[row], dates[row], days[row])
        price = panel.close[counted[row] - 1, numbers[row]]
        for event in (x for x in changes.get(days[row], ()) if x.security == numbers[row]):
            before, is_rights = price, event.type == "rights"
            price = ex_rights_price(price, event.ratio, event.cash) if is_rights else price / event.multiplier
            if event.date > dates[row]:  # a dividend that waited is for the shares before any later change
                amount[row] /= event.multiplier
                theoretical[row] *= price / before

    own = positions(panel.currencies, _described(market, "currency", table))
    given = positions(panel.currencies, table["currency"]) if "currency" in table else np.full(len(table), -1)
    domicile = _described(market, "domicile", table)
    tax = np.full(len(table), np.nan)
    if "withholding" in market.tables:
        tax = value_on(market.tables["withholding"], "country", "rate", domicile, table["date"]).to_numpy(dtype=float)
    if "tax" in table:
        tax = np.where(table["tax"].isna(), tax, table["tax"])
    currency, kinds = np.where(given >= 0, given, own), table.get("kind", pd.Series("regular", table.index))
    in_price = (kinds == "capital_repayment").to_numpy(dtype=float)
    for row in np.flatnonzero((kinds == "special").to_numpy() & (days > 0) & (days == counted)):
        in_price[row] = is_large(market, numbers[row], days[row], amount[row], currency[row])
    order = np.argsort(days, kind="stable")
    return Payouts(
        starts=days[order].searchsorted(np.arange(len(panel.days) + 1)),
        security=numbers[order],
        amount=amount[order],
        theoretical=theoretical[order],
        currency=currency[order],
        tax=tax[order],
        domicile=domicile.array[order],
        counted=np.column_stack([in_price, np.ones(len(tax)), 1 - tax])[order],
        is_regular=(kinds.isna() | (kinds == "regular")).to_numpy()[order],
    )


def is_large(market: Market, security: int, day: int, amount: float, currency: int) -> bool:
    """C-13: a special dividend of 5% or more of the close before counts in the price
    level. That close is first adjusted for the day's splits and rights."""
    panel, changes = panel_of(market), market.derived(share_changes).get(day, ())
    multiplier = math.prod(x.multiplier for x in changes if x.security == security)
    close = panel.close[day - 1, security] / multiplier
    quoted_in = panel.currencies[panel.currency[day - 1, security]]
    paid = amount * panel.rates(quoted_in)[day, currency]
    return bool(round(paid / close, 12) >= LARGE_SPECIAL)


def _counts_on(market: Market, dates: np.ndarray, securities: np.ndarray) -> np.ndarray:
    """C-13: an ex-date with no price waits for the security's next price, or for the
    day on which it leaves."""
    panel = panel_of(market)
    days = panel.next_priced_day(dates, securities)
    waiting = np.flatnonzero(dates < panel.days.to_numpy().take(days, mode="clip"))
    for event in market.derived(_exits_as_given):
        for row in waiting[securities[waiting] == event.security]:
            if dates[row] <= event.date:
                days[row] = min(days[row], event.day)
    return days


def _exits_as_given(market: Market) -> list[Event]:
    table = market.derived(event_table)
    table = table[table["date"].notna() & ~table["type"].isin([*SHARE_CHANGES, "suspension"])]
    left = _events(market, table, panel_of(market).days.searchsorted(table["date"]))
    return left + write_offs(market, left)


def _events(market: Market, table: pd.DataFrame, days: np.ndarray) -> list[Event]:
    if table.empty:
        return []
    panel = panel_of(market)
    rows = table[["date", "announced", "type", "ratio", "cash"]].assign(
        day=days,
        security=positions(panel.ids, table["id"]),
        other=positions(panel.ids, table["other_id"]),
        currency=positions(panel.currencies, _described(market, "currency", table)),
    )
    return [Event(**row) for row in rows.to_dict("records")]


def _on_priced_days(market: Market) -> list[Event]:
    """The events that have an ex-date, each on the day of its security's next price (C-13)."""
    panel, table = panel_of(market), market.derived(event_table)
    table = table[table["date"].notna() & table["type"].isin(SHARE_CHANGES)]
    ex_dates = table["date"].to_numpy(), positions(panel.ids, table["id"])
    days = np.where(table["type"] == "spin_off", _counts_on(market, *ex_dates), panel.next_priced_day(*ex_dates))
    return _events(market, table, days)


def _splits(market: Market) -> dict[int, list[Event]]:
    found = defaultdict(list)
    for event in market.derived(_on_priced_days):
        if event.type == "split":
            found[event.security].append(event)
    return found


def split_ratio(market: Market, security: int, date: pd.Timestamp, day: int) -> float:
    """How many shares of `date` make one share as the index counts them on `day`.

    For an event's own day it is 1, unless a trading halt has put off the event, or a split, to the next price.
    """
    splits = market.derived(_splits).get(security, ())
    gone_ex = [split.ratio for split in splits if split.date <= date and split.day > day]
    counted = [split.ratio for split in splits if split.date > date and split.day <= day]
    return math.prod(gone_ex) / math.prod(counted)


def _described(market: Market, column: str, rows: pd.DataFrame) -> pd.Series:
    """A column of `securities`, for each row's id on its date. A security's first row also describes its past."""
    table = market.tables["securities"]
    table = table.assign(domicile=table.get("domicile", table["country"]).fillna(table["country"]))
    if "date" in table:
        table = table.assign(date=table["date"].where(table.duplicated("id")))
    return value_on(table, "id", column, rows["id"], rows["date"])


def _in_order(event: Event) -> tuple[pd.Timestamp, int, int, int]:
    return event.date, SHARE_CHANGES.index(event.type), event.security, event.other


def _by_day(events: list[Event]) -> dict[int, list[Event]]:
    grouped = defaultdict(list)
    for event in events:
        grouped[event.day].append(event)
    return dict(sorted(grouped.items()))
