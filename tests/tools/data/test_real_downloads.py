"""Real downloads, each against a reading of it in plain Python and pandas that shares nothing with the library."""

import csv
import html
import re

import numpy as np
import pandas as pd
import pytest

from tests.tools.data.desk import Desk

pytestmark = pytest.mark.filterwarnings("ignore:Workbook contains no default style")


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture
def downloads(shared):
    return shared / "data" / "downloads"


def cells(path):
    if path.suffix == ".xlsx":
        return pd.read_excel(path, header=None, dtype=str, keep_default_na=False).to_numpy().tolist()
    text = path.read_text(encoding="utf-8-sig")
    if path.suffix == ".csv":
        return list(csv.reader(text.splitlines()))
    sheet = text.split('ss:Name="Holdings"')[1].split("</ss:Worksheet>")[0]
    return [[*map(html.unescape, re.findall(">([^<]*)</ss:Data>", row))] for row in sheet.split("<ss:Row")]


def table(path, heading):
    rows = cells(path)
    at = next(at for at, row in enumerate(rows) if heading in row)
    return pd.DataFrame([row for row in rows[at + 1 :] if len(row) == len(rows[at])], columns=rows[at])


def numbers(texts, thousands=","):
    return pd.to_numeric(texts.str.replace(f"[$ {thousands}]", "", regex=True).str.replace(",", "."), errors="coerce")


def ishares(path):
    rows = table(path, "Name").rename(columns={"Issuer Ticker": "Ticker"})
    is_share = (rows.get("Asset Class", "Equity") == "Equity") & ~rows["Exchange"].str.startswith("NO MARKET")
    rows = rows[is_share & (rows["Ticker"] != "-") & ~rows["Name"].str.contains("^ISHARES|COUPON RIGHT")]
    return rows["Name"], numbers(rows["Market Value"]), rows.get("Market Currency", "USD"), rows.get("ISIN")


def german(path):
    rows = table(path, "Name").query("Anlageklasse == 'Aktien' and Emittententicker != '-'")
    rows = rows[~rows["Börse"].str.startswith("NO MARKET")]
    return rows["Name"], numbers(rows["Marktwert"], "."), rows["Marktwährung"], None


def invesco(path):
    rows = table(path, "Name")
    return rows["Name"], numbers(rows["MarketValue"]), "USD", None


def spdr_us(path):
    rows = table(path, "Name").query("SEDOL not in ('', '-')")
    return rows["Name"], numbers(rows["Weight"]), rows["Local Currency"], None


def spdr_europe(path):
    rows = table(path, "SEDOL").query("ISIN not in ('', 'Unassigned')")
    rows = rows[rows["Security Name"] != ""].assign(value=numbers(rows["Base Market Value"]))
    rows = rows.assign(value=rows.groupby("ISIN")["value"].transform("sum")).drop_duplicates("ISIN")
    return rows["Security Name"], rows["value"], rows["Currency"], rows["ISIN"]


def vanguard(path):
    """The file has no currencies, so those of a few large markets are written here."""
    rows = table(path, "HOLDINGS")
    rows = rows[(rows["TICKER"] != "---") | (numbers(rows["MARKET VALUE*"]) > 1e7)]
    money = rows["COUNTRY"].map({"US": "USD", "JP": "JPY", "FR": "EUR", "DE": "EUR", "CH": "CHF", "IN": "INR"})
    return rows["HOLDINGS"], numbers(rows["MARKET VALUE*"]), money, None


def xtrackers(path):
    rows = table(path, "Name")
    rows = rows[rows["Type of Security"].isin(["Azionari", "Depository Receipts"])]
    return rows["Name"], numbers(rows["Weighting"]), rows["Currency"], rows["ISIN"]


