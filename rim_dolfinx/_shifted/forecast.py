"""Guesses from the matrices' graph, read as a mesh. They steer the cost, never the answer."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from rim_dolfinx._kernel.products import with_entries
from rim_dolfinx._parallel.rows import Rows

# Nested dissection repays its slow analysis once a separator's dense factorizations, width³ each,
# pass this many operations per unknown: in 3D, and in 2D on large meshes or at many shifts.
DISSECTION_PAYS = 1.5e3
# Below this size nothing takes long enough to plan for.
SMALL_PROBLEM = 3000
# No vertex of a mesh has this many times the mean number of neighbours.
DENSE_ROW = 12
# A solid has three, and seems to have a little more where its cells shrink.
MOST_DIMENSIONS = 4
# The faces that cut a plane mesh hold under this power of its unknowns, and a solid's hold more.
SOLID_CUT = 0.565
# On a mesh, the forecast of a factor's work from the graph alone can be off by this factor.
DOUBT = 3.0


@dataclass(frozen=True)
class Forecast:
    """A mesh of `size` unknowns that `separator` of them cut in two, with spectrum up to `top`.

    Attributes:
        hubs: The dense rows, which are no part of the mesh. An ordering puts them last.
        hub_pairs: The pairs of unknowns that share a hub, and so are coupled in the graph's square.
        is_mesh: False if the graph spreads faster than a solid, as a tree or a network does. Its
            best separator may then be far smaller.
        on_faces: The share of that cut, which is a layer of cells, that lies on its outer side.
    """

    size: int
    separator: float
    top: float
    hubs: int = 0
    hub_pairs: float = 0.0
    is_mesh: bool = True
    on_faces: float = 1.0

    @classmethod
    def of(cls, rows: Rows, matrices: list[sp.csr_array], natural_scale: float) -> Forecast:
        top = natural_scale if math.isfinite(natural_scale) else 1.0
        if rows.size < SMALL_PROBLEM / 6:
            return cls(rows.size, math.sqrt(rows.size), top)
        graph = max(matrices, key=lambda matrix: matrix.nnz)
        degrees = np.diff(graph.indptr)
        dense = degrees > DENSE_ROW * rows.comm.allreduce(graph.nnz) / rows.size
        hubs, pairs = rows.sum(np.array([dense.sum(), np.sum(degrees[dense] ** 2.0)]))
        graph = graph if rows.comm.size == 1 else graph[:, rows.start : rows.stop]
        width, dimension, on_faces = _level_structure(graph, dense)
        separator = rows.max(np.array(width)) * math.sqrt(rows.comm.size)
        is_mesh = rows.all(np.array(dimension <= MOST_DIMENSIONS))
        on_faces = rows.max(np.array(on_faces))
        return cls(rows.size, separator, top, int(hubs), float(pairs), is_mesh, on_faces)

    @property
    def large(self) -> bool:
        return self.size >= SMALL_PROBLEM

    def repays_dissection(self, factorizations: float) -> bool:
        return self.large and (factorizations * self.separator**3 > DISSECTION_PAYS * self.size)

    @property
    def factor_work(self) -> float:
        """About the multiplications of an LDLᵀ by nested dissection, for a plane or a solid."""
        mesh = min(15 * self.separator**3, 10 * self.size * self.separator**1.5)
        return float(mesh * self.on_faces**1.5 + self.hubs**3 / 6)

    @property
    def _exponent(self) -> float:
        """Half the dimension: by Weyl's law, the count below λ grows as this power of it."""
        cut = self.separator * self.on_faces
        return 0.5 if cut**4 < self.size else 1.5 if cut > self.size**SOLID_CUT else 1.0

    def count(self, low: float, high: float) -> float:
        """About how many eigenvalues have a modulus between these."""
        low, high = (min(modulus / self.top, 1.0) ** self._exponent for modulus in (low, high))
        return self.size * (high - low)

    def radius(self, modulus: float, count: int) -> float:
        """About how far `count` eigenvalues reach beyond this modulus."""
        below = (min(modulus, self.top) / self.top) ** self._exponent
        reach = self.top * (below + count / self.size) ** (1 / self._exponent)
        return float(reach - min(modulus, self.top))


def _level_structure(graph: sp.csr_array, dense: np.ndarray) -> tuple[float, float, float]:
    """The mean width of a breadth-first search's levels, their dimension, and `on_faces`.

    The search avoids the dense rows, through which every unknown is near every other. In d
    dimensions, twice as many levels hold 2ᵈ times as many unknowns.
    """
    if dense.all():
        return 1.0, 0.0, 1.0
    if np.iscomplexobj(graph.data):
        graph = with_entries(graph, np.ones(len(graph.data)))
    start = np.argmax(np.diff(graph.indptr) > 1)
    if dense.any():
        graph = graph[~dense][:, ~dense]
        parts = connected_components(graph, directed=False)[1]
        start = np.argmax(parts == np.bincount(parts).argmax())
    order, parents = breadth_first_order(graph, start)
    # The last levels are thin, and tell nothing of how the graph spreads.
    whole, inner = (_path(parents, order[place]) for place in (-1, order.size // 2))
    within_half = 1 + np.argmax(order == inner[len(inner) // 2])
    dimension = math.log2(order.size / 2 / within_half)
    return order.size / len(whole), dimension, _share_on_faces(graph, order, parents)


def _share_on_faces(graph: sp.csr_array, order: np.ndarray, parents: np.ndarray) -> float:
    """Of the search's queue at half time, the share with a neighbour that is yet to be reached."""
    half = order.size // 2
    queue = order[np.argmax(order == parents[order[half]]) : half + 1]
    unreached = np.ones(graph.shape[0], bool)
    unreached[order[: half + 1]] = False
    entries = graph[queue].tocoo()
    return max(len(np.unique(entries.row[unreached[entries.col]])), 1) / len(queue)


def _path(parents: np.ndarray, node: int) -> list[int]:
    """From a node back to the start of the search: one node of each level."""
    path = [node]
    while (node := parents[node]) >= 0:
        path.append(node)
    return path
