"""The findings of one review, in words. Every command that judges weights takes them from here."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.catalogue import Attribute, Reading
from indexlib.engine.decision import Decision
from indexlib.engine.judging import CONSISTENT, DID_NOT_ARISE, FAIL, NOT_CHECKED, PASS, QUESTION, Finding
from indexlib.engine.setup import Setup
from indexlib.engine.uncertainty import NONE
from indexlib.errors import some
from indexlib.limits.check import RowKind
from indexlib.limits.measures import Barred, Names, OfPortfolio, SmallestHolding, Trades, Turnover, aligned
from indexlib.limits.problem import TOLERANCE, Limit
from indexlib.market.asof import day_text
from indexlib.parameters import describe, value_in_words
from indexlib.tools.audit.validate.assessment import Assessment, Fit, Shortfall
from indexlib.tools.audit.validate.given import limit_of
from indexlib.tools.audit.validate.matching import Slot
from indexlib.tools.data.health.used import doubt_notes, warn
from indexlib.tools.files.schema import TABLES, Column
from indexlib.tools.show.findings import counted, figure

FINE = 2e-4
"""This share of the index is of no concern. Weights in basis points, as many providers give them, are as fine."""
MOST_HIDDEN, MOST_HIDDEN_IF_FINE = 0.05, 0.25
"""Weights are too coarse for a limit where rounding could hide an excess of this share of it."""
WIDEST_BAND = 0.2
"""A limit on a larger share of the index counts as this wide."""
CLOSE_CALL = 0.01
"""An excess of less than this share of its limit is spelt out, since the two figures look alike."""
NOT_FOLLOWED = "but the weights do not follow that reading"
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


def doubts_on_the_data(doubts: Sequence[Finding]) -> Iterator[Finding]:
    warn(doubt_notes(doubts))
    for each in doubts:
        words = f"Findings that rest on it may be wrong. {' '.join(doubt_notes([each]))}"
        yield replace(each, rule="C-03", entry=f"Our own data is in doubt: {each.entry}", explanation=words)


def on_dates(setup: Setup, slot: Slot) -> Iterator[Finding]:
    effective, (rule, *others) = slot.dates.effective, tested_by(setup, "dates")
    rule, others = (slot.due.rule, []) if slot.due.cause else (rule, others)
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
        cause = slot.due.cause
        words = f"The review was due, for {cause}." if cause else "The effective date is the calendar's."
        yield from (about(words, rule=x) for x in (rule, *others))


def on_weights(review: Assessment, doubt: str = "", lookalikes: Sequence[Reading] = ()) -> Iterator[Finding]:
    """`doubt` is an earlier review in which the index may have traded unseen."""
    found = [*_breaches(review, doubt, lookalikes), *_within_uncertainty(review), *_too_coarse(review)]
    found += [*_lifted(review), *(() if doubt else _empty_cells(review))]
    yield from found
    yield from _met(review, {each.rule for each in found})
    if review.solver is not None:
        yield from _step(review, doubt)
        yield from _objective(review, doubt)


def _breaches(review: Assessment, doubt: str, lookalikes: Sequence[Reading]) -> Iterator[Finding]:
    problem, weights = review.problem, review.theirs.weights
    rows = list(review.breaches.itertuples())
    singles = [row for row in rows if limit_of(problem, row).is_per_security]
    barred = [row for row in singles if isinstance(limit_of(problem, row).measure, Barred)]
    worst = max(barred or singles, key=lambda row: -row.slack, default=None)
    held = aligned(weights, problem.ids)

    def follows(row: Any) -> bool:
        """Whether misplaced single weights can explain this breach."""
        measure = limit_of(problem, row).measure
        if isinstance(measure, OfPortfolio):
            reach = 2 * sum(x.slack for x in singles) * np.abs(measure.slope(held, problem)).max()
            return bool(singles) and row.slack + row.rounding_allowance >= reach
        excess = sum(x.slack + x.rounding_allowance for x in singles if x not in barred)
        return bool(barred) and row not in barred and excess >= sum(x.slack for x in barred)

    readings = some(f"{x.parameter}={x.other}" for x in lookalikes)
    for row in rows:
        finding, limit = _excess(review, row), limit_of(problem, row)
        words = finding.explanation
        if room := review.sizes and review.allowance(problem, row, review.uncertainty):
            words += f" The data's uncertainty explains up to {_roughly(room, row)} of the excess."
        if doubt and isinstance(limit.measure, Turnover | Trades):
            words += " But the holdings before the review are unknown."
            ask = f"Please send the weights of the review {doubt}."
            finding = replace(finding, verdict=QUESTION, entry=A_MISSING_REVIEW, ask=ask)
        elif why := _unsettled(review, row, limit):
            finding, words = replace(finding, verdict=QUESTION), f"{words} {why}"
        elif lookalikes and review.sizes:
            finding = replace(finding, verdict=QUESTION)
        if worst is not None and follows(row):
            words += " The misplaced weights can explain that."
            finding = replace(finding, size=0.0)
        if lookalikes:
            but = "and our data cannot show whether the provider takes it" if review.sizes else NOT_FOLLOWED
            words += f" The reading {readings} would allow it, {but}."
        yield replace(finding, explanation=words)


def _unsettled(review: Assessment, row: Any, limit: Limit) -> str:
    """Why our data cannot settle a breach that is beyond every allowance."""
    uncertainty = review.uncertainty
    if review.lacks_parent and not isinstance(limit.measure, Names | SmallestHolding):
        return "But we lack the pro forma parent, and the outgoing one stands in for it."
    is_choice = bool(review.first_problem.steps) and limit.is_per_security and 0 in (row.value, row.upper)
    is_member = review.inputs.context.parent.get(row.subject, 0) > 0
    if uncertainty and not uncertainty.is_providers and is_member and (is_choice or isinstance(limit.measure, Barred)):
        return "But that rests on our data, and the provider's may differ."
    return ""


def _within_uncertainty(review: Assessment) -> Iterator[Finding]:
    """Of single weights, the one that is furthest out stands for its limit."""
    problem, rows = review.problem, review.excesses.drop(review.breaches.index).sort_values("slack")
    if not len(rows) or review.uncertainty is None:
        return
    on_default = review.beyond(problem, rows, review.uncertainty.stated)
    by_limit: dict[Limit, list[Any]] = {}
    for each in rows.itertuples():
        by_limit.setdefault(limit_of(problem, each), []).append(each)
    for limit, alike in by_limit.items():
        row = next((x for x in alike if x.Index in on_default.index), alike[0])
        finding, room = _excess(review, row), review.allowance(problem, row, review.uncertainty)
        is_solvers = math.isclose(room, review.allowance(problem, row, NONE))
        cause = "A solver's tolerance" if is_solvers else "The data's uncertainty"
        words = f"{finding.explanation} {cause} explains an excess of up to {_roughly(room, row)}."
        words += f" The same holds for {counted(len(alike) - 1, 'other weight')}." if len(alike) > 1 else ""
        ask = "" if is_solvers else f"Please send the data on which you worked out the {limit.name}."
        yield replace(
            finding, explanation=words, verdict=CONSISTENT, ask=ask, is_accepted=row.Index not in on_default.index
        )


def _too_coarse(review: Assessment) -> Iterator[Finding]:
    """For each rule, a limit whose figure could lie well beyond it, for all that the rounded weights show."""
    checks, asked = review.theirs.checks, set(review.breaches["rule"])
    near = checks[(checks["status"] == "met") & (checks["slack"] < checks["rounding_allowance"])]
    near = near[(near["lower"] != near["upper"]) | (near["subject"] != "")]  # the weights' total hides nothing
    share = MOST_HIDDEN if review.rounding[0] > FINE else MOST_HIDDEN_IF_FINE
    for row in near.sort_values("slack").itertuples():
        half_band = (row.upper - row.lower) / 2
        scale = half_band if half_band > 0 else abs(_nearer(row)) or WIDEST_BAND
        most = max(share * min(scale, WIDEST_BAND), FINE) if row.unit == "fraction" else share * scale
        if row.rule not in asked and row.rounding_allowance - max(row.slack, 0) > most:
            asked.add(row.rule)
            room = _roughly(row.rounding_allowance, row)
            finding = _excess(review, row)
            yield replace(
                finding,
                verdict=QUESTION,
                explanation=f"{finding.explanation} The weights are so coarsely rounded that it may be off by {room}.",
                entry="The weights are too coarsely rounded to test some limits",
                ask="Please send the weights in percent to four decimals or more.",
            )


def _lifted(review: Assessment) -> Iterator[Finding]:
    """A reading that does away with a limit cannot earn a pass for it."""
    for row in review.lifted.sort_values("slack").drop_duplicates("rule").itertuples():
        finding = _excess(review, row)
        words = f"{finding.explanation} The weights follow a reading under which this limit does not bind."
        ask = f"Please confirm which limit on the {row.limit} you apply, and where your document states it."
        yield replace(finding, verdict=QUESTION, explanation=words, ask=ask)


def _empty_cells(review: Assessment) -> Iterator[Finding]:
    """A screen excludes nothing for an empty cell. That settles it only where the provider's cell is empty too.

    On the provider's data we take that to be so for a rating, and for a firm that lacks several figures: vendors leave
    firms unrated. A lone empty flag or share of revenue may be a gap in our copy, unless we are told that it is not.
    """
    weights, snapshot, uncertainty = review.theirs.weights, review.inputs.context.snapshot, review.uncertainty
    if uncertainty is None:
        return
    found = []
    for screen in review.inputs.screens:
        columns = [str(x) for x in screen.seen if snapshot.has(str(x)) and screen.seen[x].notna().any()]
        is_unknown = screen.seen[columns].isna().all(axis="columns").reindex(weights.index, fill_value=False)
        is_unknown &= ~screen.out.reindex(weights.index, fill_value=False) & ((weights < 0) | (not screen.short_only))
        if columns:
            found += [(screen, tuple(columns), name) for name in weights.index[is_unknown]]
    gaps = Counter(name for name, _ in {(name, lacking) for _, lacking, name in found})
    facts = {each.name for each in _declared(review.setup) if each.fraction or each.kind == "flag"}
    is_providers = uncertainty.is_providers and review.short_of(uncertainty) is None
    for screen, lacking, name in found:
        is_unrated = gaps[name] > 1 or facts.isdisjoint(lacking)
        if screen.rule in review.setup.waived or (is_providers and (uncertainty.is_told or is_unrated)):
            continue
        words = some(lacking).replace("_", " ")
        yield Finding(
            f"{name} was held at {figure(weights[name])}, and our data has no {words} for it to screen.",
            str(name),
            rule=screen.rule,
            limit=screen.name,
            found=f"a weight of {figure(weights[name])}",
            size=abs(weights[name]),
            entry="Some holdings have no figure for a screen",
            ask="Please send the figures on which you screened these securities.",
        )


def _met(review: Assessment, judged: Collection[str]) -> Iterator[Finding]:
    """For each rule that has no other finding, its tightest limit."""
    checks, broken, screens = review.theirs.checks, set(judged), review.screens
    free = {limit.rule for limit in review.first_problem.limits if limit.is_only_reported}
    for row in checks.query("status == 'unchecked' or (status == 'waived' and subject != '')").itertuples():
        verdict, explanation = NOT_CHECKED, f"{row.limit.capitalize()}: {row.subject}."
        if (row.rule, row.limit) in screens:
            broken.add(row.rule)
        elif review.is_launch and review.context.previous is None and (row.kind == RowKind.LAPSED or row.rule in free):
            verdict, explanation = DID_NOT_ARISE, "The limit does not apply at the launch."
        yield Finding(verdict=verdict, rule=row.rule, explanation=explanation, is_accepted=row.status == "waived")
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
        own, held = [x for x in review.inputs.screens if x.rule == rule], review.theirs.weights.index
        count = sum(int(screen.out.sum()) for screen in own)
        explanation = f"No holding breaks the screen, which {count} of the parent's members fail."
        unseen = (held.difference(x.seen.dropna(how="all").index) for x in own if x.seen.size)
        if empty := sorted(set().union(*unseen)):
            explanation += f" It has no figure for {some(empty)}, and an empty cell excludes nothing."
        yield Finding(verdict=PASS, rule=rule, explanation=explanation)
    for name, weight in review.theirs.weights[review.theirs.weights.index.isin(review.left)].items():
        explanation = f"{name} left before the file's date. This weight for it fits the other weights best."
        yield Finding(verdict=PASS, rule="C-12", subject=str(name), found=figure(weight), explanation=explanation)


def _step(review: Assessment, doubt: str) -> Iterator[Finding]:
    """C-09: a review takes the first step that has a solution, and exceeds soft limits no more than it must."""
    ours, theirs = review.ours, review.theirs
    ask = "Please say whether you loosened the limits here. If so, send the data on which they had no solution."
    if ours is None:
        finding = Finding("There is no solver, or it failed.", verdict=NOT_CHECKED)
    elif review.is_too_soft or (ours.step is not None and _step_taken(review) > ours.step):
        if review.is_too_soft:
            found, allowed = (f"{excess:.3g} times a limit" for excess in review.soft_excess)
            words = "Soft limits were exceeded by more in all than they need be, as our own weights show."
        else:
            found, allowed = f"step {_step_taken(review)}", f"step {ours.step}"
            words = (
                f"The weights meet only looser limits, those of {found} of the ladder. But {allowed} has a solution."
            )
            words += f" The looser limits take {_loosened(review, ours)}."
        size = min([review.distance(ours), *(_size(row) / 2 for row in review.breaches.itertuples())]) + TOLERANCE
        entry = "Limits are exceeded, though they could have been met"
        finding = Finding(words, verdict=FAIL, found=found, allowed=allowed, entry=entry, size=size, ask=ask)
        if doubt:
            finding = replace(finding, verdict=QUESTION, entry=A_MISSING_REVIEW, size=0.0)
        if review.is_too_soft and review.distance(review.on_their_names) <= review.noise:
            words += " On its own names it is the least."
            finding = replace(finding, verdict=QUESTION, explanation=words, ask="Please say how the names were chosen.")
        elif review.sizes and (review.is_too_soft or theirs.step != ours.step):
            finding = replace(finding, verdict=QUESTION, explanation=f"{words} On the provider's data that may differ.")
    elif review.fit == Fit.BROKEN and not theirs.step:
        finding = Finding("The review is judged at the published limits, with no step up the ladder.", verdict=PASS)
    elif words := gave_up(ours, min(theirs.step or 0, review.nearest_step)):
        finding = Finding(words, verdict=NOT_CHECKED)
    else:
        words = "No earlier step has a solution." if review.can_compare else "We find no solution ourselves."
        words = f"The review stands at step {theirs.step} of the ladder. {words if theirs.step else ''}".strip()
        finding = Finding(words, verdict=PASS, found=f"step {theirs.step}")
        if theirs.step and review.uncertainty and review.sizes:
            words, is_stated = f"{words} On the provider's data one may have.", not review.uncertainty.assumed
            finding = replace(finding, verdict=CONSISTENT, explanation=words, ask=ask, is_accepted=is_stated)
    *own, shared = tested_by(review.setup, "ladder")
    finding = replace(finding, limit=STEP if theirs.step or finding.verdict != PASS else "")
    yield replace(finding, rule=shared)
    yield from (replace(finding, rule=rule, size=0.0) for rule in own)


def _objective(review: Assessment, doubt: str) -> Iterator[Finding]:
    """Weights may follow another score, whether or not they meet the limits."""
    ours, theirs, waived = review.ours, review.theirs, sorted(review.setup.waived)
    rule, *others = tested_by(review.setup, "objective")
    is_same, has_goal = review.distance(ours) <= review.noise, bool(review.first_problem.goals)
    if ours is None or (has_goal and not is_same and not review.rivals and ours.step != theirs.step):
        words = "We have no weights of our own at that step." if ours else "There is no solver, or it failed."
        yield Finding(words, verdict=NOT_CHECKED, rule=rule, limit=OBJECTIVE)
        return
    if len(review.excesses) and not review.rivals and not is_same:
        return
    finding = Finding("We reach the same weights, within rounding.", verdict=PASS, rule=rule)
    if has_goal:
        best = review.rivals[0][0] if review.rivals else ours
        finding = replace(finding, found=figure(theirs.objective, ""), allowed=f"ours is {figure(best.objective, '')}")
        if not is_same:
            words = f"The objective is as good as ours, with {review.distance(best):.2%} of the index elsewhere."
            finding = replace(finding, explanation=words)
    uncertainty, ask = review.uncertainty, "Please send the scores and the risk model on which this review was solved."
    if short := review.short_of(uncertainty):
        words = f"{_short_in_words(review, short)} No listed reading explains that."
        if theirs.previous is None and not review.is_launch:
            words += " The index may be older than this review."
        words += f" Or the provider applies {some(waived)}, which we did not." if waived else ""
        yield replace(
            finding,
            verdict=QUESTION,
            limit=OBJECTIVE,
            allowed=f"within {short.allowed:.2g} of {figure(short.ours.objective, '')}",
            explanation=words,
            entry=A_MISSING_REVIEW if doubt else "The weights are not the best that the rules allow",
            size=min(review.distance(short.ours), 0.5),
            excess=short.short,
            ask=ask,
        )
        return
    if uncertainty and review.sizes and (short := review.short_of(NONE)):
        words = f"{_short_in_words(review, short)} The data's uncertainty explains that."
        finding = replace(finding, verdict=CONSISTENT, explanation=words, excess=short.short, ask=ask)
        finding = replace(finding, is_accepted=review.short_of(uncertainty.stated) is None)
    yield finding
    words = f"It is tested through the objective ({rule}). {finding.explanation}"
    through = Finding(words, verdict=finding.verdict, is_accepted=finding.is_accepted)
    yield from (replace(through, rule=x) for x in others if x not in waived)


def _short_in_words(review: Assessment, short: Shortfall) -> str:
    elsewhere = f"{review.distance(short.ours):.1%} of the index lies elsewhere than we would put it"
    found, best = (f"{x:.4g}".replace("-", "−") for x in (review.theirs.objective, short.ours.objective))
    figures = f"The objective was {found}, where the same limits allow {best}, and {elsewhere}."
    if short.gain <= 0:
        return figures
    if short.short >= short.gain:
        return f"The weights do worse on the rule's objective than the parent itself. {figures}"
    share = f"{100 * short.short / short.gain:.2g}%"
    return f"The weights give up {share} of what the rule gains over the parent. {figures}"


def _step_taken(review: Assessment) -> int:
    return max(review.theirs.step or 0, (review.step_met or 0) if len(review.breaches) else 0)


def _loosened(review: Assessment, ours: Decision) -> str:
    was, now = (describe(review.setup.steps[step or 0]) for step in (ours.step, _step_taken(review)))
    moves = [(a, b) for a, b in zip(was, now, strict=True) if a != b]
    values = ((a["parameter"], *(value_in_words(x["value"], x["unit"]) for x in (a, b))) for a, b in moves)
    return some(f"{name} from {old} to {new}" for name, old, new in values).replace("_", " ")


def _roughly(value: float, row: Any) -> str:
    return figure(float(f"{value:.2g}"), row.unit)


def _range(row: Any) -> str:
    lower, upper = (figure(x, row.unit) if math.isfinite(x) else "" for x in (row.lower, row.upper))
    if lower and upper:
        return f"exactly {lower}" if lower == upper else f"{lower} to {upper}"
    return f"at least {lower}" if lower else f"at most {upper}"


def _nearer(row: Any) -> float:
    """The bound that a figure breaks, or comes closest to."""
    return row.upper if math.isnan(row.lower) or row.upper - row.value < row.value - row.lower else row.lower


def _size(row: Any) -> float:
    """The share of the index that is beyond a limit, or else the share by which the limit is exceeded."""
    return max(-row.slack, 0.0) / (1.0 if row.unit == "fraction" else abs(_nearer(row)) or 1.0)


def _to_show(value: float, excess: float) -> float:
    """With four digits, or as many more as give two of the excess."""
    unit = min(abs(value) / 1000, (excess or math.inf) / 10)
    return round(value, -math.floor(math.log10(unit))) if unit > 0 else value


def _excess(review: Assessment, row: Any) -> Finding:
    """A figure beyond its limit, as a failure."""
    excess = max(-row.slack, 0.0)
    found, bound = (figure(_to_show(x, excess), row.unit) for x in (row.value, _nearer(row)))
    about = partial(Finding, subject=row.subject, verdict=FAIL, rule=row.rule, limit=row.limit, excess=excess)
    about = partial(about, size=_size(row))
    bars = {(x.rule, x.name) for x in review.first_problem.limits if isinstance(x.measure, Barred)}
    if (row.rule, row.limit) in bars:
        words, allowed = f"{row.subject} was held at {found}, and is barred: {row.limit}.", "not held"
        for screen in (x for x in review.inputs.screens if (x.rule, x.name) == (row.rule, row.limit)):
            seen = screen.seen.reindex([row.subject]).astype(object).iloc[0].fillna("empty")
            cells = [f"{str(x).replace('_', ' ')} is {_cell(review.setup, str(x), seen[x])}" for x in seen.index]
            words = f"{row.subject} was held at {found}, and fails the screen"
            words += f": its {', '.join(cells)}." if cells else f" on {screen.name}."
            allowed = "not short" if screen.short_only else "not held"
        ask = f"Please say why {row.subject} was held, and send the figures on which you found it eligible."
        return about(words, found=f"a weight of {found}", allowed=allowed, ask=ask)
    what = f"{row.limit} of {row.subject}".removesuffix(" of ")
    side = "" if row.lower == row.upper else "at most " if _nearer(row) == row.upper else "at least "
    words = f"{what[0].upper()}{what[1:]} was {found}, against {side}{bound}"
    if excess and _size(row) < CLOSE_CALL * (abs(_nearer(row)) if row.unit == "fraction" else 1):
        words += f": {'over' if row.value > row.upper else 'under'} by {_roughly(excess, row)}"
    ask = f"Please send your own figure for the {what}, which we put at {found} against {side}{bound}, and its data."
    return about(f"{words}.", found=found, allowed=_range(row), ask=ask)


def _cell(setup: Setup, column: str, value: object) -> str:
    if not isinstance(value, float):
        return str(value).lower() if isinstance(value, bool | np.bool_) else str(value)
    if abs(value) >= LARGE:
        return f"{value:,.0f}"
    return figure(value, "fraction" if any(each.fraction for each in _declared(setup) if each.name == column) else "")


def _declared(setup: Setup) -> list[Attribute | Column]:
    shared = (each for table in TABLES.values() for each in table.columns)
    return [*setup.methodology.catalogue.attributes.values(), *shared]
