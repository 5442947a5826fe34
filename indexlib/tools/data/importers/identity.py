"""Which security a holding is. A ticker may change or pass to another firm, so an ISIN or the like outranks it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from indexlib.errors import InputError, some
from indexlib.market.currencies import major_unit
from indexlib.market.issuers import firm_name
from indexlib.tools.data.importers.download import Download
from indexlib.tools.data.importers.job import Job
from indexlib.tools.data.importers.symbols import exchange_in, exchange_named, initials, listing_symbol
from indexlib.tools.files.reading.sheet import shown

CODES = {"isin": "[A-Z]{2}[A-Z0-9]{9}[0-9]", "sedol": "[A-Z0-9]{6}[0-9]", "cusip": "[A-Z0-9]{8}[0-9]"}
LEAST_WEIGHT = 1e-4
"""A smaller holding is no listed share, where it has no ticker or shares a larger one's."""
LONG_NAME = 15
"""No maker cuts a name to fewer letters."""
Row = Mapping[Any, Any]


def codes_of(file: Download) -> pd.DataFrame:
    """ISINs, SEDOLs and CUSIPs, with the leading zeros that a spreadsheet drops. Any other word is empty."""
    codes = pd.DataFrame({code: file.text(file.find(code)).str.upper() for code in CODES})
    codes["cusip"] = codes["cusip"].mask(codes["cusip"] == codes["sedol"])
    for code, length in (("sedol", 7), ("cusip", 9)):
        codes[code] = codes[code].mask(codes[code].str.fullmatch("[0-9]{5,}"), codes[code].str.zfill(length))
    return pd.DataFrame({code: codes[code].where(codes[code].str.fullmatch(form)) for code, form in CODES.items()})


def listed(job: Job, rows: pd.DataFrame, by_country: bool) -> pd.DataFrame:
    """Adds each row's `code`, its `symbol`, and the id that the user has `mapped` it to, if any.

    A foreign ticker with no exchange `is_unplaced`: its symbol may be another firm's at Yahoo.
    """
    rows = rows.assign(code=rows["isin"].fillna(rows["sedol"]).fillna(rows["cusip"]))
    symbols, own_suffixes = [], []
    for ticker, code, name, country in rows[["ticker", "code", "exchange", "country"]].fillna("").to_numpy():
        suffix = exchange_named(name).suffix if name else exchange_in(country, ticker).suffix if by_country else ""
        if suffix is None:
            suffix = initials(name) or country
            own_suffixes += [f"{name or country} .{suffix}"] if ticker else []
        symbols.append(listing_symbol(ticker, suffix) if ticker else code)
    rows["symbol"] = pd.Series(symbols, rows.index, dtype="str")
    job.note("These exchanges' listings get a suffix of our own, and not Yahoo's: {}.", own_suffixes)
    rows["mapped"] = pd.Series(None, rows.index, dtype="str")
    for column in (*CODES, "name", "symbol"):
        rows["mapped"] = rows["mapped"].fillna(rows[column].map(job.renamed).astype("str"))
    is_abroad = (rows["currency"].fillna("USD") != "USD") | (by_country & (rows["country"] != "US"))
    return rows.assign(is_unplaced=is_abroad & rows["ticker"].notna() & rows["exchange"].isna())


def identified(job: Job, files: list[pd.DataFrame]) -> pd.DataFrame:
    """One row for each security and file, with its `id`, and weights that add up to 1.

    The newest file comes first, since prices are found under a security's latest ticker.
    """
    marks = ["id", "name", "ticker", "sector", "currency", *CODES]
    history: list[Row] = [*job.folder.rows("securities", *marks).to_dict("records")]
    found = []
    for rows in sorted(files, key=lambda rows: rows["date"].iloc[0], reverse=True):
        rows = _one_row_each(job, rows.assign(id=_ids(job, rows, history)))
        history += rows[marks].to_dict("records")
        found.append(rows)
    rows = pd.concat(found, ignore_index=True)
    job.note(
        "There is no ticker, or no exchange, for {}, so the ISIN or SEDOL is the id. Give --map a file of `from, to` "
        "for other ids, here or when importing prices.",
        rows["id"][rows["id"] == rows["code"]],
    )
    return rows


