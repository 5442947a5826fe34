"""A long-only review as arrays, for the tools that need a covariance matrix. They are made before the clock starts."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from indexlib.limits.measures import Risk, Turnover, aligned
from indexlib.optimise.statement import state


@dataclass(frozen=True)
class Arrays:
    """`lowest ≤ w ≤ highest`, `Σ w = 1`, `left @ w ≤ right`, and the limits in `others`, each with its most."""

    lowest: np.ndarray
    highest: np.ndarray
    left: np.ndarray
    right: np.ndarray
    others: list
    alpha: np.ndarray
    loadings: np.ndarray
    factor_covariance: np.ndarray
    specific: np.ndarray

    def common_covariance(self):
        return self.loadings @ self.factor_covariance @ self.loadings.T


def arrays_of(problem):
    statement, model = state(problem), problem.risk_model
    rows = statement.is_linear & (statement.lower < statement.upper)
    (budget,) = np.flatnonzero(statement.lower == statement.upper)
    assert statement.upper[budget] == 1 and (statement.coefficients[budget] == 1).all()  # noqa: PT018
    left = np.vstack([statement.coefficients[rows], -statement.coefficients[rows]])
    right = np.concatenate([(statement.upper + statement.offsets)[rows], -(statement.lower + statement.offsets)[rows]])
    return Arrays(
        lowest=statement.lowest,
        highest=statement.highest,
        left=left[np.isfinite(right)],
        right=right[np.isfinite(right)],
        others=[(measure, float(statement.upper[row])) for row, measure in statement.nonlinear],
        alpha=aligned(problem.goals[0].alpha, problem.ids),
        loadings=model.loadings,
        factor_covariance=model.covariance.to_numpy(),
        specific=model.specific.to_numpy(),
    )


def with_dense_covariance(problem, given):
    """The weights, by Clarabel at its default settings. `book.textbook` is the same problem in factor form."""
    goal, w = problem.goals[0], cp.Variable(len(problem.ids))
    active = w - aligned(goal.benchmark, problem.ids)
    specific = cp.multiply(given.specific, active)
    common, own = given.common_covariance(), np.diag(given.specific**2)
    penalty = cp.quad_form(active, goal.factor_aversion * common + goal.specific_aversion * own, assume_PSD=True)
    risk = cp.norm(np.linalg.cholesky(common + own).T @ active)
    conditions = [w >= given.lowest, w <= given.highest, cp.sum(w) == 1, given.left @ w <= given.right]
    for measure, most in given.others:
        if isinstance(measure, Turnover):
            conditions.append(cp.norm1(w - aligned(measure.previous, problem.ids)) / 2 <= most)
        else:
            assert isinstance(measure, Risk)
            conditions.append((cp.norm(specific) if measure.specific_only else risk) <= most)
    cp.Problem(cp.Maximize(given.alpha @ w - penalty), conditions).solve(cp.CLARABEL)
    return w.value
