"""What each security has returned and paid over the days up to a date."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from indexlib.errors import InputError, MissingData, TooEarly, some
from indexlib.market import actions
from indexlib.market.asof import day_text, positions
from indexlib.market.currencies import no_exchange_rate
from indexlib.market.market import Market
from indexlib.market.panel import NO_PRICE, panel_of
from indexlib.market.returns import daily_returns
from indexlib.market.snapshot import Snapshot

STALE_AFTER = 10
"""The trading days for which a close may stand unchanged, or missing. The longest holidays are shorter."""
FEWEST_EX_DATES, USUAL_PAUSE = 20, pd.Timedelta(days=31)
"""Fewer ex-dates do not show how often the market pays, and no shorter pause is taken for a lack of rows."""


class Trailing(NamedTuple):
    """Over trading days, of which the first is the base. A security whose close is stale then or now has no figures."""

    level: pd.DataFrame
    """Days by ids: the worth of 1, as a price index counts it (C-13 to C-15). Empty where the close is stale."""
    is_priced: pd.DataFrame
    paid: pd.Series
    """The regular dividends since the base, for each share as it is now, over the last close."""


def trading_days(snapshot: Snapshot, rule: str) -> pd.DatetimeIndex:
    """The weekdays up to the snapshot's date on which any security has a price."""
    snapshot.need_prices_from(snapshot.date, rule)
    if inside := len(_with_dividends(snapshot, "inside")):
        snapshot.note(rule, "measured on closes that have their dividends inside", "prices", inside, kind="doubt")
    days = snapshot._market.derived(_priced_days)
    return days[days <= snapshot.date]


def _priced_days(market: Market) -> pd.DatetimeIndex:
    panel = panel_of(market)
    return panel.days[(panel.age != NO_PRICE).any(axis=1)]


def trailing(snapshot: Snapshot, days: pd.DatetimeIndex, currency: str | None) -> Trailing:
    """With no currency, each security is measured in the one that it is quoted in on the last day."""
    market, ids = snapshot._market, snapshot.parent.index
    panel, every = panel_of(market), market.derived(_priced_days)
    snapshot.read["prices"] = min(snapshot.read["prices"], days[0])
    numbers, (first, last) = positions(panel.ids, ids), panel.days.searchsorted(days[[0, -1]])
    weekdays = panel.days[first + 1 : last + 1]
    growth, special, regular = np.empty((3, len(weekdays), len(ids)))
    codes = np.full(len(ids), currency) if currency else panel.currencies[panel.currency[last, numbers]].to_numpy()
    for code in np.unique(codes):
        own = codes == code
        growth[:, own] = 1 + daily_returns(market, ids[own], weekdays, code).to_numpy()
        special[:, own], regular[:, own] = _payouts(market, numbers[own], first + 1, last + 1, code)
    price = growth.cumprod(axis=0)
    paid = pd.Series((regular * price / growth).sum(axis=0) / price[-1], ids)
    level = pd.DataFrame(
        np.vstack([np.ones(len(ids)), (growth + special).cumprod(axis=0)]), panel.days[first : last + 1], ids
    )

    seen = every[every <= days[-1]][-len(days) - STALE_AFTER - 1 :]
    cells = np.ix_(panel.days.searchsorted(seen), numbers)
    closes = pd.DataFrame(panel.close[cells], seen, ids)
    is_fresh = closes.where(closes != closes.shift()).ffill(limit=STALE_AFTER).notna().loc[days]
    is_usable = is_fresh.iloc[0] & is_fresh.iloc[-1]
    is_priced = pd.DataFrame(panel.age[cells] != NO_PRICE, seen, ids).loc[days]
    is_priced.iloc[0] = True
    return Trailing(level.loc[days].where(is_fresh & is_usable), is_priced, paid.where(is_usable))


def _with_dividends(snapshot: Snapshot, *words: str) -> pd.Index:
    """The members whose dividends are marked as `missing`, or as `inside` their closes."""
    rows = snapshot._market.tables["securities"].reindex(columns=["id", "dividend_data"])
    return snapshot.parent.index.intersection(pd.Index(rows["id"][rows["dividend_data"].isin(words)]))


def expect_dividends(snapshot: Snapshot, days: pd.DatetimeIndex, rule: str) -> None:
    """Dividends that start late or stop early would understate every yield. Twice their longest pause shows that."""
    if len(lacking := _with_dividends(snapshot, "missing", "inside")):
        raise MissingData(
            f"{rule} needs the dividends of {some(lacking)}, and {snapshot.file_name('securities')} says that they are "
            "missing, or inside the prices. Import the closes as traded, with their dividends.",
            rule,
        )
    snapshot.read["close"] = snapshot.read["kind"] = snapshot.date
    dates = snapshot.table("dividends", rule)["date"].drop_duplicates()
    pause = max(USUAL_PAUSE, 2 * dates.diff().max())
    if len(dates) >= FEWEST_EX_DATES and max(dates.min() - days[0], days[-1] - dates.max()) > pause:
        raise (TooEarly if dates.min() - days[0] > pause else InputError)(
            f"{snapshot.file_name('dividends')} has ex-dates from {day_text(dates.min())} to {day_text(dates.max())}, "
            f"and {rule} needs those from {day_text(days[0])} to {day_text(days[-1])}. Add them. If none were paid, "
            "add those of the year before, which show the pause."
        )


def _payouts(market: Market, numbers: np.ndarray, start: int, stop: int, currency: str) -> np.ndarray:
    """Those that count in a price level, and the regular ones: days by securities, as shares of the close before."""
    panel, payouts = panel_of(market), market.derived(actions.dividends)
    rows = np.arange(payouts.starts[start], payouts.starts[stop])
    rows = rows[np.isin(payouts.security[rows], numbers) & (payouts.is_regular[rows] | (payouts.counted[rows, 0] > 0))]
    days, owners, rates = (
        payouts.starts.searchsorted(rows, side="right") - 1,
        payouts.security[rows],
        panel.rates(currency),
    )
    amounts = payouts.amount[rows] * rates[days, payouts.currency[rows]]
    for row in np.flatnonzero(np.isnan(amounts))[:1]:
        source, why = panel.currencies[payouts.currency[rows[row]]], f"a dividend of {panel.ids[owners[row]]}"
        raise no_exchange_rate(market, source, currency, panel.days[days[row]], why)
    for day in market.derived(actions.share_changes).keys() & set(days.tolist()):
        for event in market.derived(actions.share_changes)[day]:
            amounts[(days == day) & (owners == event.security)] *= event.multiplier
    before = panel.close[days - 1, owners] * rates[days - 1, panel.currency[days - 1, owners]]
    found = np.zeros((2, stop - start, len(numbers)))
    places = payouts.is_regular[rows].astype(int), days - start, pd.Index(numbers).get_indexer(owners)
    np.add.at(found, places, amounts / before)
    return found
