"""The Galerkin solutions of all shifted systems, with the settled Ritz pairs taken out.

Both forms give, at the points t = z − σ, the solution y = t² (I − tH)⁻¹ S and its residual G/θ.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur, solve_triangular

from rim_dolfinx._eigenpairs.clusters import SmallEigenproblem


class Solutions(NamedTuple):
    """A row for each point.

    Attributes:
        residuals: The entries of G/θ.
        lengths: ‖y‖ for the last probe, with more weight on the entries whose solves were relaxed.
        terms: The size of the terms summed into y, on which rounding in H acts.
    """

    residuals: np.ndarray
    lengths: np.ndarray
    terms: np.ndarray


@dataclass(frozen=True)
class PartialFractions:
    """A sum over Ritz pairs. It is cheap, but cancels where their vectors are nearly dependent."""

    theta: np.ndarray
    vectors: np.ndarray
    residuals: np.ndarray
    weights: np.ndarray

    def at(self, t: np.ndarray, mixing: np.ndarray) -> Solutions:
        # 1 / (θ (θ − θᵢ)), in a form that is regular at the shift.
        kernel = t[:, None] ** 2 / (1 - t[:, None] * self.theta)
        weights = self.weights @ mixing
        terms = self.residuals.T[:, :, None] * weights[:, None, :]
        return Solutions(
            kernel @ terms.reshape(len(terms), terms.shape[1] * terms.shape[2]),
            np.linalg.norm((kernel * weights[:, -1]) @ self.vectors.T, axis=1),
            np.abs(kernel) @ np.linalg.norm(self.weights, axis=1),
        )


@dataclass(frozen=True)
class SchurForm:
    """Triangular solves, which stay accurate beside a Jordan block, as that at infinity."""

    triangle: np.ndarray
    vectors: np.ndarray
    residuals: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(
        cls,
        small: SmallEigenproblem,
        poles: np.ndarray,
        remainder: np.ndarray,
        start: np.ndarray,
        excess_noise: np.ndarray,
    ) -> SchurForm | None:
        """With all but the poles locked; None if they do not separate."""

        def settled(value: complex) -> bool:
            return not poles[np.argmin(np.abs(small.values - value))]

        square = small.matrix.astype(complex)
        try:
            triangle, basis, locked = schur(square, sort=settled)
        except np.linalg.LinAlgError:
            return None
        if locked != np.sum(~poles) or not poles.any():
            return None
        rest = basis[:, locked:]
        vectors = rest * excess_noise[:, None]
        return cls(triangle[locked:, locked:], vectors, remainder @ rest, rest.conj().T @ start)

    def at(self, t: np.ndarray, mixing: np.ndarray) -> Solutions:
        weights, shifted = self.weights @ mixing, np.asfortranarray(-self.triangle)
        y = np.zeros((len(t), *weights.shape), complex)
        # As t (I/t − H)⁻¹ S, only the diagonal changes from point to point.
        for i in np.flatnonzero(t):
            np.fill_diagonal(shifted, 1 / t[i] - self.triangle.diagonal())
            y[i] = t[i] * solve_triangular(shifted, weights, check_finite=False)
        return Solutions(
            (self.residuals @ y).reshape(len(t), len(self.residuals) * mixing.shape[1]),
            np.linalg.norm(y[:, :, -1] @ self.vectors.T, axis=1),
            np.linalg.norm(y, axis=(1, 2)),
        )
