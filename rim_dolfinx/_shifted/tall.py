"""Dense algebra on tall blocks of vectors."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from scipy.linalg import get_blas_funcs

from rim_dolfinx._kernel.products import column_major, empty, tall_inner, tall_product
from rim_dolfinx._parallel.messages import allgather
from rim_dolfinx._parallel.rows import Rows


class TallMatrix:
    """Columns that come a block at a time, each kept row-major as the solves leave it.

    A block may be taller than those before it, which then have zeros below them.

    Attributes:
        size: The number of columns.
    """

    def __init__(self, entries: int, dtype: type) -> None:
        # Memory that is never written costs nothing.
        self._free = empty((entries,), dtype)
        self._blocks: list[np.ndarray] = []
        self._starts: list[int] = []
        self.size = 0

    def append(self, block: np.ndarray, change: np.ndarray) -> None:
        """Add the columns of a row-major block times a small matrix."""
        height, width = len(block), change.shape[1]
        place, self._free = self._free[: height * width], self._free[height * width :]
        self._blocks.append(tall_product([block], change, place.reshape(height, width)))
        self._starts.append(self.size)
        self.size += width

    def tail(self, first: int) -> np.ndarray:
        """The columns from the start of a block on. They must not be changed."""
        blocks = self._blocks[bisect_left(self._starts, first) :]
        if len(blocks) == 1:
            return blocks[0]
        identity = np.eye(self.size - first)
        return tall_product(blocks, identity, self._empty(identity))

    def times(self, small: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """The product with a small matrix, row-major; with `rows`, the others are left zero."""
        result = self._empty(small)
        if rows is None:
            return tall_product(self._blocks, small, result)
        result.fill(0)
        result[rows] = tall_product([block[rows] for block in self._blocks], small, result[rows])
        return result

    def add_product(self, target: np.ndarray, small: np.ndarray) -> None:
        """Add the product with a small matrix to a row-major block."""
        tall_product(self._blocks, small, target, add=True)

    def inner(self, block: np.ndarray) -> np.ndarray:
        """This rank's part of the adjoint times a row-major block."""
        return tall_inner(self._blocks, block)

    def _empty(self, small: np.ndarray) -> np.ndarray:
        return empty((len(self._blocks[-1]), small.shape[1]), np.result_type(self._free, small))


def add_product(target: np.ndarray, tall: np.ndarray, small: np.ndarray) -> None:
    """target += tall @ small, for Fortran-ordered tall blocks."""
    if not tall.flags.f_contiguous:
        target += product(tall, small)
    elif target.size and small.size:
        gemm = get_blas_funcs("gemm", [target])
        gemm(1.0, tall, small, beta=1.0, c=target, overwrite_c=True)


def product(tall: np.ndarray, small: np.ndarray) -> np.ndarray:
    """tall @ small in Fortran order, without a complex copy of a real tall block."""
    if small.shape == (1, 1):  # NumPy's matmul takes several times as long over this shape
        return np.asarray(tall * small[0, 0])
    if np.iscomplexobj(small) and np.isrealobj(tall):
        return np.asarray(product(tall, small.real) + 1j * product(tall, small.imag))
    return np.asarray((small.T @ tall.T).T)


def products(
    times: Callable[[np.ndarray], np.ndarray], smalls: list[np.ndarray]
) -> list[np.ndarray]:
    """`times` of each small matrix, in one pass for the real ones and one for the rest."""
    blocks: dict[int, np.ndarray] = {}
    for real in True, False:
        if numbers := [i for i, small in enumerate(smalls) if np.isrealobj(small) == real]:
            ends = np.cumsum([smalls[i].shape[1] for i in numbers])
            whole = column_major(times(np.hstack([smalls[i] for i in numbers])))
            blocks |= dict(zip(numbers, np.split(whole, ends[:-1], axis=1), strict=True))
    return [blocks[i] for i in range(len(smalls))]


def inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """leftᴴ right, without a conjugated copy of the left block."""
    return np.asarray((right.T.conj() @ left).T.conj())


def triangular_factor(rows: Rows, block: np.ndarray) -> np.ndarray:
    """R of the block's QR factorization, by QR of slices and then of their factors."""
    height = max(1024, 4 * block.shape[1])  # a slice stays in cache
    slices = [block[top : top + height] for top in range(0, max(len(block), 1), height)]
    own = np.linalg.qr(np.vstack([np.linalg.qr(piece, mode="r") for piece in slices]), mode="r")
    return np.asarray(np.linalg.qr(np.vstack(allgather(rows.comm, own)), mode="r"))
