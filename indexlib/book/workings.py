"""The engine's pieces, for worked examples that no rulebook's `stages` can give, such as a problem made by hand."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from indexlib.engine import schedule
from indexlib.engine.context import Context
from indexlib.errors import InputError
from indexlib.levels.ledger import Ledger
from indexlib.levels.leg import Maintenance
from indexlib.levels.tracker import Rebalance, Tracker
from indexlib.limits.measures import Barred
from indexlib.limits.problem import Limit
from indexlib.market.liquidity import month_up_to
from indexlib.market.market import Market
from indexlib.market.snapshot import Snapshot
from indexlib.tools.api.rulebooks import Rulebook


def context(rulebook: Rulebook, market: Market, month: str, previous: pd.Series | None = None) -> Context:
    """What the review of `month` knows: its dates, its snapshot of the market, and the previous weights."""
    return rulebook.context(market, schedule.review_named(rulebook, market, month), previous, {})


def prepared(rulebook: Rulebook, market: Market, month: str, previous: pd.Series | None = None) -> Any:
    """The inputs of the review of `month`, with no solving: its scores, its screens and its `context`."""
    known = context(rulebook, market, month, previous)
    return rulebook.on(known.dates.effective).prepare(known)


def adtv(market: Market, day: pd.Timestamp) -> pd.Series:
    """Each member's average daily traded value in USD, over the month up to `day` (C-04)."""
    return Snapshot(market, day).adtv(month_up_to(day), "C-04")


def barred(rule: str, ids: pd.Index, *, name: str = "", short_only: bool = False) -> Limit:
    """The limit that a screen becomes: these securities may not be held at all, or not short."""
    return Limit(rule=rule, name=name, measure=Barred(ids, short_only=short_only))


def ledger(
    market: Market,
    weights: Mapping[pd.Timestamp, pd.Series | None],
    until: pd.Timestamp,
    maintenance: Maintenance,
    chosen_on: pd.Timestamp | None = None,
) -> Ledger:
    """Follows an index that takes on these signed weights at these closes. None in their place is a held review.

    `chosen_on` is the data date of the first weights. Otherwise weights are chosen at their own close.
    """
    tracker = Tracker(market, maintenance)
    for close, new in weights.items():
        data_date = chosen_on if chosen_on is not None and close == min(weights) else close
        tracker.plan(Rebalance(close=close, weights=new, chosen_on=data_date))
    followed = tracker.ledger(until)
    if followed is None:
        raise InputError(f"The index has no weights by {until:%Y-%m-%d}. Give earlier weights, or a later end.")
    return followed
