"""Restarted block GMRES on M T x = M b, where M is a cycle.

With M on the left, what is minimised is M (b − T x) = M T e for the error e. So the error is at
most that over the least singular value of M T, which the Hessenberg matrices show. A cycle with
b = 0 multiplies by I − M T, so a step needs no product with T of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError
from rim_dolfinx._kernel.products import empty, tall_inner, tall_product
from rim_dolfinx._parallel.collective import stop_if_out_of_time
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.matrix_function import EPSILON, TINY
from rim_dolfinx._shifted.multilevel.cycle import Cycle

# A run between restarts that does not gain this factor has stalled.
LEAST_GAIN = 10.0


class Solution(NamedTuple):
    """Of a block of sides, with the largest relative error of a column."""

    x: np.ndarray
    error: float


@dataclass(eq=False)
class Gmres:
    """Solves with one matrix.

    Attributes:
        restart: The most blocks of a basis.
        most_cycles: For one solve.
        on_cycle: Is called before each.
        least: The least singular value of M T that any solve has seen.
        attainable: The error at which rounding stopped a solve, if it has.
    """

    rows: Rows
    cycle: Cycle
    restart: int
    most_cycles: float
    on_cycle: Callable[[], object]
    least: float = 1.0
    attainable: float = 0.0

    def solve(self, sides: np.ndarray, tolerance: float) -> Solution:
        """To this relative error, or as far as rounding allows.

        Raises:
            InexactSolveError: If it stalls short of both.
        """
        self._cycles = 0
        self._count_cycle()
        basis, start = self._begun(self.cycle.solve(sides))
        x, sizes, previous = np.zeros(sides.shape, sides.dtype), np.zeros(sides.shape[1]), np.inf
        while True:
            tolerance = max(tolerance, self.attainable, EPSILON)
            y, converged = self._run(basis, start, sizes, tolerance)
            tall_product(basis, y, x, add=True)
            basis.clear()
            # The recurrence knows nothing of rounding, so one more cycle measures the residual.
            self._count_cycle()
            better = self.cycle.improved(x, sides)
            residual, sizes = better - x, self.rows.norms(better)
            error = self._error(self.rows.norms(residual), sizes)
            if error <= tolerance:
                return Solution(better, error)
            if not error < previous / LEAST_GAIN:
                if not converged:
                    raise InexactSolveError
                self.attainable = min(2 * error, 1 / LEAST_GAIN)
                return Solution(better, error)
            (basis, start), previous = self._begun(residual), error
            del better, residual

    def _begun(self, residual: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """A basis of one block, and the residual's coefficients in it."""
        change, start = self._orthonormalising(residual)
        return [_product(residual, change)], start

    def _run(
        self, basis: list[np.ndarray], start: np.ndarray, sizes: np.ndarray, goal: float
    ) -> tuple[np.ndarray, bool]:
        """Extend the basis, for a correction to a solution whose columns have these sizes.

        Returns:
            The correction's coefficients, and whether it meets the goal.
        """
        width = len(start)
        hessenberg = np.zeros(((self.restart + 1) * width, self.restart * width), start.dtype)
        while True:
            self._count_cycle()
            image, size = self.cycle.improved(basis[-1]), len(basis) * width
            overlap = self.rows.sum(tall_inner(basis, image))
            change, below = self._orthonormalising(tall_product(basis, -overlap, image, add=True))
            hessenberg[: size + width, size - width : size] = np.vstack([overlap, below])
            system = np.eye(size + width, size) - hessenberg[: size + width, :size]
            y, misfits = self._least_squares(system, start)
            error = self._error(misfits, np.maximum(sizes, np.linalg.norm(y, axis=0)))
            if error <= goal or len(basis) == self.restart:
                return y, error <= goal
            basis.append(_product(image, change))
            del image

    def _count_cycle(self) -> None:
        stop_if_out_of_time(self.rows.comm)
        self._cycles += 1
        if self._cycles > self.most_cycles:
            raise InexactSolveError
        self.on_cycle()

    def _least_squares(self, system: np.ndarray, top: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For sides that are zero below their top: the solutions, and each one's residual."""
        left, singular, right = np.linalg.svd(system)
        inside, outside = np.split(left[: len(top)].conj().T @ top, [len(singular)])
        singular = np.maximum(singular, EPSILON)
        self.least = min(self.least, singular[-1])
        return right.conj().T @ (inside / singular[:, None]), np.linalg.norm(outside, axis=0)

    def _error(self, residuals: np.ndarray, sizes: np.ndarray) -> float:
        return self.rows.max(residuals / np.maximum(self.least * sizes, TINY))

    def _orthonormalising(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """R⁻¹ and R, where the block is Q R. Dependent directions stay, as short columns of Q."""
        gram = self.rows.sum(tall_inner([block], block))
        if not np.isfinite(gram).all():
            raise InexactSolveError
        norms = np.sqrt(gram.diagonal().real)
        scales = np.where(norms > 0, norms, 1)
        squares, turn = np.linalg.eigh(gram / np.outer(scales, scales))
        lengths = np.sqrt(np.maximum(squares, len(gram) * EPSILON))
        return turn / lengths / scales[:, None], lengths[:, None] * turn.conj().T * norms


def _product(block: np.ndarray, small: np.ndarray) -> np.ndarray:
    return tall_product([block], small, empty(block.shape, block.dtype))
