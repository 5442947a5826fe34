"""Data dated or released later changes no earlier review or level: for every table, and all five rulebooks."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from indexlib.rulebooks import NAMES
from indexlib.tools.files.schema import TABLES
from tests.properties import runs
from tests.properties.seeded import examples

pytestmark = pytest.mark.filterwarnings("ignore::indexlib.DataWarning")  # the other future is meant to be wild
UNDATED = {"factors", "nace_mapping", "accepted"}
"""The date in `accepted` only says which doubt is meant."""
CORRECTED = ("parent", "exposures", "factor_covariance", "specific_risk", "attributes", "estimates")
NEWCOMER = "0-NEW"
"""It sorts first, so every other security's number changes."""


def scrambled(rows, random):
    """Other values in each cell. A covariance matrix is scaled as a whole, so that it stays one."""
    changed = {}
    for name, column in rows.items():
        if name == "covariance":
            changed[name] = column * random.uniform(1.5, 3)
        elif name == "close":  # one jump for each security, since the checks of data would study a jump on every day
            ids = rows["id"].factorize()[0]
            changed[name] = column * random.uniform(0.5, 1, len(rows))[ids] * random.uniform(0.96, 1, len(rows))
        elif pd.api.types.is_bool_dtype(column):
            changed[name] = ~column
        elif pd.api.types.is_float_dtype(column) and name != "total":  # fewer revisions stay within their total
            smaller = column * random.uniform(0.5, 1, len(rows))
            changed[name] = np.ceil(smaller) if (column.dropna() % 1 == 0).all() else smaller
    return rows.assign(**changed)


def known_from(table):
    """The day on which each row became known."""
    return table["released"] if "released" in table else table.filter(["date", "announced"]).min(axis="columns")


def additions(tables, tomorrow, random):
    """A new security, a new description of every old one, and rows of the tables that the samples leave undated."""
    securities, members = tables["securities"], tables["parent"]["id"].unique()
    moved = securities.drop_duplicates("id").assign(date=tomorrow, country="NZ", sector="Energy", currency="USD")
    styles = tables["factors"].query("kind == 'style'")["factor"]
    holdings = pd.MultiIndex.from_product([styles, members[:2]], names=["factor", "id"]).to_frame(index=False)
    far = tomorrow + pd.DateOffset(years=1) + pd.offsets.BDay(1)
    leavers = {"id": random.choice(members, 20, replace=False), "type": "bankruptcy", "cash": 0.0}
    return {
        "securities": pd.concat([moved, moved.head(1).assign(id=NEWCOMER)]),
        "prices": pd.DataFrame([{"date": tomorrow, "id": NEWCOMER, "close": 1.0, "volume": 1.0}]),
        "events": pd.DataFrame(leavers).assign(date=tomorrow, announced=tomorrow),
        "all_country": pd.DataFrame({"date": tomorrow, "id": members[:-40]}),
        "benchmark_sectors": pd.DataFrame([{"date": tomorrow, "sector": "Energy", "weight": 1.0}]),
        "shares": pd.DataFrame({"date": tomorrow, "id": members, "shares": 1e6}),
        "withholding": tables["withholding"].assign(date=tomorrow, rate=0.9),
        "pure_factor": holdings.assign(date=tomorrow, weight=np.resize([1.0, -1.0], len(holdings))),
        "factor_returns": pd.DataFrame({"date": tomorrow, "factor": styles, "return": 0.01}),
        "review_dates": pd.DataFrame(
            [{"month": f"{far:%Y-%m}", "data_date": far, "effective": far + pd.offsets.BDay(5)}]
        ),
    }


def with_another_future(tables, today, random, dropped):
    """Each later row is changed or dropped, each recent row is corrected tomorrow, and more rows are added."""
    tomorrow, changed = today + pd.offsets.BDay(1), {}
    for name, table in tables.items():
        if "date" not in table or name == "securities":
            changed[name] = table
            continue
        is_later = known_from(table) > today
        parts = [table[~is_later]]
        if not dropped and name != "benchmark_sectors":  # whose weights must add up
            parts.append(scrambled(table[is_later], random))
        if name in CORRECTED:
            recent = table[~is_later & (table["date"] > today - pd.Timedelta(days=70))]
            recent = recent[recent["released"] == recent.groupby("date")["released"].transform("min")]
            parts.append(scrambled(recent, random).assign(released=tomorrow))
        changed[name] = pd.concat(parts)
    for name, rows in additions(tables, tomorrow, random).items():
        changed[name] = pd.concat([changed.get(name), rows])
    return {name: without_repeats(name, table) for name, table in changed.items()}


@cache
def with_every_table(name):
    """A result may remark on which tables a folder has. So both futures get them all, and differ only in rows."""
    market = runs.sample(name)
    more = additions(market.tables, pd.Timestamp("2026-01-30"), np.random.default_rng(0))
    parent, securities = market.tables["parent"], market.tables["securities"].drop_duplicates("id").set_index("id")
    sectors = parent["id"].map(securities["sector"]).astype(str)
    if "economic_sector" in (attributes := market.tables.get("attributes", ())):
        sectors = parent["id"].map(attributes.groupby("id")["economic_sector"].first()).astype(str)
    weights = parent.groupby(["date", sectors.rename("sector")])["weight"].sum().unstack(fill_value=0.0)
    month_ends = pd.date_range("2024-01", "2026-01", freq="ME")
    weights = pd.DataFrame([weights.mean() / weights.mean().sum()] * len(month_ends), month_ends.rename("date"))
    added = {
        "pure_factor": more["pure_factor"],
        "all_country": parent[["date", "id"]].drop_duplicates(),
        "benchmark_sectors": weights.rename_axis(columns="sector").stack().reset_index(name="weight"),
    }
    return runs.remade(market, {**market.tables, **added})


def without_repeats(name, table):
    return table.drop_duplicates([column for column in TABLES[name].key if column in table], keep="last")


def test_every_table_with_dates_is_given_another_future():
    touched = set()
    for name in ("world", "emerging"):
        tables = runs.sample(name).tables
        changed = with_another_future(tables, pd.Timestamp("2025-06-16"), np.random.default_rng(0), dropped=False)
        touched |= {table for table, rows in changed.items() if not rows.equals(tables.get(table))}
    assert touched == set(TABLES) - UNDATED


@pytest.mark.parametrize("name", NAMES)
@examples(2, shrink=False)
@example(review=2, days=0, dropped=True, seed=0)
@given(review=st.integers(1, 11), days=st.integers(0, 15), dropped=st.booleans(), seed=st.integers(0, 99))
def test_later_data_changes_no_earlier_review_or_level(name, review, days, dropped, seed):
    rulebook, calendar = runs.rulebook(name), runs.calendar(name)
    market = with_every_table(rulebook.sample)
    review = min(review, len(calendar) - 1)
    start, today = calendar.index[review - 1], calendar["data_date"].iloc[review] + pd.offsets.BDay(days)
    expected = runs.published(rulebook.run(market, start, today + pd.offsets.BDay(3)), today)
    assert expected["reviews"]["status"].iloc[0] == "rebalanced"
    assert expected["levels"].index[-1] == today

    other = runs.remade(market, with_another_future(market.tables, today, np.random.default_rng(seed), dropped))
    runs.assert_same(runs.published(rulebook.run(other, start, today)), expected)
