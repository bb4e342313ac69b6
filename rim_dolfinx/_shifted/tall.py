"""In-place level-3 BLAS on tall blocks."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_blas_funcs

from rim_dolfinx._parallel.messages import allgather
from rim_dolfinx._parallel.rows import Rows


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
            whole = times(np.hstack([smalls[i] for i in numbers]))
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
