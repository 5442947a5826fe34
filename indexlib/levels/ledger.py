"""What an index held and earned, day by day, and how legs that drift between resets add up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from indexlib.levels.leg import Basket, Entry

BASE_LEVEL = 100.0
SIGNS = {"long": 1.0, "short": -1.0}
EVENT_COLUMNS = ["date", "id", "type", "rule", "weight_before", "weight_after"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Ledger:
    """What an index's legs earned. A long-only index has the leg `long` alone."""

    days: pd.DatetimeIndex
    """Every weekday from the first close."""
    currency: str
    """That of the levels."""
    legs: Mapping[str, pd.DataFrame]
    """Each leg's `price`, `gross` and `net` level, from 100."""
    baskets: Mapping[str, Sequence[Basket]]
    """Each leg's state at every close, after its trades."""
    opens: Mapping[str, Sequence[Basket]]
    """Its state at each open at which something went ex."""
    journals: Mapping[str, Sequence[Entry]]
    before_trades: Mapping[pd.Timestamp, Mapping[str, Basket]] = field(default_factory=dict)
    """For each close with trades, the legs as they had drifted to it."""
    ids: pd.Index
    """The ids that the baskets' numbers stand for."""
    opening: Mapping[str, float]
    """The signed size of each leg at the first close."""
    rebalanced: tuple[pd.Timestamp, ...]
    """The closes at which a review's new weights took effect."""
    reviewed: tuple[pd.Timestamp, ...]
    """The same, and those of held reviews too."""
    event_rows: tuple[tuple, ...]
    notes: tuple[str, ...]

    @cached_property
    def events(self) -> pd.DataFrame:
        """`date, id, type, rule, weight_before, weight_after, leg`, with the weights within the leg."""
        kinds = {"date": "M8[us]", "weight_before": float, "weight_after": float}
        return pd.DataFrame(list(self.event_rows), columns=[*EVENT_COLUMNS, "leg"]).astype(kinds)

    def at_close(self, day: pd.Timestamp) -> dict[str, Basket]:
        return {leg: each[self.days.get_loc(day)] for leg, each in self.baskets.items()}

    def weights_on(self, day: pd.Timestamp, sizes: pd.DataFrame) -> pd.Series:
        """The signed weights at a close. `sizes` has each leg's signed size on each day."""
        return self.signed_weights(self.at_close(day), sizes.loc[day])

    def signed_weights(self, baskets: Mapping[str, Basket], sizes: pd.Series) -> pd.Series:
        """By id, the sum of the legs' weights, each at its signed size."""
        weights = np.concatenate([basket.weights * sizes[leg] for leg, basket in baskets.items()])
        held, places = np.unique(np.concatenate([basket.held for basket in baskets.values()]), return_inverse=True)
        return pd.Series(np.bincount(places, weights), self.ids[held])

    def holdings(self, sizes: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
        """`date, id, weight` at every close from `start`."""
        first, parts = self.days.get_loc(start), []
        for leg, baskets in self.baskets.items():
            counts = [len(basket.held) for basket in baskets[first:]]
            held = np.concatenate([basket.held for basket in baskets[first:]])
            weights = np.concatenate([basket.weights for basket in baskets[first:]])
            weights *= np.repeat(sizes[leg].to_numpy()[first:], counts)
            dates = np.repeat(self.days[first:], counts)
            parts.append(pd.DataFrame({"date": dates, "id": held, "weight": weights}, copy=False))
        table = parts[0] if len(parts) == 1 else pd.concat(parts).groupby(["date", "id"], as_index=False).sum()
        return table.assign(id=self.ids[table["id"]])

    def events_applied(self, sizes: pd.DataFrame) -> pd.DataFrame:
        """Each event that touched a holding, with the signed weight at the close before and at that day's close."""
        rows, legs = self.days.get_indexer(self.events["date"]), sizes.columns.get_indexer(self.events["leg"])
        return self.events.assign(
            weight_before=self.events["weight_before"] * sizes.to_numpy()[(rows - 1).clip(0), legs],
            weight_after=self.events["weight_after"] * sizes.to_numpy()[rows, legs],
        )[EVENT_COLUMNS]


def rebased(levels: pd.DataFrame | pd.Series, base: float = BASE_LEVEL) -> pd.DataFrame | pd.Series:
    """The same levels, scaled to start at `base`."""
    return levels / levels.iloc[0] * base


def reset_and_drift(
    components: pd.DataFrame,
    targets: Mapping[str, float],
    resets: Sequence[pd.Timestamp],
    opening: Mapping[str, float] | None = None,
) -> tuple[pd.Series, pd.DataFrame]:
    """An index of components whose sizes are set to `targets` at each reset's close, and drift in between.

    With k the last reset, `level(t) = level(k) × Σ target × component(t) ÷ component(k)`. `opening` has the sizes at
    the first close where that is no reset. Returns the level, from 100, and the sizes at each close.
    """
    values, days = components[list(targets)].to_numpy(), components.index
    level, sizes = np.full(len(days), BASE_LEVEL), np.empty_like(values)
    starts = sorted({0, *(days.get_loc(reset) for reset in resets if reset in days)})
    for start, stop in zip(starts, [*starts[1:], len(days) - 1], strict=True):
        chosen = opening if opening is not None and days[start] not in resets else targets
        parts = np.array([chosen[name] for name in targets]) * values[start : stop + 1] / values[start]
        level[start + 1 : stop + 1] = level[start] * parts[1:].sum(axis=1)
        sizes[start : stop + 1] = parts / parts.sum(axis=1, keepdims=True)
    return pd.Series(level, days), pd.DataFrame(sizes, days, list(targets))
