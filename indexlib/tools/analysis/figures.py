"""A result's figures, from its tables alone: so a history and the folder that it wrote give the same."""

import math
import numbers

import pandas as pd

from indexlib.errors import InputError
from indexlib.levels.series import main_series, series_of
from indexlib.tools.analysis.attribution import linked
from indexlib.tools.analysis.performance import beside, years_of
from indexlib.tools.results.result import Result

USUAL_SHARE = 0.2
MAY_NOT_BE_MADE = ("parent_levels.csv", "attribution.parquet", "trading.csv", "forecasts.csv")


def table(result: Result, name: str) -> pd.DataFrame:
    """One of the tables that only a run has, or the reason why it is not there."""
    if result.manifest["command"] != "run":
        raise InputError(f"The result is of one review, which has no {name}. Make a history with `run`.")
    if name in MAY_NOT_BE_MADE and result.tables[name].empty:
        for reason in result.tables["not_made.csv"].set_index("table")["reason"].filter([name]):
            raise InputError(f"The result has no rows in {name}. {reason}")
    return result.tables[name]


def is_long_short(result: Result) -> bool:
    return bool((result.tables["weights.csv"]["weight"] < 0).any())


def index_and_parent(result: Result) -> tuple[pd.Series, pd.Series]:
    """The levels of the series that stands for the index, and the parent's, each under its name."""
    parent, levels = (table(result, name).set_index("date") for name in ("parent_levels.csv", "levels.csv"))
    series, currency = main_series(series_of(result.manifest)), result.manifest["currency"]
    if series.currency != currency:
        raise InputError(
            f"The series {series.name} is in {series.currency}, and the parent's levels are in {currency}. "
            f"Use a market whose risk model is in {series.currency}, or declare a series in {currency}."
        )
    return levels[series.name], parent[series.parent_reinvests.value]


def summary(result: Result) -> pd.DataFrame:
    effective = result.tables["reviews.csv"].set_index("month")["effective"]
    risks = table(result, "forecasts.csv").set_index("month")["risk"].astype(float)
    index, parent = index_and_parent(result)  # after the forecasts: at once, the two would take more memory
    in_force = risks.set_axis(effective[risks.index]).reindex(index.index[1:], method="ffill")
    figures = beside(index, parent, math.sqrt((in_force**2).mean()), is_long_short(result))
    figures.attrs = {
        "years": years_of(index),
        "series": index.name,
        "parent": parent.name,
        "currency": result.manifest["currency"],
    }
    return figures


def attribution(result: Result, is_linked: bool, by: str) -> pd.DataFrame:
    if by not in ("cause", "security"):
        raise InputError(f"An attribution cannot be by {by!r}. Give cause or security.")
    daily = table(result, "attribution.parquet")
    if by == "security":
        if "attribution_by_security.parquet" not in result.tables:
            raise InputError("The result was written by an earlier release. Run it again, into another folder.")
        daily = result.tables["attribution_by_security.parquet"]
    if not is_linked:
        return daily.copy()
    index, parent = index_and_parent(result)
    return linked(daily, index, pd.Series(1.0, index.index) if is_long_short(result) else parent)


def traded_a_year(result: Result) -> float:
    """One-way turnover as it took place, after the first close."""
    trading, levels = table(result, "trading.csv"), table(result, "levels.csv").set_index("date")
    years = years_of(levels.iloc[:, 0])
    return trading["bought_and_sold"][trading["date"] > levels.index[0]].sum() / 2 / years if years else math.nan


def net_of_costs(result: Result, bps: float) -> pd.DataFrame:
    if not isinstance(bps, numbers.Real) or not 0 <= bps <= 1000:
        raise InputError(f"The cost cannot be {bps!r}. Give it in basis points, from 0 to 1000, as in 10.")
    trading, levels = table(result, "trading.csv"), table(result, "levels.csv").set_index("date")
    traded = trading.groupby("date")["bought_and_sold"].sum().reindex(levels.index[1:], fill_value=0.0)
    kept = (1 - traded * bps / 10_000).cumprod().reindex(levels.index, fill_value=1.0)
    whole = [name for name, x in series_of(result.manifest).items() if x.is_whole_index or x.stands_for_index]
    return levels[whole].mul(kept, axis="index")


def capacity(result: Result, share: float = USUAL_SHARE) -> pd.DataFrame:
    if not isinstance(share, numbers.Real) or not 0 < share <= 10:
        raise InputError(f"The share cannot be {share!r}. Give a fraction of a day's traded value, as in 0.2.")
    trading = table(result, "trading.csv")
    if trading["fund"].isna().all():
        raise InputError("Capacity needs traded values. Add the column volume to prices, or adtv_usd to attributes.")
    tightest = trading.sort_values(["month", "fund"]).drop_duplicates("month").set_index("month")
    return tightest.assign(capacity=share * tightest["fund"])[["capacity", "id", "no_volume"]]
