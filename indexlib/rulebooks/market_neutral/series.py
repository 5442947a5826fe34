"""MN-13 to MN-15: the index's levels, from those of its two legs."""

import numpy as np
import pandas as pd

from indexlib.parts import (
    VARIANTS,
    InputError,
    Ledger,
    Levels,
    Market,
    day_text,
    exchange_rates,
    no_exchange_rate,
    rebased,
    reset_and_drift,
)
from indexlib.rulebooks.market_neutral.parameters import LEGS, Parameters

CURRENCIES = ("EUR", "USD")


def long_less_short(
    p: Parameters, ledger: Ledger, variant: str, rate: np.ndarray | float
) -> tuple[pd.Series, pd.DataFrame]:
    """MN-13 and MN-14, which come to `Index(k) × (1 + long(t) ÷ long(k) − short(t) ÷ short(k))` since the reset k."""
    parts = pd.DataFrame({leg: ledger.legs[leg][variant] * rate for leg in LEGS}).assign(unit=1.0)
    resets = ledger.reviewed if p.reset_when_held else ledger.rebalanced
    with np.errstate(divide="ignore", invalid="ignore"):
        level, sizes = reset_and_drift(parts, {**LEGS, "unit": 1.0}, resets)
    for day in level.index[level <= 0][:1]:
        raise InputError(
            f"MN-13: on {day_text(day)} the short leg has gained the index's whole value, and the legs have no "
            "weights from there on. Look for a wrong price or a missing split among the short holdings, or end earlier."
        )
    return level, sizes


def leg_sizes(p: Parameters, market: Market, ledger: Ledger) -> pd.DataFrame:
    """MN-14 at each close, by price return in the risk model's currency."""
    return long_less_short(p, ledger, "price", 1.0)[1]


def levels(p: Parameters, market: Market, ledger: Ledger, start: pd.Timestamp) -> Levels:
    """MN-15: three variants in each currency. A currency for which the market has no rate at all is left out."""
    columns: dict[str, pd.Series] = {}
    notes = []
    for currency in CURRENCIES:
        rate = exchange_rates(market, ledger.currency, currency, ledger.days)
        if np.isnan(rate).all():
            notes.append(
                f"MN-15: there are no levels in {currency}, since {market.file_name('fx')} has no rate between "
                f"{ledger.currency} and {currency} by {day_text(ledger.days[-1])}."
            )
        elif np.isnan(rate).any():
            raise no_exchange_rate(market, ledger.currency, currency, ledger.days[0], "MN-15")
        else:
            columns |= {f"{each}_{currency.lower()}": long_less_short(p, ledger, each, rate)[0] for each in VARIANTS}
    if not columns:
        raise no_exchange_rate(market, ledger.currency, "USD", ledger.days[0], "MN-15")
    return Levels(rebased(pd.DataFrame(columns).loc[start:]), notes=tuple(notes))
