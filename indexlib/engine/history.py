"""The loop over reviews. Drifted holdings feed each next review, and the ledger of them gives the levels."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import pandas as pd

from indexlib.engine.between import called_for, with_extra_reviews
from indexlib.engine.context import Context, Dates
from indexlib.engine.decision import Decision
from indexlib.engine.methodology import Levels
from indexlib.engine.review import decide
from indexlib.engine.revisions import levels_of, revised_maintenance
from indexlib.engine.setup import Setup
from indexlib.errors import InputError, TooEarly
from indexlib.levels.day import LARGE_CHANGE, shares_by_rule
from indexlib.levels.ledger import EVENT_COLUMNS, Ledger
from indexlib.levels.leg import Basket
from indexlib.levels.series import LevelSeries, completed
from indexlib.levels.tracker import Rebalance, Tracker
from indexlib.market.asof import day_text, positions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.progress import progress

Choose = Callable[[Setup, Context], Decision]
"""Where a review's weights come from: the solver, or the provider's file."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Past:
    """What an earlier run has published, from which this one goes on."""

    end: pd.Timestamp
    """Every review with a data date up to this day is decided."""
    decisions: Sequence[Decision]
    """Those reviews. Only one that is still to be traded or corrected has its inputs."""
    baskets: Mapping[str, Sequence[Basket]]
    """Each leg's state at every close that stands. In a restatement they stop before `end`."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """The reviews of a run, and the levels that they gave."""

    setup: Setup
    market: Market
    decisions: Sequence[Decision]
    end: pd.Timestamp | None = None
    """The last day. None for a review on its own, which has no levels."""
    ledger: Ledger | None = None
    """None where no review has launched the index."""
    family: Levels | None = None
    notes: tuple[str, ...] = ()
    """Remarks on the run, such as a stale price or a projected holiday."""
    lasting_notes: tuple[str, ...] = ()
    """Those of them that a later day could not work out again, such as why it started late."""
    stands_until: pd.Timestamp = pd.Timestamp.min
    """An earlier result has the days up to this one, so tables that are slow to make may leave them out."""
    withheld: tuple[str, ...] = ()
    """The series that are left out of the levels, since the data cannot support them."""

    @cached_property
    def reviews(self) -> pd.DataFrame:
        """One row for each review, by month."""
        rows = [{**each.summary(), "traded": self._traded(each)} for each in self.decisions]
        table = pd.DataFrame(rows).astype({"step": "Int64"}).set_index("month")
        return table[[*table.columns.drop("traded"), "traded"]]

    def trades_of(self, decision: Decision) -> list[tuple[pd.Series | None, pd.Series]]:
        """The holdings before and after each of a review's trades, once all are done. A launch has none before."""
        return self._trades[decision.month]

    @cached_property
    def _trades(self) -> dict[str, list[tuple[pd.Series | None, pd.Series]]]:
        return {each.month: self._before_and_after(each) for each in self.decisions}

    def _before_and_after(self, decision: Decision) -> list[tuple[pd.Series | None, pd.Series]]:
        ledger, dates = self.ledger, decision.dates
        if ledger is None or decision.status != "rebalanced" or dates.close not in ledger.rebalanced:
            return []
        pairs = []
        for close in sorted(ledger.before_trades.keys() & {*dates.trades, dates.close}):
            rebalanced = tuple(day for day in ledger.rebalanced if day < close)
            reviewed = tuple(day for day in ledger.reviewed if day < close)
            drifted = self._leg_sizes(replace(ledger, rebalanced=rebalanced, reviewed=reviewed)).loc[close]
            baskets = ledger.before_trades[close]
            before = ledger.signed_weights(baskets, drifted) if baskets else None
            pairs.append((before, ledger.weights_on(close, self.sizes)))
        return pairs

    def _traded(self, decision: Decision) -> float:
        """C-07: one-way turnover as it took place, from the holdings just before the trades."""
        if decision.status != "rebalanced":
            return decision.turnover
        changes = [
            after.sub(before, fill_value=0.0) for before, after in self.trades_of(decision) if before is not None
        ]
        return sum(change.abs().sum() for change in changes) / 2 if changes else math.nan

    @property
    def levels(self) -> pd.DataFrame:
        """The rulebook's level series on every weekday."""
        return self.family.table if self.family else pd.DataFrame(index=pd.DatetimeIndex([], name="date"))

    @cached_property
    def series(self) -> dict[str, LevelSeries]:
        """What each column of the levels is."""
        if self.family is None or self.ledger is None:
            return {}
        declared = self.setup.methodology.calculation.series(self.setup.parameters)
        return completed(declared, self.levels, self.ledger.currency, self.family.geared)

    @property
    def overlays(self) -> pd.DataFrame | None:
        """The daily leverage or units, where the rulebook has any."""
        return self.family.overlays if self.family else None

    @cached_property
    def holdings(self) -> pd.DataFrame:
        """`date, id, weight`: the signed, drifted weights at every close."""
        if self.ledger is None:
            return pd.DataFrame(columns=["date", "id", "weight"])
        return self.ledger.holdings(self.sizes, self.ledger.days[0])

    @cached_property
    def events(self) -> pd.DataFrame:
        """Each event that touched a holding."""
        if self.ledger is None:
            return pd.DataFrame(columns=EVENT_COLUMNS)
        return self.ledger.events_applied(self.sizes)

    @cached_property
    def sizes(self) -> pd.DataFrame:
        """Each leg's signed share of the index at every close."""
        return pd.DataFrame() if self.ledger is None else self._leg_sizes(self.ledger)

    def _leg_sizes(self, ledger: Ledger) -> pd.DataFrame:
        return self.setup.methodology.legs.sizes(self.setup.parameters, self.market, ledger)


