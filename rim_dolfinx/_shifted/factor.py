"""A PETSc KSP for T(z): MUMPS unless the user asks for another."""

import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from rim_dolfinx._shifted import mumps, petsc_build
from rim_dolfinx._shifted.ksp import InexactSolveError, Ksp
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.options import SolverOptions
from rim_dolfinx._shifted.pattern import Pattern
from rim_dolfinx._shifted.petsc_build import COMPLEX_BUILD, SCALAR
from rim_dolfinx._shifted.shelf import Shelf


class SingularShiftError(ArithmeticError):
    """T(z) is singular at this z."""


@dataclass
class Tally:
    """The work done in the linear solver; a group's first rank keeps its counts."""

    factorizations: int = 0
    solves: int = 0
    seconds: float = 0.0

    @contextmanager
    def timing(self) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds += time.perf_counter() - start


@dataclass(frozen=True)
class FactorSettings:
    """What all of a group's factors share.

    Attributes:
        megabytes: The memory that this rank may spend on factors.
        dissect: Whether to order by nested dissection.
        shelf: Where an earlier search may have left a symbolic analysis.
    """

    operator: Operator
    pattern: Pattern
    options: SolverOptions
    tally: Tally
    megabytes: int
    dissect: bool
    shelf: Shelf | None = None


