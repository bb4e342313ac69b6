"""In-place level-3 BLAS on tall blocks."""

import numpy as np
from scipy.linalg import get_blas_funcs

from rim_dolfinx._shifted.operator import EPSILON
from rim_dolfinx._shifted.rows import Rows

# Gram-Schmidt is done once a pass leaves this much of every direction's squared length.
SURVIVING = 0.25
# Each pass recovers eight digits of a nearly dependent block; the last only polishes.
MOST_PASSES = 5


def add_product(target: np.ndarray, tall: np.ndarray, small: np.ndarray) -> None:
    """target += tall @ small, for Fortran-ordered tall blocks."""
    if target.size and small.size:
        gemm = get_blas_funcs("gemm", [target])
        gemm(1.0, tall, small, beta=1.0, c=target, overwrite_c=True)


def product(tall: np.ndarray, small: np.ndarray) -> np.ndarray:
    """tall @ small in Fortran order, without a complex copy of a real tall block."""
    if np.iscomplexobj(small) and np.isrealobj(tall):
        return np.asarray(product(tall, small.real) + 1j * product(tall, small.imag))
    return np.asarray((small.T @ tall.T).T)


def inner(rows: Rows, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """leftᴴ right, over all ranks."""
    return rows.sum((right.T.conj() @ left).T.conj())


def orthonormalize(
    rows: Rows, basis: np.ndarray, block: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Extend an orthonormal basis by a block, which is overwritten.

    Directions that hold only rounding are dropped, so the extension may be narrower.

    Returns:
        The extension Q, and the coefficients K with block = [basis, Q] K.
    """
    block = np.asfortranarray(block)
    along = np.zeros((basis.shape[1], block.shape[1]), block.dtype)
    across = np.eye(block.shape[1], dtype=block.dtype)
    for sweep in range(MOST_PASSES):
        overlap = inner(rows, basis, block)
        add_product(block, basis, -overlap)
        along += overlap @ across
        squares, directions = np.linalg.eigh(inner(rows, block, block))
        if not squares.size or squares[-1] <= 0:
            return block[:, :0], along
        lengths = np.sqrt(np.maximum(squares, EPSILON * squares[-1]))
        across = lengths[:, None] * (directions.conj().T @ across)
        parts = np.linalg.norm(across, axis=1)
        kept = parts > EPSILON * np.hypot(np.linalg.norm(along), np.linalg.norm(parts))
        block, across = product(block, (directions / lengths)[:, kept]), across[kept]
        if sweep and np.all(squares[kept] > SURVIVING):
            break
    return block, np.vstack([along, across])


def triangular_factor(rows: Rows, block: np.ndarray) -> np.ndarray:
    """R of the block's QR factorization, by QR of slices and then of their factors."""
    height = max(1024, 4 * block.shape[1])  # a slice stays in cache
    slices = [block[top : top + height] for top in range(0, max(len(block), 1), height)]
    own = np.linalg.qr(np.vstack([np.linalg.qr(piece, mode="r") for piece in slices]), mode="r")
    return np.asarray(np.linalg.qr(np.vstack(rows.comm.allgather(own)), mode="r"))
