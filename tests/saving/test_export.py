"""Result.export, as VTK's own reader sees it."""

import os
from dataclasses import replace

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem, geometry

import rim_dolfinx as rim
import rim_dolfinx._problems.forms.fields  # registers Functions, as posing forms would
from rim_dolfinx._files.meshes import distribute, read_cells
from rim_dolfinx._versions import RELEASE
from tests.cli.commands import record
from tests.cli.samples import write_coated_square
from tests.saving.renumbered import renumbered

vtk_xml = pytest.importorskip("vtkmodules.vtkIOXML")
from vtkmodules.util.numpy_support import vtk_to_numpy  # noqa: E402
from vtkmodules.vtkCommonCore import reference  # noqa: E402
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter  # noqa: E402

WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF


def read(path):
    reader, complaints = vtk_xml.vtkXMLUnstructuredGridReader(), []
    for event in "ErrorEvent", "WarningEvent":
        reader.AddObserver(event, lambda _, name: complaints.append(name))
    reader.SetFileName(str(path))
    reader.Update()
    assert not complaints
    return reader.GetOutput()


def array(data, name):
    real, imaginary = (vtk_to_numpy(data.GetArray(f"{name}_{part}")) for part in ("real", "imag"))
    return real + 1j * imaginary


def probed(grid, name):
    """A point inside each cell that is no node, and the value that VTK interpolates there."""
    values, points, found = array(grid.GetPointData(), name), [], []
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        point, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), (0.13, 0.29, 0.37), point, weights)
        points.append(point)
        found.append(weights @ values[[cell.GetPointId(j) for j in range(len(weights))]])
    return np.array(points), np.array(found)


def total(grid, measure):
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    return vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray(measure)).sum()


def holding(*vectors):
    """A result with these in the place of its eigenvectors."""
    problem = rim.LinearEigenproblem(np.diag(np.arange(1.0, 4)), comm=SELF)
    return replace(rim.nearest(problem, len(vectors)), eigenvectors=vectors)


def random_function(mesh, element, dtype=complex):
    function = fem.Function(fem.functionspace(mesh, element), name="E <1>", dtype=dtype)
    entries = np.random.default_rng(0).normal(size=(len(function.x.array), 2)) @ [1, 1j]
    function.x.array[:] = entries if dtype is complex else entries.real
    return function


def evaluated(function, points):
    mesh = function.function_space.mesh
    near = geometry.compute_collisions_points(geometry.bb_tree(mesh, mesh.topology.dim), points)
    cells = geometry.compute_colliding_cells(mesh, near, points)
    return function.eval(points, cells.array[cells.offsets[:-1]])


def mesh_of(cell):
    if cell == "interval":
        return dolfinx.mesh.create_unit_interval(SELF, 3)
    if cell == "prism":
        return dolfinx.mesh.create_unit_cube(SELF, 2, 2, 2, dolfinx.mesh.CellType.prism)
    return renumbered(SELF, cell, 1, size=2)


@pytest.mark.parametrize(
    ("cell", "element", "shared", "columns"),
    [
        ("interval", ("P", 4), True, [0]),
        ("triangle", ("P", 5), True, [0]),
        ("triangle", ("CR", 1), False, [0]),
        ("triangle", ("Regge", 1), False, [0, 1, 3, 4]),
        ("triangle", ("P", 1, (2, 2), True), True, [0, 1, 3, 4]),
        ("quadrilateral", ("RTCF", 3), False, [0, 1]),
        ("quadrilateral", ("DG", 0), False, [0]),
        ("tetrahedron", ("N1curl", 1), False, [0, 1, 2]),
        ("tetrahedron", ("N1curl", 3), False, [0, 1, 2]),
        ("tetrahedron", ("P", 5), True, [0]),
        ("hexahedron", ("NCE", 2), False, [0, 1, 2]),
        ("hexahedron", ("Q", 3, (3,)), True, [0, 1, 2]),
        ("prism", ("P", 1), True, [0]),
        # DOLFINx 0.10 crashes in making this space.
        *[("prism", ("P", 2), True, [0])] * (RELEASE >= (0, 11)),
    ],
    ids=str,
)
def test_vtk_interpolates_the_function_itself(tmp_path, cell, element, shared, columns):
    mesh = mesh_of(cell)
    function = random_function(mesh, element, float if cell == "interval" else complex)
    holding(function).export(tmp_path / "a.vtu")
    grid = read(tmp_path / "a.vtu")
    points, values = probed(grid, "E <1>_0")
    values = values.reshape(len(points), -1)
    assert values.shape[1] == (1, 3, 3, 9)[len(columns) - 1]
    assert values[:, columns] == pytest.approx(evaluated(function, points), abs=1e-9)
    assert not np.delete(values, columns, axis=1).any()
    assert total(grid, ("Length", "Area", "Volume")[mesh.topology.dim - 1]) == pytest.approx(1)
    assert grid.GetNumberOfCells() == mesh.topology.index_map(mesh.topology.dim).size_global
    assert (grid.GetNumberOfPoints() < grid.GetCells().GetNumberOfConnectivityIds()) == shared


