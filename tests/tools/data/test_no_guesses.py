"""An import works a thing out, is told, or refuses. Each refusal's mend is followed, and gives the right value."""

import os

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.market.issuers import issuers, like_named
from indexlib.tools.cli import main
from tests.tools.data.desk import Desk
from tests.tools.data.downloads import BARRA, IDS, SECURITIES

COLUMNS = {"Ticker": "AAA", "Name": "ALDER INC", "Sector": "Energy", "Asset Class": "Equity", "Weight (%)": 100}
COLUMNS |= {"Location": "United States", "Exchange": "NASDAQ", "Market Currency": "USD"}
LONDON = {"Exchange": "London Stock Exchange", "Location": "United Kingdom", "Market Currency": "GBP"}
DAYS = pd.bdate_range("2025-03-03", periods=40)


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def holds(desk, currency="USD"):
    desk.has(securities=f"id,country,currency,sector\nAAA,US,{currency},Energy\n")


def fund(*rows, day="Mar 03, 2025"):
    return f'Fund Holdings as of,"{day}"\n\n' + pd.DataFrame([COLUMNS | row for row in rows]).to_csv(index=False)


def quotes(closes, start=0, **columns):
    return pd.DataFrame({"Date": DAYS[start : start + len(closes)], "Close": closes, **columns}).to_csv(index=False)


def yahoo(closes, start=0, split=0):
    return quotes(closes, start, adj_close=closes, Dividends=0, Split=split)


# Units


@pytest.mark.parametrize(
    ("currency", "columns", "units", "close"),
    [
        ("GBP", {}, "whole", 120.5),
        ("GBP", {"Repaired?": False}, "minor", 1.205),
        ("GBX", {}, "whole", 12050),
        ("KWD", {}, "minor", 0.1205),
        ("GBP", {"Currency": "GBP"}, "", 120.5),
        ("GBP", {"Currency": "GBp"}, "", 1.205),
    ],
    ids=range(6),
)
def test_a_unit_is_stated_or_asked_for(desk, currency, columns, units, close):
    holds(desk, currency)
    files = {"AAA.csv": quotes([120.5], adj_close=120.5, **columns)}
    if units:
        desk.refuses("Give --units whole", "prices", files)
    desk.take("prices", files, units=units)
    assert desk.rows("prices", "close") == [close]


@pytest.mark.parametrize("close", [120.5, 12050])
def test_the_funds_price_shows_the_unit_and_then_the_folders_close_does(desk, close):
    desk.take("holdings", {"fund.csv": fund(LONDON | {"Price": 150, "FX Rate": 0.8})})
    files = {"AAA.L.csv": yahoo([close])}
    desk.refuses("do not agree on whether", "prices", files, units="minor" if close < 1000 else "whole")
    desk.take("prices", files)
    (desk.folder / "parent.csv").unlink()
    desk.take("prices", {"AAA.L.csv": yahoo([12100], start=1)})
    assert desk.rows("prices", "close") == [120.5, 121]


# Dividends


@pytest.mark.parametrize("stated", [0, 400, 3.5])
def test_a_dividend_that_adj_close_contradicts_is_refused(desk, stated):
    holds(desk)
    files = {"AAA.csv": quotes([100, 100, 96], adj_close=96, Dividends=[0, 0, stated])}
    desk.refuses(f"a dividend of {stated} by its column, and of 4 by its adjusted close", "prices", files)
    desk.take("prices", files, own=["Dividends"])
    assert desk.rows("dividends", "amount") == [4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (quotes([100, 99], Dividends=[0, 150]), "does not bear out"),
        (quotes([100, 99], Dividends=[0, 50]), "does not bear out"),
        (quotes([100, 99], Dividends=[0, 1]) + "2025-03-04,99,1\n", "is there twice"),
        (quotes([100, 96, 96], adj_close=[96, None, 96]), "follows an empty cell"),
    ],
    ids=range(4),
)
def test_no_dividend_is_left_out_or_moved_on_suspicion(desk, text, message):
    holds(desk)
    desk.refuses(message, "prices", {"AAA.csv": text}, closes="as-traded")


