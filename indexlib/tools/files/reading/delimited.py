"""Text files: their encoding, delimiter and header are found, and Arrow reads the rest where it can."""

import codecs
import csv
import gzip
import io
import re
import zipfile
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from indexlib.errors import InputError
from indexlib.tools.files.reading import limits
from indexlib.tools.files.reading.sheet import (
    HEADER_SEARCH,
    Cells,
    Hints,
    RawSheet,
    before_footer,
    check_header,
    find_header,
    header_by_shape,
    is_text,
    plain_name,
    shown,
)

DELIMITERS = ",;\t|"
Numbered = Iterator[tuple[int, list[str]]]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}")


@dataclass(frozen=True)
class _Text:
    path: Path
    name: str
    encoding: str
    size: int
    lines: int
    quoted: bool

    def open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(unpacked(self.path), self.encoding, newline="")

    def records(self, delimiter: str, strict: bool) -> Iterator[list[str]]:
        with self.open() as stream:
            lines = (line.removesuffix("\x1a") for line in stream)  # the mark with which DOS ended a file
            yield from csv.reader(lines, delimiter=delimiter, strict=strict, skipinitialspace=True)


def read_delimited(path: Path, name: str, required: Sequence[str], hints: Hints, notes: bool, footer: bool) -> RawSheet:
    text = _survey(path, name)
    heads = {delimiter: _head(text, delimiter) for delimiter in DELIMITERS}
    found = {delimiter: find_header(head, required) for delimiter, head in heads.items()}
    delimiter = max(
        DELIMITERS, key=lambda mark: (found[mark][0], len(heads[mark][found[mark][1]]) if heads[mark] else 0)
    )
    head, position = heads[delimiter], found[delimiter][1]
    headings = head[position] if head else []
    if footer and not required:
        shapes = {mark: header_by_shape(heads[mark]) for mark in sorted(DELIMITERS, key=",".__eq__)}
        delimiter = next((mark for mark in shapes if len(shapes[mark][0]) > 1), delimiter)
        head, (headings, position) = heads[delimiter], shapes[delimiter]
    check_header(name, headings, required)
    limits.check_cells(name, text.lines, len(headings), text.size)

    table = None
    below: list[tuple[int, str]] = []
    if not (notes or footer) and not any(re.search("[\r\n]", cell) for row in head[: position + 1] for cell in row):
        table = _read_quickly(text, delimiter, headings, position, hints)
    if table is None:
        records = _records_below(text, delimiter, position)
        records = before_footer(records, below) if footer else records
        table, rows = _read_patiently(_even_rows(name, records, delimiter, len(headings), notes), len(headings))
    else:
        rows = pd.RangeIndex(position + 2, position + 2 + len(table))
    table, rows = _without_padding(table, rows, headings)
    columns = dict(enumerate(table.columns))
    return RawSheet(
        name=name,
        headings=headings,
        cells=lambda number: Cells(columns.pop(number)),
        rows=rows,
        delimiter=delimiter,
        above=head[: max(position, 0)],
        below=below,
    )


def last_line(path: Path) -> str:
    """The last line that is not empty."""
    with _survey(path, path.name).open() as stream:
        return next(iter(deque((line.strip() for line in stream if line.strip(" ,;|\t\r\n\x1a")), maxlen=1)), "")


def unpacked(path: Path) -> Any:
    """The bytes of a plain file, of a gzipped one, or of the one file in a zip archive."""
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"PK\x03\x04":
        with zipfile.ZipFile(path) as archive:
            return archive.open(archive.infolist()[0])
    return gzip.GzipFile(path) if start.startswith(b"\x1f\x8b") else path.open("rb")


