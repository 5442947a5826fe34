"""One review of the provider's, beside the same review solved by us from the provider's own holdings."""

import hashlib
import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass, replace
from enum import IntEnum
from functools import cache, cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from indexlib.engine.context import Context, Inputs, State
from indexlib.engine.decision import Decision
from indexlib.engine.review import rebalanced, solved
from indexlib.engine.setup import Setup
from indexlib.engine.uncertainty import NONE, Uncertainty
from indexlib.errors import SolverError
from indexlib.levels.ledger import SIGNS
from indexlib.limits.check import check
from indexlib.limits.measures import Barred, Linear, Names, OfPortfolio, SmallestHolding, Weights, aligned, among
from indexlib.limits.problem import TOLERANCE, Limit, Maximise, Outcome, Problem
from indexlib.limits.rounding import DEVIATIONS
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.weights import Published
from indexlib.optimise.solve import solve
from indexlib.tools.audit.leavers import left_between, with_leavers
from indexlib.tools.audit.validate.draws import DRAWS, Drawn, Spread, in_hindsight, slopes_of, spread_of, widened

CONVEX_GAP = 2e-4
"""Any solver comes within this share of the objective of a convex problem."""
SEARCH_GAP = 0.01
"""A search for names, or a second pass, may end this share of the objective short of ours."""
SOFT_GAP = 0.1
"""And it may exceed soft limits by this share more than ours does."""
SAME_WEIGHTS = 10
"""Rounded holdings move the optimum. Weights are ours where they lie within this many such errors of it."""
OTHER_SOLVER = 2e-4
"""A first-order solver, at its usual settings, may exceed a limit by this, or by this share of one that is above 1."""
REGRET = 1.25
"""Where errors in the scores make two optimisers part, they cost about 0.63 of a standard deviation for each unit of
weight that lies elsewhere. Twice that is allowed."""
LADDER_DRAWS, HARSHER = 4, 2
"""A step surely has a solution where it has one on this many draws, with errors this many times as large."""
KEY = ["rule", "limit", "subject"]
Step = int | Literal["auto"]


class Fit(IntEnum):
    """How well a review fits, from best to worst."""

    SAME = 0
    """We reach the same weights."""
    SAME_ON_THEIR_NAMES = 1
    """We reach them, given the provider's choice of names."""
    AS_GOOD = 2
    """Other weights, within the limits and with as good an objective."""
    SHORT = 3
    BROKEN = 4


class Shortfall(NamedTuple):
    """The provider's objective beside one of ours."""

    ours: Decision
    short: float
    allowed: float
    gain: float
    """What our weights gain over the parent."""


@dataclass(frozen=True, eq=False)
class Solver:
    """Most readings leave most problems as they are, so each is solved once."""

    outcomes: dict[bytes, Outcome] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def __call__(self, problem: Problem) -> Outcome:
        if (key := digest(problem)) not in self.outcomes:
            self.outcomes[key] = solve(problem)
        return self.outcomes[key]


def digest(problem: Problem) -> bytes:
    found = hashlib.sha256(" ".join(problem.ids).encode())
    _feed(found.update, [problem.in_force, problem.goals, problem.model], problem.ids)
    return found.digest()


def _feed(update: Callable[[bytes], None], value: Any, ids: pd.Index) -> None:
    if is_dataclass(value):
        _feed(update, [type(value).__name__, *(getattr(value, each.name) for each in fields(value))], ids)
    elif isinstance(value, list | tuple):
        for item in value:
            _feed(update, item, ids)
    elif isinstance(value, pd.Series | pd.DataFrame):
        _feed(update, value.index, ids)
        cells = value.to_numpy()
        update(repr(cells.tolist()).encode() if cells.dtype == object else cells.tobytes())
    elif isinstance(value, pd.Index):
        update(b"ids" if value is ids or value.equals(ids) else repr(value.tolist()).encode())
    else:
        update(repr(value).encode())


