"""Each kind on real US prices, beside a plain loop. `REAL_SPAN=whole` takes four years, in place of eleven months.

The folder has no issuers, no table `shares` and no risk model. So two firms' share classes are joined here, the counts
in the yearly accounts stand in for `shares`, and the risk model is our own estimate.
"""

import os

import pandas as pd
import pytest

import indexlib
from indexlib.tools.cli.new import KINDS
from tests.template import plain

IS_WHOLE = os.environ.get("REAL_SPAN") == "whole"
PRICES_FROM, START, END = (
    ("2012-01-01", "2013-03", "2016-12-30") if IS_WHOLE else ("2014-08-01", "2015-09", "2016-07-29")
)
BY_RULE, BY_SOLVER = 1e-11, 1e-6
CASES = [
    ("capped", plain.Capped, {"names": 20}),
    ("price-weighted", plain.PriceWeighted, {}),
    ("market-value", plain.MarketValue, {}),
    ("equal-weight", plain.EqualWeight, {}),
    ("low-volatility", plain.LowVolatility, {}),
    ("momentum", plain.Momentum, {}),
    ("high-dividend", plain.HighDividend, {"sector": 0.18}),
    ("low-carbon", plain.LowCarbon, {"most_filled": 0.7}),  # over 60% of this parent reports no emissions
]
if IS_WHOLE:  # as published, where the caps have less to do
    CASES += [("capped", plain.Capped, {"names": 100}), ("high-dividend", plain.HighDividend, {"sector": 0.25})]


@pytest.fixture(scope="module")
def tables(shared):
    folder, found = (
        shared / "data/us-large-cap",
        {"prices": pd.read_parquet(shared / "data/us-large-cap/prices.parquet")},
    )
    for name in ("securities", "withholding", "parent", "dividends", "events", "attributes", "fundamentals"):
        found[name] = pd.read_csv(next(folder.glob(f"{name}.csv*")))
    for name, table in found.items():
        if "date" in table:
            dates = pd.to_datetime(table["date"]).astype("datetime64[ns]")
            is_recent = (dates >= PRICES_FROM) | (name in ("attributes", "fundamentals"))
            found[name] = table.assign(date=dates)[is_recent & (dates <= END)]
    found["securities"]["issuer"] = found["securities"]["id"].replace({"GOOG": "GOOGL", "DISCK": "DISCA"})
    return found


@pytest.fixture(scope="module")
def market(tables):
    return indexlib.make_market(tables)


def with_shares(tables, market):
    """The parent is a plain list, less those with no count of shares yet."""
    shares = tables["fundamentals"][["date", "id", "shares"]].dropna().query("date >= @PRICES_FROM")
    parent = tables["parent"][
        tables["parent"]["date"] >= tables["parent"]["id"].map(shares.groupby("id")["date"].min())
    ]
    tables = tables | {"shares": shares, "parent": parent}
    return tables, indexlib.make_market(tables | {"parent": parent[["date", "id"]]})


def with_a_model(tables, market):
    market = indexlib.estimate_risk_model(market)
    model = {name: market.tables[name] for name in ("exposures", "factor_covariance", "specific_risk")}
    texts = {name: table.astype(dict.fromkeys(table.select_dtypes("category"), "str")) for name, table in model.items()}
    return tables | texts, market


def test_every_kind_has_a_loop():
    assert {kind for kind, _, _ in CASES} == set(KINDS)


@pytest.mark.filterwarnings("ignore::indexlib.errors.DataWarning")
@pytest.mark.parametrize(("kind", "loop", "figures"), CASES)
def test_the_weights_and_the_levels_are_those_of_a_plain_loop(tables, market, kind, loop, figures):
    if more := {"market-value": with_shares, "low-carbon": with_a_model}.get(kind):
        tables, market = more(tables, market)
    start = max(START, "2014-06") if kind == "low-carbon" else START  # before then, there is no evic
    history = indexlib.rulebook(KINDS[kind] / "rulebook.py", **figures).run(market, start, END)
    reviews, levels = loop(plain.Data(tables), **figures).run(start, END)

    assert list(history.reviews["data_date"]) == list(reviews)
    if kind == "high-dividend" or figures == {"names": 20}:
        assert "cause" in history.reviews, "no rule acted between reviews"
    ours = history.weights.set_axis(list(reviews))
    weight_gap = ours.sub(pd.DataFrame(reviews).T, fill_value=0.0).abs().max(axis=None)
    level_gap = (history.levels[levels.columns] / levels - 1).abs().max(axis=None, skipna=False)
    print(f"{kind} {figures}: {len(reviews)} reviews, weights within {weight_gap:.0e}, levels within {level_gap:.0e}")
    tolerance = BY_SOLVER if kind == "low-carbon" else BY_RULE
    assert weight_gap < tolerance
    assert level_gap < tolerance
