"""A certificate of infeasibility: dual values that prove that a problem, and often a looser one, has no solution."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from indexlib.limits.problem import Key, Problem
from indexlib.optimise.convex.formulation import Formulation
from indexlib.optimise.search.choices import SearchTask, all_options
from indexlib.optimise.search.lagrangian import lagrangian_at
from indexlib.optimise.shortcuts.guess import Guess, guess_at
from indexlib.optimise.statement import Statement, state
from indexlib.optimise.tolerances import CERTIFICATE_ACCURACY, CERTIFIED_BREACH


@dataclass(frozen=True, eq=False)
class Certificate:
    duals: Mapping[Key, float]
    weights: np.ndarray
    """Those that break the limits least."""

    def rules_out(self, problem: Problem) -> bool:
        """True is proof, with no solver, that a problem of the same securities has no solution. False says nothing."""
        return self.rules_out_statement(state(problem))

    def rules_out_statement(self, statement: Statement) -> bool:
        hard = statement.elastic()
        duals = np.array([self.duals.get(limit.key, 0.0) for limit in hard.limits])
        # A dual value counts only for an end that the limit has. A limit that is not linear has no lower end.
        duals = np.where(np.isfinite(np.where(duals > 0, hard.upper, hard.lower)), duals, 0.0)
        duals = np.where(hard.is_linear, duals, np.maximum(duals, 0.0))
        return lagrangian_at(SearchTask(hard, None), duals, self.weights).bound(all_options(hard)) > CERTIFIED_BREACH


def infeasibility_certificate(problem: Problem) -> Certificate | None:
    """From a guess, or else from the least total breach of the hard limits. None where the solver fails."""
    statement = state(problem)
    if (guess := guess_at(statement)) and (certificate := guessed_certificate(statement, guess)):
        return certificate
    form = Formulation(statement.elastic())
    solution = form.least_breach(CERTIFICATE_ACCURACY)
    if solution.status != "solved":
        return None
    return certificate_of(statement, form.limit_duals(solution), form.weights["net"].at(solution.point))


def guessed_certificate(statement: Statement, guess: Guess) -> Certificate | None:
    """The guess's dual values, where they prove that there is no solution."""
    certificate = certificate_of(statement, guess.duals, guess.weights)
    return certificate if certificate.rules_out_statement(statement) else None


def certificate_of(statement: Statement, duals: np.ndarray, weights: np.ndarray) -> Certificate:
    duals = duals / (np.abs(duals).max(initial=0.0) or 1.0)
    return Certificate({limit.key: dual for limit, dual in zip(statement.limits, duals, strict=True)}, weights)
