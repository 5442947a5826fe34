"""Weights and levels as providers publish them, and what every command says of doubtful input."""

import shlex
import shutil
from datetime import datetime

import pandas as pd
import pytest

import indexlib
from indexlib import InputError
from indexlib.tools.cli import main
from indexlib.tools.files.brought import Brought
from indexlib.tools.files.folder import write_market
from indexlib.tools.files.levels import read_levels, series_in
from indexlib.tools.files.weights import dated_weights, holdings
from tests import tiny

SECURITIES = (
    "id,isin,sedol,ticker,country,currency,sector;A,US01,0263494,AA,US,USD,Energy;B,US02,,BB,US,USD,Energy;"
    "C,GB03,,BB,US,USD,Energy"
)


@pytest.fixture(scope="module")
def market():
    return tiny.market({"A": [10, 20, 20, 40], "B": [10] * 4, "C": [10] * 4}, securities=SECURITIES)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="file.csv"):
        (tmp_path / name).write_text(text.replace("/n", "\n"), encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("id,weight/nA,0.25/nB,0.7500", ""),
        ("ISIN;Weight (%)/nus01;25/nUS02;75,0", ""),
        ("id,weight/nUS01,25%/nUS02,75%", ""),
        ("SEDOL,Ticker,ISIN,% Weight/n263494,,,25/n,BB,US02,75", ""),
        ("Name,ISIN,Index Weight/nOak,US01,0.25/nAsh,US02,0.75", "left unread: the column Name"),
        ("ISIN,Weight (%)/nUS01,25/nUS02,75/nTotal,100", "row of totals: row 4"),
        ("As of,id,weight/n20250303,A,0.25/n20250303,B,0.75/nTotal,,1", "row of totals: row 4"),
        ("id,weight/nA,0.25/nA,0.25/nB,0.75", "the repeat of another row: row 3"),
        ("id,weight/nA,0.25/nB,0.75/n,1", "row of totals: row 4"),
        ("Our index/n/nid,weight/nA,0.25/nB,0.75/n/nNo warranty, express or implied, is given", "from row 7 on"),
    ],
)
def test_weights_in_a_providers_words(market, saved, text, note):
    found = holdings(market, saved(text), "")
    assert found.weights.to_dict() == {"A": 0.25, "B": 0.75}
    assert [note in each for each in found.notes] == ([True] if note else [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ticker,weight/nBB,1", "ticker BB fits several securities: B, C"),
        ("ISIN,Ticker,weight/nUS09,AA,1", "isin US09 is not in"),  # the ticker has gone to another firm
        ("CUSIP,weight/n037833100,1", "It has no column cusip"),
        ("id,weight/nA,0.25/nB,0.5/n,0.25", "row 4: the id is empty"),
        ("id,weight/nA,1/nB,", "row 3: the weight of B is no number"),
        ("id,weight/nA,1/nB", "row 3: B has 1 of the header's 2"),
        ("id,weight/nA,0.5/nUS01,0.5", "A has a second weight"),
        ("id,weight,Weights as of/nA,1,2025-03-03", "looks like as_of"),
        ("id,Share/nA,1", "--heading weight=HEADING"),
    ],
)
def test_doubtful_weights_are_refused(market, saved, text, message):
    with pytest.raises(InputError, match=message):
        holdings(market, saved(text), "")


def test_a_map_and_headings_name_anything_else(market, saved):
    path, names = saved("Code,Share/nx,25/nB,70/nCASH,5"), saved("from,to/nx,A/nCASH,", "map.csv")
    found = holdings(market, Brought([path], names, {"id": "Code", "weight %": "Share"}), "")
    assert found.weights.to_dict() == {"A": 0.25, "B": 0.7}
    assert found.notes == ("file.csv: --map leaves out 5.00% of the weights.",)


def test_a_heading_for_one_file_leaves_a_file_in_our_words_alone(market, saved):
    headings = {"id": "Code", "weight %": "Share", "rate %": "SOFR"}
    assert holdings(market, Brought([saved("id,weight/nA,1")], None, headings), "").weights.to_dict() == {"A": 1}
    assert read_levels(Brought([saved("DATE,SOFR/n20250303,4.3")], None, headings), kind="rates").levels.item() == 0.043


