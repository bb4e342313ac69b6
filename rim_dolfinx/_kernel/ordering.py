"""The symbolic analysis: nested dissection of a mesh's corners, which the pattern alone reveals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymetis
import scipy.sparse as sp

from rim_dolfinx._kernel import native
from rim_dolfinx._kernel.products import same_pattern, with_entries
from rim_dolfinx._kernel.signals import sigterm_kept

# METIS refines each separator so many times. Its default of ten is slower, and saves no fill.
REFINEMENTS = 2


def analyse(matrices: Sequence[sp.csr_array]) -> Any:
    """The kernel's tree of fronts, for any combination of these square matrices."""
    graph = symmetric_union(matrices)
    return native.Analysis(graph.indptr, graph.indices, fill_reducing_order(graph))


def symmetric_union(matrices: Sequence[sp.csr_array]) -> sp.csr_array:
    """Where the diagonal, any of the matrices or any of their transposes stores an entry."""
    union = sp.eye_array(matrices[0].shape[0], dtype=bool, format="csr")
    for matrix in matrices:
        if not same_pattern(matrix, union):
            union = union + with_entries(matrix, np.ones(len(matrix.data), bool))
    if not same_pattern(union, transpose := union.T.tocsr()):
        union = union + transpose
    union.indptr, union.indices = (
        part.astype(np.int32, copy=False) for part in (union.indptr, union.indices)
    )
    return union


def fill_reducing_order(graph: sp.csr_array) -> np.ndarray:
    """METIS orders the corners, and each other unknown goes just before the first of its own.

    At degree 2 and up, that leaves about the same fill as METIS on the whole graph, far sooner.
    """
    degrees = np.diff(graph.indptr)
    by_degree = np.argsort(-degrees, kind="stable").astype(np.int32)
    corners, starts, members = native.find_corners(graph.indptr, graph.indices, by_degree)
    # METIS is faster in the mesh's own numbering, where neighbours are close in memory.
    rising = np.sort(corners)
    ranks = _dissection_ranks(graph[rising][:, rising])[np.searchsorted(rising, corners)]
    first_corner = np.full(len(degrees), len(degrees))
    np.minimum.at(first_corner, members, np.repeat(ranks, np.diff(starts)))
    return np.argsort(first_corner * len(degrees) + degrees, kind="stable").astype(np.int32)


def _dissection_ranks(graph: sp.csr_array) -> np.ndarray:
    graph.setdiag(False)
    graph.eliminate_zeros()
    if not graph.nnz:
        return np.arange(graph.shape[0])
    index = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(index), graph.indices.astype(index))
    options = pymetis.Options(niter=REFINEMENTS)
    try:
        with sigterm_kept():
            ranks = pymetis.nested_dissection(adjacency, options=options)[1]
    except RuntimeError as error:  # on a sound graph, METIS fails for no other reason
        raise MemoryError(
            "the ordering will not fit: METIS is out of memory. Use a coarser mesh, or more memory"
        ) from error
    return np.asarray(ranks, dtype=int)
