"""Standard scores and blends, by id. A missing value stays missing."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

CLIP = 3.0
NO_SPREAD = 1e-12
"""A spread below this, or below this share of the values' size, is the noise of
floating-point arithmetic. Scores that cancel, such as +1 and −1, leave such noise
around 0."""


def z_score(
    values: pd.Series,
    within: pd.Series | None = None,
    *,
    clip: float = CLIP,
    weights: pd.Series | None = None,
) -> pd.Series:
    """C-01: each value less the mean, over the standard deviation, and clipped once.

    `within` gives each security's group. A group with one member, or no spread, scores
    0. A security with no value, or no group, has no score. With `weights` the mean is
    weighted. The standard deviation is always the plain one of the population.
    """
    cells = values.to_numpy(float, na_value=np.nan)
    groups = np.zeros(len(cells), dtype=int)
    if within is not None:
        groups = within.reindex(values.index).factorize()[0]
    counts = ~np.isnan(cells) & (groups >= 0)
    figures, groups = cells[counts], np.unique(groups[counts], return_inverse=True)[1]

    def mean(figures: np.ndarray, shares: np.ndarray | None = None) -> np.ndarray:
        """For each security, the mean of its group."""
        shares = np.ones(len(figures)) if shares is None else shares
        totals = np.bincount(groups, figures * shares)
        return (totals / np.bincount(groups, shares))[groups]

    shares = None
    if weights is not None:
        shares = weights.reindex(values.index).to_numpy()[counts]
    spread = np.sqrt(mean((figures - mean(figures)) ** 2))
    has_spread = spread > NO_SPREAD * np.maximum(mean(np.abs(figures)), 1.0)
    distance = figures - mean(figures, shares)
    scores = np.divide(distance, spread, out=np.zeros(len(figures)), where=has_spread)
    clipped = np.full(len(cells), np.nan)
    clipped[counts] = scores.clip(-clip, clip)
    return pd.Series(clipped, values.index, name=values.name)


def blend(
    parts: pd.DataFrame, weights: Mapping[str, float], *, scale_up: bool = True
) -> pd.Series:
    """C-02: a weighted sum of columns, from which a missing part drops out.

    With `scale_up`, the other weights grow to keep their absolute total. Without it, a
    missing part counts as 0. Where every part is missing, so is the blend.
    """
    figures = parts[list(weights)].to_numpy(dtype=float)
    shares = np.array(list(weights.values()), dtype=float)
    present = ~np.isnan(figures)
    total = (np.where(present, figures, 0.0) * shares).sum(axis=1)
    counted = (present * np.abs(shares)).sum(axis=1)
    if scale_up:
        total *= np.abs(shares).sum() / np.where(counted > 0, counted, 1.0)
    return pd.Series(np.where(counted > 0, total, np.nan), parts.index)
