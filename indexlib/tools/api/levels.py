"""Levels for given weights, with no rulebook."""

from dataclasses import replace
from typing import Literal

import pandas as pd

from indexlib.engine.decision import NOTHING
from indexlib.errors import InputError
from indexlib.levels import hedging
from indexlib.levels.baskets import close_before, track_weights
from indexlib.levels.leg import Maintenance
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.returns import growth
from indexlib.tools.api.given import notes_of
from indexlib.tools.data.health import used
from indexlib.tools.files.arguments import reads_arguments
from indexlib.tools.files.weights import Given, dated_weights
from indexlib.tools.results.withheld import unsupported, withheld_notes


@reads_arguments
def index_levels(
    market: Market,
    weights: Given,
    currency: str = "USD",
    spin_offs: Literal["add", "drop"] = "drop",
    hedged: bool = False,
) -> pd.DataFrame:
    """`price, gross, net` from 100 on every weekday, for long-only weights `effective, id, weight` (C-12 to C-18).

    With `hedged`, each foreign currency is sold one month forward (C-27).
    The table's `attrs["notes"]` says what was dropped, doubtful or withheld, and `attrs["doubts"]` names the checks.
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
    ledger = track_weights(market, published, maintenance, keep_baskets=hedged)
    table = ledger.legs["long"]
    if hedged:
        table = table.apply(lambda levels: hedging.hedged(market, levels, ledger, ledger.currency))
    starts, last = sorted(x for x in published if close_before(x) <= table.index[-1]), table.index[-1]
    held = [x.index[x.to_numpy() != 0] for x in (published[each].weights for each in starts)]
    ever_held = NOTHING.index.append(held).unique()
    wrong = {each.value: why for each, why in unsupported(market, ever_held).items()}
    if len(wrong) == len(table.columns):
        raise InputError("\n".join(withheld_notes(wrong)))
    reads = {*used.PRICE_TABLES, *([] if {"gross", "net"} <= wrong.keys() else ["dividends"])}
    reads |= set() if "net" in wrong else used.taxed(market)
    reads |= {"forwards"} if hedged else set()
    ends = [*map(close_before, starts[1:]), last]
    uses = [
        used.Use(ids, min(close_before(start), published[start].as_of or start), end, reads, [maintenance.currency])
        for ids, start, end in zip(held, starts, ends, strict=True)
    ]
    doubts = used.doubts_in(market, uses)
    used.warn(remarks := [*used.doubt_notes(doubts), *withheld_notes(wrong)])
    table = table.drop(columns=list(wrong))
    about = market.tables["securities"].reindex(columns=["id", "domicile"])
    if "domicile" in reads and about["id"][about["domicile"].isna()].isin(ever_held).any():
        remarks.append("Where the data lacks domicile: domicile taken from the country (C-13).")
    table.attrs["notes"] = (*notes_of(*published.values()), *market.notes, *remarks, *ledger.notes)
    table.attrs["doubts"] = sorted({each.entry for each in doubts})
    return table
