"""Which review a provider's weights belong to, and what they were when that review chose them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from indexlib.engine.context import Dates
from indexlib.engine.setup import Setup
from indexlib.errors import InputError
from indexlib.levels.baskets import close_before
from indexlib.levels.ledger import SIGNS
from indexlib.levels.tracker import Rebalance, Tracker
from indexlib.market import actions, returns
from indexlib.market.asof import positions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.weights import Published
from indexlib.tools.audit.leavers import left_between
from indexlib.tools.files.holdings import on_day
from indexlib.tools.files.weights import Given, dated_weights, every_portfolio, holdings

FURTHEST_DAYS = 20
"""Weights belong to the review whose effective date is nearest, if it is within this many calendar days."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Slot:
    """A review of the calendar, a set of published weights, or both."""

    kind: Literal["given", "missing", "repeated", "extra", "cancelled"]
    """`repeated` weights are only the holdings as they have drifted."""
    dates: Dates
    """With the provider's effective date."""
    due: Dates
    """The calendar's own, on which the weights are judged."""
    published: Published | None = None

    @property
    def is_on_time(self) -> bool:
        return self.kind not in ("extra", "missing") and self.due.effective == self.dates.effective


def matched(calendar: Iterable[Dates], days: Collection[pd.Timestamp]) -> dict[str, pd.Timestamp]:
    """By month, the one of these effective dates that is the review's. The nearest pairs are made first.

    A correction follows its own review, so weights that are a few days late are not taken for it.
    """
    pairs = sorted(
        (dates.conditional, abs((effective - dates.effective).days), dates.month, effective)
        for dates in calendar
        for effective in days
        if dates.data_date < effective and not dates.cancelled
    )
    found: dict[str, pd.Timestamp] = {}
    for is_correction, apart, month, effective in pairs:
        if is_correction and month[:7] not in found:
            continue
        if apart <= FURTHEST_DAYS and month not in found and effective not in found.values():
            found[month] = effective
    return found


def in_force(calendar: Iterable[Dates], day: pd.Timestamp) -> Dates | None:
    """The last regular review that has traded by the close of this day."""
    traded = (x for x in calendar if x.close <= day and not (x.cancelled or x.conditional))
    return max(traded, key=lambda dates: dates.close, default=None)


def as_due(market: Market, due: Dates, effective: pd.Timestamp, published: Published) -> pd.Timestamp:
    """The calendar's effective date where only holidays, on which no holding moves, part it from the provider's."""
    first, last = sorted([due.close, close_before(effective)])
    if first == last or "prices" not in market.tables:
        return effective
    panel = panel_of(market)
    closes = panel.close[(panel.days >= first) & (panel.days <= last)][:, positions(panel.ids, published.weights.index)]
    is_known = panel.days[0] <= first and last < panel.last_day
    return due.effective if is_known and (closes == closes[0]).all() else effective


def weights_of_review(
    market: Market | None, given: Given, what: str, calendar: Mapping[str, Dates], month: str
) -> tuple[pd.Timestamp | None, Published]:
    """One review's weights, with their effective date where the file states one. A lone set is taken as it is."""
    if not all(effective for effective, _ in every_portfolio(market, given, what)):
        return None, holdings(market, given, what, month, calendar[month].effective)
    weights = dated_weights(market, given, what)
    effective = matched(calendar.values(), weights).get(month) if len(weights) > 1 else min(weights)
    if effective is None:
        raise InputError(
            f"{weights[min(weights)].source} has no rows for the month {month}. Give that review's weights."
        )
    return effective, weights[effective]


def is_early(published: Published, dates: Dates) -> bool:
    """Such a file may have the weights as they were chosen, or as prices have moved them since the data date."""
    return published.as_of is not None and dates.data_date < published.as_of < dates.close


def drift_assumed(has_drifted: bool) -> str:
    taken, other = "as prices had moved them since the data date", "as they were chosen"
    taken, other = (taken, other) if has_drifted else (other, taken)
    return (
        f"Weights dated before their review's trades are taken {taken}, and not {other}. The files do not say which "
        "they are, and this breaks no more limits than that."
    )


