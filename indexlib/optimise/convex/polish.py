"""C-10: from an interior-point answer, with its dust, to weights that can be published."""

from dataclasses import replace

import numpy as np

from indexlib.limits.measures import Turnover, aligned
from indexlib.limits.problem import TOLERANCE
from indexlib.optimise.statement import Statement
from indexlib.optimise.tolerances import EXACT, LARGEST_BREACH, LARGEST_STEP, MENDING_RCOND, NEGLIGIBLE, SNAP_DISTANCES

ROUNDS = 12


def polished(statement: Statement, raw: np.ndarray) -> np.ndarray | None:
    """Weights near `raw` that have no dust and meet every limit, or None. A soft limit keeps the excess it has."""
    values = statement.values(raw)
    is_exceeded = statement.is_soft & (statement.breaches(raw) > TOLERANCE)
    statement = replace(
        statement,
        lower=np.where(is_exceeded, np.minimum(statement.lower, values), statement.lower),
        upper=np.where(is_exceeded, np.maximum(statement.upper, values), statement.upper),
    )
    nearly = None
    for nearness in SNAP_DISTANCES:  # the next is tried where snapping breaks a limit
        weights, breach = _mended(statement, raw, nearness)
        if breach <= NEGLIGIBLE:
            return weights
        if breach <= LARGEST_BREACH and nearly is None:
            nearly = weights
    return nearly


def _mended(statement: Statement, weights: np.ndarray, nearness: float) -> tuple[np.ndarray, float]:
    """Snap, then move the other weights as little as possible to put broken limits back on their bounds."""
    targets = np.full(len(statement.limits), np.nan)
    best = weights, np.inf
    for _ in range(ROUNDS):
        weights, room = _snapped(statement, weights, nearness)
        values = statement.values(weights)
        allowed = np.clip(values, statement.lower, statement.upper)
        breach = float(np.abs(values - allowed).max(initial=0.0))
        if breach < best[1]:
            best = weights, breach
        if breach <= EXACT or not room.any():
            break
        targets = np.where(np.abs(values - allowed) > EXACT, allowed, targets)
        rows, moving = ~np.isnan(targets), room > 0
        freedom = np.sqrt(np.minimum(room[moving], 0.01))  # a weight within 1% of a snapping point moves less
        slopes = statement.slopes(weights)[rows][:, moving] * freedom
        sizes = np.linalg.norm(slopes, axis=1)
        sizes[sizes == 0] = 1.0
        gaps = (targets - values)[rows] / sizes
        step = np.linalg.lstsq(slopes / sizes[:, None], gaps, rcond=MENDING_RCOND)[0] * freedom
        if np.abs(step).max() > LARGEST_STEP:
            break
        weights = weights.copy()
        weights[moving] += step
    return best


def _snapped(statement: Statement, weights: np.ndarray, nearness: float) -> tuple[np.ndarray, np.ndarray]:
    """The weights, and how far each lies from the nearest place that it could snap to."""
    lowest, highest, ids = statement.lowest, statement.highest, statement.problem.ids
    previous = [aligned(m.previous, ids) for _, m in statement.nonlinear if isinstance(m, Turnover)]
    stops = np.array([lowest, highest, *(np.clip(stop, lowest, highest) for stop in (np.zeros(len(ids)), *previous))])
    weights = np.clip(weights, lowest, highest)
    distances = np.abs(stops - weights)
    nearest, room = stops[distances.argmin(axis=0), np.arange(len(ids))], distances.min(axis=0)
    weights = np.where(room <= nearness, nearest, weights)
    is_dust = np.abs(weights) < TOLERANCE
    weights = np.where(is_dust, np.clip(0.0, lowest, highest), weights) + 0.0  # adding 0 turns −0 into 0
    return weights, np.where(is_dust | (room <= nearness), 0.0, room)
