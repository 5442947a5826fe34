"""`indexlib run`, from its start to its last file, beside the same command at an earlier commit, on the same folder.

Rules have been corrected since that commit, so the objectives need not be equal. Their largest difference is recorded.
Name some rulebooks to measure only those, and keep the others' rows.
"""

import json
import sys
import tempfile
from pathlib import Path

import pandas as pd

import indexlib
from indexlib.rulebooks import NAMES
from tests.benchmarks.commands import ROOT, checked_out, command, compiled
from tests.benchmarks.measure import RESULTS, faster, record

COMMIT, TRIES = "cf50039", 3


def measured(name, earlier, work):
    sample = indexlib.rulebook(name).sample
    if not (data := work / sample).exists():
        command(earlier, "sample", sample, "--format", "parquet", "--out", data)  # it cannot read every later sample
    outs = {ROOT: work / f"{name}-ours", earlier: work / f"{name}-theirs"}
    tries = [  # in turn, so that a slow minute falls on both
        [command(tree, "run", name, "--data", data, "--out", out).seconds for tree, out in outs.items()]
        for _ in range(TRIES)
    ]
    seconds = map(min, zip(*tries, strict=True))
    ours, theirs = (pd.read_csv(out / "reviews.csv", index_col="month")["objective"] for out in outs.values())
    if not ours.index.equals(theirs.index):
        raise SystemExit(f"The two runs of {name} have different reviews. Nothing is recorded.")
    what = f"`indexlib run {name}`, three years with all its files, beside commit `{COMMIT}`"
    row = faster(what, *seconds, 3 if name == "global-goals" else 2)
    return row | {"rulebook": name, "objectives_differ_by": float((theirs / ours - 1).abs().max())}


def main(names):
    path = RESULTS / "whole_run.json"
    rows = {row["rulebook"]: row for row in json.loads(path.read_bytes())["rows"]} if path.exists() else {}
    compiled(ROOT)
    with tempfile.TemporaryDirectory() as work:
        earlier = compiled(checked_out(COMMIT, Path(work) / COMMIT))
        rows |= {name: measured(name, earlier, Path(work)) for name in names}
    record("whole_run", [rows[name] for name in NAMES if name in rows])


if __name__ == "__main__":
    main(sys.argv[1:] or NAMES)
