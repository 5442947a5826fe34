"""One review: prepare, climb the ladder to the first step that has a solution, and make any second pass."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from indexlib.engine.context import Context, Inputs
from indexlib.engine.decision import NOTHING, Decision
from indexlib.engine.setup import Setup
from indexlib.errors import SolverError
from indexlib.limits.problem import Outcome, Problem
from indexlib.optimise.shortcuts.certificate import infeasibility_certificate
from indexlib.optimise.solve import solve

LONG_LADDER = 32
"""A longer ladder is climbed in doubling strides, and a review held on it lists only the steps that were tried."""
LEAPS = 5


def decide(setup: Setup, context: Context) -> Decision:
    """C-09: the review takes the first step that has a solution. With none it is held."""
    if context.dates.cancelled:
        return unchanged(setup, context)
    solving, inputs, count = setup.methodology.solving, setup.prepare(context), len(setup.steps)
    problem_at = cache(lambda step: setup.problem(setup.steps[step], inputs))
    outcomes: dict[int, Outcome] = {}

    def tried_at(step: int) -> Problem:
        return setup.first_pass(setup.steps[step], problem_at(step))

    def has_solution(step: int) -> bool:
        outcomes[step] = solve(tried_at(step))
        return outcomes[step].status == "solved"

    def last_blocked(fails: int) -> int:
        """The highest step that is proven to fail for the same reason as this one."""
        certificate = infeasibility_certificate(tried_at(fails))
        if certificate is not None:
            unproven = by_halves(lambda n: not certificate.rules_out(tried_at(n)), count, fails)
            fails = (count if unproven is None else unproven) - 1
        outcomes[fails] = Outcome(status="infeasible")
        return fails

    try:
        step = by_leaps(has_solution, last_blocked, count) if solving.nested_ladder else in_order(has_solution, count)
        if step is not None:
            parameters, outcome = setup.steps[step], outcomes[step]
            if solving.second_pass:
                parameters, outcome = solving.second_pass.finish(parameters, problem_at(step), outcome, solve)
    except SolverError as error:
        raise SolverError(f"Review {context.dates.month}: {error}") from error

    reached = count - 1 if step is None else step
    listed = sorted(outcomes) if step is None and count > LONG_LADDER else range(reached + 1)
    attempts = tuple((n, outcomes[n].status if n in outcomes else "infeasible") for n in listed)
    if step is None or outcome.weights is None:
        return replace(held(setup, inputs, problem_at(reached)), attempts=attempts)
    weights = outcome.weights[outcome.weights != 0].rename("weight").rename_axis("id")
    problem = problem_at(step) if parameters == setup.steps[step] else setup.problem(parameters, inputs)
    return replace(rebalanced(setup, inputs, problem, weights, step, parameters), outcome=outcome, attempts=attempts)


def held(setup: Setup, inputs: Inputs, problem: Problem) -> Decision:
    """A review that was prepared, and gave no new weights."""
    state = setup.methodology.solving.carry(setup.parameters, inputs, None)
    return replace(unchanged(setup, inputs.context), inputs=inputs, problem=problem, state=state)


def rebalanced(
    setup: Setup, inputs: Inputs, problem: Problem, weights: pd.Series, step: int, parameters: Any
) -> Decision:
    """A review with new weights, whether solved for, given or stored. `parameters` are those that it ended at."""
    return replace(
        unchanged(setup, inputs.context),
        status="rebalanced",
        inputs=inputs,
        problem=problem,
        weights=weights,
        step=step,
        parameters=parameters,
        state=setup.methodology.solving.carry(setup.parameters, inputs, weights),
    )


def unchanged(setup: Setup, context: Context) -> Decision:
    """A review that leaves the holdings as they are."""
    return Decision(
        setup=setup,
        dates=context.dates,
        status="cancelled" if context.dates.cancelled else "held",
        weights=NOTHING if context.previous is None else context.previous.rename("weight"),
        previous=context.previous,
        state=context.state,
        parameters=setup.parameters,
    )


def in_order(has_solution: Callable[[int], bool], count: int) -> int | None:
    return next((step for step in range(count) if has_solution(step)), None)


def by_leaps(has_solution: Callable[[int], bool], last_blocked: Callable[[int], int], count: int) -> int | None:
    """The same step as `in_order` where each contains the one before: one without a solution settles all below it.

    The reason why a step fails mostly shows how far the ladder must go. Where it does not, the rest is halved.
    """
    fails = -1
    for leaps in range(LEAPS + 1):
        if leaps and fails < count - 2:
            fails = last_blocked(fails)
        if fails == count - 1:
            return None
        if has_solution(fails + 1):
            return fails + 1
        fails += 1
    return by_halves(has_solution, count, fails)


def by_halves(has_solution: Callable[[int], bool], count: int, fails: int) -> int | None:
    """The first step above `fails` that has a solution."""
    holds = count
    while holds - fails > 1:
        step = (fails + holds) // 2
        if count > LONG_LADDER and holds == count:
            step = min(2 * fails + 1, count - 1)
        fails, holds = (fails, step) if has_solution(step) else (step, holds)
    return holds if holds < count else None
