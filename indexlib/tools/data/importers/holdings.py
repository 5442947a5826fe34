"""A fund's holdings, as its maker publishes them, in place of a licensed parent."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from indexlib.errors import InputError, some
from indexlib.tools.data.importers.classification import classified, securities_for
from indexlib.tools.data.importers.download import DATE, Download, number, open_download
from indexlib.tools.data.importers.identity import CODES, LEAST_WEIGHT, codes_of, identified, listed
from indexlib.tools.data.importers.job import Job
from indexlib.tools.data.importers.layouts import NAMES, facts_of
from indexlib.tools.files.reading.dates import read_date
from indexlib.tools.files.reading.sheet import Spelling, plain_name, shown
from indexlib.tools.files.weights import rounding_of

WORDS = ("ticker", "name", "asset_class", "exchange", "receipt", "country", "currency", "sector", "sub_industry")
AS_OF = re.compile(rf"(?i)\b(?:{'|'.join(NAMES['as_of'])})\b(.*)")
FUND = r"(?i)^(?:ishares|ishs?|xtrackers|spdr)\b|\b(?:etf|ucits)\b"
COARSEST = 0.00005
"""Funds print their weights to a hundredth of a percent, or finer."""
ROUNDING = 0.03
"""The weights of a whole file, cash and all, add up to within this of 100%."""
MOST_UNKNOWN = 0.01
"""No more of the fund is left out unasked, where it may hide shares: in other funds, or in rows that we cannot read."""
LEAST_PRICE = 0.1
"""Prices have two decimals, so a smaller one is too coarse to go by."""
MOST_FUNDS = 20
"""A fund of funds holds no more than this many."""


def tables(job: Job) -> dict[str, pd.DataFrame]:
    if job.date and len(job.files) > 1:
        raise InputError("--date is the date of one file. Import the files one by one.")
    rows = identified(job, [_holdings(job, path) for path in job.files])
    folders = rows["id"].map(job.folder.securities["currency"]).astype("str").fillna(rows["currency"])
    rows["fund_price"] = rows["fund_price"].where(rows["currency"] == folders.replace("GBX", "GBP"))
    parent = rows[["date", "id", "weight", "fund_price", "source", "row"]].dropna(axis="columns", how="all")
    return {"securities": securities_for(job, rows), "parent": parent}


def every_row(job: Job, file: Download) -> pd.DataFrame:
    """Cash and all: each row's `date` and `weight`, whether it `is_share`, and what else the file says of it."""
    rows = pd.DataFrame({column: file.text(file.find(column)) for column in WORDS})
    rows = rows.mask(rows.apply(lambda words: words.str.lower().isin(NAMES["blank"]))).join(codes_of(file))
    if file.find("ticker", *CODES) is None:
        raise InputError(f"{file.name} has no column of tickers or ISINs. Name it with --heading ticker=HEADING.")
    rows["name"] = rows["name"].fillna(rows["ticker"])
    is_share = _is_share(job, file, rows)
    in_table, titles, is_whole = _table(job, file, is_share)
    if not in_table.any():
        raise InputError(f"{file.name} has a header and no rows to import. Download it again.")
    dated = file.find("date")
    if file.text(dated)[in_table & is_share].nunique() > 1:
        must_have = in_table & (is_share | (file.text(dated) != ""))
        days = file.typed({dated: DATE}, must_have)["date"].reindex(rows.index).ffill().bfill()
    else:
        usual_order = facts_of(job.kind, file.headings).get("date_order", "")
        days = pd.Series(_date(job, file, titles, rows.index[in_table & is_share], usual_order), rows.index)
    weights = [_weights(file, in_table & (days == day), is_share, is_whole) for day in days.unique()]
    rows["label"] = rows["name"].fillna(rows["isin"]).fillna("row " + rows.index.to_series().astype("str"))
    return pd.concat(weights).join(rows.assign(date=days.astype("M8[us]"), is_share=is_share))


def _holdings(job: Job, path: Path) -> pd.DataFrame:
    """The fund's shares, each with its `date`, `weight` and `symbol`, and what else the file says of it."""
    file = open_download(job, path, [("weight",)], "a fund's holdings")
    rows, facts = every_row(job, file), facts_of(job.kind, file.headings)
    if len(days := rows["date"].unique()) > 1:
        raise InputError(f"{file.name} has more than one date: {some(map(shown, sorted(days)))}. Give each its file.")
    is_share = rows["is_share"] & (rows["weight"] > 0)
    if rows["ticker"].notna().any():
        is_share &= rows["ticker"].notna() | (rows["weight"] >= LEAST_WEIGHT)
    is_share = _without_funds(job, file, rows, is_share)
    left_out = rows[~is_share].set_index("label")["weight"].sort_values(ascending=False)
    share = f"{len(left_out):,} row{'s' if len(left_out) > 1 else ''} with {left_out.sum():.2%} of the fund"
    job.note(f"{file.name}: left out {share}, as cash, derivatives, funds or unlisted: {{}}.", left_out.index)
    _check_classes(job, file, rows[~is_share])
    if not is_share.any():
        raise InputError(f"{file.name} holds no shares. Give the holdings of an equity fund.")

    rows = classified(job, file, rows[is_share], facts)
    rows = listed(job, rows.assign(fund_price=_prices(file, rows)), by_country=facts.get("country") == "of listing")
    file.name_unread(job)
    return rows.assign(is_unplaced=False) if file.headings[file.find("ticker") or 0] == "id" else rows


