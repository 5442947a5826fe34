"""Each maker's layout, and each kind of odd row, on made-up files. Every refusal's advice is followed too."""

from pathlib import Path

import pandas as pd
import pytest

from indexlib.tools.cli import main
from indexlib.tools.data.importers.layouts import NAMES
from indexlib.tools.files.schema import SECTORS
from tests.tools.data.desk import Desk
from tests.tools.data.downloads import BARRA, ECB, IDS, ISHARES, SECURITIES, YAHOO

FILES = Path(__file__).parent / "layouts"
US, STAPLES = "US USD Industrials", "US USD Consumer Staples"


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def case(name):
    return dict.fromkeys(sorted((FILES / name).iterdir()))


def text_of(name):
    return next((FILES / name).iterdir()).read_text(encoding="utf-8")


def holds(desk, security="ALFA", place="US,USD"):
    desk.has(securities=f"id,country,currency,sector\n{security},{place},Energy\n")


# Holdings

HOLDINGS = {
    "invesco-holdings": ({"ALFA": (0.6, US), "BETA": (0.4, STAPLES)}, "gives no currency"),
    "ishares-canada-location-of-risk": (
        {"ALFA": (0.6, US), "BETA.PA": (0.4, "FR EUR Consumer Discretionary")},
        "left unread: the columns Shares, Currency, Notional Value.",
    ),
    "ishares-fund-as-member": ({"ALFA": (0.6, US), "BETA": (0.4, US)}, "1.00% of the fund, as cash, deriv"),
    "ishares-german": (
        {"ALFA": (0.6, "US USD Information Technology"), "BETA.DE": (0.4, "DE EUR Consumer Discretionary")},
        "EUR CASH",
    ),
    "ishares-ids-not-yahoo": (
        {
            "ALFB": (0.4, US),
            "BETAS.IS": (0.2, "TR TRY Industrials"),
            "GAMA-R.BK": (0.2, "TH THB Industrials"),
            "9902.TWO": (0.2, "TW TWD Industrials"),
        },
        "left unread",
    ),
    "ishares-right-shares-ticker": ({"ALFA": (0.6, US), "BETA.DE": (0.4, "DE EUR Industrials")}, "COUPON RIGHT"),
    "ishares-two-tables": (
        {"ALFA.L": (0.6, "GB GBP Industrials"), "BETA.L": (0.4, "GB GBP Industrials")},
        "has two tables",
    ),
    "ishares-workbook-currency": (
        {
            "ALFA": (0.5, US),
            "9901.TW": (0.3, "TW TWD Information Technology"),
            "GAMA.L": (0.2, "GB GBP Consumer Staples"),
        },
        "says USD in every row",
    ),
    "ishares-xls-spreadsheetml": ({"ALFA": (0.5, US), "DLTA": (0.5, "US USD Utilities")}, "left unread"),
    "spdr-europe": ({"US0000000001": (0.6, US), "JP0000000002": (0.4, "JP JPY Consumer Staples")}, "no ticker"),
    "spdr-foreign-ticker-and-industry": ({"ALFA": (0.6, US), "B000002": (0.4, "CA CAD Industrials")}, "exchange"),
    "spdr-no-sector": ({"ALFA": (0.6, "US USD Unclassified"), "BETA": (0.4, "US USD Unclassified")}, "No sector"),
    "vanguard-holdings": ({"ALFA": (0.6, US), "BETA": (0.4, STAPLES)}, "its country of listing"),
    "xtrackers-holdings": (
        {"US0000000001": (0.6, "US USD Unclassified"), "JP0000000002": (0.4, "JP JPY Unclassified")},
        "Industry Classification",
    ),
}


@pytest.mark.parametrize("name", HOLDINGS)
def test_each_layout_of_holdings(desk, name):
    expected, note = HOLDINGS[name]
    desk.take("holdings", case(name), date="2025-03-31" if name == "xtrackers-holdings" else "")
    assert dict(desk.rows("parent", "id", "weight")) == pytest.approx({k: v[0] for k, v in expected.items()}, abs=1e-7)
    assert set(desk.rows("parent", "date")) == {"2025-01-31" if name == "ishares-german" else "2025-03-31"}
    rows = desk.rows("securities", "id", "country", "currency", "sector")
    assert {row[0]: " ".join(row[1:]) for row in rows} == {k: v[1] for k, v in expected.items()}
    assert note in desk.notes


