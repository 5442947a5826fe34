"""Events and dividends, placed on the panel's days (C-13 to C-17)."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from indexlib.market.asof import Version, newest_version, owners, positions, value_on, versions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of

RULES = {"split": "C-14", "rights": "C-14", "spin_off": "C-15", "acquisition": "C-16"}
RULES |= dict.fromkeys(("delisting", "reorganisation", "bankruptcy", "parent_deletion"), "C-17")
SHARE_CHANGES = ("split", "rights", "spin_off")
EVENT_COLUMNS = {"date": "M8[us]", "id": "str", "type": "str", "ratio": float, "cash": float}
EVENT_COLUMNS |= {"other_id": "str", "announced": "M8[us]", "stake": float, "failed": "M8[us]"}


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
        """Whether a security that leaves is valued at something other than its own close."""
        return not np.isnan(self.cash) or self.pays_shares


@dataclass(frozen=True, kw_only=True, eq=False)
class Payouts:
    """Sorted by day: those of day t are the rows from `starts[t]` to `starts[t + 1]`."""

    starts: np.ndarray
    security: np.ndarray
    amount: np.ndarray
    """For each share held at the end of the day."""
    currency: np.ndarray
    tax: np.ndarray
    """NaN where the table `withholding` has no rate for `domicile`."""
    domicile: pd.api.extensions.ExtensionArray


def event_table(market: Market) -> pd.DataFrame:
    """The table `events` with all of its optional columns and their defaults. Empty where the market has none."""
    table = market.tables.get("events", pd.DataFrame()).reindex(columns=list(EVENT_COLUMNS)).astype(EVENT_COLUMNS)
    return table.assign(announced=table["announced"].fillna(table["date"]), stake=table["stake"].fillna(1.0))


def rights_multiplier(close: float, ratio: float, cash: float) -> float:
    """C-14: rights multiply the share count, and the index puts in no new money. Rights
    at a price of `cash` that is not below the ex-date `close` change nothing."""
    return 1.0 if cash >= close else (close * (1 + ratio) - ratio * cash) / close


def exits(market: Market) -> dict[int, list[Event]]:
    """By day, the events of C-16 and C-17, with their terms for the shares as they are counted on that day."""
    panel, table = panel_of(market), market.derived(event_table)
    table = table[table["date"].notna() & ~table["type"].isin(SHARE_CHANGES)]
    splits, found = market.derived(_splits), []
    for event in _events(market, table, panel.days.searchsorted(table["date"])):
        own, other = (_splits_between(splits.get(each, []), event) for each in (event.security, event.other))
        found.append(replace(event, cash=event.cash * own, ratio=event.ratio * own / other))
    return _by_day(found)


def share_changes(market: Market) -> dict[int, list[Event]]:
    """By day, the events of C-14 and C-15, in order: by ex-date, and on one ex-date splits, rights, spin-offs."""
    panel, splits = panel_of(market), market.derived(_splits)
    later: dict[tuple[int, int], float] = defaultdict(lambda: 1.0)
    changes = []
    for event in sorted(market.derived(_on_priced_days), key=_in_order, reverse=True):
        if event.type == "split":
            event = replace(event, multiplier=event.ratio)
        elif event.type == "spin_off":
            event = replace(event, ratio=event.ratio / _splits_between(splits.get(event.other, []), event))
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
    """The members of one snapshot, in order, and their weights as the table has them."""
    numbers = market.derived(owners, "parent")[version.start : version.stop]
    weights = market.tables["parent"]["weight"].to_numpy()[version.start : version.stop]
    order = np.argsort(numbers, kind="stable")
    members = order[weights[order] > 0]
    return numbers[members], weights[members]


def dividends(market: Market) -> Payouts:
    """Each dividend on the day that it counts. With no currency of its own, it is in that of its security."""
    panel = panel_of(market)
    empty = pd.DataFrame({"date": pd.Series(dtype="M8[us]"), "id": pd.Series(dtype="str"), "amount": 0.0})
    table = market.tables.get("dividends", empty)
    numbers, dates = positions(panel.ids, table["id"]), table["date"].to_numpy()
    days, amount = panel.next_priced_day(dates, numbers), table["amount"].to_numpy(dtype=float, copy=True)
    counted = days.clip(max=len(panel.days) - 1)
    changes = market.derived(share_changes)
    for row in np.flatnonzero(dates < panel.days.to_numpy()[counted]):
        for event in changes.get(days[row], ()):  # a dividend that waited is for the shares before any later split
            if event.security == numbers[row] and event.date > dates[row]:
                amount[row] /= event.multiplier

    own = positions(panel.currencies, _described(market, "currency", table))
    given = positions(panel.currencies, table["currency"]) if "currency" in table else np.full(len(table), -1)
    domicile = _described(market, "domicile", table)
    tax = np.full(len(table), np.nan)
    if "withholding" in market.tables:
        tax = value_on(market.tables["withholding"], "country", "rate", domicile, table["date"]).to_numpy(dtype=float)
    order = np.argsort(days, kind="stable")
    return Payouts(
        starts=days[order].searchsorted(np.arange(len(panel.days) + 1)),
        security=numbers[order],
        amount=amount[order],
        currency=np.where(given >= 0, given, own)[order],
        tax=tax[order],
        domicile=domicile.array[order],
    )


def _events(market: Market, table: pd.DataFrame, days: np.ndarray) -> list[Event]:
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
    return _events(market, table, panel.next_priced_day(table["date"].to_numpy(), positions(panel.ids, table["id"])))


def _splits(market: Market) -> dict[int, list[Event]]:
    found = defaultdict(list)
    for event in market.derived(_on_priced_days):
        if event.type == "split":
            found[event.security].append(event)
    return found


def _splits_between(splits: list[Event], event: Event) -> float:
    """How many shares of the event's own date make one share of the day on which the index applies it.

    It is 1 unless a trading halt has put off the event, or a split, to the security's next price.
    """
    gone_ex = [split.ratio for split in splits if split.date <= event.date and split.day > event.day]
    counted = [split.ratio for split in splits if split.date > event.date and split.day <= event.day]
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
