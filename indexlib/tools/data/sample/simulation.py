"""Runs a sample market month by month. Each month's returns come from the risk model of the month end before it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlib.tools.data.sample import story
from indexlib.tools.data.sample.companies import Companies, make_companies
from indexlib.tools.data.sample.countries import money
from indexlib.tools.data.sample.factors import WEEKDAYS_A_YEAR, make_factors
from indexlib.tools.data.sample.numbers import exp, log, product
from indexlib.tools.data.sample.recipes import Recipe
from indexlib.tools.data.sample.styles import Traits
from indexlib.tools.data.sample.timeline import Month, make_timeline
from indexlib.tools.data.sample.trading import Exchange

OFFSHORE_WITHHOLDING = {"BM": 0.0}


@dataclass(frozen=True, kw_only=True)
class SimulatedMonthEnd:
    """The truth at a month's last close, with a value for each firm. `traits` moves on with the next month."""

    month: Month
    listed: np.ndarray
    weights: np.ndarray
    """The parent: each member's share of the members' capitalisation."""
    cap: np.ndarray
    """USD."""
    local_cap: np.ndarray
    """In the firm's own currency: pounds, where it is quoted in pence."""
    shares: np.ndarray
    split_multiple: np.ndarray
    traits: Traits
    exposures: dict[str, np.ndarray]
    specific_volatility: np.ndarray
    """For the coming month."""


class Simulation:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.timeline = make_timeline(recipe)
        self.companies: Companies = make_companies(recipe, self.timeline)
        self.factors = make_factors(recipe, self.timeline)
        self.exchange = Exchange(recipe, self.timeline, self.companies, self.factors)
        self.withholding = {each.code: each.withholding for each in recipe.countries} | OFFSHORE_WITHHOLDING
        self.benchmark = np.full(len(self.timeline.days), 1000.0)
        """The net total return in USD of the month end's parent, bought and held through each month."""

        securities = self.companies.table
        self.memberships = {
            "market": self.factors.positions(["market"] * len(securities)),
            "industry": self.factors.positions(securities[recipe.industry_level]),
            "country": self.factors.positions(securities["country"]),
            "currency": self.factors.positions(securities["currency"].map(money)),
        }
        """The factor of each kind to which each firm has an exposure of 1."""
        self._traits, self._random = Traits(recipe, self.companies), recipe.random("specific returns")
        self._on_mainland = (securities["country"] == "CN").to_numpy() & (np.arange(len(securities)) % 4 > 0)
        self._tax = securities["domicile"].map(self.withholding).to_numpy()

    def month_ends(self) -> Iterator[SimulatedMonthEnd]:
        first, *later = self.timeline.months
        self.exchange.trade(first, np.zeros((1, len(self.companies))), self._traits)
        yield (before := self._month_end(first))
        for month in later:
            returns, dividends = self.exchange.trade(month, self._returns(month, before), self._traits)
            self._extend_benchmark(month, before, returns - self._tax * dividends)
            growth = np.cumprod(1 + returns, axis=0)[-1]
            self._traits.pass_month(log(growth / np.sum(before.weights * growth)))
            if month.ends_quarter or month.age == -1:
                self._issue_and_buy_back(month)
            yield (before := self._month_end(month))

    def _returns(self, month: Month, model: SimulatedMonthEnd) -> np.ndarray:
        """Total returns in each firm's own currency: `X f` and a specific part with fat tails."""
        factor_returns = self.factors.returns[month.days]
        styles = factor_returns[:, self.factors.positions(list(model.exposures))]
        returns = product(styles, np.nan_to_num(np.array(list(model.exposures.values()))))
        for kind in ("market", "industry", "country"):
            returns += factor_returns[:, self.memberships[kind]]
        news = self._random.standard_normal(returns.shape)
        news *= np.where(self._random.random(returns.shape) < 0.04, np.sqrt(7.0), np.sqrt(0.75))  # variance 1
        return np.maximum(returns + news * model.specific_volatility / np.sqrt(WEEKDAYS_A_YEAR), -0.8)

    def _extend_benchmark(self, month: Month, before: SimulatedMonthEnd, net_returns: np.ndarray) -> None:
        rates = np.array([self.exchange.usd_per_unit(day) for day in range(before.month.end, month.days.stop)])
        growth = np.cumprod(1 + net_returns, axis=0) * rates[1:] / rates[0]
        self.benchmark[month.days] = self.benchmark[before.month.end] * np.sum(growth * before.weights, axis=1)

    def _issue_and_buy_back(self, month: Month) -> None:
        """Share counts lean against prices, so that firms and countries stay near their usual weights over decades."""
        companies, exchange = self.companies, self.exchange
        members, cap = companies.members(month.end), exchange.cap(month.end)
        usual = companies.usual_cap * cap[members].sum() / companies.usual_cap[members].sum()
        change = exp(0.04 * log(usual / cap))
        countries = len(self.recipe.countries)
        wanted, found = (
            np.bincount(companies.country, values * members, countries) for values in (usual, cap * change)
        )
        strength = 1.0 if month.age == -1 else 0.25
        change *= exp(strength * log((wanted + 1) / (found + 1)))[companies.country]
        exchange.shares = np.rint(exchange.shares * change)

    def _parent(self, month: Month, cap: np.ndarray, members: np.ndarray) -> np.ndarray:
        weights = cap * members
        if month.age < story.MAINLAND_OPENS:
            weights[self._on_mainland] *= story.MAINLAND_PART_BEFORE
        return weights / weights.sum()

    def pro_forma(self, month: Month) -> np.ndarray:
        """The coming parent of the month just traded, at the prices and share counts of the month's middle."""
        return self._parent(month, self.exchange.mid_month_cap, self.companies.coming_members(month))

    def _month_end(self, month: Month) -> SimulatedMonthEnd:
        cap = self.exchange.cap(month.end)
        weights = self._parent(month, cap, self.companies.members(month.end))
        return SimulatedMonthEnd(
            month=month,
            listed=self.companies.listed(month.end),
            weights=weights,
            cap=cap,
            local_cap=self.exchange.shares * self.exchange.close * self.exchange.unit,
            shares=self.exchange.shares.copy(),
            split_multiple=self.exchange.split_multiple.copy(),
            traits=self._traits,
            exposures=self._traits.exposures(cap, weights),
            specific_volatility=np.round(
                self._traits.specific_volatility() * story.specific_multiple(month.age + 1), 4
            ),
        )

    @property
    def ids(self) -> pd.Index:
        return pd.Index(self.companies.table["id"])
