"""The invented firms: where they are, what they do, how large they are, and when they come and go."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexlib.tools.data.sample.industries import sub_industries
from indexlib.tools.data.sample.numbers import dealt, exp, log, ranks
from indexlib.tools.data.sample.recipes import Recipe
from indexlib.tools.data.sample.timeline import Month, Timeline

NEVER = 10**9

YEARLY_RATES = {
    # The share of the parent's members that each befalls in a year. A `review` is the parent's own quarterly review,
    # which drops a member without an event.
    "acquisition": 0.018, "delisting": 0.004, "reorganisation": 0.004, "bankruptcy": 0.003, "parent_deletion": 0.005,
    "review": 0.012, "spin_off": 0.007, "rights": 0.01, "split": 0.025,
}  # fmt: skip
ENDS_LISTING = ("acquisition", "delisting", "reorganisation", "bankruptcy")
_ENDS_MEMBERSHIP = (*ENDS_LISTING, "parent_deletion", "review")
_SETTLED = 70
"""Weekdays that a firm is left alone after it joins the parent or has an event. No announcement is longer before."""


class Plan(NamedTuple):
    """An event that is to come. Its terms are set on the day, from the prices."""

    day: int
    type: str
    firm: int
    other: int = -1
    announced: int = -1


@dataclass(frozen=True)
class Companies:
    """Each array has a value for every firm that ever trades, in the order of `table`. Days are inclusive."""

    table: pd.DataFrame
    """The table `securities`."""
    country: np.ndarray
    """Positions in the recipe's countries."""
    sub_industry: np.ndarray
    """Positions in `sub_industries()`."""
    usual_cap: np.ndarray
    """USD. Issues and buy-backs lean toward it, so that the market keeps its shape over decades."""
    first_day: np.ndarray
    last_day: np.ndarray
    joins: np.ndarray
    leaves: np.ndarray
    """The close at which it is no longer in the parent."""
    plans: tuple[Plan, ...]

    def __len__(self) -> int:
        return len(self.table)

    def listed(self, day: int) -> np.ndarray:
        return (self.first_day <= day) & (day <= self.last_day)

    def members(self, day: int) -> np.ndarray:
        return (self.joins <= day) & (day < self.leaves)

    def coming_members(self, month: Month) -> np.ndarray:
        """The month end's members, as known in its middle: an exit that is not yet announced is not foreseen."""
        members = self.members(month.end)
        for plan in self.plans:
            if month.middle < plan.announced and plan.day == self.leaves[plan.firm]:
                members[plan.firm] = self.joins[plan.firm] <= month.middle
        return members & self.listed(month.middle)

    def of_industry(self, column: str) -> np.ndarray:
        return sub_industries()[column].to_numpy()[self.sub_industry]


def make_companies(recipe: Recipe, timeline: Timeline) -> Companies:
    random = recipe.random("companies")
    country, sub_industry, cap = _founders(recipe, random)
    lives = _Lives(cap, timeline, random)
    for day, kind in _dates(recipe, timeline, random):
        lives.befall(day, kind)
    origin, firms = lives.origin[: lives.count], slice(lives.count)
    usual_cap = cap[origin] * lives.scale[firms]
    return Companies(
        table=_securities(recipe, country[origin], sub_industry[origin], usual_cap, random),
        country=country[origin],
        sub_industry=sub_industry[origin],
        usual_cap=usual_cap,
        first_day=lives.first_day[firms],
        last_day=lives.last_day[firms],
        joins=lives.joins[firms],
        leaves=lives.leaves[firms],
        plans=tuple(sorted(lives.plans)),
    )