def test_several_files_have_their_own_dates_and_rounding(market, saved):
    head = "As of Date,Effective Date,ISIN,Weight (%)/n"
    late = saved(head + "20250305,20250306,US01,33.3333/n20250305,20250306,US02,66.6667", "late.csv")
    found = dated_weights(market, [late, saved(head + "20250303,20250304,US01,100")], "")
    assert {day: each.as_of for day, each in found.items()} == {tiny.day(1): tiny.day(0), tiny.day(3): tiny.day(2)}
    assert found[tiny.day(3)].rounding == pytest.approx(0.5e-6)
    with pytest.raises(InputError, match="also has weights effective on 2025-03-06"):
        dated_weights(market, [late, saved(head + "20250305,20250306,US01,100")], "")


def test_weights_drift_from_their_as_of_date(market):
    """A doubles before the weights take effect, so it is two thirds of the index when it doubles again."""
    levels = indexlib.index_levels(market, tiny.table("as_of,effective,id,weight;@0,@3,A,0.5;@0,@3,B,0.5"))
    assert levels["price"].tolist() == pytest.approx([100, 100 * (1 + 2 / 3)])


@pytest.mark.parametrize("freeze", ["weights", "shares"])
def test_holdings_at_the_reviews_close_give_back_the_chosen_weights(paris, freeze):
    rulebook, end = indexlib.rulebook("paris-aligned", freeze=freeze), paris.reviews["effective"].iloc[0]
    chosen = paris.decisions[0].weights
    history = rulebook.run(paris.market, end=end, weights=chosen.to_frame("weight").assign(effective=end))
    held = history.holdings[history.holdings["date"] == end - pd.offsets.BDay()].rename(columns={"date": "As of Date"})
    assert ((held.set_index("id")["weight"] - chosen).abs().max() > 1e-4) == (freeze == "shares")
    for found in (
        rulebook.verify(paris.market, paris.decisions[0].month, held),
        rulebook.run(paris.market, end=end, weights=held).decisions[0],
    ):
        assert (found.weights - chosen).abs().max() < 1e-12


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date,Index Level/n2025-03-03,1000.5/n2025-03-04,1010.25", []),
        ("2025-03-03,1000.5/n2025-03-04,1010.25", []),
        ("Our index/n20250303;1000,5/n20250304;1010,25", []),
        (",net/n2025-03-03,1000.5/n2025-03-04,1010.25", []),
        ('Tag,Kurs/n"Mar 4, 2025","1,010.25"/n"Mar 3, 2025","1,000.5"/n/nAll rights, as ever, are reserved', []),
        ("Date,Price,Net/n2025-03-03,1,1000.5/n2025-03-04,2,1010.25", ["net"]),
        ("Date,Symbol,Close/n2025-03-03,N,1000.5/n2025-03-03,G,1/n2025-03-04,N,1010.25", ["N"]),
    ],
)
def test_levels_in_a_providers_words(saved, text, words):
    found = read_levels(saved(text), *words)
    assert (found.levels.to_dict(), found.rounding) == ({tiny.day(0): 1000.5, tiny.day(1): 1010.25}, 0.005)


def test_an_ambiguous_file_is_refused_until_its_spelling_is_said(saved, capsys):
    path = saved("Date;Level/n03/04/2025;1.000/n04/04/2025;1.010")
    with pytest.raises(InputError, match=r'(?s)written_as\(path, date_order="dmy"\).*written_as\(path, decimal='):
        read_levels(path)
    found = read_levels(indexlib.written_as(path, date_order="mdy", decimal=",")).levels
    assert found.to_dict() == {pd.Timestamp("2025-03-04"): 1000, pd.Timestamp("2025-04-04"): 1010}
    with pytest.raises(InputError, match="date_order is 'dym'"):
        indexlib.written_as(path, date_order="dym")
    command = ["overlay", "decrement", "--levels", str(path), "--set", "fee=0"]
    assert main(command) == 2
    assert "give --date-order dmy" in capsys.readouterr().err
    assert main([*command, "--date-order", "dmy", "--decimal", ","]) == 0
    assert "2025-04-04,101" in capsys.readouterr().out


