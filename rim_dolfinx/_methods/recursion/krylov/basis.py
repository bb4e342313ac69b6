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
TINY = float(np.finfo(float).tiny)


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
        return extend(self.columns, block, None if self._plain else (self._sketches, self._shorten))

    def lengths(self, first: int) -> np.ndarray:
        """R such that the columns from `first` on, times any c, have the true norm ‖R c‖."""
        tail = self.columns.tail(first)
        return np.asarray(np.linalg.cholesky(self._rows.sum(inner(tail, tail))).conj().T)

    def _shorten(self, block: np.ndarray) -> np.ndarray:
        return self._rows.sum(self._sketch.transposed_times(block))


def extend(
    columns: TallMatrix,
    block: np.ndarray,
    sketching: tuple[TallMatrix, Callable[[np.ndarray], np.ndarray]] | None = None,
) -> np.ndarray:
    """Gram-Schmidt: add a block's new directions to the columns, but for those of mere rounding.

    Args:
        columns: They are orthonormal, or their sketches are.
        block: Row-major. It is overwritten.
        sketching: The columns' sketches, which are extended too, and the way to take one.

    Returns:
        The block's coefficients in the old and the new columns.
    """
    sketches, shorten = sketching or (columns, lambda whole: whole)
    along = np.zeros((columns.size, block.shape[1]), block.dtype)
    across = np.eye(block.shape[1], dtype=block.dtype)
    short = shorten(block)
    # Each pass recovers eight digits of a nearly dependent block; the last only polishes.
    for passes_left in range(4, -1, -1):
        before = np.einsum("ij,ij->j", short.conj(), short).real.max(initial=0)
        overlap = sketches.inner(short)
        sketches.add_product(short, -overlap)
        again = sketches.inner(short)
        overlap += again
        columns.add_product(block, -overlap if sketching else -again)
        along += overlap @ across
        short = shorten(block)
        squares, directions = np.linalg.eigh(inner(short, short))
        largest = squares.max(initial=0)
        floor = max(EPSILON * largest, TINY)
        lengths = np.sqrt(np.maximum(squares, floor))
        across = lengths[:, None] * (directions.conj().T @ across)
        parts = np.linalg.norm(across, axis=1) * (largest > 0)
        kept = parts > EPSILON * np.hypot(np.linalg.norm(along), np.linalg.norm(parts))
        # What is still below rounding after all passes is no direction.
        kept &= (squares > floor) | (passes_left > 0)
        change, across = (directions / lengths)[:, kept], across[kept]
        if not passes_left or (squares[kept] > EPSILON**0.5 * before).all():
            break
        block = block @ change
        short = short @ change if sketching else block
    columns.append(block, change)
    if sketching:
        sketches.append(short, change)
    return np.vstack([along, across])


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
