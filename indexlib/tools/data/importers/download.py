"""A download's cells, read with the same care as a table's, under the headings that its maker uses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexlib.errors import InputError
from indexlib.tools.data.importers.job import Job
from indexlib.tools.data.importers.layouts import LAYOUTS, Vocabulary, vocabulary
from indexlib.tools.files.folder import raise_any
from indexlib.tools.files.reading.files import damage_named, open_sheet
from indexlib.tools.files.reading.grid import Wanted
from indexlib.tools.files.reading.sheet import (
    AnyHeading,
    Cells,
    MissingColumns,
    RawSheet,
    Spelling,
    distinct,
    is_text,
    plain_name,
    shown,
)
from indexlib.tools.files.reading.table import typed_columns
from indexlib.tools.files.reading.unread import unread_note
from indexlib.tools.files.schema import Column, Table

DATE = Column("date", "date", "")


@dataclass(frozen=True, eq=False)
class Download:
    sheet: RawSheet
    spelling: Spelling
    names: Vocabulary
    _found: set[int] = field(default_factory=set)
    _cells: dict[int, Cells] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.sheet.name

    @cached_property
    def headings(self) -> list[str]:
        return [plain_name(heading) for heading in self.sheet.headings]

    def find(self, *columns: str) -> int | None:
        """The position of the first of these columns that the file has, by our name or by its own heading."""
        for heading in (heading for column in columns for heading in self.names.get(column, [column])):
            if self.headings.count(heading) > 1:
                raise InputError(f"{self.name} has two columns called {shown(heading)}. Rename or delete one.")
            if heading in self.headings:
                self._found.add(self.headings.index(heading))
                return self.headings.index(heading)
        return None

    def name_unread(self, job: Job, unread: Iterable[str] | None = None, absent: Iterable[str] | None = None) -> None:
        """Names the columns that were never looked for, and refuses one that looks like a column which is `absent`."""
        if unread is None:
            unread = [heading for at, heading in enumerate(self.sheet.headings) if at not in self._found]
        if absent is None:
            absent = [ours for ours, theirs in self.names.items() if not set(theirs) & set(self.headings)]
        unread = list(dict.fromkeys(map(str.strip, unread)))
        unused = (heading for layout in LAYOUTS[job.kind] for heading in layout.get("unused", ()))
        known = [*job.own, *unused, *(heading for theirs in self.names.values() for heading in theirs)]
        for ours in absent:
            job.check_headings()
            mend = f'give --own "{{}}". To read it without renaming it, give --heading {ours}="{{}}"'
            if set(self.names[ours]) & set(self.headings):
                mend = f'give --own "{{}}". If both columns count, join them in one for the {ours}'
            unread_note(self.name, unread, [ours], known, mend)
        for note in unread_note("", unread, (), (), ""):
            job.unread.setdefault(note, []).append(self.name)

    def rewrite(self, position: int | None, pattern: str, replacement: str) -> bool:
        """Takes a maker's own marks out of a column of text, before it is typed. Says whether it had any."""
        if position is None or not is_text((cells := self._column(position)).values):
            return False
        text = cells.values.cast(pa.string())
        self._cells[position] = replace(cells, values=pc.replace_substring_regex(text, pattern, replacement))
        return not text.equals(self._cells[position].values)

    def text(self, position: int | None) -> pd.Series:
        """A column as it is written, by row number. One that the file lacks is empty."""
        if position is None:
            return pd.Series("", self.sheet.rows, dtype="str")
        with damage_named(self.name):
            codes, words = distinct(self._column(position).values)
        return pd.Series(pd.array(words, dtype="str")[codes], self.sheet.rows)

    def typed(
        self, columns: Mapping[int | None, Column], keep: pd.Series | pd.Index | None = None, in_percent: str = ""
    ) -> pd.DataFrame:
        """The columns at these positions, in the rows to `keep`, with `source` and `row`. A faulty cell raises.

        `in_percent` names a column that is in percent, whether or not its cells have the sign.
        """
        numbers = self.sheet.rows if keep is None else keep
        kept = self.sheet.rows.isin(numbers) if isinstance(numbers, pd.Index) else numbers.to_numpy(bool)
        if not kept.any():
            raise InputError(f"{self.name} has a header and no rows to import. Download it again.")
        chosen = [(position, column) for position, column in columns.items() if position is not None]

        def cells(at: int) -> Cells:
            whole = self._column(chosen[at][0])
            return Cells(whole.values.filter(kept), None if whole.stored is None else whole.stored[kept])

        headings = [f"{column.name} %" if column.name == in_percent else column.name for _, column in chosen]
        part = replace(self.sheet, headings=headings, cells=cells, rows=self.sheet.rows[kept], faults=[])
        with damage_named(self.name):
            found = typed_columns(part, Table("download", "", (), tuple(each for _, each in chosen)), self.spelling)
        raise_any(part.faults)
        words = {
            name: pd.Series(each, part.rows, "str") for name, each in found.items() if isinstance(each, pd.Categorical)
        }
        return pd.DataFrame(found | words | {"source": self.name, "row": part.rows}, part.rows)

    def _column(self, position: int) -> Cells:
        if position not in self._cells:
            self._cells[position] = self.sheet.cells(position)
        return self._cells[position]


def open_download(job: Job, path: Path, headers: Sequence[Sequence[str]], what: str) -> Download:
    """Finds the first of the `headers`, by our names. A row of one cell, such as a legal notice, is skipped."""
    names = vocabulary(job.kind, job.headings, job.own)
    misses = []
    for header in headers:
        required = [AnyHeading(ours, names.get(ours, [ours])) for ours in header]
        try:
            file = Download(open_sheet(path, Wanted(required, notes=True)), job.spelling, names)
        except MissingColumns as error:
            misses.append(error)
            continue
        headings = [*file.sheet.headings, *(cell for row in file.sheet.above for cell in row)]
        job.seen.update(map(plain_name, headings))
        return file
    raise InputError(f"{path.name} is not {what}, as we know them. {min(misses, key=lambda miss: len(miss.columns))}")


def number(name: str, **terms: Any) -> Column:
    """A column of numbers that may have gaps."""
    return Column(name, "number", "", may_be_empty=True, **terms)
