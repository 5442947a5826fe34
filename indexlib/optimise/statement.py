"""A problem restated once as arrays, which every later step reads."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from indexlib.errors import InputError, some
from indexlib.limits.bounds import joined_bounds
from indexlib.limits.measures import Exposure, Linear, Names, OfPortfolio, Part, Risk, Turnover, aligned, part_of
from indexlib.limits.problem import Limit, Maximise, Problem

PARTS: tuple[Part, ...] = ("net", "long", "short")
Solvable = Linear | Exposure | Risk | Turnover | Names
ENDLESS = 1e150
"""Stands for a weight with no bound, since 0 times infinity is no number."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Statement:
    """The limits on the portfolio, one row each, and each security's range. Steps narrow it with `replace`."""

    problem: Problem
    lowest: np.ndarray
    highest: np.ndarray
    """The ends of each security's range."""
    limits: tuple[Limit, ...]
    measures: tuple[OfPortfolio, ...]
    lower: np.ndarray
    upper: np.ndarray
    soft_units: np.ndarray
    """0 for a hard limit."""
    is_linear: np.ndarray
    parts: np.ndarray
    coefficients: np.ndarray
    offsets: np.ndarray
    """A linear limit measures `coefficients @ its part of the weights − offset`. Other rows hold zeros."""

    @property
    def is_soft(self) -> np.ndarray:
        return self.soft_units > 0

    @property
    def is_in_force(self) -> np.ndarray:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def measuring(self, kind: type) -> np.ndarray:
        """Which limits have this kind of measure."""
        return np.array([isinstance(measure, kind) for measure in self.measures], dtype=bool)

    @cached_property
    def nonlinear(self) -> list[tuple[int, OfPortfolio]]:
        """The measures that are not linear, each with its row."""
        return [(row, measure) for row, measure in enumerate(self.measures) if not self.is_linear[row]]

    def values(self, weights: np.ndarray) -> np.ndarray:
        values = -self.offsets
        for part in PARTS:
            rows = self.parts == part
            values[rows] += self.coefficients[rows] @ part_of(weights, part)
        for row, measure in self.nonlinear:
            values[row] = measure.value(weights, self.problem)
        return values

    def slopes(self, weights: np.ndarray) -> np.ndarray:
        """Each measure's `slope`, as a row."""
        slopes = self.coefficients.copy()
        slopes[self.parts == "long"] *= weights > 0
        slopes[self.parts == "short"] *= weights < 0
        for row, measure in self.nonlinear:
            slopes[row] = measure.slope(weights, self.problem)
        return slopes

    def breaches(self, weights: np.ndarray) -> np.ndarray:
        """How far each measure lies outside its limits."""
        values = self.values(weights)
        return np.maximum(np.maximum(self.lower - values, values - self.upper), 0)

    def reach(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that the securities' ranges allow each linear measure to be."""
        least, most = np.where(self.is_linear, -self.offsets, -np.inf), np.where(self.is_linear, -self.offsets, np.inf)
        for part in PARTS:
            rows = self.parts == part
            low, high = (part_of(end, part).clip(-ENDLESS, ENDLESS) for end in (self.lowest, self.highest))
            rising, falling = np.maximum(self.coefficients[rows], 0), np.minimum(self.coefficients[rows], 0)
            least[rows] += rising @ low + falling @ high
            most[rows] += rising @ high + falling @ low
        return least, most

    def without(self, rows: np.ndarray) -> "Statement":
        """The same, with the limits of this mask lifted. Conditions keep their places."""
        lower, upper = np.where(rows, -np.inf, self.lower), np.where(rows, np.inf, self.upper)
        return replace(self, lower=lower, upper=upper, soft_units=np.where(rows, 0.0, self.soft_units))

    def plus(self, *limits: Limit) -> "Statement":
        """The same, with these limits on the portfolio in rows after its own."""
        more = state(replace(self.problem, limits=limits))
        arrays = ("lower", "upper", "soft_units", "is_linear", "parts", "coefficients", "offsets")
        joined: dict = {name: np.concatenate([getattr(self, name), getattr(more, name)]) for name in arrays}
        return replace(self, limits=self.limits + more.limits, measures=self.measures + more.measures, **joined)

    def elastic(self, units: np.ndarray | float = 1.0) -> "Statement":
        """Soft limits lifted, and hard ones made soft in these units. One on names, or with unit 0, stays hard."""
        hard = self.without(self.is_soft)
        return replace(hard, soft_units=np.where(hard.is_in_force & ~hard.measuring(Names), units, 0.0))

    def hardened(self) -> "Statement":
        return replace(self, soft_units=np.zeros(len(self.limits)))


def state(problem: Problem) -> Statement:
    _refuse_what_cannot_be_solved(problem)
    (lowest, _), (highest, _) = joined_bounds(problem)
    limits = tuple(limit for limit in problem.in_force if not limit.is_per_security)
    measures = tuple(limit.measure for limit in limits if isinstance(limit.measure, OfPortfolio))
    coefficients, offsets = np.zeros((len(limits), len(problem.ids))), np.zeros(len(limits))
    for row, (limit, measure) in enumerate(zip(limits, measures, strict=True)):
        if isinstance(measure, Exposure) and measure.factor not in problem.risk_model.exposures:
            raise InputError(f"{limit.label} names the factor {measure.factor}, which the risk model lacks.")
        if isinstance(measure, Linear):
            coefficients[row] = aligned(measure.coefficients, problem.ids)
        elif isinstance(measure, Exposure):
            coefficients[row] = measure.slope(lowest, problem)
        if isinstance(measure, Linear | Exposure):
            _require_numbers(coefficients[row], problem, f"{limit.label} has no coefficient")
            offsets[row] = coefficients[row] @ aligned(measure.benchmark, problem.ids)
    return Statement(
        problem=problem,
        lowest=lowest,
        highest=highest,
        limits=limits,
        measures=measures,
        lower=np.array([limit.lower for limit in limits], dtype=float),
        upper=np.array([limit.upper for limit in limits], dtype=float),
        soft_units=np.array([limit.soft_unit or 0.0 for limit in limits], dtype=float),
        is_linear=np.array([isinstance(measure, Linear | Exposure) for measure in measures], dtype=bool),
        parts=np.array([getattr(measure, "part", "net") for measure in measures], dtype=str),
        coefficients=coefficients,
        offsets=offsets,
    )


def _refuse_what_cannot_be_solved(problem: Problem) -> None:
    if not problem.goals:
        raise InputError("The problem has no goal. Give it one.")
    for goal in problem.goals:
        if isinstance(goal, Maximise):
            _require_numbers(aligned(goal.alpha, problem.ids), problem, "The goal has no alpha")
            if min(goal.factor_aversion, goal.specific_aversion) < 0:
                raise InputError("An aversion to risk is negative. Give 0 or more.")
    for limit in problem.in_force:
        if limit.soft_unit and (limit.is_per_security or isinstance(limit.measure, Names)):
            raise InputError(f"{limit.label} cannot be soft: it limits single securities, or their number.")
        if limit.is_per_security:
            continue
        if not isinstance(limit.measure, Solvable):
            raise InputError(f"{limit.label} has a measure that the solver cannot take. State it as bounds.")
        if np.isnan(limit.lower) or np.isnan(limit.upper):
            raise InputError(f"{limit.label} has a bound that is not a number. Check the data that it comes from.")
        if not isinstance(limit.measure, Linear | Exposure) and limit.lower > 0:
            raise InputError(f"{limit.label} takes an upper limit only. Remove its lower one.")


def _require_numbers(values: np.ndarray, problem: Problem, complaint: str) -> None:
    if not np.isfinite(values).all():
        raise InputError(f"{complaint} for {some(problem.ids[~np.isfinite(values)])}. Give each a number.")
