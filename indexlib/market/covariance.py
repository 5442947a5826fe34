"""A factor covariance matrix from its rows, checked."""

import numpy as np
import pandas as pd

from indexlib.errors import InputError, some

ROUNDING = 1e-5
"""A negative eigenvalue up to this share of the largest one is put down to rounding."""


def covariance_matrix(rows: pd.DataFrame, where: str) -> pd.DataFrame:
    """One triangle is enough, and an absent pair is 0. `where` names the file and the date for messages."""
    (first, first_names), (second, second_names) = (pd.factorize(rows[name]) for name in ("factor_1", "factor_2"))
    first_names, second_names = first_names.astype("str"), second_names.astype("str")
    factors = first_names.union(second_names).sort_values()
    given = np.full((len(factors), len(factors)), np.nan)
    cells = factors.get_indexer(first_names)[first], factors.get_indexer(second_names)[second]
    given[cells] = rows["covariance"].to_numpy()

    if np.isnan(variances := np.diag(given)).any():
        raise InputError(f"{where}: there is no variance for {some(factors[np.isnan(variances)])}. Add its own row.")
    scale = np.sqrt(np.abs(np.outer(variances, variances)))
    if (asymmetric := np.abs(given - given.T) > ROUNDING * scale).any():
        one, other = np.argwhere(asymmetric)[0]
        raise InputError(
            f"{where}: the covariance of {factors[one]} and {factors[other]} is given as {given[one, other]:g} and "
            f"as {given[other, one]:g}. Keep one of the two rows."
        )
    matrix = np.nan_to_num(np.where(np.isnan(given), given.T, given))
    return pd.DataFrame(_semi_definite((matrix + matrix.T) / 2, factors, where), factors, factors)


def _semi_definite(matrix: np.ndarray, factors: pd.Index, where: str) -> np.ndarray:
    if np.linalg.eigvalsh(matrix)[0] >= 0:
        return matrix
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -ROUNDING * values[-1]:
        sizes = pd.Series(np.abs(vectors[:, 0]), factors).sort_values(ascending=False)
        raise InputError(
            f"{where}: the matrix has an eigenvalue of {values[0]:.3g}, so a portfolio could have a negative "
            f"variance. The factors most involved are {some(sizes.index[sizes > sizes.iloc[0] / 3])}. Check their "
            "covariances, and export the matrix with more digits."
        )
    mended = (vectors * values.clip(0)) @ vectors.T
    return (mended + mended.T) / 2
