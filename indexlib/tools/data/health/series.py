"""The doubts about a series of levels that stands on its own."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from indexlib.engine.judging import Finding
from indexlib.market.asof import day_text
from indexlib.tools.data.health.check import is_accepted
from indexlib.tools.data.health.prices import LONE_PRICE
from indexlib.tools.files.folder import make_market, open_one, raise_any, table_files
from indexlib.tools.files.reading.sheet import Spelling
from indexlib.tools.files.reading.table import read_table
from indexlib.tools.files.schema import TABLES

SUBJECT = "level"


def spikes_in(levels: pd.Series) -> list[Finding]:
    """The levels are checked as one security's closes would be."""
    return list(LONE_PRICE.find(make_market(_tables(levels))))


def _tables(levels: pd.Series) -> dict[str, pd.DataFrame]:
    return {
        "securities": pd.DataFrame([{"id": SUBJECT, "country": "US", "currency": "USD", "sector": SUBJECT}]),
        "prices": pd.DataFrame({"date": levels.index, "id": SUBJECT, "close": levels.to_numpy()}).query("close > 0"),
    }


def doubts_in_series(path: Path, levels: pd.Series) -> list[Finding]:
    """The spikes that `accepted.csv`, beside the levels' file, does not list."""
    tables = _tables(levels)
    if found := table_files(path.parent).get("accepted"):
        sheet = open_one("accepted", found)
        tables["accepted"] = read_table(sheet, TABLES["accepted"], Spelling())
        raise_any(sheet.faults)
    market, doubts = make_market(tables), []
    for each in LONE_PRICE.find(market):
        if each.date and not is_accepted(market, each := LONE_PRICE.signed(each, market)):
            row = f"{each.entry},{SUBJECT},{day_text(each.date)},REASON"
            mend = f"If it is right, put `{row}` under `check,subject,date,reason` in accepted.csv beside the file."
            doubts.append(replace(each, file=path.name, mend=f"{each.mend} {mend}"))
    return doubts
