"""One review as the provider gave it, the same review solved by us, and how far other data could part the two."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.context import Context, Inputs, State
from indexlib.engine.decision import Decision
from indexlib.engine.review import solved
from indexlib.engine.setup import Setup
from indexlib.engine.uncertainty import NONE, Uncertainty
from indexlib.errors import SolverError
from indexlib.levels.ledger import SIGNS
from indexlib.limits.measures import Barred, Linear, Names, OfPortfolio, SmallestHolding, Weights, aligned, among
from indexlib.limits.problem import TOLERANCE, Limit, Outcome, Problem
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.weights import Published
from indexlib.optimise.solve import solve
from indexlib.tools.audit.leavers import left_between
from indexlib.tools.audit.validate.draws import DRAWS, Drawn, Spread, in_hindsight, spread_of

SAME_WEIGHTS = 10
"""Rounded holdings move the optimum. Weights are ours where they lie within this many such errors of it."""
OTHER_SOLVER = 2e-4
"""A first-order solver, at its usual settings, may exceed a limit by this, or by this share of one that is above 1."""
LADDER_DRAWS, HARSHER = 4, 2
"""A step surely has a solution where it has one on this many draws, with errors this many times as large."""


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
class GivenReview:
    setup: Setup
    market: Market
    context: Context
    chosen: Published | None
    """None where the provider gave no new weights."""
    previous_rounding: float
    solver: Solver | None
    """None where the limits alone are tested."""
    at_worst: bool = False
    """Whether every weight's error may lean the same way."""
    uncertainty: Uncertainty | None = None
    """Without one, the weights are held to our own tolerance (C-10), and not even to that of another solver."""
    reviews: int = 1
    """How many are judged together, since each gives noise more chances to break a limit."""
    before: "GivenReview | None" = None
    """The review that handed on this one's state."""
    is_launch: bool = False
    """Whether the user says so."""
    is_carried: bool = False
    """Whether our prices carried the weights from the file's date."""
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

    @property
    def screens(self) -> set[tuple[str, str]]:
        """The rule and the name of each."""
        return {(screen.rule, screen.name) for screen in self.inputs.screens}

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
