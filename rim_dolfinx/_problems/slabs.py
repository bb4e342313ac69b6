"""Row slabs: this rank's rows of a matrix, with global column numbers, to and from libraries."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._backends.petsc.build import COMPLEX_BUILD, INDEX, SCALAR, PETSc
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.products import row_numbers, sent_to_owners


def is_foreign(dtype: Any) -> bool:
    """Whether this is a complex type and PETSc is real."""
    return np.dtype(dtype).kind == "c" and not COMPLEX_BUILD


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


def from_petsc(matrix: Any) -> csr_array:
    """A copy of this rank's rows of an assembled AIJ matrix."""
    starts, columns, values = matrix.getValuesCSR()
    return csr_array((values, columns, starts), shape=(len(starts) - 1, matrix.getSize()[1]))


def global_numbers(index_map: Any, block_size: int) -> np.ndarray:
    """Those of the local entries of a DOLFINx index map, ghosts included, with blocks unrolled."""
    blocks = np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])
    return np.asarray(block_size * blocks[:, None] + np.arange(block_size)).ravel()


def from_matrix_csr(matrix: Any, rows: Rows) -> csr_array:
    """A copy of this rank's rows of a `MatrixCSR`, with what other ranks hold of them. Collective.

    `scatter_reverse` empties the ghost rows, so this is right whether or not it was called.
    """
    height, width = matrix.block_size
    local, size = csr_array(matrix.to_scipy(ghosted=True)), width * matrix.index_map(1).size_global
    columns = global_numbers(matrix.index_map(1), width).astype(index_type(size))
    end = local.indptr[rows.local]
    starts = local.indptr[: rows.local + 1].astype(index_type(end))
    slab = csr_array(
        (local.data[:end].copy(), columns[local.indices[:end]], starts), shape=(rows.local, size)
    )
    slab.sort_indices()
    ghosts = local[rows.local :]
    filled = ghosts.data != 0
    numbers = global_numbers(matrix.index_map(0), height)[rows.local + row_numbers(ghosts)[filled]]
    numbers, places, values = sent_to_owners(
        rows, numbers, columns[ghosts.indices[filled]], ghosts.data[filled]
    )
    if len(values):
        slab = slab + csr_array((values, (numbers - rows.start, places)), shape=slab.shape)
    return slab


def index_type(largest: int) -> Any:
    """The narrowest that SciPy takes, which saves memory and time in every product."""
    return np.int32 if largest <= np.iinfo(np.int32).max else np.int64


def to_petsc(slab: csr_array, comm: MPI.Intracomm) -> Any:
    """A new AIJ matrix with these rows, and its columns shared out like them."""
    rows, columns = slab.shape
    sizes = (rows, PETSc.DETERMINE), (rows, columns)
    csr = (
        slab.indptr.astype(INDEX, copy=False),
        slab.indices.astype(INDEX, copy=False),
        np.ascontiguousarray(slab.data, dtype=SCALAR),
    )
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=comm)


def checked(slab: csr_array, comm: MPI.Intracomm, name: str) -> csr_array:
    """The slab in canonical form and double precision, real if it is on all ranks. Collective.

    Raises:
        ValueError: If any rank holds NaN or infinity.
    """
    slab.sum_duplicates()
    narrow = index_type(max(slab.nnz, *slab.shape))
    slab.indices = slab.indices.astype(narrow, copy=False)
    slab.indptr = slab.indptr.astype(narrow, copy=False)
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
