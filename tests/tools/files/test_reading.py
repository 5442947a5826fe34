"""Files as people save them give the clean file's table, and a doubtful file gives a message."""

import gzip
import re
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import indexlib
from indexlib import InputError
from indexlib.tools.files.folder import survey_market, write_market

SECURITIES = (
    "id,name,country,currency,sector\nNA,Société,NA,USD,Energy\n005930,B,GB,GBp,health care\n1E5,,US,USD,Energy\n"
)
CLEAN = "date,id,scope_1,oil_gas_revenue,champion\n2025-01-02,NA,1234567.5,0.053,true\n2025-01-13,005930,7,0.1,false\n"
DATES = ["2025-01-02", "2025-01-13"]


@pytest.fixture
def read(tmp_path):
    def read(**files):
        for name, content in ({"securities": SECURITIES} | files).items():
            name = name.replace("_toml", ".toml") if "_toml" in name else f"{name}.csv"
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return indexlib.read_market(tmp_path).tables

    return read


def assert_is_clean(table):
    assert table["date"].tolist() == list(pd.to_datetime(DATES))
    assert table[["id", "scope_1", "oil_gas_revenue", "champion"]].to_numpy().tolist() == [
        ["NA", 1234567.5, 0.053, True],
        ["005930", 7, 0.1, False],
    ]


def dated(first, second):
    return CLEAN.replace(DATES[0], first).replace(DATES[1], second)


