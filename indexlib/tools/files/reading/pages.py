"""The three kinds of Excel workbook, each as pages of rows of values: .xlsx, binary .xls, and XML saved as .xls."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from indexlib.errors import InputError
from indexlib.tools.files.reading import limits
from indexlib.tools.files.reading.sheet import Percent

Rows = Iterator[list[Any]]
_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"


@dataclass(frozen=True)
class Workbook:
    pages: Mapping[str, Callable[[], Rows]]  # by title
    size: int
    day_zero: datetime = datetime(1899, 12, 30)


@contextmanager
def xlsx_pages(path: Path, name: str) -> Iterator[Workbook]:
    import openpyxl

    def rows(page: Any) -> Rows:
        page.reset_dimensions()  # a workbook's own word on its size is often wrong
        return ([_value(cell.value, cell.number_format) for cell in row] for row in page.iter_rows())

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(name, path.stat().st_size, size, limits.WORKBOOK_BYTES)
        _check_formulas(name, archive)
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        yield Workbook({page.title: partial(rows, page) for page in book.worksheets}, size, book.epoch)


def xls_pages(path: Path, name: str) -> Workbook:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return _value(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value or None

    def rows(page: Any) -> Rows:
        return ([value(cell) for cell in row] for row in page.get_rows())

    limits.at_most(name, size := path.stat().st_size, limits.WORKBOOK_BYTES, "bytes")
    try:
        book = xlrd.open_workbook(path, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError):
        raise InputError(f"{name} is a damaged or password-protected Excel file. Save it as .xlsx or CSV.") from None
    day_zero = datetime(1904, 1, 1) if book.datemode else Workbook.day_zero
    return Workbook({page.name: partial(rows, page) for page in book.sheets()}, size, day_zero)


def xml_pages(path: Path, name: str) -> Workbook:
    """SpreadsheetML, as iShares writes it: with stray byte order marks, and with bare `&` in its text."""
    from defusedxml.ElementTree import fromstring

    def value(cell: Any) -> Any:
        data = cell.find(f"{_SS}Data")
        if data is None and cell.get(f"{_SS}Formula"):
            raise _never_worked_out(name)
        text, kind = ("", "") if data is None else ("".join(data.itertext()), data.get(f"{_SS}Type"))
        if kind == "Number" and re.fullmatch(r"-?[\d.]+([eE][-+]?\d+)?", text):
            return _value(float(text), formats.get(cell.get(f"{_SS}StyleID"), "").replace("Percent", "%"))
        return text or None

    def placed(parent: Any, tag: str, read: Callable[[Any], Any], most: int) -> list[Any]:
        """An element may give its own place, or span several."""
        found: list[Any] = []
        for each in parent.iter(_SS + tag):
            place, further = int(each.get(f"{_SS}Index", len(found) + 1)), int(each.get(f"{_SS}MergeAcross", 0))
            limits.at_most(name, place + further, most, f"{tag.lower()}s or more")
            found += [*[None] * (place - 1 - len(found)), read(each), *[None] * further]
        return found

    def rows(page: Any) -> Rows:
        return (
            placed(row, "Cell", value, limits.COLUMNS) if row is not None else []
            for row in placed(page, "Row", lambda row: row, 2**20)
        )

    limits.at_most(name, size := path.stat().st_size, limits.WORKBOOK_BYTES // 8, "bytes", "Save it as CSV.")
    book = fromstring(
        re.sub(rb"&(?!(amp|lt|gt|quot|apos|#\w+);)", b"&amp;", path.read_bytes().lstrip(b"\xef\xbb\xbf \r\n"))
    )
    styles = ((style, each) for style in book.iter(f"{_SS}Style") for each in style.iter(f"{_SS}NumberFormat"))
    formats = {style.get(f"{_SS}ID"): each.get(f"{_SS}Format", "") for style, each in styles}
    return Workbook({page.get(f"{_SS}Name", ""): partial(rows, page) for page in book.iter(f"{_SS}Worksheet")}, size)


def _check_formulas(name: str, archive: zipfile.ZipFile) -> None:
    """A program that writes formulas does not work them out. It stores nothing, or 0 and a request to work them out."""
    asks = "xl/workbook.xml" in archive.namelist() and re.search(
        rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")
    )
    results = rb"<v ?/>|<v></v>|<v>0</v>" if asks else rb"<v ?/>|<v></v>"
    unworked = re.compile(rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:' + results + rb")?</c>")
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            with archive.open(member) as stream:
                tail = b""
                while block := stream.read(2**20):
                    if found := unworked.search(tail + block):
                        raise _never_worked_out(f"{name}, cell {found[1].decode()}")
                    tail = block[-10_000:]


def _never_worked_out(place: str) -> InputError:
    return InputError(f"{place}: its formula was never worked out. Open the workbook in a spreadsheet, and save it.")


def _value(value: Any, number_format: str | None) -> Any:
    """What a cell holds, with the leading zeros (005930) or the percent sign that its format shows."""
    if type(value) not in (int, float):
        return value
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format or ""):
        return Percent(value)
    if number_format and re.fullmatch("00+", number_format) and float(value).is_integer():
        return str(int(value)).zfill(len(number_format))
    return value
