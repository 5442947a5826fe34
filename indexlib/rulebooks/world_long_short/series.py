"""The seven level series of WLS-24 to WLS-30."""

from dataclasses import fields

import pandas as pd

from indexlib.parts import (
    InputError,
    Ledger,
    Levels,
    Market,
    RiskControl,
    cash,
    day_text,
    decrement,
    excess_return,
    rebased,
    reset_and_drift,
    risk_control,
    spliced,
)
from indexlib.rulebooks.world_long_short.parameters import Parameters


def overnight_rates(p: Parameters, market: Market, days: pd.DatetimeIndex) -> tuple[pd.Series, list[str]]:
    """WLS-26: LIBOR, and then SOFR, with a note of each long gap."""
    return spliced(market, "rates", "usd_libor", pd.Timestamp(p.sofr_from), "sofr", days, "WLS-26")


def combine(p: Parameters, market: Market, ledger: Ledger) -> tuple[pd.DataFrame, pd.DataFrame]:
    """WLS-24 to WLS-27: the three components with their combination, and each component's share of it."""
    deposit = cash(overnight_rates(p, market, ledger.days)[0], ledger.days)
    table = pd.DataFrame({"long": ledger.legs["long"]["net"], "short": ledger.legs["short"]["gross"], "cash": deposit})
    targets, opening = ({**sizes, "cash": 1 - sum(sizes.values())} for sizes in (p.legs, ledger.opening))
    resets = ledger.reviewed if p.reset_when_held else ledger.rebalanced
    combined, shares = reset_and_drift(table, targets, resets, opening)
    if (combined <= 0).any():
        raise InputError(
            f"WLS-27: on {day_text(combined.index[combined <= 0][0])} the short leg's losses leave the combined index "
            f"nothing, and the rules do not say how it goes on. Check that day in {market.file_name('prices')} and "
            f"{market.file_name('events')}, or end earlier."
        )
    return table.assign(combined=combined), shares


def overlay(p: Parameters, combined: pd.Series, rates: pd.Series) -> pd.DataFrame:
    """WLS-28 to WLS-30: the three series on top of `combined`, with the leverage and volatility behind the last."""
    index = decrement(combined, fee=p.fee, day_count=p.day_count, application=p.application, floor=p.floor)
    settings = {field.name: getattr(p, field.name) for field in fields(RiskControl)}
    controlled = risk_control(index, rates, **settings).rename(columns={"level": "risk_control"})
    return pd.DataFrame({"index": index, "excess_return": excess_return(index, rates)}).join(controlled)


def levels(p: Parameters, market: Market, ledger: Ledger, start: pd.Timestamp) -> Levels:
    """WLS-24 to WLS-30."""
    table = rebased(combine(p, market, ledger)[0].loc[start:])
    rates, notes = overnight_rates(p, market, table.index)
    table, behind = table.join(overlay(p, table["combined"], rates)), ["leverage", "volatility"]
    return Levels(table.drop(columns=behind), table[behind], tuple(notes), geared=("risk_control",))
