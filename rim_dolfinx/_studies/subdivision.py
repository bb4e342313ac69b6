"""A simplicial mesh with some cells split, and data carried from the old cells to the new."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import (
    Mesh,
    compute_incident_entities,
    compute_midpoints,
    exterior_facet_indices,
    refine,
)
from ufl.algorithms import extract_type

from rim_dolfinx._parallel.messages import allgather
from rim_dolfinx._versions import REFINES_CURVED_CELLS, cell_nodes, coordinate_element

# No other node or midpoint comes within this share of an edge's length of its midpoint.
SAME_POINT = 1e-3


def why_indivisible(mesh: Mesh) -> str | None:
    """Why the cells of this mesh cannot be split, if they cannot."""
    if mesh.topology.cell_name() not in ("interval", "triangle", "tetrahedron"):
        return (
            f"a mesh of {mesh.topology.cell_name()} cells cannot be refined locally; "
            "use triangles or tetrahedra"
        )
    if coordinate_element(mesh.geometry).degree > 1 and not REFINES_CURVED_CELLS:
        return "this DOLFINx cannot refine curved cells and keep their shape; upgrade it to 0.11"
    return None


class Subdivision:
    """Splits cells, and as many neighbours as conformity needs. All is collective.

    A new cell stays on its parent's rank, and follows its parent's map, so the domain keeps its
    shape exactly. Sides that are one of the `periods` apart are split alike.

    Attributes:
        mesh: The refined mesh.
    """

    def __init__(self, mesh: Mesh, cells: np.ndarray, periods: Sequence[np.ndarray] = ()) -> None:
        dim, mapping = mesh.topology.dim, coordinate_element(mesh.geometry)
        # DOLFINx refines only straight cells.
        straight = mesh
        if mapping.degree > 1:
            linear = fem.coordinate_element(mesh.topology.cell_type, 1)
            straight = fem.interpolate_geometry(mesh, linear)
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
        self._parents = parents[order]
        self._straight = straight, self.mesh
        if straight is not mesh:
            self.mesh = fem.interpolate_geometry(self.mesh, mapping)
            old, new = mesh.geometry, self.mesh.geometry
            new.x[cell_nodes(new), : new.dim] = self._carried(
                mesh.ufl_domain().ufl_coordinate_element(), old.x[cell_nodes(old), : old.dim]
            )

    def expression(self, value: Any) -> Any:
        """A coefficient on the new mesh: a UFL expression, or anything else as it is."""
        if isinstance(value, list | tuple):
            return [self.expression(entry) for entry in value]
        if not isinstance(value, ufl.core.expr.Expr):
            return value
        moved = {f: self._function(f) for f in extract_type(value, fem.Function)}
        moved |= {c: fem.Constant(self.mesh, c.value) for c in extract_type(value, fem.Constant)}
        moved |= {
            quantity: type(quantity)(self.mesh.ufl_domain())
            for quantity in extract_type(value, ufl.classes.GeometricQuantity)
        }
        return ufl.replace(value, moved)

    def children(self, cells: np.ndarray) -> np.ndarray:
        """This rank's own cells that lie in these of the old mesh."""
        return np.flatnonzero(np.isin(self._parents, cells)).astype(np.int32)

    def _function(self, old: Any) -> Any:
        element = old.ufl_element()
        new = fem.Function(fem.functionspace(self.mesh, element), name=old.name, dtype=old.dtype)
        carried = self._carried(element, _blocks(old)[old.function_space.dofmap.list])
        _blocks(new)[new.function_space.dofmap.list] = carried
        return new

    def _carried(self, element: Any, values: np.ndarray) -> np.ndarray:
        """An element's degrees of freedom in each new cell, from those in each old one.

        They do not depend on how the cells are bent, so no curved map need be inverted.
        """
        old, new = (
            fem.Function(fem.functionspace(mesh, element), dtype=values.dtype)
            for mesh in self._straight
        )
        _blocks(old)[old.function_space.dofmap.list] = values
        parents = np.repeat(self._parents, len(new.function_space.element.interpolation_points))
        cells = np.arange(len(self._parents), dtype=np.int32)
        size = int(np.prod(old.ufl_shape))
        new.interpolate(lambda x: np.reshape(old.eval(x.T, parents), (-1, size)).T, cells)
        new.x.scatter_forward()
        return np.asarray(_blocks(new)[new.function_space.dofmap.list])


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
