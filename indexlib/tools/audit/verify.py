"""Anyone's weights against every rule, with no solver; and then beside our own answer, where there is one."""

from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from indexlib.engine.context import Context
from indexlib.engine.decision import NOTHING, Decision
from indexlib.engine.review import rebalanced, solved
from indexlib.engine.setup import Setup
from indexlib.errors import InputError, SolverError, some
from indexlib.levels.ledger import SIGNS
from indexlib.limits.check import Row, RowKind, check, remark
from indexlib.limits.problem import TOLERANCE, Maximise
from indexlib.market.weights import Published
from indexlib.tools.audit.leavers import with_leavers

Step = int | Literal["auto"]
COARSEST_ROUNDING = 0.00005
"""Weights such as 0.01 may be exact. Unless the user says otherwise, they count as rounded to 4 decimals at worst."""
FAR = 0.05
"""Weights are far from ours where their objective is short by this share, and this much of the weight differs."""


def with_tolerance(published: Published, tolerance: float | None = None) -> Published:
    """The most by which each weight may be off: as given, or else from its decimals."""
    if tolerance is not None and not 0 <= tolerance < 0.01:
        raise InputError(
            f"The tolerance cannot be {tolerance:g}. Give how far each weight may be off, as a fraction below 0.01: "
            "0.00005 for weights rounded to 4 decimals."
        )
    if tolerance is not None:
        return replace(published, rounding=tolerance)
    if COARSEST_ROUNDING < published.rounding <= 10 * COARSEST_ROUNDING:
        units = published.weights / (2 * published.rounding)
        if ((units - units.round()).abs() > 1e-6).any():  # significant digits, which nobody chooses: 0.112, 0.00437
            return published
    return replace(published, rounding=min(published.rounding, COARSEST_ROUNDING))


def from_legs(setup: Setup, long: Published, short: Published) -> Published:
    """Signed weights from one set a leg. A leg may add up to 100% or to its share of the index, with either sign."""
    totals = setup.methodology.legs.totals(setup.parameters)
    if "short" not in totals:
        raise InputError(f"{setup.name} is long only. Give its weights in one file, with --weights.")
    parts, rounding = [], 0.0
    for leg, published in (("long", long), ("short", short)):
        weights = published.weights[published.weights != 0]
        if (weights < 0).any() and (leg == "long" or (weights > 0).any()):
            raise InputError(
                f"{published.source}: the {leg} leg has weights of both signs, or of the wrong one "
                f"({some(weights.index[weights < 0])}). Give each leg in a file of its own."
            )
        size, total = weights.abs().sum(), abs(totals[leg])
        scale = total if abs(size - 1) < abs(size - total) else 1.0
        parts.append(weights.abs() * scale * SIGNS[leg])
        rounding = max(rounding, published.rounding * scale)
    both = pd.concat(parts).groupby(level=0).sum()  # a name in both files is netted, which then breaks the leg totals
    source = f"{long.source} and {short.source}"
    if long.as_of != short.as_of:
        raise InputError(f"{source} have different as-of dates. Give both legs at one close.")
    return Published(weights=both, source=source, rounding=rounding, as_of=long.as_of, notes=long.notes + short.notes)


def judge(
    setup: Setup,
    context: Context,
    published: Published,
    step: Step = 0,
    *,
    previous_rounding: float = 0.0,
    at_worst: bool = False,
    may_fall_back: bool = True,
    left: pd.Index = NOTHING.index,
) -> Decision:
    """The review as it stands with these weights, at one ladder step.

    `auto` takes the first step that they meet, with the strictest fallback (GG-17) that they meet there. With none,
    it takes the first step that leaves the fewest limits broken, so that only what no step excuses is shown.
    `left` has the securities that left before the weights' date: any that they lack may have been held.
    """
    if context.dates.cancelled:
        raise InputError(f"The review {context.dates.month} is cancelled, so it has no new weights. Choose another.")
    if step != "auto" and step not in range(len(setup.steps)):
        raise InputError(f"{setup.name} has no ladder step {step}. Give 0 to {len(setup.steps) - 1}, or auto.")
    weights, rounding = published.weights.rename("weight"), (published.rounding, previous_rounding, at_worst)
    inputs = setup.prepare(context.including(weights.index[weights != 0]))

    def broken(parameters: object) -> int:
        problem = setup.problem(parameters, inputs)
        return int((~check(problem, with_leavers(problem, weights, left, rounding), None, *rounding)["ok"]).sum())

    def first_best(candidates: list[object]) -> int:
        fewest = min(broken(candidates[0]), broken(candidates[-1])) if setup.methodology.solving.nested_ladder else 0
        counts = []
        for parameters in candidates:
            counts.append(broken(parameters))
            if counts[-1] <= fewest:
                break
        return counts.index(min(counts))

    reached = first_best(setup.steps) if step == "auto" else step
    fallbacks = setup.fallbacks(setup.steps[reached])
    parameters = fallbacks[first_best(fallbacks) if step == "auto" and may_fall_back and len(fallbacks) > 1 else 0]
    problem = setup.problem(parameters, inputs)
    whole = with_leavers(problem, weights, left, rounding)
    findings = tuple(
        remark(
            "C-12",
            "weight worked out for a holding that has left",
            str(security),
            "info",
            weight,
            "fraction",
            RowKind.LEAVER,
        )
        for security, weight in whole.drop(weights.index[weights != 0]).items()
        if weight
    )
    decision = rebalanced(setup, inputs, problem, whole[whole != 0], reached, parameters)
    return replace(decision, rounding=rounding, findings=findings)


