"""The unknowns of a transmission problem where the mesh is strongly graded towards its boundary.

Where both media have one stiffness, a harmonic w = v leaves only the mass terms, which in cells of
size h are h² times smaller. At h = 10⁻⁶ rounding all but hides them, and at 10⁻⁹ it does. Near
such cells the unknowns are therefore (w − v) / s and v s, where s falls in proportion to the
distance. The stiffness terms of v then cancel exactly, and what is left is the mixed form of a
fourth-order problem, in which w − v is of the order of s and v of 1 / s (Hardy's inequality).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import basix
import numpy as np
from dolfinx.mesh import exterior_facet_indices
from scipy.sparse import csr_array

from rim_dolfinx._parallel.messages import allgather
from rim_dolfinx._problems.embedding import ELIMINATED, Embedding
from rim_dolfinx._shifted.balance import power_of_two
from rim_dolfinx._versions import cell_nodes

# Boundary cells that differ in size by this factor cost four digits, beyond which solves multiply.
STRONG_GRADING = 100

# A family that moves one mesh must keep its unknowns, so a mesh keeps the scales that it first got.
_SCALES: WeakKeyDictionary[Any, np.ndarray | None] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, kw_only=True)
class Rescaled(Embedding):
    """The field v, which is restricted after w and completes the change of unknowns.

    Attributes:
        scales: The s of each of this rank's degrees of freedom.
        differences: For each, the place of the unknown (w − v) / s, or `ELIMINATED`.
    """

    scales: np.ndarray
    differences: np.ndarray

    def restrict(self, values: np.ndarray, column: np.ndarray | None = None) -> np.ndarray:
        column = super().restrict(values, column)
        column[self.places] *= self.scales
        near = self.differences != ELIMINATED
        places = self.differences[near]
        column[places] = (column[places] - values[near]) / self.scales[near]
        return column


def graded_scales(w: Embedding, spaces: Sequence[Any]) -> np.ndarray:
    """The s of each of this rank's degrees of freedom, for Lagrange elements. Collective."""
    space, *others = spaces
    if others or space.ufl_element().is_mixed:
        return np.ones(w.dofs.local)
    if space.mesh not in _SCALES:
        _SCALES[space.mesh] = _cell_scales(space.mesh)
    if (by_cell := _SCALES[space.mesh]) is None:
        return np.ones(w.dofs.local)
    scales = np.ones(space.dofmap.index_map.size_local + space.dofmap.index_map.num_ghosts)
    np.minimum.at(scales, space.dofmap.list, by_cell[:, None])
    return np.where(w.places == ELIMINATED, 1, scales.repeat(space.dofmap.bs)[: w.dofs.local])


def rescaled(w: Embedding, v: Embedding, scales: np.ndarray) -> tuple[Embedding, Embedding]:
    """The fields in the unknowns that these scales give. Collective."""
    if w.dofs.all(scales == 1):
        return w, v
    inside = (w.places != v.places) & (w.places != ELIMINATED)

    def term(places: np.ndarray, weights: np.ndarray, present: np.ndarray) -> csr_array:
        rows = np.flatnonzero(present)
        entries = weights[rows], (rows, w.unknowns.start + places[rows])
        return csr_array(entries, shape=(w.dofs.local, w.unknowns.size))

    to_v = term(v.places, 1 / scales, v.places != ELIMINATED)
    to_w = term(w.places, scales, inside)
    to_w += term(v.places, 1 / scales, (scales < 1) | (w.places == v.places))
    differences = np.where(inside & (scales < 1), w.places, ELIMINATED)
    return (
        Embedding(w.dofs, w.unknowns, w.places, to_w, to_w),
        Rescaled(v.dofs, v.unknowns, v.places, to_v, to_v, scales=scales, differences=differences),
    )


def _cell_scales(mesh: Any) -> np.ndarray | None:
    """The s of each of this rank's cells, ghosts included; None if the grading is mild."""
    topology = mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    to_cell = topology.connectivity(topology.dim - 1, topology.dim)
    cells = to_cell.array[to_cell.offsets[exterior_facet_indices(topology)]]
    vertices = cell_nodes(mesh.geometry)[:, : len(basix.geometry(mesh.basix_cell()))]
    corners = mesh.geometry.x[vertices[cells]]
    starts, ends = np.transpose(basix.topology(mesh.basix_cell())[1])
    sizes = np.linalg.norm(corners[:, starts] - corners[:, ends], axis=2).min(axis=1)
    # With its size as a fourth coordinate, a boundary cell is never nearer than that to any point.
    marks = np.column_stack([corners.reshape(-1, 3), sizes.repeat(vertices.shape[1])])
    marks = np.concatenate(allgather(mesh.comm, marks))
    largest = marks[:, 3].max()
    if largest < STRONG_GRADING * marks[:, 3].min():
        return None
    from scipy.spatial import KDTree

    points = np.pad(mesh.geometry.x, ((0, 0), (0, 1)))
    distances = KDTree(marks).query(points, distance_upper_bound=largest)[0]
    # Powers of two round nothing, and leave cells of about the largest size as they are.
    return power_of_two(np.minimum(2 * distances[vertices].min(axis=1) / largest, 1))
