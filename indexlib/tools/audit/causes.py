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
from indexlib.errors import some
from indexlib.levels.series import Dividends, SeriesKind
from indexlib.limits.rounding import DEVIATIONS
from indexlib.market.actions import SHARE_CHANGES
from indexlib.market.asof import day_text
from indexlib.tools.audit.gaps import CLEARLY, LIKELIER, Drift, Split, misfits, rivals, split
from indexlib.tools.audit.pair import BANK_YEAR, BP, CALENDAR_YEAR, LEGS, Pair, in_bp

NEAR_DAYS, AROUND = 10, 5
"""A price, a dividend or a review may be out by the first many days. The days around a day reach the second."""
STANDS_OUT = 15
"""In a wake, a jump may be a dividend where it is this many times the changes around it."""
WAKE = 0.15
"""No ordinary day moves a holding by more than this against the index."""
ROUGH_DIVIDEND, IN_A_WAKE = 0.6, 2
"""A dividend's size may be off by this share where the gearing is unknown, or by this many of the changes around it."""
UNUSUAL = 0.5
"""Any fault in a dividend but a missed or a doubled one must fit better by this share of the room for error."""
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


class Suspect(NamedTuple):
    """A fault in one dividend, which leaves a gap of `times` its `amount`."""

    cause: str
    payer: str
    words: str
    amount: float
    times: float
    change: int

    @property
    def gap(self) -> float:
        return self.times * self.amount


def _suspects(payer: str, amount: float, change: int) -> list[Suspect]:
    return [Suspect("dividend", payer, words, amount, times, change) for words, times in FAULTS_IN_A_DIVIDEND.items()]