def _is_share(job: Job, file: Download, rows: pd.DataFrame) -> pd.Series:
    has_code = rows[["isin", "sedol"]].notna().any(axis=1)
    is_share = (rows["ticker"].notna() | has_code) & ~rows["ticker"].str.upper().str.startswith("CASH_")
    is_share |= rows["cusip"].notna() & (file.find("ticker") is None)
    is_share &= ~rows["exchange"].str.lower().str.contains("no market")
    if file.find("asset_class") is not None:
        classes = rows["asset_class"].replace(dict(job.renamed)).str.lower()
        return is_share & classes.str.fullmatch("|".join(NAMES["shares"]))
    if rows["sedol"].notna().any():  # what has neither SEDOL nor sector is cash, or a right that is not listed
        is_share &= has_code | rows[["sector", "sub_industry"]].notna().any(axis=1)
    sectors = file.text(file.find("sector")).str.lower()
    return is_share & ~sectors.str.contains("cash") & (has_code | (sectors != "unassigned"))


def _is_mapped(job: Job, rows: pd.DataFrame) -> pd.Series:
    """Whether --map names the row, by its name or a code. A ticker may be spelt with its exchange's suffix."""
    names = [*job.renamed, *(name.rpartition(".")[0] for name in job.renamed if "." in name)]
    return rows[["name", *CODES]].isin(list(job.renamed)).any(axis=1) | rows["ticker"].isin(names)


def _without_funds(job: Job, file: Download, rows: pd.DataFrame, is_share: pd.Series) -> pd.Series:
    """A fund reaches some markets through other funds. Without them, the parent would lack those markets."""
    classes = rows["asset_class"].fillna("").str.lower()
    is_fund = rows["name"].str.contains(FUND) | classes.str.contains("|".join(NAMES["funds"]))
    is_fund &= (rows["weight"] > 0) & ~classes.str.contains("|".join(NAMES["cash"]))
    funds = rows[is_fund & ~_is_mapped(job, rows)]
    if round(funds["weight"].sum(), 4) > MOST_UNKNOWN:
        raise InputError(
            f"{file.name}: {funds['weight'].sum():.1%} of the fund is in other funds, whose shares the parent would "
            f"lack: {some(map(shown, funds['name']))}. Take a fund that holds the shares itself. Or give --map a file "
            "of `from, to` with those names: an empty `to` leaves one out, and an id keeps it as a member."
        )
    return (is_share | is_fund) & ~rows.index.isin(funds.index)


def _check_classes(job: Job, file: Download, left_out: pd.DataFrame) -> None:
    """Shares under a word that we do not know, or with no ticker, must not pass for cash."""
    classes = left_out["asset_class"].fillna("")
    is_known = classes.str.lower().str.contains("|".join(NAMES["not_shares"])) | (classes.map(job.renamed) == "")
    is_known |= (classes == "") | _is_mapped(job, left_out) | left_out["name"].str.contains(FUND)
    unknown = left_out[~is_known]
    if unknown["weight"].sum() > MOST_UNKNOWN:
        raise InputError(
            f"{file.name}, row {unknown.index[0]}: {unknown['weight'].sum():.1%} of the fund has an asset class that "
            f"we do not know, or is unlisted: {some(map(shown, unknown['asset_class'].unique()))}. Give --map a file "
            "of `from, to`, with that word and equity. To leave rows out, give the word or their names an empty `to`."
        )


def _prices(file: Download, rows: pd.DataFrame) -> pd.Series | float:
    """Each share's price in its own currency, where the file gives that, or the rate that leads to it."""
    price, rate = file.find("local_price"), None
    if price is None and None in (price := file.find("price"), rate := file.find("fx_rate")):
        return np.nan
    given = file.typed({price: number("price"), rate: number("fx_rate")}, rows.index)
    prices = (given["price"] * given.get("fx_rate", 1)).round(6)
    return prices.where((given["price"] >= LEAST_PRICE) & (prices > 0))


