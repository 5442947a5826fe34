"""Why one problem has no solution, as dual values on its limits. They can prove that a looser one has none either."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from indexlib.limits.problem import TOLERANCE, Key, Problem
from indexlib.optimise.convex import backend
from indexlib.optimise.convex.formulation import Formulation
from indexlib.optimise.convex.goals import aim_at_excess
from indexlib.optimise.search.choices import SearchTask, all_options
from indexlib.optimise.search.lagrangian import lagrangian_at
from indexlib.optimise.search.nodes import violation_task
from indexlib.optimise.shortcuts.guess import Guess, guess_at
from indexlib.optimise.statement import Statement, state

ACCURACY = 1e-5
"""Rough dual values prove less than exact ones, and what they prove is as true."""
CLEAR = 100 * TOLERANCE
"""Where the limits need be broken by less than this in total, the verdict is left to the solver."""


@dataclass(frozen=True, eq=False)
class Certificate:
    duals: Mapping[Key, float]
    weights: np.ndarray
    """Those that break the limits least."""

    def rules_out(self, problem: Problem) -> bool:
        """True is proof, with no solver, that a problem of the same securities has no solution. False says nothing."""
        return self.rules_out_statement(state(problem))

    def rules_out_statement(self, statement: Statement) -> bool:
        task = violation_task(SearchTask(statement, None))
        hard = task.statement
        duals = np.array([self.duals.get(limit.key, 0.0) for limit in hard.limits])
        duals = np.where(np.isfinite(np.where(duals > 0, hard.upper, hard.lower)), duals, 0.0)
        duals = np.where(hard.is_linear, duals, np.maximum(duals, 0.0))
        return lagrangian_at(task, duals, self.weights).bound(all_options(hard)) > CLEAR


def infeasibility_certificate(problem: Problem) -> Certificate | None:
    """From a guess, or else from the least total violation of the hard limits. None where the solver fails."""
    statement = state(problem)
    if (guess := guess_at(statement)) is not None and (
        certificate := guessed_certificate(statement, guess)
    ) is not None:
        return certificate
    form = Formulation(violation_task(SearchTask(statement, None)).statement)
    aim_at_excess(form)
    solution = backend.run(form.program, ACCURACY)
    if solution.status != "solved":
        return None
    return _certificate(statement, form.limit_duals(solution), form.weights["net"].at(solution.point))


def guessed_certificate(statement: Statement, guess: Guess) -> Certificate | None:
    """The guess's dual values, where they prove that there is no solution."""
    certificate = _certificate(statement, guess.duals / (np.abs(guess.duals).max(initial=0.0) or 1.0), guess.weights)
    return certificate if certificate.rules_out_statement(statement) else None


def _certificate(statement: Statement, duals: np.ndarray, weights: np.ndarray) -> Certificate:
    return Certificate({limit.key: dual for limit, dual in zip(statement.limits, duals, strict=True)}, weights)
