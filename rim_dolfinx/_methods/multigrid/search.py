"""Iterate until the wanted modes have converged, test that none is missing, and bound them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from rim_dolfinx._eigenpairs.definite import Modes, eigenvalues_of
from rim_dolfinx._eigenpairs.probes import SAFETY
from rim_dolfinx._eigenpairs.standard import SLACK, Eigenvalue, Standard
from rim_dolfinx._kernel.products import row_major
from rim_dolfinx._methods.multigrid.definiteness import Hermitian, Outcome, examine
from rim_dolfinx._methods.multigrid.hierarchy import Hierarchy
from rim_dolfinx._methods.multigrid.levels import dots
from rim_dolfinx._methods.multigrid.lobpcg import Lobpcg, first_guesses
from rim_dolfinx._methods.multigrid.wanted import Wanted
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.operator import Operator


class StalledError(ArithmeticError):
    """The iteration or its test would take too long."""


@dataclass
class Search:
    """One request's iteration.

    Attributes:
        patience: The most steps that the iteration, or a test, may take.
        bar: It counts the modes that have converged.
    """

    operator: Operator
    hierarchy: Hierarchy
    wanted: Wanted
    standard: Standard
    seed: int
    patience: float
    bar: Any
    _block: Lobpcg = field(init=False)
    _steps: int = 0

    def eigenvalues(self) -> list[Eigenvalue]:
        """All from the lowest to the last that is wanted.

        Raises:
            StalledError: If they do not converge, or cannot be shown to be all.
        """
        width = self.wanted.width(self.wanted.cut(self.hierarchy.values)[0])
        self._block, demand = Lobpcg(self.hierarchy.finest, self._guesses(width)), 1.0
        while True:
            count, top = self._converge(demand)
            outcome = self._test(count, top)
            if outcome.directions is not None:
                self._block.include(outcome.directions, len(self._block.values) + 1)
                if np.sum(self._block.values < top) > count:
                    continue
            if outcome.least is None:
                raise StalledError("the test that no mode is missing did not converge")
            # The count stands, however much more the modes are then improved.
            while (found := self._bounded(count, top, outcome.least)) is None:
                if (demand := demand * 10) > SLACK:
                    raise StalledError("rounding leaves the modes too few digits")
                self._block.restart()
                self._converge(demand, count)
            return found

    def _guesses(self, width: int) -> np.ndarray:
        return first_guesses(self.hierarchy.finest, width, [self.seed], self.operator.real)

    def _converge(self, demand: float, fixed: int = 0) -> tuple[int, float]:
        """How many modes are wanted, and a τ above them that is below the next Ritz value."""
        block = self._block
        history: list[float] = []
        while True:
            count, top = self.wanted.cut(block.values)
            count, width = fixed or count, len(block.values)
            if not fixed and self.wanted.lacks_room(count, width):
                wider = self.wanted.width(count + (count >= width) * width // 2)
                block.include(self._guesses(wider), wider)
                history.clear()
            excess = demand * self._excess()
            waiting = excess[: max(count, 1)] > 1
            self.bar.total, self.bar.n = len(waiting), int(np.sum(~waiting))
            self.bar.set_postfix_str(f"step {self._steps}", refresh=False)
            self.bar.update(0)
            if not waiting.any():
                return count, top
            history.append(math.log(min(excess[: len(waiting)].max(), 1 / EPSILON)))
            self._check_progress(history)
            # The modes beyond those wanted stay active, since they speed up the last of these.
            excess[len(waiting) :] = math.inf
            active = self.wanted.rounded(int(np.sum(excess > 1)))
            block.step(np.sort(np.argsort(-excess, kind="stable")[:active]))
            self._steps += 1

    def _excess(self) -> np.ndarray:
        """How many times too large each residual is, for `tol` or for its value's digits."""
        block, operator, moduli = self._block, self.operator, np.abs(self._block.values)
        x, r = operator.unscaled(block.x), block.residuals
        unscaled = r if operator.scaling is None else r / operator.scaling[:, :1]
        squares = [dots(x, x), dots(unscaled, unscaled)]
        squares.append(squares[1] if unscaled is r else dots(r, r))
        lengths, defects, residuals = np.sqrt(operator.rows.sum(np.array(squares)))
        sizes = operator.original_norms[0] + moduli * operator.original_norms[1]
        # A value's error is about rᴴTr, over the quality of T; one near zero has rounding's floor.
        energies = np.maximum(
            self.standard.digits * moduli / 8, EPSILON * operator.forecast.top / SLACK
        )
        for_digits = np.maximum(residuals, np.finfo(float).tiny) * np.sqrt(
            np.abs(block.gains) / energies
        )
        return np.asarray(
            np.maximum(2 * defects / (lengths * sizes * self.standard.tol), for_digits)
        )

    def _check_progress(self, history: list[float]) -> None:
        """At the rate of the last steps, what is left must fit the patience."""
        span = 8 + int(self.patience / 16)
        best = np.minimum.accumulate(history)
        rate = (best[-span - 1] - best[-1]) / span if len(history) > span else math.inf
        if self._steps >= self.patience or rate * self.patience < best[-1]:
            raise StalledError(f"the iteration stalled after {self._steps} steps")

    def _test(self, count: int, top: float) -> Outcome:
        """S = A − τB + BX C (BX)ᴴ is positive definite only if X has every mode below τ."""
        level, operator, shift = self.hierarchy.finest, self.operator, self.hierarchy.shift
        below, above = np.split(self._block.values, [count])
        if not len(above) and count == operator.rows.size:
            return Outcome(0, least=1.0)
        scale = np.full((operator.rows.local, 1), -top)

        def shifted(x: np.ndarray) -> np.ndarray:
            return level.mass.multiply(0, x, scale=scale, base=level.stiffness.multiply(0, x))

        # Both terms of low rank bring their modes to where the cycle expects them.
        duals = level.mass.multiply(0, np.ascontiguousarray(self._block.x[:, :count]))
        s = Hermitian(shifted, duals, top - below + np.abs(below) + shift)
        weights = np.maximum(1 / (above - top) - 1 / (np.abs(above) + shift), 0)
        m = Hermitian(level.solve, np.ascontiguousarray(self._block.x[:, count:]), weights)
        rounding = operator.product_error(np.array([1, top]))
        key, self._steps = [self.seed, 1, self._steps], self._steps + 1
        self.bar.set_postfix_str("testing that none is missing", refresh=False)
        test = partial(examine, operator.rows, s, m, key, operator.real, rounding)
        return test(2 * self.patience, self.bar)

    def _bounded(self, count: int, top: float, least: float) -> list[Eigenvalue] | None:
        """The eigenvalues with their bounds; None unless all have their digits."""
        if not count:
            return []

        def outside(modes: Modes, residuals: np.ndarray) -> np.ndarray:
            """rᴴS⁻¹r, which is at most rᴴMr over the least eigenvalue of MS."""
            # A few columns at a time, or this cycle would set the whole search's peak of memory.
            parts = map(row_major, np.hsplit(residuals, range(8, count, 8)))
            energies = np.hstack([dots(r, self.hierarchy.finest.solve(r)) for r in parts])
            return np.asarray(SAFETY * np.abs(self.operator.rows.sum(energies)) / least)

        block, standard = self._block, self.standard
        block.release()
        x = np.ascontiguousarray(block.x[:, :count])
        found = eigenvalues_of(self.operator, x, standard, block.values[count:], outside)
        sound = (
            standard.is_met(one) and one.value.real + one.bound + one.rounding < top
            for one in found
        )
        return found if all(sound) else None
