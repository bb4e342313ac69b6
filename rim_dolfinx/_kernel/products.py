"""Products of sparse and of tall matrices with row-major blocks of vectors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel import native

CACHE_LINE = 64
# An array below this size is in the nearest cache, where its layout hardly matters.
SMALL_BYTES = 2**15
# Without the kernel, a tall matrix is joined and multiplied this many rows at a time.
ROWS_AT_A_TIME = 1024


def empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Like `np.empty`, but starting on a cache line, so that no row of a strip straddles two."""
    size = np.dtype(dtype).itemsize * math.prod(shape)
    if size < SMALL_BYTES:
        return np.empty(shape, dtype)
    room = np.empty(size + CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % CACHE_LINE)


def one_below_another(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """A row-major copy that starts on a cache line."""
    shape = sum(map(len, blocks)), *blocks[0].shape[1:]
    return np.concatenate(blocks, out=empty(shape, blocks[0].dtype))


def with_entries(matrix: sp.csr_array, entries: np.ndarray) -> sp.csr_array:
    """A matrix that shares this one's pattern, in its order."""
    return sp.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def only_entries(matrix: sp.csr_array, kept: np.ndarray) -> sp.csr_array:
    """A copy with those of the stored entries that a mask picks."""
    starts = np.searchsorted(np.flatnonzero(kept), matrix.indptr).astype(matrix.indptr.dtype)
    return sp.csr_array((matrix.data[kept], matrix.indices[kept], starts), shape=matrix.shape)


def same_pattern(one: sp.csr_array, other: sp.csr_array) -> bool:
    """Whether they store the same entries in the same order."""
    return all(
        a.__array_interface__ == b.__array_interface__ or np.array_equal(a, b)
        for a, b in [(one.indptr, other.indptr), (one.indices, other.indices)]
    )


def combination(terms: Sequence[sp.csr_array], weights: Sequence[Any] | np.ndarray) -> sp.csr_array:
    """Σ weights[j] terms[j], which shares their pattern if they have but one."""
    dtype = np.result_type(np.asarray(weights), *(term.dtype for term in terms))
    total = with_entries(terms[0], np.multiply(terms[0].data, weights[0], dtype=dtype))
    for weight, term in zip(weights[1:], terms[1:], strict=True):
        if same_pattern(total, term):
            total.data += weight * term.data
        else:
            total = total + with_entries(term, weight * term.data)
    return total


@dataclass(frozen=True, eq=False)
class Columns:
    """Those in which a rank's rows of a matrix have entries.

    Attributes:
        own: The rows of a block that the rank holds.
        ghosts: The others, rising.
    """

    own: range
    ghosts: np.ndarray

    def renumbered(self, matrix: sp.csr_array) -> sp.csr_array:
        """With only these columns, the ghosts last."""
        if len(self.own) == matrix.shape[1]:
            return matrix
        own, places = len(self.own), matrix.indices - self.own.start
        elsewhere = np.flatnonzero((places < 0) | (places >= own))
        places[elsewhere] = own + np.searchsorted(self.ghosts, matrix.indices[elsewhere])
        shape = matrix.shape[0], own + len(self.ghosts)
        return sp.csr_array((matrix.data, places, matrix.indptr), shape)


class Sparse:
    """A matrix in double precision, ready to multiply blocks. Its arrays must not change.

    Attributes:
        columns: By default, all are the rank's own.
        compiled: The kernel's view of it; None without a kernel, or beyond 32-bit indices.
    """

    def __init__(self, matrix: sp.csr_array, columns: Columns | None = None) -> None:
        self.matrix, self.complex = matrix, matrix.dtype.kind == "c"
        self.columns = columns = columns or Columns(range(matrix.shape[1]), np.zeros(0, np.int32))
        self.compiled: Any = None
        if native and max(matrix.nnz, *matrix.shape) < np.iinfo(np.int32).max:
            self.compiled = native.Sparse(
                np.ascontiguousarray(matrix.indptr, np.int32),
                np.ascontiguousarray(matrix.indices[: matrix.nnz], np.int32),
                np.ascontiguousarray(matrix.data[: matrix.nnz]).view(float),
                matrix.shape[1],
                self.complex,
                columns.own.start,
                len(columns.own),
                np.ascontiguousarray(columns.ghosts, np.int32),
            )

    def times(
        self,
        block: np.ndarray,
        ghosts: np.ndarray | None = None,
        *,
        side: np.ndarray | None = None,
        scale: np.ndarray | None = None,
        base: np.ndarray | None = None,
    ) -> np.ndarray:
        """base + scale · (the matrix times a block − side), in one pass over memory.

        Args:
            block: The rank's own rows.
            ghosts: The others that the matrix needs.
            side: Row-major, and of the result's type.
            scale: A real column.
            base: Like the side.
        """
        dtype = np.result_type(block, self.matrix.dtype)
        block = row_major(np.asarray(block, dtype))
        ghosts = None if ghosts is None else np.asarray(ghosts, dtype)
        if self.compiled:
            result = empty((self.matrix.shape[0], block.shape[1]), dtype)
            extras = (None if x is None else x.view(float) for x in (ghosts, side, scale, base))
            self.compiled.multiply(block.view(float), result.view(float), False, *extras)
            return result
        block = block if ghosts is None else np.concatenate([block, ghosts])
        # SciPy would copy a real matrix to complex.
        result = np.asarray(self._renumbered @ block.view(self.matrix.dtype)).view(dtype)
        for change, operand in (np.subtract, side), (np.multiply, scale), (np.add, base):
            if operand is not None:
                change(result, operand, out=result)
        return result

    def magnitudes_times(self, block: np.ndarray, ghosts: np.ndarray | None = None) -> np.ndarray:
        """The matrix of the entries' magnitudes times a real block."""
        if not self.compiled:
            return self._magnitudes.times(block, ghosts)
        result = empty((self.matrix.shape[0], block.shape[1]), float)
        self.compiled.multiply(row_major(block), result, True, ghosts)
        return result

    def transposed_times(self, block: np.ndarray) -> np.ndarray:
        """The transpose of a real matrix times a block."""
        block = np.ascontiguousarray(block)
        if not self.compiled:
            return np.asarray(self.matrix.T @ block.view(float)).view(block.dtype)
        result = empty((self.matrix.shape[1], block.shape[1]), block.dtype)
        self.compiled.multiply_transposed(block.view(float), result.view(float))
        return result

    def asymmetry(self, first: int, conjugate: bool) -> np.ndarray | None:
        """The row sums of |S − Sᵀ| or of |S − Sᴴ|, for the square block S from this column on.

        None if they take a transpose to find.
        """
        sums = np.empty(self.matrix.shape[0])
        return sums if self.compiled and self.compiled.asymmetry(first, conjugate, sums) else None

    @cached_property
    def _magnitudes(self) -> "Sparse":
        return Sparse(with_entries(self.matrix, np.abs(self.matrix.data)), self.columns)

    @cached_property
    def _renumbered(self) -> sp.csr_array:
        return self.columns.renumbered(self.matrix)


def tall_product(
    blocks: Sequence[np.ndarray], small: np.ndarray, out: np.ndarray, add: bool = False
) -> np.ndarray:
    """Write the blocks, side by side, times a small matrix to `out`; or add that to it.

    The blocks and `out` are row-major, and a short block has zeros below it. Real blocks are never
    copied to complex.
    """
    small, target = np.ascontiguousarray(small, out.dtype), out
    if blocks and blocks[0].dtype != out.dtype:
        small, target = small.view(float), out.view(float)
    if native:
        native.tall_product(blocks, small, target, add)
        return out
    for top in range(0, len(out), ROWS_AT_A_TIME):
        rows = slice(top, top + ROWS_AT_A_TIME)
        part = _joined(blocks, rows, target[rows]) @ small
        target[rows] = target[rows] + part if add else part
    return out


def tall_inner(blocks: Sequence[np.ndarray], other: np.ndarray) -> np.ndarray:
    """The adjoint of such blocks, times a row-major block of their type."""
    result = np.zeros((sum(block.shape[1] for block in blocks), other.shape[1]), other.dtype)
    if native:
        native.tall_inner(blocks, other, result)
        return result
    for top in range(0, len(other), ROWS_AT_A_TIME):
        rows = slice(top, top + ROWS_AT_A_TIME)
        result += _joined(blocks, rows, other[rows]).conj().T @ other[rows]
    return result


def row_major(block: np.ndarray) -> np.ndarray:
    """`np.ascontiguousarray`, which is slow to transpose a tall block."""
    if native and block.nbytes > SMALL_BYTES and block.flags.fnc:
        result = empty(block.shape, block.dtype)
        native.transpose(block.T, result)
        return result
    return np.ascontiguousarray(block)


def column_major(block: np.ndarray) -> np.ndarray:
    """Likewise, for work on single columns."""
    return row_major(block.T).T


def _joined(blocks: Sequence[np.ndarray], rows: slice, like: np.ndarray) -> np.ndarray:
    joined, left = np.zeros((len(like), sum(b.shape[1] for b in blocks)), like.dtype), 0
    for block in blocks:
        part = block[rows]
        joined[: len(part), left : left + part.shape[1]] = part
        left += part.shape[1]
    return joined
