"""Block Arnoldi on the shifted and inverted problem."""

from collections.abc import Iterable
from functools import reduce
from math import comb
from operator import add, mul

import numpy as np

from rim_dolfinx._examiners.basis import Basis
from rim_dolfinx._examiners.dense import product
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.solver import ShiftedSolver


class ShiftInvert:
    """C, whose eigenvalues are θ = 1/(λ − σ).

    For a pencil, C = (A − σB)⁻¹B. For T(σ + t) = Σ tʲ Tⱼ of degree d it acts on the companion
    vectors (x, sx, …, sᵈ⁻¹x), s = t/reach, and still factors only T(σ).

    Attributes:
        noise: The relative error of a solve.
    """

    def __init__(self, solver: ShiftedSolver, shift: complex, reach: float, careful: bool) -> None:
        self.solver, self.shift, self._reach = solver, shift, reach
        self._own = solver.operator.rows
        self._degree = degree = len(solver.operator.matrices) - 1
        self.rows = Rows(self._own.comm, self._own.offsets * degree)
        self.real = solver.operator.real and isinstance(shift, float)
        self.noise = 0.0
        # Row j: the weights of the Aₖ in Tⱼ.
        self._taylor = np.array(
            [
                [comb(k, j) * shift ** max(k - j, 0) for k in range(degree + 1)]
                for j in range(degree + 1)
            ]
        )
        solver.shift_to(self._taylor[0], careful)

    def __call__(self, block: np.ndarray, measure: bool = False) -> np.ndarray:
        """C times a block; `measure` also updates `noise`."""
        parts = np.split(block, self._degree)
        # −Σ reachʲ Tⱼ₊₁ parts[j], gathered so that each Aₖ multiplies once.
        weights = -(self._reach ** np.arange(self._degree))[:, None] * self._taylor[1:]
        powers = range(1, self._degree + 1)
        mixtures = (_total(map(mul, weights[:k, k], parts)) for k in powers)
        side = _total(map(self.solver.operator.term, powers, mixtures))
        first = self.solver.solve(side)
        if measure:
            self.noise = max(self.noise, self.solver.measure_noise(side, first))
        if self._degree == 1:
            return first
        return np.concatenate([first, block[: -self._own.local or None] / self._reach])

    def eigenvector_rows(self, block: np.ndarray) -> np.ndarray:
        """The part x of companion vectors."""
        return block[: self._own.local]


def _total(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """`sum` would copy a lone block, by adding it to 0."""
    return reduce(add, blocks)


class KrylovSpace:
    """A basis [V, Q] with C V = [V, Q] H and C Y = [V, Q] S, for Gaussian probes Y.

    Attributes:
        size: The number of columns of V.
        capacity: The most columns that V and Q can have together.
        relation: H.
        start: S.
    """

    def __init__(self, operator: ShiftInvert, capacity: int, key: list[int]) -> None:
        self.operator, self.capacity, self._key = operator, capacity, key
        dtype = float if operator.real else complex
        self._basis = Basis(operator.rows, capacity, dtype, key)
        self.relation: np.ndarray = np.zeros((0, 0), dtype)
        self.start: np.ndarray = np.zeros((0, 0), dtype)
        self.size = 0

    @property
    def width(self) -> int:
        """The number of probes."""
        return int(self.start.shape[1])

    @property
    def frontier(self) -> int:
        """The number of columns of Q: zero once the space is invariant."""
        return self._basis.size - self.size

    def widen(self, width: int) -> None:
        """Add probes, up to this many."""
        key = [*self._key, self.width]
        probes = self.operator.rows.random(width - self.width, key, self.operator.real)
        coefficients = self._absorb(self.operator(probes, measure=True))
        self.start = np.hstack([self.start, coefficients])

    def grow(self, size: int) -> None:
        """Take steps until V has this many columns, or is invariant."""
        while self.size < size and self.frontier:
            end = self._basis.size
            coefficients = self._absorb(self.operator(self._basis.columns[:, self.size :]))
            self.relation, self.size = np.hstack([self.relation, coefficients]), end

    def remainders(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows of H and of S that multiply Q, as they would be for an orthonormal Q."""
        lengths = self._basis.lengths(self.size)
        return lengths @ self.relation[self.size :], lengths @ self.start[self.size :]

    def vectors(self, coefficients: np.ndarray) -> np.ndarray:
        """The eigenvector part of [V, Q] times the coefficients."""
        return product(self.operator.eigenvector_rows(self._basis.columns), coefficients)

    def _absorb(self, block: np.ndarray) -> np.ndarray:
        coefficients = self._basis.absorb(block)
        added = self._basis.size - len(self.relation)
        self.relation, self.start = (
            np.vstack([matrix, np.zeros((added, matrix.shape[1]))])
            for matrix in (self.relation, self.start)
        )
        return coefficients
