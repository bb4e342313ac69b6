"""T(z) given only as a function: each point is evaluated and factored whole, on one rank."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._backends.choice import Backends
from rim_dolfinx._backends.dense import DenseFactor
from rim_dolfinx._backends.factor import Factor
from rim_dolfinx._parallel.groups import Replicas
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.balance import balancing_factors, row_sums, scaled
from rim_dolfinx._shifted.coefficients import Coefficients, Expansion
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING, SampledFunction
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.solver import ShiftedSolver


@dataclass(eq=False)
class SampledOperator:
    """Evaluates, checks and scales the user's T. Every rank holds whole vectors.

    Attributes:
        teams: Each rank by itself.
        megabytes: The memory that a rank may spend on a sparse factor.
        unit: The power of two by which T is multiplied, so that no square overflows or vanishes.
    """

    function: SampledFunction
    teams: Replicas
    backends: Backends
    megabytes: int
    rows: Rows = field(init=False)
    unit: float = field(init=False, default=1.0)
    _scaling: tuple[np.ndarray, np.ndarray] | None = field(init=False, default=None)

    real = symmetric = hermitian = skip_zero = False
    natural_scale, deepest = np.inf, 0

    def survey(self, z: complex) -> None:
        """Learn the size and the units of T from one point. Collective."""

        def first(z: complex) -> tuple[int, float, tuple[np.ndarray, np.ndarray] | None]:
            matrix = _as_csr(self.function(z))
            rows = Rows.owning(MPI.COMM_SELF, matrix.shape[0])
            sizes = row_sums(matrix)
            exponents = np.frexp(sizes[sizes > 0] if sizes.any() else 1.0)[1]
            unit = 2.0 ** -int(max(exponents.min() + exponents.max(), -2000) // 2)
            factors = balancing_factors(rows, [matrix * unit], np.ones(1), sizes * unit, np.inf)
            return rows.size, unit, factors

        ((size, self.unit, self._scaling),) = self.map(first, [z])
        self.rows = Rows.owning(MPI.COMM_SELF, size)
        self._sides = np.split(self.rows.random(8, [0], real=False), 2, axis=1)

    def map[A, B](self, work: Callable[[A], B], items: Sequence[A]) -> list[B]:
        """The work on each item, shared among the ranks. Collective."""
        with self.teams.apart():
            own = [work(item) for item in self.teams.share(list(items))]
        done = self.teams.collect(own)
        return [done[i % len(done)][i // len(done)] for i in range(len(items))]

    def at(self, z: complex) -> Operator:
        """The constant T(z)."""
        return self._operator([self._evaluated(z)], _Series(z, 1.0, np.zeros(1)))

    def sketch(self, constant: Operator) -> np.ndarray:
        """A few random bilinear forms of a matrix; each is about as large as its Frobenius norm."""
        return np.asarray(self._sides[0].T @ constant.term(0, self._sides[1])).ravel()

    @contextmanager
    def factored(self, z: complex) -> Iterator[ShiftedSolver]:
        """A solver for T(z): LAPACK's if it is dense."""
        matrix = self._evaluated(z)
        operator = self._operator([matrix], _Series(z, 1.0, np.zeros(1)))
        factors: list[Factor] = (
            [DenseFactor(operator, self.backends.tally)]
            if not sp.issparse(matrix)
            else self.backends.factors(
                operator,
                self.megabytes,
                self.backends.prefers_native(matrix.nnz, True),
                False,
                spreads=False,
            )
        )
        with closing(ShiftedSolver(operator, factors)) as solver:
            solver.shift_to(np.ones(1, complex))
            yield solver

    def near(self, center: complex, offsets: np.ndarray, length: float) -> Operator:
        """T as a Taylor polynomial that holds at center + offsets; its last term is noise."""
        radius = np.sqrt(EPSILON) * 30 * max(length, abs(center) / 100)
        if np.linalg.norm(offsets) <= radius:
            before, here, after = (self._evaluated(center + s * radius) for s in (-1, 0, 1))
            terms = [here, (after - before) / 2, after + before - 2 * here]
        else:
            radius = max(length / 64, 4 * np.abs(np.linalg.eigvals(offsets)).max())
            count = 4 * max(len(offsets), 4)
            circle = np.exp(2j * np.pi * np.arange(count) / count)
            samples = [self._evaluated(center + radius * turn) for turn in circle]
            terms = [
                sum(
                    sample * (turn**-power / count)
                    for sample, turn in zip(samples, circle, strict=True)
                )
                for power in [*range(count // 2), count - 1]
            ]
        noise = np.zeros(len(terms))
        noise[1], noise[-1] = ROUNDING * abs(center) / radius, 4
        return self._operator(terms, _Series(center, radius, noise))

    def _evaluated(self, z: complex) -> Any:
        matrix = self.function(complex(z))
        if matrix.shape[0] != self.rows.size:
            raise ValueError(
                f"T changes its size: it is {matrix.shape[0]} × {matrix.shape[0]} at z = {z:.6g}, "
                f"but was {self.rows.size} × {self.rows.size}; it must have one size everywhere"
            )
        return matrix * self.unit

    def _operator(self, terms: list[Any], series: Coefficients) -> Operator:
        matrices = list(map(_as_csr, terms))
        norms = np.array([row_sums(matrix).max() for matrix in matrices])
        if self._scaling is not None:
            matrices = [scaled(self.rows, matrix, *self._scaling) for matrix in matrices]
        scaling = None if self._scaling is None else np.column_stack(self._scaling)
        return Operator(self.rows, matrices, scaling, norms, series, deepest=0)


class _Series(Coefficients):
    """The powers of (z − center)/radius, each with this noise; the last of several is only that."""

    degree, real = None, False

    def __init__(self, center: complex, radius: float, noise: np.ndarray) -> None:
        self._center, self._radius, self._noise = center, radius, noise
        self._powers = np.arange(len(noise))
        self._kept = (self._powers < len(noise) - 1) | (self._powers == 0)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(
            ((points[:, None] - self._center) / self._radius) ** self._powers * self._kept
        )

    def derivatives(self, points: np.ndarray, length: float) -> np.ndarray:
        return np.tile((self._powers == 1) / self._radius, (len(points), 1))

    def expansion(self, center: complex, length: float) -> Expansion:
        terms = Expansion.of_powers(len(self._powers), (center - self._center) / self._radius)
        return Expansion(terms * self._kept, self._radius, self._noise)


def _as_csr(matrix: Any) -> sp.csr_array:
    """A dense matrix keeps all its entries, in their order."""
    if sp.issparse(matrix):
        matrix = sp.csr_array(matrix)
        matrix.sum_duplicates()
        return matrix
    size = len(matrix)
    numbers = np.arange(size + 1, dtype=np.int32 if size < 2**15 else np.int64)
    return sp.csr_array((matrix.ravel(), np.tile(numbers[:-1], size), size * numbers), matrix.shape)
