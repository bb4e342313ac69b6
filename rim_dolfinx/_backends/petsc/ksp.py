"""A PETSc KSP with its matrix, behind SciPy matrices and NumPy arrays."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._backends.factor import InexactSolveError
from rim_dolfinx._backends.petsc.build import INDEX, SCALAR, PETSc
from rim_dolfinx._kernel.signals import sigterm_kept

# Rounding cannot make one matrix's residual this many times another's.
WRONG_MATRIX = 1e3


class Ksp:
    """A solver for matrices of one pattern. Any method may raise `PETSc.Error`."""

    def __init__(self, comm: MPI.Intracomm, prefix: str, matrix: sp.csr_array, upper: bool) -> None:
        """Take this rank's rows of the matrix, or with `upper` of its upper triangle."""
        self._comm = comm
        sizes, empty = (matrix.shape, matrix.shape), PETSc.Mat()
        if upper:
            self._matrix = empty.createSBAIJ(sizes, 1, csr=_csr(matrix), comm=comm)
        else:
            self._matrix = empty.createAIJ(sizes, csr=_csr(matrix), comm=comm)
        self._ksp = PETSc.KSP().create(comm)
        self._ksp.setOptionsPrefix(prefix)

    def close(self) -> None:
        self._ksp.destroy()
        self._matrix.destroy()

    def keep_for_good(self) -> None:
        """Let `close` free nothing: an error in mid-solve can leave pointers that crash PETSc."""
        self._ksp.incRef()

    def reload(self, matrix: sp.csr_array) -> None:
        self._matrix.setValuesCSR(*_csr(matrix))
        self._matrix.assemble()

    def set_up(self) -> None:
        """Factor, as the options that are now in PETSc's database say."""
        self._ksp.setOperators(self._matrix)
        if first := self._ksp.getType() is None:
            self._ksp.setFromOptions()
        with sigterm_kept() if first else nullcontext():  # only the first set-up orders
            self._ksp.setUp()
        # Block preconditioners read their options only now.
        self._ksp.setUpOnBlocks()

    def failed_reasons(self) -> set[int]:
        """The PCFailedReasons on all ranks; empty after a success."""
        with _released(self._ksp.getPC()) as preconditioner:
            return set(self._comm.allgather(preconditioner.getFailedReason())) - {0}

    @contextmanager
    def factor_matrix(self) -> Iterator[Any]:
        with _released(self._ksp.getPC()) as pc, _released(pc.getFactorMatrix()) as factor:
            yield factor

    def solve(self, sides: np.ndarray, transposed: bool, at_once: bool) -> np.ndarray:
        """Solve for each row of a C-ordered array, which PETSc sees as a column."""
        solutions = np.zeros_like(sides)
        # After iterations, KSPMatSolve would tell only whether the last column converged.
        if at_once and self._ksp.getType() == "preonly":
            method = self._ksp.matSolveTranspose if transposed else self._ksp.matSolve
            with self._dense(sides) as b, self._dense(solutions) as x:
                method(b, x)
            self._check_convergence()
            return solutions
        method = self._ksp.solveTranspose if transposed else self._ksp.solve
        for side, solution in zip(sides, solutions, strict=True):
            with self._vector(side) as b, self._vector(solution) as x:
                method(b, x)
            self._check_convergence()
        return solutions

    def ignored_transpose(self, sides: np.ndarray, solutions: np.ndarray) -> bool:
        """Whether solutions fit the matrix far better than its transpose."""
        misfits, product = [], np.zeros(sides.shape[1], SCALAR)
        mixture = np.sqrt(np.arange(1.0, len(sides) + 1))
        for multiply in self._matrix.mult, self._matrix.multTranspose:
            with self._vector(mixture @ solutions) as x, self._vector(product) as y:
                multiply(x, y)
            misfit = np.abs(product - mixture @ sides).max(initial=0)
            misfits.append(self._comm.allreduce(misfit, op=MPI.MAX))
        rounding = np.finfo(float).eps * np.abs(sides).max(initial=0)
        return bool(misfits[1] > WRONG_MATRIX * (misfits[0] + self._comm.allreduce(rounding)))

    def _vector(self, array: np.ndarray) -> Any:
        rows = self._matrix.getSizes()[0]
        return _released(PETSc.Vec().createWithArray(array, rows, comm=self._comm))

    def _dense(self, array: np.ndarray) -> Any:
        sizes = self._matrix.getSizes()[0], (PETSc.DECIDE, len(array))
        return _released(PETSc.Mat().createDense(sizes, array=array.T, comm=self._comm))

    def _check_convergence(self) -> None:
        # Under "preonly", only the ranks whose own block failed know of it.
        if (reason := self._comm.allreduce(self._ksp.getConvergedReason(), op=MPI.MIN)) < 0:
            raise InexactSolveError(f"the KSP did not converge (KSPConvergedReason {reason})")


def _csr(matrix: sp.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return (
        matrix.indptr.astype(INDEX, copy=False),
        matrix.indices.astype(INDEX, copy=False),
        matrix.data.astype(SCALAR, copy=False),
    )


@contextmanager
def _released(petsc_object: Any) -> Iterator[Any]:
    try:
        yield petsc_object
    finally:
        petsc_object.destroy()
