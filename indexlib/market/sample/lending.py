"""What it costs to borrow each firm's shares."""

import numpy as np

from indexlib.market.sample import story
from indexlib.market.sample.numbers import exp, ranks
from indexlib.market.sample.simulation import MonthEnd, Simulation

WEIGHT_FOR_EACH_LENDABLE_NAME = 0.055
"""In a squeeze, a sector keeps one name that is cheap to borrow for each 5.5% that it weighs in the parent."""


class Lenders:
    def __init__(self, simulation: Simulation) -> None:
        self._sector = simulation.companies.table["sector"].factorize(sort=True)[0]
        self._unquoted = simulation.recipe.random("lending").random(len(self._sector)) < 0.015

    def columns(self, now: MonthEnd) -> dict[str, np.ndarray]:
        """Most names cost 25 to 50 bps. The few that are heavily shorted cost hundreds, and some have no quote."""
        cost = 25 + 6 * exp(1.8 * now.traits["short_interest"])
        if story.chapter(now.month) in story.BORROW_SQUEEZE:
            sector_weights = np.bincount(self._sector, now.weights)
            squeezed = self._sector == sector_weights.argmax()
            lendable = squeezed & ~self._unquoted & (cost < 100)
            traded = now.weights * now.traits.daily_turnover() * lendable
            spared = ranks(traded) < int(sector_weights.max() / WEIGHT_FOR_EACH_LENDABLE_NAME)
            cost = np.where(squeezed & ~spared, 300 + 4 * cost, cost)
        return {"shorting_cost_bps": np.where(self._unquoted, np.nan, np.rint(np.minimum(cost, 5000)))}
