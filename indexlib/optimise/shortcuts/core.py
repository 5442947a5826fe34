"""A large convex problem solved on its core: the weights that can move, and the limits that can bind.

A guess picks the core. Its answer counts only where dual values prove it to be the best of the whole problem.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from indexlib.errors import SolverError
from indexlib.limits.problem import TOLERANCE
from indexlib.optimise.convex.goals import Answer, is_plainly_infeasible, solve_convex
from indexlib.optimise.search.choices import SearchTask, all_options
from indexlib.optimise.search.lagrangian import lagrangian_at
from indexlib.optimise.shortcuts.certificate import guessed_certificate
from indexlib.optimise.shortcuts.guess import Guess, guess_at
from indexlib.optimise.statement import Statement
from indexlib.optimise.tolerances import CORE_GAP, NEGLIGIBLE

FREE_SHARE = 0.1
"""Of the weights that the guess leaves on a bound or untraded, the share that stays free: those nearest to moving."""
CLEAR = 0.2
"""A limit is lifted where the guess stays this share of its band, or of its size, clear of it."""


def solve_on_core(statement: Statement) -> Answer | None:
    """The same as `solve_convex`, to which it falls back."""
    if not is_plainly_infeasible(statement) and (guess := guess_at(statement)) is not None:
        if guessed_certificate(statement, guess) is not None:
            return None
        with suppress(SolverError):
            answer = solve_convex(_core(statement, guess))
            if answer is not None and (proven := _proven(statement, answer)) is not None:
                return proven
    return solve_convex(statement)


def _core(statement: Statement, guess: Guess) -> Statement:
    weights, is_free = guess.weights, statement.lowest < statement.highest
    is_dust = (weights != 0) & (np.abs(weights) < TOLERANCE)  # C-10: it must be free, to be cleared away
    may_fix = is_free & (guess.reduced_costs > 0) & ~is_dust
    is_fixed = may_fix
    if may_fix.any():
        is_fixed = may_fix & (guess.reduced_costs > np.quantile(guess.reduced_costs[may_fix], FREE_SHARE))
    lowest, highest = (np.where(is_fixed, weights, end) for end in (statement.lowest, statement.highest))
    values, size = statement.values(weights), np.where(statement.is_linear, statement.lower, 0.0)
    is_clear = np.minimum(values - statement.lower, statement.upper - values) > CLEAR * np.abs(statement.upper - size)
    return replace(statement, lowest=lowest, highest=highest).without(is_clear)


def _proven(statement: Statement, answer: Answer) -> Answer | None:
    """The answer with a bound for the whole problem, if it meets every limit and the core has lost nothing."""
    goal = statement.problem.goals[0]
    lagrangian = lagrangian_at(SearchTask(statement, goal), answer.multipliers, answer.weights)
    bound = -lagrangian.bound(all_options(statement))
    meets_limits = (statement.breaches(answer.weights) <= NEGLIGIBLE).all()
    is_best = bound - answer.bound <= CORE_GAP * max(1.0, abs(bound))
    return replace(answer, bound=bound) if meets_limits and is_best else None
