"""A cone program, collected piece by piece as sparse matrices. It knows nothing of portfolios or of solvers."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy  # which imports `sparse` on first use

Numbers = np.ndarray | float


@dataclass(frozen=True, eq=False)
class Affine:
    """A vector whose entry r is `constant[r] + Σ value × x[column]`, over the terms that stand in row r."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    constant: np.ndarray

    __array_ufunc__ = None  # so that `array * affine` and `array @ affine` come here

    @staticmethod
    def of(constant: Numbers) -> "Affine":
        return Affine(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.atleast_1d(np.asarray(constant, float)))

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: "Affine | Numbers") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.rows, self.columns, self.values, self.constant + other)
        terms = (self.rows, other.rows), (self.columns, other.columns), (self.values, other.values)
        rows, columns, values = map(np.concatenate, terms)
        return Affine(rows, columns, values, self.constant + other.constant)

    def __mul__(self, factor: Numbers) -> "Affine":
        each = factor[self.rows] if isinstance(factor, np.ndarray) else factor
        return Affine(self.rows, self.columns, self.values * each, self.constant * factor)

    __rmul__ = __mul__

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __sub__(self, other: "Affine | Numbers") -> "Affine":
        return self + -other

    def __rmatmul__(self, matrix: np.ndarray) -> "Affine":
        matrix = np.atleast_2d(matrix)
        products = matrix[:, self.rows] * self.values
        rows, terms = np.nonzero(products)
        return Affine(rows, self.columns[terms], products[rows, terms], matrix @ self.constant)

    def __getitem__(self, chosen: np.ndarray) -> "Affine":
        """The entries of a mask, or of an array of distinct places."""
        constant = self.constant[chosen]
        new_row = np.full(len(self), -1)
        new_row[chosen] = np.arange(len(constant))
        kept = new_row[self.rows] >= 0
        return Affine(new_row[self.rows[kept]], self.columns[kept], self.values[kept], constant)

    def spread(self, where: np.ndarray) -> "Affine":
        """A longer vector, with these entries where the mask is true and 0 elsewhere."""
        constant = np.zeros(len(where))
        constant[where] = self.constant
        return Affine(np.flatnonzero(where)[self.rows], self.columns, self.values, constant)

    def sum(self) -> "Affine":
        return Affine(np.zeros_like(self.rows), self.columns, self.values, self.constant.sum(keepdims=True))

    def at(self, point: np.ndarray) -> np.ndarray:
        return self.constant + np.bincount(self.rows, self.values * point[self.columns], len(self))

    def matrix(self, width: int) -> "scipy.sparse.csr_array":
        return scipy.sparse.csr_array((self.values, (self.rows, self.columns)), shape=(len(self), width))

    def largest_terms(self) -> np.ndarray:
        """The size of each entry's largest coefficient, or 1 where it has none."""
        sizes = np.zeros(len(self))
        np.maximum.at(sizes, self.rows, np.abs(self.values))
        return np.where(sizes > 0, sizes, 1.0)


def stack(parts: Sequence[Affine]) -> Affine:
    parts = [Affine.of(np.zeros(0)), *parts]
    starts = np.cumsum([0, *map(len, parts)])
    return Affine(
        np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.constant for part in parts]),
    )


@dataclass(frozen=True, eq=False)
class Conditions:
    """Where some conditions stand in a program, so that their dual values can be read from its solution."""

    are_equalities: bool
    places: slice


@dataclass(eq=False)
class Program:
    """Make `cost + Σ v'Mv` least, over the pairs `(v, M)` of `squares`, under the conditions collected."""

    width: int = 0
    zeros: list[Affine] = field(default_factory=list)
    nonpositives: list[Affine] = field(default_factory=list)
    cones: list[tuple[Affine, Affine]] = field(default_factory=list)
    cost: Affine = field(default_factory=lambda: Affine.of(0.0))
    squares: list[tuple[Affine, np.ndarray]] = field(default_factory=list)
    """M is a positive semi-definite matrix, or its diagonal."""

    def variables(self, count: int, unit: Numbers = 1.0, lower: Numbers = -np.inf, upper: Numbers = np.inf) -> Affine:
        """New variables. The solver counts them in `unit`, which should be near their usual size."""
        places = np.arange(count)
        new = Affine(places, self.width + places, np.full(count, unit), np.zeros(count))
        self.width += count
        for gap in (new - upper, -new + lower):
            self.nonpositive(gap[np.isfinite(gap.constant)])
        return new

    def zero(self, entries: Affine) -> Conditions:
        return Conditions(True, _append(self.zeros, entries))

    def nonpositive(self, entries: Affine) -> Conditions:
        return Conditions(False, _append(self.nonpositives, entries))

    def cone(self, radii: Affine, entries: Affine) -> None:
        """With k radii, the entries i, i + k, i + 2k, ... form a vector that is no longer than radius i."""
        if len(radii):
            self.cones.append((radii, entries))


def _append(blocks: list[Affine], entries: Affine) -> slice:
    start = sum(map(len, blocks))
    blocks.append(entries)
    return slice(start, start + len(entries))
