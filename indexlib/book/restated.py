"""A review stated a second time from the raw tables, for assertions. It shares no code with the rulebook's limits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from indexlib.book.assertions import close, within
from indexlib.book.raw_tables import RawTables
from indexlib.book.subject import Chapter
from indexlib.limits import bounds, check
from indexlib.limits.measures import Linear
from indexlib.limits.problem import Goal, Limit, Problem
from indexlib.market.risk_model import RiskModel


def bands(value: Any, lower: Any = np.nan, upper: Any = np.nan) -> pd.DataFrame:
    """By subject, a limit's `value` and its ends. NaN is an open end."""
    return pd.DataFrame({"value": value, "lower": lower, "upper": upper}, dtype=float)


def is_stated(checks: pd.DataFrame, rule: str, expected: pd.DataFrame, name: str = "") -> Any:
    """Whether the library's limits under this rule, or those of this `name`, are these, no more and no fewer."""
    rows = checks[(checks["rule"] == rule) & (checks["limit"] == name if name else checks["value"].notna())]
    return close(rows.set_index("subject")[list(expected)], expected)


class Restated:
    """By member: the parent's weights `b`, the index's `w`, the `securities`, and the model's `X`, `F` and `s`."""

    def __init__(self, chapter: Chapter, review: Any, ids: pd.Index | None = None) -> None:
        self._chapter, self._review, self._check = chapter, review, chapter.check_for(review)
        self.raw, self.b = RawTables(chapter.market, review.dates.data_date), review.scores["parent_weight"]
        self.b = self.b.reindex(ids, fill_value=0.0)  # a benchmark may reach outside the parent
        self.w = review.weights.reindex(self.b.index, fill_value=0.0)
        self.securities = self.raw.securities.loc[self.b.index]
        exposures, self.F, s = self.raw.model(review.dates.model_date)
        self._covered, exposures = exposures.index, exposures.loc[self.b.index]
        self.X, self.s = exposures.fillna(0), s[self.b.index]
        self.kinds = chapter.market.tables["factors"].set_index("factor")["kind"][self.X.columns]
        self.styles = self.X.columns[(self.kinds == "style") & exposures.notna().any()]
        self.stated = check.check(review.problem, review.weights)  # the limits that the solver was given
        self._sums: dict[tuple[str, str], tuple[pd.Series, float, float]] = {}

    def risk(self, weights: pd.Series) -> float:
        """C-06: the forecast risk of these weights."""
        exposure, specific = weights @ self.X, weights * self.s
        return np.sqrt(exposure @ self.F @ exposure + specific @ specific)

    def is_large(self) -> pd.Series:
        """By `size_segment`, or else by lying in the parent's top 80%."""
        above = self.b.sort_values(ascending=False, kind="stable").cumsum() - self.b
        by_rank = (above.round(12) < 0.8).map({True: "large", False: "mid"})
        return self.securities.get("size_segment", by_rank).fillna(by_rank) == "large"

    def check_pro_forma(self, rule: str) -> None:
        rows, day = self.raw.market.tables["parent"].astype({"id": "str"}), self.raw.day
        rows = rows[rows["date"].between(day, self._review.dates.effective, "neither") & (rows["released"] <= day)]
        rows = rows[rows["date"] == rows["date"].max()]
        rows = rows[(rows["released"] == rows["released"].max()) & (rows["weight"] > 0)]
        coming = rows.set_index("id")["weight"].filter(self._covered)
        claim = "The review's parent is the pro forma one, where the data has that."
        self._chapter.check(rule, claim, close(self.b, coming / coming.sum(), 1e-12) if len(coming) else [])

    def check_limit(self, rule: str, claim: str, expected: pd.DataFrame, name: str = "", soft: bool = False) -> None:
        """Asserts that the weights meet these `bands`, unless they are soft, and that the solver was given them."""
        holds = within(expected["value"], expected["lower"].fillna(-np.inf), expected["upper"].fillna(np.inf))
        self._check(rule, claim, [] if soft else holds)
        self._check(rule, "The solver was given just that limit.", is_stated(self.stated, rule, expected, name))

    def check_cap(self, rule: str, cap: float) -> None:
        widest = bounds.security_bounds(self._review.problem).agg({"lower": "min", "upper": "max"})
        claim = "No weight is too large, and the solver was given that cap on both sides."
        self._check(rule, claim, [*within(self.w.abs(), upper=cap)[self.w != 0], *close(widest, [-cap, cap])])

    def add(self, rule: str, subject: str, x: pd.Series, lower: float = -np.inf, upper: float = np.inf) -> None:
        """States that the weighted sum of `x` lies between these ends."""
        self._sums[rule, subject] = x, lower, upper

    def ends(self, *rules: str) -> pd.DataFrame:
        """By subject, the `lower`, `value` and `upper` of these rules' sums, as `ranges` draws them."""
        sums = [(key[1], low, self.w @ x, high) for key, (x, low, high) in self._sums.items() if key[0] in rules]
        return pd.DataFrame(sums, columns=["subject", "lower", "value", "upper"]).set_index("subject")

    def check_sums(self, claims: Mapping[str, str]) -> None:
        """Asserts, under each rule's claim, that the index meets that rule's sums."""
        for rule, claim in claims.items():
            ends = self.ends(rule).astype(float)
            self._check(rule, claim, within(ends["value"], ends["lower"], ends["upper"]))

    def problem(self, goal: Goal, *others: tuple[str, Any, Any, Any]) -> Problem:
        """For `textbook`: the sums, and each other limit as `(rule, measure, lower, upper)`, less what is waived."""
        stated = [*others, *((rule, Linear(x), low, high) for (rule, _), (x, low, high) in self._sums.items())]
        limits = tuple(
            Limit(rule=rule, name=str(place), measure=measure, lower=lower, upper=upper)
            for place, (rule, measure, lower, upper) in enumerate(stated)
            if rule not in self._chapter.rulebook.waived
        )
        model = RiskModel(exposures=self.X, covariance=self.F, specific=self.s, kinds=self.kinds)
        return Problem(ids=self.b.index, model=model, limits=limits, goals=(goal,))
