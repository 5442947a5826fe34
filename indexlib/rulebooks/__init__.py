"""One module a methodology. Each is imported when it is first asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

from indexlib.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from indexlib.engine.methodology import AnyMethodology

NAMES = ("paris-aligned", "global-goals", "em-four-factor", "world-long-short", "market-neutral")
"""The rulebooks that build an index."""
EU = "eu-standards"
STANDARDS = {"eu-paris-aligned": "PARIS_ALIGNED", "eu-climate-transition": "CLIMATE_TRANSITION"}
"""Those that only judge weights, with their names in the package that they share."""


def methodology(name: str) -> "AnyMethodology":
    if name not in (known := (*NAMES, *STANDARDS)):
        raise InputError(f"There is no rulebook {name}.{did_you_mean(name, known)} Choose from: {', '.join(known)}.")
    return getattr(import_module(f"{__name__}.{sheet_of(name).replace('-', '_')}"), STANDARDS.get(name, "METHODOLOGY"))


def sheet_of(name: str) -> str:
    """The name under which the catalogue has a rulebook's rules."""
    return EU if name in STANDARDS else name
