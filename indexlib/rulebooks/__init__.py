"""One module a methodology. Each is imported when it is first asked for."""

from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from indexlib.engine.catalogue import COMMON, Catalogue, read_catalogue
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
    package = (EU if name in STANDARDS else name).replace("-", "_")
    return getattr(import_module(f"{__name__}.{package}"), STANDARDS.get(name, "METHODOLOGY"))


@cache
def catalogues() -> dict[str, Catalogue]:
    """The shared catalogue and that of each package, by name. No package is imported for it."""
    folders = {name: Path(__file__).with_name(name.replace("-", "_")) for name in (*NAMES, EU)}
    return {COMMON.name: COMMON} | {name: read_catalogue(name, folder, COMMON) for name, folder in folders.items()}