@pytest.mark.parametrize(("closes", "lack"), [("total-return", "inside"), ("split-adjusted", "missing")])
def test_the_folder_records_dividends_that_it_lacks_until_they_come(desk, closes, lack):
    holds(desk)
    desk.take("prices", {"AAA.csv": quotes([96, 96, 96])}, closes=closes)
    desk.take("prices", {"AAA.csv": yahoo([96, 97], start=2)})
    assert desk.rows("securities", "dividend_data") == [lack]
    whole = quotes([100, 96, 96, 97], adj_close=[96, 96, 96, 97], Dividends=[0, 4, 0, 0])
    desk.take("prices", {"AAA.csv": whole}, replace=True)
    assert pd.isna(desk.rows("securities", "dividend_data")).all()


def test_the_dividends_of_one_download_do_not_stand_for_a_longer_one(desk):
    holds(desk)
    desk.take("prices", {"AAA.csv": quotes([100, 96], 5, adj_close=96, Dividends=[0, 4], Split=0)})
    desk.take("prices", {"AAA.csv": quotes([100] * 6 + [96])}, closes="split-adjusted")
    assert desk.rows("securities", "dividend_data") == ["missing"]
    desk.has(dividends="date,id,amount\n2025-03-05,AAA,1\n2025-03-11,AAA,4\n")
    desk.take("prices", {"AAA.csv": quotes([100] * 6 + [96])}, closes="split-adjusted")
    assert pd.isna(desk.rows("securities", "dividend_data")).all()


def test_one_more_day_of_ones_own_closes_lacks_no_dividends_and_a_download_does(desk):
    holds(desk)
    desk.has(prices="date,id,close\n2025-03-03,AAA,100\n", dividends="date,id,amount\n2025-01-03,AAA,1\n")
    desk.take("prices", {"AAA.csv": quotes([101], start=1)}, closes="as-traded")
    assert not desk.notes
    desk.take("prices", {"AAA.csv": quotes([101, 102], start=1)}, closes="split-adjusted")
    assert desk.rows("securities", "dividend_data") == ["missing"]


# Joining


EARLY, LATE = yahoo([100] * 4), yahoo([100] * 4, start=4, split=[0, 0, 1.5, 0])
AS_TRADED = [150] * 6 + [100] * 2


@pytest.mark.parametrize("early", [EARLY, yahoo([150] * 4)], ids=["fetched after", "fetched before"])
@pytest.mark.parametrize("together", [True, False])
def test_a_split_in_a_later_file_is_undone_where_an_earlier_one_has_it_inside(desk, early, together):
    holds(desk)
    files = {"AAA.csv": early, "AAA (1).csv": LATE}
    for names in [list(files)] if together else [["AAA (1).csv"], ["AAA.csv"]]:
        desk.take("prices", {name: files[name] for name in names})
    assert desk.rows("prices", "close") == AS_TRADED


def test_the_folders_last_close_shows_that_a_later_split_is_inside_it(desk):
    holds(desk)
    desk.take("prices", {"AAA.csv": EARLY})
    desk.refuses("its close of 150, as traded, follows 100", "prices", {"AAA.csv": LATE})
    desk.refuses("follows 100", "prices", {"AAA.csv": yahoo([100] * 4, start=3, split=[0, 0, 0, 1.5])}, replace=True)
    desk.take("prices", {"AAA.csv": EARLY, "AAA (1).csv": LATE}, replace=True)
    assert desk.rows("prices", "close") == AS_TRADED


