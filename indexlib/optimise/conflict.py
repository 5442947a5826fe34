"""Why a problem has no solution: a few limits that cannot hold together, and how far the cheapest must move.

Every limit is made elastic, and the least total breach is sought. The limits that have a dual value in that answer
are in conflict by themselves. Then each is left out in turn, and stays out if the rest still conflict. The dual
values that are at hand often prove that, with no further solve.
"""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from indexlib.errors import some
from indexlib.limits.bounds import joined_bounds
from indexlib.limits.measures import Names, Risk, Turnover
from indexlib.limits.problem import TOLERANCE, Key, Limit, Problem
from indexlib.optimise.convex.formulation import Formulation
from indexlib.optimise.convex.goals import is_plainly_infeasible
from indexlib.optimise.search.choices import SearchTask, all_options
from indexlib.optimise.search.perspective import Perspective
from indexlib.optimise.search.sides_and_names import needs_search
from indexlib.optimise.shortcuts.certificate import Certificate, certificate_of
from indexlib.optimise.statement import Solvable, Statement, state
from indexlib.optimise.tolerances import (
    ACCURACY,
    CONFLICT_BREACH,
    DUAL_MARGIN,
    LEAST_BLAME,
    MOVE_ACCURACY,
    SMALLEST_SIZE,
)

MOST_TRIALS = 30
"""After so many trials, the set is given as it stands: still in conflict, and perhaps not the smallest."""
MOST_CANDIDATES = 3
"""The cheapest limit to move is sought among this many of those most to blame."""
KIND, SINGLE = 2, 3
"""How much of a key (rule, name, subject) identifies a kind of limit, and how much a single one."""


@dataclass(frozen=True, eq=False)
class Breach:
    """The least breach of an elastic statement: infinite where none is enough, and NaN where nothing is proven."""

    size: float
    duals: np.ndarray | None = None
    weights: np.ndarray | None = None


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
    certificate: Certificate | None = None
    """The dual values that prove the conflict, where it took a solve."""

    def __str__(self) -> str:
        names = []
        for (rule, name), alike in groupby(self.limits, key=lambda limit: (limit.rule, limit.name)):
            subjects = [self.security] if self.security else [limit.subject for limit in alike if limit.subject]
            names.append(f"{rule} {name}" + (f" ({some(subjects, 6)})" if subjects else ""))
        text = f"These cannot hold together: {'; '.join(names)}."
        if self.cheapest is None or np.isnan(self.move):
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
    if (found := _blamed(problem)) is None:
        return None
    found = _thinned(problem, found)
    blamed = found.limits
    movable = [limit for limit in blamed if not (limit.is_per_security or isinstance(limit.measure, Names))]
    movable = [limit for limit in movable if limit.lower != limit.upper] or movable
    keys = {limit.key for limit in blamed}
    found = replace(found, limits=tuple(limit for limit in problem.limits if limit.key in keys))
    candidates = movable[::-1][:MOST_CANDIDATES]
    for within in (problem, replace(problem, limits=found.limits)):  # where no one limit mends all, mend this set
        if moves := _moves(state(within), candidates):
            cheapest = min(moves, key=lambda limit: moves[limit].size / _size(limit))
            return replace(found, cheapest=cheapest, move=moves[cheapest].size)
    return found


def _moves(statement: Statement, candidates: list[Limit]) -> dict[Limit, Breach]:
    """The least move of each that can mend the problem alone, and may be the cheapest.

    Where one must move by m, another whose dual value in that answer is d must move by at least m ÷ d.
    """
    moves, dearer = {}, set()
    for limit in candidates:
        if limit not in dearer and (move := _least_move(statement, limit.key)).size < np.inf:
            moves[limit] = move
            duals = zip(statement.limits, () if move.duals is None else move.duals, strict=False)
            dearer |= {other for other, dual in duals if abs(dual) * _size(other) < _size(limit)}
    return moves


def same_conflict(found: Conflict, tighter: Problem, with_move: bool = True) -> Conflict | None:
    """The conflict as it stands at an earlier ladder step. None where those limits do not conflict there."""
    tighter, keys = _hard(tighter), {limit.key for limit in found.limits}
    alone = replace(tighter, limits=tuple(limit for limit in tighter.limits if limit.key in keys))
    if found.cheapest is None or found.security:
        return None
    moved = found.cheapest.key
    if not _is_proven(found, alone) and not TOLERANCE < _least_move(state(alone), moved).size < np.inf:
        return None
    found = replace(found, limits=alone.limits, move=np.nan)
    if not with_move:
        return found
    if (whole := _least_move(state(tighter), moved)).size < np.inf:
        return replace(found, move=whole.size)
    move = _least_move(state(alone), moved).size
    return replace(found, move=move) if move < np.inf else None


