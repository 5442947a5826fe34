"""Numbers. Arrow tries each decimal mark on a whole column, and `1,234` is never guessed at."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexlib.tools.files.reading.sheet import NO_VALUE, SPACES, Cells, RawSheet, Spelling, is_text, shown

GROUPING = {".": "[, '’\u00a0\u2009\u202f]", ",": "[. '’\u00a0\u2009\u202f]"}
"""What may part the thousands, by decimal mark."""
_PLAINER = (("[−–]", "-"), (r"^\(([^+-].*)\)$", r"-\1"), (r"^(\d.*)-$", r"-\1"))
CELLS_FOR_ONE_PROOF = 10
"""A cell such as `1,5` turns so many such as `1.234` into thousands. Among more, it may be a slip of the finger."""
FIRST_CELLS = 1_000
"""Where one of so many rules out decimal commas, the rest of a plain column need not be tried with them."""


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray  # NaN where the cell is empty or faulty
    percent: np.ndarray | None = None  # the cells that were in percent


@dataclass(frozen=True)
class _Tried:
    """A column of text, and its values under each decimal mark: NaN where a cell does not fit."""

    written: pa.ChunkedArray
    values: dict[str, np.ndarray]
    percent: np.ndarray

    @property
    def proofs(self) -> dict[str, int]:
        """How many cells fit only the one mark."""
        point, comma = (~np.isnan(self.values[mark]) for mark in ".,")
        return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def read_numbers(
    sheet: RawSheet, columns: Iterable[tuple[str, Cells]], spelling: Spelling, in_percent: frozenset[str] = frozenset()
) -> dict[str, Numbers]:
    """All of a file's number columns, which can settle each other's decimal mark."""
    numbers, tried, proofs = {}, {}, dict.fromkeys(GROUPING, 0)
    for name, cells in columns:
        if name not in in_percent and (plain := _plain(cells, spelling)) is not None:
            numbers[name] = Numbers(plain[0])
            proofs["."] += plain[1]
        else:
            tried[name] = _try_marks(cells, name in in_percent)
            proofs = {mark: proofs[mark] + count for mark, count in tried[name].proofs.items()}
        del cells  # before the next column is fetched
    numbers |= {name: _settled(sheet, name, column, proofs, spelling) for name, column in tried.items()}
    for name, found in numbers.items():
        endless = np.isinf(found.values)
        sheet.fault(endless, lambda _: f"{name} is infinite. Write a number.", name)  # noqa: B023
        found.values[endless] = np.nan
    return numbers


def _plain(cells: Cells, spelling: Spelling) -> tuple[np.ndarray, int] | None:
    """Stored numbers, or a clean file's that leave no doubt, with about how many cells prove a decimal point."""
    values, proofs = cells.values, 0
    if is_text(values):
        values = values.cast(pa.string())
        typed = values if cells.stored is None else values.filter(~cells.stored)
        first = typed[:FIRST_CELLS].fill_null("0")
        proofs = int((~_matches(first, _pattern(","))).sum()) * len(typed) // max(len(first), 1)
        if spelling.decimal == "," or (not proofs and pc.any(pc.match_substring(typed, ".")).as_py()):
            return None
    elif pa.types.is_float32(values.type):  # its 0.1 is to be 0.1, not the 0.10000000149 that crosses a threshold
        values = values.cast(pa.string())
    elif not (pa.types.is_floating(values.type) or pa.types.is_integer(values.type)):
        return None
    numbers, start = np.empty(len(values)), 0
    with suppress(pa.ArrowInvalid):
        for chunk in values.chunks:
            numbers[start : start + len(chunk)] = chunk.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            start += len(chunk)
        return numbers, proofs
    return None


def _pattern(mark: str) -> str:
    group = GROUPING[mark]
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"  # the last is India's way
    return rf"^[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d{{1,4}})?$"


