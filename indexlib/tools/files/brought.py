"""Files that commands take on their own, under their makers' headings and names."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from indexlib.errors import InputError, did_you_mean
from indexlib.tools.files.folder import raise_any
from indexlib.tools.files.reading.settings import checked_spelling
from indexlib.tools.files.reading.sheet import AnyHeading, RawSheet, Spelling, plain_name, shown
from indexlib.tools.files.reading.table import open_table, read_table
from indexlib.tools.files.schema import FACTOR_KINDS, Column, Table

USUAL_HEADINGS = {
    "id": "security_id identifier",
    "isin": "isin_code isin_number",
    "sedol": "sedol_code sedol_number",
    "cusip": "cusip_code cusip_number",
    "ticker": "symbol ticker_symbol issuer_ticker",
    "weight": "weights weighting index_weight index_weighting closing_weight percent_weight weight_percent weight_pct "
    "%_weight %_of_index %weight",
    "effective": "effective_date effectivedate",
    "as_of": "as_of_date asof asof_date asofdate as_at as_at_date close_date",
    "date": "effective_date as_of_date as_of trade_date observation_date datum",
    "level": "index_level index_value indexvalue close closing_level adj_close value",
    "name": "index_name series symbol ticker",
}
"""What providers call our columns, as plain names."""
MAPPING = Table(
    "mapping",
    "The user's names for what a file names otherwise.",
    ("from",),
    (
        Column("from", "text", "A symbol, a vendor's id, a factor or a series."),
        Column("to", "id", "Its name in the data folder. Empty: leave it out.", may_be_empty=True),
        Column("kind", "text", "A factor's kind.", required=False, may_be_empty=True, choices=FACTOR_KINDS),
    ),
)


@dataclass(frozen=True)
class Brought:
    """Files of one kind, with what the user has said of them."""

    paths: Sequence[Path]
    map: Path | None = None
    headings: Mapping[str, str] = field(default_factory=dict)
    """Their heading by our name, which may end in `%`."""
    own: Collection[str] = ()
    """Columns that look like ours, and are not."""
    last_resort: Mapping[str, str] = field(default_factory=dict)
    """By our name, a plain heading that serves where no other does."""
    spelling: Spelling = field(default_factory=Spelling)

    def wanted(self, *ours: str) -> AnyHeading:
        """Any heading under which one of these columns may come."""
        said = [theirs for name, theirs in self.headings.items() if plain_name(name) in ours]
        usual = [heading for name in ours for heading in (name, *USUAL_HEADINGS.get(name, "").split())]
        return AnyHeading(ours[0], map(plain_name, [*said, *usual]))

    def in_our_words(self, file: str, headings: Sequence[str], ours: Iterable[str]) -> dict[int, str]:
        """Our heading, by position, for each of these columns that the file has."""
        plain, found = [plain_name(heading) for heading in headings], {}
        said = {plain_name(name): name for name in self.headings}
        taken = {*map(plain_name, self.own), *(plain_name(self.headings[said[name]]) for name in ours if name in said)}
        for name in ours:
            usual = set(USUAL_HEADINGS.get(name, "").split()) - taken
            theirs = self.headings[said[name]] if name in said else ""
            choices = [
                {plain_name(theirs)} - {""},
                {name} - taken,
                usual,
                {self.last_resort.get(name, "")} - taken - {""},
            ]  # what is said of one file may not fit another
            places = next(filter(None, ([at for at, each in enumerate(plain) if each in x] for x in choices)), [])
            if len(places) > 1:
                both = " and ".join(shown(headings[at]) for at in places)
                raise InputError(f"{file} has two columns for {name}: {both}. Keep one, or use --heading {name}=ONE.")
            if places:
                heading = headings[places[0]]
                words = heading + (said[name] if plain_name(heading) == plain_name(theirs) else "")
                is_percent = name == "weight" and re.search("(?i)[%％]|percent|pct", words)
                found[places[0]] = f"{name} %" if is_percent else name
            elif theirs and did_you_mean(theirs, headings):
                raise InputError(
                    f"{file} has no column {shown(theirs)}.{did_you_mean(theirs, headings)} Mend --heading."
                )
        return found


def written_as(files: str | Path | Sequence[str | Path], *, date_order: str = "", decimal: str = "") -> Brought:
    """Files of weights or levels with their spelling, for any call that takes their paths.

    `date_order` is `dmy`, `mdy` or `ymd`, and settles `03/04/2025`. `decimal` is `.` or `,`, and settles `1,234`.
    """
    if (brought := as_brought(files)) is None:
        raise InputError(f"written_as takes a file's path, or a list of them, and no {type(files).__name__}.")
    said = {key: value for key, value in (("date_order", date_order), ("decimal", decimal)) if value}
    return replace(brought, spelling=replace(brought.spelling, **checked_spelling(said, "written_as: ")))


def as_brought(given: object) -> Brought | None:
    """None for what is no file, such as a table in memory."""
    if isinstance(given, Brought):
        return given
    paths: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
    if not paths or not all(isinstance(path, str | Path) for path in paths):
        return None
    setting = 'give indexlib.written_as(path, {key}="{value}") (if that is right)'
    return Brought([*map(Path, paths)], spelling=Spelling(setting=setting))


def paths_of(*given: object) -> tuple[Path, ...]:
    """Where those of these inputs that are files lie."""
    return tuple(path.absolute() for files in map(as_brought, given) if files for path in files.paths)


def parsed_headings(said: Iterable[str], known: Collection[str] = ()) -> dict[str, str]:
    """The words of `--heading`: their heading by our name, which is one of `known` where those are given."""
    headings = {}
    for words in said:
        ours, _, theirs = (part.strip() for part in words.partition("="))
        if not theirs or (known and plain_name(ours) not in known):
            choices = f", where OURS is one of: {', '.join(known)}" if known else ""
            raise InputError(f"--heading {shown(words)} is not understood. Write it as OURS=THEIRS{choices}.")
        headings[ours] = theirs
    return headings


def read_mapping(path: Path | None) -> tuple[dict[str, str], dict[str, str]]:
    """The file of `--map`: its `to` and its `kind`, by `from`. An empty `to` leaves the thing out."""
    if path is None:
        return {}, {}
    sheet = open_table(path, MAPPING)
    rows = read_table(sheet, MAPPING, Spelling())
    raise_any(sheet.faults)
    rows = rows.set_index("from")
    return rows["to"].fillna("").to_dict(), rows["kind"].dropna().to_dict() if "kind" in rows else {}


def footer_note(sheet: RawSheet) -> list[str]:
    if not sheet.below:
        return []
    number, text = sheet.below[0]
    return [f"{sheet.name}: the text from row {number} on is no part of the table, and is left out: {shown(text)}"]
