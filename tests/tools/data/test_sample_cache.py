"""The cache gives back what was generated, and nothing that befalls it reaches the caller."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from indexlib.tools.data import sample
from indexlib.tools.data.sample import cache
from indexlib.tools.data.sample.recipes import recipe_for

TINY = {"securities": 50, "years": 1}
RECIPE = recipe_for("world", **TINY)


@pytest.fixture(scope="module")
def generated():
    return sample.generate_market("world", **TINY)


@pytest.fixture(autouse=True)
def generations(tmp_path, monkeypatch, generated):
    """Gives each test an empty cache, and lists the markets that had to be generated."""
    asked = []
    monkeypatch.setenv("INDEXLIB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(sample, "_generated", lambda recipe: asked.append(recipe) or generated)
    monkeypatch.setattr(sample, "_remembered", sample.lru_cache(sample._remembered.__wrapped__))
    return asked


def in_a_new_process():
    sample._remembered.cache_clear()
    return sample.sample_market("world", **TINY)


def assert_same(found, expected):
    assert (found.name, found.risk_currency, found.synthetic) == (expected.name, expected.risk_currency, True)
    assert found.files == expected.files
    assert list(found.tables) == list(expected.tables)
    for table, frame in expected.tables.items():
        pd.testing.assert_frame_equal(found.tables[table], frame, check_exact=True)


def test_a_market_is_generated_once(generated, generations):
    in_a_new_process()
    loaded = in_a_new_process()
    assert_same(loaded, generated)
    assert sample.sample_market("world", **TINY, seed=RECIPE.seed) is loaded
    assert generations == [RECIPE]


def test_each_argument_has_its_own_entry():
    changes = [{}, {"securities": 51}, {"years": 2}, {"seed": 0}]
    assert len({cache.cache_folder(recipe_for("world", **TINY | change)) for change in changes}) == 4


@pytest.mark.parametrize("file", ["prices.parquet", cache.CONTENTS])
@pytest.mark.parametrize("damage", ["removed", "cut", "one bit"])
def test_a_damaged_entry_is_replaced(generated, generations, file, damage):
    in_a_new_process()
    path = cache.cache_folder(RECIPE) / file
    content = bytearray(path.read_bytes())
    path.unlink()
    content[-30] ^= 1
    if damage != "removed":
        path.write_bytes(content[:100] if damage == "cut" else content)
    assert in_a_new_process() is generated
    assert in_a_new_process().files == generated.files
    assert len(generations) == 2


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, generated):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert in_a_new_process() is generated


def test_writers_at_once_leave_one_sound_entry(generated):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(cache.store, [RECIPE] * 3, [generated] * 3))
    assert list(cache.cache_folder(RECIPE).parent.iterdir()) == [cache.cache_folder(RECIPE)]
    assert_same(cache.load(RECIPE), generated)


def test_another_release_replaces_the_entry(monkeypatch, generations):
    in_a_new_process()
    monkeypatch.setattr(cache, "_version", lambda: "0" * 16)
    in_a_new_process()
    assert len(generations) == 2
    assert list(cache.cache_folder(RECIPE).parent.iterdir()) == [cache.cache_folder(RECIPE)]
