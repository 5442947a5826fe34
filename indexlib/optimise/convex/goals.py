"""Convex problems: the least excess over soft limits, then each goal in its rank, then the last tie."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from indexlib.errors import InputError, SolverError
from indexlib.limits.measures import Linear, Risk, aligned
from indexlib.limits.problem import TOLERANCE, Goal, Limit, Maximise, MinimiseRisk
from indexlib.optimise.convex import backend
from indexlib.optimise.convex.backend import Solution
from indexlib.optimise.convex.formulation import Formulation, aversions, root_of
from indexlib.optimise.convex.polish import polished
from indexlib.optimise.statement import Statement

RANK_ROOM = TOLERANCE / 2
"""What a later goal may cost an earlier one. The other half of the tolerance is left for the solver's error."""

Aim = Callable[[Formulation], None]
"""Gives a formulation its cost, and any further conditions."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer:
    """Weights fit to publish. The bound and the multipliers are the first goal's, in its own units."""

    weights: np.ndarray
    bound: float
    multipliers: np.ndarray


def solve_convex(statement: Statement) -> Answer | None:
    """None is proof that the limits cannot be met."""
    if is_plainly_infeasible(statement):
        return None
    if (risks := _risk_limits_to_defer(statement)).any():
        with suppress(SolverError):
            answer = _in_rank(statement.without(risks))
            if answer is None or not statement.breaches(answer.weights)[risks].any():
                return answer
    return _in_rank(statement)


def _risk_limits_to_defer(statement: Statement) -> np.ndarray:
    """Where the first goal charges no risk, the problem without its limits on risk is linear, and far quicker.

    If the best weights of that one meet those limits, they are the best of the whole problem too.
    """
    is_bounded = np.isfinite(statement.lowest).all() and np.isfinite(statement.highest).all()
    is_worthwhile = is_bounded and not statement.is_soft.any() and not any(aversions(statement.problem.goals[0]))
    return np.array([is_worthwhile and isinstance(measure, Risk) for measure in statement.measures], dtype=bool)


def _in_rank(statement: Statement) -> Answer | None:
    most_excess = None
    if statement.is_soft.any():
        if (least := optimum(statement, aim_at_excess)) is None:
            return None
        if least[1].cost > TOLERANCE / 100:
            most_excess = least[1].cost + RANK_ROOM
        else:
            statement = statement.hardened()
    goals = statement.problem.goals
    kept: list[tuple[Goal, float]] = []

    def within_ranks(form: Formulation) -> None:
        if most_excess is not None:
            form.program.nonpositive(form.excess - most_excess)
        for earlier, worst in kept:
            form.keep(earlier, worst)

    def next_goal(form: Formulation) -> None:
        within_ranks(form)
        form.aim_at(goals[len(kept)])

    stages = []
    for goal in goals:
        found = optimum(_without_limits_on(goal, statement) if kept else statement, next_goal)
        if found is None and not kept and most_excess is None:
            return None
        if found is None:
            raise SolverError("The solver lost a solution that it had found for a goal of higher rank.")
        stages.append(found)
        raw = found[0].weights["net"].at(found[1].point)
        kept.append((goal, goal.value(raw, statement.problem) + (-1 if isinstance(goal, Maximise) else 1) * RANK_ROOM))

    last, _ = kept.pop()
    weights = _publishable(statement, raw, kept)
    if isinstance(last, MinimiseRisk):
        for rank, (goal, worst) in enumerate(kept):  # the weights themselves must count among their ties
            kept[rank] = (
                goal,
                (min if isinstance(goal, Maximise) else max)(worst, goal.value(weights, statement.problem)),
            )
        if (tied := _least_squares_among_ties(statement, weights, within_ranks)) is not None:
            weights = _publishable(statement, tied, kept)
    form, solution = stages[0]
    multipliers = form.limit_duals(solution)
    if isinstance(goals[0], MinimiseRisk):  # the cost was a variance
        risk = goals[0].value(weights, statement.problem)
        multipliers = multipliers / (2 * risk) if risk > TOLERANCE else np.zeros_like(multipliers)
    return Answer(weights=weights, bound=in_goal_units(goals[0], solution.bound), multipliers=multipliers)


def in_goal_units(goal: Goal, cost: float) -> float:
    return -cost if isinstance(goal, Maximise) else max(cost, 0.0) ** 0.5


