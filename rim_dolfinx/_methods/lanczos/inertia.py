"""Whether a Hermitian pencil is definite, and how many eigenvalues it has below any point.

If G = ±B or G = ±(A − σ₀B) is positive definite, all eigenvalues are real. By Sylvester's law,
the negative pivots of ±(A − τB) then count those between σ₀ and τ. For G = ±B, σ₀ is −∞.
"""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from rim_dolfinx._backends.cache import AnalysisCache
from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._eigenpairs.definite import definite_shifts
from rim_dolfinx._shifted.matrix_function import EPSILON, FINITE_RANGE, NotApplicableError
from rim_dolfinx._shifted.solver import ShiftedSolver
from rim_dolfinx._shifted.solvers import Solvers
from rim_dolfinx._shifted.tall import inner

# A count is exact while the factor's error, times its inverse, is below one. That is estimated
# from a few solves, so it must be well below.
COUNTABLE_NOISE = 0.02
# A point that rounding cannot tell from an eigenvalue moves this many times as far, so often.
GROWTH, MOVES = 8.0, 7


class UncountableError(ArithmeticError):
    """It applies, but rounding or a large multiple eigenvalue is in its way."""


@dataclass(frozen=True, order=True)
class Point:
    """A place clear of the spectrum, and the eigenvalues from σ₀ up to it; negative below σ₀."""

    place: float
    count: int


@dataclass
class Inertia:
    """Counts with one solver, and remembers.

    Attributes:
        origin: σ₀.
        sign: The one in G.
        noise: The relative error of a solve with the factor in hand.
    """

    solver: ShiftedSolver
    origin: float
    sign: float
    points: list[Point]
    noise: float = 0.0

    @classmethod
    def of(cls, solvers: Solvers, solver: ShiftedSolver, reach: float) -> Inertia:
        """For eigenvalues that are wanted over about this length.

        Raises:
            NotApplicableError: If no definite G is found.
        """
        size, operator = solver.operator.rows.size, solver.operator
        for sign in (s for s in (1.0, -1.0) if operator.rows.all(s * operator.diagonals[1] < 0)):
            if _mass_is_definite(solvers, solver, sign):
                return cls(solver, -math.inf, sign, [Point(-math.inf, 0), Point(math.inf, size)])
        ranges = definite_shifts(operator)
        for sign in sorted(ranges, key=lambda s: not ranges[s][0] < 0 < ranges[s][1]):
            if (place := _definite_shift(solver, sign, *ranges[sign], reach)) is not None:
                return cls(solver, place, sign, [Point(place, 0)])
        raise NotApplicableError("neither B nor any A − σB that was tried is definite")

    @cached_property
    def top(self) -> float:
        """About the largest modulus of a finite eigenvalue."""
        operator = self.solver.operator
        if math.isfinite(self.origin):
            return operator.forecast.top
        return operator.rows.max(operator.row_sums[0] / np.abs(operator.diagonals[1])) or 1.0

    @property
    def limit(self) -> float:
        """The modulus from which an eigenvalue counts as infinite."""
        return FINITE_RANGE * self.top

    @property
    def metric(self) -> np.ndarray:
        """G's weights for the terms A and −B."""
        return self.sign * np.array([1.0, self.origin] if math.isfinite(self.origin) else [0, -1.0])

    def factor(self, place: float, step: float) -> Point:
        """Factor at this place, or as few steps from it as gives an exact count."""
        for move in range(MOVES):
            tried = place + step * (GROWTH**move - 1) / (GROWTH - 1)
            if abs(place) == self.limit:
                # Beyond it are the infinite eigenvalues, which rounding brings that much nearer.
                tried = place / GROWTH ** min(move, 1)
            negatives, self.noise = negative_pivots(self.solver, np.array([1.0, tried]), self.sign)
            if self.noise < COUNTABLE_NOISE:
                return self.remember(Point(tried, negatives if tried > self.origin else -negatives))
        raise UncountableError

    def count(self, place: float, step: float) -> Point:
        """The same, but with no factorization between two points of equal count."""
        above = bisect_left(self.points, place, key=lambda point: point.place)
        if above < len(self.points):
            known = self.points[above]
            if known.place == place or (above and self.points[above - 1].count == known.count):
                return Point(place, known.count)
        return self.factor(place, step)

    def narrowed(self, low: Point, high: Point) -> tuple[Point, Point]:
        """The innermost known points that have the same eigenvalues between them."""
        known = [low, *(point for point in self.points if low < point < high), high]
        return max(p for p in known if p.count == low.count), min(
            p for p in known if p.count == high.count
        )

    def remember(self, point: Point) -> Point:
        insort(self.points, point)
        if (np.diff([known.count for known in self.points]) < 0).any():
            raise UncountableError
        return point


