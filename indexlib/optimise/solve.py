"""From a problem to checked weights. Importing this module does not import cvxpy."""

from collections import defaultdict

import numpy as np
import pandas as pd

from indexlib.errors import SolverError, some
from indexlib.limits.check import check_rows
from indexlib.limits.measures import Names
from indexlib.limits.problem import TOLERANCE, Key, Maximise, Outcome, Problem
from indexlib.optimise.convex.goals import Answer
from indexlib.optimise.convex.parallel_limits import netted
from indexlib.optimise.search.sides_and_names import needs_search, search
from indexlib.optimise.shortcuts.core import solve_on_core
from indexlib.optimise.statement import Statement, state
from indexlib.optimise.tolerances import BOUND_ERROR


def solve(problem: Problem) -> Outcome:
    """The best weights under the limits in force. A solver's failure raises `SolverError`."""
    statement = state(problem)
    answer = search(statement) if needs_search(statement) else solve_on_core(statement)
    if isinstance(answer, Answer):
        return _published(statement, answer)
    return Outcome(status="not_found" if answer == "not_found" else "infeasible")


def _published(statement: Statement, answer: Answer) -> Outcome:
    problem, goal = statement.problem, statement.problem.goals[0]
    weights = pd.Series(answer.weights, problem.ids)
    if broken := dict.fromkeys(row["rule"] for row in check_rows(problem, weights) if not row["ok"]):
        raise SolverError(f"The solver's weights break {some(broken)}.")
    multipliers: dict[Key, float] = defaultdict(float)
    duals = netted(statement, answer.weights, answer.multipliers)
    for limit, multiplier in zip(statement.limits, duals, strict=True):
        if not isinstance(limit.measure, Names):  # a count has no rate of change
            multipliers[limit.key] += float(multiplier)
    reached = goal.value(answer.weights, problem)
    beyond = reached - answer.bound if isinstance(goal, Maximise) else answer.bound - reached
    if beyond > BOUND_ERROR * max(1.0, abs(reached)) + TOLERANCE * np.abs(answer.multipliers).sum():
        raise SolverError(f"The weights reach {reached:.9g}, which is beyond the solver's bound of {answer.bound:.9g}.")
    return Outcome(
        status="solved",
        weights=weights,
        bound=reached if beyond > 0 else answer.bound,  # the two are then equal, to the solver's tolerance
        multipliers=dict(multipliers),
        bound_multipliers=pd.Series(_bound_multipliers(statement, answer), problem.ids),
    )


def _bound_multipliers(statement: Statement, answer: Answer) -> np.ndarray:
    """Each security's reduced cost (its gain less the limits' charges) if its bound holds it back, and else 0."""
    problem, weights = statement.problem, answer.weights
    reduced = problem.goals[0].gain(weights, problem) - answer.multipliers @ statement.slopes(weights)
    return np.where(weights == np.where(reduced > 0, statement.highest, statement.lowest), reduced, 0.0)
