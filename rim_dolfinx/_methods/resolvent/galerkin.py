"""Every shifted system from one Krylov space.

With C and g as in `Linearisation`, the x with T(σ + t) x = f is the first block of the u with
(I − tC) u = g ⊗ T(σ)⁻¹ f. If the space starts there, Galerkin's u = V y has (I − tH) y = S, and
its residual is Q times the last rows of S + tH y.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from rim_dolfinx._methods.recursion.krylov.arnoldi import KrylovSpace, ShiftInvert
from rim_dolfinx._methods.recursion.krylov.schedule import Schedule
from rim_dolfinx._methods.recursion.limits import Limits
from rim_dolfinx._parallel.collective import stop_if_out_of_time
from rim_dolfinx._shifted.matrix_function import TINY
from rim_dolfinx._shifted.solvers import Solvers

# A shift steps aside from the middle of its points by this share of their spread: users choose
# round numbers, where eigenvalues often are.
ASIDE = 0.0618034
# With a cheap factor, a point costs least near this size of the space.
ECONOMICAL_SIZE = 144


class Galerkin(NamedTuple):
    """By point and by column of the start.

    Attributes:
        coefficients: Those of u plus its residual, in [V, Q]: one more step, at no cost.
        residuals: Relative to the start or to u, whichever is shorter.
    """

    coefficients: np.ndarray
    residuals: np.ndarray

    @classmethod
    def of(cls, space: KrylovSpace, t: np.ndarray, start: np.ndarray) -> Galerkin:
        size, relation = space.size, space.relation
        triangle, turn = schur(relation[:size], output="complex")
        y = np.repeat((turn.conj().T @ start[:size])[:, None], len(t), axis=1)
        with np.errstate(all="ignore"):
            for i in reversed(range(size)):
                y[i] += t[:, None] * np.tensordot(triangle[i, i + 1 :], y[i + 1 :], 1)
                y[i] /= 1 - t[:, None] * triangle[i, i]
            y = np.tensordot(turn, y, 1)
            rest = start[size:, None] + t[:, None] * np.tensordot(relation[size:], y, 1)
            lengths = np.minimum(np.linalg.norm(y, axis=0), np.linalg.norm(start, axis=0))
            residuals = np.linalg.norm(rest, axis=0) / np.maximum(lengths, TINY)
        return cls(np.concatenate([y, rest]), np.nan_to_num(residuals, nan=np.inf))


def grown(
    space: KrylovSpace, t: np.ndarray, mixture: np.ndarray, target: float, limit: int
) -> Galerkin:
    """For these mixtures of the start, once all residuals meet the target or the space is full."""
    while True:
        stop_if_out_of_time(space.operator.rows.comm)
        # A test costs as much as a few columns.
        space.grow(min(space.size + max(space.size // 8, 4), limit))
        found = Galerkin.of(space, t, space.start @ mixture)
        if found.residuals.max() <= target or space.size >= limit or not space.frontier:
            return found


def shift_among(points: np.ndarray, real: bool) -> complex:
    """Near their median, which suits a logarithmic spacing too; with `real`, on the axis."""
    median = complex(np.median(points.real), 0 if real else np.median(points.imag))
    step = ASIDE * float(np.median(np.abs(points - median)))
    return median.real + step if real else median + step


def limits_of(solvers: Solvers) -> Limits:
    return Limits.of(solvers.own.rows, 1, 0, solvers.megabytes)


def largest_size(operator: ShiftInvert, solvers: Solvers) -> int:
    """Beyond this, a space costs more than another shift. The dearer the factor, the larger."""
    factoring = operator.solver.factor.operations / operator.rows.size / 2
    fits = Schedule.of(operator, limits_of(solvers)).largest
    return max(min(int(math.sqrt(ECONOMICAL_SIZE**2 + factoring)), fits), 1)
