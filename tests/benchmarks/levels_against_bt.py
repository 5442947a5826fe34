"""Daily levels of 1,400 securities over 10 years with monthly reviews, beside `bt` on the same weights.

`bt` is given the easiest case: one currency, no dividends and no events. It starts from a ready table of prices by
day and security, with fractional positions and no costs. We start from the market's long table.
"""

from dataclasses import replace

import bt
import numpy as np
import pandas as pd

import indexlib
from tests.benchmarks.measure import faster, record, require_equal, timed


def made_up(securities=1400, years=10):
    rng, ids = np.random.default_rng(0), pd.Index([f"S{n:04}" for n in range(securities)], name="id")
    days = pd.bdate_range("2015-12-31", f"{2015 + years}-12-31", name="date")
    prices = pd.DataFrame(100 * np.exp(rng.normal(0, 0.015, (len(days), securities)).cumsum(axis=0)), days, ids)
    closes = days[days.is_month_end | (days.month != (days + pd.offsets.BDay()).month)][:-1]
    return prices, pd.DataFrame(rng.dirichlet(np.full(securities, 2.0), len(closes)), closes, ids)


def with_bt(prices, weights):
    strategy = bt.Strategy("index", [bt.algos.WeighTarget(weights), bt.algos.Rebalance()])
    test = bt.Backtest(strategy, prices, integer_positions=False, progress_bar=False)
    test.run()
    return test.strategy.prices


def main():
    prices, weights = made_up()
    securities = pd.DataFrame({"id": prices.columns, "country": "US", "currency": "USD", "sector": "Industrials"})
    market = indexlib.make_market({"securities": securities, "prices": prices.stack().rename("close").reset_index()})
    dated = weights.set_axis(weights.index + pd.offsets.BDay()).rename_axis("effective")
    dated = dated.stack().rename("weight").reset_index()
    ours, levels = timed(lambda: indexlib.index_levels(replace(market), dated), 3)  # a market with nothing worked out
    theirs, other = timed(lambda: with_bt(prices, weights))
    worst = (levels["price"] / other[levels.index] - 1).abs().idxmax()
    assert len(levels) == len(prices)
    difference = require_equal(levels.at[worst, "price"], other[worst], f"On {worst:%Y-%m-%d}, bt")
    work = "Daily levels of 1,400 securities over 10 years with monthly reviews, beside `bt`"
    record("levels_against_bt", [faster(work, ours, theirs, 20)], ("bt",), levels_differ_by=difference)


if __name__ == "__main__":
    main()