@pytest.mark.parametrize(
    ("late", "closes"),
    [
        (lambda start: yahoo([100, 101, 101, 100][start - 3 :], start, split=[0] * (6 - start) + [1.05]), 105),
        (lambda start: quotes(x := [100, 101, 101, 100][start - 3 :], start, adj_close=x), 100),
    ],
    ids=["a small split", "no column of dividends"],
)
def test_files_that_cannot_be_joined_by_their_moves_must_overlap(desk, late, closes):
    holds(desk)
    desk.refuses("Let the file overlap them by a day", "prices", {"AAA.csv": EARLY, "AAA (1).csv": late(4)})
    desk.take("prices", {"AAA.csv": EARLY, "AAA (1).csv": late(3)})
    assert desk.rows("prices", "close") == pytest.approx([closes] * 4 + [closes * 1.01] * 2 + [100])


@pytest.mark.parametrize("start", [1, 2])
def test_total_returns_that_may_be_adjusted_for_a_later_files_dividend_are_refused(desk, start):
    holds(desk)
    late = quotes([96] * 3, start, Dividends=[0, 0, 4], Split=0)
    files = {"AAA.csv": quotes([96, 96], Dividends=0, Split=0), "AAA (1).csv": late}
    desk.refuses("may be adjusted for later dividends", "prices", files, closes="total-return")


@pytest.mark.parametrize("seed", range(8))
def test_overlapping_downloads_of_any_days_give_the_closes_as_traded(desk, seed):
    random = np.random.default_rng(seed)
    splits = np.ones(len(DAYS))
    splits[random.choice(len(DAYS), 3, replace=False)] = random.choice([0.1, 1.05, 1.5, 2, 7], 3)
    closes = (500 * np.exp(random.normal(0, 0.005, len(DAYS)).cumsum()) / splits.cumprod()).round(2)
    files = {}
    for start, end in ((0, 14), (13, 27), (26, 40)):
        fetched = random.integers(end, len(DAYS) + 1)
        shown = [closes[day] / splits[day + 1 : fetched].prod() for day in range(start, end)]
        files[f"AAA ({start}).csv"] = yahoo(shown, start, splits[start:end])
    holds(desk)
    desk.take("prices", files)
    assert desk.rows("prices", "close") == pytest.approx(closes)


def test_the_funds_price_shows_a_split_that_a_file_does_not_list(desk):
    desk.take("holdings", {"fund.csv": fund({"Price": 400, "FX Rate": 1})})
    files = {"AAA.csv": quotes([100, 101], adj_close=[100, 101])}
    desk.refuses("closes at 100, and the fund's holdings have 400", "prices", files)
    desk.has(events="date,id,type,ratio\n2025-06-02,AAA,split,4\n")
    desk.take("prices", files)
    assert desk.rows("prices", "close") == [400, 404]


# Holdings


@pytest.mark.parametrize(("to", "count"), [("AAA", 1), ("COAL", 2)])
def test_a_ticker_whose_name_and_sector_both_change_needs_a_map(desk, to, count):
    old = fund({"Name": "QUARRY COAL CORP"}, day="Jun 30, 2015")
    files = {"2015.csv": old, "2025.csv": fund({"Name": "QUARRY SOFTWARE INC", "Sector": "IT"})}
    desk.refuses("AAA (QUARRY COAL CORP, and elsewhere QUARRY SOFTWARE INC)", "holdings", files)
    desk.take("holdings", files, f"from,to\nQUARRY COAL CORP,{to}\n")
    assert len(set(desk.rows("parent", "id"))) == count


@pytest.mark.parametrize("change", [{"Name": "BIRCH INC"}, {"Name": "Alder, Inc. Class A", "Sector": "IT"}])
def test_one_change_alone_leaves_one_security(desk, change):
    desk.take("holdings", {"2015.csv": fund({}, day="Jun 30, 2015"), "2025.csv": fund(change)})
    assert desk.rows("parent", "id") == ["AAA", "AAA"]


