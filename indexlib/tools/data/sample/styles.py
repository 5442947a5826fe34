"""Each firm's traits, which drift slowly and answer to its share price, and the style exposures that measure them."""

import numpy as np

from indexlib.tools.data.sample.companies import Companies
from indexlib.tools.data.sample.industries import SECTOR_LEANINGS
from indexlib.tools.data.sample.numbers import drift, exp, log, standardised
from indexlib.tools.data.sample.recipes import Recipe

PERSISTENCE = {
    # How much of a trait is left after a month.
    "analyst_sentiment": 0.85, "beta": 0.985, "book_to_price": 0.99, "carbon_efficiency": 0.995,
    "dividend_yield": 0.993, "earnings_quality": 0.975, "earnings_variability": 0.992, "earnings_yield": 0.98,
    "esg": 0.995, "growth": 0.98, "investment_quality": 0.98, "leverage": 0.995, "liquidity": 0.99, "ml_factor": 0.8,
    "profitability": 0.993, "residual_volatility": 0.98, "short_interest": 0.95, "stock_crowding": 0.93,
}  # fmt: skip
KINSHIP = {
    # A trait's correlation with others.
    "earnings_yield": {"book_to_price": 0.4}, "dividend_yield": {"earnings_yield": 0.3, "growth": -0.3},
    "profitability": {"book_to_price": -0.35}, "investment_quality": {"growth": -0.3},
    "earnings_variability": {"residual_volatility": 0.35, "profitability": -0.2},
    "beta": {"residual_volatility": 0.25}, "liquidity": {"residual_volatility": 0.35},
}  # fmt: skip
ANSWER_TO_PRICE = {"book_to_price": -0.9, "earnings_yield": -0.9, "dividend_yield": -0.6, "analyst_sentiment": 1.2}
"""What a firm's return over the market's adds to the trait: one that has risen is dearer, and better liked."""

_FROM_ACCOUNTS = ("earnings_quality", "earnings_variability", "growth", "investment_quality", "profitability")
_MONTHS_REMEMBERED = 48


class Traits:
    """Roughly standard normal. `traits[name]` has a value for each firm."""

    def __init__(self, recipe: Recipe, companies: Companies) -> None:
        self._recipe, self._random = recipe, recipe.random("traits")
        count, sectors = len(companies), companies.table["sector"].tolist()
        self._own = {name: self._random.standard_normal(count) for name in PERSISTENCE}
        self._leaning = {
            name: np.array([SECTOR_LEANINGS[sector].get(name, 0.0) for sector in sectors]) for name in PERSISTENCE
        }
        self._smallness = np.clip(log(recipe.median_cap / companies.usual_cap), -4, 3)
        self._unreported = {name: self._random.random(count) < 0.015 for name in _FROM_ACCOUNTS}
        self._past = 0.08 * self._random.standard_normal((_MONTHS_REMEMBERED, count))  # newest first

    def __getitem__(self, name: str) -> np.ndarray:
        kin = KINSHIP.get(name, {})
        own = np.sqrt(1 - sum(value * value for value in kin.values())) * self._own[name]
        return own + sum(value * self._own[other] for other, value in kin.items()) + self._leaning[name]

    def pass_month(self, lead: np.ndarray) -> None:
        """`lead` is each firm's log return less the market's."""
        self._past = np.vstack([lead, self._past[:-1]])
        for name, persistence in PERSISTENCE.items():
            self._own[name] = drift(self._own[name], persistence, self._random) + ANSWER_TO_PRICE.get(name, 0.0) * lead

    def specific_volatility(self) -> np.ndarray:
        """In a calm month."""
        return self._recipe.specific_volatility * exp(0.27 * self["residual_volatility"] + 0.07 * self._smallness)

    def dividend_yield(self) -> np.ndarray:
        """Yearly. About one firm in seven pays nothing."""
        return np.maximum(0.022 + 0.019 * self["dividend_yield"], 0.0)

    def daily_turnover(self) -> np.ndarray:
        """The share of its shares that changes hands in a day."""
        return 0.004 * exp(0.55 * self["liquidity"])

    def exposures(self, cap: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
        """By style, as a vendor publishes them: the parent's is 0, and the spread among its members is 1."""
        size = standardised(log(cap), weights)
        centred = size - size[weights > 0].mean()
        measured = {
            "size": size,
            "mid_cap": -np.square(np.clip(centred, -2.5, 2.5)),
            "momentum": self._past[1:12].sum(axis=0),
            "short_term_reversal": -(self._past[0] + 0.5 * self._past[1] + 0.25 * self._past[2]),
            "long_term_reversal": -self._past[12:].sum(axis=0),
            "dividend_yield": self.dividend_yield(),
            "value": self["book_to_price"],
            "volatility": self["beta"] + self["residual_volatility"],
        }
        exposures = {}
        for style in sorted(self._recipe.styles):
            values = measured[style] if style in measured else self[style]
            if style in self._unreported:
                values = np.where(self._unreported[style], np.nan, values)
            exposures[style] = np.round(standardised(values, weights), 3) + 0.0
        return exposures
