"""Products of sparse and of tall matrices with row-major blocks of vectors."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel import native

CACHE_LINE = 64
# Without the kernel, a tall matrix is joined and multiplied this many rows at a time.
ROWS_AT_A_TIME = 1024


def empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Like `np.empty`, but starting on a cache line, so that no row of a strip straddles two."""
    size = np.dtype(dtype).itemsize
    for length in shape:
        size *= length
    room = np.empty(size + CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, room, -room.__array_interface__["data"][0] % CACHE_LINE)


def with_entries(matrix: sp.csr_array, entries: np.ndarray) -> sp.csr_array:
    """A matrix that shares this one's pattern, in its order."""
    return sp.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


class Sparse:
    """A matrix in double precision, ready to multiply blocks. Its arrays must not change.

    Attributes:
        compiled: The kernel's view of it; None without a kernel, or beyond 32-bit indices.
    """

    def __init__(self, matrix: sp.csr_array) -> None:
        self.matrix, self.complex = matrix, matrix.dtype.kind == "c"
        self.compiled: Any = None
        if native and max(matrix.nnz, *matrix.shape) < np.iinfo(np.int32).max:
            self.compiled = native.Sparse(
                np.ascontiguousarray(matrix.indptr, np.int32),
                np.ascontiguousarray(matrix.indices[: matrix.nnz], np.int32),
                np.ascontiguousarray(matrix.data[: matrix.nnz]).view(float),
                matrix.shape[1],
                self.complex,
            )

    def times(self, block: np.ndarray) -> np.ndarray:
        """The matrix times a block."""
        block = np.ascontiguousarray(block, complex if self.complex else np.result_type(block, 1.0))
        if self.compiled:
            result = empty((self.matrix.shape[0], block.shape[1]), block.dtype)
            self.compiled.multiply(block.view(float), result.view(float))
            return result
        # SciPy would copy a real matrix to complex.
        return np.asarray(self.matrix @ block.view(self.matrix.dtype)).view(block.dtype)

    def magnitudes_times(self, block: np.ndarray) -> np.ndarray:
        """The matrix of the entries' magnitudes times a real block."""
        if self.complex or not self.compiled:
            return self._magnitudes.times(block)
        result = empty((self.matrix.shape[0], block.shape[1]), float)
        self.compiled.multiply(np.ascontiguousarray(block), result, True)
        return result

    def transposed_times(self, block: np.ndarray) -> np.ndarray:
        """The transpose of a real matrix times a block."""
        block = np.ascontiguousarray(block)
        if not self.compiled:
            return np.asarray(self.matrix.T @ block.view(float)).view(block.dtype)
        result = empty((self.matrix.shape[1], block.shape[1]), block.dtype)
        self.compiled.multiply_transposed(block.view(float), result.view(float))
        return result

    @cached_property
    def _magnitudes(self) -> "Sparse":
        return Sparse(with_entries(self.matrix, np.abs(self.matrix.data)))


def tall_product(
    blocks: Sequence[np.ndarray], small: np.ndarray, out: np.ndarray, add: bool = False
) -> np.ndarray:
    """Write the blocks, side by side, times a small matrix to `out`; or add that to it.

    The blocks and `out` are row-major. Real blocks are never copied to complex.
    """
    small, target = np.ascontiguousarray(small, out.dtype), out
    if blocks and blocks[0].dtype != out.dtype:
        small, target = small.view(float), out.view(float)
    if native:
        native.tall_product(blocks, small, target, add)
        return out
    for top in range(0, len(out), ROWS_AT_A_TIME):
        rows = slice(top, top + ROWS_AT_A_TIME)
        part = np.hstack([target[rows, :0], *(block[rows] for block in blocks)]) @ small
        target[rows] = target[rows] + part if add else part
    return out
