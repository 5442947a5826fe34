"""One day in the life of a long-only basket: C-13 to C-17. Each leg of a long/short index is such a basket."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from indexlib.errors import InputError
from indexlib.market.actions import Event, dividends
from indexlib.market.asof import day_text
from indexlib.market.currencies import no_exchange_rate
from indexlib.market.market import Market
from indexlib.market.panel import panel_of

VARIANTS = ("price", "gross", "net")


@dataclass(frozen=True, kw_only=True)
class Maintenance:
    """How a rulebook treats its holdings between reviews."""

    currency: str = ""
    """That of the levels and of the optimisation. Empty: the currency of the market's risk model."""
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


@dataclass(frozen=True, eq=False)
class Basket:
    """The securities held at a close, by their sorted numbers in the panel, and their weights, which add up to 1."""

    held: np.ndarray
    weights: np.ndarray

    def place(self, security: int) -> int | None:
        place = int(self.held.searchsorted(security))
        return place if place < len(self.held) and self.held[place] == security else None

    def weight(self, security: int) -> float:
        place = self.place(security)
        return 0.0 if place is None else float(self.weights[place])


def next_close(
    market: Market, maintenance: Maintenance, basket: Basket, day: int, changes: Sequence[Event], exits: Sequence[Event]
) -> tuple[Basket, np.ndarray, list[Event]]:
    """The basket at the close of `day`, the day's growth in each variant, and the events that touched it."""
    panel, currency = panel_of(market), maintenance.currency
    shares = basket.weights / panel.value(day - 1, basket.held, currency, "the index")
    opening = basket.weights.sum()
    basket, shares, spun_off, applied = _change_shares(basket, shares, changes)

    prices = panel.value(day, basket.held, currency, "a spin-off" if spun_off else "the index")
    leaving = [(place, event) for event in exits if (place := basket.place(event.security)) is not None]
    for place, event in leaving:
        if event.has_terms:
            prices[place] = _terms(market, event, currency)
    values = shares * prices
    payers, gross, net = _dividends(market, basket.held, shares, day, currency)
    growth = (values.sum() + np.array([0.0, gross.sum(), net.sum()])) / opening

    if maintenance.dividends_stay:
        np.add.at(values, payers, net)
    if not maintenance.add_spin_offs:
        for security, count in spun_off:
            values[basket.place(security)] *= max(1 - count / shares[basket.place(security)], 0.0)
    for place, event in leaving:
        acquirer = basket.place(event.other) if event.pays_shares else None
        if acquirer is not None and values[acquirer] > 0:  # C-16: a constituent's new shares stay in the index
            values[acquirer] += shares[place] * event.ratio * prices[acquirer]
    values[[place for place, _ in leaving]] = 0.0
    stays = values > 0
    applied += [event for _, event in leaving]
    return Basket(basket.held[stays], values[stays] / values[stays].sum()), growth, applied


def _change_shares(
    basket: Basket, shares: np.ndarray, changes: Sequence[Event]
) -> tuple[Basket, np.ndarray, list[tuple[int, float]], list[Event]]:
    """C-14 and C-15: the share counts after the day's splits, rights and spin-offs."""
    applied: list[Event] = []
    spun_off: dict[int, float] = {}
    for event in changes:
        if (place := basket.place(event.security)) is not None:
            applied.append(event)
            shares[place] *= event.multiplier
            if event.type == "spin_off":
                spun_off[event.other] = spun_off.get(event.other, 0.0) + shares[place] * event.ratio
    for security, count in spun_off.items():
        if basket.place(security) is None:
            place = int(basket.held.searchsorted(security))
            basket = Basket(np.insert(basket.held, place, security), np.insert(basket.weights, place, 0.0))
            shares = np.insert(shares, place, 0.0)
        shares[basket.place(security)] += count
    return basket, shares, list(spun_off.items()), applied


def _terms(market: Market, event: Event, currency: str) -> float:
    """C-16 and C-17: what one share is paid on its last day."""
    panel = panel_of(market)
    paid = event.cash * panel.rates(currency)[event.day, event.currency] if event.cash > 0 else 0.0
    if np.isnan(paid):
        why = f"the cash for {panel.ids[event.security]}"
        raise no_exchange_rate(market, panel.currencies[event.currency], currency, panel.days[event.day], why)
    if event.pays_shares:
        why = f"the takeover of {panel.ids[event.security]}"
        paid += event.ratio * panel.value(event.day, np.array([event.other]), currency, why)[0]
    return float(paid)


def _dividends(
    market: Market, held: np.ndarray, shares: np.ndarray, day: int, currency: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """C-13: the places of the holdings that go ex today, and what each pays, gross and net."""
    panel, paid = panel_of(market), market.derived(dividends)
    rows = np.arange(paid.starts[day], paid.starts[day + 1])
    places = held.searchsorted(paid.security[rows]).clip(max=len(held) - 1)
    ours = held[places] == paid.security[rows]
    rows, places = rows[ours], places[ours]
    gross = shares[places] * paid.amount[rows] * panel.rates(currency)[day][paid.currency[rows]]
    net = gross * (1 - paid.tax[rows])
    for place in np.flatnonzero(np.isnan(net))[:1]:
        row, date = rows[place], panel.days[day]
        why = f"the dividend of {panel.ids[paid.security[row]]}"
        if np.isnan(gross[place]):
            raise no_exchange_rate(market, panel.currencies[paid.currency[row]], currency, date, why)
        raise InputError(
            f"{market.file_name('withholding')} has no rate for {paid.domicile[row]} on {day_text(date)}, and the net "
            f"level needs one for {why} (C-13). Add a row `country, rate`, with 0 where there is no tax."
        )
    return places, gross, net
