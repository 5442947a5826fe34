"""A sweep of eight three-year runs in two processes beside one, by the wall clock, starting them included."""

import tempfile
import time
from pathlib import Path

import indexlib
from indexlib.tools.sweep import Combination, grid, sweep
from tests.benchmarks.measure import faster, record


def main():
    ours = Combination("", "em-four-factor", make=indexlib.rulebook)
    combinations = grid(ours, {"momentum_weight": [0.1, 0.2, 0.3, 0.4], "max_turnover": [0.075, 0.1]})
    indexlib.sample_market("emerging")  # so that neither side generates it
    seconds, written = {}, {}
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as out:
            start = time.perf_counter()
            summary = sweep(combinations, out, workers=workers)
            seconds[workers] = time.perf_counter() - start
            assert set(summary["status"]) == {"done"}
            written[workers] = (Path(out) / "sweep.json").read_bytes()  # a digest of every file
    assert written[1] == written[2]
    record(
        "sweep_cores",
        [faster("A sweep of eight three-year runs on two cores, beside one", seconds[2], seconds[1], 1.7)],
    )


if __name__ == "__main__":
    main()
