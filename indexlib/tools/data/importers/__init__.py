"""Downloads and vendors' files, turned into a data folder's tables and added to it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from indexlib.errors import some
from indexlib.tools.data.importers import barra, fx, holdings, prices, rates
from indexlib.tools.data.importers.destination import Destination, alone_in
from indexlib.tools.data.importers.job import Job
from indexlib.tools.data.importers.merging import add_tables
from indexlib.tools.files.brought import read_mapping
from indexlib.tools.files.reading.sheet import Spelling

IMPORTERS: dict[str, Callable[[Job], dict[str, pd.DataFrame]]] = {
    "holdings": holdings.tables,
    "prices": prices.tables,
    "rates": rates.tables,
    "fx": fx.tables,
    "risk-model": barra.tables,
}
"""Each gives new rows by table, with the columns `source` and `row` for where each came from."""


@dataclass(frozen=True)
class Imported:
    counts: pd.DataFrame
    """`file, added, unchanged, replaced`: the rows of each table."""
    notes: list[str]
    """All that was left out or worked out."""


def import_files(
    kind: str,
    files: Sequence[Path],
    into: Path,
    *,
    mapping: Path | None = None,
    replace: bool = False,
    date: str = "",
    closes: str = "",
    units: str = "",
    headings: Mapping[str, str] | None = None,
    own: Collection[str] = (),
    date_order: str = "",
    decimal: str = "",
) -> Imported:
    """Nothing is written until every file has been read, and agrees with the folder or may `replace` its rows."""
    spelling = Spelling(date_order, decimal)
    with alone_in(into):
        names = read_mapping(mapping)
        job = Job(kind, files, Destination(into), spelling, *names, headings or {}, own, date, closes, units, replace)
        tables = IMPORTERS[kind](job)
        job.check_headings()
        counts = add_tables(job, tables)
    unread = [some(sources) + sentence for sentence, sources in job.unread.items()]
    return Imported(counts, list(dict.fromkeys(job.notes + unread)))
