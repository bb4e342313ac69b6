"""A PETSc KSP for T(z): MUMPS unless the user asks for another."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.options import SolverOptions
from rim_dolfinx._shifted.pattern import Pattern

SCALAR: Any = PETSc.ScalarType  # type: ignore[attr-defined]
INDEX: Any = PETSc.IntType  # type: ignore[attr-defined]
COMPLEX_BUILD = np.issubdtype(SCALAR, np.complexfloating)

# MUMPS's codes: orderings in ICNTL(7), errors in INFOG(1).
MINIMUM_FILL, METIS = 2, 5
SINGULAR = {-6, -10}
OUT_OF_WORKSPACE = {-8, -9, -11, -12, -14, -15, -17, -20}
OUT_OF_MEMORY = {-5, -7, -13, -19}
# Pivoting in indefinite matrices often needs more than MUMPS's 20% of spare workspace.
SPARE_WORKSPACE_PERCENT = 40
# Each retry has four times the spare workspace; after this many the matrix is as good as dense.
WORKSPACE_RETRIES = 7


class SingularShiftError(ArithmeticError):
    """T(z) is singular at this z."""


class InexactSolveError(ArithmeticError):
    """The linear solver did not deliver."""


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
    """

    operator: Operator
    pattern: Pattern
    options: SolverOptions
    tally: Tally
    megabytes: int
    dissect: bool


