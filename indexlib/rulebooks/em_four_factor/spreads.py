"""EM-21 to EM-25: the levels of the index, its parent, and the spreads between them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from indexlib import parts
from indexlib.parts import Dividends, Ledger, Market, Overlay, Series, SeriesKind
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


def over_parent(
    index: pd.Series, parent: pd.Series, p: Parameters
) -> tuple[pd.DataFrame, list[str]]:
    """EM-22: a spread is long the index and short the parent, by the same weight."""
    days = index.index
    months = pd.date_range(days[0].replace(day=1), days[-1], freq="MS")
    resets = [spread_dates(p, month) for month in months]
    fixings = {dates["spread_effective"]: dates["spread_fixing"] for dates in resets}
    components = pd.DataFrame({"index": index, "parent": parent})
    targets = {"index": p.spread_weight, "parent": -p.spread_weight}
    level, units = spread(components, targets, fixings)
    notes = list(p.trading_days.notes(days[0], days[-1]))
    if level.iloc[-1] == 0:
        variant = str(index.name).removesuffix("_usd")
        notes.append(
            f"EM-24: spread_{variant} lost all of its value on "
            f"{level.idxmin():%Y-%m-%d}, and stays at 0."
        )
    return units.add_suffix("_units").assign(level=level), notes


def overlays(p: Parameters) -> dict[str, Overlay | parts.InCurrency]:
    """EM-22 and EM-25: the gross and the net index each have a spread over the gross
    parent. A yearly fee is taken from each spread, day by day. These series are in
    dollars, so levels in another currency are converted first."""
    suffix = "" if p.currency.upper() == "USD" else "_usd"
    under = ("gross", "net", "parent_gross") if suffix else ()
    in_dollars = {name + suffix: parts.InCurrency(name, "USD") for name in under}
    parent = "parent_gross" + suffix

    def spread_of(index: str) -> Overlay:
        sentence = (
            f"Long “{index}” and short “{parent}”, each by "
            f"{100 * p.spread_weight:g}% of its own level. It is reset each month."
        )
        return Overlay(index, over_parent, {"p": p}, against=parent, sentence=sentence)

    fee = {
        "fee": p.fee,
        "day_count": p.day_count,
        "application": p.application,
        "floor": p.floor,
    }
    return {
        **in_dollars,
        "spread_gross": spread_of("gross" + suffix),
        "spread_net": spread_of("net" + suffix),
        "long_short_gross": Overlay("spread_gross", parts.decrement, fee),
        "long_short_net": Overlay("spread_net", parts.decrement, fee),
    }


def parent_level(
    p: Parameters, market: Market, ledger: Ledger, start: pd.Timestamp
) -> tuple[pd.Series, list[str]]:
    """EM-21: the parent's gross levels are in `benchmarks`, in the risk model's
    currency. Where it lacks them, they are worked out from the parent's snapshots."""
    days = ledger.days[ledger.days >= start]
    parent, notes = parts.benchmark_levels(market, "parent_gross", days, "EM-21")
    if parent is not None:
        rate = parts.exchange_rates(market, market.risk_currency, ledger.currency, days)
        if np.isnan(rate).any():
            pair = market.risk_currency, ledger.currency
            raise parts.exchange_rate_error(market, *pair, start, "EM-21")
        return parent * rate, notes
    return parts.parent_levels(market, days, ledger.currency)["gross"], [
        "EM-21: benchmarks has no series parent_gross, so it is worked out from the "
        "parent's snapshots."
    ]


def family(p: Parameters) -> parts.Family:
    """EM-21: the index and its parent have daily levels in the chosen currency."""
    series = {
        "price": Series(reinvests=Dividends.NONE),
        "gross": Series(reinvests=Dividends.GROSS),
        "net": Series(reinvests=Dividends.NET),
        "parent_gross": Series(
            kind=SeriesKind.PARENT,
            reinvests=Dividends.GROSS,
            function=parent_level,
            sentence="The parent, with dividends reinvested before tax.",
        ),
    }
    return parts.Family(
        rule="EM-21",
        currency=p.currency,
        also_in=p.also_in,
        hedged_in=p.hedged_in,
        series=series,
        overlays=overlays(p),
    )
