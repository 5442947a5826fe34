"""The provider's history, played again under one set of readings: its calendar, its holdings and its levels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any

import pandas as pd

from indexlib.engine.between import called_for, limits_in_force
from indexlib.engine.context import Context, Dates, State
from indexlib.engine.decision import Decision
from indexlib.engine.history import Run, run_reviews, tracker_of, trades_for
from indexlib.engine.methodology import same_state
from indexlib.engine.review import unchanged
from indexlib.engine.revisions import levels_of
from indexlib.engine.schedule import reviews_in
from indexlib.engine.setup import Setup
from indexlib.engine.uncertainty import DEFAULT, Uncertainty
from indexlib.errors import InputError
from indexlib.levels.baskets import close_before
from indexlib.levels.ledger import SIGNS
from indexlib.levels.tracker import Rebalance
from indexlib.market.asof import day_text
from indexlib.market.market import InputFile, Market
from indexlib.market.weights import Published
from indexlib.parameters import with_changes
from indexlib.tools.audit.validate.assessment import Assessment
from indexlib.tools.audit.validate.given import Solver
from indexlib.tools.audit.validate.matching import (
    FURTHEST_DAYS,
    Slot,
    as_chosen,
    as_due,
    beside_drift,
    drift_assumed,
    is_early,
    matched,
)
from indexlib.tools.files.levels import PublishedLevels

SAME_HOLDINGS = 6
"""Two files have the same holdings where no weight differs by more than this many errors of rounding and of prices."""
LEAST_ROUNDING = 1e-10
"""Weights that are not rounded still have the error of floating point."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """What is being validated."""

    setup: Setup
    market: Market
    weights: Mapping[pd.Timestamp, Published]
    start: str | None
    end: pd.Timestamp
    levels: Mapping[str, PublishedLevels] = field(default_factory=dict)
    names_series: bool = False
    """Whether the levels are by our names. Otherwise they are by their headings."""
    files: Mapping[str, InputFile] = field(default_factory=dict)
    lacking: Mapping[str, str] = field(default_factory=dict)
    """For each rule that is waived only since it lacks its data, what it lacks."""
    opening: Rebalance | None = None
    opening_rounding: float = 0.0
    keeps_earlier: bool = True
    """Whether the reviews before `start` are played too, for the holdings that they leave."""
    has_drifted: bool = True
    """Whether weights that stand between the data date and the trades have moved with prices since the data date."""
    assumptions: tuple[str, ...] = ()
    """What was taken for true since it suits the files best, in words for the document."""
    launch: bool = False
    """Whether the user says that the first weights are the index's first."""
    fund: bool = False
    """Whether the weights are a fund's holdings."""
    uncertainty: Uncertainty | None = None
    """How far the data may lie from the provider's. None where nobody has said, and the files have yet to decide."""
    has_same_prices: bool = False
    """Whether the user says that prices and exchange rates are the provider's own. The weights cannot show that."""
    solver: Solver = field(default_factory=Solver)
    memory: dict[Any, Any] = field(default_factory=dict)
    """What most readings leave as it is, so that it is worked out once."""

    def under(self, readings: Mapping[str, object]) -> "Replay":
        key = "replay", frozenset(readings.items())
        if key not in self.memory:
            setup = replace(self.setup, parameters=with_changes(self.setup.parameters, readings))
            self.memory[key] = Replay(self, setup, dict(readings))
        return self.memory[key]