def aim_at_excess(form: Formulation) -> None:
    form.program.cost += form.excess


def is_plainly_infeasible(statement: Statement) -> bool:
    """Bounds cross, or one hard limit lies beyond what the securities' ranges can reach."""
    if (statement.lowest > statement.highest).any():
        return True
    least, most = statement.reach()
    gaps = np.maximum(statement.lower, least) - np.minimum(statement.upper, most)
    return bool((gaps[~statement.is_soft] > TOLERANCE).any())


def optimum(statement: Statement, aim: Aim) -> tuple[Formulation, Solution] | None:
    """None is proof of infeasibility. Where the solver stalls, the least violation of the limits decides."""
    form, solution = _attempt(statement, aim)
    if solution.status in ("failed", "unbounded"):
        hard = statement.without(statement.is_soft)
        elastic = replace(hard, soft_units=np.ones(len(hard.limits)))
        if _attempt(elastic, aim_at_excess)[1].bound > TOLERANCE / 10:
            return None
        room = TOLERANCE / 4
        form, solution = _attempt(replace(statement, lower=statement.lower - room, upper=statement.upper + room), aim)
    if solution.status == "unbounded":
        raise InputError("The goal can be improved without end. Give the weights bounds.")
    if solution.status == "failed":
        raise SolverError("Clarabel reached neither a solution nor a proof that there is none, under any setting.")
    return (form, solution) if solution.status == "solved" else None


def _attempt(statement: Statement, aim: Aim) -> tuple[Formulation, Solution]:
    form = Formulation(statement)
    aim(form)
    return form, backend.run(form.program)


def _publishable(statement: Statement, raw: np.ndarray, kept: list[tuple[Goal, float]]) -> np.ndarray:
    """Where it can be helped, clearing the dust takes nothing more from a linear goal of higher rank."""
    ranks = [
        Limit(rule="C-10", name="an earlier goal", measure=Linear(goal.alpha), lower=worst)
        for goal, worst in kept
        if isinstance(goal, Maximise) and not any(aversions(goal))
    ]
    for tried in (statement.plus(*ranks), statement) if ranks else (statement,):
        if (weights := polished(tried, raw)) is not None:
            return weights
    raise SolverError("The solver's weights could not be cleared of dust without breaking a limit.")


def _without_limits_on(goal: Goal, statement: Statement) -> Statement:
    """Making a risk least keeps a limit that it already meets, and the limit would leave the solver no room."""
    ids, rows = statement.problem.ids, np.zeros(len(statement.limits), dtype=bool)
    for row, measure in statement.others:
        if isinstance(goal, MinimiseRisk) and isinstance(measure, Risk) and not measure.specific_only:
            rows[row] = np.array_equal(aligned(measure.benchmark, ids), aligned(goal.benchmark, ids))
    return statement.without(rows & ~statement.is_soft)


def _least_squares_among_ties(statement: Statement, weights: np.ndarray, within_ranks: Aim) -> np.ndarray | None:
    """GG-11: weights tie on risk where they differ only in securities without specific risk, and by no factor risk.

    An interior-point answer lies inside the set of ties, so a weight that it puts on a bound is there in all of them.
    None where there is no tie.
    """
    model = statement.problem.risk_model
    loose = (model.specific.to_numpy() == 0) & (statement.lowest < weights) & (weights < statement.highest)
    if not loose.any():
        return None
    _, sizes, directions = np.linalg.svd(root_of(model.covariance) @ model.loadings[loose].T, full_matrices=False)
    risky = directions[sizes > 1e-9 * sizes.max(initial=0.0)]
    if len(risky) == loose.sum():
        return None

    def aim(form: Formulation) -> None:
        within_ranks(form)
        form.program.zero(risky @ (form.weights["net"] - weights)[loose])
        form.program.squares.append((form.weights["net"], np.ones(len(weights))))

    lowest, highest = np.where(loose, statement.lowest, weights), np.where(loose, statement.highest, weights)
    risks = np.array([isinstance(measure, Risk) for measure in statement.measures], dtype=bool)
    ties = replace(statement, lowest=lowest, highest=highest).without(risks & ~statement.is_soft)  # no risk changes
    found = optimum(replace(ties, problem=replace(ties.problem, goals=())), aim)
    if found is None:
        raise SolverError("The solver lost the solution while it settled a tie in risk.")
    return found[0].weights["net"].at(found[1].point)
