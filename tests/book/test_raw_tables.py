import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib import book

DAY = pd.Timestamp


def market():
    return indexlib.make_market(
        {
            "securities": pd.DataFrame(
                {"id": ["A", "B"], "country": "GB", "sector": "Energy", "currency": ["GBX", "USD"]}
            ),
            "prices": pd.DataFrame(
                {"date": ["2025-01-02", "2025-01-03", "2025-01-03"], "id": ["A", "A", "B"], "close": 200, "volume": 10}
            ),
            "fx": pd.DataFrame({"date": ["2025-01-01", "2025-01-03"], "currency": "GBP", "usd_per_unit": [1.25, 1.5]}),
            "attributes": pd.DataFrame(
                {
                    "date": ["2025-01-01", "2025-01-01", "2025-01-02", "2025-01-03"],
                    "released": ["2025-01-01", "2025-01-01", "2025-01-06", "2025-01-03"],
                    "id": ["A", "B", "A", "B"],
                    "shorting_cost_bps": ["30", "40", "50", "none"],
                }
            ),
        }
    )


def test_each_days_traded_value_takes_its_own_rate():
    traded = book.RawTables(market(), DAY("2025-01-03")).traded_value(DAY("2025-01-01"), DAY("2025-01-31"))
    assert traded.to_numpy().ravel() == pytest.approx([25, np.nan, 30, 2000], nan_ok=True)


@pytest.mark.parametrize(
    ("day", "dated_by", "values"),
    [
        ("2025-01-03", None, [30, np.nan]),
        ("2025-01-06", "2025-01-02", [50, 40]),
        ("2025-01-06", "2025-01-01", [30, 40]),
    ],
)
def test_an_attribute_is_the_newest_that_is_dated_and_released(day, dated_by, values):
    found = book.RawTables(market(), DAY(day)).attribute("shorting_cost_bps", dated_by and DAY(dated_by))
    assert found["value"].tolist() == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(("day", "momentum"), [("2025-02-05", 0), ("2025-02-06", 0.5)])
def test_the_model_is_as_last_corrected(day, momentum):
    six = indexlib.read_market(book.example_path("market-neutral/six-firms"))
    exposures, covariance, specific = book.RawTables(six, DAY(day)).model()
    assert (exposures.loc["Alder", "momentum"], specific["Alder"]) == (momentum, 0.2)
    assert covariance.loc["momentum"].to_dict() == {"banks": 0, "market": 0, "momentum": 0.0025, "software": 0}


def test_returns_count_dividends_and_tax_and_leave_out_the_day_of_an_event():
    firms = indexlib.read_market(book.example_path("world-long-short/four-firms"))
    days = pd.bdate_range("2018-12-27", "2019-01-04")
    found = book.RawTables(firms, days[-1]).usd_returns(pd.Index(["Oak", "Pine"]), days)
    assert [each.at[DAY("2018-12-31"), "Pine"] for each in found.values()] == pytest.approx([-0.02, 0, -0.006])
    assert found["net"]["Oak"].tolist() == pytest.approx([np.nan, 0.1, 0, 0, 0, 0, 0.1], nan_ok=True)
    assert days[found["net"]["Pine"].isna()].tolist() == [days[0], DAY("2019-01-03")]


def test_returns_take_each_days_exchange_rate():
    days = pd.bdate_range("2025-01-02", "2025-01-03")
    assert book.RawTables(market(), days[-1]).usd_returns(pd.Index(["A"]), days)["net"].iat[1, 0] == pytest.approx(0.2)
