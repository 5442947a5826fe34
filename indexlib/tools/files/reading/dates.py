"""Dates in their many spellings. The order of day and month is never guessed from a cell that could be either."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa

from indexlib.tools.files.reading.limits import FIRST_YEAR, LAST_YEAR
from indexlib.tools.files.reading.sheet import NO_VALUE, Cells, RawSheet, Spelling, distinct, shown

ORDERS = ("dmy", "mdy", "ymd")
DAY = 86_400_000_000
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:end]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for end in (3, 4, 9)}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+")
_TIME = re.compile(r"(?:t|,?\s+)(\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*([ap]m)?\s*(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$")
_PARTS = re.compile(r"(\d+|[a-z]+)(?:st|nd|rd|th)?([-/., ]+)(\d+|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d+)\.?", re.ASCII)

Readings = dict[str, date]
"""The dates that a cell can mean, by the order of its parts. The order is empty where the cell leaves no doubt."""


def read_dates(sheet: RawSheet, columns: Mapping[str, Cells], spelling: Spelling) -> dict[str, np.ndarray]:
    """All of a file's date columns, which share one order of day and month. A faulty cell becomes empty."""
    dates = {name: days for name, cells in columns.items() if (days := _stored_dates(cells.values)) is not None}
    spelt = {name: distinct(_as_spelt(cells.values)) for name, cells in columns.items() if name not in dates}
    readings = {text: _readings(text, sheet.day_zero) for _, texts in spelt.values() for text in texts}
    order, doubt = _order(readings, spelling)
    for name, (codes, texts) in spelt.items():
        dates[name] = _spelt_dates(sheet, name, codes, texts, readings, order)
    if doubt:
        codes, texts = next((codes, texts) for codes, texts in spelt.values() if doubt in texts)
        first = np.arange(len(codes)) == np.argmax(codes == texts.index(doubt))
        sheet.fault(first, lambda _: _ambiguous(doubt, readings[doubt], spelling))
    return dates


def read_date(text: str, spelling: Spelling) -> date | None:
    """A single date, as in a title. None where it is no date, or could be either of two."""
    found = _readings(text, None)
    days = {day for order, day in found.items() if spelling.date_order in ("", order) or not order}
    return days.pop() if len(days) == 1 else None


def _spelt_dates(
    sheet: RawSheet, name: str, codes: np.ndarray, texts: list[str], readings: Mapping[str, Readings], order: str
) -> np.ndarray:
    days = [readings[text].get("") or readings[text].get(order) for text in texts]
    unread = np.array([not day and text.lower() not in NO_VALUE for day, text in zip(days, texts, strict=True)])
    sheet.fault(unread[codes], lambda at: _why(name, texts[codes[at]], readings, order), name)
    return np.array(days, "datetime64[us]")[codes]


def _stored_dates(values: pa.ChunkedArray) -> np.ndarray | None:
    """A column that is stored as dates, all at midnight and within the limits. Others are read as text."""
    if not (pa.types.is_date(values.type) or (pa.types.is_timestamp(values.type) and not values.type.tz)):
        return None
    days = np.empty(len(values), "datetime64[us]")
    start = 0
    for chunk in values.chunks:
        for piece in (chunk.slice(at, 2**20) for at in range(0, len(chunk), 2**20)):
            part = piece.to_numpy(zero_copy_only=False)
            filled = part[~np.isnat(part)] if piece.null_count else part
            if len(filled):
                ends = np.array([filled.min(), filled.max()]).astype("datetime64[Y]").astype(int) + 1970
                if ends[0] < FIRST_YEAR or ends[1] > LAST_YEAR or (filled.astype(days.dtype).view("i8") % DAY).any():
                    return None
            days[start : start + len(part)] = part
            start += len(part)
    return days