def _survey(path: Path, name: str) -> _Text:
    """One pass in little memory, which finds the encoding and holds the file to the limits."""
    size = path.stat().st_size
    limits.at_most(name, size, limits.UNPACKED_BYTES, "bytes")
    length = lines = unbroken = 0
    quoted = utf8_letters = False
    with unpacked(path) as stream:
        block = stream.read(limits.LINE_BYTES // 4)
        encoding = _encoding(block)
        decoder = codecs.getincrementaldecoder(encoding)()
        while block:
            length += len(block)
            limits.check_unpacked(name, size, length, limits.UNPACKED_BYTES)
            breaks = block.count(b"\n") or block.count(b"\r")
            unbroken = 0 if breaks else unbroken + len(block)
            limits.at_most(name, unbroken, limits.LINE_BYTES, "bytes or more in one line", "Is it a table?")
            quoted |= b'"' in block
            utf8_letters |= not block.isascii() and bool(_UTF8_LETTER.search(block))
            following = stream.read(limits.LINE_BYTES // 4)
            try:
                if "\0" in decoder.decode(block, final=not following):
                    raise InputError(f"{name} is not text, or is damaged: it holds zero bytes. Save it again as CSV.")
            except UnicodeError:
                if encoding != "utf-8":
                    raise InputError(f"{name} is not valid {encoding} text. Save it again as UTF-8.") from None
                encoding, decoder = "cp1252", codecs.getincrementaldecoder("cp1252")()
                if b"\0" in block or re.search(rb"[\x81\x8d\x8f\x90\x9d]", block):
                    raise InputError(f"{name} is neither UTF-8 nor Windows-1252 text. Save it as UTF-8 CSV.") from None
            lines += breaks
            limits.at_most(name, lines, limits.ROWS, "rows or more")
            block = following
    if encoding == "cp1252" and utf8_letters:
        raise InputError(f"{name} mixes UTF-8 with another encoding. Check its accents, and save all of it as UTF-8.")
    return _Text(path, name, encoding, length, lines, quoted)


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2], start[1:200:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 and not odd.count(0) else "utf-8"


def _head(text: _Text, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        for row in islice(text.records(delimiter, strict=False), HEADER_SEARCH):
            rows.append(row[: limits.COLUMNS + 1])
    except csv.Error:  # an endless cell; reading the rows will say where
        pass
    return rows


def _read_quickly(text: _Text, delimiter: str, headings: list[str], position: int, hints: Hints) -> pa.Table | None:
    """None where the rows are uneven or oddly quoted."""
    names = [str(number) for number in range(len(headings))]
    hinted = [hints.get(plain_name(heading), pa.string()) for heading in headings]
    as_text = [pa.string() if pa.types.is_floating(kind) else kind for kind in hinted]
    for kinds in [hinted, as_text] if delimiter == "," and hinted != as_text else [as_text]:
        try:
            with unpacked(text.path) as stream:
                table = pyarrow.csv.read_csv(
                    stream,
                    pyarrow.csv.ReadOptions(
                        column_names=names,
                        skip_rows=position + 1,
                        encoding=text.encoding.replace("utf-8-sig", "utf8").replace("utf-8", "utf8"),
                        block_size=4 * limits.LINE_BYTES,
                        use_threads=False,
                    ),
                    pyarrow.csv.ParseOptions(
                        delimiter=delimiter, newlines_in_values=text.quoted, ignore_empty_lines=False
                    ),
                    pyarrow.csv.ConvertOptions(
                        column_types=dict(zip(names, kinds, strict=True)), null_values=[""], strings_can_be_null=True
                    ),
                )
        except pa.ArrowInvalid:
            continue
        if len(table) + position + 1 < text.lines:  # a cell spans lines, or a stray quotation mark swallowed rows
            return None
        odd = (_matches(column, r'^\s*"|[\r\n\x1a]').any() for column in table.columns if is_text(column))
        return None if any(odd) else table
    return None


def _read_patiently(rows: Numbered, width: int) -> tuple[pa.Table, pd.Index]:
    batches, numbers = [], []
    while batch := list(islice(rows, max(1, 200_000 // width))):
        numbers.append(np.array([number for number, _ in batch]))
        batches.append([pa.array(cells, pa.string()) for cells in zip(*(row for _, row in batch), strict=True)])
    columns = {str(at): pa.chunked_array([batch[at] for batch in batches], pa.string()) for at in range(width)}
    return pa.table(columns), pd.Index(np.concatenate(numbers) if numbers else [], dtype="int64")


def _even_rows(name: str, records: Numbered, delimiter: str, width: int, notes: bool) -> Numbered:
    """The filled rows, each as wide as the header. With `notes`, a title after a gap starts a table of any width."""
    first_width, last, is_further = 0, 0, False
    for number, row in records:
        if len(list(islice(filter(str.strip, row), 2))) <= notes:
            continue
        first_width = first_width or len(row)
        is_title = len(row) == 2 and any(re.search("(?i)[a-z] [a-z]", cell) for cell in row)
        is_further |= notes and is_title and 0 < last < number - 1
        last = number
        if any(cell.strip() for cell in row[width:]) or len(row) > max(width, first_width):
            raise InputError(
                f"{name}, row {number}: {shown(delimiter.join(row))} has {len(row)} cells, and the header "
                f"has {width}. Put quotation marks round any cell that holds a {delimiter!r}, as a number may."
            )
        if len(row) < width and first_width >= width and not is_further:
            raise InputError(
                f"{name}, row {number}: {shown(delimiter.join(row))} has {len(row)} of the header's {width} "
                "cells. If it is a note, delete it. If the file was cut short, fetch it again. Else add the cells."
            )
        yield number, (row + [""] * width)[:width]


def _records_below(text: _Text, delimiter: str, position: int) -> Numbered:
    number = 0
    try:
        for number, row in enumerate(text.records(delimiter, strict=True), 1):
            if number > position + 1:
                yield number, row
    except csv.Error:
        raise InputError(
            f"{text.name}, row {number + 1}: a quotation mark is out of place or never closed, or a cell is too long. "
            'Put marks round the whole cell, and write "" for one inside it.'
        ) from None


def _matches(column: pa.ChunkedArray, pattern: str, empty: bool = False) -> np.ndarray:
    found = [np.zeros(0, bool)]
    for chunk in column.chunks:
        if pa.types.is_dictionary(chunk.type):
            matched = pc.match_substring_regex(chunk.dictionary, pattern).take(chunk.indices)
        else:
            matched = pc.match_substring_regex(chunk, pattern)
        found.append(matched.fill_null(empty).to_numpy(zero_copy_only=False))
    return np.concatenate(found)


def _without_padding(table: pa.Table, rows: pd.Index, headings: list[str]) -> tuple[pa.Table, pd.Index]:
    """Drops empty rows, and repeats of the header such as joining two files leaves."""
    empty, repeated = np.ones(len(table), bool), np.ones(len(table), bool)
    for heading, column in zip(headings, table.columns, strict=True):
        if is_text(column):
            literal = "".join(f"\\x{{{ord(letter):x}}}" for letter in heading.strip()[:200])
            empty &= _matches(column, r"^\s*$", empty=True)
            repeated &= _matches(column, rf"^\x{{feff}}?\s*{literal}\s*$", empty=not literal)
        else:
            empty &= column.is_null().to_numpy()
            repeated[:] = False
        if not (empty.any() or repeated.any()):
            return table, rows
    kept = ~(empty | repeated)
    return table.filter(kept), rows[kept]
