"""T(σ + t) as a linear eigenproblem whose shift-and-invert step factors T(σ) alone.

Write fⱼ(σ + t) = fⱼ(σ) + t cⱼᵀ w(t), where w(t) = g + t F w(t) has the first entry 1. An eigenpair
of T then gives one of C = F ⊗ I − g ⊗ T(σ)⁻¹ Σ cⱼᵀ ⊗ Aⱼ, with the value θ = 1/t and the vector
w(t) ⊗ x. For a pencil, F = 0 and C = (A − σB)⁻¹B. For a polynomial, w holds the powers of t.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from rim_dolfinx._methods.recursion.holomorphy import SMOOTH
from rim_dolfinx._methods.recursion.rational import RationalFit, least_squares
from rim_dolfinx._shifted.coefficients import Expansion
from rim_dolfinx._shifted.matrix_function import EPSILON


@dataclass(frozen=True)
class Linearisation:
    """The small matrices that define C.

    Attributes:
        shift: σ, a float if all is real.
        weights: The fⱼ(σ).
        slopes: The cⱼ, a row each.
        recurrence: F.
        first: g.
        errors: How far each fⱼ may be from this model of it.
        samples: The t where it was fitted, if it was.
    """

    shift: complex
    weights: np.ndarray
    slopes: np.ndarray
    recurrence: np.ndarray
    first: np.ndarray
    errors: np.ndarray
    samples: np.ndarray | None = None

    @classmethod
    def of_polynomial(cls, degree: int, shift: complex, reach: float) -> Linearisation:
        """With w(t) = (1, s, s², …) for s = t/reach."""
        taylor = Expansion.of_powers(degree + 1, shift).T
        slopes, recurrence = (
            taylor[:, 1:] * reach ** np.arange(degree),
            np.eye(degree, k=-1) / reach,
        )
        return cls(shift, taylor[:, 0], slopes, recurrence, np.eye(degree)[0], np.zeros(degree + 1))

    @classmethod
    def of_fit(
        cls, fit: RationalFit, shift: complex, held: np.ndarray | None = None
    ) -> Linearisation:
        """With `held`, those are the fⱼ(σ), whose factor is in hand."""
        origin = (shift - fit.center) / fit.radius
        weights, slopes, _ = fit.about(origin)
        weights = weights if held is None else held
        steps = (fit.points - origin)[:, None]
        system = np.hstack([np.ones(steps.shape), steps * fit.basis])
        solution = least_squares(system, fit.basis, np.isrealobj(slopes))
        solution[:, 0] = np.eye(len(solution))[0]
        t, recurrence = fit.radius * steps, solution[1:].T / fit.radius
        model = cls(
            shift, weights, slopes / fit.radius, recurrence, solution[0], 0 * weights.real, t[:, 0]
        )
        # What counts is the error of the functions that these rounded matrices define.
        misfits = fit.values - weights - t * (model.resolved(t[:, 0]) @ model.first)
        rounding = EPSILON * np.abs(fit.values).max(axis=0) * slopes.any(axis=1)
        return replace(model, errors=2 * np.abs(misfits).max(axis=0) + rounding)

    @property
    def degree(self) -> int:
        return len(self.first)

    def resolved(self, t: np.ndarray) -> np.ndarray:
        """cⱼᵀ (I − tF)⁻¹, for each t and each j."""
        systems = np.eye(self.degree) - t[:, None, None] * self.recurrence.T
        return np.asarray(np.linalg.solve(systems, self.slopes.T[None]).transpose(0, 2, 1))

    def balanced(self, gains: np.ndarray) -> Linearisation:
        """With each entry of w scaled by how much it matters to T, whose terms have these gains.

        Most poles of a fit are faint, and Arnoldi's method should spend no steps on them.
        """
        if self.samples is None or self.degree == 1:
            return self
        outputs = (self.resolved(self.samples[::4]) * gains[:, None]).reshape(-1, self.degree)
        if np.isrealobj(self.recurrence):
            outputs = np.vstack([outputs.real, outputs.imag])
        _, sizes, turn = np.linalg.svd(outputs[:, 1:], full_matrices=False)
        sizes = np.maximum(sizes / np.linalg.norm(outputs, 2), SMOOTH)
        forth = block_diag(1, sizes[:, None] * turn)
        back = block_diag(1, turn.conj().T / sizes)
        recurrence = forth @ self.recurrence @ back
        return replace(
            self, slopes=self.slopes @ back, recurrence=recurrence, first=forth @ self.first
        )
