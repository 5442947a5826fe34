"""How far a validator's data may lie from the provider's, and how far beyond a limit that can carry a figure."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from indexlib.errors import InputError, did_you_mean

FALSE_ALARMS = 0.01
"""The chance that noise alone carries any of the figures that are tested beyond its allowance."""
DEFAULTS = {"emissions": 0.15, "exposures": 0.2, "parent": 0.01, "prices": 0.003}
"""Vendors estimate much of scope 3, and each in its own way. Two models' style exposures, whose spread is 1, agree with
a correlation of about 0.98 at best. Free floats are rounded in bands. Exchange rates are fixed at other hours."""
INPUTS = (*DEFAULTS, "sampling")


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """Each size is the standard deviation of one security's figure around the provider's. At 0 they are the same."""

    emissions: float = 0.0
    """As a share of the figure."""
    exposures: float = 0.0
    """In units of a style exposure. Forecast volatilities are off by half of it, as a share."""
    parent: float = 0.0
    """As a share of the parent weight."""
    prices: float = 0.0
    """As a share of a holding that was carried from one day to another."""
    sampling: float = 0.0
    """As a share of the index's weight, where a fund's stands in for it."""
    assumed: frozenset[str] = frozenset()
    """The inputs whose size is a default, and was not stated."""
    is_providers: bool = True
    """Whether the cells that have no size, such as those of a screen, are the provider's own."""
    is_told: bool = field(default=False, compare=False)
    """Whether the validator has said that they are. The weights alone cannot show it of an empty cell."""

    @property
    def sizes(self) -> dict[str, float]:
        """Those above 0, by input."""
        return {name: getattr(self, name) for name in INPUTS if getattr(self, name)}

    @property
    def stated(self) -> "Uncertainty":
        """The same without the defaults. Prices count as stated, unless nothing is."""
        rest = self.without(*self.assumed)
        return rest if rest.sizes.keys() - {"prices"} else rest.without("prices")

    def without(self, *names: str) -> "Uncertainty":
        """The same, with these inputs taken for the provider's own."""
        return replace(self, assumed=self.assumed.difference(names), **dict.fromkeys(names, 0.0))  # type: ignore[arg-type]

    def only(self, name: str) -> "Uncertainty":
        """The same, with every other input taken for the provider's own."""
        return self.without(*set(INPUTS) - {name})

    def reach(self, name: str, terms: pd.Series, tests: int = 1) -> float:
        """How far the sum of these terms may move, where each is off by its own share of the size of this input.

        For a weighted average, the terms are weight × figure. `tests` is the number of figures that are tested.
        """
        deviations = NormalDist().inv_cdf(1 - FALSE_ALARMS / max(tests, 1))  # all stay within, but for false alarms
        return deviations * getattr(self, name) * float(np.linalg.norm(terms.fillna(0.0)))

    def __str__(self) -> str:
        """As `--uncertainty` takes it."""
        sizes = (f"{name}={x:g}" if name == "exposures" else f"{name}={100 * x:g}%" for name, x in self.sizes.items())
        return ",".join(sizes) or "none"


NONE = Uncertainty()
DEFAULT = Uncertainty(**DEFAULTS, assumed=frozenset(DEFAULTS) - {"prices"}, is_providers=False, is_told=False)


def stated(given: str | Mapping[str, float]) -> Uncertainty:
    """From `none`, from `emissions=15%,exposures=0.2`, or from sizes by name. An input left out keeps its default."""
    if isinstance(given, str) and given.strip().lower() == "none":
        return replace(NONE, is_told=True)
    pairs = [each.partition("=")[::2] for each in given.split(",")] if isinstance(given, str) else given.items()
    sizes: dict[str, float] = {}
    for label, size in pairs:
        name, text = str(label).strip().lower(), str(size).strip()
        if name not in INPUTS or name in sizes:
            raise InputError(
                f"--uncertainty does not understand {label!r}.{did_you_mean(name, set(INPUTS) - sizes.keys())} "
                f"Give none, or name each input once, as in {DEFAULT}."
            )
        try:
            sizes[name] = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            sizes[name] = math.nan
        if not 0 <= sizes[name] <= 1:
            raise InputError(f"--uncertainty {name}={text} is no size from 0 to 1. Write 15% or 0.15.")
    return replace(DEFAULT, assumed=DEFAULT.assumed.difference(sizes), **sizes)  # type: ignore[arg-type]
