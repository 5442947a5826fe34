"""One import: its files, its folder, the user's names for things, and what there is to tell them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from indexlib.errors import InputError, did_you_mean, some
from indexlib.tools.data.importers.destination import Destination
from indexlib.tools.files.reading.sheet import Spelling, plain_name, shown


@dataclass(frozen=True, eq=False)
class Job:
    kind: str
    files: Sequence[Path]
    folder: Destination
    spelling: Spelling
    renamed: Mapping[str, str]
    """The mapping file's `to` by its `from`. An empty one means that the thing is left out."""
    kinds: Mapping[str, str]
    headings: Mapping[str, str]
    """The files' headings by ours, where the user has named them."""
    own: Collection[str]
    """Columns that are to stay unread."""
    date: str = ""
    closes: str = ""
    units: str = ""
    replace: bool = False
    date_option: str = "--date"
    usual_day: pd.Timestamp | None = None
    """For holdings that do not show their own."""
    notes: list[str] = field(default_factory=list)
    seen: set[str] = field(default_factory=set)
    """The files' plain headings."""
    unread: dict[str, list[str]] = field(default_factory=dict)
    """The files of which each sentence on unread columns is true."""

    def note(self, sentence: str, about: Iterable[object]) -> None:
        """Tells the user, where `about` has anything. The sentence has `{}` for its first few."""
        if items := list(dict.fromkeys(map(shown, about))):
            self.notes.append(sentence.replace("{}", some(items, 8)))

    def check_headings(self) -> None:
        for theirs in self.headings.values():
            if plain_name(theirs) not in self.seen:
                hint = did_you_mean(plain_name(theirs), self.seen)
                raise InputError(f"No file has the column {shown(theirs)}. Mend --heading.{hint}")

    def ids_for(self, symbols: Iterable[str]) -> dict[str, str]:
        """Each symbol's id: as mapped, or else as the folder spells it, so that BRK-B and BRKB are one security."""
        known = set(self.folder.securities.index)
        by_letters: dict[str, list[str]] = {}
        for security in known:
            by_letters.setdefault(_letters(security), []).append(security)
        coded = self.folder.rows("securities", "id", "isin", "sedol", "cusip").melt("id").dropna()
        for security, code in coded[["id", "value"]].drop_duplicates().to_numpy():
            if code not in known:
                by_letters.setdefault(code, []).append(security)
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
                "holdings first, or write securities.csv. Where your ids differ, give them in --map. If "
                "those are headings, say which is which, as in --heading close=HEADING."
            )
        self.note("Left out, since the folder has no such security: {}. --map gives their ids.", strangers)
        return rows[known]


def _letters(symbol: str) -> str:
    return re.sub("[- /]", "", symbol).upper()
