"""Row and column scaling, so that the units of equations and unknowns cost no accuracy."""

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows

# Row and column sums this close to one are balanced: more sweeps gain less than a digit.
BALANCED = 1.25
# Enough for scalings of 10^±100; each sweep costs two products with a vector.
MOST_SWEEPS = 200
# Sums that all lie within this ratio are left alone: balancing can also skew a sound basis.
HARMLESS_SPREAD = 1e3


def balancing_factors(
    rows: Rows, magnitudes: sp.csr_array, symmetric: bool
) -> tuple[np.ndarray, np.ndarray] | None:
    """Powers of two that bring the row and column sums of a non-negative matrix near one.

    This is Ruiz's iteration in the 1-norm. It scales a symmetric matrix symmetrically.

    Returns:
        This rank's row factors and column factors, or None if the matrix is fine as it is.
    """
    halo = Halo(rows, [magnitudes] if symmetric else [magnitudes, rows.transposed(magnitudes)])
    left = right = np.ones((rows.local, 1))
    for sweep in range(MOST_SWEEPS):
        row_sums = left * halo.multiply(0, right)
        column_sums = row_sums if symmetric else right * halo.multiply(1, left)
        sums = np.hstack([row_sums, column_sums])
        if not sweep and rows.max(sums) * rows.max(1 / sums[sums > 0]) <= HARMLESS_SPREAD:
            return None
        sums[sums == 0] = 1
        if rows.max(np.maximum(sums, 1 / sums)) <= BALANCED:
            break
        left, right = left / np.sqrt(sums[:, :1]), right / np.sqrt(sums[:, 1:])
    return 2 ** np.round(np.log2(left[:, 0])), 2 ** np.round(np.log2(right[:, 0]))


def scaled(rows: Rows, matrix: sp.csr_array, left: np.ndarray, right: np.ndarray) -> sp.csr_array:
    """diag(left) · matrix · diag(right), with the same pattern."""
    columns = np.concatenate(rows.comm.allgather(right))[matrix.indices]
    data = matrix.data * np.repeat(left, np.diff(matrix.indptr)) * columns
    return sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
