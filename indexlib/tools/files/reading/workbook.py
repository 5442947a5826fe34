"""Excel workbooks as they show: .xlsx, binary .xls, and XML saved as .xls. Hidden sheets are not read."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cache, partial
from pathlib import Path
from typing import Any

from indexlib.errors import InputError, some
from indexlib.tools.files.reading import limits
from indexlib.tools.files.reading.grid import Wanted, find_header, sheet_of_rows
from indexlib.tools.files.reading.sheet import Percent, RawSheet, check_header, plain_name, shown

Merged = tuple[int, int, int, int]
"""The first column, first row, last column and last row of merged cells, counted from 1."""
Page = Callable[[], tuple[Iterable[list[Any]], list[Merged]]]
_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"


@dataclass(frozen=True)
class Workbook:
    pages: Mapping[str, Page]  # the visible sheets, by title
    sheets: int  # hidden ones too
    size: int
    day_zero: datetime = datetime(1899, 12, 30)


def read_workbook(book: Workbook, name: str, wanted: Wanted) -> RawSheet:
    """The table is on the one sheet that has its header, or else on that which is named after the file."""
    headers = {title: find_header(_rows(name, page), wanted.columns) for title, page in book.pages.items()}
    filled = {title: header for title, header in headers.items() if any(header.headings)}
    best = max((header.fit for header in filled.values()), default=0)
    fitting = [title for title, header in filled.items() if header.fit == best]
    fitting = [title for title in fitting if plain_name(title) == plain_name(Path(name).stem)] or fitting
    visible = f"{name}, without its hidden sheets," if len(book.pages) < book.sheets else name
    check_header(visible, filled[fitting[0]].headings if fitting else [], wanted.columns)
    if len(fitting) > 1:
        raise InputError(
            f"{name} has the table's header on several sheets: {some(map(shown, fitting))}. "
            f"Keep one, or call the right one {Path(name).stem}."
        )
    header = filled[fitting[0]]
    if wanted.notes:  # a download's further header rows, above this one, may be wider
        further = max(map(len, [[], *header.above])) - len(header.headings)
        header = replace(header, headings=header.headings + [""] * further)
    rows = _rows(name, book.pages[fitting[0]], header.headings, book.size)
    return replace(sheet_of_rows(name, rows, header, wanted, ""), day_zero=book.day_zero)


def _rows(name: str, page: Page, headings: Sequence[str] = (), size: int = 0) -> Iterator[list[Any]]:
    """Within the limits, and with a merged value under each heading that it spans, unless it is alone in its row."""
    rows, merged = page()
    area = sum((right - left + 1) * (bottom - top + 1) for left, top, right, bottom in merged)
    limits.at_most(name, area, limits.WORKBOOK_CELLS, "merged cells", "Save it as CSV.")
    starting = defaultdict(list)
    for left, top, right, bottom in merged:
        starting[top].append((left, right, bottom))
    spans: list[tuple[int, int, int, Any]] = []
    cells = letters = filled = 0
    for number, row in enumerate(rows, 1):
        cells += len(row)
        spans = [span for span in spans if span[2] >= number]
        spans += [(*span, row[span[0] - 1]) for span in starting.get(number, ()) if span[0] <= len(row)]
        own = len(row) - row.count(None)
        for left, right, _, value in spans if own > 1 or (own and number not in starting) else ():
            row += [None] * (len(headings) - len(row))
            for at in (at for at in range(left - 1, min(right, len(headings))) if headings[at]):
                row[at] = value
        while row and row[-1] is None:
            row.pop()
        letters += sum(len(value) for value in row if isinstance(value, str))
        filled += bool(row)
        limits.at_most(name, number, limits.SHEET_ROWS, "rows or more")
        limits.at_most(name, cells, limits.WORKBOOK_CELLS, "cells or more", "Save it as CSV.")
        limits.at_most(name, letters, limits.WORKBOOK_BYTES // 4, "letters or more", "Save it as CSV.")
        limits.check_cells(name, filled, len(headings), size)
        yield row


@contextmanager
def xlsx_pages(path: Path) -> Iterator[Workbook]:
    import openpyxl

    @cache
    def merged(page: Any) -> list[Merged]:
        """Also refuses formulas that a program wrote, with no result or with 0 and a request to work them out."""
        results = rb"<v ?/>|<v></v>" + (rb"|<v>0</v>" if asks else b"")
        unworked = re.compile(rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:' + results + rb")?</c>")
        ranges, text = set(), b""
        with page._get_source() as stream:  # openpyxl shows neither while it streams a sheet's values
            while block := stream.read(2**20):
                text = text[-10_000:] + block
                if found := unworked.search(text):
                    raise _never_worked_out(f"{path.name}, cell {found[1].decode()}")
                ranges.update(re.findall(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""", text))
        return [openpyxl.utils.range_boundaries(each.decode()) for each in ranges]

    def read(page: Any) -> tuple[Iterable[list[Any]], list[Merged]]:
        page.reset_dimensions()  # a workbook's own word on its size is often wrong
        return ([_value(cell.value, cell.number_format) for cell in row] for row in page.iter_rows()), merged(page)

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(path.name, path.stat().st_size, size, limits.WORKBOOK_BYTES)
        asks = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        pages = {page.title: partial(read, page) for page in book.worksheets if page.sheet_state == "visible"}
        yield Workbook(pages, len(book.worksheets), size, book.epoch)


