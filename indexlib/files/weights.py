"""Weights that the user brings, as files or pandas objects, checked against the market."""

from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from indexlib.errors import InputError, did_you_mean, some
from indexlib.files.folder import read_input
from indexlib.market.asof import day_text, positions, security_ids
from indexlib.market.market import Market
from indexlib.market.weights import Published

Given: TypeAlias = pd.Series | pd.DataFrame | str | Path
FULL_PRECISION = 9
"""Weights with more decimals than this count as not rounded."""


def holdings(market: Market | None, given: Given, what: str, month: str | None = None) -> Published:
    """`id, weight`. From a table of several reviews, such as a result's weights.csv, the rows of `month` are taken.

    With no market, any id is accepted.
    """
    table = _table(given, "holdings", what)
    if month is not None and "month" in table and table["month"].nunique() > 1:
        table = table[table["month"].astype("str") == month]
        if table.empty:
            raise InputError(f"{table.attrs['file']} has no rows for the month {month}. Give that review's weights.")
    return _published(market, table, _rounding(table))


def dated_weights(market: Market, given: Given, what: str) -> dict[pd.Timestamp, Published]:
    """`effective, id, weight`: the weights of each effective date, in order."""
    table = _table(given, "weights", what)
    try:
        effective = pd.to_datetime(table["effective"], format="ISO8601").dt.tz_localize(None).dt.normalize()
    except (KeyError, ValueError):
        effective = pd.Series([pd.NaT])
    if effective.isna().any():
        raise InputError(f"{table.attrs['file']} need a column effective, with a date as YYYY-MM-DD in every row.")
    rounding = _rounding(table)
    found = {day: _published(market, rows, rounding) for day, rows in table.groupby(effective)}
    weekdays = pd.Series({day: pd.offsets.BDay().rollforward(day) for day in found})
    if weekdays.duplicated().any():
        clash = some(map(day_text, weekdays.index[weekdays.duplicated(keep=False)]))
        raise InputError(f"{table.attrs['file']}: {clash} all count as the same Monday (C-12). Keep one of them.")
    return {weekdays[day]: published for day, published in found.items()}


def _table(given: Given, kind: str, what: str) -> pd.DataFrame:
    table = read_input(given, kind) if isinstance(given, str | Path) else _in_memory(given, what)
    if table.empty:
        raise InputError(f"{table.attrs['file']}: there are no rows. Give a weight for each security held.")
    return table


def _in_memory(given: pd.Series | pd.DataFrame, what: str) -> pd.DataFrame:
    if isinstance(given, pd.Series):
        given = (given.rename_axis("id") if given.index.nlevels == 1 else given).to_frame("weight")
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{what} cannot be a {type(given).__name__}. Give a Series by id, a table or a file's path.")
    table = given.reset_index([name for name in given.index.names if name and name not in given])
    if absent := [column for column in ("id", "weight") if column not in table]:
        raise InputError(f"{what} lack the column {some(absent)}. Give a Series by id, or columns id and weight.")
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1))
    table["weight"] = pd.to_numeric(table["weight"], errors="coerce").astype(float)
    table.attrs = {"file": what}
    return table


def _rounding(table: pd.DataFrame) -> float:
    """From the digits that the weights use, so that zeros at the end count for nothing.

    Where weights of different sizes have as many significant digits, they are rounded to those, and the largest most.
    """
    sizes = np.abs(table["weight"].to_numpy())
    sizes = np.unique(sizes[np.isfinite(sizes) & (sizes > 0)])
    if not len(sizes):
        return 0.0
    is_enough = np.array([np.isclose(sizes, sizes.round(n), rtol=1e-14, atol=0) for n in range(18)])
    decimals, decades = (~is_enough).sum(axis=0), np.floor(np.log10(sizes)).astype(int)
    digits = decimals + decades + 1
    is_by_digits = (np.unique(decades[digits == digits.max()], return_counts=True)[1] >= 5).sum() > 1
    last = digits.max() - decades.max() - 1 if is_by_digits else decimals.max()
    return 0.0 if last > FULL_PRECISION else 0.5 * 10.0 ** -int(last)


def _published(market: Market | None, table: pd.DataFrame, rounding: float) -> Published:
    source, ids = table.attrs["file"], table["id"].astype("str")
    if ids.isna().any():
        row = ids.index[ids.isna()][0]
        raise InputError(f"{source}, row {row}: the id is empty. Fill it in, or drop the row.")
    known = pd.Index(ids.unique(), name="id").sort_values() if market is None else market.derived(security_ids)
    numbers, values = positions(known, ids), table["weight"].to_numpy()
    if market is not None and len(unknown := ids[numbers < 0]):
        row = unknown.index.min()
        others = f" Nor are {some(unknown.drop(row))}." if len(unknown) > 1 else ""
        raise InputError(
            f"{source}, row {row}: the id {unknown[row]} is not in {market.file_name('securities')}."
            f"{did_you_mean(str(unknown[row]), known)}{others} Mend the id, or add the security."
        )
    if (repeated := pd.Index(numbers).duplicated()).any():
        row = ids.index[repeated][0]
        raise InputError(f"{source}, row {row}: {ids[row]} has a second weight. Keep one row for each security.")
    if not np.isfinite(values).all():
        row = ids.index[~np.isfinite(values)][0]
        raise InputError(f"{source}, row {row}: the weight of {ids[row]} is no number. Fill it in, or drop the row.")
    order = np.argsort(numbers)
    weights = pd.Series(values[order], known[numbers[order]], name="weight")
    return Published(weights=weights, source=source, rounding=rounding, sha256=table.attrs.get("sha256", ""))
