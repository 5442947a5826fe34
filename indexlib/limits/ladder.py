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
    """`start`, then one step of each setting, round after round, until all have reached their ends."""
    ladder: list[Any] = [start]
    while True:
        before = len(ladder)
        for setting in settings:
            moved = {name: _stepped(getattr(ladder[-1], name), *move) for name, move in setting.items()}
            if any(value != getattr(ladder[-1], name) for name, value in moved.items()):
                ladder.append(replace(ladder[-1], **moved))
        if len(ladder) == before:
            return ladder
        if len(ladder) > MOST_STEPS:
            raise InputError(f"The ladder has over {MOST_STEPS} steps. Make the steps larger, or their ends nearer.")


def _stepped(value: float, step: float, end: float) -> float:
    """One step on, stopping at the end. A value that is at or past its end stays."""
    if (end - value) * step <= 0:
        return value
    moved = round(value + step, 12)  # so that 0.1 + 0.02 is 0.12, and five such steps end at 0.2
    return min(moved, end) if step > 0 else max(moved, end)
