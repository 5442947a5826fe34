"""Readers of tables and downloads return the right table or a clear error, and never a traceback.

`FUZZ=20 pytest tests/tools/files/test_mangled_files.py` tries twenty times as many files.
"""

import csv
import gzip
import io
import os
import tempfile
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import indexlib
from indexlib import InputError
from indexlib.tools.data.importers import import_files
from indexlib.tools.files.levels import read_levels
from tests.tools.data import downloads


def examples(count):
    count *= int(os.environ.get("FUZZ", 1))
    return settings(
        max_examples=count, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )


def is_clear(error, *names):
    return any(name in str(error) for name in names) and str(error).endswith((".", "?"))


NUMBER_STYLES = [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]
DATE_STYLES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%Y%m%d",
    "%d-%b-%y",
    "%B %d, %Y",
    "%m/%d/%y",
    "%y/%m/%d",
]


@examples(150)
@given(
    levels=st.dictionaries(st.dates(date(1990, 1, 1), date(2040, 1, 1)), st.integers(1, 10**8), min_size=1, max_size=4),
    decimals=st.integers(0, 4),
    trimmed=st.booleans(),
    marks=st.sampled_from(NUMBER_STYLES),
    dates=st.sampled_from(DATE_STYLES),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Clôture; level, daily\n\n"]),
)
def test_a_table_in_any_spelling_is_read_rightly_or_called_ambiguous(
    levels, decimals, trimmed, marks, dates, delimiter, encoding, title
):
    def spelt(units):
        text = f"{units / 10**decimals:,.{decimals}f}"
        text = text.rstrip("0").rstrip(".") if trimmed and decimals else text
        return text.translate({ord(","): marks[0], ord("."): marks[1]})

    if marks == (".", ",") and delimiter == ",":  # where commas part the cells, a bare 1.234 has a decimal point
        delimiter = ";"
    text = io.StringIO()
    rows = [(day.strftime(dates), spelt(units)) for day, units in levels.items()]
    csv.writer(text, delimiter=delimiter).writerows([("Date", "Level"), *rows])
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "levels.csv")).write_bytes((title + text.getvalue()).encode(encoding))
        try:
            found = {day.date(): level for day, level in read_levels(path).levels.items()}
        except InputError as error:
            found = str(error)
    expected = {day: units / 10**decimals for day, units in levels.items()}
    assert found == expected or (isinstance(found, str) and "is ambiguous" in found)


JUNK = [*(bytes([byte]) for byte in b',;|"\n\r\0-%.0\xff='), b"", b"1e999", b"none", b"NaN", b"9" * 30, b"\xc3\xa9"]
SPLICES = st.lists(
    st.tuples(st.integers(0, 9_999), st.sampled_from([0, 0, 1, 4, 12, 10**6]), st.sampled_from(JUNK)), max_size=2
)
CELLS = st.lists(
    st.tuples(st.integers(0, 999), st.sampled_from([*JUNK[-6:], b"0", b"-1", b"-", b"x", b"5%"])), max_size=2
)


def mangled(content, splices, cells=()):
    """Bytes cut out or put in, and whole cells replaced."""
    mark = b"|" if b"|" in content else b","
    for at, junk in cells:
        lines = [line.split(mark) for line in content.split(b"\n")]
        line = lines[at % len(lines)]
        line[at // len(lines) % len(line)] = junk
        content = b"\n".join(map(mark.join, lines))
    for at, cut, junk in splices:
        at %= len(content) + 1
        content = content[:at] + junk + content[at + cut :]
    return content


TABLES = {
    "securities.csv": downloads.SECURITIES,
    "prices.csv": "date,id,close,volume\n2025-01-02,AAA,10.5,100\n2025-01-03,BRYB,20,\n",
    "parent.csv": "date,id,weight,released\n2025-01-02,AAA,60%,\n2025-01-02,BRYB,0.4,\n",
    "events.csv": "date,id,type,ratio,cash,other_id,announced\n2025-01-03,AAA,acquisition,2,1,BRYB,2025-01-02\n",
    "attributes.csv": "date,id,champion,scope_1,mine\n2025-01-02,AAA,yes,none,x\n2025-01-02,BRYB,0,12,3\n",
    "review_dates.csv": "month,data_date,effective\n2025-01,2025-01-02,2025-01-06\n",
    "market.toml": 'format = 1\nname = "Ours"\nprices.date_order = "dmy"\n',
}


@pytest.fixture(scope="module")
def files():
    prices, workbook = pd.read_csv(io.StringIO(TABLES["prices.csv"]), parse_dates=["date"]), io.BytesIO()
    prices.to_excel(workbook, index=False)
    return {name: text.encode() for name, text in TABLES.items()} | {
        "prices.parquet": prices.to_parquet(),
        "prices.xlsx": workbook.getvalue(),
        "prices.csv.gz": gzip.compress(TABLES["prices.csv"].encode(), mtime=0),
    }


@examples(150)
@given(name=st.sampled_from([*TABLES, "prices.parquet", "prices.xlsx", "prices.csv.gz"]), splices=SPLICES, cells=CELLS)
def test_a_mangled_table_is_read_or_refused_clearly(files, name, splices, cells):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "securities.csv").write_text(downloads.SECURITIES)
        Path(folder, name).write_bytes(mangled(files[name], splices, cells if name in TABLES else ()))
        try:
            tables, refusal = indexlib.read_market(folder).tables, None
        except InputError as error:
            refusal = error
    if refusal:
        assert is_clear(refusal, name)
    elif name in ("prices.xlsx", "prices.csv.gz"):  # these have checksums
        assert tables["prices"]["close"].tolist() == [10.5, 20]
    elif "prices" in tables:
        assert (tables["prices"]["close"] > 0).all()
        assert tables["prices"]["id"].isin(["AAA", "BRYB"]).all()


DOWNLOADS = {
    "fund.csv": ("holdings", downloads.ISHARES),
    "AAA.csv": ("prices", downloads.YAHOO),
    "all.csv": ("prices", "Price,Close,Adj Close\nTicker,AAA,AAA\nDate,,\n2025-01-02,10,9.9\n2025-01-03,11,11\n"),
    "fred.csv": ("rates", downloads.FRED),
    "fed.csv": ("rates", downloads.NEW_YORK_FED),
    "ecb.csv": ("fx", downloads.ECB),
    **{name: ("risk-model", text) for name, text in downloads.BARRA.items()},
}


@examples(80)
@given(name=st.sampled_from(list(DOWNLOADS)), splices=SPLICES, cells=CELLS)
def test_a_mangled_download_leaves_a_sound_folder_or_is_refused_clearly(name, splices, cells):
    kind, text = DOWNLOADS[name]
    with tempfile.TemporaryDirectory() as desk:
        (folder := Path(desk, "market")).mkdir()
        (folder / "securities.csv").write_text(downloads.SECURITIES)
        (mapping := Path(desk, "map.csv")).write_text(downloads.IDS)
        contents = {each: whole.encode() for each, whole in downloads.BARRA.items() if kind == "risk-model"}
        contents[name] = mangled(text.encode(), splices, cells)
        for each, content in contents.items():
            Path(desk, each).write_bytes(content)
        try:
            counts, refusal = (
                import_files(kind, [Path(desk, each) for each in contents], folder, mapping=mapping).counts,
                None,
            )
        except InputError as error:
            refusal = error
        if refusal:
            assert is_clear(refusal, *contents, "The files", "the files", "--map")
            assert [path.name for path in folder.iterdir()] == ["securities.csv"]
        else:
            assert counts["added"].sum() > 0
            assert len(indexlib.read_market(folder).tables) > 1
