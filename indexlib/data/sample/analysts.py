"""The table `estimates`: analysts' forecasts at each month end, which follow the trait `analyst_sentiment`."""

import numpy as np
import pandas as pd

from indexlib.data.sample.numbers import drift, log, significant
from indexlib.data.sample.rows import Rows
from indexlib.data.sample.simulation import SimulatedMonthEnd, Simulation

MEASURES = {"cash_flow": "operating_cash_flow", "eps": "net_income", "recommendation": "", "sales": "revenue"}
"""Each with the figure of the accounts that it forecasts. `eps` is per share, as the shares were on the day.
Sales and cash flow are the company's totals."""


class Analysts:
    def __init__(self, simulation: Simulation) -> None:
        self._random, companies = simulation.recipe.random("analysts"), simulation.companies
        self._rows = Rows(id=simulation.ids, measure=pd.Index(list(MEASURES)))
        shape = len(companies), len(MEASURES)
        following = 11 + 3.5 * log(companies.usual_cap / simulation.recipe.median_cap)
        self._total = np.rint(np.clip(following + 3 * self._random.standard_normal(shape[0]), 1, 45))[:, None]
        followed = self._random.random((shape[0], 1)) > 0.06
        self._covered = followed & (self._random.random(shape) > [0.15, 0.0, 0.02, 0.03])
        self._forecasts = np.full(shape, np.nan)
        self._taste = self._random.standard_normal(shape[0])

    def publish(self, now: SimulatedMonthEnd, accounts: dict[str, np.ndarray]) -> None:
        sentiment, shape = now.traits["analyst_sentiment"], self._covered.shape
        mood = 0.8 * sentiment[:, None] + 0.6 * self._random.standard_normal(shape)
        is_per_share = np.array([measure == "eps" for measure in MEASURES])
        splits = np.where(is_per_share, now.split_multiple[:, None], 1.0)
        actual = np.column_stack([accounts.get(figure, now.shares) for figure in MEASURES.values()])
        actual = actual * splits / np.where(is_per_share, now.shares[:, None], 1.0)
        known = np.where(np.isnan(self._forecasts) | ~now.listed[:, None], actual, self._forecasts)
        self._forecasts = known + 0.05 * (actual - known) + 0.02 * mood * np.abs(known)
        self._taste = drift(self._taste, 0.97, self._random)
        values = significant(self._forecasts / splits, 4)
        values[:, list(MEASURES).index("recommendation")] = np.round(
            np.clip(3.6 + 0.2 * sentiment + 0.4 * self._taste, 1, 5), 2
        )

        total = np.broadcast_to(self._total, shape)
        revised = np.rint(total * self._random.uniform(0.05, 0.6, shape))
        up = np.rint(revised * np.clip(0.5 + 0.28 * mood, 0, 1))
        cells = np.nonzero(self._covered & now.listed[:, None])
        counts = {"up": up[cells], "down": (revised - up)[cells], "total": total[cells]}
        self._rows.add({"date": now.month.date, "id": cells[0], "measure": cells[1], "value": values[cells], **counts})

    def table(self) -> pd.DataFrame:
        return self._rows.table()
