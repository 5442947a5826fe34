"""Three seeded synthetic markets: `world`, `europe` and `emerging`. No firm, price or rating in them is real.

`simulation.py` runs a market month by month, `story.py` lists its episodes, and `tables.py` makes its tables.
"""

from dataclasses import replace
from functools import lru_cache

import pandas as pd

from indexlib.market.market import Market
from indexlib.tools.data.sample import cache
from indexlib.tools.data.sample.factors import make_factors
from indexlib.tools.data.sample.recipes import Recipe, recipe_for
from indexlib.tools.data.sample.tables import generate
from indexlib.tools.data.sample.timeline import make_timeline
from indexlib.tools.files.folder import make_market

__all__ = ["generate_market", "sample_market", "true_factor_returns"]
BY_CHANCE = ("lone price", "jump with no split", "stale price", "unlikely exchange rate")


def sample_market(
    name: str, *, securities: int | None = None, years: int | None = None, seed: int | None = None
) -> Market:
    """The synthetic market `world`, `europe` or `emerging`, the same on every machine.

    `securities` is the size of the parent: by default 1,400, 420 and 1,200. Prices end on 2026-01-30, and the reviews
    begin `years` (3) before that January. The market is generated on first use, and kept in the user's cache folder,
    or in the folder that the environment variable `INDEXLIB_CACHE` names.
    """
    return _remembered(recipe_for(name, securities=securities, years=years, seed=seed))


def generate_market(
    name: str, *, securities: int | None = None, years: int | None = None, seed: int | None = None
) -> Market:
    """`sample_market`, made anew, and kept nowhere."""
    return _generated(recipe_for(name, securities=securities, years=years, seed=seed))


def true_factor_returns(name: str, *, years: int | None = None, seed: int | None = None) -> pd.DataFrame:
    """The factor returns behind a sample's prices, at any number of securities: a row a weekday, a column a factor.

    A security's total return in its own currency is its exposures of the month end before times these, currencies left
    out, plus its specific return. A currency's column is its return in the risk model's currency.
    """
    recipe = recipe_for(name, years=years, seed=seed)
    timeline = make_timeline(recipe)
    factors = make_factors(recipe, timeline)
    return pd.DataFrame(factors.returns, timeline.days.rename("date"), factors.kinds.index.rename("factor")).iloc[1:]


def _generated(recipe: Recipe) -> Market:
    """Chance gives a large sample a few odd figures, as it does a real market. They are right, so it accepts them."""
    from indexlib.tools.data.health import CHECKS, run_check

    market = generate(recipe)
    scratch = replace(market)  # what the checks work out is not kept
    odd = [x for check in CHECKS if check.name in BY_CHANCE for x in run_check(check, scratch)]
    if not odd:
        return market
    rows = [{"check": x.entry, "subject": x.subject, "date": x.date, "reason": "Drawn by the simulation."} for x in odd]
    read = make_market({"securities": market.tables["securities"], "accepted": pd.DataFrame(rows)})
    return replace(market, tables={**market.tables, **read.tables}, files={**read.files, **market.files})


@lru_cache(maxsize=4)
def _remembered(recipe: Recipe) -> Market:
    market = cache.load(recipe)
    if market is None:
        market = _generated(recipe)
        cache.store(recipe, market)
    return market