@pytest.mark.parametrize("row", [{"Name": "ISHARES INDIA"}, {"Name": "INDIA TRUST", "Asset Class": "Fund"}])
@pytest.mark.parametrize(("to", "weights"), [("", [1]), ("INDIA", [0.6, 0.4])])
def test_a_fund_that_holds_other_funds_is_refused(desk, row, to, weights):
    files = {"fund.csv": fund({"Weight (%)": 60}, row | {"Ticker": "IND", "Weight (%)": 40})}
    desk.refuses("40.0% of the fund is in other funds", "holdings", files)
    desk.take("holdings", files, f"from,to\n{row['Name']},{to}\n")
    assert desk.rows("parent", "weight") == pytest.approx(weights)


def test_a_large_holding_with_no_ticker_is_not_left_out_unasked(desk):
    files = {"fund.csv": fund({"Weight (%)": 95}, {"Ticker": "-", "Name": "BIRCH", "Weight (%)": 5})}
    desk.refuses("5.0% of the fund", "holdings", files)
    desk.take("holdings", files, "from,to\nBIRCH,\n")
    assert desk.rows("parent", "id") == ["AAA"]


def test_the_domicile_is_that_of_an_ordinary_shares_isin(desk):
    names = {"QUARRY PLC": "BM", "PEKING ADR": "US", "PEKING FOODS INC": "US", "PEKING MUSIC ENTERTAINMENT GRO": "US"}
    rows = [
        {"Ticker": f"A{at}", "Name": name, "ISIN": f"{start}{at:010}", "Location": "China", "Weight (%)": 25}
        for at, (name, start) in enumerate(names.items())
    ]
    desk.take("holdings", {"fund.csv": fund(*rows)})
    assert pd.Series(desk.rows("securities", "domicile")).fillna("").tolist() == ["BM", "", "", ""]


def levels_of(desk, security):
    weights = pd.DataFrame({"effective": [DAYS[1]], "id": security, "weight": 1})
    return indexlib.index_levels(indexlib.read_market(desk.folder), weights)


@pytest.mark.parametrize("code", [{"CUSIP": "G00000001"}, {"ISIN": "US0000000001", "Location": "China"}, {}])
def test_a_net_level_with_no_domicile_is_in_doubt_and_more_so_beside_a_foreign_code(desk, code, recwarn):
    desk.take("holdings", {"fund.csv": fund(code)})
    desk.take("prices", {"AAA.csv": quotes([100, 100, 96], Dividends=[0, 0, 4])}, closes="as-traded")
    desk.has(withholding="country,rate\nUS,0.3\nCN,0.1\nBM,0\n")
    said = levels_of(desk, "AAA").attrs
    assert said["doubts"] == [*(["domicile not given"] if code else []), "domiciles unknown"]
    assert "lacks domicile" in " ".join(said["notes"])
    path = desk.folder / "securities.csv"
    pd.read_csv(path).assign(domicile="BM").to_csv(path, index=False)
    levels = levels_of(desk, "AAA")
    assert (levels["net"].iloc[-1], levels.attrs["doubts"]) == (pytest.approx(100), [])
    assert "lacks domicile" not in " ".join(levels.attrs["notes"])


def test_an_unmarked_receipt_is_not_taxed_as_american_until_the_owner_accepts_that(desk, recwarn):
    rows = pd.DataFrame([COLUMNS | {"ISIN": "US0000000001"}]).drop(columns="Location")
    desk.take("holdings", {"fund.csv": rows.to_csv(index=False)}, date="2025-03-03")
    desk.take("prices", {"AAA.csv": quotes([100, 100, 96], Dividends=[0, 0, 4])}, closes="as-traded")
    desk.has(withholding="country,rate\nUS,0.3\n")
    assert levels_of(desk, "AAA").attrs["doubts"] == ["domiciles unknown"]
    desk.has(accepted="check,subject,date,reason\ndomiciles unknown,,,All are American.\n")
    levels = levels_of(desk, "AAA")
    assert (levels["net"].iloc[-1], levels.attrs["doubts"]) == (pytest.approx(98.8), [])


