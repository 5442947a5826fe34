"""The gap between two level series, split into steady drifts, single jumps and noise.

A rounded level, or another vendor's price, moves one day's gap, and the next day takes it back. Rounded weights add a
little every day. So the daily changes of the gap have a tridiagonal covariance, and each drift is fitted by generalised
least squares.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky_banded, solve_banded
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri, stdtrit

from indexlib.limits.rounding import DEVIATIONS

LEAST_TOLERANCE = 1e-7
SIGNIFICANT = DEVIATIONS**2
"""A drift or a jump counts where it takes more than this off the sum of squared standard errors."""
A_MONTH = 21
MOST_DRIFTS, DAYS_FOR_A_DRIFT = 6, 4
"""With fewer days than this for each, drifts would fit any gap."""
MOST_STARTS = 1000
LASTING = (1.0, 0.5, 0.1, 0.02, 0.003, 0.0)
"""The shares of the noise's daily variance that may last, where the rest reverses on the next day."""
MOST_LASTING = 0.1
"""Other prices leave errors that reverse. Where more than this share lasts, something else differs."""
CHARGE = 24
"""An account of the gap pays this much deviance for each day that it picks, for a jump or for the start of a drift.
Every day is tried, and chance gains this much once in a million tries."""
CLEARLY = 11
"""One account is better than another where its deviance is less by this much. Chance gives that once in a thousand.
A drift pays as much, since there are few to try."""
LIKELIER = 5
"""Of two causes, one is named where it fits better by this much. The wrong one does so at most once in 80 times."""
QUIET_DAYS, QUIET_SHARE = 8, 0.75
"""Noise is there every day. There is none where this many days in a row, or this share of all, are within rounding."""


@dataclass(frozen=True, eq=False)
class Noise:
    """What rounding, and the noise that was measured, can do to a gap."""

    levels: np.ndarray
    """The most by which each published level is off, as a share of itself."""
    weights: np.ndarray
    """The standard deviation that rounded weights, and noise that lasts, give each change from one day to the next."""
    misfit: float = 0.0
    """The share by which our size of a dividend or a drift may be off in this series."""
    reversing: float = 0.0
    """The standard deviation of the error in each level that the next day takes back."""
    daily: float = 0.0
    """The standard deviation that was measured in a day's change, beyond rounding."""
    reverses: bool = True
    """Whether all of that was shown to reverse, as the errors of prices and exchange rates do."""

    @property
    def in_all(self) -> np.ndarray:
        """The most that the gap may be, on each day."""
        wandered = np.sqrt(np.cumsum(np.append(0.0, self.weights) ** 2) + 2 * self.reversing**2)
        return self.levels + self.levels[0] + DEVIATIONS * wandered + LEAST_TOLERANCE

    @property
    def in_a_day(self) -> np.ndarray:
        """The most that it may change from one day to the next."""
        by_chance = DEVIATIONS * np.sqrt(self.weights**2 + 2 * self.reversing**2)
        return self.levels[1:] + self.levels[:-1] + by_chance + LEAST_TOLERANCE

    @cached_property
    def in_a_step(self) -> np.ndarray:
        """The largest lasting step that it hides, on each day. Noise averages out over the days on either side."""
        if not self.daily:
            return self.in_a_day
        return DEVIATIONS * np.sqrt(_step_variance(_bands(self, np.zeros(len(self.weights)))))

    @property
    def in_a_drift(self) -> float:
        """The most that a steady drift which it hides adds up to."""
        ones = np.ones(len(self.weights))
        return float(DEVIATIONS * len(ones) / np.linalg.norm(_whitened(ones, _bands(self, 0 * ones))))

    def plus(self, daily: float, lasting: float, traded: np.ndarray) -> "Noise":
        """With noise of this size. A trade at a wrong price keeps its error, in proportion to the share `traded`."""
        reversing = daily * np.sqrt((1 - lasting) / 2)
        weights = np.sqrt(self.weights**2 + lasting * daily**2 + (reversing * traded) ** 2)
        return replace(self, weights=weights, reversing=reversing, daily=daily)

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
    aside: np.ndarray
    """The changes that are left out of the fit."""


