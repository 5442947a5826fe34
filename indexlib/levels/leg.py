"""The calculator's state: one leg's index shares and divisors (C-25). A long/short index has two such legs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from indexlib.errors import InputError
from indexlib.market.actions import RULES, Event

VARIANTS = ("price", "gross", "net")
SAME_VALUE = 1e-14
"""A relative change of value this small is the rounding of floats, and moves no divisor."""


@dataclass(frozen=True, kw_only=True)
class Maintenance:
    """How a rulebook treats its holdings between reviews."""

    currency: str = ""
    """That of the levels. Empty: the currency of the market's risk model."""
    add_spin_offs: bool = False
    """C-15: a spun-off security stays until the next review. Otherwise it is sold at its first close."""
    follow_parent_snapshots: bool = True
    """C-17: a member that a newer parent snapshot lacks leaves on that day."""
    follow_parent_deletions: bool = True
    """C-17: so does one with a `parent_deletion` event."""
    dividends_stay: bool = False
    """GG-18: a net dividend buys more of the share that paid it. Otherwise it goes to the whole index (C-13)."""
    freeze_shares: bool = False
    """C-12: new weights drift from the data date. Otherwise they take effect as they are."""
    index_shares: Literal["weights", "market value", "price"] = "weights"
    """C-25: they come from the review's `weights`, from the table `shares` (`market value`), or are 1 (`price`)."""
    follow_parent_additions: bool = False
    """C-25: a new member of the parent joins at the close of that snapshot's date. Not for `weights`."""

    def __post_init__(self) -> None:
        if self.index_shares not in ("weights", "market value", "price"):
            raise InputError(f"index_shares cannot be {self.index_shares!r}. Give weights, market value or price.")
        if self.follow_parent_additions and self.index_shares == "weights":
            raise InputError("Only a review can give a new member its weight. Leave out follow_parent_additions.")
        if self.index_shares != "weights" and self.dividends_stay:
            raise InputError(f"No dividend buys index shares that go by {self.index_shares}. Leave out dividends_stay.")
        if self.index_shares == "price" and self.add_spin_offs:
            raise InputError("By price, a spin-off joins only as a member, with one share. Leave out add_spin_offs.")


class Sale(NamedTuple):
    """The part of a holding that is to be sold as soon as its rule allows: C-15 or C-18."""

    rule: str
    part: float = 1.0


@dataclass(frozen=True, eq=False, slots=True)
class Basket:
    """One leg at an open or a close. It is all that the next step needs, beside the market."""

    day: int
    """The day's number in the panel."""
    held: np.ndarray
    """The securities, by their sorted numbers in the panel."""
    shares: np.ndarray
    prices: np.ndarray
    """In the index's currency. At an open they are the last closes, adjusted for the day's events."""
    levels: np.ndarray
    """One for each of `VARIANTS`."""
    divisors: np.ndarray
    """Likewise. Each level is `value` over its divisor."""
    to_sell: Mapping[int, Sale] = field(default_factory=dict)

    @property
    def value(self) -> float:
        return float(self.shares @ self.prices)

    @property
    def weights(self) -> np.ndarray:
        return self.shares * self.prices / (self.value or 1.0)

    def place(self, security: int) -> int | None:
        place = int(self.held.searchsorted(security))
        return place if place < len(self.held) and self.held[place] == security else None

    def shares_of(self, security: int) -> float:
        place = self.place(security)
        return 0.0 if place is None else float(self.shares[place])

    def weight(self, security: int) -> float:
        place = self.place(security)
        return 0.0 if place is None else float(self.shares[place] * self.prices[place] / (self.value or 1.0))

    def holding(self, security: int, shares: float, price: float | None = None) -> "Basket":
        """With so many shares of one security, and the divisors as they were. A newcomer needs a price."""
        place, is_held = int(self.held.searchsorted(security)), self.place(security) is not None
        price = self.prices[place] if price is None else price

        def changed(values: np.ndarray, new: float) -> np.ndarray:
            middle = np.array([new] if shares else [], values.dtype)
            return np.concatenate([values[:place], middle, values[place + is_held :]])

        return replace(
            self,
            held=self.held if is_held and shares else changed(self.held, security),
            shares=changed(self.shares, shares),
            prices=changed(self.prices, price),
            to_sell={each: sale for each, sale in self.to_sell.items() if shares or each != security},
        )


class Entry(NamedTuple):
    """One adjustment, as the journal keeps it."""

    day: int
    type: str
    rule: str
    security: int
    """−1 for a review, and for a day's dividends."""
    divisors_before: np.ndarray
    divisors_after: np.ndarray
    shares_before: float = math.nan
    shares_after: float = math.nan
    price: float = math.nan
    """That at which the security's shares changed, in the index's currency."""
    event: Event | None = None
    received: float = math.nan
    """The index shares that the event brings of the spun-off security, or of the acquirer."""


def adjust(
    before: Basket,
    after: Basket,
    journal: list[Entry],
    kind: str,
    rule: str,
    security: int = -1,
) -> Basket:
    """C-25: shares or prices have changed, so each divisor changes to let its level
    stand. The journal records it."""
    if not math.isclose(after.value, before.value, rel_tol=SAME_VALUE):
        lost = np.full(len(VARIANTS), np.inf)  # a level of 0 stays there
        divisors = np.divide(after.value, after.levels, lost, where=after.levels > 0)
        after = replace(after, divisors=divisors)
    entry = Entry(after.day, kind, rule, security, before.divisors, after.divisors)
    if security >= 0:
        holder = before if after.place(security) is None else after
        entry = entry._replace(
            shares_before=before.shares_of(security),
            shares_after=after.shares_of(security),
            price=float(holder.prices[holder.place(security)]),
        )
    journal.append(entry)
    return after


def adjust_for(event: Event, before: Basket, after: Basket, journal: list[Entry]) -> Basket:
    """The same for a corporate event, whose terms go into the journal too."""
    after = adjust(before, after, journal, event.type, RULES[event.type], event.security)
    received = after.shares_of(event.other) - before.shares_of(event.other) if event.other >= 0 else math.nan
    journal[-1] = journal[-1]._replace(event=event, received=received)
    return after
