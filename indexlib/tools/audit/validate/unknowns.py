"""What rests on something that we were not given is a question: earlier holdings, a base date, a model or a column."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.judging import FAIL, NOT_CHECKED, PASS, QUESTION, Finding
from indexlib.engine.setup import checked_waivers
from indexlib.errors import MissingData, some
from indexlib.levels.series import Dividends
from indexlib.limits.check import RowKind
from indexlib.market.panel import panel_of
from indexlib.tools.audit.causes import Comparison
from indexlib.tools.audit.validate.assessment import Assessment, Fit
from indexlib.tools.audit.validate.replay import Replay
from indexlib.tools.audit.validate.reviews import tested_by
from indexlib.tools.results.verdict import gaps_in_the_data

NO_HISTORY = Finding(
    "It rests on the index's past, which the files do not show. If these are its first weights, give --launch.",
    entry="The index's past is not known",
    ask="Please say whether these are the index's first weights. If not, send those before them, and its base figures.",
)
NO_MODEL = Finding(
    "But the dates follow the releases of a risk model, which we lack.",
    ask="Please say whether this review's limits were loosened, and send the risk model with its release dates.",
)
TAX, TURNOVER = "C-13", "C-07"
NEW_LISTING = pd.DateOffset(months=6)
"""A risk model takes in a new listing within this time."""
LEVERAGE = 5
"""A limit may be a multiple of a parent weight, and move by this many times the weight that the parent loses."""


def doubted(finding: Finding, doubt: Finding) -> Finding:
    """As a question. A breach keeps its rule's heading."""
    if finding.verdict == FAIL:
        words = f"{finding.explanation} {doubt.explanation}"
        return replace(finding, verdict=QUESTION, explanation=words, ask=doubt.ask or finding.ask)
    if finding.verdict == QUESTION:
        return replace(finding, explanation=f"{finding.explanation} {doubt.explanation}")
    return replace(finding, verdict=QUESTION, explanation=doubt.explanation, entry=doubt.entry, ask=doubt.ask, size=0.0)


def of_a_history(replay: Replay, pairs: Sequence[Comparison], findings: Iterable[Finding]) -> Iterator[Finding]:
    """A provider's findings, with a question in place of each that the files cannot bear out."""
    found, first = list(findings), next((month for month, x in replay.slots.items() if x.kind == "given"), "")
    is_new = first and not replay.case.launch and replay.assess(first).context.previous is None
    on_base = as_live(replay.assess(first)).setup.waived - replay.setup.waived if is_new else frozenset()
    follows_model = not replay.setup.has_model and any(dates.model_date for dates in replay.calendar)
    for month in dict.fromkeys(each.month for each in found):
        rows = [each for each in found if each.month == month]
        if month in replay.given:
            rows = of_a_review(replay.assess(month), rows, on_base)
        for each in rows:
            is_of_dates = each.verdict == FAIL and each.rule in tested_by(replay.setup, "dates") and not each.cause
            if follows_model and is_of_dates:
                yield doubted(each, NO_MODEL)
            else:
                yield _of_levels(replay, pairs, each) if each.cause and each.verdict == FAIL else each


def of_a_review(
    review: Assessment, found: Iterable[Finding], on_base: Collection[str], no_history: Finding = NO_HISTORY
) -> list[Finding]:
    """`on_base` are the rules that rest on a base review which the files may lack."""
    setup, checks, rows = review.setup, review.theirs.checks, _on_rules(found, on_base, no_history)
    if review.solver is None:
        rows = _unsolved(review, rows, no_history if setup.has_model else NO_MODEL)
    if not setup.has_model:
        rows = _unless_unmodelled(review, rows)
    if review.context.previous is None and not review.is_launch:
        lapsed = set(checks["rule"][checks["kind"] == RowKind.LAPSED]) - setup.waived
        if any(x.verdict == FAIL for x in rows):
            live = as_live(review)
            screens = zip(review.inputs.screens, live.inputs.screens, strict=False)
            if lapsed or not all(new.out.equals(old.out) for new, old in screens):  # a buffer may keep a constituent
                rows = _unless_sure(review, rows, live, no_history)
        lapsed |= {TURNOVER} if lapsed else set()
        rows = [doubted(x, no_history) if x.rule in lapsed and x.verdict != FAIL else x for x in rows]
    is_providers = review.uncertainty is not None and review.uncertainty.is_providers
    for row in checks[(checks["kind"] == RowKind.ABSENT_COLUMN) & (checks["rule"] != TAX)].itertuples():
        is_broken = row.rule in set(review.breaches["rule"])
        if is_broken or (not is_providers and review.fit > Fit.SAME_ON_THEIR_NAMES):
            doubt = lacking(row.subject, row.limit)
            rows = _unless_sure(review, _on_rules(rows, [row.rule], doubt), review, doubt)
    return rows


def _on_rules(found: Iterable[Finding], rules: Collection[str], doubt: Finding) -> list[Finding]:
    return [doubted(x, doubt) if x.rule in rules and not x.cause and not x.is_accepted else x for x in found]


