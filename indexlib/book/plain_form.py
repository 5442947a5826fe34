"""A review's problem as a textbook would write it in cvxpy. It shares no code with the optimiser or the checker."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from indexlib.errors import SolverError
from indexlib.limits import measures
from indexlib.limits.problem import Maximise, Problem

NOT_CONVEX = (measures.Names, measures.SmallestHolding)
FOR_DENSE_ROWS: dict[str, Any] = {"direct_solve_method": "faer", "max_threads": 1}


@dataclass(frozen=True, eq=False)
class TextbookAnswer:
    status: Literal["infeasible", "solved", "undecided"]
    """`undecided`: the convex limits can be met, and that proves nothing of the limits on names and legs."""
    objective: float = np.nan
    """The first goal's best value. Where the status is `undecided`, no weights can do better."""
    weights: pd.Series | None = None


def textbook(problem: Problem, *, with_goal: bool = True) -> TextbookAnswer:
    """Solves a problem for its first goal, or only asks whether it has a solution.

    Soft limits, counts of names and smallest holdings are left out, and a security may
    be in both legs. That only adds solutions, so `infeasible` is always a proof.
    """
    import cvxpy as cp  # slow to load, and many chapters solve nothing

    w = cp.Variable(len(problem.ids))
    lower, upper = _security_bounds(problem)
    floors, caps = np.isfinite(lower), np.isfinite(upper)
    conditions = [w[floors] >= lower[floors], w[caps] <= upper[caps]]
    limits = [x for x in problem.in_force if not (x.is_per_security or x.soft_unit)]
    convex = [x for x in limits if not isinstance(x.measure, NOT_CONVEX)]

    legs: dict[str, Any] = {"net": w}
    if any(getattr(x.measure, "part", "net") != "net" for x in convex):
        long = cp.Variable(w.size, bounds=[lower.clip(min=0), upper.clip(min=0)])
        short = cp.Variable(w.size, bounds=[lower.clip(max=0), upper.clip(max=0)])
        legs |= {"long": long, "short": short}
        conditions.append(w == long + short)

    for limit in convex:
        value = _measured(problem, limit.measure, legs)
        if limit.lower > -np.inf:
            conditions.append(value >= limit.lower)
        if limit.upper < np.inf:
            conditions.append(value <= limit.upper)

    goal = _goal(problem, w) if with_goal and problem.goals else cp.Minimize(0)
    stated = cp.Problem(goal, conditions)
    # Simplex can prove that a linear problem has no solution even by a near miss.
    is_linear = stated.is_qp() and goal.expr.is_affine()
    stated.solve(cp.SCIPY if is_linear else cp.CLARABEL, **({} if is_linear else FOR_DENSE_ROWS))
    if stated.status == cp.INFEASIBLE:
        return TextbookAnswer("infeasible")
    if stated.status != cp.OPTIMAL:
        raise SolverError(f"The textbook form ended as {stated.status}: no proof.")
    is_whole = len(convex) == len(limits) and len(legs) == 1
    weights = pd.Series(w.value, problem.ids)
    return TextbookAnswer("solved" if is_whole else "undecided", stated.value, weights)


def _measured(problem: Problem, measure: Any, legs: dict[str, Any]) -> Any:
    """A limit's measure, in the notation of C-06 and C-07."""
    import cvxpy as cp

    if isinstance(measure, measures.Turnover):
        before = _by_id(problem, measure.previous)
        parts = {"net": before, "long": before.clip(min=0), "short": before.clip(max=0)}
        return cp.norm1(legs[measure.part] - parts[measure.part]) / 2
    b = _by_id(problem, measure.benchmark)
    if isinstance(measure, measures.Linear):
        return _by_id(problem, measure.coefficients) @ (legs[measure.part] - b)
    if isinstance(measure, measures.Exposure):
        x = _by_id(problem, problem.risk_model.exposures[measure.factor].fillna(0))
        return x @ (legs["net"] - b)
    factor, specific = _risks(problem, legs["net"] - b)
    return cp.norm(specific if measure.specific_only else cp.hstack([factor, specific]))


def _goal(problem: Problem, w: Any) -> Any:
    """The most alpha net of the penalty of C-05, or else the least risk."""
    import cvxpy as cp

    goal = problem.goals[0]
    active = w - _by_id(problem, goal.benchmark)
    if not isinstance(goal, Maximise):
        return cp.Minimize(cp.norm(cp.hstack(_risks(problem, active))))
    utility = _by_id(problem, goal.alpha) @ w
    if goal.factor_aversion or goal.specific_aversion:
        factor, specific = _risks(problem, active)
        utility -= goal.factor_aversion * cp.sum_squares(factor)
        utility -= goal.specific_aversion * cp.sum_squares(specific)
    return cp.Maximize(utility)


def _risks(problem: Problem, w: Any) -> list[Any]:
    """Two vectors, whose sums of squares are the factor and the specific variance."""
    import cvxpy as cp

    model = problem.risk_model
    variances, axes = np.linalg.eigh(model.covariance)
    root = model.exposures.fillna(0).to_numpy() @ axes * np.sqrt(variances.clip(min=0))
    return [root.T @ w, cp.multiply(model.specific.to_numpy(), w)]


def _security_bounds(problem: Problem) -> np.ndarray:
    """Each security's floor and cap, in two rows, as C-08 words it."""

    def overlap(kind: type, only_gradual: bool = False) -> tuple[Any, Any]:
        low, high = _by_id(problem, -np.inf), _by_id(problem, np.inf)
        for x in problem.in_force:
            counts = not only_gradual or getattr(x.measure, "outranks_screens", False)
            if isinstance(x.measure, kind) and counts:
                start = _by_id(problem, getattr(x.measure, "previous", None))
                low = np.maximum(low, start + _by_id(problem, x.lower, -np.inf))
                high = np.minimum(high, start + _by_id(problem, x.upper, np.inf))
        return low, high

    bounds = np.clip(overlap(measures.Weights), *overlap(measures.Trades))
    for limit in problem.in_force:
        if isinstance(bar := limit.measure, measures.Barred):
            out = problem.ids.isin(bar.ids)
            bounds[:, out] = bounds[:, out].clip(min=0) if bar.short_only else 0
    return np.clip(bounds, *overlap(measures.Trades, only_gradual=True))


def _by_id(problem: Problem, values: Any, absent: float = 0.0) -> np.ndarray:
    if isinstance(values, pd.Series):
        return values.reindex(problem.ids, fill_value=absent).to_numpy(dtype=float)
    return np.full(len(problem.ids), absent if values is None else values, dtype=float)
