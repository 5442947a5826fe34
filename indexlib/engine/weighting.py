"""Weights that follow from a rule, step by step, with no solver."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import pandas as pd

from indexlib.engine.caps import BUFFER_STEPS, Cap, held_together
from indexlib.engine.context import Context
from indexlib.errors import InputError, some
from indexlib.limits.measures import Weights
from indexlib.limits.problem import Limit, Problem, WeightingStep
from indexlib.market.issuers import like_named
from indexlib.market.risk_model import RiskModel

BY_THE_RULE = "weight that the rule gives"
Figure: TypeAlias = float | pd.Series


@dataclass(frozen=True, kw_only=True, eq=False)
class Weighting:
    """The weights so far, the steps that led to them, and the limits that check them. `weighted_by` starts one."""

    context: Context
    """The review's `Context`."""
    steps: tuple[WeightingStep, ...] = ()
    step_limits: tuple[Limit, ...] = ()
    caps: tuple[Cap, ...] = ()
    uncapped: int = 0
    """The place of the last step that is no cap. All the caps start from its weights."""

    @property
    def weights(self) -> pd.Series:
        """By id, after the last step."""
        return self.steps[-1].weights

    @property
    def limits(self) -> tuple[Limit, ...]:
        return (*self.step_limits, *(limit for cap in self.caps for limit in cap.limits()))

    def then(self, rule: str, name: str, weights: pd.Series, *limits: Limit) -> "Weighting":
        """A step of your own: new weights for the same securities, and the limits that check its rule."""
        steps = (*self.steps, WeightingStep(rule, name, weights))
        return replace(self, steps=steps, step_limits=(*self.step_limits, *limits), uncapped=len(self.steps))

    def cap(self, rule: str, by: str, labels: pd.Series, least: Figure, most: Figure, aim: Figure) -> Cap:
        """Figures are joined to the groups by label. Only the groups that are held need one, or have a floor."""
        ends = pd.DataFrame(index=labels.unique()).assign(least=least, most=most, aim=aim).astype(float)
        is_held = ends.index.isin(labels[self.weights.index])
        if len(lacking := ends.index[is_held & ~(ends["least"].notna() & (ends["aim"] > 0))]):
            raise InputError(
                f"{rule}, in the review {self.context.dates.month}: {some(lacking)} must have a cap above 0, and a "
                f"floor. Give a Series by {by}, with 1 for no cap and 0 for no floor, or screen such members out."
            )
        ends["least"] = ends["least"].where(is_held, 0.0)
        return Cap(rule=rule, by=by, labels=labels, ends=ends.fillna(1.0))

    def under(self, cap: Cap, name: str) -> "Weighting":
        """One more step, in which all the caps so far are met together."""
        uncapped = self.steps[self.uncapped].weights
        stated = [replace(each, steps_raised=0, buffer_lost=0) for each in (*self.caps, cap)]
        weights, caps = held_together(uncapped[uncapped > 0], stated)
        if weights is None:
            groups = "securities" if cap.by == "id" else f"groups by {cap.by}"
            others = some(f"{each.rule} by {each.by}" for each in self.caps)
            raise InputError(
                f"{cap.rule}, in the review {self.context.dates.month}: {cap.words} cannot be met with "
                f"{cap.labels[uncapped.index].nunique()} {groups}{others and f', beside the caps of {others}'}. "
                "Change how many are held, loosen a cap or a floor, or give `capped` a step to `loosen_by`."
            )
        step = WeightingStep(cap.rule, name, weights.reindex(uncapped.index, fill_value=0.0))
        return replace(self, steps=(*self.steps, step), caps=tuple(caps))

    def problem(self, model: RiskModel | None) -> Problem:
        """What the checker tests. Somebody else's weights must also be those that the rule gives."""
        context, limits = self.context, self.limits
        for cap in self.caps:
            self._report(cap)
        if len(context.also):
            ours = self.weights.reindex(context.ids, fill_value=0.0)
            limits += (Limit(rule=self.steps[0].rule, name=BY_THE_RULE, measure=Weights(), lower=ours, upper=ours),)
        return Problem(ids=context.ids, limits=limits, goals=(), model=model, steps=self.steps)

    def _report(self, cap: Cap) -> None:
        note = self.context.snapshot.note
        if cap.raised:
            remark = "the cap could not be met, and was raised by this much"
            note(cap.rule, remark, cap.by, cap.raised, "fraction", kind="loosened")
        if cap.buffer_lost:
            note(cap.rule, "this share of the buffer was given up", cap.by, cap.buffer_lost / BUFFER_STEPS, "fraction")
        if cap.by == "issuer":
            self.expect_issuers(cap.rule, cap.large.threshold if cap.large else cap.ends["most"].min() + cap.raised)

    def expect_issuers(self, rule: str, above: float) -> None:
        """Asks about like names, where as one issuer they would weigh more than `above`."""
        snapshot, weights = self.context.snapshot, self.weights
        groups = like_named(snapshot._securities.loc[weights.index])
        if large := [" and ".join(ids) for ids in groups if weights[ids].sum() > above]:
            raise InputError(
                f"{rule}, in the review {self.context.dates.month}: by their names, {'; '.join(large)} may have one "
                f"issuer, which would be above {100 * above:.3g}%. Fill the column `issuer` of "
                f"{snapshot.file_name('securities')} for each: with the same name if they have, and with different "
                "names if not."
            )
