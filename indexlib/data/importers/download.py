"""A download's cells, read with the same care as a table's, under the headings that its maker uses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.files.folder import raise_any
from indexlib.files.reading.files import damage_named, open_sheet
from indexlib.files.reading.sheet import Cells, MissingColumns, RawSheet, Spelling, distinct, plain_name, shown
from indexlib.files.reading.table import typed_columns
from indexlib.market.schema import Column, Table

DATE = Column("date", "date", "")


@dataclass(frozen=True, eq=False)
class Download:
    sheet: RawSheet
    spelling: Spelling
    _cells: dict[int, Cells] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.sheet.name

    @cached_property
    def headings(self) -> list[str]:
        return [plain_name(heading) for heading in self.sheet.headings]

    def find(self, *headings: str) -> int | None:
        """The position of the first of these headings that the file has."""
        for heading in headings:
            if self.headings.count(heading) > 1:
                raise InputError(f"{self.name} has two columns called {shown(heading)}. Rename or delete one.")
            if heading in self.headings:
                return self.headings.index(heading)
        return None

    def text(self, position: int | None) -> pd.Series:
        """A column as it is written, by row number. One that the file lacks is empty."""
        if position is None:
            return pd.Series("", self.sheet.rows, dtype="str")
        with damage_named(self.name):
            codes, words = distinct(self._column(position).values)
        return pd.Series(pd.array(words, dtype="str")[codes], self.sheet.rows)

    def typed(
        self, columns: Mapping[int | None, Column], keep: pd.Series | None = None, in_percent: str = ""
    ) -> pd.DataFrame:
        """The columns at these positions, in the rows to `keep`, with `source` and `row`. A faulty cell raises.

        `in_percent` names a column that is in percent, whether or not its cells have the sign.
        """
        kept = np.ones(len(self.sheet.rows), bool) if keep is None else keep.to_numpy(bool)
        if not kept.any():
            raise InputError(f"{self.name} has a header and no rows to import. Download it again.")
        chosen = [(position, column) for position, column in columns.items() if position is not None]

        def cells(at: int) -> Cells:
            whole = self._column(chosen[at][0])
            return Cells(whole.values.filter(kept), None if whole.stored is None else whole.stored[kept])

        headings = [f"{column.name} %" if column.name == in_percent else column.name for _, column in chosen]
        part = replace(self.sheet, headings=headings, cells=cells, rows=self.sheet.rows[kept], faults=[])
        with damage_named(self.name):
            found, _ = typed_columns(part, Table("download", "", (), tuple(each for _, each in chosen)), self.spelling)
        raise_any(part.faults)
        words = {
            name: pd.Series(each, part.rows, "str") for name, each in found.items() if isinstance(each, pd.Categorical)
        }
        return pd.DataFrame(found | words | {"source": self.name, "row": part.rows}, part.rows)

    def _column(self, position: int) -> Cells:
        if position not in self._cells:
            self._cells[position] = self.sheet.cells(position)
        return self._cells[position]


def open_download(path: Path, spelling: Spelling, layouts: Sequence[Sequence[str]], what: str) -> Download:
    """Finds the header of the first layout that fits. A row of one cell, such as a legal notice, is skipped."""
    for required in layouts:
        try:
            return Download(open_sheet(path, path.name, required, {}, notes=True), spelling)
        except MissingColumns:
            continue
    headers = "; or ".join(", ".join(required) for required in layouts)
    raise InputError(f"{path.name} is not {what}: it has no header with {headers}. Download it again, in English.")


def number(name: str, **terms: Any) -> Column:
    """A column of numbers that may have gaps."""
    return Column(name, "number", "", may_be_empty=True, **terms)
