"""Invented overnight rates, with the broad rises and falls of the real ones, and forward exchange rates."""

import numpy as np
import pandas as pd

from indexlib.tools.data.sample.numbers import significant
from indexlib.tools.data.sample.recipes import Recipe

_TURNS = {
    "2000-01": 0.06, "2002-01": 0.018, "2004-06": 0.01, "2006-07": 0.053, "2007-08": 0.053, "2009-01": 0.002,
    "2015-12": 0.002, "2019-01": 0.024, "2020-04": 0.001, "2022-03": 0.001, "2023-01": 0.043, "2023-08": 0.053,
    "2024-09": 0.053, "2025-01": 0.043, "2026-02": 0.037,
}  # fmt: skip
_PUBLISHED = {"sofr": ("2018-04-03", "2099-12-31", 0.0), "usd_libor": ("2000-01-01", "2023-06-30", 0.001)}
"""The first and last day of each, and its margin."""


def overnight_rates(recipe: Recipe, days: pd.DatetimeIndex) -> pd.DataFrame:
    """A policy rate that moves in quarter points, and a basis point or two of noise."""
    turns = np.array(list(_TURNS), dtype="datetime64[D]").astype(float)
    path = np.interp(days.to_numpy().astype("datetime64[D]").astype(float), turns, list(_TURNS.values()))
    policy = 0.0005 + 0.0025 * np.floor(np.round(path / 0.0025, 6))
    rate = policy + 0.0001 * recipe.random("rates").integers(-2, 3, len(days))
    tables = [
        pd.DataFrame({"date": days, "name": name, "rate": np.round(rate + margin, 4)})[(days >= first) & (days <= last)]
        for name, (first, last, margin) in _PUBLISHED.items()
    ]
    return pd.concat(tables).sort_values(["date", "name"], ignore_index=True)


def forward_rates(recipe: Recipe, spot: pd.DataFrame) -> pd.DataFrame:
    """Each currency's interest lies up to 4 points a year from the dollar's, and the gap wanders a little."""
    random = recipe.random("forwards")
    gaps = random.uniform(-0.04, 0.04, spot.shape[1]) + 0.0002 * random.integers(-1, 2, spot.shape).cumsum(axis=0)
    return pd.DataFrame(significant(spot.to_numpy() / (1 + gaps / 12), 7), spot.index, spot.columns)
