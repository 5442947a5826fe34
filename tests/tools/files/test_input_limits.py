"""Input past a stated limit is refused before the memory for it is taken."""

import gzip
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import indexlib
from indexlib import InputError
from indexlib.tools.data.importers import import_files
from indexlib.tools.files.reading import limits

HEADER, ROW = b"date,id,close\n", b"2025-01-02,A,10\n"
LITTLE_MEMORY = 30 * 2**20


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "securities.csv").write_text("id,country,currency,sector\nA,US,USD,Energy\n")
    return tmp_path


def refused_in_little_memory(action, message):
    arrow = pa.total_allocated_bytes()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            action()
        assert tracemalloc.get_traced_memory()[1] + pa.total_allocated_bytes() - arrow < LITTLE_MEMORY
    finally:
        tracemalloc.stop()


def test_the_limits_are_well_above_20000_securities_for_40_years():
    prices = 20_000 * 40 * 261
    assert min(limits.ROWS, limits.SECURITY_DAYS) > 2 * prices
    assert 2 * 40 * prices < limits.UNPACKED_BYTES
    assert limits.SECURITIES >= 5 * 20_000


@pytest.mark.parametrize(("filling", "message"), [(ROW, "unpacks to more than 100 times"), (b"1" * 16, "in one line")])
def test_a_small_gzip_that_unpacks_to_two_gigabytes(folder, filling, message):
    bomb = folder / "prices.csv.gz"
    bomb.write_bytes(gzip.compress(HEADER) + gzip.compress(filling * 2**20) * 128)
    refused_in_little_memory(lambda: indexlib.read_market(folder), message)


def test_a_download_is_held_to_the_same_limits(folder):
    (folder / "ecb.gz").write_bytes(gzip.compress(b"Date,USD\n" + b"2025-01-02,1.25\n" * 2**21))
    refused_in_little_memory(lambda: import_files("fx", [folder / "ecb.gz"], folder), "unpacks to more than")


def test_a_workbook_that_unpacks_to_far_more_than_its_size(folder):
    with zipfile.ZipFile(folder / "prices.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr("xl/sharedStrings.xml", b" " * 2**25)
    refused_in_little_memory(lambda: indexlib.read_market(folder), "unpacks to more than")


def test_a_small_parquet_file_of_one_row_repeated(folder):
    rows = pa.table({"date": pa.repeat(20_000, 2**20), "id": pa.repeat(1, 2**20), "close": pa.repeat(1.0, 2**20)})
    pq.write_table(rows, folder / "prices.parquet", max_rows_per_page=2**20)
    refused_in_little_memory(lambda: indexlib.read_market(folder), "unpacks to more than 1,000 times")


@pytest.mark.parametrize("year", [20250, 2100, 1899, 205])
@pytest.mark.parametrize("stored", [False, True])
def test_a_mistyped_year(folder, year, stored):
    if stored:
        dates = pa.array(np.array(["2025-01-02", f"{year:04}-01-03"], "M8[D]"))
        pq.write_table(pa.table({"date": dates, "id": ["A", "A"], "close": [1.0, 1.0]}), folder / "prices.parquet")
    else:
        (folder / "prices.csv").write_bytes(HEADER + ROW + f"{year}-01-03,A,10\n".encode())
    refused_in_little_memory(lambda: indexlib.read_market(folder), "row 3: date .* is not a date from 1900 to 2099")


def test_a_span_of_dates_too_long_for_so_many_securities():
    securities = pd.DataFrame({"id": range(20_000), "country": "US", "currency": "USD", "sector": "Energy"})
    prices = pd.DataFrame({"date": ["1902-01-02", "2025-01-02"], "id": "0", "close": 1.0})
    tables = {"securities": securities, "prices": prices}
    refused_in_little_memory(lambda: indexlib.make_market(tables), "weekdays times securities, from 1902-01-02")


def test_too_many_factors_or_columns(folder):
    (folder / "factors.csv").write_text("factor,kind\n" + "".join(f"f{n},style\n" for n in range(limits.FACTORS + 1)))
    (folder / "attributes.csv").write_text("date,id," + ",".join(f"c{n}" for n in range(limits.COLUMNS)))
    with pytest.raises(InputError, match=r"(?s)2,001 factors, and the limit is 2,000.*columns, and the limit is 5,000"):
        indexlib.read_market(folder)


@pytest.mark.parametrize(
    ("limit", "name", "message"),
    [
        ("ROWS", "prices.csv", "rows or more"),
        ("ROWS", "prices.parquet", "rows, and"),
        ("UNPACKED_BYTES", "prices.csv", "bytes, and"),
        ("UNPACKED_BYTES", "prices.csv.gz", "once unpacked"),
        ("SECURITIES", "securities.csv", "securities, and"),
    ],
)
def test_the_limits_too_large_to_reach_here(folder, monkeypatch, limit, name, message):
    table = pd.DataFrame({"date": "2025-01-02", "id": range(300), "close": 1.0, "country": "US", "currency": "USD"})
    write = pd.DataFrame.to_parquet if name.endswith("parquet") else pd.DataFrame.to_csv
    write(table.assign(sector="Energy"), folder / name, index=False)
    monkeypatch.setattr(limits, limit, 5_000 if limit == "UNPACKED_BYTES" else 200)
    with pytest.raises(InputError, match=f"{name} has .* {message}"):
        indexlib.read_market(folder)
