"""One review: prepare, climb the ladder to the first step that has a solution, and make any second pass."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from indexlib.engine.context import Context, Inputs
from indexlib.engine.decision import NOTHING, Decision
from indexlib.engine.setup import Setup
from indexlib.errors import SolverError
from indexlib.limits.problem import Outcome, Problem
from indexlib.optimise.shortcuts.ladder import LONG_LADDER, RULED_OUT, climb_nested
from indexlib.optimise.solve import solve

Solve = Callable[[Problem], Outcome]


def decide(setup: Setup, context: Context) -> Decision:
    """C-09: a review takes the first step that has a solution. With none it is held."""
    setup = setup.on(context.dates.effective)
    if context.dates.cancelled:
        return unchanged(setup, context)
    try:
        return solved(setup, setup.prepare(context), solve)
    except SolverError as error:
        raise SolverError(f"Review {context.dates.month}: {error}") from error


def solved(setup: Setup, inputs: Inputs, solve: Solve = solve) -> Decision:
    solving, count = setup.methodology.solving, len(setup.steps)

    @cache
    def problem_at(step: int) -> Problem:
        return setup.problem(setup.steps[step], inputs)

    def first_pass_at(step: int) -> Problem:
        return setup.first_pass(setup.steps[step], problem_at(step))

    if problem_at(0).steps:  # the weights follow from a rule
        weights = problem_at(0).steps[-1].weights.rename("weight").rename_axis("id")
        decision = rebalanced(setup, inputs, problem_at(0), weights[weights != 0], 0, setup.parameters)
        return replace(decision, outcome=Outcome(status="solved", weights=weights))
    if solving.nested_ladder:
        may_leap = solving.leaps_on is setup.methodology.ladder
        outcomes = climb_nested(first_pass_at, count, solve, may_leap)
    else:
        outcomes = climb_in_order(first_pass_at, count, solve)
    step = min((step for step, outcome in outcomes.items() if outcome.status == "solved"), default=None)
    if step is None:
        listed = sorted(outcomes) if count > LONG_LADDER else range(count)
        return _with_attempts(held(setup, inputs, problem_at(count - 1)), outcomes, listed)

    parameters, problem, outcome = setup.steps[step], problem_at(step), outcomes[step]
    if solving.second_pass:
        parameters, outcome = solving.second_pass.finish(parameters, problem, outcome, solve)
    if parameters != setup.steps[step]:
        problem = setup.problem(parameters, inputs)
    if outcome.weights is None:
        return _with_attempts(held(setup, inputs, problem_at(step)), outcomes, range(step + 1))
    weights = outcome.weights[outcome.weights != 0].rename("weight").rename_axis("id")
    decision = replace(rebalanced(setup, inputs, problem, weights, step, parameters), outcome=outcome)
    return _with_attempts(decision, outcomes, range(step + 1))


def _with_attempts(decision: Decision, outcomes: Mapping[int, Outcome], steps: Sequence[int]) -> Decision:
    """A step is skipped only where a looser one is proven to have no solution."""
    attempts = tuple((step, outcomes[step].status if step in outcomes else "infeasible") for step in steps)
    proofs = {step: "looser step" for step, status in attempts if status == "infeasible"}
    for step in proofs.keys() & outcomes.keys():
        proofs[step] = "certificate" if outcomes[step] is RULED_OUT else "solver"
    return replace(decision, attempts=attempts, proofs=proofs)


def held(setup: Setup, inputs: Inputs, problem: Problem) -> Decision:
    """A review that was prepared, and gave no new weights."""
    state = setup.carry(inputs, None)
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
        state=setup.carry(inputs, weights),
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


def climb_in_order(problem_at: Callable[[int], Problem], count: int, solve: Solve = solve) -> dict[int, Outcome]:
    """C-09: each step of the ladder is tried in turn, until one has a solution."""
    outcomes = {}
    for step in range(count):
        outcomes[step] = solve(problem_at(step))
        if outcomes[step].status == "solved":
            break
    return outcomes
