"""One relaxation of the search, solved on a working set of options that dual values show to be enough."""

from dataclasses import dataclass

import numpy as np

from indexlib.errors import InputError
from indexlib.limits.problem import TOLERANCE
from indexlib.optimise import tolerances
from indexlib.optimise.convex import backend
from indexlib.optimise.search.choices import LONG, OUT, SHORT, SearchTask, name_limits
from indexlib.optimise.search.lagrangian import Lagrangian, lagrangian_at
from indexlib.optimise.search.perspective import Perspective

RUNNERS_UP = 120
"""Options that stay in a working set besides each security's best."""
ROUNDS = 8
LARGE = 600
"""With fewer securities than this, the first working set is every option."""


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
        return self.shares > tolerances.SHARE_IN_USE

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
        node, working = _solved_or_widened(task, allowed, wider)
    for turn in range(1, rounds):
        if (
            node is None
            or node.cost - node.bound <= tolerances.WORKING_SET_GAP * abs(node.cost) + tolerances.NEGLIGIBLE
        ):
            break
        wanted = node.working_set()
        if not (wanted & ~working).any():
            break
        working = wanted if turn == 1 and task.goal is not None else wanted | working
        node, working = _solved_or_widened(task, allowed, working)
    return node


def _solved_or_widened(task: SearchTask, allowed: np.ndarray, working: np.ndarray) -> tuple[Node | None, np.ndarray]:
    """The relaxation on the working set, or on all options where that has no solution; and the set that was used."""
    node = _solved(task, allowed, working)
    return (node, working) if node is not None else (_solved(task, allowed, allowed), allowed)


def first_working_set(task: SearchTask, allowed: np.ndarray) -> np.ndarray:
    """Staying out, and on each side the securities that look best before any limit has a dual value."""
    statement = task.statement
    if task.goal is None or not name_limits(statement) or allowed.shape[1] < LARGE:
        return allowed
    costs = lagrangian_at(task, np.zeros(len(statement.limits)), np.zeros(allowed.shape[1])).costs
    working = allowed & (np.arange(3) == OUT)[:, None]
    for side in (LONG, SHORT):
        most = min((most for _, sides, most in name_limits(statement) if side in sides), default=allowed.shape[1])
        gains = np.where(allowed[side], costs[OUT] - costs[side], -np.inf)
        working[side, np.argsort(-gains, kind="stable")[: int(min(2 * most, len(gains)))]] = True
    return working & allowed


def _feasible_set(task: SearchTask, allowed: np.ndarray, working: np.ndarray) -> np.ndarray | None:
    """A wider working set in which the hard limits can hold, or None where dual values prove that there is none."""
    breach = SearchTask(task.statement.elastic(), None)
    for _ in range(ROUNDS):
        node = _solved(breach, allowed, working)
        if node is None:
            break
        if node.bound > TOLERANCE:
            return None
        if node.cost <= TOLERANCE:
            return working
        costs = np.maximum(node.lagrangian.costs, tolerances.LOWEST_COST)
        reduced_costs = np.where(allowed, costs - np.where(working, costs, np.inf).min(axis=0), np.inf)
        working = _with_least(working, reduced_costs, RUNNERS_UP) & allowed
    return allowed


def _with_least(working: np.ndarray, costs: np.ndarray, count: int) -> np.ndarray:
    """`working`, and so many of the other options, cheapest first."""
    wider = working.copy()
    wider.flat[np.argsort(np.where(working, np.inf, costs), axis=None, kind="stable")[:count]] = True
    return wider


def _solved(task: SearchTask, allowed: np.ndarray, working: np.ndarray) -> Node | None:
    form = Perspective(task, working)
    solution = backend.run(form.program, tolerances.RELAXATION_ACCURACY)
    if solution.status == "unbounded":
        raise InputError("The goal can be improved without end. Give the weights bounds.")
    if solution.status == "failed":
        raise Stalled
    if solution.status == "infeasible":
        return None
    sizes, shares = np.zeros(allowed.shape), np.zeros(allowed.shape)
    for side in (LONG, SHORT):
        sizes[side], shares[side] = form.sizes[side].at(solution.point), form.shares[side].at(solution.point)
    shares = np.where(sizes > tolerances.HELD_WEIGHT, np.maximum(shares, 2 * tolerances.SHARE_IN_USE), shares)
    shares[(sizes < tolerances.IDLE_WEIGHT) & allowed[OUT]] = 0.0  # a side with no weight is as good as out
    shares[OUT] = np.where(allowed[OUT], 1 - shares.sum(axis=0), 0.0)
    lagrangian = lagrangian_at(task, form.limit_duals(solution), sizes[LONG] - sizes[SHORT])
    bound = lagrangian.bound(allowed)
    if bound == -np.inf and (working == allowed).all():  # a weight with neither a bound nor a charge for risk
        bound = solution.bound
    return Node(allowed=allowed, cost=solution.cost, bound=bound, shares=shares, sizes=sizes, lagrangian=lagrangian)
