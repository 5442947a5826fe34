"""The gap between two level series, split into steady drifts, single jumps and rounding.

Rounding a level moves one day's gap, and the next day takes it back. Rounding the weights adds a little every day. So
the daily changes of the gap have a tridiagonal covariance, and each drift is fitted by generalised least squares.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky_banded, solve_banded

from indexlib.limits.rounding import DEVIATIONS

LEAST_TOLERANCE = 1e-7
SIGNIFICANT = DEVIATIONS**2
"""A drift or a jump counts where it takes more than this off the sum of squared standard errors."""
A_MONTH = 21
MOST_DRIFTS = 6
MOST_STARTS = 1000


@dataclass(frozen=True, eq=False)
class Noise:
    """What rounding can do to a gap."""

    levels: np.ndarray
    """The most by which each published level is off, as a share of itself."""
    weights: np.ndarray
    """The standard deviation that rounded weights give each change from one day to the next."""
    misfit: float = 0.0
    """The share by which our size of a dividend or a drift may be off in this series."""

    @property
    def in_all(self) -> np.ndarray:
        """The most that the gap may be, on each day."""
        wandered = np.sqrt(np.cumsum(np.append(0.0, self.weights) ** 2))
        return self.levels + self.levels[0] + DEVIATIONS * wandered + LEAST_TOLERANCE

    @property
    def in_a_day(self) -> np.ndarray:
        """The most that it may change from one day to the next."""
        return self.levels[1:] + self.levels[:-1] + DEVIATIONS * self.weights + LEAST_TOLERANCE

    def blur(self, fitted: np.ndarray) -> np.ndarray:
        """The standard deviation of a drift's misfit. What it has built up also moves the legs' sizes."""
        built_up = np.convolve(fitted, np.ones(A_MONTH))[: len(fitted)]
        return self.misfit * (np.abs(fitted) + np.abs(built_up) / 2)

    def on(self, days: slice) -> "Noise":
        """The same, for a gap that starts afresh on the first of these days."""
        return replace(self, levels=self.levels[days], weights=self.weights[days.start : days.stop - 1])

    def covers(self, gap: np.ndarray) -> bool:
        return bool((np.abs(gap - gap[0]) <= self.in_all).all() and (np.abs(np.diff(gap)) <= self.in_a_day).all())


@dataclass(frozen=True, eq=False)
class Drift:
    """From the day `start`, the gap changes by `size` times this shape."""

    kind: str
    subject: str
    shape: np.ndarray
    start: int = 0
    size: float = 0.0

    @property
    def active(self) -> np.ndarray:
        return self.shape * (np.arange(len(self.shape)) >= self.start)


@dataclass(frozen=True, eq=False)
class Split:
    drifts: list[Drift]
    rest: np.ndarray
    """Each day's change, less the drifts."""
    jumps: dict[int, float]
    """By day, the size of each change that is no drift and no rounding."""
    cost: float
    """How badly the two series agree: the squared standard errors left, and a charge for each drift and jump."""


def split(changes: np.ndarray, noise: Noise, possible: Sequence[Drift], set_aside: np.ndarray | None = None) -> Split:
    """A drift is taken while it explains more than any one day does. Then the worst days are set aside as jumps, and
    the drifts are chosen afresh, until what is left is rounding."""
    aside = np.zeros(len(changes), dtype=bool) if set_aside is None else set_aside.copy()
    while True:
        drifts = _best_drifts(changes, noise, possible, aside)
        fitted = sum((each.size * each.active for each in drifts), np.zeros(len(changes)))
        rest, blur = changes - fitted, noise.blur(fitted)
        scores = np.where(aside, 0.0, _steps(rest, _bands(noise, aside + blur))[1])
        plain = np.where(aside, 0.0, np.abs(rest) / (noise.in_a_day + DEVIATIONS * blur))
        if plain.max() > 1:
            aside |= plain >= max(1, plain.max() / 2)
        elif scores.max() > SIGNIFICANT:
            aside[scores.argmax()] = True
        else:
            break
    sizes = _steps(rest, _bands(noise, aside + blur))[0]
    least = noise.in_a_day / 2 + DEVIATIONS * blur
    jumps = {int(day): float(sizes[day]) for day in np.flatnonzero(aside & (np.abs(sizes) > least))}
    left = _whitened(rest, _bands(noise, aside + blur))
    return Split(drifts, rest, jumps, float(left @ left + SIGNIFICANT * (len(drifts) + aside.sum())))


