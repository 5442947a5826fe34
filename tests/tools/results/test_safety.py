"""No file of the user's is lost, no changed result is built on, and no traceback passes for a verdict."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import indexlib
from indexlib import parts
from indexlib.tools.cli import main
from indexlib.tools.files.folder import write_market
from indexlib.tools.files.writing import whole_folder
from indexlib.tools.results.layout import FORMAT
from tests import tiny
from tests.engine import toy
from tests.tools.results.test_resume import contents

STORED = Path(__file__).parents[2] / "stored" / "format-1"


@pytest.fixture(scope="module")
def data(paris, tmp_path_factory):
    folder = tmp_path_factory.mktemp("safety") / "data"
    write_market(paris.market, folder, "parquet")
    return ["paris-aligned", "--data", str(folder)]


@pytest.fixture
def out(paris_folder, tmp_path):
    return shutil.copytree(paris_folder, tmp_path / "out")


def test_out_never_replaces_an_input(paris, data, out, capsys):
    kept = contents(out)
    assert main(["verify", *data, "--month", "2025-02", "--weights", str(out / "weights.csv"), "--out", str(out)]) == 2
    assert "weights.csv, which is an input" in capsys.readouterr().err
    with pytest.raises(indexlib.InputError, match="which is an input"):
        paris.setup.review(paris.market, "2025-02", out / "weights.csv").save(out)
    assert contents(out) == kept


def test_out_replaces_only_what_the_result_there_wrote(tmp_path):
    review, out = toy.rulebook().review(toy.market(), "2025-03"), tmp_path / "out"
    review.save(out)
    review.save(out)
    for name, message in (("levels.csv", "levels.csv beside the result"), ("weights.csv", "weights.csv has changed")):
        (out / name).write_text("mine")
        with pytest.raises(indexlib.InputError, match=message):
            review.save(out)
        assert (out / name).read_text() == "mine"
        (out / name).unlink()


@pytest.mark.parametrize("name", ["weights.csv", "multipliers.parquet", "report.html", "manifest.json"])
@pytest.mark.usefixtures("read_once")
def test_resume_names_an_edited_or_a_missing_file(data, out, capsys, name):
    command = ["run", *data, "--out", str(out), "--resume"]
    content = (out / name).read_bytes()
    (out / name).write_bytes(content.replace(b"2025-09-10", b"2025-09-09") + b"\n")
    assert main(command) == 2
    assert f"{name} has changed" in capsys.readouterr().err
    (out / name).unlink()
    assert main(command) == 2
    assert name in capsys.readouterr().err


def resume_stored(folder):
    manifest = json.loads((folder / "manifest.json").read_bytes())
    changed = {each["parameter"]: each["value"] for each in manifest["changed_parameters"]}
    rulebook = indexlib.rulebook(manifest["rulebook"], waive=manifest["waived"], **changed)
    return rulebook.run(indexlib.read_market(STORED / "data"), end=manifest["end"], resume=folder)


@pytest.mark.usefixtures("blank_charts", "read_once")
def test_format_1_is_resumed_in_place_as_todays(tmp_path):
    folder = shutil.copytree(STORED / "result", tmp_path / "out")
    resume_stored(folder).save(folder)
    assert indexlib.read_result(folder).manifest["format"] == FORMAT
    assert resume_stored(folder).ok


@pytest.mark.parametrize(
    ("name", "column", "message"),
    [("weights.csv", "weight", "weights.csv or trades.csv has changed"), ("levels.csv", "net", "level of net on")],
)
@pytest.mark.usefixtures("read_once")
def test_a_past_of_format_1_that_was_edited_is_refused(tmp_path, name, column, message):
    folder = shutil.copytree(STORED / "result", tmp_path / "out")
    pd.read_csv(folder / name).round({column: 4}).to_csv(folder / name, index=False)
    with pytest.raises(indexlib.InputError, match=message):
        resume_stored(folder)


def test_the_reviews_own_rows_as_previous_give_its_real_turnover(paris, out):
    review, rulebook = paris.review("2025-05"), indexlib.rulebook("paris-aligned", waive="PAB-28")
    rows = paris.result.tables["weights.csv"].query("month == '2025-05'")
    rows.to_csv(out / "one.csv", index=False)
    for previous in (rows, out / "one.csv", out / "weights.csv"):
        found = rulebook.verify(paris.market, "2025-05", review.weights, previous)
        assert found.turnover == pytest.approx(review.turnover, rel=1e-9)
    assert rulebook.verify(paris.market, "2025-02", out / "weights.csv", out / "weights.csv").previous is None
    with pytest.raises(indexlib.InputError, match="no previous_weight"):
        rulebook.verify(paris.market, "2025-05", review.weights, rows[["effective", "id", "weight"]])
    review.weights.to_csv(out / "plain.csv")
    with pytest.raises(indexlib.InputError, match="given for both"):
        rulebook.verify(paris.market, "2025-05", out / "plain.csv", out / "plain.csv")


def test_a_mount_point_is_refused_before_any_work(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(os.path, "ismount", lambda path: path == tmp_path)
    assert main(["run", "paris-aligned", "--data", "nowhere", "--out", str(tmp_path)]) == 2
    assert "is a mount point" in capsys.readouterr().err


def test_an_empty_draft_of_a_killed_run_is_cleared_and_a_live_one_is_not(tmp_path):
    (tmp_path / ".out.draft-0123456789ab").mkdir()
    with whole_folder(tmp_path / "out") as live:
        with whole_folder(tmp_path / "out"):
            pass
        assert live.is_dir()
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_chart_replaces_a_chart_and_nothing_else(paris, tmp_path):
    found, page = indexlib.reconcile(paris, levels=paris.levels["net"], column="net"), tmp_path / "page.html"
    found.save(page)
    found.save(page)
    page.write_text("<title>Reconciliation</title> mine")
    with pytest.raises(indexlib.InputError, match="no chart of ours"):
        found.save(page)
    assert page.read_text().endswith("mine")


def test_text_with_a_quote_before_a_formula_comes_back_and_such_an_id_is_refused(tmp_path):
    texts = {"=x", "'=x", "''-x", "'x"}
    limits = [parts.Limit(rule="OWN", name="own", subject=text, measure=parts.Linear(), upper=2) for text in texts]
    toy.rulebook().with_limit(lambda _: limits).review(toy.market(), "2025-03").save(tmp_path / "out")
    assert set(indexlib.read_result(tmp_path / "out").tables["checks.csv"].query("rule == 'OWN'")["subject"]) == texts
    with pytest.raises(indexlib.InputError, match="starts with '=, so a spreadsheet"):
        tiny.market({"'=x": [10, 10]})


@pytest.mark.parametrize(
    "words",
    [
        "run --set base_date=9999-12-31 --set base_intensity=100",
        "run --set base_date=0001-01-01 --set base_intensity=100",
        "run --start 9999-12",
        "run --end 9999-12-31",
        "run --end 0001-01-01",
        "review --month 0001-02",
    ],
)
@pytest.mark.usefixtures("read_once")
def test_a_date_out_of_range_is_bad_input(data, tmp_path, words):
    command, *options = words.split()
    assert main([command, *data, *options, "--out", str(tmp_path / "out")]) == 2


@pytest.mark.parametrize(("error", "said"), [(MemoryError(), "a date far too early"), (KeyError("x"), "KeyError: 'x'")])
def test_an_unexpected_error_has_one_line_and_a_status_of_its_own(monkeypatch, capsys, tmp_path, error, said):
    def fail(*_):
        raise error

    monkeypatch.setattr(indexlib, "read_market", fail)
    command = ["run", "paris-aligned", "--data", "any", "--out", str(tmp_path / "out")]
    assert main(command) == 5
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line
    monkeypatch.setenv("INDEXLIB_TRACEBACK", "1")
    assert main(command) == 5
    assert "Traceback" in capsys.readouterr().err


def test_output_is_utf_8_whatever_the_code_page():
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-m", "indexlib", "readings"], env=environment, capture_output=True)
    assert done.returncode == 0
    assert not done.stdout.decode("utf-8").isascii()


def test_a_reader_that_stops_early_does_not_change_the_verdict(paris, data, tmp_path):
    (paris.review("2025-02").weights / 2).to_csv(tmp_path / "half.csv")
    command = [sys.executable, "-m", "indexlib", "verify", *data, "--month", "2025-02", "--weights", "half.csv"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as running:
        running.stdout.close()
        assert "limits are broken" in running.stderr.read().splitlines()[-1]
    assert running.returncode == 1


@pytest.mark.usefixtures("read_once")
def test_one_command_never_replaces_the_result_of_another(paris, data, out, tmp_path, capsys):
    kept, weights = contents(out), shutil.copy(out / "weights.csv", tmp_path)
    for command in (
        "review --month 2025-02",
        f"verify --month 2025-02 --weights {weights}",
        f"validate --weights {weights}",
    ):
        name, *options = command.split()
        assert main([name, *data, *options, "--out", str(out)]) == 2
        assert f"a result of `run`, which `{name}` does not replace" in capsys.readouterr().err
    with pytest.raises(indexlib.InputError, match="does not replace"):
        paris.review("2025-02").save(out)
    assert contents(out) == kept


@pytest.mark.parametrize("name", ["", "levels.csv"])
def test_a_write_protected_result_stays(paris, out, name):
    mode, before = (out / name).stat().st_mode, out.stat().st_ino
    (out / name).chmod(0o555)
    with pytest.raises(indexlib.InputError, match="is write-protected"):
        paris.save(out)
    assert (out.stat().st_ino, list(out.parent.iterdir())) == (before, [out])
    (out / name).chmod(mode)


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs an administrator there")
@pytest.mark.parametrize(
    "command",
    [
        "run paris-aligned --out loop",
        "run paris-aligned --out loop/below",
        "run paris-aligned --data loop --out new",
        "run paris-aligned --data data --out new",
        "run paris-aligned --previous loop --out out",
        "run loop.py --out new",
        "sweep paris-aligned --vary max_turnover=0.1 --data loop --out new",
        "import fx loop --into new",
        "book --out loop",
        "new loop",
    ],
)
def test_a_link_that_loops_is_bad_input(out, monkeypatch, command):
    monkeypatch.chdir(out.parent)
    Path("data").mkdir()
    for link in map(Path, ("loop", "loop.py", "data/securities.csv")):
        link.symlink_to(link.name)
    assert main(command.split()) == 2