HOLDINGS = {  # a date in brackets is not in the file
    "invesco-qqq.csv": (invesco, "2023-01-13"),
    "ishares-canada-xwd.csv": (ishares, "(2022-07-29)"),
    "ishares-germany-eunl.csv": (german, "2026-01-20"),
    "ishares-uk-eimi.csv": (ishares, "2021-08-30"),
    "ishares-us-eem.csv": (ishares, "(2025-01-10)"),
    "ishares-us-ivv.csv": (ishares, "2022-12-30"),
    "ishares-us-ivv.xls": (ishares, "2022-05-11"),
    "ishares-us-urth.csv": (ishares, "(2021-06-11)"),
    "spdr-europe-spsa.xlsx": (spdr_europe, "2026-06-17"),
    "spdr-us-spy.xlsx": (spdr_us, "2024-05-10"),
    "vanguard-vt.csv": (vanguard, "2026-05-31"),
    "xtrackers.xlsx": (xtrackers, "(2026-07-03)"),
}


@pytest.mark.parametrize("name", HOLDINGS)
def test_holdings(desk, downloads, name):
    (read, date), path = HOLDINGS[name], downloads / "holdings" / name
    day, funds = date.strip("()") if "(" in date else "", None
    if read is xtrackers:
        desk.refuses("5.6% of the fund is in other funds", "holdings", {path: None}, date=day)
        funds = "from,to\nLU0514695187,\nIE00BQXKVQ19,\n"
    if read is invesco:
        desk.refuses("does not show the country of ASML, PDD, AZN, JD", "holdings", {path: None})
        names = {ticker.strip(): name for ticker, name in table(path, "Name")[["Holding Ticker", "Name"]].to_numpy()}
        homes = {"ASML": "NL", "PDD": "CN", "AZN": "GB", "JD": "CN"}
        rows = "".join(f"{each},{home},USD,Unclassified,{names[each]}\n" for each, home in homes.items())
        desk.has(securities=f"id,country,currency,sector,name\n{rows}")
    if read is vanguard:
        desk.refuses("shares are quoted in several", "holdings", {path: None})
        usual = {"GB": "GBP", "SG": "SGD", "HK": "HKD", "CA": "CAD", "CH": "CHF"}
        funds = "from,to\n" + "".join(f"currency in {place},{code}\n" for place, code in usual.items())
    desk.take("holdings", {path: None}, funds, date=day)
    theirs = pd.DataFrame(dict(zip(["name", "value", "currency", "isin"], read(path), strict=True))).query("value > 0")
    theirs = theirs.assign(name=theirs["name"].str.strip()).sort_values(["name", "value"], ignore_index=True)
    ours = pd.merge(*(pd.read_csv(desk.folder / f, keep_default_na=False) for f in ("parent.csv", "securities.csv")))
    ours = ours.sort_values(["name", "weight"], ignore_index=True)
    assert ours["name"].tolist() == theirs["name"].tolist()
    assert ours["weight"].to_numpy() == pytest.approx(theirs["value"] / theirs["value"].sum(), rel=1e-9)
    assert set(desk.rows("parent", "date")) == {date.strip("()")}
    for column in ("currency", "isin"):
        given = theirs[column][theirs[column].notna() & (theirs[column] != "-")]
        assert given.empty or ours[column][given.index].tolist() == given.tolist()


@pytest.mark.parametrize("name", ["ishares-us-eem.csv", "ishares-us-urth.csv", "ishares-canada-xwd.csv"])
def test_exchanges_and_rates_give_the_currencies_of_a_column_that_is_hidden(desk, downloads, name):
    path = downloads / "holdings" / name
    desk.take("holdings", {path: None}, date="2025-01-10", own=["Market Currency"])
    names, _, currencies, _ = ishares(path)
    assert set(map(tuple, desk.rows("securities", "name", "currency"))) <= set(zip(names, currencies, strict=True))


