"""A table as the contents of a CSV or a Parquet file."""

import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
FORMULA = f"'*[{re.escape(''.join(FORMULA_STARTS))}]"
BYTES_AT_ONCE = 2_000_000
"""Encoding takes several times the memory of what it encodes, so it goes piece by piece."""


def csv_text(table: pd.DataFrame) -> str:
    return csv_bytes(table).decode()


def csv_bytes(table: pd.DataFrame) -> bytes:
    write_csv(table, file := io.BytesIO())
    return file.getvalue()


def write_csv(table: pd.DataFrame, file: BinaryIO) -> None:
    """Numbers at full precision, ISO dates, `true` and `false`.

    Arrow's own writer would quote all text or none, and write 1.0 as a whole number. That of pandas is slow.
    """
    table = inert(table)
    headings = [pa.array([text]) for text in _spelt(pd.Series(table.columns, dtype="str")).to_pylist()]
    rows = ([_spelt(column).fill_null("") for _, column in piece.items()] for piece in _pieces(table))
    for columns in chain([headings], rows):
        lines = pc.binary_join_element_wise(*columns, ",").cast(pa.binary()).to_pylist() if columns else []
        file.write(b"\n".join([*(line or b'""' for line in lines), b""]))  # readers would skip an empty line


def _spelt(column: pd.Series) -> pa.Array:
    cells = pa.array(column)
    text = (cells.cast(pa.date32()) if pa.types.is_timestamp(cells.type) else cells).cast(pa.string())
    if pa.types.is_floating(cells.type):  # Arrow spells a number as Python does, unless it is whole, tiny or huge
        values = column.to_numpy()
        differs = (values == np.floor(values)) | (np.abs(values) < 1e-4) | (np.abs(values) >= 1e10)
        places, distinct = pd.factorize(values[differs])
        return pc.replace_with_mask(text, differs, pa.array(map(repr, distinct.tolist()), pa.string()).take(places))
    if column.dtype.kind != "O" or not pc.any(is_quoted := pc.match_substring_regex(text, '[",\r\n]')).as_py():
        return text
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(is_quoted, quoted, text)


def inert(table: pd.DataFrame) -> pd.DataFrame:
    """Text that would start a formula gets a `'` first. So does such text that has one, to come back as it was."""
    table = table.rename(columns=_cell)
    for at, (_, column) in enumerate(table.items()):
        if pd.api.types.is_float_dtype(column):
            table.isetitem(at, column.astype(float) + 0.0)  # adding 0 turns −0 into 0
        elif column.dtype == object:
            table.isetitem(at, column.map(_cell, na_action="ignore").astype("str"))
        elif column.dtype.kind in "Ob" and (column.dtype != "str" or column.str.match(FORMULA).any()):
            table.isetitem(at, column.astype("category").cat.rename_categories(_cell))
    return table


def holds(table: pd.DataFrame, pattern: str) -> bool:
    """Whether any heading or text of an inert table matches."""
    texts = [table.columns, *(column.dropna().unique() for _, column in table.items() if column.dtype.kind == "O")]
    return any(pd.Index(each, dtype="str").str.contains(pattern).any() for each in texts)


def _cell(cell: object) -> str:
    if pd.api.types.is_bool(cell):
        return "true" if cell else "false"
    return f"'{cell}" if isinstance(cell, str) and re.match(FORMULA, cell) else str(cell)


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
