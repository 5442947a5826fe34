"""The overlays as a user calls them: on levels that no check of a data folder has seen."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import ParamSpec, TypeVar

import pandas as pd

from indexlib.levels import overlays
from indexlib.levels.overlay_inputs import checked_levels
from indexlib.tools.data.health.series import spikes_in
from indexlib.tools.data.health.used import warn

P = ParamSpec("P")
T = TypeVar("T")


def _doubting_spikes(overlay: Callable[P, T]) -> Callable[P, T]:
    @wraps(overlay)
    def doubting(*arguments: P.args, **named: P.kwargs) -> T:
        result, given = overlay(*arguments, **named), signature(overlay).bind(*arguments, **named).arguments
        levels = given["levels"]
        parts = {x: levels[x].dropna() for x in given["weights"]} if "weights" in given else {"levels": levels}
        for name, part in zip(parts, map(checked_levels, parts.values()), strict=True):
            spikes = spikes_in(pd.Series(part.values, part.dates))
            warn([f"Doubtful data (lone price): {name}, {x.date:%Y-%m-%d}. {x.explanation}" for x in spikes])
        return result

    return doubting


decrement = _doubting_spikes(overlays.decrement)
points_decrement = _doubting_spikes(overlays.points_decrement)
blend_levels = _doubting_spikes(overlays.blend_levels)
excess_return = _doubting_spikes(overlays.excess_return)
risk_control = _doubting_spikes(overlays.risk_control)
