"""Products with sparse matrices whose rows are shared among ranks."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._parallel.rows import Rows


class Halo:
    """Products with distributed matrices: fetches the rows that other ranks own."""

    def __init__(self, rows: Rows, matrices: Sequence[sp.csr_array]) -> None:
        self._comm = rows.comm
        self._matrices = list(matrices)
        if rows.comm.size == 1:
            return
        needed = np.zeros(rows.size, dtype=bool)
        for matrix in matrices:
            needed[matrix.indices] = True
        needed[rows.start : rows.stop] = False
        ghosts = np.flatnonzero(needed)
        requests = np.split(ghosts, np.searchsorted(ghosts, rows.offsets[1:-1]))
        self._requested = [wanted - rows.start for wanted in rows.comm.alltoall(requests)]
        place = np.zeros(rows.size, dtype=matrices[0].indices.dtype)
        place[rows.start : rows.stop] = np.arange(rows.local)
        place[ghosts] = rows.local + np.arange(ghosts.size)
        shape = rows.local, rows.local + ghosts.size
        self._matrices = [
            sp.csr_array((matrix.data, place[matrix.indices], matrix.indptr), shape=shape)
            for matrix in matrices
        ]

    def multiply(self, index: int, block: np.ndarray) -> np.ndarray:
        """Matrix number `index` times a block."""
        if self._comm.size > 1:
            ghosts = self._comm.alltoall([block[wanted] for wanted in self._requested])
            block = np.concatenate([block, *ghosts])
        matrix, block = self._matrices[index], np.ascontiguousarray(block)
        if np.iscomplexobj(block) and not np.iscomplexobj(matrix.data):
            # SciPy would copy the matrix to complex at each call.
            return np.asarray((matrix @ block.view(block.real.dtype)).view(block.dtype))
        return np.asarray(matrix @ block)
