"""A table as the contents of a CSV or a Parquet file."""

import io
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
ROWS_AT_ONCE = 50_000
BYTES_AT_ONCE = 2_000_000
"""Encoding takes several times the memory of what it encodes, so it goes piece by piece."""


def csv_text(table: pd.DataFrame) -> str:
    return csv_bytes(table).decode()


def csv_bytes(table: pd.DataFrame) -> bytes:
    write_csv(table, file := io.BytesIO())
    return file.getvalue()


def write_csv(table: pd.DataFrame, file: BinaryIO) -> None:
    """Numbers at full precision, ISO dates, `true` and `false`.

    Text that would start a formula gets a `'` first. So does such text that has one already, to come back as it was.
    """
    file.write(_lines([pd.Series([name], dtype=object) for name in table.columns]))
    for start in range(0, len(table), ROWS_AT_ONCE):
        file.write(_lines([column for _, column in table.iloc[start : start + ROWS_AT_ONCE].items()]))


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


def _lines(columns: list[pd.Series]) -> bytes:
    if not columns:
        return b"\n"
    lines = pc.binary_join_element_wise(*map(_cells, columns), ",", null_handling="replace").cast(pa.binary())
    return b"\n".join(line or b'""' for line in lines.to_pylist()) + b"\n"  # readers would skip an empty line


def _cells(column: pd.Series) -> pa.Array:
    if pd.api.types.is_float_dtype(column):
        return _numbers(column.to_numpy(float, na_value=np.nan) + 0.0)  # adding 0 turns −0 into 0
    if pd.api.types.is_numeric_dtype(column):  # flags and whole numbers
        return pa.array(column).cast(pa.string())
    if pd.api.types.is_datetime64_any_dtype(column):
        return pa.array(column).cast(pa.date32()).cast(pa.string())
    if column.dtype == object:
        return pa.array([None if pd.isna(cell) is True else _cell(cell) for cell in column], pa.string())
    places, distinct = column.factorize()
    return pa.array(list(map(_cell, distinct.tolist())), pa.string()).take(pa.array(places, mask=places < 0))


def _numbers(values: np.ndarray) -> pa.Array:
    """As Python spells them. Arrow is far quicker, and spells them alike but for whole, tiny and huge ones."""
    differs = (values == np.floor(values)) | (np.abs(values) < 1e-4) | (np.abs(values) >= 1e10)
    places, distinct = pd.factorize(values[differs])
    spelt = pa.array(list(map(repr, distinct.tolist())), pa.string()).take(places)
    return pc.replace_with_mask(pa.array(values, from_pandas=True).cast(pa.string()), differs, spelt)


def _cell(cell: object) -> str:
    if isinstance(cell, bool):
        return "true" if cell else "false"
    text = f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(FORMULA_STARTS) else str(cell)
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text or "\n" in text or "\r" in text else text
