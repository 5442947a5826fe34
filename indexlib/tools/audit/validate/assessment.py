"""One review of the provider's, beside the same review solved by us from the provider's own holdings."""

import hashlib
import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass, replace
from enum import IntEnum
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from indexlib.engine.context import Context, Inputs, State
from indexlib.engine.decision import Decision
from indexlib.engine.review import rebalanced, solved
from indexlib.engine.setup import Setup
from indexlib.engine.uncertainty import Uncertainty
from indexlib.errors import SolverError
from indexlib.levels.ledger import SIGNS
from indexlib.limits.check import check
from indexlib.limits.measures import Barred, Names, Risk, Weights, aligned
from indexlib.limits.problem import TOLERANCE, Limit, Maximise, Outcome, Problem
from indexlib.limits.rounding import DEVIATIONS
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.weights import Published
from indexlib.optimise.solve import solve
from indexlib.tools.audit.leavers import left_between, with_leavers

CONVEX_GAP = 2e-4
"""Any solver comes within this share of the objective of a convex problem."""
SEARCH_GAP = 0.01
"""A search for names, or a second pass, may end this share of the objective short of ours."""
SOFT_GAP = 0.1
"""And it may exceed soft limits by this share more than ours does."""
SAME_WEIGHTS = 10
"""Rounded holdings move the optimum. Weights are ours where they lie within this many such errors of it."""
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