def test_files_of_one_series_are_joined_and_two_series_are_never_guessed_between(saved):
    first, second = saved("Date,Net,Gross/n2025-03-03,1,5", "a.csv"), saved("Date,Net/n2025-03-04,2", "b.csv")
    assert series_in([first, second]) == ["Net", "Gross"]
    assert read_levels([first, second], "net").levels.tolist() == [1, 2]
    with pytest.raises(InputError, match=r"holds several series\. It has: Net, Gross"):
        read_levels(first)
    with pytest.raises(InputError, match="differ on 2025-03-04"):
        read_levels([second, saved("Date,Net/n2025-03-04,3")])


def test_a_workbook_in_xml_keeps_its_cells_in_place(market, saved):
    cell = '<Cell {}><Data ss:Type="{}">{}</Data></Cell>'.format
    rows = [
        cell("", "String", "id") + cell("", "String", "S&P name") + cell("", "String", "weight"),
        cell("", "String", "A") + cell('ss:Index="3"', "Number", "0.25"),
        cell('ss:MergeAcross="1"', "String", "B") + cell("", "Number", "0.75"),
    ]
    space = '"urn:schemas-microsoft-com:office:spreadsheet"'
    page = f'<Worksheet ss:Name="One"><Table><Row>{"</Row><Row>".join(rows)}</Row></Table></Worksheet>'
    hidden = '<WorksheetOptions xmlns="urn:schemas-microsoft-com:office:excel"><Visible>SheetHidden</Visible>'
    page += page.replace("One", "file").replace("0.25", "9").replace("</Table>", f"</Table>{hidden}</WorksheetOptions>")
    path = saved(f'\ufeff<?xml version="1.0"?><Workbook xmlns={space} xmlns:ss={space}>{page}</Workbook>', "file.xls")
    assert holdings(market, path, "").weights.to_dict() == {"A": 0.25, "B": 0.75}


def test_real_levels_match_a_plain_reading_of_their_cells(shared):
    import xlrd

    paths = sorted((shared / "data/downloads/levels").iterdir())
    assert [path.name for path in paths] == ["msci.xls"]
    page = xlrd.open_workbook(paths[0]).sheet_by_index(0)
    header = page.col_values(0).index("Date")
    rows = range(header + 1, page.col_values(0).index("", header))

    def day(cell):
        return datetime.strptime(cell, "%b %d, %Y") if isinstance(cell, str) else xlrd.xldate_as_datetime(cell, 0)

    expected = {day(page.cell_value(row, 0)): float(str(page.cell_value(row, 1)).replace(",", "")) for row in rows}
    assert len(expected) > 100
    assert read_levels(paths[0]).levels.to_dict() == expected


@pytest.mark.parametrize(
    ("case", "status", "words"),
    [
        ("inputs/equal-dividends-merged", 2, "row 3 repeats another row"),
        ("inputs/optional-column-misnamed-cash", 2, "cash_amount is not read, and looks like cash"),
        ("inputs/price-in-pence-for-a-day", 2, "(change of unit): prices.csv, A, 2025-03-10"),
        ("inputs/table-misnamed", 2, "dividend.csv is not read, and looks like dividends"),
        ("inputs/uncomputed-formulas", 2, "cell B2: its formula was never worked out"),
        ("downloads/levels-msci-footer", 0, "level\n2025-03-12,100.0\n2025-03-13,101.0\n2025-03-14,102.01\n"),
        ("downloads/levels-msci-xls", 0, "level\n2025-03-12,100.0\n2025-03-13,101.0\n2025-03-14,102.01\n"),
        ("downloads/reconcile-provider-heading", 0, "on 8 days. From 2025-02-28 to 2025-03-11"),
    ],
)
def test_known_faults(shared, tmp_path, monkeypatch, capsys, case, status, words):
    monkeypatch.chdir(folder := shutil.copytree(shared / "faults" / case, tmp_path / "case"))
    assert main(shlex.split((folder / "command").read_text().splitlines()[0])[1:]) == status
    assert words in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("table", "rows", "meant"),
    [
        ("attributes", "date,id,release_date;@0,A,@1", "released"),
        ("attributes", "date,id,Publication Date;@0,A,@1", "released"),
        ("attributes", "date,id,adtv_us;@0,A,1", "adtv_usd"),
        ("events", "date,id,type,cash_amount;@1,A,acquisition,5", "cash"),
        ("dividends", "date,id,amount,ccy;@1,A,1,USD", "currency"),
        ("withholding", "country,rate,effective_date;US,0.3,@0", "date"),
    ],
)
def test_a_column_that_looks_like_ours_is_refused_until_it_is_called_ones_own(market, tmp_path, table, rows, meant):
    tables, column = {**market.tables, table: tiny.table(rows)}, tiny.table(rows).columns[-1]
    with pytest.raises(InputError, match=f"is not read, and looks like {meant}"):
        indexlib.make_market(tables)
    write_market(indexlib.make_market(tables, own=[column]), tmp_path)
    assert indexlib.read_market(tmp_path).notes == ()


