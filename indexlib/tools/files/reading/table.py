"""Gives a sheet's cells the types of a table's columns, and checks each against the schema."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexlib.errors import InputError
from indexlib.market.market import WITHDRAWN
from indexlib.tools.files.reading.dates import read_dates
from indexlib.tools.files.reading.files import damage_named, open_sheet
from indexlib.tools.files.reading.grid import Wanted
from indexlib.tools.files.reading.numbers import Numbers, read_numbers
from indexlib.tools.files.reading.rows import Columns, in_order
from indexlib.tools.files.reading.sheet import (
    NO_VALUE,
    SPACES,
    Cells,
    RawSheet,
    Spelling,
    check_header,
    distinct,
    in_percent,
    is_text,
    plain_name,
    shown,
    tidy,
)
from indexlib.tools.files.reading.words import read_flags, read_words
from indexlib.tools.files.schema import Column, Table

_WIDE_KEY = ("date", "id")


def open_table(path: Path, table: Table) -> RawSheet:
    labels = [column.name for column in table.columns if column.kind != "number"]
    return open_sheet(path, Wanted(_WIDE_KEY if table.name == "exposures" else table.required), labels)


def read_table(sheet: RawSheet, table: Table, spelling: Spelling, factors: Sequence[str] = ()) -> pd.DataFrame:
    """The typed, sorted table. What is wrong with its cells is added to `sheet.faults`.

    `factors` gives the columns of a wide table of exposures their proper spelling.
    """
    wide = table.name == "exposures" and not {"factor", "exposure"} & set(map(plain_name, sheet.headings))
    check_header(sheet.name, sheet.headings, _WIDE_KEY if wide else table.required)
    if not len(sheet.rows) and not table.may_be_empty:
        raise InputError(f"{sheet.name} has a header and no rows. Add its rows, or remove the file.")
    with damage_named(sheet.name):
        layout = _wide_layout(sheet, table, factors) if wide else table
        columns = typed_columns(sheet, layout, spelling)
    if table.column("released"):
        given = columns.get("released")
        columns["released"] = columns["date"] if given is None else np.where(np.isnat(given), columns["date"], given)
    rows = sheet.rows
    if wide:
        columns, rows = _long_form(columns, rows)
    if sheet.faults:
        sheet.faults += _conflicts_among_sound_rows(table, sheet.name, columns, rows)
    else:
        rows, conflicts = in_order(table, sheet.name, columns, rows)
        sheet.faults += conflicts
    for name, values in columns.items():
        known = table.column(name)
        if isinstance(values, pd.Categorical) and not (table.large and known):
            columns[name] = values.categories.array.take(values.codes, allow_fill=True)
    return pd.DataFrame(columns, index=rows, copy=False)


def typed_columns(sheet: RawSheet, table: Table, spelling: Spelling) -> Columns:
    """The sheet's columns in the file's order of rows, the schema's first."""
    positions = _positions(sheet, table)
    withdrawn: Columns = {}

    def cells(name: str) -> Cells:
        found = sheet.cells(positions[name])
        return _without_none(found, name, withdrawn) if table.name == "attributes" and name not in table.key else found

    def of_kind(*kinds: str) -> list[Column]:
        return [column for column in table.columns if column.kind in kinds and column.name in positions]

    columns: Columns = read_dates(sheet, {column.name: cells(column.name) for column in of_kind("date")}, spelling)
    for column in of_kind("text", "id", "country", "currency"):
        columns[column.name] = read_words(sheet, column, cells(column.name))
    for column in of_kind("flag"):
        columns[column.name] = read_flags(sheet, column, cells(column.name))
    percent = frozenset(
        column.name for column in of_kind("number") if in_percent(sheet.headings[positions[column.name]])
    )
    numbers = read_numbers(
        sheet, ((column.name, cells(column.name)) for column in of_kind("number")), spelling, percent
    )
    for column in of_kind("number"):
        _check_range(sheet, column, numbers[column.name], columns.get("id"))
        columns[column.name] = numbers[column.name].values
    columns = {column.name: columns[column.name] for column in table.columns if column.name in columns}
    _check_filled(sheet, table, columns)
    for name in positions:
        if name.startswith(WITHDRAWN) and name.removeprefix(WITHDRAWN) in positions and table.name == "attributes":
            withdrawn[name] = read_flags(sheet, Column(name, "flag", ""), sheet.cells(positions[name])).fillna(False)
        elif name not in columns:
            columns[name] = _unknown_column(sheet, name, cells(name), spelling)
    return columns | withdrawn


def _conflicts_among_sound_rows(table: Table, name: str, columns: Columns, rows: pd.Index) -> list[str]:
    needed = [column.name for column in table.columns if column.required and column.name in columns]
    sound = ~np.any([pd.isna(columns[column]) for column in needed], axis=0)
    return in_order(table, name, {column: values[sound] for column, values in columns.items()}, rows[sound])[1]


def _positions(sheet: RawSheet, table: Table) -> dict[str, int]:
    """Where each column is. One with no heading is left out where it is empty, or comes first as a row count does."""
    positions: dict[str, int] = {}
    exact = {column.name for column in table.columns}
    for position, heading in enumerate(sheet.headings):
        name = tidy(heading) if tidy(heading) in exact else plain_name(heading)
        if not name and position:
            codes, texts = distinct(sheet.cells(position).values)
            sheet.fault(
                codes > 0,
                lambda at: f"the cell {shown(texts[codes[at]])} has no heading. Add one, or delete it.",  # noqa: B023
            )
        elif name in positions:
            raise InputError(f"{sheet.name} has two columns called {shown(name)}. Rename or delete one.")
        elif name:
            positions[name] = position
    return positions


