"""The calculator's two steps: open a day, and close it. Each takes a leg's state, and gives the next (C-13 to C-25)."""

from dataclasses import replace

import numpy as np

from indexlib.errors import InputError
from indexlib.levels.leg import Basket, Entry, Maintenance, Sale, adjust, adjust_for
from indexlib.market import actions, shares
from indexlib.market.actions import Event
from indexlib.market.asof import day_text
from indexlib.market.currencies import no_exchange_rate
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.returns import exit_price

LARGE_CHANGE = 0.05
"""C-25: by market value, a change of shares this large does not wait for a review."""
CLOSES_TO_SELL = 2
"""C-18: a suspended holding that a review dropped leaves at its second close after it trades again."""


def open_day(market: Market, rules: Maintenance, basket: Basket, journal: list[Entry]) -> Basket:
    """C-25: from one close to the next weekday's open. Whatever goes ex changes shares
    and adjusts prices, and no level moves."""
    day = basket.day + 1
    basket = replace(basket, day=day)
    for event in market.derived(actions.share_changes).get(day, ()):
        if basket.place(event.security) is not None:
            change = _spin_off if event.type == "spin_off" else _multiply_shares
            after = change(market, rules, basket, event)
            basket = adjust_for(event, basket, after, journal)
    if rules.index_shares == "market value":
        basket = _follow_shares(market, basket, journal)
    return basket


def close_day(market: Market, rules: Maintenance, basket: Basket, journal: list[Entry]) -> Basket:
    """C-13, C-25: from an open to its close. Each level is the closing value, with its
    dividends, over its divisor. Then whatever leaves at that close does so."""
    day, held, divisors = basket.day, basket.held, basket.divisors
    prices, leaving = closing_prices(market, rules, basket)
    value = basket.shares @ prices
    payers, income = _dividends(market, basket, rules)
    with_income = value + income.sum(axis=0)
    levels = with_income / divisors
    if len(payers) and value:  # they are reinvested across the index
        divisors = divisors * (value / with_income)
        journal.append(Entry(day, "dividends", "C-13", -1, basket.divisors, divisors))
    basket = Basket(day, held, basket.shares, prices, levels, divisors, basket.to_sell)

    if leaving:
        basket = _remove(rules, basket, leaving, journal)
    if rules.dividends_stay and len(payers):
        basket = _buy_payers(basket, payers, income[:, -1], journal)
    if basket.to_sell:
        basket = _sell(market, basket, journal)
    if rules.follow_parent_additions:
        basket = _add_members(market, rules, basket, journal)
    return basket


def closing_prices(market: Market, rules: Maintenance, basket: Basket) -> tuple[np.ndarray, list[Event]]:
    """Each holding's close, or the price at which it leaves; and the leavers."""
    prices = panel_of(market).value(basket.day, basket.held, rules.currency, "the index")
    leaving = _leavers(market, rules, basket)
    for event in leaving:
        prices[basket.place(event.security)] = exit_price(market, event, rules.currency)
    return prices, leaving


def shares_by_rule(market: Market, rules: Maintenance, securities: np.ndarray, day: int) -> np.ndarray:
    """C-25: by price each member has one share. By market value it has its own."""
    if rules.index_shares == "price":
        return np.ones(len(securities))
    return shares.floating(market, securities, day)


def _multiply_shares(market: Market, rules: Maintenance, basket: Basket, event: Event) -> Basket:
    """C-14: a split or a rights issue multiplies the shares, and divides the price.
    C-25: by price the one share stays. By price or market value, rights can move the
    divisor at the open, so they count at the theoretical price and not at the close."""
    price, multiplier = float(basket.prices[basket.place(event.security)]), event.multiplier
    if event.type == "rights" and rules.index_shares != "weights":
        cash = event.cash * panel_of(market).rate(basket.day - 1, event.security, rules.currency)
        multiplier = price / actions.ex_rights_price(price, event.ratio, float(cash))
    count = basket.shares_of(event.security) * (1 if rules.index_shares == "price" else multiplier)
    return basket.holding(event.security, count, price / multiplier)


def _spin_off(market: Market, rules: Maintenance, basket: Basket, event: Event) -> Basket:
    """C-15: each share brings `ratio` new ones. They open at no value, since the old
    share's last close includes them."""
    today = market.derived(actions.share_changes)[basket.day]
    later = (x for x in today if x.security == event.other and x.date > event.date)
    splits = np.prod([x.ratio for x in later if x.type == "split"])  # `ratio` has them
    received = basket.shares_of(event.security) * event.ratio / splits
    count = basket.shares_of(event.other) + received
    price = basket.weight(event.other) * basket.value / count
    after = basket.holding(event.other, count, price)
    if rules.add_spin_offs:
        return after
    part = basket.to_sell.get(event.other, Sale("C-15", 0.0)).part
    sale = Sale("C-15", 1 - (1 - part) * basket.shares_of(event.other) / count)
    return replace(after, to_sell={**after.to_sell, event.other: sale})


def _follow_shares(market: Market, basket: Basket, journal: list[Entry]) -> Basket:
    """C-25: by market value, a change of 5% or more in the table counts at once."""
    if not (new_rows := market.derived(shares.changed_on).get(basket.day)):
        return basket
    changed = np.setdiff1d(np.intersect1d(basket.held, new_rows), list(basket.to_sell))
    for security, count in zip(changed.tolist(), shares.floating(market, changed, basket.day), strict=True):
        if round(abs(count / basket.shares_of(security) - 1), 12) >= LARGE_CHANGE:
            basket = adjust(basket, basket.holding(security, count), journal, "shares", "C-25", security)
    return basket


