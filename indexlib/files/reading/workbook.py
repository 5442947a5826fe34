"""Excel workbooks. The table is on the one sheet that has its header."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from indexlib.errors import InputError, some
from indexlib.files.reading import limits
from indexlib.files.reading.sheet import (
    HEADER_SEARCH,
    Percent,
    RawSheet,
    cell_text,
    check_header,
    find_header,
    mixed_cells,
    plain_name,
    shown,
)

_EXCEL_ROWS = 2**20
_CELLS = 20_000_000


def read_workbook(path: Path, name: str, required: Sequence[str], notes: bool = False) -> RawSheet:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(name, path.stat().st_size, size, limits.WORKBOOK_BYTES)
        _check_formulas(name, archive)
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        page, head, position = _choose_page(book.worksheets, name, required)
        headings = head[position] if head else []
        check_header(name, headings, required)
        if notes:  # a download's further header rows, above this one, may be wider
            headings = headings + [""] * (max(map(len, head[: position + 1])) - len(headings))
        numbers: list[int] = []
        rows: list[list[Any]] = []
        for number, row in islice(enumerate(_rows(page, name), 1), position + 1, None):
            filled = [at for at, cell in enumerate(row) if cell is not None and str(cell).strip()]
            if len(filled) <= notes:
                continue
            if filled[-1] >= len(headings):
                raise InputError(
                    f"{name}, row {number}: the cell {shown(row[filled[-1]])} has no heading. Add one, or delete it."
                )
            numbers.append(number)
            rows.append(row)
    limits.check_cells(name, len(rows), len(headings), size)
    return RawSheet(
        name=name,
        headings=headings,
        cells=lambda at: mixed_cells([row[at] if at < len(row) else None for row in rows]),
        rows=pd.Index(numbers, dtype="int64"),
        delimiter="",
        above=head[:position],
        day_zero=book.epoch,
    )


def _check_formulas(name: str, archive: zipfile.ZipFile) -> None:
    """A program that writes formulas does not work them out, and their cells would pass for empty ones."""
    unworked = re.compile(rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            with archive.open(member) as stream:
                tail = b""
                while block := stream.read(2**20):
                    if found := unworked.search(tail + block):
                        raise InputError(
                            f"{name}, cell {found[1].decode()}: its formula was never worked out. "
                            "Open the workbook in a spreadsheet, and save it."
                        )
                    tail = block[-10_000:]


def _choose_page(pages: Sequence[Any], name: str, required: Sequence[str]) -> tuple[Any, list[list[str]], int]:
    heads = [
        [[cell_text(cell) or "" for cell in row] for row in islice(_rows(page, name), HEADER_SEARCH)] for page in pages
    ]
    found = [find_header(head, required) for head in heads]
    best = max(score for score, _ in found)
    fitting = [at for at, (score, _) in enumerate(found) if score == best]
    named = [at for at in fitting if plain_name(pages[at].title) == plain_name(Path(name).stem)]
    if len(fitting) > 1 and not named and best == len(required):
        raise InputError(
            f"{name} has the table's header on several sheets: {some(shown(pages[at].title) for at in fitting)}. "
            f"Keep one, or call the right one {Path(name).stem}."
        )
    chosen = (named or fitting)[0]
    return pages[chosen], heads[chosen], found[chosen][1]


def _rows(page: Any, name: str) -> Iterator[list[Any]]:
    page.reset_dimensions()  # a workbook's own word on its size is often wrong
    cells = letters = 0
    for number, row in enumerate(page.iter_rows(), 1):
        cells += len(row)
        limits.at_most(name, number, _EXCEL_ROWS, "rows or more")
        limits.at_most(name, cells, _CELLS, "cells or more", "Save it as CSV.")
        values = [_value(cell) for cell in row]
        while values and values[-1] is None:
            values.pop()
        letters += sum(len(value) for value in values if isinstance(value, str))
        limits.at_most(name, letters, limits.WORKBOOK_BYTES // 4, "letters or more", "Save it as CSV.")
        yield values


def _value(cell: Any) -> Any:
    """What the cell holds, with the leading zeros (005930) or the percent sign that its format shows."""
    if type(cell.value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return Percent(cell.value)
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