def test_cells_keep_their_curves_at_a_lower_degree(tmp_path):
    path = write_coated_square(tmp_path / "a.msh", order=2)
    mesh = distribute(lambda: read_cells(path), SELF).mesh
    mesh.geometry.x[:, 1] += mesh.geometry.x[:, 0] ** 2
    function = random_function(mesh, ("P", 1))
    holding(function).export(tmp_path / "a.vtu")
    points, values = probed(read(tmp_path / "a.vtu"), "E <1>_0")
    assert values == pytest.approx(evaluated(function, points)[:, 0], abs=1e-6)


@pytest.mark.parallel
def test_the_chosen_modes_of_a_cavity(shared_tmp_path):
    """The lowest is (0, 0, sin πx sin(πy/0.8)), at unit norm."""
    mesh = dolfinx.mesh.create_box(WORLD, [(0, 0, 0), (1, 0.8, 0.3)], (6, 5, 2))
    space = fem.functionspace(mesh, ("N1curl", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    mesh.topology.create_connectivity(2, 3)
    wall = fem.locate_dofs_topological(space, 2, dolfinx.mesh.exterior_facet_indices(mesh.topology))
    bcs = [fem.dirichletbc(fem.Function(space), wall)]
    curls = ufl.inner(ufl.curl(u), ufl.curl(v)) * ufl.dx
    result = rim.nearest(rim.LinearEigenproblem(curls, bcs=bcs, skip_zero=True), 3)
    result.export(shared_tmp_path / "a.vtu", [-1, 0])
    grid = read(shared_tmp_path / "a.vtu")
    assert grid.GetPointData().GetNumberOfArrays() == 4
    assert list(vtk_to_numpy(grid.GetFieldData().GetArray("modes"))) == [2, 0]
    assert np.array_equal(array(grid.GetFieldData(), "eigenvalues"), result.eigenvalues[[2, 0]])
    points, values = probed(grid, "u_0")
    x, y, _ = np.pi * points.T
    exact = np.outer(np.sin(x) * np.sin(y / 0.8), [0, 0, 1]) / np.sqrt(0.06)
    assert len(points) == 360
    assert values * np.sign(values[:, 2].real.sum()) == pytest.approx(exact, abs=0.1)


@pytest.mark.parallel
def test_blocks_on_submeshes_and_mixed_elements(shared_tmp_path):
    mesh = dolfinx.mesh.create_unit_square(WORLD, 4, 4)
    parts = [
        dolfinx.mesh.create_submesh(mesh, dim, dolfinx.mesh.locate_entities(mesh, dim, where))[0]
        for dim, where in [(2, lambda x: x[0] < 0.51), (1, lambda x: x[1] < 0.01)]
    ]
    elements = [basix.ufl.element("P", "triangle", 2), basix.ufl.element("RT", "triangle", 2)]
    both = fem.Function(fem.functionspace(mesh, basix.ufl.mixed_element(elements)), name="u0")
    both.sub(0).interpolate(lambda x: x[0] * x[1])
    both.sub(1).interpolate(lambda x: x[1::-1])
    others = [
        fem.Function(fem.functionspace(m, ("P", 2)), name=n)
        for m, n in zip(parts, "pq", strict=True)
    ]
    for function in others:
        function.interpolate(lambda x: x[0] ** 2)
    holding((both, *others)).export(shared_tmp_path / "a.vtu")

    grid = read(shared_tmp_path / "a.vtu")
    which = vtk_to_numpy(grid.GetCellData().GetArray("mesh"))
    assert np.bincount(which).tolist() == [32, 16, 4]
    assert (total(grid, "Area"), total(grid, "Length")) == pytest.approx((1.5, 1))
    x, y, z = probed(grid, "p_0")[0].T
    truths = [("u0[0]", 0, x * y), ("u0[1]", 0, np.c_[y, x, z]), ("p", 1, x**2), ("q", 2, x**2)]
    for name, number, exact in truths:
        values = probed(grid, f"{name}_0")[1]
        assert values[which == number] == pytest.approx(exact[which == number], abs=1e-12)
        assert np.isnan(values[which != number]).all()


@pytest.mark.skipif(RELEASE < (0, 11), reason="it has no real element")
def test_fields_without_a_basis_have_their_means(tmp_path):
    mesh = renumbered(SELF, "triangle", 1)
    number = fem.Function(fem.functionspace(mesh, basix.ufl.real_element("triangle")), name="c")
    number.x.array[:] = 7
    space = fem.functionspace(mesh, basix.ufl.quadrature_element("triangle", degree=4))
    sampled = fem.Function(space, name="s")
    sampled.x.array[:] = space.tabulate_dof_coordinates()[:, 0] ** 2
    holding((number, sampled)).export(tmp_path / "a.vtu")
    grid = read(tmp_path / "a.vtu")
    assert probed(grid, "c_0")[1] == pytest.approx(7)
    assert probed(grid, "s_0")[1].mean() == pytest.approx(1 / 3)


def test_the_command_line_s_files(tmp_path):
    cube = "transmission --shape cube --index 16 --mesh-size 1 --degree 2"
    found = record(f"{cube} --lowest 1 --export {tmp_path}/a.vtu")
    grid = read(tmp_path / "a.vtu")
    assert total(grid, "Volume") == pytest.approx(1)
    assert array(grid.GetFieldData(), "eigenvalues") == pytest.approx(found["eigenvalues"])
    w, v = (array(grid.GetPointData(), f"{name}_1") for name in "wv")
    points = vtk_to_numpy(grid.GetPoints().GetData())
    outside = np.isclose(abs(points - points.min(axis=0) - 0.5).max(axis=1), 0.5)
    assert w[outside] == pytest.approx(v[outside]) and w != pytest.approx(v)
    record(f"{cube} --re 1 2 --export {tmp_path}/a.vtu")
    assert read(tmp_path / "a.vtu").GetNumberOfCells() == found["discretisation"]["cells"]


@pytest.mark.parallel
def test_bad_requests_are_refused_on_every_rank(shared_tmp_path):
    result = holding(random_function(renumbered(WORLD, "triangle", 1), ("P", 1)))
    matrix = rim.LinearEigenproblem(np.diag([1.0, 2]))
    for each, name, modes, cause in [
        (result, "a.xdmf", None, "must end in .vtu"),
        (result, "absent/a.vtu", None, "cannot write"),
        (result, "a.vtu", 1, "no mode 1 among 1"),
        (rim.nearest(matrix, 1), "a.vtu", None, "have no mesh"),
        (rim.nearest(matrix, 1, vectors=False), "a.vtu", None, "has no eigenvectors"),
        *[(result, "a.vtu", [0] * WORLD.rank, "differs between the ranks")] * (WORLD.size > 1),
    ]:
        with pytest.raises((ValueError, IndexError), match=cause):
            each.export(shared_tmp_path / name, modes)
    WORLD.Barrier()
    assert not os.listdir(shared_tmp_path)


def test_a_result_without_eigenvalues(tmp_path):
    rim.solve(rim.LinearEigenproblem(np.eye(2)), rim.Disc(5, 1)).export(tmp_path / "a.vtu")
    assert read(tmp_path / "a.vtu").GetNumberOfCells() == 0