def _as_spelt(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Arrow can write any stored date, even in a year that Python cannot hold."""
    return values.cast(pa.string()) if pa.types.is_temporal(values.type) else values


def _readings(cell: str, day_zero: datetime | None) -> Readings:
    text = _WEEKDAY.sub("", cell.lower()) if len(cell) < 80 else ""
    if clock := _TIME.search(text):
        if _in_utc(clock):
            return {}
        text = text[: clock.start()]
    if re.fullmatch(r"\d{8}", text, re.ASCII):
        return _dates({"": (text[:4], text[4:6], text[6:])})
    if day_zero and re.fullmatch(r"[1-6]\d{4}(\.\d+)?", text, re.ASCII):
        return {"": (day_zero + timedelta(float(text))).date()}
    if compact := re.fullmatch(r"(\d\d?)([a-z]{3})(\d+)", text, re.ASCII):
        text = " ".join(compact.groups())
    if not (parts := _PARTS.fullmatch(text)):
        return {}
    first, mark, second, third = parts.groups()
    if first in _MONTHS:
        return _dates({"": (third, str(_MONTHS[first]), second)})
    if len(first) > 2:
        return _dates({"": (first, str(_MONTHS.get(second, second)), third)})
    if second in _MONTHS:
        return _dates({"": (third, str(_MONTHS[second]), first)})
    found = {"dmy": (third, second, first), "mdy": (third, first, second)}
    if len(first) == len(second) == len(third) == 2 and "." not in mark:
        found["ymd"] = (first, second, third)
    return _dates(found)


def _in_utc(clock: re.Match[str]) -> bool:
    """Whether this is a time in UTC other than midnight, whose day depends on where the exchange is."""
    return bool(re.fullmatch(r"z|utc|gmt|[+-][0:]+", clock[3] or "") and clock[1].strip("0:.,"))


def _dates(parts: Mapping[str, tuple[str, str, str]]) -> Readings:
    found = {}
    for order, (year, month, day) in parts.items():
        if len(year) in (2, 4) and year.isdigit() and all(len(part) <= 2 and part.isdigit() for part in (month, day)):
            whole_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
            if FIRST_YEAR <= whole_year <= LAST_YEAR:
                with suppress(ValueError):
                    found[order] = date(whole_year, int(month), int(day))
    return found


def _order(readings: Mapping[str, Readings], spelling: Spelling) -> tuple[str, str]:
    """The order that fits the most cells, and a cell that it leaves in doubt, if there is one."""
    open_cells = {text: found for text, found in readings.items() if found and "" not in found}
    if spelling.date_order or not open_cells:
        return spelling.date_order, ""
    fits = {order: sum(order in found for found in open_cells.values()) for order in ORDERS}
    best = [order for order in ORDERS if fits[order] == max(fits.values())]
    if "dmy" in best and all(re.match(r"\d+\.", text) for text in open_cells):
        return "dmy", ""  # whoever writes dates with dots puts the day first
    doubts = (text for text, found in open_cells.items() if len({found.get(order) for order in best} - {None}) > 1)
    return best[0], next(doubts, "")


def _ambiguous(text: str, found: Readings, spelling: Spelling) -> str:
    meanings = " or ".join(f"{day.day} {day:%B %Y} ({order})" for order, day in found.items())
    return (
        f"the date {shown(text)} is ambiguous: it could be {meanings}, and no other date in the file settles it. "
        f"Write the dates as YYYY-MM-DD{spelling.offer('date_order', next(iter(found)))}."
    )


def _why(column: str, text: str, readings: Mapping[str, Readings], order: str) -> str:
    cell = f"{column} {shown(text)}"
    if readings[text]:
        return f"{cell} does not fit the order of the file's dates ({order}). Write them all as YYYY-MM-DD."
    if (clock := _TIME.search(text.lower())) and _in_utc(clock):
        return f"{cell} is a time in UTC, whose day depends on the exchange. Write the local day, as YYYY-MM-DD."
    if re.fullmatch(r"[1-6]\d{4}(\.\d+)?", text):
        return f"{cell} looks like a spreadsheet's day number. Format the column as dates, and save it again."
    return f"{cell} is not a date from {FIRST_YEAR} to {LAST_YEAR}. Write it as YYYY-MM-DD."
