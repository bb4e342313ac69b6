"""Whether a Hermitian S is positive definite, by conjugate gradients from Gaussian right sides.

If it is not, and M is, then MS has a unit eigenvector u with an eigenvalue μ ≤ 0. While the steps'
coefficients are positive, |uᴴr| cannot fall, so |uᴴb| ≤ ‖r‖. But uᴴb is Gaussian, and unlikely to
be small for every column. docs/multigrid.md has the argument in full.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from rim_dolfinx._eigenpairs.probes import MISS_PROBABILITY
from rim_dolfinx._kernel.products import tall_inner, tall_product
from rim_dolfinx._methods.multigrid.levels import dots
from rim_dolfinx._parallel.collective import stop_if_out_of_time
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.multilevel.cycle import Product

# Each of 8 real Gaussians is below t with a chance under t, and each of 4 complex ones under t².
THRESHOLD = MISS_PROBABILITY ** (1 / 8)


class IndefinitePreconditionerError(ArithmeticError):
    """A residual has rᴴMr ≤ 0."""


@dataclass(frozen=True)
class Hermitian:
    """A product, plus the term of low rank Z diag(weights) Zᴴ if there are columns Z."""

    product: Product
    columns: np.ndarray | None = None
    weights: np.ndarray | None = None

    def apply(self, rows: Rows, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The image of a block, and each column's quadratic form and norm, in one reduction."""
        image, columns = self.product(x), [] if self.columns is None else [self.columns]
        sums = rows.sum(np.vstack([dots(x, image), dots(x, x), tall_inner(columns, x)]))
        forms, overlaps = sums[0].real, sums[2:]
        if self.weights is not None:
            tall_product(columns, self.weights[:, None] * overlaps, image, add=True)
            forms = forms + self.weights @ np.abs(overlaps) ** 2
        return image, forms, np.sqrt(sums[1].real)


@dataclass(frozen=True)
class Outcome:
    """How a test ended. With neither of the first two, it ran out of steps or of digits.

    Attributes:
        least: If S is positive definite, about the least eigenvalue of MS.
        directions: If it is not, some x with xᴴSx ≤ 0.
    """

    steps: int
    least: float | None = None
    directions: np.ndarray | None = None


def examine(
    rows: Rows,
    s: Hermitian,
    m: Hermitian,
    key: list[int],
    real: bool,
    rounding: float,
    steps: float,
    bar: Any = None,
) -> Outcome:
    """Test S with the preconditioner M. Collective.

    Args:
        rows: How the ranks share the vectors.
        s: The matrix.
        m: A fixed positive definite one, near its inverse.
        key: Of the right-hand sides. Neither matrix may depend on them.
        real: Whether both are.
        rounding: The error in S times a unit vector.
        steps: The most to take.
        bar: A progress bar to keep moving.
    """
    r = rows.random(8 if real else 4, key, real)
    p, energies, norms = m.apply(rows, r)
    lost, going = np.zeros(r.shape[1]), np.ones(r.shape[1], bool)
    alphas: list[np.ndarray] = []
    betas: list[np.ndarray] = []
    while len(alphas) < steps and lost.max() < THRESHOLD:
        stop_if_out_of_time(rows.comm)
        if bar is not None:
            bar.update(0)
        if not (energies[going] > 0).all():
            raise IndefinitePreconditionerError
        q, curvatures, lengths = s.apply(rows, p)
        if (negative := going & ~(curvatures > 0)).any():
            return Outcome(len(alphas), directions=np.ascontiguousarray(p[:, negative]))
        alphas.append(np.divide(energies, curvatures, out=0 * lost, where=going))
        tall_product([q], -np.diag(alphas[-1]), r, add=True)
        # What rounding may have taken from |uᴴr| counts as residual.
        lost += rounding * alphas[-1] * lengths
        before = energies
        z, energies, norms = m.apply(rows, r)
        betas.append(np.divide(energies, before, out=0 * lost, where=going))
        if not (going := going & ~(norms + lost < THRESHOLD)).any():
            columns = zip(np.transpose(alphas), np.transpose(betas), strict=True)
            return Outcome(len(alphas), min(_least_ritz_value(*column) for column in columns))
        p = tall_product([p], np.diag(betas[-1]), z, add=True)
    return Outcome(len(alphas))


def _least_ritz_value(alphas: np.ndarray, betas: np.ndarray) -> float:
    """From the Lanczos matrix that one column's coefficients stand for."""
    alphas = alphas[alphas > 0]
    ratios = betas[: len(alphas) - 1] / alphas[:-1]
    diagonal, beside = 1 / alphas + np.append(0, ratios), np.sqrt(ratios / alphas[:-1])
    return float(scipy.linalg.eigvalsh_tridiagonal(diagonal, beside)[0])
