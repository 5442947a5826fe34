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
    market: Market,
    maintenance: Maintenance,
    basket: Basket,
    day: int,
    changes: Sequence[Event],
    exits: Sequence[Event],
) -> tuple[Basket, np.ndarray, list[Event]]:
    """C-13, C-15: a day's return is the closing value, with dividends, over the opening
    one. Spun-off shares that the index does not add are sold at that close."""
    panel, currency = panel_of(market), maintenance.currency
    shares = basket.weights / panel.value(day - 1, basket.held, currency, "the index")
    opening = basket.weights.sum()
    basket, shares, spun_off, applied = _change_shares(basket, shares, changes)

    needed_by = "a spin-off" if spun_off else "the index"
    prices = panel.value(day, basket.held, currency, needed_by)
    leaving = [event for event in exits if basket.place(event.security) is not None]
    for event in leaving:
        if event.has_terms:
            prices[basket.place(event.security)] = _terms(market, event, currency)
    values = shares * prices
    payers, gross, net = _dividends(market, basket.held, shares, day, currency)
    growth = (values.sum() + np.array([0.0, gross.sum(), net.sum()])) / opening

    if maintenance.dividends_stay:
        np.add.at(values, payers, net)
    if not maintenance.add_spin_offs:
        for security, count in spun_off.items():
            place = basket.place(security)
            values[place] *= max(1 - count / shares[place], 0.0)
    closing = _without_leavers(basket, values, shares, prices, leaving)
    return closing, growth, applied + leaving


def _change_shares(
    basket: Basket, shares: np.ndarray, changes: Sequence[Event]
) -> tuple[Basket, np.ndarray, dict[int, float], list[Event]]:
    """C-14, C-15: a split or a rights issue multiplies the share count. A spin-off
    brings `ratio` shares of the new company for each share held."""
    applied: list[Event] = []
    spun_off: dict[int, float] = {}
    for event in changes:
        if (place := basket.place(event.security)) is not None:
            applied.append(event)
            shares[place] *= event.multiplier
            if event.type == "spin_off":
                received = shares[place] * event.ratio
                spun_off[event.other] = spun_off.get(event.other, 0.0) + received
    for security, count in spun_off.items():
        if basket.place(security) is None:
            place = int(basket.held.searchsorted(security))
            held = np.insert(basket.held, place, security)
            basket = Basket(held, np.insert(basket.weights, place, 0.0))
            shares = np.insert(shares, place, 0.0)
        shares[basket.place(security)] += count
    return basket, shares, spun_off, applied


def _without_leavers(
    basket: Basket,
    values: np.ndarray,
    shares: np.ndarray,
    prices: np.ndarray,
    leaving: Sequence[Event],
) -> Basket:
    """C-16, C-17: a security leaves at the close, and the others share its value. An
    acquirer that is a constituent first gains `ratio` shares for each one held."""
    for event in leaving:
        acquirer = basket.place(event.other) if event.pays_shares else None
        if acquirer is not None and values[acquirer] > 0:
            target = basket.place(event.security)
            values[acquirer] += shares[target] * event.ratio * prices[acquirer]
    for event in leaving:
        values[basket.place(event.security)] = 0.0
    stays = values > 0
    if stays.all():
        return Basket(basket.held, values / values.sum())
    return Basket(basket.held[stays], values[stays] / values[stays].sum())


def _terms(market: Market, event: Event, currency: str) -> float:
    """C-16, C-17: a share's last value is `cash` + `ratio` × the acquirer's price."""
    panel, day, paid = panel_of(market), event.day, 0.0
    security = panel.ids[event.security]
    if event.cash > 0:  # an empty `cash` pays nothing
        paid = event.cash * panel.rates(currency)[day, event.currency]
    if np.isnan(paid):
        source, why = panel.currencies[event.currency], f"the cash for {security}"
        raise no_exchange_rate(market, source, currency, panel.days[day], why)
    if event.pays_shares:
        acquirer, why = np.array([event.other]), f"the takeover of {security}"
        paid += event.ratio * panel.value(day, acquirer, currency, why)[0]
    return float(paid)


def _dividends(
    market: Market, held: np.ndarray, shares: np.ndarray, day: int, currency: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """C-13: a dividend counts on its ex-date, whole for gross and less tax for net. A
    missing exchange rate or withholding tax rate is an error."""
    rates, paid = panel_of(market).rates(currency)[day], market.derived(dividends)
    rows = np.arange(paid.starts[day], paid.starts[day + 1])
    places = held.searchsorted(paid.security[rows]).clip(max=len(held) - 1)
    is_held = held[places] == paid.security[rows]
    rows, places = rows[is_held], places[is_held]
    gross = shares[places] * paid.amount[rows] * rates[paid.currency[rows]]
    net = gross * (1 - paid.tax[rows])
    if np.isnan(net).any():
        raise _missing_rate(market, rows[np.isnan(net)][0], day, currency)
    return places, gross, net


def _missing_rate(market: Market, row: int, day: int, currency: str) -> InputError:
    """The error for a dividend that lacks its exchange rate, or else its tax rate."""
    panel, paid = panel_of(market), market.derived(dividends)
    date, why = panel.days[day], f"the dividend of {panel.ids[paid.security[row]]}"
    if np.isnan(panel.rates(currency)[day, paid.currency[row]]):
        return no_exchange_rate(market, panel.currencies[paid.currency[row]], currency, date, why)
    return InputError(
        f"{market.file_name('withholding')} has no rate for {paid.domicile[row]} on {day_text(date)}, and the net "
        f"level needs one for {why} (C-13). Add a row `country, rate`, with 0 where there is no tax."
    )
