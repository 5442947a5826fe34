"""A quick guess at a problem's optimum and its dual values. It only says where to look: no answer rests on it.

Where the goal charges specific risk, each security has one best weight at any dual values on the limits. SciPy's
quasi-Newton method moves the dual values until those weights nearly meet the limits. Where none can, they diverge.
"""

from dataclasses import dataclass

import numpy as np

from indexlib.limits.measures import Risk, Turnover, aligned
from indexlib.limits.problem import Maximise
from indexlib.optimise.convex.formulation import root_of
from indexlib.optimise.statement import Statement
from indexlib.optimise.tolerances import GUESS_GRADIENT, GUESS_VARIANCE

FEWEST = 500
"""With fewer free weights than this, the solver is about as quick without a guess."""
EVALUATIONS = 100
TURNOVER, SPECIFIC, TOTAL = range(3)


@dataclass(frozen=True, eq=False)
class Guess:
    weights: np.ndarray
    duals: np.ndarray
    """One for each limit, positive for its upper bound."""
    reduced_costs: np.ndarray
    """How much each security's alpha must change to move its weight. Above 0, it is on a bound or untraded."""


def guess_at(statement: Statement) -> Guess | None:
    """None where the problem is small, or not of the kind that this suits."""
    goal = statement.problem.goals[0]
    if not isinstance(goal, Maximise) or not _suits(statement, goal):
        return None
    from scipy.optimize import minimize  # slow to import

    dual = _Dual(statement, goal)
    options = {"maxfun": EVALUATIONS, "ftol": 0, "gtol": GUESS_GRADIENT}
    with np.errstate(all="ignore"):
        found = minimize(
            dual.at, np.zeros(len(dual.units)), jac=True, method="L-BFGS-B", bounds=dual.ranges, options=options
        )
        guess = dual.guess(found.x * dual.units)
    return guess if np.isfinite(guess.weights).all() and np.isfinite(guess.duals).all() else None


def _suits(statement: Statement, goal: Maximise) -> bool:
    """One goal that charges both risks, and hard limits on net weights: linear, on that risk, and one on turnover."""
    problem, is_free = statement.problem, statement.lowest < statement.highest
    if len(problem.goals) > 1 or not (goal.factor_aversion and goal.specific_aversion) or is_free.sum() < FEWEST:
        return False
    benchmark, others = aligned(goal.benchmark, problem.ids), [measure for _, measure in statement.nonlinear]
    risks = [m for m in others if isinstance(m, Risk) and np.array_equal(aligned(m.benchmark, problem.ids), benchmark)]
    others_allowed = len(risks) + min(1, statement.measuring(Turnover).sum())
    return bool(
        problem.risk_model.specific.to_numpy()[is_free].all()
        and (statement.parts == "net").all()
        and not statement.is_soft.any()
        and len(others) == others_allowed
    )


