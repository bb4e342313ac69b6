"""Eigenvectors of matrix problems: arrays, Vecs and Vectors of unit 2-norm and fixed phase."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np

from rim_dolfinx._backends.petsc.build import PETSc
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.base import Columns
from rim_dolfinx._problems.embedding import Embedding
from rim_dolfinx._problems.slabs import is_foreign
from rim_dolfinx._search.archive import ARRAY, ROWS, Archive, Share, share_of


def normalising_factor(comm: MPI.Intracomm, square: complex, overlap: complex) -> complex:
    """The factor that gives a vector unit norm and a positive product with a fixed probe.

    Making the largest entry positive would not fix the phase: symmetric modes have several.

    Args:
        comm: The ranks that share the vector.
        square: This rank's share of the squared norm.
        overlap: This rank's share of the product with the probe, which is real.
    """
    sums = np.array([square, overlap], dtype=np.complex128)
    comm.Allreduce(MPI.IN_PLACE, sums)
    phase = sums[1].conjugate() / abs(sums[1]) if sums[1] else 1
    return complex(phase / np.sqrt(sums[0].real))


def narrowed(values: np.ndarray, real: bool) -> np.ndarray:
    """Complex values in the type that the user gets: real for a real mode, if PETSc is real."""
    return values.real.copy() if real and is_foreign(np.complex128) else values


def owned_values(vector: Any) -> np.ndarray:
    """A view of a DOLFINx Vector without its ghosts."""
    return np.asarray(vector.array[: vector.index_map.size_local * vector.block_size])


def _share_of_vec(vec: Any) -> Share:
    return Share(vec.comm.tompi4py(), np.array(vec.array_r), ROWS)


if PETSc:
    share_of.register(PETSc.Vec, _share_of_vec)


def _share_of_vector(vector: Any) -> Share:
    return Share(vector.index_map.comm, owned_values(vector), ROWS)


class _Rows(ABC):
    """Vectors of which this rank holds the given rows; an embedding adds those under bcs."""

    def __init__(
        self, comm: MPI.Intracomm, rows: range, embedding: Embedding | None = None
    ) -> None:
        self._comm = comm
        self._rows = rows
        self._embedding = embedding

    def __call__(
        self, columns: Columns, count: int, keep_norms: bool, real: bool
    ) -> tuple[list[Any], list[Any]]:
        # Positive, so that ground states are, and without a pattern that a mode could cancel.
        probe = np.exp(np.sin(np.arange(self._rows.start, self._rows.stop, dtype=float) ** 2))
        eigenvectors, lefts = [], []
        for column, left in columns:
            column = self._whole(column)
            square, overlap = complex(np.vdot(column, column)), complex(probe @ column)
            factor = normalising_factor(self._comm, square, overlap)
            factor /= abs(factor) if keep_norms else 1
            eigenvectors.append(self._vector(narrowed(column * factor, real)))
            if left is not None:
                lefts.append(self._vector(narrowed(self._whole(left) / factor.conjugate(), real)))
        return eigenvectors, lefts

    def vector(self, column: np.ndarray, real: bool = False) -> Any:
        return self._vector(narrowed(self._whole(column), real))

    @property
    def embedding(self) -> Embedding:
        """Collective."""
        rows = Rows.owning(self._comm, len(self._rows))
        return self._embedding or Embedding.keeping(rows, np.ones(rows.local, bool))

    def unknowns(self, eigenvector: Any) -> np.ndarray:
        values = np.array(self._values(eigenvector), dtype=np.complex128)
        return self._embedding.restrict(values) if self._embedding else values

    def restorer(self, archive: Archive) -> Callable[[list[np.ndarray]], Any]:
        """What turns the saved entries of a vector into the user's. Both are collective."""
        if not set(archive.kinds) <= {ARRAY, ROWS}:
            raise ValueError("it holds Functions, and this problem has none; give it the forms")
        size = self._comm.allreduce(len(self._rows))

        def restore(members: list[np.ndarray]) -> Any:
            if len(members[0]) != size:
                raise ValueError(
                    f"its vectors have {len(members[0]):,} rows, and the problem has {size:,}; "
                    "give the problem that was solved"
                )
            # A real build saves a pair of Vecs.
            whole = members[0] + 1j * members[1] if len(members) > 1 else members[0]
            own = whole[self._rows.start : self._rows.stop].copy()
            return self._vector(narrowed(own, archive.result._real))

        return restore

    def _whole(self, column: np.ndarray) -> np.ndarray:
        return self._embedding.expand(column) if self._embedding else np.asarray(column, complex)

    @abstractmethod
    def _values(self, vector: Any) -> np.ndarray:
        """This rank's rows of what `_vector` made."""

    @abstractmethod
    def _vector(self, column: np.ndarray) -> Any:
        """What the user gets for a column, which is complex unless it is a real mode."""


class Arrays(_Rows):
    """Makes NumPy arrays, whole on every rank."""

    def _vector(self, column: np.ndarray) -> np.ndarray:
        counts = self._comm.allgather(len(self._rows))
        array = np.empty(sum(counts), dtype=column.dtype)
        self._comm.Allgatherv(column, (array, counts))
        return array

    def _values(self, vector: Any) -> np.ndarray:
        return np.asarray(vector[self._rows.start : self._rows.stop])


class Vecs(_Rows):
    """Makes distributed Vecs, or (real part, imaginary part) pairs of them in a real build."""

    def __init__(
        self, comm: MPI.Intracomm, rows: range, embedding: Embedding | None = None
    ) -> None:
        super().__init__(comm, rows, embedding)
        # PETSc frees a communicator of its own with the last object on it.
        if comm not in (MPI.COMM_WORLD, MPI.COMM_SELF):
            self._keeps_comm_alive = PETSc.Vec().create(comm)

    def _vector(self, column: np.ndarray) -> Any:
        if is_foreign(np.complex128):
            return self._vec(column.real), self._vec(column.imag)
        return self._vec(column)

    def _values(self, vector: Any) -> np.ndarray:
        if is_foreign(np.complex128):
            return np.asarray(vector[0].array_r + 1j * vector[1].array_r)
        return np.asarray(vector.array_r)

    def _vec(self, values: np.ndarray) -> Any:
        vec = PETSc.Vec().create(self._comm)
        vec.setSizes((len(values), PETSc.DETERMINE))
        vec.setType(PETSc.Vec.Type.STANDARD)
        vec.setArray(values)
        return vec


class GhostedVectors(_Rows):
    """Makes DOLFINx Vectors with the rows of a `MatrixCSR`, ghosts updated."""

    def __init__(
        self, comm: MPI.Intracomm, rows: range, embedding: Embedding | None, matrix: Any
    ) -> None:
        super().__init__(comm, rows, embedding)
        self._layout = matrix.index_map(0), matrix.block_size[0]
        # Not at the top, since other matrices never load DOLFINx.
        from dolfinx import la

        share_of.register(la.Vector, _share_of_vector)

    def _vector(self, column: np.ndarray) -> Any:
        from dolfinx import la

        vector = la.vector(*self._layout, dtype=column.dtype)
        owned_values(vector)[:] = column
        vector.scatter_forward()
        return vector

    def _values(self, vector: Any) -> np.ndarray:
        return owned_values(vector)
