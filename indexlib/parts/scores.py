"""Standard scores and blends. Every Series is labelled by id, and a missing value stays missing."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

CLIP = 3.0
NO_SPREAD = 1e-12
"""A spread below this, or below this share of the values' size, is the noise of floating-point arithmetic. Scores
that cancel, such as +1 and −1, leave such noise around 0."""


def z_score(
    values: pd.Series, within: pd.Series | None = None, *, clip: float = CLIP, weights: pd.Series | None = None
) -> pd.Series:
    """C-01: less the mean, over the population standard deviation, and clipped once.

    `within` gives each security's group. A group with one member, or no spread, scores 0. With `weights`, the mean
    that is taken off is weighted; the standard deviation is always the plain one.
    """
    present = values.dropna().astype(float)
    groups = np.zeros(len(present), dtype=int) if within is None else within.reindex(present.index).factorize()[0]
    present, groups = present[groups >= 0], groups[groups >= 0]

    def mean(figures: np.ndarray, shares: np.ndarray | None = None) -> np.ndarray:
        shares = np.ones(len(figures)) if shares is None else shares
        return (np.bincount(groups, figures * shares) / np.bincount(groups, shares))[groups]

    figures = present.to_numpy()
    spread = np.sqrt(mean((figures - mean(figures)) ** 2))
    centre = mean(figures, None if weights is None else weights.reindex(present.index).to_numpy())
    has_spread = spread > NO_SPREAD * np.maximum(mean(np.abs(figures)), 1.0)
    scores = np.divide(figures - centre, spread, out=np.zeros(len(figures)), where=has_spread)
    return pd.Series(scores.clip(-clip, clip), present.index, name=values.name).reindex(values.index)


def blend(parts: pd.DataFrame, weights: Mapping[str, float], *, scale_up: bool = True) -> pd.Series:
    """C-02: a weighted sum of columns. Missing parts drop out, and the others scale up to keep the absolute total."""
    figures, shares = parts[list(weights)].to_numpy(dtype=float), np.array(list(weights.values()), dtype=float)
    present = ~np.isnan(figures)
    total, counted = (np.where(present, figures, 0.0) * shares).sum(axis=1), (present * np.abs(shares)).sum(axis=1)
    scale = np.abs(shares).sum() / np.where(counted > 0, counted, 1.0) if scale_up else 1.0
    return pd.Series(np.where(counted > 0, total * scale, np.nan), parts.index)
