"""Saving, resuming and validating, each beside a three-year run of the same index on its sample."""

import tempfile
from pathlib import Path

import pandas as pd

import indexlib
from tests.benchmarks.commands import ROOT, command, compiled
from tests.benchmarks.measure import alone, record, row, seconds, slower, timed

NAME = "paris-aligned"
DAY, NEXT_DAY = "2026-01-22", "2026-01-23"


def run_and_save(out):
    rulebook = indexlib.rulebook(NAME)
    market = indexlib.sample_market(rulebook.sample)
    running, history = timed(lambda: rulebook.run(market, end=DAY))
    saving, _ = timed(lambda: history.save(out))
    return running, saving


def share(work, part, whole, at_most):
    return row(work, part / whole, "{:.0%} of the time", at_most=at_most, detail=seconds(part, whole))


def main():
    compiled(ROOT)
    with tempfile.TemporaryDirectory() as folder:
        resumed, whole, given = (Path(folder) / name for name in ("resumed", "whole", "weights.csv"))
        running, saving = alone(run_and_save, resumed)
        run = command(ROOT, "run", NAME, "--end", NEXT_DAY, "--out", whole)
        resume = command(ROOT, "run", NAME, "--end", NEXT_DAY, "--out", resumed, "--resume")
        pd.testing.assert_frame_equal(*(pd.read_csv(out / "levels.csv") for out in (resumed, whole)), rtol=1e-12)
        pd.read_csv(whole / "weights.csv", dtype=str)[["effective", "id", "weight"]].to_csv(given, index=False)
        files = "--weights", given, "--levels", whole / "levels.csv", "--out", Path(folder) / "validation"
        validate = command(ROOT, "validate", NAME, *files)
    rows = [
        share(f"Saving a three-year run of `{NAME}`, with its report, beside the run", saving, running, 0.25),
        share("`indexlib run --resume` for one more day of it, beside a run from the start", resume, run, 0.2),
        slower(
            "`indexlib validate` on its weights and levels, which need no other reading, beside that run",
            validate,
            run,
            5,
        ),
    ]
    record("beside_a_run", rows)


if __name__ == "__main__":
    main()
