"""Dates. Pandas tries each listed spelling on all of a file's dates, and those that fit must agree."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexlib.tools.files.reading.limits import FIRST_YEAR, LAST_YEAR
from indexlib.tools.files.reading.sheet import NO_VALUE, Cells, RawSheet, Spelling, distinct, shown

SURE = ("%Y %m %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%Y %b %d")
ORDERS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
"""The spellings, with a space for any mark between the parts. A file keeps to one of the orders."""

_TIME = r"(t|,?\s+)\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*"
_UTC = r"(z|utc|gmt|[+-][0:]+)$"
_DAY_NUMBER = r"[1-6]\d{4}(\.\d+)?"
_PLAINER = (
    (r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+", ""),
    (r"(t|,?\s+)[0:.,]+\s*" + _UTC, ""),
    (_TIME + _UTC, " in utc"),  # its day depends on where the exchange is, so no spelling is to fit it
    (_TIME + r"([+-]\d\d(:?\d\d)?)?$", ""),
    (r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3"),
    (r"(\d)(st|nd|rd|th)\b", r"\1"),
    (r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(r?uary|t?ember|ober|ust|ch|il|e|y|t)?", r" \1 "),
    (r"[-/., ]+", " "),
)
"""What is taken out of a cell, or put in a space's place, before the spellings are tried."""


def read_dates(sheet: RawSheet, columns: Mapping[str, Cells], spelling: Spelling) -> dict[str, np.ndarray]:
    """All of a file's date columns, which share one order of day and month. A faulty cell becomes empty."""
    spelt = {name: distinct(cells.values) for name, cells in columns.items()}
    texts = list(dict.fromkeys(text for _, texts in spelt.values() for text in texts if text.lower() not in NO_VALUE))
    readings = _readings(texts, sheet.day_zero)
    fits = {order: np.count_nonzero(~np.isnat(days)) for order, days in readings.items()}
    orders = [spelling.date_order] if spelling.date_order else [x for x in fits if fits[x] == max(fits.values())]
    days = readings[orders[0]]
    differs = [(readings[order] < days) | (readings[order] > days) for order in orders]
    doubts = np.flatnonzero(np.any(differs, axis=0)).tolist()
    if "dmy" in orders and all(re.match(r"\d+\.", texts[at]) for at in doubts):
        doubts = []  # whoever writes dates with dots puts the day first

    def says(name: str, at: int) -> str:
        meanings = {order: each[at].item() for order, each in readings.items() if not np.isnat(each[at])}
        return _why(f"{name} {shown(texts[at])}", texts[at], meanings, orders, spelling)

    unread = np.isnat(days)
    unread[doubts[:1]] = True
    dates, known = {}, pd.Index(texts, dtype=object)
    for name, (codes, cells) in spelt.items():
        places = known.get_indexer(pd.Index(cells, dtype=object))  # −1 for an empty cell
        sheet.fault(np.append(unread, False)[places][codes], lambda row: says(name, places[codes[row]]), name)  # noqa: B023
        dates[name] = np.append(days, np.datetime64("NaT", "us"))[places][codes]
    return dates


def read_date(text: str, spelling: Spelling) -> date | None:
    """A single date, as in a title. None where it is no date, or could be either of two."""
    days = {days.item() for order, days in _readings([text], None).items() if spelling.date_order in ("", order)}
    return found[0].date() if len(found := list(filter(None, days))) == 1 else None


def _readings(texts: Sequence[str], day_zero: datetime | None) -> dict[str, np.ndarray]:
    """What the cells mean in each order of day and month. In a workbook, a number counts days from `day_zero`."""
    written = cells = pc.utf8_lower(pa.array(texts, pa.string()))
    for pattern, replacement in _PLAINER:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    cells = pc.utf8_trim(cells, " ").to_numpy(zero_copy_only=False)
    sure = np.full(len(cells), np.datetime64("NaT", "us"))
    for at in (at for at, text in enumerate(texts) if day_zero and re.fullmatch(_DAY_NUMBER, text, re.ASCII)):
        sure[at] = np.datetime64(day_zero, "D") + int(float(texts[at]))

    def tried(spellings: Sequence[str], days: np.ndarray, shape: str) -> np.ndarray:
        days, is_shaped = days.copy(), pc.match_substring_regex(written, shape).to_numpy(zero_copy_only=False)
        for spelling in spellings:
            if (is_open := np.isnat(days) & is_shaped).any():
                found = pd.to_datetime(cells[is_open], format=spelling, errors="coerce")
                days[is_open] = found.where((found.year >= FIRST_YEAR) & (found.year <= LAST_YEAR))
        return days

    any_date = r"^\w.*\d"  # pandas would take `today` for one
    year_first = r"^\D*\d\d[-/ ]\d\d[-/ ]\d\d"  # nobody writes it with dots, or without its zeros
    sure = tried(SURE, sure, any_date)
    return {order: tried(each, sure, year_first if order == "ymd" else any_date) for order, each in ORDERS.items()}


def _why(cell: str, text: str, meanings: Mapping[str, datetime], orders: Sequence[str], spelling: Spelling) -> str:
    if orders[0] in meanings:
        either = " or ".join(f"{day.day} {day:%B %Y} ({order})" for order, day in meanings.items() if order in orders)
        return (
            f"{cell} is ambiguous: it could be {either}, and no other date in the file settles it. "
            f"Write the dates as YYYY-MM-DD{spelling.offer('date_order', orders[0])}."
        )
    if meanings:
        return f"{cell} does not fit the order of the file's dates ({orders[0]}). Write them all as YYYY-MM-DD."
    if re.search(_TIME + _UTC, text.lower()):
        return f"{cell} is a time in UTC, whose day depends on the exchange. Write the local day, as YYYY-MM-DD."
    if re.fullmatch(_DAY_NUMBER, text):
        return f"{cell} looks like a spreadsheet's day number. Format the column as dates, and save it again."
    return f"{cell} is not a date from {FIRST_YEAR} to {LAST_YEAR}. Write it as YYYY-MM-DD."
