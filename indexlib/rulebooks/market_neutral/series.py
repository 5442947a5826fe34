"""MN-13 to MN-15: the index's levels, from those of its two legs."""

import numpy as np
import pandas as pd

from indexlib import parts
from indexlib.parts import InputError, Ledger, Levels, Market
from indexlib.rulebooks.market_neutral.parameters import LEGS, Parameters

CURRENCIES = ("EUR", "USD")
VARIANTS = ("price", "gross", "net")


def long_less_short(
    p: Parameters, ledger: Ledger, variant: str, rate: np.ndarray | float
) -> tuple[pd.Series, pd.DataFrame]:
    """MN-13: the index earns the long leg's return less the short leg's.

    With k the last reset, the level on day t is
    `level(k) × (1 + long(t) ÷ long(k) − short(t) ÷ short(k))`.
    """
    long = ledger.legs["long"][variant]
    short = ledger.legs["short"][p.net_short_leg if variant == "net" else variant]
    legs = pd.DataFrame({"long": long * rate, "short": short * rate})
    components, targets = legs.assign(unit=1.0), {**LEGS, "unit": 1.0}
    resets = ledger.reviewed if p.reset_when_held else ledger.rebalanced
    with np.errstate(divide="ignore", invalid="ignore"):
        level, sizes = parts.reset_and_drift(components, targets, resets)
    if (level <= 0).any():
        day = level.index[level <= 0][0]
        raise InputError(
            f"MN-13: on {day:%Y-%m-%d} the short leg has gained the index's whole "
            "value, and the legs have no weights from there on. Look for a wrong "
            "price or a missing split among the short holdings, or end earlier."
        )
    return level, sizes


def leg_sizes(p: Parameters, market: Market, ledger: Ledger) -> pd.DataFrame:
    """MN-14: between resets each leg drifts, by price, in the model's currency."""
    return long_less_short(p, ledger, "price", 1.0)[1]


def levels(
    p: Parameters, market: Market, ledger: Ledger, start: pd.Timestamp
) -> Levels:
    """MN-15: there are price, gross and net levels, each in EUR and in USD.

    A currency for which the market has no rate at all is left out, with a note.
    """
    columns: dict[str, pd.Series] = {}
    notes, first_day = [], ledger.days[0]
    for currency in CURRENCIES:
        rate = parts.exchange_rates(market, ledger.currency, currency, ledger.days)
        if np.isnan(rate).all():
            notes.append(
                f"MN-15: there are no levels in {currency}, since "
                f"{market.file_name('fx')} has no rate between {ledger.currency} and "
                f"{currency} by {ledger.days[-1]:%Y-%m-%d}."
            )
        elif np.isnan(rate).any():
            raise parts.exchange_rate_error(
                market, ledger.currency, currency, first_day, "MN-15"
            )
        else:
            for variant in VARIANTS:
                level, _ = long_less_short(p, ledger, variant, rate)
                columns[f"{variant}_{currency.lower()}"] = level
    if not columns:
        raise parts.exchange_rate_error(
            market, ledger.currency, "USD", first_day, "MN-15"
        )
    return Levels(parts.rebased(pd.DataFrame(columns).loc[start:]), notes=tuple(notes))
