"""Hashes of the input rows that a run has used, so that a later run can name the first that has changed.

The rows of a dated table fall into blocks, one for each day on which some became known. A block has a digest, which
shows a change, and two bytes for each row, which show where. In the small tables each row is a block of its own.
"""

import hashlib
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import groupby, islice, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from indexlib.market.market import WITHDRAWN, Market
from indexlib.tools.files.schema import TABLES
from indexlib.tools.results.layout import COLUMNS

ROW_BY_ROW = ("securities", "withholding", "factors", "nace_mapping", "review_dates")
UNDATED = "NaT"
NO_INPUT = {"accepted"}
"""To accept a doubt changes no number."""
KNOWN_IN_ADVANCE = ("id", "type", "announced", "stake")
"""The columns that count for an event that is announced and still to come."""
MOST_DAYS_NAMED = 10
ROWS_AT_ONCE = 32_768
"""Blocks are hashed together up to about so many rows, which stay in the processor's cache."""
Places = range | np.ndarray
Rows = slice | np.ndarray


class Block(NamedTuple):
    known: np.datetime64
    """The day from which its rows are known. Empty for those that always were."""
    places: Places
    """Those of its rows in the table."""
    digest: str
    marks: bytes


class Change(NamedTuple):
    known: pd.Timestamp | None
    """The first day that it can touch. None for a row of the small tables, which can touch any."""
    text: str


def fingerprints_by_table(market: Market, end: pd.Timestamp) -> Iterator[pd.DataFrame]:
    for name in sorted(market.tables.keys() - NO_INPUT):
        if rows := [(name, label, each.digest, each.marks) for label, each in _known_by(market, name, end).items()]:
            yield pd.DataFrame(rows, columns=COLUMNS["fingerprints.parquet"])


def changes(stored: pd.DataFrame, market: Market, end: pd.Timestamp) -> list[Change]:
    """Among the rows known by `end`, the first changed one on each of a table's first changed days, by date."""
    found: list[tuple[str, str]] = []
    for name in sorted({*stored["table"], *market.tables} - NO_INPUT):
        before = {row.block: row for row in stored[stored["table"] == name].itertuples()}
        now = _known_by(market, name, end) if name in market.tables else {}
        found += islice(_changes(market, name, before, now), MOST_DAYS_NAMED)
    return [Change(pd.Timestamp(when) if when else None, text) for when, text in sorted(found)]


def _changes(market: Market, name: str, before: dict, now: dict[str, Block]) -> Iterator[tuple[str, str]]:
    file, subjects = market.file_name(name), {block.rpartition(", ")[2] for block in before}
    for block in sorted({*before, *now}, key=lambda label: (label != UNDATED, label)):
        when = "" if name in ROW_BY_ROW or block == UNDATED else block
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


def _events_on(events: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    """The events, without the cells that were still open on that day."""
    table = events.copy()
    table.loc[~(table["date"] <= day), table.columns.difference([*KNOWN_IN_ADVANCE, "failed"])] = np.nan
    if "failed" in table:
        table["failed"] = table["failed"].where(table["failed"] <= day)
    return table


def _blocks(market: Market, name: str, end: pd.Timestamp | None = None) -> dict[str, Block]:
    """Only the blocks of `events` depend on a run's `end`."""
    table = market.tables[name]
    known, hashes_of = _known_from(name, table), _hasher(_events_on(table, end) if end else table)
    if name in ROW_BY_ROW:
        groups: list[Places] = [range(place, place + 1) for place in range(len(table))]
    else:
        groups = _by_day(known.view(np.int64), hashes_of(slice(None)) if name == "events" else None)
    blocks = [
        Block(known[places[0]], places, hashlib.sha256(own.data).hexdigest()[:24], own.astype("<u2").tobytes())
        for places, own in zip(groups, _hashed(groups, hashes_of), strict=True)
    ]
    labels = _keys(name, table) if name in ROW_BY_ROW else (str(each.known.astype("M8[D]")) for each in blocks)
    return dict(zip(labels, blocks, strict=True))


def _by_day(days: np.ndarray, then_by: np.ndarray | None) -> list[Places]:
    """The places of each day's rows. Those of a table that is in order already take no memory."""
    order: Places = range(len(days))
    if then_by is not None or (days[1:] < days[:-1]).any():
        order = np.lexsort([days] if then_by is None else [then_by, days])
        days = days[order]
    ends = [0, *np.flatnonzero(days[1:] != days[:-1]) + 1, len(days)]
    return [order[start:stop] for start, stop in pairwise(ends) if stop > start]


def _hashed(groups: list[Places], hashes_of: Callable[[Rows], np.ndarray]) -> Iterator[np.ndarray]:
    """The hashes of each group's rows. Small groups are hashed together."""
    batches = np.cumsum([len(places) for places in groups], dtype=int) // ROWS_AT_ONCE
    for _, pairs in groupby(zip(batches, groups, strict=True), key=lambda pair: pair[0]):
        batch = [places for _, places in pairs]
        rows = slice(batch[0][0], batch[-1][-1] + 1) if isinstance(batch[0], range) else np.concatenate(batch)
        yield from np.split(hashes_of(rows).astype("<u8"), np.cumsum([len(places) for places in batch[:-1]], dtype=int))


def _known_from(name: str, table: pd.DataFrame) -> np.ndarray:
    columns = {"events": ("date", "announced"), "review_dates": ("data_date",)}.get(name, ("date", "released"))
    dates = [table[column].to_numpy("M8[us]") for column in columns if column in table]
    if not dates:
        return np.full(len(table), "NaT", "M8[us]")
    if np.array_equal(dates[0], dates[-1]):
        return dates[0]
    return reduce(np.fmin if name == "events" else np.fmax, dates)


def _hasher(table: pd.DataFrame) -> Callable[[Rows], np.ndarray]:
    """Hashes rows. An empty cell adds nothing, so a new column changes no row that leaves it empty."""
    columns = [_column_hasher(str(name), column) for name, column in table.items()]

    def hashes_of(rows: Rows) -> np.ndarray:
        total = reduce(np.add, (column(rows) for column in columns))
        return total ^ (total >> np.uint64(32))

    return hashes_of


def _column_hasher(name: str, column: pd.Series) -> Callable[[Rows], np.ndarray]:
    salt = np.uint64(int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]) | 1)

    def hashes(cells: Any) -> np.ndarray:
        is_filled = pd.array(cells).to_numpy(bool, na_value=False) if name.startswith(WITHDRAWN) else pd.notna(cells)
        return (pd.util.hash_array(cells) + np.uint64(1)) * salt * is_filled

    if isinstance(column.dtype, pd.StringDtype | pd.CategoricalDtype):  # each text is hashed once
        words = column.astype("category").array
        of_words = np.append(hashes(words.categories.to_numpy(object)), np.uint64(0))  # the last is for an empty cell
        return lambda rows: of_words.take(words.codes[rows])
    cells = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
    return lambda rows: hashes(cells[rows])


def _keys(name: str, rows: pd.DataFrame) -> list[str]:
    cells = rows[[column for column in TABLES[name].key if column in rows and column != "released"]].astype("str")
    return [", ".join(cell for cell in row if isinstance(cell, str)) for row in cells.itertuples(index=False)]


def _row(name: str, table: pd.DataFrame, place: int) -> str:
    return f"row {table.index[place]} ({_keys(name, table.iloc[[place]])[0]})"
