"""Keeps what `indexlib readings --measure` printed, for `indexlib readings` and the book to show."""

import sys
from pathlib import Path

import pandas as pd

from indexlib.tools.audit.readings import EFFECTS, MEASURED
from indexlib.tools.files.encoding import csv_text

if __name__ == "__main__":
    table = pd.read_csv(sys.argv[1], dtype={"reviews": "Int64"}).dropna(subset=EFFECTS, how="all")
    kept = table[["reading", "rulebook", *EFFECTS]].sort_values(["rulebook", "reading"])
    Path(str(MEASURED)).write_text(csv_text(kept), encoding="utf-8")
