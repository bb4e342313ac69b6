"""Block Gram–Schmidt in any inner product, with SVQB within the block (Stathopoulos and Wu)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rim_dolfinx._shifted.matrix_function import EPSILON, TINY
from rim_dolfinx._shifted.tall import TallMatrix


class Projection(NamedTuple):
    """What is left of a block once its part along the basis is taken out.

    Attributes:
        overlap: The coefficients of that part.
        gram: The Gram matrix of the rest.
        size: The squared length to which the rounding in that is relative.
        least: A direction of a smaller squared length needs another pass.
    """

    overlap: np.ndarray
    gram: np.ndarray
    size: float
    least: float


def extend(
    basis: TallMatrix, block: np.ndarray, project: Callable[[np.ndarray], Projection], room: int
) -> tuple[np.ndarray, np.ndarray]:
    """Add up to `room` new directions of a row-major block, but for those of mere rounding.

    Returns:
        The block's coefficients in the old and the new columns, and the matrix that makes the new
        ones of the last block that was projected.
    """
    along = np.zeros((basis.size, block.shape[1]), block.dtype)
    across = np.eye(block.shape[1], dtype=block.dtype)
    # Each pass recovers eight digits of a nearly dependent block.
    for passes_left in range(4, -1, -1):
        overlap, gram, size, least = project(block)
        along += overlap @ across
        squares, directions = np.linalg.eigh(gram)
        lengths = np.sqrt(np.maximum(squares, max(EPSILON * size, TINY)))
        across = lengths[:, None] * (directions.conj().T @ across)
        parts, sound = np.linalg.norm(across, axis=1) * (size > 0), squares > least
        kept = parts > EPSILON * np.hypot(np.linalg.norm(along), np.linalg.norm(parts))
        kept &= sound | (passes_left > 0)
        kept[: max(len(kept) - room, 0)] = False
        change, across = (directions / lengths)[:, kept], across[kept]
        if sound[kept].all():
            break
        block = block @ change
    basis.append(block, change)
    return np.vstack([along, across]), change
