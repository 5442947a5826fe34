"""C-12: holdings through time. The tracker walks the weekdays, and takes on new weights at the planned closes."""

from bisect import insort
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from indexlib.errors import InputError, some
from indexlib.levels.day import close_day, open_day, shares_by_rule
from indexlib.levels.ledger import BASE_LEVEL, SIGNS, Ledger
from indexlib.levels.leg import VARIANTS, Basket, Entry, Maintenance, Sale, adjust
from indexlib.market import actions, returns
from indexlib.market.actions import Event
from indexlib.market.asof import day_text, newest_version, positions
from indexlib.market.market import Market
from indexlib.market.panel import NO_PRICE, Panel, panel_of

UNPRICED_DAYS = 50
"""C-18: a holding with no price for this many business days is an error, unless it is suspended."""
USUAL_NOTICE = 23
"""Weekdays before their close at which first weights with no data date are taken to have been chosen: one month."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Rebalance:
    """New signed weights at a close. With no weights it is a held review, which trades nothing."""

    close: pd.Timestamp
    weights: pd.Series | None
    chosen_on: pd.Timestamp | None = None
    """The data date. Without one, what has left since the rebalance before counts as gone."""
    frozen_on: pd.Timestamp | None = None
    """The close from which the weights drift until they are traded, where the review sets its shares early."""
    share: float = 1.0
    """How far each weight moves from its drifted value towards its target (GG-22)."""
    is_review: bool = True


class Tracker:
    """Plan rebalances, then ask for the ledger up to any day. Days only move forward."""

    def __init__(
        self,
        market: Market,
        maintenance: Maintenance,
        keep_baskets: bool = True,
        earlier: Mapping[pd.Timestamp, Maintenance] | None = None,
    ) -> None:
        """`earlier` has the treatment of events up to each close after which it was revised, in order."""
        self._market, self._panel, self._keep_baskets = market, panel_of(market), keep_baskets
        self._rules = [
            (self._panel.days.searchsorted(close), replace(rules, currency=rules.currency or market.risk_currency))
            for close, rules in (earlier or {}).items()
        ]
        self._rules.append((np.inf, replace(maintenance, currency=maintenance.currency or market.risk_currency)))
        self._planned: list[Rebalance] = []
        self._done: list[Rebalance] = []
        self._first = self._day = -1
        self._baskets: dict[str, list[Basket]] = {}
        self._before_trades: dict[pd.Timestamp, dict[str, Basket]] = {}
        self._opens: dict[str, list[Basket]] = {leg: [] for leg in SIGNS}
        self._journals: dict[str, list[Entry]] = {leg: [] for leg in SIGNS}
        self._levels = {leg: np.full((len(self._panel.days), len(VARIANTS)), BASE_LEVEL) for leg in SIGNS}
        self._opening: dict[str, float] = {}
        self._events: list[tuple[pd.Timestamp, str, str, str, float, float, str]] = []
        self._notes: dict[object, str] = {}
        self._stored: Mapping[str, Sequence[Basket]] = {}

    @property
    def _maintenance(self) -> Maintenance:
        """That of the coming day, which is also the effective date of a review at this close."""
        return self.rules_on(self._day + 1)

    def rules_on(self, day: int) -> Maintenance:
        return next(rules for last, rules in self._rules if day <= last)

    def go_on_from(self, stored: Mapping[str, Sequence[Basket]]) -> None:
        """Each leg's published state at every close so far. It stands, and only later days are worked out."""
        self._stored = stored
        for leg, baskets in stored.items():
            self._levels[leg][baskets[0].day : baskets[-1].day + 1] = [each.levels for each in baskets]

    def start_at(self, baskets: Mapping[str, Basket]) -> None:
        """Each leg's state at one close of a live index. The ledger starts there, and needs nothing of the past."""
        for leg, basket in baskets.items():
            self._baskets[leg], self._levels[leg][basket.day] = [basket], basket.levels
            self._first = self._day = basket.day
        self._done.append(Rebalance(close=self._panel.days[self._day], weights=None, is_review=False))

    def plan(self, rebalance: Rebalance) -> None:
        if self._baskets and rebalance.close < self._panel.days[self._day]:
            raise InputError(
                f"New weights are due at the close of {day_text(rebalance.close)}, before the data date of "
                f"{day_text(self._panel.days[self._day])} on which they were chosen. Mend the review's dates."
            )
        insort(self._planned, rebalance, key=lambda each: each.close)

    def at_close(self, until: pd.Timestamp) -> dict[str, Basket]:
        """Each leg at that close, after its trades. There is none where the index has not started by then."""
        while self._planned and self._planned[0].close <= until:
            rebalance = self._planned.pop(0)
            day = returns.close_of(self._market, rebalance.close, "a rebalance")
            if self._baskets or rebalance.weights is not None:
                self._recall(day - 1)
                self._walk_to(day)
                self._rebalance(rebalance)
        if self._baskets:
            self._recall(last := returns.close_of(self._market, until, "the index"))
            self._walk_to(last)
        return {leg: baskets[-1] for leg, baskets in self._baskets.items()}

    def ledger(self, until: pd.Timestamp) -> Ledger | None:
        """Everything up to the close of `until`, or nothing where the index has not started by then."""
        if not self.at_close(until):
            return None
        span = slice(self._first, self._day + 1)
        days = self._panel.days[span]
        reviews = [each for each in self._done if each.is_review]
        return Ledger(
            days=days,
            currency=self._maintenance.currency,
            legs={leg: pd.DataFrame(self._levels[leg][span], days, list(VARIANTS), copy=True) for leg in self._baskets},
            baskets={leg: tuple(baskets) for leg, baskets in self._baskets.items()},
            opens={leg: tuple(self._opens[leg]) for leg in self._baskets},
            journals={leg: tuple(self._journals[leg]) for leg in self._baskets},
            before_trades=dict(self._before_trades),
            ids=self._panel.ids,
            opening=self._opening,
            rebalanced=tuple(each.close for each in reviews if each.weights is not None),
            reviewed=tuple(each.close for each in reviews),
            event_rows=tuple(self._events),
            notes=tuple(self._notes.values()),
        )

    def _recall(self, last: int) -> None:
        """Takes the stored closes up to this day. A day of trades is gone through again, for what it held before."""
        for leg, stored in self._stored.items():
            if leg in self._baskets and (day := min(last, stored[-1].day)) >= self._day:
                self._baskets[leg], self._day = list(stored[: day - self._first + 1]), day

    def _walk_to(self, last: int) -> None:
        if not self._baskets:
            self._first = self._day = last
        market, unpriced = self._market, self._market.derived(_long_unpriced)
        for day in range(self._day + 1, last + 1):
            rules = self._maintenance
            for leg, baskets in self._baskets.items():
                before, journal = baskets[-1], self._journals[leg]
                if not len(before.held):
                    raise InputError(
                        f"{market.file_name('events')}: by {day_text(self._panel.days[day - 1])} every "
                        f"{leg} holding has left the index. Give new weights for that close, or end there."
                    )
                entries = len(journal)
                opened = open_day(market, rules, before, journal)
                if self._keep_baskets and len(journal) > entries:
                    self._opens[leg].append(opened)
                after = close_day(market, rules, opened, journal)
                for entry in journal[entries:]:
                    if entry.security >= 0 and (entry.type != "sale" or before.shares_of(entry.security)):
                        self._record(entry, before.weight(entry.security), after.weight(entry.security), leg)
                if day in unpriced:
                    self._refuse_unpriced(np.intersect1d(after.held, unpriced[day], assume_unique=True), day)
                if not self._keep_baskets:
                    baskets.clear()
                baskets.append(after)
                if leg not in self._stored or day > self._stored[leg][-1].day:
                    self._levels[leg][day] = after.levels
            self._day = day

    def _rebalance(self, rebalance: Rebalance) -> None:
        if rebalance.weights is not None:
            self._before_trades[rebalance.close] = {leg: each[-1] for leg, each in self._baskets.items()}
            numbers = positions(self._panel.ids, rebalance.weights.index)
            order = np.argsort(numbers)
            numbers, signed = numbers[order], rebalance.weights.to_numpy(dtype=float)[order]
            for leg, sign in SIGNS.items():
                inside = signed * sign > 0
                if not self._done and inside.any():
                    self._opening[leg] = float(signed[inside].sum())
                    self._baskets[leg] = [_empty(self._day)]
                if (leg in self._baskets) != inside.any():
                    raise InputError(
                        f"The weights for the close of {day_text(rebalance.close)} {'add' if inside.any() else 'lack'} "
                        f"a {leg} leg, unlike the first ones. Give every review the same legs."
                    )
                if inside.any():
                    held, weights = self._target(rebalance, numbers[inside], signed[inside] / signed[inside].sum(), leg)
                    self._baskets[leg][-1] = self._trade(rebalance, held, weights, leg)
        self._done.append(rebalance)

    def _target(
        self, rebalance: Rebalance, held: np.ndarray, weights: np.ndarray, leg: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """C-12: what has gone since the data date is dropped, and its leg rescaled.
        With `freeze_shares`, the weights first drift from the data date."""
        market, currency = self._market, self._maintenance.currency
        close = rebalance.close
        start = rebalance.frozen_on or (rebalance.chosen_on if self._maintenance.freeze_shares else None)
        gone = self._gone(rebalance, held)
        for security, event in sorted(gone.items()) if rebalance.share == 1 else ():
            self._report_dropped(event, weights[held == security][0], leg, close)
        stays = ~np.isin(held, list(gone))
        held, weights = held[stays], weights[stays]
        when = f"the close of {day_text(close)}"
        if not len(held):
            raise InputError(f"Every {leg} security for {when} has left the market.")
        if start is not None:
            why = f"the rebalance at {when}"
            weights *= returns.growth_of(market, held, start, close, currency, why)
        return held, weights / weights.sum()

    def _trade(self, rebalance: Rebalance, wanted: np.ndarray, weights: np.ndarray, leg: str) -> Basket:
        """C-18, C-25: a review turns weights into index shares at that close's prices.
        What is suspended keeps its shares, and the others share the rest."""
        now, rules, day = self._baskets[leg][-1], self._maintenance, self._day
        stuck = self._untradeable(now, wanted, rebalance.close) if self._done else {}
        held = np.union1d(now.held, wanted)
        shares, target = np.zeros(len(held)), np.zeros(len(held))
        shares[held.searchsorted(now.held)] = now.shares
        target[held.searchsorted(now.held)] = (1 - rebalance.share) * now.weights
        target[held.searchsorted(wanted)] += rebalance.share * weights
        why = f"the rebalance at the close of {day_text(rebalance.close)}"
        prices = self._panel.value(day, held, rules.currency, why)

        trades = ~np.isin(held, list(stuck))
        bought = trades & (target > 0)
        if bought.any():  # otherwise nothing can be bought, so nothing is sold
            rest = shares[trades] @ prices[trades] if now.value else BASE_LEVEL
            shares[trades] = 0.0
            if rules.index_shares == "weights":
                amounts = rest * target[bought] / target[bought].sum()
                shares[bought] = amounts / prices[bought]
            else:
                shares[bought] = shares_by_rule(self._market, rules, held[bought], day)
        kept = shares > 0
        self._refuse_unpriced(_already_unpriced(self._panel, day, held[kept]), day)
        dropped = np.setdiff1d(held[kept & ~trades], wanted).tolist()
        to_sell = {security: Sale(stuck[security]) for security in dropped}
        after = replace(now, held=held[kept], shares=shares[kept], prices=prices[kept])
        after = replace(after, to_sell=to_sell)
        return adjust(now, after, self._journals[leg], "review", "C-12")

    def _untradeable(self, now: Basket, wanted: np.ndarray, close: pd.Timestamp) -> dict[int, str]:
        """What this review cannot trade, each with its rule: the suspended, and spin-offs that have yet to trade."""
        halted = (x for x in actions.suspended(self._market, now.day) if x in now.held or x in wanted)
        late = now.held[np.isnan(self._panel.close[now.day, now.held])].tolist()
        stuck = dict.fromkeys(late, "C-15") | dict.fromkeys(halted, "C-18")
        for security, rule in stuck.items():
            self._notes["stuck", now.day, security] = (
                f"{rule}: {self._panel.ids[security]} cannot be traded at the close of {day_text(close)}, so the "
                "review leaves its shares as they are."
            )
        return stuck

    def _report_dropped(self, event: Event, weight: float, leg: str, close: pd.Timestamp) -> None:
        security = self._panel.ids[event.security]
        self._events.append((self._panel.days[self._day], security, event.type, "C-12", weight, 0.0, leg))
        self._notes[self._day, security] = (
            f"C-12: {security} is dropped from the weights for the close of "
            f"{day_text(close)}, after its {event.type.replace('_', ' ')} on {day_text(event.date)}."
        )

    def _gone(self, rebalance: Rebalance, numbers: np.ndarray) -> dict[int, Event]:
        """Those of these securities that have left, each with its event. One that is back in the parent stays."""
        market, day, maintenance = self._market, self._day, self._maintenance
        if rebalance.chosen_on is not None:
            since = int(self._panel.days.searchsorted(rebalance.chosen_on))
        else:
            since = int(self._panel.days.searchsorted(self._done[-1].close)) + 1 if self._done else day - USUAL_NOTICE
        parent = newest_version(market, "parent", rebalance.close, rebalance.close)
        members, gone = actions.parent_members(market, rebalance.close), {}
        if maintenance.follow_parent_snapshots:
            for left_on in range(since, day + 1):
                for event in market.derived(actions.parent_exits).get(left_on, ()):
                    if event.security in numbers and event.security not in members:
                        gone[event.security] = event
        for event in returns.gone(market, numbers, since, day):
            is_back = parent is not None and event.date < parent.date and event.security in members
            if event.type != "parent_deletion" or (maintenance.follow_parent_deletions and not is_back):
                gone[event.security] = event
        return gone

    def _record(self, entry: Entry, before: float, after: float, leg: str) -> None:
        date, security = self._panel.days[entry.day], self._panel.ids[entry.security]
        self._events.append((date, security, entry.type, entry.rule, before, after, leg))

    def _refuse_unpriced(self, unpriced: np.ndarray, day: int) -> None:
        if not len(unpriced) or not len(silent := np.setdiff1d(unpriced, actions.suspended(self._market, day))):
            return
        raise InputError(
            f"{self._market.file_name('prices')} has no price for {some(self._panel.ids[silent])} in the "
            f"{UNPRICED_DAYS} business days to {day_text(self._panel.days[day])}, while the index holds it (C-18). "
            f"Add the prices, or add an event to {self._market.file_name('events')}: a suspension from its first day "
            "with no price, or the acquisition, delisting or bankruptcy by which it left."
        )


def _empty(day: int) -> Basket:
    levels, nothing = np.full(len(VARIANTS), BASE_LEVEL), np.array([])
    return Basket(day, nothing.astype(int), nothing, nothing, levels, divisors=0 * levels)


def _already_unpriced(panel: Panel, day: int, held: np.ndarray) -> np.ndarray:
    """Those of these securities that have had a price, but none in the last 50 business days."""
    held = held[(panel.age[day, held] == NO_PRICE) & ~np.isnan(panel.close[day, held])]
    return held[(panel.age[max(day - UNPRICED_DAYS + 1, 0) : day + 1, held] == NO_PRICE).all(axis=0)]


def _long_unpriced(market: Market) -> dict[int, list[int]]:
    """C-18: a holding with no price for 50 business days, and no event, is an error.
    Gives, by day, the securities for which it is the 50th such day in a row."""
    panel, found = panel_of(market), dict[int, list[int]]()
    is_priced = panel.age != NO_PRICE
    has_gaps = len(panel.days) - is_priced.sum(axis=0) >= UNPRICED_DAYS
    for security in np.flatnonzero(has_gaps).tolist():
        days = np.flatnonzero(is_priced[:, security])
        if security in panel.stand_ins:  # a spin-off's wait starts on its ex-date
            days = np.union1d(days, [panel.stand_ins[security][0] - 1])
        gaps = np.diff(days, append=len(panel.days)) - 1
        for last in days[gaps >= UNPRICED_DAYS].tolist():
            found.setdefault(last + UNPRICED_DAYS, []).append(security)
    return found
