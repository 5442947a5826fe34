"""MN-13 to MN-15: the index's levels, from those of its two legs."""

from functools import partial

import numpy as np
import pandas as pd

from indexlib import parts
from indexlib.parts import Dividends, InputError, Ledger, Market
from indexlib.rulebooks.market_neutral.parameters import LEGS, Parameters


def long_less_short(
    p: Parameters, ledger: Ledger, variant: str
) -> tuple[pd.Series, pd.DataFrame]:
    """MN-13: the index earns the long leg's return less the short leg's.

    With k the last reset, the level on day t is
    `level(k) × (1 + long(t) ÷ long(k) − short(t) ÷ short(k))`.
    """
    long = ledger.legs["long"][variant]
    short = ledger.legs["short"][p.net_short_leg if variant == "net" else variant]
    legs = pd.DataFrame({"long": long, "short": short})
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
    return long_less_short(p, ledger, "price")[1]


def level(
    variant: str, p: Parameters, market: Market, ledger: Ledger, start: pd.Timestamp
) -> pd.Series:
    return long_less_short(p, ledger, variant)[0]


def family(p: Parameters) -> parts.Family:
    """MN-15: there are price, gross and net levels, each in EUR and in USD. Each leg is
    converted first. A currency with no rate at all is left out, with a note."""
    taxed = "both legs" if p.net_short_leg == "net" else "the long leg alone"
    dividends = {
        Dividends.NONE: "left out",
        Dividends.GROSS: "counted before tax",
        Dividends.NET: f"counted, and taxed in {taxed}",
    }
    hedged_in = [code.upper() for code in p.hedged_in]
    currencies = ["EUR", "USD", *(code.upper() for code in p.also_in), *hedged_in]
    series = {
        f"{variant}_{currency.lower()}": parts.Series(
            reinvests=variant,
            currency=currency,
            function=partial(level, variant),
            sentence=f"The long leg's return in {currency} less the short leg's, with "
            f"dividends {words}.",
        )
        for currency in currencies
        for variant, words in dividends.items()
    }
    hedged = {
        f"{name}_hedged": parts.InCurrency(name, each.currency, hedged=True)
        for name, each in series.items()
        if each.currency in hedged_in
    }
    return parts.Family(
        rule="MN-15",
        currency="",
        series=series,
        overlays=hedged,
        leg_sizes=partial(leg_sizes, p),
        stands_for_index=("gross_eur", "gross_usd"),
    )
