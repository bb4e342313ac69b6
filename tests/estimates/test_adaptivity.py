"""`solve_to_accuracy` where the mesh must be refined."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem
from scipy.special import jn_zeros

import rim_dolfinx as rim
from rim_dolfinx._studies.geometry import cell_volumes
from rim_dolfinx._studies.models import model_of
from rim_dolfinx._studies.subdivision import Subdivision
from tests.estimates import known
from tests.estimates.known import L_SHAPE, l_shape, laplacian, square
from tests.support import meshes


def unknowns(function):
    return function.function_space.dofmap.index_map.size_global


def integral(expression, mesh):
    form = fem.form(expression * ufl.dx(mesh, degree=8), dtype=np.float64)
    return mesh.comm.allreduce(fem.assemble_scalar(form))


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("accuracy", "most"), [(1e-4, 2000), pytest.param(1e-8, 30_000, marks=pytest.mark.slow)]
)
def test_the_laplacian_on_the_l_shape(accuracy, most):
    result, errors = rim.solve_to_accuracy(lambda m: laplacian(m, 3), 1, accuracy, mesh=l_shape(4))
    assert abs(result.eigenvalues[0] - L_SHAPE) <= errors[0] <= accuracy * L_SHAPE
    assert unknowns(result.eigenvectors[0]) < most


@pytest.mark.slow
def test_transmission_eigenvalues_of_the_l_shape():
    # The index is 16, by way of each kind of coefficient that must follow the mesh.
    mesh = l_shape(4)
    ramp = fem.Function(fem.functionspace(mesh, ("Lagrange", 1)))
    ramp.interpolate(lambda x: 1 + x[0])
    index = fem.Constant(mesh, 15.0) + ramp - ufl.SpatialCoordinate(mesh)[0]
    problem = rim.TransmissionEigenproblem(mesh, index, degree=3)
    result, errors = rim.solve_to_accuracy(problem, 4, 1e-4)
    assert np.sqrt(result.eigenvalues) == pytest.approx(
        [1.4761, 1.5697, 1.7050, 1.7831], abs=1.3e-4
    )
    assert (errors <= 1e-4 * abs(result.eigenvalues)).all()
    assert sum(map(unknowns, result.eigenvectors[0])) < 10_000


@pytest.mark.slow
@pytest.mark.parallel
def test_a_re_entrant_edge_in_three_dimensions():
    box = dolfinx.mesh.create_box(MPI.COMM_SELF, [(-1, -1, 0), (1, 1, 1)], [4, 4, 2])
    mesh = known.without(box, lambda x: (x[0] > 0) & (x[1] < 0))
    result, errors = rim.solve_to_accuracy(lambda m: laplacian(m, 2), 1, 4e-3, mesh=mesh)
    exact = L_SHAPE + np.pi**2
    assert abs(result.eigenvalues[0] - exact) <= 2 * errors[0] <= 8e-3 * exact


def test_an_interval_too_coarse_to_have_the_eigenvalues_in_the_region():
    mesh = dolfinx.mesh.create_interval(MPI.COMM_WORLD, 3, [0, np.pi])
    region = rim.Disc(13, 12.5)
    result, _ = rim.solve_to_accuracy(lambda m: laplacian(m, 2), region, 1e-6, mesh=mesh)
    assert result.eigenvalues == pytest.approx([1, 4, 9, 16, 25], rel=1e-6)


@pytest.mark.parallel
@pytest.mark.parametrize("make", [meshes.disc, meshes.ball])
def test_subdivision_keeps_a_curved_shape_and_the_data_on_it(make):
    mesh = make(2, degree=3)
    data = fem.Function(fem.functionspace(mesh, ("DG", 1)), dtype=np.float64)
    data.x.array[:] = np.random.default_rng(0).random(len(data.x.array))
    data.x.scatter_forward()
    expression = data * (1 + ufl.SpatialCoordinate(mesh)[0])
    finer = Subdivision(mesh, np.arange(len(cell_volumes(mesh)))[::3])
    assert mesh.comm.allreduce(len(cell_volumes(finer.mesh)) - len(cell_volumes(mesh))) > 0
    assert integral(1, finer.mesh) == pytest.approx(integral(1, mesh), rel=1e-12)
    moved = finer.expression(expression)
    assert integral(moved, finer.mesh) == pytest.approx(integral(expression, mesh), rel=1e-6)


@pytest.mark.slow
def test_curved_cells_reach_what_straight_ones_say_they_cannot():
    exact = jn_zeros(0, 1)[0] ** 2

    def refined(order):
        mesh = meshes.disc(4, radius=1, degree=order)
        result, errors = rim.solve_to_accuracy(lambda m: laplacian(m, 2), 1, 1e-5, mesh=mesh)
        assert abs(result.eigenvalues[0] - exact) <= 2 * errors[0]
        return errors[0] / exact

    assert refined(4) <= 1e-5
    with pytest.warns(rim.IncompleteWarning, match="geometry is fixed"):
        assert refined(1) > 1e-2


@pytest.mark.slow
def test_a_false_mode_ends_the_refinement():
    mesh = square(3)
    with pytest.warns(rim.IncompleteWarning, match="not reached.*well posed"):
        rim.solve_to_accuracy(
            lambda m: known.nodal_maxwell_cavity(m, 1),
            rim.Rectangle(re=(0.5, 1.5)),
            1e-4,
            mesh=mesh,
        )


@pytest.mark.slow
@pytest.mark.parallel
def test_forms_without_a_function_are_carried_to_finer_meshes():
    result, errors = rim.solve_to_accuracy(laplacian(l_shape(2), 2), 1, 1e-5)
    assert abs(result.eigenvalues[0] - L_SHAPE) <= errors[0] <= 1e-5 * L_SHAPE


@pytest.mark.slow
def test_a_mesh_that_cannot_be_refined_is_named_with_its_corner():
    quadrilaterals = square(4, side=2, cell_type=dolfinx.mesh.CellType.quadrilateral)
    x, y, _ = dolfinx.mesh.compute_midpoints(quadrilaterals, 2, np.arange(16, dtype=np.int32)).T
    mesh = dolfinx.mesh.create_submesh(quadrilaterals, 2, np.flatnonzero((x < 1) | (y > 1)))[0]
    with pytest.warns(rim.IncompleteWarning, match=r"re-entrant corner at \(1, 1\).*quadrilateral"):
        rim.solve_to_accuracy(laplacian(mesh, 2), 1, 1e-6)


def test_bad_requests():
    mesh, quadrilaterals = square(2), square(2, cell_type=dolfinx.mesh.CellType.quadrilateral)
    problem = laplacian(mesh, 2)
    for error, words, given, first in [
        (TypeError, "give the first mesh", lambda m: problem, None),
        (TypeError, "must be a function", problem, mesh),
        (TypeError, "mesh must be", lambda m: problem, "square"),
        (TypeError, "must be an eigenproblem", lambda m: None, mesh),
        (ValueError, "quadrilateral cells cannot", lambda m: problem, quadrilaterals),
        (ValueError, "the mesh that it is given", lambda m: problem, mesh),
    ]:
        with pytest.raises(error, match=words):
            rim.solve_to_accuracy(given, 1, 1e-6, mesh=first)


@pytest.mark.parallel
def test_an_obstacle_and_its_absorption_follow_the_mesh():
    def pose(mesh):
        x = ufl.SpatialCoordinate(mesh)
        core = dolfinx.mesh.locate_entities(mesh, 2, lambda x: (abs(x[:2] - 1) < 0.51).all(axis=0))
        return rim.TransmissionEigenproblem(mesh, 16, absorption=1 + x[0], obstacle=core)

    mesh = square(4, side=2)
    finer = Subdivision(mesh, np.arange(len(cell_volumes(mesh)))[::3])
    carried, direct = (
        rim.solve(problem, rim.Rectangle((2, 6), (-2, 2))).eigenvalues
        for problem in (model_of(pose(mesh)).refined(finer).problem, pose(finer.mesh))
    )
    assert len(direct) > 0
    assert carried == pytest.approx(direct, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parallel
def test_a_problem_on_a_submesh_of_the_mesh_that_is_refined():
    def pose(mesh):
        cells = np.arange(len(cell_volumes(mesh)), dtype=np.int32)
        x, y, _ = dolfinx.mesh.compute_midpoints(mesh, 2, cells).T
        return laplacian(dolfinx.mesh.create_submesh(mesh, 2, cells[(x < 1) | (y > 1)])[0], 3)

    corners, ghosts = [(0, 0), (2, 2)], dolfinx.mesh.GhostMode.none
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, corners, [8, 8], ghost_mode=ghosts)
    result, errors = rim.solve_to_accuracy(pose, 1, 1e-4, mesh=mesh)
    assert abs(result.eigenvalues[0] - L_SHAPE) <= errors[0] <= 1e-4 * L_SHAPE
    assert unknowns(result.eigenvectors[0]) < 2000


@pytest.mark.slow
@pytest.mark.parallel
def test_periodic_sides_stay_matched():
    def pose(mesh):
        _, u, v = known.arguments(mesh, ("Lagrange", 2))
        x = ufl.SpatialCoordinate(mesh)
        well = fem.Constant(mesh, 20.0) * ufl.conditional(x[0] < 0.25, 0, 1)
        a = (ufl.inner(ufl.grad(u), ufl.grad(v)) + well * (1 + x[1]) * ufl.inner(u, v)) * ufl.dx
        return rim.LinearEigenproblem(a, constraints=[rim.Periodic((1, 0)), rim.Periodic((0, 1))])

    result, errors = rim.solve_to_accuracy(pose, 1, 1e-5, mesh=square(4, side=1))
    truth, _ = rim.solve_to_accuracy(pose(square(8, side=1)), 1, 1e-8)
    assert abs(result.eigenvalues[0] - truth.eigenvalues[0]) <= errors[0]


@pytest.mark.parallel
def test_the_faces_of_a_periodic_cube_are_split_alike():
    mesh, shifts = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 3, 3, 3), np.eye(3)
    for _ in range(3):
        cells = np.arange(len(cell_volumes(mesh)), dtype=np.int32)
        distances = np.linalg.norm(dolfinx.mesh.compute_midpoints(mesh, 3, cells), axis=1)
        mesh = Subdivision(mesh, cells[distances < 0.35], list(shifts)).mesh
    _, u, v = known.arguments(mesh, ("Lagrange", 2))
    a = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    problem = rim.LinearEigenproblem(a, constraints=[rim.Periodic(shift) for shift in shifts])
    found = rim.solve(problem, rim.Rectangle(re=(1, 50))).eigenvalues
    assert found == pytest.approx([4 * np.pi**2] * 6, rel=0.03)


@pytest.mark.parametrize(
    ("degree", "bounds", "wave"),
    [pytest.param(1, (80, 95), 3, marks=pytest.mark.parallel), (2, (9.85e4, 9.9e4), 100)],
)
def test_a_region_that_is_empty_on_the_first_mesh(degree, bounds, wave):
    mesh, region = dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, 8), rim.Rectangle(bounds)
    problem = laplacian(mesh, degree)
    with pytest.warns(rim.IncompleteWarning, match="may be missing"):
        assert not rim.estimate_errors(problem, rim.solve(problem, region)).size
    result, _ = rim.solve_to_accuracy(lambda m: laplacian(m, degree), region, 1e-4, mesh=mesh)
    assert result.eigenvalues == pytest.approx([(wave * np.pi) ** 2], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("region", "exact"),
    [
        (rim.Rectangle((16.7, 17.2)), [17, 17]),
        (rim.Rectangle((5.5, 7.5)), []),
        (rim.Rectangle((0, 1)), []),
        (rim.Disc(30j, 1), []),
    ],
    ids=["beyond the mesh", "a gap", "below the lowest", "off the axis"],
)
def test_a_region_is_empty_only_if_the_equation_has_no_value_there(region, exact):
    result, _ = rim.solve_to_accuracy(lambda m: laplacian(m, 1), region, 1e-2, mesh=square(3))
    assert result.eigenvalues == pytest.approx(exact, rel=1e-2)


@pytest.mark.slow
def test_a_region_whose_far_end_is_resolved_long_after_its_near_one():
    mesh = dolfinx.mesh.create_interval(MPI.COMM_WORLD, 4, [0, np.pi])
    result, _ = rim.solve_to_accuracy(
        lambda m: laplacian(m, 2), rim.Rectangle((0.5, 10_100)), 1e-3, mesh=mesh
    )
    assert result.eigenvalues == pytest.approx(np.arange(1, 101) ** 2, rel=1e-3)


@pytest.mark.slow
def test_an_empty_region_beside_a_kernel():
    result, _ = rim.solve_to_accuracy(known.maxwell_box()[0], rim.Rectangle((0.2, 0.8)), 1e-2)
    assert result.complete
    assert not result.eigenvalues.size
