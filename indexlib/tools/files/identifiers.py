"""Finds the securities that a file names by id, ISIN, SEDOL, CUSIP or ticker."""

from collections.abc import Mapping

import pandas as pd

from indexlib.market.market import Market
from indexlib.tools.files.schema import IDENTIFIERS

KEYS = ("id", *IDENTIFIERS)
"""The surest first."""
_WIDTHS = {"sedol": 7, "cusip": 9}


def candidates(market: Market, names: Mapping[str, str], day: pd.Timestamp | None) -> set[str]:
    """The ids that fit a row's `names`, which are by kind. One is a match, and several are a doubt.

    A column `id` may hold any kind. A less sure name never overrules a surer one: a ticker may have been reused.
    """
    holders = market.derived(_holders)
    found: set[str] = set()
    unmatched: list[str] = []
    for kind, name in names.items():
        kinds = KEYS if kind == "id" else (kind, "id")
        fitting = next(filter(None, (holders[each].get(_spelt(each, name)) for each in kinds)), set())
        if found:
            found = (found & fitting) or found
        else:
            found = {each for each in fitting if not any(each in market.derived(_named, x) for x in unmatched)}
        if not found and kind != "id":
            unmatched.append(kind)
    if len(found) > 1 and day is not None and "date" in (securities := market.tables["securities"]):
        rows = securities[securities["id"].isin(found) & ~(securities["date"] > day)].drop_duplicates("id", keep="last")
        spelt = {_spelt(kind, name) for name in names.values() for kind in IDENTIFIERS}
        codes = rows.set_index("id").filter(IDENTIFIERS)
        found = {str(each) for each, row in codes.iterrows() if spelt & set(row.dropna().str.upper())} or found
    return found


def _holders(market: Market) -> dict[str, dict[str, set[str]]]:
    securities = market.tables["securities"]
    holders: dict[str, dict[str, set[str]]] = {kind: {} for kind in KEYS}
    for kind in securities.filter(KEYS):
        for name, security in zip(securities[kind].tolist(), securities["id"].tolist(), strict=True):
            if pd.notna(name):
                holders[kind].setdefault(_spelt(kind, name), set()).add(security)
    return holders


def _named(market: Market, kind: str) -> set[str]:
    """The securities that have a name of this kind."""
    return set().union(*market.derived(_holders)[kind].values())


def _spelt(kind: str, name: str) -> str:
    """Codes match in any case, and without the zeros that a spreadsheet drops."""
    return name if kind == "id" else name.upper().zfill(_WIDTHS.get(kind, 0))
