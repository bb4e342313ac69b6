"""The symbolic analysis: nested dissection of a mesh's corners, which the pattern alone reveals."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymetis
import scipy.sparse as sp

from rim_dolfinx._kernel import native
from rim_dolfinx._kernel.products import only_entries, same_pattern, with_entries
from rim_dolfinx._kernel.signals import sigterm_kept

# METIS refines each separator so many times. Its default of ten is slower, and saves no fill.
REFINEMENTS = 2
# Up to so many corners, METIS takes no time. Those of a plane mesh have fewer neighbours than this.
FEW_CORNERS, PLANE = 2000, 9
# In nanoseconds: what a search spends on each multiplication and entry of its factor, and twice
# what METIS spends on a corner. Below that, even half the fill would not repay METIS.
WORK, ENTRY, CORNER = 0.15, 30, 9000
# The factor of a plane mesh has at least about so many entries for each unknown, in that order.
PLANE_FILL = 60
# With more nodes than this for each corner, the faces of tetrahedra have unknowns.
WITH_FACES = 10

type Ranks = Callable[[sp.csr_array], np.ndarray]


def analyse(matrices: Sequence[sp.csr_array], by_levels: Ranks | None = None) -> Any:
    """The kernel's tree of fronts, for any combination of these square matrices.

    Args:
        matrices: Only their patterns count.
        by_levels: Nested dissection by breadth-first levels. On a plane mesh it is ten times
            faster than METIS, and seldom leaves much more fill.
    """
    graph = symmetric_union(matrices)
    corners, extended = corner_graph(graph)

    def analysed(order: np.ndarray) -> Any:
        order = _constraints_later(order.astype(np.int32), matrices[0])
        return native.Analysis(graph.indptr, graph.indices, order)

    def cost(analysis: Any) -> float:
        return float(WORK * analysis.work + ENTRY * analysis.entries)

    count, degrees = corners.shape[0], np.diff(corners.indptr)
    plane = count > FEW_CORNERS and degrees.mean() <= PLANE and degrees.max() <= PLANE**2
    if by_levels and plane and ENTRY * PLANE_FILL * graph.shape[0] < CORNER * count:
        analysis = analysed(extended(by_levels(corners)))
        if cost(analysis) < CORNER * count:
            return analysis
    analysis = analysed(extended(_dissection_ranks(corners)))
    if graph.shape[0] > WITH_FACES * count and degrees.mean() > PLANE:
        firsts, numbers = _supervariables(graph)
        if len(firsts) > WITH_FACES * count:
            places = _places_by_faces(graph[firsts][:, firsts])
            return min(analysis, analysed(np.argsort(places[numbers], kind="stable")), key=cost)
    return analysis


def symmetric_union(matrices: Sequence[sp.csr_array]) -> sp.csr_array:
    """Where any of the matrices or any of their transposes stores an entry."""
    patterns = [m for m in matrices[1:] if not same_pattern(m, matrices[0])]
    patterns = [with_entries(m, np.ones(len(m.data), bool)) for m in [matrices[0], *patterns]]
    union = sum(patterns[1:], patterns[0])
    starts, indices = (part.astype(np.int32, copy=False) for part in (union.indptr, union.indices))
    if not native.is_symmetric(starts, indices):
        union = union + union.T.tocsr()
    union.indptr, union.indices = (
        part.astype(np.int32, copy=False) for part in (union.indptr, union.indices)
    )
    return union


def corner_graph(graph: sp.csr_array) -> tuple[sp.csr_array, Callable[[np.ndarray], np.ndarray]]:
    """How the corners are joined, and what makes an order of all unknowns from their ranks.

    Each other unknown goes just before the first of its own corners. At degree 2 and up, that
    leaves about the same fill as METIS on the whole graph, far sooner.
    """
    degrees = np.diff(graph.indptr)
    by_degree = np.argsort(-degrees, kind="stable").astype(np.int32)
    corners, starts, members = native.find_corners(graph.indptr, graph.indices, by_degree)
    # METIS is faster in the mesh's own numbering, where neighbours are close in memory.
    rising = np.sort(corners)

    def extended(ranks: np.ndarray) -> np.ndarray:
        first_corner = np.full(len(degrees), len(degrees))
        own = ranks[np.searchsorted(rising, corners)]
        np.minimum.at(first_corner, members.astype(int), np.repeat(own, np.diff(starts)))
        return np.argsort(first_corner * len(degrees) + degrees, kind="stable")

    return _subgraph(graph, rising), extended


def _supervariables(graph: sp.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of unknowns with the same neighbours, and the set of each unknown."""
    hashes = graph @ np.random.default_rng(0).integers(2**40, size=graph.shape[0])
    _, firsts, numbers = np.unique(hashes, return_index=True, return_inverse=True)
    return np.unique(firsts[numbers], return_inverse=True)


def _places_by_faces(graph: sp.csr_array) -> np.ndarray:
    """Numbers to sort the nodes by, from a dissection that cuts as few faces as it can.

    A separator of corners is jagged, and on tetrahedra of high degree takes twice the work. The
    faces are the commonest nodes, and each other one goes just after the last face around it.
    """
    degrees = np.diff(graph.indptr)
    (faces,) = np.nonzero(degrees <= np.bincount(degrees).argmax())
    beside = graph[:, faces].astype(np.int32)
    among = beside[faces]
    ranks = _dissection_ranks(_subgraph(graph, faces))
    # A face is around a node if all its neighbours are the node's too.
    shared = sp.coo_array(beside * (beside @ among))
    around = shared.data == np.diff(among.indptr)[shared.col]
    last = np.full(len(degrees), -1)
    np.maximum.at(last, shared.row[around].astype(int), ranks[shared.col[around]])
    return np.asarray(last % (len(faces) + 1) * len(degrees) + degrees)


def _subgraph(graph: sp.csr_array, nodes: np.ndarray) -> sp.csr_array:
    """Without loops, which METIS does not take."""
    joined = graph[nodes][:, nodes]
    return only_entries(joined, joined.indices != joined.tocoo().row)


def _constraints_later(order: np.ndarray, matrix: sp.csr_array) -> np.ndarray:
    """An unknown with no diagonal, as a pressure, gets a pivot by following half its neighbours."""
    has_pivot = matrix.diagonal() != 0
    if has_pivot.all() or not has_pivot.any():
        return order
    places, (constraints,) = np.argsort(order), np.nonzero(~has_pivot)
    entries = matrix[constraints].tocoo()
    coupled = (entries.data != 0) & has_pivot[entries.col]
    rows = entries.row[coupled].astype(np.int64)
    neighbours = np.sort(rows * len(order) + places[entries.col[coupled]]) % len(order)
    counts = np.bincount(rows, minlength=len(constraints))
    needed = (np.cumsum(counts) - counts + counts // 2)[counts > 0]
    later, moved = places.astype(float), constraints[counts > 0]
    later[moved] = np.maximum(later[moved], neighbours[needed] + 0.5)
    return np.argsort(later, kind="stable").astype(np.int32)


def _dissection_ranks(graph: sp.csr_array) -> np.ndarray:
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
