"""Folders that an earlier release stored. Every later release must open them, whole. Never change them."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import indexlib
from indexlib.tools.files.folder import table_files
from indexlib.tools.results.layout import FORMAT
from indexlib.tools.show.report import report_html


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format-*")), ids=lambda path: path.name)
def stored(request):
    return request.param


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_every_format_is_there(number):
    assert indexlib.read_result(Path(__file__).with_name(f"format-{number}") / "result").manifest["format"] == number


def test_every_row_of_the_data_folder_is_read(stored):
    market, manifest = indexlib.read_market(stored / "data"), indexlib.read_result(stored / "result").manifest
    assert {file.name: file.sha256 for file in market.files.values()} == manifest["inputs"]
    for name, (path,) in table_files(stored / "data").items():
        rows = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
        assert len(market.tables[name]) == len(rows), name


def test_every_file_of_the_result_folder_is_read_and_used(stored):
    result = indexlib.read_result(stored / "result")
    for name in {path.name for path in (stored / "result").iterdir()} - {"manifest.json", "report.html"}:
        table, path = result.tables[name], stored / "result" / name
        assert len(table) == len(pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)), name
        assert len(table) or name == "not_made.csv", name  # which lists what a run could not work out
    held = result.tables["weights.csv"].query("weight > 0").iloc[-1]
    assert f"Its weight is {held['weight']:.4%}" in indexlib.explain(result, held["month"], held["id"]).text
    assert "No limit is broken" in report_html(result)


def test_the_stored_run_goes_on_with_the_same_past(stored):
    result = indexlib.read_result(stored / "result")
    rulebook = indexlib.rulebook(result.manifest["rulebook"])
    history = rulebook.run(indexlib.read_market(stored / "data"), resume=stored / "result")
    levels = result.tables["levels.csv"].set_index("date")
    assert history.ok
    assert set(result.manifest) >= set(history.manifest)
    for name, table in result.tables.items():
        assert set(history.tables[name]) <= set(table) or name == "scores.csv", name  # whose parts are the rulebook's
    kinds = result.checks.merge(history.checks, on=["month", "rule", "limit", "subject"])
    assert kinds["kind_x"].tolist() == kinds["kind_y"].tolist()
    assert "lapsed" in set(kinds["kind_x"])
    assert len(history.levels) > len(levels)
    pd.testing.assert_frame_equal(history.levels.iloc[: len(levels)], levels, rtol=1e-10, check_freq=False)
    closing = indexlib.publish(history, history.market, levels.index[-1]).tables["levels.csv"].set_index("series")
    assert closing["level"][levels.columns].tolist() == pytest.approx(levels.iloc[-1].tolist(), nan_ok=True)
    assert not {"weight", "name in", "name out", "bound", "limit"} & set(indexlib.compare(result, history)["what"])


def test_it_is_saved_anew_in_todays_format_and_keeps_what_was_corrected_since(stored, tmp_path):
    result = indexlib.read_result(stored / "result")
    result.save(tmp_path / "out")
    assert indexlib.read_result(tmp_path / "out").manifest == {**result.manifest, "format": FORMAT}
    assert ("PAB-15, PAB-28" in result.manifest["reviews"]["2025-05"]["made_by"]) == (stored.name == "format-1")


def test_format_1_says_how_far_its_ladder_went_and_why_it_has_no_parent(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format-1") / "result", tmp_path / "out")
    pd.read_csv(folder / "reviews.csv").assign(step=[0, 2]).to_csv(folder / "reviews.csv", index=False)
    result = indexlib.read_result(folder)
    assert "the limits by step went from 0 to 2 in 2025-05." in report_html(result)
    with pytest.raises(indexlib.InputError, match="written by an earlier release"):
        result.summary()
