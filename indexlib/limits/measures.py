"""What a limit can measure, and how each measure follows from the weights in plain NumPy.

Series are labelled by id, and joined to the weights by id. Each measure of the portfolio has a `value`, and a `slope`:
how much that value changes for one more unit of each security's weight.
"""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
import pandas as pd

from indexlib.market.asof import positions
from indexlib.market.risk_model import RiskModel

Part = Literal["net", "long", "short"]
"""All weights, the positive ones alone, or the negative ones alone (which stay negative)."""


class Universe(Protocol):
    """The securities that an array of weights stands for, and their risk model."""

    @property
    def ids(self) -> pd.Index: ...

    @property
    def risk_model(self) -> RiskModel: ...


def aligned(values: pd.Series | float | None, ids: pd.Index, absent: float = 0.0) -> np.ndarray:
    """`values` as an array in the order of `ids`. An id that they lack takes `absent`."""
    if not isinstance(values, pd.Series):
        return np.full(len(ids), absent if values is None else values, dtype=float)
    if values.index is ids or values.index.equals(ids):
        return values.to_numpy(dtype=float)
    places = positions(values.index, ids)  # −1 for an id that they lack, which picks `absent` from the end
    return np.append(values.to_numpy(dtype=float), absent)[places]


def among(ids: pd.Index, chosen: pd.Index) -> np.ndarray:
    """`ids.isin(chosen)`, which is slow in pandas where the ids are text."""
    is_chosen = np.zeros(len(ids) + 1, dtype=bool)  # the spare place is for those that `ids` lacks
    is_chosen[positions(ids, chosen)] = True
    return is_chosen[:-1]


def part_of(weights: np.ndarray, part: Part) -> np.ndarray:
    if part == "net":
        return weights
    return np.maximum(weights, 0) if part == "long" else np.minimum(weights, 0)


def _inside(weights: np.ndarray, part: Part) -> np.ndarray:
    """1 where a small change of the weight changes this part, and 0 elsewhere."""
    return np.ones_like(weights) if part == "net" else (part_of(weights, part) != 0).astype(float)


@dataclass(frozen=True, eq=False)
class Linear:
    """`Σ coefficient × weight`, less the same sum for `benchmark` where there is one.

    Coefficients of 1 and 0, or True and False, give a group's weight. The default gives the sum of all weights.
    """

    coefficients: pd.Series | float = 1.0
    """A Series by id, or one number for all."""
    benchmark: pd.Series | None = None
    """Weights by id, such as the parent's, against which it is measured."""
    part: Part = "net"
    """`net` for all weights, `long` for the positive ones alone, or `short` for the negative ones alone."""

    def value(self, weights: np.ndarray, on: Universe) -> float:
        active = part_of(weights, self.part) - aligned(self.benchmark, on.ids)
        return float(aligned(self.coefficients, on.ids) @ active)

    def slope(self, weights: np.ndarray, on: Universe) -> np.ndarray:
        return aligned(self.coefficients, on.ids) * _inside(weights, self.part)


@dataclass(frozen=True, eq=False)
class Exposure:
    """Exposure to one factor of the risk model; active where there is a `benchmark`."""

    factor: str
    """Its name in the risk model."""
    benchmark: pd.Series | None = None
    """Weights by id, such as the parent's, against which it is measured."""

    def value(self, weights: np.ndarray, on: Universe) -> float:
        return float(self.slope(weights, on) @ (weights - aligned(self.benchmark, on.ids)))

    def slope(self, weights: np.ndarray, on: Universe) -> np.ndarray:
        return on.risk_model.loadings[:, on.risk_model.exposures.columns.get_loc(self.factor)]