def test_the_funds_currency_in_every_row_does_not_make_a_london_share_sterling(desk):
    rows = pd.DataFrame([COLUMNS | LONDON | {"Currency": "EUR"}]).drop(columns="Market Currency")
    files, told = {"fund.csv": rows.to_csv(index=False)}, "from,to\ncurrency in GB,GBP\ncurrency of AAA in GB,USD\n"
    desk.refuses("shares are quoted in several in GB", "holdings", files, date="2025-03-03")
    desk.take("holdings", files, told, date="2025-03-03")
    assert desk.rows("securities", "currency") == ["USD"]


def test_a_factor_whose_exposures_are_no_industrys_needs_its_kind(desk):
    desk.has(securities=SECURITIES)
    files = {name: text.replace("GEMLT_BANKS|1.0", "GEMLT_BANKS|0.4") for name, text in BARRA.items()}
    desk.refuses("GEMLT_BANKS would be industry factors", "risk-model", files, IDS)
    desk.take("risk-model", files, "from,to,kind\nUSA0001,AAA,\nUSA0002,BRYB,\nGEMLT_BANKS,banks,style\n")
    assert ["banks", "style"] in desk.rows("factors", "factor", "kind")


def test_a_download_that_ends_before_a_later_dividend_may_hide_a_later_split(desk):
    holds(desk)
    desk.take("prices", {"AAA.csv": quotes([50, 51], adj_close=[49.5, 50.49], Dividends=0, Split=0)})
    assert desk.rows("securities", "adjusted_until") == [DAYS[1]]
    whole = quotes([50, 51, 50.49], adj_close=[49.5, 50.49, 50.49], Dividends=[0, 0, 0.51], Split=[0, 0, 2])
    desk.take("prices", {"AAA.csv": whole}, replace=True)
    assert desk.rows("prices", "close") == [100, 102, 50.49]
    assert pd.isna(desk.rows("securities", "adjusted_until")).all()


def test_a_foreign_ticker_with_no_exchange_does_not_take_another_firms_prices(desk):
    paris = {"Exchange": "-", "Location": "France", "Market Currency": "EUR"}
    desk.refuses("has no exchange or ISIN for AAA", "holdings", {"fund.csv": fund(paris)})
    desk.take("holdings", {"fund.csv": fund(paris | {"SEDOL": "B000001"})})
    desk.refuses("has none of the files' securities", "prices", {"AAA.csv": yahoo([5])})
    desk.take("prices", {"AAA.PA.csv": yahoo([90])}, "from,to\nAAA.PA,B000001\n")
    assert desk.rows("prices", "id", "close") == [["B000001", 90]]
    desk.take("holdings", {"own.csv": fund(paris, day="Apr 01, 2025").replace("Ticker", "id")})
    assert desk.rows("parent", "id") == ["B000001", "AAA"]


@pytest.mark.parametrize(("price", "until"), [({}, DAYS[4]), ({"Price": 50, "FX Rate": 1}, DAYS[2])])
def test_the_folder_records_closes_that_may_hide_a_split_until_the_splits_come(desk, price, until):
    desk.take("holdings", {"fund.csv": fund(price, day="Mar 06, 2025")})
    desk.take("prices", {"AAA.csv": quotes([50] * 4)}, closes="split-adjusted")
    desk.take("prices", {"AAA.csv": yahoo([50], start=4)})
    assert desk.rows("securities", "adjusted_until", "dividend_data") == [[until, "missing"]]
    os.utime(desk.file("AAA.csv", yahoo([50] * 5, split=[0, 0, 2, 0, 0])), (DAYS[5].timestamp(),) * 2)
    desk.take("prices", {"AAA.csv": None}, replace=True)
    assert desk.rows("prices", "close") == [100, 100, 50, 50, 50]
    assert pd.isna(desk.rows("securities", "adjusted_until")).all()


