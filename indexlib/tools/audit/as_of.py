"""Weights and holdings from outside, moved from the close at which they stand to the one that a review needs."""

from dataclasses import replace

import pandas as pd

from indexlib.engine.context import Dates
from indexlib.engine.decision import NOTHING
from indexlib.engine.setup import Setup
from indexlib.errors import InputError
from indexlib.market.market import Market
from indexlib.market.weights import Published
from indexlib.tools.audit.leavers import left_between
from indexlib.tools.audit.verify import carried_to

MOST_MISSING = 0.05
"""The share of a long-only index that its previous holdings may lack."""
MOST_DRIFT = 0.4
"""A leg of a long/short index does not shrink by this share between two reviews."""


def on_day(setup: Setup, market: Market, published: Published, day: pd.Timestamp) -> Published:
    """As they stood at this close. Without an as-of date they stand there already."""
    if published.as_of is None or published.as_of == day:
        return published
    return replace(carried_to(setup, market, published, published.as_of, day), as_of=day)


def as_chosen(setup: Setup, market: Market, published: Published, dates: Dates) -> tuple[Published, pd.Index]:
    """The weights that the review chose, and the securities that left between its data date and their as-of date.

    Unless shares are frozen (C-12), the chosen weights are set unchanged at the review's close, and drift from there.
    """
    if published.as_of is None:
        return published, NOTHING.index
    is_set_at_close = not setup.methodology.calculation.maintenance(setup.parameters).freeze_shares
    day = dates.close if is_set_at_close and published.as_of >= dates.close else dates.data_date
    return on_day(setup, market, published, day), left_between(setup, market, dates.data_date, published.as_of)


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
            raise InputError(f"{said}. Was the file cut short? Give every holding, as a fraction of the index.")
        if setup.methodology.legs.rescales_previous and abs(held / total - 1) > 0.001:
            notes.append(f"{said}. They are rescaled.")
    return replace(published, notes=tuple(notes))
