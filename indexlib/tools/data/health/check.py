"""What a check is. Its findings fail where the data cannot be right, and are questions where it may be: doubts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from indexlib.engine.judging import QUESTION, Finding
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.panel import panel_of

ONWARDS = pd.Timestamp.max.normalize()
"""As a finding's `until`: it bears on every later day."""


@dataclass(frozen=True)
class Check:
    name: str
    """`accepted.csv` names a doubt by this, its subject and its date, so none of them may change between releases."""
    find: Callable[[Market], Iterable[Finding]]
    needs: tuple[str, ...]
    """It is made where all these tables have rows. The first is the one to mend."""
    mend: str
    uses: tuple[str, ...] = ()
    """Tables that it reads where they are there."""
    verdict: str = QUESTION
    moves: str = ""
    """The table or column that a result must have read, to be moved. By default, the table to mend."""
    is_listed: bool = True
    """False where few rulebooks are moved, so that only their results name it, and `check-data` does not."""

    def signed(self, finding: Finding, market: Market) -> Finding:
        """One of its findings, with the check's name, file and mend."""
        file = market.file_name(self.needs[0])
        return replace(finding, verdict=self.verdict, entry=self.name, file=file, mend=self.mend)


def is_accepted(market: Market, finding: Finding) -> bool:
    """Whether the folder's owner has looked at this doubt. What cannot be right cannot be accepted."""
    return finding.verdict == QUESTION and (finding.entry, finding.subject, finding.date) in market.derived(_accepted)


def listings(market: Market) -> dict[tuple[str, str], np.ndarray]:
    """The securities' numbers, by country and currency."""
    newest = market.tables["securities"].groupby("id")[["country", "currency"]].last()
    return newest.reindex(panel_of(market).ids).groupby(["country", "currency"]).indices


def with_its_row(doubt: Finding, where: str = "in the data folder") -> Finding:
    """For one that `check-data` does not list: its mend gains the row that accepts it."""
    row = f"{doubt.entry},{doubt.subject},{day_text(doubt.date) if doubt.date else ''},REASON"
    accept = f"If it is right, put `{row}` under `check,subject,date,reason` in accepted.csv {where}."
    return replace(doubt, mend=f"{doubt.mend} {accept}")


def _accepted(market: Market) -> set[tuple[str, str, pd.Timestamp | None]]:
    rows = market.tables.get("accepted", pd.DataFrame()).reindex(columns=["check", "subject", "date"])
    return {(x, "" if pd.isna(y) else y, None if pd.isna(day) else day) for x, y, day in rows.itertuples(index=False)}
