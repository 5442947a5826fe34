"""`verify` and `run --weights`: a validation's findings under the readings in force, as rows of a result's checks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from indexlib.engine.decision import Decision
from indexlib.engine.history import Run
from indexlib.engine.judging import FAIL, QUESTION, STATUSES, Finding
from indexlib.engine.review import held
from indexlib.limits.check import Row, RowKind, remark
from indexlib.tools.audit.validate.assessment import Assessment
from indexlib.tools.audit.validate.replay import Case, with_drift_settled
from indexlib.tools.audit.validate.verdicts import Judge


def as_run(case: Case) -> Run:
    """The index on the provider's weights, with each review judged."""
    replay = with_drift_settled(case).under({})
    run, judge, notes = replay.run_with_leavers, Judge(replay=replay), [*replay.case.assumptions]
    decisions: list[Decision] = []
    for played in run.decisions:
        month, slot = played.month, replay.slots[played.month]
        findings = list(judge.of_review(month))
        if slot.kind == "given":
            decisions.append(replace(as_decision(replay.assess(month), findings), dates=slot.dates))
            continue
        if slot.kind in ("missing", "repeated"):
            review = replay.assess(month)
            played = replace(held(replay.setup, review.inputs, review.first_problem), dates=slot.dates)
            fault = "lack" if slot.kind == "missing" else "repeat the holdings in"
            notes.append(f"The published weights {fault} the review {month}, so it counts as held.")
        decisions.append(replace(played, findings=tuple(_rows(findings))))
    return replace(run, decisions=tuple(decisions), notes=(*notes, *run.notes))


def as_decision(review: Assessment, findings: Sequence[Finding]) -> Decision:
    """The review on the provider's weights. A limit stays broken only where its finding fails."""
    theirs, by_key = review.theirs, {(x.rule, x.limit, x.subject): x for x in findings}
    broken = [((x["rule"], x["limit"], x["subject"]), x) for x in theirs.checks.query("not ok").to_dict("records")]
    excused = [row | {"ok": True, "status": "info"} for key, row in broken if key not in by_key]
    doubted = [row | _judged(by_key[key]) for key, row in broken if key in by_key and by_key[key].verdict != FAIL]
    keys = dict(broken)
    others = _rows([x for x in findings if (x.rule, x.limit, x.subject) not in keys])
    leavers = [
        remark("C-12", "weight worked out for a holding that has left", str(id), "info", x, "fraction", RowKind.LEAVER)
        for id, x in theirs.weights[theirs.weights.index.isin(review.left)].items()
    ]
    return replace(theirs, findings=(*excused, *doubted, *others, *leavers))


def beside_ours(review: Assessment) -> dict[str, Any] | None:
    """Our `objective` and `bound` at their step, and the `first_step` that has a solution. None without a solver."""
    first, step = review.ours, review.theirs.step
    ours = review.solved_by(review.solver, step) if first and first.step not in (None, step) else first
    if first is None or ours is None:
        return {"failure": review.solver.failures[0]} if review.solver and review.solver.failures else None
    figures = {"objective": ours.objective, "bound": ours.bound}
    return {**{name: None if pd.isna(x) else float(x) for name, x in figures.items()}, "first_step": first.step}


def _rows(findings: Sequence[Finding]) -> Iterator[Row]:
    """Of several findings on one limit and subject, as of two rules that state one fact, the first has the row."""
    facts: dict[object, Finding] = {}
    for each in findings:
        if each.limit or each.verdict in (FAIL, QUESTION):
            facts.setdefault((each.limit or each.entry, each.subject), each)
    return (remark(x.rule, x.limit or x.entry, x.subject, "") | _judged(x) for x in facts.values())


def _judged(finding: Finding) -> Row:
    return {
        "status": STATUSES[finding.verdict],
        "ok": finding.verdict != FAIL,
        "detail": finding.explanation.rstrip("."),
    }
