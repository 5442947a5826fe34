"""Yearly risk forecasts from daily factor returns and specific returns. Means are taken as 0."""

import numpy as np
import pandas as pd

from indexlib.tools.data.estimator.settings import WEEKDAYS_A_YEAR, Estimation

LEAST_DAYS = 15
"""A factor with fewer returns takes the median volatility of its kind."""
SIZE_GROUPS = 5


def factor_covariance(returns: np.ndarray, kinds: np.ndarray, settings: Estimation) -> np.ndarray:
    """From days by factors, oldest first, with NaN where a factor did not exist.

    Volatilities change quickly and correlations slowly, so each has its own half-life. A day without a return adds
    nothing to a correlation, which pulls a young factor's towards 0 and keeps the matrix positive semi-definite.
    """
    known = ~np.isnan(returns)
    seasoned = known.sum(axis=0) >= LEAST_DAYS
    returns = np.where(known & seasoned, returns, 0.0)

    weights = _weights(len(returns), settings.volatility_half_life)
    squares = (_overlapping(returns, weights, settings.volatility_period) ** 2).sum(axis=0)
    volatility = np.sqrt(WEEKDAYS_A_YEAR * squares / np.where(seasoned, weights @ known, 1.0))
    for young in np.flatnonzero(~seasoned):
        peers = seasoned & (kinds == kinds[young])
        volatility[young] = np.median(volatility[peers if peers.any() else seasoned])

    sums = _overlapping(returns, _weights(len(returns), settings.correlation_half_life), settings.correlation_period)
    lengths = np.linalg.norm(sums, axis=0)
    scaled = sums / np.where(lengths > 0, lengths, 1.0)
    correlation = scaled.T @ scaled
    np.fill_diagonal(correlation, 1.0)
    return correlation * np.outer(volatility, volatility)


class SpecificRisk:
    """Each security's weighted sum of squared specific returns, brought up to date a month at a time."""

    def __init__(self, count: int, settings: Estimation) -> None:
        self._squares, self._days, self._settings = np.zeros(count), np.zeros(count), settings

    def add(self, returns: np.ndarray) -> None:
        """Takes in the next days by securities, with NaN for no return."""
        half_life = self._settings.specific_half_life
        weights, fading = _weights(len(returns), half_life), 0.5 ** (len(returns) / half_life)
        self._squares = fading * self._squares + weights @ np.nan_to_num(returns) ** 2
        self._days = fading * self._days + weights @ ~np.isnan(returns)

    def volatility(self, market_value: np.ndarray, members: np.ndarray) -> np.ndarray:
        """A blend of each security's own variance and that of the members in its fifth by size.

        The shorter its history, the more its peers count. With no history it takes theirs.
        """
        peers = members & (self._days > 0)
        edges = np.quantile(market_value[peers], np.arange(1, SIZE_GROUPS) / SIZE_GROUPS)
        groups = edges.searchsorted(np.nan_to_num(market_value))  # one of unknown size goes with the smallest
        own = pd.Series(np.sqrt(self._squares[peers] / self._days[peers]))
        typical = own.groupby(groups[peers]).mean().reindex(groups).fillna(own.mean()).to_numpy()
        prior = self._settings.specific_prior
        return np.sqrt(WEEKDAYS_A_YEAR * (self._squares + prior * typical**2) / (self._days + prior))


def _weights(days: int, half_life: int) -> np.ndarray:
    return 0.5 ** (np.arange(days)[::-1] / half_life)


def _overlapping(returns: np.ndarray, weights: np.ndarray, period: int) -> np.ndarray:
    """Weighted returns added up over every run of `period` days, and scaled back to one day.

    Their products give the Newey-West estimate, which counts a move that spills into the next day, as it does between
    markets that close at different hours.
    """
    padded = np.pad(returns * np.sqrt(weights)[:, None], ((period - 1, period - 1), (0, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, period, axis=0).sum(axis=2) / np.sqrt(period)