def measured(changes: np.ndarray, rounding: Noise, possible: Sequence[Drift], traded: np.ndarray) -> Noise:
    """The noise that the gap itself shows, or `rounding` where it shows none.

    A fault must not pass for noise, nor noise for a fault. So the gap is split under each share of lasting noise, and
    the account with the least deviance and charges is taken.
    """
    exact = split(changes, rounding, possible)
    spread = float(np.median(np.abs(changes - np.median(changes))) / ndtri(0.75))
    if not exact.aside.any() or spread < LEAST_TOLERANCE / 10:
        return rounding

    def cost(daily: float, lasting: float, parts: Split) -> float:
        bands = _bands(rounding.plus(daily, lasting, traded), parts.aside + rounding.blur(changes - parts.rest))
        deviance = (_whitened(parts.rest, bands) ** 2).sum() + 2 * np.log(cholesky_banded(bands, lower=True)[0]).sum()
        drifts = sum(CLEARLY + CHARGE * bool(each.start) for each in parts.drifts)
        return deviance + drifts + (CHARGE + 2 * np.log(spread)) * parts.aside.sum()

    accounts: dict[tuple[float, float, float], Split] = {}
    for lasting in LASTING:
        parts = split(changes, rounding.plus(spread, lasting, traded), possible)
        fit = minimize_scalar(cost, bounds=(0, 5 * spread), args=(lasting, parts), options={"xatol": spread / 100})
        accounts[fit.fun, fit.x, lasting] = parts
        if fit.fun > min(accounts)[0] + 3 * CHARGE:
            break
    least, daily, lasting = best = min(accounts)
    if_all_lasts, if_none = next(iter(accounts))[0], cost(0, 0, exact)
    is_slight = daily < rounding.levels.mean() and least < if_none - CHARGE
    is_shown = lasting <= MOST_LASTING and (least < min(if_all_lasts - CLEARLY, if_none) or is_slight)
    quiet = np.diff(np.flatnonzero(np.r_[True, exact.aside, True])).max() - 1
    if not is_shown and (quiet >= QUIET_DAYS or 1 - exact.aside.mean() >= QUIET_SHARE):
        return rounding
    reverses = is_shown and cost(daily, 0, accounts[best]) < least + CLEARLY  # a small fee looks like noise that lasts
    few_days = stdtrit(len(changes) - 1, ndtr(-DEVIATIONS)) / -DEVIATIONS  # its size is itself an estimate
    return replace(rounding.plus(daily * few_days, lasting, traded), daily=daily, reverses=reverses)


def misfits(parts: Split, noise: Noise, at: int, steps: np.ndarray) -> np.ndarray:
    """What each column of `steps` adds to the sum of squares, in the place of the jump `at`."""

    def left(changes: np.ndarray, aside: np.ndarray) -> np.ndarray:
        bands = _bands(noise, aside.astype(float))
        return (_beside(parts.drifts, _whitened(changes, bands), bands) ** 2).sum(axis=0)

    others = parts.aside & (np.arange(len(parts.aside)) != at)
    return left(parts.rest[:, None] - steps, others) - left(parts.rest, parts.aside)


def rivals(parts: Split, noise: Noise, drift: Drift, possible: Sequence[Drift]) -> list[Drift]:
    """The drifts that fit about as well in the place of this one, from the same day, perhaps with a step besides."""
    others, bands = [each for each in parts.drifts if each is not drift], _bands(noise, parts.aside.astype(float))
    changes = parts.rest + drift.size * drift.active

    def gain(each: Drift) -> float:
        each = replace(each, start=drift.start)
        step = _step_gains(changes, [*others, each], bands).max()
        return _gains(changes, others, each.active[:, None], bands)[0] + max(step - CLEARLY, 0)

    own = gain(drift)
    return [each for each in possible if gain(each) > own - LIKELIER]


def split(changes: np.ndarray, noise: Noise, possible: Sequence[Drift], set_aside: np.ndarray | None = None) -> Split:
    """A drift is taken while it explains more than any one day does. Then the worst days are set aside as jumps, and
    the drifts are chosen afresh, until what is left is rounding."""
    aside = np.zeros(len(changes), dtype=bool) if set_aside is None else set_aside.copy()
    while True:
        drifts = _best_drifts(changes, noise, possible, aside)
        fitted = sum((each.size * each.active for each in drifts), np.zeros(len(changes)))
        rest, blur = changes - fitted, noise.blur(fitted)
        scores = np.where(aside, 0.0, _step_gains(rest, drifts if noise.daily else (), _bands(noise, aside + blur)))
        plain = np.where(aside, 0.0, np.abs(rest) / (noise.in_a_day + DEVIATIONS * blur))
        if plain.max() > 1:
            aside |= plain >= max(1, plain.max() / 2)
        elif scores.max() > SIGNIFICANT:
            aside[scores.argmax()] = True
        else:
            break
    bands = _bands(noise, aside + blur)
    sizes = _step_variance(bands) * _solved(rest, bands)
    least = noise.in_a_step / 2 + DEVIATIONS * blur
    jumps = {int(day): float(sizes[day]) for day in np.flatnonzero(aside & (np.abs(sizes) > least))}
    left = _whitened(rest, bands)
    return Split(drifts, rest, jumps, float(left @ left + SIGNIFICANT * (len(drifts) + aside.sum())), aside)