def run_reviews(
    setup: Setup,
    market: Market,
    reviews: Sequence[Dates],
    end: pd.Timestamp,
    *,
    choose: Choose = decide,
    opening: Rebalance | None = None,
    may_start_later: bool = False,
    past: Past | None = None,
    watches: bool = True,
) -> Run:
    """Each review in turn, and levels to `end`. `opening` holds a live index that is taken over.

    With a `past`, `reviews` are those that come after it. Unless it `watches`, no close calls for an extra one.
    """
    methodology, parameters = setup.methodology, setup.parameters
    tracker = tracker_of(setup, market)
    if opening is not None:
        _check_opening(opening, past.decisions[0].dates if past else reviews[0])
        tracker.plan(opening)
    decisions: list[Decision] = []
    too_early: list[TooEarly] = []

    def take_on(decision: Decision) -> None:
        is_live = opening is not None or any(each.status == "rebalanced" for each in decisions)
        for rebalance in _rebalances(decision, is_live):
            tracker.plan(rebalance)
        decisions.append(decision)

    if past is not None:
        tracker.go_on_from(past.baskets)
        for decision in past.decisions:
            take_on(decision)
    called = partial(called_for, decisions if watches else (), market, tracker.at_close, after=past and past.end)
    for dates in with_extra_reviews(progress(reviews, f"{setup.name} reviews"), called, end):
        previous = None
        if ledger := tracker.ledger(dates.data_date):
            sizes = methodology.legs.sizes(parameters, market, ledger)
            previous = setup.as_previous(ledger.weights_on(ledger.days[-1], sizes))
        if dates.cancelled and end <= dates.effective:  # its model may still come in time
            continue
        context = setup.context(market, dates, previous, decisions[-1].state if decisions else {})
        is_before_the_start = dates.cancelled and may_start_later and not decisions
        if is_before_the_start or not _takes_place(setup, context, decisions):
            continue
        try:
            decision = choose(setup.on(dates.effective), context)
        except TooEarly as error:
            if decisions or not may_start_later:
                raise
            too_early.append(error)
            continue
        if decision.outcome is not None and decision.status == "rebalanced":
            _check_index_shares(decision, market)
        take_on(decision)
    if not decisions:
        raise too_early[-1] if too_early else InputError(f"{setup.name} has no review with a risk model in time.")
    _check_order(decisions)

    notes = [f"The data allows no review before {decisions[0].month}. {too_early[-1]}"] if too_early else []
    if opening is not None and (between := methodology.between):
        notes.append(f"{between.rule}: no close before the review {decisions[0].month} was looked at for an extra one.")
    run = Run(setup=setup, market=market, decisions=tuple(decisions), end=end, lasting_notes=tuple(notes))
    notes += [note for decision in decisions for note in decision.dates.notes]
    ledger = tracker.ledger(end)
    if ledger is None or not ledger.reviewed:
        return replace(run, notes=(*dict.fromkeys(notes), f"No review took effect by {day_text(end)}: no levels."))
    family = levels_of(setup, market, ledger)
    return replace(run, ledger=ledger, family=family, notes=(*dict.fromkeys([*notes, *ledger.notes, *family.notes]),))


