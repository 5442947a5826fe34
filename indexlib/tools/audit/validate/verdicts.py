"""The findings of each review and each series, in words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.setup import Setup
from indexlib.errors import some
from indexlib.limits.measures import Barred, OfPortfolio, Trades, Turnover, aligned
from indexlib.limits.problem import TOLERANCE
from indexlib.market.asof import day_text
from indexlib.parameters import describe
from indexlib.rulebooks import catalogue
from indexlib.tools.audit.causes import BP, WITHOUT_HOLDINGS, Comparison
from indexlib.tools.audit.leavers import left_between
from indexlib.tools.audit.validate.assessment import Assessment, Fit
from indexlib.tools.audit.validate.findings import (
    FAIL,
    NOT_CHECKED,
    PASS,
    QUESTION,
    Finding,
    counted,
    figure,
    rule_title,
)
from indexlib.tools.audit.validate.replay import Replay, Slot

MANY_RULES = 4
SHARED = {"dates": "C-12", "further_reviews": "C-12", "ladder": "C-09", "objective": "C-10"}
CAUSES = {
    "dividend": "A dividend differs",
    "tax": "The withholding tax differs",
    "fee": "The fee differs",
    "price": "A price differs",
    "event": "An event is treated otherwise",
    "review_date": "The levels take a review on another day",
    "rate": "The interest differs",
    "unexplained": "The levels differ, and we cannot say why",
}


def tested_by(setup: Setup, test: str) -> list[str]:
    """The rules that a test covers, or that a series rests on: the rulebook's own, and then the shared ones."""
    sheet = catalogue.sheets().get(setup.name)
    own = sheet.tested_by if sheet else {}
    if test in SHARED:
        return [*own.get(test, []), SHARED[test]]
    if test in WITHOUT_HOLDINGS:
        return own.get(f"series {test}") or [*own.get("levels", []), "C-13"][:1]
    return [*own.get(f"series {test}", []), *own.get("levels", []), "C-13", "C-14", "C-15", "C-16", "C-17", "C-18"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Judge:
    replay: Replay
    pairs: Sequence[Comparison]
    lacking: Mapping[str, str]
    """By rule, the data that it lacks."""
    lookalikes: Mapping[str, Sequence[catalogue.Reading]]

    @cached_property
    def rules(self) -> dict[str, list[str]]:
        tests = (*SHARED, *self.replay.run.levels)
        return {test: tested_by(self.replay.setup, test) for test in tests}

    def findings(self) -> Iterator[Finding]:
        setup = self.replay.setup
        own = [x.id for x in catalogue.rules().values() if x.rulebook == setup.name and not x.describes]
        every = sorted({*own, *(rule for rules in self.rules.values() for rule in rules)})
        for month, slot in self.replay.in_scope.items():
            found = [*self._dates(slot), *self._review(month, slot), *self._levels(month)]
            judged = {each.rule for each in found}
            untested = [x for x in every if x not in judged and slot.kind not in ("extra", "cancelled")]
            found += [Finding(verdict=NOT_CHECKED, rule=x, explanation=self._why_not(x, slot)) for x in untested]
            yield from (replace(each, month=month[:7] if slot.kind == "extra" else month) for each in found)

    def _why_not(self, rule: str, slot: Slot) -> str:
        series = [name for name in self.replay.run.levels if rule in self.rules[name]]
        if rule in self.replay.setup.waived:
            return self.lacking.get(rule, "The rule is waived.")
        if any(pair.column in series for pair in self.pairs):
            return "No published series that rests on it is free of breaks, or has levels, while this review stands."
        if series:
            return f"It takes published levels of {' or '.join(series)}."
        if slot.kind != "given":
            return "There are no new weights to test."
        if rule in self.rules["objective"] + self.rules["ladder"]:
            return "It is tested through the review's step and objective, which did not pass or could not be compared."
        return "It sets no limit or screen on these weights."

    def _dates(self, slot: Slot) -> Iterator[Finding]:
        effective, (rule, *others) = slot.dates.effective, self.rules["dates"]
        about = partial(Finding, rule=rule, date=effective, found=day_text(effective), size=0.01)
        if slot.kind == "extra":
            explanation = f"New weights take effect on {day_text(effective)}, and the calendar has no review then."
            yield about(verdict=FAIL, entry="A review outside the calendar", explanation=explanation)
        elif slot.kind == "cancelled":
            yield Finding(verdict=PASS, rule=rule, explanation="The review is cancelled, and there are no new weights.")
        elif slot.published is not None and not slot.is_on_time:
            days = np.busday_count(slot.due.effective.date(), effective.date())
            explanation = (
                f"The review takes effect {counted(abs(days), 'weekday')} {'late' if days > 0 else 'early'}. Its "
                "weights are judged on the calendar's data date, and the levels follow the published date."
            )
            yield about(
                verdict=FAIL,
                allowed=day_text(slot.due.effective),
                entry="A review on another date",
                explanation=explanation,
            )
        elif slot.published is not None:
            about = partial(about, verdict=PASS, allowed=day_text(effective))
            yield from (about(rule=x, explanation="The effective date is the calendar's.") for x in (rule, *others))
        if slot.kind == "given":
            yield from self._corrections(slot)

    def _corrections(self, slot: Slot) -> Iterator[Finding]:
        """A conditional review must take place where it is due, and only there."""
        replay, setup, review = self.replay, self.replay.setup, self.replay.assess(slot.dates.month)
        later = [x for x in replay.calendar if x.conditional and x.month[:7] == slot.dates.month[:7]]
        for dates in (x for x in later if x.month > slot.dates.month and x.effective <= replay.case.end):
            context, took_place = replay.context(dates, review.state), dates.month in replay.slots
            if (
                setup.methodology.timing.is_due(setup.parameters, context, review.inputs, review.theirs.weights)
                != took_place
            ):
                fault = "took place, and was not due" if took_place else "was due, and the files lack it"
                yield Finding(
                    verdict=FAIL if took_place or self.pairs else QUESTION,
                    rule=self.rules["further_reviews"][0],
                    date=dates.effective,
                    subject=dates.month,
                    size=0.01,
                    explanation=f"The further review {dates.month} {fault}. Ask how it was judged.",
                )
            if took_place:
                return

    def _review(self, month: str, slot: Slot) -> Iterator[Finding]:
        if slot.kind in ("missing", "repeated"):
            yield from self._held(month, slot)
        elif slot.kind == "given":
            review = self.replay.assess(month)
            yield from self._breaches(month, review)
            yield from self._met(review)
            yield from self._step_and_objective(review)

    def _is_in_doubt(self, month: str) -> bool:
        """Whether the index may have traded in a review that the files lack. Levels that go on agreeing rule it out."""
        slot = self.replay.slots[month]
        if slot.kind != "missing" or ((ours := self.replay.assess(month).ours) and ours.status == "held"):
            return False
        day = slot.dates.effective
        seen = [x for x in self.pairs if x.column not in WITHOUT_HOLDINGS and x.days[0] < day <= x.days[-1]]
        return not seen or any(each.cause == "review_date" and each.subject == month for x in seen for each in x.breaks)

    def _doubt_before(self, month: str) -> str:
        earlier = [x for x, slot in self.replay.slots.items() if x < month and slot.kind != "cancelled"]
        return earlier[-1] if earlier and self._is_in_doubt(earlier[-1]) else ""

    def _held(self, month: str, slot: Slot) -> Iterator[Finding]:
        review = self.replay.assess(month)
        ours, about = review.ours, partial(Finding, date=slot.dates.effective, found="no new weights")
        if ours is not None and ours.status == "held":
            explanation = "The review is held, and we too find no step of the ladder that has a solution."
            yield from (about(verdict=PASS, rule=x, explanation=explanation) for x in self.rules["ladder"])
            return
        is_sure = ours is not None and not self._is_in_doubt(month) and not self.replay.setup.waived
        words = ["The files lack this review" if slot.kind == "missing" else "The weights only repeat the holdings"]
        words[0] += ", and the levels show that the index did not trade." if slot.kind == "missing" and is_sure else "."
        if ours is not None:
            words.append(f"A review is held only where no step has a solution, and on this data step {ours.step} has.")
        if (held := review.context.previous) is not None:
            out = [x.out.index[x.out] for x in review.inputs.screens if not x.short_only]
            if kept := held[held.index.isin([name for names in out for name in names])].abs().sum():
                words.append(f"The holdings that stay have {kept:.2%} in securities that fail the screens.")
        words += [] if is_sure else ["Ask the provider for this review's weights, or why it was held."]
        about = partial(about, verdict=FAIL if is_sure else QUESTION, allowed="new weights", entry="A missing review")
        yield about(rule="C-09", size=1.0, explanation=" ".join(words))
        yield about(rule=self.rules["dates"][0], explanation=f"A review was due on {day_text(slot.dates.effective)}.")

    def _breaches(self, month: str, review: Assessment) -> Iterator[Finding]:
        problem, weights, doubt = review.theirs.problem, review.theirs.weights, self._doubt_before(month)
        assert problem is not None
        rows = list(review.breaches.itertuples())
        limits = {(x.rule, x.name, "" if x.is_per_security else x.subject): x for x in problem.limits}
        limit_of = {x.Index: limits.get((x.rule, x.limit, x.subject)) or limits[x.rule, x.limit, ""] for x in rows}
        singles = [row for row in rows if limit_of[row.Index].is_per_security]
        barred = [row for row in singles if isinstance(limit_of[row.Index].measure, Barred)]
        worst = max(barred or singles, key=lambda row: -row.slack, default=None)
        held = aligned(weights, problem.ids)

        def follows(row: Any) -> bool:
            """Whether misplaced single weights can explain this breach."""
            measure = limit_of[row.Index].measure
            if isinstance(measure, OfPortfolio):
                reach = 2 * sum(x.slack for x in singles) * np.abs(measure.slope(held, problem)).max()
                return bool(singles) and row.slack + row.rounding_allowance >= reach
            excess = sum(x.slack + x.rounding_allowance for x in singles if x not in barred)
            return bool(barred) and row not in barred and excess >= sum(x.slack for x in barred)

        roots = [row for row in rows if not follows(row)]
        lookalikes = [f"{x.parameter}={x.other}" for x in self.lookalikes.get(month, ())]
        for row in rows:
            root = worst if worst is not None and row not in roots else row
            entry = _joint_entry(review, len({x.rule for x in roots})) or rule_title(root.rule)
            found, allowed, words = _breach_in_words(review, row)
            words += " The misplaced weights can explain that." if follows(row) else ""
            is_unsure = doubt and isinstance(limit_of[row.Index].measure, Turnover | Trades)
            if is_unsure:
                entry, words = (
                    "A missing review",
                    f"{words} But the holdings before are unknown: ask for those of {doubt}.",
                )
            if lookalikes:
                words += f" The reading {some(lookalikes)} would allow it, but the weights do not follow that reading."
            size = 0.0 if follows(row) else -row.slack if row.unit == "fraction" else 1e-4
            about = {"rule": row.rule, "subject": row.subject, "found": found, "allowed": allowed, "entry": entry}
            yield Finding(verdict=QUESTION if is_unsure else FAIL, explanation=words, size=size, **about)
        chosen, dates = review.chosen, review.context.dates
        if chosen is not None and chosen.as_of is not None and dates.data_date < dates.close <= chosen.as_of:
            last = min(dates.close - pd.offsets.BDay(), self.replay.case.end)
            gone = left_between(review.setup, review.market, dates.data_date, last).intersection(weights.index)
            for name in gone.intersection(chosen.weights.index).intersection(self.replay.run.events["id"]):
                explanation = (
                    f"{name} had left by the file's date, and is still in it. Ask when the provider deleted it."
                )
                found = figure(weights[name])
                yield Finding(verdict=QUESTION, rule="C-12", subject=name, found=found, explanation=explanation)

    def _met(self, review: Assessment) -> Iterator[Finding]:
        """For each rule that is not broken, its tightest limit."""
        checks, broken = review.theirs.checks, set(review.breaches["rule"])
        is_launch = review.context.previous is None and review.can_compare and review.fit <= Fit.AS_GOOD
        for row in checks.query("status == 'unchecked' or (status == 'waived' and subject != '')").itertuples():
            verdict, explanation = NOT_CHECKED, f"{row.limit.capitalize()}: {row.subject}."
            if "is empty" in row.subject:
                broken.add(row.rule)
            elif row.status == "unchecked" and review.context.previous is None:
                verdict = PASS if is_launch else NOT_CHECKED
                explanation = "The limit does not apply at the launch, which we take this review to be."
            yield Finding(verdict=verdict, rule=row.rule, explanation=explanation)
        for limit in review.first_problem.limits:
            if limit.is_only_reported and (checks["status"][checks["rule"] == limit.rule] == "info").all():
                value = checks["value"][(checks["rule"] == limit.rule) & (checks["limit"] == limit.name)].iloc[0]
                explanation = f"The {limit.name} is only reported, and has no limit in this review."
                yield Finding(verdict=PASS, rule=limit.rule, found=figure(value, limit.unit), explanation=explanation)
        tested = checks[checks["status"].isin(["met", "soft", "broken"]) & ~checks["rule"].isin(broken)]
        screens = {(screen.rule, screen.name) for screen in review.inputs.screens}
        for row in tested.sort_values("slack", kind="stable").drop_duplicates("rule").itertuples():
            if (row.rule, row.limit) in screens or row.limit == "outside the parent":
                continue
            why = {"soft": " The ladder's step allows the excess.", "broken": " The reading in force allows that."}
            more = why.get(row.status, " Rounding explains the excess." if row.within_rounding else "")
            about = {"subject": row.subject, "found": figure(row.value, row.unit), "allowed": _range(row)}
            yield Finding(
                verdict=PASS, rule=row.rule, explanation=f"The tightest limit is on {row.limit}.{more}", **about
            )
        for rule in sorted({rule for rule, _ in screens} - broken - review.setup.waived):
            count = sum(int(screen.out.sum()) for screen in review.inputs.screens if screen.rule == rule)
            explanation = f"No holding breaks the screen, which {count} of the parent's members fail."
            yield Finding(verdict=PASS, rule=rule, explanation=explanation)
        for name, weight in review.theirs.weights[review.theirs.weights.index.isin(review.left)].items():
            explanation = f"{name} left before the file's date. This weight for it fits the other weights best."
            yield Finding(verdict=PASS, rule="C-12", subject=str(name), found=figure(weight), explanation=explanation)

    def _step_and_objective(self, review: Assessment) -> Iterator[Finding]:
        ours, theirs, waived = review.ours, review.theirs, sorted(review.setup.waived)
        doubt = self._doubt_before(review.context.dates.month)
        if ours is None:
            explanation = "There is no solver, or it failed."
            rules = self.rules["ladder"] + self.rules["objective"][:1]
            yield from (Finding(verdict=NOT_CHECKED, rule=rule, explanation=explanation) for rule in rules)
            return
        if entry := _ladder_entry(review):
            if review.is_too_soft:
                found, allowed = (f"{excess:.3g} times a limit" for excess in review.soft_excess)
                words = "Soft limits are exceeded by more in all than they need be, as our own weights show."
            else:
                found, allowed = f"step {review.step_met}", f"step {ours.step}"
                words = f"The weights need {found} of the ladder{_loosened(review)}. But {allowed} has a solution."
            entry = "A missing review" if doubt else entry
            size = max([review.distance(ours), *-review.breaches.query("unit == 'fraction'")["slack"]]) + TOLERANCE
            verdict = QUESTION if doubt else FAIL
            if review.is_too_soft and review.distance(review.on_their_names) <= review.noise:
                verdict, words = QUESTION, f"{words} On its own names it is the least. Ask how those were chosen."
            about: dict[str, Any] = {"found": found, "allowed": allowed, "entry": entry, "verdict": verdict}
            for rule in reversed(self.rules["ladder"]):
                yield Finding(rule=rule, explanation=words, size=0.0 if doubt or rule != "C-09" else size, **about)
        elif review.fit != Fit.BROKEN:
            words = "It is the first that has a solution." if review.can_compare else "We find no solution ourselves."
            about = {"verdict": PASS, "explanation": f"The weights meet step {theirs.step} of the ladder. {words}"}
            yield from (Finding(rule=rule, found=f"step {theirs.step}", **about) for rule in self.rules["ladder"])
        if review.fit == Fit.BROKEN or not review.can_compare:
            return
        rule, *others = self.rules["objective"]
        figures: dict[str, Any] = {} if math.isnan(ours.objective) else {"found": figure(theirs.objective, "")}
        if review.better is None:
            words = "We reach the same weights, within rounding."
            if review.fit != Fit.SAME:
                words = f"The objective is as good as ours, with {review.distance(ours):.2%} of the index elsewhere."
            allowed = f"ours is {figure(ours.objective, '')}" if figures else ""
            yield Finding(verdict=PASS, rule=rule, allowed=allowed, explanation=words, **figures)
            words = f"It is tested through the objective ({rule}). {words}"
            yield from (Finding(verdict=PASS, rule=x, explanation=words) for x in others if x not in waived)
            return
        best, short, room = review.better
        words = (
            f"The weights meet the limits, but their objective is {short / abs(best.objective or 1):.2%} short "
            f"of {'ours' if best is ours else 'the best on their own names'}, and {review.distance(best):.1%} of the "
            "index lies elsewhere. No listed reading explains that. Ask for the provider's scores and risk model."
        )
        words += " If the index is older than this review, give its earlier weights." if theirs.previous is None else ""
        words += f" Or the provider applies {some(waived)}, which we did not." if waived else ""
        yield Finding(
            verdict=QUESTION,
            rule=rule,
            allowed=f"within {room:.2g} of {figure(best.objective, '')}",
            explanation=words,
            entry="A missing review" if doubt else "The weights are not the best that the rules allow",
            size=min(review.distance(best), 0.5),
            **figures,
        )

    def _levels(self, month: str) -> Iterator[Finding]:
        """The days on which this review's weights stand. A fault belongs to the review in which it starts."""
        slots = list(self.replay.in_scope.values())
        place = list(self.replay.in_scope).index(month)
        first = slots[place].dates.effective if place else pd.Timestamp.min
        last = slots[place + 1].dates.effective if slots[place + 1 :] else pd.Timestamp.max
        passed: dict[str, str] = {}
        for pair in self.pairs:
            rules, days = self.rules[pair.column], pair.days[1:][(pair.days[1:] >= first) & (pair.days[1:] < last)]
            for each in (x for x in pair.breaks if first <= x.date < last):
                reviews = [x for x, slot in self.replay.slots.items() if slot.dates.effective <= each.date]
                doubt = next(
                    (x for x in [*reviews[-1:], each.subject] if x in self.replay.slots and self._is_in_doubt(x)), ""
                )
                words = f"In the series {pair.column}, {each.sentence}"
                words += f" It agrees with our {pair.other_series}: see --series." if pair.other_series else ""
                words += f" The files lack the review {doubt}: ask for its weights." if doubt else ""
                is_single = each.cause in ("dividend", "event", "tax", "review_date") and each.subject
                entry = CAUSES[each.cause] + (f": {each.subject}" if is_single else "")
                yield Finding(
                    verdict=QUESTION if doubt else FAIL,
                    rule=each.rule or rules[0],
                    date=each.date,
                    subject=each.subject or pair.column,
                    cause=each.cause,
                    found=f"{np.expm1(each.size) / BP:+,.3f} bp".replace("-", "−"),
                    allowed=f"±{pair.noise.in_a_day[pair.days.get_loc(each.date) - 1] / BP:.3f} bp",
                    explanation=words,
                    entry="A missing review" if doubt else entry,
                    size=0.0 if doubt else abs(each.size),
                )
            start = pair.days.get_loc(days[0]) - 1 if len(days) else 0
            span = slice(start, start + len(days) + 1)
            if len(days) and (pair.agrees or pair.noise.on(span).covers(pair.gap[span])):
                words = f"The series {pair.column} agrees with ours on {counted(len(days), 'day')}, within rounding."
                passed = dict.fromkeys(rules, words) | passed
        yield from (Finding(verdict=PASS, rule=rule, explanation=words) for rule, words in passed.items())


def _ladder_entry(review: Assessment) -> str:
    is_later = len(review.breaches) and review.can_compare and (review.step_met or 0) > (review.theirs.step or 0)
    return "Limits are exceeded, though they could have been met" if is_later or review.is_too_soft else ""


def _joint_entry(review: Assessment, rules_broken: int) -> str:
    many = "Many limits are broken at once, as with other data or weights of another date"
    return _ladder_entry(review) or (many if rules_broken >= MANY_RULES else "")


def _loosened(review: Assessment) -> str:
    was, now = (describe(review.setup.steps[step or 0]) for step in (review.theirs.step, review.step_met))

    def value(each: Mapping[str, Any]) -> str:
        is_number = isinstance(each["value"], float)
        return figure(each["value"], each["unit"].replace("multiple", "")) if is_number else str(each["value"]).lower()

    moves = [f"{a['parameter']} from {value(a)} to {value(b)}" for a, b in zip(was, now, strict=True) if a != b]
    return f", which takes {some(moves)}".replace("_", " ")


def _range(row: Any) -> str:
    lower, upper = (figure(x, row.unit) if math.isfinite(x) else "" for x in (row.lower, row.upper))
    if lower and upper:
        return f"exactly {lower}" if lower == upper else f"{lower} to {upper}"
    return f"at least {lower}" if lower else f"at most {upper}"


def _breach_in_words(review: Assessment, row: Any) -> tuple[str, str, str]:
    """What was found, what is allowed, and a sentence."""
    found, allowed = figure(row.value, row.unit), _range(row)
    for screen in review.inputs.screens:
        if (screen.rule, screen.name) == (row.rule, row.limit):
            seen = screen.seen.reindex([row.subject]).astype(object).iloc[0].fillna("empty")
            cells = [
                f"{name.replace('_', ' ')} is {_cell(name, x)}"
                for name, x in zip(map(str, seen.index), seen, strict=True)
            ]
            words = f"{row.subject} is held at {found}, and fails the screen"
            allowed = "not short" if screen.short_only else "not held"
            return (
                f"a weight of {found}",
                allowed,
                f"{words}: its {', '.join(cells)}." if cells else f"{words} on {screen.name}.",
            )
    if row.limit == "outside the parent":
        return f"a weight of {found}", "not held", f"{row.subject} is held at {found}, and is not in the parent."
    subject = f" of {row.subject}" if row.subject else ""
    return found, allowed, f"The {row.limit}{subject} is {found}, and must be {allowed}."


def _cell(column: str, value: object) -> str:
    if not isinstance(value, float):
        return str(value).lower() if isinstance(value, bool | np.bool_) else str(value)
    if abs(value) >= 1e5:
        return f"{value:,.0f}"
    return figure(value, "fraction" if column.endswith(("revenue", "stake")) else "")
