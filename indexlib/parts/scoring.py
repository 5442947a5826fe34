"""Scores from the risk model's styles, and a user-supplied `alpha`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlib.engine.context import Context
from indexlib.errors import InputError, MissingData, did_you_mean
from indexlib.market.asof import day_text
from indexlib.parts import scores
from indexlib.parts.parameters import ModelParameters, ScoreParameters


class MissingStyle(MissingData):
    """The risk model lacks a style that a rule names."""

    def __init__(self, message: str, rule: str = "", style: str = "") -> None:
        super().__init__(message, rule)
        self.style = style


def has_style(p: ModelParameters, context: Context, style: str, rule: str) -> bool:
    """Whether the model has the style. One that it lacks is an error, unless
    `missing_styles` names it."""
    snapshot, model = context.snapshot, context.model
    snapshot.asks("exposures", style, rule, "Refused, unless missing_styles names it.")
    if model.kinds.get(style) == "style" and model.exposures[style].count():
        return True
    if style not in p.missing_styles:
        styles = model.factors("style")
        raise MissingStyle(
            f"{rule} needs the style {style}, and on {day_text(snapshot.date)} "
            f"{snapshot.file_name('exposures')} has no such "
            f"style.{did_you_mean(style, set(styles) - {style})} Add it, with the "
            f"kind `style` in {snapshot.file_name('factors')}, or name it in --set "
            f"missing_styles={style} to run without it.",
            rule,
            style,
        )
    snapshot.note(rule, "style that the risk model lacks", style, status="waived")
    return False


@dataclass(frozen=True)
class Scorer:
    """Scores the parent's members on styles, with the parameters in force.

    It is made as `Scorer(p, context)`, where `p` derives from `ScoreParameters`.
    """

    p: ScoreParameters
    context: Context

    def exposure(self, style: str, rule: str) -> pd.Series:
        """Each member's exposure to a style. It is missing if the rule is waived."""
        members = self.context.snapshot.parent.index
        if self.context.applies(rule) and has_style(self.p, self.context, style, rule):
            return self.context.model.exposures[style].reindex(members)
        return pd.Series(np.nan, members, name=style)

    def z_score(self, values: pd.Series, within: pd.Series | None = None) -> pd.Series:
        """The z-score of these values, over the parent or `within` each group."""
        weights = self.context.snapshot.parent if self.p.z_mean == "parent" else None
        return scores.z_score(values, within, clip=self.p.score_clip, weights=weights)

    def blend(
        self,
        weights: Mapping[str, float],
        rule: str,
        first: Callable[[pd.Series], pd.Series] | None = None,
    ) -> pd.Series:
        """The blend of exposures at these weights.

        `first` is applied to each exposure before it is blended.
        """
        parts = {style: self.exposure(style, rule) for style in weights}
        if first is not None:
            parts = {style: first(exposure) for style, exposure in parts.items()}
        scale_up = self.p.missing_parts == "scale_up"
        return scores.blend(pd.DataFrame(parts), weights, scale_up=scale_up)


def with_supplied_alpha(
    context: Context, rule: str, calculate: Callable[[], pd.DataFrame]
) -> pd.DataFrame:
    """The scores that `calculate` gives, with a user-supplied alpha in place of ours.

    The user supplies it in the column `alpha` of `attributes`, and the result says so.
    """
    snapshot = context.snapshot
    no_alpha = pd.DataFrame({"alpha": np.nan}, snapshot.parent.index)
    if not snapshot.has_model:
        return no_alpha
    table = unless_supplied(context, "alpha", rule, calculate, no_alpha)
    table = table.assign(alpha=snapshot.replaced("alpha", table["alpha"], rule))
    if table["alpha"].isna().all():
        raise InputError(
            f"{rule}: no member of the parent has an alpha on "
            f"{day_text(snapshot.date)}. Keep at least one part of the score, or fill "
            f"the column alpha in {snapshot.file_name('attributes')}."
        )
    return table


def unless_supplied(
    context: Context,
    column: str,
    rule: str,
    calculate: Callable[[], pd.DataFrame],
    otherwise: pd.DataFrame,
) -> pd.DataFrame:
    """What `calculate` gives, or `otherwise` where a user-supplied column must do.

    That is where the calculation lacks data and `attributes` has `column`. The result
    then says what was lacking. Without the column, lacking data is an error.
    """
    try:
        return calculate()
    except MissingData as error:
        if not context.snapshot.has(column):
            raise
        reason = str(error).split(". ")[0].rstrip(".")
        context.snapshot.note(rule, f"only the ready {column} is used", reason)
        return otherwise