def _best_drifts(changes: np.ndarray, noise: Noise, possible: Sequence[Drift], aside: np.ndarray) -> list[Drift]:
    chosen: list[Drift] = []
    fitted = np.zeros(len(changes))
    for _ in range(min(MOST_DRIFTS, len(changes) // DAYS_FOR_A_DRIFT) if possible else 0):
        bands = _bands(noise, aside + noise.blur(fitted))
        gains = _gains(changes, chosen, np.column_stack([each.shape for each in possible]), bands)
        best, gain = possible[int(gains.argmax())], gains.max()
        # In noise, a drift that starts late must also fit better than one from the first day with a step.
        late = max(SIGNIFICANT, _step_gains(changes, [*chosen, best], bands).max()) if noise.daily else SIGNIFICANT
        for drift in (possible[place] for place in np.argsort(-gains)[:3] if gains[place] > SIGNIFICANT):
            starts = np.flatnonzero(drift.shape)[:: 1 + len(changes) // MOST_STARTS]
            later = drift.shape[:, None] * (np.arange(len(changes))[:, None] >= starts)
            if (tried := _gains(changes, chosen, later, bands) - late).max() > gain:
                best, gain = replace(drift, start=int(starts[tried.argmax()])), tried.max()
        step = _step_gains(changes - fitted, chosen if noise.daily else (), bands).max()
        if gain < (max(SIGNIFICANT, step + LIKELIER) if noise.daily else SIGNIFICANT + step):  # noise blurs the two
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
    shapes = _whitened(shapes, bands)
    least = 1e-12 * (shapes**2).sum(axis=0) + 1e-300  # what the chosen ones span gains nothing
    shapes = _beside(chosen, shapes, bands)
    return (_whitened(changes, bands) @ shapes) ** 2 / ((shapes**2).sum(axis=0) + least)


def _beside(chosen: Sequence[Drift], values: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Whitened values, less all that the chosen drifts can account for."""
    if not chosen:
        return values
    basis = np.linalg.qr(_whitened(np.column_stack([each.active for each in chosen]), bands))[0]
    return values - basis @ (basis.T @ values)


def _bands(noise: Noise, more: np.ndarray) -> np.ndarray:
    """The covariance of the changes, as its diagonal and the one below. `more` is a further deviation for each."""
    level = noise.levels**2 / 3 + noise.reversing**2
    diagonal = level[1:] + level[:-1] + noise.weights**2 + more**2 + (LEAST_TOLERANCE / 10) ** 2
    return np.array([diagonal, -level[1:]])


def _whitened(values: np.ndarray, bands: np.ndarray) -> np.ndarray:
    return solve_banded((1, 0), cholesky_banded(bands, lower=True), values)


def _step_variance(bands: np.ndarray) -> np.ndarray:
    """That of a lasting step on each day, which is one over the diagonal of the inverse."""
    backwards = np.array([bands[0, ::-1], np.roll(bands[1, ::-1], -1)])
    pivots = cholesky_banded(bands, lower=True)[0] ** 2 + cholesky_banded(backwards, lower=True)[0, ::-1] ** 2
    return pivots - bands[0]


def _solved(values: np.ndarray, bands: np.ndarray) -> np.ndarray:
    return solve_banded((1, 1), np.vstack([np.roll(bands[1], 1), bands]), values)


def _step_gains(changes: np.ndarray, chosen: Sequence[Drift], bands: np.ndarray) -> np.ndarray:
    """As `_gains`, for a lasting step on each day."""
    pull, precision = _solved(changes, bands), 1 / _step_variance(bands)
    if not chosen:
        return pull**2 / precision
    shapes = np.column_stack([each.active for each in chosen])
    solved = _solved(shapes, bands)
    through = solved @ np.linalg.pinv(shapes.T @ solved)
    left = np.maximum(precision - (through * solved).sum(axis=1), 1e-6 * precision)
    return (pull - through @ (solved.T @ changes)) ** 2 / left
