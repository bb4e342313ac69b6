"""A PETSc KSP for T(z): MUMPS unless the user asks for another."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np

from rim_dolfinx._backends.advice import Advice
from rim_dolfinx._backends.cache import AnalysisCache
from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError, Tally, Terms
from rim_dolfinx._backends.petsc import build, mumps
from rim_dolfinx._backends.petsc.build import COMPLEX_BUILD, SCALAR, PETSc
from rim_dolfinx._backends.petsc.ksp import Ksp
from rim_dolfinx._backends.petsc.options import SolverOptions
from rim_dolfinx._backends.petsc.pattern import Pattern


class PetscFactor:
    """A `Factor` on any number of ranks. With a cache, it leaves its analysis there."""

    def __init__(
        self,
        terms: Terms,
        options: SolverOptions,
        tally: Tally,
        megabytes: int,
        advice: Advice,
        dissect: bool = False,
        cache: AnalysisCache | None = None,
        counts: bool = False,
    ) -> None:
        self._terms, self._options, self._tally, self._advice = terms, options, tally, advice
        self._dissect, self._cache, self._counts = dissect, cache, counts
        self._comm: MPI.Intracomm = terms.rows.comm
        self._ksp: Ksp | None = None
        self._label: Hashable = None
        self._why_no_transpose = ""
        self._real = self._embedded = False
        self._weights = np.zeros(0)
        self._kind = options.get("pc_type", "cholesky" if terms.symmetric else "lu")
        if self._kind == "cholesky" and not terms.symmetric:
            raise ValueError("pc_type 'cholesky' needs symmetric matrices; use 'lu'")
        self._direct = self._kind in ("lu", "cholesky")
        self._uses_mumps = self._direct and (
            options.get("pc_factor_mat_solver_type", "mumps") == "mumps"
        )
        self._workspace = mumps.Workspace(options, megabytes, advice, self._comm)
        self.operations = 0.0

    @cached_property
    def _pattern(self) -> Pattern:
        return Pattern(self._terms)

    @property
    def ready(self) -> bool:
        return self._ksp is not None

    def close(self) -> None:
        if self._ksp is not None and self._cache and self._label:
            self._cache.put(self._label, self._ksp)
            self._ksp = None
        self._discard()

    def _discard(self) -> None:
        if self._ksp is not None:
            self._ksp.close()
            self._ksp = None

    def negative_pivots(self) -> int | None:
        symmetric = self._uses_mumps and self._kind == "cholesky" and self._real
        if not (self._ksp and self._counts and symmetric) or COMPLEX_BUILD:
            return None
        with self._ksp.factor_matrix() as factor:
            return int(factor.getMumpsInfog(12))

    def update(self, weights: np.ndarray) -> None:
        build.check_build(self._uses_mumps)
        self._real = self._terms.real and np.isrealobj(weights)
        embedded = not (self._real or COMPLEX_BUILD)
        if embedded != self._embedded:
            self._discard()
            self._embedded = embedded
        self._weights = weights
        if self._factor(weights):
            return
        # Other solvers also break down on regular matrices, and then whatever the shift.
        conclusive = self._uses_mumps and mumps.proves_singularity(self._options)
        if conclusive or self._factor(elsewhere(weights)):
            self._discard()
            raise SingularShiftError
        raise InexactSolveError(
            f"the linear solver that petsc_options choose (pc_type {self._kind!r}) meets a zero "
            "pivot or breaks down, at other shifts too; use the default, MUMPS with pivoting"
        )

    def solve(self, block: np.ndarray, transposed: bool = False) -> np.ndarray:
        return np.ascontiguousarray(self._solve(block, transposed and not self._terms.symmetric))

    def _solve(self, block: np.ndarray, transposed: bool) -> np.ndarray:
        height, width = block.shape
        self._tally.solves += width * (self._comm.rank == 0)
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
                self._discard()
                if error.ierr in build.ZERO_PIVOT:
                    return False
                raise self._out_of_memory(error) or ValueError(
                    f"PETSc cannot set up these petsc_options: {build.cause(error)}"
                ) from error
            reasons = set() if self._uses_mumps else ksp.failed_reasons()
            if not (code := self._mumps_error(ksp)) and not reasons:
                return True
            self._discard()  # PETSc keeps a failed factor marked as failed
            if PETSc.PC.FailedReason.FACTOR_OUTMEMORY in reasons:
                raise self._advice.shortage(f"pc_type {self._kind!r} is out of memory")
            if reasons or code in mumps.SINGULAR:
                return False
            if not self._workspace.enlarge(code):
                break
        raise self._workspace.failure(code)

    def _set_up(self, weights: np.ndarray) -> Ksp:
        upper = self._uses_mumps and self._kind == "cholesky"
        matrix = self._pattern.matrix(weights, self._embedded, upper)
        if self._ksp is None:
            self._workspace.plan(matrix.shape[1], matrix.nnz, np.dtype(SCALAR).itemsize)
            if self._cache and self._uses_mumps:
                self._label = self._cache.label(matrix, self._kind, self._dissect, self._counts)
                self._ksp = self._cache.take(self._label, self._comm)
        if self._ksp is None:
            if self._uses_mumps:
                mumps.require_room_to_analyse(matrix.shape[0], matrix.nnz, self._comm)
            self._ksp = Ksp(self._comm, self._options.prefix, matrix, upper)
        else:
            self._ksp.reload(matrix)
        del matrix  # PETSc has its own copy, and the factor needs the memory
        defaults = {"ksp_type": "preonly", "pc_type": self._kind}
        # Failures are read from the codes, since some of them can be cured.
        forced: dict[str, Any] = {"ksp_error_if_not_converged": False}
        if self._uses_mumps:
            defaults |= mumps.defaults(self._dissect, self._options)
            forced |= self._workspace.controls()
            # MUMPS does not count the pivots of a last front that it hands to ScaLAPACK.
            forced |= {"mat_mumps_icntl_13": 1} if self._counts else {}
        self._tally.count_factorization("petsc", self._comm.rank == 0)
        with self._options.applied(defaults, forced), self._tally.timing():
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
                self._discard()
                if shortage := self._out_of_memory(error):
                    raise shortage from error
                if not code:
                    self.update(self._weights)
                    raise self._cannot_solve(build.cause(error), transposed) from error
            if code in mumps.ALLOCATION_FAILED or not self._workspace.enlarge(code):
                break
            self.update(self._weights)
        raise self._workspace.failure(code)

    def _checked_solve(self, ksp: Ksp, sides: np.ndarray, transposed: bool) -> np.ndarray:
        with self._tally.timing():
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

    def _out_of_memory(self, error: Any) -> MemoryError | None:
        if error.ierr != build.OUT_OF_MEMORY:
            return None
        return self._advice.shortage("PETSc is out of memory")

    def _cannot_solve(self, cause: str, transposed: bool) -> InexactSolveError:
        if transposed:
            self._why_no_transpose = cause
        return InexactSolveError(
            f"the KSP cannot solve{' with the transpose' * transposed} ({cause}); "
            "choose another in petsc_options, or use the default, MUMPS"
        )


def elsewhere(weights: np.ndarray) -> np.ndarray:
    """Weights of a like size and type, in ratios that no problem has a reason to make singular."""
    sizes = np.where(weights == 0, np.abs(weights).max(), weights)
    return np.asarray(sizes * np.sqrt(np.pi + np.arange(len(weights))))
