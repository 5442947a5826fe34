"""The overlays as a user calls them: on levels that no check of a data folder has seen."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from inspect import signature
from typing import ParamSpec, TypeVar

import pandas as pd

from indexlib.levels import overlays
from indexlib.levels.overlay_inputs import checked_levels
from indexlib.tools.data.health.series import doubts_in_series
from indexlib.tools.data.health.used import doubt_notes, warn

P = ParamSpec("P")
T = TypeVar("T")


def _doubting_spikes(overlay: Callable[P, T]) -> Callable[P, T]:
    @wraps(overlay)
    def doubting(*arguments: P.args, **named: P.kwargs) -> T:
        result, given = overlay(*arguments, **named), signature(overlay).bind(*arguments, **named).arguments
        levels = given["levels"]
        parts = {x: levels[x].dropna() for x in given["weights"]} if "weights" in given else {"levels": levels}
        for name, part in zip(parts, map(checked_levels, parts.values()), strict=True):
            spikes = doubts_in_series(pd.Series(part.values, part.dates))
            warn(doubt_notes(replace(each, subject=name) for each in spikes)[:-1])
        return result

    return doubting


decrement = _doubting_spikes(overlays.decrement)
points_decrement = _doubting_spikes(overlays.points_decrement)
blend_levels = _doubting_spikes(overlays.blend_levels)
excess_return = _doubting_spikes(overlays.excess_return)
risk_control = _doubting_spikes(overlays.risk_control)
