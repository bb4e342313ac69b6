"""The facets on a mesh's boundary: where they lie, and in which cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
from dolfinx.mesh import exterior_facet_indices

from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._versions import cell_nodes, coordinate_element


@dataclass(frozen=True, eq=False)
class Facets:
    """Where some facets lie.

    Attributes:
        nodes: The points that define each, vertices first.
        vertex_count: How many of them are vertices.
        inward: Each one's unit normal, into its cell.
        sizes: The diameter of each; of a point, that of its cell.
    """

    nodes: np.ndarray
    vertex_count: int
    inward: np.ndarray
    sizes: np.ndarray

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, which: np.ndarray) -> Facets:
        return Facets(self.nodes[which], self.vertex_count, self.inward[which], self.sizes[which])

    @property
    def vertices(self) -> np.ndarray:
        return self.nodes[:, : self.vertex_count]

    @property
    def centres(self) -> np.ndarray:
        return np.asarray(self.vertices.mean(axis=1))

    def shifted(self, shift: np.ndarray) -> Facets:
        return Facets(self.nodes + shift, self.vertex_count, self.inward, self.sizes)

    def flattened(self) -> Facets:
        """With the vertices alone."""
        return Facets(self.vertices, self.vertex_count, self.inward, self.sizes)

    @staticmethod
    def joined(parts: list[Facets]) -> Facets:
        nodes, inward, sizes = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("nodes", "inward", "sizes")
        )
        return Facets(nodes, parts[0].vertex_count, inward, sizes)


@dataclass(frozen=True, eq=False)
class Boundary:
    """This rank's share of a mesh's boundary.

    Attributes:
        mesh: The mesh.
        rows: How the ranks share the facets, which also numbers them.
        facets: Where they lie.
        cells: The cell of each.
        sides: Which of its cell's facets each is.
        corners: Which of its cell's vertices each has, in the order of its nodes.
        extent: The diagonal of the box around the whole mesh.
    """

    mesh: Any
    rows: Rows
    facets: Facets
    cells: np.ndarray
    sides: np.ndarray
    corners: np.ndarray
    extent: float

    @classmethod
    def of(cls, mesh: Any) -> Boundary:
        """Collective."""
        topology, dim = mesh.topology, mesh.topology.dim
        reference = basix.topology(mesh.basix_cell())
        if len({len(corners) for corners in reference[dim - 1]}) > 1:
            raise ValueError(
                f"Periodic cannot pair the facets of {topology.cell_name()} cells, which are of "
                "two shapes; use tetrahedra or hexahedra"
            )
        topology.create_connectivity(dim - 1, dim)
        topology.create_connectivity(dim, dim - 1)
        exterior = exterior_facet_indices(topology)
        to_cells = topology.connectivity(dim - 1, dim)
        cells = to_cells.array[to_cells.offsets[exterior]]
        facets_of = topology.connectivity(dim, dim - 1).array.reshape(-1, len(reference[dim - 1]))
        sides = (facets_of[cells] == exterior[:, None]).argmax(axis=1)
        corners = np.array(reference[dim - 1])[sides]

        layout = coordinate_element(mesh.geometry).create_dof_layout()
        closures = [layout.entity_closure_dofs(dim - 1, j) for j in range(len(reference[dim - 1]))]
        points = mesh.geometry.x[cell_nodes(mesh.geometry)[cells]]
        nodes = np.take_along_axis(points, np.array(closures)[sides][:, :, None], axis=1)
        facets = _placed(nodes, corners.shape[1], points[:, : len(reference[0])].mean(axis=1))
        low, high = bounding_box(mesh)
        rows = Rows.owning(mesh.comm, len(cells))
        return cls(mesh, rows, facets, cells, sides, corners, float(np.linalg.norm(high - low)))


def bounding_box(mesh: Any) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest coordinates on any rank."""
    points = mesh.geometry.x
    extremes = np.array([(sign * points).max(axis=0, initial=-np.inf) for sign in (-1, 1)])
    mesh.comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MAX)
    return -extremes[0], extremes[1]


def distances(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """For each facet, the distance from each of these points to each of those."""
    return np.asarray(np.linalg.norm(these[:, :, None] - those[:, None], axis=-1))


def split_offsets(simplices: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's coordinates along its simplex's edges, and the vector that is left over."""
    offsets = points - simplices[:, 0]
    edges = simplices[:, 1:] - simplices[:, :1]
    along = np.einsum("fxe,fx->fe", np.linalg.pinv(edges), offsets)
    return along, offsets - np.einsum("fex,fe->fx", edges, along)


def _placed(nodes: np.ndarray, vertex_count: int, cell_centres: np.ndarray) -> Facets:
    vertices = nodes[:, :vertex_count]
    _, inward = split_offsets(vertices[:, :3], cell_centres)
    depths = np.linalg.norm(inward, axis=1)
    sizes = distances(vertices, vertices).max(axis=(1, 2)) if vertex_count > 1 else 2 * depths
    return Facets(nodes, vertex_count, inward / depths[:, None], sizes)
