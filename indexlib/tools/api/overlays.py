"""The overlays as a user calls them: on levels that no check of a data folder has seen."""

from collections.abc import Callable
from functools import wraps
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
        result, given = overlay(*arguments, **named), checked_levels(arguments[0] if arguments else named["levels"])
        spikes = spikes_in(pd.Series(given.values, given.dates))
        warn([f"Doubtful data (lone price): levels, {each.date:%Y-%m-%d}. {each.explanation}" for each in spikes])
        return result

    return doubting


decrement = _doubting_spikes(overlays.decrement)
excess_return = _doubting_spikes(overlays.excess_return)
risk_control = _doubting_spikes(overlays.risk_control)
