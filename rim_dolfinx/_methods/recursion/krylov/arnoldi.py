"""Block Arnoldi on the shifted and inverted problem."""

from __future__ import annotations

import copy
from functools import reduce
from operator import add, mul

import numpy as np

from rim_dolfinx._backends.factor import SingularShiftError
from rim_dolfinx._eigenpairs.standard import GOOD
from rim_dolfinx._methods.recursion.krylov.basis import Basis
from rim_dolfinx._methods.recursion.krylov.compact import CompactBasis
from rim_dolfinx._methods.recursion.krylov.linearisation import Linearisation
from rim_dolfinx._shifted.matrix_function import ROUNDING
from rim_dolfinx._shifted.normality import GradedError, symmetrising_factors
from rim_dolfinx._shifted.solver import SINGULAR_NOISE, ShiftedSolver
from rim_dolfinx._shifted.split_product import DEEPEST


class ShiftInvert:
    """The solves behind C, the operator of a `Linearisation`.

    Attributes:
        reach: How far from the shift the search looks.
        terms: The numbers of the fⱼ that depend on z.
        amplitudes: For each of them, the size βⱼ of its probes.
        noise: The relative error of a solve.
        plain_noise: The same if it were not refined.
    """

    def __init__(self, solver: ShiftedSolver, form: Linearisation, reach: float) -> None:
        self.solver, self.reach, self.shift, self.rows = (
            solver,
            reach,
            form.shift,
            solver.operator.rows,
        )
        self.real = solver.operator.real and isinstance(form.shift, float)
        self.terms = [
            j for j, slope in enumerate(form.slopes) if slope.any() and solver.operator.norms[j]
        ]
        # A constant T has no eigenvalue, and any of its terms shows that.
        constant, self.terms = not self.terms, self.terms or [0]
        self.plain_noise = self.noise = 0.0
        solver.shift_to(form.weights, form.shift)
        if solver.may_rescale and symmetrising_factors(solver) is not None:
            raise GradedError(form.shift, reach)
        gains = np.isin(np.arange(len(form.slopes)), self.terms).astype(float)
        if len(self.terms) > 1:
            probe = self.rows.random(1, [0], self.real)
            images = np.hstack([solver.operator.term(j, probe) for j in self.terms])
            gains[self.terms] = self.rows.norms(solver.unchecked(images))
            if not np.isfinite(gains).all():
                raise SingularShiftError
        self.form = form if constant else form.balanced(gains)
        # Each term's probes get the same weight in the solutions.
        strongest = np.max(np.linalg.norm(self.form.slopes, axis=1) * gains)
        self.amplitudes = (strongest or 1 / reach) / gains[self.terms]

    @property
    def misfit(self) -> float:
        """How far the error of the linearisation moves a well-conditioned eigenvalue."""
        return float(np.linalg.norm(self.form.errors[self.terms] / self.amplitudes))

    def loss(self, t: np.ndarray) -> np.ndarray:
        """A bound on a left eigenvector of C at θ = 1/t, over t times its weight in the probes."""
        outputs = self.form.resolved(t)[:, self.terms] / self.amplitudes[:, None]
        return np.asarray(np.linalg.norm(outputs, axis=(1, 2)))

    def sharpen(self, floor: float = ROUNDING) -> bool:
        """Refine all further solves in more precision, if their noise is above this floor."""
        if self.solver.depth == DEEPEST or self.noise <= max(floor, self.misfit / self.reach):
            return False
        self.solver.depth += 1
        self.noise = 0.0
        return True

    def sharpen_ahead(self, floor: float) -> None:
        """The same from one probe's noise, before a space that is too dear to build twice."""
        self.step([self.rows.random(1, [j], self.real) for j in self.terms], measure=True)
        if not self.solver.depth:
            self.sharpen(floor)

    def transposed(self) -> ShiftInvert:
        """For T(z)ᵀ, on the same factor."""
        twin = copy.copy(self)
        twin.solver = self.solver.transposed()
        return twin

    def step(
        self, mixtures: list[np.ndarray], measure: bool = False, relaxed: float = 0.0
    ) -> np.ndarray:
        """T(σ)⁻¹ Σ Aⱼ mixtures[j]. With `measure`, it refines from now on if noise calls for it.

        An iteration may stop at the `relaxed` error, which the caller must then account for.
        """
        solver, operator = self.solver, self.solver.operator
        side = reduce(
            add,
            (operator.term(j, x, solver.depth) for j, x in zip(self.terms, mixtures, strict=True)),
        )
        if mixed := operator.mixed_form:
            side = mixed.side(operator.term(1, mixed.difference(*mixtures), solver.depth), side)
        solution = solver.solve(side, relaxed)
        if solver.depth:
            self.noise = max(self.noise, solver.error)
        elif measure:
            change = self.reach * np.abs(self.form.slopes @ self.form.first)
            noise = solver.checked_noise(side, solution, change)
            self.noise = self.plain_noise = max(self.plain_noise, noise)
            if self.noise > GOOD / 10 and self.sharpen():
                # With next to no digits to start from, one level is not enough.
                solver.depth += noise > 10 * SINGULAR_NOISE
                return self.step(mixtures)
        elif relaxed <= solver.tolerance:
            self.noise = self.plain_noise = max(self.plain_noise, solver.error)
        return solution


