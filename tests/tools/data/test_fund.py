"""A fund's download, read as weights to judge."""

import pandas as pd
import pytest

import indexlib
from indexlib.tools.data.importers import import_files
from indexlib.tools.data.importers.fund import dated_holdings

DAY = pd.Timestamp("2025-03-31")
DOWNLOAD = """Fund Holdings as of,"Mar 31, 2025"

Ticker,Name,Asset Class,Weight (%),Location,Exchange
BRKB,BERKSHIRE,Equity,60.00,United States,New York Stock Exchange Inc.
AAL,ANGLO AMERICAN,Equity,30.00,United Kingdom,London Stock Exchange
AMD,ADVANCED MICRO,Equity,8.00,United States,NASDAQ
SMOKE,SMOKE INC,Equity,0.00,United States,NO MARKET (E.G. UNLISTED)
OTHER,ANOTHER ETF,Fund,0.50,United States,NASDAQ
USD,USD CASH,Cash,1.00,United States,-
ESH5,S&P FUTURE,Futures,0.00,-,Chicago Mercantile Exchange
"""


@pytest.fixture(scope="module")
def market():
    about = {"country": "US", "currency": "USD", "sector": "Financials"}
    return indexlib.make_market({"securities": pd.DataFrame({"id": ["BRK-B", "AAL", "SMOKE", "USD"], **about})})


def written(folder, text):
    (folder / "fund.csv").write_text(text)
    return folder / "fund.csv"


def test_every_row_is_a_holding_or_cash_or_named_and_a_ticker_abroad_is_another_firm(market, tmp_path):
    held = dated_holdings(market, written(tmp_path, DOWNLOAD), None)[DAY]
    assert held.weights.to_dict() == {"BRK-B": 0.6, "SMOKE": 0.0}
    assert held.unknown == {"ANGLO AMERICAN": 0.3, "ADVANCED MICRO": 0.08, "ANOTHER ETF": 0.005}
    assert held.cash == 0.01


def test_a_plain_file_has_several_dates_and_cash_by_its_name(market, tmp_path):
    text = "as_of,id,weight\n2025-03-31,AAL,0.98\n2025-03-31,Cash,0.01\n2025-03-31,AMD,0.01\n2025-04-30,AAL,1\n"
    first, second = dated_holdings(market, written(tmp_path, text), None, is_fund=True).values()
    assert (first.weights.to_dict(), first.cash, first.unknown) == ({"AAL": 0.98}, 0.01, {"AMD": 0.01})
    assert (second.as_of, second.cash) == (pd.Timestamp("2025-04-30"), 0)


def test_a_download_without_a_date_takes_the_day_that_is_given(market, tmp_path):
    path = written(tmp_path, DOWNLOAD.partition("\n\n")[2])
    with pytest.raises(indexlib.InputError, match="--end YYYY-MM-DD"):
        dated_holdings(market, path, None)
    assert list(dated_holdings(market, path, DAY)) == [DAY]


def test_a_fund_of_another_market_is_refused(market, tmp_path):
    with pytest.raises(indexlib.InputError, match=r"98\.5% of the fund .* lacks: BERKSHIRE"):
        dated_holdings(market, written(tmp_path, DOWNLOAD.replace("BRKB", "XYZ")), None)


def test_real_downloads_meet_a_folder_made_from_one_of_them(shared, tmp_path):
    files = shared / "data/downloads/holdings"
    import_files("holdings", [files / "ishares-us-ivv.csv"], tmp_path)
    market = indexlib.read_market(tmp_path)
    (same,), (other,) = (
        dated_holdings(market, files / x, None).values() for x in ("ishares-us-ivv.csv", "spdr-us-spy.xlsx")
    )
    assert (len(same.weights), same.unknown, round(same.cash, 4)) == (503, {}, 0.0029)
    assert "BRK-B" in other.weights
    assert other.weights.sum() > 0.97
