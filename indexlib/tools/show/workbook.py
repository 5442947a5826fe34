"""Tables as a workbook, in which figures are numbers and users' text stays text."""

import io
import re
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
FIGURE = re.compile(r"([a-z ]+ |±)?([+−]?\d[\d,]*(?:\.(\d+))?(?:e[-−+]\d+)?)(%)?( [^\d\"]+)?")
"""One number with the words around it, as in `at most 10%` or `−4.125 bp`."""
WIDEST = 90


def workbook_bytes(sheets: Mapping[str, pd.DataFrame], figures: Collection[str]) -> bytes:
    """In the columns `figures`, a figure in words becomes a number, and its cell's format shows the words."""
    from openpyxl import Workbook

    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, table in sheets.items():
        _fill(book.create_sheet(title), table, figures)
    book.save(file)
    return file.getvalue()


def _fill(sheet: Any, table: pd.DataFrame, figures: Collection[str]) -> None:
    from openpyxl.styles import Alignment, Font

    wrapped, has_columns = Alignment(wrap_text=True, vertical="top"), len(table.columns) > 1
    for row in (table.columns, *table.itertuples(index=False)):
        cells = [None if pd.isna(x) else x.date() if isinstance(x, pd.Timestamp) else x for x in row]
        sheet.append([NOT_IN_XML.sub(" ", x) if isinstance(x, str) else x for x in cells])
    for column in sheet.columns:
        width = max(len(str(cell.value or "")) for cell in column) + 3
        sheet.column_dimensions[column[0].column_letter].width = min(width, WIDEST if has_columns else 130)
        column[0].font = Font(bold=True)
        for cell in column:
            if cell.data_type in ("f", "e"):  # no cell becomes a formula
                cell.data_type = "s"
            if width > WIDEST:
                cell.alignment = wrapped
            if column[0].value in figures and cell.data_type == "s" and (found := FIGURE.fullmatch(cell.value or "")):
                cell.value, cell.number_format = _as_number(*found.groups(""))
    sheet.freeze_panes = "A2"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    if has_columns:
        sheet.auto_filter.ref = sheet.dimensions


def _as_number(before: str, digits: str, decimals: str, percent: str, after: str) -> tuple[float, str]:
    number = float(digits.replace("−", "-").replace(",", "")) / (100 if percent else 1)
    shape = "0.00E+00" if "e" in digits else f"#,##0.{'0' * len(decimals)}".rstrip(".")
    shapes = (f'"{before}"{sign}{shape}{percent}"{after}"'.replace('""', "") for sign in ("", "-"))
    return number, ";".join(shapes)
