"""Values as text, and tables as HTML in which users' text stays text."""

import math
import numbers
import re
from collections.abc import Collection, Mapping
from datetime import date
from html import escape
from typing import Any

import numpy as np
import pandas as pd

MISSING = "–"
UNITS_TO_NAME = re.compile(r"days|years|bps|million")
"""Those that a bare value leaves in doubt."""


def cell_text(value: Any, percent: bool = False, digits: int | None = None) -> str:
    """One value for a table. Without `digits`, a percentage has two decimals and another number three."""
    if isinstance(value, list | tuple):
        return ", ".join(cell_text(item, percent, digits) for item in value)
    if pd.isna(value):
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    if not isinstance(value, numbers.Real):
        return str(value)
    if isinstance(value, numbers.Integral) and not percent:
        return str(value).replace("-", "−")
    if math.isinf(value):
        return "∞" if float(value) > 0 else "−∞"
    decimals = digits if digits is not None else 2 if percent else 3
    return f"{float(value):z,.{decimals}{'%' if percent else 'f'}}".replace("-", "−")


def with_unit(meaning: str, unit: str) -> str:
    """A parameter's meaning, with its unit where neither it nor the value says so."""
    return f"{meaning} (in {unit})" if UNITS_TO_NAME.search(unit) and unit not in meaning else meaning


def as_text(
    table: pd.DataFrame, percent: bool | Collection[Any] = (), digits: int | Mapping[Any, int] | None = None
) -> pd.DataFrame:
    """Every cell as text. `percent` names the columns that hold fractions; `True` means all that hold decimals."""
    columns = {}
    for place, (name, column) in enumerate(table.items()):
        is_percent = percent and pd.api.types.is_float_dtype(column) if isinstance(percent, bool) else name in percent
        decimals = digits.get(name) if isinstance(digits, Mapping) else digits
        if decimals is None and not is_percent and pd.api.types.is_float_dtype(column):
            decimals = 0 if (column.dropna() % 1 == 0).all() else 1 if column.abs().median() >= 1000 else None
        columns[place] = [cell_text(value, is_percent, decimals) for value in column]
    return pd.DataFrame(columns, index=table.index, dtype=object).set_axis(table.columns, axis="columns")


def table_html(text: pd.DataFrame, caption: str = "", note: str = "") -> str:
    """The result of `as_text`, with numbers to the right. The index is shown unless it is only nameless row numbers."""
    has_labels = any(text.index.names) or not pd.api.types.is_integer_dtype(text.index)
    label_names = [name or "" for name in text.index.names] if has_labels else []
    kinds = ["number" if all(map(_is_number, column)) else "words" for _, column in text.items()]
    head = [_cell("th", "words", name) for name in label_names]
    head += [_cell("th", kind, name) for kind, name in zip(kinds, text.columns, strict=True)]
    rows = []
    for label, *values in text.itertuples(name=None):
        labels = (label if text.index.nlevels > 1 else (label,)) if has_labels else ()
        cells = [_cell("th", "words", part) for part in labels]
        cells += [_cell("td", kind, value) for kind, value in zip(kinds, values, strict=True)]
        rows.append(f"<tr>{''.join(cells)}</tr>")
    return (
        '<div class="book-table">'
        + (f'<p class="book-title">{escape(caption)}</p>' if caption else "")
        + f'<div class="book-scroll"><table><thead><tr>{"".join(head)}</tr></thead>'
        + f"<tbody>{''.join(rows)}</tbody></table></div>"
        + (f'<p class="book-note">{escape(note)}</p>' if note else "")
        + "</div>"
    )


def _is_number(text: str) -> bool:
    return text in (MISSING, "") or text.strip("−%∞").replace(",", "").replace(".", "").isdigit() or "∞" in text


def _cell(tag: str, kind: str, value: Any) -> str:
    text = cell_text(value)
    return f'<{tag} class="{"prose" if len(text) > 32 else kind}">{escape(text)}</{tag}>'
