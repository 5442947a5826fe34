"""The seven level series of WLS-24 to WLS-30."""

import pandas as pd

from indexlib import parts
from indexlib.parts import InputError, Ledger, Levels, Market
from indexlib.rulebooks.world_long_short.parameters import Parameters


def overnight_rates(
    p: Parameters, market: Market, days: pd.DatetimeIndex
) -> tuple[pd.Series, list[str]]:
    """WLS-26: cash earns overnight LIBOR, and then SOFR. A long gap gets a note."""
    switch, sooner = pd.Timestamp(p.sofr_from), p.sofr_counts_from == "night"
    return parts.spliced_rates(
        market,
        days,
        "WLS-26",
        old="usd_libor",
        new="sofr",
        switch=switch,
        new_in_arrears=sooner,
    )


def leg_levels(ledger: Ledger) -> pd.DataFrame:
    """WLS-24 and WLS-25: the long index earns net dividends, the short one gross."""
    long, short = ledger.legs["long"], ledger.legs["short"]
    return pd.DataFrame({"long": long["net"], "short": short["gross"]})


def combine(
    p: Parameters, market: Market, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """WLS-27: the combined index holds both legs and the rest in cash. The three are
    reset at each review, and drift in between.

    It gives the four levels, and each component's share of the combined index.
    """
    rates, _ = overnight_rates(p, market, ledger.days)
    table = leg_levels(ledger).assign(cash=parts.cash(rates, ledger.days))
    targets = {**p.legs, "cash": 1 - sum(p.legs.values())}
    opening = {**ledger.opening, "cash": 1 - sum(ledger.opening.values())}
    resets = ledger.reviewed if p.reset_when_held else ledger.rebalanced
    combined, shares = parts.reset_and_drift(table, targets, resets, opening)
    if (combined <= 0).any():
        day = combined.index[combined <= 0][0]
        raise InputError(
            f"WLS-27: on {day:%Y-%m-%d} the short leg's losses leave the combined "
            "index nothing, and the rules do not say how it goes on. Check that day "
            f"in {market.file_name('prices')} and {market.file_name('events')}, or "
            "end earlier."
        )
    return table.assign(combined=combined), shares


def overlay(p: Parameters, combined: pd.Series, rates: pd.Series) -> pd.DataFrame:
    """WLS-28 to WLS-30: the headline index is the combined one less a yearly fee. The
    excess-return index takes the interest on cash off it, and the risk-control index
    holds more or less of it, to keep its volatility near a target."""
    index = parts.decrement(
        combined,
        fee=p.fee,
        day_count=p.day_count,
        application=p.application,
        floor=p.floor,
    )
    controlled = parts.risk_control(
        index,
        rates,
        target=p.target,
        max_leverage=p.max_leverage,
        buffer=p.buffer,
        max_change=p.max_change,
        short_window=p.short_window,
        long_window=p.long_window,
        return_period=p.return_period,
        lag=p.lag,
        cost=p.cost,
        excess_return=p.excess_return,
    )
    excess = parts.excess_return(index, rates)
    table = pd.DataFrame({"index": index, "excess_return": excess})
    return table.join(controlled.rename(columns={"level": "risk_control"}))


def levels(
    p: Parameters, market: Market, ledger: Ledger, start: pd.Timestamp
) -> Levels:
    """The seven level series, and the leverage and volatility behind the last."""
    table = parts.rebased(combine(p, market, ledger)[0].loc[start:])
    rates, notes = overnight_rates(p, market, table.index)
    table = table.join(overlay(p, table["combined"], rates))
    behind = ["leverage", "volatility"]
    return Levels(
        table.drop(columns=behind),
        table[behind],
        tuple(notes),
        geared=("risk_control",),
    )
