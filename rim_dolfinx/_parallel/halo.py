"""Products with sparse matrices whose rows are shared among ranks."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel.products import Columns, Sparse, one_below_another, row_major
from rim_dolfinx._parallel.messages import alltoall, private, stacked
from rim_dolfinx._parallel.rows import Rows


class Halo:
    """Fetches the rows of a block that these matrices need, from the ranks that own them."""

    def __init__(self, rows: Rows, matrices: Sequence[sp.csr_array]) -> None:
        """The matrices may have any height. `rows` is how the ranks share the blocks."""
        self._comm, self._slabs = rows.comm, list(matrices)
        self._columns = Columns(range(rows.size), np.zeros(0, np.int32))
        self.neighbours: set[int] = set()
        if rows.comm.size == 1:
            return
        self._comm, self._columns = private(rows.comm), rows.columns(matrices)
        ghosts = self._columns.ghosts
        ends = np.searchsorted(ghosts, rows.offsets).tolist()
        self._sources = {r: slice(a, b) for r, (a, b) in enumerate(pairwise(ends)) if a < b}
        requests = alltoall(rows.comm, [ghosts[a:b] if a < b else None for a, b in pairwise(ends)])
        self._targets = {
            rank: wanted - rows.start for rank, wanted in enumerate(requests) if wanted is not None
        }
        self._count, self.neighbours = len(ghosts), {*self._sources, *self._targets}

    @cached_property
    def matrices(self) -> list[Sparse]:
        return [Sparse(slab, self._columns) for slab in self._slabs]

    def ghosts(self, block: np.ndarray) -> np.ndarray | None:
        """The neighbours' rows of a block, whose type must be the same on all ranks."""
        if self._comm.size == 1:
            return None
        ghosts = np.empty((self._count, block.shape[1]), block.dtype)
        parcels = {rank: row_major(block[wanted]) for rank, wanted in self._targets.items()}
        receives = [self._comm.Irecv(ghosts[own], rank, 0) for rank, own in self._sources.items()]
        MPI.Request.Waitall(receives + [self._comm.Isend(parcels[r], r) for r in parcels])
        return ghosts

    def add_to_owners(self, block: np.ndarray, ghosts: np.ndarray) -> None:
        """The reverse: add each rank's row-major ghosts to the rows of the block that they are."""
        targets, shape = self._targets, block.shape[1:]
        parcels = {r: np.empty(rows.shape + shape, block.dtype) for r, rows in targets.items()}
        receives = [self._comm.Irecv(parcel, rank, 0) for rank, parcel in parcels.items()]
        sends = [self._comm.Isend(ghosts[own], rank) for rank, own in self._sources.items()]
        MPI.Request.Waitall(receives + sends)
        for rank, parcel in parcels.items():
            block[targets[rank]] += parcel

    def extended(self, block: np.ndarray) -> np.ndarray:
        """This rank's rows of a block, and then its neighbours'."""
        ghosts = self.ghosts(block)
        return row_major(block) if ghosts is None else one_below_another([block, ghosts])

    def multiply(self, index: int, block: np.ndarray, **step: np.ndarray | None) -> np.ndarray:
        """Matrix number `index` times a block, with the keywords of `Sparse.times`."""
        return self.matrices[index].times(block, self.ghosts(block), **step)

    def magnitudes(self, index: int, block: np.ndarray) -> np.ndarray:
        """The magnitudes of that matrix's entries, times a real block."""
        return self.matrices[index].magnitudes_times(block, self.ghosts(block))

    def gathered(self, own: Any) -> Any:
        """Like `extended`, but slower, for any array or sparse matrix."""
        if self._comm.size == 1:
            return own
        wanted = map(self._targets.get, range(self._comm.size))
        pieces = alltoall(self._comm, [None if some is None else own[some] for some in wanted])
        return stacked([own, *(piece for piece in pieces if piece is not None)])

    def renumbered(self, index: int = 0) -> sp.csr_array:
        """That matrix, with its columns numbered as the rows of an extended block."""
        return self._columns.renumbered(self._slabs[index])

    def __matmul__(self, own: Any) -> Any:
        """The first matrix times any array or sparse matrix, given this rank's rows of that."""
        return self._first @ self.gathered(own)

    _first = cached_property(renumbered)
