"""Row slabs: this rank's rows of a matrix, with global column numbers, in and out of PETSc."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

SCALAR = np.dtype(PETSc.ScalarType)
INDEX = np.dtype(PETSc.IntType)


def is_foreign(dtype: Any) -> bool:
    """Whether this is a complex type and PETSc is real."""
    return np.dtype(dtype).kind == "c" and SCALAR.kind != "c"


def needs_complex_build(cause: str) -> ValueError:
    """The error for complex data that a real PETSc cannot hold."""
    return ValueError(
        f"{cause}, but this PETSc is built for real numbers. Switch to a complex build: with pip, "
        "install 'rim-dolfinx[complex]' in a new environment; in Docker, run "
        "'source /usr/local/bin/dolfinx-complex-mode'; with conda, install 'petsc=*=complex*'"
    )


@contextmanager
def temporary(petsc_object: Any) -> Iterator[Any]:
    """Destroy a PETSc object on leaving: under MPI, garbage collection would only queue it."""
    try:
        yield petsc_object
    finally:
        petsc_object.destroy()


def first_row(comm: MPI.Intracomm, rows: int) -> int:
    """The global number of this rank's first row, given how many it has."""
    return int(comm.scan(rows)) - rows


def from_petsc(matrix: Any) -> csr_array:
    """A copy of this rank's rows of an assembled AIJ matrix."""
    starts, columns, values = matrix.getValuesCSR()
    return csr_array((values, columns, starts), shape=(len(starts) - 1, matrix.getSize()[1]))


def to_petsc(slab: csr_array, comm: MPI.Intracomm, own_columns: int | None = None) -> Any:
    """A new AIJ matrix with these rows; its columns are shared out like them unless told."""
    rows, columns = slab.shape
    sizes = (rows, PETSc.DETERMINE), (rows if own_columns is None else own_columns, columns)
    csr = (
        slab.indptr.astype(INDEX, copy=False),
        slab.indices.astype(INDEX, copy=False),
        np.ascontiguousarray(slab.data, dtype=SCALAR),
    )
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=comm)


def checked(slab: csr_array, comm: MPI.Intracomm, name: str) -> csr_array:
    """The slab in double precision, real unless some rank has an imaginary part. Collective.

    Raises:
        ValueError: If any rank holds NaN or infinity.
    """
    values = slab.data
    found = np.array([not np.isfinite(values).all(), np.iscomplexobj(values) and values.imag.any()])
    comm.Allreduce(MPI.IN_PLACE, found, op=MPI.LOR)
    not_finite, imaginary = found
    if not_finite:
        raise ValueError(
            f"{name} holds NaN or infinite entries; look for a division by zero or an undefined "
            "coefficient in what produced it"
        )
    slab.data = (
        np.ascontiguousarray(values, dtype=np.complex128)
        if imaginary
        else np.ascontiguousarray(values.real, dtype=np.float64)
    )
    return slab
