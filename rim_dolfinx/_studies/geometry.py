"""The shape of a mesh: its cells, the ridges at which facets meet, and its corners."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import basix
import numpy as np
from dolfinx import la
from dolfinx.mesh import Mesh, exterior_facet_indices

from rim_dolfinx._parallel.messages import allgather
from rim_dolfinx._problems.slabs import global_numbers
from rim_dolfinx._versions import cell_nodes, coordinate_element

# A sharper bend between two facets is a corner of the domain; a gentler one, of the mesh only.
CORNER_ANGLE = np.radians(35)
# At a gentler bend than this, even a convex corner slows convergence markedly.
OBTUSE_ANGLE = np.radians(75)


@dataclass(frozen=True)
class Corners:
    """Those of a mesh's boundary at which the modes are singular.

    Attributes:
        sharpest: A point on the sharpest re-entrant corner or edge, if there is any.
        vertices: The global numbers of the vertices on all those, and on obtuse ones.
    """

    sharpest: str | None
    vertices: np.ndarray


class Sides(NamedTuple):
    """A row for each ridge of each of some facets. A ridge is a vertex in 2D, and an edge in 3D.

    Attributes:
        ridges: Its global vertices, rising.
        points: Their coordinates.
        facets: The facet's global number.
        weights: The facet's weight.
        middles: The facet's middle.
        lengths: The ridge's length; 1 for a vertex.
        depths: The distance from the ridge to the facet's middle.
        conormals: The mean along the ridge of the unit vector that points straight into the facet.
        normals: The facet's unit normal at the ridge, which points out of its cell.
        turns: The angle between that and the normal at the facet's middle.
    """

    ridges: np.ndarray
    points: np.ndarray
    facets: np.ndarray
    weights: np.ndarray
    middles: np.ndarray
    lengths: np.ndarray
    depths: np.ndarray
    conormals: np.ndarray
    normals: np.ndarray
    turns: np.ndarray

    def bends(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The angles by which the facets of these pairs of rows fail to continue each other."""
        return _angles(self.conormals[one], -self.conormals[other])


def own_cells(mesh: Mesh) -> np.ndarray:
    return np.arange(mesh.topology.index_map(mesh.topology.dim).size_local, dtype=np.int32)


def entities_of_cells(mesh: Mesh, dim: int) -> np.ndarray:
    """The entities of this dimension, with a row for each own cell. Collective."""
    topology, count = mesh.topology, len(basix.topology(mesh.basix_cell())[dim])
    topology.create_entities(dim)
    topology.create_connectivity(topology.dim, dim)
    entities = topology.connectivity(topology.dim, dim).array.reshape(-1, count)
    return np.asarray(entities[: len(own_cells(mesh))])


