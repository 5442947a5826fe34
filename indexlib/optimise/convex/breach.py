"""The least total breach of the limits. Above 0, it proves that they cannot all hold, and its dual values say why."""

from dataclasses import replace

import numpy as np

from indexlib.limits.measures import Names
from indexlib.optimise.convex import backend
from indexlib.optimise.convex.formulation import Formulation
from indexlib.optimise.statement import Statement
from indexlib.optimise.tolerances import ACCURACY


def elastic(statement: Statement, units: np.ndarray | float = 1.0) -> Statement:
    """Lifts the soft limits, and makes the hard ones soft in these units. One on names, or with unit 0, stays hard."""
    hard = statement.without(statement.is_soft)
    return replace(hard, soft_units=np.where(hard.is_in_force & ~hard.measuring(Names), units, 0.0))


def least_breach(form: Formulation, accuracy: float = ACCURACY) -> backend.Solution:
    """Solves for the weights that exceed the soft limits least in total."""
    form.aim_at_least_breach()
    return backend.run(form.program, accuracy)
