"""Daily levels of the parent of a `world` sample of 9,000 securities over 20 years, beside one of 900.

It has every currency, dividend and event, and is rebalanced each month. Each size is measured in a process of its
own, which reads the tables that levels need from a Parquet folder, as `indexlib levels` does.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

import indexlib
from indexlib.tools.data.sample import generate_market
from indexlib.tools.files.folder import write_market
from tests.benchmarks.measure import alone, peak_gigabytes, record, row, slower, timed

NEEDED = ("securities", "prices", "fx", "dividends", "events", "withholding", "parent")


def generate(securities, folder):
    market = generate_market("world", securities=securities, years=20)
    write_market(replace(market, tables={k: v for k, v in market.tables.items() if k in NEEDED}), folder, "parquet")


def measure(folder):
    market = indexlib.read_market(folder)
    parent, last_day = market.tables["parent"], market.tables["prices"]["date"].max()
    parent = parent[parent["released"] == parent.groupby("date")["released"].transform("max")]  # not the pro forma one
    parent = parent[parent["date"].between(last_day - pd.DateOffset(years=20, months=1), last_day, "left")]
    weights = parent[["id", "weight"]].assign(effective=parent["date"] + pd.offsets.BDay())
    seconds, levels = timed(lambda: indexlib.index_levels(replace(market), weights), 2)
    assert len(levels) > 20 * 260
    assert levels.notna().all(axis=None)
    return seconds, peak_gigabytes()


def main():
    measured = []
    for securities in (900, 9000):
        with tempfile.TemporaryDirectory() as folder:
            alone(generate, securities, Path(folder))
            measured.append(alone(measure, Path(folder)))
    (small, _), (large, memory) = measured
    rows = [
        slower("Daily levels of 9,000 securities over 20 years, beside 900", large, small, 12),
        row("Their peak memory, with the reading of the market", memory, "{:.2f} GB", at_most=4),
    ]
    record("levels_scaling", rows)


if __name__ == "__main__":
    main()
