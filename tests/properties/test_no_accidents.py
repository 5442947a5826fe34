"""Row order, renamed ids that keep their order, and `PYTHONHASHSEED` change nothing, to the last bit."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexlib.rulebooks import NAMES
from tests.properties import runs
from tests.properties.seeded import examples


@cache
def expected(name):
    tables = runs.first_two(name, runs.market_of(name))
    assert tables["reviews"]["status"].tolist() == ["rebalanced"] * 2
    return tables


def renamed(table, names):
    """With other ids, in the index and in every column that can hold one."""
    columns = table.columns.intersection(["id", "other_id", "subject"])
    table = table.assign(
        **{name: table[name].astype("str").map(lambda x: names.get(x, x)).astype("str") for name in columns}
    )
    return table.rename(index=names) if table.index.name == "id" else table


@pytest.mark.parametrize("name", NAMES)
@examples(1, shrink=False)
@given(seed=st.integers(0, 99), form=st.sampled_from(["{:06}", "{:04}E5", "ü {:04}.L"]))
def test_shuffled_rows_and_columns_and_renamed_ids_change_nothing(name, seed, form):
    market, random = runs.market_of(name), np.random.default_rng(seed)
    ids = sorted(market.tables["securities"]["id"].unique())
    numbers = np.sort(random.choice(10_000, len(ids), replace=False))
    names = dict(zip(ids, map(form.format, numbers), strict=True))
    tables = {
        table: renamed(rows, names).sample(frac=1, random_state=random).sample(frac=1, random_state=random, axis=1)
        for table, rows in market.tables.items()
    }
    found, back = runs.first_two(name, runs.remade(market, tables)), {new: old for old, new in names.items()}
    runs.assert_same(
        {table: renamed(rows, back) for table, rows in found.items()},
        {table: renamed(rows, {}) for table, rows in expected(name).items()},
    )


def test_another_hash_seed_changes_nothing(tmp_path):
    seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    command = [sys.executable, "-m", "tests.properties.runs", tmp_path / "found.pickle"]
    subprocess.run(command, cwd=Path(__file__).parents[2], env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    found = pd.read_pickle(tmp_path / "found.pickle")
    for name in NAMES:
        runs.assert_same(found[name], expected(name))
