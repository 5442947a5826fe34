"""C-04: average daily traded value (ADTV), in USD."""

import numpy as np
import pandas as pd

from indexlib.errors import MissingData
from indexlib.market.asof import positions
from indexlib.market.currencies import exchange_rates, no_exchange_rate
from indexlib.market.market import Market
from indexlib.market.panel import panel_of


def month_up_to(day: pd.Timestamp) -> pd.DatetimeIndex:
    """From the day after the same date one month earlier, up to and including `day`."""
    return pd.date_range(day - pd.DateOffset(months=1) + pd.Timedelta(days=1), day)


def adtv(market: Market, ids: pd.Index, window: pd.DatetimeIndex, rule: str) -> pd.Series:
    """The mean of `close × volume` over the window's days that have both, each at its own rate; 0 with none."""
    prices = market.table("prices", rule)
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
    rates = np.column_stack([exchange_rates(market, code, "USD", window) for code in panel.currencies])[
        in_window, codes
    ]
    for row in np.flatnonzero(np.isnan(rates))[:1]:
        raise no_exchange_rate(
            market, panel.currencies[codes[row]], "USD", window[in_window[row]], f"the ADTV of {rule}"
        )
    totals, counts = np.bincount(owners, traded * rates, len(ids)), np.bincount(owners, minlength=len(ids))
    return pd.Series(totals / np.maximum(counts, 1), ids)
