"""The one form in which the solvers see every problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mpi4py import MPI

from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class MatrixFunction:
    """T(z) = Σ fⱼ(z) Aⱼ, distributed by rows.

    The matrices are kept outside PETSc so that they can be real in a complex build and complex
    in a real one.

    Attributes:
        comm: The ranks that share the rows, contiguously and in rank order.
        matrices: This rank's rows of each Aⱼ, with global column numbers.
        functions: The fⱼ, or None for a polynomial, fⱼ(z) = zʲ.
        skip_zero: Whether 0 is a known eigenvalue, never to be counted or reported.
    """

    comm: MPI.Intracomm
    matrices: Sequence[csr_array]
    functions: Sequence[Callable[[complex], complex]] | None = None
    skip_zero: bool = False

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return int(self.matrices[0].shape[1])
