"""C-27: a series of levels in another currency, as it is or hedged."""

from dataclasses import replace

import numpy as np
import pandas as pd

from indexlib.levels.ledger import Ledger
from indexlib.market.currencies import forward_premiums, major_unit, required_rates
from indexlib.market.market import Market
from indexlib.market.panel import panel_of

MONTH_END = pd.offsets.BMonthEnd()


def converted(market: Market, levels: pd.Series, source: str, target: str) -> pd.Series:
    """C-27: in another currency, a series is its level times that day's exchange rate,
    rebased."""
    rate = required_rates(market, source, target, levels.index, "C-27")
    return levels * rate / rate[0]


def in_currency(market: Market, ledger: Ledger, currency: str, rule: str) -> Ledger:
    """Each leg's level is converted at each day's rate."""
    rate = required_rates(market, ledger.currency, currency, ledger.days, rule)
    legs = {leg: each.mul(rate, axis="index") for leg, each in ledger.legs.items()}
    return replace(ledger, currency=currency, legs=legs)


def hedge(
    unhedged: pd.Series,
    weights: pd.DataFrame,
    spot: pd.DataFrame,
    forward: pd.DataFrame,
) -> pd.Series:
    """C-27: at each month's last weekday, each foreign currency is sold one month
    forward. The amount is its part of the hedged level on the weekday before.

    The tables have a column for each currency. Rates are foreign units for one of the
    index's. `weights` has a row for each day of a sale, with the weights of the weekday
    before. The first sale is of the first day's own weights, for the rest of its month.
    """
    days, values = unhedged.index, unhedged.to_numpy()
    days_left = (days + 0 * MONTH_END - days).days
    marked = spot + (forward - spot).mul(days_left / days.days_in_month, axis="index")
    sold_at = forward.where(pd.Series(days_left == 0, days), marked, axis="index")
    level, sales = np.full(len(days), values[0]), days.get_indexer(weights.index)
    for sale, last, weight in zip(sales, [*sales[1:], len(days)], weights.to_numpy(), strict=True):
        before, month = max(sale - 1, 0), slice(sale + 1, last + 1)
        if level[sale] <= 0 or values[sale] == 0:  # nothing is left to hedge
            level[sale:] = level[sale]
            break
        amounts = level[before] * weight * spot.to_numpy()[before]
        gains = amounts * (1 / sold_at.to_numpy()[sale] - 1 / marked.to_numpy()[month])
        held = level[sale] * values[month] / values[sale]
        level[month] = held + gains[:, weight != 0].sum(axis=1)
    return pd.Series(np.where(np.logical_or.accumulate(level <= 0), 0.0, level), days)


def hedged(
    market: Market, levels: pd.Series, ledger: Ledger, currency: str, sizes: pd.DataFrame | None = None
) -> pd.Series:
    """A series of the ledger's holdings, in the ledger's currency, hedged into another. `sizes` has each leg's."""
    days, home = levels.index, major_unit(currency)
    weights = _currency_weights(market, ledger, days, sizes).drop(columns=home, errors="ignore")
    is_sold = (weights != 0).reindex(days, method="ffill")
    is_open = is_sold | is_sold.shift(fill_value=False)
    spot, premium = (pd.DataFrame(np.nan, days, weights.columns) for _ in range(2))
    for code in weights.columns[is_sold.any()]:
        needed, sized = days[is_open[code]], days[is_open[code] | is_open[code].shift(-1, fill_value=False)]
        spot.loc[sized, code] = required_rates(market, home, code, sized, "C-27")
        premium.loc[needed, code] = forward_premiums(market, home, needed) / forward_premiums(market, code, needed)
    return hedge(converted(market, levels, ledger.currency, currency), weights, spot, spot * premium)


def _currency_weights(
    market: Market, ledger: Ledger, days: pd.DatetimeIndex, sizes: pd.DataFrame | None
) -> pd.DataFrame:
    """For each sale. A security counts in the currency of its price, and what is in no security in the ledger's."""
    panel, rows = panel_of(market), {}
    codes = np.array([major_unit(code) for code in panel.currencies])
    for sale in sorted({0, *np.flatnonzero(days == days + 0 * MONTH_END)}):
        day, weights = days[max(sale - 1, 0)], np.zeros(len(codes))
        for leg, baskets in ledger.baskets.items():
            basket, size = baskets[ledger.days.get_loc(day)], 1.0 if sizes is None else sizes.at[day, leg]
            weights += size * np.bincount(panel.currency[basket.day, basket.held], basket.weights, len(codes))
        rows[days[sale]] = [*weights, round(1 - weights.sum(), 12)]
    return pd.DataFrame(rows, [*codes, major_unit(ledger.currency)]).groupby(level=0).sum().T
