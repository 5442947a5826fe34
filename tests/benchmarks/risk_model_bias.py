"""How well the open risk model forecasts, out of sample: `python tests/benchmarks/risk_model_bias.py DATA_DIR`.

Each month end's portfolios are held through the next month. A portfolio's bias statistic is the standard deviation of
its price return over the risk that the month end's model forecast; 1 is right, and above 1 the forecast was too low.
It is given for monthly returns, which the model is made for, and for daily ones, which have far less sampling error.

A random active portfolio holds 100 members with equal weights, against the parent. It keeps its members while they
stay in the parent. The least-risk portfolio is the model's own choice, and so seeks out the model's errors.
"""

import sys
import time
from itertools import pairwise

import numpy as np
import pandas as pd

from indexlib.market.panel import panel_of
from indexlib.market.returns import daily_returns
from indexlib.market.snapshot import Snapshot
from indexlib.tools.data.estimator.estimate import estimate_risk_model
from indexlib.tools.data.estimator.settings import WEEKDAYS_A_YEAR
from indexlib.tools.files.folder import read_market

PORTFOLIOS, NAMES, SEED, TARGET = 100, 100, 0, (0.85, 1.15)


def portfolios(parent, model, draws):
    chosen = draws.loc[parent.index].rank() <= min(NAMES, len(parent) // 2)
    active = (chosen / chosen.sum()).sub(parent, axis=0)
    covariance = model.loadings @ model.covariance.to_numpy() @ model.loadings.T + np.diag(model.specific**2)
    least_risk = np.linalg.solve(covariance, np.ones(len(parent)))
    return active.assign(parent=parent, least_risk=least_risk / least_risk.sum())


def standardised_returns(market):
    """Monthly and daily returns over their forecast risk, with a column for each portfolio."""
    panel, monthly, daily = panel_of(market), [], []
    draws = pd.DataFrame(np.random.default_rng(SEED).random((len(panel.ids), PORTFOLIOS)), panel.ids)
    dates = market.tables["specific_risk"]["date"].unique()
    for date, next_date in pairwise(dates):
        snapshot = Snapshot(market, date, uses_model=True)
        model = snapshot.model.on(snapshot.parent.index)
        weights = portfolios(snapshot.parent, model, draws)
        risk = weights.apply(lambda column, model=model: model.risk(column.to_numpy())) / np.sqrt(WEEKDAYS_A_YEAR)
        days = pd.bdate_range(date, next_date)[1:]
        returns = daily_returns(market, weights.index, days, market.risk_currency).fillna(0.0)
        monthly.append(((1 + returns).prod() - 1) @ weights / (risk * np.sqrt(len(days))))
        daily.append(returns @ weights / risk)
    return pd.DataFrame(monthly), pd.concat(daily)


def main(folder):
    market = read_market(folder)
    started = time.process_time()
    estimated = estimate_risk_model(market)
    print(f"Estimated in {time.process_time() - started:.1f} s of CPU.")
    rows = {}
    for name, scores in zip(("monthly", "daily"), standardised_returns(estimated), strict=True):
        bias = scores.std()
        active = bias.drop(["parent", "least_risk"]).astype(float)
        rows[name] = {
            "periods": len(scores),
            "standard error": 1 / np.sqrt(2 * len(scores)),
            "parent": bias["parent"],
            "active, median": active.median(),
            "active, 5th percentile": active.quantile(0.05),
            "active, 95th percentile": active.quantile(0.95),
            "least risk": bias["least_risk"],
        }
    table = pd.DataFrame(rows)
    print(table.round(3).to_string())
    for name, figures in table.loc[["parent", "active, median"]].items():
        print(f"{name}: {'within' if figures.between(*TARGET).all() else 'outside'} {TARGET[0]} to {TARGET[1]}")


if __name__ == "__main__":
    main(sys.argv[1])