def summed(mesh: Mesh, dim: int, entities: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each entity here, the sum of the rows that all ranks give for it. Collective."""
    vector = la.vector(mesh.topology.index_map(dim), rows.shape[1], rows.dtype)
    sums = vector.array.reshape(-1, rows.shape[1])
    np.add.at(sums, entities, rows)
    vector.scatter_reverse(la.InsertMode.add)
    vector.scatter_forward()
    return np.array(sums)


def global_vertices(mesh: Mesh) -> np.ndarray:
    """Those of each own cell."""
    return global_numbers(mesh.topology.index_map(0), 1)[entities_of_cells(mesh, 0)]


def on_boundary(mesh: Mesh) -> np.ndarray:
    """For each own cell, which of its facets lie on the boundary. Collective."""
    topology = mesh.topology
    facets = entities_of_cells(mesh, topology.dim - 1)
    topology.create_connectivity(topology.dim - 1, topology.dim)
    return np.isin(facets, exterior_facet_indices(topology))


def has_ridges(mesh: Mesh) -> bool:
    """Whether it fills a part of the plane or of space."""
    return bool(1 < mesh.topology.dim == mesh.geometry.dim)


def map_element(mesh: Mesh) -> Any:
    """The Basix element of the cells' maps."""
    mapping = coordinate_element(mesh.geometry)
    variant = basix.LagrangeVariant(mapping.variant)
    return basix.create_element(basix.ElementFamily.P, mesh.basix_cell(), mapping.degree, variant)


def _jacobians(mesh: Mesh, cells: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The derivatives of these cells' maps at a reference point."""
    nodes = mesh.geometry.x[cell_nodes(mesh.geometry)[cells], : mesh.geometry.dim]
    slopes = map_element(mesh).tabulate(1, point[None])[1:, 0, :, 0]
    return np.asarray(np.einsum("dn,cnx->cxd", slopes, nodes))


def cell_volumes(mesh: Mesh) -> np.ndarray:
    """The volumes of this rank's own cells, exact if they are straight."""
    cells = own_cells(mesh)
    points, weights = basix.make_quadrature(mesh.basix_cell(), 2)
    scales = [np.abs(np.linalg.det(_jacobians(mesh, cells, point))) for point in points]
    return np.asarray(weights @ scales)


def corners_of(mesh: Mesh) -> Corners:
    """From the bend at each ridge of the boundary. Collective."""
    if not has_ridges(mesh):
        return Corners(None, np.zeros(0, dtype=int))
    sides = sides_of(mesh, on_boundary(mesh))
    ridges, order = sides.ridges, np.lexsort(sides.ridges.T)
    paired = (ridges[order[:-1]] == ridges[order[1:]]).all(axis=1)
    one, other = order[:-1][paired], order[1:][paired]
    bends = sides.bends(one, other)
    # At a re-entrant ridge each facet rises above the other's plane; at a slit, it lies in it.
    rise = np.einsum("rx,rx->r", sides.conormals[one], sides.normals[other])
    reentrant = bends * ((bends > CORNER_ANGLE) & (rise > -np.sqrt(np.finfo(float).eps)))
    sharpest = None
    if reentrant.any():
        point, size = sides.points[one[reentrant.argmax()]].mean(axis=0), np.ptp(sides.points)
        where = np.round(point / size, 9) * size + 0.0
        sharpest = "(" + ", ".join(f"{x:.4g}" for x in where) + ")"
    obtuse = (bends > CORNER_ANGLE) & (bends < OBTUSE_ANGLE)
    return Corners(sharpest, np.unique(ridges[one[obtuse | (reentrant > 0)]]))


def sides_of(mesh: Mesh, weights: np.ndarray) -> Sides:
    """On every rank, those of all facets with a weight. These have a row for each own cell."""
    dim, cell_type = mesh.topology.dim, mesh.basix_cell()
    reference, corners = basix.topology(cell_type), basix.geometry(cell_type)
    facets = entities_of_cells(mesh, dim - 1)
    facets = global_numbers(mesh.topology.index_map(dim - 1), 1)[facets]
    vertices, nodes = global_vertices(mesh), cell_nodes(mesh.geometry)
    rule = basix.make_quadrature(
        basix.CellType.interval, 2 * coordinate_element(mesh.geometry).degree * (dim - 2)
    )

    parts = []
    for number, facet in enumerate(reference[dim - 1]):
        cells, middle = np.flatnonzero(weights[:, number]), corners[facet].mean(axis=0)
        normal = basix.cell.facet_outward_normals(cell_type)[number]
        central = normal @ np.linalg.inv(_jacobians(mesh, cells, middle))
        for ridge in (ridge for ridge in reference[dim - 2] if set(ridge) <= set(facet)):
            start, step = corners[ridge[0]], corners[ridge[-1]] - corners[ridge[0]]
            frames = [_frame(mesh, cells, start + t * step, step, middle, normal) for t in rule[0]]
            lengths, depths, conormals, normals = (
                np.tensordot(rule[1], values, 1) for values in zip(*frames, strict=True)
            )
            order = np.argsort(vertices[cells][:, ridge], axis=1)
            ends = cells[:, None], np.array(ridge)[order]
            points = mesh.geometry.x[nodes[ends], :dim]
            middles = mesh.geometry.x[nodes[cells][:, facet], :dim].mean(axis=1)
            of_facets = facets[cells, number], weights[cells, number], middles
            measures = lengths, depths, conormals, normals, _angles(normals, central)
            parts.append((vertices[ends], points, *of_facets, *measures))
    everywhere = [part for rank in allgather(mesh.comm, parts) for part in rank]
    return Sides(*map(np.concatenate, zip(*everywhere, strict=True)))


def _frame(
    mesh: Mesh,
    cells: np.ndarray,
    point: np.ndarray,
    step: np.ndarray,
    middle: np.ndarray,
    normal: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """The lengths, depths, conormals and normals at a point of a ridge that runs along `step`."""
    jacobians = _jacobians(mesh, cells, point)
    inward, lengths = jacobians @ (middle - point), np.ones(len(cells))
    if step.any():
        lengths, along = np.linalg.norm(jacobians @ step, axis=1), _units(jacobians @ step)
        inward -= along * np.sum(inward * along, axis=1, keepdims=True)
    normals = _units(normal @ np.linalg.inv(jacobians))
    return lengths, np.linalg.norm(inward, axis=1), _units(inward), normals


def _units(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _angles(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    apart, along = (np.linalg.norm(_units(one) + sign * _units(other), axis=1) for sign in (-1, 1))
    return np.asarray(2 * np.arctan2(apart, along))
