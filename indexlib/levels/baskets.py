"""Levels straight from dated weights: the user's own, or the parent's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.levels.ledger import Ledger
from indexlib.levels.leg import Maintenance
from indexlib.levels.tracker import Rebalance, Tracker
from indexlib.market.actions import parent_dates
from indexlib.market.asof import day_text, newest_version
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.returns import close_of, growth_of
from indexlib.market.shares import no_weights, weighted_members
from indexlib.market.weights import Published, check_total


def close_before(effective: pd.Timestamp) -> pd.Timestamp:
    """C-12: new weights start at the close of the weekday before the effective date."""
    return effective - pd.offsets.BDay(1)


def track_weights(
    market: Market, weights: dict[pd.Timestamp, Published], maintenance: Maintenance, keep_baskets: bool = False
) -> Ledger:
    """A long-only index with these weights from each effective date, up to the last price."""
    tracker, last_day = Tracker(market, maintenance, keep_baskets), panel_of(market).last_day
    for effective, published in weights.items():
        check_total(published, f"effective on {day_text(effective)}")
        tracker.plan(Rebalance(close=close_before(effective), weights=published.weights))
    ledger = tracker.ledger(last_day)
    if ledger is None:
        raise InputError(
            f"{weights[min(weights)].source}: the first weights are effective on {day_text(min(weights))}, and "
            f"{market.file_name('prices')} ends on {day_text(last_day)}. Add later prices, or earlier weights."
        )
    late = [day_text(effective) for effective in weights if close_before(effective) > last_day]
    notes = [f"The weights effective on {day} lie past the last price, and are not used." for day in late]
    return replace(ledger, notes=(*ledger.notes, *notes))


def parent_levels(market: Market, days: pd.DatetimeIndex, currency: str) -> pd.DataFrame:
    """The parent's levels by C-13: every snapshot, whole, from its close, with spin-offs added.

    A snapshot that was released after its date is taken on at the release, carried there by price return.
    """
    return parent_ledger(market, days, currency, weights_on=days[:0])[0].legs["long"].loc[days]


def parent_ledger(
    market: Market, days: pd.DatetimeIndex, currency: str, weights_on: pd.DatetimeIndex
) -> tuple[Ledger, dict[pd.Timestamp, np.ndarray]]:
    """With every security's weight at some closes, which takes a third of the memory that the baskets would."""
    tracker = Tracker(market, Maintenance(currency=currency, add_spin_offs=True), keep_baskets=False)
    panel, known = panel_of(market), parent_dates(market)
    first = max((day for day in known if day <= days[0]), default=None)
    if first is None:
        raise InputError(f"{market.file_name('parent')} has no snapshot by {day_text(days[0])}. Add one.")
    for day in (day for day in known if first <= day <= days[-1]):
        version = newest_version(market, "parent", day, day)
        assert version is not None
        members, given = weighted_members(market, version)
        if np.isnan(given).any():
            raise no_weights(market.file_name("parent"), "the parent's level")
        why = f"the parent of {day_text(version.date)}"
        carried = given * growth_of(market, members, version.date, day, currency, why)
        weights, close = pd.Series(carried, panel.ids[members]), panel.days[close_of(market, day, why)]
        tracker.plan(Rebalance(close=close, weights=weights, chosen_on=version.date))
    baskets = ((day, tracker.at_close(day)["long"]) for day in weights_on)
    by_day = {day: np.bincount(each.held, each.weights, len(panel.ids)) for day, each in baskets}
    ledger = tracker.ledger(days[-1])
    assert ledger is not None
    return ledger, by_day
