"""The two-level back end: GMRES on a cycle of the stars around a factor of degree one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._backends.choice import Backends
from rim_dolfinx._backends.factor import InexactSolveError, IterativeFactor, SingularShiftError
from rim_dolfinx._backends.petsc.factor import elsewhere
from rim_dolfinx._kernel.products import combination, row_major
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._shifted.balance import row_sums, scaled
from rim_dolfinx._shifted.coarsening import Subspaces
from rim_dolfinx._shifted.multilevel.coarse import CoarseFactor
from rim_dolfinx._shifted.multilevel.cost import STRIP_BYTES, Cost
from rim_dolfinx._shifted.multilevel.cycle import Cycle, Transfer, balanced
from rim_dolfinx._shifted.multilevel.gmres import Gmres
from rim_dolfinx._shifted.multilevel.stars import Stars
from rim_dolfinx._shifted.operator import Operator

STALLED = (
    "the two-level solves stall: the mesh is too coarse for degree 1 to follow waves of this "
    "frequency, or its cells are long and thin, or degree 1 is not stable for this problem; use "
    "a finer or rounder mesh, or backend 'auto', which factors"
)


@dataclass(frozen=True)
class Effort:
    """What a search asks of the solves, and how it shows them.

    Attributes:
        tolerance: As in `IterativeFactor`.
        most_cycles: A solve that needs more is given up, for a factor would be faster.
        progress_bar: Makes one, from tqdm's keywords.
    """

    tolerance: float
    most_cycles: float
    progress_bar: Callable[..., Any]


class TwoLevelFactor(IterativeFactor):
    """On any number of ranks, each of which keeps only its own rows and stars."""

    def __init__(
        self,
        operator: Operator,
        subspaces: Subspaces,
        backends: Backends,
        megabytes: int,
        effort: Effort,
    ) -> None:
        self._operator, self._subspaces, self._backends = operator, subspaces, backends
        self._megabytes, self._effort = megabytes, effort
        self._coarse: CoarseFactor | None = None
        self._solvers: dict[bool, Gmres] = {}
        self._weights = np.zeros(0)
        self._bar: Any = None
        self.tolerance, self.operations, self.complaint = effort.tolerance, 0.0, STALLED

    @property
    def ready(self) -> bool:
        return bool(self._solvers)

    def close(self) -> None:
        if self._coarse:
            self._coarse.close()
        if self._bar is not None:
            self._bar.close()
        self._coarse, self._solvers, self._bar = None, {}, None

    def negative_pivots(self) -> None:
        return None

    def update(self, weights: np.ndarray) -> None:
        tally = self._backends.tally
        tally.count_factorization("two-level", self._operator.rows.comm.rank == 0)
        with tally.timing():
            if self._set_up(weights):
                return
            # A star or the coarse level may be singular whatever the shift, though T is not.
            regular_elsewhere = self._set_up(elsewhere(weights))
        self.close()
        raise SingularShiftError if regular_elsewhere else InexactSolveError(STALLED)

    def iterate(
        self, block: np.ndarray, transposed: bool, tolerance: float
    ) -> tuple[np.ndarray, float]:
        operator, tally = self._operator, self._backends.tally
        transposed &= not operator.symmetric
        if transposed and self._is_hermitian:
            x, error = self.iterate(block.conj(), False, tolerance)
            return x.conj(), error
        tally.solves += block.shape[1] * (operator.rows.comm.rank == 0)
        sides = np.asarray(block, np.result_type(block, 1.0 if self._is_real else 1j))
        # A strip of columns costs little more than one, and a wider basis would not fit.
        strips = np.array_split(sides, -(-sides.shape[1] * sides.itemsize // STRIP_BYTES), axis=1)
        with tally.timing():
            try:
                if transposed not in self._solvers:
                    self._solvers[transposed] = self._gmres(transposed)
                found = [self._solvers[transposed].solve(row_major(s), tolerance) for s in strips]
            except InexactSolveError:
                raise InexactSolveError(STALLED) from None
        parts, errors = zip(*found, strict=True)
        return parts[0] if len(parts) == 1 else np.hstack(parts), max(errors)

    @property
    def _is_real(self) -> bool:
        return self._operator.real and np.isrealobj(self._weights)

    @property
    def _is_hermitian(self) -> bool:
        return self._operator.hermitian and not self._weights.imag.any()

    def _set_up(self, weights: np.ndarray) -> bool:
        """False if a star or the coarse level is singular."""
        self.close()
        self._weights = weights
        self._need = Cost(self._operator, self._is_real).megabytes(self._subspaces)
        if self._need >= self._megabytes:
            raise MemoryError(
                f"the two-level solver will not fit: it needs {self._need} MB on a rank besides "
                f"its coarse factor, and may have {self._megabytes} MB. Use a coarser mesh, or "
                "more memory, or more machines"
            )
        self._bar = self._effort.progress_bar(desc="two-level solves", unit=" cycles")
        try:
            self._solvers[False] = self._gmres(False)
        except SingularShiftError:
            return False
        return True

    def _gmres(self, transposed: bool) -> Gmres:
        """The coarse factor is made with the first, and serves the transpose too."""
        operator, rows = self._operator, self._operator.rows
        matrix = combination(operator.matrices, self._weights * (1 if self._is_real else 1 + 0j))
        trial, test = self._interpolations()
        if transposed:
            matrix, trial, test = rows.transposed(matrix), test.conj(), trial.conj()
        transfer = Transfer.of(rows, self._subspaces.coarse, trial, test)
        # R T has a quarter of the entries of T.
        restricted = Halo(rows, [transfer.down @ matrix])
        if self._coarse is None:
            coarse = self._coarse_operator((restricted @ trial).sorted_indices(), matrix.dtype)
            self._coarse = CoarseFactor(coarse, self._backends, self._megabytes - self._need)
            self.operations = self._coarse.operations
        stars = Stars(rows, matrix, self._subspaces.stars, operator.symmetric)

        def defect(x: np.ndarray, sides: np.ndarray | None) -> np.ndarray:
            side = None if sides is None else transfer.down.multiply(0, sides)
            return restricted.multiply(0, x, side=side)

        cycle = Cycle(stars, transfer, defect, partial(self._coarse.solve, transposed=transposed))
        restart = Cost(operator, self._is_real).restart()
        return Gmres(rows, cycle, restart, self._effort.most_cycles, self._bar.update)

    def _interpolations(self) -> list[sp.csr_array]:
        """Of trial and of test functions. A coarse unknown is balanced as its fine one is."""
        operator, subspaces = self._operator, self._subspaces
        ones = np.ones(operator.rows.local)
        left, right = (ones, ones) if operator.scaling is None else operator.scaling.T
        return [
            scaled(subspaces.coarse, balanced(p, own, operator.real), ones, own[subspaces.kept])
            for p, own in ((subspaces.trial, right), (subspaces.test, left))
        ]

    def _coarse_operator(self, matrix: sp.csr_array, dtype: np.dtype) -> Operator:
        subspaces = self._subspaces
        mirrored = subspaces.test is subspaces.trial
        real_basis = self._operator.real or np.isrealobj(subspaces.trial)
        return Operator(
            subspaces.coarse,
            [matrix.astype(dtype, copy=False)],
            None,
            np.array([subspaces.coarse.max(row_sums(matrix))]),
            self._operator.coefficients,
            real=self._is_real,
            symmetric=mirrored and real_basis and self._operator.symmetric,
            hermitian=mirrored and self._is_hermitian,
        )
