"""A table as the contents of a CSV or a Parquet file."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
BYTES_AT_ONCE = 2_000_000
"""Encoding takes several times the memory of what it encodes, so it goes piece by piece."""


def csv_text(table: pd.DataFrame) -> str:
    return csv_bytes(table).decode()


def csv_bytes(table: pd.DataFrame) -> bytes:
    write_csv(table, file := io.BytesIO())
    return file.getvalue()


def write_csv(table: pd.DataFrame, file: BinaryIO) -> None:
    """Numbers at full precision, ISO dates, `true` and `false`."""
    table = inert(table)
    quoting = csv.QUOTE_NONNUMERIC if holds(table, "\r") else csv.QUOTE_MINIMAL  # before 3.13, Python leaves \r bare
    table.to_csv(file, index=False, lineterminator="\n", date_format="%Y-%m-%d", quoting=quoting)


def inert(table: pd.DataFrame) -> pd.DataFrame:
    """Text that would start a formula gets a `'` first. So does such text that has one, to come back as it was."""
    table = table.rename(columns=_cell)
    for at, (_, column) in enumerate(table.items()):
        if pd.api.types.is_float_dtype(column):
            table.isetitem(at, column.astype(float) + 0.0)  # adding 0 turns −0 into 0
        elif column.dtype == object:
            table.isetitem(at, column.map(_cell, na_action="ignore").astype("str"))
        elif column.dtype.kind in "Ob":
            table.isetitem(at, column.astype("category").cat.rename_categories(_cell))
    return table


def holds(table: pd.DataFrame, pattern: str) -> bool:
    """Whether any heading or text of an inert table matches."""
    texts = [table.columns, *(column.dropna().unique() for _, column in table.items() if column.dtype.kind == "O")]
    return any(pd.Index(each, dtype="str").str.contains(pattern).any() for each in texts)


def _cell(cell: object) -> str:
    if pd.api.types.is_bool(cell):
        return "true" if cell else "false"
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(FORMULA_STARTS) else str(cell)


def write_parquet(parts: Iterable[pd.DataFrame], file: BinaryIO) -> None:
    """One file from one or more tables with the same columns. Only one of them need be in memory at a time."""
    pieces = (piece for part in parts for piece in _pieces(part))
    tables = (pa.Table.from_pandas(piece, preserve_index=False, nthreads=1) for piece in pieces)
    first = next(tables)
    words = [field.name for field in first.schema if field.type not in (pa.float64(), pa.binary())]
    with pq.ParquetWriter(file, first.schema, compression="zstd", use_dictionary=words, write_statistics=False) as out:
        for table in chain([first], tables):
            out.write_table(table.cast(first.schema))


def _pieces(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    every = 1 + len(table) // 1000  # the size is estimated from a thousand rows
    size = table.iloc[::every].memory_usage(index=False, deep=True).sum() * every
    rows = 1 + len(table) // (1 + size // BYTES_AT_ONCE)
    return (table.iloc[start : start + rows] for start in range(0, max(len(table), 1), rows))
