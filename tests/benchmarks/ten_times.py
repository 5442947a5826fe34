"""Whole commands on a three-year sample with ten times the securities, beside the usual one."""

import tempfile
from pathlib import Path

import indexlib
from indexlib.rulebooks import NAMES
from tests.benchmarks.beside_a_run import NAME, validated
from tests.benchmarks.commands import command, compiled
from tests.benchmarks.daily_step import DOUBTFUL, run_and_resume
from tests.benchmarks.measure import record, scaling

SECURITIES = {"world": 1400, "emerging": 1200, "europe": 420}


def costs(work, times):
    data = {sample: ("--data", work / sample) for sample in SECURITIES}
    for sample, usual in SECURITIES.items():
        command("sample", sample, "--securities", usual * times, "--format", "parquet", "--out", work / sample)
    found = dict(
        zip((f"run {NAME}", "run --resume"), run_and_resume(NAME, work / "whole", *data["world"]), strict=True)
    )
    found["validate"] = validated(work / "whole", *data["world"])
    for name in (name for name in NAMES if name != NAME):
        market = data[indexlib.rulebook(name).sample]
        found[f"run {name}"] = command("run", name, *market, "--out", work / name, or_status=DOUBTFUL)
    return found


def main():
    compiled()
    measured = []
    for times in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            measured.append(costs(Path(folder), times))
    usual, large = measured
    rows = []
    for words, cost in large.items():
        work = f"`indexlib {words}` at ten times the securities"
        rows += scaling(work, cost.seconds, usual[words].seconds, cost.gigabytes)
    record("ten_times", rows)


if __name__ == "__main__":
    main()