def _founders(recipe: Recipe, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first parent. Sizes are a little more skewed than a log-normal's. A larger market adds small caps."""
    count = recipe.securities
    score = np.round([NormalDist().inv_cdf(1 - (rank + 0.5) / count) for rank in range(count)], 4)
    cap = recipe.median_cap * min(1.0, recipe.usual_securities / count) * exp(1.05 * score + 0.1 * score * score)
    weights, names = np.array([(country.weight, country.names) for country in recipe.countries]).T
    sub_industry = dealt(sub_industries()["share"].to_numpy(), count, 1, random)

    country = dealt(names, count, 2, random)
    typical_size = log(weights / names)[country]  # the giants go to the countries whose firms are large
    country = country[np.argsort(-(typical_size + log(cap)), kind="stable")]
    cap = cap * (weights / weights.sum() * cap.sum() / np.bincount(country, cap))[country]
    shuffled = random.permutation(count)
    return country[shuffled], sub_industry[shuffled], cap[shuffled]


def _dates(recipe: Recipe, timeline: Timeline, random: np.random.Generator) -> list[tuple[int, str]]:
    """Each kind of event comes at least twice while the indexes run. Only splits and rights come before."""
    common = timeline.common_days
    during, before = common[common > timeline.first_parent + 45], common[common < timeline.first_parent]
    quarter_ends = np.array([month.end for month in timeline.months if month.ends_quarter and month.age >= 0])
    dates = []
    for kind, rate in YEARLY_RATES.items():
        count = max(2, round(rate * recipe.securities * recipe.years))
        days = random.choice(quarter_ends if kind == "review" else during, count).tolist()
        if kind in ("split", "rights"):
            days += random.choice(before[before > _SETTLED], round(rate * recipe.securities)).tolist()
        dates += [(day, kind) for day in days]
    return sorted(dates)


class _Lives:
    """Deals out events in order of date. A newcomer takes the country, industry and size of the one it replaces."""

    def __init__(self, cap: np.ndarray, timeline: Timeline, random: np.random.Generator) -> None:
        self.timeline, self.random, self.count, self.plans = timeline, random, len(cap), list[Plan]()
        self.common_days = timeline.common_days
        room = 4 * len(cap) + 50
        self.origin, self.scale = np.arange(room) % len(cap), np.ones(room)
        self.first_day, self.last_day = np.zeros(room, int), np.full(room, NEVER)
        self.joins, self.leaves = np.where(np.arange(room) < len(cap), 0, NEVER), np.full(room, NEVER)
        self.last_event = np.full(room, -NEVER)
        self.size_rank = ranks(cap) / len(cap)

    def befall(self, day: int, kind: str) -> None:
        settled = (np.maximum(self.joins, self.last_event) < day - _SETTLED) & (self.leaves == NEVER)
        size_rank = self.size_rank[self.origin]
        spared = 0.5 if kind in ("bankruptcy", "review") else 0.1 if kind in _ENDS_MEMBERSHIP else 0.0
        firm = int(self.random.choice(np.flatnonzero(settled & (size_rank >= spared))))
        self.last_event[firm] = day
        other = -1
        if kind == "acquisition":
            other = int(self.random.choice(np.flatnonzero(self.size_rank < 0.1)))
        elif kind == "spin_off":
            joins = self._next_month_end(day, quarter=False) if self.random.random() < 0.5 else NEVER
            other = self._add(firm, scale=0.2, first_day=day, joins=joins)
        if kind != "review":
            notice = int(
                self.random.integers(25, 65) if kind in ("acquisition", "spin_off") else self.random.integers(3, 20)
            )
            self.plans.append(Plan(day, kind, firm, other, day - notice))
        if kind in _ENDS_MEMBERSHIP:
            self._replace(firm, day, kind)

    def _replace(self, firm: int, day: int, kind: str) -> None:
        self.leaves[firm] = day
        if kind in ENDS_LISTING:
            self.last_day[firm] = day
        elif len(later := self.common_days[self.common_days > day + 400]):  # it trades on outside the parent for a time
            self.last_day[firm] = later[0]
            self.plans.append(Plan(int(later[0]), "delisting", firm, -1, int(later[0]) - 20))
        listing = int(self.common_days[np.searchsorted(self.common_days, day - int(self.random.integers(60, 600)))])
        self._add(firm, scale=self.scale[firm], first_day=listing, joins=self._next_month_end(day, quarter=True))

    def _add(self, like: int, scale: float, first_day: int, joins: int) -> int:
        firm, self.count = self.count, self.count + 1
        self.origin[firm], self.scale[firm] = self.origin[like], scale
        self.first_day[firm], self.joins[firm] = first_day, joins
        return firm

    def _next_month_end(self, day: int, quarter: bool) -> int:
        ends = (month.end for month in self.timeline.months if month.end >= day and (month.ends_quarter or not quarter))
        return next(ends, NEVER)


def _securities(
    recipe: Recipe, country: np.ndarray, sub_industry: np.ndarray, cap: np.ndarray, random: np.random.Generator
) -> pd.DataFrame:
    count = len(cap)
    classes = sub_industries().iloc[sub_industry].reset_index(drop=True)
    codes = np.array([each.code for each in recipe.countries])[country]
    founders = np.sort(cap[: recipe.securities])[::-1]
    least_large = founders[np.searchsorted(np.cumsum(founders), 0.8 * founders.sum())]
    least_mid = founders[recipe.usual_securities] if recipe.securities > recipe.usual_securities else 0.0
    return pd.DataFrame(
        {
            "id": [f"{recipe.name[:2].upper()}{number:05d}" for number in range(1, count + 1)],
            "name": _names(classes["industry"], random),
            "country": codes,
            "domicile": np.where(random.random(count) < 0.015, "BM", codes),
            "currency": np.array([each.currency for each in recipe.countries])[country],
            **{column: classes[column] for column in ("sector", "industry_group", "industry", "sub_industry")},
            "size_segment": np.select([cap >= least_large, cap > least_mid], ["large", "mid"], "small"),
        }
    )


def _names(industries: pd.Series, random: np.random.Generator) -> list[str]:
    """Three syllables, the trade, and a word that no real firm has."""
    syllables = [consonant + vowel for consonant in "bdfklmnprstvz" for vowel in "aeiou"]
    drawn = random.choice(len(syllables) ** 3, len(industries), replace=False)
    words = (
        "".join(syllables[digit] for digit in digits)
        for digits in np.transpose(np.unravel_index(drawn, [len(syllables)] * 3))
    )
    return [f"{word.title()} {industry.title()} (synthetic)" for word, industry in zip(words, industries, strict=True)]
