"""All that is wrong with a data folder, and all that is legal and probably wrong."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from indexlib.engine.judging import FAIL, Finding
from indexlib.errors import InputError
from indexlib.market.market import Market
from indexlib.tools.data.health import coverage, dividends, gaps, names, parent, prices, units
from indexlib.tools.data.health.check import Check
from indexlib.tools.files.folder import survey_market, table_files

CHECKS: tuple[Check, ...] = (
    *gaps.CHECKS,
    *units.CHECKS,
    *prices.CHECKS,
    *dividends.CHECKS,
    *parent.CHECKS,
    *names.CHECKS,
    *coverage.CHECKS,
)


@dataclass(frozen=True)
class Health:
    market: Market
    findings: list[Finding]
    """Faults first."""
    is_readable: bool
    """Whether `read_market` takes the folder."""
    waiting: list[str]
    """The checks that could not be made, because a table that they read has a fault."""


def check_folder(folder: Path) -> Health:
    market, faults = survey_market(folder)
    files = {table: paths[0].name for table, paths in table_files(folder).items()}
    findings = [Finding(text, verdict=FAIL, entry="reading", file=files.get(table, "")) for table, text in faults]
    left_out = (note.partition(": ") for note in market.notes)
    findings += [Finding(text, entry="left out", file=file) for file, _, text in left_out]

    faulty = {table for table, _ in faults} | (set(files) - set(market.tables))
    sound = replace(market, tables={name: table for name, table in market.tables.items() if name not in faulty})
    waiting = [check.name for check in CHECKS if _waits(check, sound, faulty)]
    findings += [finding for check in CHECKS if check.name not in waiting for finding in run_check(check, sound)]
    findings = sorted(dict.fromkeys(findings), key=lambda finding: finding.verdict != FAIL)
    return Health(market, findings, not faults, waiting)


def run_check(check: Check, market: Market) -> Iterator[Finding]:
    if not all(len(market.tables.get(table, ())) for table in check.needs):
        return
    try:
        yield from (check.signed(finding, market) for finding in check.find(market))
    except InputError as error:  # what would stop a run as well
        yield Finding(str(error), verdict=FAIL, entry="reading")


def _waits(check: Check, market: Market, faulty: Collection[str]) -> bool:
    return "securities" not in market.tables or any(table in faulty for table in (*check.needs, *check.uses))