SAVED = {
    "plainly": CLEAN,
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "grouped by points": CLEAN.replace(",", ";").replace(".", ",").replace("1234567", "1.234.567"),
    "tabs": CLEAN.replace(",", "\t"),
    "thousands": CLEAN.replace("1234567.5", '"1,234,567.5"'),
    "swiss": CLEAN.replace("1234567.5", "1'234'567.5"),
    "percent signs": CLEAN.replace("0.053", "5.3%").replace("0.1,", "10 %,"),
    "percent heading": CLEAN.replace("revenue", "revenue (%)").replace("0.053", "5.3").replace("0.1,", "10,"),
    "full-width heading": CLEAN.replace("revenue", "revenue（％）").replace("0.053", "5.3").replace("0.1,", "10,"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "cp1252": ("Données\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "headings": CLEAN.replace("date,id,scope_1,oil_gas_revenue", " DATE , Id,Scope 1,Oil-Gas Revenue"),
    "title and empty rows": "Our data, January\n\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
    "joined files": CLEAN + CLEAN,
    "a space before quoted cells": CLEAN.replace(",NA,", ', "NA",'),
    "a delimiter after each row": CLEAN.replace("true", "true,").replace("false", "false,"),
    "a title of two lines": '"Our data,\nJanuary"\n' + CLEAN,
    "lines of spaces": CLEAN.replace("true\n", "true\n  \n") + "\x1a",
    "reversed": "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]),
    "day first": dated("02/01/2025", "13/01/2025"),
    "month first": dated("1/2/2025", "1/13/2025"),
    "dots": dated("2.1.25", "13.1.25"),
    "month names": dated("2-Jan-2025", '"January 13th, 2025"'),
    "compact": dated("20250102", "20250113"),
    "local times": dated("2025-01-02 00:00:00+09:00", "2025-01-13T16:00"),
    "yes and no": CLEAN.replace("true", "Y").replace("false", "no"),
    "ones and zeros": CLEAN.replace("true", "1").replace("false", "0"),
}


@pytest.mark.parametrize("saved", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_table(read, saved):
    assert_is_clean(read(attributes=SAVED[saved])["attributes"])


def test_a_workbook_gives_what_its_cells_show(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on another sheet"])
    page = book.create_sheet()
    header = CLEAN.splitlines()[0].split(",")
    for row in (
        ["A title"],
        header,
        [datetime(2025, 1, 2), "NA", 1234567.5, 0.053, True],
        [45670, 5930, 7, "10%", "N"],
    ):
        page.append(row)
    page["D3"].number_format, page["B4"].number_format = "0.0%", "000000"
    book.save(tmp_path / "attributes.xlsx")
    assert_is_clean(read()["attributes"])
    page["C4"] = "=3+4"
    book.save(tmp_path / "attributes.xlsx")
    with pytest.raises(InputError, match="cell C4: its formula was never worked out"):
        read()


def test_an_accent_far_down_a_file(read):
    text = SECURITIES.replace("Société", "A") + "\n" * 2**17 + "Z,Nestlé,CH,CHF,Energy\n"
    for encoding in ("utf-8", "cp1252", "utf-16-be"):
        assert read(securities=text.encode(encoding))["securities"]["name"].iloc[-1] == "Nestlé"
    with pytest.raises(InputError, match="mixes"):
        read(securities=SECURITIES.encode() + text[len(SECURITIES) :].encode("cp1252"))


def test_a_hidden_sheet_is_not_read_and_merged_cells_hold_their_value(read, tmp_path):
    book = openpyxl.Workbook()
    hidden, page = book.active, book.create_sheet()
    hidden.title, hidden.sheet_state, book.active = "Withholding", "hidden", page
    for row in (["country", "rate"], ["US", 0.9]):
        hidden.append(row)
    for row in (["A title"], ["country", "rate", "date"], ["GB", 0.1, DATES[0]], ["US", 0.2]):
        page.append(row)
    page.merge_cells("A1:C1")
    for cells in ("C2:D2", "C3:D4"):
        page.merge_cells(cells)
    book.save(tmp_path / "withholding.xlsx")
    day = pd.Timestamp(DATES[0])
    assert read()["withholding"].to_numpy().tolist() == [["GB", 0.1, day], ["US", 0.2, day]]
    page.delete_rows(2)
    book.save(tmp_path / "withholding.xlsx")
    with pytest.raises(InputError, match="without its hidden sheets, has no column country"):
        read()


def test_a_stored_number_does_not_settle_a_typed_ones_decimal_mark(read, tmp_path):
    prices = pd.DataFrame({"date": DATES, "id": "NA", "close": [10.5, "1.234"]})
    prices.to_excel(tmp_path / "prices.xlsx", index=False)
    with pytest.raises(InputError, match=r"row 3: close 1\.234 is ambiguous"):
        read()


@pytest.mark.parametrize(
    ("shown", "heading", "rate"),
    [
        ('0.00"%"', "rate", 0.005),
        (r"0.00\%", "rate (%)", 0.005),
        ("0.00%", "rate (%)", 0.5),
        ("0.00_%", "rate", 0.5),
    ],
)
def test_a_percent_sign_in_a_cells_format_means_what_it_shows(read, tmp_path, shown, heading, rate):
    book = openpyxl.Workbook()
    for row in (["country", heading], ["US", 0.5]):
        book.active.append(row)
    book.active["B2"].number_format = shown
    book.save(tmp_path / "withholding.xlsx")
    assert read()["withholding"]["rate"].item() == rate


def test_ids_and_codes_stay_text(read):
    assert read()["securities"][["id", "country", "currency", "sector"]].to_numpy().tolist() == [
        ["005930", "GB", "GBX", "Health Care"],
        ["1E5", "US", "USD", "Energy"],
        ["NA", "NA", "USD", "Energy"],
    ]


@pytest.mark.parametrize(
    ("text", "doubt", "setting", "column", "meant"),
    [
        (
            "date,id,close\n03/04/2025,NA,1\n",
            "3 April 2025 (dmy) or 4 March 2025",
            'date_order = "mdy"',
            "date",
            datetime(2025, 3, 4),
        ),
        ('date,id,close\n2025-01-02,NA,"1,234"\n', "(1.234 or 1234)", 'prices.decimal = "."', "close", 1234),
        ("date;id;close\n2025-01-02;NA;1,234\n", 'prices.decimal = ","', 'prices.decimal = ","', "close", 1.234),
        ("date;id;close\n2025-01-02;NA;1.234\n", "(1.234 or 1234)", 'prices.decimal = ","', "close", 1234),
    ],
)
def test_an_ambiguous_file_is_refused_until_market_toml_settles_it(read, text, doubt, setting, column, meant):
    with pytest.raises(InputError, match=rf"prices.csv, row 2: .*ambiguous.*{re.escape(doubt)}"):
        read(prices=text)
    assert read(prices=text, market_toml=setting)["prices"][column].item() == meant


PRICES = "date,id,close\n2025-01-02,NA,10\n"
REFUSED = [
    ({"prices": PRICES + "2025-01-02,NA,11\n"}, "prices.csv, row 3: date 2025-01-02, id NA has close 11 here, and 10"),
    ({"prices": PRICES + "2025-01-03,5930,11\n"}, "row 3: id 5930 is not in securities.csv"),
    ({"prices": PRICES + "2025-01-03,NA,0\n"}, "row 3: close is 0, and must be above 0"),
    ({"prices": PRICES + "2025-01-03,NA,$11\n"}, "row 3: close $11 has a currency sign"),
    ({"prices": PRICES + "2025-01-03,NA,1,100.5\n"}, "row 3: 2025-01-03,NA,1,100.5 has 4 cells"),
    ({"prices": PRICES + "2025-01-03,N"}, "row 3: 2025-01-03,N has 2 of the header's 3 cells"),
    ({"prices": PRICES + '2025-01-03,"NA,11\n2025-01-06,NA,12\n'}, "row 3: a quotation mark"),
    ({"prices": PRICES + "  \n\n2025-01-03,NA,x\n"}, "row 5: close x is not a number"),
    ({"prices": PRICES + '2025-01-03,NA,"11\n2025-01-06,NA,12\n'}, "row 3: a quotation mark is out"),
    ({"prices": PRICES + "today,NA,11\n"}, "row 3: date today is not a date"),
    ({"prices": PRICES + "2025-02-30,NA,11\n"}, "row 3: date 2025-02-30 is not a date"),
    ({"prices": PRICES + "45660,NA,11\n"}, "row 3: date 45660 looks like a spreadsheet's day number"),
    ({"prices": PRICES + "2025-01-02T15:00Z,NA,11\n"}, "row 3: date 2025-01-02T15:00Z is a time in UTC"),
    (
        {"prices": "date,id,close\n13/01/2025,NA,1\n14/01/2025,NA,1\n01/15/2025,NA,1\n"},
        "row 4: date 01/15/2025 does not",
    ),
    ({"prices": PRICES.replace("close", "clsoe")}, "has no column close"),
    ({"prices": "date,id,close,Close\n2025-01-02,NA,1,2\n"}, "two columns called close"),
    ({"prices": ""}, "prices.csv is empty"),
    ({"prices": "<!DOCTYPE html><html>Sign in</html>"}, "is a web page"),
    ({"prices": gzip.compress(PRICES.encode())[:-9]}, "damaged or cut short"),
    ({"rates": "date,name,rate\n2025-01-02,sofr,4.3\n"}, "if you mean 4.3%, write that or 0.043"),
    ({"attributes": CLEAN.replace("true", "maybe")}, "row 2: champion maybe is neither true nor false"),
    ({"events": "date,id,type\n2025-01-02,NA,split\n"}, "row 2: the split of NA needs a ratio"),
    ({"securities": SECURITIES + "=SUM(A1),,US,USD,Energy\n"}, "row 5: id =SUM(A1) starts with ="),
    (
        {"securities": SECURITIES + "X,,UK,USD,Energy\n"},
        "row 5: country UK is not a two-letter ISO country code. Write GB",
    ),
    ({"securities": SECURITIES + "X,,US,XYZ,Energy\n"}, "row 5: the currency XYZ of X is no ISO code"),
    ({"securities": SECURITIES + "X,,US,USD,Tech\nY,,US,USD,TECH\n"}, "is also spelt"),
    ({"market_toml": "format = 2"}, "Upgrade indexlib"),
    ({"market_toml": 'risk_curency = "EUR"'}, "Did you mean risk_currency?"),
]


@pytest.mark.parametrize(("files", "message"), REFUSED, ids=[message[:40] for _, message in REFUSED])
def test_a_fault_is_named_with_its_place(read, files, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(**files)


def test_two_files_for_one_table_are_refused(read, tmp_path):
    (tmp_path / "Prices.CSV.gz").write_bytes(gzip.compress(PRICES.encode()))
    with pytest.raises(InputError, match="are both the table prices"):
        read(prices=PRICES)


def test_wide_exposures_leave_out_their_empty_cells(read):
    tables = read(
        factors="factor,kind\nsize,style\nGold,industry\n",
        exposures="date,id,Size,gold\n2025-01-02,NA,,1\n2025-01-02,1E5,0,\n",
    )
    assert tables["exposures"][["id", "factor", "exposure"]].to_numpy().tolist() == [
        ["1E5", "size", 0],
        ["NA", "Gold", 1],
    ]


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_written_market_reads_back_the_same(read, tmp_path, format):
    read(
        securities=SECURITIES + 'X,"=1+1, $5",US,USD,Energy\n',
        attributes="date,id,scope_1,mine,released\n2025-01-02,NA,0.30000000000000004,007,\n2025-01-13,NA,none,,2025-02-03\n",
    )
    market = indexlib.read_market(tmp_path)
    assert market.tables["attributes"]["withdrawn:scope_1"].tolist() == [False, True]
    write_market(market, tmp_path / "copy", format)
    copy, faults = survey_market(tmp_path / "copy")
    assert faults == []
    for name, table in market.tables.items():
        pd.testing.assert_frame_equal(*(each.reset_index(drop=True) for each in (copy.tables[name], table)))


def test_single_precision_does_not_cross_a_threshold(read, tmp_path):
    frame = pd.DataFrame({"date": pd.to_datetime(DATES[:1]), "id": "NA", "oil_gas_revenue": np.float32(0.1)})
    frame.to_parquet(tmp_path / "attributes.parquet")
    assert read()["attributes"]["oil_gas_revenue"].item() == 0.1
