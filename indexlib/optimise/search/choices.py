"""What the search decides: whether each security is out, long or short.

`allowed` is a mask with a row for each of those three options and a column a security. A security on a side counts
as a name there, whatever its weight. With one option left for each, the problem is convex.
"""

from dataclasses import dataclass, replace

import numpy as np

from indexlib.limits.measures import Names, Part
from indexlib.limits.problem import Goal
from indexlib.optimise.statement import Statement

OUT, LONG, SHORT = range(3)
SIDES: dict[Part, list[int]] = {"net": [LONG, SHORT], "long": [LONG], "short": [SHORT]}


@dataclass(frozen=True, eq=False)
class SearchTask:
    """What one search makes least: the cost of `goal`, or without one the total excess over soft limits."""

    statement: Statement
    goal: Goal | None
    most_excess: float | None = None


def all_options(statement: Statement) -> np.ndarray:
    lowest, highest = statement.lowest, statement.highest
    return np.array([(lowest <= 0) & (highest >= 0), highest > 0, lowest < 0])


def only(choice: np.ndarray) -> np.ndarray:
    """The mask that allows each security just the option chosen for it."""
    return np.arange(3)[:, None] == choice


def narrowed(statement: Statement, allowed: np.ndarray) -> Statement:
    """Each security's range, without the sides that it may not take."""
    lowest = np.where(allowed[SHORT], statement.lowest, np.maximum(statement.lowest, 0))
    highest = np.where(allowed[LONG], statement.highest, np.minimum(statement.highest, 0))
    return replace(statement, lowest=lowest, highest=highest)


def name_limits(statement: Statement) -> list[tuple[int, list[int], float]]:
    """For each limit on names: its row, the sides that it counts, and the most that it allows."""
    names = [(row, measure) for row, measure in statement.nonlinear if isinstance(measure, Names)]
    return [(row, SIDES[measure.part], float(np.floor(statement.upper[row]))) for row, measure in names]


def fits(statement: Statement, choice: np.ndarray) -> bool:
    return all(np.isin(choice, sides).sum() <= most for _, sides, most in name_limits(statement))


def rounded(statement: Statement, allowed: np.ndarray, merits: np.ndarray) -> np.ndarray | None:
    """One option a security: sides are handed out by their merit over staying out, while names are left."""
    limits = name_limits(statement)
    names_left = [most for *_, most in limits]
    counted_by = {side: [n for n, (_, sides, _) in enumerate(limits) if side in sides] for side in (LONG, SHORT)}
    choice = np.full(allowed.shape[1], OUT)
    sides, securities = np.nonzero(allowed[1:])
    sides += 1
    # First come those that must be held on one side (0), then on either side (1), then those that may stay out (2).
    urgency = np.where(allowed[OUT], 2, allowed.sum(axis=0) - 1)[securities]
    for n in np.lexsort((-merits[sides, securities], urgency)):
        side, security = sides[n], securities[n]
        if choice[security] == OUT and all(names_left[limit] >= 1 for limit in counted_by[side]):
            choice[security] = side
            for limit in counted_by[side]:
                names_left[limit] -= 1
    return choice if (allowed & only(choice)).any(axis=0).all() else None
