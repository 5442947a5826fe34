"""Sweeps on a pool of processes, and on a real Dask cluster that listens on loopback only."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest

import indexlib
from indexlib.tools.cli import main
from indexlib.tools.files.folder import write_market
from indexlib.tools.sweep import Combination, executors, grid, sweep
from indexlib.tools.sweep.task import perform, perform_elsewhere, tasks_for

RULEBOOK, START = "em-four-factor", "2025-11"
GOOD = [Combination(f"tilt-{n}", RULEBOOK, {"momentum_weight": n / 10}, make=indexlib.rulebook) for n in (1, 2, 3)]
BAD = Combination("no-such-style", RULEBOOK, {"sought_styles": "sparkle"}, make=indexlib.rulebook)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    write_market(indexlib.sample_market("emerging", securities=150, years=1), folder, "parquet")
    return folder


@pytest.fixture(scope="module")
def serial(data, tmp_path_factory):
    folder, market = tmp_path_factory.mktemp("serial"), indexlib.read_market(data)
    for each in GOOD:
        indexlib.rulebook(RULEBOOK, **each.parameters).run(market, START).save(folder / each.folder)
    found = {each.folder: contents(folder / each.folder) for each in GOOD}
    assert len({files["weights.csv"] for files in found.values()}) == len(GOOD)
    return found


@pytest.fixture(scope="module")
def swept(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("swept")
    return out, sweep([BAD, *GOOD], out, data=data, start=START, workers=2)


@pytest.fixture
def out(swept, tmp_path):
    return shutil.copytree(swept[0], tmp_path / "out")


@pytest.fixture
def made(monkeypatch):
    """Runs in this process, which saves starting others, and lists what was run."""
    folders = []

    def here(tasks, workers):
        folders.extend(task.folder for task in tasks)
        return ((task, perform(task)) for task in tasks)

    monkeypatch.setattr("indexlib.tools.sweep.on_cores", here)
    return folders


def test_a_pool_writes_the_bytes_of_serial_runs_and_reports_the_one_that_fails(swept, serial):
    out, summary = swept
    assert {each.folder: contents(out / each.folder) for each in GOOD} == serial
    assert list(summary["status"]) == ["bad input", "done", "done", "done"]
    assert "sparkle" in summary.at[BAD.folder, "error"]
    assert not (out / BAD.folder).exists()


def test_the_summary_has_each_runs_own_figures(swept):
    out, _ = swept
    summary = pd.read_csv(out / "summary.csv", index_col="folder")
    for each in GOOD:
        row, reviews = summary.loc[each.folder], pd.read_csv(out / each.folder / "reviews.csv")
        levels = pd.read_csv(out / each.folder / "levels.csv", index_col="date")
        assert row["momentum_weight"] == each.parameters["momentum_weight"]
        assert (row["reviews"], row["held"]) == (len(reviews), (reviews["status"] == "held").sum())
        assert row["mean_objective"] == pytest.approx(reviews["objective"].mean())
        assert list(row["last_" + levels.columns]) == pytest.approx(list(levels.iloc[-1]))
        assert row["synthetic"] is True


def test_a_cluster_that_loses_a_worker_writes_the_same_bytes(data, swept, tmp_path):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, silence_logs=50, **local) as cluster,
        Client(cluster) as watcher,
        ThreadPoolExecutor(1) as thread,
    ):
        processes = watcher.run(os.getpid)
        running = thread.submit(sweep, [BAD, *GOOD], tmp_path, data=data, start=START, scheduler=watcher.scheduler.addr)
        while not (busy := watcher.call_stack()):
            assert not running.done(), running.result()
            time.sleep(0.05)
        lost = next(iter(busy))
        os.kill(processes[lost], signal.SIGKILL)
        running.result(timeout=300)
        events = [event for _, event in watcher.get_events(lost) if isinstance(event, dict)]
    assert any(event["action"] == "remove-worker" and event["processing-tasks"] for event in events)
    assert contents(tmp_path) == contents(swept[0])


def test_a_process_that_dies_costs_only_its_own_task():
    """Here each task is a signal for its worker to raise: one fatal, and two harmless."""
    tasks = [signal.SIGKILL, signal.SIGCONT, signal.SIGCONT]
    answers = sorted(executors.on_cores(tasks, 1, signal.raise_signal), key=lambda pair: pair[0] != signal.SIGKILL)
    assert [answer for _, answer in answers] == [executors.LOST, None, None]


def test_a_rerun_does_only_what_is_missing_or_damaged(data, swept, out, made):
    shutil.rmtree(out / "tilt-1")
    (out / "tilt-2" / "levels.csv").write_text("date\n")
    summary = sweep([BAD, *GOOD], out, data=data, start=START)
    assert made == [BAD.folder, "tilt-1", "tilt-2"]
    assert summary.attrs["kept"] == ["tilt-3"]
    assert contents(out) == contents(swept[0])


def test_a_value_spelt_otherwise_and_data_that_has_moved_are_the_same_run(data, out, made, tmp_path):
    moved = shutil.copytree(data, tmp_path / "moved")
    summary = sweep([replace(GOOD[0], parameters={"momentum_weight": "10%"})], out, data=moved, start=START)
    assert made == []
    assert summary.attrs["others"] == ["tilt-2", "tilt-3"]


@pytest.mark.parametrize("change", ["parameter", "waiver", "start", "end", "table", "settings", "software"])
def test_a_result_of_anything_else_is_not_kept(change, data, out, tmp_path, monkeypatch):
    combination, options = GOOD[0], {"data": shutil.copytree(data, tmp_path / "data"), "start": START}
    if change == "parameter":
        combination = replace(combination, parameters={"momentum_weight": 0.1, "fee": 0.01})
    elif change == "waiver":
        combination = replace(combination, waived=["EM-18"])
    elif change in ("start", "end"):
        options[change] = {"start": "2025-12", "end": "2025-12-31"}[change]
    elif change == "table":
        pd.read_parquet(data / "dividends.parquet").iloc[:-1].to_parquet(options["data"] / "dividends.parquet")
    elif change == "settings":
        (options["data"] / "market.toml").write_text((data / "market.toml").read_text().replace("USD", "EUR"))
    else:
        monkeypatch.setattr("indexlib.tools.sweep.task.software", lambda: "a later release")
    monkeypatch.setattr(
        "indexlib.tools.sweep.on_cores", lambda tasks, workers: [(task, executors.LOST) for task in tasks]
    )
    assert list(sweep([combination], out, **options)["status"]) == ["failed"]
    assert not (out / combination.folder).exists()


def test_a_worker_refuses_other_data_and_other_software(data, tmp_path):
    (task,) = tasks_for(GOOD[:1], data, START, None)
    assert "other data" in perform(replace(task, inputs="another")).message
    assert "no folder" in perform(replace(task, source=tmp_path / "absent")).message
    assert "other software" in perform_elsewhere(replace(task, software="another")).message


def test_nothing_of_the_users_is_overwritten(data, out, made, tmp_path):
    (out / "tilt-1" / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(indexlib.InputError, match=r"notes\.txt"):
        sweep(GOOD, out, data=data)
    with pytest.raises(indexlib.InputError, match="not a sweep"):
        sweep(GOOD, tmp_path, data=data)
    with pytest.raises(indexlib.InputError, match="cannot be called"):
        sweep([replace(GOOD[0], folder="../beside")], out, data=data)
    assert (contents(tmp_path), made) == (before, [])


def test_a_grid_names_each_folder_by_its_values():
    ours = Combination("", RULEBOOK, {"floor": 1}, make=indexlib.rulebook)
    combinations = grid(ours, {"fee": ["1%", 0], "closures": ["XKRX:2027-03-03"]})
    assert [each.folder for each in combinations] == [f"closures=XKRX%3A2027-03-03,fee={fee}" for fee in ("0.01", "0")]
    assert combinations[0].set_up().parameters.floor == 1


def test_the_command_writes_a_summary_and_exits_with_the_worst_status(data, made, tmp_path, capsys):
    varied = ["--vary", "sought_styles=momentum;momentum,sparkle", "--start", START, "--end", "2025-12-15"]
    assert main(["sweep", RULEBOOK, "--data", str(data), *varied, "--out", str(tmp_path)]) == 2
    said = capsys.readouterr()
    assert said.out == (tmp_path / "summary.csv").read_text()
    assert made == ["sought_styles=momentum", "sought_styles=momentum,sparkle"]
    assert pd.read_csv(tmp_path / made[0] / "levels.csv")["date"].iloc[-1] == "2025-12-15"
    assert pd.read_csv(tmp_path / made[0] / "reviews.csv")["month"].iloc[0] == START
    assert "1 made, 0 there already, 1 failed" in said.err
    assert "synthetic" in said.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary fee", "lacks a value"),
        ("--vary fee=0.01,", "lacks a value"),
        ("--vary fees=0.01", "Did you mean fee"),
        ("--vary fee=0.01,7", "cannot be 7"),
        ("--vary fee=0.01,1%", "there twice"),
        ("--vary fee=0 --vary fee=0.01", "varied twice"),
        ("--vary fee=0 --set fee=0.01", "both varied and set"),
        ("--vary fee=0 --start May", "May"),
        ("--vary waive=EM-18", "--waive"),
    ],
)
def test_bad_options_are_refused_before_any_run(options, message, made, tmp_path, capsys):
    assert main(["sweep", RULEBOOK, *options.split(), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert (made, contents(tmp_path)) == ([], {})


def test_a_scheduler_that_does_not_answer_and_a_missing_extra_are_bad_input(monkeypatch):
    monkeypatch.setattr(executors, "PATIENCE", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(indexlib.InputError, match="No Dask scheduler answers"):
            next(executors.on_cluster([], address))
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(indexlib.InputError, match="extra `cluster`"):
            next(executors.on_cluster([], address))


def test_a_lost_scheduler_is_said_in_one_line(data, tmp_path):
    import dask
    from distributed import Client, LocalCluster

    briefly = dask.config.set({"distributed.comm.timeouts.connect": "3s"})  # or the worker seeks it for 30 s
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with briefly, LocalCluster(n_workers=1, threads_per_worker=1, memory_limit=0, silence_logs=50, **local) as cluster:
        options = ["--data", data, "--vary", "momentum_weight=0.1,0.2,0.3", "--scheduler", cluster.scheduler_address]
        script = "import indexlib.tools.sweep.executors as e, indexlib.tools.cli as c; e.PATIENCE = 5; exit(c.main())"
        command = [sys.executable, "-c", script, "sweep", "em-four-factor", *options, "--out", tmp_path / "out"]
        running = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        with Client(cluster) as watcher:
            while not any(watcher.processing().values()):
                assert running.poll() is None
                time.sleep(0.05)
        cluster.sync(cluster.scheduler.close)
        said = running.communicate(timeout=300)[1]
    assert (running.returncode, len(said.splitlines()), "was lost" in said) == (2, 1, True), said


def test_windows_is_asked_for_61_workers_at_most(monkeypatch):
    asked = []
    monkeypatch.setattr(executors, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(executors, "ProcessPoolExecutor", lambda n, *_, **__: asked.append(n) or ThreadPoolExecutor(1))
    assert len(list(executors.on_cores(range(100), 128, str))) == 100
    assert asked == [61]
