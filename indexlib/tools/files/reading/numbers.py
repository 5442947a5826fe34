"""Numbers with decimal commas, thousands separators and percent signs. `1,234` is never guessed at."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexlib.tools.files.reading.sheet import NO_VALUE, SPACES, Cells, RawSheet, Spelling, is_text, shown

_GAPS = " '’\u00a0\u2009\u202f"
_OTHER = {".": ",", ",": "."}
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def _pattern(decimal: str) -> str:
    group = f"[{_OTHER[decimal]}{_GAPS}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"  # the last is India's way
    return rf"^[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d{{1,4}})?$"


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray  # NaN where the cell is empty or faulty
    percent: np.ndarray | None = None  # the cells that were in percent


@dataclass(frozen=True)
class _Spelt:
    """A column of text, stripped of signs and spaces, and what each cell shows about the decimal mark."""

    written: pa.ChunkedArray
    digits: pa.ChunkedArray
    empty: np.ndarray
    percent: np.ndarray
    stored: np.ndarray
    fits: dict[str, np.ndarray]
    either: np.ndarray

    def proof(self, decimal: str) -> int:
        return int((self.fits[decimal] & ~self.fits[_OTHER[decimal]] & ~self.stored).sum())


def read_numbers(
    sheet: RawSheet, columns: Iterable[tuple[str, Cells]], spelling: Spelling, in_percent: frozenset[str] = frozenset()
) -> dict[str, Numbers]:
    """All of a file's number columns, which can settle each other's decimal mark."""
    numbers, spelt = {}, {}
    for name, cells in columns:
        if name not in in_percent and (values := _stored_numbers(cells.values)) is not None:
            numbers[name] = Numbers(values)
        else:
            spelt[name] = _look_at(cells)
        del cells  # before the next column is fetched
    proofs = {mark: sum(column.proof(mark) for column in spelt.values()) for mark in _OTHER}
    for name, column in spelt.items():
        decimal = spelling.decimal or _decimal_mark(column, proofs, sheet.delimiter)
        numbers[name] = _convert(sheet, name, column, decimal, spelling, name in in_percent)
    for name, found in numbers.items():
        endless = np.isinf(found.values)
        sheet.fault(endless, lambda _: f"{name} is infinite. Write a number.", name)  # noqa: B023
        found.values[endless] = np.nan
    return numbers


def _stored_numbers(values: pa.ChunkedArray) -> np.ndarray | None:
    if not (pa.types.is_floating(values.type) or pa.types.is_integer(values.type)):
        return None
    numbers = np.empty(len(values))
    start = 0
    for chunk in values.chunks:
        if pa.types.is_float32(chunk.type):  # its 0.1 is to be 0.1, not the 0.10000000149 that crosses a threshold
            chunk = chunk.cast(pa.string()).cast(pa.float64())
        numbers[start : start + len(chunk)] = chunk.to_numpy(zero_copy_only=False)
        start += len(chunk)
    return numbers


def _look_at(cells: Cells) -> _Spelt:
    written = pc.utf8_trim(cells.values.cast(pa.string()).fill_null(""), SPACES)
    stored = np.full(len(written), not is_text(cells.values)) if cells.stored is None else cells.stored
    digits = written
    percent = np.zeros(len(written), bool)
    if _matching(written, r"[^\d.,e+-]|\d-$").any():
        digits = pc.replace_substring_regex(digits, "[−–]", "-")
        digits = pc.replace_substring_regex(digits, r"^\(([^+-].*)\)(\s*%)?$", r"-\1\2")
        percent = _matching(digits, "%$")
        digits = pc.utf8_trim(pc.replace_substring_regex(digits, "%$", ""), SPACES)
        digits = pc.replace_substring_regex(digits, r"^(\d.*)-$", r"-\1")
    empty = pc.is_in(pc.ascii_lower(written), pa.array(NO_VALUE)).to_numpy()
    fits = {mark: _matching(digits, _pattern(mark)) for mark in _OTHER}
    either = fits["."] & fits[","] & ~stored
    if either.any():
        either &= _matching(digits, _EITHER)
    return _Spelt(written, digits, empty, percent, stored, fits, either)


def _matching(text: pa.ChunkedArray, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(text, pattern).to_numpy()


def _decimal_mark(column: _Spelt, in_file: Mapping[str, int], delimiter: str) -> str:
    """The mark that the column proves, or else the file. Empty where cells such as `1,234` are left in doubt."""
    own = {mark: column.proof(mark) for mark in _OTHER}
    proofs = own if any(own.values()) else in_file
    likeliest = max(_OTHER, key=lambda mark: proofs[mark])
    if not column.either.any() or all(own.values()):
        return likeliest
    doubtful = column.digits.filter(column.either)
    grouped = int(_matching(doubtful, f"[{_OTHER[likeliest]}]").sum())
    if not any(proofs.values()):
        return "." if delimiter in (",", "|") and not grouped else ""
    # One slip of the finger must not multiply a whole column by 1,000.
    return likeliest if not all(proofs.values()) and 10 * in_file[likeliest] >= grouped else ""


def _convert(sheet: RawSheet, name: str, column: _Spelt, decimal: str, spelling: Spelling, in_percent: bool) -> Numbers:
    if not decimal:
        first = np.arange(len(column.either)) == np.argmax(column.either)
        sheet.fault(
            first, lambda at: _ambiguous(name, column.written[at].as_py(), column.digits[at].as_py(), spelling), name
        )
        return Numbers(np.full(len(first), np.nan))
    fits = np.where(column.stored, column.fits["."], column.fits[decimal])
    sheet.fault(~fits & ~column.empty, lambda at: _why(name, column, at, decimal), name)
    plain = pc.replace_substring_regex(column.digits, f"[{_OTHER[decimal]}{_GAPS}]", "")
    plain = pc.if_else(column.stored, column.digits, pc.replace_substring(plain, ",", "."))
    plain = pc.if_else(fits, plain, None)
    percent = (column.percent | in_percent) & fits
    if percent.any():  # by moving the decimal point, so that 5.3% is the very number that 0.053 is
        parts = pc.extract_regex(plain, r"^(?P<digits>[^eE]*)[eE]?\+?(?P<power>.*)$")
        power = pc.struct_field(parts, "power")
        power = pc.subtract(pc.if_else(pc.equal(power, ""), "0", power).cast(pa.int32()), 2).cast(pa.string())
        plain = pc.if_else(percent, pc.binary_join_element_wise(pc.struct_field(parts, "digits"), power, "e"), plain)
    return Numbers(np.array(plain.cast(pa.float64()).to_numpy()), percent)


def _ambiguous(name: str, written: str, digits: str, spelling: Spelling) -> str:
    mark = "," if "," in digits else "."
    return (
        f"{name} {shown(written)} is ambiguous: its {mark!r} could mark decimals or thousands "
        f"({digits.replace(mark, '.')} or {digits.replace(mark, '')}), and the file does not settle which. "
        f"Write it as {digits}0 or {digits.replace(mark, '')}{spelling.offer('decimal', mark)}."
    )


def _why(name: str, column: _Spelt, at: int, decimal: str) -> str:
    written = column.written[at].as_py()
    cell = f"{name} {shown(written)}"
    if column.fits[_OTHER[decimal]][at]:
        return f"{cell} does not fit the decimal mark of the column ({decimal!r}). Write all its numbers one way."
    if re.search(r"[$£€¥]", written):
        return f"{cell} has a currency sign, which may not be the security's unit. Write the bare number."
    return f"{cell} is not a number. Correct it, or leave the cell empty."