def _leavers(market: Market, rules: Maintenance, basket: Basket) -> list[Event]:
    """The holdings that leave today, each once: an event's own terms come before a plain deletion."""
    found = market.derived(actions.exits).get(basket.day, [])
    if not rules.follow_parent_deletions:
        found = [event for event in found if event.type != "parent_deletion"]
    if rules.follow_parent_snapshots:
        found = found + market.derived(actions.parent_exits).get(basket.day, [])
    if not found:
        return found
    held = (event for event in found if basket.place(event.security) is not None)
    return list({event.security: event for event in sorted(held, key=lambda event: event.rank)}.values())


def _remove(rules: Maintenance, closing: Basket, leaving: list[Event], journal: list[Entry]) -> Basket:
    """C-16, C-17: a security leaves at the close, and the divisor spreads its value.
    An acquirer that is a constituent gains `ratio` shares for each one held."""
    basket, gone = closing, {event.security for event in leaving}
    for event in leaving:
        after = basket.holding(event.security, 0.0)
        is_paid_in_shares = event.pays_shares and rules.index_shares == "weights"
        stays = event.other not in gone and closing.place(event.other) is not None
        if is_paid_in_shares and stays:
            gained = closing.shares_of(event.security) * event.ratio
            after = after.holding(event.other, after.shares_of(event.other) + gained)
        basket = adjust_for(event, basket, after, journal)
    return basket


def _sell(market: Market, basket: Basket, journal: list[Entry]) -> Basket:
    """C-15, C-18: spun-off shares are sold at their first close. A suspended holding
    that a review dropped is sold at its second close after it trades again."""
    for security, sale in sorted(basket.to_sell.items()):
        if sale.rule == "C-15":
            is_due = not np.isnan(panel_of(market).close[basket.day, security])
        else:
            closes = actions.closes_since_suspension(market, security, basket.day)
            is_due = closes >= CLOSES_TO_SELL
        if is_due:
            kept = basket.shares_of(security) * (1 - sale.part)
            rest = {each: x for each, x in basket.to_sell.items() if each != security}
            after = replace(basket.holding(security, kept), to_sell=rest)
            basket = adjust(basket, after, journal, "sale", sale.rule, security)
    return basket


def _add_members(market: Market, rules: Maintenance, basket: Basket, journal: list[Entry]) -> Basket:
    """C-25: a new member of the parent joins at the close of the parent's date."""
    for security in market.derived(actions.parent_additions).get(basket.day, ()):
        one, why = np.array([security]), "a new member of the parent"
        count = shares_by_rule(market, rules, one, basket.day)[0]
        price = panel_of(market).value(basket.day, one, rules.currency, why)[0]
        after = basket.holding(security, 0.0, price).holding(security, count, price)
        basket = adjust(basket, after, journal, "parent_addition", "C-25", security)
    return basket


def _buy_payers(basket: Basket, payers: np.ndarray, net: np.ndarray, journal: list[Entry]) -> Basket:
    """With `dividends_stay`, each net dividend buys more of the share that paid it."""
    counts = basket.shares.copy()
    for security, amount in zip(payers, net, strict=True):
        if (place := basket.place(security)) is not None:
            counts[place] += amount / basket.prices[place]
    return adjust(basket, replace(basket, shares=counts), journal, "reinvestment", "C-13")


def _dividends(market: Market, basket: Basket, rules: Maintenance) -> tuple[np.ndarray, np.ndarray]:
    """C-13: the holdings that go ex today, and what each pays to the price, gross and
    net series. A missing exchange rate or withholding tax rate is an error."""
    paid = market.derived(actions.dividends)
    rows = slice(paid.starts[basket.day], paid.starts[basket.day + 1])
    payers = paid.security[rows]
    if not len(payers):
        return payers, paid.counted[rows]
    places = basket.held.searchsorted(payers)
    ours = (basket.held.take(places, mode="clip") == payers).nonzero()[0]
    rows, rates = ours + rows.start, panel_of(market).rates(rules.currency)[basket.day]
    cash = basket.shares[places[ours]] * paid.amounts(rules.index_shares)[rows] * rates[paid.currency[rows]]
    income = cash[:, None] * paid.counted[rows]
    if np.isnan(income.sum()):
        row = rows[np.isnan(income[:, -1])][0]
        raise _missing_rate(market, row, basket.day, rules.currency)
    return payers[ours], income


def _missing_rate(market: Market, row: int, day: int, currency: str) -> InputError:
    """The error for a dividend that lacks its exchange rate, or else its tax rate."""
    panel, paid = panel_of(market), market.derived(actions.dividends)
    date, why = panel.days[day], f"the dividend of {panel.ids[paid.security[row]]}"
    if np.isnan(panel.rates(currency)[day, paid.currency[row]]):
        return no_exchange_rate(market, panel.currencies[paid.currency[row]], currency, date, why)
    return InputError(
        f"{market.file_name('withholding')} has no rate for {paid.domicile[row]} on {day_text(date)}, and the net "
        f"level needs one for {why} (C-13). Add a row `country, rate`, with 0 where there is no tax."
    )
