"""Solutions x = V y of T(z) x = f, checked against the matrices at all points together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rim_dolfinx._eigenpairs.standard import SLACK
from rim_dolfinx._shifted.matrix_function import ROUNDING
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.solver import SINGULAR_NOISE
from rim_dolfinx._shifted.tall import triangular_factor


@dataclass(frozen=True)
class Residuals:
    """In the user's rows, relative to the load, with an entry for each point.

    Attributes:
        norms: ‖f − T(z) x‖.
        weights: The |fⱼ(z)|.
        moduli: The |y|, a column for each point.
        images: ‖Aⱼ v‖ for each term and each column v of the basis.
        magnitudes: Likewise ‖|Aⱼ| |v|‖, which is far larger in a stiff problem.
    """

    norms: np.ndarray
    weights: np.ndarray
    moduli: np.ndarray
    images: np.ndarray
    magnitudes: np.ndarray

    @classmethod
    def of(
        cls,
        operator: Operator,
        load: np.ndarray,
        basis: np.ndarray,
        weights: np.ndarray,
        coefficients: np.ndarray,
    ) -> Residuals:
        """The triangular factor of [f, A₀V, A₁V, …] gives every norm, and no x is formed.

        Args:
            operator: The balanced problem.
            load: Its right-hand side: one column, or the real and the imaginary part.
            basis: V.
            weights: The fⱼ(z), a row for each point.
            coefficients: The y, a column for each point.
        """
        rows, terms, parts = operator.rows, range(weights.shape[1]), load.shape[1]
        to_user = 1.0 if operator.scaling is None else 1 / operator.scaling[:, :1]
        columns = np.hstack([load, *(operator.term(j, basis) for j in terms)])
        columns *= to_user
        triangle = triangular_factor(rows, columns)
        del columns
        side = triangle[:, :parts] @ np.array([1, 1j])[:parts]
        scaled = np.vstack([weights[:, j] * coefficients for j in terms])
        length, sizes = np.linalg.norm(side), np.abs(basis)
        return cls(
            np.linalg.norm(side[:, None] - triangle[:, parts:] @ scaled, axis=0) / length,
            np.abs(weights),
            np.abs(coefficients),
            np.linalg.norm(triangle[:, parts:], axis=0).reshape(len(terms), -1) / length,
            np.array([rows.norms(to_user * operator.magnitudes(j, sizes)) for j in terms]) / length,
        )

    def errors(self, sizes: np.ndarray) -> np.ndarray:
        """Each residual, less what stiffness adds after a direct solve too; at least the floor.

        Args:
            sizes: How much of each column's rounding is in each point's solution.
        """
        # A badly placed shift is no excuse.
        fair = np.minimum(sizes, SLACK * self.moduli)
        excused = ROUNDING * self._summed(self.magnitudes - self.images, fair)
        return np.asarray(np.maximum(self.norms - excused, self.floors(sizes)))

    def floors(self, sizes: np.ndarray) -> np.ndarray:
        """What rounding the fⱼ does to the residual, as the terms cancel near an eigenvalue.

        Where the rounding of the entries leaves x next to no digits, it is that.
        """
        rounding = ROUNDING * self._summed(self.magnitudes, sizes)
        cancelled = ROUNDING * self._summed(self.images, sizes)
        return np.where(rounding > SINGULAR_NOISE, rounding, cancelled)

    def _summed(self, norms: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The columns' errors are independent, so their squares add."""
        return np.asarray(np.linalg.norm(self.weights @ norms * sizes.T, axis=1))
