"""Large searches take no factorization that they can do without."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import curl, div, dx, grad, inner

import rim_dolfinx as rim
from rim_dolfinx._backends.petsc.options import SolverOptions
from rim_dolfinx._kernel import native
from rim_dolfinx._kernel.ordering import analyse
from rim_dolfinx._shifted.forecast import DOUBT, Forecast

pytestmark = pytest.mark.skipif(
    not native or SolverOptions(None, None).any_set, reason="it is about the kernel"
)


def held(part, whole, where=lambda x: np.full(x.shape[1], True)):
    facet = whole.mesh.topology.dim - 1
    facets = mesh.locate_entities_boundary(whole.mesh, facet, where)
    return [fem.dirichletbc(fem.Function(whole), fem.locate_dofs_topological(part, facet, facets))]


@pytest.mark.parametrize(("cells", "degree"), [(7, 2), pytest.param(5, 3, marks=pytest.mark.slow)])
def test_the_lowest_of_a_cavity_take_two_factorizations(cells, degree):
    V = fem.functionspace(mesh.create_unit_cube(MPI.COMM_SELF, *[cells] * 3), ("N1curl", degree))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    problem = rim.LinearEigenproblem(inner(curl(u), curl(v)) * dx, bcs=held(V, V), skip_zero=True)
    result = rim.nearest(problem, 5)
    np.testing.assert_allclose(result.eigenvalues / np.pi**2, [2, 2, 2, 3, 3], rtol=1e-3)
    assert result.complete and result.stats.factorizations <= 2


def test_a_plane_mesh_of_degree_one_takes_one():
    V = fem.functionspace(mesh.create_unit_square(MPI.COMM_SELF, 200, 200), ("Lagrange", 1))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    problem = rim.LinearEigenproblem(inner(grad(u), grad(v)) * dx, bcs=held(V, V))
    result, counted = (rim.nearest(problem, 4, method=method) for method in ("auto", "lanczos"))
    np.testing.assert_allclose(result.eigenvalues / np.pi**2, [2, 5, 5, 8], rtol=1e-3)
    np.testing.assert_allclose(result.eigenvalues, counted.eigenvalues, rtol=1e-10)
    assert (result.stats.factorizations, counted.evidence) == (1, "inertia")


def test_the_pressures_on_tetrahedra_find_their_pivots():
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 6, 6, 6)
    parts = [basix.ufl.element("P", "tetrahedron", 2, shape=(3,))]
    parts.append(basix.ufl.element("P", "tetrahedron", 1))
    V = fem.functionspace(cube, basix.ufl.mixed_element(parts))
    (u, p), (v, q) = ufl.TrialFunctions(V), ufl.TestFunctions(V)
    a = (inner(grad(u), grad(v)) - inner(p, div(v)) - inner(div(u), q)) * dx
    walls = held(V.sub(0), V, lambda x: (x[0] < 0.999) | (x[1] < 1e-9))
    problem = rim.LinearEigenproblem(a, inner(u, v) * dx, bcs=walls)
    ours, mumps = (rim.nearest(problem, 2, backend=name) for name in ("auto", "petsc"))
    np.testing.assert_allclose(ours.eigenvalues, mumps.eigenvalues, rtol=1e-9)
    assert ours.stats.backends == ("native",)


@pytest.mark.parametrize("degree", [1, 4])
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_forecast_holds_at_any_degree(dimension, degree):
    create = mesh.create_unit_square if dimension == 2 else mesh.create_unit_cube
    domain = create(MPI.COMM_SELF, *[{2: 60, 3: 16}[dimension] // degree] * dimension)
    function = rim.TransmissionEigenproblem(domain, 16, degree=degree)._function
    forecast = Forecast.of(function.rows, function.matrices, 1.0)
    assert 1 / DOUBT < forecast.factor_work / analyse(function.matrices).work < DOUBT
    # By Weyl's law.
    assert forecast.count(0, 0.04) / forecast.count(0, 0.01) == pytest.approx(2**dimension)


def test_a_first_shift_that_is_far_too_high_is_left_early():
    """Thin cells raise the top of the spectrum, and with it the forecast."""
    problem = rim.TransmissionEigenproblem(mesh.create_unit_square(MPI.COMM_SELF, 150, 4), 16)
    result = rim.nearest(problem, 10)
    disc = rim.solve(problem, rim.Disc(0, 1.001 * abs(result.eigenvalues).max()))
    np.testing.assert_allclose(np.sort(result.eigenvalues), disc.eigenvalues, rtol=1e-8)
    assert result.complete and result.stats.factorizations == 2 and result.stats.solves < 300


def test_the_end_of_a_flow_takes_one_search():
    V = fem.functionspace(mesh.create_unit_square(MPI.COMM_SELF, 16, 16), ("Lagrange", 2))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (inner(grad(u), grad(v)) + inner(4 * u.dx(0), v)) * dx
    result = rim.extreme(rim.LinearEigenproblem(a, bcs=held(V, V)), 3, "leftmost")
    np.testing.assert_allclose(result.eigenvalues, 4 + np.pi**2 * np.array([2, 5, 5]), rtol=1e-3)
    assert result.complete and result.stats.factorizations == 3