def _hard(problem: Problem) -> Problem:
    taken = (limit for limit in problem.in_force if limit.is_per_security or isinstance(limit.measure, Solvable))
    return replace(problem, limits=tuple(limit for limit in taken if not limit.soft_unit))


def _is_proven(found: Conflict, problem: Problem) -> bool:
    return found.certificate is not None and found.certificate.rules_out(problem)


def _thinned(problem: Problem, found: Conflict) -> Conflict:
    """Leaves out whole kinds of limit first, and then single ones.

    A limit on risk makes each solve slow, so beside one, only the dual values can clear a limit on single securities.
    """
    trials = 0
    for width in (KIND, SINGLE):
        for part in dict.fromkeys(limit.key[:width] for limit in found.limits):
            left_out = [limit for limit in found.limits if limit.key[:width] == part]
            was_tried = width == SINGLE and sum(limit.key[:KIND] == part[:KIND] for limit in found.limits) == 1
            if not left_out or was_tried:
                continue
            rest = replace(problem, limits=tuple(limit for limit in found.limits if limit not in left_out))
            is_slow = left_out[0].is_per_security and any(isinstance(limit.measure, Risk) for limit in rest.limits)
            if _is_proven(found, rest):
                found = replace(found, limits=rest.limits)
            elif trials < MOST_TRIALS and not is_slow:
                trials += 1
                found = _blamed(rest) or found
    return found


def _blamed(problem: Problem) -> Conflict | None:
    """Limits that conflict by themselves, with those most to blame last. None where no conflict is proven."""
    statement = state(problem)
    (_, lower_by), (_, upper_by) = joined_bounds(problem)
    bounding = tuple(problem.limits[place] for place in np.union1d(lower_by, upper_by) if place >= 0)
    sizes = np.array([_size(limit) for limit in statement.limits])
    if (statement.lowest > statement.highest).any():
        return Conflict(limits=bounding)
    if is_plainly_infeasible(statement):
        least, most = statement.reach()
        gaps = np.maximum(statement.lower, least) - np.minimum(statement.upper, most)
        worst = int(np.where(gaps > TOLERANCE, gaps / sizes, 0).argmax())
        return Conflict(limits=(*bounding, statement.limits[worst]))
    breach = _least_breach(statement.elastic(sizes))
    if np.isnan(breach.size) or breach.size <= CONFLICT_BREACH:
        return None
    duals, certificate = np.zeros(len(sizes)), None
    if breach.duals is not None and breach.weights is not None:
        duals, margins = breach.duals, np.where(statement.measuring(Turnover), DUAL_MARGIN, 1.0)
        certificate = certificate_of(statement, margins * duals, breach.weights)
    # A limit on names stays hard, so it always counts as part of the conflict, with little blame.
    blame = np.where(statement.measuring(Names), 10 * LEAST_BLAME, np.abs(duals) * sizes)
    rows = [row for row in np.argsort(blame, kind="stable") if blame[row] > LEAST_BLAME]
    return Conflict(limits=(*bounding, *(statement.limits[row] for row in rows)), certificate=certificate)


def _least_move(statement: Statement, key: Key) -> Breach:
    """How far this limit must move for all to hold."""
    units = np.array([1.0 if limit.key == key else 0.0 for limit in statement.limits])
    return _least_breach(statement.elastic(units), MOVE_ACCURACY)


def _least_breach(statement: Statement, accuracy: float = ACCURACY) -> Breach:
    if is_plainly_infeasible(statement):
        return Breach(np.inf)
    if not needs_search(statement):
        form = Formulation(statement)
    elif np.isfinite(statement.highest - statement.lowest).all():
        form = Perspective(SearchTask(statement, None), all_options(statement))
    else:
        return Breach(np.nan)
    solution = form.least_breach(accuracy)
    if solution.status != "solved":
        return Breach(np.inf if solution.status == "infeasible" else np.nan)
    return Breach(max(solution.bound, 0.0), form.limit_duals(solution), form.weights["net"].at(solution.point))


def _size(limit: Limit) -> float:
    """What a move is measured against: the limit's range, or else its bound, or else 0.1."""
    ends = [abs(float(end)) for end in (limit.upper - limit.lower, limit.upper, limit.lower)]
    return next((end for end in ends if SMALLEST_SIZE < end < np.inf), 0.1)
