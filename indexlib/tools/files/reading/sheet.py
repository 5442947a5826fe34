"""A file's cells before they are given a meaning, and the faults that are found in them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexlib.errors import InputError, some
from indexlib.tools.files.reading import limits

NO_VALUE = ("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "-", "--", "–", "—", ".")
"""What stands for an empty cell in a column of numbers, dates or flags, in any case."""

SPACES = " \t\r\n\u00a0\u2009\u202f\u200b\ufeff\x1a"  # the last is the mark with which DOS ended a file
_PERCENT_HEADING = re.compile(r"[ _]*(in )?[(\[]?(in )?%[)\]]?$")
DATE_LIKE = re.compile(
    r"(?i)(19|20)\d{6}$|\d{1,4}([-/.])\d\d?\2\d+|(\w+,? )?(\d+[-. ]*[a-z]{3,9}|[a-z]{3,9}\.? \d+)[-., ]+\d\d"
)
NUMBER_LIKE = re.compile(r"[-−+(]?[$£€¥]?[\d.,'’\s]*\d([eE][-+]?\d+)?[.)%\s]*$")


class AnyHeading(str):
    """A required column's name, with the plain names of all the headings under which it may come."""

    headings: frozenset[str]

    def __new__(cls, name: str, headings: Iterable[str]) -> "AnyHeading":
        made = super().__new__(cls, name)
        made.headings = frozenset(headings)
        return made


class MissingColumns(InputError):
    """The file has no header with the columns that were asked for."""

    def __init__(self, message: str, columns: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.columns = tuple(columns)


@dataclass(frozen=True)
class Spelling:
    """How a file writes dates and numbers, where the user has said so."""

    date_order: str = ""  # "dmy", "mdy" or "ymd"
    decimal: str = ""  # "." or ","
    setting: str = "give --{option} {value} (if that is right)"  # how to say so for this file

    def offer(self, key: str, value: str) -> str:
        """The end of a sentence that tells how to settle an ambiguity without rewriting the file."""
        return ", or " + self.setting.format(key=key, option=key.replace("_", "-"), value=value) if self.setting else ""


class Percent(float):
    """A fraction that a workbook shows in percent."""


@dataclass(frozen=True)
class Cells:
    """One column. Where it mixes types, as in a workbook, it is text, and `stored` marks the true numbers."""

    values: pa.ChunkedArray
    stored: np.ndarray | None = None


@dataclass
class RawSheet:
    name: str
    headings: Sequence[str]  # as written
    cells: Callable[[int], Cells]  # a column by position; each is asked for once, so that its memory can be freed
    rows: pd.Index  # each row's number in the file
    delimiter: str = ","
    above: Sequence[Sequence[str]] = ()  # the rows above the header
    below: Sequence[tuple[int, str]] = ()  # the rows of a footer, with their numbers
    day_zero: datetime | None = None  # what a workbook counts its days from
    faults: list[str] = field(default_factory=list)
    faulty_columns: frozenset[str] = frozenset()

    def only(self, headings: Mapping[int, str]) -> "RawSheet":
        """The columns at these positions, under these headings."""
        places = list(headings)
        return replace(self, headings=list(headings.values()), cells=lambda at: self.cells(places[at]), faults=[])

    def fault(self, bad: np.ndarray, says: Callable[[int], str], column: str = "") -> None:
        """Notes one fault for all the rows that `bad` marks. `says` describes it at a position."""
        found = row_fault(self.name, self.rows, bad, says)
        self.faults += found
        if found and column:
            self.faulty_columns |= {column}


def row_fault(name: str, rows: pd.Index, bad: Any, says: Callable[[int], str]) -> list[str]:
    """No message where no row is `bad`; else one, about the first such row in the file, that lists the others."""
    positions = np.flatnonzero(np.asarray(bad))
    if not len(positions):
        return []
    numbers = np.asarray(rows[positions])
    message = f"{name}, row {numbers.min()}: {says(int(positions[numbers.argmin()]))}"
    others = np.unique(numbers)[1:]
    if len(others):
        more = f" and {len(others) - 5:,} more" if len(others) > 5 else ""
        message += f" The same goes for {'rows' if len(others) > 1 else 'row'} {some(others[:5])}{more}."
    return [message]


def shown(cell: object) -> str:
    """A cell for a message: short, on one line, and with nothing that a terminal would obey."""
    text = cell_text(cell) or ""
    text = text if len(text) <= 60 else text[:57] + "..."
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip(SPACES).replace("\u00a0", " "))


def plain_name(heading: str) -> str:
    """`Other ID`, ` other-id ` and `other_id` are one name. So are `Weight (%)` and `weight`."""
    words = _PERCENT_HEADING.sub("", _lowered(heading)).lstrip("#!< ").rstrip(">")
    return re.sub(r"[\s_-]+", "_", words)


