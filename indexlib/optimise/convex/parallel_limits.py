"""Limits that measure the same thing, such as a country's band and a cap on that country."""

from collections import defaultdict

import numpy as np

from indexlib.limits.problem import TOLERANCE
from indexlib.optimise.statement import Statement
from indexlib.optimise.tolerances import PARALLEL_DECIMALS


def netted(statement: Statement, weights: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """Where a floor meets a cap, the solver may give both any large multiplier, and only their sum means anything.

    It goes to the first of them that holds the goal back, and the others get 0.
    """
    multipliers, values = multipliers.copy(), statement.values(weights)
    for rows, scales in _parallel_sets(statement, statement.is_soft & (statement.breaches(weights) > TOLERANCE)):
        net = multipliers[rows] @ scales
        room = np.where(net * scales > 0, (statement.upper - values)[rows], (values - statement.lower)[rows])
        room /= np.abs(scales)
        first = int(np.argmax(room <= room.min() + TOLERANCE))
        multipliers[rows] = 0.0
        multipliers[rows[first]] = net / scales[first]
    return multipliers


def _parallel_sets(statement: Statement, left_out: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each set of linear limits whose coefficients are multiples of each other: their rows, and those multiples."""
    alike = defaultdict(list)
    for row in np.flatnonzero(statement.is_linear & ~left_out):
        coefficients = statement.coefficients[row]
        if scale := coefficients[np.abs(coefficients).argmax()]:
            shape = np.round(coefficients / scale, PARALLEL_DECIMALS) + 0.0  # adding 0 turns −0 into 0
            alike[statement.parts[row], shape.tobytes()].append((row, scale))
    pairs = (zip(*members, strict=True) for members in alike.values() if len(members) > 1)
    return [(np.array(rows), np.array(scales)) for rows, scales in pairs]
