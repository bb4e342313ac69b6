"""T(z)⁻¹ f at the points that one shift serves."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rim_dolfinx._backends.factor import SingularShiftError
from rim_dolfinx._eigenpairs.standard import SLACK
from rim_dolfinx._methods.recursion.krylov.arnoldi import KrylovSpace, ShiftInvert
from rim_dolfinx._methods.recursion.krylov.linearisation import Linearisation
from rim_dolfinx._methods.resolvent.fitting import fitted
from rim_dolfinx._methods.resolvent.galerkin import (
    ASIDE,
    grown,
    largest_size,
    limits_of,
    shift_among,
)
from rim_dolfinx._methods.resolvent.points import Served, rectangle_about
from rim_dolfinx._methods.resolvent.residual import Residuals
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.solvers import Solvers
from rim_dolfinx._shifted.tall import product

# A factorization costs about so many solves, so a space has no more columns for each point.
SOLVES_PER_FACTOR = 30
# What makes a complex column of its two parts.
PARTS = np.array([[1], [1j]])


@dataclass(frozen=True)
class Forcing:
    """What is asked, in the user's unknowns.

    Attributes:
        load: This rank's rows of f, as a column that is not zero.
        outputs: Those of each c, a column each.
        keep: Whether every solution is wanted, however much memory they take.
    """

    points: np.ndarray
    load: np.ndarray
    outputs: np.ndarray
    tol: float
    seed: int
    keep: bool = False


class Responder:
    """One group's work. The record of a point is its error, and then its outputs."""

    def __init__(self, forcing: Forcing, solvers: Solvers) -> None:
        self._forcing, self._solvers, self._operator = forcing, solvers, solvers.own
        (self._solver,) = solvers.take(1)
        self._load = self._operator.unscaled(solvers.groups.spread(forcing.load), left=True)
        self._outputs = self._operator.unscaled(solvers.groups.spread(forcing.outputs))
        self._room = limits_of(solvers).basis_bytes * self._operator.rows.comm.size

    @np.errstate(all="ignore")
    def __call__(self, numbers: np.ndarray) -> list[Served]:
        points = self._forcing.points[numbers]
        if len(points) > 1:
            box = rectangle_about(points)._bounds.folded()
            # From the axis a space needs twice the columns, but the factor takes a quarter.
            real = self._operator.real and box.bottom <= box.size / 2
            return self._from_shift(numbers, shift_among(points, real), points)
        with suppress(SingularShiftError):
            return [self._directly(numbers)]
        # T is singular there, but the load may miss the mode.
        (z,) = points.tolist()
        beside = z + ASIDE * (abs(z) or self._operator.forecast.radius(0, 1))
        served = self._from_shift(numbers, beside, np.linspace(z, beside))
        failed = np.append(np.inf, np.full(self._outputs.shape[1], complex(np.nan, np.nan)))
        return [one for one in served if one.numbers.size] or [Served(numbers, failed[None])]

    def _directly(self, numbers: np.ndarray) -> Served:
        solver, (z,) = self._solver, self._forcing.points[numbers].tolist()
        solver.move_to(z if z.imag else z.real)
        load = self._columns_of_load(np.isrealobj(solver.weights))
        coefficients = PARTS[: load.shape[1]]
        for solver.depth in 0, 1:
            basis = solver.solve(load)
            residuals = self._residuals(numbers, load, basis, coefficients)
            errors = residuals.errors(residuals.moduli)
            if errors <= np.maximum(self._forcing.tol, residuals.floors(residuals.moduli)):
                break
        return self._served(numbers, errors, basis, coefficients)

    def _from_shift(self, numbers: np.ndarray, shift: complex, samples: np.ndarray) -> list[Served]:
        """With a model of the fⱼ that holds at the samples."""
        coefficients, served = self._operator.coefficients, list[Served]()
        reach = float(np.abs(samples - shift).max())
        if coefficients.degree is not None:
            form = Linearisation.of_polynomial(coefficients.degree, shift, reach)
        elif fit := fitted(samples, coefficients(samples), shift):
            form = fit
        else:
            return []
        with suppress(SingularShiftError, np.linalg.LinAlgError):
            operator = ShiftInvert(self._solver, form, reach)
            # Plain solves are good enough, unless the pivots of their factor were poor.
            for self._solver.depth in 0, 1:
                if numbers.size:
                    one, numbers = self._from_space(operator, numbers)
                    served.append(one)
        return served

    def _from_space(self, operator: ShiftInvert, numbers: np.ndarray) -> tuple[Served, np.ndarray]:
        """Grow one until it serves all. Also gives the points that better solves may serve."""
        tol, load = self._forcing.tol, self._columns_of_load(operator.real)
        limit = min(largest_size(operator, self._solvers), SOLVES_PER_FACTOR * len(numbers))
        space = KrylovSpace(operator, limit + 3 * load.shape[1], [self._forcing.seed])
        space.start_from(self._solver.solve(load))
        mixture = PARTS[: load.shape[1]]
        t, target = self._forcing.points[numbers] - operator.shift, max(tol / SLACK, EPSILON)
        while True:
            y, estimates = (part[..., 0] for part in grown(space, t, mixture, target, limit))
            basis = space.vectors(np.eye(len(y)))
            residuals = self._residuals(numbers, load, basis, y)
            # Each step's rounding enters with the weight that its result has in y.
            sizes = np.abs(y) + np.abs(t) * (np.abs(space.relation) @ np.abs(y[: space.size]))
            errors, converged = residuals.errors(sizes), estimates <= target
            good = (errors <= tol) & (estimates <= max(tol / 10, target))
            short = converged & ~good & (residuals.floors(sizes) < tol)
            if not short.any() or target == EPSILON or space.size >= limit or not space.frontier:
                break
            target = max(np.min((estimates * tol / errors)[short]) / 10, EPSILON)
        # No other shift helps a point on an eigenvalue, unless this shift is all but on one too.
        sound = np.abs(t) * np.linalg.norm(space.relation) < EPSILON**-0.5
        done = good | (converged & sound & (residuals.floors(residuals.moduli) > tol))
        return self._served(numbers[done], errors[done], basis, y[:, done]), numbers[short]

    def _columns_of_load(self, real: bool) -> np.ndarray:
        """For real solves, its real part and any imaginary one."""
        if not real:
            return self._load
        parts = 2 if self._operator.rows.max(self._load.imag != 0) else 1
        return np.hstack([self._load.real, self._load.imag][:parts])

    def _residuals(
        self, numbers: np.ndarray, load: np.ndarray, basis: np.ndarray, coefficients: np.ndarray
    ) -> Residuals:
        weights = self._operator.coefficients(self._forcing.points[numbers])
        return Residuals.of(self._operator, load, basis, weights, coefficients)

    def _served(
        self, numbers: np.ndarray, errors: np.ndarray, basis: np.ndarray, coefficients: np.ndarray
    ) -> Served:
        """With the basis, if that is smaller than the solutions and there is room for it."""
        rows = self._operator.rows
        outputs = rows.sum(product(basis.T, self._outputs)).T @ coefficients
        records = np.column_stack([np.nan_to_num(errors, nan=np.inf, posinf=np.inf), outputs.T])
        need = basis.itemsize * basis.shape[1] * rows.size
        if not (self._forcing.keep or need < min(16 * len(numbers) * rows.size, self._room)):
            return Served(numbers, records)
        self._room -= need
        return Served(numbers, records, self._operator.unscaled(basis), coefficients.T)
