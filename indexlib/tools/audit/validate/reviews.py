"""The findings of one review, in words. Every command that judges weights takes them from here."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.catalogue import Attribute, Reading
from indexlib.engine.decision import Decision
from indexlib.engine.judging import FAIL, NOT_CHECKED, PASS, QUESTION, Finding
from indexlib.engine.setup import Setup
from indexlib.errors import some
from indexlib.limits.measures import Barred, OfPortfolio, Trades, Turnover, aligned
from indexlib.limits.problem import TOLERANCE
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.parameters import describe
from indexlib.tools.audit.validate.assessment import Assessment, Fit
from indexlib.tools.audit.validate.matching import Slot
from indexlib.tools.data.health.used import warnings_for
from indexlib.tools.files.schema import TABLES, Column
from indexlib.tools.show.findings import counted, figure, rule_title

MANY_RULES = 4
"""Breaches of this many rules at once are taken for one error, such as other data."""
SHARED = {"dates": "C-12", "further_reviews": "C-12", "ladder": "C-09", "objective": "C-10"}
A_MISSING_REVIEW = "A missing review"
LARGE = 1e5
"""An amount of this size or more is shown without decimals."""
STEP, OBJECTIVE = "need for the ladder step", "objective"


def tested_by(setup: Setup, test: str) -> list[str]:
    """The rules that a test covers: the rulebook's own, and then the shared one."""
    return [*setup.methodology.catalogue.tested_by.get(test, ()), SHARED[test]]


def off_its_date(due: pd.Timestamp, effective: pd.Timestamp) -> str:
    days = np.busday_count(due.date(), effective.date())
    return f"The review takes effect {counted(abs(days), 'weekday')} {'late' if days > 0 else 'early'}."


def gave_up(ours: Decision, step: int) -> str:
    """C-09: a search that found nothing does not show that this step was needed."""
    doubtful = [tried for tried, outcome in ours.attempts if tried < step and outcome == "not_found"]
    return f"Our search gave up at step {some(doubtful)}." if doubtful else ""


def doubts_on_the_data(
    market: Market, ids: Iterable[str], first: pd.Timestamp, last: pd.Timestamp, tables: Collection[str] = TABLES
) -> Iterator[Finding]:
    for each in warnings_for(market, ids, first, last, tables):
        words = f"{each.file}: {each.explanation} {each.mend} Findings that rest on it may be wrong."
        yield replace(each, rule="C-03", entry=f"Our own data is in doubt: {each.entry}", explanation=words)


def on_dates(setup: Setup, slot: Slot) -> Iterator[Finding]:
    effective, (rule, *others) = slot.dates.effective, tested_by(setup, "dates")
    about = partial(Finding, rule=rule, limit="effective date", date=effective, found=day_text(effective), size=0.01)
    if slot.kind == "extra":
        explanation = f"New weights take effect on {day_text(effective)}, and the calendar has no review then."
        yield about(verdict=FAIL, entry="A review outside the calendar", explanation=explanation)
    elif slot.kind == "cancelled":
        yield Finding(verdict=PASS, rule=rule, explanation="The review is cancelled, and there are no new weights.")
    elif slot.published is not None and not slot.is_on_time:
        words = off_its_date(slot.due.effective, effective)
        words += " Its weights are judged on the calendar's data date, and the levels follow the published date."
        yield about(words, verdict=FAIL, allowed=day_text(slot.due.effective), entry="A review on another date")
    elif slot.published is not None:
        about = partial(about, verdict=PASS, limit="", allowed=day_text(effective))
        yield from (about(rule=x, explanation="The effective date is the calendar's.") for x in (rule, *others))


def on_weights(review: Assessment, doubt: str = "", lookalikes: Sequence[Reading] = ()) -> Iterator[Finding]:
    """`doubt` is an earlier review in which the index may have traded unseen."""
    yield from _breaches(review, doubt, lookalikes)
    yield from _met(review)
    if review.solver is not None:
        yield from _step(review, doubt)
        yield from _objective(review, doubt)


