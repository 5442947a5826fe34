"""Text files. Chardet names the encoding. Arrow reads a table of even rows, and `csv` a file of any other shape."""

import csv
import gzip
import io
import re
import zipfile
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from indexlib.errors import InputError
from indexlib.tools.files.reading import limits
from indexlib.tools.files.reading.grid import HEADER_SEARCH, Header, Wanted, find_header, sheet_of_rows, uneven_row
from indexlib.tools.files.reading.sheet import SPACES, Cells, RawSheet, check_header, distinct, plain_name, tidy

DELIMITERS = ";\t|,"
"""The comma is last, since the others' files may have it in their numbers."""
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
BLOCK_BYTES = 2**17
_SPACED_QUOTE = re.compile(rb' (?<![\w.] )\0?"')
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}")


@dataclass(frozen=True)
class _Text:
    path: Path
    encoding: str
    size: int
    breaks: int
    quoted: bool
    spaced: bool  # a space stands before a quoted cell, which Arrow would take for text

    def lines(self) -> Iterator[str]:
        with io.TextIOWrapper(_unpacked(self.path), self.encoding, newline="") as stream:
            yield from stream

    def rows(self, delimiter: str, strict: bool = True) -> Iterator[list[str]]:
        number = 0
        try:
            for row in csv.reader(self.lines(), delimiter=delimiter, strict=strict, skipinitialspace=True):
                number += 1
                yield row[: limits.COLUMNS + 1]
        except csv.Error:
            if strict:
                raise InputError(
                    f"{self.path.name}, row {number + 1}: a quotation mark is out of place or never closed, or a cell "
                    'is too long. Put marks round the whole cell, and write "" for one inside it.'
                ) from None


def read_delimited(path: Path, wanted: Wanted, labels: Collection[str]) -> RawSheet:
    """The delimiter is that under which the header fits best."""
    text = _survey(path)
    headers = {mark: find_header(text.rows(mark, strict=False), wanted.columns) for mark in DELIMITERS}
    delimiter = max(headers, key=lambda mark: (headers[mark].fit, bool(wanted.columns) * len(headers[mark].headings)))
    header = headers[delimiter]
    check_header(path.name, header.headings, wanted.columns)
    limits.check_cells(path.name, text.breaks, len(header.headings), text.size)
    first = next(filter(any, islice(text.rows(delimiter), header.end, header.end + HEADER_SEARCH)), [])
    if wanted.notes or wanted.footer or text.spaced or len(first) != len(header.headings):
        return sheet_of_rows(path.name, text.rows(delimiter), header, wanted, delimiter)
    return _read_table(text, delimiter, header, labels)


def last_line(path: Path) -> str:
    """The last line that is not empty."""
    return "".join(deque((line.strip() for line in _survey(path).lines() if line.strip(SPACES + DELIMITERS)), 1))


def _unpacked(path: Path) -> Any:
    """The bytes of a plain file, of a gzipped one, or of the one file in a zip archive."""
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"PK\x03\x04":
        with zipfile.ZipFile(path) as archive:
            return archive.open(archive.infolist()[0])
    return gzip.GzipFile(path) if start.startswith(b"\x1f\x8b") else path.open("rb")


def _survey(path: Path) -> _Text:
    """One pass in little memory, which holds the file to the limits. Its first block beyond ASCII goes to chardet."""
    name, packed = path.name, path.stat().st_size
    limits.at_most(name, packed, limits.UNPACKED_BYTES, "bytes")
    size = breaks = unbroken = 0
    encoding, quoted, spaced = "ascii", False, False
    with _unpacked(path) as stream:
        while block := stream.read(BLOCK_BYTES):
            size += len(block)
            found = block.count(b"\n") or block.count(b"\r")
            breaks, unbroken = breaks + found, 0 if found else unbroken + len(block)
            limits.check_unpacked(name, packed, size, limits.UNPACKED_BYTES)
            limits.at_most(name, unbroken, limits.LINE_BYTES, "bytes or more in one line", "Is it a table?")
            limits.at_most(name, breaks, limits.ROWS, "rows or more")
            quoted |= b'"' in block
            spaced |= b'"' in block and bool(_SPACED_QUOTE.search(block))
            if encoding == "ascii" and (b"\0" in block or not block.isascii()):
                import chardet

                named = chardet.detect(block.rstrip(b"\x1a"), include_encodings=ENCODINGS, compat_names=False)
                encoding = named["encoding"] or ""
            if not encoding or (b"\0" in block and b"\0" not in "a".encode(encoding)):
                raise InputError(f"{name} is not text, or is damaged. Save it again as CSV, in UTF-8.")
            if encoding == "cp1252" and _UTF8_LETTER.search(block):
                raise InputError(f"{name} mixes UTF-8 with another encoding. Check its accents, and save it as UTF-8.")
    return _Text(path, "utf-8" if encoding == "ascii" else encoding, size, breaks, quoted, spaced)


def _read_table(text: _Text, delimiter: str, header: Header, labels: Collection[str]) -> RawSheet:
    """For rows that are all as wide as the header."""
    headings = header.headings
    uneven: list[Any] = []

    def skip_if_empty(row: Any) -> str:
        uneven.append(row)
        return "error" if row.text.strip(SPACES + delimiter) else "skip"

    label = pa.dictionary(pa.int32(), pa.string())
    kinds = {str(at): label if plain_name(each) in labels else pa.string() for at, each in enumerate(headings)}
    try:
        with _unpacked(text.path) as stream:
            table = pyarrow.csv.read_csv(
                stream,
                pyarrow.csv.ReadOptions(
                    column_names=list(kinds),
                    skip_rows_after_names=header.end,
                    encoding=text.encoding.removesuffix("-sig"),
                    block_size=4 * limits.LINE_BYTES,
                    use_threads=False,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter,
                    newlines_in_values=text.quoted,
                    ignore_empty_lines=False,
                    invalid_row_handler=skip_if_empty,
                ),
                pyarrow.csv.ConvertOptions(column_types=kinds, null_values=[""], strings_can_be_null=True),
            )
    except pa.ArrowInvalid:
        deque(text.rows(delimiter), 0)  # names a stray quotation mark, or bytes that are not text
        if not uneven:
            raise
        place, row = f"{text.path.name}, row {uneven[-1].number}", uneven[-1]
        raise uneven_row(place, row.text, row.actual_columns, len(headings), delimiter) from None
    rows: pd.Index = pd.RangeIndex(header.end + 1, header.end + 1 + len(table) + len(uneven))
    if header.end + len(rows) < text.breaks and text.quoted:  # a stray quotation mark may have swallowed rows
        deque(text.rows(delimiter), 0)
    rows = rows.drop([row.number for row in uneven]) if uneven else rows
    if (padding := _padding(table, headings)).any():
        table, rows = table.filter(~padding), rows[~padding]
    columns = dict(enumerate(table.columns))
    return RawSheet(text.path.name, headings, lambda at: Cells(columns.pop(at)), rows, delimiter, header.above)


def _padding(table: pa.Table, headings: list[str]) -> np.ndarray:
    """The empty rows, and repeats of the header such as joining two files leaves."""
    found = np.ones(len(table), bool)
    for heading, column in sorted(zip(headings, table.columns, strict=True), key=lambda x: x[1].type == pa.string()):
        if found.any():
            codes, texts = distinct(column if found.all() else column.filter(found))
            found[found.copy()] = np.array([text in ("", tidy(heading)) for text in texts])[codes]
    return found