def xls_pages(path: Path) -> Workbook:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return _value(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value or None

    def read(page: Any) -> tuple[Iterable[list[Any]], list[Merged]]:
        merged = [(left + 1, top + 1, right, bottom) for top, bottom, left, right in page.merged_cells]
        return ([value(cell) for cell in row] for row in page.get_rows()), merged

    limits.at_most(path.name, size := path.stat().st_size, limits.WORKBOOK_BYTES, "bytes")
    try:
        book = xlrd.open_workbook(path, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError):
        raise InputError(f"{path.name} is damaged, or has a password. Save it as .xlsx or CSV.") from None
    day_zero = datetime(1904, 1, 1) if book.datemode else Workbook.day_zero
    pages = {page.name: partial(read, page) for page in book.sheets() if not page.visibility}
    return Workbook(pages, book.nsheets, size, day_zero)


def xml_pages(path: Path) -> Workbook:
    """SpreadsheetML, as iShares writes it: with stray byte order marks, and with bare `&` in its text."""
    from defusedxml.ElementTree import fromstring

    def value(cell: Any) -> Any:
        data = cell.find(f"{_SS}Data")
        if data is None and cell.get(f"{_SS}Formula"):
            raise _never_worked_out(path.name)
        text, kind = ("", "") if data is None else ("".join(data.itertext()), data.get(f"{_SS}Type"))
        if kind == "Number" and re.fullmatch(r"-?[\d.]+([eE][-+]?\d+)?", text):
            return _value(float(text), formats.get(cell.get(f"{_SS}StyleID"), "").replace("Percent", "%"))
        return text or None

    def placed(parent: Any, tag: str, most: int) -> Iterator[tuple[int, int, Any]]:
        """Each element with its first and last place: it may give its own, or span several."""
        last = 0
        for each in parent.iter(_SS + tag):
            first = max(int(each.get(f"{_SS}Index", 0)), last + 1)
            last = first + int(each.get(f"{_SS}MergeAcross", 0))
            limits.at_most(path.name, last, most, f"{tag.lower()}s or more")
            yield first, last, each

    def read(page: Any) -> tuple[Iterable[list[Any]], list[Merged]]:
        rows = {
            top: list(placed(row, "Cell", limits.COLUMNS)) for top, _, row in placed(page, "Row", limits.SHEET_ROWS)
        }
        spans = (
            (left, top, right, top + int(cell.get(f"{_SS}MergeDown", 0)))
            for top, row in rows.items()
            for left, right, cell in row
        )
        values = ({left: value(cell) for left, _, cell in rows.get(at, ())} for at in range(1, max([0, *rows]) + 1))
        filled = ([row.get(at) for at in range(1, max([0, *row]) + 1)] for row in values)
        return filled, [span for span in spans if span[:2] != span[2:]]

    limits.at_most(path.name, size := path.stat().st_size, limits.WORKBOOK_BYTES // 8, "bytes", "Save it as CSV.")
    text = path.read_bytes().lstrip(b"\xef\xbb\xbf \r\n")
    book = fromstring(re.sub(rb"&(?!(amp|lt|gt|quot|apos|#\w+);)", b"&amp;", text))
    styles = ((style, each) for style in book.iter(f"{_SS}Style") for each in style.iter(f"{_SS}NumberFormat"))
    formats = {style.get(f"{_SS}ID"): each.get(f"{_SS}Format", "") for style, each in styles}
    every = list(book.iter(f"{_SS}Worksheet"))
    pages = [page for page in every if "Hidden" not in page.findtext("*/{*}Visible", "")]
    return Workbook({page.get(f"{_SS}Name", ""): partial(read, page) for page in pages}, len(every), size)


def _never_worked_out(place: str) -> InputError:
    return InputError(f"{place}: its formula was never worked out. Open the workbook in a spreadsheet, and save it.")


def _value(value: Any, number_format: str | None) -> Any:
    """What a cell holds, with the leading zeros (005930) or the percent sign that its format shows."""
    if type(value) not in (int, float) or not number_format:
        return value
    if "%" in number_format:
        signs = re.sub(r"[_*].|\[[^]]*]", "", number_format)  # these only space, or name a colour or a locale
        if "%" in re.sub(r'"[^"]*"|\\.', "", signs):
            return Percent(value)
        if "%" in signs:  # a literal sign does not scale: 0.5 shows as 0.5%
            return Percent(Decimal(repr(value)).scaleb(-2))
    if re.fullmatch("00+", number_format) and float(value).is_integer():
        return str(int(value)).zfill(len(number_format))
    return value
