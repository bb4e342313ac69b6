"""OpenBLAS's buffers, mapped before a search can use up the addresses.

Each copy of OpenBLAS maps one at its first use, and keeps it. If it cannot, it ends the process.
NumPy, SciPy and PETSc may each have a copy, and a Cholesky factorization of any size is a use.
"""

from contextlib import suppress

from mpi4py import MPI

import numpy as np
import scipy.linalg

from rim_dolfinx._backends.petsc.build import SCALAR, PETSc
from rim_dolfinx._parallel.addresses import require_addresses

# OpenBLAS's BUFFER_SIZE on x86-64, and a little for its alignment. Some builds have a quarter.
BUFFER_BYTES = 129 * 2**20


def _petsc_cholesky(matrix: np.ndarray) -> None:
    dense = PETSc.Mat().createDense(matrix.shape, array=matrix.astype(SCALAR), comm=MPI.COMM_SELF)
    dense.assemble()
    dense.setOption(PETSc.Mat.Option.SPD, True)
    order = PETSc.IS().createStride(len(matrix), comm=MPI.COMM_SELF)
    dense.factorCholesky(order)
    order.destroy()
    dense.destroy()


_unmapped = [*[_petsc_cholesky] * bool(PETSc), scipy.linalg.cholesky, np.linalg.cholesky]


def map_buffers() -> None:
    """They take addresses, and no memory until they are used.

    Raises:
        MemoryError: If there may be no room for one.
    """
    while _unmapped:
        require_addresses(BUFFER_BYTES, "BLAS's buffer")
        _unmapped.pop()(np.eye(2) + 1)


# Now, since a limit that is set later may leave less than a buffer and yet enough for a search.
with suppress(MemoryError):
    map_buffers()
