"""One module a methodology. Each is imported when it is first asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

from indexlib.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from indexlib.engine.methodology import AnyMethodology

NAMES = ("paris-aligned", "global-goals", "em-four-factor", "world-long-short", "market-neutral")


def methodology(name: str) -> "AnyMethodology":
    if name not in NAMES:
        raise InputError(f"There is no rulebook {name}.{did_you_mean(name, NAMES)} Choose from: {', '.join(NAMES)}.")
    return import_module(f"{__name__}.{name.replace('-', '_')}").METHODOLOGY