@pytest.mark.parametrize(
    ("industry", "day", "sector"),
    [
        ("Data Processing & Outsourced Services", "Jun 30, 2022", "Information Technology"),
        ("Data Processing & Outsourced Services", "Mar 31, 2023", "Industrials"),
        ("Cable & Satellite", "Jun 29, 2018", "Consumer Discretionary"),
        ("Office REITs", "Jun 30, 2016", "Financials"),
    ],
)
def test_gics_is_that_of_the_files_date(desk, industry, day, sector):
    desk.take("holdings", {"fund.csv": fund({"Sector": industry}, day=day)})
    assert desk.rows("securities", "sector") == [sector]


def test_a_change_of_currency_is_refused_until_the_folder_dates_it(desk):
    desk.take("holdings", {"fund.csv": fund(LONDON)})
    later = {"later.csv": fund(LONDON | {"Market Currency": "USD"}, day="Apr 01, 2025")}
    desk.refuses("AAA.L has GB, USD, Energy, and the folder or an earlier file has GB, GBP", "holdings", later)
    desk.has(securities="id,country,currency,sector,date\nAAA.L,GB,GBP,Energy,\nAAA.L,GB,USD,Energy,2025-03-20\n")
    desk.take("holdings", later)
    assert desk.rows("securities", "date", "currency") == [["", "GBP"], ["2025-03-20", "USD"]]


def test_prices_are_imported_on_each_side_of_a_change_of_currency(desk):
    holds(desk, "GBP")
    desk.take("prices", {"AAA.csv": yahoo([1000] * 2)}, units="minor")
    desk.has(securities="id,country,currency,sector,date\nAAA,US,GBP,Energy,\nAAA,US,USD,Energy,2025-03-05\n")
    desk.refuses("is in USD only from 2025-03-05", "prices", {"AAA.csv": yahoo([1000, 1000, 13])}, replace=True)
    desk.take("prices", {"AAA.csv": yahoo([13], start=2)})
    assert desk.rows("prices", "close") == [10, 10, 13]


def test_another_sector_on_a_day_that_the_folder_has_is_refused(desk):
    desk.take("holdings", {"fund.csv": fund({})})
    other = {"other.csv": fund({"Sector": "Utilities"})}
    desk.refuses("AAA has US, USD, Utilities", "holdings", other, replace=True)
    desk.take("holdings", other, own=["Sector"])
    assert desk.rows("securities", "sector") == ["Energy"]


def test_a_currency_is_asked_for_where_the_exchange_has_several(desk):
    rows = [LONDON | {"Ticker": each, "Name": each, "Weight (%)": 50} for each in ("AAA", "BBB")]
    files, unread = {"fund.csv": fund(*rows)}, ["Market Currency"]
    desk.refuses("`currency in GB,GBP`", "holdings", files, own=unread)
    desk.refuses("the currency pounds", "holdings", files, "from,to\ncurrency in GB,pounds\n", own=unread)
    desk.take("holdings", files, "from,to\ncurrency in GB,GBP\ncurrency of BBB in GB,USD\n", own=unread)
    assert desk.rows("securities", "id", "currency") == [["AAA.L", "GBP"], ["BBB.L", "USD"]]
    desk.refuses(
        "has AAA.L in USD, and the folder in GBP", "prices", {"AAA.L.csv": quotes([5], adj_close=5, Currency="USD")}
    )


@pytest.mark.parametrize("sign", [{"Name": "ALDER ADR"}, {"ISIN": "NL0000000001"}])
def test_a_foreign_firm_does_not_take_its_exchanges_country(desk, sign):
    files = {"fund.csv": fund(sign | {"Location": "-"})}
    desk.refuses("does not show the country of AAA", "holdings", files)
    desk.has(securities="id,country,currency,sector\nAAA,NL,USD,Energy\n")
    desk.take("holdings", files)
    assert desk.rows("securities", "country") == ["NL"]


# Issuers


