"""How well one of the provider's reviews fits: its ladder step, the limits that it breaks, and its objective."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache, cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from indexlib.engine.context import Inputs, State
from indexlib.engine.decision import Decision
from indexlib.engine.review import rebalanced
from indexlib.engine.setup import Setup
from indexlib.engine.uncertainty import NONE, Uncertainty
from indexlib.limits.check import check
from indexlib.limits.measures import aligned
from indexlib.limits.problem import TOLERANCE, Maximise, Outcome, Problem
from indexlib.limits.rounding import DEVIATIONS
from indexlib.tools.audit.leavers import making_room, with_leavers
from indexlib.tools.audit.validate.draws import widened
from indexlib.tools.audit.validate.given import GivenReview, limit_of

CONVEX_GAP = 2e-4
"""Any solver comes within this share of the objective of a convex problem."""
SEARCH_GAP = 0.01
"""A search for names, or a second pass, may end this share of the objective short of ours."""
SOFT_GAP = 0.1
"""And it may exceed soft limits by this share more than ours does."""
REGRET = 1.25
"""Where errors in the scores make two optimisers part, they cost about 0.63 of a standard deviation for each unit of
weight that lies elsewhere. Twice that is allowed."""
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment(GivenReview):
    """Each figure is worked out when it is first asked for, so that trying a reading costs no more than it must."""

    step: Step | None = None
    """The ladder step at which the weights are said to stand. Without one, they are held to the step that we reach."""
    unread: Setup | None = None
    """The rulebook under our own readings, where the search has taken others."""

    @cached_property
    def exactly(self) -> "Assessment":
        """The same review, with our data taken for the provider's."""
        return replace(self, uncertainty=NONE) if self.sizes else self

    @cached_property
    def state(self) -> State:
        """What the review hands on. Leavers take a solve to work out, so that is done only where the weights count."""
        if self.chosen is None:
            return self.setup.carry(self.inputs, None)
        state = self.setup.carry(self.inputs, self.published)
        is_settled = not len(self.left) or state == self.setup.carry(self.inputs, None)
        return state if is_settled else self.theirs.state

    def best_where_they_stand(self, inputs: Inputs | None = None, on_their_names: bool = False) -> Decision | None:
        """Our weights at the provider's step, with each limit that it exceeds moved to where its weights stand."""
        if (solver := self.solver) is None or self.ours is None:
            return None

        def solve_widened(problem: Problem) -> Outcome:
            problem = widened(problem, self.theirs.weights)
            return solver(self._with_their_names(problem) if on_their_names and self.chooses_names else problem)

        found = self.solved_by(solve_widened, self.theirs.step, inputs)
        return found if found and found.status == "rebalanced" else None

    def _whole(self, problem: Problem) -> tuple[pd.Series, pd.DataFrame]:
        """The weights with the leavers put back, and their checks. Our own sizes for those are tried first."""
        weights = self.published
        for ours in (self.ours, self.on_their_names) if len(self.left) else ():
            if ours is not None and self.distance(ours) <= self.noise:
                gone = ours.weights[ours.weights.index.isin(self.left)]
                weights = pd.Series(making_room(weights.to_numpy(), gone.to_numpy()), weights.index)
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

    @property
    def problem(self) -> Problem:
        """At the step to which the weights are held."""
        assert self.theirs.problem is not None
        return self.theirs.problem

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
        return self.beyond(self.problem, self.excesses, self.uncertainty)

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
        problem, (rounding, previous_rounding, _) = self.problem, self.rounding
        held, sign = aligned(self.theirs.weights, problem.ids), 1 if isinstance(problem.goals[0], Maximise) else -1
        towards = aligned(ours.weights, problem.ids) - held
        slopes = problem.goals[0].gain(held, problem)[(held != 0) | (towards != 0)]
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
