"""Forms in, eigenfunctions out, on the problems where eigensolvers commonly go wrong."""

from itertools import product

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import default_scalar_type, fem, mesh
from scipy.optimize import brentq
from scipy.special import lambertw

import rim_dolfinx as rim
from tests.problems.truth import (
    METHODS,
    WORLD,
    assert_finds,
    boundary_dofs,
    clamped,
    dense,
    integral,
    laplace_forms,
    square,
)

COMPLEX_BUILD = np.dtype(default_scalar_type).kind == "c"
both_methods = pytest.mark.parametrize("method", METHODS)


def membrane(cells=6, comm=WORLD):
    return fem.functionspace(square(cells, np.pi, comm), ("Lagrange", 4))


def string():
    return fem.functionspace(mesh.create_interval(WORLD, 60, [0, np.pi]), ("Lagrange", 4))


def sums_of_squares(lowest, up_to):
    sums = [i**2 + j**2 for i, j in product(range(lowest, 11), repeat=2)]
    return [value for value in sums if value <= up_to]


@pytest.mark.parallel
@both_methods
def test_boundary_rows_give_no_false_eigenvalue(method):
    V = membrane()
    problem = rim.LinearEigenproblem(*laplace_forms(V), bcs=clamped(V))
    assert_finds(rim.solve(problem, rim.Disc(1, 0.5), method=method), [])


@both_methods
def test_a_long_interval(method):
    V = membrane(14)
    problem = rim.LinearEigenproblem(laplace_forms(V)[0], bcs=clamped(V))
    result = rim.solve(problem, rim.Rectangle(re=(1, 99)), method=method, vectors=False)
    assert_finds(result, sums_of_squares(1, up_to=99), rtol=1e-3)
    assert len(result.eigenvalues) == 67
    assert np.count_nonzero(abs(result.eigenvalues - 50) < 0.1) == 3


@pytest.mark.parallel
@both_methods
def test_a_singular_natural_shift(method):
    problem = rim.LinearEigenproblem(*laplace_forms(membrane()))
    result = rim.solve(problem, rim.Disc(0, 1.5), method=method)
    assert_finds(result, [0, 1, 1], atol=1e-7)
    np.testing.assert_allclose(result.eigenvectors[0].x.array, 1 / np.pi, rtol=1e-7)


@pytest.mark.parallel
@both_methods
def test_complex_stiffness_has_the_same_eigenfunction_on_any_ranks(method):
    for comm in (WORLD, MPI.COMM_SELF):
        V = membrane(comm=comm)
        a, b = laplace_forms(V)
        if COMPLEX_BUILD:
            problem = rim.LinearEigenproblem((1 + 0.1j) * a, b, bcs=clamped(V))
            result = rim.solve(problem, rim.Disc(3, 3), method=method)
        else:
            terms = [(lambda z: 1 + 0.1j, a), (lambda z: -z, b)]
            result = rim.solve(rim.NonlinearEigenproblem(terms, bcs=clamped(V)), rim.Disc(3, 3))
        assert_finds(result, (1 + 0.1j) * np.array([2, 5, 5]), rtol=1e-5)
        assert result.eigenvalues[0] == pytest.approx(2 + 0.2j)
        x, y, _ = V.tabulate_dof_coordinates().T
        exact = 2 / np.pi * np.sin(x) * np.sin(y)
        np.testing.assert_allclose(result.eigenvectors[0].x.array, exact, atol=2e-5)


@both_methods
def test_a_gap_and_then_twenty_values_of_a_string(method):
    V = string()
    problem = rim.LinearEigenproblem(*laplace_forms(V), bcs=clamped(V))
    assert_finds(rim.solve(problem, rim.Disc(6.5, 1), method=method), [])
    result = rim.solve(problem, rim.Rectangle(re=(0.5, 420)), method=method)
    assert_finds(result, np.arange(1, 21) ** 2, rtol=1e-6)


@both_methods
def test_a_magnetic_potential_leaves_the_eigenvalues_alone(method):
    q, V = 1.7, string()
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    if COMPLEX_BUILD:
        a = ufl.inner(u.dx(0) + 1j * q * u, v.dx(0) + 1j * q * v) * ufl.dx
        problem = rim.LinearEigenproblem(a, bcs=clamped(V))
    else:
        forms = *laplace_forms(V), (u * v.dx(0) - u.dx(0) * v) * ufl.dx
        S, M, C = dense(rim.PolynomialEigenproblem(forms, bcs=clamped(V)))
        problem = rim.LinearEigenproblem(S + 1j * q * C + q**2 * M, M)
    result = rim.solve(problem, rim.Rectangle(re=(0, 30)), method=method)
    assert_finds(result, [1, 4, 9, 16, 25], rtol=1e-7)


