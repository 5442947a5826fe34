"""What the estimator knows at one month end: the parent, the securities to cover, and their past."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from indexlib.market import liquidity
from indexlib.market.asof import Version, newest_version, positions, rows_of, versions
from indexlib.market.currencies import major_unit
from indexlib.market.market import Market
from indexlib.market.snapshot import Snapshot
from indexlib.tools.data.estimator.accounts import Fundamentals
from indexlib.tools.data.estimator.history import DailyHistory, history_of, in_main_units


def first_parent_date(market: Market) -> pd.Timestamp:
    """The first day on which a parent is known. No model is dated earlier."""
    return min(max(version.date, version.released) for version in versions(market, "parent"))


@dataclass(frozen=True, eq=False)
class MonthEnd:
    """Arrays run over all of the panel's securities.

    Before the first parent snapshot there are no members to fit on, so that snapshot is carried back, with its
    securities' classification. Such months only lend history to the models that come after it.
    """

    market: Market
    day: int

    @property
    def history(self) -> DailyHistory:
        return self.market.derived(history_of)

    @property
    def date(self) -> pd.Timestamp:
        return self.history.panel.days[self.day]

    @cached_property
    def known_on(self) -> pd.Timestamp:
        return max(self.date, self.market.derived(first_parent_date))

    @cached_property
    def accounts(self) -> Fundamentals:
        return Fundamentals(self.market, self.day)

    @cached_property
    def securities(self) -> pd.DataFrame:
        """The rows of `securities` in force. One that is not known yet has empty cells."""
        return Snapshot(self.market, self.known_on).all_securities.reindex(self.history.panel.ids)

    @cached_property
    def currencies(self) -> pd.Series:
        panel = self.history.panel
        return pd.Series(panel.currencies.map(major_unit)[panel.currency[self.day]], panel.ids)

    @cached_property
    def parent(self) -> np.ndarray:
        """The weights of the members that are trading, carried by price return and adding up to 1; else 0."""
        history, version = self.history, self._parent_version
        dated = max(int(history.panel.days.searchsorted(version.date, side="right")) - 1, 0)
        weights = self._weights(version) * history.growth[self.day] / history.growth[dated]
        weights = np.where(history.trading[self.day] & self.securities["country"].notna(), weights, 0.0)
        return weights / (weights.sum() or 1.0)

    @property
    def members(self) -> np.ndarray:
        return self.parent > 0

    @cached_property
    def covered(self) -> np.ndarray:
        """Everything that trades, and every member of the parent in force or already announced, trading or not."""
        coming = [each for each in versions(self.market, "parent") if each.released <= self.date < each.date]
        listed = np.any([self._weights(version) > 0 for version in (self._parent_version, *coming)], axis=0)
        return (self.history.trading[self.day] | listed) & self.securities["country"].notna().to_numpy()

    @cached_property
    def market_value(self) -> np.ndarray:
        """Shares times price. A member without a share count takes its parent weight, on the scale of the others."""
        value = self.accounts.market_value()
        both = self.members & (value > 0)
        scale = np.median(value[both] / self.parent[both]) if both.any() else 1.0
        return np.where(value > 0, value, np.where(self.members, self.parent * scale, np.nan))

    def over_price(self, column: str) -> np.ndarray:
        """A figure from the accounts, which are in the security's currency, over the firm's market value."""
        figure = self.accounts.newest(column) * in_main_units(self.market, self.day)
        return figure / self.accounts.value_behind(column)

    def returns(self, oldest: int, newest: int = 0) -> np.ndarray:
        """Days by securities: the returns from `oldest` weekdays ago to `newest` weekdays ago."""
        return self.history.returns[max(self.day + 1 - oldest, 0) : max(self.day + 1 - newest, 0)]

    def dividend_yield(self, days: int) -> np.ndarray:
        """The dividends of the last `days` over today's price, for those that traded all that time and lack none."""
        history = self.history
        if "dividends" not in self.market.tables or self.day < days:
            return np.full(len(self.parent), np.nan)
        paid = history.payouts[history.payouts["day"].between(self.day - days + 1, self.day)]
        total = np.bincount(paid["security"], paid["amount"], len(self.parent))
        is_known = self.securities.reindex(columns=["dividend_data"])["dividend_data"].isna()
        return np.where(history.trading[self.day - days] & is_known, total / history.growth[self.day], np.nan)

    def traded_value(self, days: int) -> np.ndarray:
        """C-04 over the last `days`."""
        if "volume" not in self.market.tables["prices"]:
            return np.full(len(self.parent), np.nan)
        panel = self.history.panel
        window = pd.date_range(panel.days[max(self.day + 1 - days, 0)], self.date)
        return liquidity.adtv(self.market, panel.ids, window, "C-24").to_numpy()

    @cached_property
    def _parent_version(self) -> Version:
        version = newest_version(self.market, "parent", self.known_on, self.known_on)
        assert version is not None  # `known_on` is never before the first snapshot
        return version

    def _weights(self, version: Version) -> np.ndarray:
        rows, ids = rows_of(self.market, "parent", version), self.history.panel.ids
        return np.bincount(positions(ids, rows["id"]), rows["weight"].fillna(0.0), len(ids))