def _without_none(cells: Cells, name: str, withdrawn: Columns) -> Cells:
    if not is_text(cells.values):
        return cells
    text = cells.values.cast(pa.string())
    none = pc.equal(pc.ascii_lower(pc.utf8_trim(text, SPACES)), "none").fill_null(False)
    if not pc.any(none).as_py():
        return cells
    withdrawn[WITHDRAWN + name] = pd.array(none.to_numpy(), dtype="boolean")
    return replace(cells, values=pc.if_else(none, None, text))


def _check_range(sheet: RawSheet, column: Column, numbers: Numbers, ids: Any) -> None:
    values, name = numbers.values, column.name
    if numbers.percent is not None and not column.fraction:
        sheet.fault(
            numbers.percent, lambda _: f"{name} is in percent, and is no fraction. Write the bare number.", name
        )
    outside = np.zeros(len(values), bool)
    for beyond, end in ((np.less_equal, column.above), (np.less, column.lowest), (np.greater, column.highest)):
        if end is not None:
            outside |= beyond(values, end)
    if name == "rate" and column.lowest and numbers.percent is not None:
        outside &= ~(numbers.percent & (abs(values) < 10))  # the sign proves that a high rate is meant

    def says(at: int) -> str:
        value = shown(values[at])
        if column.fraction and column.highest and abs(values[at]) > column.highest:
            return (
                f"{name} {value} would be {100 * values[at]:g}%. It is a fraction, {column.range}: "
                f"if you mean {value}%, write that or {values[at] / 100:g}."
            )
        if column.unit and values[at] > 0:
            return (
                f"the {name} of {ids[at]} is {values[at]:,.0f}, which cannot be in {column.unit}: no firm's is above "
                f"{column.highest:,.0f}. Convert it from its own currency or unit."
            )
        return f"{name} is {value}, and must be {column.range}. Correct it, or delete the row."

    sheet.fault(outside, says, name)


def _check_filled(sheet: RawSheet, table: Table, columns: Columns) -> None:
    """A cell that could not be read is empty by now, so a column with another fault is passed over."""
    for column in table.columns:
        name = column.name
        if name in columns and not column.may_be_empty and name not in sheet.faulty_columns:
            sheet.fault(pd.isna(columns[name]), lambda _: f"{name} is empty. Fill it, or delete the row.")  # noqa: B023


def _unknown_column(sheet: RawSheet, name: str, cells: Cells, spelling: Spelling) -> object:
    """Flags or numbers where every cell plainly is one, and else text. A leading zero, or 16 digits, marks a code."""
    values = cells.values
    words = pc.unique(values).cast(pa.string()).drop_null() if is_text(values) else pa.array([], pa.string())
    words = pc.ascii_lower(pc.utf8_trim(words, SPACES))
    words = words.filter(pc.invert(pc.is_in(words, pa.array(NO_VALUE))))
    if pa.types.is_boolean(values.type) or pc.all(pc.is_in(words, pa.array(["true", "false"]))).as_py():
        return read_flags(sheet, Column(name, "flag", ""), cells)
    numeric = pa.types.is_integer(values.type) or pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)
    if numeric or (is_text(values) and not pc.any(pc.match_substring_regex(words, r"^0\d|^\d{16}|[a-df-z]")).as_py()):
        trial = replace(sheet, faults=[])
        numbers = read_numbers(trial, [(name, cells)], spelling)[name]
        if not trial.faults:
            return numbers.values
    return read_words(sheet, Column(name, "text", ""), cells)


def _wide_layout(sheet: RawSheet, table: Table, factors: Sequence[str]) -> Table:
    spelt = {plain_name(factor): factor for factor in factors} | {factor: factor for factor in factors}
    names = [tidy(heading) for heading in sheet.headings]
    names = [spelt.get(name) or spelt.get(plain_name(name)) or name for name in names]
    sheet.headings = names
    key = [column for column in table.columns if column.name in (*_WIDE_KEY, "released")]
    others = [name for name in names if plain_name(name) not in ("", *_WIDE_KEY, "released")]
    if not others:
        raise InputError(f"{sheet.name} has no column factor, exposure. Add them, or one column a factor.")
    columns = [Column(name, "number", "", may_be_empty=True, fraction=True) for name in others]
    return replace(table, columns=(*key, *columns))


def _long_form(wide: Columns, rows: pd.Index) -> tuple[Columns, pd.Index]:
    factors = sorted(name for name in wide if name not in (*_WIDE_KEY, "released"))
    matrix = np.column_stack([wide.pop(factor) for factor in factors])
    row, factor = np.nonzero(~np.isnan(matrix))
    columns = {
        "date": wide["date"][row],
        "id": wide["id"][row].remove_unused_categories(),
        "factor": pd.Categorical.from_codes(factor, pd.Index(factors, dtype="str")),
        "exposure": matrix[row, factor],
        "released": wide["released"][row],
    }
    return columns, pd.Index(rows.to_numpy()[row])
