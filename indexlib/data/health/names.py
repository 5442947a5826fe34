"""Files, columns and labels that no rule knows, and that were probably meant for one."""

from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path

from indexlib.data.health.check import Case, Check, Finding
from indexlib.errors import did_you_mean
from indexlib.files.folder import table_files
from indexlib.files.reading.files import SUFFIXES
from indexlib.files.reading.sheet import shown
from indexlib.market.market import WITHDRAWN, Market
from indexlib.market.schema import SECTORS, TABLES

RATE_NAMES = ("usd_libor", "sofr")


def unread_files(folder: Path) -> Iterator[Finding]:
    read = {path for paths in table_files(folder).values() for path in paths}
    for path in sorted(set(folder.iterdir()) - read):
        meant = get_close_matches(path.name.lower().partition(".")[0], TABLES, n=1, cutoff=0.7)
        if meant and path.is_file() and path.suffix != ".bak":
            mend = f"A table is a file with exactly its name, as {', '.join(SUFFIXES)}."
            text = f"It is not read. Is it the table {meant[0]}?"
            yield Finding("warning", "unread file", shown(path.name), text, mend=mend)


def misspelt_columns(market: Market) -> Iterator[Case]:
    for name, table in market.tables.items():
        absent = [column.name for column in TABLES[name].columns if column.name not in table]
        for column in table.columns:
            if not TABLES[name].column(column) and not column.startswith(WITHDRAWN):
                for meant in get_close_matches(column, absent, n=1, cutoff=0.85):
                    yield Case(f"No rule reads this column of {market.file_name(name)}. Is it {meant}?", shown(column))


def unknown_sectors(market: Market) -> Iterator[Case]:
    counts = market.tables["securities"].groupby("sector")["id"].nunique()
    for sector, count in counts.drop(list(SECTORS), errors="ignore").items():
        text = f"It is no GICS sector, and {count:,} of the securities have it.{did_you_mean(str(sector), SECTORS)}"
        yield Case(text, shown(sector))


def unknown_rates(market: Market) -> Iterator[Case]:
    for name in sorted(set(market.tables["rates"]["name"]) - set(RATE_NAMES)):
        yield Case("No rule reads a rate of this name.", shown(name))


CHECKS = (
    Check("unknown column", misspelt_columns, ("securities",), "Correct the heading, if that is what it holds."),
    Check(
        "unknown sector",
        unknown_sectors,
        ("securities",),
        f"It counts as a sector of its own, and rules that name a sector miss it. Use: {', '.join(SECTORS)}.",
    ),
    Check("unknown rate", unknown_rates, ("rates",), f"The rules read {' and '.join(RATE_NAMES)}."),
)
