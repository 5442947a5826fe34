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
from indexlib.optimise.tolerances import NEGLIGIBLE, PINNING_COST, RANK_ROOM, STALL_BREACH, STALL_ROOM, ZERO_RISK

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
    return statement.measuring(Risk) & is_worthwhile


def _in_rank(statement: Statement) -> Answer | None:
    """Solves for each goal in turn. `kept` holds each earlier goal, with the worst value that it may now take."""
    most_excess = None
    if statement.is_soft.any():
        if (least := optimum(statement, Formulation.aim_at_least_breach)) is None:
            return None
        _, solution = least
        if solution.cost > NEGLIGIBLE:
            most_excess = solution.cost + RANK_ROOM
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

    stages: list[tuple[Formulation, Solution]] = []
    for goal in goals:
        whole, found = _without_limits_on(goal, statement) if kept else statement, None
        if kept:
            with suppress(SolverError):
                found = optimum(_pinned_by_first_goal(whole, *stages[0]), next_goal)
        found = found or optimum(whole, next_goal)
        if found is None and not kept and most_excess is None:
            return None
        if found is None:
            raise SolverError("The solver lost a solution that it had found for a goal of higher rank.")
        stages.append(found)
        form, solution = found
        raw = form.weights["net"].at(solution.point)
        best = goal.value(raw, statement.problem)
        kept.append((goal, best - RANK_ROOM if isinstance(goal, Maximise) else best + RANK_ROOM))

    last, _ = kept.pop()
    weights = _publishable(statement, raw, kept)
    if isinstance(last, MinimiseRisk):
        for rank, (goal, worst) in enumerate(kept):  # the weights themselves must count among their ties
            reached = goal.value(weights, statement.problem)
            kept[rank] = goal, min(worst, reached) if isinstance(goal, Maximise) else max(worst, reached)
        if (tied := _least_squares_among_ties(statement, weights, within_ranks)) is not None:
            weights = _publishable(statement, tied, kept)
    form, solution = stages[0]
    multipliers = form.limit_duals(solution)
    if isinstance(goals[0], MinimiseRisk):  # the cost was a variance
        risk = goals[0].value(weights, statement.problem)
        multipliers = multipliers / (2 * risk) if risk > TOLERANCE else np.zeros_like(multipliers)
    return Answer(weights=weights, bound=in_goal_units(goals[0], solution.bound), multipliers=multipliers)


def _pinned_by_first_goal(statement: Statement, form: Formulation, solution: Solution) -> Statement:
    """Fixes each weight on its bound where, by its reduced cost, a linear first goal leaves it no room but for dust."""
    goal, raw = statement.problem.goals[0], form.weights["net"].at(solution.point)
    if not isinstance(goal, Maximise) or any(aversions(goal)):
        return statement
    reduced = aligned(goal.alpha, statement.problem.ids) - form.limit_duals(solution) @ statement.slopes(raw)
    bound = np.where(reduced > 0, statement.highest, statement.lowest)
    is_pinned = (np.abs(reduced) > PINNING_COST) & (np.abs(raw - bound) <= TOLERANCE)
    lowest, highest = (np.where(is_pinned, bound, end) for end in (statement.lowest, statement.highest))
    return replace(statement, lowest=lowest, highest=highest)


def in_goal_units(goal: Goal, cost: float) -> float:
    return -cost if isinstance(goal, Maximise) else max(cost, 0.0) ** 0.5


def is_plainly_infeasible(statement: Statement) -> bool:
    """Bounds cross, or one hard limit lies beyond what the securities' ranges can reach."""
    if (statement.lowest > statement.highest).any():
        return True
    least, most = statement.reach()
    gaps = np.maximum(statement.lower, least) - np.minimum(statement.upper, most)
    return bool((gaps[~statement.is_soft] > TOLERANCE).any())


def optimum(statement: Statement, aim: Aim) -> tuple[Formulation, Solution] | None:
    """None is proof of infeasibility. Where the solver stalls, the least breach of the limits decides."""
    form, solution = _attempt(statement, aim)
    if solution.status in ("failed", "unbounded"):
        if Formulation(statement.elastic()).least_breach().bound > STALL_BREACH:
            return None
        widened = replace(statement, lower=statement.lower - STALL_ROOM, upper=statement.upper + STALL_ROOM)
        form, solution = _attempt(widened, aim)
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
    weights = polished(statement.plus(*ranks), raw) if ranks else None
    if weights is None:
        weights = polished(statement, raw)
    if weights is None:
        raise SolverError("The solver's weights could not be cleared of dust without breaking a limit.")
    return weights


def _without_limits_on(goal: Goal, statement: Statement) -> Statement:
    """Lifts a hard limit on the risk that is to be minimised: it is met already, and leaves the solver no room."""
    ids, rows = statement.problem.ids, np.zeros(len(statement.limits), dtype=bool)
    for row, measure in statement.nonlinear:
        if isinstance(goal, MinimiseRisk) and isinstance(measure, Risk) and not measure.specific_only:
            rows[row] = np.array_equal(aligned(measure.benchmark, ids), aligned(goal.benchmark, ids))
    return statement.without(rows & ~statement.is_soft)


def _least_squares_among_ties(statement: Statement, weights: np.ndarray, within_ranks: Aim) -> np.ndarray | None:
    """Of the weights that tie on risk, those with the least sum of squares, as `MinimiseRisk` promises.

    Weights tie where they differ only in securities without specific risk, and by no factor risk.
    An interior-point answer lies inside the set of ties, so a weight that it puts on a bound is there in all of them.
    None where there is no tie.
    """
    model = statement.problem.risk_model
    loose = (model.specific.to_numpy() == 0) & (statement.lowest < weights) & (weights < statement.highest)
    if not loose.any():
        return None
    _, sizes, directions = np.linalg.svd(root_of(model.covariance) @ model.loadings[loose].T, full_matrices=False)
    risky = directions[sizes > ZERO_RISK * sizes.max(initial=0.0)]
    if len(risky) == loose.sum():
        return None

    def aim(form: Formulation) -> None:
        within_ranks(form)
        form.program.zero(risky @ (form.weights["net"] - weights)[loose])
        form.program.squares.append((form.weights["net"], np.ones(len(weights))))

    lowest, highest = np.where(loose, statement.lowest, weights), np.where(loose, statement.highest, weights)
    risks = statement.measuring(Risk)
    ties = replace(statement, lowest=lowest, highest=highest).without(risks & ~statement.is_soft)  # no risk changes
    found = optimum(replace(ties, problem=replace(ties.problem, goals=())), aim)
    if found is None:
        raise SolverError("The solver lost the solution while it settled a tie in risk.")
    form, solution = found
    return form.weights["net"].at(solution.point)
