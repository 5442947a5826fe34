"""Why a problem has no solution: a few limits that cannot hold together, and how far the cheapest must move.

Every limit is made elastic, and the least total breach is sought. The limits that have a dual value in that answer
are in conflict by themselves. Then each is left out in turn, and stays out if the rest still conflict.
"""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from indexlib.errors import some
from indexlib.limits.bounds import joined_bounds
from indexlib.limits.measures import Names
from indexlib.limits.problem import TOLERANCE, Key, Limit, Problem
from indexlib.optimise.convex.formulation import Formulation
from indexlib.optimise.convex.goals import is_plainly_infeasible
from indexlib.optimise.search.choices import SearchTask, all_options
from indexlib.optimise.search.perspective import Perspective
from indexlib.optimise.search.sides_and_names import needs_search
from indexlib.optimise.statement import Solvable, Statement, state
from indexlib.optimise.tolerances import CONFLICT_BREACH, LEAST_BLAME, SMALLEST_SIZE

MOST_TRIALS = 30
"""After so many trials, the set is given as it stands: still in conflict, and perhaps not the smallest."""
MOST_CANDIDATES = 3
"""The cheapest limit to move is sought among this many of those most to blame."""
KIND, SINGLE = 2, 3
"""How much of a key (rule, name, subject) identifies a kind of limit, and how much a single one."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Conflict:
    limits: tuple[Limit, ...]
    """No weights meet all of these."""
    cheapest: Limit | None = None
    """The one that has least far to go, for its size."""
    move: float = np.nan
    """There is no solution until `cheapest` moves at least this far, in its own unit."""
    security: str = ""
    """Where the conflict is between one security's own bounds."""

    def __str__(self) -> str:
        names = []
        for (rule, name), alike in groupby(self.limits, key=lambda limit: (limit.rule, limit.name)):
            subjects = [self.security] if self.security else [limit.subject for limit in alike if limit.subject]
            names.append(f"{rule} {name}" + (f" ({some(subjects, 6)})" if subjects else ""))
        text = f"These cannot hold together: {'; '.join(names)}."
        if self.cheapest is None:
            return text
        size = f"{self.move * 100:.3g} percentage points" if self.cheapest.unit == "fraction" else f"{self.move:.3g}"
        return f"{text} The cheapest to move is {self.cheapest.label}, by at least {size}."


def conflict(problem: Problem) -> Conflict | None:
    """None where the limits can hold, or where only a search over names and sides shows that they cannot."""
    problem = _hard(problem)
    (lowest, lower_by), (highest, upper_by) = joined_bounds(problem)
    if (lowest > highest).any():
        worst = int((lowest - highest).argmax())
        floor, cap = problem.limits[lower_by[worst]], problem.limits[upper_by[worst]]
        move, security = float(lowest[worst] - highest[worst]), problem.ids[worst]
        return Conflict(limits=tuple(dict.fromkeys((floor, cap))), cheapest=cap, move=move, security=security)
    if (blamed := _blamed(problem)) is None:
        return None
    blamed = _thinned(problem, blamed)
    movable = [limit for limit in blamed if not (limit.is_per_security or isinstance(limit.measure, Names))]
    movable = [limit for limit in movable if limit.lower != limit.upper] or movable
    keys = {limit.key for limit in blamed}
    found = Conflict(limits=tuple(limit for limit in problem.limits if limit.key in keys))
    candidates = movable[-MOST_CANDIDATES:]
    for within in (problem, replace(problem, limits=found.limits)):  # where no one limit mends all, mend this set
        moves = {limit: move for limit in candidates if (move := _least_move(within, limit.key)) < np.inf}
        if moves:
            cheapest = min(moves, key=lambda limit: moves[limit] / _size(limit))
            return replace(found, cheapest=cheapest, move=moves[cheapest])
    return found


