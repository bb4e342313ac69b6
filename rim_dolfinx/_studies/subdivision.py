"""A simplicial mesh with some cells split, and data carried from the old cells to the new."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import (
    Mesh,
    MeshTags,
    compute_incident_entities,
    compute_midpoints,
    exterior_facet_indices,
    meshtags,
    refine,
)
from ufl.algorithms import extract_coefficients, extract_type

from rim_dolfinx._parallel.messages import allgather
from rim_dolfinx._studies.geometry import entities_of_cells, summed
from rim_dolfinx._versions import cell_nodes, coordinate_element, with_geometry

# No other node or midpoint comes within this share of an edge's length of its midpoint.
SAME_POINT = 1e-3


def why_indivisible(mesh: Mesh) -> str | None:
    """Why the cells of this mesh cannot be split, if they cannot."""
    if mesh.topology.cell_name() not in ("interval", "triangle", "tetrahedron"):
        return (
            f"a mesh of {mesh.topology.cell_name()} cells cannot be refined locally; "
            "use triangles or tetrahedra"
        )
    return None


class Subdivision:
    """Splits cells, and as many neighbours as conformity needs. All is collective.

    A new cell stays on its parent's rank, and follows its parent's map, so the domain keeps its
    shape exactly. Sides that are one of the `periods` apart are split alike.

    Attributes:
        mesh: The refined mesh.
        parents: The old cell of each of this rank's own new ones.
    """

    def __init__(self, mesh: Mesh, cells: np.ndarray, periods: Sequence[np.ndarray] = ()) -> None:
        dim, mapping = mesh.topology.dim, coordinate_element(mesh.geometry)
        # DOLFINx refines only straight cells.
        straight = mesh
        if mapping.degree > 1:
            linear = fem.coordinate_element(mesh.topology.cell_type, 1)
            straight = with_geometry(mesh, linear)
        mesh.topology.create_entities(1)
        mesh.topology.create_connectivity(dim, 1)
        edges = compute_incident_entities(mesh.topology, cells.astype(np.int32), dim, 1)
        while True:
            self.mesh, parents, _ = refine(straight, edges)
            lagging = _lagging_edges(straight, self.mesh, periods)
            if not mesh.comm.allreduce(lagging.size):
                break
            edges = np.union1d(edges, lagging)

        # The parents are listed in the order that the cells had before DOLFINx renumbered them.
        owned = self.mesh.topology.index_map(dim)
        order = self.mesh.topology.original_cell_index[: owned.size_local] - owned.local_range[0]
        self.parents = parents[order]
        self._old, self._straight = mesh, (straight, self.mesh)
        self._spaces: dict[tuple[Mesh, Any], Any] = {}
        self._moved: dict[Any, Any] = {}
        self._tags: dict[int, tuple[MeshTags, MeshTags]] = {}
        if straight is not mesh:
            self.mesh = with_geometry(self.mesh, mapping)
            old, new = mesh.geometry, self.mesh.geometry
            new.x[cell_nodes(new), : new.dim] = self.carried(
                mesh.ufl_domain().ufl_coordinate_element(), old.x[cell_nodes(old), : old.dim]
            )

    @cached_property
    def supports(self) -> np.ndarray:
        """For each vertex of each own cell, a bit for each of the parent's that it lies between."""
        old, new = (mesh.geometry.x[cell_nodes(mesh.geometry)] for mesh in self._straight)
        old, new = old[self.parents], new[: len(self.parents)]
        inner = (new - old[:, :1]) @ np.linalg.pinv(old[:, 1:] - old[:, :1])
        weights = np.concatenate([1 - inner.sum(axis=2, keepdims=True), inner], axis=2)
        # Each barycentric coordinate is 0, ½ or 1.
        return np.asarray((weights > 0.25) @ (1 << np.arange(weights.shape[2])))

    def expression(self, value: Any) -> Any:
        """A UFL expression on the new mesh; None stays None."""
        if value is None:
            return None
        moved = {f: self._coefficient(f) for f in extract_coefficients(value)}
        moved |= {c: self._coefficient(c) for c in extract_type(value, fem.Constant)}
        moved |= {
            quantity: type(quantity)(self.mesh.ufl_domain())
            for quantity in extract_type(value, ufl.classes.GeometricQuantity)
        }
        return ufl.replace(value, moved)

    def children(self, cells: np.ndarray) -> np.ndarray:
        """This rank's cells that lie in these of the old mesh, ghosts included."""
        own = np.flatnonzero(np.isin(self.parents, cells))
        counts = summed(self.mesh, self.mesh.topology.dim, own, np.ones((len(own), 1)))
        return np.flatnonzero(counts).astype(np.int32)

    def tags(self, old: MeshTags) -> MeshTags:
        """Each tag on the parts of its cell, facet, edge or vertex, ghosts included."""
        if id(old) not in self._tags:
            self._tags[id(old)] = old, self._tagged(old)
        return self._tags[id(old)][1]

    def function(self, old: Any) -> Any:
        """The same function on the new mesh."""
        element = old.ufl_element()
        new = fem.Function(self._space(self.mesh, element), name=old.name, dtype=old.dtype)
        carried = self.carried(element, _blocks(old)[old.function_space.dofmap.list])
        _blocks(new)[new.function_space.dofmap.list] = carried
        return new

    def _coefficient(self, old: Any) -> Any:
        """Made once, so that forms which were equal stay so."""
        if old not in self._moved:
            constant = isinstance(old, fem.Constant)
            self._moved[old] = (
                fem.Constant(self.mesh, old.value) if constant else self.function(old)
            )
        return self._moved[old]

    def _tagged(self, old: MeshTags) -> MeshTags:
        dim, reference = old.dim, basix.topology(self.mesh.basix_cell())[old.dim]
        before, after = (entities_of_cells(mesh, dim) for mesh in (self._old, self.mesh))
        values = _everywhere(self._old, dim, old.indices, old.values)[before[self.parents]]
        # An entity is part of the parent's one that has just the vertices which it lies between.
        spans = np.bitwise_or.reduce(self.supports[:, reference], axis=2)
        bits = (1 << np.array(reference)).sum(axis=1)
        cells, ours, theirs = np.nonzero(spans[:, :, None] == bits)
        values = _everywhere(self.mesh, dim, after[cells, ours], values[cells, theirs])
        tagged = np.flatnonzero(~np.isnan(values)).astype(np.int32)
        new = meshtags(self.mesh, dim, tagged, values[tagged].astype(old.values.dtype))
        new.name = old.name
        return new

    def _space(self, mesh: Mesh, element: Any) -> Any:
        if (mesh, element) not in self._spaces:
            self._spaces[mesh, element] = fem.functionspace(mesh, element)
        return self._spaces[mesh, element]

    def carried(self, element: Any, values: np.ndarray) -> np.ndarray:
        """An element's degrees of freedom in each new cell, from those in each old one.

        They do not depend on how the cells are bent, so no curved map need be inverted.
        """
        old, new = (
            fem.Function(self._space(mesh, element), dtype=values.dtype) for mesh in self._straight
        )
        _blocks(old)[old.function_space.dofmap.list] = values
        self._interpolate(old, new)
        new.x.scatter_forward()
        return np.asarray(_blocks(new)[new.function_space.dofmap.list])

    def _interpolate(self, old: Any, new: Any) -> None:
        element = old.ufl_element()
        if element.is_mixed:
            for j in range(element.num_sub_elements):
                self._interpolate(old.sub(j).collapse(), new.sub(j))
            return
        parents = np.repeat(self.parents, len(new.function_space.element.interpolation_points))
        cells, size = np.arange(len(self.parents), dtype=np.int32), int(np.prod(old.ufl_shape))
        new.interpolate(lambda x: np.reshape(old.eval(x.T, parents), (-1, size)).T, cells)


