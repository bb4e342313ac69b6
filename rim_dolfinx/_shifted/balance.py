"""Row and column scaling, so that the units of equations and unknowns cost no accuracy."""

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel.products import Sparse, combination, only_entries, with_entries
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows

# Row and column sums this close to one are balanced: more sweeps gain less than a digit.
BALANCED = 1.25
# Sums that all lie within this ratio are left alone: balancing can also skew a sound basis.
HARMLESS_SPREAD = 1e3


def row_sums(matrix: sp.csr_array) -> np.ndarray:
    """Of the entries' magnitudes."""
    return Sparse(matrix).magnitudes_times(np.ones((matrix.shape[1], 1)))[:, 0]


def asymmetry(rows: Rows, matrix: sp.csr_array, conjugate: bool) -> np.ndarray:
    """The row sums of |A − Aᵀ|, or of |A − Aᴴ|. Collective."""
    own = Sparse(matrix).asymmetry(rows.start, conjugate)
    if not rows.all(np.array(own is not None)):
        return _asymmetry_by_transpose(rows, matrix, conjugate)
    assert own is not None
    if rows.comm.size == 1:
        return own
    shared = only_entries(matrix, (matrix.indices < rows.start) | (matrix.indices >= rows.stop))
    return np.asarray(own + _asymmetry_by_transpose(rows, shared, conjugate))


def _asymmetry_by_transpose(rows: Rows, matrix: sp.csr_array, conjugate: bool) -> np.ndarray:
    mirror = rows.transposed(matrix)
    return row_sums(
        combination([matrix, mirror.conj(copy=False) if conjugate else mirror], [1, -1])
    )


def balancing_factors(
    rows: Rows,
    matrices: list[sp.csr_array],
    weights: np.ndarray,
    sums: np.ndarray,
    skew: np.ndarray | float | None,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Powers of two that bring the row and column sums of Σ weights[j] |Aⱼ| near one.

    This is Ruiz's iteration in the 1-norm. It scales a symmetric matrix symmetrically.

    Args:
        rows: How the ranks share the rows.
        matrices: The Aⱼ.
        weights: Their weights.
        sums: The row sums to start from.
        skew: How far the column sums may be from those; None for a symmetric matrix.

    Returns:
        This rank's row factors and column factors, or None if the matrix is fine as it is.
    """
    symmetric = skew is None
    if (skew is None or rows.all(sums / 2 >= skew)) and _harmless(rows, sums):
        return None
    magnitudes = combination([with_entries(m, np.abs(m.data)) for m in matrices], weights)
    halo = Halo(rows, [magnitudes] if symmetric else [magnitudes, rows.transposed(magnitudes)])
    left = right = np.ones((rows.local, 1))
    # Enough for scalings of 10^±100; each sweep costs two products with a vector.
    for sweep in range(200):
        across = left * halo.multiply(0, right)
        sums = np.hstack([across, across if symmetric else right * halo.multiply(1, left)])
        if not sweep and _harmless(rows, sums):
            return None
        sums[sums == 0] = 1
        if rows.max(np.maximum(sums, 1 / sums)) <= BALANCED:
            break
        left, right = left / np.sqrt(sums[:, :1]), right / np.sqrt(sums[:, 1:])
    return power_of_two(left[:, 0]), power_of_two(right[:, 0])


def power_of_two(values: np.ndarray) -> np.ndarray:
    """The nearest: scaling by it is exact."""
    return np.asarray(2 ** np.round(np.log2(values)))


def scaled(rows: Rows, matrix: sp.csr_array, left: np.ndarray, right: np.ndarray) -> sp.csr_array:
    """diag(left) · matrix · diag(right), with the same pattern."""
    halo = Halo(rows, [matrix])
    entries = matrix.data * np.repeat(left, np.diff(matrix.indptr))
    entries *= halo.extended(right[:, None])[:, 0].take(halo.renumbered(0).indices)
    return with_entries(matrix, entries)


def _harmless(rows: Rows, sums: np.ndarray) -> bool:
    return rows.max(sums) * rows.max(1 / sums[sums > 0]) <= HARMLESS_SPREAD
