"""What tells the three sample markets apart, and the size, span and seed that a caller may change."""

from dataclasses import dataclass, replace
from numbers import Integral
from zlib import crc32

import numpy as np

from indexlib.errors import InputError, did_you_mean
from indexlib.tools.data.sample.countries import EMERGING, EUROPE, WORLD, Country


@dataclass(frozen=True, kw_only=True)
class Recipe:
    name: str
    securities: int
    """Members of the first parent. Newcomers replace those that leave, so the count stays near this."""
    years: int = 3
    seed: int = 1
    countries: tuple[Country, ...]
    styles: tuple[str, ...]
    industry_level: str = "industry"
    """The column of `securities` whose values are the industry factors."""
    risk_currency: str = "USD"
    median_cap: float
    """USD, at the usual number of securities."""
    specific_volatility: float
    """That of a security of median size."""

    @property
    def usual_securities(self) -> int:
        return RECIPES[self.name].securities

    def random(self, topic: str) -> np.random.Generator:
        """A stream of its own for each market and topic, so that more draws in one leave the others as they were."""
        return np.random.default_rng([crc32(self.name.encode()), crc32(topic.encode()), self.seed])


_EVERYWHERE = (
    "dividend_yield", "earnings_yield", "growth", "leverage", "liquidity", "momentum", "size",
)  # fmt: skip
_GLOBAL = (
    *_EVERYWHERE, "beta", "earnings_quality", "earnings_variability", "investment_quality", "long_term_reversal",
    "profitability", "residual_volatility",
)  # fmt: skip
_TRADING = (
    "analyst_sentiment", "carbon_efficiency", "esg", "ml_factor", "short_interest", "short_term_reversal",
    "stock_crowding",
)  # fmt: skip

RECIPES = {
    "world": Recipe(
        name="world",
        securities=1400,
        countries=WORLD,
        styles=(*_GLOBAL, "book_to_price", "mid_cap"),
        median_cap=17e9,
        specific_volatility=0.22,
    ),
    "europe": Recipe(
        name="europe",
        securities=420,
        countries=EUROPE,
        styles=(*_EVERYWHERE, "value", "volatility"),
        industry_level="industry_group",
        risk_currency="EUR",
        median_cap=12e9,
        specific_volatility=0.21,
    ),
    "emerging": Recipe(
        name="emerging",
        securities=1200,
        countries=EMERGING,
        styles=(*_GLOBAL, *_TRADING, "value"),
        median_cap=3e9,
        specific_volatility=0.27,
    ),
}

RANGES = {"securities": (50, 20_000), "years": (1, 24), "seed": (0, 2**32 - 1)}
"""Every country needs two securities, and the exchange calendars begin with the year 2000."""


def recipe_for(
    name: str, *, securities: int | None = None, years: int | None = None, seed: int | None = None
) -> Recipe:
    if not isinstance(name, str) or name not in RECIPES:
        hint = did_you_mean(str(name), RECIPES)
        raise InputError(f"There is no sample market {name!r}.{hint} Choose one of: {', '.join(RECIPES)}.")
    recipe = RECIPES[name]
    return replace(
        recipe,
        securities=_whole_number("securities", securities, recipe.securities),
        years=_whole_number("years", years, recipe.years),
        seed=_whole_number("seed", seed, recipe.seed),
    )


def _whole_number(argument: str, value: object, usual: int) -> int:
    if value is None:
        return usual
    least, most = RANGES[argument]
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(
            f"A sample market cannot have {argument}={value!r}. Give a whole number from {least} to {most}."
        )
    return int(value)
