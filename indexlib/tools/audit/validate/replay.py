"""The provider's history, played again under one set of readings: its calendar, its holdings and its levels."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import pandas as pd

from indexlib.engine.context import Context, Dates, State
from indexlib.engine.decision import Decision
from indexlib.engine.history import Run, run_reviews
from indexlib.engine.methodology import same_state
from indexlib.engine.review import unchanged
from indexlib.engine.schedule import reviews_in
from indexlib.engine.setup import Setup
from indexlib.errors import InputError
from indexlib.levels.baskets import close_before
from indexlib.levels.ledger import SIGNS
from indexlib.levels.tracker import Rebalance, Tracker
from indexlib.market import actions
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.weights import Published
from indexlib.parameters import with_changes
from indexlib.tools.audit.as_of import as_chosen
from indexlib.tools.audit.validate.assessment import Assessment, Solver

FURTHEST_DAYS = 20
"""Weights belong to the review whose effective date is nearest, if it is within this many calendar days."""
MOST_SPIN_OFFS = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """What is being validated."""

    setup: Setup
    market: Market
    weights: Mapping[pd.Timestamp, Published]
    start: str | None
    end: pd.Timestamp
    opening: Rebalance | None = None
    opening_rounding: float = 0.0
    has_drifted: bool = True
    """Whether weights that stand between the data date and the trades have moved with prices since the data date."""
    solver: Solver = field(default_factory=Solver)
    memory: dict[Any, Any] = field(default_factory=dict)
    """What most readings leave as it is, so that it is worked out once."""

    def under(self, readings: Mapping[str, object]) -> "Replay":
        key = "replay", frozenset(readings.items())
        if key not in self.memory:
            setup = replace(self.setup, parameters=with_changes(self.setup.parameters, readings))
            self.memory[key] = Replay(self, setup, dict(readings))
        return self.memory[key]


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


@dataclass(frozen=True, eq=False)
class Replay:
    case: Case
    setup: Setup
    readings: dict[str, object]
    _assessed: dict[str, Assessment] = field(default_factory=dict)

    @cached_property
    def calendar(self) -> list[Dates]:
        case, days = self.case, [*self.case.weights, self.case.end]
        days += [pd.Timestamp(case.start[:7])] if case.start else []
        days += [case.opening.close] if case.opening else []
        near = pd.Timedelta(days=2 * FURTHEST_DAYS)
        years = range((min(days) - near).year, (max(days) + near).year + 1)
        return [dates for year in years for dates in reviews_in(self.setup, case.market, year)]

    @cached_property
    def slots(self) -> dict[str, Slot]:
        """By month, in order. Those before `start` are there for the holdings that they leave."""
        case, matched = self.case, self._matched()
        since = case.opening.close if case.opening else None
        first = min([*matched, *filter(None, [case.start])], default="9999")
        slots = [
            self._slot(dates, matched.get(dates.month))
            for dates in self.calendar
            if dates.month in matched or not dates.conditional
            if (dates.data_date >= since if since else dates.month >= first)
            and (dates.data_date <= case.end if dates.month in matched else dates.effective <= case.end)
        ]
        for effective in set(case.weights) - set(matched.values()):
            close = close_before(effective)
            if (since is None or close > since) and close <= case.end and not self._repeats(effective, close):
                data_date = min([close, *(x.dates.data_date for x in slots if x.dates.effective > effective)])
                dates = Dates(month=day_text(effective), data_date=data_date, effective=effective)
                slots.append(Slot(kind="extra", dates=dates, due=dates, published=case.weights[effective]))
        return {slot.dates.month: slot for slot in sorted(slots, key=lambda slot: slot.dates.effective)}

    @property
    def in_scope(self) -> dict[str, Slot]:
        return {month: slot for month, slot in self.slots.items() if month >= (self.case.start or "")}

    @property
    def given(self) -> list[str]:
        return [month for month, slot in self.in_scope.items() if slot.kind == "given"]

    @property
    def timing(self) -> object:
        """All that the holdings depend on, besides the published weights."""
        dates = tuple((x.kind, x.dates.data_date, x.dates.effective, x.dates.trades) for x in self.slots.values())
        return self.setup.methodology.calculation.maintenance(self.setup.parameters), dates

    def _matched(self) -> dict[str, pd.Timestamp]:
        """The provider's effective date by month. The nearest pairs are made first."""
        pairs = sorted(
            (abs((effective - dates.effective).days), dates.month, effective)
            for dates in self.calendar
            for effective in self.case.weights
            if dates.data_date < effective and not dates.cancelled
        )
        matched: dict[str, pd.Timestamp] = {}
        for days, month, effective in pairs:
            if days <= FURTHEST_DAYS and month not in matched and effective not in matched.values():
                matched[month] = effective
        return matched

    def _slot(self, due: Dates, effective: pd.Timestamp | None) -> Slot:
        if effective is None:
            return Slot(kind="cancelled" if due.cancelled else "missing", dates=due, due=due)
        dates = replace(due, conditional=False)
        if effective != due.effective:
            dates = self.setup.methodology.timing.redate(self.setup.parameters, replace(dates, effective=effective))
        kind: Any = "repeated" if self._repeats(effective, dates.data_date) else "given"
        return Slot(kind=kind, dates=dates, due=due, published=self.case.weights[effective])

    def _repeats(self, effective: pd.Timestamp, data_date: pd.Timestamp) -> bool:
        """Whether these weights are just those of the file before, as they have drifted."""
        weights, key = self.case.weights, ("repeats", effective, data_date)
        earlier = max((day for day in weights if day < effective), default=None)
        if earlier is None or key in self.case.memory:
            return self.case.memory.get(key, False)
        now, before = weights[effective], weights[earlier]
        start, end = before.as_of or close_before(earlier), now.as_of or data_date
        is_repeat = False
        if len(now.weights.index.difference(before.weights.index)) <= MOST_SPIN_OFFS and start < end <= self.case.end:
            moved = self._drifted(before.weights, start, end).sub(_in_legs(now.weights), fill_value=0.0)
            is_repeat = moved.abs().sum() <= 4 * len(moved) * max(now.rounding, before.rounding, 1e-10)
        return self.case.memory.setdefault(key, is_repeat)

    def _drifted(self, weights: pd.Series, start: pd.Timestamp, end: pd.Timestamp) -> pd.Series:
        """Holdings of one close at a later one, as shares of their legs."""
        maintenance = self.setup.methodology.calculation.maintenance(self.setup.parameters)
        tracker = Tracker(self.case.market, replace(maintenance, freeze_shares=False))
        tracker.plan(Rebalance(close=start, weights=weights[weights != 0], chosen_on=start))
        ledger = tracker.ledger(end)
        assert ledger is not None
        return ledger.weights_on(ledger.days[-1], pd.DataFrame(SIGNS, ledger.days))

    def chosen(self, month: str) -> Published:
        """C-12: the published weights as they were on the data date, still without what has left since."""
        dates, published, market = self.slots[month].dates, self.slots[month].published, self.case.market
        assert published is not None
        if published.as_of is not None and published.as_of > dates.close:
            published = replace(self._at_the_trades(published, dates.close), as_of=dates.close)
        is_early = published.as_of is not None and published.as_of < dates.close
        if is_early and not self.case.has_drifted:
            return published
        return replace(as_chosen(self.setup, market, published, dates)[0], as_of=published.as_of)  # for the leavers

    def _at_the_trades(self, published: Published, close: pd.Timestamp) -> Published:
        """Weights of the effective date's close have earned a day's return, and may have gained a spin-off."""
        panel = panel_of(self.case.market)
        events = self.case.market.derived(actions.share_changes).get(panel.day(published.as_of, "the weights"), ())
        spun_off = panel.ids[[event.other for event in events if event.type == "spin_off"]]
        weights = published.weights[published.weights != 0].drop(spun_off, errors="ignore")
        growth = (self._drifted(weights, close, published.as_of) / _in_legs(weights)).reindex(weights.index)
        totals, carried = self.setup.methodology.legs.totals(self.setup.parameters), weights / growth.fillna(1.0)
        if len(totals) == 1:
            totals = {"long": published.weights.sum()}
        carried = _in_legs(carried).abs() * (carried > 0).map({True: totals["long"], False: totals.get("short")})
        spread = 2 * len(carried) ** 0.5 * carried.abs().max()
        return replace(published, weights=carried, rounding=published.rounding * ((carried / weights).max() + spread))

    def run_on(self, weights: Mapping[str, pd.Series]) -> Run:
        """The index on these weights by month. A review without any is held."""

        def choose(setup: Setup, context: Context) -> Decision:
            if context.dates.month not in weights:
                return unchanged(setup, context)
            chosen = weights[context.dates.month]
            return replace(unchanged(setup, context), status="rebalanced", weights=chosen[chosen != 0])

        case, reviews = self.case, [slot.dates for slot in self.slots.values()]
        return run_reviews(self.setup, case.market, reviews, case.end, choose=choose, opening=case.opening)

    @cached_property
    def run(self) -> Run:
        """The index on the provider's weights. Its decisions have the previous holdings, and no checks."""
        traded = [month for month, slot in self.slots.items() if slot.kind in ("given", "extra")]
        if not traded:
            first = self.case.weights[min(self.case.weights)]
            raise InputError(f"{first.source} has no review up to {day_text(self.case.end)}. Add one, or end later.")
        calculation, parameters = self.setup.methodology.calculation, self.setup.parameters
        key = "run", self.timing
        if (run := self.case.memory.get(key)) is not None and run.ledger is not None:
            family = calculation.levels(parameters, run.market, run.ledger, run.ledger.reviewed[0])
            if family.table.equals(run.levels):
                return replace(run, setup=self.setup)
        run = self.run_on({month: self.chosen(month).weights for month in traded})
        self.case.memory.setdefault(key, run)
        return run

    def context(self, dates: Dates, state: State) -> Context:
        previous = next((each.previous for each in self.run.decisions if each.month == dates.month), None)
        return self.setup.context(self.case.market, dates, previous, state)

    def assess(self, month: str) -> Assessment:
        if month not in self._assessed:
            case, slot = self.case, self.slots[month]
            state: State = {}
            earlier = [name for name, x in self.slots.items() if x.dates.effective < slot.dates.effective]
            earlier = [name for name in earlier if self.slots[name].kind not in ("extra", "cancelled")]
            for name in earlier if self.setup.methodology.solving.carry is not same_state else ():
                state = self.assess(name).state
            files = [published.rounding for day, published in case.weights.items() if day < slot.dates.effective]
            self._assessed[month] = Assessment(
                setup=self.setup,
                market=case.market,
                context=self.context(slot.due, state),
                chosen=self.chosen(month) if slot.kind == "given" else None,
                previous_rounding=2 * max([case.opening_rounding, *files[-1:]]),  # they have drifted since
                solver=case.solver,
            )
        return self._assessed[month]


def _in_legs(weights: pd.Series) -> pd.Series:
    """Each leg scaled to ±100%."""
    return weights / weights.abs().groupby(weights > 0).transform("sum")
