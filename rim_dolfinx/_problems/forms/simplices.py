"""A reference cell divided into small simplices, and their sections by a plane."""

from itertools import combinations, permutations

import basix
import numpy as np

# By the number of a tetrahedron's vertices below a plane, which come first: the edges on which
# each triangle of the section has its corners.
_SECTIONS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
# Each of these cells is the part of a sheared cube in which no coordinate is negative.
_SHEARS = {
    "triangle": [(0, 1)],
    "prism": [(0, 1)],
    "tetrahedron": [(0, 1), (1, 2)],
    "pyramid": [(0, 2), (1, 2)],
}


def subdivided(cell: basix.CellType, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The points and the simplices of Kuhn's triangulation, with so many steps along an edge."""
    dim = basix.geometry(cell).shape[1]
    unit = np.eye(dim, dtype=int)
    paths = [np.cumsum([0 * unit[0], *order], axis=0) for order in permutations(unit)]
    origins = np.indices([steps] * dim).reshape(dim, -1).T
    corners = (origins[:, None, None] + np.array(paths)).reshape(-1, dim + 1, dim)
    for axis, other in _SHEARS.get(cell.name, []):
        corners[..., axis] -= corners[..., other]
    corners = corners[(corners >= 0).all(axis=(1, 2))]
    points, simplices = np.unique(corners.reshape(-1, dim), axis=0, return_inverse=True)
    return points / steps, simplices.reshape(-1, dim + 1)


def faces_on_sides(cell: basix.CellType, points: np.ndarray, tetrahedra: np.ndarray) -> np.ndarray:
    """For each side of a tetrahedron or a hexahedron, the small triangles that make it up."""
    faces = tetrahedra[:, list(combinations(range(4), 3))].reshape(-1, 3)
    sides = []
    for vertices in basix.topology(cell)[2]:
        a, b, c = basix.geometry(cell)[vertices[:3]]
        on_side = np.isclose((points - a) @ np.cross(b - a, c - a), 0)
        sides.append(faces[on_side[faces].all(axis=1)])
    return np.array(sides)


def section(heights: np.ndarray, data: np.ndarray, tetrahedra: np.ndarray) -> np.ndarray:
    """Triangles × corners × columns: the points' data where their height is zero."""
    below = (heights[tetrahedra] < 0).sum(axis=1)
    triangles = []
    for count, edges in _SECTIONS.items():
        cut = tetrahedra[below == count]
        cut = np.take_along_axis(cut, np.argsort(heights[cut], axis=1), axis=1)
        low, high = cut[:, edges].reshape(-1, 3, 2).transpose(2, 0, 1)
        share = (heights[low] / (heights[low] - heights[high]))[..., None]
        triangles.append((1 - share) * data[low] + share * data[high])
    return np.concatenate(triangles)
