"""Levels for given monthly weights on real prices, from tables to levels, beside py-beacon-kit.

The securities are the first parent's members that have every close. Both sides get these closes, adjusted for splits,
and the same weights. The data lies beside the checkout, and is not ours to pass on: without it, nothing is recorded.
"""

import logging
import warnings
from pathlib import Path

import pandas as pd

import indexlib
from tests.benchmarks.measure import alone, faster, record, timed

DATA = Path(__file__).resolve().parents[3] / "shared/data/us-large-cap"
AGREEMENT = 1e-10


def real():
    """Each month's first session takes on the parent's weights of the month end before."""
    tables = indexlib.read_market(DATA).tables
    parent = tables["parent"].astype({"id": "str"}).pivot(index="date", columns="id", values="weight")
    closes = tables["prices"].astype({"id": "str"}).pivot(index="date", columns="id", values="close")
    for split in tables["events"].query("type == 'split'").itertuples():
        closes.loc[closes.index < split.date, split.id] /= split.ratio
    closes = closes.loc[closes.index > parent.index[0], parent.iloc[0].dropna().index].dropna(axis="columns")
    weights = (
        parent[closes.columns].ffill().reindex(closes.index[~closes.index.to_period("M").duplicated()], method="pad")
    )
    return closes.stack().rename("close").reset_index(), weights.div(weights.sum(axis="columns"), axis="index")


def ours(prices, weights):
    securities = pd.DataFrame({"id": weights.columns, "country": "US", "currency": "USD", "sector": "Industrials"})
    dated = weights.set_axis(weights.index + pd.offsets.BDay()).rename_axis("effective").stack().rename("weight")
    with warnings.catch_warnings(action="ignore", category=indexlib.DataWarning):  # it still checks the data
        return indexlib.index_levels(indexlib.make_market({"securities": securities, "prices": prices}), dated)["price"]


def with_beacon(prices, weights):
    from beacon.data import DataFetcher, MarketData, ReferenceData
    from beacon.index import IndexCalculator, IndexDefinition, WeightingSchemeBase

    class Given(WeightingSchemeBase):
        def calculate_weights(self, constituents, current_date, market_data_provider, context=None):
            of_the_day = weights.loc[current_date].to_dict()
            return {each: of_the_day[each.ticker] for each in constituents}

    logging.getLogger("beacon").setLevel(logging.ERROR)
    ids, (first, last) = weights.columns.tolist(), prices["date"].iloc[[0, -1]]
    prices = prices.set_axis(["DATE", "IDENTIFIER", "CLOSE"], axis="columns").assign(SHARES_OUTSTANDING=1e6)
    listings = pd.DataFrame({"IDENTIFIER": ids, "NAME": ids, "CURRENCY": "USD", "EXCHANGE": "XNYS", "DATE_FROM": first})
    data = DataFetcher(MarketData.from_dataframe(prices), ReferenceData.from_dataframe(listings))
    rules = [], Given("given"), "MONTHLY", "XNYS"
    index = IndexDefinition("GW", "Given", f"{first:%Y-%m-%d}", 100.0, "USD", *rules, universe_identifiers=ids)
    return IndexCalculator(index, data).run(end_date=f"{last:%Y-%m-%d}").index_levels


def measure(work, prices, weights):
    return timed(lambda: work(prices, weights), 5)


def main():
    if not DATA.is_dir():
        return print("The real prices are not beside this checkout, so nothing is recorded.")
    prices, weights = real()
    (seconds, levels), (theirs, other) = (alone(measure, work, prices, weights) for work in (ours, with_beacon))
    difference = (other / levels[other.index] - 1).abs().max(skipna=False)
    if not (difference <= AGREEMENT and len(other) == prices["date"].nunique()):
        raise SystemExit(f"The levels differ by {difference:.3g}. Nothing is recorded.")
    work = f"Levels for given weights, {weights.shape[1]} real securities over 4 years, beside py-beacon-kit"
    rows = [faster(work, seconds, theirs, 8)]
    record("levels_against_beacon", rows, ("py-beacon-kit",), levels_differ_by=float(difference))


if __name__ == "__main__":
    main()
