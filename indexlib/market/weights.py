"""Weights that come from outside, such as a provider's, and how far their rounding may have moved them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from indexlib.errors import InputError, some

LARGEST_GAP = 0.02
"""However coarse the rounding, weights that are taken on must add up to within this of 100%."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Published:
    """One set of weights, by id."""

    weights: pd.Series
    source: str
    """What a message calls them."""
    rounding: float = 0.0
    """The most by which each may be off: half a unit of the last decimal."""
    sha256: str = ""
    as_of: pd.Timestamp | None = None
    """The close at which they stand, where their file says."""
    states_effective: bool = True
    """False where their file gives only the day on which they stand, and not that on which they took effect."""
    notes: tuple[str, ...] = ()
    """What was left out of their file, or assumed."""
    cash: float = 0.0
    """The share of a fund that its file shows to be cash or derivatives."""
    unknown: Mapping[str, float] = field(default_factory=dict)
    """The weights of a fund's other rows, which are no securities of the market, by what the file calls them."""


def check_total(published: Published, which: str) -> None:
    """Long-only weights must be positive, and add up to 100% as nearly as their rounding allows."""
    weights = published.weights.to_numpy()
    if (weights < 0).any():
        raise InputError(
            f"{published.source}: the weights {which} are negative for {some(published.weights.index[weights < 0])}, "
            "and this index is long only. Remove them, or use a long/short rulebook."
        )
    rounded = published.rounding if published.rounding < 0.005 else 0.0  # 0.25 is a choice, and no rounded 0.2549
    if abs(weights.sum() - 1) > min(max(len(weights) * rounded, 1e-6), LARGEST_GAP):
        hint = " They look like percentages: write 5.3% or 0.053, or add (%) to the heading."
        hint = hint if 90 < weights.sum() < 110 else ""
        raise InputError(
            f"{published.source}: the weights {which} add up to {weights.sum():.10g} ({weights.sum():.2%}), not to 1."
            f"{hint} Add the missing rows, or rescale them."
        )
