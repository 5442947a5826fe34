"""Weights that follow from a rule, step by step, with no solver."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from indexlib.engine.context import Context
from indexlib.limits.measures import Weights
from indexlib.limits.problem import Limit, Problem, WeightingStep
from indexlib.market.risk_model import RiskModel

BY_THE_RULE = "weight that the rule gives"


@dataclass(frozen=True, eq=False)
class Cap:
    """No group weighs more than it may. `group` has each security's place in `most`."""

    group: np.ndarray
    most: np.ndarray

    def totals(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self.group, weights, len(self.most))


@dataclass(frozen=True, kw_only=True, eq=False)
class Weighting:
    """The weights so far, the steps that led to them, and the limits that check them. `weighted_by` starts one."""

    context: Context
    """The review's `Context`."""
    steps: tuple[WeightingStep, ...] = ()
    limits: tuple[Limit, ...] = ()
    caps: tuple[Cap, ...] = ()

    @property
    def weights(self) -> pd.Series:
        """By id, after the last step."""
        return self.steps[-1].weights

    def then(self, rule: str, name: str, weights: pd.Series, *limits: Limit) -> "Weighting":
        """A step of your own: new weights for the same securities, and the limits that check its rule."""
        steps = (*self.steps, WeightingStep(rule, name, weights))
        return replace(self, steps=steps, limits=(*self.limits, *limits))

    def problem(self, model: RiskModel | None) -> Problem:
        """What the checker tests. Somebody else's weights must also be those that the rule gives."""
        context, limits = self.context, self.limits
        if len(context.also):
            ours = self.weights.reindex(context.ids, fill_value=0.0)
            limits += (Limit(rule=self.steps[0].rule, name=BY_THE_RULE, measure=Weights(), lower=ours, upper=ours),)
        return Problem(ids=context.ids, limits=limits, goals=(), model=model, steps=self.steps)
