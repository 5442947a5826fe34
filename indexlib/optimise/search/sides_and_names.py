"""C-10: the search for problems with limits on names, or on the long or the short part.

It chooses each security's side, or leaves it out, for the first goal. A last convex solve on that choice gives the
weights, the multipliers, and any later goals their turn.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from indexlib.errors import SolverError
from indexlib.limits.measures import Names
from indexlib.optimise.convex.goals import Answer, in_goal_units, is_plainly_infeasible, solve_convex
from indexlib.optimise.search.branch_and_bound import BranchAndBound
from indexlib.optimise.search.choices import SearchTask, narrowed
from indexlib.optimise.search.nodes import Node, Stalled
from indexlib.optimise.statement import Statement
from indexlib.optimise.tolerances import SOFT_ROOM


def needs_search(statement: Statement) -> bool:
    has_sides = ((statement.lowest < 0) & (statement.highest > 0)).any() and (statement.parts != "net").any()
    return bool(has_sides) or bool(statement.measuring(Names).any())


def search(statement: Statement) -> Answer | Literal["infeasible", "not_found"]:
    """Where soft limits are exceeded, the bound covers the portfolios that exceed them by no more in total."""
    if is_plainly_infeasible(statement):
        return "infeasible"
    goal = statement.problem.goals[0]
    best = _searched(SearchTask(statement.hardened(), goal))
    if not best.found and statement.is_soft.any():
        best = _searched(SearchTask(statement, None))
        if best.found:
            best = _searched(SearchTask(statement, goal, best.cost + SOFT_ROOM), start=best.found[-1])
    for node in reversed(best.found):
        if (answer := solve_convex(narrowed(statement, node.allowed))) is not None:
            return replace(answer, bound=in_goal_units(goal, best.bound))
    return "infeasible" if best.bound == np.inf else "not_found"


def _searched(task: SearchTask, start: Node | None = None) -> BranchAndBound:
    tree = BranchAndBound(task)
    if start is not None:
        tree.attempt(start.allowed.argmax(axis=0))
    try:
        tree.run()
    except Stalled:
        raise SolverError("Clarabel neither solved the search's first relaxation nor proved it infeasible.") from None
    return tree
