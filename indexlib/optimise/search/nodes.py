"""One relaxation of the search, solved on a working set of options that dual values show to be enough."""

from dataclasses import dataclass, replace

import numpy as np

from indexlib.errors import InputError
from indexlib.limits.problem import TOLERANCE
from indexlib.optimise.convex import backend
from indexlib.optimise.search.choices import LONG, OUT, SHORT, SearchTask, name_limits
from indexlib.optimise.search.lagrangian import Lagrangian, lagrangian_at
from indexlib.optimise.search.perspective import Perspective

ACCURACY = 1e-7
SETTLED = 2e-5
"""The working set is enough when the options outside it could lower the cost by less than this share of it."""
RUNNERS_UP = 120
"""Options that stay in a working set besides each security's best."""
ROUNDS = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class Node:
    """A solved relaxation. `shares` and `sizes` have a row for each option."""

    allowed: np.ndarray
    cost: float
    bound: float
    """No choice among the options allowed costs less."""
    shares: np.ndarray
    sizes: np.ndarray
    lagrangian: Lagrangian

    @property
    def in_use(self) -> np.ndarray:
        return self.shares > 1e-3

    @property
    def is_split(self) -> np.ndarray:
        """The securities that take shares of more than one option."""
        return self.in_use.sum(axis=0) > 1

    def working_set(self, runners_up: int = RUNNERS_UP) -> np.ndarray:
        """The options in use, each security's best at these dual values, and those that come nearest to it."""
        reduced_costs = self.lagrangian.reduced_costs(self.allowed)
        working = self.in_use | (np.arange(3)[:, None] == reduced_costs.argmin(axis=0))
        return _with_least(working, reduced_costs, runners_up) & self.allowed


class Stalled(Exception):
    """The solver gave no verdict on a relaxation, which proves nothing about it."""


def relax(task: SearchTask, allowed: np.ndarray, working: np.ndarray, rounds: int = ROUNDS) -> Node | None:
    """The relaxation of `allowed`, starting from the options in `working`. None proves that no choice is feasible."""
    working = working & allowed
    working |= allowed & ~working.any(axis=0)
    node = _solved(task, allowed, working)
    if node is None and (working != allowed).any():
        wider = _feasible_set(task, allowed, working)
        if wider is None:
            return None
        node = _solved(task, allowed, working := wider) or _solved(task, allowed, working := allowed)
    for turn in range(1, rounds):
        if node is None or node.cost - node.bound <= SETTLED * abs(node.cost) + TOLERANCE / 100:
            break
        wanted = node.working_set()
        if not (wanted & ~working).any():
            break
        working = wanted if turn == 1 and task.goal is not None else wanted | working
        node = _solved(task, allowed, working) or _solved(task, allowed, working := allowed)
    return node


def first_working_set(task: SearchTask, allowed: np.ndarray) -> np.ndarray:
    """Staying out, and on each side the securities that look best before any limit has a dual value."""
    statement = task.statement
    if task.goal is None or not name_limits(statement) or allowed.shape[1] < 600:
        return allowed
    costs = lagrangian_at(task, np.zeros(len(statement.limits)), np.zeros(allowed.shape[1])).costs
    working = allowed & (np.arange(3) == OUT)[:, None]
    for side in (LONG, SHORT):
        most = min((most for _, sides, most in name_limits(statement) if side in sides), default=allowed.shape[1])
        gains = np.where(allowed[side], costs[OUT] - costs[side], -np.inf)
        working[side, np.argsort(-gains, kind="stable")[: int(min(2 * most, len(gains)))]] = True
    return working & allowed


def violation_task(task: SearchTask) -> SearchTask:
    """The least total violation of the hard limits. Soft ones are lifted, and limits on names stay."""
    hard = task.statement.without(task.statement.is_soft)
    units = np.where(np.isfinite(hard.lower) | np.isfinite(hard.upper), 1.0, 0.0)
    units[[row for row, *_ in name_limits(hard)]] = 0.0
    return SearchTask(replace(hard, soft_units=units), None)


def _feasible_set(task: SearchTask, allowed: np.ndarray, working: np.ndarray) -> np.ndarray | None:
    """A wider working set in which the hard limits can hold, or None where dual values prove that there is none."""
    easing = violation_task(task)
    for _ in range(ROUNDS):
        node = _solved(easing, allowed, working)
        if node is None:
            break
        if node.bound > TOLERANCE:
            return None
        if node.cost <= TOLERANCE:
            return working
        costs = np.maximum(node.lagrangian.costs, -1e30)
        working = (
            _with_least(
                working, np.where(allowed, costs - np.where(working, costs, np.inf).min(axis=0), np.inf), RUNNERS_UP
            )
            & allowed
        )
    return allowed


def _with_least(working: np.ndarray, costs: np.ndarray, count: int) -> np.ndarray:
    """`working`, and so many of the other options, cheapest first."""
    wider = working.copy()
    wider.flat[np.argsort(np.where(working, np.inf, costs), axis=None, kind="stable")[:count]] = True
    return wider


def _solved(task: SearchTask, allowed: np.ndarray, working: np.ndarray) -> Node | None:
    form = Perspective(task, working)
    solution = backend.run(form.program, ACCURACY)
    if solution.status == "unbounded":
        raise InputError("The goal can be improved without end. Give the weights bounds.")
    if solution.status == "failed":
        raise Stalled
    if solution.status == "infeasible":
        return None
    sizes, shares = np.zeros(allowed.shape), np.zeros(allowed.shape)
    for side in (LONG, SHORT):
        sizes[side], shares[side] = form.sizes[side].at(solution.point), form.shares[side].at(solution.point)
    is_idle = (sizes < 1e-6) & allowed[OUT]  # a share of a side that carries no weight is as good as out
    shares = np.where(is_idle, 0.0, np.where(sizes > 1e-5, np.maximum(shares, 2e-3), shares))
    shares[OUT] = np.where(allowed[OUT], 1 - shares.sum(axis=0), 0.0)
    lagrangian = lagrangian_at(task, form.limit_duals(solution), sizes[LONG] - sizes[SHORT])
    bound = lagrangian.bound(allowed)
    if bound == -np.inf and (working == allowed).all():  # a weight with neither a bound nor a charge for risk
        bound = solution.bound
    return Node(allowed=allowed, cost=solution.cost, bound=bound, shares=shares, sizes=sizes, lagrangian=lagrangian)
