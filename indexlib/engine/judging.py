"""What a methodology that judges weights is given, and what it finds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlib.limits.problem import TOLERANCE
from indexlib.limits.rounding import DEVIATIONS
from indexlib.market.snapshot import Snapshot


@dataclass(frozen=True, kw_only=True, eq=False)
class Portfolio:
    """Somebody's weights on one day."""

    snapshot: Snapshot
    """The market as it was known that day."""
    weights: pd.Series
    """By id. They add up to 1, and may lie outside the parent."""
    rounding: float = 0.0
    """The most by which each may be off."""

    @property
    def date(self) -> pd.Timestamp:
        """The day on which they stand."""
        return self.snapshot.date

    def attribute(self, column: str) -> pd.Series:
        """A column of `attributes` for the holdings. An absent one comes back empty."""
        return self.snapshot.attribute(column, ids=self.weights.index)

    def average(self, values: pd.Series) -> float:
        """The weighted average of a figure by id."""
        return float(self.weights @ values[self.weights.index])

    def allowance(self, values: pd.Series) -> float:
        """How far the weights' rounding can move that average."""
        moves = self.rounding * (values[self.weights.index] - self.average(values)).abs()
        by_chance = DEVIATIONS * np.linalg.norm(moves) / np.sqrt(3)
        return float(min(moves.sum(), by_chance)) + TOLERANCE * max(1.0, abs(self.average(values)))


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A row of a validation's `findings.csv`."""

    verdict: str
    """`pass`, `fail`, `question` or `not checked`."""
    rule: str
    """The rule's id."""
    explanation: str
    """What was found, in a sentence or two."""
    month: str = ""
    date: pd.Timestamp | None = None
    """The day that it is about."""
    subject: str = ""
    """The security, sector or column that it is about."""
    cause: str = ""
    found: str = ""
    """The figure, in its unit."""
    allowed: str = ""
    """The limit, likewise."""
    entry: str = ""
    """The heading under which the document gathers all that follows from one error. By default, the rule's title."""
    size: float = 0.0
    """The share of the index that is at stake, by which the worst come first."""