@pytest.mark.parametrize("together", [True, False])
def test_the_isin_outranks_the_ticker(desk, together):
    new, old = case("holdings-ticker-reused-or-renamed")
    if not together:
        desk.take("holdings", {old: None})
    files = dict.fromkeys([old, new] if together else [new])
    desk.refuses("may have passed to another firm: ZZ (", "holdings", files)
    desk.take("holdings", files, f"from,to\n{'OLD PHONES CORP' if together else 'NEW SOFTWARE INC'},ZZ2")
    isins = dict(desk.rows("securities", "id", "isin"))
    members = sorted((date[:4], isins[security][-1]) for date, security in desk.rows("parent", "date", "id"))
    assert (len(isins), members) == (3, [("2020", "1"), ("2020", "2"), ("2024", "2"), ("2024", "9")])
    assert "One security under two tickers" in desk.notes


def test_a_firm_with_a_new_isin_stays_one_security_and_both_are_kept(desk):
    old = (FILES / "holdings-ticker-reused-or-renamed" / "old.csv").read_text()
    desk.take("holdings", {"old.csv": old})
    desk.take("holdings", {"new.csv": old.replace("2020", "2021").replace("US0000000001", "IE0000000007")})
    assert desk.rows("securities", "id", "date", "isin")[1:] == [
        ["ZZ", "", "US0000000001"],
        ["ZZ", "2021-01-31", "IE0000000007"],
    ]


def test_a_file_of_isins_finds_the_folders_ids_or_takes_those_of_the_map(desk):
    desk.take("holdings", {"fund.csv": text_of("ishares-canada-location-of-risk").replace("Mar 31", "Feb 28")})
    desk.take("holdings", case("spdr-europe"), "from,to\nJP0000000002,9901.T\n")
    assert desk.rows("parent", "id")[2:] == ["9901.T", "ALFA"]
    desk.take("prices", {"FR0000000002.csv": "Date,Close\n2025-01-02,7\n"}, closes="as-traded")
    assert desk.rows("prices", "id") == ["BETA.PA"]


def test_a_later_file_gives_the_sectors_and_codes_that_were_lacking(desk):
    desk.take("holdings", case("spdr-no-sector"))
    desk.take("holdings", {"fund.csv": text_of("invesco-holdings").replace("03/31", "04/03")})
    assert desk.rows("securities", "id", "sector") == [["ALFA", "Industrials"], ["BETA", "Consumer Staples"]]
    assert desk.rows("parent", "date")[-1] == "2025-04-03"


@pytest.mark.parametrize(("written", "day"), [("31.März2025", "2025-03-31"), ("30.Dez.2024", "2024-12-30")])
def test_german_months(desk, written, day):
    desk.take("holdings", {"fonds.csv": text_of("ishares-german").replace("31.Jan.2025", written)})
    assert desk.rows("parent", "date")[0] == day


def test_vanguards_tiny_weights_other_tables_and_foreign_listings(desk):
    more = ",B000003,Gamma,700,<0.01%,Gold,HK,---,$50.00,1\n,B000004,Delta,DLT,<0.01%,Gold,GB,GDR,$50.00,1\n"
    cash = "\nShort-term reserves,as of 03/31/2025\n\n"
    cash += ",SEDOL,HOLDINGS,TICKER,% OF FUNDS*,MARKET VALUE*\n,---,Yen,JPY,1%,$9\n"
    text = text_of("vanguard-holdings").rstrip() + "\n" + more + cash
    desk.take("holdings", {"fund.csv": text}, "from,to\ncurrency in HK,HKD\n")
    assert desk.rows("securities", "id", "currency")[1:3] == [["B000003", "HKD"], ["B000004", "USD"]]
    assert desk.rows("parent", "weight")[1] == pytest.approx(50 / 1_000_100)
    assert "left out the tables Short-term reserves" in desk.notes


OTHER = "Code,Firm,Share,Land,Ccy,Group\nAAA,Alfa,60,Japan,JPY,Banks\nBBB,Beta,40,Spain,EUR,Other\n,Total,100,,,\n"
THEIRS = {"ticker": "Code", "weight": "Share", "country": "Land", "currency": "Ccy", "sector": "Group"}


