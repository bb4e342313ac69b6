"""The largest singular values of C = (A − σB)⁻¹B in the norm of B, by Arnoldi's method on C*C."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rim_dolfinx._methods.recursion.krylov.arnoldi import KrylovSpace, ShiftInvert
from rim_dolfinx._parallel.collective import stop_if_out_of_time
from rim_dolfinx._shifted.matrix_function import ROUNDING
from rim_dolfinx._shifted.operator import Operator

# A solve with so many complex columns takes hardly longer than with one.
WIDTH = 4
# With this residual the largest square is good to 1%, even at the edge of a crowd.
CONVERGED = 1e-2


class Normal(ShiftInvert):
    """Its step is C*C. The adjoint in B is the conjugate of the transposed problem's C."""

    def __init__(self, forward: ShiftInvert) -> None:
        vars(self).update(vars(forward))
        self._forward = forward

    def step(
        self, mixtures: list[np.ndarray], measure: bool = False, relaxed: float = 0.0
    ) -> np.ndarray:
        block = self._forward.step(mixtures, measure)
        backward = self._forward.transposed()
        one, other = self.solver.operator, backward.solver.operator
        block = backward.step([mirrored(one.unscaled(block), other)])
        return mirrored(other.unscaled(block), one)


def mirrored(block: np.ndarray, operator: Operator) -> np.ndarray:
    """The conjugates of vectors in the user's unknowns, in those of a balanced problem."""
    block = block.conj()
    return block if operator.scaling is None else block / operator.scaling[:, 1:]


class Leading(NamedTuple):
    """Right singular vectors, in the balanced unknowns.

    Attributes:
        rest: About the norm of C on what is orthogonal to them.
        converged: Whether the first has.
    """

    vectors: np.ndarray
    rest: float
    converged: bool

    @classmethod
    def of(cls, forward: ShiftInvert, count: int, limit: int, seed: int) -> Leading:
        """Up to so many, from a space of no more columns than the limit."""
        space = KrylovSpace(Normal(forward), limit + 2 * WIDTH, [seed])
        space.widen(WIDTH)
        size = 2 * max(count, WIDTH)
        while True:
            stop_if_out_of_time(forward.rows.comm)
            space.grow(min(size, limit))
            squares, vectors = np.linalg.eig(space.relation[: space.size])
            order = np.argsort(-np.abs(squares))
            squares, vectors = np.abs(squares[order]), vectors[:, order]
            residuals = np.linalg.norm(space.relation[space.size :] @ vectors, axis=0)
            converged = bool(residuals[0] <= CONVERGED * squares[0])
            if converged or space.size >= limit:
                break
            size = space.size + max(space.size // 8, WIDTH)
        # Beside a large square, rounding hides the small ones.
        rest = (squares + residuals)[count : count + 1].sum() + ROUNDING * squares[0]
        chosen = np.zeros((len(space.relation), min(count, space.size)), complex)
        chosen[: space.size] = vectors[:, :count]
        return cls(space.vectors(chosen), float(np.sqrt(rest)), converged)