def tracker_of(setup: Setup, market: Market) -> Tracker:
    maintenance = setup.methodology.calculation.maintenance(setup.parameters)
    return Tracker(market, maintenance, earlier=revised_maintenance(setup))


def _takes_place(setup: Setup, context: Context, earlier: Sequence[Decision]) -> bool:
    """A conditional review corrects the same month's rebalance, and takes place only where it is due."""
    if not context.dates.conditional:
        return True
    last = earlier[-1] if earlier else None
    if last is None or last.status != "rebalanced" or last.month[:7] != context.dates.month[:7]:
        return False
    return setup.methodology.timing.is_due(last.setup.parameters, context, last.inputs, last.weights)


def _rebalances(decision: Decision, is_live: bool) -> list[Rebalance]:
    """A held review trades nothing."""
    if decision.status == "held" and is_live:
        return [Rebalance(close=decision.dates.close, weights=None)]
    return trades_for(decision.dates, decision.weights, is_live) if decision.status == "rebalanced" else []


def trades_for(dates: Dates, weights: pd.Series, is_live: bool) -> list[Rebalance]:
    """Over n closes, the j-th trade goes `1 ÷ (n + 1 − j)` of the way. A launch is taken on whole."""
    closes = dates.trades if dates.trades and is_live else (dates.close,)
    whole = Rebalance(close=dates.close, weights=weights, chosen_on=dates.data_date, frozen_on=dates.shares_date)
    return [
        replace(whole, close=close, share=1 / (len(closes) - done), is_review=close == closes[-1])
        for done, close in enumerate(closes)
    ]


def _check_index_shares(decision: Decision, market: Market) -> None:
    """Where shares go by price or market value, a review only chooses members. So its weights must be those too."""
    setup, panel = decision.setup, panel_of(market)
    rules = setup.methodology.calculation.maintenance(setup.parameters)
    if rules.index_shares == "weights":
        return
    day, held = panel.day(decision.dates.data_date, "C-25"), positions(panel.ids, decision.weights.index)
    prices = panel.value(day, held, rules.currency or market.risk_currency, "C-25")
    values = shares_by_rule(market, rules, held, day) * prices
    is_one_step = decision.problem is not None and len(decision.problem.steps) == 1
    if not is_one_step or (decision.weights - values / values.sum()).abs().sum() / 2 > LARGE_CHANGE:
        raise InputError(
            f"In the review {decision.month}, the weights are not simply by {rules.index_shares}, and the index shares "
            'are (C-25). Weight the members in that way, with no cap, or give index_shares="weights".'
        )


def _check_order(decisions: Sequence[Decision]) -> None:
    acting = [each.dates for each in decisions if each.status != "cancelled"]
    for earlier, later in pairwise(acting):
        if later.effective <= earlier.effective:
            raise InputError(
                f"The review {later.month} is effective on {day_text(later.effective)}, which is not after "
                f"{earlier.month} on {day_text(earlier.effective)}. Mend the dates in review_dates."
            )


def _check_opening(opening: Rebalance, first: Dates) -> None:
    if opening.close > first.data_date:
        raise InputError(
            f"The previous holdings stand at {day_text(opening.close)}, after the data date of the review "
            f"{first.month} ({day_text(first.data_date)}). Give earlier holdings, or start later."
        )