def test_headings_serve_for_any_other_layout(desk, capsys):
    command = ["import", "holdings", str(desk.file("a.csv", OTHER)), "--into", str(desk.folder), "--date", "2025-03-31"]
    for ours in ("weight", "ticker", "currency"):
        assert main(command) == 2
        assert f"--heading {ours}=" in capsys.readouterr().err
        command += ["--heading", f"{ours}={THEIRS[ours]}"]
    command += ["--heading", "country=Land", "--heading", "sector=Group"]
    assert main(command) == 2
    assert main([*command, "--map", str(desk.file("ids.csv", "from,to\nAAA,AAA.T\nBBB,BBB.MC\n"))]) == 0
    assert desk.rows("securities", "country", "sector") == [["JP", "Financials"], ["ES", "Other"]]
    assert desk.rows("parent", "weight") == pytest.approx([0.6, 0.4])
    said = capsys.readouterr().err
    assert "left unread: the column Firm." in said
    assert "no GICS sectors, and each counts as a sector of its own: Other." in said


@pytest.mark.parametrize(
    ("text", "message", "mend", "members"),
    [
        (
            ISHARES.replace("Bolsa De Madrid", "Euronext Paris"),
            "smaller one's name",
            {"mapping": "from,to\nBANCO SANO,X"},
            6,
        ),
        (ISHARES.replace('"Spain"', '"Atlantis"'), "ISO code of Atlantis", {"mapping": "from,to\nAtlantis,ES"}, 6),
        (ISHARES.replace('"Equity"', '"Osake"'), "that word and equity", {"mapping": "from,to\nOsake,equity"}, 6),
        (ISHARES.replace('"TINY"', '"=TINY"'), "one in --map", {"mapping": "from,to\n=TINY,TINY"}, 6),
        (ISHARES.replace('"250,000.00"', '"25.00"'), '--own "Market Value"', {"own": ["Market Value"]}, 5),
        (ISHARES.replace(",Sector,", ",GICS Sector,"), "looks like sector", {"headings": {"sector": "GICS Sector"}}, 6),
    ],
    ids=range(6),
)
def test_the_advice_on_holdings_works(desk, text, message, mend, members):
    desk.refuses(message, "holdings", {"fund.csv": text})
    desk.take("holdings", {"fund.csv": text}, **mend)
    assert len(desk.rows("parent", "id")) == members


def test_a_rate_that_fits_no_currency_is_refused(desk):
    text = text_of("ishares-workbook-currency").replace("Taiwan,Taiwan Stock Exchange", "United States,NASDAQ")
    desk.refuses("does not show the currency of 9901", "holdings", {"fund.csv": text})
    holds(desk, "9901", "US,TWD")
    desk.take("holdings", {"fund.csv": text})
    assert dict(desk.rows("securities", "id", "currency")) == {"9901": "TWD", "ALFA": "USD", "GAMA.L": "GBP"}


def test_a_share_is_not_lost_for_one_odd_cell(desk):
    desk.refuses("59.4% of the fund has an", "holdings", {"a.csv": text_of("ishares-german").replace("Aktien", "X", 1)})
    desk.take("holdings", {"fund.csv": text_of("vanguard-holdings").replace("2000001", "")})
    assert desk.rows("parent", "id") == ["ALFA", "BETA"]


def test_two_funds_in_one_file_are_refused(desk):
    desk.refuses("has a second table from row", "holdings", {"fund.csv": ISHARES + "\n" + ISHARES})


def test_every_sub_industry_has_one_sector():
    names = [name for words in NAMES["sectors"].values() for each in words.values() for name in each]
    assert (sorted(NAMES["sectors"]), len(names)) == (list(SECTORS), len(set(names)))
    assert sum(len(words["sub_industries"]) for words in NAMES["sectors"].values()) == 163


# Prices

