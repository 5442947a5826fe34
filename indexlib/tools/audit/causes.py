"""Every break between a published series and ours, with its likely cause.

A wrong fee, rate or tax leaves a drift of a known shape. What is left are jumps, and each is set beside the dividends,
events and reviews of its day. A fault that changes the holdings also leaves a wake of small differences until the next
review, and those count with it. In noise, a cause is named only where it fits clearly better than any other.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexlib.engine.judging import FAIL, QUESTION, Finding
from indexlib.errors import InputError, some
from indexlib.levels.ledger import SIGNS
from indexlib.levels.series import Dividends, LevelSeries, SeriesKind, series_of
from indexlib.limits.rounding import DEVIATIONS
from indexlib.market.actions import SHARE_CHANGES
from indexlib.market.asof import day_text
from indexlib.tools.analysis.performance import WEEKDAYS_A_YEAR
from indexlib.tools.audit.gaps import CHARGE, CLEARLY, LIKELIER, Drift, Noise, Split, measured, misfits, rivals, split
from indexlib.tools.files.levels import PublishedLevels
from indexlib.tools.results.result import Result

BP = 1e-4
WITHOUT_HOLDINGS = (SeriesKind.CASH, SeriesKind.PARENT)
LEGS = {SeriesKind.LONG_LEG: SIGNS["long"], SeriesKind.SHORT_LEG: SIGNS["short"]}
NEAR_DAYS = 10
"""A price, a dividend or a review that is out by up to this many days is one break."""
STANDS_OUT = 15
"""In a wake, a jump may be a dividend where it is this many times the changes around it."""
WAKE = 0.15
"""No ordinary day moves a holding by more than this against the index."""
RUINED = 1e-6
"""A level of 0 has no logarithm, so it counts as this share of the first."""
MOST_GEARING = 2.5
"""A geared series moves by up to this many times what the index does, and so does the noise of rounded weights."""
MISFIT_LONG_ONLY, MISFIT_LONG_SHORT, MISFIT_GEARED, MISFIT_ROUGH = 0.003, 0.02, 0.03, 0.1
"""The share by which our size of a dividend or a drift may be off. It grows as the holdings are less exactly known."""
ROUGH_DIVIDEND = 0.6
"""Where a series' gearing is unknown, a dividend's size may be off by this share."""
ON_A_TRADING_DAY, ON_AN_EXIT = 3.0, 0.3
"""Returns that trades hide count as this many times a usual day's, in squares. An exit adds a square of its own."""
NEARLY = 0.1
"""A drift is that of another day count where its size is within this share of what that would give."""
WHOLE_POINTS = 0.05
"""A larger gap in a tax rate is known only to a whole point."""
USUAL_QUANTILE = 0.7
"""The usual change in a wake is this quantile of those around, which leaves out a few other jumps."""
CLOSED = 0.05
"""A gap has closed again where no more than this share of it is left."""
SHARE_CHANGE_MOVES, MOST_EXIT_MOVE = (0.01, 100), 2
"""A change of shares explains a gap that equals such a move in the holding. An exit explains one of up to 200%."""
EXIT_DAYS_BEFORE = 2
"""A provider may delete a holding this many days later than we do."""
NEXT_DAYS, JUMPS_THAT_GO_ON = 4, 2
"""The series go on differing, as with other holdings, where this many of the next days have jumps too."""
REVIEW_WAKE, UNEXPLAINED_WAKE = 3, 10
"""The wake of a review reaches this many times its largest change, and that of an unknown fault its median one."""
MOST_HIDDEN = 0.005
"""Levels settle nothing where their noise could hide a step or a drift of this size, which is a year's fee."""
FAULTS_IN_A_DIVIDEND = {"misses": -1, "counts once more than we do": 1, "counts half of": -0.5, "counts ten times": 9}
FAULTS_IN_A_DIVIDEND |= {"counts a hundred times": 99, "counts a tenth of": -0.9, "counts a hundredth of": -0.99}
"""Each with the gap that it leaves, as a multiple of the dividend."""


class Cause(NamedTuple):
    """What a cause is called in `findings.csv`, by `reconcile`, and in a validation's document."""

    listed: str
    reconciled: str
    heading: str
    ask: str


