"""What a methodology that judges weights is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.uncertainty import NONE, Uncertainty
from indexlib.errors import InputError
from indexlib.limits.problem import TOLERANCE
from indexlib.limits.rounding import DEVIATIONS
from indexlib.market.snapshot import Snapshot


@dataclass(frozen=True, kw_only=True, eq=False)
class Portfolio:
    """Somebody's weights on one day."""

    snapshot: Snapshot
    """The market as it was known that day."""
    weights: pd.Series
    """By id. They add up to 1, and may lie outside the parent, or be rounded to 0.

    What the market lacks is here too, under what the file calls it, and so is any weight that the file leaves out.
    """
    rounding: float = 0.0
    """The most by which each may be off."""
    uncertainty: Uncertainty = NONE
    """How far the market's figures may lie from the provider's."""
    tests: int = 1
    """How many figures are tested on all dates together. The more there are, the further noise may carry one."""
    year_end: Snapshot | None = None
    """Where the day is a year's last close, the market as it was known on 31 December."""
    parameters: Any = None
    """Those of the methodology that were in force on the day that it `stands_for`."""

    @property
    def date(self) -> pd.Timestamp:
        """The day on which they stand."""
        return self.snapshot.date

    @property
    def stands_for(self) -> pd.Timestamp:
        """That day, or 31 December for a year's last close."""
        return (self.year_end or self.snapshot).date

    @property
    def lacks_parent(self) -> str:
        """Why the market has no parent for that day. Empty where it has one."""
        try:
            _ = self.snapshot.securities
        except InputError as error:
            return str(error)
        return ""

    def attribute(self, column: str, ids: pd.Index | None = None) -> pd.Series:
        """A column of `attributes` on that day, for the holdings or for `ids`. An absent one comes back empty.

        No older figure stands in for a blank, where the other rows of the blank's date fill that column.
        """
        ids, snapshot = self.weights.index if ids is None else ids, self.year_end or self.snapshot
        cells = snapshot.attribute(column, ids=ids)
        return cells.where(self._is_filled[column].reindex(ids, fill_value=False)) if snapshot.has(column) else cells

    @cached_property
    def _is_filled(self) -> pd.DataFrame:
        """By id and column: whether its newest row fills the column, of the dates on which any row does."""
        rows = (self.year_end or self.snapshot).table("attributes", "")
        is_filled = rows.notna().astype(float)
        is_given = is_filled.groupby([rows["date"], rows["released"]]).transform("max") == 1
        return is_filled.where(is_given).groupby(rows["id"]).last() == 1

    def average(self, values: pd.Series) -> float:
        """The weighted average of a figure by id."""
        return float(self.weights @ values[self.weights.index])

    def allowance(self, values: pd.Series) -> float:
        """How far the weights' rounding can move that average."""
        moves = self.rounding * (values[self.weights.index] - self.average(values)).abs()
        by_chance = DEVIATIONS * np.linalg.norm(moves) / np.sqrt(3)
        return float(min(moves.sum(), by_chance)) + TOLERANCE * max(1.0, abs(self.average(values)))

    def reach(self, name: str, terms: pd.Series) -> float:
        """How far the uncertainty of `emissions` or of the `parent` can move the sum of these terms, one a security."""
        return self.uncertainty.reach(name, terms, self.tests)
