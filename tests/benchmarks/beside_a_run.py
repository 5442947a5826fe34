"""Saving and validating, each beside a three-year run of the same index on its sample.

Paris-aligned is the quickest to run, and global goals the slowest.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import indexlib
from indexlib.tools.files.folder import write_market
from tests.benchmarks.commands import command, compiled
from tests.benchmarks.error_rates import another_vendor
from tests.benchmarks.measure import alone, record, row, seconds, slower, timed

NAME = "paris-aligned"
DAY, NEXT_DAY = "2026-01-22", "2026-01-23"
OTHER_READINGS = "--set", "z_mean=parent", "--set", "trajectory=half_yearly"


def run_and_save(name, out):
    rulebook = indexlib.rulebook(name)
    market = indexlib.sample_market(rulebook.sample)
    running, history = timed(lambda: rulebook.run(market, end=DAY))
    saving, _ = timed(lambda: history.save(out))
    return running, saving


def validated(result, *data, status=0):
    """`indexlib validate` on a result's weights and levels. Any other status ends the benchmark."""
    given = result.with_suffix(".csv")
    pd.read_csv(result / "weights.csv", dtype=str)[["effective", "id", "weight"]].to_csv(given, index=False)
    files = "--weights", given, "--levels", result / "levels.csv", "--out", result.with_suffix(".validation")
    return command("validate", NAME, "--launch", *data, *files, status=status)


def share(work, part, whole, at_most):
    return row(work, part / whole, "{:.0%} of the time", at_most=at_most, detail=seconds(part, whole))


def saving_of(name, out):
    running, saving = alone(run_and_save, name, out)
    return share(f"Saving a three-year run of `{name}`, with its report, beside the run", saving, running, 0.25)


def main():
    compiled()
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        rows = [saving_of(name, work / name) for name in ("global-goals", NAME)]
        run = command("run", NAME, "--end", NEXT_DAY, "--out", work / "whole").seconds
        command("run", NAME, *OTHER_READINGS, "--end", NEXT_DAY, "--out", work / "other")
        plain, searching = (validated(work / out).seconds for out in ("whole", "other"))
        vendors = another_vendor(indexlib.sample_market("world"), np.random.default_rng(1))
        write_market(vendors, work / "vendor", "parquet")
        in_noise = validated(work / "whole", "--data", work / "vendor", status=4).seconds
    rows += [
        slower("`indexlib validate` on its weights and levels, beside that run", plain, run, 5),
        slower("The same for a provider that takes two other readings", searching, run, 5),
        slower("The same on another vendor's data", in_noise, run, 5),
    ]
    record("beside_a_run", rows)


if __name__ == "__main__":
    main()
