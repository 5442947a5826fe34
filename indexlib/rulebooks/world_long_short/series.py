"""The seven level series of WLS-24 to WLS-30."""

from functools import partial

import pandas as pd

from indexlib import parts
from indexlib.parts import (
    Dividends,
    InputError,
    Ledger,
    Market,
    Overlay,
    Series,
    SeriesKind,
)
from indexlib.rulebooks.world_long_short.parameters import Parameters


def overnight_rates(
    p: Parameters, market: Market, days: pd.DatetimeIndex
) -> tuple[pd.Series, list[str]]:
    """WLS-26: cash earns overnight LIBOR, and then SOFR."""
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


def legs() -> dict[str, Series]:
    """WLS-24 and WLS-25: the long index earns net dividends, the short one gross."""
    return {
        "long": Series(kind=SeriesKind.LONG_LEG, reinvests=Dividends.NET),
        "short": Series(kind=SeriesKind.SHORT_LEG, reinvests=Dividends.GROSS),
    }


def combine(
    p: Parameters, market: Market, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """WLS-27: the combined index holds both legs and the rest in cash. The three are
    reset at each review, and drift in between.

    It gives the four levels, and each component's share of the combined index.
    """
    rates, _ = overnight_rates(p, market, ledger.days)
    table = pd.DataFrame({name: leg.held(ledger) for name, leg in legs().items()})
    table["cash"] = parts.cash(rates, ledger.days)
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


def leg_sizes(p: Parameters, market: Market, ledger: Ledger) -> pd.DataFrame:
    """Each component's share of the combined index of WLS-27, at every close."""
    return combine(p, market, ledger)[1]


def level(
    name: str, p: Parameters, market: Market, ledger: Ledger, start: pd.Timestamp
) -> pd.Series:
    return combine(p, market, ledger)[0][name]


def overlays(p: Parameters) -> dict[str, Overlay]:
    """WLS-28 to WLS-30: the headline index is the combined one less a yearly fee. The
    excess-return index takes the interest on cash off it, and the risk-control index
    holds more or less of it, to keep its volatility near a target."""
    fee = {
        "fee": p.fee,
        "day_count": p.day_count,
        "application": p.application,
        "floor": p.floor,
    }
    control = {
        "target": p.target,
        "max_leverage": p.max_leverage,
        "buffer": p.buffer,
        "max_change": p.max_change,
        "short_window": p.short_window,
        "long_window": p.long_window,
        "return_period": p.return_period,
        "lag": p.lag,
        "cost": p.cost,
        "excess_return": p.excess_return,
    }
    return {
        "index": Overlay("combined", parts.decrement, fee),
        "excess_return": Overlay("index", parts.excess_return, rate="overnight"),
        "risk_control": Overlay(
            "index", parts.risk_control, control, rate="overnight", prefix=""
        ),
    }


def family(p: Parameters) -> parts.Family:
    """The seven level series, all in USD."""
    cash = Series(
        kind=SeriesKind.CASH,
        function=partial(level, "cash"),
        sentence="A deposit that earns overnight LIBOR, and later SOFR.",
    )
    combined = Series(
        function=partial(level, "combined"),
        sentence=f"Holds {100 * p.long_total:g}% in “long”, is {100 * p.short_total:g}%"
        " short of “short”, and keeps the rest in “cash”. Each review resets these.",
    )
    return parts.Family(
        rule="WLS-30",
        currency="USD",
        also_in=p.also_in,
        hedged_in=p.hedged_in,
        leg_sizes=partial(leg_sizes, p),
        series={**legs(), "cash": cash, "combined": combined},
        overlays=overlays(p),
        rates={"overnight": partial(overnight_rates, p)},
        stands_for_index="index",
    )