def in_percent(heading: str) -> bool:
    return bool(_PERCENT_HEADING.search(_lowered(heading)))


def _lowered(heading: str) -> str:
    """In lower case, with full-width letters and brackets as plain ones."""
    return unicodedata.normalize("NFKC", tidy(heading)).lower()


def missing(names: Iterable[str], required: Sequence[str]) -> list[str]:
    return [x for x in required if (x.headings if isinstance(x, AnyHeading) else frozenset([x])).isdisjoint(names)]


def check_header(name: str, headings: Sequence[str], required: Sequence[str]) -> None:
    limits.at_most(name, len(headings), limits.COLUMNS, "columns")
    names = [plain_name(heading) for heading in headings if heading.strip()]
    if not names:
        raise InputError(
            f"{name} is empty. It needs a header with {', '.join(required) or 'its columns'}, and rows below it."
        )
    if absent := missing(names, required):
        spare = get_close_matches(absent[0], [column for column in names if column not in required], n=1)
        near = f" Is it {shown(spare[0])}?" if spare else ""
        option = f", or name it with --heading {absent[0]}=HEADING" if isinstance(absent[0], AnyHeading) else ""
        raise MissingColumns(
            f"{name} has no column {', '.join(absent)}. Its header has: {some(map(shown, headings), 12)}. "
            f"Add the column, or correct its heading{option}.{near}",
            absent,
        )


def cell_text(cell: Any) -> str | None:
    """A Python value as a clean file would write it."""
    if cell is None or isinstance(cell, str):
        return cell
    if cell is pd.NA or cell is pd.NaT:
        return None
    if isinstance(cell, bool | np.bool_):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, Percent):
        return f"{Decimal(repr(cell)).scaleb(2):f}%"
    if isinstance(cell, float | np.floating):
        return None if np.isnan(cell) else str(cell).removesuffix(".0")
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat()
    return str(cell)


def mixed_cells(values: Sequence[Any]) -> Cells:
    if set(map(type, values)) <= {str}:
        return Cells(pa.chunked_array([pa.array(values, pa.string())]), np.zeros(len(values), bool))
    stored = [isinstance(value, int | float | np.number) and not isinstance(value, bool) for value in values]
    text = pa.array([cell_text(value) for value in values], pa.string())
    return Cells(pa.chunked_array([text]), np.array(stored, dtype=bool))


def is_text(values: pa.ChunkedArray) -> bool:
    kind = values.type.value_type if pa.types.is_dictionary(values.type) else values.type
    return pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)


def distinct(values: pa.ChunkedArray) -> tuple[np.ndarray, list[str]]:
    """The distinct cells as tidy text, and each row's position among them. The first is the empty cell."""
    if not pa.types.is_dictionary(values.type):
        values = pc.dictionary_encode(values)
    positions: dict[str, int] = {"": 0}
    codes = np.empty(len(values), np.int32)
    start, dictionary, recode = 0, None, np.zeros(1, np.int32)
    for chunk in values.chunks:
        if dictionary is None or not chunk.dictionary.equals(dictionary):
            dictionary = chunk.dictionary
            spelt = dictionary.cast(pa.string()) if pa.types.is_temporal(dictionary.type) else dictionary  # in any year
            words = [tidy(cell_text(cell) or "") for cell in spelt.to_pylist()]
            recode = np.array([*(positions.setdefault(word, len(positions)) for word in words), 0], np.int32)
        indices = chunk.indices.cast(pa.int32()).fill_null(-1) if chunk.null_count else chunk.indices
        codes[start : start + len(chunk)] = recode[indices.to_numpy()]
        start += len(chunk)
    return codes, list(positions)


def frame_sheet(name: str, frame: pd.DataFrame) -> RawSheet:
    """A frame in memory. Its rows are numbered as they would be in a CSV file."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} is a {type(frame).__name__}. Give a pandas DataFrame.")
    if named := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(named)

    def cells(position: int) -> Cells:
        column = frame.iloc[:, position]
        with suppress(pa.ArrowException, TypeError):  # a type of pandas' own, or categories of several types
            if column.dtype != object:
                values = pa.table({"": pa.array(column, from_pandas=True)}).column(0)
                if pa.types.is_dictionary(values.type) and not is_text(values):
                    values = values.cast(values.type.value_type)
                if not (isinstance(values.type, pa.BaseExtensionType) or pa.types.is_nested(values.type)):
                    return Cells(values)
        return mixed_cells(column.tolist())

    headings = [str(heading) for heading in frame.columns]
    return RawSheet(name=name, headings=headings, cells=cells, rows=pd.RangeIndex(2, len(frame) + 2))
