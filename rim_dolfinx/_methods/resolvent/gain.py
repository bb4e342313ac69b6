"""The norm of R(z) = (A − zB)⁻¹B in the norm of B, at one point and at those near it.

With C = R(σ) and z = σ + t, the forcing (I − tC) v has the response C v, exactly. So a Krylov
space of C gives a lower bound at every z, by a small singular value problem (Toh and Trefethen).
It starts from C's leading singular vectors. If C has the norm s on all others, those can reach at
most s / (1 − |t| s) at z, and that decides which points the shift serves. The space's best
responses then start one for the adjoint, and so on, until two in a row agree.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rim_dolfinx._backends.factor import SingularShiftError
from rim_dolfinx._methods.recursion.krylov.arnoldi import KrylovSpace, ShiftInvert
from rim_dolfinx._methods.recursion.krylov.linearisation import Linearisation
from rim_dolfinx._methods.resolvent.galerkin import Galerkin, grown, largest_size
from rim_dolfinx._methods.resolvent.points import Served
from rim_dolfinx._methods.resolvent.singular_values import Leading, mirrored
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING, TINY
from rim_dolfinx._shifted.solvers import Solvers
from rim_dolfinx._shifted.tall import inner

NOT_SEMIDEFINITE = "gain measures in the norm of B, so B must be Hermitian and semidefinite"
# The promise is 1%, and a bound may be several of its last steps short of its limit.
AGREEMENT = 2e-3
# The residual to which a space solves at its points. A bound loses the square of that.
RESOLVED = 5e-2
# The singular vectors that a space starts from. More serve a larger disc, at more cost.
LEADING = 12
# After so many spaces, the points that are left do better with a nearer shift. It is odd, so that
# the last space is not the adjoint's.
MOST_SPACES = 7
# Likewise after so many steps of one space.
DEPTH = 8
# The small problems of so many points are solved together.
BATCH = 128


class GainFinder:
    """One group's work. The record of a point is its gain, and 1 if that has settled."""

    def __init__(self, points: np.ndarray, seed: int, vectors: bool, solvers: Solvers) -> None:
        self._points, self._seed, self._vectors, self._solvers = points, seed, vectors, solvers
        (self._solver,) = solvers.take(1)
        # How far the last shift served, or could have.
        self._radius = 0.0

    @np.errstate(all="ignore")
    def __call__(self, numbers: np.ndarray) -> list[Served]:
        points, served = self._points[numbers], list[Served]()
        middle = _covering_first(points, self._radius)
        shift = complex(points[middle])
        reach = float(np.abs(points - shift).max()) or abs(shift) or 1.0
        with suppress(SingularShiftError, np.linalg.LinAlgError):
            forward = ShiftInvert(self._solver, Linearisation.of_polynomial(1, shift, reach), reach)
            self._alternate(forward, numbers, served)
        if not any(numbers[middle] in one.numbers for one in served):
            served.append(Served(numbers[[middle]], np.array([[np.inf, 1]])))
        return served

    def _alternate(self, forward: ShiftInvert, numbers: np.ndarray, served: list[Served]) -> None:
        """Add the points that it settles, and the shift itself in any case."""
        limit = largest_size(forward, self._solvers)
        start, rest, converged = Leading.of(forward, LEADING, limit, self._seed)
        numbers = numbers[np.abs(self._points[numbers] - forward.shift) * rest < 1]
        last = np.zeros(len(numbers))
        for step in range(MOST_SPACES):
            t = self._points[numbers] - forward.shift
            operator = forward.transposed() if step % 2 else forward
            start = mirrored(start, operator.solver.operator) if step else start
            bounds = _Bounds.of(operator, start, t, limit, self._seed)
            if not step:
                self._radius = max(1 / rest - 1 / bounds.gains[t == 0].item(), 0.0)
            served_here = (t == 0) | bounds.are_sound(t, rest, forward.noise)
            agreed = np.abs(bounds.gains - last) <= AGREEMENT * bounds.gains
            done = served_here & (agreed | ((t == 0) & (step == MOST_SPACES - 1)))
            done &= operator is forward or not self._vectors
            if done.any():
                served.append(self._served(numbers, t, bounds, done, agreed & converged))
            if not (going := served_here & ~done).any():
                return
            start, numbers, last = bounds.best_responses(going), numbers[going], bounds.gains[going]

    def _served(
        self,
        numbers: np.ndarray,
        t: np.ndarray,
        bounds: _Bounds,
        done: np.ndarray,
        agreed: np.ndarray,
    ) -> Served:
        records = np.column_stack([bounds.gains, agreed])[done]
        if not self._vectors:
            return Served(numbers[done], records)
        v = bounds.maximisers[done]
        responses = v @ bounds.relation.T
        forcings = v @ np.eye(*bounds.relation.T.shape) - t[done, None] * responses
        return Served(numbers[done], records, bounds.basis, np.stack([forcings, responses], axis=2))


