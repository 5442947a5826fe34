"""What a check is, and what it finds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from indexlib.market.market import Market


class Instance(NamedTuple):
    text: str
    subject: str = ""
    date: pd.Timestamp | None = None


@dataclass(frozen=True)
class Check:
    name: str
    find: Callable[[Market], Iterable[Instance]]
    needs: tuple[str, ...]
    """It is made where all these tables have rows. The first is the one to mend."""
    mend: str
    uses: tuple[str, ...] = ()
    """Tables that it reads where they are there."""
    level: str = "warning"
    """A `fault` stops any run that reaches it."""
    matters: Literal["on its day", "onwards", "never"] = "on its day"
    """When a run repeats a warning: if it used the warning's day, or any later day, or not at all."""


@dataclass(frozen=True)
class Flaw:
    level: str
    check: str
    file: str
    text: str
    subject: str = ""
    date: pd.Timestamp | None = None
    mend: str = ""
