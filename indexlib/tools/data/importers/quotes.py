"""The layouts of price downloads, each as the same long table."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from indexlib.errors import InputError
from indexlib.tools.data.importers.download import DATE, Download, number, open_download
from indexlib.tools.data.importers.job import Job
from indexlib.tools.data.importers.layouts import facts_of
from indexlib.tools.data.importers.restating import NEAR
from indexlib.tools.data.importers.symbols import from_stooq
from indexlib.tools.files.reading.sheet import plain_name, shown, tidy
from indexlib.tools.files.schema import Column

FIELDS = ("close", "adjusted", "volume", "dividend", "split", "currency")
"""The columns that a file has for each of its securities."""
NUMBERS = FIELDS[:5]
ZONED = r"(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d(?::[\d.]+)?) ?(Z|[+-]\d\d:?\d\d)"
OLD_SHARES = r"[:/]([1-9]\d*(?:\.\d+)?)$"
LATER_DIVIDEND, LEAST_PAYERS = 0.9999, 0.25
"""A last adjusted close below this share of its close, for this share of a file's symbols, shows later dividends."""
YEAR = pd.Timedelta(days=366)
Places = dict[tuple[str, str], int]
"""The position of each symbol's fields. The symbol is empty where a column or the file's name gives it."""


def read_quotes(job: Job, path: Path) -> pd.DataFrame:
    """`symbol, date, close, source, row`, the other `FIELDS` that the file has, and the `basis` of its maker's closes.

    `instant` is the time of a row that has one in a stated zone, other than midnight. A file `is_cut` where it
    may end before the day of its download, so that later splits may be inside its closes.
    """
    file = open_download(job, path, [("date", "close"), ("date",), ("close",)], "a table of prices")
    dated = file.find("date") or 0
    dates = file.text(dated)
    is_label = dates.map(plain_name).isin(["", "ticker", "symbol", *file.names["date"]]).cummin()  # more of the header
    places, headings = _places(file, dated, is_label)
    if not any(field == "close" for _, field in places):
        raise InputError(f"{file.name} has no column Close, nor one for each ticker. Give --heading close=HEADING.")
    if (file.text(file.find("period")).str.upper()[~is_label].replace("", "D") != "D").any():
        raise InputError(f"{file.name} has prices that are not daily: its column PER is not D. Download daily ones.")

    names = {at: f"{field} of {shown(symbol)}" if symbol else field for (symbol, field), at in places.items()}
    words = {at: file.text(at)[~is_label] for (_, field), at in places.items() if field not in NUMBERS}
    wide = _numbers(file, dated, places, names, ~is_label)
    basis = facts_of("prices", [*map(plain_name, headings)]).get("closes", "")
    for action in ("dividend", "split"):  # an empty cell means none, unless the whole file has no other
        columns = [names[at] for (_, field), at in places.items() if field == action]
        if wide[columns].notna().any(axis=None):
            wide[columns] = wide[columns].fillna(0)
    parts = []
    for symbol in dict.fromkeys(symbol for symbol, _ in places):
        own = {field: at for (owner, field), at in places.items() if owner == symbol}
        fields = {field: words[at] if at in words else wide[names[at]] for field, at in own.items()}
        if f"sign {own.get('close')}" in wide:
            fields.setdefault("currency", wide[f"sign {own['close']}"])
        common = wide.filter(["date", "instant", "source", "row"])
        parts.append(common.assign(symbol=symbol or _symbols(job, file, path), basis=basis, **fields))
    read = {dated, *places.values(), file.find("period"), file.find("ticker")}
    absent = {*NUMBERS, *(["ticker"] if file.find("ticker") is None else [])} - {field for _, field in places}
    absent |= {"dividend", "split"}  # a second column of either would be lost too
    file.name_unread(job, [heading for at, heading in enumerate(headings) if at not in read], sorted(absent))
    rows = pd.concat(parts, ignore_index=True)
    if "adjusted" in rows:  # an empty Adj Close shows nothing of what Yahoo's Close is
        rows["adjusted"] = rows["adjusted"].where(rows["adjusted"] > 0)
        is_empty = rows.groupby("symbol")["adjusted"].transform("count") == 0
        rows["basis"] = rows["basis"].mask(is_empty & (basis == "split-adjusted"), "")
    rows["is_cut"] = _is_cut(rows.reindex(columns=["symbol", "date", *NUMBERS]), path)
    is_zero = rows["close"] == 0
    job.note(f"{file.name}: a close of 0 is no price, and is left out for {{}}.", rows["symbol"][is_zero])
    return rows.assign(close=rows["close"].mask(is_zero))


def _is_cut(rows: pd.DataFrame, path: Path) -> bool:
    """Later dividends show in payers' last adjusted closes. With no payer, only the day of saving tells."""
    last = rows.dropna(subset=["close", "adjusted"]).sort_values("date").drop_duplicates("symbol", keep="last")
    if (last["adjusted"] < LATER_DIVIDEND * last["close"]).mean() >= LEAST_PAYERS:
        return True
    end, saved = rows["date"].max(), pd.Timestamp(path.stat().st_mtime, unit="s")
    has_paid = (rows["adjusted"] < LATER_DIVIDEND * rows["close"]) & (end - rows["date"] <= YEAR)
    return saved - end > NEAR and not has_paid.any()