@pytest.mark.parallel
@both_methods
@pytest.mark.parametrize("c", [0, 3])
def test_a_damped_string(c, method):
    V = string()
    a, b = laplace_forms(V)
    problem = rim.PolynomialEigenproblem([a, c * b, b], bcs=clamped(V))
    result = rim.solve(problem, rim.Rectangle(re=(-4, 1), im=(-6.5, 6.5)), method=method)
    roots = np.concatenate([np.roots([1, c, j**2]) for j in range(1, 9)])
    assert_finds(result, roots[abs(roots.imag) <= 6.5], rtol=1e-7)


@pytest.mark.parallel
def test_a_delay_equation_has_more_eigenvalues_than_unknowns():
    problem = rim.NonlinearEigenproblem(
        [(lambda z: z, np.eye(1)), (lambda z: np.exp(-z), np.eye(1))]
    )
    result = rim.solve(problem, rim.Rectangle(re=(-5, 1), im=(-30, 30)))
    assert_finds(result, lambertw(-1, np.arange(-5, 5)))


@pytest.mark.parallel
def test_conditions_on_one_component_of_a_vector():
    V = fem.functionspace(square(6, np.pi), ("Lagrange", 4, (2,)))
    bc = fem.dirichletbc(default_scalar_type(0), boundary_dofs(V.sub(1)), V.sub(1))
    result = rim.solve(rim.LinearEigenproblem(*laplace_forms(V), bcs=[bc]), rim.Disc(0, 6))
    assert_finds(result, sums_of_squares(0, up_to=6) + sums_of_squares(1, up_to=6), atol=1e-4)
    for u in result.eigenvectors:
        assert not u.x.array[boundary_dofs(V.sub(1))].any()
        assert integral(ufl.inner(u, u), V.mesh) == pytest.approx(1)


@pytest.mark.parallel
@both_methods
def test_stokes_flow_with_its_singular_mass_matrix(method):
    domain = square(8)
    velocity = basix.ufl.element("Lagrange", "triangle", 3, shape=(2,))
    pressure = basix.ufl.element("Lagrange", "triangle", 2)
    W = fem.functionspace(domain, basix.ufl.mixed_element([velocity, pressure]))
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = ufl.inner(ufl.grad(u), ufl.grad(v)) - ufl.inner(p, ufl.div(v)) - ufl.inner(ufl.div(u), q)
    domain.topology.create_connectivity(1, 2)
    walls = mesh.exterior_facet_indices(domain.topology)
    U, P = W.sub(0).collapse()[0], W.sub(1).collapse()[0]
    no_slip = fem.locate_dofs_topological((W.sub(0), U), 1, walls)
    corner = fem.locate_dofs_geometrical((W.sub(1), P), lambda x: np.isclose(x[0] + x[1], 0))
    bcs = [
        fem.dirichletbc(fem.Function(U), no_slip, W.sub(0)),
        fem.dirichletbc(fem.Function(P), corner, W.sub(1)),
    ]
    problem = rim.LinearEigenproblem(a * ufl.dx, ufl.inner(u, v) * ufl.dx, bcs=bcs)
    # These are also the buckling loads of the clamped square plate.
    exact = [52.344691, 92.124394, 92.124394]
    assert_finds(rim.solve(problem, rim.Rectangle(re=(0, 100)), method=method), exact, rtol=1e-3)


@pytest.mark.parallel
@both_methods
def test_a_maxwell_cavity_beside_its_kernel(method):
    V = fem.functionspace(square(8, np.pi), ("N1curl", 2))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    problem = rim.LinearEigenproblem(ufl.inner(ufl.curl(u), ufl.curl(v)) * ufl.dx, bcs=clamped(V))
    result = rim.solve(problem, rim.Rectangle(re=(0.5, 6)), method=method)
    assert_finds(result, [1, 1, 2, 4, 4, 5, 5], rtol=1e-3)
    for value, mode in zip(result.eigenvalues, result.eigenvectors, strict=True):
        assert integral(ufl.inner(ufl.curl(mode), ufl.curl(mode)), V.mesh) == pytest.approx(value)


@both_methods
def test_an_indefinite_weight_gives_eigenvalues_of_both_signs(method):
    V = string()
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    sign = ufl.conditional(ufl.SpatialCoordinate(V.mesh)[0] < np.pi / 2, 1, -1)
    b = sign * ufl.inner(u, v) * ufl.dx
    problem = rim.LinearEigenproblem(laplace_forms(V)[0], b, bcs=clamped(V))
    t = np.array([brentq(lambda t: np.tan(t) + np.tanh(t), a, a + 1) for a in (2, 5)])
    exact = np.outer([1, -1], (2 * t / np.pi) ** 2).ravel()
    assert_finds(rim.solve(problem, rim.Disc(0, 20), method=method), exact, rtol=1e-7)
