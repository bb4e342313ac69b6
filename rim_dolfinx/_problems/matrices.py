"""Operators given as matrices: PETSc Mats, SciPy sparse matrices and NumPy arrays."""

from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array, issparse

from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._problems.base import Discretisation
from rim_dolfinx._problems.slabs import checked, from_petsc, temporary
from rim_dolfinx._problems.vectors import Arrays, Vecs

# Ranks that build the same matrix may still round differently.
SAME_ON_ALL_RANKS = 1e-9
_AIJ = ("seqaij", "mpiaij")
_MATRIX_FREE = ("shell", "python", "mffd")


def discretise_matrices(operators: Mapping[str, Any], comm: Any) -> Discretisation:
    """Copy this rank's rows of each matrix, split like the first Mat or else evenly."""
    mats = {name: mat for name, mat in operators.items() if isinstance(mat, PETSc.Mat)}
    for name, mat in mats.items():
        if not mat:
            raise ValueError(f"{name} is an empty or destroyed PETSc Mat; pass an assembled one")
    comm = common_communicator({name: mat.comm for name, mat in mats.items()}, comm)

    with on_every_rank(comm):
        matrices = {
            name: _usable_mat(operator, name) if name in mats else _as_csr(operator, name)
            for name, operator in operators.items()
        }
        size = _common_size(matrices)
    for name in sorted(matrices.keys() - mats.keys()):
        _require_same_on_all_ranks(matrices[name], comm, name)

    if mats:
        rows = range(*next(iter(mats.values())).getOwnershipRange())
    else:
        rows = range(size * comm.rank // comm.size, size * (comm.rank + 1) // comm.size)
    slabs = []
    for name, matrix in matrices.items():
        slab = _rows_of_mat(matrix, rows, comm) if name in mats else _rows_of_csr(matrix, rows)
        slabs.append(checked(slab, comm, name))
    return Discretisation(comm, slabs, Vecs(comm, rows) if mats else Arrays(comm, rows))


def common_communicator(brought: Mapping[str, Any], given: Any) -> MPI.Intracomm:
    """The communicator that the named operators and the `comm` argument agree on."""
    named = dict(brought) if given is None else {**brought, "the comm argument": given}
    comms = {
        name: comm.tompi4py() if isinstance(comm, PETSc.Comm) else comm
        for name, comm in named.items()
    }
    if not all(isinstance(comm, MPI.Intracomm) and comm for comm in comms.values()):
        raise TypeError(f"comm must be an mpi4py communicator such as MPI.COMM_SELF, not {given!r}")
    first_name, first = next(iter(comms.items()), ("", MPI.COMM_WORLD))
    for name, comm in comms.items():
        if not _same_ranks(comm, first):
            raise ValueError(
                f"{first_name} and {name} are on different communicators; use the same for all "
                "(forms and Mats bring their own)"
            )
    # A Mat's own communicator dies with the Mat, so prefer one that lasts.
    lasting = (comm for comm in (MPI.COMM_WORLD, MPI.COMM_SELF) if _same_ranks(comm, first))
    return next(lasting, first)


def _same_ranks(one: MPI.Intracomm, other: MPI.Intracomm) -> bool:
    return one.Compare(other) in (MPI.IDENT, MPI.CONGRUENT)


def _usable_mat(mat: Any, name: str) -> Any:
    if mat.getType() in _MATRIX_FREE:
        raise TypeError(f"{name} is matrix-free, so it cannot be factored; pass an assembled Mat")
    if mat.getType() is None or not mat.isAssembled():
        raise ValueError(f"{name} is not assembled; call its assemble() method first")
    return mat


def _as_csr(operator: Any, name: str) -> csr_array:
    """The whole matrix, which may share memory with the user's."""
    matrix = operator if issparse(operator) else np.asarray(operator)
    if matrix.dtype.kind not in "biufc" or not hasattr(operator, "__len__"):
        raise TypeError(
            f"{name} must be a UFL bilinear form, a PETSc Mat, a SciPy sparse matrix or a NumPy "
            f"array of numbers, not {type(operator).__name__}"
        )
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    return csr_array(matrix if issparse(matrix) else _in_double(matrix))


def _in_double(values: np.ndarray, copy: bool = False) -> np.ndarray:
    return values.astype(np.complex128 if np.iscomplexobj(values) else np.float64, copy=copy)


def _common_size(matrices: Mapping[str, Any]) -> int:
    sizes = {}
    for name, matrix in matrices.items():
        rows, columns = matrix.shape if issparse(matrix) else matrix.getSize()
        if rows != columns:
            raise ValueError(f"{name} is not square ({rows} × {columns}); pass a square matrix")
        if rows == 0:
            raise ValueError(f"{name} is empty (0 × 0); pass a matrix with at least one row")
        sizes[name] = int(rows)
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{name} is {size} × {size}" for name, size in sizes.items())
        raise ValueError(f"the matrices differ in size: {listed}; all must have the same size")
    return next(iter(sizes.values()))


def _require_same_on_all_ranks(matrix: csr_array, comm: MPI.Intracomm, name: str) -> None:
    """Rows taken from different matrices would quietly make up another problem."""
    if comm.size == 1:
        return
    size = matrix.shape[0]
    weights = np.linspace(1, 2, size)
    with np.errstate(all="ignore"):
        summary = size, weights**2 @ (matrix @ weights), np.abs(_in_double(matrix.data)).sum()
        sizes, sums, scales = np.array(comm.allgather(summary)).T
        spread = np.abs(sums - sums[0]).max()
    if (sizes != sizes[0]).any() or spread > SAME_ON_ALL_RANKS * np.abs(scales).max():
        raise ValueError(
            f"{name} differs between ranks; pass the same whole matrix on every rank, or "
            "comm=MPI.COMM_SELF to solve a separate problem on each"
        )


def _rows_of_csr(matrix: csr_array, rows: range) -> csr_array:
    starts = matrix.indptr[rows.start : rows.stop + 1]
    entries = slice(starts[0], starts[-1])
    values = _in_double(matrix.data[entries], copy=True)
    slab = csr_array(
        (values, matrix.indices[entries].copy(), starts - starts[0]),
        shape=(len(rows), matrix.shape[1]),
    )
    slab.sum_duplicates()
    return slab


def _rows_of_mat(mat: Any, rows: range, comm: MPI.Intracomm) -> csr_array:
    if mat.getType() not in _AIJ:
        # Without a target, `convert` would change the user's matrix in place.
        with temporary(mat.convert("aij", PETSc.Mat())) as converted:
            return _rows_of_aij(converted, rows, comm)
    return _rows_of_aij(mat, rows, comm)


def _rows_of_aij(mat: Any, rows: range, comm: MPI.Intracomm) -> csr_array:
    if comm.allreduce(mat.getOwnershipRange() == (rows.start, rows.stop), op=MPI.LAND):
        return from_petsc(mat)
    with (
        temporary(PETSc.IS().createStride(len(rows), rows.start, 1, comm=comm)) as wanted,
        temporary(mat.createSubMatrix(wanted, wanted)) as moved,
    ):
        return from_petsc(moved)
