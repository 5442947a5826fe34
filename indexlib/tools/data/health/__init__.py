"""What cannot be right in a data folder, and the doubts: what may be right, and would move a result if it is not."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from indexlib.engine.judging import FAIL, NOT_CHECKED, PASS, Finding
from indexlib.errors import InputError
from indexlib.market.currencies import major_unit
from indexlib.market.market import Market
from indexlib.tools.data.health import dividends, gaps, names, parent, prices, stopped, units
from indexlib.tools.data.health.check import ONWARDS, Check, is_accepted
from indexlib.tools.files.folder import survey_market, table_files

CHECKS_OF_A_RESULT: tuple[Check, ...] = (
    *units.CHECKS,
    *stopped.CHECKS,
    *prices.CHECKS,
    *dividends.CHECKS,
    *parent.CHECKS,
    *names.CHECKS,
)
CHECKS = (*gaps.CHECKS, *(check for check in CHECKS_OF_A_RESULT if check.is_listed))
"""Those of `check-data`. A run meets the gaps by itself."""


@dataclass(frozen=True)
class Health:
    market: Market
    findings: list[Finding]
    """Faults first. An accepted doubt passes, and what was left unread is not checked."""
    is_readable: bool
    """Whether `read_market` takes the folder."""
    waiting: list[str]
    """The checks that could not be made, because a table that they read has a fault."""


def check_folder(folder: Path) -> Health:
    market, faults = survey_market(folder)
    files = {table: paths[0].name for table, paths in table_files(folder).items()}
    findings = [Finding(text, verdict=FAIL, entry="reading", file=files.get(table, "")) for table, text in faults]
    left_out = (note.partition(": ") for note in market.notes)
    findings += [Finding(text, verdict=NOT_CHECKED, entry="left out", file=file) for file, _, text in left_out]

    faulty = {table for table, _ in faults} | (set(files) - set(market.tables))
    sound = replace(market, tables={name: table for name, table in market.tables.items() if name not in faulty})
    waiting = [check.name for check in CHECKS if _waits(check, sound, faulty)]
    findings += [finding for check in CHECKS if check.name not in waiting for finding in _listed(check, sound)]
    findings = [replace(x, verdict=PASS, mend="") if is_accepted(sound, x) else x for x in findings]
    findings = sorted(dict.fromkeys(findings), key=lambda finding: finding.verdict != FAIL)
    return Health(market, findings, not faults, waiting)


def open_doubts(market: Market) -> list[str]:
    """The checks that have a doubt anywhere in the market which is not accepted."""
    doubting = (check for check in CHECKS if check.verdict != FAIL)
    return [check.name for check in doubting if not all(is_accepted(market, x) for x in _listed(check, market))]


def run_check(check: Check, market: Market) -> Iterator[Finding]:
    if not all(len(market.tables.get(table, ())) for table in check.needs):
        return
    try:
        yield from (check.signed(finding, market) for finding in check.find(market))
    except InputError as error:  # what would stop a run as well
        yield Finding(str(error), verdict=FAIL, entry="reading")


def _listed(check: Check, market: Market) -> Iterator[Finding]:
    """A central bank's file goes back for decades, and has currencies that are no more. Those rates move nothing."""
    if check.needs[0] != "fx" or "prices" not in market.tables:
        return run_check(check, market)
    coded = (market.tables.get(table, pd.DataFrame()).get("currency", ()) for table in ("securities", "dividends"))
    held, first = {market.risk_currency, *map(major_unit, set().union(*coded))}, market.tables["prices"]["date"].min()
    in_time = (x for x in run_check(check, market) if not x.date or (x.until or x.date) >= first)
    return (each for each in in_time if each.until != ONWARDS or each.subject in held)


def _waits(check: Check, market: Market, faulty: Collection[str]) -> bool:
    return "securities" not in market.tables or any(table in faulty for table in (*check.needs, *check.uses))
