"""One more day, as a whole command: beside a three-year run, and after 20 years beside after 2."""

import tempfile
from pathlib import Path

import pandas as pd

from tests.benchmarks.beside_a_run import DAY, NEXT_DAY, share
from tests.benchmarks.commands import command, compiled
from tests.benchmarks.measure import record, slower

TARGETS = {"paris-aligned": 1 / 3, "global-goals": 1 / 6}
SECURITIES = 500
DOUBTFUL = 4
"""Over 20 years a sample's exchange rates wander further than the checks of data expect."""


def run_and_resume(name, out, *data):
    """A run to `DAY`, and the step to `NEXT_DAY`, which must add one row of levels and change none."""
    run = command("run", name, *data, "--end", DAY, "--out", out, or_status=DOUBTFUL)
    before = pd.read_csv(out / "levels.csv")
    step = command("run", name, *data, "--end", NEXT_DAY, "--out", out, "--resume", or_status=DOUBTFUL)
    pd.testing.assert_frame_equal(pd.read_csv(out / "levels.csv")[:-1], before, check_exact=True)
    return run, step


def step_after(years, work):
    data = work / f"data-{years}"
    command("sample", "world", "--securities", SECURITIES, "--years", years, "--format", "parquet", "--out", data)
    return run_and_resume(work / "project/rulebook.py", work / f"result-{years}", "--data", data)[1].seconds


def main():
    compiled()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        command("sample", "world", "--format", "parquet", "--out", work / "world")
        for name, target in TARGETS.items():
            run, step = (cost.seconds for cost in run_and_resume(name, work / name, "--data", work / "world"))
            rows.append(share(f"One more day of `{name}` after three years, beside a whole run", step, run, target))
        command("new", work / "project")
        long, short = (step_after(years, work) for years in (20, 2))
    record("daily_step", [*rows, slower("One more day after 20 years, beside one after 2", long, short, 3)])


if __name__ == "__main__":
    main()
