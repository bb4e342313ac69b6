"""Block forms in every notation, compiled forms, and spaces on submeshes."""

import gc

import basix.ufl
import numpy as np
import pytest
import scipy.linalg
import ufl
from dolfinx import default_scalar_type, fem, mesh

import rim_dolfinx as rim
from rim_dolfinx._versions import RELEASE
from tests.problems.cells import bloch, plane_waves
from tests.problems.closed_forms import bar_against_column
from tests.problems.coupled import Halves
from tests.problems.truth import (
    WORLD,
    assert_finds,
    assert_same,
    boundary_dofs,
    clamped,
    dense,
    integral,
    laplace_forms,
    qz,
    square,
)
from tests.support.roots import zeros

TAYLOR_HOOD = [("Lagrange", 3, (2,)), ("Lagrange", 2)]


def stokes(u, p, v, q):
    a = ufl.inner(ufl.grad(u), ufl.grad(v)) - ufl.inner(p, ufl.div(v)) - ufl.inner(ufl.div(u), q)
    return a * ufl.dx, ufl.inner(u, v) * ufl.dx


def pinned_stokes(domain):
    parts = [fem.functionspace(domain, element).ufl_element() for element in TAYLOR_HOOD]
    W = fem.functionspace(domain, basix.ufl.mixed_element(parts))
    P = W.sub(1).collapse()[0]
    corner = fem.locate_dofs_geometrical((W.sub(1), P), lambda x: np.isclose(x[0] + x[1], 0))
    held = np.union1d(boundary_dofs(W.sub(0)), corner[0]).astype(np.int32)
    forms = stokes(*ufl.TrialFunctions(W), *ufl.TestFunctions(W))
    return rim.LinearEigenproblem(*forms, bcs=[fem.dirichletbc(fem.Function(W), held)])


@pytest.mark.parallel
@pytest.mark.skipif(RELEASE < (0, 11), reason="DOLFINx has real elements from 0.11")
def test_stokes_with_a_multiplier_for_the_mean_pressure():
    domain, region = square(8), rim.Rectangle(re=(0, 100))
    elements = *TAYLOR_HOOD, basix.ufl.real_element("triangle")
    spaces = [fem.functionspace(domain, element) for element in elements]
    W = ufl.MixedFunctionSpace(*spaces)
    (u, p, r), (v, q, s) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a, b = stokes(u, p, v, q)
    a += (ufl.inner(r, q) + ufl.inner(p, s)) * ufl.dx
    result = rim.solve(rim.LinearEigenproblem(a, b, bcs=clamped(spaces[0])), region)

    assert_finds(result, rim.solve(pinned_stokes(domain), region).eigenvalues)
    assert result.eigenvalues[0] == pytest.approx(52.3447, rel=1e-4)
    for functions in result.eigenvectors:
        assert isinstance(functions, tuple)
        assert [function.function_space for function in functions] == spaces
        assert sum(integral(ufl.inner(f, f), domain) for f in functions) == pytest.approx(1)
        assert integral(functions[1], domain) == pytest.approx(0, abs=1e-9)


def nested(V, Q):
    (u, p), (v, q) = map(ufl.TrialFunction, (V, Q)), map(ufl.TestFunction, (V, Q))
    stiffness, mass = laplace_forms(V)
    couplings = -ufl.inner(p, ufl.div(v)) * ufl.dx, -ufl.inner(ufl.div(u), q) * ufl.dx
    return [[stiffness, couplings[0]], [couplings[1], None]], [[mass, None], [None, 0 * mass]]


def monolithic(V, Q):
    W = ufl.MixedFunctionSpace(V, Q)
    return stokes(*ufl.TrialFunctions(W), *ufl.TestFunctions(W))


def linearised(V, Q):
    W, state = ufl.MixedFunctionSpace(V, Q), (fem.Function(V), fem.Function(Q))
    residual, _ = stokes(*state, *ufl.TestFunctions(W))
    return ufl.derivative(residual, state, ufl.TrialFunctions(W)), monolithic(V, Q)[1]