def _table(job: Job, file: Download, is_share: pd.Series) -> tuple[pd.Series, list[str], bool]:
    """The rows of the table of shares, the titles that date it, and whether other assets' tables follow it.

    A further table under the same header looks through the funds of the first. One under another is of bonds or cash.
    """
    cells = pd.DataFrame({at: file.text(at) for at in range(len(file.headings))})
    is_title = (cells != "").sum(axis=1) <= 2
    titles = cells[is_title].apply(" ".join, axis=1, result_type="reduce")
    dated = [row for row, title in titles.items() if AS_OF.search(title)]
    above = [" ".join(row) for row in file.sheet.above]
    table = pd.Series(cells.index.isin(dated), cells.index).cumsum()
    is_header = cells[file.find("weight")].map(plain_name) == file.headings[file.find("weight") or 0]
    is_other = table.isin(table[is_header & (cells.iloc[:, -1].map(plain_name) != file.headings[-1])]) & (table > 0)
    is_row = ~is_other & ~is_header & ~(is_title & (table > 0))
    job.note(f"{file.name}: left out the tables {{}}.", (titles[row].strip() for row in dated if is_other[row]))
    counts = table[is_row & is_share].value_counts().sort_index()
    if len(counts) < 2:
        return is_row & (table == max(counts.index, default=0)), above, bool(is_other.any())
    if len(counts) > 2 or counts.iloc[0] > min(MOST_FUNDS, counts.iloc[1] - 1):
        raise InputError(f"{file.name} has a second table from row {dated[0]}. Keep the one of shares, with its title.")
    job.notes.append(f"{file.name} has two tables. The second, from row {dated[0]}, looks through funds, and was read.")
    return is_row & (table == counts.index[1]), [*above, *titles[dated]], False


def _weights(file: Download, in_table: pd.Series, is_share: pd.Series, is_whole: bool) -> pd.DataFrame:
    """Each row's share of the fund. Market values give it where there are any, since the weights are rounded."""
    weights, values = file.find("weight"), file.find("market_value")
    file.rewrite(weights, "^(<.*|---)$", "")
    file.rewrite(values, "[$£€¥]|^---$", "")
    rows = file.typed({weights: number("weight", fraction=True), values: number("market_value")}, in_table)
    is_total = ~is_share[rows.index] & ((2 * rows["weight"] / rows["weight"].sum() - 1).abs() < 1e-3)
    rows = rows[~(is_total & (rows.index == rows.index[-1]))]
    is_share = is_share[rows.index]
    whole = 100 if rows["weight"].sum() > 10 else 1
    exact = stated = rows["weight"] / whole
    both = is_share & stated.notna()
    if "market_value" in rows and rows["market_value"][both].any():
        exact = rows["market_value"].fillna(0) * stated[both].sum() / rows["market_value"][both].sum()
        exact = exact.where(is_share | stated.notna())
        if (exact / exact.sum() - stated)[both].abs().max() <= 1.01 * min(rounding_of(stated), COARSEST):
            exact /= exact.sum()  # the rows are the whole fund, though their rounded weights add up to less
    if (is_share & exact.isna()).any():
        row = exact.index[is_share & exact.isna()][0]
        raise InputError(f"{file.name}, row {row}: the weight is empty. Fill it, or delete the row.")
    total = stated.fillna(exact).sum()
    if total > 1 + ROUNDING or (total < 1 - ROUNDING and not is_whole):
        mend = "If it is cut short, fetch it again." if total < 1 else "Delete any total, or second table."
        raise InputError(f"{file.name}: the weights add up to {total:.1%}. {mend}")
    misfit = ((exact - stated).abs() - 2 * ROUNDING * exact.abs())[is_share]
    if misfit.max() > 1e-4:
        row = misfit.idxmax()
        raise InputError(
            f"{file.name}, row {row}: the weight is {stated[row]:.2%}, and the market value {exact[row]:.2%} of the "
            f'total. To go by the weights alone, give --own "{shown(file.sheet.headings[values or 0])}".'
        )
    return rows[["source", "row"]].assign(weight=exact.fillna(0))


def _date(job: Job, file: Download, titles: list[str], shares: pd.Index, usual_order: str) -> pd.Timestamp:
    def day_of(text: str) -> pd.Timestamp | None:
        words = re.findall(r"[^\W\d]+|\d+", text.lower())
        english = " ".join(NAMES["months"].get(word[:3], word[:3]) if word.isalpha() else word for word in words)
        day = read_date(text, job.spelling) or read_date(english, job.spelling)
        day = day or read_date(text, Spelling(job.spelling.date_order or usual_order))
        return pd.Timestamp(day).as_unit("us") if day else None

    said = [found[1].strip(' ":,;') for title in titles if (found := AS_OF.search(title))]
    said += filter(None, file.text(file.find("date"))[shares].unique())
    written = job.date or next(iter(said), "")
    if (day := day_of(written) or job.usual_day) is None:
        problem = f"its date {shown(written)} is unclear" if written else "no line above its header says `as of`"
        raise InputError(f"{file.name}: {problem}. Give the day of the holdings as {job.date_option} YYYY-MM-DD.")
    if len(days := {day, *filter(None, map(day_of, said))}) > 1:
        raise InputError(f"{file.name} has more than one date: {some(map(shown, sorted(days)))}. Give each its file.")
    return day
