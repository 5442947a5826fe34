"""C-26: the weights nearest to given ones by relative entropy, within bounds on groups of securities."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from indexlib.errors import SolverError
from indexlib.limits.problem import TOLERANCE

NOISE = 1e-13
MOST_ROUNDS = 1_000


class Bounds(NamedTuple):
    """The least and the most for each group. `group` has each security's place in them."""

    group: np.ndarray
    least: np.ndarray
    most: np.ndarray

    def totals(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self.group, weights, len(self.most))

    def excess(self, weights: np.ndarray) -> float:
        totals = self.totals(weights)
        return max((totals - self.most).max(), (self.least - totals).max())


def nearest(start: np.ndarray, bounds: Sequence[Bounds]) -> np.ndarray | None:
    """None only where no weights meet the bounds. The solver is called only where scaling does not settle."""
    if any(x.least.sum() > 1 + NOISE or x.most.sum() < 1 - NOISE or (x.least > x.most + NOISE).any() for x in bounds):
        return None
    weights, has_settled = _scaled(start / start.sum(), bounds)
    if has_settled:
        return weights
    if large_groups(start, bounds, ()) is None:
        return None
    solved = _by_dual(start, bounds)
    weights, _ = _scaled(np.where(solved < TOLERANCE, NOISE**2, solved), bounds)  # gains the last digits
    if weights is not None and all(each.excess(weights) <= TOLERANCE for each in bounds):
        return np.where(weights < NOISE, 0.0, weights)
    raise SolverError("The caps leave almost no room, and the solver found no weights. Raise one a little.")


def large_groups(
    start: np.ndarray, bounds: Sequence[Bounds], rules: Sequence[tuple[Bounds, float, float]]
) -> list[np.ndarray] | None:
    """For each rule's groups, threshold and total: which may be above the threshold. None where no choice works."""
    import cvxpy as cp

    x, (rows, ends) = cp.Variable(len(start), nonneg=True), _rows(bounds)
    conditions, chosen, size = [cp.sum(x) == 1, rows @ x <= ends], [], 0
    for each, threshold, together in rules:
        is_large, counted = cp.Variable(len(each.most), boolean=True), cp.Variable(len(each.most))
        rest = (_rows([each])[0] @ x)[: len(each.most)] - counted
        conditions += [counted >= threshold * is_large, counted <= cp.multiply(each.most, is_large)]
        conditions += [rest >= 0, rest <= threshold * (1 - is_large), cp.sum(counted) <= together]
        chosen.append(is_large)
        size += each.totals(start) @ is_large
    problem = cp.Problem(cp.Maximize(size), conditions)
    problem.solve(solver=cp.SCIPY)
    return None if problem.status == cp.INFEASIBLE else [np.asarray(each.value) > 0.5 for each in chosen]


@np.errstate(all="ignore")  # factors that overflow do not settle
def _scaled(start: np.ndarray, bounds: Sequence[Bounds]) -> tuple[np.ndarray | None, bool]:
    """Dykstra's method: each set of bounds in turn takes back its last scaling of its groups, and scales them anew.

    No weights lie further from `start` than its smallest security alone does. So a dual value, which is a lower bound
    on the distance, proves that there are none once it exceeds that.
    """
    weights, factors, duals = start, [np.ones(len(each.most)) for each in bounds], np.zeros(len(bounds))
    for _ in range(MOST_ROUNDS):
        moved = 0.0
        for place, each in enumerate(bounds):
            now = each.totals(weights)
            totals = _pro_rata(now / factors[place], each.least, each.most)
            weights, factors[place] = weights * (totals / now)[each.group], factors[place] * totals / now
            moved, duals[place] = moved + np.abs(totals - now).max(), totals @ np.log(factors[place])
        if moved <= NOISE:
            return weights, True
        if np.inf > duals.sum() > 1 - np.log(start.min()):
            return None, True
    return weights, False


def _pro_rata(sizes: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """One multiple of all the sizes, each then held within its bounds, so that they add up to 1."""

    def total(multiple: float) -> float:
        return (multiple * sizes).clip(least, most).sum()

    kinks = np.sort(np.concatenate([least / sizes, most / sizes]))
    after = bisect_left(kinks, 1.0, 1, len(kinks) - 1, key=total)
    around = kinks[after - 1 : after + 1]
    return (np.interp(1.0, [total(kink) for kink in around], around) * sizes).clip(least, most)


def _by_dual(start: np.ndarray, bounds: Sequence[Bounds]) -> np.ndarray:
    """Each bound has a price, by whose exponential its securities are scaled. L-BFGS-B finds the prices."""
    from scipy.optimize import minimize
    from scipy.special import logsumexp, softmax

    rows, ends = _rows(bounds)

    def dual(prices: np.ndarray) -> tuple[float, np.ndarray]:
        logs = np.log(start) - rows.T @ prices
        return logsumexp(logs) + prices @ ends, ends - rows @ softmax(logs)

    exactly = {"ftol": 0, "gtol": NOISE, "maxcor": 30}
    found = minimize(dual, 0 * ends, jac=True, method="L-BFGS-B", bounds=[(0, None)] * len(ends), options=exactly)
    return softmax(np.log(start) - rows.T @ found.x)


def _rows(bounds: Sequence[Bounds]) -> tuple[Any, np.ndarray]:
    """The bounds as `rows @ weights ≤ ends`."""
    from scipy import sparse

    rows = sparse.vstack([sparse.eye_array(len(each.most), format="csc")[:, each.group] for each in bounds])
    return sparse.vstack([rows, -rows]), np.concatenate([x.most for x in bounds] + [-x.least for x in bounds])