def roundabout(V, Q):
    W = ufl.MixedFunctionSpace(V, Q)
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    p = ufl.conditional(ufl.SpatialCoordinate(V.mesh)[0] > -1, p, 0)
    trial, test = (ufl.as_vector([f[0], f[1], g]) for f, g in ((u, p), (v, q)))
    mass = ufl.inner(ufl.diag(ufl.as_vector([1, 1, 0])) * trial, test) * ufl.dx
    return stokes(ufl.variable(u), p, v, q)[0], mass


NOTATIONS = {
    "mixed space": monolithic,
    "nested": nested,
    "extracted": lambda V, Q: map(ufl.extract_blocks, monolithic(V, Q)),
    "compiled": lambda V, Q: (fem.form(nested(V, Q)[0]), nested(V, Q)[1]),
    "extracted and compiled": lambda V, Q: fem.form(map(ufl.extract_blocks, monolithic(V, Q))),
    "arrays": lambda V, Q: (np.array(nested(V, Q)[0]), monolithic(V, Q)[1]),
    "derivative": linearised,
    "variables and vectors": roundabout,
}


@pytest.mark.parametrize("notation", NOTATIONS)
def test_every_notation_with_conditions_on_both_blocks(notation):
    domain = square(2)
    V, Q = (fem.functionspace(domain, element) for element in TAYLOR_HOOD)
    corner = fem.locate_dofs_geometrical(Q, lambda x: np.isclose(x[0] + x[1], 0))
    bcs = [fem.dirichletbc(default_scalar_type(0), corner, Q), *clamped(V)]
    problem = rim.LinearEigenproblem(*NOTATIONS[notation](V, Q), bcs=bcs)
    assert_same(qz(problem)[:10], qz(pinned_stokes(domain))[:10])


def test_blocks_of_a_polynomial_and_a_nonlinear_problem():
    """u′ = λ v and v′ = λ u e^(iλ/9) with u = 0 at the ends; without the exponential, λ = ±ijπ."""
    domain = mesh.create_unit_interval(WORLD, 20)
    V, Q = fem.functionspace(domain, ("Lagrange", 4)), fem.functionspace(domain, ("DG", 3))
    W = ufl.MixedFunctionSpace(V, Q)
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = (ufl.inner(p, v.dx(0)) - ufl.inner(u.dx(0), q)) * ufl.dx
    first, second = ufl.inner(u, v) * ufl.dx, ufl.inner(p, q) * ufl.dx
    region = rim.Rectangle(re=(-3, 3), im=(1, 8))
    linear = rim.PolynomialEigenproblem([a, first + second], bcs=clamped(V))
    assert_finds(rim.solve(linear, region), [1j * np.pi, 2j * np.pi], rtol=1e-7)
    terms = [(lambda z: 1, a), (lambda z: z * np.exp(1j * z / 9), first), (lambda z: z, second)]
    exact = zeros(lambda z: np.sinh(z * np.exp(1j * z / 18)), region.re, region.im)
    assert len(exact) > 0
    result = rim.solve(rim.NonlinearEigenproblem(terms, bcs=clamped(V)), region)
    assert_finds(result, exact, rtol=1e-7)


def test_without_b_every_block_has_its_l2_product():
    domain = square(3)
    V, Q = (fem.functionspace(domain, element) for element in TAYLOR_HOOD)
    blocks = [[laplace_forms(V)[0], None], [None, laplace_forms(Q)[0]]]
    separate = [qz(rim.LinearEigenproblem(*laplace_forms(space))) for space in (V, Q)]
    assert_same(qz(rim.LinearEigenproblem(blocks)), np.concatenate(separate))


def test_eigenfunctions_of_compiled_forms_are_on_the_users_space():
    V = fem.functionspace(square(6, np.pi), ("Lagrange", 4))
    problem = rim.LinearEigenproblem(fem.form(laplace_forms(V)[0]), bcs=clamped(V))
    (u,) = rim.solve(problem, rim.Disc(2, 1)).eigenvectors
    assert u.function_space == V
    x = ufl.SpatialCoordinate(V.mesh)
    assert integral(u * ufl.sin(x[0]) * ufl.sin(x[1]), V.mesh) == pytest.approx(np.pi / 2, rel=1e-6)