def _best_drifts(changes: np.ndarray, noise: Noise, possible: Sequence[Drift], aside: np.ndarray) -> list[Drift]:
    chosen: list[Drift] = []
    fitted = np.zeros(len(changes))
    for _ in range(MOST_DRIFTS if possible else 0):
        bands = _bands(noise, aside + noise.blur(fitted))
        gains = _gains(changes, chosen, np.column_stack([each.shape for each in possible]), bands)
        best, gain = possible[int(gains.argmax())], gains.max()
        for drift in (possible[place] for place in np.argsort(-gains)[:3] if gains[place] > SIGNIFICANT):
            starts = np.flatnonzero(drift.shape)[:: 1 + len(changes) // MOST_STARTS]
            later = drift.shape[:, None] * (np.arange(len(changes))[:, None] >= starts)
            if (tried := _gains(changes, chosen, later, bands) - SIGNIFICANT).max() > gain:
                best, gain = replace(drift, start=int(starts[tried.argmax()])), tried.max()
        if gain < SIGNIFICANT + _steps(changes - fitted, bands)[1].max():
            break
        chosen.append(best)
        for each in chosen[:-1]:  # one that the later ones have made needless
            others = [other for other in chosen if other is not each]
            if _gains(changes, others, each.active[:, None], bands)[0] < SIGNIFICANT:
                chosen = others
        shapes = np.column_stack([each.active for each in chosen])
        sizes = np.linalg.lstsq(_whitened(shapes, bands), _whitened(changes, bands), rcond=None)[0]
        chosen = [replace(each, size=float(size)) for each, size in zip(chosen, sizes, strict=True)]
        fitted = shapes @ sizes
    return chosen


def _gains(changes: np.ndarray, chosen: Sequence[Drift], shapes: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """What each column of `shapes` would take off the sum of squares, beside the drifts already chosen."""
    shapes, changes = _whitened(shapes, bands), _whitened(changes, bands)
    least = 1e-12 * (shapes**2).sum(axis=0) + 1e-300  # a shape that the chosen ones already span gains nothing
    if chosen:
        basis = np.linalg.qr(_whitened(np.column_stack([each.active for each in chosen]), bands))[0]
        shapes = shapes - basis @ (basis.T @ shapes)
    return (changes @ shapes) ** 2 / ((shapes**2).sum(axis=0) + least)


def _bands(noise: Noise, more: np.ndarray) -> np.ndarray:
    """The covariance of the changes, as its diagonal and the one below. `more` is a further deviation for each."""
    level = noise.levels**2 / 3
    diagonal = level[1:] + level[:-1] + noise.weights**2 + more**2 + (LEAST_TOLERANCE / 10) ** 2
    return np.array([diagonal, -level[1:]])


def _whitened(values: np.ndarray, bands: np.ndarray) -> np.ndarray:
    return solve_banded((1, 0), cholesky_banded(bands, lower=True), values)


def _steps(changes: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each day, the best size of a lasting step in the gap, and its squared standard score."""
    backwards = np.array([bands[0, ::-1], np.roll(bands[1, ::-1], -1)])
    pivots = cholesky_banded(bands, lower=True)[0] ** 2 + cholesky_banded(backwards, lower=True)[0, ::-1] ** 2
    variance = pivots - bands[0]  # one over the diagonal of the inverse
    sizes = variance * solve_banded((1, 1), np.vstack([np.roll(bands[1], 1), bands]), changes)
    return sizes, sizes**2 / variance
