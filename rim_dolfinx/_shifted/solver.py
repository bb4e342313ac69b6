"""Solves with T(z) that are checked against the matrices themselves."""

from __future__ import annotations

import copy

import numpy as np

from rim_dolfinx._backends.factor import (
    Factor,
    InexactSolveError,
    IterativeFactor,
    SingularShiftError,
)
from rim_dolfinx._backends.native import NativeFactor
from rim_dolfinx._parallel.collective import stop_if_interrupted, stop_if_out_of_time
from rim_dolfinx._shifted.matrix_function import EPSILON, TINY
from rim_dolfinx._shifted.operator import Operator

# A backward error that threshold pivoting reaches; above it, refine.
STABLE = 1000 * EPSILON
# The kernel's backward error is that of its factor, so one well below that spares so many checks.
UNCHECKED_SOLVES = 3
# If refinement stalls above this, the solver cannot support a claim of completeness.
USABLE = 1e-12
# Each step of refinement must gain this factor, or it has stalled.
LEAST_GAIN = 3.0
# A solve that rounding changes by this much has no digits to spare.
SINGULAR_NOISE = 1e-3
# A correction needs no more digits than this, since the next one mends its error.
ROUGH = 1e-3


class ShiftedSolver:
    """T(z)⁻¹ for one z at a time.

    Attributes:
        depth: The levels of the split product in the residuals that refine each solve. With none,
            solves are backward stable. With some, they have all their digits, or nearly.
        error: The relative error that such refinement, or an iteration, left in the last solve.
        may_rescale: Whether the search can start again with another scaling of the problem.
    """

    def __init__(
        self, operator: Operator, factors: list[Factor], may_rescale: bool = False
    ) -> None:
        """The first of the factors serves until its pivots are not good enough, then the next."""
        self.operator, self._factors, self.may_rescale = operator, factors, may_rescale
        self.depth, self.error = 0, 0.0
        self._weights = np.zeros(0), np.zeros(0)
        self._transposed, self._spared, self._unstable = False, 0, False
        self._factor_error: float | None = None

    def close(self) -> None:
        self.factor.close()

    @property
    def factor(self) -> Factor:
        return self._factors[0]

    @property
    def tolerance(self) -> float:
        """The relative error at which solves stop, unless told otherwise; 0 for a factorization."""
        return self.factor.tolerance if isinstance(self.factor, IterativeFactor) else 0.0

    @property
    def weights(self) -> np.ndarray:
        """Those of the factor in hand."""
        return self._weights[0]

    def shift_to(self, weights: np.ndarray, z: complex | None = None) -> None:
        """Factor T(z), given the fⱼ(z), unless that is the factor in hand.

        Real weights of a real problem keep the solves real. With z, refinement knows the exact
        weights of a polynomial.
        """
        stop_if_out_of_time(self.operator.rows.comm)
        held, _ = self._weights
        self.depth = 0
        if self.factor.ready and held.dtype == weights.dtype and np.array_equal(held, weights):
            return
        if not np.isfinite(weights).all() or (
            not weights.all() and self.operator.has_empty_row(weights)
        ):
            self.factor.close()
            raise SingularShiftError
        rest = 0 * weights if z is None else self.operator.coefficients.remainders(z, weights)
        self._weights = weights, rest
        self._forget_checks()
        try:
            self.factor.update(weights)
        except InexactSolveError:
            if not self._fall_back():
                raise

    def move_to(self, z: complex) -> None:
        """Factor T(z); in real numbers, if z is a float and the problem is real."""
        (weights,) = self.operator.coefficients(np.array([z]))
        self.shift_to(weights.real if self.operator.real and isinstance(z, float) else weights, z)

    def transposed(self) -> ShiftedSolver:
        """Solves with T(z)ᵀ, on the same factor for as long as that is in hand."""
        twin = copy.copy(self)
        twin.operator, twin._transposed, twin._spared = self.operator.transposed, True, 0
        return twin

    def unchecked(self, block: np.ndarray, tolerance: float = 0.0) -> np.ndarray:
        """T(z)⁻¹ times a block, unrefined. An iteration may stop at this relative error."""
        if isinstance(factor := self.factor, IterativeFactor):
            try:
                return self._iterated(factor, block, max(tolerance, factor.tolerance))
            except InexactSolveError:
                if not self._fall_back():
                    raise
        return self.factor.solve(block, self._transposed)

    def solve(self, block: np.ndarray, tolerance: float = 0.0) -> np.ndarray:
        """T(z)⁻¹ times a block, refined. Without `depth`, an iteration may stop at that error.

        Raises:
            InexactSolveError: If no back end can make it backward stable.
            SingularShiftError: If T(z) is too nearly singular to refine.
        """
        stop_if_interrupted(self.operator.rows.comm)
        self.checked_factor()
        self.error = 0.0
        solution, previous = self.unchecked(block, tolerance), np.inf
        if self.tolerance:
            return self.refined(block, solution) if self.depth else solution
        if self._spared and not self.depth:
            self._spared -= 1
            return solution
        if self._unstable:  # Some would pass by a hair, and have far more noise than was measured.
            solution = solution + self._correction(block, solution, 0)
        while not (error := self._backward_error(block, solution)) <= STABLE:
            stalled = not error <= previous / LEAST_GAIN
            if stalled and error <= USABLE:
                break
            # One step of refinement mends an error up to √ε. More would cost more than MUMPS.
            if (stalled or not error**2 <= EPSILON) and self._fall_back():
                return self.solve(block)
            if not np.isfinite(error):
                raise SingularShiftError
            if stalled:
                raise InexactSolveError(
                    f"the linear solver is inaccurate: its backward error stalls at {error:.0e}"
                )
            solution, previous = solution + self._correction(block, solution, 0), error
            self._unstable = True
        if not self._unstable and error < STABLE / 4 and isinstance(self.factor, NativeFactor):
            self._spared = UNCHECKED_SOLVES
        return self.refined(block, solution) if self.depth else solution

    def refined(self, block: np.ndarray, solution: np.ndarray) -> np.ndarray:
        """Refine in extra precision, until no more digits come."""
        rows, previous = self.operator.rows, 1.0
        sizes = np.maximum(rows.norms(solution), np.finfo(float).tiny)
        while True:
            correction = self._correction(block, solution, self.depth)
            change = float(np.max(rows.norms(correction) / sizes, initial=0))
            if not change <= previous / LEAST_GAIN:
                if change < SINGULAR_NOISE**2:
                    self.error = change
                    return solution
                if not self._is_stable() and self._fall_back():
                    return self.solve(block)
                raise SingularShiftError
            solution = solution + correction
            # The next correction would be smaller by the same ratio, unless this one was rough.
            ratio = max(change / previous, ROUGH if self.tolerance else 0.0)
            if change * min(1, LEAST_GAIN * ratio) <= EPSILON:
                self.error = EPSILON
                return solution
            previous = change

    def noise(self, block: np.ndarray, solution: np.ndarray, depth: int = 0) -> float:
        """The relative error that rounding leaves in a plain solve, by one step of refinement."""
        if self.tolerance and not depth:  # the iteration has taken that step
            return self.error
        mix = _mixture(block)
        solution = solution @ mix
        pair = np.hstack([self._correction(block @ mix, solution, depth), solution])
        error, size = self.operator.rows.norms(pair)
        return float(error / size) if size else 0.0

    def factor_error(self, negligible: float = 0.0) -> float:
        """About the spectral radius of I − F⁻¹T for the factor F, by two steps of the power method.

        A correction's size beside a solution would not do: near an eigenvalue, the solution is so
        large along the eigenvector that it hides the error in every other direction. The answer
        is 0, after one step, if even the Frobenius norm is `negligible`, or within the `tolerance`.
        """
        rows, x = self.operator.rows, self._probes()
        sizes = rows.norms(x)
        negligible = max(negligible, self.tolerance * sizes.max())
        with np.errstate(all="ignore"):
            for step in range(2):
                x = x - self.unchecked(self.operator.apply(self.weights, x))
                sizes, before = rows.norms(x), np.maximum(sizes, TINY)
                if not step and sizes.max() < negligible:
                    return 0.0
            worst = np.max(sizes / before)
        return float(worst) if worst < np.inf else np.inf

    def checked_noise(
        self, block: np.ndarray, solution: np.ndarray, change: np.ndarray | float = 0
    ) -> float:
        """The `noise` of a solution that refinement can give digits.

        Args:
            block: The right-hand sides.
            solution: Their plain solution.
            change: How much each fⱼ changes across the box in hand. In a stiff problem, T's
                change is near its own rounding, which accounts for much noise. Otherwise, much
                noise means that T is singular.

        Raises:
            SingularShiftError: If it is.
        """
        noise = max(self.noise(block, solution), (self._factor_error or 0) ** (1 + self._unstable))
        if not (noise < SINGULAR_NOISE or (noise < 1 / LEAST_GAIN and self._is_stiff(change))):
            raise SingularShiftError
        return noise

    def checked_factor(self) -> float:
        """The `factor_error`, of the next back end's factor if poor pivots have made it large."""
        while self._factor_error is None:
            error = self.factor_error(SINGULAR_NOISE**2)
            if error < SINGULAR_NOISE or self._is_stable() or not self._fall_back():
                self._factor_error = error
        return self._factor_error

    def _iterated(self, factor: IterativeFactor, block: np.ndarray, tolerance: float) -> np.ndarray:
        """The iteration measures its error through its own cycle, so the matrices check it."""
        solution, error = factor.iterate(block, self._transposed, tolerance)
        backward = self._backward_error(block, solution)
        # An error so large will be taken for a singular T, so only rounding may have left it.
        lost = error > max(tolerance, SINGULAR_NOISE)
        if not backward <= (USABLE if lost else max(tolerance, USABLE)):
            raise InexactSolveError(factor.complaint)
        self.error = max(error, backward)
        return solution

    def _is_stable(self) -> bool:
        """Whether the pivots are good, as a solution of ordinary size shows."""
        side = self.operator.apply(self.weights, self._probes())
        return self._backward_error(side, self.unchecked(side)) <= STABLE

    def _probes(self) -> np.ndarray:
        return self.operator.rows.random(2, [0], self.operator.real and np.isrealobj(self.weights))

    def _is_stiff(self, change: np.ndarray | float) -> bool:
        """Row by row, since a graded mesh is stiff in its smallest cells only."""
        sizes, changes = np.abs(np.broadcast_arrays(self.weights, change)) @ self.operator.row_sums
        stiff = (EPSILON * sizes > SINGULAR_NOISE**2 * changes) & (changes > 0)
        return bool(self.operator.rows.max(stiff))

    def sensitivity(self, errors: np.ndarray, solution: np.ndarray) -> float:
        """The relative change in a solution if the weights are off by these errors."""
        solution = solution @ _mixture(solution)
        terms = [
            errors[j] * self.operator.term(j, solution) for j in np.flatnonzero(errors).tolist()
        ]
        if not terms or not (size := self.operator.rows.norms(solution)[0]):
            return 0.0
        return float(self.operator.rows.norms(self.unchecked(np.hstack(terms))).sum() / size)

    @property
    def _norm(self) -> float:
        return float(np.abs(self._weights[0]) @ self.operator.norms)

    def _fall_back(self) -> bool:
        """Factor the same matrix with the next back end, for good; False if there is none."""
        if len(self._factors) == 1:
            return False
        self._factors.pop(0).close()
        self._forget_checks()
        self.factor.update(self.weights)
        return True

    def _forget_checks(self) -> None:
        self._spared, self._unstable, self._factor_error = 0, False, None

    def _correction(self, block: np.ndarray, solution: np.ndarray, depth: int) -> np.ndarray:
        return self.unchecked(self.operator.residual(self._weights, block, solution, depth), ROUGH)

    def _backward_error(self, block: np.ndarray, solution: np.ndarray) -> float:
        """Of one mixture of the columns, which costs a single product."""
        mix = _mixture(block)
        with np.errstate(all="ignore"):
            b, x = block @ mix, solution @ mix
            residual = self.operator.residual(self._weights, b, x, 0)
            squares = np.array([np.vdot(part, part).real for part in (residual, b, x)])
            norms = np.sqrt(self.operator.rows.sum(squares))
        if not np.isfinite(norms).all():
            return np.nan
        size = norms[1] + norms[2] * self._norm
        return float(norms[0] / size) if size else 0.0


def _mixture(block: np.ndarray) -> np.ndarray:
    """Unequal weights, so that equal and opposite columns cannot cancel."""
    return np.sqrt(np.arange(1.0, block.shape[1] + 1))[:, None]
