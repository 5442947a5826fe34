"""A review's optimisation as records: its limits, its goals, and what came of solving it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.limits.measures import Measure, OfSecurities, Risk, Trades, Turnover, Universe, aligned
from indexlib.market.risk_model import RiskModel

TOLERANCE = 1e-7
"""C-10: published weights meet every limit to this, and none is smaller in size unless a bound forces it."""

Key = tuple[str, str, str]
"""A limit's rule, name and subject."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Limit:
    """`lower ≤ measure ≤ upper`. A limit with neither bound is only reported."""

    rule: str
    """The id under which the checks list it."""
    name: str
    """What it limits, in a few words, such as `sector weight`."""
    measure: Measure
    """What is measured: `Linear`, `Exposure`, `Risk`, `Turnover`, `Names`, `Weights` or `Trades`."""
    subject: str = ""
    """Which one of several limits with that name it is, such as the sector."""
    unit: str = "fraction"
    """How its figures are shown. A `fraction` is shown as a percentage."""
    lower: float | pd.Series = -math.inf
    """The least that is allowed. For `Weights` and `Trades` it may be a Series by id."""
    upper: float | pd.Series = math.inf
    """The most that is allowed, likewise."""
    soft_unit: float | None = None
    """Where given, the limit may be exceeded. The total excess, each counted in its own unit, is made least first."""

    @property
    def key(self) -> Key:
        return self.rule, self.name, self.subject

    @property
    def label(self) -> str:
        return f"{self.rule} {self.name}" + (f" ({self.subject})" if self.subject else "")

    @property
    def is_per_security(self) -> bool:
        return isinstance(self.measure, OfSecurities)

    @property
    def has_lapsed(self) -> bool:
        """C-07: a first review has no turnover limit and no trade limits."""
        return isinstance(self.measure, Turnover | Trades) and self.measure.previous is None

    @property
    def is_only_reported(self) -> bool:
        return not self.is_per_security and self.lower == -math.inf and self.upper == math.inf


@dataclass(frozen=True, kw_only=True, eq=False)
class Maximise:
    """C-05: `alpha·w`, less aversions times the factor and specific variance (in fractions) of `w − benchmark`."""

    alpha: pd.Series
    """The score to seek, by id."""
    factor_aversion: float = 0.0
    """The charge for each unit of factor variance."""
    specific_aversion: float = 0.0
    """The charge for each unit of specific variance."""
    benchmark: pd.Series | None = None
    """Weights by id, against which the variances are measured. Without them, total risk is charged."""

    def cost_of_risk(self, weights: np.ndarray, on: Universe) -> np.ndarray:
        """What one more unit of each security adds to the penalty."""
        if not (self.factor_aversion or self.specific_aversion):
            return np.zeros_like(weights)
        active, model = weights - aligned(self.benchmark, on.ids), on.risk_model
        return 2 * (
            self.factor_aversion * model.factor_covariances(active)
            + self.specific_aversion * model.specific_covariances(active)
        )

    def value(self, weights: np.ndarray, on: Universe) -> float:
        penalty = self.cost_of_risk(weights, on) @ (weights - aligned(self.benchmark, on.ids)) / 2
        return float(aligned(self.alpha, on.ids) @ weights - penalty)

    def gain(self, weights: np.ndarray, on: Universe) -> np.ndarray:
        """How much the goal improves for one more unit of each security."""
        return aligned(self.alpha, on.ids) - self.cost_of_risk(weights, on)


@dataclass(frozen=True, kw_only=True, eq=False)
class MinimiseRisk:
    """The least forecast risk, or tracking error where there is a `benchmark`.

    Where a singular model leaves a tie, it goes to the least sum of squared weights.
    """

    benchmark: pd.Series | None = None
    """Weights by id, such as the parent's, against which it is measured."""

    def value(self, weights: np.ndarray, on: Universe) -> float:
        return Risk(self.benchmark).value(weights, on)

    def gain(self, weights: np.ndarray, on: Universe) -> np.ndarray:
        return -Risk(self.benchmark).slope(weights, on)


Goal = Maximise | MinimiseRisk


@dataclass(frozen=True, eq=False)
class WeightingStep:
    """The weights, by id, once one rule has acted on them."""

    rule: str
    name: str
    weights: pd.Series


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """What a review solves: limits, and goals in order of rank.

    A later goal chooses among the weights within 1e-7 of the earlier one's best.
    """

    ids: pd.Index
    """The securities that may have a weight."""
    limits: tuple[Limit, ...]
    """Each `Limit` that the weights must meet."""
    goals: tuple[Goal, ...]
    """Each `Maximise` or `MinimiseRisk`, the most important first."""
    model: RiskModel | None = None
    """The risk model, where a limit or a goal needs one."""
    steps: tuple[WeightingStep, ...] = ()
    """For weights by rule, which have no goal: the last step has the weights."""

    @cached_property
    def risk_model(self) -> RiskModel:
        """`model`, in the order of `ids`."""
        if self.model is None:
            raise InputError("A limit or goal measures risk or an exposure. Give the problem a risk model.")
        return self.model.on(self.ids)

    @property
    def in_force(self) -> tuple[Limit, ...]:
        """The limits that the weights must meet."""
        return tuple(limit for limit in self.limits if not (limit.has_lapsed or limit.is_only_reported))

    def without(self, rules: Collection[str]) -> "Problem":
        """The same problem without the limits of these rules."""
        return replace(self, limits=tuple(limit for limit in self.limits if limit.rule not in rules))

    def plus(self, *limits: Limit) -> "Problem":
        """The same problem with these limits too."""
        return replace(self, limits=(*self.limits, *limits))

    def objective(self, weights: pd.Series) -> float:
        """The first goal's value. NaN for weights by rule."""
        return self.goals[0].value(aligned(weights, self.ids), self) if self.goals else math.nan


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """What the solver made of a problem. A solver's failure raises an error instead."""

    status: Literal["solved", "infeasible", "not_found"]
    """`solved`, `infeasible` (which is proven), or `not_found` where a search gave up."""
    weights: pd.Series | None = None
    """For every id of the problem. A weight too small to publish (C-10) is exactly 0."""
    bound: float | None = None
    """No weights that meet the limits do better than this on the first goal."""
    multipliers: Mapping[Key, float] = field(default_factory=dict)
    """The dual value of each limit on the portfolio: how much the first goal gains as its bounds rise by one unit.

    Positive where the upper bound binds, and negative where the lower one does.
    """
    bound_multipliers: pd.Series | None = None
    """The same for each security's bounds."""
