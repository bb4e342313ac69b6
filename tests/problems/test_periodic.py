"""Periodic cells against plane waves, transfer matrices, and the condition itself."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import scipy.linalg
import ufl
from dolfinx import default_scalar_type, fem, geometry, mesh

import rim_dolfinx as rim
from tests.problems.cells import HEXAGONAL, bloch, grid, hexagon, parallelepiped, plane_waves
from tests.problems.truth import (
    WORLD,
    assert_finds,
    assert_same,
    curl_forms,
    dense,
    integral,
    laplace_forms,
    square,
)
from tests.support.meshes import from_simplices
from tests.support.roots import zeros

pytestmark = pytest.mark.filterwarnings("error:.*left as walls")

SQUARE, CUBE = np.eye(2), np.eye(3)
THREE_WAYS = np.array([*HEXAGONAL, HEXAGONAL[1] - HEXAGONAL[0]])
OBLIQUE = np.array([[1, 0.1, 0], [0.3, 0.9, 0.1], [-0.2, 0.25, 1.1]])


def quartic(domain):
    return fem.functionspace(domain, ("Lagrange", 4))


def below(problem, top):
    return rim.solve(problem, rim.Rectangle(re=(-1, top), im=(-1, 1)))


@pytest.mark.parametrize("kappa", [(0, 0), (np.pi, np.pi), (0.7, -2.1)], ids=str)
def test_the_laplacian_on_the_square(kappa):
    V = quartic(parallelepiped("triangle", 6))
    problem = rim.LinearEigenproblem(*laplace_forms(V), constraints=bloch(SQUARE, kappa))
    assert problem._function.size == 24**2
    assert_finds(below(problem, 105), plane_waves(SQUARE, kappa, 105), rtol=5e-5, atol=1e-9)


def test_real_phases_keep_the_matrices_real():
    forms = laplace_forms(quartic(square(2)))
    problem = rim.LinearEigenproblem(*forms, constraints=bloch(SQUARE, (np.pi, 2 * np.pi)))
    assert [matrix.dtype for matrix in problem._function.matrices] == [np.float64] * 2


@pytest.mark.parallel
def test_an_eigenfunction_is_the_whole_plane_wave():
    V, kappa = quartic(parallelepiped("triangle", 6)), np.array([0.7, -2.1])
    problem = rim.LinearEigenproblem(*laplace_forms(V), constraints=bloch(SQUARE, kappa))
    (u,) = below(problem, 10).eigenvectors
    amplitudes = u.x.array / np.exp(1j * V.tabulate_dof_coordinates()[:, :2] @ kappa)
    amplitudes = np.concatenate(WORLD.allgather(amplitudes))
    assert abs(amplitudes[0]) == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(amplitudes, amplitudes[0], atol=1e-5)


@pytest.mark.parametrize("kappa", [(0, 0), (np.pi, np.pi), (0.7, -2.1)], ids=str)
def test_curl_curl_on_the_square(kappa):
    V = fem.functionspace(parallelepiped("triangle", 6), ("N1curl", 3))
    problem = rim.LinearEigenproblem(
        *curl_forms(V), constraints=bloch(SQUARE, kappa), skip_zero=True
    )
    exact = plane_waves(SQUARE, kappa, 60)
    assert_finds(rim.solve(problem, rim.Disc(0, 60)), exact[exact > 0], rtol=2e-4)


@pytest.mark.parallel
@pytest.mark.parametrize(("cell", "lattice"), [("tetrahedron", CUBE), ("hexahedron", OBLIQUE)])
def test_curl_curl_on_a_cube_has_each_value_twice(cell, lattice):
    V, kappa = fem.functionspace(parallelepiped(cell, 3, lattice), ("N1curl", 2)), (0.4, -1.0, 2.2)
    problem = rim.LinearEigenproblem(
        *curl_forms(V), constraints=bloch(lattice, kappa), skip_zero=True
    )
    exact = plane_waves(lattice, kappa, 25)
    assert len(exact) == 2
    assert_finds(rim.solve(problem, rim.Disc(0, 25), vectors=False), np.repeat(exact, 2), rtol=2e-2)


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("domain", "shifts"),
    [
        (lambda: parallelepiped("triangle", 6, HEXAGONAL), HEXAGONAL),
        (lambda: hexagon(4), THREE_WAYS),
        (lambda: hexagon(4), THREE_WAYS * [[1], [-1], [1]]),
        (lambda: parallelepiped("triangle", 6, np.diag(np.diag(HEXAGONAL))), THREE_WAYS),
    ],
    ids=["rhombus", "hexagon", "shifts in a loop", "bricks"],
)
def test_any_cell_of_a_lattice_has_its_bands(domain, shifts):
    kappa = 4 * np.pi / 3, 0  # a corner of the Brillouin zone, where three bands meet
    problem = rim.LinearEigenproblem(
        *laplace_forms(quartic(domain())), constraints=bloch(shifts, kappa)
    )
    assert_finds(below(problem, 80), plane_waves(HEXAGONAL, kappa, 80), rtol=5e-5)


@pytest.mark.parallel
def test_a_pair_of_sides_that_no_condition_names_is_pointed_out():
    forms = laplace_forms(quartic(hexagon(1)))
    with pytest.warns(UserWarning, match=r"shift \(0\.5, -0\.866025\).*left as walls"):
        rim.LinearEigenproblem(*forms, constraints=bloch(HEXAGONAL, (1, 2)))


def folded_sheet(count):
    """A unit square in space, with a sharp ridge along its middle; its period is 0.28."""
    points, cells = grid("triangle", count)
    x, y = points.T
    return from_simplices(np.column_stack([0.28 * x, y, 0.96 * (0.5 - abs(x - 0.5))]), cells)


def test_a_folded_shell():
    constraints = [rim.Periodic((0.28, 0, 0), np.exp(1j)), rim.Periodic((0, 1, 0))]
    forms = laplace_forms(quartic(folded_sheet(6)))
    problem = rim.LinearEigenproblem(*forms, constraints=constraints)
    assert_finds(below(problem, 45), plane_waves(SQUARE, (1, 0), 45), rtol=1e-5)

    torn = folded_sheet(6)
    torn.geometry.x[np.isclose(torn.geometry.x, (0, 0.5, 0)).all(axis=1), 1] += 0.02
    with pytest.raises(ValueError, match="do not match"):
        rim.LinearEigenproblem(*laplace_forms(quartic(torn)), constraints=constraints)


def test_conditions_that_repeat_others_change_nothing():
    forms, kappa = laplace_forms(quartic(parallelepiped("triangle", 2))), (0.7, -2.1)
    plain, repeated = (
        dense(rim.LinearEigenproblem(*forms, constraints=bloch(shifts, kappa)))
        for shifts in (SQUARE, [(-1, 0), (1, 0), (0, -1), (1, 1), (0, 1), (1, 0)])
    )
    assert_same(*(scipy.linalg.eigvalsh(a, -b) for a, b in (plain, repeated)))


@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_curved_sides_in_any_units(scale):
    domain = from_simplices(*grid("triangle", 6), degree=3)
    x = domain.geometry.x
    x[:, :2] = scale * (100 + x[:, :2] + 0.06 * np.sin(2 * np.pi * x[:, 1::-1]))
    kappa = np.array([0.7, -2.1])
    problem = rim.LinearEigenproblem(
        *laplace_forms(quartic(domain)), constraints=bloch(scale * SQUARE, kappa / scale)
    )
    result = rim.solve(problem, rim.Rectangle(re=(0, 45 / scale**2), im=np.r_[-1, 1] / scale**2))
    assert_finds(result, plane_waves(SQUARE, kappa, 45) / scale**2, rtol=1e-4)


@pytest.mark.parallel
@pytest.mark.parametrize("walls", [(0,), (0, 1)], ids=["one wall", "two walls"])
def test_a_channel_with_walls_along_it(walls):
    V = quartic(parallelepiped("triangle", 6))
    held = fem.locate_dofs_geometrical(V, lambda x: np.isin(x[1].round(9), walls))
    problem = rim.LinearEigenproblem(
        *laplace_forms(V),
        bcs=[fem.dirichletbc(default_scalar_type(0), held, V)],
        constraints=rim.Periodic((1, 0), np.exp(1j)),
    )
    across = np.pi * (np.arange(1, 6) - 0.5 * (len(walls) == 1))
    exact = np.add.outer(across**2, (1 + 2 * np.pi * np.arange(-2, 3)) ** 2)
    assert_finds(below(problem, 70), exact[exact <= 70], rtol=5e-5)


@pytest.mark.parallel
@pytest.mark.parametrize("side", [0, 1])
def test_a_condition_on_one_periodic_side_holds_on_the_other(side):
    V = fem.functionspace(parallelepiped("tetrahedron", 2), ("N1curl", 2))

    def spectrum(sides, shifts):
        facets = mesh.locate_entities_boundary(V.mesh, 2, lambda x: np.isin(x[0].round(9), sides))
        bc = fem.dirichletbc(fem.Function(V), fem.locate_dofs_topological(V, 2, facets))
        constraints = bloch(shifts, (0.4, -1.0, 2.2))
        a, b = dense(rim.LinearEigenproblem(*curl_forms(V), bcs=[bc], constraints=constraints))
        return scipy.linalg.eigvalsh(a, -b)

    np.testing.assert_allclose(spectrum([side], CUBE), spectrum([0, 1], CUBE[1:]), atol=1e-8)


def layers(cells=40):
    """−u″ = λ ε u, with ε = 9 on (0, 0.3) and 1 on (0.3, 1)."""
    V = quartic(mesh.create_unit_interval(WORLD, cells))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    inside = ufl.conditional(ufl.SpatialCoordinate(V.mesh)[0] < 0.3, 1, 0)
    mass = ufl.inner(u, v)
    return laplace_forms(V)[0], inside * mass * ufl.dx, (1 - inside) * mass * ufl.dx


def half_trace(k, epsilon=9):
    """Of the transfer matrix across the two layers."""
    a, b = 0.3 * k * np.sqrt(epsilon + 0j), 0.7 * k
    sines = np.sinc(a / np.pi) * np.sinc(b / np.pi)
    return np.cos(a) * np.cos(b) - (1 + epsilon) / 2 * 0.21 * k**2 * sines


@pytest.mark.parametrize("phase", [np.exp(1.3j), -1, 3, 0.01 - 0.02j], ids=str)
def test_two_layers_also_with_a_wave_that_decays(phase):
    stiffness, first, second = layers()
    problem = rim.LinearEigenproblem(
        stiffness, 9 * first + second, constraints=[rim.Periodic(1, phase)]
    )
    re, im = (-20, 150), (-70, 70)
    exact = zeros(lambda z: half_trace(np.sqrt(z)) - (phase + 1 / phase) / 2, re, im)
    assert len(exact) >= 5
    assert_finds(rim.solve(problem, rim.Rectangle(re, im)), exact, rtol=1e-6)


def test_two_layers_as_a_polynomial_and_with_dispersion():
    stiffness, first, second = layers()
    constraints, region = [rim.Periodic([1], np.exp(1.3j))], rim.Rectangle((0.3, 9), (-1, 0.5))
    lossy = rim.PolynomialEigenproblem(
        [-stiffness, 2j * first, 9 * first + second], constraints=constraints
    )
    exact = zeros(lambda k: half_trace(k, 9 + 2j / k) - np.cos(1.3), region.re, region.im)
    assert_finds(rim.solve(lossy, region), exact, rtol=1e-6)

    def epsilon(k):
        return 5 + 4 * np.exp(0.05j * k)

    terms = [(lambda k: -1, stiffness), (lambda k: k * k * epsilon(k), first), (np.square, second)]
    dispersive = rim.NonlinearEigenproblem(terms, constraints=constraints)
    exact = zeros(lambda k: half_trace(k, epsilon(k)) - np.cos(1.3), region.re, region.im)
    assert_finds(rim.solve(dispersive, region), exact, rtol=1e-6)


@pytest.mark.parallel
def test_left_eigenvectors_have_the_phase_of_the_test_functions():
    stiffness, first, second = layers(10)
    phase = 2 + 1j
    problem = rim.LinearEigenproblem(stiffness, first + second, constraints=rim.Periodic(1, phase))
    a, minus_b = dense(problem)
    _, lefts, rights = WORLD.bcast(scipy.linalg.eig(a, -minus_b, left=True))
    rows = problem._function.matrices[0].shape[0]
    own = slice(WORLD.scan(rows) - rows, WORLD.scan(rows))
    (u,), (y,) = problem._eigenvectors([rights[own, 0]], [lefts[own, 0]])
    product = lefts[:, 0].conj() @ -minus_b @ rights[:, 0]
    assert integral(ufl.inner(u, y), u.function_space.mesh) == pytest.approx(product)
    x = u.function_space.tabulate_dof_coordinates()[:, 0]
    for function, factor in (u, phase), (y, 1 / np.conj(phase)):
        start, end = (np.concatenate(WORLD.allgather(function.x.array[x == e]))[0] for e in (0, 1))
        assert end == pytest.approx(factor * start)


def test_an_elastic_solid_has_pressure_and_shear_waves():
    V = fem.functionspace(parallelepiped("quadrilateral", 4), ("Lagrange", 4, (2,)))
    u, v, kappa = ufl.TrialFunction(V), ufl.TestFunction(V), (0.7, -2.1)
    a = 2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) + ufl.inner(ufl.div(u), ufl.div(v))
    problem = rim.LinearEigenproblem(a * ufl.dx, constraints=bloch(SQUARE, kappa))
    exact = np.outer([1, 3], plane_waves(SQUARE, kappa, 60))
    assert_finds(below(problem, 60), exact[exact <= 60], rtol=5e-5)


@pytest.mark.parametrize("blocks", [False, True], ids=["mixed element", "blocks"])
def test_the_mixed_laplacian_ties_normal_fluxes(blocks):
    domain, kappa = parallelepiped("triangle", 6, HEXAGONAL), (0.7, -2.1)
    elements = [basix.ufl.element("RT", "triangle", 3), basix.ufl.element("DG", "triangle", 2)]
    if blocks:
        W = ufl.MixedFunctionSpace(*(fem.functionspace(domain, e) for e in elements))
    else:
        W = fem.functionspace(domain, basix.ufl.mixed_element(elements))
    (s, p), (t, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = -ufl.inner(s, t) + ufl.inner(p, ufl.div(t)) + ufl.inner(ufl.div(s), q)
    problem = rim.LinearEigenproblem(
        a * ufl.dx, ufl.inner(p, q) * ufl.dx, constraints=bloch(HEXAGONAL, kappa)
    )
    assert_finds(below(problem, 60), plane_waves(HEXAGONAL, kappa, 60), rtol=5e-4)


def values_at(function, points):
    """On every rank."""
    domain = function.function_space.mesh
    near = geometry.compute_collisions_points(geometry.bb_tree(domain, 3, padding=1e-9), points)
    cells = geometry.compute_colliding_cells(domain, near, points)
    found = {j: function.eval(x, c[:1]) for j, x in enumerate(points) if len(c := cells.links(j))}
    everywhere = {j: value for part in WORLD.allgather(found) for j, value in part.items()}
    return np.array([everywhere[j] for j in range(len(points))])


@pytest.mark.parallel
@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_every_kind_of_trace_is_periodic_and_nothing_more_is_tied(cell):
    domain, count = parallelepiped(cell, 2, OBLIQUE), 2**3
    curl, div, scalar = (basix.ufl.element(name, cell, 3) for name in ("N1curl", "RT", "P"))
    element = basix.ufl.mixed_element([curl, div, basix.ufl.blocked_element(scalar, (2,))])
    W = fem.functionspace(domain, element)
    constraints = bloch(OBLIQUE, (0.4, -1.0, 2.2 + 0.5j))
    # The conditions do not depend on the form, and this one compiles quickly.
    u, v = ufl.TrialFunction(W), ufl.TestFunction(W)
    form = ufl.inner(u[7], v[7]) * ufl.dx(degree=0)
    problem = rim.LinearEigenproblem(form, form, constraints=constraints)

    on_a_torus = count * np.array([1, 7, 12, 6] if cell == "tetrahedron" else [1, 3, 3, 1])
    assert problem._function.size == on_a_torus @ [dofs[0] for dofs in element.num_entity_dofs]

    rng = np.random.default_rng(WORLD.rank)
    column = rng.standard_normal(problem._function.matrices[0].shape[0]) + 0j
    (function,), _ = problem._eigenvectors([column], [])
    parts = [function.sub(j) for j in range(3)]
    for axis, condition in enumerate(constraints):
        fractions = np.random.default_rng(0).uniform(size=(30, 3)) * (np.arange(3) != axis)
        tangents = np.delete(OBLIQUE, axis, axis=0)
        traces = tangents.T, np.cross(*tangents)[:, None], np.eye(2)
        for part, trace in zip(parts, traces, strict=True):
            here, there = (values_at(part, fractions @ OBLIQUE + s) for s in (0, condition.shift))
            assert abs(here @ trace).min() > 1e-6
            np.testing.assert_allclose(there @ trace, condition.phase * here @ trace, atol=1e-9)


@pytest.mark.parallel
def test_one_cell_across_and_ranks_without_cells():
    V, alone = quartic(square(1)), quartic(square(1, comm=MPI.COMM_SELF))
    shared, serial = (
        rim.LinearEigenproblem(*laplace_forms(space), constraints=bloch(SQUARE, (0.7, -0.4)))
        for space in (V, alone)
    )
    assert shared._function.size == 16
    assert_finds(below(shared, 60), below(serial, 60).eigenvalues)
    assert_finds(below(shared, 5), [0.65], rtol=1e-6)