DAYS_FILES = "Please send the constituents, index shares, prices and exchange rates of that day and the day before."
THE_FEE = "Please state the fee that is taken from this series, and its day count."
THE_RATE = "Please send the interest rates that were used, and state their day count."
CAUSES = {
    "dividend": Cause("dividend", "dividend", "A dividend differs", "Please send the dividends that were reinvested."),
    "tax": Cause("tax", "tax rate", "The withholding tax differs", "Please send the tax rates that were applied."),
    "fee": Cause("fee", "steady fee", "The fee differs", THE_FEE),
    "fee days": Cause("fee", "day count", "The fee differs", THE_FEE),
    "rate": Cause("rate", "rate", "The interest differs", THE_RATE),
    "rate days": Cause("rate", "day count", "The interest differs", THE_RATE),
    "price": Cause("price", "price", "A price differs", DAYS_FILES),
    "event": Cause(
        "event", "event", "An event is treated otherwise", "Please send the date and terms that were applied."
    ),
    "review_date": Cause("review_date", "review date", "The levels take a review on another day", DAYS_FILES),
    "unexplained": Cause("unexplained", "unknown", "The levels differ, and we cannot say why", DAYS_FILES),
}
DRIFTS = {"fee": "fee", "business days": "fee", "interest": "interest", "rate": "interest", "dividends": "dividends"}
DRIFTS |= dict.fromkeys(("no tax", "tax", "tax on longs"), "dividends")
"""What each shape of drift is a difference in. A tax on every dividend is a share of every dividend."""


def in_bp(gap: float, digits: int = 3) -> str:
    """A gap between logarithms, with its sign."""
    return f"{np.expm1(gap) / BP:+z,.{digits}f} bp".replace("-", "−")


def _bp(size: float) -> str:
    """With two decimals, or as many more as it takes to show that it is not 0."""
    return f"{size / BP:{'.1g' if 0 < size < BP / 100 else ',.2f'}} bp"


