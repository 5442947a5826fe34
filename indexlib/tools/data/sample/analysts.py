"""The table `estimates`: analysts' forecasts, twice a month. They follow the trait `analyst_sentiment`."""

import numpy as np
import pandas as pd

from indexlib.tools.data.sample.numbers import drift, log, significant
from indexlib.tools.data.sample.rows import Rows
from indexlib.tools.data.sample.simulation import SimulatedMonthEnd, Simulation

MEASURES = {"cash_flow_per_share": "operating_cash_flow", "eps": "net_income", "recommendation": "", "sales": "revenue"}
"""Each with the figure of the accounts that it forecasts."""
IS_PER_SHARE = np.array([measure in ("cash_flow_per_share", "eps") for measure in MEASURES])
"""As the shares were on the day. Sales are the company's total."""
RECOMMENDATION = list(MEASURES).index("recommendation")


class Analysts:
    def __init__(self, simulation: Simulation) -> None:
        self._random, companies = simulation.recipe.random("analysts"), simulation.companies
        self._simulation, self._mid_month_random = simulation, simulation.recipe.random("mid-month estimates")
        self._rows = Rows(id=simulation.ids, measure=pd.Index(list(MEASURES)))
        shape = len(companies), len(MEASURES)
        following = 11 + 3.5 * log(companies.usual_cap / simulation.recipe.median_cap)
        self._total = np.rint(np.clip(following + 3 * self._random.standard_normal(shape[0]), 1, 45))[:, None]
        followed = self._random.random((shape[0], 1)) > 0.06
        self._covered = followed & (self._random.random(shape) > [0.15, 0.0, 0.02, 0.03])
        self._forecasts = np.full(shape, np.nan)
        self._taste = self._random.standard_normal(shape[0])
        self._ratings = np.full(shape[0], np.nan)

    def publish(self, now: SimulatedMonthEnd, accounts: dict[str, np.ndarray]) -> None:
        sentiment, shape = now.traits["analyst_sentiment"], self._covered.shape
        mood = 0.8 * sentiment[:, None] + 0.6 * self._random.standard_normal(shape)
        splits = np.where(IS_PER_SHARE, now.split_multiple[:, None], 1.0)
        actual = np.column_stack([accounts.get(figure, now.shares) for figure in MEASURES.values()])
        actual = actual * splits / np.where(IS_PER_SHARE, now.shares[:, None], 1.0)
        known = np.where(np.isnan(self._forecasts) | ~now.listed[:, None], actual, self._forecasts)
        self._forecasts = known + 0.05 * (actual - known) + 0.02 * mood * np.abs(known)
        self._taste = drift(self._taste, 0.97, self._random)
        ratings = np.clip(3.6 + 0.2 * sentiment + 0.4 * self._taste, 1, 5)

        revised = np.rint(self._total * self._random.uniform(0.05, 0.6, shape))
        up = np.rint(revised * np.clip(0.5 + 0.28 * mood, 0, 1))
        counts = np.array([up, revised - up])

        month, listed = now.month, self._simulation.companies.listed
        gone = (month.middle + 1 - month.days.start) / (month.days.stop - month.days.start)
        splits_so_far = np.where(IS_PER_SHARE, self._simulation.exchange.mid_month_split_multiple[:, None], 1.0)
        self._add(
            month.middle,
            listed(month.days.start - 1) & listed(month.middle),
            (known + gone * 0.02 * mood * np.abs(known)) / splits_so_far,
            self._ratings + gone * (ratings - self._ratings),
            np.floor(gone * counts + self._mid_month_random.random(counts.shape)),
        )
        self._add(month.end, now.listed, self._forecasts / splits, ratings, counts)
        self._ratings = ratings

    def _add(self, day: int, listed: np.ndarray, values: np.ndarray, ratings: np.ndarray, counts: np.ndarray) -> None:
        """`counts` has the forecasts raised, and those cut, in the month so far."""
        values = significant(values, 4)
        values[:, RECOMMENDATION] = np.round(ratings, 2)
        firms, measures = cells = np.nonzero(self._covered & listed[:, None])
        row = {"date": self._simulation.timeline.days[day], "id": firms, "measure": measures, "value": values[cells]}
        self._rows.add({**row, "up": counts[0][cells], "down": counts[1][cells], "total": self._total[firms, 0]})

    def table(self) -> pd.DataFrame:
        return self._rows.table()
