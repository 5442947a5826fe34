"""The true factors: their covariance, their daily returns, and the exchange rates that follow from those."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexlib.tools.data.sample import story
from indexlib.tools.data.sample.countries import CURRENCIES, money
from indexlib.tools.data.sample.industries import sub_industries
from indexlib.tools.data.sample.numbers import product, significant
from indexlib.tools.data.sample.recipes import Recipe
from indexlib.tools.data.sample.timeline import Timeline

WEEKDAYS_A_YEAR = 261
MARKET_VOLATILITY = 0.125
MARKET_PREMIUM = 0.08
"""The market's expected yearly return. Every other factor's is 0: no style is rigged to win."""

STYLES = {
    # Yearly volatility, and correlation with the market and with a rotation from growth to value.
    "analyst_sentiment": (0.012, 0.0, -0.2), "beta": (0.04, 0.75, 0.0), "book_to_price": (0.018, 0.1, 0.6),
    "carbon_efficiency": (0.008, 0.0, -0.3), "dividend_yield": (0.012, -0.2, 0.4),
    "earnings_quality": (0.01, 0.0, 0.2), "earnings_variability": (0.011, 0.3, 0.0),
    "earnings_yield": (0.018, 0.0, 0.5), "esg": (0.007, 0.0, -0.1), "growth": (0.013, 0.15, -0.5),
    "investment_quality": (0.009, -0.15, 0.3), "leverage": (0.012, 0.25, 0.2), "liquidity": (0.013, 0.4, 0.0),
    "long_term_reversal": (0.013, 0.0, 0.4), "mid_cap": (0.012, 0.05, 0.0), "ml_factor": (0.011, 0.0, 0.0),
    "momentum": (0.038, -0.1, -0.4), "profitability": (0.012, -0.1, -0.3), "residual_volatility": (0.028, 0.4, -0.1),
    "short_interest": (0.008, 0.1, 0.0), "short_term_reversal": (0.02, 0.15, 0.0), "size": (0.025, 0.05, -0.1),
    "stock_crowding": (0.009, 0.0, -0.2), "value": (0.018, 0.1, 0.6), "volatility": (0.048, 0.7, 0.0),
}  # fmt: skip


class _Factor(NamedTuple):
    name: str
    kind: str
    loadings: dict[str, float]
    """The yearly volatility that it takes from each independent source of news."""


@dataclass(frozen=True)
class Factors:
    kinds: pd.Series
    """By name, in alphabetical order, which is that of the arrays."""
    covariance: np.ndarray
    """Yearly, in a calm month."""
    returns: np.ndarray
    """A row a day. A currency's is its return in the model's currency."""
    usd_per_unit: pd.DataFrame
    """A row a day, a column a currency."""

    def positions(self, names: object) -> np.ndarray:
        """-1 for the model's own currency, which is no factor."""
        return self.kinds.index.get_indexer(names)


def make_factors(recipe: Recipe, timeline: Timeline) -> Factors:
    currencies = sorted({money(country.currency) for country in recipe.countries} | {"USD"})
    factors = sorted([*_equity_factors(recipe), *(_currency(code) for code in currencies)], key=lambda each: each.name)
    names = pd.Index([factor.name for factor in factors])
    table = pd.DataFrame([factor.loadings for factor in factors]).fillna(0.0)
    loadings = table[sorted(table.columns)].to_numpy(copy=True)

    news = recipe.random("factors").standard_normal((len(timeline.days), loadings.shape[1]))
    for month in timeline.months:
        news[month.days] *= story.factor_multiple(month.age) / np.sqrt(WEEKDAYS_A_YEAR)
    returns = product(news, loadings.T)
    returns[:, names.get_loc("market")] += MARKET_PREMIUM / WEEKDAYS_A_YEAR
    returns[0] = 0.0

    foreign, home = names.get_indexer(currencies), names.get_loc(recipe.risk_currency)
    first_rates = np.array([CURRENCIES[code][0] for code in currencies])
    usd_per_unit = significant(first_rates * np.cumprod(1 + returns[:, foreign], axis=0), 7)
    in_home_currency = usd_per_unit / usd_per_unit[:, [currencies.index(recipe.risk_currency)]]
    returns[1:, foreign] = in_home_currency[1:] / in_home_currency[:-1] - 1
    loadings[foreign] -= loadings[home].copy()

    kept = names != recipe.risk_currency
    return Factors(
        kinds=pd.Series([factor.kind for factor in factors], names)[kept],
        covariance=product(loadings[kept], loadings[kept].T),
        returns=returns[:, kept],
        usd_per_unit=pd.DataFrame(usd_per_unit, timeline.days, currencies),
    )


def _equity_factors(recipe: Recipe) -> list[_Factor]:
    random = recipe.random("industry factors")
    factors = [_Factor("market", "market", {"market": MARKET_VOLATILITY})]
    for style in recipe.styles:
        volatility, market, rotation = STYLES[style]
        factors.append(_factor(style, "style", volatility, {"market": market, "rotation": rotation}))
    for industry, sector in sub_industries().groupby(recipe.industry_level)["sector"].first().items():
        volatility = 0.16 if sector == "Energy" else round(random.uniform(0.05, 0.1), 3)
        factors.append(_factor(str(industry), "industry", volatility, {f"sector {sector}": 0.65}))
    calm = 0.7 if recipe.name == "europe" else 1.0  # what its countries share is in a regional model's market factor
    return factors + [_factor(each.code, "country", calm * each.volatility, {}) for each in recipe.countries]


def _currency(code: str) -> _Factor:
    _, volatility, dollar = CURRENCIES[code]
    return _factor(code, "currency", volatility, {"dollar": 0.96 * dollar, "market": 0.28 * dollar})


def _factor(name: str, kind: str, volatility: float, correlations: dict[str, float]) -> _Factor:
    own = np.sqrt(1 - sum(value * value for value in correlations.values()))
    return _Factor(name, kind, {news: volatility * value for news, value in {**correlations, name: own}.items()})
