"""A review's trades, as changes of weight, and in shares and money for a portfolio of a given size."""

import math

import numpy as np
import pandas as pd

from indexlib.engine.decision import NOTHING, Decision
from indexlib.errors import InputError
from indexlib.market import liquidity
from indexlib.market.actions import split_ratio
from indexlib.market.asof import positions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.snapshot import Snapshot


def check_notional(notional: float | None) -> None:
    if notional is not None and not 0 < notional < math.inf:
        raise InputError(f"The notional cannot be {notional:g}. Give the portfolio's value, as in 250000000.")


def trades(decision: Decision, market: Market, notional: float | None) -> pd.DataFrame:
    change = decision.weights.sub(NOTHING if decision.previous is None else decision.previous, fill_value=0.0)
    change = change[change != 0].sort_index()
    table = change.rename("change").rename_axis("id").reset_index()
    if notional is None:
        return table
    if table.empty:
        return table.assign(shares=0.0, amount=0.0, share_of_adtv=0.0)
    panel, date, why = panel_of(market), decision.dates.data_date, "the trades in shares"
    currency = (
        decision.setup.methodology.calculation.maintenance(decision.setup.parameters).currency or market.risk_currency
    )
    day, numbers = panel.day(date, why), positions(panel.ids, change.index)
    shares = notional * change.to_numpy() / panel.value(day, numbers, currency, why)
    adtv, traded = adtv_usd(market, change.index, date), np.full(len(table), np.nan)
    if (known := adtv > 0).any():
        traded[known] = np.abs(shares[known]) * panel.value(day, numbers[known], "USD", why) / adtv[known]
    shares *= [split_ratio(market, security, decision.dates.close, day) for security in numbers]
    return table.assign(shares=shares, amount=notional * table["change"], share_of_adtv=traded)


def adtv_usd(market: Market, ids: pd.Index, date: pd.Timestamp) -> np.ndarray:
    adtv, snapshot = pd.Series(np.nan, ids), Snapshot(market, date)
    if "volume" in market.tables["prices"]:
        adtv = liquidity.adtv(market, ids, liquidity.month_up_to(date), "C-04")
    if snapshot.has("adtv_usd"):
        adtv = snapshot.attribute("adtv_usd").reindex(ids).astype(float).fillna(adtv)
    return adtv.to_numpy()
