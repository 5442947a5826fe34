"""One review of the provider's, beside the same review solved by us from the provider's own holdings."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.context import Context, Inputs, State
from indexlib.engine.decision import Decision
from indexlib.engine.review import rebalanced, solved
from indexlib.engine.setup import Setup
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
    solver: Solver

    @cached_property
    def published(self) -> pd.Series:
        assert self.chosen is not None
        return self.chosen.weights.rename("weight")

    @property
    def rounding(self) -> tuple[float, float, bool]:
        return self.chosen.rounding if self.chosen else 0.0, self.previous_rounding, False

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
        dated = min(self.chosen.as_of or dates.close, panel_of(self.market).last_day)
        if dated < dates.data_date:
            return self.published.index[:0]
        gone = left_between(self.setup, self.market, dates.data_date, dated)
        return gone.intersection(self.context.ids).difference(self.published.index[self.published != 0])

    def _solved(self, solve: Callable[[Problem], Outcome]) -> Decision | None:
        try:
            return solved(self.setup, self.inputs, solve)
        except (ImportError, SolverError):
            return None

    @cached_property
    def ours(self) -> Decision | None:
        """None where there is no solver, or it failed."""
        return self._solved(self.solver)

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
        if not self.chooses_names:
            return self.ours
        held, ids = self.published[self.published != 0], self.first_problem.ids
        sides = Limit(rule="C-10", name="shorts", measure=Weights(), upper=pd.Series(0.0, held.index[held < 0]))
        longs = Limit(rule="C-10", name="longs", measure=Barred(held.index[held > 0], short_only=True))
        others = Limit(rule="C-10", name="others", measure=Barred(ids.difference(held.index).difference(self.left)))

        def solve_on_them(problem: Problem) -> Outcome:
            kept = [limit for limit in problem.limits if not isinstance(limit.measure, Names)]
            return self.solver(replace(problem, limits=(*kept, sides, longs, others)))

        return self._solved(solve_on_them)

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
        """The provider's weights at the step that the rules allow: ours, or the last one where we find no solution."""
        ours = self.ours
        if ours is not None and ours.step is not None and ours.problem is not None:
            step, parameters, problem = ours.step, ours.parameters, ours.problem
        else:
            step = len(self.setup.steps) - 1 if self.step_met is None else self.step_met
            parameters = self.setup.fallbacks(self.setup.steps[step])[-1]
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

    def broken_at(self, step: int) -> set[tuple[str, ...]]:
        checks = self._whole(self.setup.problem(self.setup.fallbacks(self.setup.steps[step])[-1], self.inputs))[1]
        return set(checks[~checks["ok"]][KEY].itertuples(index=False, name=None))

    @cached_property
    def step_met(self) -> int | None:
        """The first step whose limits the weights meet. Each step is looser than the one before."""
        fails, holds = 0, len(self.setup.steps) - 1
        if not self.broken_at(0):
            return 0
        if self.broken_at(holds):
            return None
        while holds - fails > 1:
            step = (fails + holds) // 2
            fails, holds = (step, holds) if self.broken_at(step) else (fails, step)
        return holds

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
