"""Short runs of the five rulebooks on small samples, and all that they publish as plain tables.

As a program, it does each rulebook's first two reviews and pickles the tables to the file that is named.
"""

import sys
from functools import cache

import pandas as pd

import indexlib
from indexlib.rulebooks import NAMES
from indexlib.tools.data.sample import generate_market

FOR_FEW_SECURITIES = {
    "global-goals": {"max_weight": 0.1, "thin_sector_cap": 0.2, "tracking_error": 0.08, "waive": ["GG-15"]},
    "world-long-short": {"max_weight": 0.1, "portfolio_usd": 2e8},
}
"""The published caps are for a parent ten times the size."""
SECURITIES = 150


def rulebook(name, **changes):
    return indexlib.rulebook(name, **FOR_FEW_SECURITIES.get(name, {}) | changes)


@cache
def sample(name):
    """The program makes its samples anew, so that their making is compared too."""
    make = generate_market if __name__ == "__main__" else indexlib.sample_market
    return make(name, securities=SECURITIES, years=1)


def market_of(name):
    return sample(rulebook(name).sample)


def remade(market, tables):
    """The same market with other tables, which go through the reader."""
    return indexlib.make_market(tables, name=market.name, risk_currency=market.risk_currency, synthetic=True)


@cache
def calendar(name):
    """The regular reviews of the sample's year."""
    dates = rulebook(name).calendar(2025, market_of(name))
    return dates[dates.index.isin(rulebook(name).months(market_of(name)))]


def published(history, until=pd.Timestamp.max):
    """What a run says of the reviews and the days up to a date."""
    decisions = [each for each in history.decisions if each.dates.data_date <= until]
    reviews = history.reviews.loc[[each.month for each in decisions]]
    has_traded = [each.status != "rebalanced" or each.dates.close <= until for each in decisions]
    tables = {
        "reviews": reviews.assign(traded=reviews["traded"].where(has_traded)),
        "levels": history.levels[history.levels.index <= until],
        "holdings": history.holdings[history.holdings["date"] <= until],
        "events": history.events[history.events["date"] <= until],
    }
    for each in decisions:
        own = {"weights": each.weights.to_frame(), "scores": each.scores, "bounds": each.bounds, "checks": each.checks}
        tables |= {f"{name} of {each.month}": table for name, table in own.items()}
    return tables


def first_two(name, market):
    months = calendar(name)
    return published(rulebook(name).run(market, months.index[0], months["effective"].iloc[1]))


def assert_same(found, expected):
    """To the last bit."""
    assert list(found) == list(expected)
    for name in expected:
        pd.testing.assert_frame_equal(found[name], expected[name], check_exact=True, obj=name)


if __name__ == "__main__":
    pd.to_pickle({name: first_two(name, market_of(name)) for name in NAMES}, sys.argv[1])