class KrylovSpace:
    """A basis [V, Q] with C V = [V, Q] H and the start [V, Q] S.

    The start is g ⊗ T(σ)⁻¹ Σ βⱼ Aⱼ Yⱼ, for Gaussian probes Yⱼ. For a pencil, that is ±C Y.

    Attributes:
        size: The number of columns of V.
        capacity: The most columns that V and Q can have together.
        relation: H.
        start: S.
        relaxed: The relative error that the next steps' solves may have, if they iterate.
        errors: For each column of V, the one that its solve was measured to have.
    """

    def __init__(self, operator: ShiftInvert, capacity: int, key: list[int]) -> None:
        self.operator, self.capacity, self.key = operator, capacity, key
        dtype = float if operator.real else complex
        tall = Basis(operator.rows, capacity, dtype, key)
        self._basis = CompactBasis(tall, operator.form, capacity, dtype)
        self.relation: np.ndarray = np.zeros((0, 0), dtype)
        self.start: np.ndarray = np.zeros((0, 0), dtype)
        self.size, self._widths = 0, [0]
        self.relaxed, self.errors = 0.0, np.zeros(0)

    @property
    def width(self) -> int:
        """The number of probes."""
        return self._widths[-1]

    @property
    def frontier(self) -> int:
        """The number of columns of Q: zero once the space is invariant."""
        return self._basis.size - self.size

    @property
    def excess_noise(self) -> np.ndarray:
        """For each column of V, how many times the operator's noise its solve may be off by."""
        return np.maximum(self.errors / (self.operator.noise or np.inf), 1)

    def probes(self) -> list[np.ndarray]:
        """The Yⱼ, drawn again."""
        parts = map(self._probes, self._widths[:-1], self._widths[1:])
        return [np.hstack(blocks) for blocks in zip(*parts, strict=True)]

    def widen(self, width: int) -> None:
        """Add probes, up to this many."""
        probes = self._probes(self.width, width)
        self._widths.append(width)
        self.relaxed = 0.0
        start = self.operator.step(list(map(mul, self.operator.amplitudes, probes)), measure=True)
        self.start_from(start)

    def start_from(self, block: np.ndarray) -> None:
        """Add g ⊗ a block, which is overwritten, to the start."""
        coefficients = self._basis.absorb(block, None)
        self._make_room()
        self.start = np.hstack([self.start, coefficients])

    def grow(self, size: int) -> None:
        """Take steps until V has this many columns, or is invariant."""
        operator, basis = self.operator, self._basis
        weights = -operator.form.slopes[operator.terms]
        supports = [operator.solver.operator.supports[j] for j in operator.terms]
        while self.size < size and self.frontier:
            end = basis.size
            mixtures = basis.mixtures(self.size, weights, supports)
            solution = operator.step(mixtures, relaxed=self.relaxed)
            self.errors = np.append(self.errors, np.full(end - self.size, operator.solver.error))
            coefficients = basis.absorb(solution, self.size)
            self._make_room()
            self.relation, self.size = np.hstack([self.relation, coefficients]), end

    def remainders(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows of H and of S that multiply Q, as they would be for an orthonormal Q."""
        lengths = self._basis.lengths(self.size)
        return lengths @ self.relation[self.size :], lengths @ self.start[self.size :]

    def vectors(self, coefficients: np.ndarray) -> np.ndarray:
        """The eigenvector part of [V, Q] times the coefficients."""
        return self._basis.first_blocks(coefficients)

    def _probes(self, first: int, end: int) -> list[np.ndarray]:
        operator = self.operator
        return [
            operator.rows.random(end - first, [*self.key, first, j], operator.real)
            for j in operator.terms
        ]

    def _make_room(self) -> None:
        added = self._basis.size - len(self.relation)
        self.relation, self.start = (
            np.vstack([matrix, np.zeros((added, matrix.shape[1]))])
            for matrix in (self.relation, self.start)
        )
