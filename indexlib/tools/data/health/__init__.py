"""All that is wrong with a data folder, and all that is legal and probably wrong."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from indexlib.errors import InputError
from indexlib.market.market import Market
from indexlib.tools.data.health import coverage, dividends, gaps, names, parent, prices, units
from indexlib.tools.data.health.check import Check, Flaw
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
    findings: list[Flaw]
    """Faults first."""
    is_readable: bool
    """Whether `read_market` takes the folder."""
    waiting: list[str]
    """The checks that could not be made, because a table that they read has a fault."""


def check_folder(folder: Path) -> Health:
    market, faults = survey_market(folder)
    files = {table: paths[0].name for table, paths in table_files(folder).items()}
    findings = [Flaw("fault", "reading", files.get(fault.table, ""), text=fault.text) for fault in faults]
    findings += [Flaw("warning", "left out", note.partition(": ")[0], note.partition(": ")[2]) for note in market.notes]

    faulty = {fault.table for fault in faults} | (set(files) - set(market.tables))
    sound = replace(market, tables={name: table for name, table in market.tables.items() if name not in faulty})
    waiting = [check.name for check in CHECKS if _waits(check, sound, faulty)]
    findings += [finding for check in CHECKS if check.name not in waiting for finding in run_check(check, sound)]
    findings = sorted(dict.fromkeys(findings), key=lambda finding: finding.level != "fault")
    return Health(market, findings, not faults, waiting)


def run_check(check: Check, market: Market) -> Iterator[Flaw]:
    if not all(len(market.tables.get(table, ())) for table in check.needs):
        return
    try:
        for case in check.find(market):
            yield Flaw(check.level, check.name, market.file_name(check.needs[0]), *case, mend=check.mend)
    except InputError as error:  # what would stop a run as well
        yield Flaw("fault", "reading", "", text=str(error))


def _waits(check: Check, market: Market, faulty: Collection[str]) -> bool:
    return "securities" not in market.tables or any(table in faulty for table in (*check.needs, *check.uses))
