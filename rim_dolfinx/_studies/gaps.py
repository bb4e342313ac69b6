"""The gaps between facets and the smooth surfaces that they stand for, and what those do to λ.

The nodes lie on the surface, and between them the facets stray from it. The bend δ that this leaves
at a ridge tells how far: by δh/12 in the mean for flat facets of width h, and by δh/60 for
quadratic ones. Moving the nodes by that much changes λ as closing the gaps would (Hadamard's
formula), and to first order the change is −yᴴ δT x / yᴴ T′ x.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
from dolfinx.mesh import Mesh
from numpy.polynomial import Polynomial

from rim_dolfinx._parallel.messages import allgather
from rim_dolfinx._studies.bends import FLAT, gentle_bends, pairs_of
from rim_dolfinx._studies.comparison import columns_of, products, weights_and_slopes
from rim_dolfinx._studies.geometry import (
    Sides,
    global_vertices,
    has_ridges,
    map_element,
    sides_of,
)
from rim_dolfinx._studies.materials import Materials
from rim_dolfinx._studies.models import Model
from rim_dolfinx._studies.subdivision import Subdivision
from rim_dolfinx._versions import cell_nodes, coordinate_element

# Normals at a vertex that differ by under 25° leave less than this share of their second moment.
ONE_SURFACE = 0.05
# The strain of the difference quotient. A thin plate needs this much to rise above rounding, and
# needs the quotient central, since any strain makes it far stiffer to second order.
STRAIN = 1e-3
# Two meshes, or two ranks, place one node alike to this share of the coordinates.
SAME_NODE = 1e-12


@dataclass(frozen=True, eq=False)
class Gaps:
    """How to move the nodes of a mesh to close them; the same on all ranks.

    A node is known by its place, so that a submesh moves with its parent.

    Attributes:
        points: The nodes that move.
        moves: On a surface, the mean way from the facets to it; linear in each of the first cells.
        width: That of a typical facet with a gap.
        bend: The typical angle between those facets.
        order: The degree of the cells' maps.
    """

    points: np.ndarray
    moves: np.ndarray
    width: float
    bend: float
    order: int

    @classmethod
    def of(cls, materials: Sequence[Materials]) -> "Gaps | None":
        """Those of all the meshes; None if there are no curved surfaces. Collective."""
        found = [_gaps(each) for each in materials if has_ridges(each.mesh)]
        if not (curved := [each for each in found if each.moves.size]):
            return None
        points, moves = zip(*((each.points, each.moves) for each in curved), strict=True)
        return replace(curved[0], points=np.concatenate(points), moves=np.concatenate(moves))

    def refined(self, mesh: Mesh, subdivision: Subdivision) -> "Gaps":
        """For a subdivision of the mesh, which keeps its shape and hides its bends. Collective."""
        element = mesh.ufl_domain().ufl_coordinate_element()
        moves = subdivision.carried(element, self._at_nodes(mesh)[cell_nodes(mesh.geometry)])
        points, moves = _moving(subdivision.mesh, moves)
        return replace(self, points=points, moves=moves)

    def changes(
        self, model: Model, values: np.ndarray, scales: np.ndarray, right: Any, left: Any
    ) -> np.ndarray:
        """How far closing them would move each value, given its two eigenvectors. Collective."""
        problem = model.problem
        x, y = columns_of(problem, right), columns_of(problem, left)
        moved = []
        for sign in 1, -1:
            with self._narrowed(model.meshes(), sign) as share:
                moved.append(np.array(products(model.posed_again(), x)))
        differences, before = (moved[1] - moved[0]) / (2 * share), products(problem, x)
        weights, slopes = weights_and_slopes(problem, values, scales)
        change, slope = (
            model.mesh.comm.allreduce(np.einsum("ri,jri,ji->i", y.conj(), terms, factors))
            for terms, factors in ((differences, weights), (before, slopes))
        )
        return np.asarray(-change / slope)

    def remedy(self, factor: float) -> str:
        """Words for a mesh whose gaps are smaller by this factor."""
        rate = 2 * (self.order // 2 + 1)
        words = (
            f"cells of size {self.width * factor ** (-1 / rate):.2g} along the curved surfaces, "
            f"where they are now {self.width:.2g}"
        )
        if self.order > 1:
            return words
        # On an arc of angle φ a parabola leaves φ²/80 of a chord's gap. A triangle spans about 3δ.
        angle = self.bend * (3 if self.points.shape[1] == 3 else 1)
        size = self.width * (factor * angle**2 / 80) ** (-1 / 4)
        curved = "this size" if size > self.width else f"size {size:.2g} there"
        return f"curved cells (Gmsh's Mesh.ElementOrder 2) of {curved}, or straight {words}"

    @contextmanager
    def _narrowed(self, meshes: Sequence[Mesh], sign: int = 1) -> Iterator[float]:
        """For a while, the meshes with a small share of the gaps closed, which is yielded."""
        dim, saved = self.points.shape[1], [mesh.geometry.x.copy() for mesh in meshes]
        moves = list(map(self._at_nodes, meshes))
        strain = max(map(_strain, meshes, moves))
        share = sign * STRAIN / (meshes[0].comm.allreduce(strain, op=MPI.MAX) or 1)
        try:
            for mesh, move in zip(meshes, moves, strict=True):
                mesh.geometry.x[:, :dim] += share * move
            yield share
        finally:
            for mesh, nodes in zip(meshes, saved, strict=True):
                mesh.geometry.x[:] = nodes

    def _at_nodes(self, mesh: Mesh) -> np.ndarray:
        from scipy.spatial import KDTree

        nodes, near = mesh.geometry.x[:, : mesh.geometry.dim], SAME_NODE * np.abs(self.points).max()
        nearest = KDTree(self.points).query(nodes, distance_upper_bound=near)[1]
        return np.asarray(np.pad(self.moves, ((0, 1), (0, 0)))[nearest])


def _moving(mesh: Mesh, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places and the moves of all nodes that move, from those of the nodes of each cell."""
    nodes, moving = cell_nodes(mesh.geometry)[: len(moves)], moves.any(axis=2)
    nodes, first = np.unique(nodes[moving], return_index=True)
    own = np.array([mesh.geometry.x[nodes, : mesh.geometry.dim], moves[moving][first]])
    points, moves = np.concatenate(allgather(mesh.comm, own), axis=1)
    return points, moves


