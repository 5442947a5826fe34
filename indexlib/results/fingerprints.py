"""Hashes of the input rows that a run has used, so that a later run can name the first that has changed.

The rows of a dated table fall into blocks, one for each day on which some became known. A block has a digest, which
shows a change, and two bytes for each row, which show where. In the small tables each row is a block of its own.
"""

import hashlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from indexlib.files.schema import TABLES
from indexlib.market.market import WITHDRAWN, Market
from indexlib.market.panel import CHUNK_ROWS
from indexlib.results.layout import COLUMNS

ROW_BY_ROW = ("securities", "withholding", "factors", "nace_mapping", "review_dates")
KNOWN_IN_ADVANCE = ("id", "type", "announced", "stake")
"""The columns that count for an event that is announced and still to come."""
Blocks = dict[str, tuple[pd.DataFrame, np.ndarray, np.ndarray]]


def fingerprints(market: Market, end: pd.Timestamp) -> pd.DataFrame:
    rows = [
        (name, block, _digest(hashes), hashes.astype("<u2").tobytes())
        for name in sorted(market.tables)
        for block, (_, _, hashes) in _blocks(market, name, end).items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS["fingerprints.parquet"])


def first_change(stored: pd.DataFrame, market: Market, end: pd.Timestamp) -> str | None:
    """The earliest row known by `end` that is not as it was."""
    changes = []
    for name in sorted({*stored["table"], *market.tables}):
        before = {row.block: row for row in stored[stored["table"] == name].itertuples()}
        now = _blocks(market, name, end) if name in market.tables else {}
        changes += [change for change, _ in zip(_changes(market, name, before, now), range(1), strict=False)]
    return min(changes)[1] if changes else None


def _changes(market: Market, name: str, before: dict, now: Blocks) -> Iterator[tuple[str, str]]:
    file, subjects = market.file_name(name), {block.rpartition(", ")[2] for block in before}
    for block in sorted({*before, *now}):
        when = "" if name in ROW_BY_ROW else block
        if block not in now:
            yield when, f"{file} has lost its rows of {block}"
            continue
        table, places, hashes = now[block]
        if block not in before:
            is_newcomer = name in ("securities", "withholding", "factors") and block.rpartition(", ")[2] not in subjects
            if not is_newcomer:
                yield when, f"{file}, {_row(name, table, places[0])} is new"
        elif _digest(hashes) != before[block].digest:
            old, new = np.frombuffer(before[block].marks, "<u2"), hashes.astype("<u2")
            shared = min(len(old), len(new))
            at = int(np.append(old[:shared] != new[:shared], True).argmax())
            row = _row(name, table, places[min(at, len(new) - 1)])
            if len(new) < len(old):
                yield when, f"{file} has lost the row {'before' if at < len(new) else 'after'} {row}"
            elif at == len(new):
                yield when, f"{file} has a changed row among those of {block}"
            else:
                yield when, f"{file}, {row} {'is new' if len(new) > len(old) else 'has changed'}"


def _blocks(market: Market, name: str, end: pd.Timestamp) -> Blocks:
    """Each block's table, the places of its rows there, and their hashes."""
    table = market.tables[name]
    known = _known_from(name, table)
    places = np.flatnonzero(~(known > end.to_datetime64()))
    if name == "events":
        table = table.copy()
        table.loc[~(table["date"] <= end), table.columns.difference([*KNOWN_IN_ADVANCE, "failed"])] = np.nan
        if "failed" in table:
            table["failed"] = table["failed"].where(table["failed"] <= end)
    hashes = _hashes(table) if name == "events" else market.derived(_row_hashes, name)
    if name in ROW_BY_ROW:
        keys = zip(places, _keys(name, table.iloc[places]), strict=True)
        return {key: (table, np.array([place]), hashes[[place]]) for place, key in keys}
    places = places[
        np.lexsort((hashes[places], known[places])) if name == "events" else known[places].argsort(kind="stable")
    ]
    days, starts = np.unique(known[places], return_index=True)
    groups = zip(np.datetime_as_string(days, "D"), np.split(places, starts[1:]), strict=False)
    return {str(day): (table, group, hashes[group]) for day, group in groups}


def _known_from(name: str, table: pd.DataFrame) -> np.ndarray:
    def dates(column: str) -> np.ndarray:
        return table[column].to_numpy("M8[us]") if column in table else np.full(len(table), "NaT", "M8[us]")

    if name == "events":
        return np.fmin(dates("date"), dates("announced"))
    if name == "review_dates":
        return dates("data_date")
    return np.fmax(dates("date"), dates("released"))


def _row_hashes(market: Market, name: str) -> np.ndarray:
    table = market.tables[name]
    starts = range(0, max(len(table), 1), CHUNK_ROWS)  # in parts, to save memory
    return np.concatenate([_hashes(table.iloc[start : start + CHUNK_ROWS]) for start in starts])


def _hashes(table: pd.DataFrame) -> np.ndarray:
    """An empty cell adds nothing, so a new column changes no row that leaves it empty."""
    total = np.zeros(len(table), dtype=np.uint64)
    for name, column in table.items():
        is_filled = column.fillna(False).to_numpy(dtype=bool) if str(name).startswith(WITHDRAWN) else column.notna()
        salt = np.uint64(int.from_bytes(hashlib.sha256(str(name).encode()).digest()[:8]) | 1)
        is_text = isinstance(column.dtype, pd.StringDtype)  # as a category, each text is hashed once
        cells = pd.util.hash_pandas_object(column.astype("category") if is_text else column, index=False).to_numpy()
        total += (cells + np.uint64(1)) * salt * np.asarray(is_filled, dtype=np.uint64)
    return total ^ (total >> np.uint64(32))


def _digest(hashes: np.ndarray) -> str:
    return hashlib.sha256(hashes.astype("<u8").tobytes()).hexdigest()[:24]


def _keys(name: str, rows: pd.DataFrame) -> list[str]:
    cells = rows[[column for column in TABLES[name].key if column in rows and column != "released"]].astype("str")
    return [", ".join(cell for cell in row if isinstance(cell, str)) for row in cells.itertuples(index=False)]


def _row(name: str, table: pd.DataFrame, place: int) -> str:
    return f"row {table.index[place]} ({_keys(name, table.iloc[[place]])[0]})"
