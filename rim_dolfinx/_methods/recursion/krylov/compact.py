"""Krylov vectors of a linearisation, whose d blocks all lie in one tall basis.

This is the compact basis of TOAR and of CORK (Van Beeumen, Meerbergen and Michiels). A step adds to
the tall basis only what T(σ)⁻¹ gives, so memory does not grow with d.
"""

import numpy as np

from rim_dolfinx._methods.recursion.krylov.basis import Basis, extend_orthonormal
from rim_dolfinx._methods.recursion.krylov.linearisation import Linearisation
from rim_dolfinx._shifted.tall import TallMatrix


class CompactBasis:
    """Vectors (U q₁, …, U q_d) with orthonormal coordinates q. For a pencil, the columns of U.

    Attributes:
        size: The number of vectors.
    """

    def __init__(self, tall: Basis, form: Linearisation, capacity: int, dtype: type) -> None:
        self._tall, self._form, self.size = tall, form, 0
        self._flat = form.degree == 1
        # A row for each column of U and each block.
        self._coordinates = TallMatrix(0 if self._flat else capacity**2 * form.degree, dtype)

    def mixtures(
        self, first: int, weights: np.ndarray, supports: list[np.ndarray | None]
    ) -> list[np.ndarray]:
        """For each row of weights, that mixture of the blocks of the vectors from `first` on.

        Only the rows in each one's support are formed.
        """
        if self._flat:
            return [weight * self._tall.columns.tail(first) for (weight,) in weights]
        smalls = (weights @ self._tail(first)).transpose(1, 0, 2)
        columns, whole = self._tall.columns, [j for j, rows in enumerate(supports) if rows is None]
        # One pass over the basis serves all the terms that read every row.
        together = columns.times(np.hstack([smalls[0][:, :0], *smalls[whole]]))
        parts = dict(zip(whole, np.hsplit(together, len(whole) or 1), strict=False))
        return [
            parts[j] if j in parts else columns.times(smalls[j], rows)
            for j, rows in enumerate(supports)
        ]

    def absorb(self, solution: np.ndarray, first: int | None) -> np.ndarray:
        """Add g ⊗ solution, plus F times the vectors from `first` on; return its coefficients."""
        fresh = self._tall.absorb(solution)
        if self._flat:
            self.size = self._tall.size
            return fresh
        block = fresh[:, None, :] * self._form.first[:, None]
        if first is not None:
            tail = self._tail(first)
            block[: len(tail)] += self._form.recurrence @ tail
        rows = self._tall.size * self._form.degree
        coefficients = extend_orthonormal(
            self._coordinates, np.ascontiguousarray(block).reshape(rows, fresh.shape[1])
        )
        self.size = self._coordinates.size
        return coefficients

    def first_blocks(self, coefficients: np.ndarray) -> np.ndarray:
        """The part x of these combinations of the vectors."""
        if not self._flat:
            coefficients = self._coordinates.times(coefficients)[:: self._form.degree]
        return self._tall.columns.times(coefficients)

    def lengths(self, first: int) -> np.ndarray:
        """R such that the vectors from `first` on, times any c, have a norm of at most ‖R c‖."""
        # The sketch keeps lengths to within a factor of two.
        return self._tall.lengths(first) if self._flat else 2 * np.eye(self.size - first)

    def _tail(self, first: int) -> np.ndarray:
        """The coordinates of the vectors from `first` on, by column of U, block and vector."""
        tail = self._coordinates.tail(first)
        return tail.reshape(len(tail) // self._form.degree, self._form.degree, tail.shape[1])
