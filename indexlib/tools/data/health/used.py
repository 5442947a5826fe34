"""What a run repeats of `check-data`: the warnings about the securities and days that it used."""

from collections.abc import Collection, Iterable

import pandas as pd

from indexlib.engine.history import Run
from indexlib.engine.judging import QUESTION, Finding
from indexlib.market.asof import day_text, security_ids
from indexlib.market.market import Market
from indexlib.tools.data.health import CHECKS, run_check
from indexlib.tools.data.health.coverage import OLD_ATTRIBUTES, old_attributes
from indexlib.tools.files.schema import TABLES

LEVEL_TABLES = ("securities", "prices", "dividends", "events", "fx")
LOOK_BACK = pd.Timedelta(days=92)
"""A review measures trading over about this long before its data date."""
MOST_OF_A_KIND = 20


def warnings_for(
    market: Market, ids: Iterable[str], first: pd.Timestamp, last: pd.Timestamp, tables: Collection[str] = TABLES
) -> list[Finding]:
    """Those about these securities, or about none in particular, from `first` to `last`, in these tables."""
    used, events = set(ids), market.tables.get("events", pd.DataFrame())
    if "other_id" in events:  # what they spin off, and their acquirers
        used.update(events["other_id"][events["id"].isin(used) & events["date"].between(first, last)])
    unused = set(market.derived(security_ids)) - used
    found = [
        finding
        for check in CHECKS
        if check.verdict == QUESTION and check.matters != "never" and set(check.needs) <= set(tables)
        for finding in market.derived(_findings, check.name)
        if finding.subject not in unused
        and (finding.date is None or (finding.date <= last and (finding.date >= first or check.matters == "onwards")))
    ]
    if "attributes" in tables and "attributes" in market.tables:
        found += [OLD_ATTRIBUTES.signed(finding, market) for finding in old_attributes(market, last)]
    return found


def warnings_on(run: Run) -> list[Finding]:
    """Those about the securities and days that the run's reviews and levels rest on."""
    first, last = run.decisions[0].dates.data_date - LOOK_BACK, run.end or run.decisions[-1].dates.data_date
    parent = run.market.tables["parent"]
    members = pd.Index(parent["id"][parent["date"].between(first, last)])
    ids = members.append([each.weights.index for each in run.decisions]).unique().tolist()
    return warnings_for(run.market, ids, first, last)


def data_notes(market: Market, doubts: Iterable[Finding]) -> tuple[str, ...]:
    """Warnings as sentences, after what the market's reading left out."""
    by_check: dict[str, list[str]] = {}
    for each in doubts:
        place = ", ".join(filter(None, [each.file, each.subject, each.date and day_text(each.date)]))
        by_check.setdefault(each.entry, []).append(
            f"Doubtful data ({each.entry}): {place}. {each.explanation} {each.mend}"
        )
    notes = list(market.notes)
    for check, alike in by_check.items():
        notes += alike[:MOST_OF_A_KIND]
        if more := len(alike[MOST_OF_A_KIND:]):
            notes.append(f"Doubtful data ({check}): `indexlib check-data` lists {more:,} more.")
    return tuple(notes)


def _findings(market: Market, name: str) -> list[Finding]:
    check = next(check for check in CHECKS if check.name == name)
    return [finding for finding in run_check(check, market) if finding.verdict == QUESTION]
