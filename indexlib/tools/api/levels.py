"""Levels for given weights, with no rulebook."""

from dataclasses import replace
from typing import Literal

import pandas as pd

from indexlib.engine.decision import NOTHING
from indexlib.errors import InputError
from indexlib.levels.baskets import close_before, track_weights
from indexlib.levels.leg import Maintenance
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.returns import growth
from indexlib.tools.api.given import notes_of
from indexlib.tools.data.health.used import LEVEL_TABLES, data_notes, warnings_for
from indexlib.tools.files.arguments import reads_arguments
from indexlib.tools.files.weights import Given, dated_weights


@reads_arguments
def index_levels(
    market: Market, weights: Given, currency: str = "USD", spin_offs: Literal["add", "drop"] = "drop"
) -> pd.DataFrame:
    """`price, gross, net` from 100 on every weekday, for long-only weights `effective, id, weight` (C-12 to C-18).

    The table's `attrs["notes"]` says what was dropped, stale or doubtful.
    """
    if spin_offs not in ("add", "drop"):
        raise InputError(f"spin_offs cannot be {spin_offs!r}. Give add or drop.")
    maintenance = Maintenance(
        currency=currency if currency == "GBp" else currency.upper(), add_spin_offs=spin_offs == "add"
    )
    published = dated_weights(market, weights, "The weights")
    for effective, each in published.items():
        if each.as_of is not None and (close := close_before(effective)) <= panel_of(market).last_day:
            why = f"the weights of {day_text(each.as_of)}"
            moved = each.weights * growth(market, each.weights.index, each.as_of, close, maintenance.currency, why)
            published[effective] = replace(each, weights=moved * (each.weights.sum() / moved.sum()))
    ledger = track_weights(market, published, maintenance)
    table = ledger.legs["long"]
    ids = NOTHING.index.append([each.weights.index for each in published.values()]).unique().tolist()
    doubts = data_notes(market, warnings_for(market, ids, table.index[0], table.index[-1], LEVEL_TABLES))
    table.attrs["notes"] = (*notes_of(*published.values()), *doubts, *ledger.notes)
    return table
