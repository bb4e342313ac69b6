"""Operators given as matrices: PETSc's, DOLFINx's and SciPy's, and NumPy arrays."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array, eye_array, issparse

from rim_dolfinx._backends.petsc.build import PETSc, is_petsc
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.base import Discretisation, Eigenvectors
from rim_dolfinx._problems.communicators import common_communicator
from rim_dolfinx._problems.embedding import ELIMINATED, Embedding
from rim_dolfinx._problems.exports import doubt_triangles, unused_rows
from rim_dolfinx._problems.lone_rows import find_lone_rows
from rim_dolfinx._problems.meeting import entering
from rim_dolfinx._problems.products import Fetch
from rim_dolfinx._problems.slabs import checked, from_matrix_csr, from_petsc, temporary
from rim_dolfinx._problems.vectors import Arrays, GhostedVectors, Vecs
from rim_dolfinx._search.arguments import agreeing
from rim_dolfinx._shifted.coarsening import Coarsening

# Ranks that build the same matrix may still round differently.
SAME_ON_ALL_RANKS = 1e-9
_AIJ = ("seqaij", "mpiaij")
_MATRIX_FREE = ("shell", "python", "mffd")


def discretise_matrices(
    operators: Mapping[str, Any], comm: Any, bcs: Sequence[Any] = (), add_identity: bool = False
) -> Discretisation:
    """Copy this rank's rows of each matrix, split like the first distributed one or else evenly."""
    shared = {n: m for n, m in operators.items() if is_petsc(m, "Mat") or is_matrix_csr(m)}
    comm = common_communicator({name: _comm_of(m, name) for name, m in shared.items()}, comm)
    entering(comm)
    with agreeing(comm, list(operators), list(shared), add_identity):
        matrices = {name: _usable(operator, name) for name, operator in operators.items()}
        size = _common_size(matrices)
    for name in sorted(matrices.keys() - shared.keys()):
        _require_same_on_all_ranks(matrices[name], comm, name)

    first = next(iter(shared.values()), None)
    if first is None:
        rows = range(size * comm.rank // comm.size, size * (comm.rank + 1) // comm.size)
    else:
        rows = _own_rows(first)
    slabs = [_slab(matrix, rows, comm) for matrix in matrices.values()]
    embedding, unknowns = None, Rows.owning(comm, len(rows))
    unused = None if add_identity else unused_rows(unknowns, slabs)
    free = None if unused is None else ~unused
    if comm.allreduce(len(bcs)):
        from rim_dolfinx._problems.constraints.dirichlet import free_rows

        free = free_rows(unknowns, list(shared.values()), bcs) & (True if free is None else free)
    if free is not None:
        embedding = Embedding.keeping(unknowns, free)
        slabs, unknowns = [embedding.project(slab) for slab in slabs], embedding.unknowns
    slabs = [checked(slab, comm, name) for slab, name in zip(slabs, matrices, strict=True)]
    doubt_triangles(unknowns, slabs)
    if add_identity:
        slabs.append(eye_array(unknowns.local, unknowns.size, k=unknowns.start, format="csr"))

    eigenvectors: Eigenvectors
    if is_matrix_csr(first):
        eigenvectors = GhostedVectors(comm, rows, embedding, first)
    else:
        eigenvectors = (Arrays if first is None else Vecs)(comm, rows, embedding)
    coarsening = None if first is None else _coarsening(first, len(rows), bcs, embedding)
    lone_rows = find_lone_rows(unknowns, slabs)
    return Discretisation(
        comm, slabs, eigenvectors, lone_rows, coarsening=coarsening, exported=True
    )


def _coarsening(
    matrix: Any, rows: int, bcs: Sequence[Any], embedding: Embedding | None
) -> Callable[[], Coarsening]:
    """From the space of the conditions, if it is the matrix's; else from what the matrix tells."""
    size = matrix.block_size[0] if is_matrix_csr(matrix) else matrix.getBlockSize()
    vectors = []
    if not is_matrix_csr(matrix):
        with temporary(matrix.getNearNullSpace()) as space:
            for vector in space.getVecs() if space else ():
                with temporary(vector):
                    vectors.append(np.array(vector.array_r.real))

    def coarsening() -> Coarsening:
        if bcs and embedding is not None:
            from rim_dolfinx._problems.forms.coarsening import of_conditions

            if known := of_conditions(bcs, embedding):
                return known
        blocks = Coarsening.of_blocks(rows, size)
        blocks = replace(blocks, modes=np.transpose(vectors)) if vectors else blocks
        return blocks if embedding is None else blocks.restricted(embedding.places != ELIMINATED)

    return coarsening


def is_matrix_csr(operator: Any) -> bool:
    """Whether this is a `dolfinx.la.MatrixCSR`, told without importing DOLFINx."""
    return isinstance(operator, getattr(sys.modules.get("dolfinx.la"), "MatrixCSR", ()))


def _comm_of(matrix: Any, name: str) -> Any:
    if is_matrix_csr(matrix):
        return matrix.index_map(0).comm
    if not matrix:
        raise ValueError(f"{name} is an empty or destroyed PETSc Mat; pass an assembled one")
    return matrix.comm


def _usable(operator: Any, name: str) -> Any:
    if is_petsc(operator, "Mat"):
        return _usable_mat(operator, name)
    return operator if is_matrix_csr(operator) else _as_csr(operator, name)


def _shape(matrix: Any) -> tuple[int, ...]:
    if is_matrix_csr(matrix):
        return tuple(matrix.index_map(j).size_global * matrix.block_size[j] for j in (0, 1))
    return tuple(matrix.shape if issparse(matrix) else matrix.getSize())


def _own_rows(matrix: Any) -> range:
    if is_matrix_csr(matrix):
        return range(*(matrix.block_size[0] * end for end in matrix.index_map(0).local_range))
    return range(*matrix.getOwnershipRange())


def _slab(matrix: Any, rows: range, comm: MPI.Intracomm) -> csr_array:
    """A copy of these rows."""
    if issparse(matrix):
        return _rows_of_csr(matrix, rows)
    own = Rows.owning(comm, len(_own_rows(matrix)))
    slab = from_matrix_csr(matrix, own) if is_matrix_csr(matrix) else _rows_of_mat(matrix)
    if comm.allreduce(_own_rows(matrix) == rows, op=MPI.LAND):
        return slab
    return Fetch(own, np.arange(rows.start, rows.stop))(slab)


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
            f"{name} must be a UFL bilinear form, a PETSc Mat, a MatrixCSR, a SciPy sparse matrix "
            f"or a NumPy array of numbers, not {type(operator).__name__}"
        )
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    return csr_array(matrix if issparse(matrix) else _in_double(matrix))


def _in_double(values: np.ndarray, copy: bool = False) -> np.ndarray:
    return values.astype(np.complex128 if np.iscomplexobj(values) else np.float64, copy=copy)


def _common_size(matrices: Mapping[str, Any]) -> int:
    sizes = {}
    for name, matrix in matrices.items():
        rows, columns = _shape(matrix)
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


def _rows_of_mat(mat: Any) -> csr_array:
    if mat.getType() in _AIJ:
        return from_petsc(mat)
    # Without a target, `convert` would change the user's matrix in place.
    with temporary(mat.convert("aij", PETSc.Mat())) as converted:
        return from_petsc(converted)
