"""Meshes that do not conform are refused in any format, and awkward ones that do are read."""

import itertools

import meshio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rim_dolfinx._files.meshes import read_cells
from tests.cli.samples import write_solid
from tests.cli.test_mesh_files import measure

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ROUND = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)])
BOX = np.vstack([ROUND, ROUND + np.array([0, 0, 1])])


def written(path, kind, cells):
    """The cells, each given by its nodes' positions in VTK's order. Equal ones are one node."""
    cells = np.array(cells, dtype=float)
    cells = np.pad(cells, ((0, 0), (0, 0), (0, 3 - cells.shape[2])))
    points, nodes = np.unique(cells.reshape(-1, 3), axis=0, return_inverse=True)
    mesh = meshio.Mesh(points, [(kind, nodes.reshape(cells.shape[:2]))])
    mesh.write(path, **({"file_format": "gmsh22"} if path.suffix == ".msh" else {}))
    return path


def curved(*corners, bend=lambda x: x):
    corners = np.array(corners, dtype=float)
    return bend(np.vstack([corners, (corners + np.roll(corners, -1, axis=0)) / 2]))


def bent(x):
    return x + 0.2 * x[:, ::-1] ** 2 * [1, 0]


def cube_of_tetrahedra(signs):
    steps = (np.eye(3)[list(order)] for order in itertools.permutations(range(3)))
    return [(np.vstack([np.zeros(3), each.cumsum(axis=0)]) - 0.5) * signs for each in steps]


HANGING = [ROUND * 2 - (2, 0, 0), ROUND, ROUND + np.array([0, 1, 0])]
HALVES = [[(0, 0), (0, 2), (-1, 1)], [(0, 0), (1, 1), (0, 1)], [(0, 1), (1, 1), (0, 2)]]
TURNED = Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
EIGHTHS = [BOX * 2 - (0, 0, 2), *(BOX + corner for corner in ROUND)]
CROSSED = [
    *cube_of_tetrahedra(1),
    *(c + np.array([1, 0, 0]) for c in cube_of_tetrahedra([1, -1, 1])),
]


@pytest.mark.parametrize("ending", ["msh", "xdmf", "vtu", "vtk", "mesh", "med", "vol", "inp"])
def test_hanging_nodes_in_every_format(tmp_path, ending):
    with pytest.raises(ValueError, match=r"hanging nodes .* \(3, one near"):
        read_cells(written(tmp_path / f"a.{ending}", "triangle", HALVES))


@pytest.mark.parametrize(
    ("kind", "cells", "cause"),
    [
        ("quad", HANGING, "hanging nodes"),
        (
            "quad",
            [ROUND * 3 - (3, 0, 0), *(ROUND + np.array([0, y, 0]) for y in range(3))],
            "hanging",
        ),
        ("hexahedron", (np.array(EIGHTHS) @ TURNED).round(6), "hanging nodes"),
        ("triangle6", [curved(*cell, bend=bent) for cell in HALVES], "hanging nodes"),
        ("tetra", CROSSED, "without sharing a whole side"),
        ("quad", [ROUND * 3, ROUND + np.array([1, 1, 0])], "overlapping parts"),
        ("quad", [ROUND, [(1, 0, 0), (2, 0, 0), (1, 1, 0), (1, 1, 0)]], "collapsed cells"),
        ("hexahedron", [BOX[[0, 1, 2, 2, 4, 5, 6, 6]]], "collapsed cells"),
        ("triangle", [[(0, 0), (1, 0), (0, 1)], [(1, 0), (0.4, 0.4), (0, 1)]], "folded over"),
        ("hexahedron", [BOX, BOX * (1, 1, 0.5)], "folded over"),
        ("triangle6", [[(0, 0), (1, 0), (0, 1), (0.5, 0.6), (0.5, 0.5), (0, 0.5)]], "folded cells"),
        ("triangle6", [[(0, 0), (1, 0), (0, 1), (0.2, 0), (0.5, 0.5), (0, 0.5)]], "folded cells"),
    ],
    ids=range(12),
)
def test_a_mesh_that_does_not_conform(tmp_path, kind, cells, cause):
    with pytest.raises(ValueError, match=cause):
        read_cells(written(tmp_path / "a.vtu", kind, cells))


@pytest.mark.parametrize(
    ("kind", "cells", "volume"),
    [
        ("triangle6", [[(0, 0), (1, 0), (0, 1), (0.25, 0), (0.5, 0.5), (0, 0.25)]], 0.5),
        ("triangle", [[(0, 0), (1, 0), (0, 1)], [(1, 0), (0, 1), (1, 1)][::-1]], 1),
        ("triangle", [[(0, 0), (1e-9, 0), (0, 1)], [(1e-9, 0), (1, 0), (0, 1)]], 0.5),
        ("quad", [ROUND * (1, 1e-7, 0) + (0, y * 1e-7, 0) for y in (0, 1)], 2e-7),
        ("quad", [ROUND, ROUND + np.array([1, 1, 0])], 2),
        ("quad", [ROUND, ROUND + np.array([1.001, 0.3, 0])], 2),
        ("tetra", cube_of_tetrahedra(1), 1),
    ],
    ids=["quarter points", "clockwise", "needle", "thin", "corner to corner", "gap", "cube"],
)
def test_an_awkward_mesh_that_conforms(tmp_path, kind, cells, volume):
    assert measure(written(tmp_path / "a.vtu", kind, cells))["whole"] == pytest.approx(volume)


@pytest.mark.parametrize(("order", "subdivision"), [(2, 0), (3, 0), (2, 1)])
def test_coarse_curved_cells_around_a_hole(tmp_path, order, subdivision):
    def add(occ):
        occ.cut([(2, occ.addDisk(0, 0, 0, 1, 1))], [(2, occ.addDisk(0, 0, 0, 0.5, 0.5))])

    options = {"MeshSizeMax": 0.4, "SubdivisionAlgorithm": subdivision}
    path = write_solid(tmp_path / "a.msh", add, dimension=2, order=order, **options)
    assert measure(path)["whole"] == pytest.approx(0.75 * np.pi, rel=2e-3)
