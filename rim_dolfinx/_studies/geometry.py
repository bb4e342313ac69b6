"""What a mesh's shape does to accuracy: re-entrant corners, and facets that stand for a curve."""

from dataclasses import dataclass

import basix
import numpy as np
from dolfinx.mesh import Mesh, exterior_facet_indices

from rim_dolfinx._parallel.messages import allgather
from rim_dolfinx._versions import cell_nodes, coordinate_element

# A sharper bend between two facets is a corner of the domain; a gentler one, of the mesh only.
CORNER_ANGLE = np.radians(35)
# At a gentler bend than this, even a convex corner slows convergence markedly.
OBTUSE_ANGLE = np.radians(75)
# A bend of angle δ between facets of width h leaves the curve they interpolate at a mean distance
# hδ/12 if they are straight, and at most hδ/120 if they are of order two or more.
STRAIGHT_GAP, CURVED_GAP = 1 / 12, 1 / 120


@dataclass(frozen=True)
class Boundary:
    """A mesh's boundary.

    Attributes:
        corner: A point on its sharpest re-entrant corner or edge, if it has any.
        singular_nodes: The input indices of the vertices on all those, and on obtuse ones.
        error: The relative change in an eigenvalue if its gentle bends were smoothed out.
    """

    corner: str | None
    singular_nodes: np.ndarray
    error: float

    @property
    def singular(self) -> bool:
        return bool(self.singular_nodes.size)


def _jacobians(mesh: Mesh, cells: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The images of a reference point in these cells, and the derivatives of the maps there."""
    mapping = coordinate_element(mesh.geometry)
    element = basix.create_element(
        basix.ElementFamily.P,
        mesh.basix_cell(),
        mapping.degree,
        basix.LagrangeVariant(mapping.variant),
    )
    nodes = mesh.geometry.x[cell_nodes(mesh.geometry)[cells], : mesh.geometry.dim]
    values = np.einsum("dn,cnx->cxd", element.tabulate(1, point[None])[:, 0, :, 0], nodes)
    return values[:, :, 0], values[:, :, 1:]


def cell_volumes(mesh: Mesh) -> np.ndarray:
    """The volumes of this rank's own cells, exact if they are straight."""
    cells = np.arange(mesh.topology.index_map(mesh.topology.dim).size_local)
    points, weights = basix.make_quadrature(mesh.basix_cell(), 2)
    scales = [np.abs(np.linalg.det(_jacobians(mesh, cells, point)[1])) for point in points]
    return np.asarray(weights @ scales)


def survey_boundary(mesh: Mesh) -> Boundary:
    """Measure the bend at each ridge, the vertex or edge where two boundary facets meet."""
    dim = mesh.topology.dim
    if dim == 1 or dim != mesh.geometry.dim:
        return Boundary(None, np.zeros(0, dtype=int), 0.0)
    ridges, measures, points, normals, inward = (
        np.concatenate([part for rank in parts for part in rank])
        for parts in zip(*allgather(mesh.comm, _sides_of_ridges(mesh)), strict=True)
    )
    order = np.lexsort(ridges.T)
    paired = (ridges[order[:-1]] == ridges[order[1:]]).all(axis=1)
    one, other = order[:-1][paired], order[1:][paired]
    bends = 2 * np.arctan2(
        np.linalg.norm(normals[one] - normals[other], axis=1),
        np.linalg.norm(normals[one] + normals[other], axis=1),
    )
    # At a re-entrant ridge each facet rises above the other's plane; at a slit, it lies in it.
    rise = np.einsum("rx,rx->r", inward[one], normals[other]) / np.linalg.norm(inward[one], axis=1)
    reentrant = bends * ((bends > CORNER_ANGLE) & (rise > -np.sqrt(np.finfo(float).eps)))
    corner = None
    if reentrant.any():
        where = np.round(points[one[reentrant.argmax()]] / np.ptp(points), 9) * np.ptp(points) + 0.0
        corner = "(" + ", ".join(f"{x:.4g}" for x in where) + ")"

    widths = dim * np.linalg.norm(inward, axis=1)
    slivers = measures[one] * bends * (widths[one] ** 2 + widths[other] ** 2) / 2
    gap = STRAIGHT_GAP if coordinate_element(mesh.geometry).degree == 1 else CURVED_GAP
    volume = mesh.comm.allreduce(cell_volumes(mesh).sum())
    # An eigenvalue scales as the volume to the power −2/d.
    error = float(2 / dim * gap * slivers[bends <= CORNER_ANGLE].sum() / volume)
    obtuse = (bends > CORNER_ANGLE) & (bends < OBTUSE_ANGLE)
    return Boundary(corner, np.unique(ridges[one[obtuse | (reentrant > 0)]]), error)


def _sides_of_ridges(mesh: Mesh) -> list[tuple[np.ndarray, ...]]:
    """Five lists of arrays, with a row for each ridge of each boundary facet of this rank.

    They hold the ridge's global vertices, its length (1 for a vertex) and its midpoint, the facet's
    outward unit normal there, and the vector from there to the facet's middle.
    """
    topology, cell_type = mesh.topology, mesh.basix_cell()
    dim = topology.dim
    topology.create_connectivity(dim - 1, dim)
    topology.create_connectivity(dim, dim - 1)
    facets = exterior_facet_indices(topology)
    to_cell, reference = topology.connectivity(dim - 1, dim), basix.topology(cell_type)
    cells = to_cell.array[to_cell.offsets[facets]]
    facets_of = topology.connectivity(dim, dim - 1).array.reshape(-1, len(reference[dim - 1]))
    corners = basix.geometry(cell_type)

    sides = []
    for number, facet in enumerate(reference[dim - 1]):
        chosen = cells[facets_of[cells, number] == facets]
        normal = basix.cell.facet_outward_normals(cell_type)[number]
        for ridge in (ridge for ridge in reference[dim - 2] if set(ridge) <= set(facet)):
            middle = corners[ridge].mean(axis=0)
            points, jacobians = _jacobians(mesh, chosen, middle)
            normals = normal @ np.linalg.inv(jacobians)
            nodes = cell_nodes(mesh.geometry)[chosen][:, ridge]
            lengths = np.linalg.norm(jacobians @ (corners[ridge[-1]] - corners[ridge[0]]), axis=1)
            sides.append(
                (
                    np.sort(mesh.geometry.input_global_indices[nodes], axis=1),
                    lengths if dim == 3 else np.ones(len(chosen)),
                    points,
                    normals / np.linalg.norm(normals, axis=1, keepdims=True),
                    jacobians @ (corners[facet].mean(axis=0) - middle),
                )
            )
    return list(zip(*sides, strict=True))