class Factor:
    """Factors Σ weights[j] Aⱼ again and again on one symbolic analysis, and solves with it.

    Attributes:
        operations: MUMPS's count for the last factorization; 0 for other solvers.
    """

    def __init__(self, settings: FactorSettings) -> None:
        self._settings, self._options = settings, settings.options
        self._comm: MPI.Intracomm = settings.operator.rows.comm
        self._ksp: Ksp | None = None
        self._shelf_label: Hashable = None
        self._why_no_transpose = ""
        self._real = self._embedded = False
        self._weights = np.zeros(0)
        self._kind = self._options.get(
            "pc_type", "cholesky" if settings.operator.symmetric else "lu"
        )
        if self._kind == "cholesky" and not settings.operator.symmetric:
            raise ValueError("pc_type 'cholesky' needs symmetric matrices; use 'lu'")
        self._direct = self._kind in ("lu", "cholesky")
        self._uses_mumps = self._direct and (
            self._options.get("pc_factor_mat_solver_type", "mumps") == "mumps"
        )
        petsc_build.check_build(self._uses_mumps)
        self._workspace = mumps.Workspace(self._options, settings.megabytes, self._comm)
        self.operations = 0.0

    @property
    def ready(self) -> bool:
        return self._ksp is not None

    def close(self) -> None:
        if self._ksp is not None:
            self._ksp.close()
            self._ksp = None

    def retire(self) -> None:
        """Close, but leave the symbolic analysis on the shelf if there is one."""
        if self._ksp is not None and self._settings.shelf and self._shelf_label:
            self._settings.shelf.put(self._shelf_label, self._ksp)
            self._ksp = None
        self.close()

    def update(self, weights: np.ndarray) -> None:
        """Factor the matrix with these weights.

        Raises:
            SingularShiftError: If it is singular, or another shift will serve the solver better.
            InexactSolveError: If the user's solver breaks down at any shift.
            MemoryError: If the factor will not fit.
        """
        self._real = self._settings.operator.real and np.isrealobj(weights)
        embedded = not (self._real or COMPLEX_BUILD)
        if embedded != self._embedded:
            self.close()
            self._embedded = embedded
        self._weights = weights
        if self._factor(weights):
            return
        # Other solvers also break down on regular matrices, and then whatever the shift.
        conclusive = self._uses_mumps and mumps.proves_singularity(self._options)
        if conclusive or self._factor(_elsewhere(weights)):
            self.close()
            raise SingularShiftError
        raise InexactSolveError(
            f"the linear solver that petsc_options choose (pc_type {self._kind!r}) meets a zero "
            "pivot or breaks down, at other shifts too; use the default, MUMPS with pivoting"
        )

    def solve(self, block: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The solution for each column, as the KSP gives it, with the matrix or its transpose.

        Raises:
            InexactSolveError: If the user's KSP fails. It still serves for other solves.
        """
        transposed &= not self._settings.operator.symmetric
        height, width = block.shape
        self._settings.tally.solves += width * (self._comm.rank == 0)
        if self._embedded:
            parts = np.ascontiguousarray(block.T.conj(), dtype=complex).view(float)
            return self._solve_rows(parts, transposed).view(complex).T
        if not (self._real and COMPLEX_BUILD):
            return self._solve_rows(np.ascontiguousarray(block.T, dtype=SCALAR), transposed).T
        # A real matrix solves two real columns at once as one complex column.
        half = (width + 1) // 2
        packed = np.zeros((half, height), dtype=complex)
        packed.real, packed.imag[: width - half] = block.T[:half], block.T[half:]
        packed = self._solve_rows(packed, transposed)
        return np.concatenate([packed.real, packed.imag[: width - half]]).T

    def _factor(self, weights: np.ndarray) -> bool:
        """Set up the KSP, with more memory as needed; False if it breaks down."""
        for _ in range(mumps.MOST_RETRIES):
            try:
                ksp = self._set_up(weights)
            except PETSc.Error as error:
                self.close()
                if error.ierr in petsc_build.ZERO_PIVOT:
                    return False
                raise _out_of_memory(error) or ValueError(
                    f"PETSc cannot set up these petsc_options: {petsc_build.cause(error)}"
                ) from error
            reasons = set() if self._uses_mumps else ksp.failed_reasons()
            if not (code := self._mumps_error(ksp)) and not reasons:
                return True
            self.close()  # PETSc keeps a failed factor marked as failed
            if PETSc.PC.FailedReason.FACTOR_OUTMEMORY in reasons:
                raise MemoryError(f"the factor of pc_type {self._kind!r} will not fit in memory")
            if reasons or code in mumps.SINGULAR:
                return False
            if not self._workspace.enlarge(code):
                break
        raise self._workspace.failure(code)

    def _set_up(self, weights: np.ndarray) -> Ksp:
        settings = self._settings
        upper = self._uses_mumps and self._kind == "cholesky"
        matrix = settings.pattern.matrix(weights, self._embedded, upper)
        if self._ksp is None:
            self._workspace.plan(matrix.shape[1], matrix.nnz, np.dtype(SCALAR).itemsize)
            if settings.shelf and self._uses_mumps:
                self._shelf_label = Shelf.label(matrix, self._kind, settings.dissect)
                self._ksp = settings.shelf.take(self._shelf_label, self._comm)
        if self._ksp is None:
            self._ksp = Ksp(self._comm, self._options.prefix, matrix, upper)
        else:
            self._ksp.reload(matrix)
        del matrix  # PETSc has its own copy, and the factor needs the memory
        defaults = {"ksp_type": "preonly", "pc_type": self._kind}
        # Failures are read from the codes, since some of them can be cured.
        forced: dict[str, Any] = {"ksp_error_if_not_converged": False}
        if self._uses_mumps:
            defaults |= mumps.defaults(settings.dissect)
            forced |= self._workspace.controls()
        settings.tally.factorizations += self._comm.rank == 0
        with self._options.applied(defaults, forced), settings.tally.timing():
            self._ksp.set_up()
        return self._ksp

    def _mumps_error(self, ksp: Ksp) -> int:
        if not self._uses_mumps:
            return 0
        with ksp.factor_matrix() as factor:
            self.operations = factor.getMumpsRinfog(3)
            return self._workspace.learn(factor)

    def _solve_rows(self, sides: np.ndarray, transposed: bool) -> np.ndarray:
        if transposed and self._why_no_transpose:
            raise self._cannot_solve(self._why_no_transpose, transposed)
        for _ in range(mumps.MOST_RETRIES):
            ksp = self._ksp
            assert ksp is not None
            try:
                return self._checked_solve(ksp, sides, transposed)
            except PETSc.Error as error:
                code = self._mumps_error(ksp)
                if not code or self._comm.size > 1:  # only serial MUMPS is known to fail cleanly
                    ksp.keep_for_good()
                self.close()
                if shortage := _out_of_memory(error):
                    raise shortage from error
                if not code:
                    self.update(self._weights)
                    raise self._cannot_solve(petsc_build.cause(error), transposed) from error
            if code in mumps.ALLOCATION_FAILED or not self._workspace.enlarge(code):
                break
            self.update(self._weights)
        raise self._workspace.failure(code)

    def _checked_solve(self, ksp: Ksp, sides: np.ndarray, transposed: bool) -> np.ndarray:
        with self._settings.tally.timing():
            # Some other preconditioners crash on a block.
            solutions = ksp.solve(sides, transposed, at_once=self._direct)
        if self._uses_mumps:
            return solutions
        # Only from MUMPS is an overflow a sign that the matrix is singular.
        if not self._comm.allreduce(bool(np.isfinite(solutions).all()), op=MPI.LAND):
            raise InexactSolveError("the KSP returned NaN or infinity")
        if transposed and ksp.ignored_transpose(sides, solutions):  # as SuperLU_DIST does
            raise self._cannot_solve("it solves with the matrix itself", transposed)
        return solutions

    def _cannot_solve(self, cause: str, transposed: bool) -> InexactSolveError:
        if transposed:
            self._why_no_transpose = cause
        return InexactSolveError(
            f"the KSP cannot solve{' with the transpose' * transposed} ({cause}); "
            "choose another in petsc_options, or use the default, MUMPS"
        )


def _elsewhere(weights: np.ndarray) -> np.ndarray:
    """Weights of a like size and type, in ratios that no problem has a reason to make singular."""
    sizes = np.where(weights == 0, np.abs(weights).max(), weights)
    return np.asarray(sizes * np.sqrt(np.pi + np.arange(len(weights))))


def _out_of_memory(error: Any) -> MemoryError | None:
    if error.ierr != petsc_build.OUT_OF_MEMORY:
        return None
    return MemoryError("PETSc is out of memory; use a coarser mesh, groups=1 or more machines")