def test_codes_show_an_issuer_and_names_only_suggest_one():
    rows = [
        ("A", "Alder Inc Class A", "US0000A11018", None, None),
        ("C", "ALDER C", None, "0000A1200", None),
        ("K", "Kim", "KR7001230003", None, "Kim"),
        ("P", "Other", "KR7001231001", None, None),
        ("V", "Volk AG", "DE0001234005", None, None),
        ("W", "VOLK NON-VOTING PREF AG", "DE0001234039", None, None),
        ("H", "Hill Ltd", "KYG012341068", None, None),
        ("I", "Hill ADR", "US43210W1027", None, None),
        ("X", "Tree A Works", None, "S68949115", None),
        ("Y", "Tree B Works", None, "S68949222", None),
    ]
    securities = pd.DataFrame(rows, columns=["id", "name", "isin", "cusip", "issuer"]).set_index("id")
    assert issuers(securities).dropna().to_dict() == {
        "A": "A and C",
        "C": "A and C",
        "K": "Kim",
        "P": "Kim",
        "H": "H",
        "I": "I",
    }
    assert like_named(securities) == [["H", "I"], ["V", "W"]]


@pytest.mark.parametrize("codes", [True, False])
def test_the_template_caps_one_firms_two_classes_together(desk, capsys, codes):
    rows = [{"Ticker": f"ALD{x}", "Name": f"ALDER INC CLASS {x}", "Weight (%)": 7} for x in "AC"]
    rows += [{"Ticker": f"T{at}", "Name": f"TREE {at}", "Weight (%)": 86 / 20} for at in range(20)]
    rows = [row | {"CUSIP": f"{max(at, 1):06}{at:03}"} for at, row in enumerate(rows)] if codes else rows
    desk.take("holdings", {"fund.csv": fund(*rows)})
    desk.has(prices="date,id,close\n" + "".join(f"{day:%F},{x['Ticker']},50\n" for day in DAYS for x in rows))
    main(["new", str(desk.path / "project")])
    review = ["review", str(desk.path / "project/rulebook.py"), "--data", str(desk.folder), "--month", "2025-03"]
    review += ["--out", str(desk.path / "out")]
    if not codes:
        assert main(review) == 2
        assert "ALDA and ALDC may have one issuer" in capsys.readouterr().err
        securities = pd.read_csv(desk.folder / "securities.csv")
        desk.has(securities=securities.assign(issuer=securities["name"].str[:7]).to_csv(index=False))
    main(review)
    assert (
        pd.read_csv(desk.path / "out/weights.csv", index_col="id")["weight"][["ALDA", "ALDC"]].tolist() == [0.045] * 2
    )


# A risk model


def model(**variances):
    exposures = "".join(f"USA000{at}|GEMLT_{name}|1|20250331\n" for at, name in enumerate(variances, 1))
    own = "".join(f"GEMLT_{name}|GEMLT_{name}|{variance}|20250331\n" for name, variance in variances.items())
    more = {"exposures.txt": exposures, "covariance.txt": own}
    return {name: text.replace("[End", more.get(name, "") + "[End") for name, text in BARRA.items()}


@pytest.mark.parametrize("files", [model(EUR=0, USD=81), model(EMUC=0, USAC=81)], ids=range(2))
def test_a_models_currency_is_that_of_its_factor_with_no_variance(desk, files):
    desk.has(securities="id,country,currency,sector\nAAA,DE,EUR,Energy\nBRYB,US,USD,Energy\n")
    (settings := desk.folder / "market.toml").write_text('risk_currency = "USD"')
    desk.refuses("The model is in EUR, by its factors", "risk-model", files, IDS)
    settings.unlink()
    desk.take("risk-model", files, IDS)
    assert indexlib.read_market(desk.folder).risk_currency == "EUR"


def test_a_model_that_does_not_show_its_currency_needs_to_be_told(desk):
    desk.has(securities="id,country,currency,sector\nAAA,DE,EUR,Energy\nBRYB,US,USD,Energy\n")
    desk.refuses("does not show its currency", "risk-model", BARRA, IDS)
    (desk.folder / "market.toml").write_text('risk_currency = "USD"')
    assert desk.take("risk-model", BARRA, IDS).at["specific_risk.csv", "added"] == 2
