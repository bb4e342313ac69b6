"""The factor of the coarse level: the kernel's on the first rank, or MUMPS's across them all."""

from __future__ import annotations

from contextlib import AbstractContextManager, suppress
from dataclasses import replace

import numpy as np

from rim_dolfinx._backends.choice import RANKS_OF_MUMPS, Backends
from rim_dolfinx._backends.factor import Tally
from rim_dolfinx._backends.petsc.build import PETSc
from rim_dolfinx._parallel.groups import Replicas
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.solver import ShiftedSolver


class CoarseFactor:
    """Solves with an operator of one term."""

    def __init__(self, operator: Operator, backends: Backends, megabytes: int) -> None:
        """Collective. Each rank may spend so many megabytes."""
        self._rows, comm = operator.rows, operator.rows.comm
        self._backends = replace(backends, wanted="auto", tally=Tally())
        self._solver: ShiftedSolver | None = None
        native = self._backends.all_prefer_native(operator)
        self._gathered = native and comm.size > 1 and (comm.size <= RANKS_OF_MUMPS or not PETSc)
        if self._gathered:
            with suppress(*[MemoryError] * bool(PETSc)):
                return self._factor_on_first(operator, megabytes)
            self._gathered = False
        self._factor(operator, megabytes, native and comm.size == 1)

    @property
    def operations(self) -> float:
        """Those of the factorization. Collective."""
        return self._rows.max(np.array(self._solver.factor.operations if self._solver else 0))

    def close(self) -> None:
        if self._solver:
            self._solver.close()

    def solve(self, sides: np.ndarray, transposed: bool = False) -> np.ndarray:
        rows, solver = self._rows, self._solver
        if not self._gathered:
            assert solver is not None
            return solver.factor.solve(sides, transposed)
        counts = np.diff(rows.offsets) * sides.shape[1]
        whole = np.empty((rows.size if solver else 0, sides.shape[1]), sides.dtype)
        rows.comm.Gatherv(sides, (whole, counts) if solver else None)
        with self._first_alone():
            whole = solver.factor.solve(whole, transposed) if solver else whole
        rows.comm.Scatterv((whole, counts) if solver else None, solution := np.empty_like(sides))
        return solution

    def _factor_on_first(self, operator: Operator, megabytes: int) -> None:
        whole = operator.on_first_rank()
        with self._first_alone():
            if whole:
                self._factor(whole, megabytes)

    def _first_alone(self) -> AbstractContextManager[None]:
        return Replicas(self._rows.comm).apart(tasks=1)

    def _factor(self, operator: Operator, megabytes: int, native: bool = True) -> None:
        solver = ShiftedSolver(operator, self._backends.factors(operator, megabytes, native, True))
        try:
            solver.shift_to(np.ones(1))
            solver.checked_factor()
        except BaseException:
            solver.close()
            raise
        self._solver = solver
