"""Blocks of vectors and sparse matrices whose rows are shared among ranks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel.products import Columns
from rim_dolfinx._parallel.messages import alltoall

# Random rows are drawn in chunks of this many, so that they do not depend on the row split.
RANDOM_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class Rows:
    """A split of rows among ranks: rank r owns offsets[r] up to offsets[r + 1]."""

    comm: MPI.Intracomm
    offsets: np.ndarray

    @classmethod
    def owning(cls, comm: MPI.Intracomm, count: int) -> Rows:
        """The split in which this rank owns `count` rows."""
        return cls(comm, np.cumsum([0, *comm.allgather(count)]))

    @property
    def start(self) -> int:
        return int(self.offsets[self.comm.rank])

    @property
    def stop(self) -> int:
        return int(self.offsets[self.comm.rank + 1])

    @property
    def local(self) -> int:
        return self.stop - self.start

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    def sum(self, part: np.ndarray) -> np.ndarray:
        """The sum over ranks: the same bits on each, because all ranks branch on it."""
        if self.comm.size == 1:
            return part
        part = np.array(part, order="C")
        total = np.empty_like(part)
        self.comm.Reduce(part, total)
        self.comm.Bcast(total)
        return total

    def max(self, values: np.ndarray) -> float:
        """The largest of the non-negative values on any rank."""
        largest = float(np.max(values, initial=0.0))
        return largest if self.comm.size == 1 else self.comm.allreduce(largest, op=MPI.MAX)

    def all(self, conditions: np.ndarray) -> bool:
        """Whether they hold on every rank."""
        return not self.max(~conditions)

    def norms(self, block: np.ndarray) -> np.ndarray:
        """The 2-norm of each column."""
        if block.flags.f_contiguous:
            squares = np.array([np.vdot(column, column).real for column in block.T])
        else:
            parts = [block.real, block.imag] if np.iscomplexobj(block) else [block]
            squares = np.sum([np.einsum("ij,ij->j", part, part) for part in parts], axis=0)
        return np.asarray(np.sqrt(self.sum(squares)))

    def norm(self, block: np.ndarray) -> float:
        """The Frobenius norm."""
        entries = block.ravel("K")
        return math.sqrt(self.sum(np.vdot(entries, entries).real))

    def random(self, columns: int, key: Sequence[int], real: bool) -> np.ndarray:
        """This rank's rows of a standard Gaussian block that `key` determines."""
        first = self.start // RANDOM_CHUNK
        width = columns if real else 2 * columns
        chunks = [np.empty((0, width))]
        for top in range(first * RANDOM_CHUNK, self.stop, RANDOM_CHUNK):
            height = min(RANDOM_CHUNK, self.stop - top)
            chunks.append(np.random.default_rng([*key, top]).standard_normal((height, width)))
        block = np.concatenate(chunks)[self.start - first * RANDOM_CHUNK :]
        return block if real else block.view(complex) / np.sqrt(2)

    def transposed(self, matrix: sp.csr_array) -> sp.csr_array:
        """This rank's rows of the transpose of a matrix whose columns are split in this way."""
        if self.comm.size == 1:
            return matrix.T.tocsr()
        senders, used = Rows.owning(self.comm, matrix.shape[0]), self.columns([matrix])
        # This rank's rows of the transpose, and below them its share of its neighbours'.
        whole = used.renumbered(matrix).T.tocsr()
        whole.indices += senders.start
        end = whole.indptr[self.local]
        targets = np.repeat(used.ghosts, np.diff(whole.indptr[self.local :]))
        entries = targets, whole.indices[end:], whole.data[end:]
        shares = pairwise(np.searchsorted(targets, self.offsets))
        parcels = [[part[a:b] for part in entries] if a < b else None for a, b in shares]
        parcels[self.comm.rank] = [part[:0] for part in entries]
        arrived = filter(None, alltoall(self.comm, parcels))
        targets, columns, values = map(np.concatenate, zip(*arrived, strict=True))
        # Each goes before or after the row's own entries, so that the columns rise.
        order = np.argsort(targets, kind="stable")
        rows, columns, values = targets[order] - self.start, columns[order], values[order]
        places = whole.indptr[rows + (columns >= senders.start)]
        starts = whole.indptr[: self.local + 1] + np.searchsorted(rows, np.arange(self.local + 1))
        arrays = (
            np.insert(whole.data[:end], places, values),
            np.insert(whole.indices[:end], places, columns),
            starts.astype(whole.indptr.dtype),
        )
        return sp.csr_array(arrays, shape=(self.local, senders.size))

    def columns(self, matrices: Sequence[sp.csr_array]) -> Columns:
        """This rank's rows of a block, and those of other ranks that these matrices multiply."""
        indices = (matrix.indices for matrix in matrices)
        ghosts = np.unique(
            np.concatenate([j[(j < self.start) | (j >= self.stop)] for j in indices])
        )
        return Columns(range(self.start, self.stop), ghosts)


def send_rows(
    comm: MPI.Intracomm, block: Any, start: int, wanted: Sequence[tuple[int, int]]
) -> list[Any]:
    """Send each rank the rows that it wants of a block whose first row is number `start`.

    Returns:
        What each rank sent here, in rank order; None from a rank whose block is None.
    """
    if block is None:
        return alltoall(comm, [None] * comm.size)
    return alltoall(comm, [block[max(a - start, 0) : max(b - start, 0)] for a, b in wanted])
