"""C-12: holdings through time. The tracker walks the weekdays, and takes on new weights at the planned closes."""

from bisect import insort
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.levels.ledger import BASE_LEVEL, SIGNS, Ledger
from indexlib.levels.leg import VARIANTS, Basket, Maintenance, next_close
from indexlib.market import actions, returns
from indexlib.market.actions import Event
from indexlib.market.asof import day_text, newest_version, positions
from indexlib.market.currencies import major_unit, newest_rate_date
from indexlib.market.market import Market
from indexlib.market.panel import NO_PRICE, Panel, panel_of

UNPRICED_DAYS = 50
"""C-18: a holding with no price for this many business days is reported."""
USUAL_NOTICE = 23
"""Weekdays before their close at which first weights with no data date are taken to have been chosen: one month."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Rebalance:
    """New signed weights at a close. With no weights it is a held review, which trades nothing."""

    close: pd.Timestamp
    weights: pd.Series | None
    chosen_on: pd.Timestamp | None = None
    """The data date. Without one, what has left since the rebalance before counts as gone."""
    share: float = 1.0
    """How far each weight moves from its drifted value towards its target (GG-22)."""
    is_review: bool = True


class Tracker:
    """Plan rebalances, then ask for the ledger up to any day. Days only move forward."""

    def __init__(self, market: Market, maintenance: Maintenance, keep_baskets: bool = True) -> None:
        maintenance = replace(maintenance, currency=maintenance.currency or market.risk_currency)
        self._market, self._panel = market, panel_of(market)
        self._maintenance, self._keep_baskets = maintenance, keep_baskets
        self._planned: list[Rebalance] = []
        self._done: list[Rebalance] = []
        self._first = self._day = -1
        self._baskets: dict[str, list[Basket]] = {}
        self._before_trades: dict[pd.Timestamp, dict[str, Basket]] = {}
        self._growth = {leg: np.ones((len(self._panel.days), len(VARIANTS))) for leg in SIGNS}
        self._opening: dict[str, float] = {}
        self._events: list[tuple[pd.Timestamp, str, str, str, float, float, str]] = []
        self._notes: dict[object, str] = {}

    def plan(self, rebalance: Rebalance) -> None:
        if self._baskets and rebalance.close < self._panel.days[self._day]:
            raise InputError(
                f"New weights are due at the close of {day_text(rebalance.close)}, before the data date of "
                f"{day_text(self._panel.days[self._day])} on which they were chosen. Mend the review's dates."
            )
        insort(self._planned, rebalance, key=lambda each: each.close)

    def ledger(self, until: pd.Timestamp) -> Ledger | None:
        """Everything up to the close of `until`, or nothing where the index has not started by then."""
        while self._planned and self._planned[0].close <= until:
            rebalance = self._planned.pop(0)
            day = returns.close_of(self._market, rebalance.close, "a rebalance")
            if self._baskets or rebalance.weights is not None:
                self._walk_to(day)
                self._rebalance(rebalance)
        if not self._baskets:
            return None
        self._walk_to(returns.close_of(self._market, until, "the index"))
        span = slice(self._first, self._day + 1)
        days = self._panel.days[span]
        reviews = [each for each in self._done if each.is_review]
        return Ledger(
            days=days,
            currency=self._maintenance.currency,
            legs={
                leg: pd.DataFrame(BASE_LEVEL * self._growth[leg][span].cumprod(axis=0), days, list(VARIANTS))
                for leg in self._baskets
            },
            baskets={leg: tuple(baskets) for leg, baskets in self._baskets.items()},
            before_trades=dict(self._before_trades),
            ids=self._panel.ids,
            opening=self._opening,
            rebalanced=tuple(each.close for each in reviews if each.weights is not None),
            reviewed=tuple(each.close for each in reviews),
            event_rows=tuple(self._events),
            notes=tuple(self._notes.values()),
        )

    def _walk_to(self, last: int) -> None:
        if not self._baskets:
            self._first = self._day = last
        for day in range(self._day + 1, last + 1):
            changes, exits = self._market.derived(actions.share_changes).get(day, ()), self._exits(day)
            for leg, baskets in self._baskets.items():
                before = baskets[-1]
                if not len(before.held):
                    raise InputError(
                        f"{self._market.file_name('events')}: by {day_text(self._panel.days[day - 1])} every "
                        f"{leg} holding has left the index. Give new weights for that close, or end there."
                    )
                after, growth, applied = next_close(self._market, self._maintenance, before, day, changes, exits)
                for event in applied:
                    weights = before.weight(event.security), after.weight(event.security)
                    self._record(day, event, actions.RULES[event.type], *weights, leg)
                self._report_unpriced(after, day, self._market.derived(_long_unpriced).get(day, ()))
                self._baskets[leg] = baskets if self._keep_baskets else []
                self._baskets[leg].append(after)
                self._growth[leg][day] = growth
            self._day = day
        for baskets in self._baskets.values():
            self._report_old_rates(baskets[-1])

    def _exits(self, day: int) -> list[Event]:
        """The day's leavers, each once: an event's own terms come before a plain deletion."""
        found = list(self._market.derived(actions.exits).get(day, ()))
        if not self._maintenance.follow_parent_deletions:
            found = [event for event in found if event.type != "parent_deletion"]
        if self._maintenance.follow_parent_snapshots:
            found += self._market.derived(actions.parent_exits).get(day, ())
        ranked = sorted(found, key=lambda event: (event.has_terms, event.type != "parent_deletion"))
        return list({event.security: event for event in ranked}.values())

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
                    self._baskets[leg] = [Basket(np.array([], int), np.array([]))]
                if (leg in self._baskets) != inside.any():
                    raise InputError(
                        f"The weights for the close of {day_text(rebalance.close)} {'add' if inside.any() else 'lack'} "
                        f"a {leg} leg, unlike the first ones. Give every review the same legs."
                    )
                if inside.any():
                    wanted = Basket(numbers[inside], signed[inside] / signed[inside].sum())
                    target = self._target(rebalance, wanted, leg)
                    self._report_unpriced(target, self._day, _already_unpriced(self._panel, self._day, target.held))
                    self._baskets[leg][-1] = _towards(self._baskets[leg][-1], target, rebalance.share)
        self._done.append(rebalance)

    def _target(self, rebalance: Rebalance, wanted: Basket, leg: str) -> Basket:
        """C-12: what has gone since the data date is dropped, and its leg rescaled.
        With `freeze_shares`, the weights first drift from the data date."""
        market, currency = self._market, self._maintenance.currency
        start, close = rebalance.chosen_on, rebalance.close
        gone = self._gone(rebalance, wanted.held)
        if rebalance.share == 1:
            self._report_dropped(gone, wanted, leg, close)
        stays = ~np.isin(wanted.held, list(gone))
        held, weights = wanted.held[stays], wanted.weights[stays]
        when = f"the close of {day_text(close)}"
        if not len(held):
            raise InputError(f"Every {leg} security for {when} has left the market.")
        why = f"the rebalance at {when}"
        if self._maintenance.freeze_shares and start is not None:
            weights *= returns.growth_of(market, held, start, close, currency, why)
        self._panel.value(self._day, held, currency, why)  # no price is an error
        return Basket(held, weights / weights.sum())

    def _report_dropped(self, gone: dict[int, Event], wanted: Basket, leg: str, close: pd.Timestamp) -> None:
        for security, event in sorted(gone.items()):
            self._record(self._day, event, "C-12", wanted.weight(security), 0.0, leg)
            self._notes[self._day, security] = (
                f"C-12: {self._panel.ids[security]} is dropped from the weights for the close of "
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

    def _record(self, day: int, event: Event, rule: str, before: float, after: float, leg: str) -> None:
        security = self._panel.ids[event.security]
        self._events.append((self._panel.days[day], security, event.type, rule, before, after, leg))

    def _report_unpriced(self, basket: Basket, day: int, unpriced: list[int] | tuple[int, ...]) -> None:
        for security in unpriced:
            if basket.place(security) is not None:
                last = np.flatnonzero(self._panel.age[:day, security] != NO_PRICE)[-1]
                self._notes["unpriced", security, last] = (
                    f"C-18: {self._panel.ids[security]} is held at its price of {day_text(self._panel.days[last])}: "
                    f"it had no other for {UNPRICED_DAYS} business days, and no event. If it has left, add the event."
                )

    def _report_old_rates(self, basket: Basket) -> None:
        """The last exchange rate stands (C-12). One that has stood for 50 business days is reported."""
        panel, date = self._panel, self._panel.days[self._day]
        codes = np.flatnonzero(np.bincount(panel.currency[self._day][basket.held])).tolist()
        held = {major_unit(panel.currencies[code]) for code in codes} - {major_unit(self._maintenance.currency)}
        if not held:
            return
        for currency in sorted({*held, major_unit(self._maintenance.currency)}):
            last = newest_rate_date(self._market, currency, date)
            if last is not None and np.busday_count(last.date(), date.date()) >= UNPRICED_DAYS:
                self._notes["rate", currency, last] = (
                    f"C-12: {currency} is converted at its rate of {day_text(last)}: {self._market.file_name('fx')} "
                    f"has no other for {UNPRICED_DAYS} business days or more. If it has moved since, add its rates."
                )


def _towards(now: Basket, target: Basket, share: float) -> Basket:
    """Each weight moves this share of the way from where it is now to its target."""
    if share == 1:
        return target
    held = np.union1d(now.held, target.held)
    weights = np.zeros(len(held))
    weights[held.searchsorted(now.held)] = (1 - share) * now.weights
    weights[held.searchsorted(target.held)] += share * target.weights
    return Basket(held, weights)


def _already_unpriced(panel: Panel, day: int, held: np.ndarray) -> list[int]:
    """Those of these securities that have had no price in the last 50 business days."""
    if day < UNPRICED_DAYS:
        return []
    unpriced = (panel.age[day - UNPRICED_DAYS + 1 : day + 1] == NO_PRICE).all(axis=0)
    return held[unpriced[held]].tolist()


def _long_unpriced(market: Market) -> dict[int, list[int]]:
    """C-18: a holding with no price for 50 business days is reported. Gives, by day,
    the securities for which it is the 50th such day in a row."""
    panel, found = panel_of(market), {}
    last_priced = np.full(len(panel.ids), -UNPRICED_DAYS - 1)
    for day, ages in enumerate(panel.age):
        last_priced[ages != NO_PRICE] = day
        if (unpriced := last_priced == day - UNPRICED_DAYS).any():
            found[day] = np.flatnonzero(unpriced).tolist()
    return found
