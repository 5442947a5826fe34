"""A factor risk model on one date: `V = X F X' + diag(s²)`. V itself is never formed."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False)
class RiskModel:
    """A factor risk model. Variances are yearly. Methods take and give arrays in the order of `ids`."""

    exposures: pd.DataFrame
    """X: a row a security, a column a factor. An empty cell is 0 for risk and limits, and missing for scores."""
    covariance: pd.DataFrame
    """F, positive semi-definite, in the order of X's columns."""
    specific: pd.Series
    """s: specific volatility, in the order of X's rows."""
    kinds: pd.Series
    """Each factor's kind: market, style, industry, country or currency."""
    date: pd.Timestamp | None = None
    """The day that it describes."""

    @property
    def ids(self) -> pd.Index:
        """The securities that it covers."""
        return self.exposures.index

    def factors(self, kind: str) -> list[str]:
        """The names of its factors of one kind, such as `style`."""
        return self.kinds.index[self.kinds.to_numpy() == kind].tolist()

    def on(self, ids: pd.Index) -> "RiskModel":
        """The model for these securities, in this order. One that it does not cover has no risk."""
        if self.ids.equals(ids):
            return self
        return replace(self, exposures=self.exposures.reindex(ids), specific=self.specific.reindex(ids, fill_value=0.0))

    @property
    def loadings(self) -> np.ndarray:
        """X as an array, with 0 in its empty cells."""
        return _loadings(self)

    def factor_variance(self, weights: np.ndarray) -> float:
        exposure = weights @ self.loadings
        return max(float(exposure @ self.covariance.to_numpy() @ exposure), 0.0)

    def specific_variance(self, weights: np.ndarray) -> float:
        return float(np.sum((self.specific.to_numpy() * weights) ** 2))

    def risk(self, weights: np.ndarray) -> float:
        """C-06: a portfolio's risk is the root of its variance, `sqrt(w'Vw)`."""
        variance = self.factor_variance(weights) + self.specific_variance(weights)
        return float(np.sqrt(variance))

    def factor_covariances(self, weights: np.ndarray) -> np.ndarray:
        """`X F X' w`: each security's covariance with the portfolio, through the factors."""
        return self.loadings @ (self.covariance.to_numpy() @ (weights @ self.loadings))

    def specific_covariances(self, weights: np.ndarray) -> np.ndarray:
        return self.specific.to_numpy() ** 2 * weights

    def betas(self, parent: pd.Series) -> pd.Series:
        """C-06: betas are `Vb ÷ b'Vb`. A portfolio's is their weighted sum."""
        weights = parent.reindex(self.ids, fill_value=0.0).to_numpy()
        common = self.factor_covariances(weights)
        covariances = common + self.specific_covariances(weights)
        return pd.Series(covariances / (weights @ covariances), self.ids)


@lru_cache(maxsize=1)  # a run keeps every review's model, and need not keep each twice
def _loadings(model: RiskModel) -> np.ndarray:
    values = model.exposures.to_numpy(dtype=float)
    return np.ascontiguousarray(np.where(np.isnan(values), 0.0, values))