def beside_ours(given: Decision, with_objective: bool = True) -> tuple[Decision, dict[str, Any] | None]:
    """The review with the checks that take a solver: whether its step was needed, and how good its objective is.

    Also our `objective` and its `bound` at that step, and the `first_step` at which we find a solution. Those are None
    where there is no solver. The verdict on the limits stands without one.
    """
    assert given.inputs is not None
    is_held, inputs = given.step is None, given.inputs
    steps = given.setup.steps if given.step is None else given.setup.steps[: given.step + 1]

    def on_steps(steps: list[Any]) -> Decision:
        methodology = replace(given.setup.methodology, ladder=lambda _: steps)
        return solved(replace(given.setup, methodology=methodology), inputs)

    def with_rows(*rows: Row) -> Decision:
        return replace(given, findings=(*given.findings, *rows))

    with_objective = with_objective and not given.setup.methodology.weighting  # weights by rule have none
    if given.step == 0 and not with_objective:
        return given, None
    try:
        first = on_steps(steps)
        ours = (
            on_steps(steps[-1:]) if with_objective and not is_held and first.step not in (None, given.step) else first
        )
    except (ImportError, SolverError) as error:
        is_absent = isinstance(error, ImportError)
        reason = "there is no solver" if is_absent else "the solver failed"
        rows = [remark("C-09", _step_name(given), reason, "unchecked")] if given.step != 0 else []
        rows += [remark("C-10", "objective", reason, "unchecked")] if with_objective and not is_held else []
        return with_rows(*rows), None if is_absent else {"failure": str(error)}
    rows = [_step_row(given, first)] if given.step != 0 else []
    if with_objective and not is_held:
        rows += _objective_rows(given, ours)
    figures = {
        name: None if pd.isna(x) else float(x) for name, x in (("objective", ours.objective), ("bound", ours.bound))
    }
    return with_rows(*rows), {**figures, "first_step": first.step}


def _step_name(given: Decision) -> str:
    return "need to hold the review" if given.step is None else "need for the ladder step"


def _step_row(given: Decision, ours: Decision) -> Row:
    """C-09: a review takes the first step that has a solution, and is held only where none has."""
    taken = len(given.setup.steps) if given.step is None else given.step
    if ours.step is not None and ours.step < taken:
        did = "the review is held" if given.step is None else f"the weights stand at step {taken}"
        row = remark("C-09", _step_name(given), "", "broken", taken, "steps")
        detail = f"{did}, but on this data step {ours.step} has a solution"
        return row | {"upper": ours.step, "slack": ours.step - taken, "ok": False, "detail": detail}
    if doubtful := [step for step, outcome in ours.attempts if step < taken and outcome == "not_found"]:
        return remark("C-09", _step_name(given), f"our search gave up at step {some(doubtful)}", "unchecked")
    return remark("C-09", _step_name(given), "", "met", taken, "steps") | {"upper": taken, "slack": 0}


def _objective_rows(given: Decision, ours: Decision) -> list[Row]:
    """Weights that meet the limits may still follow another score, or exceed soft limits by more than they must."""
    if ours.status != "rebalanced" or ours.problem is None:
        return [remark("C-10", "objective", "we find no weights at that step", "unchecked")]
    units = {limit.key: limit.soft_unit for limit in ours.problem.limits}

    def soft_excess(decision: Decision) -> float:
        rows = decision.checks[decision.checks["status"] == "soft"].itertuples()
        return sum((-x.slack - x.rounding_allowance) / (units[x.rule, x.limit, x.subject] or 1.0) for x in rows)

    moved = given.weights.sub(ours.weights, fill_value=0.0).abs().sum() / 2
    sign = 1 if isinstance(ours.problem.goals[0], Maximise) else -1
    for what, theirs, best, direction in (
        ("total excess over soft limits", soft_excess(given), soft_excess(ours), -1),
        ("objective", given.objective, ours.objective, sign),
    ):
        if moved > FAR and direction * (best - theirs) > FAR * abs(best) + TOLERANCE:
            detail = f"their {what} is {theirs:.4g} and ours {best:.4g}, with {moved:.0%} of the weight elsewhere"
            row = remark("C-10", "objective far from ours", "", "info", theirs, kind=RowKind.FAR_FROM_OURS)
            return [row | {"detail": detail}]
    return []
