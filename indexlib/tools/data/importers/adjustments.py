"""Undoing what a vendor does to old prices. Arrays are one security's, oldest first."""

import numpy as np
import pandas as pd

LEAST_YIELD = 5e-5
"""A smaller step between the close and the adjusted close is taken for rounding."""


def later_splits(ratios: np.ndarray) -> np.ndarray:
    """For each day, the product of the splits after it: what its split-adjusted price was divided by."""
    return np.append(np.cumprod(ratios[:0:-1])[::-1], 1.0)


def implied_dividends(close: np.ndarray, adjusted: np.ndarray, ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A dividend D scales every earlier adjusted close by `1 − D ÷ the close before it`, so each step shows one.

    `ratios` are the splits that `close` still shows, with 1 on the other days. `adjusted` may have gaps.
    Also gives how far rounding alone can move each.
    """
    scale = pd.Series(adjusted / close).ffill().bfill().to_numpy()
    digit, adjusted = _last_digit(adjusted[~np.isnan(adjusted)]), scale * close
    yields = 1 - scale[:-1] * ratios[1:] / scale[1:]
    noise = np.maximum(LEAST_YIELD, 1.5 * (digit / adjusted + _last_digit(close) / close)[:-1])
    before = close[:-1] / ratios[1:]
    return np.append(0.0, np.where(np.abs(yields) > noise, yields * before, 0.0)), np.append(0.0, 2 * noise * before)


def without_dividends(adjusted: np.ndarray, dividends: np.ndarray) -> np.ndarray:
    """The closes behind a series that is adjusted for these dividends, and whose last close is as it traded."""
    close, scale = adjusted.copy(), 1.0
    for day in np.flatnonzero(dividends[1:])[::-1] + 1:
        before = adjusted[day - 1] / scale + dividends[day]
        scale = adjusted[day - 1] / before
        close[:day] = adjusted[:day] / scale
    return close


def to_digits(values: np.ndarray, digits: int) -> np.ndarray:
    """Rounded to significant digits, so that 124.8075 × 4 is written as 499.23."""
    scale = 10.0 ** np.clip(digits - np.ceil(np.log10(np.where(values > 0, values, 1.0))), 0, 22)
    return np.round(values * scale) / scale


def _last_digit(values: np.ndarray) -> float:
    return next((10.0**-n for n in range(2, 7) if np.allclose(values, values.round(n), rtol=0, atol=1e-10)), 0.0)