def test_other_columns_and_files_are_named_and_kept(market, tmp_path):
    own = ["sales_growth", "my_alpha", "scope_4", "arms_revenue", "esg_score_2"]
    attributes = tiny.table("date,id;@0,A").assign(**dict.fromkeys(own, 1.0))
    securities = market.tables["securities"].assign(listing_date="2001", issuer_name="Oak")
    write_market(indexlib.make_market({**market.tables, "securities": securities, "attributes": attributes}), tmp_path)
    (tmp_path / "prices_old.csv").touch()
    read = indexlib.read_market(tmp_path)
    assert all(name in " ".join(read.notes) for name in [*own, "listing_date", "issuer_name", "prices_old.csv"])
    assert read.tables["attributes"]["my_alpha"].tolist() == [1]


def test_a_review_and_its_report_give_the_age_of_old_attributes(paris, edited, tmp_path):
    def aged(rows):
        return rows.assign(date=rows["date"] - pd.DateOffset(years=10)).drop(columns="released")

    first = paris.decisions[0]
    paris.setup.verify(edited(paris.market, attributes=aged), first.month, first.weights).save(tmp_path / "out")
    assert "newest values are over two years old" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert not [note for note in paris.notes if "Doubtful" in note]


def test_previous_holdings_may_lack_a_few_percent_and_no_more(paris):
    second, rulebook = paris.decisions[1], indexlib.rulebook("paris-aligned", waive="PAB-28")
    for share in (0.97, 32):
        with pytest.raises(InputError, match="cut short"):
            rulebook.verify(paris.market, second.month, second.weights, share * second.previous)
    review = rulebook.verify(paris.market, second.month, second.weights, 0.99 * second.previous)
    assert "add up to 0.99, where paris-aligned holds 1. They are rescaled." in review.result.manifest["notes"][0]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("paris-aligned", {"free_sectors": "Enrgy"}, r"no such sector\. Did you mean Energy\?"),
        ("world-long-short", {"countries_out": "Israel"}, r"no such country\. Did you mean IL\?"),
        ("paris-aligned", {"sought_styles": "momentm"}, "momentm"),
        ("world-long-short", {"neutral_styles": "bta"}, "bta"),
        ("paris-aligned", {"missing_styles": "momentm"}, "Did you mean momentum"),
    ],
)
def test_a_parameter_cannot_name_what_there_is_not(paris, name, change, message):
    with pytest.raises(InputError, match=message):
        indexlib.rulebook(name, **change).review(paris.market, paris.decisions[0].month)


def test_a_mistyped_year_is_named_before_its_days_take_memory():
    prices = pd.DataFrame({"date": "2025-03-03", "id": [f"S{number}" for number in range(2000)], "close": 1.0})
    prices.loc[7, "date"] = "1925-03-03"
    with pytest.raises(InputError, match="row 9: 1925-03-03 looks like a mistyped year"):
        tiny.market(prices=prices)
