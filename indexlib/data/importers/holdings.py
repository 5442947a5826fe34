"""A fund's holdings, as iShares and SPDR publish them, in place of a licensed parent."""

import re
from pathlib import Path

import pandas as pd

from indexlib.data.importers.classification import CLASSES, securities_for
from indexlib.data.importers.download import Download, number, open_download
from indexlib.data.importers.job import Job
from indexlib.data.importers.symbols import exchange_suffix, listing_symbol
from indexlib.errors import InputError, some
from indexlib.files.reading.dates import read_date
from indexlib.files.reading.sheet import NO_VALUE, shown
from indexlib.market.schema import Column

LAYOUTS = (("ticker", "name", "weight"), ("ticker", "name", "market_weight"), ("issuer_ticker", "name", "weight"))
BLANK = ("", "-", "--")
ROUNDING = 0.03
"""The weights of a whole file, cash and all, add up to within this of 100%."""


def tables(job: Job) -> dict[str, pd.DataFrame]:
    if job.date and len(job.files) > 1:
        raise InputError("--date is the date of one file. Import the files one by one.")
    rows = pd.concat([_holdings(job, path) for path in job.files], ignore_index=True)
    return {"securities": securities_for(job, rows), "parent": rows[["date", "id", "weight", "source", "row"]]}


def _holdings(job: Job, path: Path) -> pd.DataFrame:
    """`date, id, weight, name, country, currency, sector`: the fund's shares, with weights that add up to 1."""
    file = open_download(path, job.spelling, LAYOUTS, "a fund's holdings")
    rows = _weights(file)
    rows["name"] = file.text(file.find("name"))
    is_share = _is_share(file) & (rows["weight"] > 0)
    rows["id"] = _ids(job, file, is_share)
    is_share &= rows["id"].fillna("") != ""
    if not is_share.any():
        raise InputError(f"{file.name} holds no shares. Give the holdings of an equity fund.")
    left_out = rows[~is_share].sort_values("weight", ascending=False)
    share = f"{len(left_out):,} rows with {left_out['weight'].sum():.2%} of the fund"
    job.note(
        f"{file.name}: left out {share}, as cash, derivatives, unlisted, empty or unwanted: {{}}.", left_out["name"]
    )

    rows = rows[is_share].assign(date=_date(job, file))
    for column, headings in CLASSES.items():
        text = file.text(file.find(*headings))
        rows[column] = text.mask(text.isin(BLANK))
    if file.find(*CLASSES["currency"]) is not None:
        money = Column("currency", "currency", "", may_be_empty=True)
        if (given := rows["currency"].reindex(is_share.index).notna()).any():
            rows["currency"] = file.typed({file.find(*CLASSES["currency"]): money}, given)["currency"]
    clashes = rows[rows.duplicated("id") & ~rows.duplicated(["id", "name"])]
    if len(clashes):
        row = next(clashes.itertuples())
        names = " and ".join(map(shown, rows["name"][rows["id"] == row.id]))
        raise InputError(f"{file.name}, row {row.row}: {names} would both be {row.id}. Give one another ticker.")
    job.note(f"{file.name}: added up the several rows of {{}}.", rows["id"][rows.duplicated("id")])
    rows["weight"] = rows.groupby("id")["weight"].transform("sum") / rows["weight"].sum()
    return rows.drop_duplicates("id")


def _weights(file: Download) -> pd.DataFrame:
    """Each row's share of the fund. Market values give it where there are any, since the weights are rounded."""
    weight = number("weight", fraction=True)
    rows = file.typed({file.find("weight", "market_weight"): weight, file.find("market_value"): number("mv")})
    unweighted = rows[rows["weight"].isna() & _is_share(file)]
    if len(unweighted):
        row = next(unweighted.itertuples())
        raise InputError(f"{file.name}, row {row.row}: the weight is empty. Download the file again.")
    total = rows["weight"].sum()
    whole = 100 if total > 10 else 1
    if abs(total / whole - 1) > ROUNDING:
        mend = "If it is cut short, fetch it again." if total < whole else "Delete any total, or second table."
        raise InputError(f"{file.name}: the weights add up to {total / whole:.1%}. {mend}")
    rows["weight"] = rows["weight"].fillna(0) / whole
    if "mv" in rows:
        exact = rows["mv"].fillna(0) / rows["mv"].sum()
        agrees = (exact - rows["weight"]).abs() <= 1e-4 + 2 * ROUNDING * exact.abs()
        if not agrees.all():
            row = next(rows[~agrees].itertuples())
            raise InputError(
                f"{file.name}, row {row.row}: the weight is {row.weight:.2%}, and the market value "
                f"{exact[row.Index]:.2%} of the total. Download the file again."
            )
        rows["weight"] = exact
    return rows.drop(columns="mv", errors="ignore")


def _is_share(file: Download) -> pd.Series:
    tickers = file.text(file.find("ticker", "issuer_ticker"))
    is_share = ~tickers.isin(BLANK) & ~tickers.str.upper().str.startswith("CASH_")
    is_share &= ~file.text(file.find("exchange")).str.lower().str.contains("no market")
    if "asset_class" in file.headings:
        return is_share & (file.text(file.find("asset_class")).str.lower() == "equity")
    if "sedol" in file.headings:  # what SPDR holds with no SEDOL is cash, or a right that is not listed
        is_share &= ~file.text(file.find("sedol")).str.lower().isin(NO_VALUE)
    return is_share & ~file.text(file.find("sector")).str.lower().str.contains("cash|unassigned")


def _ids(job: Job, file: Download, is_share: pd.Series) -> pd.Series:
    """A listing on an exchange that we do not know takes the exchange's initials."""
    tickers = file.text(file.find("ticker", "issuer_ticker"))[is_share]
    exchanges = file.text(file.find("exchange"))[is_share]
    suffixes = {name: "" if name in BLANK else exchange_suffix(name) for name in exchanges.unique()}
    unknown = {name: "".join(re.findall(r"\b\w", name.upper())) for name, found in suffixes.items() if found is None}
    job.note("These exchanges' listings get a suffix of our own: {}.", (f"{k} .{v}" for k, v in unknown.items()))
    symbols = pd.Series(map(listing_symbol, tickers, exchanges.map(suffixes | unknown)), tickers.index, dtype="str")
    ids = symbols.map(job.ids_for(symbols))
    unusable = [row for row, each in ids.items() if each and not (each[0].isalnum() and each.isprintable())]
    if unusable:
        row = unusable[0]
        raise InputError(f"{file.name}, row {row}: the ticker {shown(tickers[row])} cannot be an id. Use --map.")
    return ids


def _date(job: Job, file: Download) -> pd.Timestamp:
    lines = (" ".join(row) for row in file.sheet.above)
    said = [found[1].strip(' ":,;') for line in lines if (found := re.search(r"(?i)\bas of(?: date)?(.*)", line))]
    written = job.date or next(iter(said), "")
    if (day := read_date(written, job.spelling)) is None:
        problem = f"its date {shown(written)} is unclear" if written else "no line above its header says `as of`"
        raise InputError(f"{file.name}: {problem}. Give the day of the holdings as --date YYYY-MM-DD.")
    if len(days := {day, *filter(None, (read_date(each, job.spelling) for each in said))}) > 1:
        raise InputError(f"{file.name} has more than one date: {some(sorted(days))}. Leave out the wrong one.")
    return pd.Timestamp(day).as_unit("us")
