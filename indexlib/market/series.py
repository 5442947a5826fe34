"""Named daily series: benchmark levels and interest rates."""

import pandas as pd

from indexlib.errors import MissingData, TooEarly, some
from indexlib.market.asof import day_text
from indexlib.market.market import Market

VALUES = {"benchmarks": "level", "rates": "rate"}
LONGEST_HOLIDAY = 7
"""Calendar days. A value that has to stand for longer is reported."""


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
    return values.reindex(days, method="ffill")


def longest_gap(market: Market, table: str, name: str, days: pd.DatetimeIndex) -> tuple[int, pd.Timestamp]:
    """Over these days, the greatest age in days of the series' newest value, and the day on which it had that age."""
    rows = market.tables[table]
    dates = pd.DatetimeIndex(rows["date"][(rows["name"] == name) & rows[VALUES[table]].notna()])
    ages = (days - dates[(dates.searchsorted(days, side="right") - 1).clip(0)]).days
    return int(ages.max()), days[ages.argmax()]


def stale_note(market: Market, table: str, name: str, days: pd.DatetimeIndex, rule: str) -> list[str]:
    """A sentence where the series' last value had to stand for longer than any holiday lasts."""
    age, day = longest_gap(market, table, name, days)
    if age <= LONGEST_HOLIDAY:
        return []
    file = market.file_name(table)
    return [f"{rule}: on {day_text(day)} the newest {name} in {file} was {age} days old. It was used."]


def spliced(
    market: Market,
    table: str,
    old: str,
    switch: pd.Timestamp,
    new: str,
    days: pd.DatetimeIndex,
    rule: str,
    new_in_arrears: bool = False,
) -> tuple[pd.Series, list[str]]:
    """One series before `switch` and another from it, with notes of long gaps.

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
    return values, [note for name, span in spans.items() for note in stale_note(market, table, name, span, rule)]