def _named(event: pd.Series) -> str:
    return f"the {event['type'].replace('_', ' ').replace('spin off', 'spin-off')} of {event['id']}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Pair):
    """A pair of series, with the breaks between them."""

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
        parts = split(changes, self.noise, self.drifts)
        found, taken = self._jumps(parts)
        if parts.drifts and found:  # a wake must not pass for a drift
            parts = split(changes, self.noise, self.drifts, taken)
            found, _ = self._jumps(parts)
        alike: dict[tuple[str, str], list[Drift]] = {}
        for drift in sorted(parts.drifts, key=lambda each: each.start):
            alike.setdefault((drift.kind, drift.subject), []).append(drift)
        found += [_steady(self, drifts, parts) for drifts in alike.values()]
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

    def _jumps(self, parts: Split) -> tuple[list[Finding], np.ndarray]:
        """The breaks among the jumps, and the changes that they take up with their wakes."""
        found: list[Finding] = []
        taken, wake = np.zeros(len(parts.rest), dtype=bool), np.zeros(len(parts.rest))
        owner = np.zeros(len(parts.rest), dtype=int)
        clean, remembers = parts, self.series.geared and self.series.kind is SeriesKind.INDEX  # as leverage does
        if self.noise.daily:  # a single day's change is mostly noise
            clean = replace(parts, rest=np.array([parts.jumps.get(at, 0.0) for at in range(len(parts.rest))]))
        for at, size in parts.jumps.items():
            if taken[at]:
                continue
            around = np.delete(clean.rest, at)[max(at - AROUND, 0) : at + AROUND]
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
            resets = [effective for *_, effective in self.reviews if effective > self.days[last + 1]]
            span = slice(at, self.days.searchsorted(resets[0]) + AROUND if resets and not remembers else None)
            owner[span], wake[span] = np.where(reach > wake[span], len(found) - 1, owner[span]), wake[span].clip(reach)
        return found, taken | (wake > np.minimum(self.noise.in_a_day, self.noise.in_a_step))

    def _dividend(self, at: int, size: float, scatter: float, only_missed: bool = False) -> Finding | None:
        """The fault in one dividend, or in all of the day's, whose size is nearest to the jump's."""
        paid, room = self.paid[self.paid["change"] == at], self.noise.in_a_day[at] + self.noise.misfit * abs(size)
        payers = [(row.id, row.net, row.gross) for row in paid.itertuples()]
        payers += [(some(paid["id"]), paid["net"].sum(), paid["gross"].sum())] if len(paid) > 1 else []
        tried = []
        for name, net, gross in payers:
            untaxed = Suspect("tax", name, "withholds no tax on", gross, 0, at)
            tried.append((abs(size - gross + net) + UNUSUAL * room, untaxed))
            for each in (*_suspects(name, net, at), *_suspects(name, gross, at)):
                tried.append((abs(size - each.gap) + UNUSUAL * room * (abs(each.times) != 1), each))
        room += ROUGH_DIVIDEND * abs(size) if self.is_rough else IN_A_WAKE * scatter
        misfit, best = min(tried, default=(np.inf, None))
        return None if best is None or misfit > room or (only_missed and best.times != -1) else self._found(best)

    def _dividend_in_noise(self, parts: Split, at: int) -> Finding | None:
        """Noise blurs a jump's day as well as its size, so each dividend of the days around is tried in its place."""
        near = self.paid[(self.paid["change"] - at).abs() <= NEAR_DAYS]
        near = near[["id", "net" if self.series.reinvests is Dividends.NET else "gross", "change"]]
        tried = [each for row in near.itertuples(index=False) for each in _suspects(*row) if abs(each.times) == 1]
        if not (tried := [each for each in tried if abs(each.amount) > self.noise.in_a_step[each.change] / 2]):
            return None
        steps = np.column_stack([each.gap * (np.arange(len(parts.rest)) == each.change) for each in tried])
        room = CLEARLY + (DEVIATIONS * self.noise.misfit * parts.jumps[at] / self.noise.in_a_step[at]) ** 2
        if (costs := misfits(parts, self.noise, at, steps)).min() > room:
            return None
        alike = [each for each, cost in zip(tried, costs, strict=True) if cost < costs.min() + LIKELIER]
        causes = [*(f"the dividend of {x.payer}" for x in alike), *map(_named, self._share_changes(parts, at, at))]
        if causes[1:]:
            sentence = f"a lasting step, which in this noise may be any of: {some(causes)}."
            return Finding(sentence, date=self.days[at + 1], cause="unexplained")
        return self._found(alike[0])

    def _share_changes(self, parts: Split, at: int, last: int) -> list[pd.Series]:
        """The splits, rights and spin-offs that could make this jump, each with the `move` that it would take."""
        events = self.events.assign(move=np.expm1(parts.jumps[at]) / self.events["weight_before"])
        fits = events["type"].isin(SHARE_CHANGES) & events["move"].abs().between(*SHARE_CHANGE_MOVES)
        days = [at, last]
        if self.noise.daily:  # a step is placed to the day only where it stands out from a day's noise
            blur = min(round((self.noise.in_a_day[at] / parts.jumps[at]) ** 2 / 2), NEAR_DAYS)
            days += range(at - blur, at + blur + 1)
        return [row for _, row in events[fits & events["change"].isin(days)].sort_values("move", key=abs).iterrows()]

    def _found(self, fault: Suspect) -> Finding:
        day, subject = self.days[fault.change + 1], fault.payer if fault.payer in set(self.paid["id"]) else ""
        words = f"the published series {fault.words} the dividend of {fault.payer} on {day_text(day)}, which is worth"
        return Finding(f"{words} {abs(fault.amount) / BP:.3f} basis points.", subject, day, cause=fault.cause)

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
        price = f"a price or an exchange rate differs from {day_text(day)}, since the gap closes again.{mended}"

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
            yield Finding(price, date=day, cause="price"), last, small
        yield from self._late_or_early_reviews(parts, at)
        goes_on = sum(n in parts.jumps for n in range(at + 1, at + 1 + NEXT_DAYS)) >= JUMPS_THAT_GO_ON
        if back and not (goes_on and last + 2 in parts.jumps):
            yield Finding(price, date=day, cause="price"), last, small
        near = events["change"].between(at - EXIT_DAYS_BEFORE, at + NEAR_DAYS if goes_on else at)
        for _, row in events[~is_share_change & near & (events["move"].abs() < MOST_EXIT_MOVE)].iterrows():
            reach = WAKE * abs(row["weight_before"]) if goes_on else small
            yield event(row, "{} has another date or other terms in the published series."), at, reach
        payers = some(self.paid["id"][self.paid["change"] == at])
        when = "about " * bool(self.noise.daily) + day_text(day)
        sentence = f"the gap steps on {when}, and no cause that we know fits."
        sentence += f" That day has the dividends of {payers}." if payers else ""
        sentence += " The two series go on differing from day to day, as other holdings would." if goes_on else ""
        typical = np.median(np.abs(parts.rest[at : at + NEAR_DAYS]))
        yield Finding(sentence, date=day, cause="unexplained"), at, max(small, UNEXPLAINED_WAKE * typical * goes_on)

    def _late_or_early_reviews(self, parts: Split, at: int) -> Iterator[tuple[Finding, int, float]]:
        """A review is early where most days from the jump to our first trade have jumps too."""
        for month, first, effective in self.reviews:
            start, stop = self.days.searchsorted([first, effective]) - 1
            is_early = 0 < start - at <= NEAR_DAYS and sum(at <= n < start for n in parts.jumps) > (start - at) / 2
            if first > self.days[0] and (is_early or start <= at <= stop + 1):
                words = f"the review {month} takes effect {'earlier' if is_early else 'later'} in the published series"
                words += f", or with other weights. Ours first earn a return on {day_text(first)}."
                reach = REVIEW_WAKE * np.abs(parts.rest[at : stop + NEAR_DAYS]).max()
                yield Finding(words, month, self.days[at + 1], cause="review_date"), at, reach


