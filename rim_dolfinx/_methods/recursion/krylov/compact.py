"""Krylov vectors of a linearisation, whose d blocks all lie in one tall basis.

This is the compact basis of TOAR and of CORK (Van Beeumen, Meerbergen and Michiels). A step adds to
the tall basis only what T(σ)⁻¹ gives, so memory does not grow with d.
"""

import numpy as np

from rim_dolfinx._methods.recursion.krylov.basis import Basis, orthogonalised
from rim_dolfinx._methods.recursion.krylov.linearisation import Linearisation


class CompactBasis:
    """Vectors (U q₁, …, U q_d) with orthonormal coordinates q. For a pencil, the columns of U.

    Attributes:
        size: The number of vectors.
    """

    def __init__(self, tall: Basis, form: Linearisation, capacity: int, dtype: type) -> None:
        self._tall, self._form, self.size = tall, form, 0
        self._flat = form.degree == 1
        shape = (0, 0, 1) if self._flat else (capacity, capacity, form.degree)
        # Vector, column of U, block. Memory that is never written costs nothing.
        self._coordinates: np.ndarray = np.zeros(shape, dtype)

    def mixtures(
        self, first: int, weights: np.ndarray, supports: list[np.ndarray | None]
    ) -> list[np.ndarray]:
        """For each row of weights, that mixture of the blocks of the vectors from `first` on.

        Only the rows in each one's support are formed.
        """
        if self._flat:
            return [weight * self._tall.columns.tail(first) for (weight,) in weights]
        smalls = (self._used[first:] @ weights.T).T
        return list(map(self._tall.columns.times, smalls, supports))

    def absorb(self, solution: np.ndarray, first: int | None) -> np.ndarray:
        """Add g ⊗ solution, plus F times the vectors from `first` on; return its coefficients."""
        height, fresh = self._tall.size, self._tall.absorb(solution)
        if self._flat:
            self.size = self._tall.size
            return fresh
        block = fresh.T[:, :, None] * self._form.first
        if first is not None:
            block[:, :height] += self._used[first:, :height] @ self._form.recurrence.T
        return self._extended(block)

    def first_blocks(self, coefficients: np.ndarray) -> np.ndarray:
        """The part x of these combinations of the vectors."""
        if not self._flat:
            coefficients = self._used[:, :, 0].T @ coefficients
        return self._tall.columns.times(coefficients)

    def lengths(self, first: int) -> np.ndarray:
        """R such that the vectors from `first` on, times any c, have a norm of at most ‖R c‖."""
        # The sketch keeps lengths to within a factor of two.
        return self._tall.lengths(first) if self._flat else 2 * np.eye(self.size - first)

    @property
    def _used(self) -> np.ndarray:
        return self._coordinates[: self.size, : self._tall.size]

    def _extended(self, block: np.ndarray) -> np.ndarray:
        height = self._tall.size * self._form.degree
        columns = self._coordinates.reshape(len(self._coordinates), -1)[: self.size, :height].T
        coefficients, _, _, new = orthogonalised(
            block.reshape(len(block), height).T,
            lambda target, small: np.add(target, columns @ small, out=target),
            columns,
            lambda short: short,
        )
        self.size += new.shape[1]
        self._used[self.size - new.shape[1] :] = new.T.reshape(-1, *self._used.shape[1:])
        return coefficients
