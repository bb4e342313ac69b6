"""One sparsity pattern for T(z) at every z, so that one symbolic analysis serves all shifts."""

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._backends.factor import Terms
from rim_dolfinx._kernel.products import with_entries


class Pattern:
    """The union of the patterns of the Aⱼ and the diagonal, on this rank's rows."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        rows, matrices = terms.rows, terms.matrices
        union = sp.eye_array(rows.local, rows.size, k=rows.start, dtype=bool, format="csr")
        for matrix in matrices:
            union = union + with_entries(matrix, np.ones(matrix.nnz, dtype=bool))
        self._union = union
        self._places = [_places(matrix, union) for matrix in matrices]

    def matrix(self, weights: np.ndarray, embedded: bool, upper: bool) -> sp.csr_array:
        """Σ weights[j] Aⱼ, with its zeros stored.

        Args:
            weights: The fⱼ(z).
            embedded: Replace each entry a + ib by the real block [[a, −b], [−b, −a]]. That maps
                (Re x, Im x) to (Re Tx, −Im Tx), and keeps a symmetric matrix symmetric.
            upper: Keep only the upper triangle.
        """
        matrices, start = self._terms.matrices, self._terms.rows.start
        data = np.zeros(self._union.nnz, np.result_type(weights, *(m.dtype for m in matrices)))
        for weight, term, places in zip(weights, matrices, self._places, strict=True):
            data[places] += weight * term.data
        matrix = with_entries(self._union, data)
        if embedded:
            blocks = np.stack([data.real, -data.imag, -data.imag, -data.real], axis=1)
            parts = blocks.reshape(-1, 2, 2), matrix.indices, matrix.indptr
            matrix = sp.bsr_array(parts, shape=tuple(2 * n for n in matrix.shape)).tocsr()
            start *= 2
        if not upper:
            return matrix
        kept = np.flatnonzero(matrix.indices >= start + _row_numbers(matrix))
        parts = matrix.data[kept], matrix.indices[kept], kept.searchsorted(matrix.indptr)
        return sp.csr_array(parts, shape=matrix.shape)


def _row_numbers(matrix: sp.csr_array) -> np.ndarray:
    numbers = np.arange(matrix.shape[0], dtype=matrix.indices.dtype)
    return np.repeat(numbers, np.diff(matrix.indptr))


def _places(matrix: sp.csr_array, union: sp.csr_array) -> np.ndarray | slice:
    """Which of the union's entries are the matrix's; both are in canonical order."""
    if matrix.nnz == union.nnz:
        return slice(None)
    marked = union + with_entries(matrix, np.ones(matrix.nnz, dtype=np.int8))
    return np.asarray(marked.data == 2)