def _strain(mesh: Mesh, moves: np.ndarray) -> float:
    """The most by which these moves of the nodes deform a cell, over its least extent."""
    nodes = cell_nodes(mesh.geometry)
    nodes = nodes[moves.any(axis=1)[nodes].any(axis=1)]
    points = mesh.geometry.x[nodes]
    extents = np.linalg.svd(points - points[:, :1], compute_uv=False)[:, mesh.topology.dim - 1]
    return float((np.ptp(moves[nodes], axis=1).max(axis=1) / extents).max(initial=0))


def _gaps(materials: Materials) -> Gaps:
    mesh = materials.mesh
    dim, order = mesh.topology.dim, coordinate_element(mesh.geometry).degree
    sides = sides_of(mesh, materials.surfaces())
    pairs = pairs_of(sides)
    on_surface = np.concatenate(pairs)
    widths = sides.depths * (3 if mesh.basix_cell() == basix.CellType.tetrahedron else 2)
    (one, other), widths = gentle_bends(sides, *pairs, widths, order)
    spans = sides.lengths[one] * np.mean(widths**2, axis=0)
    volumes = (
        -_gap_per_bend(order) * spans[:, None] * (sides.conormals[one] + sides.conormals[other])
    )

    numbers, moves = _vertex_moves(sides, on_surface, one, volumes)

    corners = global_vertices(mesh)
    places = np.minimum(np.searchsorted(numbers, corners), len(numbers) - 1)
    linear = basix.create_element(basix.ElementFamily.P, mesh.basix_cell(), 1)
    weights = linear.tabulate(0, map_element(mesh).points)[0, :, :, 0].round(12)
    moves = weights @ (moves[places] * (numbers[places] == corners)[:, :, None])

    sizes = np.linalg.norm(volumes, axis=1)
    shares = sizes / (sizes.sum() or 1)
    # The edge of an equilateral triangle, from its height.
    width = shares @ widths.mean(axis=0) * (1 if dim == 2 else 2 / np.sqrt(3))
    bend = np.sqrt(shares @ sides.bends(one, other) ** 2)
    return Gaps(*_moving(mesh, moves), float(width), float(bend), order)


def _vertex_moves(
    sides: Sides, on_surface: np.ndarray, bent: np.ndarray, volumes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The vertices, and the moves by which their facets sweep the volumes at the `bent` ridges."""
    numbers, vertices = np.unique(sides.ridges, return_inverse=True)
    dim, normals = volumes.shape[1], sides.normals[on_surface]
    squares = np.einsum("sx,sy->sxy", normals, normals)
    areas = (sides.lengths * sides.depths)[on_surface, None, None] / (dim - 1)
    totals, (spreads, sweeps) = np.zeros((len(numbers), dim)), np.zeros((2, len(numbers), dim, dim))
    for end in vertices.reshape(sides.ridges.shape).T:
        np.add.at(totals, end[bent], volumes)
        np.add.at(spreads, end[on_surface], squares)
        np.add.at(sweeps, end[on_surface], areas * squares)
    # A vertex moves across each surface that it is on, however narrow, and never along them all.
    across = spreads @ np.linalg.pinv(spreads, ONE_SURFACE, hermitian=True)
    inverses = np.linalg.pinv(across @ sweeps @ across, FLAT, hermitian=True)
    return numbers, np.einsum("vxy,vy->vx", inverses, totals)


def _gap_per_bend(order: int) -> float:
    """The mean over the bend of the lowest even error of interpolation at equal steps in [0, 1]."""
    error = Polynomial.fromroots([*np.linspace(0, 1, order + 1), *[0.5] * (1 - order % 2)])
    return float(error.integ()(1) / (2 * error.deriv()(0)))
