"""An equal-weight index of 500 securities over 10 years, from tables to levels, beside py-beacon-kit.

Both sides start from long tables of prices and of securities, and rebalance at the close of each month's first session
in New York. Ours is then measured at ten times the securities.
"""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

import indexlib
from indexlib import parts
from tests.benchmarks.measure import alone, faster, peak_gigabytes, record, scaling, timed

NEW_YORK = parts.Calendar(("XNYS",))
FIRST, LAST = pd.Timestamp("2016-01-04"), pd.Timestamp("2025-12-31")
AGREEMENT = 1e-10


@dataclass(frozen=True)
class Parameters:
    """It has none."""


def schedule(p, releases, year):
    closes = [NEW_YORK.first_from(month) for month in parts.month_starts(year)]
    return [parts.Dates(month=f"{x:%Y-%m}", data_date=x, effective=parts.WEEKDAYS.shift(x, 1)) for x in closes]


EQUAL = parts.Methodology(
    name="equal",
    parameters=Parameters(),
    schedule=schedule,
    prepare=lambda p, context: parts.Inputs(context=context),
    weighting=lambda p, inputs: parts.weighted_by(inputs, "EQ-1"),
    uses_model=False,
)


def made_up(securities):
    ids, days = pd.Index([f"S{n:04}" for n in range(securities)], name="id"), NEW_YORK.days(FIRST, LAST).rename("date")
    closes = 100 * np.exp(np.random.default_rng(0).normal(0, 0.015, (len(days), securities)).cumsum(axis=0))
    prices = pd.DataFrame(closes, days, ids).stack().rename("close").reset_index()
    months = days[~days.to_period("M").duplicated()]
    return {
        "securities": pd.DataFrame({"id": ids, "country": "US", "currency": "USD", "sector": "Industrials"}),
        "prices": prices,
        "parent": prices.loc[prices["date"].isin(months), ["date", "id"]].assign(weight=1 / securities),
    }


def ours(tables):
    return indexlib.rulebook(EQUAL).run(indexlib.make_market(tables)).levels["price"]


def with_beacon(tables):
    from beacon.data import DataFetcher, MarketData, ReferenceData
    from beacon.index import EqualWeighted, IndexCalculator, IndexDefinition

    logging.getLogger("beacon").setLevel(logging.ERROR)
    ids = tables["securities"]["id"].tolist()
    prices = tables["prices"].set_axis(["DATE", "IDENTIFIER", "CLOSE"], axis="columns").assign(SHARES_OUTSTANDING=1e6)
    listings = pd.DataFrame({"IDENTIFIER": ids, "NAME": ids, "CURRENCY": "USD", "EXCHANGE": "XNYS", "DATE_FROM": FIRST})
    data = DataFetcher(MarketData.from_dataframe(prices), ReferenceData.from_dataframe(listings))
    rules = [], EqualWeighted(), "MONTHLY", "XNYS"
    index = IndexDefinition("EQ", "Equal", f"{FIRST:%Y-%m-%d}", 100.0, "USD", *rules, universe_identifiers=ids)
    return IndexCalculator(index, data).run(end_date=f"{LAST:%Y-%m-%d}").index_levels


def measure(work, securities):
    tables = made_up(securities)
    seconds, levels = timed(lambda: work(tables), 2)  # the second try has no imports in it
    return seconds, levels, peak_gigabytes()


def main():
    (small, levels, _), (theirs, other, _) = alone(measure, ours, 500), alone(measure, with_beacon, 500)
    difference = (other / levels[other.index] - 1).abs().max(skipna=False)
    if not (difference <= AGREEMENT and len(other) == len(NEW_YORK.days(FIRST, LAST))):
        raise SystemExit(f"The levels differ by {difference:.3g}. Nothing is recorded.")
    large, _, memory = alone(measure, ours, 5000)
    work = "An equal-weight index by rule, 500 securities over 10 years, from tables to levels, beside py-beacon-kit"
    rows = [faster(work, small, theirs, 10), *scaling("That index at ten times the securities", large, small, memory)]
    record("rule_against_beacon", rows, ("py-beacon-kit",), levels_differ_by=float(difference))


if __name__ == "__main__":
    main()
