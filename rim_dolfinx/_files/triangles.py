"""Symmetric matrices of which a file holds only one triangle."""

import numpy as np
from scipy import sparse

SYMMETRIES = ("general", "symmetric", "hermitian")
# Assembly leaves a symmetric matrix at most this far from its transpose.
_ROUNDING = 1e-6


def whole(matrix: sparse.csr_array, symmetry: str) -> sparse.csr_array:
    """The matrix with the triangle that the user says it lacks."""
    if symmetry == "general":
        return matrix
    if not sparse.triu(matrix, k=1).count_nonzero():
        matrix = sparse.csr_array(matrix.T.conj() if symmetry == "hermitian" else matrix.T)
    mirror = sparse.triu(matrix, k=1).T
    both = sparse.triu(matrix) + (mirror.conj() if symmetry == "hermitian" else mirror)
    lacks_half = could_be_half(matrix) or not sparse.tril(matrix, k=-1).count_nonzero()
    if not lacks_half and abs(both - matrix).max() > _ROUNDING * abs(matrix).max():
        raise ValueError(f"it has both triangles, and is not {symmetry}; drop ':{symmetry}'")
    return sparse.csr_array(both)


def could_be_half(matrix: sparse.csr_array) -> bool:
    """Whether the entries are whole square blocks, some above the diagonal and none below."""
    entries, size = matrix.tocoo(), matrix.shape[0]
    depth = int((entries.row - entries.col).max(initial=0))
    common = int(np.gcd.reduce([size, *np.unique(np.diff(matrix.indptr))]))
    for block in (b for b in range(depth + 1, common + 1) if common % b == 0):
        rows, columns = entries.row // block, entries.col // block
        if (rows <= columns).all() and entries.data[rows < columns].any():
            filled = np.unique(rows.astype(np.int64) * size + columns).size * block**2
            if block == 1 or filled == entries.nnz:
                return True
    return False