@pytest.mark.parallel
def test_compiled_forms_that_have_outlived_their_space():
    def forms(compiled):
        elements = [
            basix.ufl.element("N1curl", "triangle", 1),
            basix.ufl.element("Lagrange", "triangle", 1, shape=(2, 2), symmetry=True),
            basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)),
        ]
        V = fem.functionspace(square(3), basix.ufl.mixed_element(elements))
        return fem.form(laplace_forms(V)[0]) if compiled else laplace_forms(V)[0]

    stiffness = forms(compiled=True)
    gc.collect()
    constraints = bloch(np.eye(2), (0.3, 0.5))
    rebuilt, kept = (
        rim.LinearEigenproblem(a, constraints=constraints) for a in (stiffness, forms(False))
    )
    np.testing.assert_allclose(dense(rebuilt), dense(kept), atol=1e-13)


STEEL, WATER = (7850, 210e9), (1000, 2.2e9)


@pytest.mark.parallel
def test_a_steel_bar_against_a_water_column():
    halves = Halves(mesh.create_interval(WORLD, 60, [0, 1.5]), cut=1)
    U, P = (fem.functionspace(part, ("Lagrange", 4)) for part in halves.meshes)
    W = ufl.MixedFunctionSpace(U, P)
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    solid, fluid = (ufl.dx(part) for part in halves.meshes)
    a = STEEL[1] * ufl.inner(u.dx(0), v.dx(0)) * solid + ufl.inner(p("-"), v("+")) * halves.dS
    a += ufl.inner(p.dx(0), q.dx(0)) / WATER[0] * fluid
    b = STEEL[0] * ufl.inner(u, v) * solid + ufl.inner(p, q) / WATER[1] * fluid
    b -= ufl.inner(u("+"), q("-")) * halves.dS
    end = fem.locate_dofs_geometrical(U, lambda x: x[0] == 0)
    bcs = [fem.dirichletbc(default_scalar_type(0), end, U)]
    problem = rim.LinearEigenproblem(a, b, bcs=bcs, entity_maps=halves.maps)

    top = 4e4
    result = rim.solve(problem, rim.Rectangle(re=(1e-4 * top**2, top**2)))
    exact = bar_against_column((*STEEL, 1), (*WATER, 0.5), top / 100, top)
    assert len(exact) == 6
    assert_finds(result, exact**2, rtol=1e-7)
    displacement, pressure = result.eigenvectors[0]
    assert (displacement.function_space, pressure.function_space) == (U, P)


@pytest.mark.parallel
def test_a_coefficient_of_the_parent_mesh_on_a_submesh():
    halves = Halves(square(4), cut=0.5)
    V = fem.functionspace(halves.meshes[1], ("Lagrange", 2))
    stiffness, _ = laplace_forms(V)
    mass = ufl.inner(ufl.TrialFunction(V), ufl.TestFunction(V))

    def weighted(domain):
        n = fem.Function(fem.functionspace(domain, ("Lagrange", 1)), dtype=np.complex128)
        n.interpolate(lambda x: 9 + 4 * x[0] + 1j * x[1])
        return n * mass * ufl.dx(V.mesh)

    def linear(b, **maps):
        return rim.LinearEigenproblem(stiffness, b, **maps)

    def transmission(b, **maps):
        return rim.TransmissionEigenproblem.from_forms((stiffness, b), laplace_forms(V), **maps)

    for posed in linear, transmission:
        through_map = posed(weighted(halves.parent), entity_maps=halves.maps)
        np.testing.assert_allclose(dense(through_map), dense(posed(weighted(V.mesh))), atol=1e-13)