def _covering_first(points: np.ndarray, radius: float) -> int:
    """Of the points within the radius of the first, the one with the most in its own disc."""
    distances = np.abs(points - points[0])
    near, reachable = np.flatnonzero(distances <= radius), points[distances <= 2 * radius]
    near = near[:: 1 + len(near) // BATCH]
    return int(near[np.argmax([np.sum(np.abs(reachable - z) <= radius) for z in points[near]])])


class _Bounds(NamedTuple):
    """The best that one space holds, at each point.

    Attributes:
        basis: [V, Q] in the user's unknowns.
        relation: H.
        metric: L, with ‖L c‖ the norm of [V, Q] c.
        norm: That of C on the space.
        galerkin: The solutions for the start.
        maximisers: A row for each point, with the coefficients of its v, for a forcing of norm 1.
    """

    basis: np.ndarray
    relation: np.ndarray
    metric: np.ndarray
    norm: float
    galerkin: Galerkin
    gains: np.ndarray
    maximisers: np.ndarray

    @classmethod
    def of(
        cls, side: ShiftInvert, start: np.ndarray, t: np.ndarray, limit: int, seed: int
    ) -> _Bounds:
        """From a space that grows until it solves at every point, or is full."""
        width = start.shape[1]
        limit = min(limit, DEPTH * max(width, LEADING))
        space = KrylovSpace(side, limit + 2 * width, [seed])
        space.start_from(start)
        galerkin = grown(space, t, np.eye(width), RESOLVED, limit)
        operator, size = side.solver.operator, space.size
        balanced = space.vectors(np.eye(len(space.relation)))
        basis, duals = operator.unscaled(balanced), -operator.term(1, balanced)
        if operator.scaling is not None:
            duals /= operator.scaling[:, :1]
        gram = operator.rows.sum(inner(basis, duals))
        squares, directions = np.linalg.eigh(gram)
        if squares[0] < -np.sqrt(EPSILON) * np.abs(squares).max():
            raise ValueError(f"{NOT_SEMIDEFINITE}, but it has a negative eigenvalue")
        metric = np.sqrt(np.maximum(squares, 0))[:, None] * directions.conj().T
        # A direction without mass has no response either.
        squares, directions = np.linalg.eigh(gram[:size, :size])
        massive = squares > EPSILON / AGREEMENT**2 * squares[-1]
        units = directions[:, massive] / np.sqrt(squares[massive])
        inputs, images = metric[:, :size] @ units, metric @ space.relation @ units
        gains, maximisers = [], []
        for some in np.split(t, range(BATCH, len(t), BATCH)):
            inverses = np.linalg.inv(np.linalg.qr(inputs - some[:, None, None] * images, mode="r"))
            maps = images @ inverses
            values, vectors = np.linalg.eigh(maps.conj().transpose(0, 2, 1) @ maps)
            gains.append(np.sqrt(values[:, -1]))
            maximisers.append((inverses @ vectors[:, :, -1:])[:, :, 0] @ units.T)
        norm = float(np.linalg.norm(images))
        best = np.hstack(gains), np.vstack(maximisers)
        return cls(basis, space.relation, metric, norm, galerkin, *best)

    def are_sound(self, t: np.ndarray, rest: float, noise: float) -> np.ndarray:
        """Where the space solves, no forcing outside it can do better, and rounding is harmless."""
        reach = np.abs(t)
        solved = self.galerkin.residuals.max(axis=1) <= RESOLVED
        unbeaten = (1 + AGREEMENT) * self.gains * (1 - reach * rest) >= rest
        rounding = (noise + ROUNDING * reach * self.norm) * (1 + reach * self.gains)
        return np.asarray(solved & unbeaten & (rounding <= AGREEMENT))

    def best_responses(self, chosen: np.ndarray) -> np.ndarray:
        """A few vectors whose span holds each chosen point's best response, to `RESOLVED`.

        Large responses to the start are kept too, since one of them may yet become the best.
        """
        best = self.relation @ self.maximisers[chosen].T / self.gains[chosen]
        solutions = self.galerkin.coefficients[: self.relation.shape[1], chosen]
        others = np.tensordot(self.relation, solutions, 1)
        largest = np.linalg.norm(np.tensordot(self.metric, others, 1), axis=0).max(axis=1)
        others *= 2 * RESOLVED / np.sqrt(len(largest)) / np.maximum(largest, TINY)[:, None]
        both = np.hstack([best, others.reshape(len(best), -1)])
        _, sizes, mixing = np.linalg.svd(self.metric @ both, full_matrices=False)
        kept = sizes > RESOLVED
        return np.asarray(self.basis @ (both @ mixing[kept].conj().T / sizes[kept]))
