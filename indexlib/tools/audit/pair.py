"""A published series beside ours: the gap, its noise, and the dividends, events and reviews that could move it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.levels.ledger import SIGNS
from indexlib.levels.series import Dividends, LevelSeries, SeriesKind, series_of
from indexlib.market.asof import day_text
from indexlib.tools.analysis.performance import WEEKDAYS_A_YEAR
from indexlib.tools.audit.gaps import CHARGE, Drift, Noise, measured, split
from indexlib.tools.files.levels import PublishedLevels
from indexlib.tools.results.result import Result

BP = 1e-4
WITHOUT_HOLDINGS = (SeriesKind.CASH, SeriesKind.PARENT)
LEGS = {SeriesKind.LONG_LEG: SIGNS["long"], SeriesKind.SHORT_LEG: SIGNS["short"]}
RUINED = 1e-6
"""A level of 0 has no logarithm, so it counts as this share of the first."""
MOST_GEARING = 2.5
"""A geared series moves by up to this many times what the index does, and so does the noise of rounded weights."""
MISFIT_LONG_ONLY, MISFIT_LONG_SHORT, MISFIT_GEARED, MISFIT_ROUGH = 0.003, 0.02, 0.03, 0.1
"""The share by which our size of a dividend or a drift may be off. It grows as the holdings are less exactly known."""
ON_A_TRADING_DAY, ON_AN_EXIT = 3.0, 0.3
"""Returns that trades hide count as this many times a usual day's, in squares. An exit adds a square of its own."""
MOST_HIDDEN = 0.005
"""Levels settle nothing where their noise could hide a step or a drift of this size, which is a year's fee."""
BANK_YEAR, CALENDAR_YEAR, TRADING_YEAR = 360, 365, 252


def in_bp(gap: float, digits: int = 3) -> str:
    """A gap between logarithms, with its sign."""
    return f"{np.expm1(gap) / BP:+z,.{digits}f} bp".replace("-", "−")


def _bp(size: float) -> str:
    """With two decimals, or as many more as it takes to show that it is not 0."""
    return f"{size / BP:{'.1g' if 0 < size < BP / 100 else ',.2f'}} bp"


