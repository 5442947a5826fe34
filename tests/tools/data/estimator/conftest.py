"""A small market of three countries whose true risk is known."""

import numpy as np
import pandas as pd
import pytest

from indexlib.tools.data.estimator.estimate import estimate_risk_model
from indexlib.tools.files.folder import make_market

DAYS = pd.bdate_range("2020-01-01", "2021-04-15")
IDS = pd.Index([f"S{number:03}" for number in range(120)], name="id")
HOMES = [("US", "USD"), ("IT", "EUR"), ("GB", "GBX")]
SECTORS = ["Energy", "Financials", "Utilities", "IT"]


def long(wide, name):
    return wide.rename_axis(index="date").stack().rename(name).reset_index()


@pytest.fixture(scope="session")
def truth():
    random, daily = np.random.default_rng(11), 1 / np.sqrt(261)
    specific = pd.Series(random.uniform(0.1, 0.4, len(IDS)), IDS)
    market = pd.Series(random.normal(0, 0.16 * daily, len(DAYS)), DAYS)
    returns = random.normal(0, daily, (len(DAYS), len(IDS))) * specific.to_numpy() + market.to_numpy()[:, None]
    for groups in (HOMES, SECTORS):
        returns += random.normal(0, 0.08 * daily, (len(DAYS), len(groups)))[:, np.arange(len(IDS)) % len(groups)]
    rates = pd.DataFrame(np.exp(random.normal(0, 0.1 * daily, (len(DAYS), 2)).cumsum(axis=0)), DAYS, ["EUR", "GBP"])
    return {"specific": specific, "market": market, "returns": pd.DataFrame(returns, DAYS, IDS), "rates": rates * 1.2}


@pytest.fixture(scope="session")
def tables(truth):
    random = np.random.default_rng(12)
    securities = pd.DataFrame(HOMES * 40, columns=["country", "currency"]).assign(id=IDS, sector=SECTORS * 30)
    pounds = 50 * (1 + truth["returns"]).cumprod()
    shares = pd.Series(np.exp(random.normal(17, 0.8, len(IDS))).round(), IDS)
    values = pounds * shares * truth["rates"].assign(USD=1.0)[["USD", "EUR", "GBP"] * 40].to_numpy()
    month_ends = pd.date_range("2020-06-01", DAYS[-1], freq="BME")
    prices = long(pounds * np.tile([1, 1, 100], 40), "close")
    columns = [
        "book_value",
        "net_income",
        "revenue",
        "gross_profit",
        "operating_cash_flow",
        "total_assets",
        "total_debt",
    ]
    reports = [
        pd.DataFrame(random.uniform(5, 50, (len(IDS), 7)) * shares.to_numpy()[:, None], columns=columns).assign(
            date=pd.Timestamp(date), id=IDS, shares=shares.to_numpy()
        )
        for date in ("2019-03-15", "2020-03-16", "2021-03-15")
    ]
    return {
        "securities": securities,
        "prices": prices.assign(volume=np.tile(shares * random.uniform(0.001, 0.01, len(IDS)), len(DAYS))),
        "parent": long(values.div(values.sum(axis=1), axis=0).loc[month_ends], "weight"),
        "fx": long(truth["rates"].rename_axis(columns="currency"), "usd_per_unit"),
        "fundamentals": pd.concat(reports, ignore_index=True),
    }


@pytest.fixture(scope="session")
def estimated(tables):
    return estimate_risk_model(make_market(tables))
