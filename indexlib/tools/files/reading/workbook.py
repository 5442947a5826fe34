"""Excel workbooks. The table is on the one sheet that has its header."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from indexlib.errors import InputError, some
from indexlib.tools.files.reading import limits
from indexlib.tools.files.reading.pages import Rows, Workbook
from indexlib.tools.files.reading.sheet import (
    HEADER_SEARCH,
    RawSheet,
    before_footer,
    cell_text,
    check_header,
    find_header,
    header_by_shape,
    mixed_cells,
    plain_name,
    shown,
)

_EXCEL_ROWS = 2**20
_CELLS = 20_000_000


def read_workbook(book: Workbook, name: str, required: Sequence[str], notes: bool, footer: bool) -> RawSheet:
    title, head, position = _choose_page(book, name, required)
    headings = head[position] if head else []
    if footer and not required:
        headings, position = header_by_shape(head)
    check_header(name, headings, required)
    if notes:  # a download's further header rows, above this one, may be wider
        headings = headings + [""] * (max(map(len, head[: position + 1])) - len(headings))
    numbers: list[int] = []
    rows: list[list[Any]] = []
    below: list[tuple[int, str]] = []
    numbered = islice(enumerate(_rows(book, title, name), 1), position + 1, None)
    for number, row in before_footer(numbered, below) if footer else numbered:
        filled = [at for at, cell in enumerate(row) if cell is not None and str(cell).strip()]
        if len(filled) <= notes:
            continue
        if filled[-1] >= len(headings):
            raise InputError(
                f"{name}, row {number}: the cell {shown(row[filled[-1]])} has no heading. Add one, or delete it."
            )
        numbers.append(number)
        rows.append(row)
    limits.check_cells(name, len(rows), len(headings), book.size)
    return RawSheet(
        name=name,
        headings=headings,
        cells=lambda at: mixed_cells([row[at] if at < len(row) else None for row in rows]),
        rows=pd.Index(numbers, dtype="int64"),
        delimiter="",
        above=head[: max(position, 0)],
        below=below,
        day_zero=book.day_zero,
    )


def _choose_page(book: Workbook, name: str, required: Sequence[str]) -> tuple[str, list[list[str]], int]:
    titles = list(book.pages)
    heads = [
        [[cell_text(cell) or "" for cell in row] for row in islice(_rows(book, title, name), HEADER_SEARCH)]
        for title in titles
    ]
    found = [find_header(head, required) for head in heads]
    best = max(score for score, _ in found)
    fitting = [at for at, (score, _) in enumerate(found) if score == best and any(heads[at])] or [0]
    named = [at for at in fitting if plain_name(titles[at]) == plain_name(Path(name).stem)]
    if len(fitting) > 1 and not named and best == len(required):
        raise InputError(
            f"{name} has the table's header on several sheets: {some(shown(titles[at]) for at in fitting)}. "
            f"Keep one, or call the right one {Path(name).stem}."
        )
    chosen = (named or fitting)[0]
    return titles[chosen], heads[chosen], found[chosen][1]


def _rows(book: Workbook, title: str, name: str) -> Rows:
    cells = letters = 0
    for number, values in enumerate(book.pages[title](), 1):
        cells += len(values)
        limits.at_most(name, number, _EXCEL_ROWS, "rows or more")
        limits.at_most(name, cells, _CELLS, "cells or more", "Save it as CSV.")
        while values and values[-1] is None:
            values.pop()
        letters += sum(len(value) for value in values if isinstance(value, str))
        limits.at_most(name, letters, limits.WORKBOOK_BYTES // 4, "letters or more", "Save it as CSV.")
        yield values