def same_conflict(found: Conflict, tighter: Problem) -> Conflict | None:
    """The conflict as it stands at an earlier ladder step. None where those limits do not conflict there."""
    tighter, keys = _hard(tighter), {limit.key for limit in found.limits}
    alone = replace(tighter, limits=tuple(limit for limit in tighter.limits if limit.key in keys))
    if found.cheapest is None or found.security:
        return None
    move = _least_move(alone, found.cheapest.key)
    if not TOLERANCE < move < np.inf:
        return None
    whole = _least_move(tighter, found.cheapest.key)
    return replace(found, limits=alone.limits, move=whole if whole < np.inf else move)


def _hard(problem: Problem) -> Problem:
    taken = (limit for limit in problem.in_force if limit.is_per_security or isinstance(limit.measure, Solvable))
    return replace(problem, limits=tuple(limit for limit in taken if not limit.soft_unit))


def _thinned(problem: Problem, blamed: list[Limit]) -> list[Limit]:
    """Leaves out whole kinds of limit first, and then single ones."""
    trials = 0
    for width in (KIND, SINGLE):
        for part in dict.fromkeys(limit.key[:width] for limit in blamed):
            rest = [limit for limit in blamed if limit.key[:width] != part]
            was_tried = width == SINGLE and sum(limit.key[:KIND] == part[:KIND] for limit in blamed) == 1
            if len(rest) < len(blamed) and not was_tried and trials < MOST_TRIALS:
                trials += 1
                blamed = _blamed(replace(problem, limits=tuple(rest))) or blamed
    return blamed


def _blamed(problem: Problem) -> list[Limit] | None:
    """Limits that conflict by themselves, with those most to blame last. None where no conflict is proven."""
    statement = state(problem)
    (_, lower_by), (_, upper_by) = joined_bounds(problem)
    bounding = [problem.limits[place] for place in np.union1d(lower_by, upper_by) if place >= 0]
    sizes = np.array([_size(limit) for limit in statement.limits])
    if (statement.lowest > statement.highest).any():
        return bounding
    if is_plainly_infeasible(statement):
        least, most = statement.reach()
        gaps = np.maximum(statement.lower, least) - np.minimum(statement.upper, most)
        return [*bounding, statement.limits[int(np.where(gaps > TOLERANCE, gaps / sizes, 0).argmax())]]
    breach, duals = _breach_and_duals(statement.elastic(sizes))
    if np.isnan(breach) or breach <= CONFLICT_BREACH:
        return None
    # A limit on names stays hard, so it always counts as part of the conflict, with little blame.
    blame = np.where(statement.measuring(Names), 10 * LEAST_BLAME, np.abs(duals) * sizes)
    rows = [row for row in np.argsort(blame, kind="stable") if blame[row] > LEAST_BLAME]
    return [*bounding, *(statement.limits[row] for row in rows)]


def _least_move(problem: Problem, key: Key) -> float:
    """How far this limit must move for all to hold. Infinite where no move is enough, or nothing is proven."""
    statement = state(problem)
    units = np.array([1.0 if limit.key == key else 0.0 for limit in statement.limits])
    move, _ = _breach_and_duals(statement.elastic(units))
    return np.inf if np.isnan(move) else move


def _breach_and_duals(statement: Statement) -> tuple[float, np.ndarray]:
    """The least breach of an elastic statement (NaN where nothing is proven), and each limit's dual value."""
    no_duals = np.zeros(len(statement.limits))
    if is_plainly_infeasible(statement):
        return np.inf, no_duals
    if not needs_search(statement):
        form = Formulation(statement)
    elif np.isfinite(statement.highest - statement.lowest).all():
        form = Perspective(SearchTask(statement, None), all_options(statement))
    else:
        return np.nan, no_duals
    solution = form.least_breach()
    if solution.status != "solved":
        return (np.inf if solution.status == "infeasible" else np.nan), no_duals
    return max(solution.bound, 0.0), form.limit_duals(solution)


def _size(limit: Limit) -> float:
    """What a move is measured against: the limit's range, or else its bound, or else 0.1."""
    ends = [abs(float(end)) for end in (limit.upper - limit.lower, limit.upper, limit.lower)]
    return next((end for end in ends if SMALLEST_SIZE < end < np.inf), 0.1)
