"""Where a table lies among rows of cells: below a title, under its header, and above a footer."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from indexlib.errors import InputError
from indexlib.tools.files.reading.sheet import (
    DATE_LIKE,
    NUMBER_LIKE,
    SPACES,
    Cells,
    RawSheet,
    cell_text,
    missing,
    mixed_cells,
    plain_name,
    shown,
    tidy,
)

HEADER_SEARCH = 60
"""The header is looked for in this many rows."""
CELLS_AT_ONCE = 200_000
"""Python's cells take many times the memory of Arrow's, so they are converted piece by piece."""

Numbered = Iterator[tuple[int, list[Any]]]


@dataclass(frozen=True)
class Wanted:
    """What a table's header has, and what else its file may hold."""

    columns: Sequence[str]  # with none, the table starts at the first row that has a date and a number
    notes: bool = False  # any row with one filled cell is passed over
    footer: bool = False  # text below the table is passed over


@dataclass(frozen=True)
class Header:
    headings: list[str]
    above: list[list[str]]
    end: int  # the number of the last row before the table's own
    fit: int  # the higher, the likelier that this is the header


def find_header(rows: Iterable[Sequence[Any]], required: Sequence[str]) -> Header:
    """The first row that has the most of the required columns."""
    head = [[cell_text(cell) or "" for cell in row] for row in islice(rows, HEADER_SEARCH)] or [[]]
    if not required:
        return _header_by_shape(head)
    names = [{plain_name(cell) for cell in row if cell.strip("0123456789.-")} - {""} for row in head]
    ranks = [(len(required) - len(missing(each, required)), bool(each)) for each in names]
    at = ranks.index(max(ranks))
    return Header(head[at], head[:at], at + 1, ranks[at][0])


def _header_by_shape(head: list[list[str]]) -> Header:
    """The headings above the first row with a date and a number. They may have to be made up."""
    for at, row in enumerate(head):
        others = [cell for cell in map(tidy, row) if not DATE_LIKE.match(cell)]
        if len(others) < len(row) and any(map(NUMBER_LIKE.match, others)):
            above = next((each for each in reversed(head[:at]) if any(map(tidy, each))), [])
            if len(above) < 2 or any(DATE_LIKE.match(tidy(cell)) for cell in above):
                above, at = [""] * len(row), at - any(DATE_LIKE.match(tidy(cell)) for cell in above[:1])
            headings = [tidy(cell) or f"column {number}" for number, cell in enumerate(above, 1)]
            return Header(headings, head[: max(at - 1, 0)], at, 1)
    return Header(head[0], [], 1, 0)


def sheet_of_rows(name: str, rows: Iterable[list[Any]], header: Header, wanted: Wanted, delimiter: str) -> RawSheet:
    """The table under the header. A workbook has no delimiter."""
    below: list[tuple[int, str]] = []
    numbered: Numbered = islice(enumerate(rows, 1), header.end, None)
    numbered = _before_footer(numbered, below) if wanted.footer else numbered
    numbered = _table_rows(name, numbered, header.headings, wanted.notes, delimiter)
    numbers: list[int] = []
    columns: list[list[Cells]] = [[mixed_cells([])] for _ in header.headings]
    while batch := list(islice(numbered, CELLS_AT_ONCE // len(columns))):
        numbers += [number for number, _ in batch]
        for column, values in zip(columns, zip(*(row for _, row in batch), strict=True), strict=True):
            column.append(mixed_cells(values))

    def cells(at: int) -> Cells:
        values = pa.chunked_array([piece.values.chunk(0) for piece in columns[at]])
        return Cells(values, np.concatenate([piece.stored for piece in columns[at]]))

    return RawSheet(name, header.headings, cells, pd.Index(numbers, dtype="int64"), delimiter, header.above, below)


def uneven_row(place: str, text: str, cells: int, width: int, delimiter: str) -> InputError:
    if cells > width:
        return InputError(
            f"{place}: {shown(text)} has {cells} cells, and the header has {width}. "
            f"Put quotation marks round any cell that holds a {delimiter!r}, as a number may."
        )
    return InputError(
        f"{place}: {shown(text)} has {cells} of the header's {width} cells. "
        "If it is a note, delete it. If the file was cut short, fetch it again. Else add the cells."
    )


def _table_rows(name: str, rows: Numbered, headings: list[str], notes: bool, delimiter: str) -> Numbered:
    """The filled rows, each as wide as the header. With `notes`, a title after a gap starts a table of any width."""
    width, first_width, last, is_further = len(headings), 0, 0, False
    for number, row in rows:
        if len(list(islice(filter(_is_filled, row), 2))) <= notes or (row == headings and not notes):
            continue
        first_width = first_width or len(row)
        beyond = next(filter(_is_filled, row[width:]), None)
        if delimiter:
            is_title = len(row) == 2 and any(re.search("(?i)[a-z] [a-z]", cell) for cell in row)
            is_further |= notes and is_title and 0 < last < number - 1
            is_short = len(row) < width <= first_width and not is_further
            if beyond or is_short or len(row) > max(width, first_width):
                raise uneven_row(f"{name}, row {number}", delimiter.join(row), len(row), width, delimiter)
        elif beyond is not None:
            raise InputError(f"{name}, row {number}: the cell {shown(beyond)} has no heading. Add one, or delete it.")
        last = number
        yield number, (row + [""] * width)[:width]


def _is_filled(cell: Any) -> bool:
    return cell is not None and bool(str(cell).strip(SPACES))


def _before_footer(rows: Numbered, below: list[tuple[int, str]]) -> Numbered:
    """The filled rows but for a footer, which goes to `below`.

    It has no cell that is a number, runs to the end, and starts after an empty row or with a cell of words alone.
    """
    held: list[tuple[int, list[Any], str]] = []
    last = 0
    for number, row in rows:
        cells = [text for cell in row if (text := tidy(cell_text(cell) or ""))]
        if not cells:
            continue
        is_text = not any(NUMBER_LIKE.match(cell) or (DATE_LIKE.match(cell) and len(cell) < 30) for cell in cells)
        if is_text and (held or 0 < last < number - 1 or (len(cells) == 1 and " " in cells[0])):
            held.append((number, row, " ".join(cells)))
        else:
            yield from (each[:2] for each in held)
            yield number, row
            held = []
        last = number
    below += [(number, text) for number, _, text in held]
