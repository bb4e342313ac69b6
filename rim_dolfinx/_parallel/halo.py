"""Products with sparse matrices whose rows are shared among ranks."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel.products import Sparse, row_major
from rim_dolfinx._parallel.messages import alltoall
from rim_dolfinx._parallel.rows import Rows


class Halo:
    """Fetches the rows of a block that other ranks own and these matrices need.

    Attributes:
        matrices: With their columns numbered as the rows of an extended block.
    """

    def __init__(self, rows: Rows, matrices: Sequence[sp.csr_array]) -> None:
        self._comm = rows.comm
        if rows.comm.size == 1:
            self.matrices = list(map(Sparse, matrices))
            return
        needed = np.zeros(rows.size, dtype=bool)
        for matrix in matrices:
            needed[matrix.indices] = True
        needed[rows.start : rows.stop] = False
        ghosts = np.flatnonzero(needed)
        requests = np.split(ghosts, np.searchsorted(ghosts, rows.offsets[1:-1]))
        self._requested = [wanted - rows.start for wanted in alltoall(rows.comm, requests)]
        place = np.zeros(rows.size, dtype=matrices[0].indices.dtype)
        place[rows.start : rows.stop] = np.arange(rows.local)
        place[ghosts] = rows.local + np.arange(ghosts.size)
        shape = rows.local, rows.local + ghosts.size
        self.matrices = [
            Sparse(sp.csr_array((matrix.data, place[matrix.indices], matrix.indptr), shape=shape))
            for matrix in matrices
        ]

    def extended(self, block: np.ndarray) -> np.ndarray:
        """This rank's rows of a block, and then its neighbours'."""
        if self._comm.size > 1:
            ghosts = alltoall(self._comm, [block[wanted] for wanted in self._requested])
            block = np.concatenate([block, *ghosts])
        return row_major(block)

    def multiply(self, index: int, block: np.ndarray) -> np.ndarray:
        """Matrix number `index` times a block."""
        return self.matrices[index].times(self.extended(block))

    def magnitudes(self, index: int, block: np.ndarray) -> np.ndarray:
        """The magnitudes of that matrix's entries, times a real block."""
        return self.matrices[index].magnitudes_times(self.extended(block))
