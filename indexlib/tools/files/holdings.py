"""Holdings from outside: found to be whole, and moved from the close at which they stand to the one that is needed."""

from dataclasses import replace

import pandas as pd

from indexlib.engine.setup import Setup
from indexlib.errors import InputError
from indexlib.levels.ledger import SIGNS
from indexlib.limits.problem import TOLERANCE
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.returns import growth
from indexlib.market.weights import Published

MOST_MISSING = 0.02
"""The share of a long-only index that its previous holdings may lack, as cash and by rounding."""
MOST_DRIFT = 0.4
"""A leg of a long/short index does not shrink by this share between two reviews."""
MOST_INCOME = 0.2
"""A year's interest and dividends move a leg's share of the index by less than this."""


def checked_previous(setup: Setup, published: Published) -> Published:
    """A file that was cut short must not pass for the whole index. Rescaled holdings may be in percent, or amounts."""
    weights, notes = published.weights, list(published.notes)
    legs = setup.methodology.legs.totals(setup.parameters)
    setup.as_previous(weights, published.source)  # it has the rulebook's legs, and no other
    for leg, total in legs.items():
        held = weights[weights * total > 0].sum()
        share = held / total / (100 if held / total > 5 else 1)
        said = f"{published.source}: the {leg} positions add up to {held:.4g}, where {setup.name} holds {total:g}"
        if share < 1 - (MOST_MISSING if len(legs) == 1 else MOST_DRIFT):
            raise InputError(
                f"{said}. Was the file cut short? Give every holding, as a fraction of the index without cash."
            )
        if setup.methodology.legs.rescales_previous and abs(held / total - 1) > 0.001:
            notes.append(f"{said}. They are rescaled.")
    return replace(published, notes=tuple(notes))


def on_day(setup: Setup, market: Market, published: Published, day: pd.Timestamp) -> Published:
    """As they stood at this close. Without an as-of date they stand there already."""
    if published.as_of is None or published.as_of == day:
        return published
    return replace(carried_to(setup, market, published, published.as_of, day), as_of=day)


def carried_to(setup: Setup, market: Market, published: Published, dated: pd.Timestamp, day: pd.Timestamp) -> Published:
    """Weights of another close, carried to `day` by price return.

    Long-only weights keep their sum. The legs of a long/short index are shares of its level, or each stands at its
    total. Either way a leg is set to its total only where rounding and the days' income can explain the gap.
    """
    weights, totals = published.weights[published.weights != 0], setup.methodology.legs.totals(setup.parameters)
    currency = setup.methodology.calculation.maintenance(setup.parameters).currency or market.risk_currency
    carried = weights * growth(market, weights.index, dated, day, currency, f"the weights of {day_text(dated)}")
    carried /= carried.sum() / weights.sum() if len(totals) == 1 else 1 + carried.sum() - weights.sum()
    spread = 0.0
    for leg, total in totals.items() if len(totals) > 1 else ():
        inside = weights * SIGNS[leg] > 0
        noise = 3.5 * inside.sum() ** 0.5 * published.rounding + TOLERANCE  # six standard deviations of their sum
        income = MOST_INCOME * abs((dated - day).days) / 365
        if abs(weights[inside].sum() - total) <= noise or abs(carried[inside].sum() - total) <= noise + income:
            carried[inside] *= total / carried[inside].sum()
            spread = max(spread, 2 * inside.sum() ** 0.5 * carried[inside].abs().max() / abs(total))
    return replace(published, weights=carried, rounding=published.rounding * ((carried / weights).max() + spread))