class Factor:
    """Factors Σ weights[j] Aⱼ again and again on one symbolic analysis, and solves with it.

    Attributes:
        operations: MUMPS's count for the last factorization; 0 for other solvers.
    """

    def __init__(self, settings: FactorSettings) -> None:
        self._settings, self._options = settings, settings.options
        self._comm: MPI.Intracomm = settings.operator.rows.comm
        self._ksp: Any = None
        self._matrix: Any = None
        self._real = self._embedded = False
        self._spare = int(self._options.get("mat_mumps_icntl_14", SPARE_WORKSPACE_PERCENT))
        self._kind = self._options.get(
            "pc_type", "cholesky" if settings.operator.symmetric else "lu"
        )
        if self._kind == "cholesky" and not settings.operator.symmetric:
            raise ValueError("pc_type 'cholesky' needs symmetric matrices; use 'lu'")
        self._uses_mumps = self._kind in ("lu", "cholesky") and (
            self._options.get("pc_factor_mat_solver_type", "mumps") == "mumps"
        )
        self.operations = 0.0

    @property
    def ready(self) -> bool:
        return self._ksp is not None

    def close(self) -> None:
        if self._ksp is not None:
            self._ksp.destroy()
            self._matrix.destroy()
            self._ksp = self._matrix = None

    def update(self, weights: np.ndarray) -> None:
        """Factor the matrix with these weights.

        Raises:
            SingularShiftError: If it is singular.
            MemoryError: If the factor will not fit.
        """
        self._real = self._settings.operator.real and np.isrealobj(weights)
        embedded = not (self._real or COMPLEX_BUILD)
        if embedded != self._embedded:
            self.close()
            self._embedded = embedded
        for _ in range(WORKSPACE_RETRIES + 1):
            self._load(weights)
            code, needed = self._set_up()
            if code == 0:
                return
            self.close()  # PETSc keeps a failed factor marked as failed
            if code in SINGULAR:
                raise SingularShiftError
            if code not in OUT_OF_WORKSPACE:
                break
            self._spare = 4 * max(self._spare, SPARE_WORKSPACE_PERCENT)
        if code not in OUT_OF_MEMORY | OUT_OF_WORKSPACE:
            raise RuntimeError(f"MUMPS failed with INFOG(1) = {code}; see its manual")
        raise MemoryError(
            f"the factor will not fit: MUMPS estimates {needed} MB on a rank, and "
            f"{self._options.get('mat_mumps_icntl_23', self._settings.megabytes)} MB are "
            f"available (INFOG(1) = {code}). Use a coarser mesh, groups=1, more machines, or "
            "petsc_options {'mat_mumps_icntl_22': 1} to keep the factor on disk"
        )

    def solve(self, block: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The solution for each column, as the KSP gives it, with the matrix or its transpose."""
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

    def _load(self, weights: np.ndarray) -> None:
        upper = self._uses_mumps and self._kind == "cholesky"
        matrix: sp.csr_array = self._settings.pattern.matrix(weights, self._embedded, upper)
        csr = (
            matrix.indptr.astype(INDEX, copy=False),
            matrix.indices.astype(INDEX, copy=False),
            matrix.data.astype(SCALAR, copy=False),
        )
        if self._matrix is not None:
            self._matrix.setValuesCSR(*csr)
            self._matrix.assemble()
            return
        sizes, empty = (matrix.shape, matrix.shape), PETSc.Mat()
        if upper:
            self._matrix = empty.createSBAIJ(sizes, 1, csr=csr, comm=self._comm)
        else:
            self._matrix = empty.createAIJ(sizes, csr=csr, comm=self._comm)
        self._ksp = PETSc.KSP().create(self._comm)
        self._ksp.setOptionsPrefix(self._options.prefix)

    def _set_up(self) -> tuple[int, int]:
        """Factor, and return MUMPS's error code and its estimate of the megabytes needed."""
        settings = self._settings
        defaults = {"ksp_type": "preonly", "pc_type": self._kind}
        # Failures are read from the codes, since some of them can be cured.
        forced: dict[str, Any] = {"ksp_error_if_not_converged": False}
        if self._uses_mumps:
            defaults |= _mumps_defaults(settings)
            forced["mat_mumps_icntl_14"] = self._spare
        settings.tally.factorizations += self._comm.rank == 0
        with self._options.applied(defaults, forced), settings.tally.timing():
            self._ksp.setOperators(self._matrix)
            try:
                if self._ksp.getType() is None:
                    self._ksp.setFromOptions()
                self._ksp.setUp()
                # Block preconditioners read their options only now.
                self._ksp.setUpOnBlocks()
            except PETSc.Error as error:
                raise ValueError(f"PETSc cannot set up these petsc_options:\n{error}") from error
        preconditioner = self._ksp.getPC()
        try:
            if not self._uses_mumps:
                failed = self._comm.allreduce(preconditioner.getFailedReason() != 0, op=MPI.LOR)
                return (min(SINGULAR) if failed else 0), 0
            mumps = preconditioner.getFactorMatrix()
            self.operations = mumps.getMumpsRinfog(3)
            outcome = min(mumps.getMumpsInfog(1), 0), mumps.getMumpsInfog(16)
            mumps.destroy()
            return outcome
        finally:
            preconditioner.destroy()

    def _solve_rows(self, sides: np.ndarray, transposed: bool) -> np.ndarray:
        """Solve for each row of a C-ordered array, which PETSc sees as a column."""
        solutions = np.zeros_like(sides)
        rows = self._matrix.getSizes()[0]
        with self._settings.tally.timing():
            if self._ksp.getType() == "preonly":
                sizes = rows, (PETSc.DECIDE, len(sides))
                b, x = (
                    PETSc.Mat().createDense(sizes, array=array.T, comm=self._comm)
                    for array in (sides, solutions)
                )
                self._run(self._ksp.matSolveTranspose if transposed else self._ksp.matSolve, b, x)
                return solutions
            # KSPMatSolve would tell only whether the last column converged.
            for pair in zip(sides, solutions, strict=True):
                vectors = (PETSc.Vec().createWithArray(a, rows, comm=self._comm) for a in pair)
                self._run(self._ksp.solveTranspose if transposed else self._ksp.solve, *vectors)
        return solutions

    def _run(self, method: Any, b: Any, x: Any) -> None:
        try:
            method(b, x)
        finally:
            b.destroy()
            x.destroy()
        # Under "preonly", only the ranks whose own block failed know of it.
        if (reason := self._comm.allreduce(self._ksp.getConvergedReason(), op=MPI.MIN)) < 0:
            raise InexactSolveError(f"the KSP did not converge (KSPConvergedReason {reason})")


def _mumps_defaults(settings: FactorSettings) -> dict[str, Any]:
    return {
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_7": METIS if settings.dissect else MINIMUM_FILL,
        # Keep the analysis to the pattern: the values change with the shift.
        "mat_mumps_icntl_6": 0,
        "mat_mumps_icntl_12": 1,
        # MUMPS then refuses a factor that is too large before it allocates it.
        "mat_mumps_icntl_23": settings.megabytes,
    }
