"""Levels and rates that the user brings: one series, out of files that may hold several."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from indexlib.errors import InputError, some
from indexlib.levels.overlay_inputs import checked_levels
from indexlib.market.asof import day_text
from indexlib.tools.files.brought import USUAL_HEADINGS, Brought, as_brought, footer_note
from indexlib.tools.files.folder import raise_any
from indexlib.tools.files.reading.files import open_sheet, sha256
from indexlib.tools.files.reading.grid import Wanted
from indexlib.tools.files.reading.sheet import (
    DATE_LIKE,
    NO_VALUE,
    NUMBER_LIKE,
    MissingColumns,
    RawSheet,
    Spelling,
    distinct,
    plain_name,
    shown,
)
from indexlib.tools.files.reading.table import read_table
from indexlib.tools.files.reading.unread import unread_note
from indexlib.tools.files.schema import INPUTS

GivenLevels: TypeAlias = pd.Series | pd.DataFrame | str | Path | Sequence[str | Path] | Brought
MOST_DECIMALS = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class PublishedLevels:
    levels: pd.Series
    """By date, in order. A day with an empty cell is missing."""
    source: str
    label: str = ""
    """What the files call the series."""
    sha256: str = ""
    notes: tuple[str, ...] = ()

    @property
    def rounding(self) -> float:
        """Half a unit of the last decimal. A few levels may be round by chance, and count as 2 decimals at worst."""
        values = self.levels.dropna().to_numpy()
        tried = range(2 if len(values) < 10 else 0, MOST_DECIMALS)
        enough = (n for n in tried if np.allclose(values, values.round(n), rtol=1e-14, atol=0))
        return 0.5 * 10.0 ** -next(enough, MOST_DECIMALS)


@dataclass(frozen=True, eq=False)
class _Found:
    """Where in a file one series is."""

    path: Path
    sheet: RawSheet
    keys: dict[int, str]
    column: int
    name: str

    @property
    def heading(self) -> str:
        return self.sheet.headings[self.column].strip()

    @property
    def label(self) -> str:
        is_plain = self.name and plain_name(self.heading) in ("level", "rate")
        return self.name if is_plain else f"{self.name} {self.heading}".strip()

    def answers_to(self, word: str) -> bool:
        words = (self.heading, self.name, self.label, self.path.name, self.path.stem, str(self.path))
        return plain_name(word) in map(plain_name, words)


def series_in(given: GivenLevels) -> list[str]:
    """A word for each series, by which `read_levels` finds it."""
    if files := as_brought(given):
        return list(dict.fromkeys(series.label for series in _all_series(files)))
    started = pd.DataFrame(given).dropna(axis="columns", how="all")  # an overlay may still lack its history
    return [str(name) for name in started.select_dtypes("number")]


def read_levels(
    given: GivenLevels, *words: str, prefer: str = "", kind: str = "levels", option: str = ""
) -> PublishedLevels:
    """The series that the words pick. Each is a column's heading, a name in the column `name`, or a file's name.

    Of several columns, the one headed `prefer` is taken, or else the one with a usual heading for levels. A series
    that goes on in another file is joined. `kind` may also be `rates`. A command that reads several series
    in turn gives the `option` that picks one, and gets no note on the others.
    """
    files, value = as_brought(given), INPUTS[kind].required[1]
    if files is None:
        return _in_memory(given, [*words, prefer, value])
    every = _all_series(files)
    said = next((ours for ours in files.headings if plain_name(ours) == value), "")
    words = tuple(filter(None, (*words, files.headings.get(said, "" if kind == "levels" else value))))
    found = [series for series in every if all(map(series.answers_to, words))]
    found = [series for series in found if series.name in words] or found
    for usual in ([plain_name(prefer)], [value], USUAL_HEADINGS["level"].split()):
        found = [series for series in found if plain_name(series.heading) in usual] or found
    source = " and ".join(dict.fromkeys(series.path.name for series in found or every))
    if len({plain_name(series.label) for series in found}) != 1:
        problem = "holds several series" if found else f"has no column or series {' '.join(map(shown, words))}"
        options = option or f"--{'rate-' if kind == 'rates' else ''}name or --heading {value}=HEADING"
        labels = some(dict.fromkeys(shown(series.label) for series in found or every), 12)
        raise InputError(f"{source} {problem}. It has: {labels}. Pick one with {options}.")
    levels = pd.concat([_values(series, kind, "%" in said, files.spelling) for series in found]).sort_index(
        kind="stable"
    )
    if (clash := levels.groupby("date").nunique() > 1).any():
        raise InputError(
            f"{source} differ on {day_text(clash.idxmax())}, so they are not one series. Pick one by its file's name."
        )
    notes = [note for series in found for note in _notes(series, [value, prefer, *words], not option)]
    digest = " ".join(sha256(series.path) for series in found)
    levels = levels.groupby("date").first()
    return PublishedLevels(levels=levels, source=source, label=found[0].label, sha256=digest, notes=tuple(notes))


def _in_memory(given: object, words: Sequence[str]) -> PublishedLevels:
    if isinstance(given, pd.DataFrame):
        table = given.set_index("date") if "date" in given else given
        named = [word for word in words if word in table] or list(table.columns)
        if len(table.columns) > 1 and not any(word in table for word in words):
            raise InputError(f"The published levels hold several series: {some(named, 12)}. Give one of them.")
        given = table[named[0]]
    checked = checked_levels(given.dropna() if isinstance(given, pd.Series) else given)
    return PublishedLevels(levels=pd.Series(checked.values, checked.dates), source="The published series")


def _all_series(files: Brought) -> list[_Found]:
    return [series for path in files.paths for series in _series_of(path, files)]


def _series_of(path: Path, files: Brought) -> Iterator[_Found]:
    """Columns are told by their headings, and else by what most of their cells look like."""
    try:
        sheet = open_sheet(path, Wanted([files.wanted("date")], footer=True))
    except MissingColumns:
        sheet = open_sheet(path, Wanted([], footer=True))
    if not len(sheet.rows):
        raise InputError(f"{path.name} has a header and no rows. Add its rows.")
    sheet.cells = cache(sheet.cells)
    texts = [distinct(sheet.cells(at).values)[1] for at in range(len(sheet.headings))]
    texts = [[text for text in column if text.lower() not in NO_VALUE] for column in texts]

    def mostly(pattern: re.Pattern[str]) -> list[int]:
        return [at for at, column in enumerate(texts) if 2 * sum(map(bool, map(pattern.match, column))) > len(column)]

    keys = files.in_our_words(path.name, sheet.headings, ("date", "name"))
    if "date" not in keys.values():
        if len(dates := mostly(DATE_LIKE)) != 1:
            raise InputError(
                f"{path.name} has no column date. Its header has: {some(map(shown, sheet.headings), 12)}. "
                "Name the column of dates with --heading date=HEADING."
            )
        keys[dates[0]] = "date"
    ours = [at for at, heading in enumerate(sheet.headings) if plain_name(heading) in ("level", "rate")]
    columns = sorted({*mostly(NUMBER_LIKE), *ours} - set(keys))
    if not columns:
        raise InputError(f"{path.name} has no column of numbers beside its dates. Add the column level.")
    names = [name for at, key in keys.items() if key == "name" for name in texts[at]]
    return (_Found(path, sheet, keys, column, name) for column in columns for name in names or [""])


def _values(series: _Found, kind: str, in_percent: bool, spelling: Spelling) -> pd.Series:
    value = INPUTS[kind].required[1]
    unit = re.sub(r"\d\s*%", "", series.heading) if kind == "levels" else series.heading  # "5% Decrement" is a name
    headings = {**series.keys, series.column: f"{value} %" if in_percent or "%" in unit else value}
    sheet = series.sheet.only(headings)
    rows = read_table(sheet, INPUTS[kind], spelling)
    raise_any(sheet.faults)
    if series.name and rows["name"].isna().any():
        raise InputError(f"{sheet.name}, row {rows['name'].isna().idxmax()}: the series' name is empty. Fill it in.")
    return (rows[rows["name"] == series.name] if series.name else rows).set_index("date")[value]


def _notes(series: _Found, expected: Sequence[str], is_alone: bool) -> list[str]:
    sheet, read = series.sheet, (*series.keys, series.column)
    others = [heading for at, heading in enumerate(sheet.headings) if is_alone and at not in read]
    notes = [*unread_note(sheet.name, others, (), (), ""), *footer_note(sheet)]
    if not any(series.answers_to(word) for word in expected if word):
        notes.append(f"{sheet.name}: the levels are taken from the column {shown(series.heading)}.")
    return notes