def _named(event: pd.Series) -> str:
    return f"the {event['type'].replace('_', ' ').replace('spin off', 'spin-off')} of {event['id']}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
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
    def _cash(self) -> pd.Series | None:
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
        return measured(np.diff(self.gap), rounding, self._drifts, self._traded())

    @property
    def table(self) -> pd.DataFrame:
        """By date, with the published levels rebased to ours on the first day."""
        both, gap = self.both, pd.Series(np.expm1(self.gap) / BP, self.days)
        rebased = both["published"] * (both["ours"].iloc[0] / both["published"].iloc[0])
        return both.assign(
            published=rebased, difference_bp=gap, daily_bp=gap.diff(), tolerance_bp=self.noise.in_all / BP
        )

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
        return np.inf if np.isnan(gap).any() else split(np.diff(gap), self.noise, self._drifts).cost

    @cached_property
    def other_series(self) -> str:
        """Another series of ours that the published one agrees with."""
        others = (name for name in self.ours if name != self.column)
        near = [name for name in others if self.noise.covers(self.gap_to(self.ours[name]))]
        if self.noise.daily:
            near = [x for x in near if self.cost_of(self.ours[x]) < self.cost_of(self.ours[self.column]) - CHARGE]
        return next(iter(near), "")

    @property
    def breaks(self) -> list[Finding]:
        """In order of date. With the noise, their sizes add up to the last day's gap."""
        return [] if self.agrees else self._diagnosis[0]

    def is_clear(self, days: slice) -> bool:
        """Whether these days have nothing but rounding and noise."""
        if self.noise.daily:
            return not self._diagnosis[1][days.start : days.stop - 1].any()
        return self.agrees or self.noise.on(days).covers(self.gap[days])

    @cached_property
    def _diagnosis(self) -> tuple[list[Finding], np.ndarray]:
        """The breaks, and the changes that they touch."""
        changes = np.diff(self.gap)
        parts = split(changes, self.noise, self._drifts)
        found, taken = self._jumps(parts)
        if parts.drifts and found:  # a wake must not pass for a drift
            parts = split(changes, self.noise, self._drifts, taken)
            found, _ = self._jumps(parts)
        alike: dict[tuple[str, str], list[Drift]] = {}
        for drift in sorted(parts.drifts, key=lambda each: each.start):
            alike.setdefault((drift.kind, drift.subject), []).append(drift)
        found += [self._steady(drifts, parts) for drifts in alike.values()]
        left = self.gap[-1] - sum(each.size for each in found)
        if not found and not self.noise.daily:
            day = self.days[np.argmax(np.abs(self.gap) / self.noise.in_all)]
            sentence = "the gap exceeds the rounding here, and has no shape that we know."
            found.append(Finding(date=day, cause="unexplained", size=left, explanation=sentence))
        for drift in parts.drifts:
            taken[drift.start :] = True
        verdicts = {"price": QUESTION} if self.noise.daily else {}  # the price that is out may be ours
        found = [replace(x, verdict=verdicts.get(x.cause, FAIL)) for x in found]
        return sorted(found, key=attrgetter("date")), taken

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
        for _, first, effective in self._reviews:  # where the weights were traded, the returns cannot be seen
            squares.loc[first - pd.offsets.BDay() : effective - pd.offsets.BDay()] = np.nan
        exits = self.result.tables["events_applied.csv"].query("weight_after == 0")["date"]
        return (
            squares.fillna(ON_A_TRADING_DAY * squares.median()).fillna(1.0) + ON_AN_EXIT * squares.index.isin(exits)
        ) ** 0.5

    @cached_property
    def _reviews(self) -> list[tuple[str, pd.Timestamp, pd.Timestamp]]:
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
            rows = rows[rows[columns[0]] * sign > 0]
            scale = 1 / rows["date"].map(
                holdings[holdings["weight"] * sign > 0].groupby("date")["weight"].sum().shift()
            )
        scale = scale / rows["date"].map(self.ours[self.column] / self.ours[self.column].shift())
        rows = rows.assign(**{name: rows[name] * scale for name in columns})
        return rows.assign(change=self.days.searchsorted(rows["date"]) - 1).dropna(subset=columns)

    @cached_property
    def _paid(self) -> pd.DataFrame:
        paid = self._shares("dividends_applied.csv", ["gross", "net"]).query("change >= 0")
        return paid[:0] if self.series.reinvests is Dividends.NONE else paid

    @cached_property
    def events(self) -> pd.DataFrame:
        return self._shares("events_applied.csv", ["weight_before"]).query("weight_before != 0")

    @cached_property
    def _drifts(self) -> list[Drift]:
        """Each shape is what the series loses to one whole unit of a fee or a tax, or gains by one of interest."""
        days, ours = self.ours.index, self.ours[self.column]
        held = pd.Series(1.0, days) if self.gearing is None else self.gearing.reindex(days).fillna(1.0)
        calendar_days = days.to_series().diff().dt.days.fillna(0.0)
        shapes = {("fee", ""): -held * calendar_days / 365, ("business days", ""): -held / 252}
        if self._cash is not None:
            invested = self.result.tables["holdings.parquet"].groupby("date")["weight"].sum().shift().reindex(days)
            in_cash = 1.0 if self.series.kind is SeriesKind.CASH else 1 - invested - self.series.less_cash
            in_cash = (held * in_cash * ours.shift() / ours).fillna(0.0) * (self.series.kind not in LEGS)
            shapes["interest", ""] = in_cash * self._cash.pct_change().fillna(0.0)
            shapes["rate", ""] = in_cash * calendar_days / 360
        if self.series.kind is SeriesKind.CASH:
            del shapes["fee", ""], shapes["business days", ""]
        paid = self._paid.set_index("date")
        shapes["dividends", ""], shapes["no tax", ""] = paid["net"], paid["gross"] - paid["net"]
        for kind, taxed in (("tax", paid), ("tax on longs", paid[paid["gross"] > 0])):
            shapes |= {(kind, country): -rows["gross"] for country, rows in [*taxed.groupby("domicile"), ("", taxed)]}
        drifts = [Drift(*key, self._by_change(values)) for key, values in shapes.items()]
        distinct = {drift.shape.tobytes(): drift for drift in reversed(drifts) if np.count_nonzero(drift.shape) > 1}
        return list(reversed(distinct.values()))

    def _steady(self, pieces: list[Drift], parts: Split) -> Finding:
        drift, parameters = pieces[0], self.result.manifest["parameters"]
        size, dates = drift.size, [self.days[1 + np.flatnonzero(each.active)[0]] for each in pieces]
        a_year = f"{abs(size) / BP:.2f} basis points a year"
        alike = rivals(parts, self.noise, drift, self._drifts) if self.noise.daily else [drift]
        if DRIFTS[drift.kind] == "fee" and any(each.kind == "fee" for each in alike):
            cause, verb = "fee", "loses" if size > 0 else "gains"
            sentence = f"a steady fee: the published series {verb} {a_year} against ours."
            if (ours := parameters.get("day_count")) and self.series.fee:
                other = 360 + 365 - int(ours)
                if abs(size / (self.series.fee * 365 * (1 / other - 1 / int(ours))) - 1) < NEARLY:
                    cause, sentence = (
                        "fee days",
                        f"the published fee accrues on Actual/{other}, and ours on Actual/{ours}.",
                    )
            if self._cash is not None and self.series.kind not in LEGS:
                sentence += " A steady gap in the interest rate would look much the same."
        elif drift.kind == "business days":
            cause, sentence = "fee days", f"a fee of {a_year} that accrues by business days, not calendar days."
        elif drift.kind == "interest":
            cause, sentence = "rate", f"the published interest is {1 + size:.1%} of ours."
            if abs(size / (360 / 365 - 1) - 1) < NEARLY:
                cause, sentence = "rate days", "the published interest accrues on Actual/365, and ours on Actual/360."
        elif drift.kind == "rate":
            cause, sentence = (
                "rate",
                f"the published interest rate is {a_year} {'above' if size > 0 else 'below'} ours.",
            )
        elif drift.kind == "dividends":
            cause, verb = "dividend", "gains" if size > 0 else "lacks"
            sentence = f"against ours, the published series {verb} {abs(size):.0%} of every net dividend."
        elif drift.kind == "no tax":
            cause, verb = "tax", "less" if size > 0 else "more"
            sentence = (
                f"the published series withholds {verb} tax than ours, by {abs(size):.0%} of each country's rate."
            )
        else:
            paid = self._paid[self._paid["domicile"] == drift.subject] if drift.subject else self._paid
            by = (
                ""
                if self.is_rough
                else f"about {round(abs(size) * 100, 0 if abs(size) > WHOLE_POINTS else 1):g} points "
            )
            cause, sentence = (
                "tax",
                (
                    f"the withholding tax on dividends{f' from {drift.subject}' if drift.subject else ''} is {by}"
                    f"{'higher' if size > 0 else 'lower'} in the published series. Our table has "
                    f"{1 - paid['net'].abs().sum() / paid['gross'].abs().sum():.1%}."
                ),
            )
        subject, total = drift.subject, float(sum(each.size * each.active.sum() for each in pieces))
        if self.noise.daily:
            if len(kinds := sorted({DRIFTS[each.kind] for each in alike})) > 1 or not self.noise.reverses:
                sentence = f"a steady drift of {in_bp(total, 1)} in all. It may lie in the {' or the '.join(kinds)}."
                cause, subject = "unexplained", ""
            elif kinds == ["dividends"] and any(each.subject != subject for each in alike):
                sentence, subject = f"{sentence} In this noise, the tax of other countries fits as well.", ""
        if drift.start:
            sentence += f" That holds from about {day_text(dates[0])}."
        if dates[1:]:
            sentence += f" It changes or ends on about {some(map(day_text, dates[1:]))}."
        return Finding(sentence, subject, dates[0], cause=cause, size=total)

    def _jumps(self, parts: Split) -> tuple[list[Finding], np.ndarray]:
        """The breaks among the jumps, and the changes that they take up with their wakes."""
        found: list[Finding] = []
        taken, wake = np.zeros(len(parts.rest), dtype=bool), np.zeros(len(parts.rest))
        owner = np.zeros(len(parts.rest), dtype=int)
        clean = parts
        if self.noise.daily:  # a single day's change is mostly noise
            clean = replace(parts, rest=np.array([parts.jumps.get(at, 0.0) for at in range(len(parts.rest))]))
        for at, size in parts.jumps.items():
            if taken[at]:
                continue
            around = np.delete(clean.rest, at)[max(at - NEAR_DAYS // 2, 0) : at + NEAR_DAYS // 2]
            scatter = float(np.quantile(np.abs(around), USUAL_QUANTILE)) if wake[at] > self.noise.in_a_day[at] else 0.0
            dividend = self._dividend(at, size, scatter) if abs(size) > STANDS_OUT * scatter else None
            if self.noise.daily:
                dividend = None if abs(size) <= wake[at] else self._dividend_in_noise(parts, at)
            if abs(size) <= max(wake[at], STANDS_OUT * scatter) and dividend is None:
                found[owner[at]] = replace(found[owner[at]], size=found[owner[at]].size + size)
                continue
            explained, last, reach = next(self._explanations(clean, at, dividend))
            found.append(replace(explained, size=size if last == at else float(clean.rest[at : last + 1].sum())))
            taken[at : last + 1] = True
            resets = [effective for *_, effective in self._reviews if effective > self.days[last + 1]]
            is_for_good = not resets or (
                self.series.geared and self.series.kind is SeriesKind.INDEX
            )  # leverage remembers
            span = slice(at, None if is_for_good else self.days.searchsorted(resets[0]) + NEAR_DAYS // 2)
            owner[span], wake[span] = np.where(reach > wake[span], len(found) - 1, owner[span]), wake[span].clip(reach)
        return found, taken | (wake > np.minimum(self.noise.in_a_day, self.noise.in_a_step))

    def _dividend(self, at: int, size: float, scatter: float, only_missed: bool = False) -> Finding | None:
        """The fault in one dividend, or in all of the day's, whose size is nearest to the jump's."""
        paid, room = self._paid[self._paid["change"] == at], self.noise.in_a_day[at] + self.noise.misfit * abs(size)
        each = [(row.id, row.net, row.gross) for row in paid.itertuples()]
        each += [(some(paid["id"]), paid["net"].sum(), paid["gross"].sum())] if len(paid) > 1 else []
        options = [
            (abs(size - times * amount) + (0 if abs(times) == 1 else room / 2), "dividend", name, words, amount, times)
            for name, *amounts in each
            for amount in amounts
            for words, times in FAULTS_IN_A_DIVIDEND.items()
        ]
        options += [
            (abs(size - gross + net) + room / 2, "tax", name, "withholds no tax on", gross, 0)
            for name, net, gross in each
        ]
        room += ROUGH_DIVIDEND * abs(size) if self.is_rough else 2 * scatter
        if not options or (best := min(options))[0] > room:
            return None
        _, cause, name, words, amount, times = best
        if only_missed and times != -1:
            return None
        return self._on_a_dividend(at, cause, name, words, amount)

    def _dividend_in_noise(self, parts: Split, at: int) -> Finding | None:
        """Noise blurs a jump's day as well as its size, so each dividend of the days around is tried in its place."""
        near = self._paid[(self._paid["change"] - at).abs() <= NEAR_DAYS]
        amounts = near["net" if self.series.reinvests is Dividends.NET else "gross"]
        tried = [
            (change, name, words, amount, times)
            for change, name, amount in zip(near["change"], near["id"], amounts, strict=True)
            for words, times in FAULTS_IN_A_DIVIDEND.items()
            if abs(times) == 1 and abs(amount) > self.noise.in_a_step[change] / 2
        ]
        if not tried:
            return None
        steps = np.column_stack([x[3] * x[4] * (np.arange(len(parts.rest)) == x[0]) for x in tried])
        room = CLEARLY + (DEVIATIONS * self.noise.misfit * parts.jumps[at] / self.noise.in_a_step[at]) ** 2
        costs = misfits(parts, self.noise, at, steps)
        if costs.min() > room:
            return None
        alike = [each for each, cost in zip(tried, costs, strict=True) if cost < costs.min() + LIKELIER]
        causes = [*(f"the dividend of {x[1]}" for x in alike), *map(_named, self._share_changes(parts, at, at))]
        if causes[1:]:
            sentence = f"a lasting step, which in this noise may be any of: {some(causes)}."
            return Finding(date=self.days[at + 1], cause="unexplained", explanation=sentence)
        return self._on_a_dividend(alike[0][0], "dividend", *alike[0][1:4])

    def _share_changes(self, parts: Split, at: int, last: int) -> list[pd.Series]:
        """The splits, rights and spin-offs that could make this jump, each with the `move` that it would take."""
        events = self.events.assign(move=np.expm1(parts.jumps[at]) / self.events["weight_before"])
        fits = events["type"].isin(SHARE_CHANGES) & events["move"].abs().between(*SHARE_CHANGE_MOVES)
        days = [at, last]
        if self.noise.daily:  # a step is placed to the day only where it stands out from a day's noise
            blur = min(round((self.noise.in_a_day[at] / parts.jumps[at]) ** 2 / 2), NEAR_DAYS)
            days += range(at - blur, at + blur + 1)
        return [row for _, row in events[fits & events["change"].isin(days)].sort_values("move", key=abs).iterrows()]

    def _on_a_dividend(self, at: int, cause: str, name: str, words: str, amount: float) -> Finding:
        day, subject = self.days[at + 1], name if name in set(self._paid["id"]) else ""
        sentence = (
            f"the published series {words} the dividend of {name} on {day_text(day)}, which is worth "
            f"{abs(amount) / BP:.3f} basis points."
        )
        return Finding(date=day, cause=cause, subject=subject, explanation=sentence)

    def _explanations(self, parts: Split, at: int, dividend: Finding | None) -> Iterator[tuple[Finding, int, float]]:
        """The likeliest first: each with the last change that it takes up, and the largest in its wake."""
        size, day, events = parts.jumps[at], self.days[at + 1], self.events
        events = events.assign(move=np.expm1(size) / events["weight_before"]).sort_values("move", key=abs)
        is_share_change, small = events["type"].isin(SHARE_CHANGES), WAKE * abs(size)
        ahead = np.cumsum(parts.rest[at : at + NEAR_DAYS + 1])
        room = CLOSED * np.maximum.accumulate(np.abs(ahead)) + self.noise.in_a_step[at]
        back = [at + n for n in np.flatnonzero(np.abs(ahead) <= room).tolist() if n and at + n in parts.jumps]
        back = [last for last in back if abs(parts.jumps.get(last + 1, 0.0)) < small]
        last, mended = (back[0], f" It is made good on {day_text(self.days[back[0] + 1])}.") if back else (at, "")

        def event(row: pd.Series, fault: str) -> Finding:
            sentence = fault.format(f"{_named(row)} on {day_text(row['date'])} ({row['rule']})") + mended
            return Finding(date=day, cause="event", subject=row["id"], rule=row["rule"], explanation=sentence)

        if dividend is not None:
            yield replace(dividend, explanation=dividend.explanation + mended), last, small
        if back and not self.noise.daily and (early := self._dividend(last, parts.jumps[last], 0.0, only_missed=True)):
            sentence = f"the published series counts the dividend of {early.subject} early.{mended}"
            yield replace(early, date=day, explanation=sentence), last, small
        for row in self._share_changes(parts, at, last):
            move = f" The gap equals a move of {row['move']:+.1%} in that holding."
            yield event(row, "the published series misses {}, or has other terms for it." + move), last, small
        if last == at + 1:
            yield self._price(day, mended), last, small
        for month, first, effective in self._reviews:
            start, stop = self.days.searchsorted([first, effective]) - 1
            is_early = (
                start - NEAR_DAYS <= at < start and sum(n in parts.jumps for n in range(at, start)) > (start - at) / 2
            )
            if first > self.days[0] and (is_early or start <= at <= stop + 1):
                sentence = (
                    f"the review {month} takes effect {'earlier' if is_early else 'later'} in the published series, or "
                    f"with other weights. Ours first earn a return on {day_text(first)}."
                )
                near = np.abs(parts.rest[at : stop + NEAR_DAYS]).max()
                yield (
                    Finding(date=day, cause="review_date", subject=month, explanation=sentence),
                    at,
                    REVIEW_WAKE * near,
                )
        goes_on = sum(n in parts.jumps for n in range(at + 1, at + 1 + NEXT_DAYS)) >= JUMPS_THAT_GO_ON
        if back and not (goes_on and last + 2 in parts.jumps):
            yield self._price(day, mended), last, small
        near = events["change"].between(at - EXIT_DAYS_BEFORE, at + NEAR_DAYS if goes_on else at)
        for _, row in events[~is_share_change & near & (events["move"].abs() < MOST_EXIT_MOVE)].iterrows():
            reach = WAKE * abs(row["weight_before"]) if goes_on else small
            yield event(row, "{} has another date or other terms in the published series."), at, reach
        payers = some(self._paid["id"][self._paid["change"] == at])
        sentence = (
            f"the gap steps on {'about ' * bool(self.noise.daily)}{day_text(day)}, and no cause that we know fits."
        )
        sentence += f" That day has the dividends of {payers}." if payers else ""
        sentence += " The two series go on differing from day to day, as other holdings would." if goes_on else ""
        typical = np.median(np.abs(parts.rest[at : at + NEAR_DAYS]))
        yield (
            Finding(date=day, cause="unexplained", explanation=sentence),
            at,
            max(small, UNEXPLAINED_WAKE * typical * goes_on),
        )

    def _price(self, day: pd.Timestamp, mended: str) -> Finding:
        sentence = f"a price or an exchange rate differs from {day_text(day)}, since the gap closes again.{mended}"
        return Finding(date=day, cause="price", explanation=sentence)