PRICES = {
    "alpha-vantage-actions-ignored": ("ALFA", "US,USD", "", [100, 100, 50, 50, 49.5], {14: 0.5}, {12: 2}),
    "dividend-contradicts-adj-close": ("ALFA.L", "GB,GBP", "", [20, 20, 19.7, 19.8], {12: 0.3}, {}),
    "dividend-without-close": ("ALFA", "US,USD", "", [100, 100, 99], {12: 1}, {}),
    "empty-adj-close": ("ALFA", "US,USD", "total-return", [100, 100, 98, 98], {12: 2}, {}),
    "investing-com": ("ALFA", "US,USD", "split-adjusted", [1010, 1025], {}, {}),
    "kuwait-fils": ("ALFA.KW", "KW,KWD", "", [0.9, 0.91, 0.905], {}, {}),
    "london-already-in-pounds": ("ALFA.L", "GB,GBP", "", [24, 24.2, 24.1], {}, {}),
    "nasdaq-com": ("ALFA", "US,USD", "", [101, 102.5], {}, {}),
    "time-in-another-zone": ("9901.T", "JP,JPY", "", [1000, 1010], {}, {}),
    "wiki-split-column": ("ALFA", "US,USD", "as-traded", [100.26, 50.13, 51.11], {}, {12: 2}),
}
TOLD = {
    "dividend-contradicts-adj-close": {"units": "minor", "own": ["Dividends"]},
    "kuwait-fils": {"units": "minor"},
    "london-already-in-pounds": {"units": "whole"},
}


def by_day(desk, table, column):
    if not (desk.folder / f"{table}.csv").exists():
        return {}
    return {int(date[-2:]): value for date, value in desk.rows(table, "date", column)}


@pytest.mark.parametrize("name", PRICES)
def test_each_layout_of_prices(desk, name):
    security, place, basis, closes, dividends, splits = PRICES[name]
    holds(desk, security, place)
    desk.take("prices", case(f"prices-{name}"), closes=basis, **TOLD.get(name, {}))
    assert desk.rows("prices", "close") == pytest.approx(closes)
    assert (by_day(desk, "dividends", "amount"), by_day(desk, "events", "ratio")) == (dividends, splits)
    if name == "investing-com":
        assert desk.rows("prices", "volume") == [950_000, 1_200_000]
    if name == "time-in-another-zone":
        assert desk.rows("prices", "date") == ["2025-03-10", "2025-03-11"]


def test_a_closing_time_in_the_exchanges_own_zone_keeps_its_day(desk):
    desk.has(securities=SECURITIES)
    desk.take("prices", {"AAA.csv": YAHOO.replace("00:00:00", "16:00:00")})
    assert desk.rows("prices", "date")[0] == "2025-01-02"


@pytest.mark.parametrize(
    ("text", "given", "message", "mend"),
    [
        (YAHOO, {"closes": "as-traded"}, "Give --closes split-adjusted", {"closes": "split-adjusted"}),
        (YAHOO.replace("Dividends", "divAmt"), {}, '--heading dividend="divAmt"', {"headings": {"dividend": "divAmt"}}),
        (YAHOO.replace("Stock Splits", "Split Adj"), {}, "looks like split", {"headings": {"split": "Split Adj"}}),
        (YAHOO.replace("Open", "Dividend Yield"), {}, '--own "Dividend Yield"', {"own": ["Dividend Yield"]}),
        (YAHOO.replace(",Close", ",Last"), {}, "--heading close=", {"headings": {"close": "Last"}}),
        (YAHOO, {"headings": {"volume": "Volumen"}}, "No file has the column Volumen", {}),
        (YAHOO, {"headings": {"turnover": "Volume"}}, "Ours are: date, close", {}),
    ],
    ids=range(7),
)
def test_the_advice_on_prices_works(desk, text, given, message, mend):
    desk.has(securities=SECURITIES)
    desk.refuses(message, "prices", {"AAA.csv": text}, **given)
    desk.take("prices", {"AAA.csv": text}, **mend)
    assert desk.rows("prices", "close") == [400, 404, 402, 101, 102]
    assert desk.rows("dividends", "amount") == [4.04]


def test_a_split_that_only_the_adjusted_close_shows_is_asked_for(desk):
    holds(desk)
    files = {"ALFA.csv": text_of("prices-alpha-vantage-actions-ignored").replace(",1.0\n", ",\n").replace(",2.0", ",")}
    desk.refuses("row 4: on 2025-03-12, ALFA has a dividend of 0 by its column", "prices", files)
    desk.has(events="date,id,type,ratio\n2025-03-12,ALFA,split,2\n")
    desk.take("prices", files)
    assert desk.rows("prices", "close") == [100, 100, 50, 50, 49.5]


def test_an_empty_adj_close_counts_as_absent(desk):
    holds(desk)
    desk.refuses("--closes total-return", "prices", case("prices-empty-adj-close"))


