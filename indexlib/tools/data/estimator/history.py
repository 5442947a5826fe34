"""The daily record that the estimator reads. Every row depends on that day and earlier ones only."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlib.market.currencies import exchange_rates, major_unit, no_exchange_rate
from indexlib.market.market import Market
from indexlib.market.panel import NO_PRICE, Panel, panel_of
from indexlib.market.returns import daily_returns
from indexlib.tools.data.moves import in_own_currency

LONGEST_HOLIDAY = 10
"""A security with no price for more weekdays than this is halted or gone. Until then its return is 0."""
LARGEST_RETURN = 0.5
"""A day's return is cut off at this size, so that one wrong price cannot swamp a year of estimates."""
BLOCK_DAYS = 256


@dataclass(frozen=True, kw_only=True, eq=False)
class DailyHistory:
    """Arrays of the panel's days by its securities."""

    panel: Panel
    trading: np.ndarray
    """Whether the security has a recent price."""
    returns: np.ndarray
    """The total return in the security's own currency; NaN where it was not trading."""
    growth: np.ndarray
    """The compounded price return in the risk currency, from 1."""
    payouts: pd.DataFrame
    """`day, security, amount`: each dividend, on the scale of `growth`."""
    currency_returns: pd.DataFrame
    """Days by currencies: each one's return in the risk currency."""


def history_of(market: Market) -> DailyHistory:
    panel = panel_of(market)
    rates = panel.rates(market.risk_currency)
    moves = np.vstack([np.full(rates.shape[1], np.nan), rates[1:] / rates[:-1]])

    growth = np.empty(panel.close.shape)
    for start in range(0, len(panel.days), BLOCK_DAYS):
        block = slice(start, start + BLOCK_DAYS)
        growth[block] = 1 + daily_returns(market, panel.ids, panel.days[block], market.risk_currency).to_numpy()
    growth[~(np.isfinite(growth) & (growth > 0))] = np.nan  # a price of 0 ends a security's record
    returns = growth / np.take_along_axis(moves, panel.currency, axis=1)
    np.cumprod(np.nan_to_num(growth, copy=False, nan=1.0), axis=0, out=growth)

    days, securities, yields = _dividend_yields(market, panel)
    np.add.at(returns, (days, securities), returns[days, securities] * yields)
    returns -= 1
    trading = _trading(panel)
    returns[~trading] = np.nan
    currency_returns = pd.DataFrame(moves - 1, columns=[major_unit(code) for code in panel.currencies])
    return DailyHistory(
        panel=panel,
        trading=trading,
        returns=returns.clip(-LARGEST_RETURN, LARGEST_RETURN, out=returns),
        growth=growth,
        payouts=pd.DataFrame({"day": days, "security": securities, "amount": yields * growth[days, securities]}),
        currency_returns=currency_returns.loc[:, ~currency_returns.columns.duplicated()],
    )


def in_main_units(market: Market, day: int) -> np.ndarray:
    """For each security, what one pound (not penny), dollar or yen of its accounts is worth in the risk currency."""
    panel = panel_of(market)
    on = panel.days[[day]]
    rates = [exchange_rates(market, major_unit(code), market.risk_currency, on)[0] for code in panel.currencies]
    return np.array(rates)[panel.currency[day]]


def _trading(panel: Panel) -> np.ndarray:
    trading, last_priced = np.zeros(panel.close.shape, dtype=bool), np.full(len(panel.ids), -np.inf)
    for day in range(len(panel.days)):
        last_priced[panel.age[day] != NO_PRICE] = day
        trading[day] = (day - last_priced <= LONGEST_HOLIDAY) & (panel.close[day] > 0)
    return trading


def _dividend_yields(market: Market, panel: Panel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each dividend's day, its security, and its size over that day's close."""
    paid = market.derived(in_own_currency).query("day > 0 and close > 0")
    for row in paid[paid["amount"].isna()].itertuples():
        (source, target), why = panel.currencies[[row.given, row.own]], f"the dividend of {panel.ids[row.security]}"
        raise no_exchange_rate(market, source, target, panel.days[row.day], why)
    return paid["day"].to_numpy(), paid["security"].to_numpy(), (paid["amount"] / paid["close"]).to_numpy()