def _definite_shift(
    solver: ShiftedSolver, sign: float, low: float, high: float, reach: float
) -> float | None:
    """A σ₀ in this interval. Each failure narrows it (Kressner, Miloloža Pandur and Shao)."""
    counts = [math.inf, math.inf]
    for trial in range(MOVES):
        # In a definite pencil, the negative pivots fall to none as the interval closes in.
        if not low < high or counts[-1] > max(0.75 * counts[-2], 8):
            break
        step = reach / 4 * GROWTH**trial
        place = high - step if abs(high) <= abs(low) else low + step
        place = (
            place
            if (step < (high - low) / 2 and trial < 2) or high - low == math.inf
            else (low + high) / 2
        )
        place = 0.0 if low < 0 < high and not trial else place
        negatives, noise = negative_pivots(solver, np.array([1.0, place]), sign)
        # G will be the inner product, so it needs more digits than a count does.
        if negatives == 0 and noise < COUNTABLE_NOISE**2:
            return place
        if noise < math.inf:
            counts.append(negatives)
            # Every vector x demands sign · xᴴ(A − σ₀B)x > 0, and the nearest modes demand most.
            a, minus_b = sign * _projected_diagonals(solver)
            with np.errstate(all="ignore"):
                low = max(low, (-a / minus_b)[minus_b > 0].max(initial=low))
                high = min(high, (-a / minus_b)[minus_b < 0].min(initial=high))
        elif place == 0:
            low, high = (low, 0.0) if -low > high else (0.0, high)
    return None


def _projected_diagonals(solver: ShiftedSolver) -> np.ndarray:
    """xᴴAx and −xᴴBx for the Ritz vectors of a few steps of inverse iteration."""
    operator, rows = solver.operator, solver.operator.rows
    blocks = [rows.random(8, [0], operator.real)]
    for _ in range(3):
        image = solver.unchecked(operator.term(1, blocks[-1]))
        blocks.append(image / np.maximum(rows.norms(image), np.finfo(float).tiny))
    x = np.hstack(blocks[1:])
    squares, directions = np.linalg.eigh(rows.sum(inner(x, x)))
    x = x @ (directions / np.sqrt(np.abs(squares) + EPSILON))[:, squares > EPSILON**0.75]
    pencil = [rows.sum(inner(x, operator.term(j, x))) for j in (0, 1)]
    vectors = scipy.linalg.eig(*pencil)[1] if x.shape[1] else np.zeros((0, 0))
    return np.array([np.sum(vectors.conj() * (m @ vectors), axis=0).real for m in pencil])


def _mass_is_definite(solvers: Solvers, solver: ShiftedSolver, sign: float) -> bool:
    operator, weights = solver.operator, np.array([0.0, -1.0])
    if operator.rows.all(operator.row_sums[1] < 1.5 * np.abs(operator.diagonals[1])):
        return True  # by Gershgorin's theorem
    entries = operator.rows.sum(np.array([np.count_nonzero(m.data) for m in operator.matrices]))
    if 2 * entries[1] > entries[0]:
        negatives, noise = negative_pivots(solver, weights, sign)
        return negatives == 0 and noise < COUNTABLE_NOISE**2
    # A solid's mass does not couple the components, and by itself takes a ninth of the work.
    mass = operator.matrices[1].copy()
    mass.eliminate_zeros()
    apart = replace(solvers, backends=replace(solvers.backends, cache=AnalysisCache()))
    with apart.spare(replace(operator, matrices=[mass, mass])) as spare:
        negatives, noise = negative_pivots(spare, weights, sign)
    return negatives == 0 and noise < COUNTABLE_NOISE**2


def negative_pivots(solver: ShiftedSolver, weights: np.ndarray, sign: float) -> tuple[int, float]:
    """Those of sign · Σ weights[j] Aⱼ, and the relative error that its factor leaves in a solve."""
    operator = solver.operator
    try:
        solver.shift_to(weights)
        noise = solver.factor_error()
    except (SingularShiftError, InexactSolveError):
        return -1, math.inf
    if (negatives := solver.factor.negative_pivots()) is None:
        raise NotApplicableError(
            "the back end gives no inertia: that takes the kernel, or MUMPS's LDLᵀ in a real PETSc"
        )
    return negatives if sign > 0 else operator.rows.size - negatives, noise