def _breaches(review: Assessment, doubt: str, lookalikes: Sequence[Reading]) -> Iterator[Finding]:
    problem, weights = review.theirs.problem, review.theirs.weights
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
    readings = some(f"{x.parameter}={x.other}" for x in lookalikes)
    for row in rows:
        root = worst if worst is not None and row not in roots else row
        entry = _joint_entry(review, len({x.rule for x in roots})) or rule_title(
            review.setup.methodology.catalogue, root.rule
        )
        found, allowed, words = _breach_in_words(review, row, row in barred)
        words += " The misplaced weights can explain that." if follows(row) else ""
        is_unsure = doubt and isinstance(limit_of[row.Index].measure, Turnover | Trades)
        if is_unsure:
            entry, words = A_MISSING_REVIEW, f"{words} But the holdings before are unknown: ask for those of {doubt}."
        if lookalikes:
            words += f" The reading {readings} would allow it, but the weights do not follow that reading."
        size = 0.0 if follows(row) else -row.slack if row.unit == "fraction" else 1e-4
        about = {"rule": row.rule, "limit": row.limit, "found": found, "allowed": allowed, "entry": entry}
        yield Finding(words, row.subject, verdict=QUESTION if is_unsure else FAIL, size=size, **about)


def _met(review: Assessment) -> Iterator[Finding]:
    """For each rule that is not broken, its tightest limit."""
    checks, broken = review.theirs.checks, set(review.breaches["rule"])
    screens = {(screen.rule, screen.name) for screen in review.inputs.screens}
    is_launch = review.context.previous is None and review.can_compare and review.fit <= Fit.AS_GOOD
    for row in checks.query("status == 'unchecked' or (status == 'waived' and subject != '')").itertuples():
        verdict, explanation = NOT_CHECKED, f"{row.limit.capitalize()}: {row.subject}."
        if (row.rule, row.limit) in screens:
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
    bars = {(x.rule, x.name) for x in review.first_problem.limits if isinstance(x.measure, Barred)}
    for row in tested.sort_values("slack", kind="stable").drop_duplicates("rule").itertuples():
        if (row.rule, row.limit) in bars:
            continue
        why = {"soft": " The ladder's step allows the excess.", "broken": " The reading in force allows that."}
        more = why.get(row.status, " Rounding explains the excess." if row.within_rounding else "")
        about = {"subject": row.subject, "found": figure(row.value, row.unit), "allowed": _range(row)}
        yield Finding(verdict=PASS, rule=row.rule, explanation=f"The tightest limit is on {row.limit}.{more}", **about)
    for rule in sorted({rule for rule, _ in screens} - broken - review.setup.waived):
        count = sum(int(screen.out.sum()) for screen in review.inputs.screens if screen.rule == rule)
        explanation = f"No holding breaks the screen, which {count} of the parent's members fail."
        yield Finding(verdict=PASS, rule=rule, explanation=explanation)
    for name, weight in review.theirs.weights[review.theirs.weights.index.isin(review.left)].items():
        explanation = f"{name} left before the file's date. This weight for it fits the other weights best."
        yield Finding(verdict=PASS, rule="C-12", subject=str(name), found=figure(weight), explanation=explanation)


def _step(review: Assessment, doubt: str) -> Iterator[Finding]:
    """C-09: a review takes the first step that has a solution, and exceeds soft limits no more than it must."""
    ours, theirs = review.ours, review.theirs
    if ours is None:
        finding = Finding("There is no solver, or it failed.", verdict=NOT_CHECKED)
    elif entry := _ladder_entry(review):
        if review.is_too_soft:
            found, allowed = (f"{excess:.3g} times a limit" for excess in review.soft_excess)
            words = "Soft limits are exceeded by more in all than they need be, as our own weights show."
        else:
            found, allowed = f"step {_step_taken(review)}", f"step {ours.step}"
            words = (
                f"The weights stand at {found} of the ladder{_loosened(review, ours)}. But {allowed} has a solution."
            )
        size = max([review.distance(ours), *-review.breaches.query("unit == 'fraction'")["slack"]]) + TOLERANCE
        finding = Finding(words, verdict=FAIL, found=found, allowed=allowed, entry=entry, size=size)
        if doubt:
            finding = replace(finding, verdict=QUESTION, entry=A_MISSING_REVIEW, size=0.0)
        if review.is_too_soft and review.distance(review.on_their_names) <= review.noise:
            words += " On its own names it is the least. Ask how those were chosen."
            finding = replace(finding, verdict=QUESTION, explanation=words)
    elif review.fit == Fit.BROKEN:
        return
    elif words := gave_up(ours, min(theirs.step or 0, review.nearest_step)):
        finding = Finding(words, verdict=NOT_CHECKED)
    else:
        words = "No earlier step has a solution." if review.can_compare else "We find no solution ourselves."
        words = f"The weights meet step {theirs.step} of the ladder. {words}"
        finding = Finding(words, verdict=PASS, found=f"step {theirs.step}")
    *own, shared = tested_by(review.setup, "ladder")
    finding = replace(finding, limit=STEP if theirs.step or finding.verdict != PASS else "")
    yield replace(finding, rule=shared)
    yield from (replace(finding, rule=rule, size=0.0) for rule in own)


