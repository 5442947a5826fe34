"""EM-21 to EM-25: the levels of the index, its parent, and the spreads between them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from indexlib import parts
from indexlib.parts import Ledger, Levels, Market
from indexlib.rulebooks.em_four_factor.parameters import Parameters

BASE_LEVEL = 100.0


def spread_dates(p: Parameters, month: pd.Timestamp) -> dict[str, pd.Timestamp]:
    """EM-27: the spreads reset on the month's first joint trading day, with units that
    were fixed three such days before."""
    effective = p.trading_days.first_from(month)
    fixing = p.trading_days.shift(effective, -p.fixing_days)
    return {"spread_fixing": fixing, "spread_effective": effective}


def spread(
    components: pd.DataFrame,
    targets: Mapping[str, float],
    fixings: Mapping[pd.Timestamp, pd.Timestamp],
) -> tuple[pd.Series, pd.DataFrame]:
    """EM-23 and EM-24: a spread holds units that give its target weights on the fixing
    date, and each day earns its units times each component's change in level.

    It gives the level, and the units that earn each day's return. `fixings` has each
    effective date's fixing date. The first units are set at the first close, and stay
    until a fixing falls on or after it. A spread that reaches 0 stays there, and holds
    nothing.
    """
    days, values = components.index, components[list(targets)].to_numpy()
    weights = np.array(list(targets.values()))
    level = np.full(len(days), BASE_LEVEL)
    units = np.tile(BASE_LEVEL * weights / values[0], (len(days), 1))
    for t, day in enumerate(days[1:], start=1):
        if level[t - 1] == 0:
            level[t:], units[t:] = 0.0, 0.0
            break
        units[t] = units[t - 1]
        if day in fixings and fixings[day] >= days[0]:
            fixed = days.get_loc(fixings[day])
            units[t] = level[fixed] * weights / values[fixed]
        level[t] = max(level[t - 1] + units[t] @ (values[t] - values[t - 1]), 0.0)
    return pd.Series(level, days), pd.DataFrame(units, days, list(targets))


def less_fee(p: Parameters, level: pd.Series) -> pd.Series:
    """EM-25: a yearly fee is taken from each spread, day by day."""
    return parts.decrement(
        level,
        fee=p.fee,
        day_count=p.day_count,
        application=p.application,
        floor=p.floor,
    )


def with_spreads(p: Parameters, components: pd.DataFrame) -> Levels:
    """EM-22: each spread is long the index, gross or net, and short the gross parent.

    `components` has the weekday levels `gross`, `net` and `parent_gross`.
    """
    table, days = components.copy(), components.index
    months = pd.date_range(days[0].replace(day=1), days[-1], freq="MS")
    resets = [spread_dates(p, month) for month in months]
    fixings = {dates["spread_effective"]: dates["spread_fixing"] for dates in resets}
    overlays, notes = pd.DataFrame(index=days), p.trading_days.notes(days[0], days[-1])
    for variant in ("gross", "net"):
        name = f"spread_{variant}"
        targets = {variant: p.spread_weight, "parent_gross": -p.spread_weight}
        table[name], units = spread(table, targets, fixings)
        overlays[[f"{name}_index_units", f"{name}_parent_units"]] = units.to_numpy()
        if table[name].iloc[-1] == 0:
            day = f"{table[name].idxmin():%Y-%m-%d}"
            notes += (f"EM-24: {name} lost all of its value on {day}, and stays at 0.",)
    for variant in ("gross", "net"):
        table[f"long_short_{variant}"] = less_fee(p, table[f"spread_{variant}"])
    geared = ("spread_gross", "spread_net", "long_short_gross", "long_short_net")
    return Levels(table, overlays, notes, geared)


def levels(
    p: Parameters, market: Market, ledger: Ledger, start: pd.Timestamp
) -> Levels:
    """EM-21: the index and its parent have daily levels in the chosen currency.

    Where `benchmarks` lacks the parent's, they are worked out from its snapshots.
    """
    table = parts.rebased(ledger.legs["long"].loc[start:])
    parent, notes = parts.benchmark_levels(market, "parent_gross", table.index, "EM-21")
    if parent is None:
        parent = parts.parent_levels(market, table.index, p.currency)["gross"]
        notes = [
            "EM-21: benchmarks has no series parent_gross, so it is worked out from "
            "the parent's snapshots."
        ]
    family = with_spreads(p, table.assign(parent_gross=parts.rebased(parent)))
    return replace(family, notes=(*notes, *family.notes))