def _numbers(file: Download, dated: int, places: Places, names: Mapping[int, str], kept: pd.Series) -> pd.DataFrame:
    """Reads `$101.50`, `1.20M` and `3:2` too. A column `sign N` says USD where the column at N had the sign."""
    columns: dict[int | None, Column] = {dated: DATE}
    further, old_shares = {}, {}
    for (_, field), at in places.items():
        if field in NUMBERS:
            columns[at] = number(names[at], **({} if field == "adjusted" else {"lowest": 0}))
        if field in ("close", "dividend") and file.rewrite(at, r"^\s*\$", ""):
            further[f"sign {at}"] = "USD"
        if field == "split":
            old_shares[names[at]] = file.text(at).str.extract(OLD_SHARES)[0].astype(float).fillna(1)
            file.rewrite(at, OLD_SHARES, "")
        if field == "volume" and file.rewrite(at, r"(\d) ?([KMB])\s*$", r"\1e\2"):
            for letter, power in (("K", "3"), ("M", "6"), ("B", "9")):
                file.rewrite(at, f"{letter}$", power)
    times = file.text(dated)[kept]
    timed = times[times.str.fullmatch(ZONED) & ~times.str.contains(r"[ T]00:00(?::[0.]+)? ?[Z+-]")]
    if len(timed):
        file.rewrite(dated, f"^{ZONED}$", r"\1")
    wide = file.typed(columns, kept).assign(**further)
    if len(timed):
        wide["instant"] = pd.to_datetime(timed, utc=True, format="ISO8601", errors="coerce")
    return wide.assign(**{name: wide[name] / shares for name, shares in old_shares.items()})


def _places(file: Download, dated: int, is_label: pd.Series) -> tuple[Places, list[str]]:
    """Also gives each column's heading, where that says which field it is."""
    width = len(file.headings)
    above = [[tidy(cell) for cell in [*row, *[""] * width][:width]] for row in file.sheet.above if any(row)]
    below = [[file.text(at)[row] for at in range(width)] for row in is_label.index[is_label][:2]]
    header = [tidy(heading) for heading in file.sheet.headings]
    others = [at for at in range(width) if at != dated]

    def has_close(row: Sequence[str]) -> bool:
        return any(plain_name(row[at]) in file.names["close"] for at in others)

    labels = [header, *below] if any(header[at] for at in others) else above[-2:]
    if has_close(header) and above and any(above[-1][1:]) and plain_name(above[-1][0]) == "ticker":
        labels = [above[-1], *labels]
    labels = [row for row in labels if any(row[at] for at in others)]
    fields = next(filter(has_close, labels), None)
    symbols = next((row for row in labels if row is not fields), None)
    if fields is not None and symbols is not None:  # a workbook merges the cells that share a label
        fields, symbols = (pd.Series(x).replace("", None).ffill().fillna("").tolist() for x in (fields, symbols))
    elif fields is None and {"open", "high", "volume", "adj_close", *file.names["ticker"]} & set(file.headings):
        return {}, []

    plain = {at: plain_name(fields[at]) for at in others} if fields else {}
    chosen = {next((each for each in file.names[field] if each in plain.values()), None): field for field in FIELDS}
    places: Places = {}
    for at in others:
        field = chosen.get(plain[at]) if fields else "close"
        symbol = symbols[at] if symbols else ""
        if field and (symbol or fields) and places.setdefault((symbol, field), at) != at:
            raise InputError(f"{file.name} has two columns for {field} {shown(symbol)}. Delete one.")
    return places, fields or []


def _symbols(job: Job, file: Download, path: Path) -> pd.Series | str:
    """From a column, or else from the file's name: `AAPL.csv`, `SAN.PA (1).csv`, or Stooq's `aapl_us_d.csv`."""
    if (position := file.find("ticker")) is not None:
        symbols = file.text(position)
        if (symbols == "").any():
            row = symbols.index[symbols == ""][0]
            raise InputError(f"{file.name}, row {row}: the ticker is empty. Fill it, or delete the row.")
    else:
        stem = re.sub(r"(?i)( \(\d+\))?(\.(csv|tsv|txt|xlsx?|parquet|gz|zip))+$", "", path.name)
        stem = re.sub(r"(?i)^daily_(adjusted_)?|( stock price history| historical data)$", "", stem)
        symbols = pd.Series(re.sub(r"^(.+)_([a-z]{2})_d$", r"\1.\2", stem), file.sheet.rows)
    theirs = {*job.renamed, *job.folder.securities.index}
    return symbols.map({symbol: symbol if symbol in theirs else from_stooq(symbol) for symbol in symbols.unique()})