@dataclass(frozen=True, kw_only=True, eq=False)
class Pair:
    """One published series beside our `column`, on the days that both have. A change is numbered by its first day."""

    result: Result
    column: str
    published: PublishedLevels
    weights_rounding: float = 0.0
    gearing: pd.Series | None = None
    """By date, how much of the index a geared series holds. Without it, sizes in such a series are rough."""
    tolerance: float | None = None

    @cached_property
    def ours(self) -> pd.DataFrame:
        """Points weigh less on a higher level, so a series that loses them is worked out from the published start."""
        ours, series = self.result.tables["levels.csv"].set_index("date"), self.series
        theirs = self.published.levels.reindex(ours[self.column].dropna().index).dropna()
        if series.of and series.points > series_of(self.result.manifest)[series.of].points and len(theirs):
            first = ours.loc[theirs.index[0]]
            more = (theirs.iloc[0] - first[self.column]) * ours[series.of] / first[series.of]
            ours = ours.assign(**{self.column: (ours[self.column] + more).clip(lower=0)})
        return ours

    @cached_property
    def series(self) -> LevelSeries:
        return series_of(self.result.manifest)[self.column]

    @cached_property
    def cash(self) -> pd.Series | None:
        """Our levels of the cash that the index holds, if it holds any."""
        cash = (x.name for x in series_of(self.result.manifest).values() if x.kind is SeriesKind.CASH)
        return next((self.ours[name] for name in cash), None)

    @cached_property
    def both(self) -> pd.DataFrame:
        ours = self.ours[self.column].dropna()
        both = pd.DataFrame({"ours": ours, "published": self.published.levels}).dropna().rename_axis("date")
        if len(both) < 2 or not (both.iloc[0] > 0).all():
            span = f", from {day_text(ours.index[0])} to {day_text(ours.index[-1])}" if len(ours) else ""
            raise InputError(
                f"{self.published.source} shares fewer than two days with our {self.column}{span}. "
                "Give levels for those days."
            )
        return both

    @property
    def days(self) -> pd.DatetimeIndex:
        return self.both.index

    def gap_to(self, ours: pd.Series) -> np.ndarray:
        """The log of published over ours, from 0."""
        both = self.both.assign(ours=ours)
        logs = np.log((both / both.iloc[0]).clip(lower=RUINED))
        return (logs["published"] - logs["ours"]).to_numpy()

    @cached_property
    def gap(self) -> np.ndarray:
        return self.gap_to(self.both["ours"])

    @property
    def is_rough(self) -> bool:
        return self.gearing is None and self.series.geared

    @cached_property
    def noise(self) -> Noise:
        """Rounding, and the noise of prices and exchange rates that the gap itself shows."""
        rounding = replace(self.rounding, misfit=self._misfit)
        if self.agrees or self.tolerance is not None or self.series.kind is SeriesKind.CASH:
            return rounding
        return measured(np.diff(self.gap), rounding, self.drifts, self._traded())

    @property
    def table(self) -> pd.DataFrame:
        """By date, with the published levels rebased to ours on the first day."""
        both, gap = self.both, pd.Series(np.expm1(self.gap) / BP, self.days)
        rebased = both["published"] * (both["ours"].iloc[0] / both["published"].iloc[0])
        allowed = self.rounding if self.agrees else self.noise
        return both.assign(published=rebased, difference_bp=gap, daily_bp=gap.diff(), tolerance_bp=allowed.in_all / BP)

    @property
    def years(self) -> float:
        return np.busday_count(self.days[0].date(), self.days[-1].date()) / WEEKDAYS_A_YEAR

    @property
    def tracking_error(self) -> float:
        return float(np.sqrt((np.diff(self.gap) ** 2).sum() / self.years))

    @property
    def tracking(self) -> str:
        """The tracking difference and error, in a sentence."""
        return (
            f"From {day_text(self.days[0])} to {day_text(self.days[-1])} the tracking difference is "
            f"{in_bp(self.gap[-1], 2)} (published less ours), and the tracking error {_bp(self.tracking_error)} a year."
        )

    @property
    def hidden(self) -> float:
        """The largest fault that the noise could hide."""
        return max(float(np.median(self.noise.in_a_step)), self.noise.in_a_drift)

    @property
    def is_blind(self) -> bool:
        """Whether the noise leaves open that the levels follow the rules."""
        return not self.noise.reverses or self.hidden > MOST_HIDDEN

    @property
    def noise_in_words(self) -> str:
        noise = self.noise
        words = f"The two differ by {_bp(noise.daily)} on a usual day."
        if not noise.reverses:
            return f"{words} The days do not show that all of it reverses, so more than prices may differ."
        words += " That reverses, as other prices or exchange rates would." if noise.daily else ""
        return (
            f"{words if noise.daily else 'The files are coarsely rounded.'} It could hide a step of "
            f"{_bp(np.median(noise.in_a_step))}, or a drift of {_bp(noise.in_a_drift)} in all."
        )

    @cached_property
    def rounding(self) -> Noise:
        """All that it takes to say whether the two agree."""
        published = self.both["published"]
        levels = (self.published.rounding / published.where(published > 0, np.inf)).to_numpy()
        if self.tolerance is not None:
            return Noise(np.full(len(levels), self.tolerance / 2), np.zeros(len(levels) - 1))
        spread = self.weights_rounding * self._by_change(self._dispersion() ** 2 / 3) ** 0.5
        return Noise(levels, spread * (MOST_GEARING if self.series.geared else 1))

    @property
    def agrees(self) -> bool:
        if self.tolerance is not None:
            return bool((np.abs(self.gap) <= self.rounding.in_all).all())
        return self.rounding.covers(self.gap)

    def cost_of(self, ours: pd.Series) -> float:
        """How badly the published series fits other levels of ours."""
        gap = self.gap_to(ours)
        return np.inf if np.isnan(gap).any() else split(np.diff(gap), self.noise, self.drifts).cost

    @cached_property
    def other_series(self) -> str:
        """Another series of ours that the published one agrees with."""
        others = (name for name in self.ours if name != self.column)
        near = [name for name in others if self.noise.covers(self.gap_to(self.ours[name]))]
        if self.noise.daily:
            near = [x for x in near if self.cost_of(self.ours[x]) < self.cost_of(self.ours[self.column]) - CHARGE]
        return next(iter(near), "")

    @property
    def _misfit(self) -> float:
        if self.series.geared:
            return MISFIT_ROUGH if self.is_rough else MISFIT_GEARED
        return MISFIT_LONG_SHORT if (self.result.tables["weights.csv"]["weight"] < 0).any() else MISFIT_LONG_ONLY

    def _by_change(self, values: pd.Series) -> np.ndarray:
        """Figures by date, added up between the shared days."""
        return np.bincount(self.days.searchsorted(values.index), values, len(self.days) + 1)[1 : len(self.days)]

    @cached_property
    def _weights(self) -> pd.DataFrame:
        return self.result.tables["holdings.parquet"].pivot(index="date", columns="id", values="weight")

    def _traded(self) -> np.ndarray:
        """How far the weights moved at the close before each change, for their size."""
        weights = self._weights.fillna(0.0)
        squares = (weights.diff() ** 2).sum(axis="columns") / (weights**2).sum(axis="columns")
        return self._by_change(squares.shift().fillna(0.0)) ** 0.5

    def _dispersion(self) -> pd.Series:
        """By date, the root of the holdings' summed squared returns against the index, read off their weights."""
        if not self.weights_rounding or self.series.kind in WITHOUT_HOLDINGS:
            return pd.Series(0.0, self.days)
        squares = ((self._weights / self._weights.shift() - 1) ** 2).sum(axis="columns")
        for _, first, effective in self.reviews:  # where the weights were traded, the returns cannot be seen
            squares.loc[first - pd.offsets.BDay() : effective - pd.offsets.BDay()] = np.nan
        exits = self.result.tables["events_applied.csv"].query("weight_after == 0")["date"]
        squares = squares.fillna(ON_A_TRADING_DAY * squares.median()).fillna(1.0)
        return (squares + ON_AN_EXIT * squares.index.isin(exits)) ** 0.5

    @cached_property
    def reviews(self) -> list[tuple[str, pd.Timestamp, pd.Timestamp]]:
        """Each review, with the first day on which its trades show in a return, and its effective date."""
        reviews = self.result.tables["reviews.csv"].query("status != 'cancelled'")
        first = (pd.to_datetime(reviews.reindex(columns=["first_trade"])["first_trade"])) + pd.offsets.BDay()
        return list(zip(reviews["month"], first.fillna(reviews["effective"]), reviews["effective"], strict=True))

    def _shares(self, file: str, columns: list[str]) -> pd.DataFrame:
        """A table's shares of the index as shares of this series, each with the `change` in which it shows."""
        rows = self.result.tables[file]
        rows = rows[rows["date"].between(self.days[0], self.days[-1]) & (self.series.kind not in WITHOUT_HOLDINGS)]
        scale = 1.0 if self.gearing is None else rows["date"].map(self.gearing)
        if len(rows) and self.series.kind in LEGS:  # a leg's own level is that of a long basket
            holdings, sign = self.result.tables["holdings.parquet"], LEGS[self.series.kind]
            rows, leg = rows[rows[columns[0]] * sign > 0], holdings[holdings["weight"] * sign > 0]
            scale = 1 / rows["date"].map(leg.groupby("date")["weight"].sum().shift())
        scale = scale / rows["date"].map(self.ours[self.column] / self.ours[self.column].shift())
        rows = rows.assign(**{name: rows[name] * scale for name in columns})
        return rows.assign(change=self.days.searchsorted(rows["date"]) - 1).dropna(subset=columns)

    @cached_property
    def paid(self) -> pd.DataFrame:
        paid = self._shares("dividends_applied.csv", ["gross", "net"]).query("change >= 0")
        return paid[:0] if self.series.reinvests is Dividends.NONE else paid

    @cached_property
    def events(self) -> pd.DataFrame:
        return self._shares("events_applied.csv", ["weight_before"]).query("weight_before != 0")

    @cached_property
    def drifts(self) -> list[Drift]:
        """Each shape is what the series loses to one whole unit of a fee or a tax, or gains by one of interest."""
        days, ours = self.ours.index, self.ours[self.column]
        held = pd.Series(1.0, days) if self.gearing is None else self.gearing.reindex(days).fillna(1.0)
        calendar_days = days.to_series().diff().dt.days.fillna(0.0)
        shapes = {("fee", ""): -held * calendar_days / CALENDAR_YEAR, ("business days", ""): -held / TRADING_YEAR}
        if self.cash is not None:
            invested = self.result.tables["holdings.parquet"].groupby("date")["weight"].sum().shift().reindex(days)
            in_cash = 1.0 if self.series.kind is SeriesKind.CASH else 1 - invested - self.series.less_cash
            in_cash = (held * in_cash * ours.shift() / ours).fillna(0.0) * (self.series.kind not in LEGS)
            shapes["interest", ""] = in_cash * self.cash.pct_change().fillna(0.0)
            shapes["rate", ""] = in_cash * calendar_days / BANK_YEAR
        if self.series.kind is SeriesKind.CASH:
            del shapes["fee", ""], shapes["business days", ""]
        paid = self.paid.set_index("date")
        shapes["dividends", ""], shapes["no tax", ""] = paid["net"], paid["gross"] - paid["net"]
        for kind, taxed in (("tax", paid), ("tax on longs", paid[paid["gross"] > 0])):
            shapes |= {(kind, country): -rows["gross"] for country, rows in [*taxed.groupby("domicile"), ("", taxed)]}
        drifts = [Drift(*key, self._by_change(values)) for key, values in shapes.items()]
        distinct = {drift.shape.tobytes(): drift for drift in reversed(drifts) if np.count_nonzero(drift.shape) > 1}
        return list(reversed(distinct.values()))
