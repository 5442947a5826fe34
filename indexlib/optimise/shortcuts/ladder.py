"""Finds the first step of a ladder that has a solution, without solving every step before it."""

from collections.abc import Callable

from indexlib.limits.problem import Outcome, Problem
from indexlib.optimise.shortcuts.certificate import infeasibility_certificate

LONG_LADDER = 32
"""A longer ladder is climbed in doubling strides."""
LEAPS = 5
RULED_OUT = Outcome(status="infeasible")
"""The outcome of a step that a certificate settles, with no solve."""


def climb_nested(
    problem_at: Callable[[int], Problem], count: int, solve: Callable[[Problem], Outcome], may_leap: bool = True
) -> dict[int, Outcome]:
    """The outcomes of the steps that were tried, where each step's problem contains the one before.

    A step that was skipped lies below one that is proven to have no solution, and so has none either. Without
    `may_leap` the steps are not trusted to contain each other, and each gets a proof of its own.
    """
    outcomes: dict[int, Outcome] = {}

    def has_solution(step: int) -> bool:
        outcomes[step] = solve(problem_at(step))
        return outcomes[step].status == "solved"

    def last_blocked(fails: int) -> int:
        """The highest step that is proven to fail for the same reason as this one."""
        certificate = infeasibility_certificate(problem_at(fails))
        if certificate is not None:
            unproven = by_halves(lambda n: not certificate.rules_out(problem_at(n)), count, fails)
            fails = (count if unproven is None else unproven) - 1
        outcomes.setdefault(fails, RULED_OUT)
        return fails

    if may_leap:
        by_leaps(has_solution, last_blocked, count)
    # A search that gave up proves nothing about the steps below it, so those above the last proof go in order.
    proven = max((step for step, outcome in outcomes.items() if outcome.status == "infeasible"), default=-1)
    certificate = None
    for step in range(proven + 1, count):
        if step not in outcomes and certificate is not None and certificate.rules_out(problem_at(step)):
            outcomes[step] = RULED_OUT
        elif step not in outcomes and not has_solution(step) and step < count - 1:
            certificate = infeasibility_certificate(problem_at(step))
        if outcomes[step].status == "solved":
            break
    return outcomes


def by_leaps(has_solution: Callable[[int], bool], last_blocked: Callable[[int], int], count: int) -> int | None:
    """The first step that has a solution. One that has none settles all below it.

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
