"""No event moves a level by itself, and neither does a split, a unit of currency or a later row."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.properties.seeded import examples
from tests.properties.weeks import days, firms, ratios, weeks
from tests.tiny import day

pytestmark = pytest.mark.filterwarnings("ignore::indexlib.DataWarning")  # the prices are made to jump and to halt


def scaled(table, column, rows, factor):
    return table.assign(**{column: table[column].mask(rows, table[column] * factor)})


def with_split(market, firm, date, ratio):
    """One more split, with every later figure that is per share restated."""
    prices, dividends, events = (market.tables[name] for name in ("prices", "dividends", "events"))

    def later(table, column="id"):
        return (table[column] == firm) & (table["date"] >= date)

    events = scaled(events, "cash", later(events), 1 / ratio)
    events = scaled(events, "ratio", later(events) & events["other_id"].notna(), 1 / ratio)
    events = scaled(events, "ratio", later(events, "other_id"), ratio)
    same_day = later(events) & (events["date"] == date) & (events["type"] == "split")
    split = pd.DataFrame([{"date": date, "id": firm, "type": "split", "ratio": ratio}])
    return market.having(
        prices=scaled(prices, "close", later(prices), 1 / ratio),
        dividends=scaled(dividends, "amount", later(dividends), 1 / ratio),
        events=scaled(events, "ratio", same_day, ratio) if same_day.any() else pd.concat([events, split]),
    )


@examples(40)
@given(weeks(still=True))
def test_no_event_moves_a_level(market):
    levels = market.levels()
    np.testing.assert_allclose(levels["gross"], 100, rtol=1e-12)
    if market.tables["dividends"].empty:
        np.testing.assert_allclose(levels, 100, rtol=1e-12)


@examples(25)
@given(weeks(), st.lists(days, min_size=2, max_size=2), ratios)
def test_splits_with_prices_restated_change_no_level(market, dates, ratio):
    split = market
    for firm in market.tables["securities"]["id"]:
        for date in dates:
            split = with_split(split, firm, day(date), ratio)
    pd.testing.assert_frame_equal(split.levels(), market.levels(), rtol=1e-12)


@examples(12)
@given(weeks(), st.sampled_from([1e-3, 7.5, 1e6]))
def test_the_unit_of_a_currency_changes_no_level(market, unit):
    """London goes from pence to pounds, and the euro is cut into `unit` pieces."""
    securities, fx = market.tables["securities"], market.tables["fx"]
    factor = securities.set_index("id")["currency"].map({"USD": 1, "GBX": 0.01, "EUR": unit})
    requoted = {
        name: market.tables[name].assign(
            **{column: lambda rows, column=column: rows[column] * factor[rows["id"]].values}
        )
        for name, column in (("prices", "close"), ("dividends", "amount"), ("events", "cash"))
    }
    other = market.having(
        securities=securities.replace({"currency": {"GBX": "GBP"}}),
        fx=scaled(fx, "usd_per_unit", fx["currency"] == "EUR", 1 / unit),
        **requoted,
    )
    pd.testing.assert_frame_equal(other.levels(), market.levels(), rtol=1e-12)


@examples(20)
@given(weeks(), days, firms)
def test_no_later_row_changes_an_earlier_level(market, last, priced):
    """Every later row is taken away, but for one price on the next day, which keeps the market open."""
    known = {name: rows[rows["date"] <= day(last)] for name, rows in market.tables.items() if "date" in rows}
    tomorrow = pd.DataFrame([{"date": day(last + 1), "id": priced, "close": 20.0}])
    cut = market.having(**known | {"prices": pd.concat([known["prices"], tomorrow])})
    cut = replace(cut, weights=cut.weights[cut.weights["effective"] <= day(last + 1)])
    pd.testing.assert_frame_equal(cut.levels()[: day(last)], market.levels()[: day(last)], check_exact=True)
