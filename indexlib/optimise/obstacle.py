"""Why one problem has no solution, as prices on its limits. They can prove that a looser one has none either."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from indexlib.limits.problem import TOLERANCE, Key, Problem
from indexlib.optimise import backend
from indexlib.optimise.choices import Task, all_options
from indexlib.optimise.convex import aim_at_excess
from indexlib.optimise.formulation import Formulation
from indexlib.optimise.guess import Guess, guess_at
from indexlib.optimise.nodes import violation_task
from indexlib.optimise.pricing import priced
from indexlib.optimise.statement import Statement, state

ACCURACY = 1e-5
"""Rough prices prove less than exact ones, and what they prove is as true."""
CLEAR = 100 * TOLERANCE
"""Where the limits need be broken by less than this in total, the verdict is left to the solver."""


@dataclass(frozen=True, eq=False)
class Obstacle:
    prices: Mapping[Key, float]
    weights: np.ndarray
    """Those that break the limits least."""

    def blocks(self, problem: Problem) -> bool:
        """True is proof, with no solver, that a problem of the same securities has no solution. False says nothing."""
        return self.blocks_statement(state(problem))

    def blocks_statement(self, statement: Statement) -> bool:
        task = violation_task(Task(statement, None))
        hard = task.statement
        prices = np.array([self.prices.get(limit.key, 0.0) for limit in hard.limits])
        prices = np.where(np.isfinite(np.where(prices > 0, hard.upper, hard.lower)), prices, 0.0)
        prices = np.where(hard.is_linear, prices, np.maximum(prices, 0.0))
        return priced(task, prices, self.weights).bound(all_options(hard)) > CLEAR


def obstacle_in(problem: Problem) -> Obstacle | None:
    """From a guess, or else from the least total violation of the hard limits. None where the solver fails."""
    statement = state(problem)
    if (guess := guess_at(statement)) is not None and (obstacle := guessed_obstacle(statement, guess)) is not None:
        return obstacle
    form = Formulation(violation_task(Task(statement, None)).statement)
    aim_at_excess(form)
    solution = backend.run(form.program, ACCURACY)
    if solution.status != "solved":
        return None
    return _obstacle(statement, form.limit_prices(solution), form.weights["net"].at(solution.point))


def guessed_obstacle(statement: Statement, guess: Guess) -> Obstacle | None:
    """The guess's prices, where they prove that there is no solution."""
    obstacle = _obstacle(statement, guess.prices / (np.abs(guess.prices).max(initial=0.0) or 1.0), guess.weights)
    return obstacle if obstacle.blocks_statement(statement) else None


def _obstacle(statement: Statement, prices: np.ndarray, weights: np.ndarray) -> Obstacle:
    return Obstacle({limit.key: price for limit, price in zip(statement.limits, prices, strict=True)}, weights)
