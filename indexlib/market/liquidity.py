"""C-04: average daily traded value (ADTV), in USD."""

import numpy as np
import pandas as pd

from indexlib.errors import MissingData
from indexlib.market.asof import day_text, positions
from indexlib.market.currencies import exchange_rates, no_exchange_rate
from indexlib.market.market import Market
from indexlib.market.panel import panel_of

LONG_WEEKEND = pd.Timedelta(days=4)


def month_up_to(day: pd.Timestamp) -> pd.DatetimeIndex:
    """C-04: the month up to a day starts after the same date one month earlier."""
    return pd.date_range(day - pd.DateOffset(months=1) + pd.Timedelta(days=1), day)


def adtv(market: Market, ids: pd.Index, days: pd.DatetimeIndex, rule: str) -> pd.Series:
    """C-04: ADTV is the mean of close × volume in USD, each day at its own rate. A day
    that lacks a price or a volume is left out. With no day left, ADTV is 0."""
    security, traded, usd_per_unit = _trading_days(market, ids, days, rule)
    totals = np.bincount(security, traded * usd_per_unit, len(ids))
    counts = np.bincount(security, minlength=len(ids))
    return pd.Series(totals / np.maximum(counts, 1), ids)


def annualised_median(market: Market, ids: pd.Index, month: pd.DatetimeIndex, rule: str) -> pd.Series:
    """WLS-06: in the other reading, a year's traded value is the month's median daily
    value × its days traded × 12. Divided by 252, it compares with an ADTV."""
    security, traded, usd_per_unit = _trading_days(market, ids, month, rule)
    values = pd.Series(traded * usd_per_unit, ids[security])
    days_traded = values[values > 0].groupby(level=0)
    yearly = days_traded.median() * days_traded.size() * 12
    return (yearly / 252).reindex(ids, fill_value=0.0)


def lack_of_volumes(market: Market, window: pd.DatetimeIndex) -> str:
    """Says where the whole market's volumes start or end inside the window. Empty where they cover it."""
    first, last = market.derived(_days_with_volumes)
    if not first <= window[0] + LONG_WEEKEND:
        return "no volumes" if pd.isna(first) else f"volumes start on {day_text(first)}"
    return f"volumes end on {day_text(last)}" if last < window[-1] - LONG_WEEKEND else ""


def _days_with_volumes(market: Market) -> tuple[pd.Timestamp, pd.Timestamp]:
    dates = market.tables["prices"]["date"][market.tables["prices"]["volume"].notna()]
    return dates.min(), dates.max()


def _trading_days(market: Market, ids: pd.Index, window: pd.DatetimeIndex, rule: str) -> tuple[np.ndarray, ...]:
    """For each day and security with a price and a volume: its place in `ids`, close × volume, and the USD rate."""
    prices = market.table("prices", rule)
    market.asks("prices", "volume", rule)
    if "volume" not in prices:
        message = f"{rule} needs the column volume in {market.file_name('prices')}, or adtv_usd in attributes."
        raise MissingData(f"{message} Add one of them.", rule)
    panel, dates = panel_of(market), prices["date"].to_numpy()
    days = window.to_numpy().astype(dates.dtype)
    rows = prices.iloc[dates.searchsorted(days[0]) : dates.searchsorted(days[-1], side="right")]
    in_window = days.searchsorted(rows["date"].to_numpy())
    owners, traded = positions(ids, rows["id"]), (rows["close"] * rows["volume"]).to_numpy()
    counted = (days[in_window] == rows["date"].to_numpy()) & (owners >= 0) & ~np.isnan(traded)
    in_window, owners, traded = in_window[counted], owners[counted], traded[counted]

    codes = panel.currency[panel.days.searchsorted(window)[in_window], positions(panel.ids, ids)[owners]]
    every_rate = np.column_stack([exchange_rates(market, code, "USD", window) for code in panel.currencies])
    rates = every_rate[in_window, codes]
    if np.isnan(rates).any():
        row, why = np.isnan(rates).argmax(), f"the ADTV of {rule}"
        raise no_exchange_rate(market, panel.currencies[codes[row]], "USD", window[in_window[row]], why)
    return owners, traded, rates
