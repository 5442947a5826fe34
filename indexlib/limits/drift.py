"""Limits on the weights as they drift from close to close, against the bounds that the last review set."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from indexlib.limits.measures import GroupsAbove, Linear, Weights, aligned
from indexlib.limits.problem import TOLERANCE, Limit


def can_drift(limit: Limit) -> bool:
    """A limit against a benchmark or the risk model is not followed, since those move too."""
    measure = limit.measure
    if isinstance(measure, Linear):
        return measure.benchmark is None and measure.part == "net" and limit.lower != limit.upper
    return isinstance(measure, Weights | GroupsAbove) and limit.lower is not limit.upper


class Gauge:
    """Reads limits that can drift, from an array of weights over `ids`. Each has a figure, or one a security."""

    def __init__(self, limits: Iterable[Limit], ids: pd.Index) -> None:
        followed: list[Any] = list(limits)
        each, sums, above = ([x for x in followed if type(x.measure) is of] for of in (Weights, Linear, GroupsAbove))
        self._ids, self._each, self._others = ids, each, sums + above
        self._sums = np.array([aligned(x.measure.coefficients, ids) for x in sums]).reshape(-1, len(ids))
        self._groups = [(x.measure.labels.reindex(ids).factorize()[0] + 1, x.measure.threshold) for x in above]
        self.lower = np.hstack([*(aligned(x.lower, ids, -np.inf) for x in each), [x.lower for x in self._others]])
        self.upper = np.hstack([*(aligned(x.upper, ids, np.inf) for x in each), [x.upper for x in self._others]])

    def figures(self, weights: np.ndarray) -> np.ndarray:
        """A security that is not held has none, so that a leaver breaks no floor."""
        totals = [(np.bincount(group, weights)[1:], threshold) for group, threshold in self._groups]
        above = [sizes[sizes.round(9) > threshold].sum() for sizes, threshold in totals]
        return np.hstack([*[np.where(weights != 0, weights, np.nan)] * len(self._each), self._sums @ weights, above])

    def excess(self, weights: np.ndarray, lean: np.ndarray | float = 0.0) -> np.ndarray:
        """How far each figure lies beyond its bounds, or 0. `lean` first moves each weight towards the bound."""
        high = self.figures(weights + lean)
        low = self.figures(weights - lean) if np.any(lean) else high
        excess = np.maximum(high - self.upper, self.lower - low)
        return np.where(excess > TOLERANCE * np.maximum(1, np.abs(high)), excess, 0.0)

    def limit(self, place: int) -> Limit:
        others = place - len(self._each) * len(self._ids)
        return self._each[place // len(self._ids)] if others < 0 else self._others[others]

    def row(self, place: int, weights: np.ndarray) -> dict[str, Any]:
        """One of the figures, with its limit and the bound that is nearer."""
        limit, value = self.limit(place), self.figures(weights)[place]
        subject = self._ids[place % len(self._ids)] if limit.is_per_security else limit.subject
        bound = min(self.lower[place], self.upper[place], key=lambda end: abs(end - value))
        about = {"rule": limit.rule, "limit": limit.name, "subject": subject, "unit": limit.unit}
        return about | {"value": value, "bound": bound}


def in_words(row: Any) -> str:
    """Such a row, with the fewest digits that tell the figure from its bound."""
    scale, sign = (100, "%") if row["unit"] == "fraction" else (1, "")
    texts = ([f"{scale * row[name]:.{digits}g}{sign}" for name in ("value", "bound")] for digits in range(4, 12))
    value, bound = next((pair for pair in texts if pair[0] != pair[1]), ("at", "its bound"))
    return f"the {row['limit']}{row['subject'] and ' of '}{row['subject']} was {value}, against {bound}"
