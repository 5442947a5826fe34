"""A fund's download as weights to judge. It is read as for an import, but no row is lost and nothing is rescaled."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pycountry

from indexlib.errors import InputError, some
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.weights import Published
from indexlib.tools.data.importers.classification import country_named
from indexlib.tools.data.importers.destination import Destination
from indexlib.tools.data.importers.download import Download, open_download
from indexlib.tools.data.importers.holdings import every_row
from indexlib.tools.data.importers.identity import CODES, listed
from indexlib.tools.data.importers.job import Job
from indexlib.tools.data.importers.layouts import NAMES, facts_of
from indexlib.tools.files.brought import Brought, as_brought, read_mapping
from indexlib.tools.files.identifiers import candidates
from indexlib.tools.files.reading.files import sha256
from indexlib.tools.files.reading.sheet import plain_name, shown
from indexlib.tools.files.weights import Given, every_portfolio, rounding_of

HEADINGS = {"id": "ticker", "ticker": "ticker", "weight": "weight", "as_of": "date"} | {code: code for code in CODES}
"""What a download's reader calls the columns that `--heading` can name in a file of weights."""
FINEST = 1e-12
"""Market values are rounded too, so a row at 0 is still a holding."""
MOST_UNKNOWN = 0.5
"""A fund with more than this in securities that the market lacks belongs to another market."""


def dated_holdings(
    market: Market, given: Given, day: pd.Timestamp | None, is_fund: bool = False
) -> dict[pd.Timestamp, Published]:
    """By the day on which they stand: their as-of date, else their effective date, else `day`.

    A file is read as a fund's where the user says so, or where it has a column that only a fund's has.
    """
    files, found = as_brought(given), {}
    sets = [x for path in files.paths for x in _of_file(market, files, path, day, is_fund)] if files else None
    for effective, published in sets or every_portfolio(market, given, "The weights"):
        if (stands := published.as_of or effective or day) is None:
            raise InputError(f"{published.source} has no date. Add a column as_of, or give the day with --end.")
        if stands in found:
            raise InputError(f"{published.source}: there are two sets of weights for {day_text(stands)}. Keep one.")
        found[stands] = published
    return dict(sorted(found.items()))


def _of_file(
    market: Market, files: Brought, path: Path, day: pd.Timestamp | None, is_fund: bool
) -> Iterator[tuple[pd.Timestamp | None, Published]]:
    folder = Destination(Path(), {name: market.tables.get(name) for name in ("securities", "parent")})
    said = {HEADINGS[plain_name(ours)]: x for ours, x in files.headings.items() if plain_name(ours) in HEADINGS}
    job = Job("holdings", [path], folder, files.spelling, *read_mapping(files.map), said, files.own)
    file = _as_download(job, path, is_fund)
    if file is None:
        yield from every_portfolio(market, replace(files, paths=[path]), "The weights")
        return
    rows = every_row(replace(job, date_option="--end", usual_day=day), file)
    rows["id"] = _ids(job, file, market, rows)
    is_cash = rows["id"].isna() & (_is_cash(rows, folder.securities["currency"].dropna()) | (rows["weight"] < 0))
    rounding = rounding_of(rows["weight"]) or FINEST
    for _, part in rows.groupby("date"):
        stands, cash = part["date"].iloc[0], part["weight"][is_cash].sum()
        weights = part.groupby("id")["weight"].sum()
        unknown = part[part["id"].isna() & ~is_cash[part.index]].groupby("label")["weight"].sum()
        unknown = unknown.sort_values(ascending=False, kind="stable")
        if weights.empty or unknown.sum() > MOST_UNKNOWN:
            raise InputError(
                f"{file.name}: {unknown.sum():.1%} of the fund is in securities that {market.file_name('securities')} "
                f"lacks: {some(map(shown, unknown.index))}. Give their ids with --map FILE, whose columns are from and "
                "to, or add them with `indexlib import holdings`."
            )
        about = {"source": file.name, "sha256": sha256(path), "as_of": stands, "rounding": rounding}
        yield None, Published(weights=weights, cash=float(cash), unknown=unknown.to_dict(), **about)


def _as_download(job: Job, path: Path, is_fund: bool) -> Download | None:
    """None for a provider's file of weights, which has dates of its own kind, or nothing that marks a fund's."""
    try:
        file = open_download(job, path, [("weight",)], "a fund's holdings")
    except InputError:
        return None  # the reader of weights knows other headings, and names the fault otherwise
    is_fund = is_fund or file.find("asset_class", "market_value", "shares_held") is not None
    return file if is_fund and file.find("effective", "effective_date", "month") is None else None


def _ids(job: Job, file: Download, market: Market, rows: pd.DataFrame) -> pd.Series:
    """Empty for a row that is no security of the market. A share that is no longer listed is still that share."""
    classes = rows["asset_class"].str.lower().str.fullmatch("|".join(NAMES["shares"]))
    shares = rows[rows["is_share"] | classes]
    shares = shares.assign(country=shares["country"].map(country_named, na_action="ignore").astype("str"))
    shares = listed(job, shares, by_country=facts_of(job.kind, file.headings).get("country") == "of listing")
    shares["id"] = shares["symbol"].map(job.ids_for(shares["symbol"].dropna()))
    country, ids = job.folder.securities["country"], {}
    for row in shares.to_dict("records"):
        codes = {kind: row[kind] for kind in (*CODES, "id") if pd.notna(row[kind])}
        found = candidates(market, codes, row["date"])
        if not found and pd.notna(row["ticker"]):  # without its exchange, a ticker may be another firm's abroad
            found = candidates(market, codes | {"id": row["ticker"]}, row["date"])
            found = {each for each in found if pd.isna(row["country"]) or country[each] == row["country"]}
        if pd.notna(row["mapped"]):
            found = candidates(market, {"id": row["mapped"]}, row["date"])
        if len(found) > 1:
            raise InputError(
                f"{file.name}, row {row['row']}: {shown(row['symbol'])} fits several securities: "
                f"{some(sorted(found))}. Say which with --map FILE, whose columns are from and to."
            )
        ids[row["row"]] = next(iter(found), None)
    return pd.Series(ids, dtype="str")


def _is_cash(rows: pd.DataFrame, currencies: pd.Series) -> pd.Series:
    """By the row's class, or else by its name or its currency's. Derivatives count, since a fund's stand for cash."""
    kinds = "|".join(NAMES["cash"])
    money = {"cash", "usd", *currencies.str.lower(), *(each.name.lower() for each in pycountry.currencies)}
    is_money = rows["name"].str.lower().isin(money)  # not its ticker: AMD is a currency too
    words = (rows["sector"].fillna("") + " " + rows["name"].fillna("") + " " + rows["ticker"].fillna("")).str.lower()
    by_name = is_money | (~rows["is_share"] & words.str.contains(kinds))
    return rows["asset_class"].str.lower().str.contains(kinds).where(rows["asset_class"].notna(), by_name)
