"""C-09: ladders, as lists of ever looser parameter sets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from indexlib.errors import InputError

P = TypeVar("P")
MOST_STEPS = 1000

Setting = Mapping[str, tuple[float, float]]
"""Parameters that move together: each name with its step and its end."""


def loosen_in_turn(start: P, *settings: Setting) -> list[P]:
    """`start`, then one step of each setting in turn, until all are at their ends."""
    ladder = [start]
    while len(ladder) <= MOST_STEPS:
        before = len(ladder)
        for setting in settings:
            if (looser := _loosened(ladder[-1], setting)) is not None:
                ladder.append(looser)
        if len(ladder) == before:
            return ladder
    mend = "Make the steps larger, or their ends nearer."
    raise InputError(f"The ladder has over {MOST_STEPS} steps. {mend}")


def _loosened(parameters: Any, setting: Setting) -> Any:
    """The parameters one step on. None where the whole setting is at its end."""
    now = {name: getattr(parameters, name) for name in setting}
    moved = {name: _stepped(now[name], step, end) for name, (step, end) in setting.items()}
    return None if moved == now else replace(parameters, **moved)


def _stepped(value: float, step: float, end: float) -> float:
    """One step on, stopping at the end. A value that is at or past its end stays."""
    if (end - value) * step <= 0:
        return value
    moved = round(value + step, 12)  # so that 0.1 + 0.02 is 0.12, and five such steps end at 0.2
    return min(moved, end) if step > 0 else max(moved, end)