def _everywhere(mesh: Mesh, dim: int, entities: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The value that any rank has for each entity of this one; NaN where there is none."""
    given = ~np.isnan(values)
    rows = np.column_stack([values[given], np.ones(given.sum())])
    total, count = summed(mesh, dim, entities[given], rows).T
    return np.asarray(total / np.where(count, count, np.nan))


def _lagging_edges(old: Mesh, new: Mesh, periods: Sequence[np.ndarray]) -> np.ndarray:
    """The boundary edges that are whole, although one a period away was split."""
    topology, dim = old.topology, old.topology.dim
    if not periods or dim == 1:
        return np.zeros(0, dtype=np.int32)
    from scipy.spatial import KDTree

    for pair in (dim - 1, dim), (dim - 1, 1), (1, dim), (dim, 1):
        topology.create_connectivity(*pair)
    edges = compute_incident_entities(topology, exterior_facet_indices(topology), dim - 1, 1)
    middles, near = compute_midpoints(old, 1, edges), SAME_POINT * old.h(1, edges)
    split = KDTree(new.geometry.x).query(middles)[0] < near
    everywhere = np.concatenate(allgather(old.comm, middles[split]))
    images = np.concatenate([everywhere + sign * shift for shift in periods for sign in (1, -1)])
    return np.asarray(edges[~split & (KDTree(images).query(middles)[0] < near)])


def _blocks(function: Any) -> np.ndarray:
    """A view of its values, with a row for each node."""
    return np.asarray(function.x.array.reshape(-1, function.function_space.dofmap.bs))