def as_chosen(setup: Setup, market: Market, published: Published, dates: Dates, has_drifted: bool) -> Published:
    """C-12: the weights as they were on the data date. They still lack what has left by their as-of date.

    Unless shares are frozen, the chosen weights are set unchanged at the review's close, and drift from there.
    """
    if published.as_of is None or (is_early(published, dates) and not has_drifted):
        return published
    as_of = min(published.as_of, dates.close)
    if published.as_of > dates.close:
        published = replace(at_the_trades(setup, market, published, dates.close), as_of=as_of)
    is_frozen = setup.methodology.calculation.maintenance(setup.on(dates.effective).parameters).freeze_shares
    if as_of < dates.close or is_frozen or dates.shares_date:
        published = on_day(setup, market, published, dates.shares_date or dates.data_date)
    return replace(published, as_of=as_of)


def events_between(market: Market, start: pd.Timestamp, end: pd.Timestamp) -> list[actions.Event]:
    """The changes of shares and the exits that count after the close of `start`, up to that of `end`."""
    first, last = (returns.close_of(market, day, "the weights' date") for day in (start, end))
    kinds = market.derived(actions.share_changes), market.derived(actions.exits)
    return [event for day in range(first + 1, last + 1) for kind in kinds for event in kind.get(day, ())]


def at_the_trades(setup: Setup, market: Market, published: Published, close: pd.Timestamp) -> Published:
    """Weights of a later close have earned a return, and may have gained a spin-off or a firm that was not listed."""
    panel = panel_of(market)
    spun_off = panel.ids[[x.other for x in events_between(market, close, published.as_of) if x.type == "spin_off"]]
    weights = published.weights[published.weights != 0].drop(spun_off, errors="ignore")
    listed = weights[weights.index.isin(panel.ids[~np.isnan(panel.close[panel.day(close, "the review")])])]
    growth = (drifted(setup, market, listed, close, published.as_of) / in_legs(listed)).reindex(weights.index)
    totals, carried = setup.methodology.legs.totals(setup.parameters), weights / growth.fillna(1.0)
    if len(totals) == 1:
        totals = {"long": published.weights.sum()}
    carried = in_legs(carried).abs() * (carried > 0).map({True: totals["long"], False: totals.get("short")})
    spread = 2 * len(carried) ** 0.5 * carried.abs().max()
    return replace(published, weights=carried, rounding=published.rounding * ((carried / weights).max() + spread))


def drifted(setup: Setup, market: Market, weights: pd.Series, start: pd.Timestamp, end: pd.Timestamp) -> pd.Series:
    """Holdings of one close at a later one, as shares of their legs."""
    maintenance = setup.methodology.calculation.maintenance(setup.parameters)
    tracker = Tracker(market, replace(maintenance, freeze_shares=False))
    tracker.plan(Rebalance(close=start, weights=weights[weights != 0], chosen_on=start))
    ledger = tracker.ledger(end)
    assert ledger is not None
    return ledger.weights_on(ledger.days[-1], pd.DataFrame(SIGNS, ledger.days))


def beside_drift(setup: Setup, market: Market, before: Published, now: Published) -> pd.DataFrame:
    """`drifted, held`: earlier holdings beside later ones, without the firms whose events may be read two ways."""
    start, end, panel = before.as_of, now.as_of, panel_of(market)
    events = events_between(market, start, end)
    numbers = [number for x in events if x.type != "split" for number in (x.security, x.other) if number >= 0]
    touched = panel.ids[numbers].union(left_between(setup, market, start, end))
    both = {"drifted": drifted(setup, market, before.weights, start, end), "held": now.weights}
    return pd.DataFrame({name: in_legs(x.drop(touched, errors="ignore")) for name, x in both.items()}).fillna(0.0)


def in_legs(weights: pd.Series) -> pd.Series:
    """Each leg scaled to ±100%."""
    return weights / weights.abs().groupby(weights > 0).transform("sum")