def limit_of(problem: Problem, row: Any) -> Limit:
    """The limit behind a row of the checks."""
    named = [each for each in problem.limits if (each.rule, each.name) == (row.rule, row.limit)]
    return next((each for each in named if each.subject == row.subject), named[0])


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment:
    """Each figure is worked out when it is first asked for, so that trying a reading costs no more than it must."""

    setup: Setup
    market: Market
    context: Context
    chosen: Published | None
    """None where the provider gave no new weights."""
    previous_rounding: float
    solver: Solver | None
    """None where the limits alone are tested."""
    step: Step | None = None
    """The ladder step at which the weights are said to stand. Without one, they are held to the step that we reach."""
    at_worst: bool = False
    """Whether every weight's error may lean the same way."""
    uncertainty: Uncertainty | None = None
    """Without one, the weights are held to our own tolerance (C-10), and not even to that of another solver."""
    reviews: int = 1
    """How many are judged together, since each gives noise more chances to break a limit."""
    before: "Assessment | None" = None
    """The review that handed on this one's state."""
    is_launch: bool = False
    """Whether the user says so."""
    is_carried: bool = False
    """Whether our prices carried the weights from the file's date."""
    unread: Setup | None = None
    """The rulebook under our own readings, where the search has taken others."""
    _states: dict[tuple[Uncertainty, int], State] = field(default_factory=dict, init=False)
    spreads: dict[Uncertainty, Spread] = field(default_factory=dict)
    """They take long to draw, so like weights in the same review may share them."""

    @cached_property
    def published(self) -> pd.Series:
        assert self.chosen is not None
        return self.chosen.weights.rename("weight")

    @property
    def rounding(self) -> tuple[float, float, bool]:
        inherited = self.previous_rounding if self.context.dates.leavers else 0.0  # the others keep their weights
        return self.chosen.rounding + inherited if self.chosen else 0.0, self.previous_rounding, self.at_worst

    @cached_property
    def inputs(self) -> Inputs:
        held = None if self.chosen is None else self.published.index[self.published != 0]
        context, dates = self.context if held is None else self.context.including(held), self.context.dates
        inputs = self.setup.prepare(context)
        if "parent" in self.sizes and context.snapshot.lacks_pro_forma:
            leavers = self.left if self.chosen else context.ids[:0]
            if later := in_hindsight(context.snapshot, dates.close, leavers):
                return self.setup.prepare(replace(context, snapshot=later))
        return inputs

    @property
    def lacks_parent(self) -> bool:
        """Whether the provider had a pro forma parent for which nothing in our data can stand in."""
        snapshot = self.inputs.context.snapshot
        return "parent" in self.sizes and snapshot.lacks_pro_forma and snapshot is self.context.snapshot

    @property
    def sizes(self) -> dict[str, float]:
        return self.uncertainty.sizes if self.uncertainty else {}

    @cached_property
    def exactly(self) -> "Assessment":
        """The same review, with our data taken for the provider's."""
        return replace(self, uncertainty=NONE) if self.sizes else self

    def drawn(self, uncertainty: Uncertainty, seed: int) -> tuple[Inputs, pd.Series | None]:
        """The review's inputs, and the provider's weights, as another vendor's data would give them."""
        context = self.inputs.context
        snapshot = Drawn(context.snapshot, uncertainty, seed)
        previous = None if context.previous is None else snapshot.moved(context.previous, "prices")
        state = self.before.drawn_state(uncertainty, seed) if self.before else context.state
        inputs = self.setup.prepare(replace(context, snapshot=snapshot, previous=previous, state=state))
        weights = None if self.chosen is None else snapshot.moved(self.published, "sampling")
        if weights is not None and self.is_carried:
            weights = snapshot.moved(weights, "prices")
        self._states[uncertainty, seed] = self.setup.carry(inputs, weights)
        return inputs, weights

    def drawn_state(self, uncertainty: Uncertainty, seed: int) -> State:
        if (uncertainty, seed) not in self._states:
            self.drawn(uncertainty, seed)
        return self._states[uncertainty, seed]

    def spread(self, uncertainty: Uncertainty) -> Spread:
        if uncertainty not in self.spreads:
            draws = (self.drawn(uncertainty, seed) for seed in range(DRAWS))
            problems: Any = ((self.setup.problem(self.setup.parameters, inputs), held) for inputs, held in draws)
            self.spreads[uncertainty] = spread_of(
                self.first_problem, self.published, problems, uncertainty.prices, self.reviews
            )
        return self.spreads[uncertainty]

    def allowance(self, problem: Problem, row: Any, uncertainty: Uncertainty | None) -> float:
        """How far beyond its limit another solver and other data may carry the figure in this row of the checks."""
        limit, is_above = limit_of(problem, row), bool(row.value > row.upper)
        is_sum = isinstance(limit.measure, Linear) and not isinstance(limit.measure.coefficients, pd.Series)
        if uncertainty is None or is_sum or isinstance(limit.measure, Barred | Names):
            return 0.0
        is_solved = problem.goals and not isinstance(limit.measure, SmallestHolding)
        room = OTHER_SOLVER * max(1.0, abs(row.upper if is_above else row.lower)) if is_solved else 0.0
        if uncertainty.sizes:
            room += self.spread(uncertainty).allowance(limit, row.subject, is_above)
            room += self._for_leavers(problem, limit, row.subject) if len(self.left) else 0.0
        return room

    def _for_leavers(self, problem: Problem, limit: Limit, subject: str) -> float:
        """On other data, the weights that the file lacks cannot be worked out. Each may be as large as any we know."""
        known = self.context.previous, self.context.parent, self.ours and self.ours.weights
        gone = np.max([np.abs(aligned(each, problem.ids)) for each in known], axis=0) * among(problem.ids, self.left)
        held = aligned(self.published, problem.ids)
        whole = held * (1 - gone.sum()) + gone
        if isinstance(limit.measure, OfPortfolio):
            return abs(limit.measure.value(whole, problem) - limit.measure.value(held, problem))
        return float(np.abs(whole - held)[problem.ids == subject].sum())

    def beyond(self, problem: Problem, checks: pd.DataFrame, uncertainty: Uncertainty | None) -> pd.DataFrame:
        """The checks that are broken by more than their allowance."""

        def is_within(row: Any, uncertainty: Uncertainty | None) -> bool:
            return -row.slack - row.rounding_allowance <= self.allowance(problem, row, uncertainty)

        broken = checks[~checks["ok"]]
        within = [is_within(x, uncertainty and NONE) or is_within(x, uncertainty) for x in broken.itertuples()]
        return broken[~np.array(within, dtype=bool)]

    def surely_solves(self, step: int) -> bool:
        """Whether a step that has a solution on our data has one on the provider's too."""
        if not self.uncertainty or not self.sizes or self.solver is None:
            return True
        harsher = replace(self.uncertainty, **{name: HARSHER * size for name, size in self.sizes.items()})  # type: ignore[arg-type]
        found = (self.solved_by(self.solver, step, self.drawn(harsher, seed)[0]) for seed in range(LADDER_DRAWS))
        return not self.lacks_parent and all(each and each.status == "rebalanced" for each in found)

    @cached_property
    def state(self) -> State:
        """What the review hands on. Leavers take a solve to work out, so that is done only where the weights count."""
        if self.chosen is None:
            return self.setup.carry(self.inputs, None)
        state = self.setup.carry(self.inputs, self.published)
        is_settled = not len(self.left) or state == self.setup.carry(self.inputs, None)
        return state if is_settled else self.theirs.state

    @cached_property
    def left(self) -> pd.Index:
        """The members that the file lacks, and that had left by its date."""
        assert self.chosen is not None
        dates = self.context.dates
        dated = self.chosen.as_of or dates.close
        if "prices" not in self.market.tables or min(dated, panel_of(self.market).last_day) < dates.data_date:
            return self.published.index[:0]
        dated = min(dated, panel_of(self.market).last_day)
        gone = left_between(self.setup, self.market, dates.data_date, dated)
        return gone.intersection(self.context.ids).difference(self.published.index[self.published != 0])

    def solved_by(
        self, solve: Callable[[Problem], Outcome] | None, step: int | None = None, inputs: Inputs | None = None
    ) -> Decision | None:
        """On the whole ladder, or on one step of it. None where there is no solver, or it failed."""
        setup = self.setup if step is None else self.setup.on_steps([self.setup.steps[step]])
        if solve is not None and self.solver is not None:
            try:
                return solved(setup, inputs or self.inputs, solve)
            except SolverError as error:
                self.solver.failures.append(str(error))
            except ImportError:
                pass
        return None

    @cached_property
    def ours(self) -> Decision | None:
        return self.solved_by(self.solver)

    @cached_property
    def first_problem(self) -> Problem:
        return self.setup.problem(self.setup.parameters, self.inputs)

    @cached_property
    def chooses_names(self) -> bool:
        limits_names = any(isinstance(limit.measure, Names) for limit in self.first_problem.in_force)
        return limits_names or "short" in self.setup.methodology.legs.totals(self.setup.parameters)

    @cached_property
    def on_their_names(self) -> Decision | None:
        """C-10: searches end at different names. Given the names and their sides, the best weights are unique."""
        if not self.chooses_names or (solver := self.solver) is None:
            return self.ours
        return self.solved_by(lambda problem: solver(self._with_their_names(problem)))

    def _with_their_names(self, problem: Problem) -> Problem:
        held, ids = self.published[self.published != 0], problem.ids
        sides = Limit(rule="C-10", name="shorts", measure=Weights(), upper=pd.Series(0.0, held.index[held < 0]))
        longs = Limit(rule="C-10", name="longs", measure=Barred(held.index[held > 0], short_only=True))
        others = Limit(rule="C-10", name="others", measure=Barred(ids.difference(held.index).difference(self.left)))
        kept = [limit for limit in problem.limits if not isinstance(limit.measure, Names)]
        return replace(problem, limits=(*kept, sides, longs, others))

    def best_where_they_stand(self, inputs: Inputs | None = None, on_their_names: bool = False) -> Decision | None:
        """Our weights at the provider's step, with each limit that it exceeds moved to where its weights stand."""
        if (solver := self.solver) is None or self.ours is None:
            return None

        def solve_widened(problem: Problem) -> Outcome:
            problem = widened(problem, self.theirs.weights)
            return solver(self._with_their_names(problem) if on_their_names and self.chooses_names else problem)

        found = self.solved_by(solve_widened, self.theirs.step, inputs)
        return found if found and found.status == "rebalanced" else None

    def distance(self, ours: Decision | None) -> float:
        """The share of the index that lies elsewhere than in these weights of ours, beyond rounding."""
        if ours is None or ours.status != "rebalanced":
            return math.inf
        stays = ours.weights.drop(self.left, errors="ignore")
        for sign in SIGNS.values() if len(stays) < len(ours.weights) else ():
            if (inside := stays * sign > 0).any():
                stays[inside] *= ours.weights[ours.weights * sign > 0].sum() / stays[inside].sum()
        gaps = stays.sub(self.published, fill_value=0.0).abs() - sum(self.rounding[:2])
        return float(gaps.clip(lower=0).sum() / 2)

    @property
    def noise(self) -> float:
        """The distance that rounding can explain."""
        return SAME_WEIGHTS * math.sqrt(len(self.published)) * max(self.rounding[:2]) + 100 * TOLERANCE

    def _whole(self, problem: Problem) -> tuple[pd.Series, pd.DataFrame]:
        """The weights with the leavers put back, and their checks. Our own sizes for those are tried first."""
        weights = self.published
        for ours in (self.ours, self.on_their_names) if len(self.left) else ():
            if ours is not None and self.distance(ours) <= self.noise:
                gone, weights = ours.weights[ours.weights.index.isin(self.left)], self.published.copy()
                for sign in SIGNS.values():
                    if (inside := weights * sign > 0).any():
                        weights[inside] *= 1 - gone[gone * sign > 0].sum() / weights[inside].sum()
                weights = weights.add(gone, fill_value=0.0).rename("weight")
                break
        checks = check(problem, weights, None, *self.rounding)
        if checks["ok"].all() or not len(self.left):
            return weights, checks
        fitted = with_leavers(problem, self.published, self.left, self.rounding)
        tried = (weights, checks), (fitted, check(problem, fitted, None, *self.rounding))
        return min(tried, key=lambda pair: (~pair[1]["ok"]).sum())

    @cached_property
    def theirs(self) -> Decision:
        """The provider's weights at the step that they claim, or else at ours, or else at the one that suits them.

        Other data may have taken the provider to another step than ours. It is then held to ours only where the step
        before its own surely has a solution.
        """
        ours = self.ours
        step = self.nearest_step if self.step == "auto" else self.step
        if step is None:
            step = self.nearest_step if ours is None or ours.step is None else ours.step
            if self.sizes and not (step < self.nearest_step and self.surely_solves(self.nearest_step - 1)):
                step = self.nearest_step
        if isinstance(self.step, int):
            parameters = self.setup.fallbacks(self.setup.steps[step])[0]
        elif ours is not None and ours.step == step and not self.sizes:
            parameters = ours.parameters
        else:
            strictest, *others = self.setup.fallbacks(self.setup.steps[step])
            parameters = min(strictest, *others, key=self._count_broken) if others else strictest
        problem = self.setup.problem(parameters, self.inputs)
        weights = self._whole(problem)[0]
        decision = rebalanced(self.setup, self.inputs, problem, weights[weights != 0], step, parameters)
        return replace(decision, rounding=self.rounding)

    @cached_property
    def excesses(self) -> pd.DataFrame:
        """The broken checks, less those that our own weights break in the same way, as a reading may have them do."""
        broken = self.theirs.checks[~self.theirs.checks["ok"]]
        if len(broken) and self.ours is not None and self.distance(self.ours) <= self.noise:
            shared = self.ours.checks[~self.ours.checks["ok"]]
            return broken[~broken.set_index(KEY).index.isin(shared.set_index(KEY).index)]
        return broken

    @cached_property
    def breaches(self) -> pd.DataFrame:
        """The excesses that neither a solver's tolerance nor the data's uncertainty explains."""
        assert self.theirs.problem is not None
        return self.beyond(self.theirs.problem, self.excesses, self.uncertainty)

    @cached_property
    def lifted(self) -> pd.DataFrame:
        """The breaches of rules that hold under our readings, and that those taken do away with."""
        checks, unread = self.theirs.checks, self.unread
        if unread is None:
            return checks[:0]
        step = unread.steps[min(self.theirs.step or 0, len(unread.steps) - 1)]
        problem = unread.problem(unread.fallbacks(step)[-1], self.inputs)
        broken = self.beyond(problem, check(problem, self.theirs.weights, None, *self.rounding), self.uncertainty)
        is_within_reach = checks["slack"] <= checks["value"].abs()
        return broken[~broken["rule"].isin(checks["rule"][is_within_reach])]

    def _count_broken(self, parameters: Any) -> int:
        problem = self.setup.problem(parameters, self.inputs)
        return len(self.beyond(problem, self._whole(problem)[1], self.uncertainty))

    def broken_at(self, step: int) -> int:
        return self._count_broken(self.setup.fallbacks(self.setup.steps[step])[-1])

    def with_draws_of(self, other: "Assessment") -> "Assessment":
        """The same review under another reading has much the same allowances, which take long to draw."""
        if self.uncertainty:
            self.spreads.setdefault(self.uncertainty, other.spread(self.uncertainty))
        return self

    @cached_property
    def nearest_step(self) -> int:
        """The first step that leaves the fewest limits broken, so that only what no step excuses is shown."""
        broken, steps = cache(self.broken_at), range(len(self.setup.steps))
        if self.setup.methodology.solving.nested_ladder and broken(0):
            return bisect_left(steps, True, key=lambda step: broken(step) <= broken(steps[-1]))
        met = next((step for step in steps if not broken(step)), None)
        return min(steps, key=broken) if met is None else met

    @cached_property
    def step_met(self) -> int | None:
        """The first step whose limits the weights meet."""
        return None if self.broken_at(self.nearest_step) else self.nearest_step

    @cached_property
    def soft_excess(self) -> tuple[float, float]:
        """Theirs beyond its allowance, and ours: the total by which soft limits are exceeded, each in its own unit."""

        def total(decision: Decision, uncertainty: Uncertainty | None) -> float:
            problem, found = decision.problem, 0.0
            assert problem is not None
            for row in decision.checks.query("status == 'soft'").itertuples():
                excess = -row.slack - row.rounding_allowance - self.allowance(problem, row, uncertainty)
                found += max(excess, 0.0) / (limit_of(problem, row).soft_unit or 1.0)
            return found

        ours = total(self.ours, None) if self.can_compare and self.ours else math.inf
        return total(self.theirs, self.uncertainty), ours

    @property
    def is_too_soft(self) -> bool:
        theirs, ours = self.soft_excess
        return theirs > (1 + SOFT_GAP) * ours + SOFT_GAP

    @property
    def can_compare(self) -> bool:
        return self.ours is not None and self.ours.status == "rebalanced"

    def shortfall(self, ours: Decision, share: float, uncertainty: Uncertainty | None) -> Shortfall:
        """How far their objective is short of this one of ours, and how far it may be."""
        problem, (rounding, previous_rounding, _) = self.theirs.problem, self.rounding
        assert problem is not None
        held, sign = aligned(self.theirs.weights, problem.ids), 1 if isinstance(problem.goals[0], Maximise) else -1
        towards = aligned(ours.weights, problem.ids) - held
        slopes = slopes_of(problem, held)[(held != 0) | (towards != 0)]
        allowed = DEVIATIONS * float(np.linalg.norm(slopes)) * (rounding + previous_rounding) / math.sqrt(3)
        prices, through_limits = ours.outcome.multipliers if ours.outcome else {}, []
        for row in self.theirs.checks.itertuples():
            if price := prices.get((row.rule, row.limit, row.subject), 0):
                room = self.allowance(problem, row._replace(value=math.copysign(math.inf, price * sign)), uncertainty)
                through_limits.append(price * (row.rounding_allowance + np.nan_to_num(room)))
        if uncertainty and uncertainty.sizes:
            allowed += REGRET * float(self.spread(uncertainty).slopes @ np.abs(towards))
            share += uncertainty.parent + uncertainty.prices  # these move the bounds of single weights
        allowed += share * abs(ours.objective) + math.hypot(*through_limits) + TOLERANCE
        gain = sign * (ours.objective - problem.objective(self.inputs.context.parent))
        return Shortfall(ours, sign * (ours.objective - self.theirs.objective), allowed, gain)

    @cached_property
    def rivals(self) -> list[tuple[Decision, float]]:
        """Our weights to set beside theirs, each with the share of the objective that an honest solver may lose."""
        if self.ours is None or not self.first_problem.goals or self.distance(self.ours) <= self.noise:
            return []
        if len(self.excesses) or self.sizes:
            return [(ours, SEARCH_GAP) for ours in [self.best_where_they_stand()] if ours]
        is_search = self.chooses_names or self.setup.methodology.solving.second_pass is not None
        rivals: list[tuple[Decision | None, float]] = [(self.ours, SEARCH_GAP if is_search else CONVEX_GAP)]
        rivals += [(self.on_their_names, CONVEX_GAP)] if self.chooses_names else []
        return [
            (ours, share)
            for ours, share in rivals
            if ours is not None and ours.step == self.theirs.step
            if not (ours.step and self.step_met is not None and self.step_met < ours.step)
        ]

    def short_of(self, uncertainty: Uncertainty | None) -> Shortfall | None:
        """Beside the first weights of ours that beat theirs by more than is allowed."""
        found = (self.shortfall(ours, share, uncertainty) for ours, share in self.rivals)
        return next((each for each in found if each.short > each.allowed), None)

    @cached_property
    def fit(self) -> Fit:
        if len(self.breaches) or self.is_too_soft:
            return Fit.BROKEN
        if self.distance(self.ours) <= self.noise:
            return Fit.SAME
        if self.short_of(self.uncertainty) is not None:
            return Fit.SHORT
        return Fit.SAME_ON_THEIR_NAMES if self.distance(self.on_their_names) <= self.noise else Fit.AS_GOOD