def _objective(review: Assessment, doubt: str) -> Iterator[Finding]:
    """Weights that meet every limit may still follow another score."""
    ours, theirs, waived = review.ours, review.theirs, sorted(review.setup.waived)
    rule, *others = tested_by(review.setup, "objective")
    if ours is None or (ours.step != theirs.step and not len(review.breaches)):
        words = "We have no weights of our own at that step." if ours else "There is no solver, or it failed."
        yield Finding(words, verdict=NOT_CHECKED, rule=rule, limit=OBJECTIVE)
        return
    if review.fit == Fit.BROKEN:
        return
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
        limit=OBJECTIVE,
        allowed=f"within {room:.2g} of {figure(best.objective, '')}",
        explanation=words,
        entry=A_MISSING_REVIEW if doubt else "The weights are not the best that the rules allow",
        size=min(review.distance(best), 0.5),
        **figures,
    )


def _step_taken(review: Assessment) -> int:
    return max(review.theirs.step or 0, (review.step_met or 0) if len(review.breaches) else 0)


def _ladder_entry(review: Assessment) -> str:
    is_later = review.ours is not None and review.ours.step is not None and _step_taken(review) > review.ours.step
    return "Limits are exceeded, though they could have been met" if is_later or review.is_too_soft else ""


def _joint_entry(review: Assessment, rules_broken: int) -> str:
    many = "Many limits are broken at once, as with other data or weights of another date"
    return _ladder_entry(review) or (many if rules_broken >= MANY_RULES else "")


def _loosened(review: Assessment, ours: Decision) -> str:
    was, now = (describe(review.setup.steps[step or 0]) for step in (ours.step, _step_taken(review)))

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


def _breach_in_words(review: Assessment, row: Any, is_barred: bool) -> tuple[str, str, str]:
    """What was found, what is allowed, and a sentence."""
    found, allowed = figure(row.value, row.unit), _range(row)
    for screen in review.inputs.screens:
        if (screen.rule, screen.name) == (row.rule, row.limit):
            seen = screen.seen.reindex([row.subject]).astype(object).iloc[0].fillna("empty")
            cells = [
                f"{name.replace('_', ' ')} is {_cell(review.setup, name, x)}"
                for name, x in zip(map(str, seen.index), seen, strict=True)
            ]
            words = f"{row.subject} is held at {found}, and fails the screen"
            allowed = "not short" if screen.short_only else "not held"
            return (
                f"a weight of {found}",
                allowed,
                f"{words}: its {', '.join(cells)}." if cells else f"{words} on {screen.name}.",
            )
    if is_barred:
        return f"a weight of {found}", "not held", f"{row.subject} is held at {found}, and is barred: {row.limit}."
    subject = f" of {row.subject}" if row.subject else ""
    return found, allowed, f"The {row.limit}{subject} is {found}, and must be {allowed}."


def _cell(setup: Setup, column: str, value: object) -> str:
    if not isinstance(value, float):
        return str(value).lower() if isinstance(value, bool | np.bool_) else str(value)
    if abs(value) >= LARGE:
        return f"{value:,.0f}"
    shared = (each for table in TABLES.values() for each in table.columns)
    known: list[Attribute | Column] = [*setup.methodology.catalogue.attributes.values(), *shared]
    return figure(value, "fraction" if any(each.fraction for each in known if each.name == column) else "")
