"""The built-in shapes, centred on the origin and meshed by Gmsh.

Gmsh meshes one wedge between mirrors of the shape, and reflections give the rest. The mesh is
then symmetric, so most eigenvalues that symmetry makes multiple are multiple on the mesh too.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import basix
import numpy as np
from basix import CellType
from scipy.linalg import null_space
from scipy.spatial import KDTree

from rim_dolfinx._files.cells import COINCIDENT, Cells
from rim_dolfinx._files.gmsh_session import gmsh_session
from rim_dolfinx._files.limits import MOST_CELLS

# Cells of higher order would follow a circle no better than rounding allows.
HIGHEST_ORDER = 8

# Seven-fold symmetry keeps the pairs cos(mθ), sin(mθ) together unless 7 divides m.
_ROUND_WEDGE = math.pi / 7
# The mirrors of a regular tetrahedron keep triples together. More would only make thin cells.
_SOLID_RAYS = ((1, 0, 0), (1, 1, 1), (1, 1, -1))
# Cells next to a re-entrant corner are this fraction of their distance from it.
_GRADING = 0.6
# At least this many cells round a circle, so that curved cells stay close to straight ones.
_CELLS_PER_TURN = 9
# OpenCASCADE merges points within 1e-7 of each other.
_THINNEST = 5e-6
_VOLUME_OF_UNIT_CELL = {2: math.sqrt(3) / 4, 3: math.sqrt(2) / 12}


@dataclass(frozen=True)
class Shape:
    """A shape.

    Attributes:
        size: Its largest length, the unit in which Gmsh sees it.
        volume: Its area or volume, in units of `size`.
        inradius: About the radius of the largest ball in it, in units of `size`.
        rays: The edges of the wedge.
        add: Adds it to Gmsh's OpenCASCADE kernel, in units of `size`, and returns its tag.
        curved: Whether it needs curved cells.
        bend: Moves the nodes of what `add` made to their places in the shape.
        reentrant: Whether it has a re-entrant corner at the origin.
    """

    size: float
    volume: float
    inradius: float
    rays: tuple[tuple[float, ...], ...]
    add: Callable[[Any], int]
    curved: bool = False
    reentrant: bool = False
    bend: Callable[[np.ndarray], np.ndarray] = np.asarray

    @property
    def dimension(self) -> int:
        """Two or three."""
        return len(self.rays)


def _sector(start: float, angle: float) -> tuple[tuple[float, ...], ...]:
    return tuple((math.cos(each), math.sin(each), 0) for each in (start, start + angle))


def _add_polygon(occ: Any, corners: Any) -> int:
    points = [occ.addPoint(*corner) for corner in corners]
    lines = [occ.addLine(points[i - 1], points[i]) for i in range(len(points))]
    return int(occ.addPlaneSurface([occ.addCurveLoop(lines)]))


def _add_tetrahedron(occ: Any, tips: Any) -> int:
    faces = [_add_polygon(occ, face) for face in itertools.combinations([(0, 0, 0), *tips], 3)]
    return int(occ.addVolume([occ.addSurfaceLoop(faces, sewing=True)]))


def _add_ellipse(occ: Any, a: float, b: float) -> int:
    # OpenCASCADE wants the longer axis first.
    return int(
        occ.addDisk(0, 0, 0, max(a, b), min(a, b), zAxis=[0, 0, 1], xAxis=[a >= b, a < b, 0])
    )


def disc(radius: float) -> Shape:
    """|x| < radius."""
    rays = _sector(0, _ROUND_WEDGE)
    return Shape(radius, math.pi, 1, rays, lambda occ: _add_ellipse(occ, 1, 1), curved=True)


def annulus(radius: float, inner_radius: float) -> Shape:
    """inner_radius < |x| < radius."""
    hole = inner_radius / radius
    if hole >= 1:
        raise ValueError("the annulus is empty; make --inner-radius less than --radius")

    def add(occ: Any) -> int:
        outer, inner = _add_ellipse(occ, 1, 1), _add_ellipse(occ, hole, hole)
        return int(occ.cut([(2, outer)], [(2, inner)])[0][0][1])

    area = math.pi * (1 - hole**2)
    return Shape(radius, area, (1 - hole) / 2, _sector(0, _ROUND_WEDGE), add, curved=True)


def ellipse(width: float, height: float) -> Shape:
    """The ellipse with these full axes along x and y."""
    size = max(width, height)
    a, b = width / size / 2, height / size / 2
    rays = _sector(0, math.pi / 2)
    return Shape(size, math.pi * a * b, min(a, b), rays, lambda occ: _add_ellipse(occ, a, b), True)


def kite(height: float) -> Shape:
    """(0.75 cos t + 0.3 cos 2t, sin t), scaled to this height: an ellipse, sheared along x."""

    def shear(points: np.ndarray) -> np.ndarray:
        return points + np.outer(0.3 * (1 - 2 * points[:, 1] ** 2), (1, 0))

    def add(occ: Any) -> int:
        return _add_ellipse(occ, 0.75, 1)

    return Shape(height / 2, 0.75 * math.pi, 0.65, _sector(0, math.pi), add, True, bend=shear)


def rectangle(width: float, height: float) -> Shape:
    """The rectangle with these sides along x and y."""
    size = max(width, height)
    a, b = width / size, height / size
    rays = _sector(0, math.pi / (4 if a == b else 2))
    return Shape(
        size, a * b, min(a, b) / 2, rays, lambda occ: occ.addRectangle(-a / 2, -b / 2, 0, a, b)
    )


def square(side: float) -> Shape:
    """The square with this side."""
    return rectangle(side, side)


def triangle(side: float) -> Shape:
    """The equilateral triangle with a vertex on the positive y axis."""
    low = -1 / math.sqrt(12)
    corners = [(-0.5, low, 0), (0.5, low, 0), (0, -2 * low, 0)]
    rays = _sector(math.pi / 2, math.pi / 3)
    return Shape(side, math.sqrt(3) / 4, -low, rays, lambda occ: _add_polygon(occ, corners))


def l_shape(side: float) -> Shape:
    """The square (−side, side)² without the quadrant x > 0, y < 0."""
    corners = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (-1, 1, 0), (-1, -1, 0), (0, -1, 0)]
    rays = _sector(-math.pi / 4, math.pi)
    return Shape(side, 3, 0.6, rays, lambda occ: _add_polygon(occ, corners), reentrant=True)


def ball(radius: float) -> Shape:
    """|x| < radius, in three dimensions.

    Gmsh's own curved tetrahedra are too uneven inside for elements to keep their order, so it
    meshes a flat-faced wedge, which a smooth map then inflates.
    """
    tips = np.array(_SOLID_RAYS) / np.linalg.norm(_SOLID_RAYS, axis=1, keepdims=True)
    normal = np.linalg.solve(tips, np.ones(3))

    def inflate(points: np.ndarray) -> np.ndarray:
        height = points @ normal
        to_sphere = height / np.maximum(np.linalg.norm(points, axis=1), np.finfo(float).tiny)
        return points * (1 + height**2 * (to_sphere - 1))[:, None]

    def add(occ: Any) -> int:
        return _add_tetrahedron(occ, tips)

    return Shape(radius, 4 * math.pi / 3, 1, _SOLID_RAYS, add, curved=True, bend=inflate)


def cube(side: float) -> Shape:
    """The cube with this side."""
    return Shape(side, 1, 0.5, _SOLID_RAYS, lambda occ: occ.addBox(-0.5, -0.5, -0.5, 1, 1, 1))


def mesh_shape(shape: Shape, mesh_size: float, order: int, corner_size: float) -> Cells:
    """Triangles or tetrahedra with edges of about `mesh_size`.

    Args:
        shape: The shape.
        mesh_size: The length of an edge.
        order: The polynomial order of the cells, if the shape is curved.
        corner_size: The length of an edge at a re-entrant corner, in units of the shape's size.
    """
    dim, size = shape.dimension, min(mesh_size / shape.size, 1)
    unit_cells = shape.volume / _VOLUME_OF_UNIT_CELL[dim]
    if unit_cells > MOST_CELLS * size**dim:
        raise ValueError(
            f"a mesh size of {mesh_size:.3g} gives more than the limit of {MOST_CELLS:,} cells; "
            "give a larger --mesh-size, or ask for smaller eigenvalues"
        )
    if shape.inradius < _THINNEST:
        raise ValueError(
            f"the shape is too thin to mesh; keep its lengths within {0.5 / _THINNEST:,.0f} to 1"
        )
    order = order if shape.curved else 1
    cell_type = CellType.triangle if dim == 2 else CellType.tetrahedron
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ
        occ.intersect([(dim, shape.add(occ))], [(dim, _add_wedge(occ, shape.rays))])
        occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _CELLS_PER_TURN)
        if shape.reentrant:
            gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
            gmsh.model.mesh.setSizeCallback(
                lambda _dim, _tag, x, y, _z, _size: corner_size + _GRADING * math.hypot(x, y)
            )
        gmsh.model.mesh.generate(dim)
        gmsh.model.mesh.setOrder(order)
        points, nodes = _extract(gmsh.model.mesh, cell_type, order)
    points, nodes = _reflected(
        shape.bend(points), nodes, np.array(shape.rays, dtype=float)[:, :dim]
    )
    return Cells(cell_type, order, shape.size * points, nodes, frame=np.eye(dim + 1, 3, k=-1))


def _add_wedge(occ: Any, rays: Any) -> int:
    """The cone on the rays, cut off well outside a shape of size one."""
    tips = [4 * np.array(ray) / np.linalg.norm(ray) for ray in rays]
    origin = np.zeros(3)
    if len(tips) == 2:
        # A triangle would be flat when the wedge is a half-plane.
        outward = np.cross(tips[1] - tips[0], (0, 0, 1))
        return _add_polygon(occ, [origin, tips[0], tips[0] + outward, tips[1] + outward, tips[1]])
    return _add_tetrahedron(occ, tips)


def _extract(mesh: Any, cell_type: CellType, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Gmsh's nodes and cells; DOLFINx knows Gmsh's numbering of a cell's nodes only to order 3."""
    number = mesh.getElementType(cell_type.name, order)
    _, dim, _, node_count, reference, _ = mesh.getElementProperties(number)
    element = basix.create_element(
        basix.ElementFamily.P, cell_type, order, basix.LagrangeVariant.equispaced
    )
    permutation = KDTree(reference.reshape(-1, dim)).query(element.points)[1]
    tags, coordinates, _ = mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, dim))
    points[tags] = coordinates.reshape(-1, 3)[:, :dim]
    cells = mesh.getElementsByType(number)[1].reshape(-1, node_count)[:, permutation]
    used, nodes = np.unique(cells, return_inverse=True)
    return points[used], nodes


def _reflected(
    points: np.ndarray, nodes: np.ndarray, rays: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The wedge's images under all products of its mirrors, joined where they meet."""
    dim = len(rays)
    normals = [null_space(np.delete(rays, skipped, axis=0))[:, 0] for skipped in range(dim)]
    mirrors = [np.eye(dim) - 2 * np.outer(normal, normal) for normal in normals]
    group = [np.eye(dim)]
    for element in group:
        for product in (element @ mirror for mirror in mirrors):
            if not np.isclose(group, product).all(axis=(1, 2)).any():
                group.append(product)
    images = np.concatenate([points @ element.T for element in group])
    pairs = KDTree(images).query_pairs(COINCIDENT, output_type="ndarray")
    first_twin = np.arange(len(images))
    np.minimum.at(first_twin, pairs[:, 1], pairs[:, 0])
    kept, renumbered = np.unique(first_twin, return_inverse=True)
    cells = np.concatenate([nodes + copy * len(points) for copy in range(len(group))])
    return images[kept], renumbered[cells]
