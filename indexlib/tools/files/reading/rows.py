"""Puts a table's rows in the order of its key, drops exact repeats, and finds rows that contradict each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from indexlib.market.market import WITHDRAWN
from indexlib.tools.files.reading.sheet import row_fault, shown
from indexlib.tools.files.schema import Table

DAY = 86_400_000_000  # in microseconds
Columns = dict[str, Any]
"""Arrays of one length, by name. Text is categorical, with sorted categories."""


def in_order(table: Table, name: str, columns: Columns, rows: pd.Index) -> tuple[pd.Index, list[str]]:
    """Rearranges `columns` one at a time, to spare memory. Returns the rows' numbers and any faults."""
    key = [column for column in table.key if column in columns]
    parts = [columns[column] for column in key]
    if table.name == "events" and "announced" in columns:  # bids that never closed differ by their announcement alone
        parts.append(np.where(np.isnat(columns["date"]), columns["announced"], np.datetime64("NaT", "us")))
    ranks = _ranks(parts, len(rows))
    del parts
    if (ranks[1:] > ranks[:-1]).all():
        return rows, []
    order = np.argsort(ranks, kind="stable")
    ranks.sort()
    repeats = np.flatnonzero(ranks[1:] == ranks[:-1]) + 1
    del ranks
    for column in columns:
        columns[column] = columns[column][order]
    if isinstance(rows, pd.RangeIndex):
        order += rows.start
        rows = pd.Index(order, copy=False)
    else:
        rows = rows[order]
    if not len(repeats):
        return rows, []
    if table.name == "attributes":
        _fill_from_repeats(columns, repeats)
    faults = _conflicts(table, name, key, columns, rows, repeats)
    kept = np.ones(len(rows), bool)
    kept[repeats] = False
    for column in columns:
        columns[column] = columns[column][kept]
    return rows[kept], faults


def _ranks(parts: Sequence[Any], length: int) -> np.ndarray:
    """One whole number a row, which sorts as its key does. Empty cells come first."""
    ranks = np.zeros(length, np.int64)
    room = 1
    for part in parts:
        if isinstance(part, pd.Categorical):
            codes, size = part.codes + 1, len(part.categories) + 1
        else:
            codes = np.empty(length, np.int32)
            np.floor_divide(part.view("i8"), DAY, out=codes, casting="unsafe")
            codes += 30_000  # 1900 is 25,567 days before day 0
            codes[np.isnat(part)] = 0
            size = 80_000
        if room * size >= 2**63:
            ranks, room = np.unique(ranks, return_inverse=True)[1], length
        ranks *= size
        ranks += codes
        room *= size
    return ranks


def _fill_from_repeats(columns: Columns, repeats: np.ndarray) -> None:
    """Rows of one security and date that fill different columns, as two vendors' do, are one row."""
    starts = np.ones(len(columns["id"]), bool)
    starts[repeats] = False
    groups = np.cumsum(starts)
    for name, values in columns.items():
        column = pd.Series(values)
        if name.startswith(WITHDRAWN):
            column = column.where(column | pd.notna(columns[name.removeprefix(WITHDRAWN)]))
        filled = column.fillna(column.groupby(groups).transform("first"))
        filled = filled.fillna(False) if name.startswith(WITHDRAWN) else filled
        columns[name] = filled.to_numpy() if isinstance(values, np.ndarray) else filled.array


def _conflicts(
    table: Table, name: str, key: Sequence[str], columns: Columns, rows: pd.Index, repeats: np.ndarray
) -> list[str]:
    differences = {}
    for column, values in columns.items():
        this, last = pd.Series(values[repeats]), pd.Series(values[repeats - 1])
        differences[column] = ~((this == last).fillna(False) | (this.isna() & last.isna())).to_numpy(bool)

    def says(at: int) -> str:
        def cell(column: str, back: int = 0) -> str:
            return shown(pd.Series(columns[column][[repeats[at] - back]]).iloc[0])

        column = next(column for column, differs in differences.items() if differs[at])
        subject = ", ".join(f"{part} {cell(part)}" for part in key if part != "released" and cell(part))
        mend = "Delete the wrong row."
        if table.name == "dividends":
            mend += " If both were paid, add them up in one row."
        elif table.name == "events" and column == "ratio" and columns["type"][repeats[at]] == "split":
            both = columns["ratio"][repeats[at]] * columns["ratio"][repeats[at] - 1]
            mend = f"If both took place, give one row with the ratio {both:g}. Otherwise delete the wrong row."
        elif table.column("released"):
            mend += " If it is a correction, give it a later `released`."
        return (
            f"{subject} has {column} {cell(column) or 'empty'} here, "
            f"and {cell(column, 1) or 'empty'} in row {rows[repeats[at] - 1]}. {mend}"
        )

    return row_fault(name, rows[repeats], np.any(list(differences.values()), axis=0), says)
