"""Solves with T(z) that are checked against the matrices themselves."""

import numpy as np

from rim_dolfinx._parallel.collective import stop_if_interrupted
from rim_dolfinx._shifted.factor import (
    Factor,
    FactorSettings,
    InexactSolveError,
    SingularShiftError,
)
from rim_dolfinx._shifted.operator import EPSILON

# A backward error that threshold pivoting reaches; above it, refine.
STABLE = 1000 * EPSILON
# If refinement stalls above this, the solver cannot support a claim of completeness.
USABLE = 1e-12
# Each step of refinement must gain this factor, or it has stalled.
LEAST_GAIN = 3.0
# A solve that rounding changes by this much was with a singular matrix, to working precision.
SINGULAR_NOISE = 1e-3


class ShiftedSolver:
    """T(z)⁻¹ for one z at a time."""

    def __init__(self, settings: FactorSettings) -> None:
        self.operator = settings.operator
        self.factor = Factor(settings)
        self._weights, self._careful = np.zeros(0), False

    def shift_to(self, weights: np.ndarray, careful: bool = False) -> None:
        """Factor T(z), given the fⱼ(z). Real weights of a real problem keep the solves real.

        With `careful`, every solve is refined once: that undoes the pivots' growth, which a small
        backward error can hide in the rows of a graded mesh.
        """
        stop_if_interrupted(self.operator.rows.comm)
        self._weights, self._careful = weights, careful
        self.factor.update(weights)

    def solve(self, block: np.ndarray) -> np.ndarray:
        """T(z)⁻¹ times a block, refined until it is backward stable.

        Raises:
            InexactSolveError: If it cannot be made so.
        """
        stop_if_interrupted(self.operator.rows.comm)
        solution, previous = self.factor.solve(block), np.inf
        if self._careful:
            with np.errstate(all="ignore"):
                solution += self._correction(block, solution)
        while (error := self._backward_error(block, solution)) > STABLE:
            if error > previous / LEAST_GAIN:
                if error <= USABLE:
                    break
                raise InexactSolveError(
                    f"the linear solver is inaccurate: its backward error stalls at {error:.0e}"
                )
            solution, previous = solution + self._correction(block, solution), error
        return solution

    def noise(
        self, block: np.ndarray, solution: np.ndarray, weights: np.ndarray | None = None
    ) -> float:
        """The relative error that rounding leaves in a solution, by one step of refinement."""
        mix = _mixture(block)
        solution = solution @ mix
        pair = np.hstack([self._correction(block @ mix, solution, weights), solution])
        error, size = self.operator.rows.norms(pair)
        return float(error / size) if size else 0.0

    def measure_noise(self, block: np.ndarray, solution: np.ndarray) -> float:
        """The `noise` of a solution that has any digits.

        Raises:
            SingularShiftError: If it has next to none.
        """
        if not (noise := self.noise(block, solution)) < SINGULAR_NOISE:
            raise SingularShiftError
        return noise

    def polish(
        self, block: np.ndarray, solution: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Refine with residuals in the extended precision of these weights of T(z).

        Returns:
            The solution, and the relative error left in it.
        """
        solution = solution + self._correction(block, solution, weights)
        return solution, self.noise(block, solution, weights)

    def _correction(
        self, block: np.ndarray, solution: np.ndarray, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """One step of refinement; the residual has the precision of `weights`, if given."""
        if weights is None:
            return self.factor.solve(block - self.operator.apply(self._weights, solution))
        residual = block - self.operator.apply(weights, solution.astype(weights.dtype))
        return self.factor.solve(residual.astype(complex))

    def _backward_error(self, block: np.ndarray, solution: np.ndarray) -> float:
        """Of one mixture of the columns, which costs a single product."""
        mix = _mixture(block)
        with np.errstate(all="ignore"):
            b, x = block @ mix, solution @ mix
            residual = b - self.operator.apply(self._weights, x)
            norms = self.operator.rows.norms(np.vstack([residual.T, b.T, x.T]).T)
        if not np.isfinite(norms).all():
            raise SingularShiftError
        size = norms[1] + norms[2] * (np.abs(self._weights) @ self.operator.norms)
        return float(norms[0] / size) if size else 0.0


def _mixture(block: np.ndarray) -> np.ndarray:
    """Unequal weights, so that equal and opposite columns cannot cancel."""
    return np.sqrt(np.arange(1.0, block.shape[1] + 1))[:, None]
