"""A run that is killed, interrupted or out of disk leaves the earlier result whole, and no half result."""

import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import indexlib
from indexlib.optimise.convex import backend
from indexlib.tools.cli import main
from indexlib.tools.files.folder import write_market
from indexlib.tools.results import folder as folders

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="the system cannot fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def data(paris, tmp_path_factory):
    write_market(paris.market, folder := tmp_path_factory.mktemp("data"), "parquet")
    return folder


@pytest.fixture(scope="module")
def earlier(paris, tmp_path_factory):
    """Another review's result, which `review` may replace."""
    paris.review("2025-05").save(folder := tmp_path_factory.mktemp("earlier") / "result")
    return folder


@pytest.fixture
def out(earlier, tmp_path):
    return shutil.copytree(earlier, tmp_path / "out")


def review(data, out):
    return main(["review", "paris-aligned", "--data", str(data), "--month", "2025-02", "--out", str(out)])


def fail_at_the_third_file(monkeypatch, fail):
    calls, write = iter(range(99)), folders.write_csv
    monkeypatch.setattr(folders, "write_csv", lambda table, file: fail() if next(calls) == 2 else write(table, file))


def in_another_process(work):
    if (child := os.fork()) == 0:
        status = 1
        try:
            status = work()
        finally:
            os._exit(status)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


@needs_fork
def test_killed_while_writing(paris, paris_folder, tmp_path, monkeypatch):
    out = shutil.copytree(paris_folder, tmp_path / "out")
    before, tables = contents(out), {name: paris.result.tables[name] for name in paris.result.tables if ".csv" in name}
    with monkeypatch.context() as patch:
        fail_at_the_third_file(patch, lambda: os.kill(os.getpid(), signal.SIGKILL))
        assert in_another_process(lambda: folders.save_result(replace(paris.result, tables=tables), "", out)) == -9
    assert contents(out) == before
    (draft,) = out.parent.glob(".out.draft-*")
    with pytest.raises(indexlib.InputError, match="not a result folder"):
        indexlib.read_result(draft)
    paris.save(out)
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(KeyboardInterrupt(), 130, "Interrupted"), (OSError(28, "No space left on device"), 2, "Make room")],
)
def test_interrupted_or_out_of_disk(data, out, monkeypatch, capsys, error, status, message):
    def fail():
        raise error

    before = contents(out)
    fail_at_the_third_file(monkeypatch, fail)
    assert review(data, out) == status
    assert message in capsys.readouterr().err
    assert (contents(out), list(out.parent.iterdir())) == (before, [out])


def test_a_real_limit_on_file_size_stops_a_parquet_file_cleanly(paris, paris_folder, tmp_path):
    out = shutil.copytree(paris_folder, tmp_path / "out")
    resource, before = pytest.importorskip("resource"), contents(out)
    result = replace(paris.result, tables={"holdings.parquet": paris.holdings})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            folders.save_result(result, "", out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (contents(out), list(out.parent.iterdir())) == (before, [out])


def test_runs_at_once_leave_one_whole_result(paris, tmp_path):
    results = [paris.review(month).result for month in ("2025-02", "2025-05")]
    for place, result in enumerate(results):
        folders.save_result(result, "", tmp_path / "alone" / str(place))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda result: folders.save_result(result, "", tmp_path / "both/out"), results * 4))
    assert contents(tmp_path / "both/out") in [contents(folder) for folder in (tmp_path / "alone").iterdir()]
    assert os.listdir(tmp_path / "both") == ["out"]


@pytest.mark.parametrize("kind", ["data", "file", "result with notes", "other manifest", "current folder", "link"])
def test_out_never_destroys_what_is_not_a_result(data, out, tmp_path, monkeypatch, capsys, kind):
    target = {"data": data, "file": out / "weights.csv", "link": tmp_path / "link"}.get(kind, out)
    if kind == "result with notes":
        (out / "my notes.txt").write_text("mine")
    elif kind == "other manifest":
        (out / "manifest.json").write_text('{"name": "an app"}')
    elif kind == "current folder":
        monkeypatch.chdir(out)
    elif kind == "link":
        target.symlink_to(data)
    before = contents(data), contents(out)
    assert review(data, Path(target)) == 2
    assert "is left as it is" in capsys.readouterr().err
    assert (contents(data), contents(out)) == before


def test_a_solvers_failure_exits_3_and_is_not_shown_as_infeasible(data, out, monkeypatch, capsys):
    before = contents(out)
    monkeypatch.setattr(backend, "run", lambda *arguments, **named: backend.Solution(status="failed"))
    assert review(data, out) == 3
    message = capsys.readouterr().err
    assert "The solver failed, which does not mean that there is no solution" in message
    assert "held" not in message
    assert contents(out) == before
