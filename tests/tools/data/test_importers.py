"""The layouts are their makers', and the figures are made up."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import indexlib
from indexlib import InputError
from indexlib.market.models import model_as_of
from indexlib.tools.cli import main
from indexlib.tools.data.importers import destination
from tests.tools.data.desk import Desk
from tests.tools.data.downloads import (
    ASSET_DATA,
    BARRA,
    ECB,
    EXPOSURES,
    FRED,
    IDS,
    ISHARES,
    NEW_YORK_FED,
    SECURITIES,
    YAHOO,
)


@pytest.fixture
def empty(tmp_path):
    return Desk(tmp_path)


@pytest.fixture
def desk(empty):
    empty.has(securities=SECURITIES)
    return empty


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


# Holdings


def test_a_funds_shares_become_the_parent_by_market_value(empty):
    empty.take("holdings", {"fund.csv": ISHARES})
    assert empty.rows("securities", "id", "country", "currency", "sector") == [
        ["005930.KS", "KR", "KRW", "Information Technology"],
        ["BT-A.L", "GB", "GBP", "Communication Services"],
        ["NA.TO", "CA", "CAD", "Financials"],
        ["SAN.MC", "ES", "EUR", "Financials"],
        ["SAN.PA", "FR", "EUR", "Health Care"],
        ["TINY", "US", "USD", "Energy"],
    ]
    assert set(empty.rows("parent", "date")) == {"2025-03-31"}
    assert empty.rows("parent", "weight") == pytest.approx(np.array([4e5, 1e5, 89_960, 1.5e5, 2.5e5, 40]) / 990_000)
    assert "2 rows with 1.00% of the fund" in empty.notes


def test_importing_again_changes_nothing(empty):
    empty.take("holdings", {"fund.csv": ISHARES})
    before = empty.contents()
    assert empty.take("holdings", {"fund.csv": ISHARES}).loc["parent.csv"].tolist() == [0, 6, 0]
    assert empty.contents() == before


def test_a_later_change_of_sector_is_dated_and_so_is_an_earlier_one(empty):
    moved = ISHARES.replace('"Health Care"', '"Materials"')
    empty.take("holdings", {"march.csv": ISHARES})
    empty.take("holdings", {"february.csv": moved.replace("Mar 31", "Feb 28")})
    empty.take(
        "holdings", {"may.csv": moved.replace("Mar 31", "May 30"), "april.csv": moved.replace("Mar 31", "Apr 30")}
    )
    empty.take("holdings", {"june.csv": moved.replace("Mar 31", "Jun 30").replace("TINY", "NEW")})
    rows = empty.rows("securities", "id", "date", "sector")
    assert [row[1:] for row in rows if row[0] in ("SAN.PA", "NEW")] == [
        ["", "Energy"],
        ["", "Health Care"],
        ["2025-02-28", "Materials"],
        ["2025-03-31", "Health Care"],
        ["2025-04-30", "Materials"],
    ]


def test_a_snapshot_is_replaced_whole_or_not_at_all(empty):
    empty.take("holdings", {"fund.csv": ISHARES})
    other = {"other.csv": ISHARES.replace("TINY", "NEW")}
    empty.refuses("parent.csv already has a snapshot of 2025-03-31", "holdings", other)
    empty.refuses("are different parents", "holdings", {"fund.csv": ISHARES, **other})
    empty.take("holdings", other, replace=True)
    assert {"NEW", "TINY"} & set(empty.rows("parent", "id")) == {"NEW"}
    assert "TINY" in (empty.folder / "parent.csv.1.bak").read_text()


def test_a_member_can_be_taken_out_again_with_an_empty_name(empty):
    empty.take("holdings", {"fund.csv": ISHARES})
    empty.take("holdings", {"fund.csv": ISHARES}, "from,to\n005930.KS,\n", replace=True)
    weights = dict(empty.rows("parent", "id", "weight"))
    assert (len(weights), weights["SAN.PA"]) == (5, pytest.approx(25 / 59))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ISHARES[: ISHARES.index('"BT.A"')], "add up to 80.0%"),
        (ISHARES.replace('Fund Holdings as of,"Mar 31, 2025"', ""), "--date YYYY-MM-DD"),
        (ISHARES.replace("Mar 31, 2025", "03/04/2025"), "03/04/2025 is unclear"),
        (ISHARES.replace('"Spain"', '"Atlantis"'), "row 9: the country Atlantis is unknown"),
        (ISHARES.replace("Bolsa De Madrid", "Euronext Paris"), "would both be SAN.PA"),
        (ISHARES.replace('"250,000.00"', '"25,000.00"'), "and the market value"),
        (ISHARES.replace('"TINY"', '"=TINY"'), "cannot be an id"),
        (FRED, "is not a fund's holdings"),
    ],
    ids=range(8),
)
def test_faulty_holdings_are_refused(empty, text, message):
    empty.refuses(message, "holdings", {"fund.csv": text})
    assert not empty.folder.exists()


def test_a_workbook_with_no_sectors_takes_them_from_the_folder(empty):
    workbook(
        empty.path / "spdr.xlsx",
        [
            ["Fund Name:", "A made-up fund"],
            ["Holdings:", "As of 31-Mar-2025"],
            [],
            ["Name", "Ticker", "Identifier", "SEDOL", "Weight", "Sector", "Shares Held", "Local Currency"],
            ["ALPHA INC", "AAA", "000000001", "2000001", 59.4, "-", 1000.0, "USD"],
            ["BERRY CL B", "BRY.B", "000000002", "2000002", 39.6, "-", 2000.0, "USD"],
            ["US DOLLAR", "-", "999USDZ92", "-", 0.999997, "-", 5.0, "USD"],
            ["A RIGHT", "2602335D", "000CVR003", "-", 0.000003, "-", 5.0, "USD"],
            [],
            ["A notice, with commas, below the table."],
        ],
    )
    empty.has(securities=SECURITIES)
    empty.take("holdings", {"spdr.xlsx": None})
    assert dict(empty.rows("parent", "id", "weight")) == pytest.approx({"AAA": 0.6, "BRYB": 0.4})


# Prices

AS_TRADED = [400, 404, 402, 101, 102]
VOLUMES = [1000, 1100, 1200, 5000, 5100]
SPLIT = "date,id,type,ratio\n2025-01-07,AAA,split,4\n"
PAID = "date,id,amount\n2025-01-06,AAA,4.04\n"


def yahoo(*drop, adjusted_close=False):
    table = pd.read_csv(io.StringIO(YAHOO))
    table = table.assign(Close=table["Adj Close"]) if adjusted_close else table
    return table.drop(columns=list(drop)).to_csv(index=False)


@pytest.mark.parametrize(
    ("text", "known", "closes"),
    [
        (YAHOO, {}, ""),
        (YAHOO, {"events": SPLIT, "dividends": PAID}, ""),
        (yahoo("Dividends"), {}, ""),
        (yahoo("Dividends", "Stock Splits"), {"events": SPLIT}, ""),
        (yahoo("Dividends", "Stock Splits"), {"events": SPLIT, "dividends": PAID}, ""),
        (yahoo("Adj Close"), {}, "split-adjusted"),
        (yahoo("Adj Close", adjusted_close=True), {}, "total-return"),
        (
            yahoo("Adj Close", "Dividends", "Stock Splits", adjusted_close=True),
            {"events": SPLIT, "dividends": PAID},
            "total-return",
        ),
    ],
    ids=range(8),
)
def test_prices_come_out_as_traded_with_each_split_and_dividend_once(desk, text, known, closes):
    desk.has(**known)
    desk.take("prices", {"AAA.csv": text}, closes=closes)
    assert desk.rows("prices", "close") == AS_TRADED
    assert desk.rows("prices", "volume") == VOLUMES
    assert desk.rows("events", "date", "type", "ratio") == [["2025-01-07", "split", 4]]
    assert desk.rows("dividends", "date", "amount") == [["2025-01-06", 4.04]]


def test_unknown_splits_stay_inside_the_prices_and_the_return_is_right(desk):
    desk.take("prices", {"AAA.csv": yahoo("Dividends", "Stock Splits")})
    desk.has(withholding="country,rate\nUS,0\n")
    weights = pd.DataFrame({"effective": ["2025-01-03"], "id": "AAA", "weight": 1.0})
    levels = indexlib.index_levels(indexlib.read_market(desk.folder), weights).iloc[-1]
    assert levels["price"] == pytest.approx(102)
    assert levels["gross"] == pytest.approx(102 * (402 + 4.04) / 402)


def test_rounding_in_adj_close_makes_no_dividend(desk):
    close = (20 * np.exp(np.random.default_rng(0).normal(0, 0.01, 200).cumsum())).round(2)
    adjusted = (close * np.where(np.arange(200) < 100, 0.8 * (1 - 0.5 / close[99]), 0.8)).round(2)
    table = pd.DataFrame({"Date": pd.bdate_range("2024-01-01", periods=200), "Close": close, "Adj Close": adjusted})
    desk.take("prices", {"AAA.csv": table.to_csv(index=False)})
    assert desk.rows("dividends", "amount") == [pytest.approx(0.5, abs=0.02)]


def test_a_spin_off_that_the_vendor_calls_a_split_is_not_counted_twice(desk):
    desk.has(events="date,id,type,ratio,other_id\n2025-01-07,AAA,spin_off,1,BRYB\n")
    desk.take("prices", {"AAA.csv": YAHOO})
    assert desk.rows("prices", "close") == AS_TRADED
    assert desk.rows("events", "type") == ["spin_off"]


ROWS = "2025-01-02,10,{},7,8\n2025-01-03,11,21,7,8\n"


@pytest.mark.parametrize(
    "text",
    [
        "Price,Close,Close,Volume,Volume\nTicker,AAA,BRY-B,AAA,BRY-B\nDate,,,,\n" + ROWS,
        "Price,Close,Close,Volume,Volume\nTicker,AAA,BRY-B,AAA,BRY-B\n" + ROWS,
        "Ticker,AAA,BRY-B,AAA,BRY-B\nPrice,Close,Close,Volume,Volume\nDate,,,,\n" + ROWS,
        "Ticker,AAA,BRY-B,AAA,BRY-B\nPrice,Close,Close,Volume,Volume\n" + ROWS,
        ",Close,Close,Volume,Volume\n,AAA,BRY-B,AAA,BRY-B\nDate,,,,\n" + ROWS,
        "Date,Close,Close,Volume,Volume\n,AAA,BRY-B,AAA,BRY-B\n" + ROWS,
        "A title\nDate,AAA,BRY-B,^GSPC,ZZZ\n" + ROWS,
        "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>,<VOL>\nAAA.US,D,20250102,000000,10,7\n"
        "AAA.US,D,20250103,000000,11,7\nBRY-B.US,D,20250103,000000,21,8\n",
    ],
    ids=range(8),
)
def test_each_layout_of_several_tickers(desk, text):
    desk.take("prices", {"all.csv": text.format("")}, closes="as-traded")
    expected = [["2025-01-02", "AAA", 10], ["2025-01-03", "AAA", 11], ["2025-01-03", "BRYB", 21]]
    assert desk.rows("prices", "date", "id", "close") == expected
    assert ("no such security: ^GSPC, ZZZ" in desk.notes) == ("ZZZ" in text)


def test_a_workbook_with_merged_headings(desk):
    columns = pd.MultiIndex.from_product([["Close", "Volume"], ["AAA", "BRYB"]], names=["Price", "Ticker"])
    days = pd.DatetimeIndex(["2025-01-02", "2025-01-03"], name="Date")
    pd.DataFrame([[10, 20, 7, 8], [11, 21, 7, 8]], days, columns).to_excel(desk.path / "all.xlsx")
    desk.take("prices", {"all.xlsx": None}, closes="as-traded")
    assert desk.rows("prices", "close", "volume") == [[10, 7], [20, 8], [11, 7], [21, 8]]


@pytest.mark.parametrize(("currency", "close"), [("GBP", 1.505), ("GBX", 150.5)])
def test_pence_are_converted_to_the_securitys_currency(empty, currency, close):
    empty.has(securities=f"id,country,currency,sector\nBT-A.L,GB,{currency},Energy\n")
    empty.take(
        "prices", {"bt-a_uk_d.csv": "Date,Open,Close\n2025-01-02,149,150.5\n"}, closes="as-traded", units="minor"
    )
    assert empty.rows("prices", "close") == [close]


@pytest.mark.parametrize(
    ("text", "known", "message"),
    [
        (yahoo("Adj Close"), {}, "does not show whether its closes are adjusted"),
        (YAHOO, {"events": SPLIT.replace("01-07", "01-08")}, "it would count twice"),
        (YAHOO, {"dividends": PAID.replace("01-06", "01-03")}, "it would count twice"),
        (YAHOO, {"dividends": PAID.replace("4.04", "1.01")}, "has amount 4.04, and dividends.csv, row 2, has 1.01"),
        ("Date,Close,Adj Close\n2025-01-02,400,100\n2025-01-03,101,101\n", {}, "a step in Adj Close of 300 a share"),
        (YAHOO.replace(",102,102,", ",-1,102,"), {}, "AAA.csv, row 6: close is -1"),
        (YAHOO.replace("2025-01-08", "20250-01-08"), {}, "row 6: date 20250-01-08"),
        ("Date,Adj Close\n2025-01-02,1\n", {}, "no column Close"),
        ("Date,Close,Adj Close\n" + "".join(f"2025-0{month}-01,1,1\n" for month in range(1, 9)), {}, "not daily"),
    ],
    ids=range(9),
)
def test_doubtful_prices_are_refused(desk, text, known, message):
    desk.has(**known)
    desk.refuses(message, "prices", {"AAA.csv": text})


def test_a_differing_row_is_replaced_only_when_asked_and_keeps_the_users_columns(desk):
    desk.has(prices="My prices\ndate,id,close,note\n2025-01-02,AAA,399,mine\n2025-01-03,AAA,404.000001,too\n")
    desk.refuses("close 400, and prices.csv, row 3, has 399. Nothing was imported", "prices", {"AAA.csv": YAHOO})
    before = desk.contents()["prices.csv"]
    assert desk.take("prices", {"AAA.csv": YAHOO}, replace=True).loc["prices.csv"].tolist() == [3, 1, 1]
    assert desk.rows("prices", "close", "note")[:2] == [[400, "mine"], [404.000001, "too"]]
    assert desk.contents()["prices.csv.1.bak"] == before


def test_empty_cells_are_filled_and_filled_ones_are_never_emptied(desk):
    desk.take("prices", {"AAA.csv": yahoo("Volume")})
    desk.take("prices", {"AAA.csv": YAHOO})
    assert "5 empty cells of prices.parquet were filled" in desk.notes
    desk.take("prices", {"AAA.csv": yahoo("Volume").replace(",102.0,102.0,", ",103,103,")}, replace=True)
    assert (desk.rows("prices", "close")[-1], desk.rows("prices", "volume")) == (103, VOLUMES)


def test_a_model_is_added_to_a_wide_table_of_exposures_or_replaces_its_date(desk):
    desk.has(
        factors="factor,kind\nGEMLT_WORLD,market\nsize,style\n",
        exposures="date,id,GEMLT_WORLD,size\n2025-02-28,AAA,1,2\n2025-03-31,AAA,0.9,3\n",
    )
    desk.refuses("has exposure 1, and exposures.csv, row 3, has 0.9", "risk-model", BARRA, IDS)
    desk.take("risk-model", BARRA, IDS, replace=True)
    rows = desk.rows("exposures", "date", "factor", "exposure")
    assert (len(rows), [row for row in rows if row[1] == "size"]) == (10, [["2025-02-28", "size", 2]])


def test_two_files_must_agree(desk):
    files = {"AAA.csv": YAHOO, "AAA (1).csv": YAHOO.replace(",102,102,", ",103,103,")}
    desk.refuses("and 102 in AAA.csv, row 6", "prices", files)


# Rates and exchange rates


@pytest.mark.parametrize("text", [FRED, FRED.replace("observation_date", "DATE").replace(",\n", ",.\n"), NEW_YORK_FED])
def test_sofr_is_a_fraction_dated_by_its_publication(desk, text):
    desk.take("rates", {"sofr.csv": text})
    assert desk.rows("rates", "date", "name", "rate") == [
        ["2025-01-17", "sofr", 0.0429],
        ["2025-01-21", "sofr", 0.043],  # over a weekend and a holiday
        ["2025-01-22", "sofr", 0.0431],
    ]


@pytest.mark.parametrize(
    ("covered", "published"), [("2025-10-10", "2025-10-14"), ("2025-11-10", "2025-11-12"), ("2025-04-17", "2025-04-21")]
)
def test_the_last_sofr_waits_over_the_bond_markets_holidays(desk, covered, published):
    desk.take("rates", {"sofr.csv": f"observation_date,SOFR\n{covered},4.1\n"})
    assert desk.rows("rates", "date") == [published]


def test_another_series_needs_a_name_and_libor_keeps_its_date(desk):
    files = {"other.csv": "DATE,DFF\n2015-01-02,0.12\n"}
    desk.refuses("neither SOFR nor overnight USD LIBOR", "rates", files)
    desk.take("rates", files, "from,to\nDFF,usd_libor\n")
    assert desk.rows("rates", "date", "name", "rate") == [["2015-01-02", "usd_libor", 0.0012]]


def test_units_for_a_euro_become_usd_for_a_unit(desk):
    with zipfile.ZipFile(desk.path / "eurofxref-hist.zip", "w") as archive:
        archive.writestr("eurofxref-hist.csv", ECB)
    desk.take("fx", {"eurofxref-hist.zip": None, "today.csv": "Date, USD, JPY, \n6 January 2025, 1.5, 150.00, \n"})
    assert desk.rows("fx", "currency") == ["EUR", "GBP", "JPY"] * 2 + ["EUR", "JPY"]
    assert desk.rows("fx", "usd_per_unit") == pytest.approx([1.2, 1.5, 0.0075, 1.25, 1.5625, 0.008, 1.5, 0.01])


# A vendor's risk model


def test_barras_files_become_a_model_in_fractions_under_our_names(desk):
    desk.take("risk-model", BARRA, IDS)
    day = pd.Timestamp("2025-03-31")
    model = model_as_of(indexlib.read_market(desk.folder), day, day)
    kinds = {"GEMLT_BANKS": "industry", "GEMLT_USA": "country", "GEMLT_WORLD": "market", "book_to_price": "style"}
    assert model.kinds.to_dict() == kinds
    assert model.specific.to_dict() == {"AAA": 0.2, "BRYB": 0.255}
    assert model.exposures["book_to_price"].tolist() == [-0.5, 1.234]
    assert model.risk(np.array([1.0, 0])) ** 2 == pytest.approx(0.0225 + 0.0064 + 0.0025 + 0.0001 - 0.0006 + 0.04)
    assert "no such security: USA0003" in desk.notes


@pytest.mark.parametrize(
    ("files", "mapping", "message"),
    [
        ({**BARRA, "exposures.txt": EXPOSURES[:-20]}, IDS, "exposures.txt does not end with the line [End of File]"),
        ({"exposures.txt": EXPOSURES, "assets.txt": ASSET_DATA}, IDS, "no factor_covariance for 2025-03-31"),
        (BARRA, None, "none of the files' securities"),
        (BARRA, IDS.replace("BRYB", "AAA"), "give each its own name in --map"),
        ({name: text.replace("GEMLT", "OTHER") for name, text in BARRA.items()}, IDS, "The kind of OTHER_"),
        ({name: text.replace("BTOP", "NEWSTYLE") for name, text in BARRA.items()}, IDS, "would be industry factors"),
        ({name: text.replace("|6.0|", "|600.0|") for name, text in BARRA.items()}, IDS, "has an eigenvalue"),
    ],
    ids=range(7),
)
def test_a_doubtful_model_is_refused(desk, files, mapping, message):
    desk.refuses(message, "risk-model", files, mapping)


def test_a_mapping_names_another_models_factors_and_identities_check_its_ids(desk):
    files = {name: text.replace("GEMLT", "M") for name, text in BARRA.items()}
    files["identity.txt"] = (
        "!Barrid|Name|Instrument|IssuerID|ISOCountryCode|ISOCurrencyCode|RootID|StartDate|EndDate\n"
        "USA0001|ALPHA|STOCK|I1|USA|USD|USA0001|19950101|20991231\n"
        "USA0002|OTHER|STOCK|I2|JPN|JPY|USA0002|19950101|20991231\n[End of File]\n"
    )
    factors = "M_WORLD,,market\nM_BTOP,value,style\nM_BANKS,,industry\nM_USA,,country\n"
    mapping = "from,to,kind\nUSA0001,AAA,\nUSA0002,BRYB,\n" + factors
    desk.refuses("another country and currency than the folder to USA0002.", "risk-model", files, mapping)
    desk.take("risk-model", files | {"identity.txt": files["identity.txt"].replace("JPN|JPY", "USA|USD")}, mapping)
    assert dict(desk.rows("factors", "factor", "kind"))["value"] == "style"


# The folder


def test_a_failed_write_leaves_every_table_as_it_was(desk, monkeypatch):
    desk.has(dividends="date,id,amount\n2024-01-02,AAA,1\n")
    write, before = destination.write_table, desk.contents()

    def fill_the_disk(frame, path):
        if path.name == "events.csv":
            raise OSError(28, "No space left on device")
        write(frame, path)

    monkeypatch.setattr(destination, "write_table", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        desk.take("prices", {"AAA.csv": YAHOO})
    assert desk.contents() == before


def test_one_import_at_a_time(desk):
    with destination.alone_in(desk.folder), pytest.raises(InputError, match="Another import is writing"):
        desk.take("fx", {"ecb.csv": ECB})


def test_a_workbook_or_a_table_of_decimal_commas_is_not_rewritten(desk):
    workbook(desk.folder / "fx.xlsx", [["date", "currency", "usd_per_unit"]])
    desk.refuses("fx.xlsx is a workbook", "fx", {"ecb.csv": ECB})
    (desk.folder / "market.toml").write_text('rates.decimal = ","')
    desk.refuses("has decimal commas", "rates", {"sofr.csv": FRED})


def test_the_command_settles_ambiguous_dates_with_an_option(desk, capsys):
    command = ["import", "rates", str(desk.file("sofr.csv", "DATE,SOFR\n03/04/2025,4.3\n")), "--into", str(desk.folder)]
    assert main(command) == 2
    assert "give --date-order dmy" in capsys.readouterr().err
    assert main([*command, "--date-order", "mdy"]) == 0
    assert capsys.readouterr().out == "file,added,unchanged,replaced\nrates.csv,1,0,0\n"
    assert desk.rows("rates", "date") == ["2025-03-05"]
