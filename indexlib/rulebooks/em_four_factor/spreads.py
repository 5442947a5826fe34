"""The level series of EM-21 to EM-25: the index, its parent, and the spreads between them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from indexlib.parts import (
    BASE_LEVEL,
    Ledger,
    Levels,
    Market,
    day_text,
    decrement,
    has_series,
    parent_levels,
    rebased,
    series_on,
    stale_note,
)
from indexlib.rulebooks.em_four_factor.parameters import Parameters


def spread_dates(p: Parameters, month: pd.Timestamp) -> dict[str, pd.Timestamp]:
    """EM-27 and EM-23: effective on the month's first joint trading day, with units fixed three such days before."""
    effective = p.trading_days.first_from(month)
    return {"spread_fixing": p.trading_days.shift(effective, -p.fixing_days), "spread_effective": effective}


def spread(
    components: pd.DataFrame, targets: Mapping[str, float], fixings: Mapping[pd.Timestamp, pd.Timestamp]
) -> tuple[pd.Series, pd.DataFrame]:
    """EM-23 and EM-24: the spread's level, and the units that earn each day's return.

    `fixings` gives each effective date's fixing date. The first units are set at the first close, and stay until
    a fixing falls on or after it. The return of EM-24, times yesterday's level, is the units times each component's
    change in level. A spread that reaches 0 stays there, and holds nothing.
    """
    days, values, weights = components.index, components[list(targets)].to_numpy(), np.array(list(targets.values()))
    level, units = np.full(len(days), BASE_LEVEL), np.tile(BASE_LEVEL * weights / values[0], (len(days), 1))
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


def with_spreads(p: Parameters, components: pd.DataFrame) -> Levels:
    """EM-22 to EM-25: adds both spreads, and both less the fee, to weekday levels `gross, net, parent_gross`."""
    table, days = components.copy(), components.index
    months = [spread_dates(p, month) for month in pd.date_range(days[0].replace(day=1), days[-1], freq="MS")]
    fixings = {dates["spread_effective"]: dates["spread_fixing"] for dates in months}
    overlays = pd.DataFrame(index=days)
    for variant in ("gross", "net"):
        targets = {variant: p.spread_weight, "parent_gross": -p.spread_weight}
        table[f"spread_{variant}"], units = spread(table, targets, fixings)
        overlays[[f"spread_{variant}_index_units", f"spread_{variant}_parent_units"]] = units.to_numpy()
    for variant in ("gross", "net"):
        table[f"long_short_{variant}"] = decrement(
            table[f"spread_{variant}"], fee=p.fee, day_count=p.day_count, application=p.application, floor=p.floor
        )
    ended = [
        f"EM-24: {name} lost all of its value on {day_text(table[name].idxmin())}, and stays at 0."
        for name in ("spread_gross", "spread_net")
        if table[name].iloc[-1] == 0
    ]
    geared = tuple(table.filter(regex="^(spread|long_short)_"))
    return Levels(table, overlays, (*p.trading_days.notes(days[0], days[-1]), *ended), geared)


def levels(p: Parameters, market: Market, ledger: Ledger, start: pd.Timestamp) -> Levels:
    """EM-21, and the spreads on it."""
    table = rebased(ledger.legs["long"].loc[start:])
    days = table.index
    if has_series(market, "benchmarks", "parent_gross"):
        parent = series_on(market, "benchmarks", "parent_gross", days, "EM-21")
        notes = stale_note(market, "benchmarks", "parent_gross", days, "EM-21")
    else:
        parent = parent_levels(market, days, "USD")["gross"]
        notes = ["EM-21: benchmarks has no series parent_gross, so it is worked out from the parent's snapshots."]
    family = with_spreads(p, table.assign(parent_gross=rebased(parent)))
    return replace(family, notes=(*notes, *family.notes))
