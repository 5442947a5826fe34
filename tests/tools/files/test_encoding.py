"""A table comes back from its file as it went in."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexlib.tools.files import encoding
from indexlib.tools.files.encoding import csv_text, write_parquet
from tests.properties.seeded import examples


def cells(table):
    return list(csv.reader(io.StringIO(csv_text(table), newline="")))


@examples(50)
@given(st.lists(st.floats(allow_nan=False), min_size=1))
def test_any_number_is_spelt_as_python_spells_it(numbers):
    assert cells(pd.DataFrame({"x": numbers}))[1:] == [[repr(number + 0.0)] for number in numbers]


def test_numbers_of_every_size_are_spelt_as_python_spells_them():
    sizes = 10.0 ** np.arange(-12, 24)
    numbers = np.concatenate([sizes, np.nextafter(sizes, 0), *(sizes * np.random.default_rng(0).normal(size=(50, 36)))])
    assert cells(pd.DataFrame({"x": numbers}))[1:] == [[repr(number)] for number in numbers.tolist()]


@pytest.mark.parametrize("kind", ["str", "category", object])
def test_text_stays_text_and_in_its_cell(kind):
    texts = ["a,b", 'a "b"', "a\nb", "a\rb", "Ørsted", " a ", "=1+1", "'-1", "\r", "", None]
    table = pd.DataFrame({"@name, as given": pd.Series(texts, dtype=kind), "n": 1})
    safe = [*texts[:6], "'=1+1", "''-1", "'\r", "", ""]
    assert cells(table) == [["'@name, as given", "n"], *([text, "1"] for text in safe)]


def test_each_kind_of_column_with_an_empty_cell():
    columns = {
        "flag": pd.array([True, None], "boolean"),
        "step": pd.array([-3, None], "Int64"),
        "weight": [-0.0, np.nan],
        "date": pd.to_datetime(["2025-01-31", None]),
        "mixed": pd.Series([False, pd.NaT], dtype=object),
    }
    assert csv_text(pd.DataFrame(columns)) == "flag,step,weight,date,mixed\ntrue,-3,0.0,2025-01-31,false\n,,,,\n"


def test_a_row_of_one_empty_cell_is_not_lost():
    assert len(pd.read_csv(io.StringIO(csv_text(pd.DataFrame({"x": [1.5, np.nan, 2.5]}))))) == 3


def test_a_table_in_pieces_is_the_whole(monkeypatch):
    table = pd.DataFrame({"id": list("abcdefg"), "weight": np.arange(7) / 8, "held": True})
    whole = csv_text(table)
    monkeypatch.setattr(encoding, "BYTES_AT_ONCE", 20)
    assert csv_text(pd.concat([table[:2], table[2:]])) == whole
    for parts in ([table[:2], table[2:]], [table], [table[:0]]):
        write_parquet(parts, file := io.BytesIO())
        pd.testing.assert_frame_equal(pd.read_parquet(file), pd.concat(parts))
