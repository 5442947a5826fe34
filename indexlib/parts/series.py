"""Benchmark levels and interest rates, for a methodology's level series."""

import pandas as pd

from indexlib.market.market import Market
from indexlib.market.series import has_series, series_on, spliced


def benchmark_levels(
    market: Market, name: str, days: pd.DatetimeIndex, rule: str
) -> tuple[pd.Series | None, list[str]]:
    """A series of the table `benchmarks` on these days, and an empty list of notes.

    The series is None where the market has none of this name.
    """
    if not has_series(market, "benchmarks", name):
        return None, []
    return series_on(market, "benchmarks", name, days, rule), []


def spliced_rates(
    market: Market,
    days: pd.DatetimeIndex,
    rule: str,
    *,
    old: str,
    new: str,
    switch: pd.Timestamp,
    new_in_arrears: bool = False,
) -> tuple[pd.Series, list[str]]:
    """The rate `old` before `switch` and `new` from it, and an empty list of notes.

    Both are series of the table `rates`. With `new_in_arrears`, each `new` rate counts
    from the business day before its date, which is the night that it covers (C-20).
    """
    return spliced(market, "rates", old, switch, new, days, rule, new_in_arrears), []