@dataclass(frozen=True, eq=False)
class Solver:
    """Most readings leave most problems as they are, so each is solved once."""

    outcomes: dict[bytes, Outcome] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def __call__(self, problem: Problem) -> Outcome:
        digest = hashlib.sha256(" ".join(problem.ids).encode())
        _feed(digest.update, [problem.in_force, problem.goals, problem.model], problem.ids)
        if digest.digest() not in self.outcomes:
            self.outcomes[digest.digest()] = solve(problem)
        return self.outcomes[digest.digest()]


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

    @cached_property
    def published(self) -> pd.Series:
        assert self.chosen is not None
        return self.chosen.weights.rename("weight")

    @property
    def rounding(self) -> tuple[float, float, bool]:
        return self.chosen.rounding if self.chosen else 0.0, self.previous_rounding, self.at_worst

    @cached_property
    def inputs(self) -> Inputs:
        held = None if self.chosen is None else self.published.index[self.published != 0]
        return self.setup.prepare(self.context if held is None else self.context.including(held))

    @cached_property
    def state(self) -> State:
        """What the review hands on. Leavers take a solve to work out, so that is done only where the weights count."""
        carry, parameters = self.setup.methodology.solving.carry, self.setup.parameters
        if self.chosen is None:
            return carry(parameters, self.inputs, None)
        state = carry(parameters, self.inputs, self.published)
        is_settled = not len(self.left) or state == carry(parameters, self.inputs, None)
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

    def solved_by(self, solve: Callable[[Problem], Outcome] | None, step: int | None = None) -> Decision | None:
        """On the whole ladder, or on one step of it. None where there is no solver, or it failed."""
        setup = self.setup if step is None else self.setup.on_steps([self.setup.steps[step]])
        if solve is not None and self.solver is not None:
            try:
                return solved(setup, self.inputs, solve)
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
        held, ids = self.published[self.published != 0], self.first_problem.ids
        sides = Limit(rule="C-10", name="shorts", measure=Weights(), upper=pd.Series(0.0, held.index[held < 0]))
        longs = Limit(rule="C-10", name="longs", measure=Barred(held.index[held > 0], short_only=True))
        others = Limit(rule="C-10", name="others", measure=Barred(ids.difference(held.index).difference(self.left)))

        def solve_on_them(problem: Problem) -> Outcome:
            kept = [limit for limit in problem.limits if not isinstance(limit.measure, Names)]
            return solver(replace(problem, limits=(*kept, sides, longs, others)))

        return self.solved_by(solve_on_them)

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
        """The provider's weights at the step that they claim, or else at ours, or else at the one that suits them."""
        ours = self.ours
        step = self.nearest_step if self.step == "auto" else self.step
        if step is None:
            step = self.nearest_step if ours is None or ours.step is None else ours.step
        if isinstance(self.step, int):
            parameters = self.setup.fallbacks(self.setup.steps[step])[0]
        elif ours is not None and ours.step == step:
            parameters = ours.parameters
        else:
            strictest, *others = self.setup.fallbacks(self.setup.steps[step])
            parameters = min(strictest, *others, key=self._count_broken) if others else strictest
        problem = self.setup.problem(parameters, self.inputs)
        weights = self._whole(problem)[0]
        decision = rebalanced(self.setup, self.inputs, problem, weights[weights != 0], step, parameters)
        return replace(decision, rounding=self.rounding)

    @cached_property
    def breaches(self) -> pd.DataFrame:
        """The broken checks, less those that our own weights break in the same way, as a reading may have them do."""
        broken = self.theirs.checks[~self.theirs.checks["ok"]]
        if len(broken) and self.ours is not None and self.distance(self.ours) <= self.noise:
            shared = self.ours.checks[~self.ours.checks["ok"]]
            return broken[~broken.set_index(KEY).index.isin(shared.set_index(KEY).index)]
        return broken

    def _count_broken(self, parameters: Any) -> int:
        return int((~self._whole(self.setup.problem(parameters, self.inputs))[1]["ok"]).sum())

    def broken_at(self, step: int) -> int:
        return self._count_broken(self.setup.fallbacks(self.setup.steps[step])[-1])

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
        """Theirs beyond rounding, and ours: the total by which soft limits are exceeded, each in its own unit."""
        assert self.theirs.problem is not None
        units = {limit.key: limit.soft_unit or 1.0 for limit in self.theirs.problem.limits}

        def total(decision: Decision) -> float:
            rows = decision.checks.query("status == 'soft'").itertuples()
            return sum((-x.slack - x.rounding_allowance) / units[x.rule, x.limit, x.subject] for x in rows)

        return total(self.theirs), total(self.ours) if self.can_compare and self.ours else math.inf

    @property
    def is_too_soft(self) -> bool:
        theirs, ours = self.soft_excess
        return theirs > (1 + SOFT_GAP) * ours + SOFT_GAP

    @property
    def can_compare(self) -> bool:
        return self.ours is not None and self.ours.status == "rebalanced"

    def shortfall(self, ours: Decision, share: float) -> tuple[float, float]:
        """How far their objective is short of this one of ours, and how far it may be."""
        problem, (rounding, previous_rounding, _) = self.theirs.problem, self.rounding
        assert problem is not None
        goal, held = problem.goals[0], aligned(self.theirs.weights, problem.ids)
        towards = aligned(ours.weights, problem.ids) - held
        short = (ours.objective - self.theirs.objective) * (1 if isinstance(goal, Maximise) else -1)
        if isinstance(goal, Maximise):
            slopes = aligned(goal.alpha, problem.ids) - goal.cost_of_risk(held, problem)
        else:
            slopes = Risk(goal.benchmark).slope(held, problem)
        error = np.linalg.norm(slopes[(held != 0) | (towards != 0)]) * (rounding + previous_rounding) / math.sqrt(3)
        prices = ours.outcome.multipliers if ours.outcome else {}
        rows = self.theirs.checks.dropna(subset="rounding_allowance").itertuples()
        through_limits = math.hypot(*(prices.get((x.rule, x.limit, x.subject), 0) * x.rounding_allowance for x in rows))
        return short, share * abs(ours.objective) + DEVIATIONS * float(error) + through_limits + TOLERANCE

    @cached_property
    def better(self) -> tuple[Decision, float, float] | None:
        """Weights of ours that beat theirs by more than is allowed, with the shortfall and the allowance."""
        if not self.can_compare or not self.first_problem.goals or self.distance(self.ours) <= self.noise:
            return None
        is_search = self.chooses_names or self.setup.methodology.solving.second_pass is not None
        rivals = [(self.ours, SEARCH_GAP if is_search else CONVEX_GAP)]
        rivals += [(self.on_their_names, CONVEX_GAP)] if self.chooses_names else []
        for ours, share in rivals:
            if ours is not None and ours.step == self.theirs.step:
                short, allowed = self.shortfall(ours, share)
                is_stricter = ours.step and self.step_met is not None and self.step_met < ours.step
                if short > allowed and not is_stricter:
                    return ours, short, allowed
        return None

    @cached_property
    def fit(self) -> Fit:
        if len(self.breaches) or self.is_too_soft:
            return Fit.BROKEN
        if self.distance(self.ours) <= self.noise:
            return Fit.SAME
        if self.better is not None:
            return Fit.SHORT
        return Fit.SAME_ON_THEIR_NAMES if self.distance(self.on_their_names) <= self.noise else Fit.AS_GOOD
