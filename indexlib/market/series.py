"""Named daily series: benchmark levels and interest rates."""

import numpy as np
import pandas as pd

from indexlib.errors import InputError, MissingData, TooEarly, some
from indexlib.market.asof import day_text
from indexlib.market.market import Market

VALUES = {"benchmarks": "level", "rates": "rate"}
LONGEST_HOLIDAY = 7
"""Calendar days. A daily series whose last row is older has stopped."""
LONGEST_CLOSURE = 14
"""Calendar days between two rows. Exchanges shut for less."""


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
        raise TooEarly(
            f"{market.file_name(table)}: {name} starts on {day_text(values.index[0])}, and {rule} needs it from "
            f"{day_text(days.min())}. Add the earlier rows, or start later."
        )
    check_current(pd.DatetimeIndex(values.index), days, f"{market.file_name(table)}: {name}", rule)
    return values.reindex(days, method="ffill")


def check_current(dates: pd.DatetimeIndex, days: pd.DatetimeIndex, what: str, rule: str) -> None:
    """Refuses a series with these dates that has stopped, or has a long gap, on one of these days."""
    newest = dates[dates.searchsorted(days, side="right") - 1]
    is_old = (days - newest).days > np.where(newest == dates.max(), LONGEST_HOLIDAY, LONGEST_CLOSURE)
    if is_old.any():
        raise InputError(
            f"{what} has no row after {day_text(newest[is_old][0])}, and {rule} needs one by "
            f"{day_text(days[is_old][0])}. Add a row for each business day, even with the same value, or end earlier."
        )


def spliced(
    market: Market,
    table: str,
    old: str,
    switch: pd.Timestamp,
    new: str,
    days: pd.DatetimeIndex,
    rule: str,
    new_in_arrears: bool = False,
) -> pd.Series:
    """One series before `switch` and another from it.

    The old series' last value holds over a holiday at the switch, until the new one's first row, and for a week at
    most. With `new_in_arrears`, a day takes the new series' next value, where one follows within a week.
    """
    rows = market.table(table, rule)
    holiday, starts = pd.Timedelta(days=LONGEST_HOLIDAY), switch
    is_running = ((rows["name"] == old) & rows["date"].between(switch - holiday, switch)).any()
    if is_running and has_series(market, table, new):
        starts = min([*rows["date"][(rows["name"] == new) & (rows["date"] >= switch)].head(1), switch + holiday])
    spans = {name: span for name, span in ((old, days[days < starts]), (new, days[days >= starts])) if len(span)}
    values = pd.concat([series_on(market, table, name, span, rule) for name, span in spans.items()])
    if new_in_arrears and new in spans:
        published = rows[rows["name"] == new].set_index("date")[VALUES[table]].dropna()
        following = published.reindex(spans[new] + pd.Timedelta(days=1), method="bfill", tolerance=holiday)
        values.update(following.set_axis(spans[new]))
    return values
