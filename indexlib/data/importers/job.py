"""One import: its files, its folder, the user's names for things, and what there is to tell them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from indexlib.data.importers.destination import Destination
from indexlib.errors import InputError, some
from indexlib.files.folder import raise_any
from indexlib.files.reading.files import open_sheet
from indexlib.files.reading.sheet import Spelling, shown
from indexlib.files.reading.table import read_table
from indexlib.market.schema import FACTOR_KINDS, Column, Table

MAPPING = Table(
    "mapping",
    "The user's names for what a download names otherwise.",
    ("from",),
    (
        Column("from", "text", "A symbol, a vendor's id, a factor or a series."),
        Column("to", "id", "Its name in the data folder. Empty: leave it out.", may_be_empty=True),
        Column("kind", "text", "A factor's kind.", required=False, may_be_empty=True, choices=FACTOR_KINDS),
    ),
)


@dataclass(frozen=True, eq=False)
class Job:
    files: Sequence[Path]
    folder: Destination
    spelling: Spelling
    renamed: Mapping[str, str]
    """The mapping file's `to` by its `from`. An empty one means that the thing is left out."""
    kinds: Mapping[str, str]
    date: str = ""
    closes: str = ""
    notes: list[str] = field(default_factory=list)

    def note(self, sentence: str, about: Iterable[object]) -> None:
        """Tells the user, where `about` has anything. The sentence has `{}` for its first few."""
        if items := list(dict.fromkeys(map(shown, about))):
            self.notes.append(sentence.replace("{}", some(items, 8)))

    def ids_for(self, symbols: Iterable[str]) -> dict[str, str]:
        """Each symbol's id: as mapped, or else as the folder spells it, so that BRK-B and BRKB are one security."""
        known = set(self.folder.securities.index)
        by_letters: dict[str, list[str]] = {}
        for security in known:
            by_letters.setdefault(_letters(security), []).append(security)
        ids = {}
        for symbol in dict.fromkeys(symbols):
            alike = [] if symbol in known else by_letters.get(_letters(symbol), [])
            ids[symbol] = self.renamed.get(symbol, alike[0] if len(alike) == 1 else symbol)
        respelt = (f"{symbol} is {found}" for symbol, found in ids.items() if symbol not in (found, *self.renamed))
        self.note("Matched to the folder's ids: {}.", respelt)
        return ids

    def of_known_securities(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows whose `symbol` is a security of the folder, with its `id`."""
        rows = rows.assign(id=rows["symbol"].map(self.ids_for(rows["symbol"].unique())))
        known = rows["id"].isin(self.folder.securities.index)
        strangers = rows["symbol"][~known & (rows["id"] != "")].unique()
        if not known.any():
            raise InputError(
                f"{self.folder.path} has none of the files' securities ({some(map(shown, strangers))}). Import the "
                "holdings first, or write securities.csv. Where your ids differ, give them in --map."
            )
        self.note("Left out, since the folder has no such security: {}. --map gives their ids.", strangers)
        return rows[known]


def read_mapping(path: Path | None) -> tuple[dict[str, str], dict[str, str]]:
    if path is None:
        return {}, {}
    sheet = open_sheet(path, path.name, MAPPING.required, {})
    rows = read_table(sheet, MAPPING, Spelling())
    raise_any(sheet.faults)
    rows = rows.set_index("from")
    return rows["to"].fillna("").to_dict(), rows["kind"].dropna().to_dict() if "kind" in rows else {}


def _letters(symbol: str) -> str:
    return re.sub("[- /]", "", symbol).upper()
