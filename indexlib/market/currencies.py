"""Exchange rates as of any day. Nothing is filled backwards."""

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.series import check_current

MINOR_UNITS = {"GBX": ("GBP", 0.01), "GBp": ("GBP", 0.01)}


def exchange_rates(market: Market, source: str, target: str, days: pd.DatetimeIndex) -> np.ndarray:
    """Units of `target` for one of `source` on each day; NaN before the first rate."""
    (source, scale), (target, target_scale) = (MINOR_UNITS.get(code, (code, 1.0)) for code in (source, target))
    if source == target:
        return np.full(len(days), scale / target_scale)
    return _usd_per_unit(market, source, days) * scale / (_usd_per_unit(market, target, days) * target_scale)


def required_rates(market: Market, source: str, target: str, days: pd.DatetimeIndex, needed_by: str) -> np.ndarray:
    """The same, where a day without a rate is an error."""
    rates = exchange_rates(market, source, target, days)
    if np.isnan(rates).any():
        raise no_exchange_rate(market, source, target, days[0], needed_by)
    return rates


def forward_premiums(market: Market, currency: str, days: pd.DatetimeIndex) -> np.ndarray:
    """C-27: the one-month forward over the spot rate, in USD. Over a holiday it is this ratio that holds."""
    if currency == "USD":
        return np.ones(len(days))
    market.asks("forwards", "", "C-27")
    file, rates = market.file_name("forwards"), market.derived(_rates_by_currency, "forwards").get(currency)
    if rates is None or rates.empty or rates.index[0] > days[0]:
        raise InputError(
            f"{file} has no rate for {currency} on or before {day_text(days[0])}, and the hedge (C-27) needs one. Add "
            f"rows `date, currency, usd_per_unit` for {currency} from that day: each day's one-month outright forward."
        )
    check_current(pd.DatetimeIndex(rates.index), days, f"{file}: {currency}", "the hedge (C-27)")
    newest = rates.iloc[rates.index.searchsorted(days, side="right") - 1]
    return newest.to_numpy() / required_rates(market, currency, "USD", newest.index, "C-27")


def major_unit(currency: str) -> str:
    return MINOR_UNITS.get(currency, (currency, 1.0))[0]


def has_rate(market: Market, currency: str, day: pd.Timestamp) -> bool:
    return not np.isnan(exchange_rates(market, currency, "USD", pd.DatetimeIndex([day]))[0])


def no_exchange_rate(market: Market, source: str, target: str, day: pd.Timestamp, needed_by: str) -> InputError:
    """The error to raise where `needed_by` lacks a rate between two currencies on a day."""
    lacking = major_unit(target if has_rate(market, source, day) else source)
    return InputError(
        f"{market.file_name('fx')} has no rate for {lacking} on or before {day_text(day)}, and {needed_by} needs one. "
        f"Add rows `date, currency, usd_per_unit` for {lacking} from that day, or mend the currency in "
        f"{market.file_name('securities')}."
    )


def _usd_per_unit(market: Market, currency: str, days: pd.DatetimeIndex) -> np.ndarray:
    if currency == "USD":
        return np.ones(len(days))
    rates = market.derived(_rates_by_currency, "fx").get(currency)
    if rates is None or rates.empty:
        return np.full(len(days), np.nan)
    known = rates.index.to_numpy().searchsorted(days.to_numpy(), side="right")
    return np.where(known > 0, rates.to_numpy()[known - 1], np.nan)


def _rates_by_currency(market: Market, table: str) -> dict[str, pd.Series]:
    if table not in market.tables:
        return {}
    groups = market.tables[table].groupby("currency", observed=True)
    rates = {code: rows.set_index("date")["usd_per_unit"].dropna() for code, rows in groups}
    for minor, (major, scale) in MINOR_UNITS.items():
        if minor in rates:
            rates.setdefault(major, rates[minor] / scale)
    return rates