@dataclass(frozen=True, eq=False)
class Replay:
    case: Case
    setup: Setup
    readings: dict[str, object]
    watches: bool = True
    """Whether the calendar has the extra reviews that the provider's holdings called for."""
    _assessed: dict[str, Assessment] = field(default_factory=dict)

    @cached_property
    def calendar(self) -> list[Dates]:
        case, days = self.case, [*self.case.weights, self.case.end]
        days += [pd.Timestamp(case.start[:7])] if case.start else []
        days += [case.opening.close] if case.opening else []
        near = pd.Timedelta(days=2 * FURTHEST_DAYS)
        years = range((min(days) - near).year, (max(days) + near).year + 1)
        regular = [dates for year in years for dates in reviews_in(self.setup, case.market, year)]
        if not (self.watches and self.setup.methodology.between):
            return regular
        extra = replace(self, watches=False, _assessed={})._extra_reviews()
        return sorted([*regular, *extra], key=lambda dates: dates.effective)

    def _extra_reviews(self) -> Iterator[Dates]:
        """After each of the provider's rebalances, the first that its holdings called for.

        A breach so narrow that rounding or prices may explain it counts only where the provider acted on it.
        """
        case, decided, due, tracker = self.case, list[Decision](), None, tracker_of(self.setup, self.case.market)
        traded = [(x, x.published) for x in self.slots.values() if x.published and x.dates.close <= case.end]
        previous, following = None, [*(slot.dates for slot, _ in traded[1:]), None]
        for (slot, published), coming in zip(traded, following, strict=False):
            if due and slot.kind == "extra" and 0 < (slot.dates.effective - due.data_date).days <= FURTHEST_DAYS:
                slot = replace(slot, dates=replace(due, effective=slot.dates.effective))
            decided.append(self._played(slot, published, previous, decided[-1].state if decided else {}))
            tracker.plan(*trades_for(slot.dates, decided[-1].weights, is_live=False))
            end = coming.close if coming else case.end
            if not (ledger := tracker.ledger(end)) or not limits_in_force(decided):
                continue
            error = 2 * published.rounding + (case.uncertainty or DEFAULT).prices * published.weights.max()
            called = partial(called_for, decided, case.market, ledger.at_close, end)
            acted_on = (x for x in called(error=error) if coming and x.effective == coming.effective)
            if due := min([*islice(called(error=-error), 1), *acted_on], key=lambda x: x.effective, default=None):
                previous = ledger.signed_weights(ledger.at_close(due.data_date), pd.Series(SIGNS))
                yield due

    def _played(self, slot: Slot, published: Published, previous: pd.Series | None, state: State) -> Decision:
        """The provider's weights as they were chosen, with the limits that their review set."""
        setup, market, dates = self.setup.on(slot.dates.effective), self.case.market, slot.dates
        weights, problem = as_chosen(setup, market, published, dates, self.case.has_drifted).weights, None
        context = setup.context(market, dates, previous, state)
        if slot.kind == "given":
            review = self.assess(dates.month)
            weights = review.theirs.weights if len(review.left) else weights  # the file may already lack a leaver
            problem, state = review.first_problem, review.state
        elif dates.cause:
            problem = setup.problem(setup.parameters, setup.prepare(context))
        weights = weights[weights != 0]
        return replace(unchanged(setup, context), status="rebalanced", weights=weights, problem=problem, state=state)

    @cached_property
    def slots(self) -> dict[str, Slot]:
        """By month, in order. Those before `start` are there for the holdings that they leave."""
        case, given = self.case, matched(self.calendar, self.case.weights)
        since = case.opening.close if case.opening else None
        first = min([*given, *filter(None, [case.start])], default="9999")
        slots = [
            self._slot(dates, given.get(dates.month))
            for dates in self.calendar
            if dates.month in given or not dates.conditional
            if (dates.data_date >= since if since else dates.month >= first)
            and (dates.data_date <= case.end if dates.month in given else dates.effective <= case.end)
        ]
        for effective in set(case.weights) - set(given.values()):
            close = close_before(effective)
            if (since is None or close > since) and close <= case.end and effective not in self._repeats:
                data_date = min([close, *(x.dates.data_date for x in slots if x.dates.effective > effective)])
                dates = Dates(month=day_text(effective), data_date=data_date, effective=effective)
                slots.append(Slot(kind="extra", dates=dates, due=dates, published=case.weights[effective]))
        slots = [x for x in slots if case.keeps_earlier or x.dates.month >= (case.start or "")]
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

    def _slot(self, due: Dates, effective: pd.Timestamp | None) -> Slot:
        if effective is None:
            return Slot(kind="cancelled" if due.cancelled else "missing", dates=due, due=due)
        dates, published = replace(due, conditional=False), self.case.weights[effective]
        if as_due(self.case.market, due, effective, published) != due.effective:
            dates = self.setup.methodology.timing.redate(self.setup.parameters, replace(dates, effective=effective))
        may_be_held = self.setup.methodology.weighting is None  # a rule always gives weights, if only the same again
        kind: Any = "repeated" if may_be_held and effective in self._repeats else "given"
        return Slot(kind=kind, dates=dates, due=due, published=published)

    @cached_property
    def _repeats(self) -> set[pd.Timestamp]:
        """The effective dates whose weights are just the holdings before them, as those have drifted."""
        case, found = self.case, set()
        reviews = {dates.month: dates for dates in self.calendar}
        data_dates = {x.effective: x.data_date for x in self.calendar if x.cancelled}
        data_dates |= {day: reviews[month].data_date for month, day in matched(self.calendar, case.weights).items()}
        is_frozen = self.setup.methodology.calculation.maintenance(self.setup.parameters).freeze_shares
        opening, before = case.opening, None
        for effective, now in case.weights.items():
            if opening is not None and opening.close < close_before(effective):
                held = Published(weights=opening.weights, source="", rounding=case.opening_rounding)
                before, opening = replace(held, as_of=opening.close), None
            day = now.as_of or data_dates.get(effective, close_before(effective))
            if before is not None and self._drifts_into(before, replace(now, as_of=day)):
                found.add(effective)
            elif now.as_of is None and not is_frozen:
                day = close_before(effective)
            before = replace(now, as_of=day)
        return found

    def _drifts_into(self, before: Published, now: Published) -> bool:
        start, end, key = before.as_of, now.as_of, ("repeats", before.as_of, now.as_of)
        assert start is not None
        if not start <= end <= self.case.end:
            return False
        if key not in self.case.memory:
            both = beside_drift(self.setup, self.case.market, before, now)
            rounding = max(now.rounding, before.rounding, LEAST_ROUNDING)
            of_total = rounding * len(both) ** 0.5  # the weights were rescaled by their rounded sum
            errors = rounding + both["drifted"].abs() * (of_total + (self.case.uncertainty or DEFAULT).prices)
            self.case.memory[key] = ((both["held"] - both["drifted"]).abs() <= SAME_HOLDINGS * errors).all()
        return self.case.memory[key]

    def chosen(self, month: str) -> Published:
        slot = self.slots[month]
        assert slot.published is not None
        return as_chosen(self.setup, self.case.market, slot.published, slot.dates, self.case.has_drifted)

    def run_on(self, weights: Mapping[str, pd.Series]) -> Run:
        """The index on these weights by month. A review without any is held."""

        def choose(setup: Setup, context: Context) -> Decision:
            if context.dates.month not in weights:
                return unchanged(setup, context)
            chosen = weights[context.dates.month]
            return replace(unchanged(setup, context), status="rebalanced", weights=chosen[chosen != 0])

        case, reviews = self.case, [slot.dates for slot in self.slots.values()]
        return run_reviews(
            self.setup, case.market, reviews, case.end, choose=choose, opening=case.opening, watches=False
        )

    @cached_property
    def run(self) -> Run:
        """The index on the provider's weights. Its decisions have the previous holdings, and no checks."""
        traded = [month for month, slot in self.slots.items() if slot.kind in ("given", "extra")]
        if not traded:
            first = self.case.weights[min(self.case.weights)]
            raise InputError(f"{first.source} has no review up to {day_text(self.case.end)}. Add one, or end later.")
        key = "run", self.timing
        if (run := self.case.memory.get(key)) is not None and run.ledger is not None:
            family = levels_of(self.setup, run.market, run.ledger)
            if family.table.equals(run.levels):
                return replace(run, setup=self.setup)
        run = self.run_on({month: self.chosen(month).weights for month in traded})
        self.case.memory.setdefault(key, run)
        return run

    @cached_property
    def run_with_leavers(self) -> Run:
        """A holding that left during a phase-in earned a return until then, though the provider's file lacks it."""
        phased = [x for x in self.given if self.slots[x].dates.trades and len(self.assess(x).left)]
        weights = {each.month: each.weights for each in self.run.decisions if each.status == "rebalanced"}
        return self.run_on(weights | {x: self.assess(x).theirs.weights for x in phased}) if phased else self.run

    def context(self, dates: Dates, state: State) -> Context:
        previous = next((each.previous for each in self.run.decisions if each.month == dates.month), None)
        return replace(self.setup.context(self.case.market, dates, previous, state), is_launch=self.case.launch)

    def assess(self, month: str) -> Assessment:
        if month not in self._assessed:
            case, slot = self.case, self.slots[month]
            state: State = {}
            earlier = [name for name, x in self.slots.items() if x.dates.effective < slot.dates.effective]
            earlier = [name for name in earlier if self.slots[name].kind not in ("extra", "cancelled")]
            hands_on = self.setup.methodology.solving.carry is not same_state or self.setup.replaces_leavers
            for name in earlier if hands_on else ():
                state = self.assess(name).state
            files = [published.rounding for day, published in case.weights.items() if day < slot.dates.effective]
            self._assessed[month] = Assessment(
                setup=self.setup.on(slot.due.effective),
                market=case.market,
                context=self.context(slot.due, state),
                chosen=self.chosen(month) if slot.kind == "given" else None,
                previous_rounding=2 * max([case.opening_rounding, *files[-1:]]),  # they have drifted since
                solver=case.solver if self.setup.has_model else None,
                step=None if self.setup.has_model else 0,
                uncertainty=case.uncertainty,
                unread=case.setup.on(slot.due.effective) if self.readings else None,
                reviews=len(self.given),
                before=self._assessed.get(earlier[-1]) if state else None,
                is_launch=case.launch and not earlier,
                is_carried=slot.kind == "given" and self.chosen(month).weights is not slot.published.weights,  # type: ignore[union-attr]
            )
        return self._assessed[month]


def with_drift_settled(case: Case) -> Case:
    """The first file from before the trades shows whether the provider's weights have moved with prices."""
    slots = [case.under({}).slots[month] for month in case.under({}).given]
    early = [x.dates.month for x in slots if x.published and is_early(x.published, x.dates)]
    if not early:
        return case
    either = case, replace(case, has_drifted=False, memory={})
    taken = min(either, key=lambda each: len(each.under({}).assess(early[0]).breaches))
    return replace(taken, assumptions=(drift_assumed(taken.has_drifted),), memory={})
