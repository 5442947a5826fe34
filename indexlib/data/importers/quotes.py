"""The layouts of price downloads, each as the same long table."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from indexlib.data.importers.download import DATE, Download, number, open_download
from indexlib.data.importers.job import Job
from indexlib.data.importers.symbols import from_stooq
from indexlib.errors import InputError
from indexlib.files.reading.sheet import plain_name, shown, tidy
from indexlib.market.schema import Column

LAYOUTS = (("date", "close"), ("date",), ("close",))
FIELDS = {
    **{"close": "close", "adj_close": "adjusted", "adjclose": "adjusted", "volume": "volume", "vol": "volume"},
    **{"dividends": "dividend", "stock_splits": "split"},
}
Places = dict[tuple[str, str], int]
"""The position of each symbol's fields. The symbol is empty where a column or the file's name gives it."""


def read_quotes(job: Job, path: Path) -> pd.DataFrame:
    """`symbol, date, close, source, row`, and those of `adjusted, volume, dividend, split` that the file has."""
    file = open_download(path, job.spelling, LAYOUTS, "a table of prices")
    dated = file.find("date") or 0
    dates = file.text(dated)
    is_label = (dates.str.lower().isin(["", "ticker", "symbol", "date"])).cummin()  # further rows of the header
    places = _places(file, dated, is_label)
    if not any(field == "close" for _, field in places):
        raise InputError(f"{file.name} has no column Close, nor a column for each ticker. Download it again.")
    if (file.text(file.find("per")).str.upper()[~is_label].replace("", "D") != "D").any():
        raise InputError(f"{file.name} has prices that are not daily: its column PER is not D. Download daily ones.")

    names: dict[int, str] = {}
    columns: dict[int | None, Column] = {dated: DATE}
    for (symbol, field), place in places.items():
        names[place] = f"{field} of {shown(symbol)}" if symbol else field
        columns[place] = number(names[place], **{"above" if field in ("close", "adjusted") else "lowest": 0})
    wide = file.typed(columns, ~is_label)
    parts = []
    for symbol in dict.fromkeys(symbol for symbol, _ in places):
        fields = {field: wide[names[place]] for (owner, field), place in places.items() if owner == symbol}
        parts.append(wide[["date", "source", "row"]].assign(symbol=symbol or _symbols(job, file, path), **fields))
    return pd.concat(parts, ignore_index=True)


def _places(file: Download, dated: int, is_label: pd.Series) -> Places:
    width = len(file.headings)
    above = [[tidy(cell) for cell in [*row, *[""] * width][:width]] for row in file.sheet.above if any(row)]
    below = [[file.text(at)[row] for at in range(width)] for row in is_label.index[is_label][:2]]
    header = [tidy(heading) for heading in file.sheet.headings]
    others = [at for at in range(width) if at != dated]
    labels = [header, *below] if any(header[at] for at in others) else above[-2:]
    if "close" in file.headings and above and any(above[-1][1:]) and plain_name(above[-1][0]) == "ticker":
        labels = [above[-1], *labels]
    labels = [row for row in labels if any(row[at] for at in others)]
    fields = next((row for row in labels if "close" in map(plain_name, row)), None)
    symbols = next((row for row in labels if row is not fields), None)
    if fields is None and symbols is None:
        return {}
    if fields is not None and symbols is not None:
        fields, symbols = _spread(fields), _spread(symbols)
    elif fields is None and (named := set(file.headings) & {*FIELDS, "open", "high", "price", "ticker", "id"}):
        raise InputError(f"{file.name} has the column {min(named)}, and no column Close. Add it, or rename one.")

    places: Places = {}
    for at in others:
        field = FIELDS.get(plain_name(fields[at])) if fields else "close"
        symbol = symbols[at] if symbols else ""
        if field and (symbol or fields) and places.setdefault((symbol, field), at) != at:
            raise InputError(f"{file.name} has two columns for {field} {shown(symbol)}. Delete one.")
    return places


def _spread(labels: Sequence[str]) -> list[str]:
    """A workbook merges the cells that share a label, and keeps it in the first."""
    return pd.Series(labels).replace("", None).ffill().fillna("").tolist()


def _symbols(job: Job, file: Download, path: Path) -> pd.Series | str:
    """From a column, or else from the file's name: `AAPL.csv`, `SAN.PA (1).csv`, or Stooq's `aapl_us_d.csv`."""
    if (position := file.find("ticker", "symbol", "id")) is not None:
        symbols = file.text(position)
        if (symbols == "").any():
            row = symbols.index[symbols == ""][0]
            raise InputError(f"{file.name}, row {row}: the ticker is empty. Fill it, or delete the row.")
    else:
        stem = re.sub(r"(?i)( \(\d+\))?(\.(csv|tsv|txt|xlsx|parquet|gz|zip))+$", "", path.name)
        symbols = pd.Series(re.sub(r"^(.+)_([a-z]{2})_d$", r"\1.\2", stem), file.sheet.rows)
    theirs = {*job.renamed, *job.folder.securities.index}
    return symbols.map({symbol: symbol if symbol in theirs else from_stooq(symbol) for symbol in symbols.unique()})
