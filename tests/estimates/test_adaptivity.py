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
            rim.Rectangle(re=(0.9, 1.1)),
            1e-4,
            mesh=mesh,
        )


def test_forms_without_a_function_name_it_as_the_remedy():
    with pytest.warns(rim.IncompleteWarning, match="re-entrant.*function from a mesh"):
        rim.solve_to_accuracy(laplacian(l_shape(2), 2), 1, 1e-6)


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