class _Dual:
    """The dual problem: a value for each uncorrelated factor, each end of a linear limit, and each of `most`."""

    def __init__(self, statement: Statement, goal: Maximise) -> None:
        ids, model = statement.problem.ids, statement.problem.risk_model
        self.statement, self.goal = statement, goal
        self.alpha, self.benchmark = aligned(goal.alpha, ids), aligned(goal.benchmark, ids)
        self.variances = np.maximum(model.specific.to_numpy() ** 2, GUESS_VARIANCE)
        self.previous, self.tightest = self.benchmark, {}
        self.most = np.zeros(3)
        """The limits on turnover, on specific variance and on total variance."""
        for row, measure in sorted(statement.nonlinear, key=lambda pair: -statement.upper[pair[0]]):
            kind = (SPECIFIC if measure.specific_only else TOTAL) if isinstance(measure, Risk) else TURNOVER
            self.tightest[kind], self.most[kind] = row, statement.upper[row] ** (1 if kind == TURNOVER else 2)
            if isinstance(measure, Turnover):
                self.previous = aligned(measure.previous, ids)

        is_lower, self.limits = np.nonzero(statement.is_linear & np.isfinite([statement.upper, statement.lower]))
        ends = np.where(is_lower, statement.lower[self.limits], statement.upper[self.limits])
        self.signs = np.where(is_lower, -1, 1)
        factors = root_of(model.covariance) @ model.loadings.T
        self.factors = len(factors)
        self.rows = np.vstack([factors, self.signs[:, None] * statement.coefficients[self.limits]])
        self.ends = np.concatenate([factors @ self.benchmark, self.signs * (ends + statement.offsets[self.limits])])
        self.ranges: list[tuple[float | None, float | None]] = [(None, None)] * self.factors
        self.ranges += [(0, None)] * len(self.limits) + [(0, None if kind in self.tightest else 0) for kind in range(3)]
        self.units = self._units()

    def _units(self) -> np.ndarray:
        """Those in which each dual value has a curvature near 1, if a quarter of the weights can move."""
        goal, is_free = self.goal, self.statement.lowest < self.statement.highest
        give = np.where(is_free, 1 / (2 * goal.specific_aversion * self.variances) / 4, 0.0)
        linear = np.einsum("rs,rs,s->r", self.rows, self.rows, give)
        linear[: self.factors] += 1 / (2 * goal.factor_aversion)
        curvatures = np.concatenate([linear, [give.sum() / 4], self.most[SPECIFIC:] / goal.specific_aversion])
        return 1 / np.sqrt(np.where(curvatures > 0, curvatures, 1.0))

    def _response(self, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each security's best weight, and what one more unit of it would gain before the charge for turnover."""
        turnover, specific, total = duals[-3:]
        curvature = 2 * (self.goal.specific_aversion + specific + total) * self.variances
        wanted = self.benchmark + (self.alpha - duals[:-3] @ self.rows) / curvature
        change = wanted - self.previous
        trades = np.sign(change) * np.maximum(np.abs(change) - turnover / 2 / curvature, 0)
        weights = np.clip(self.previous + trades, self.statement.lowest, self.statement.highest)
        return weights, curvature * (wanted - weights)

    def at(self, scaled: np.ndarray) -> tuple[float, np.ndarray]:
        """The best utility, net of what the dual values charge, and its slope. The right dual values make it least."""
        goal, duals = self.goal, scaled * self.units
        weights, _ = self._response(duals)
        exposures = duals[: self.factors] / (2 * (goal.factor_aversion + duals[-1]))
        specific, factor = self.variances @ (weights - self.benchmark) ** 2, exposures @ exposures
        used = np.array([np.abs(weights - self.previous).sum() / 2, specific, specific + factor])
        excess = np.concatenate([self.rows @ weights - self.ends, used - self.most])
        excess[: self.factors] -= exposures
        utility = self.alpha @ weights - goal.specific_aversion * specific - goal.factor_aversion * factor
        return utility - duals @ excess, -excess * self.units

    def guess(self, duals: np.ndarray) -> Guess:
        statement, charge = self.statement, duals[-3] / 2
        weights, gain = self._response(duals)
        by_limit = np.zeros(len(statement.limits))
        np.add.at(by_limit, self.limits, self.signs * duals[self.factors : -3])
        for kind, row in self.tightest.items():
            per_unit = 1 if kind == TURNOVER else 2 * statement.measures[row].value(weights, statement.problem)
            by_limit[row] = duals[kind - 3] * per_unit
        to_rise = np.where(weights >= self.previous, charge, -charge) - gain
        to_fall = np.where(weights <= self.previous, charge, -charge) + gain
        reduced_costs = np.minimum(
            np.where(weights < statement.highest, to_rise, np.inf),
            np.where(weights > statement.lowest, to_fall, np.inf),
        )
        is_at_rest = (weights == statement.lowest) | (weights == statement.highest) | (weights == self.previous)
        return Guess(weights, by_limit, np.where(is_at_rest, reduced_costs, 0.0))
