"""Markets of a few securities, written out in a line or two. Day 0 is Monday 3 March 2025."""

import pickle
from functools import lru_cache
from io import StringIO

import pandas as pd

import indexlib

MONDAY = pd.Timestamp("2025-03-03")


def day(number):
    """The weekday so many after day 0."""
    return MONDAY + pd.offsets.BDay(number)


def table(text):
    """A CSV table with `;` between its rows. In a cell, `@3` is day 3."""
    rows = pd.read_csv(StringIO(text.replace(";", "\n")), dtype=str, keep_default_na=False, skipinitialspace=True)
    return rows.map(lambda cell: f"{day(int(cell[1:])):%Y-%m-%d}" if cell.startswith("@") else cell)


def market(closes=None, risk_currency="USD", **tables):
    """`closes` has each id's prices from day 0, with None for a gap. Securities are American unless they are given."""
    tables = {name: table(rows) if isinstance(rows, str) else rows for name, rows in tables.items()}
    if closes:
        rows = [(day(n), name, close) for name, path in closes.items() for n, close in enumerate(path) if close]
        tables["prices"] = pd.DataFrame(rows, columns=["date", "id", "close"])
    ids = sorted({name for rows in tables.values() if "id" in rows for name in rows["id"]})
    tables.setdefault("securities", pd.DataFrame({"id": ids, "country": "US", "currency": "USD", "sector": "Energy"}))
    return made_once(tables, risk_currency=risk_currency)


def made_once(tables, **about):
    """`make_market`, but like tables give the same market, which keeps its checks of data from test to test."""
    return _made(pickle.dumps((tables, about)))


@lru_cache(maxsize=32)
def _made(pickled):
    tables, about = pickle.loads(pickled)
    return indexlib.make_market(tables, **about)
