"""A tall basis kept well conditioned by randomized Gram-Schmidt (Balabanov and Grigori, 2022).

Inner products are taken in a short random sketch of the vectors. A new block then costs one pass
over the basis, where Gram-Schmidt with reorthogonalisation costs four.
"""

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel.products import Sparse
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.gram_schmidt import Projection, extend
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.tall import TallMatrix, inner

# Sketch rows per column, and entries per column of the sketch. Lengths in the span are then kept
# to within a factor of about two, even of eigenvectors that live on a single unknown.
OVERSAMPLING = 4
# A sketch that shortens vectors by less than this saves nothing.
LEAST_SHORTENING = 3


class Basis:
    """Columns whose sketches are orthonormal."""

    def __init__(self, rows: Rows, capacity: int, dtype: type, key: list[int]) -> None:
        self._rows = rows
        self._sketch = _sketching_matrix(rows, OVERSAMPLING * capacity, key)
        capacity = min(capacity, rows.size)
        self.columns = TallMatrix(rows.local * capacity, dtype)
        self._sketches = TallMatrix(self._sketch.matrix.shape[1] * capacity, dtype)
        # On one rank, a short basis is its own sketch.
        self._plain = self._sketch.matrix.shape == (rows.size, rows.size) and rows.comm.size == 1

    @property
    def size(self) -> int:
        return self.columns.size

    def absorb(self, block: np.ndarray) -> np.ndarray:
        """Extend the basis to span a block, which is overwritten, and return its coefficients."""
        if self._plain:
            return extend_orthonormal(self.columns, block)
        coefficients, change = extend(self.columns, block, self._project, block.shape[1])
        self._sketches.append(self._short, change)
        return coefficients

    def lengths(self, first: int) -> np.ndarray:
        """R such that the columns from `first` on, times any c, have the true norm ‖R c‖."""
        tail = self.columns.tail(first)
        return np.asarray(np.linalg.cholesky(self._rows.sum(inner(tail, tail))).conj().T)

    def _project(self, block: np.ndarray) -> Projection:
        before = _largest_square(short := self._shorten(block))
        overlap = _without(self._sketches, short) + self._sketches.inner(short)
        self.columns.add_product(block, -overlap)
        self._short = self._shorten(block)
        return _projection(overlap, self._short, before)

    def _shorten(self, block: np.ndarray) -> np.ndarray:
        return self._rows.sum(self._sketch.transposed_times(block))


def extend_orthonormal(columns: TallMatrix, block: np.ndarray) -> np.ndarray:
    """`Basis.absorb` for short columns, which are their own sketch."""

    def project(block: np.ndarray) -> Projection:
        before, overlap = _largest_square(block), _without(columns, block)
        return _projection(overlap + _without(columns, block), block, before)

    return extend(columns, block, project, block.shape[1])[0]


def _without(columns: TallMatrix, block: np.ndarray) -> np.ndarray:
    """Take out the block's part along orthonormal columns, and return its coefficients."""
    columns.add_product(block, -(overlap := columns.inner(block)))
    return overlap


def _projection(overlap: np.ndarray, rest: np.ndarray, before: float) -> Projection:
    return Projection(overlap, inner(rest, rest), _largest_square(rest), EPSILON**0.5 * before)


def _largest_square(block: np.ndarray) -> float:
    return float(np.einsum("ij,ij->j", block.conj(), block).real.max(initial=0))


def _sketching_matrix(rows: Rows, height: int, key: list[int]) -> Sparse:
    """This rank's rows of the transpose of a sparse sign embedding, or of the identity."""
    if rows.size < LEAST_SHORTENING * height:
        return Sparse(sp.eye_array(rows.local, rows.size, k=rows.start, format="csr"))
    band, shape = -(-height // OVERSAMPLING), (rows.local, OVERSAMPLING)
    random = np.random.default_rng([*key, rows.start])
    places = random.integers(band, size=shape, dtype=np.int32)
    places += band * np.arange(OVERSAMPLING, dtype=np.int32)
    signs = (2 * random.integers(2, size=shape, dtype=np.int8) - 1) / np.sqrt(OVERSAMPLING)
    starts = np.arange(0, places.size + 1, OVERSAMPLING, dtype=np.int32)
    parts = signs.ravel(), places.ravel(), starts
    return Sparse(sp.csr_array(parts, (rows.local, OVERSAMPLING * band)))
