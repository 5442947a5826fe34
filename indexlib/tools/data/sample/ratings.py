"""The climate and ESG columns of `attributes`. A flag is 1 or 0 here, and any column has a few firms unrated."""

import numpy as np

from indexlib.tools.data.sample import story
from indexlib.tools.data.sample.numbers import drift, exp, ranks, significant
from indexlib.tools.data.sample.simulation import SimulatedMonthEnd, Simulation
from indexlib.tools.files.schema import MOST_MILLIONS, MOST_TONNES

FLAGS = (
    "controversial_weapons", "tobacco_producer", "controversy_warning", "controversy_critical",
    "controversial_activity", "primary_listing", "fossil_fuel_major", "febelfin_eligible",
)  # fmt: skip

INVOLVEMENT = {
    # By sub-industry: the share of firms that take part, and the most of their revenue that it brings.
    "thermal_coal_revenue": {
        "Coal mining": (1.0, 1.0), "Metals and mining": (0.3, 0.2), "Power generation": (0.1, 0.04),
    },
    "oil_gas_revenue": {
        "Oil and gas": (1.0, 1.0), "Oil services": (1.0, 1.0), "Gas networks": (0.8, 0.8), "Chemicals": (0.2, 0.25),
        "Machinery": (0.15, 0.15), "Freight": (0.15, 0.15),
    },
    "fossil_power_revenue": {"Power generation": (0.9, 0.95), "Gas networks": (0.3, 0.3)},
    "tar_sands_revenue": {"Oil and gas": (0.25, 0.4)},
    "controversial_weapons": {"Defence": (0.5, 1.0), "Civil aircraft": (0.15, 1.0)},
    "tobacco_producer": {"Tobacco": (1.0, 1.0)},
    "controversial_activity": {
        "Tobacco": (1.0, 1.0), "Defence": (1.0, 1.0), "Betting": (1.0, 1.0), "Drinks": (0.6, 1.0),
        "Power generation": (0.3, 1.0),
    },
}  # fmt: skip

UNDER_WARNING = 0.18
"""In the antitrust wave, this share of the parent's members, from the largest down, is under warning."""
CONVICTED_EVERY = 3
"""Every third of those has the worst controversy score."""

_OPINIONS = ("product", "behaviour", "transition", "second opinion", "fundamental", "conduct", "environment")


