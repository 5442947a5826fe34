"""Hashes of the input rows that a run has used, so that a later run can name the first that has changed.

The rows of a dated table fall into blocks, one for each day on which some became known. A block has a digest, which
shows a change, and two bytes for each row, which show where. In the small tables each row is a block of its own.
"""

import hashlib
from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexlib.files.schema import TABLES
from indexlib.market.market import WITHDRAWN, Market
from indexlib.results.layout import COLUMNS

ROW_BY_ROW = ("securities", "withholding", "factors", "nace_mapping", "review_dates")
KNOWN_IN_ADVANCE = ("id", "type", "announced", "stake")
"""The columns that count for an event that is announced and still to come."""
ROWS_AT_ONCE = 32_768
"""So few that they stay in the processor's cache."""


class Block(NamedTuple):
    known: np.datetime64
    """The day from which its rows are known. Empty for those that always were."""
    places: range | np.ndarray
    """Those of its rows in the table."""
    digest: str
    marks: bytes


def fingerprints(market: Market, end: pd.Timestamp) -> pd.DataFrame:
    rows = [
        (name, label, block.digest, block.marks)
        for name in sorted(market.tables)
        for label, block in _known_by(market, name, end).items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS["fingerprints.parquet"])


def first_change(stored: pd.DataFrame, market: Market, end: pd.Timestamp) -> str | None:
    """The earliest row known by `end` that is not as it was."""
    changes = []
    for name in sorted({*stored["table"], *market.tables}):
        before = {row.block: row for row in stored[stored["table"] == name].itertuples()}
        now = _known_by(market, name, end) if name in market.tables else {}
        changes += [change for change, _ in zip(_changes(market, name, before, now), range(1), strict=False)]
    return min(changes)[1] if changes else None


def _changes(market: Market, name: str, before: dict, now: dict[str, Block]) -> Iterator[tuple[str, str]]:
    file, subjects = market.file_name(name), {block.rpartition(", ")[2] for block in before}
    for block in sorted({*before, *now}):
        when = "" if name in ROW_BY_ROW else block
        if block not in now:
            yield when, f"{file} has lost its rows of {block}"
            continue
        table, (_, places, digest, marks) = market.tables[name], now[block]
        if block not in before:
            is_newcomer = name in ("securities", "withholding", "factors") and block.rpartition(", ")[2] not in subjects
            if not is_newcomer:
                yield when, f"{file}, {_row(name, table, places[0])} is new"
        elif digest != before[block].digest:
            old, new = np.frombuffer(before[block].marks, "<u2"), np.frombuffer(marks, "<u2")
            shared = min(len(old), len(new))
            at = int(np.append(old[:shared] != new[:shared], True).argmax())
            row = _row(name, table, places[min(at, len(new) - 1)])
            if len(new) < len(old):
                yield when, f"{file} has lost the row {'before' if at < len(new) else 'after'} {row}"
            elif at == len(new):
                yield when, f"{file} has a changed row among those of {block}"
            else:
                yield when, f"{file}, {row} {'is new' if len(new) > len(old) else 'has changed'}"


def _known_by(market: Market, name: str, end: pd.Timestamp) -> dict[str, Block]:
    blocks = _blocks(market, name, end) if name == "events" else market.derived(_blocks, name)
    return {label: block for label, block in blocks.items() if not block.known > end.to_datetime64()}


def _events_on(events: pd.DataFrame, day: pd.Timestamp | None) -> pd.DataFrame:
    """The events, without the cells that were still open on that day."""
    table = events.copy()
    table.loc[~(table["date"] <= day), table.columns.difference([*KNOWN_IN_ADVANCE, "failed"])] = np.nan
    if "failed" in table:
        table["failed"] = table["failed"].where(table["failed"] <= day)
    return table


def _blocks(market: Market, name: str, end: pd.Timestamp | None = None) -> dict[str, Block]:
    """Only the blocks of `events` depend on a run's `end`."""
    table = market.tables[name]
    known, hashes = _known_from(name, table), _hashes(_events_on(table, end) if name == "events" else table)

    def block(places: range | np.ndarray) -> Block:
        own = hashes[places.start : places.stop] if isinstance(places, range) else hashes[places]
        digest = hashlib.sha256(own.astype("<u8").tobytes()).hexdigest()[:24]
        return Block(known[places[0]], places, digest, own.astype("<u2").tobytes())

    if name in ROW_BY_ROW:
        return {key: block(range(place, place + 1)) for place, key in enumerate(_keys(name, table))}
    days = known.view(np.int64)
    order: range | np.ndarray = range(len(table))
    if name == "events" or (days[1:] < days[:-1]).any():
        order = np.lexsort((hashes, days)) if name == "events" else days.argsort(kind="stable")
        days = days[order]
    starts = [0, *np.flatnonzero(days[1:] != days[:-1]) + 1, len(table)] if len(table) else []
    blocks = (block(order[start:stop]) for start, stop in pairwise(starts))
    return {str(np.datetime_as_string(each.known, "D")): each for each in blocks}


def _known_from(name: str, table: pd.DataFrame) -> np.ndarray:
    columns = {"events": ("date", "announced"), "review_dates": ("data_date",)}.get(name, ("date", "released"))
    dates = [table[column].to_numpy("M8[us]") for column in columns if column in table]
    if not dates:
        return np.full(len(table), "NaT", "M8[us]")
    return reduce(np.fmin if name == "events" else np.fmax, dates)


def _hashes(table: pd.DataFrame) -> np.ndarray:
    """An empty cell adds nothing, so a new column changes no row that leaves it empty."""
    total = np.zeros(len(table), dtype=np.uint64)
    parts = [slice(start, start + ROWS_AT_ONCE) for start in range(0, len(table), ROWS_AT_ONCE)]
    for name, column in table.items():
        salt = np.uint64(int.from_bytes(hashlib.sha256(str(name).encode()).digest()[:8]) | 1)
        is_filled = (column.fillna(False) if str(name).startswith(WITHDRAWN) else column.notna()).to_numpy(dtype=bool)
        for rows, cells in zip(parts, _cell_hashes(column, parts), strict=True):
            total[rows] += (cells + np.uint64(1)) * salt * is_filled[rows]
    for rows in parts:
        total[rows] ^= total[rows] >> np.uint64(32)
    return total


def _cell_hashes(column: pd.Series, parts: list[slice]) -> Iterator[np.ndarray]:
    if not isinstance(column.dtype, pd.StringDtype | pd.CategoricalDtype):
        cells = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
        return (pd.util.hash_array(cells[rows]) for rows in parts)
    words = column.astype("category").array  # each text is hashed once, and the 0 stands for an empty cell
    hashes = np.append(pd.util.hash_array(words.categories.to_numpy(object)), np.uint64(0))
    return (hashes.take(words.codes[rows]) for rows in parts)


def _keys(name: str, rows: pd.DataFrame) -> list[str]:
    cells = rows[[column for column in TABLES[name].key if column in rows and column != "released"]].astype("str")
    return [", ".join(cell for cell in row if isinstance(cell, str)) for row in cells.itertuples(index=False)]


def _row(name: str, table: pd.DataFrame, place: int) -> str:
    return f"row {table.index[place]} ({_keys(name, table.iloc[[place]])[0]})"
