"""Collects a long table month by month, in little memory."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd


class Rows:
    """Columns named in `labels` are added as positions in those labels, and come out categorical."""

    def __init__(self, **labels: pd.Index) -> None:
        self._labels = labels
        self._parts: defaultdict[str, list[np.ndarray]] = defaultdict(list)

    def add(self, columns: Mapping[str, object]) -> None:
        """Each column is an array, or one date or number for all the rows."""
        arrays = [
            np.asarray(cell.as_unit("us").asm8 if isinstance(cell, pd.Timestamp) else cell) for cell in columns.values()
        ]
        for name, values in zip(columns, np.broadcast_arrays(*arrays), strict=True):
            self._parts[name].append(values.astype(np.int32) if name in self._labels else values)

    def table(self) -> pd.DataFrame:
        """The rows in the order in which they came. It can be asked for once."""
        columns = {}
        for name in list(self._parts):
            values = np.concatenate(self._parts.pop(name))
            columns[name] = pd.Categorical.from_codes(values, self._labels[name]) if name in self._labels else values
        return pd.DataFrame(columns, copy=False)