class RatingAgency:
    def __init__(self, simulation: Simulation) -> None:
        self._random, companies = simulation.recipe.random("ratings"), simulation.companies
        self._count = len(companies)
        sub_industry = companies.of_industry("sub_industry")
        self._involved = {column: self._involvement(sub_industry, odds) for column, odds in INVOLVEMENT.items()}
        self._opinions = {name: self._random.standard_normal(self._count) for name in _OPINIONS}
        self._behaviour = [self._opinions["behaviour"] + 0.7 * self._random.standard_normal(self._count)] * 24
        self._carbon = companies.of_industry("carbon").astype(float)
        self._direct = self._random.uniform(0.02, 0.15, self._count) * np.where(self._carbon > 2000, 4, 1)
        self._unrated = {
            topic: self._random.random(self._count) < 0.025 for topic in ("esg", "carbon", "scope 3", "conduct")
        }
        self._without_decile = self._random.random(self._count) < 0.08
        self._second_listing = self._random.random(self._count) < 0.015
        self._accused = np.full(self._count, np.inf)

    def columns(self, now: SimulatedMonthEnd, accounts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        self._opinions = {name: drift(values, 0.99, self._random) for name, values in self._opinions.items()}
        self._carbon = self._carbon * (1 - 0.03 / 12)
        return self._controversies(now) | self._businesses() | self._climate(now, accounts) | self._scores(now)

    def _involvement(self, sub_industry: np.ndarray, odds: dict[str, tuple[float, float]]) -> np.ndarray:
        share, most = np.array([odds.get(name, (0.0, 0.0)) for name in sub_industry]).T
        revenue = most * self._random.uniform(np.where(share == 1, 0.6, 0.02), 1.0)
        return np.round(revenue * (self._random.random(self._count) < share), 3)

    def _controversies(self, now: SimulatedMonthEnd) -> dict[str, np.ndarray]:
        conduct = np.clip(np.rint(6.3 + 2.4 * self._opinions["conduct"]), 0, 10)
        environment = np.clip(np.rint(8.5 + 2.5 * self._opinions["environment"] - 2 * (self._carbon > 2000)), 0, 10)
        if story.chapter(now.month) in story.ANTITRUST_WAVE:
            if story.chapter(now.month) == story.ANTITRUST_WAVE[0]:
                place = ranks(now.weights)
                accused = place < UNDER_WARNING * np.count_nonzero(now.weights)
                self._accused = np.where(
                    accused, np.where(place % CONVICTED_EVERY == CONVICTED_EVERY - 1, 0, 1), np.inf
                )
            conduct = np.minimum(conduct, self._accused)
        columns = {
            "controversy_score": conduct,
            "environment_controversy_score": environment,
            "controversy_warning": conduct <= 1,
            "controversy_critical": conduct == 0,
        }
        return self._blank("conduct", {name: values + 0.0 for name, values in columns.items()})

    def _businesses(self) -> dict[str, np.ndarray]:
        revenue = self._involved
        coal = np.round(np.minimum(revenue["thermal_coal_revenue"] + 0.4 * revenue["fossil_power_revenue"], 1), 3)
        fossil = coal + revenue["oil_gas_revenue"] + revenue["fossil_power_revenue"]
        columns = {name: values > 0 if name in FLAGS else values for name, values in revenue.items()}
        columns |= {
            "coal_revenue": coal,
            "fossil_fuel_major": fossil >= 0.33,
            "febelfin_eligible": (coal < 0.05) & (revenue["controversial_weapons"] == 0),
            "primary_listing": ~self._second_listing,
        }
        return {name: values + 0.0 for name, values in columns.items()}

    def _climate(self, now: SimulatedMonthEnd, accounts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        sales, debt = (accounts[name] / now.local_cap * now.cap / 1e6 for name in ("revenue", "total_debt"))
        emissions = sales * self._carbon * exp(-0.7 * now.traits["carbon_efficiency"])
        emissions, sales = np.minimum(emissions, MOST_TONNES), np.minimum(sales, MOST_MILLIONS)
        scopes = {"scope_1": self._direct, "scope_2": 0.05, "scope_3": 0.95 - self._direct}
        columns = self._blank("carbon", {name: significant(emissions * part, 3) for name, part in scopes.items()})
        columns |= self._blank("scope 3", {"scope_3": columns["scope_3"]})
        evic = np.minimum(now.cap / 1e6 + debt, MOST_MILLIONS)
        return columns | {"evic": significant(evic, 5), "sales": significant(sales, 4)}

    def _scores(self, now: SimulatedMonthEnd) -> dict[str, np.ndarray]:
        esg, traits = now.traits["esg"], now.traits
        like_esg = {name: 0.6 * esg + 0.8 * values for name, values in self._opinions.items()}
        two_years_ago, self._behaviour = self._behaviour[0], [*self._behaviour[1:], self._opinions["behaviour"]]
        merit = traits["profitability"] + traits["growth"] + traits["earnings_yield"]
        scores = {
            "esg_score": _out_of_100(47 + 12 * esg),
            "energy_transition_score": _out_of_100(45 + 16 * like_esg["transition"]),
            "product_score": _out_of_100(35 + 18 * like_esg["product"]),
            "behaviour_score": _out_of_100(47 + 13 * like_esg["behaviour"]),
            "progression_score": np.round(10 * (self._opinions["behaviour"] - two_years_ago), 1) + 0.0,
        }
        decile = 1.0 + 10 * ranks(like_esg["second opinion"]) // self._count
        return self._blank("esg", scores) | {
            "esg_decile": np.where(self._without_decile, np.nan, decile),
            "fundamental_score": _out_of_100(50 + 4 * merit + 12 * self._opinions["fundamental"]),
        }

    def _blank(self, topic: str, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: np.where(self._unrated[topic], np.nan, values) for name, values in columns.items()}


def _out_of_100(scores: np.ndarray) -> np.ndarray:
    return np.round(np.clip(scores, 0, 100), 1)