@pytest.mark.parametrize(
    ("name", "place", "date", "close", "volume"),
    [
        ("alpha-vantage/MSFT.csv", "US,USD", "timestamp", "close", "volume"),
        ("investing/AAPL.csv", "US,USD", "Date", "Price", "Vol."),
        ("nasdaq/AAPL.csv", "US,USD", "Date", " Close/Last", " Volume"),
        ("yahoo/REL.L.csv", "GB,GBP", "Datetime", "Close", "Volume"),
    ],
)
def test_prices(desk, downloads, name, place, date, close, volume):
    path = downloads / "prices" / name
    desk.has(securities=f"id,country,currency,sector\n{path.stem},{place},Energy\n")
    told = {"units": "mixed", "own": ["Adj Close"]} if "REL" in name else {}
    if told:
        desk.refuses("whether REL.L is in GBP or in GBX", "prices", {path: None})
        desk.refuses("of 35.5 by its column, and of 0.355 by its adjusted", "prices", {path: None}, units="whole")
        desk.refuses("of 0.182 by its column, and of 0 by its adjusted", "prices", {path: None}, units="mixed")
    desk.take("prices", {path: None}, **told)
    theirs = table(path, date)
    theirs = theirs.set_axis(pd.to_datetime(theirs[date].str[:10]).dt.strftime("%Y-%m-%d")).sort_index()
    priced = theirs[theirs[close] != ""]
    assert desk.rows("prices", "date") == priced.index.tolist()
    assert desk.rows("prices", "close") == pytest.approx(numbers(priced[close]).tolist(), rel=1e-7)
    shares = numbers(priced[volume].str.rstrip("MB")) * priced[volume].str[-1].map({"M": 1e6, "B": 1e9}).fillna(1)
    assert desk.rows("prices", "volume") == pytest.approx(shares.tolist(), nan_ok=True)
    for heading, unit in {"dividend_amount": 1, "Dividends": 100}.items():
        if heading in theirs:
            paid = numbers(theirs[heading]) / unit
            assert dict(desk.rows("dividends", "date", "amount")) == pytest.approx(paid[paid > 0].to_dict())
    if "MSFT" in name:
        assert desk.rows("events", "date", "ratio") == [["2003-02-18", 2]]


def test_many_tickers_adjusted_for_dividends(desk, downloads):
    path = downloads / "prices" / "yahoo" / "many-tickers.csv"
    theirs = (
        pd.read_csv(path).assign(date=lambda rows: rows["Date"].str[:10]).set_index(["date", "Ticker"]).sort_index()
    )
    about = theirs.groupby("Ticker").agg({"Stock Splits": "max", "Dividends": "max", "Close": "count"})
    is_odd = (about["Stock Splits"] > 0) | about["Close"].between(1, about["Close"].median() - 1)
    tickers = about.index[is_odd].union(about.nlargest(5, "Dividends").index).union(about.index[::15])
    theirs = theirs.query("Ticker in @tickers")
    desk.has(securities="id,country,currency,sector\n" + "".join(f"{each},US,USD,Energy\n" for each in tickers))
    desk.refuses("does not show whether its closes are adjusted", "prices", {path: None})
    desk.take("prices", {path: None}, closes="total-return")

    def wide(table, column):
        rows = pd.DataFrame(desk.rows(table, "date", "id", column), columns=["date", "id", column])
        return rows.pivot(index="date", columns="id", values=column).astype(float)

    adjusted, close = theirs["Close"].dropna().unstack(), wide("prices", "close")
    assert (close.isna().to_numpy() == adjusted.isna().to_numpy()).all()
    paid, splits = wide("dividends", "amount"), wide("events", "ratio")
    assert (paid.count().sum(), splits.count().sum()) == ((theirs["Dividends"] > 0).sum(), 2)
    # Adjusting our closes again, as Yahoo does, must give the file's.
    steps = (
        1 / splits.reindex_like(close).fillna(1) - paid.reindex_like(close).fillna(0) / close.ffill().shift()
    ).fillna(1)
    again = close * steps[::-1].cumprod()[::-1].shift(-1, fill_value=1)
    np.testing.assert_allclose(again, adjusted, rtol=1e-6)


def test_freds_euro(desk, downloads):
    path = downloads / "fx" / "DEXUSEU.csv"
    desk.has(securities="id,country,currency,sector\nA,FR,EUR,Energy\n")
    desk.take("fx", {path: None})
    theirs = [[date, "EUR", float(rate)] for date, rate in cells(path)[1:] if rate not in ("", ".")]
    assert desk.rows("fx", "date", "currency", "usd_per_unit") == theirs