def _unless_sure(review: Assessment, found: list[Finding], lenient: Assessment, doubt: Finding) -> list[Finding]:
    """Where our step may not be the provider's, a failure stands only if `lenient` has it at every step."""
    unsure = {_key(x) for x in found if x.verdict == FAIL and x.rule in tested_by(review.setup, "ladder")}
    if any(x.verdict == FAIL for x in found) and len(review.breaches):
        sure = replace(lenient, step="auto", solver=None).breaches
        unsure |= {*map(_key, review.breaches.itertuples())} - {*map(_key, sure.itertuples())}
    return [doubted(x, doubt) if x.verdict == FAIL and _key(x) in unsure and not x.cause else x for x in found]


def _unsolved(review: Assessment, found: list[Finding], doubt: Finding) -> list[Finding]:
    """Without weights of our own, the objective is untested, and a step up the ladder may have been needed."""
    setup = review.setup
    words = "A later step of the ladder allows that, and we cannot solve the review to tell whether it was needed."
    found = _unless_sure(review, found, review, replace(doubt, explanation=words))
    if setup.methodology.weighting is not None:
        return found
    why = "the holdings before it are unknown" if setup.has_model else "the data has no risk model"
    untested = Finding(f"It is tested by solving the review, and {why}.", verdict=NOT_CHECKED)
    goal, *others = tested_by(setup, "objective")
    unchecked = {*tested_by(setup, "ladder"), goal, *others} - setup.waived
    return [
        replace(untested, rule=x.rule, month=x.month)
        if (x.verdict == NOT_CHECKED and x.rule in unchecked) or (x.verdict == PASS and x.rule == goal)
        else x
        for x in found
    ]


def _unless_unmodelled(review: Assessment, found: list[Finding]) -> list[Finding]:
    """C-03: the provider's model may lack a new listing, and its parent with it. That moves each limit a little."""
    if not len(review.breaches) or "prices" not in review.market.tables:
        return found
    panel, parent = panel_of(review.market), review.context.parent.drop(review.published.index, errors="ignore")
    is_new = np.isnan(panel.close[panel.days.searchsorted(review.context.dates.data_date - NEW_LISTING)])
    new = parent[parent.index.isin(panel.ids[is_new]) & (parent > 0)]
    near = {
        _key(x)
        for x in review.breaches.itertuples()
        if (x.rule, x.limit) not in review.screens
        and -x.slack <= LEVERAGE * new.sum() * (1 if x.unit == "fraction" else abs(x.value))
    }
    doubt = replace(NO_MODEL, explanation=f"But the provider's model may lack the new {some(new.index)} (C-03).")
    return [doubted(x, doubt) if x.verdict == FAIL and _key(x) in near else x for x in found]


def _key(each: Any) -> tuple[str, str, str]:
    return each.rule, each.limit, each.subject


def lacking(column: str, instead: str) -> Finding:
    return Finding(
        f"It rests on the column {column}, which our data lacks: {instead}.",
        entry=f"Our data lacks {column}",
        ask=f"Please send each security's {column.replace('_', ' ')}.",
    )


def _of_levels(replay: Replay, pairs: Sequence[Comparison], finding: Finding) -> Finding:
    """A break in net levels alone may be the tax of another domicile, and one in geared levels an earlier start."""
    series = [pair.series for pair in pairs if any(each.date == finding.date for each in pair.breaks)]
    if not replay.case.launch and series and all(each.geared for each in series):
        return doubted(finding, NO_HISTORY)
    notes = replay.context(next(iter(replay.slots.values())).due, {}).snapshot.notes.values()
    note = next((x for x in notes if x.rule == TAX and x.kind == RowKind.ABSENT_COLUMN), None)
    if note and finding.cause != "event" and all(each.reinvests is Dividends.NET for each in series):
        return doubted(finding, lacking(note.subject, note.name))
    return finding


def in_words(reviews: Sequence[Assessment]) -> Iterator[str]:
    """For the verdict: what the data lacks, beside the rules that were not checked."""
    if not reviews:
        return
    checks = pd.concat([review.theirs.checks for review in reviews])
    if not reviews[0].setup.has_model:
        yield "The data has no risk model, so scores, exposures, risks, the ladder and the objective were not checked."
    yield from gaps_in_the_data(checks)


def as_live(review: Assessment) -> Assessment:
    """The review as if the index had held these very weights before it. What then lacks a base is waived."""
    setup, context = review.setup, review.context
    while True:
        held = setup.as_previous(review.published)
        live = replace(review, setup=setup, context=setup.context(review.market, context.dates, held, {}))
        try:
            _ = live.first_problem
        except MissingData as error:
            if error.rule in setup.waived or error.rule not in setup.methodology.waivable:
                return review
            setup = replace(setup, waived=setup.waived | checked_waivers(setup.methodology, [error.rule]))
        else:
            return live