@pytest.mark.parametrize(
    ("rows", "closes", "dividends", "note"),
    [
        ("11,100,0\n12,52,50\n", [100, 52], {12: 50}, ""),
        ("11,100,0\n12,99,0\n12,,1\n", [100, 99], {12: 1}, ""),
        ("11,100,0\n12,0,0\n13,,1\n", [100], {13: 1}, "a close of 0 is no price"),
    ],
    ids=range(3),
)
def test_one_odd_row_does_not_stop_a_file(desk, rows, closes, dividends, note):
    holds(desk)
    text = "Date,Close,Dividend\n" + "".join(f"2025-03-{row}\n" for row in rows.split())
    desk.take("prices", {"ALFA.csv": text}, closes="as-traded")
    assert (desk.rows("prices", "close"), by_day(desk, "dividends", "amount")) == (closes, dividends)
    assert note in desk.notes


def test_splits_written_as_new_shares_for_old(desk):
    holds(desk)
    text = "Date,Close,Split\n2025-03-10,90,\n2025-03-11,60,3:2\n2025-03-12,600,1/10\n"
    desk.take("prices", {"ALFA.csv": text}, closes="as-traded")
    assert desk.rows("events", "ratio") == [1.5, 0.1]


def test_dollars_are_not_taken_for_another_currency(desk):
    holds(desk, place="CA,CAD")
    desk.refuses("has ALFA in USD, and the folder in CAD", "prices", case("prices-nasdaq-com"))


# Exchange rates, rates and a risk model


def test_freds_series_either_way_round(desk):
    holds(desk)
    desk.take("fx", {**case("fx-fred-dex"), "two.csv": "DATE,DEXUSUK,DEXJPUS,DTWEXBGS\n2025-03-10,1.25,.,120\n"})
    assert desk.rows("fx", "date", "currency", "usd_per_unit") == [
        ["2025-03-10", "GBP", 1.25],
        ["2025-03-10", "TWD", 0.03125],
        ["2025-03-12", "TWD", pytest.approx(1 / 32.5)],
    ]
    assert "left unread: the column DTWEXBGS" in desk.notes


@pytest.mark.parametrize(
    "files",
    [
        {"SAR=X.csv": "Date,Open,Close,Adj Close\n2025-01-02 00:00:00+00:00,3,3.75,3.75\n"},
        {"all.csv": "Price,Close,Close\nTicker,SAR=X,EURGBP=X\nDate,,\n2025-01-02,3.75,0.8\n"},
        {"all.csv": "Date,SARUSD=X\n2025-01-02,0.26666667\n"},
        {"own.csv": "date,currency,units_per_usd\n2025-01-02,SAR,3.75\n"},
        {"own.csv": "date,currency,usd_per_unit\n2025-01-02,SAR,0.26666667\n"},
    ],
    ids=range(5),
)
def test_the_currencies_that_the_ecb_lacks(desk, files):
    holds(desk, place="SA,SAR")
    desk.take("fx", {"ecb.csv": ECB})
    assert "still has no rate for SAR" in desk.notes
    desk.take("fx", files)
    assert dict(desk.rows("fx", "currency", "usd_per_unit"))["SAR"] == pytest.approx(1 / 3.75)
    assert "no rate for" not in desk.notes


def test_a_rate_whose_direction_is_unknown_is_refused(desk):
    files = {"own.csv": "date,currency,rate\n2025-01-02,SAR,3.75\n"}
    holds(desk)
    desk.refuses("which way round", "fx", files)
    desk.take("fx", files, headings={"units_per_usd": "rate"})
    assert desk.rows("fx", "usd_per_unit") == [1 / 3.75]


def test_headings_name_a_rate_and_a_models_columns(desk):
    desk.has(securities=SECURITIES)
    desk.take("rates", {"a.csv": "Day,DFF\n2015-01-02,0.12\n"}, headings={"date": "Day", "usd_libor": "DFF"})
    assert desk.rows("rates", "name", "rate") == [["usd_libor", 0.0012]]
    files = {name: text.replace("Barrid", "Asset") for name, text in BARRA.items()}
    desk.refuses("--heading id=", "risk-model", files, IDS)
    desk.take("risk-model", files, IDS, headings={"id": "Asset"})
    assert pd.Series(desk.rows("specific_risk", "volatility")).tolist() == [0.2, 0.255]
    assert "left unread: the columns Yield%, TotalRisk%, HistBeta, PredBeta." in desk.notes
