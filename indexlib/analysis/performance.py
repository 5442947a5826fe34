"""The usual figures of a level series."""

import numpy as np
import pandas as pd

DAYS_A_YEAR = 365.25
WEEKDAYS_A_YEAR = DAYS_A_YEAR * 5 / 7


def yearly_return(levels: pd.Series) -> float:
    """Compounded over calendar days."""
    levels = levels.dropna()
    days = (levels.index[-1] - levels.index[0]).days if len(levels) else 0
    return float((levels.iloc[-1] / levels.iloc[0]) ** (DAYS_A_YEAR / days) - 1) if days else np.nan


def drawdown(levels: pd.Series) -> pd.Series:
    return levels / levels.cummax() - 1


def performance(levels: pd.DataFrame) -> pd.DataFrame:
    """A row for each series."""
    returns = levels / levels.shift() - 1
    return pd.DataFrame(
        {
            "last level": levels.iloc[-1],
            "return a year": levels.apply(yearly_return),
            "volatility": returns.std() * WEEKDAYS_A_YEAR**0.5,
            "deepest drawdown": levels.apply(drawdown).min(),
        }
    ).rename_axis("series")
