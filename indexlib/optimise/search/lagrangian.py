"""The Lagrangian bound: a proven bound from any dual values on the limits, in plain NumPy.

With each limit charged at its dual value, and factor risk replaced by a tangent, the problem falls apart into one
small choice a security. The best choices add up to a cost that no portfolio within the limits can beat. That holds
for any dual values, so the bound does not rest on the solver's accuracy.
"""

from dataclasses import dataclass

import numpy as np

from indexlib.limits.measures import Risk, Turnover, aligned, part_of
from indexlib.limits.problem import Maximise
from indexlib.optimise.convex.formulation import aversions
from indexlib.optimise.search.choices import LONG, OUT, SHORT, SIDES, SearchTask, name_limits
from indexlib.optimise.tolerances import LOWEST_COST


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """What each option of each security costs at its best weight, and what is charged besides."""

    costs: np.ndarray
    constant: float

    def bound(self, allowed: np.ndarray) -> float:
        return self.constant + float(np.where(allowed, self.costs, np.inf).min(axis=0).sum())

    def reduced_costs(self, allowed: np.ndarray) -> np.ndarray:
        """How much the bound rises when a security must take each option. Infinite where that is not allowed."""
        costs = np.where(allowed, np.maximum(self.costs, LOWEST_COST), np.inf)
        return costs - costs.min(axis=0)


def lagrangian_at(task: SearchTask, duals: np.ndarray, weights: np.ndarray) -> Lagrangian:
    """`duals` has one for each limit, positive for its upper bound. Tangents are taken at `weights`."""
    statement, problem, count = task.statement, task.statement.problem, len(weights)
    duals, constant = _within_soft_limits(task, duals)
    bounds = np.where(duals > 0, statement.upper, np.where(duals < 0, statement.lower, 0.0))
    per_name = np.zeros(3)
    for row, sides, most in name_limits(statement):
        per_name[sides] += duals[row]
        bounds[row] = most if duals[row] else 0.0
    constant -= duals @ (bounds + statement.offsets)

    slopes = np.zeros((3, count))
    for part, sides in SIDES.items():
        slopes[sides] += (duals * (statement.parts == part)) @ statement.coefficients
    turnovers = []
    for row, measure in statement.nonlinear:
        if isinstance(measure, Risk) and duals[row]:
            tangent = measure.slope(weights, problem)
            slopes += duals[row] * tangent
            constant += duals[row] * (measure.value(weights, problem) - tangent @ weights)
        elif isinstance(measure, Turnover) and duals[row]:
            turnovers.append((duals[row] / 2, measure.part, aligned(measure.previous, problem.ids)))

    curvature, benchmark = np.zeros(count), np.zeros(count)
    if task.goal is not None:
        benchmark = aligned(task.goal.benchmark, problem.ids)
        factor_aversion, specific_aversion = aversions(task.goal)
        if isinstance(task.goal, Maximise):
            slopes -= aligned(task.goal.alpha, problem.ids)
        if factor_aversion:
            tangent = 2 * factor_aversion * problem.risk_model.factor_covariances(weights - benchmark)
            slopes += tangent
            constant -= tangent @ (weights + benchmark) / 2
        if specific_aversion:
            curvature = specific_aversion * problem.risk_model.specific.to_numpy() ** 2

    def cost_at(weight: np.ndarray, option: int) -> np.ndarray:
        cost = per_name[option] + slopes[option] * weight + curvature * (weight - benchmark) ** 2
        return cost + sum(c * np.abs(part_of(weight, part) - part_of(old, part)) for c, part, old in turnovers)

    costs = np.zeros((3, count))
    costs[OUT] = cost_at(np.zeros(count), OUT)
    for side, part in ((LONG, "long"), (SHORT, "short")):
        low, high = (part_of(end, part) for end in (statement.lowest, statement.highest))
        kinks = [(charge, old) for charge, of, old in turnovers if side in SIDES[of]]
        best = _best_weights(slopes[side], curvature, benchmark, kinks, low, high)
        is_finite = np.isfinite(best)
        costs[side] = np.where(is_finite, cost_at(np.where(is_finite, best, 0.0), side), -np.inf)
    return Lagrangian(costs, float(constant))


def _within_soft_limits(task: SearchTask, duals: np.ndarray) -> tuple[np.ndarray, float]:
    """A soft limit's dual value is at most that of the excess which evades it. Also gives the charge for the excess."""
    units = task.statement.soft_units
    if task.goal is None:
        most = np.divide(1.0, units, out=np.full(len(units), np.inf), where=units > 0)
        return np.clip(duals, -most, most), 0.0
    return duals, -float(np.abs(duals * units).max(initial=0.0)) * (task.most_excess or 0.0)


def _best_weights(
    slope: np.ndarray,
    curvature: np.ndarray,
    centre: np.ndarray,
    kinks: list[tuple[float, np.ndarray]],
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    """Where `slope × w + curvature × (w − centre)² + Σ charge × abs(w − kink)` is least, from `low` to `high`."""

    def vertex(tilt: np.ndarray) -> np.ndarray:
        flat = np.where(tilt > 0, np.inf, np.where(tilt < 0, -np.inf, 0.0))
        return centre - np.divide(tilt, 2 * curvature, out=flat, where=curvature > 0)

    best = vertex(slope + sum(charge for charge, _ in kinks))  # the answer, if it lies above every kink
    for _, kink in kinks:  # each kink offers itself, or the vertex of the piece just below it
        below = vertex(slope + sum(np.where(other >= kink, -charge, charge) for charge, other in kinks))
        best = np.maximum(best, np.minimum(kink, below))
    return np.clip(best, low, high)
