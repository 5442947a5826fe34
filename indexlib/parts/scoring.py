"""Scores from the risk model's styles, and the user's ready-made `alpha`."""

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
    def __init__(self, message: str, rule: str, style: str) -> None:
        super().__init__(message, rule)
        self.style = style

    def __reduce__(self) -> tuple[type, tuple[str, str, str]]:
        return MissingStyle, (str(self), self.rule, self.style)


def has_style(p: ModelParameters, context: Context, style: str, rule: str) -> bool:
    """Whether the model has the style. One that it lacks is an error, unless `missing_styles` names it."""
    snapshot, styles = context.snapshot, context.model.factors("style")
    if style in styles and context.model.exposures[style].notna().any():
        return True
    if style not in p.missing_styles:
        raise MissingStyle(
            f"{rule} needs the style {style}, and on {day_text(snapshot.date)} {snapshot.file_name('exposures')} has "
            f"no such style.{did_you_mean(style, set(styles) - {style})} Add it, with the kind `style` in "
            f"{snapshot.file_name('factors')}, or name it in --set missing_styles={style} to run without it.",
            rule,
            style,
        )
    snapshot.note(rule, "style that the risk model lacks", style, status="waived")
    return False


@dataclass(frozen=True)
class Scorer:
    """C-01 and C-02 over the parent's members, with the parameters in force. A waived score is missing."""

    p: ScoreParameters
    context: Context

    def exposure(self, style: str, rule: str) -> pd.Series:
        members = self.context.snapshot.parent.index
        if self.context.applies(rule) and has_style(self.p, self.context, style, rule):
            return self.context.model.exposures[style].reindex(members)
        return pd.Series(np.nan, members, name=style)

    def z_score(self, values: pd.Series, within: pd.Series | None = None) -> pd.Series:
        weights = self.context.snapshot.parent if self.p.z_mean == "parent" else None
        return scores.z_score(values, within, clip=self.p.score_clip, weights=weights)

    def blend(
        self, weights: Mapping[str, float], rule: str, first: Callable[[pd.Series], pd.Series] = lambda values: values
    ) -> pd.Series:
        """The styles at these weights, each after the step `first`."""
        parts = pd.DataFrame({style: first(self.exposure(style, rule)) for style in weights})
        return scores.blend(parts, weights, scale_up=self.p.missing_parts == "scale_up")


def weighted_sum(parts: pd.DataFrame, weights: Mapping[str, float]) -> pd.Series:
    """Scores at these weights. A missing score counts as 0; with all of them missing, so is the sum."""
    return scores.blend(parts, weights, scale_up=False)


def with_supplied_alpha(context: Context, rule: str, ours: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Our scores, with the column `alpha` of `attributes` in place of ours wherever it is filled."""
    snapshot = context.snapshot
    table = unless_supplied(context, "alpha", rule, ours, pd.DataFrame({"alpha": np.nan}, snapshot.parent.index))
    table = table.assign(alpha=snapshot.replaced("alpha", table["alpha"], rule))
    if table["alpha"].isna().all():
        raise InputError(
            f"{rule}: no member of the parent has an alpha on {day_text(snapshot.date)}. Keep at least one part of "
            f"the score, or fill the column alpha in {snapshot.file_name('attributes')}."
        )
    return table


def unless_supplied(
    context: Context, ready: str, rule: str, ours: Callable[[], pd.DataFrame], absent: pd.DataFrame
) -> pd.DataFrame:
    """Our own calculation. Where its data is lacking and the user has the column `ready`, `absent` instead."""
    try:
        return ours()
    except MissingData as error:
        if not context.snapshot.has(ready):
            raise
        context.snapshot.note(rule, f"only the ready {ready} is used", str(error).split(". ")[0].rstrip("."))
        return absent