@pytest.mark.parallel
def test_a_multiplier_on_a_mesh_of_facets_imposes_the_boundary_condition():
    V = fem.functionspace(square(4), ("Lagrange", 2))
    V.mesh.topology.create_connectivity(1, 2)
    rim_mesh, to_parent, *_ = mesh.create_submesh(
        V.mesh, 1, mesh.exterior_facet_indices(V.mesh.topology)
    )
    W = ufl.MixedFunctionSpace(V, fem.functionspace(rim_mesh, ("Lagrange", 2)))
    (u, m), (v, n) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    a += (ufl.inner(m, v) + ufl.inner(u, n)) * ufl.ds(V.mesh)
    problem = rim.LinearEigenproblem(a, ufl.inner(u, v) * ufl.dx, entity_maps=[to_parent])
    exact = qz(rim.LinearEigenproblem(*laplace_forms(V), bcs=clamped(V)))
    assert_finds(rim.solve(problem, rim.Disc(0, 120)), exact[abs(exact) < 120])


@pytest.mark.parallel
def test_periodic_blocks_on_two_submeshes():
    """The halves of a strip, joined by a penalty that is exact for the waves along the joint."""
    halves = Halves(square(6), cut=0.5)
    W = ufl.MixedFunctionSpace(*(fem.functionspace(m, ("Lagrange", 4)) for m in halves.meshes))
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    left, right = (ufl.dx(part) for part in halves.meshes)
    a = ufl.inner(ufl.grad(u), ufl.grad(v)) * left + ufl.inner(ufl.grad(p), ufl.grad(q)) * right
    a += 1e7 * ufl.inner(u("+") - p("-"), v("+") - q("-")) * halves.dS
    problem = rim.LinearEigenproblem(
        a, entity_maps=halves.maps, constraints=[rim.Periodic((0, 1), np.exp(1j))]
    )
    exact = np.add.outer((np.pi * np.arange(3)) ** 2, plane_waves(np.eye(1), 1, 45))
    result = rim.solve(problem, rim.Rectangle(re=(0, 45), im=(-1, 1)))
    assert_finds(result, exact[exact < 45], rtol=1e-5)


@pytest.mark.parallel
def test_a_transmission_problem_of_blocks():
    V = fem.functionspace(square(3), ("Lagrange", 2))

    def diagonal(first, second):
        return [[first, None], [None, second]]

    (a, b), (other_a, other_b) = laplace_forms(V), laplace_forms(V.clone())
    stiffness = diagonal(fem.form(a), other_a)
    problem = rim.TransmissionEigenproblem.from_forms(
        (stiffness, diagonal(16 * b, 9 * other_b)), (stiffness, diagonal(b, other_b))
    )
    exact = np.concatenate([qz(rim.TransmissionEigenproblem(V.mesh, n)) for n in (16, 9)])
    result = rim.solve(problem, rim.Disc(0, 12))
    assert_finds(result, exact[abs(exact) < 12], rtol=1e-7)
    (w, other_w), (v, _) = result.eigenvectors[0]
    np.testing.assert_array_equal(w.x.array[boundary_dofs(V)], v.x.array[boundary_dofs(V)])
    np.testing.assert_allclose(other_w.x.array, 0, atol=1e-8)


def test_integrals_with_different_sets_of_tags():
    V = fem.functionspace(square(4), ("Lagrange", 1))
    mass = ufl.inner(ufl.TrialFunction(V), ufl.TestFunction(V))
    regions = [lambda x: x[0] < 0.51, lambda x: x[1] < 0.26]
    tags = [mesh.meshtags(V.mesh, 2, mesh.locate_entities(V.mesh, 2, r), 1) for r in regions]
    b = sum(mass * ufl.dx(1, subdomain_data=each) for each in tags) + mass * ufl.dx
    assert -dense(rim.LinearEigenproblem(laplace_forms(V)[0], b))[1].sum() == pytest.approx(1.75)


def test_more_components_than_dolfinx_has_block_sizes_for():
    domain = mesh.create_unit_interval(WORLD, 8)
    scalar, many = (fem.functionspace(domain, ("Lagrange", 1, shape)) for shape in (None, (10,)))
    a, minus_b = dense(rim.LinearEigenproblem(*laplace_forms(scalar)))
    result = rim.solve(rim.LinearEigenproblem(1j * laplace_forms(many)[0]), rim.Disc(10j, 3))
    assert_finds(result, 10 * [1j * scipy.linalg.eigvalsh(a, -minus_b)[1]])
    assert integral(ufl.inner(*2 * [result.eigenvectors[0]]), domain) == pytest.approx(1)