def _matches(text: pa.ChunkedArray, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(text, pattern).to_numpy()


def _try_marks(cells: Cells, in_percent: bool) -> _Tried:
    digits = written = pc.utf8_trim(cells.values.cast(pa.string()).fill_null(""), SPACES)
    percent = _matches(written, r"%\)?$")
    if percent.any():
        digits = pc.utf8_trim(pc.replace_substring_regex(digits, r"\s*%(\)?)$", r"\1"), SPACES)
    for pattern, replacement in _PLAINER if _matches(written, r"[−–(]|-\s*%?$").any() else ():
        digits = pc.replace_substring_regex(digits, pattern, replacement)
    percent = percent | in_percent
    values = {}
    for mark, group in GROUPING.items():
        fitting = pc.if_else(_matches(digits, _pattern(mark)), digits, None)
        plain = pc.replace_substring(pc.replace_substring_regex(fitting, group, ""), ",", ".")
        plain = pc.if_else(percent, _hundredth(plain), plain) if percent.any() else plain
        values[mark] = plain.cast(pa.float64()).to_numpy().copy()
    stored = np.full(len(written), not is_text(cells.values)) if cells.stored is None else cells.stored
    values[","][stored] = values["."][stored]
    return _Tried(written, values, percent)


def _hundredth(plain: pa.ChunkedArray) -> pa.ChunkedArray:
    """By moving the decimal point, so that 5.3% is the very number that 0.053 is."""
    parts = pc.extract_regex(plain, r"^(?P<digits>[^eE]*)[eE]?\+?(?P<power>.*)$")
    power = pc.struct_field(parts, "power")
    power = pc.subtract(pc.if_else(pc.equal(power, ""), "0", power).cast(pa.int32()), 2).cast(pa.string())
    return pc.binary_join_element_wise(pc.struct_field(parts, "digits"), power, "e")


def _settled(sheet: RawSheet, name: str, column: _Tried, in_file: dict[str, int], spelling: Spelling) -> Numbers:
    """Under the mark that we are told, or that the column proves, or else the file."""
    own = column.proofs
    proofs = own if any(own.values()) else in_file
    mark = spelling.decimal or max(proofs, key=proofs.__getitem__)
    values, other = column.values[mark], column.values["," if mark == "." else "."]
    doubtful, thousands = (values < other) | (values > other), int((abs(values) > abs(other)).sum())
    is_proven = any(proofs.values()) and not all(proofs.values()) and CELLS_FOR_ONE_PROOF * in_file[mark] >= thousands
    is_usual = not any(proofs.values()) and sheet.delimiter in (",", "|") and not thousands
    if doubtful.any() and not (spelling.decimal or is_proven or is_usual or all(own.values())):
        first = np.arange(len(values)) == doubtful.argmax()
        sheet.fault(first, lambda at: _ambiguous(name, column.written[at].as_py(), spelling), name)
        return Numbers(np.full(len(values), np.nan))

    def says(at: int) -> str:
        cell = f"{name} {shown(column.written[at].as_py())}"
        if not np.isnan(other[at]):
            return f"{cell} does not fit the decimal mark of the column ({mark!r}). Write all its numbers one way."
        if re.search("[$£€¥]", column.written[at].as_py()):
            return f"{cell} has a currency sign, which may not be the security's unit. Write the bare number."
        return f"{cell} is not a number. Correct it, or leave the cell empty."

    empty = pc.is_in(pc.ascii_lower(column.written), pa.array(NO_VALUE)).to_numpy()
    sheet.fault(np.isnan(values) & ~empty, says, name)
    return Numbers(values, column.percent & ~np.isnan(values))


def _ambiguous(name: str, written: str, spelling: Spelling) -> str:
    mark, digits = "," if "," in written else ".", written.strip("()%" + SPACES)
    return (
        f"{name} {shown(written)} is ambiguous: its {mark!r} could mark decimals or thousands "
        f"({digits.replace(mark, '.')} or {digits.replace(mark, '')}), and the file does not settle which. "
        f"Write it as {digits}0 or {digits.replace(mark, '')}{spelling.offer('decimal', mark)}."
    )
