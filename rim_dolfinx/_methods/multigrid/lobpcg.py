"""Knyazev's locally optimal block preconditioned conjugate gradients, with soft locking.

A step is Rayleigh–Ritz on the modes X, their last changes P, and preconditioned residuals W.
Products with the sparse matrices cost less than updating them would, so only X and P are kept.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from rim_dolfinx._eigenpairs.projection import orthonormalising, ritz_pairs
from rim_dolfinx._kernel.products import empty, tall_inner, tall_product
from rim_dolfinx._methods.multigrid.levels import Coarsest, Level, dots
from rim_dolfinx._parallel.collective import stop_if_out_of_time
from rim_dolfinx._parallel.rows import Rows

# A direction is dropped if only this share of its squared norm is new.
DEPENDENT = 1e-8
# On a coarser level, so many steps leave less error than its mesh does.
COARSE_STEPS = 4


class Lobpcg:
    """The lowest Ritz pairs of a level, orthonormal in B.

    Attributes:
        x: This rank's rows of the vectors.
        values: Their Ritz values, rising.
        residuals: K X − B X Θ.
        gains: For each column, rᴴTr / rᴴr at its last step, where T is the cycle.
    """

    residuals: np.ndarray

    def __init__(self, level: Level, x: np.ndarray) -> None:
        self.level, self.x = level, x[:, :0]
        self.include(x, x.shape[1])

    def include(self, more: np.ndarray, width: int) -> None:
        """Start again from the best so many vectors in the span of X and these."""
        basis = [self.x, more]
        for _ in range(2):
            a, b = self.level.rows.sum(np.dstack([self._projected(basis, part) for part in basis]))
            values, vectors = ritz_pairs(a, orthonormalising(b, DEPENDENT))
            basis = [_combined(basis, vectors[:, :width])]
        self.gains = np.full(basis[0].shape[1], np.inf)
        self._accept(values[:width], basis[0], basis[0][:, :0].copy(), np.zeros((0, 0)))

    def release(self) -> None:
        """Keep only the Ritz pairs, a third of the memory. The next step needs a `restart`."""
        del self._p, self.residuals

    def restart(self) -> None:
        self.include(self.x[:, :0].copy(), len(self.values))

    def step(self, active: np.ndarray) -> None:
        """Improve the columns with these numbers. The others are locked, but stay in the basis."""
        rows, width = self.level.rows, len(self.values)
        stop_if_out_of_time(rows.comm)
        residuals, self.residuals = self.residuals, self.residuals[:0]
        if len(active) < width:
            residuals = _combined([residuals], np.eye(width)[:, active])
        w = self.level.solve(residuals)
        squares = np.array([dots(residuals, w), dots(residuals, residuals)])
        del residuals
        basis = [self.x, self._p, w]
        parts = [self._with_x, self._projected(basis, w), squares]
        with_x, with_w, squares = _summed(rows, parts)
        self.gains[active] = squares[0].real / np.maximum(squares[1].real, np.finfo(float).tiny)
        a, b = self._pencil(with_x, with_w)

        # An orthonormal basis that starts with X's span, so that no part of that is dropped.
        own = scipy.linalg.solve_triangular(
            np.linalg.cholesky(b[:width, :width]).conj().T, np.eye(width)
        )
        own = np.eye(len(b), width) @ own
        rest = np.eye(len(b))[:, width:] - own @ (own.conj().T @ b[:, width:])
        rest = rest @ orthonormalising(
            rest.conj().T @ b @ rest, DEPENDENT, b.diagonal()[width:].real
        )
        values, vectors = ritz_pairs(a, np.hstack([own, rest]))
        # P is the change in X, made orthogonal to the new X (Hetmaniuk and Lehoucq).
        new = rest.conj().T @ b @ vectors
        turn = np.linalg.qr(new[:, width:].conj().T @ new[:, active])[0]
        x, p = _combined(basis, vectors[:, :width]), _combined(basis, vectors[:, width:] @ turn)
        del basis, w
        self._accept(values[:width], x, p, turn.conj().T * values[width:] @ turn)

    def _accept(self, values: np.ndarray, x: np.ndarray, p: np.ndarray, pkp: np.ndarray) -> None:
        self.values, self.x, self._p, self._pkp = values, x, p, pkp
        images = [halo.multiply(0, x) for halo in (self.level.stiffness, self.level.mass)]
        self._with_x = np.array([tall_inner([x, p], image) for image in images])
        self.residuals = tall_product(images[1:], -np.diag(values), images[0], add=True)

    def _projected(self, basis: list[np.ndarray], block: np.ndarray) -> np.ndarray:
        """This rank's part of the basis's adjoint times K and times B, times a block."""
        halos = self.level.stiffness, self.level.mass
        if not block.shape[1]:
            return np.zeros((2, sum(part.shape[1] for part in basis), 0))
        return np.array([tall_inner(basis, halo.multiply(0, block)) for halo in halos])

    def _pencil(self, with_x: np.ndarray, with_w: np.ndarray) -> np.ndarray:
        """K and B in the basis [X, P, W]."""
        (_, old, width), size = with_x.shape, with_w.shape[1]
        pencil = np.zeros((2, size, size), with_w.dtype)
        pencil[:, :old, :width], pencil[:, :, old:] = with_x, with_w
        pencil[:, :width, width:old] = with_x[:, width:].conj().mT
        pencil[:, old:, :old] = with_w[:, :old].conj().mT
        pencil[:, width:old, width:old] = self._pkp, np.eye(old - width)
        return np.asarray((pencil + pencil.conj().mT) / 2)


def first_guesses(level: Level, width: int, key: list[int], real: bool) -> np.ndarray:
    """The lowest modes of the coarser levels, each starting from the last: nested iteration."""
    coarser = level.coarser
    if isinstance(coarser, Coarsest):
        x = np.ascontiguousarray(coarser.vectors[:, :width])
    else:
        block = Lobpcg(coarser, first_guesses(coarser, width, key, real))
        for _ in range(COARSE_STEPS):
            block.step(np.arange(len(block.values)))
        x = block.x
    if missing := width - x.shape[1]:
        noise = level.solve(level.rows.random(missing, [*key, width], real))
        return np.hstack([level.transfer.up.multiply(0, x), noise]) if x.shape[1] else noise
    return level.transfer.up.multiply(0, x)


def _combined(blocks: list[np.ndarray], small: np.ndarray) -> np.ndarray:
    return tall_product(blocks, small, empty((len(blocks[0]), small.shape[1]), blocks[0].dtype))


def _summed(rows: Rows, parts: list[np.ndarray]) -> list[np.ndarray]:
    """Each of them over the ranks, in one reduction."""
    total = rows.sum(np.concatenate([part.ravel() for part in parts]))
    pieces = np.split(total, np.cumsum([part.size for part in parts])[:-1])
    return [piece.reshape(part.shape) for piece, part in zip(pieces, parts, strict=True)]
