"""Each firm's accounts, worked back from its traits, so that a risk model estimated from them finds the true styles."""

import numpy as np
import pandas as pd

from indexlib.tools.data.sample.numbers import exp, log, significant
from indexlib.tools.data.sample.rows import Rows
from indexlib.tools.data.sample.simulation import SimulatedMonthEnd, Simulation


class Accounts:
    """Amounts are in the security's own currency (pounds, not pence), and flows are those of the last twelve months."""

    def __init__(self, simulation: Simulation) -> None:
        self._rows = Rows(id=simulation.ids)
        count = len(simulation.companies)
        self._published_shares = np.zeros(count)
        self._assets = self._revenue = np.full(count, np.nan)
        self.figures: dict[str, np.ndarray] = {}
        """As of the last month end."""

    def update(self, now: SimulatedMonthEnd) -> None:
        """Firms publish each quarter, and at the end of any month in which their share count changed."""
        traits, cap = now.traits, now.local_cap
        book = cap * 0.4 * exp(0.65 * traits["book_to_price"])
        income = cap * (0.055 + 0.03 * traits["earnings_yield"])
        self._assets = _grown(self._assets, 0.05 - 0.1 * traits["investment_quality"], toward=3 * book)
        self._revenue = _grown(self._revenue, 0.05 + 0.1 * traits["growth"], toward=1.5 * book)
        assets = np.maximum(self._assets, 1.1 * book)
        self.figures = {
            "book_value": book,
            "net_income": income,
            "revenue": self._revenue,
            "gross_profit": np.minimum(assets * 0.15 * exp(0.45 * traits["profitability"]), 0.95 * self._revenue),
            "operating_cash_flow": income + assets * (0.03 + 0.025 * traits["earnings_quality"]),
            "total_assets": assets,
            "total_debt": np.minimum(assets * np.maximum(0.25 + 0.12 * traits["leverage"], 0.0), assets - book),
        }
        firms = np.flatnonzero(now.listed & (now.month.ends_quarter | (now.shares != self._published_shares)))
        self._published_shares[firms] = now.shares[firms]
        figures = {name: significant(values[firms], 4) for name, values in self.figures.items()}
        self._rows.add({"date": now.month.date, "id": firms, "shares": now.shares[firms], **figures})

    def table(self) -> pd.DataFrame:
        return self._rows.table()


def _grown(amount: np.ndarray, yearly_growth: np.ndarray, toward: np.ndarray) -> np.ndarray:
    """A month on. The slight pull keeps an amount in proportion to the firm over decades."""
    amount = np.where(np.isnan(amount), toward, amount)
    return amount * (1 + yearly_growth / 12 + 0.012 * log(toward / amount))
