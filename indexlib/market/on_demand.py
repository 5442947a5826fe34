"""A run keeps every review's risk model. In a large market their exposures would take more memory than the data."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from indexlib.market.market import Market
from indexlib.market.risk_model import RiskModel

MOST_KEPT = 500_000
"""A model with more exposures than this does not keep them."""


class OnDemand(RiskModel):
    """A model that has every field but `exposures`. It makes the whole model again when they are asked for."""

    _market: Market
    _make: Callable[[], RiskModel]

    def __getattr__(self, name: str) -> Any:
        if name != "exposures":
            raise AttributeError(f"A risk model has no {name}.")
        return self._whole().exposures

    @property
    def ids(self) -> pd.Index:
        return self.specific.index

    @property
    def loadings(self) -> np.ndarray:
        is_a_copy = "exposures" in vars(self)  # `dataclasses.replace` fills every field
        return super().loadings if is_a_copy else self._whole().loadings

    def _whole(self) -> RiskModel:
        return self._market.newest(_made, self._make)


def on_demand(market: Market, make: Callable[[], RiskModel]) -> RiskModel:
    whole = market.newest(_made, make)
    if whole.exposures.size <= MOST_KEPT:
        return whole
    model = object.__new__(OnDemand)
    vars(model).update(vars(whole), _market=market, _make=make)
    del vars(model)["exposures"]
    return model


def _made(market: Market, make: Callable[[], RiskModel]) -> RiskModel:
    return make()
