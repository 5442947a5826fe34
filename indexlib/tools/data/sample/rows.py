"""Collects a long table month by month, in little more memory than the table takes."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd


class Rows:
    """Columns named in `labels` are added as positions in those labels, and come out categorical."""

    def __init__(self, **labels: pd.Index) -> None:
        self._labels = labels
        self._bytes: defaultdict[str, bytearray] = defaultdict(bytearray)  # grows in place, unlike an array
        self._types: dict[str, np.dtype] = {}

    def add(self, columns: Mapping[str, object]) -> None:
        """Each column is an array of numbers, or one date for all the rows."""
        arrays = (cell.as_unit("us").asm8 if isinstance(cell, pd.Timestamp) else cell for cell in columns.values())
        for name, values in zip(columns, np.broadcast_arrays(*map(np.asarray, arrays)), strict=True):
            if name in self._labels:
                values = values.astype(np.min_scalar_type(-len(self._labels[name])))
            self._bytes[name] += values.astype(self._types.setdefault(name, values.dtype), casting="equiv").tobytes()

    def table(self) -> pd.DataFrame:
        """The rows in the order in which they came. It can be asked for once."""
        columns = {name: np.frombuffer(self._bytes.pop(name), dtype) for name, dtype in self._types.items()}
        labelled = {name: _categorical(columns[name], labels) for name, labels in self._labels.items()}
        return pd.DataFrame(columns | labelled, copy=False)


def _categorical(positions: np.ndarray, labels: pd.Index) -> pd.Categorical:
    used = np.zeros(len(labels), bool)
    used[positions] = True
    return pd.Categorical.from_codes(
        (np.cumsum(used) - 1).astype(positions.dtype)[positions], labels[used].rename(None)
    )