def _steady(pair: Pair, pieces: list[Drift], parts: Split) -> Finding:
    """One finding for the pieces of a drift that starts, changes or ends."""
    drift, dates = pieces[0], [pair.days[1 + np.flatnonzero(each.active)[0]] for each in pieces]
    alike = rivals(parts, pair.noise, drift, pair.drifts) if pair.noise.daily else [drift]
    is_fee = DRIFTS[drift.kind] == "fee" and any(each.kind == "fee" for each in alike)
    cause, sentence = _fee_in_words(pair, drift.size) if is_fee else _drift_in_words(pair, drift)
    subject, total = drift.subject, float(sum(each.size * each.active.sum() for each in pieces))
    if pair.noise.daily:
        if len(kinds := sorted({DRIFTS[each.kind] for each in alike})) > 1 or not pair.noise.reverses:
            sentence = f"a steady drift of {in_bp(total, 1)} in all. It may lie in the {' or the '.join(kinds)}."
            cause, subject = "unexplained", ""
        elif kinds == ["dividends"] and any(each.subject != subject for each in alike):
            sentence, subject = f"{sentence} In this noise, the tax of other countries fits as well.", ""
    sentence += f" That holds from about {day_text(dates[0])}." if drift.start else ""
    sentence += f" It changes or ends on about {some(map(day_text, dates[1:]))}." if dates[1:] else ""
    return Finding(sentence, subject, dates[0], cause=cause, size=total)


def _fee_in_words(pair: Pair, size: float) -> tuple[str, str]:
    """The cause, and its sentence."""
    verb, cause = "loses" if size > 0 else "gains", "fee"
    sentence = f"a steady fee: the published series {verb} {abs(size) / BP:.2f} basis points a year against ours."
    if (ours := pair.result.manifest["parameters"].get("day_count")) and pair.series.fee:
        other = BANK_YEAR + CALENDAR_YEAR - int(ours)
        if abs(size / (pair.series.fee * CALENDAR_YEAR * (1 / other - 1 / int(ours))) - 1) < NEARLY:
            cause, sentence = "fee days", f"the published fee accrues on Actual/{other}, and ours on Actual/{ours}."
    if pair.cash is not None and pair.series.kind not in LEGS:
        sentence += " A steady gap in the interest rate would look much the same."
    return cause, sentence


def _drift_in_words(pair: Pair, drift: Drift) -> tuple[str, str]:
    size, share, a_year = drift.size, f"{abs(drift.size):.0%}", f"{abs(drift.size) / BP:.2f} basis points a year"
    if drift.kind == "business days":
        return "fee days", f"a fee of {a_year} that accrues by business days, not calendar days."
    if drift.kind == "interest" and abs(size / (BANK_YEAR / CALENDAR_YEAR - 1) - 1) < NEARLY:
        return "rate days", "the published interest accrues on Actual/365, and ours on Actual/360."
    if drift.kind == "interest":
        return "rate", f"the published interest is {1 + size:.1%} of ours."
    if drift.kind == "rate":
        return "rate", f"the published interest rate is {a_year} {'above' if size > 0 else 'below'} ours."
    if drift.kind == "dividends":
        verb = "gains" if size > 0 else "lacks"
        return "dividend", f"against ours, the published series {verb} {share} of every net dividend."
    if drift.kind == "no tax":
        less = "less" if size > 0 else "more"
        return "tax", f"the published series withholds {less} tax than ours, by {share} of each country's rate."
    paid = pair.paid[pair.paid["domicile"] == drift.subject] if drift.subject else pair.paid
    by = "" if pair.is_rough else f"about {round(abs(size) * 100, 0 if abs(size) > WHOLE_POINTS else 1):g} points "
    whose, higher = f" from {drift.subject}" if drift.subject else "", "higher" if size > 0 else "lower"
    words = f"the withholding tax on dividends{whose} is {by}{higher} in the published series."
    return "tax", f"{words} Our table has {1 - paid['net'].abs().sum() / paid['gross'].abs().sum():.1%}."
