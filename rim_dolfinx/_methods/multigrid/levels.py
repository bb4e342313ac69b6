"""The levels of multigrid, each smoothed by Chebyshev's iteration.

Their cycle is Hermitian, and positive definite if no polynomial exceeds one on its spectrum.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from rim_dolfinx._kernel.products import empty, tall_inner, tall_product
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.multilevel.cycle import Cycle, Product, Transfer

# With so many steps, Lanczos on 8 random vectors finds four fifths of the largest eigenvalue but
# for a chance of 10⁻¹⁰, up to a million rows (Kuczyński and Woźniakowski).
LANCZOS_STEPS = 12
# The smoother damps this range of multiples of that estimate. It amplifies nothing below their sum.
DAMPED = 0.15, 1.1


@dataclass(eq=False)
class Level:
    """A pencil (K, B) and the way to a coarser one.

    Attributes:
        stiffness: It has K as its first matrix.
        mass: Likewise for B.
        smoothing: The degree of the Chebyshev polynomial.
        repeats: How many cycles make up a solve on this level.
        substitute: Another preconditioner, to take the cycle's place.
        columns: How many it has been applied to.
    """

    rows: Rows
    stiffness: Halo
    mass: Halo
    transfer: Transfer
    coarser: Level | Coarsest
    smoothing: int
    repeats: int
    substitute: Product | None = None
    columns: int = 0

    def solve(self, sides: np.ndarray) -> np.ndarray:
        """About K⁻¹ times a block."""
        self.columns += sides.shape[1]
        if self.substitute:
            return self.substitute(sides)
        x = self._cycle.solve(sides)
        for _ in range(self.repeats - 1):
            x = self._cycle.improved(x, sides)
        return x

    @cached_property
    def _cycle(self) -> Cycle:
        stiffness, down = self.stiffness, self.transfer.down

        def defect(x: np.ndarray, sides: np.ndarray | None) -> np.ndarray:
            return down.multiply(0, stiffness.multiply(0, x, side=sides))

        smoother = Chebyshev(self.rows, stiffness, self.smoothing)
        return Cycle(smoother, self.transfer, defect, self.coarser.solve)


@dataclass(eq=False)
class Chebyshev:
    """A `Smoother` for the first matrix K of a halo, by a polynomial of this degree."""

    rows: Rows
    stiffness: Halo
    degree: int

    def first(self, sides: np.ndarray) -> np.ndarray:
        first, *others = self._steps
        x = np.multiply(sides, -first, out=empty(sides.shape, sides.dtype))
        return self._smoothed(x, sides, others)

    def before(self, x: np.ndarray, sides: np.ndarray | None) -> np.ndarray:
        return self._smoothed(x, sides, self._steps)

    after = before

    def _smoothed(
        self, x: np.ndarray, sides: np.ndarray | None, steps: list[np.ndarray]
    ) -> np.ndarray:
        for step in steps:
            x = self.stiffness.multiply(0, x, side=sides, scale=step, base=x)
        return x

    @cached_property
    def _steps(self) -> list[np.ndarray]:
        """−D⁻¹ over each root of the polynomial, where D is K's diagonal."""
        inverse = inverse_diagonal(self.stiffness)
        low, high = np.array(DAMPED) * self._largest_eigenvalue(inverse)
        cosines = np.cos(np.pi * (np.arange(self.degree) + 0.5) / self.degree)
        return [-2 * inverse / (high + low + (high - low) * cosine) for cosine in cosines]

    def _largest_eigenvalue(self, inverse: np.ndarray) -> float:
        """That of D⁻¹K."""
        rows, root = self.rows, np.sqrt(inverse)
        gershgorin = rows.max(root * self.stiffness.magnitudes(0, root))
        # No matrix that is worth smoothing has much less.
        if gershgorin < 2.2:
            return gershgorin / DAMPED[1] or 1.0
        return spectral_ends(rows, self.stiffness, inverse)[1]


@dataclass(eq=False)
class Coarsest:
    """A pencil so small that each rank can know its eigenpairs.

    Attributes:
        values: All of them, rising and positive.
        vectors: This rank's rows of the eigenvectors, which are orthonormal in B.
    """

    rows: Rows
    values: np.ndarray
    vectors: np.ndarray
    substitute: Product | None = None

    def solve(self, sides: np.ndarray) -> np.ndarray:
        if self.substitute:
            return self.substitute(sides)
        return self.vectors @ (self.rows.sum(self.vectors.conj().T @ sides) / self.values[:, None])


def spectral_ends(rows: Rows, halo: Halo, inverse: np.ndarray) -> tuple[float, float]:
    """About those of D⁻¹K, by Lanczos on the columns of one block, each by itself."""
    root, real = np.sqrt(inverse), not halo.matrices[0].complex
    # With u = D v, the three-term recurrence in the inner product of D needs only D⁻¹.
    u = rows.random(8 if real else 4, [0], real) / np.where(root > 0, root, np.inf)
    last, size, shrink, diagonal, beside = u, np.inf, 1.0, [], []
    for _ in range(LANCZOS_STEPS):
        v = inverse * u
        image = halo.multiply(0, v)
        squares, forms = rows.sum(np.array([dots(v, u), dots(v, image)]))
        if not squares.all():
            break
        diagonal.append(forms / squares)
        beside.append(squares / size / shrink**2)
        weights = np.vstack([np.diag(diagonal[-1]), np.diag(beside[-1] * shrink)])
        u, last, size = tall_product([u, last], -weights, image, add=True), u, squares
        # Each step multiplies u by the size of the spectrum, which would soon overflow.
        shrink = np.ldexp(1.0, -np.frexp(np.abs(diagonal).max())[1])
        u *= shrink
    columns = zip(np.transpose(diagonal), np.sqrt(beside).T[:, 1:], strict=True)
    values = [scipy.linalg.eigvalsh_tridiagonal(*column) for column in columns]
    return float(np.min(values)), float(np.max(values))


def inverse_diagonal(halo: Halo) -> np.ndarray:
    """A column of reciprocal moduli. Aggregation can leave an empty row, which gets a zero."""
    sparse = halo.matrices[0]
    diagonal = np.abs(sparse.matrix.diagonal(sparse.columns.own.start))[:, None]
    return np.divide(1, diagonal, out=np.zeros(diagonal.shape), where=diagonal > 0)


def dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """This rank's part of the real inner product of each pair of columns."""
    if left.shape[1] * left.itemsize <= 64:
        return tall_inner([left], right).diagonal().real
    sums = np.einsum("ij,ij->j", left.view(float), right.view(float))
    return np.asarray(sums.reshape(left.shape[1], -1).sum(axis=1))
