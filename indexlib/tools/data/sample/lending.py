"""What it costs to borrow each firm's shares."""

import numpy as np

from indexlib.tools.data.sample import story
from indexlib.tools.data.sample.numbers import exp
from indexlib.tools.data.sample.simulation import SimulatedMonthEnd, Simulation


class Lenders:
    def __init__(self, simulation: Simulation) -> None:
        table = simulation.companies.table
        self._squeezed = (table["sector"] == story.SQUEEZED_SECTOR).to_numpy()
        self._industry = table["industry"].factorize(sort=True)[0]
        self._unquoted = simulation.recipe.random("lending").random(len(table)) < 0.015
        random = simulation.recipe.random("lapses")
        self._lapses, self._lapses_from = random.random(len(table)) < 0.04, random.integers(0, 12, len(table))
        self._was_cheap = np.zeros(len(table), bool)

    def columns(self, now: SimulatedMonthEnd) -> dict[str, np.ndarray]:
        """Most names cost 25 to 50 bps. The few that are heavily shorted cost hundreds, and some have no quote.

        A few cheap names drop out of the lenders' feed for four months a year, so that their last quote goes stale.
        """
        cost = 25 + 6 * exp(1.8 * now.traits["short_interest"])
        if story.chapter(now.month) in story.BORROW_SQUEEZE:
            lendable = self._squeezed & ~self._unquoted & (cost < 100) & (now.weights > 0)
            traded, recalled = now.weights * now.traits.daily_turnover(), self._squeezed.copy()
            for industry in np.unique(self._industry[lendable]):
                firms = np.flatnonzero(lendable & (self._industry == industry))
                recalled[firms[np.argsort(traded[firms], kind="stable")[len(firms) // 2]]] = False
            cost = np.where(recalled, 300 + 4 * cost, cost)
        is_cheap = cost < 100
        lapsed = self._lapses & ((now.month.age - self._lapses_from) % 12 < 4) & is_cheap & self._was_cheap
        self._was_cheap = is_cheap & now.listed
        return {"shorting_cost_bps": np.where(self._unquoted | lapsed, np.nan, np.rint(np.minimum(cost, 5000)))}