def _ids(job: Job, rows: pd.DataFrame, history: list[Row]) -> list[str]:
    by_id = {row["id"]: row for row in history}
    by_code = {(code, row[code], _money(row)): row["id"] for row in history for code in CODES if pd.notna(row[code])}
    spelt = job.ids_for(rows["symbol"])
    staying = {spelt[row["symbol"]] for row in rows.to_dict("records") if _agree(row, by_id.get(spelt[row["symbol"]]))}
    largest = rows.groupby("symbol")["weight"].max().to_dict()
    ids, moved, unsettled = [], [], []
    for row in rows.to_dict("records"):
        security = spelt[row["symbol"]]
        other = by_id.get(security)
        same = next(filter(None, (by_code.get((code, row[code], _money(row))) for code in CODES)), None)
        if pd.notna(row["mapped"]):
            security = row["mapped"]
        elif row["is_unplaced"] and not (other and _money(other) == _money(row)):
            security = same or row["code"]
        elif same and same != security and same not in staying and not _agree(row, other):
            moved += [f"{security} is {same}"] if pd.notna(row["ticker"]) else []
            security = same
        elif other and not same and row["weight"] == largest[row["symbol"]] and _may_be_two_firms(row, other):
            unsettled.append(f"{security} ({shown(row['name'])}, and elsewhere {shown(other['name'])})")
        ids.append(security)
    if len(unplaced := rows[[pd.isna(each) for each in ids]]):
        raise InputError(
            f"{rows['source'].iloc[0]} has no exchange or ISIN for {some(map(shown, unplaced['symbol']))}, and such a "
            "ticker may be another firm's in a download of prices. Name the column with --heading exchange=HEADING, "
            "or give their ids in --map. If these are your own ids, head their column id."
        )
    if unsettled:
        raise InputError(
            f"{rows['source'].iloc[0]}: with its name, the sector or the ISIN has changed too, so the ticker may have "
            f"passed to another firm: {some(unsettled, 50)}. Give --map a file of `from, to`, with each one's name in "
            "this file. Its `to` is the same id if it is the same firm, and a new id if not."
        )
    job.note("One security under two tickers, by its ISIN or SEDOL: {}. Its prices may need that in --map.", moved)
    return ids


def _money(row: Row) -> str:
    """One ISIN in two currencies is two listings."""
    return major_unit(str(row["currency"]))


def _agree(row: Row, other: Row | None) -> bool | None:
    """Whether the best code that both have is the same. None where they share no kind of code."""
    shared = (code for code in CODES if other and pd.notna(row[code]) and pd.notna(other[code]))
    return next((row[code] == other[code] for code in shared if other), None)


def _may_be_two_firms(row: Row, other: Row) -> bool:
    """A firm changes its name, its sector or its codes, and seldom two at once. Makers cut long names short."""
    if any(pd.isna(each["name"]) or each["name"] == each.get("ticker") for each in (row, other)):
        return False
    short, long = sorted((firm_name(each["name"]) for each in (row, other)), key=len)
    is_cut = long.startswith(short) and len(short) >= LONG_NAME
    agree = _agree(row, other)
    return short != long and not is_cut and (agree is False or (agree is None and row["sector"] != other["sector"]))


def _one_row_each(job: Job, rows: pd.DataFrame) -> pd.DataFrame:
    source = rows["source"].iloc[0]
    job.note(f"{source}: left out, as --map says: {{}}.", rows["symbol"][rows["id"] == ""])
    rows = rows[rows["id"] != ""].sort_values("weight", ascending=False, kind="stable")
    if rows.empty:
        raise InputError(f"{source}: --map leaves out every share. Fill its column `to`.")
    if row := next((x for x in rows.to_dict("records") if not (x["id"][0].isalnum() and x["id"].isprintable())), None):
        raise InputError(f"{source}, row {row['row']}: {shown(row['id'])} cannot be an id. Give it one in --map.")
    marks = rows["name"].fillna("") + rows["code"].fillna("")
    is_other = (marks != marks.groupby(rows["id"]).transform("first")) & rows["mapped"].isna()
    is_small = is_other & (rows["weight"] < LEAST_WEIGHT) & rows["ticker"].notna()
    labels = rows["name"].fillna(rows["code"]) + " (" + rows["id"] + ")"
    job.note(f"{source}: left out, as rights or the like under a share's ticker: {{}}.", labels[is_small])
    is_other &= ~is_small
    if len(clashes := rows[is_other & rows["code"].isna()]):
        clash = next(clashes.itertuples())
        names = " and ".join(map(shown, rows["name"][rows["id"] == clash.id]))
        raise InputError(
            f"{source}, row {clash.row}: {names} would both be {clash.id}. Give --map a file of `from, to`, with the "
            "smaller one's name and an id for it."
        )
    job.note(f"{source}: another share has the ticker of {{}}, so the ISIN or SEDOL is the id.", labels[is_other])
    rows = rows.assign(id=rows["id"].mask(is_other, rows["code"]))[~is_small]
    job.note(f"{source}: added up the several rows of {{}}.", rows["id"][rows.duplicated("id")])
    rows["weight"] = rows.groupby("id")["weight"].transform("sum") / rows["weight"].sum()
    return rows.drop_duplicates("id")
