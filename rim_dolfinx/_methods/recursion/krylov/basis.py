"""A tall basis kept well conditioned by randomized Gram-Schmidt (Balabanov and Grigori, 2022).

Inner products are taken in a short random sketch of the vectors. A new block then costs one pass
over the basis, where Gram-Schmidt with reorthogonalisation costs four.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel.products import Sparse
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.tall import TallMatrix, inner

# Sketch rows per column, and entries per column of the sketch. Lengths in the span are then kept
# to within a factor of about two, even of eigenvectors that live on a single unknown.
OVERSAMPLING = 4


class Basis:
    """Columns whose sketches are orthonormal."""

    def __init__(self, rows: Rows, capacity: int, dtype: type, key: list[int]) -> None:
        self._rows = rows
        self._sketch = _sketching_matrix(rows, OVERSAMPLING * capacity, key)
        capacity = min(capacity, rows.size)
        self.columns = TallMatrix(rows.local, capacity, dtype)
        height = self._sketch.matrix.shape[1]
        self._sketches: np.ndarray = np.empty((height, capacity), dtype, order="F")

    @property
    def size(self) -> int:
        return self.columns.size

    def absorb(self, block: np.ndarray) -> np.ndarray:
        """Extend the basis to span a block, which is overwritten, and return its coefficients."""
        old, sketches = self.size, self._sketches[:, : self.size]
        coefficients, block, change, short = orthogonalised(
            block, self.columns.add_product, sketches, self._shorten
        )
        self.columns.append(block, change)
        self._sketches[:, old : self.size] = short
        return coefficients

    def lengths(self, first: int) -> np.ndarray:
        """R such that the columns from `first` on, times any c, have the true norm ‖R c‖."""
        tail = self.columns.tail(first)
        return np.asarray(np.linalg.cholesky(self._rows.sum(inner(tail, tail))).conj().T)

    def _shorten(self, block: np.ndarray) -> np.ndarray:
        return self._rows.sum(self._sketch.transposed_times(block))


def orthogonalised(
    block: np.ndarray,
    add_product: Callable[[np.ndarray, np.ndarray], object],
    sketches: np.ndarray,
    shorten: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Gram-Schmidt on a block, which is overwritten. Directions of mere rounding are dropped.

    Args:
        block: Row-major.
        add_product: Adds to a block the old columns times a small matrix.
        sketches: Those of the old columns.
        shorten: Sketches a block.

    Returns:
        The block's coefficients in the old and the new columns; a block and a small matrix, whose
        product is the new columns; and their sketches.
    """
    along = np.zeros((sketches.shape[1], block.shape[1]), block.dtype)
    across = np.eye(block.shape[1], dtype=block.dtype)
    short = shorten(block)
    # Each pass recovers eight digits of a nearly dependent block; the last only polishes.
    for passes_left in range(4, -1, -1):
        before = np.linalg.norm(short, axis=0).max(initial=0) ** 2
        overlap = inner(sketches, short)
        overlap += inner(sketches, short - sketches @ overlap)
        add_product(block, -overlap)
        along += overlap @ across
        short = shorten(block)
        squares, directions = np.linalg.eigh(inner(short, short))
        floor = max(EPSILON * squares.max(initial=0), np.finfo(float).tiny)
        lengths = np.sqrt(np.maximum(squares, floor))
        across = lengths[:, None] * (directions.conj().T @ across)
        parts = np.linalg.norm(across, axis=1) * (squares.max(initial=0) > 0)
        kept = parts > EPSILON * np.hypot(np.linalg.norm(along), np.linalg.norm(parts))
        # What is still below rounding after all passes is no direction.
        kept &= (squares > floor) | (passes_left > 0)
        change, across = (directions / lengths)[:, kept], across[kept]
        short = short @ change
        if not passes_left or np.all(squares[kept] > np.sqrt(EPSILON) * before):
            break
        block = block @ change
    return np.vstack([along, across]), block, change, short


def _sketching_matrix(rows: Rows, height: int, key: list[int]) -> Sparse:
    """This rank's rows of the transpose of a sparse sign embedding, or of the identity."""
    # A sketch that shortens vectors by less than this saves nothing.
    if rows.size < 3 * height:
        return Sparse(sp.eye_array(rows.local, rows.size, k=rows.start, format="csr"))
    band, shape = -(-height // OVERSAMPLING), (rows.local, OVERSAMPLING)
    random = np.random.default_rng([*key, rows.start])
    places = random.integers(band, size=shape, dtype=np.int32)
    places += band * np.arange(OVERSAMPLING, dtype=np.int32)
    signs = (2 * random.integers(2, size=shape, dtype=np.int8) - 1) / np.sqrt(OVERSAMPLING)
    starts = np.arange(0, places.size + 1, OVERSAMPLING, dtype=np.int32)
    parts = signs.ravel(), places.ravel(), starts
    return Sparse(sp.csr_array(parts, (rows.local, OVERSAMPLING * band)))
