"""Overnight rates from FRED and the New York Fed, which are in percent and dated by the day that they cover."""

from pathlib import Path

import pandas as pd

from indexlib.errors import InputError, some
from indexlib.market.calendars import Calendar
from indexlib.tools.data.importers.download import DATE, Download, number, open_download
from indexlib.tools.data.importers.job import Job
from indexlib.tools.data.importers.restating import NEAR
from indexlib.tools.files.reading.sheet import shown
from indexlib.tools.files.reading.words import folded
from indexlib.tools.files.schema import TABLES

SERIES = ("sofr", "usd_libor")


def tables(job: Job) -> dict[str, pd.DataFrame]:
    rows = pd.concat([_rates(job, path) for path in job.files], ignore_index=True)
    is_sofr = rows["name"] == "sofr"
    if is_sofr.any():
        rows.loc[is_sofr, "date"] = rows["date"][is_sofr].map(_published(rows["date"][is_sofr]))
        job.notes.append("SOFR is dated by its publication, on the business day after the day that it covers.")
    return {"rates": rows[["date", "name", "rate", "source", "row"]]}


def _rates(job: Job, path: Path) -> pd.DataFrame:
    file = open_download(job, path, [("date",)], "a download from FRED or the New York Fed")
    names = {theirs: ours for ours in SERIES for theirs in file.names[ours]}
    names |= {folded(source): name for source, name in job.renamed.items()}
    rate = number("rate", fraction=True)
    dated = {file.find("date"): DATE}
    if file.find("rate_type") is not None and file.find("rate") is not None:
        types = file.text(file.find("rate_type")).map(folded)
        series = {each: (file.find("rate"), types == each) for each in types.unique()}
        file.name_unread(job, absent=())
    else:
        series = {each: (at, None) for at, each in enumerate(file.headings) if each and at not in dated}
        if len(series) < sum(map(bool, file.headings)) - 1:
            raise InputError(f"{file.name} has two columns with one heading. Rename or delete one.")
    job.seen.update(series)
    if not any(names.get(each) for each in series):
        raise InputError(
            f"{file.name} has {some(map(shown, series)) or 'no series'}, and neither SOFR nor overnight USD LIBOR. "
            "To let another series stand for one, give --heading sofr=SERIES, or --heading usd_libor=SERIES."
        )
    job.note("No rule reads these series, so they are left out: {}.", (each for each in series if not names.get(each)))
    found = [
        _checked(file, file.typed(dated | {position: rate}, rows, in_percent="rate")).assign(name=names[each])
        for each, (position, rows) in series.items()
        if names.get(each)
    ]
    return pd.concat(found)


def _checked(file: Download, rows: pd.DataFrame) -> pd.DataFrame:
    rows, known = rows.dropna(subset="rate"), TABLES["rates"].columns[-1]
    if rows.empty:
        raise InputError(f"{file.name} has no rate in any row. Download it again.")
    for row in rows[~rows["rate"].between(known.lowest, known.highest)].itertuples():
        raise InputError(f"{file.name}, row {row.row}: {row.rate:.2%} is no overnight rate. Check the series.")
    return rows


def _published(covered: pd.Series) -> pd.Series:
    """Each day's next business day: the next with a rate, and where the series breaks off, the calendar's."""
    days = pd.Series(covered.unique()).sort_values(ignore_index=True)
    following = days.shift(-1)
    unknown = ~(following - days <= NEAR)
    following[unknown] = [_next_business_day(day) for day in days[unknown]]
    return following.set_axis(days)


def _next_business_day(day: pd.Timestamp) -> pd.Timestamp:
    """The bond market shuts when the stock exchange does, and on Columbus Day and Veterans Day."""
    day = Calendar(("XNYS",)).shift(day, 1)
    columbus = day.month == 10 and day.weekday() == 0 and 8 <= day.day <= 14
    veterans = day.month == 11 and (day.day == 11 or (day.day == 12 and day.weekday() == 0))
    return _next_business_day(day) if columbus or veterans else day
