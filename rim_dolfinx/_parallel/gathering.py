"""Whole matrices on the first rank, received straight into their arrays."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._kernel.products import same_pattern
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.rows import Rows


def on_first_rank(rows: Rows, slabs: Sequence[csr_array]) -> list[csr_array]:
    """From each rank's rows of matrices with under 2³¹ entries. The others get none. Collective."""
    comm, wholes = rows.comm, list[csr_array]()

    def joined(part: np.ndarray) -> np.ndarray:
        counts, types = zip(*comm.allgather((len(part), part.dtype)), strict=True)
        with on_every_rank(comm):
            part = np.ascontiguousarray(part, np.result_type(*types))
            whole = np.empty(0 if comm.rank else sum(counts), part.dtype)
        comm.Gatherv(part, (whole, list(counts)))
        return whole

    for number, slab in enumerate(slabs):
        if not (number and rows.all(np.array(same_pattern(slab, slabs[number - 1])))):
            lengths, columns = joined(np.diff(slab.indptr)), joined(slab.indices[: slab.nnz])
            starts = np.append(0, np.cumsum(lengths)).astype(columns.dtype)
        entries = joined(slab.data[: slab.nnz])
        if not comm.rank:
            wholes.append(csr_array((entries, columns, starts), (rows.size, slab.shape[1])))
    return wholes
