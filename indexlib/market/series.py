"""Named daily series: benchmark levels and interest rates."""

import pandas as pd

from indexlib.errors import InputError, MissingData, some
from indexlib.market.asof import day_text
from indexlib.market.market import Market

VALUES = {"benchmarks": "level", "rates": "rate"}


def has_series(market: Market, table: str, name: str) -> bool:
    return table in market.tables and bool((market.tables[table]["name"] == name).any())


def series_on(market: Market, table: str, name: str, days: pd.DatetimeIndex, rule: str) -> pd.Series:
    """The series' newest value on or before each day. Nothing is filled backwards."""
    rows = market.table(table, rule)
    values = rows[rows["name"] == name].set_index("date")[VALUES[table]].dropna()
    if values.empty:
        raise MissingData(
            f"{rule} needs the series {name} in {market.file_name(table)}, which holds only "
            f"{some(rows['name'].unique())}. Add rows with that name.",
            rule,
        )
    if len(days) and values.index[0] > days.min():
        raise InputError(
            f"{market.file_name(table)}: {name} starts on {day_text(values.index[0])}, and {rule} needs it from "
            f"{day_text(days.min())}. Add the earlier rows, or start later."
        )
    return values.reindex(days, method="ffill")


def days_stale(market: Market, table: str, name: str, day: pd.Timestamp) -> int:
    """Calendar days from the series' newest row on or before `day` to that day."""
    rows = market.tables[table]
    return (day - rows["date"][(rows["name"] == name) & (rows["date"] <= day)].max()).days