@dataclass(frozen=True, eq=False)
class Risk:
    """C-06: forecast risk, or tracking error where there is a `benchmark`. It takes an upper limit only."""

    benchmark: pd.Series | None = None
    """Weights by id, such as the parent's, against which it is measured."""
    specific_only: bool = False
    """Whether to count specific risk alone, without the factors'."""

    def value(self, weights: np.ndarray, on: Universe) -> float:
        active, model = weights - aligned(self.benchmark, on.ids), on.risk_model
        return model.specific_variance(active) ** 0.5 if self.specific_only else model.risk(active)

    def slope(self, weights: np.ndarray, on: Universe) -> np.ndarray:
        active, model = weights - aligned(self.benchmark, on.ids), on.risk_model
        covariances = model.specific_covariances(active)
        if not self.specific_only:
            covariances = covariances + model.factor_covariances(active)
        risk = self.value(weights, on)
        return covariances / risk if risk else covariances


@dataclass(frozen=True, eq=False)
class Turnover:
    """C-07: one-way turnover, `½ Σ abs(w − previous)`. It takes an upper limit, and lapses in a first review."""

    previous: pd.Series | None
    """The holdings before the review, by id: usually those of the `Context`."""
    part: Part = "net"
    """`net` for all weights, `long` for the positive ones alone, or `short` for the negative ones alone."""

    def trades(self, weights: np.ndarray, on: Universe) -> np.ndarray:
        return part_of(weights, self.part) - part_of(aligned(self.previous, on.ids), self.part)

    def value(self, weights: np.ndarray, on: Universe) -> float:
        return float(np.abs(self.trades(weights, on)).sum() / 2)

    def slope(self, weights: np.ndarray, on: Universe) -> np.ndarray:
        return np.sign(self.trades(weights, on)) * _inside(weights, self.part) / 2


@dataclass(frozen=True, eq=False)
class Names:
    """The number of securities held. It takes an upper limit only."""

    part: Part = "net"
    """`net` for all weights, `long` for the positive ones alone, or `short` for the negative ones alone."""

    def value(self, weights: np.ndarray, on: Universe) -> float:
        return float(np.count_nonzero(part_of(weights, self.part)))

    def slope(self, weights: np.ndarray, on: Universe) -> np.ndarray:
        return np.zeros_like(weights)


@dataclass(frozen=True, eq=False)
class SmallestHolding:
    """The size of the smallest weight that is not 0. The checker knows it; a rulebook's second pass must meet it."""

    def value(self, weights: np.ndarray, on: Universe) -> float:
        return float(np.abs(weights[weights != 0]).min()) if weights.any() else 0.0

    def slope(self, weights: np.ndarray, on: Universe) -> np.ndarray:
        return np.where(np.abs(weights) == self.value(weights, on), np.sign(weights), 0.0)


@dataclass(frozen=True, eq=False)
class GroupsAbove:
    """The total weight of the groups that each weigh more than `threshold`. The checker knows it, and no solver."""

    labels: pd.Series
    threshold: float

    def total(self, weights: pd.Series) -> float:
        return float(weights[self._is_counted(weights)].sum())

    def value(self, weights: np.ndarray, on: Universe) -> float:
        return self.total(pd.Series(weights, on.ids))

    def slope(self, weights: np.ndarray, on: Universe) -> np.ndarray:
        return self._is_counted(pd.Series(weights, on.ids)).to_numpy(dtype=float)

    def _is_counted(self, weights: pd.Series) -> pd.Series:
        return weights.groupby(self.labels).transform("sum").round(9) > self.threshold


@dataclass(frozen=True, eq=False)
class Weights:
    """Each security's own weight. The limit's bounds are numbers, or Series by id."""


@dataclass(frozen=True, eq=False)
class Trades:
    """Each security's change from `previous`. It lapses in a first review."""

    previous: pd.Series | None
    """The holdings before the review, by id: usually those of the `Context`."""
    outranks_screens: bool = False
    """Whether the limit holds even for a security that must leave, which is then sold over several reviews (C-08)."""


@dataclass(frozen=True, eq=False)
class Barred:
    """Securities that may not be held at all, or not short. The limit has no bounds of its own."""

    ids: pd.Index
    short_only: bool = False


OfPortfolio = Linear | Exposure | Risk | Turnover | Names | SmallestHolding | GroupsAbove
OfSecurities = Weights | Trades | Barred
Measure = OfPortfolio | OfSecurities
