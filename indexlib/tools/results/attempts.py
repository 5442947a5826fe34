"""The ladder steps that a review tried, and why each that failed has no solution."""

import pandas as pd

from indexlib.engine.decision import Decision

GAVE_UP = "The search gave up, so no conflict is proven."
BY_SEARCH = "The limits could hold if a security could count on both sides, or as part of a name, and not otherwise."


def attempts(decision: Decision) -> pd.DataFrame:
    """`step, outcome, conflict, proof`."""
    table = pd.DataFrame(list(decision.attempts), columns=["step", "outcome"])
    conflicts = _conflicts(decision)
    return table.assign(
        conflict=[conflicts.get(step, "") for step in table["step"]],
        proof=[decision.proofs.get(step, "") for step in table["step"]],
    )


def _conflicts(decision: Decision) -> dict[int, str]:
    """From the last step that failed backwards: what conflicts there mostly conflicts at the tighter steps too.

    How far a limit must move takes a solve, so it is given at that step and at step 0.
    """
    failed = [(step, outcome) for step, outcome in decision.attempts if outcome != "solved"]
    if not failed or decision.inputs is None:
        return {}
    from indexlib.optimise.conflict import conflict, same_conflict

    texts, found, setup = {}, None, decision.setup
    for step, outcome in reversed(failed):
        if outcome == "not_found":
            texts[step] = GAVE_UP
            continue
        parameters = setup.steps[step]
        problem = setup.first_pass(parameters, setup.problem(parameters, decision.inputs))
        found = (found and same_conflict(found, problem, with_move=step == 0)) or conflict(problem)
        texts[step] = str(found or BY_SEARCH)
    return texts
