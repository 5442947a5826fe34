"""The usual figures of a level series, alone and beside its parent's."""

import numpy as np
import pandas as pd

DAYS_A_YEAR = 365.25
WEEKDAYS_A_YEAR = DAYS_A_YEAR * 5 / 7
RATIOS = ("beta", "information ratio")
"""The figures that are no fractions."""


def years_of(levels: pd.Series) -> float:
    days = levels.dropna().index
    return (days[-1] - days[0]).days / DAYS_A_YEAR if len(days) else 0.0


def total_return(levels: pd.Series) -> float:
    levels = levels.dropna()
    return float(levels.iloc[-1] / levels.iloc[0] - 1) if len(levels) else np.nan


def yearly_return(levels: pd.Series) -> float:
    """Compounded over calendar days."""
    return (1 + total_return(levels)) ** (1 / years) - 1 if (years := years_of(levels)) else np.nan


def drawdown(levels: pd.Series) -> pd.Series:
    return levels / levels.cummax() - 1


def performance(levels: pd.DataFrame) -> pd.DataFrame:
    """A row for each series, over the years in which it has levels."""
    return pd.DataFrame(
        {
            "from": pd.Series({name: series.first_valid_index() for name, series in levels.items()}),
            "years": levels.apply(years_of),
            "last level": levels.iloc[-1],
            "return in all": levels.apply(total_return),
            "return a year": levels.apply(yearly_return),
            "volatility": levels.pct_change().std() * WEEKDAYS_A_YEAR**0.5,
            "deepest drawdown": levels.apply(drawdown).min(),
        }
    ).rename_axis("series")


def beside(index: pd.Series, parent: pd.Series, forecast: float, is_long_short: bool) -> pd.DataFrame:
    """A row for each figure. A long/short index does not track its parent, so its `forecast` is of volatility."""
    levels = pd.DataFrame({"index": index, "parent": parent})
    returns = levels.pct_change().iloc[1:]
    active = returns["index"] - returns["parent"]
    error, variance = active.std() * WEEKDAYS_A_YEAR**0.5, returns["parent"].var()
    own = {"forecast volatility": forecast}
    if not is_long_short:
        ratio = active.mean() * WEEKDAYS_A_YEAR / error if error > 1e-12 else np.nan
        own = {"tracking error": error, "forecast tracking error": forecast, "information ratio": ratio}
    own["beta"] = returns["index"].cov(returns["parent"]) / variance if variance > 0 else np.nan
    years = (1 + returns).groupby(returns.index.year).prod(min_count=1) - 1
    both = performance(levels).loc[:, "return in all":].T
    table = pd.concat([both, pd.DataFrame({"index": own}), years.rename(lambda year: _year(year, levels.index))])
    difference = np.nan if is_long_short else table["index"] - table["parent"]
    return table.assign(difference=difference).rename_axis(index="figure", columns=None)


def _year(year: int, days: pd.DatetimeIndex) -> str:
    """A part of a year says so."""
    start = f" from {days[0].day} {days[0]:%B}" if days[0].year == year else ""
    end = f" to {days[-1].day} {days[-1]:%B}" if (days[-1] + pd.offsets.BDay()).year == year else ""
    return f"return in {year}{start}{end}"
