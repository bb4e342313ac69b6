"""`estimate_errors` against the true errors, for forms of every kind."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem
from ufl import dx, grad, inner

import rim_dolfinx as rim
from rim_dolfinx._problems.singularities import Singularities
from rim_dolfinx._studies import estimate
from rim_dolfinx._studies.models import model_of
from rim_dolfinx._studies.surroundings import covering
from tests.estimates import known
from tests.estimates.known import arguments, held, square, sums_of_squares
from tests.problems import truth
from tests.problems.test_transmission_media import cored_disc
from tests.support import bessel, media, meshes

QUICK = {"membrane", "re_entrant_corner", "stokes_in_blocks", "maxwell_cavity", "bloch_waves"}


def assert_sharp(problem, result, exact):
    ratios = rim.estimate_errors(problem, result) / known.true_errors(result.eigenvalues, exact)
    assert ((ratios >= 0.5) & (ratios <= 5)).all(), ratios


def stiffness(u, v):
    return inner(grad(u), grad(v)) * dx


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.parallel if name in QUICK else pytest.mark.slow)
        for name in known.KNOWN
    ],
)
def test_the_estimate_is_near_the_true_error_after_one_search(name, monkeypatch):
    problem, region, exact = known.KNOWN[name]()
    searches = []

    def counted(posed, *arguments, **options):
        searches.append(posed)
        return rim.solve(posed, *arguments, **options)

    monkeypatch.setattr(estimate, "solve", counted)
    assert_sharp(problem, rim.solve(problem, region), exact)
    assert len([posed for posed in searches if posed is not problem]) == 1


@pytest.mark.parametrize(
    "search",
    [
        lambda problem: rim.nearest(problem, 3),
        lambda problem: rim.nearest(problem, 3, vectors=False),
        lambda problem: rim.solve(problem, rim.Polygon([1 - 1j, 5.1 - 1j, 5.1 + 1j, 2 + 0.001j])),
        lambda problem: rim.solve(problem, rim.Disc(2.55, 2.54)),
    ],
)
def test_any_search_serves(search):
    problem = known.laplacian(square(6), 2)
    assert_sharp(problem, search(problem), [2, 5, 5])


def test_a_value_whose_true_place_is_outside_the_region():
    problem = known.laplacian(square(4), 1)
    assert_sharp(problem, rim.solve(problem, rim.Rectangle(re=(2.2, 2.4))), [2])


def test_a_zero_eigenvalue_is_exact():
    _, u, v = arguments(square(6), ("Lagrange", 2))
    problem = rim.LinearEigenproblem(stiffness(u, v))
    assert rim.estimate_errors(problem, rim.nearest(problem, 1))[0] < 1e-10
    result, errors = rim.solve_to_accuracy(problem, 3, 1e-6)
    assert result.eigenvalues == pytest.approx([0, 1, 1], abs=1e-6)
    assert errors.max() <= 1e-6


def test_the_coefficients_are_those_that_the_problem_was_made_with():
    space, u, v = arguments(square(6), ("Lagrange", 2))
    tension = fem.Constant(space.mesh, 3.0)
    density = fem.Function(fem.functionspace(space.mesh, ("DG", 0)))
    density.x.array[:] = 2
    problem = rim.LinearEigenproblem(
        tension * stiffness(u, v), density * inner(u, v) * dx, bcs=[held(space)]
    )
    tension.value, density.x.array[:] = 3.3, 1.9
    assert_sharp(problem, rim.nearest(problem, 3), [3, 7.5, 7.5])


@pytest.mark.parametrize("rule", [{"scheme": "vertex", "degree": 1}, {"degree": 1}])
def test_a_coarse_quadrature_rule_is_part_of_the_error(rule):
    space, u, v = arguments(square(10), ("Lagrange", 1))
    problem = rim.LinearEigenproblem(stiffness(u, v), inner(u, v) * dx(**rule), bcs=[held(space)])
    assert_sharp(problem, rim.solve(problem, rim.Rectangle(re=(1, 6))), [2, 5, 5])


@pytest.mark.parallel
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    "where",
    [
        lambda x: np.isclose(x[0], 0) | np.isclose(x[1], np.pi),
        lambda x: np.isclose(x[0], np.pi / 2),
        lambda x: x[0] < np.pi / 2 + 0.01,
        lambda x: np.isclose(x[0] + x[1], np.pi) & np.isclose(x[0], np.pi / 2),
    ],
    ids=["two sides", "an inner wall", "a body", "a point"],
)
def test_the_richer_space_is_held_in_the_same_places(where, degree):
    mesh = square(4)

    def pose(degree):
        space, u, v = arguments(mesh, ("Lagrange", degree))
        bc = fem.dirichletbc(fem.Function(space), fem.locate_dofs_geometrical(space, where))
        return rim.LinearEigenproblem(stiffness(u, v), bcs=[bc])

    richer = model_of(pose(degree)).raised().problem
    raised, direct = (rim.nearest(p, 4) for p in (richer, pose(degree + 1)))
    assert raised.eigenvalues == pytest.approx(direct.eigenvalues, rel=1e-9)


def test_a_condition_on_part_of_an_edge_is_refused():
    space, u, v = arguments(square(2, side=1), ("Lagrange", 3))
    dofs = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[1], 0) & (x[0] < 0.25))
    problem = rim.LinearEigenproblem(
        stiffness(u, v), bcs=[fem.dirichletbc(fem.Function(space), dofs)]
    )
    with pytest.raises(ValueError, match="only part of an edge"):
        rim.estimate_errors(problem, rim.nearest(problem, 1))


@pytest.mark.slow
@pytest.mark.parallel
def test_a_multiplier_on_a_submesh():
    mesh = square(6)
    mesh.topology.create_connectivity(1, 2)
    facets = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[0], 0))
    side, entity_map = dolfinx.mesh.create_submesh(mesh, 1, facets)[:2]
    both = ufl.MixedFunctionSpace(*(fem.functionspace(m, ("Lagrange", 2)) for m in (mesh, side)))
    (u, p), (v, q) = ufl.TrialFunctions(both), ufl.TestFunctions(both)
    ds = ufl.ds(mesh, subdomain_data=dolfinx.mesh.meshtags(mesh, 1, np.sort(facets), 1))(1)
    a = inner(grad(u), grad(v)) * dx(mesh) + (inner(p, v) + inner(u, q)) * ds
    problem = rim.LinearEigenproblem(a, inner(u, v) * dx(mesh), entity_maps=[entity_map])
    assert_sharp(problem, rim.nearest(problem, 3), [0.25, 1.25, 2.25])


@pytest.mark.parallel
def test_the_false_mode_of_a_maxwell_cavity_on_lagrange_elements():
    # On a criss-cross mesh it converges to 6, as fast as the true ones do to theirs.
    problem = known.nodal_maxwell_cavity(square(8, diagonal=dolfinx.mesh.DiagonalType.crossed), 1)
    result = rim.solve(problem, rim.Rectangle(re=(0.5, 7)))
    with pytest.warns(rim.IncompleteWarning, match=r"1 of the .* may be spurious.*5\.92"):
        *errors, last = rim.estimate_errors(problem, result)
    assert last == np.inf
    true = known.true_errors(result.eigenvalues[:-1], sums_of_squares(7, first=0))
    assert errors == pytest.approx(true, rel=0.5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:eigenvalues may be missing", "ignore:.*ill.(posed|conditioned)")
def test_false_transmission_eigenvalues_spoil_no_other():
    def spectrum(layers, degree):
        mesh = meshes.disc(layers, radius=1, degree=3)
        problem = rim.TransmissionEigenproblem(mesh, 4, degree=degree, anisotropy=np.diag([2, 0.7]))
        return problem, rim.solve(problem, rim.Rectangle(re=(1, 6.3)))

    (problem, result), truth = spectrum(6, 2), spectrum(10, 4)[1].eigenvalues
    with pytest.warns(rim.IncompleteWarning, match="2 of the eigenvalues may be spurious"):
        errors = rim.estimate_errors(problem, result)
    good = np.isfinite(errors)
    true = known.true_errors(result.eigenvalues[good], truth)
    assert (errors[good] < 0.07 * abs(result.eigenvalues[good])).all()
    # The richer space has two false values of its own near 2.44, which hold back the one at 2.26.
    assert np.count_nonzero(true > 2 * errors[good]) <= 1
    assert np.median(errors[good] / true) < 3


def test_what_has_no_richer_space_is_refused():
    mesh = square(3)
    _, u, v = arguments(mesh, ("Lagrange", 1))
    _, s, t = arguments(mesh, ("CR", 1))
    points = fem.Function(
        fem.functionspace(mesh, basix.ufl.quadrature_element("triangle", degree=2))
    )
    points.x.array[:] = 1
    refusals = {
        "from UFL forms": rim.LinearEigenproblem(np.eye(2), comm=MPI.COMM_SELF),
        "a is compiled": rim.LinearEigenproblem(fem.form(stiffness(u, v))),
        "no counterpart": rim.LinearEigenproblem(stiffness(s, t)),
        "quadrature points": rim.LinearEigenproblem(
            stiffness(u, v), points * inner(u, v) * dx(degree=2)
        ),
    }
    for words, problem in refusals.items():
        with pytest.raises(TypeError, match=words):
            rim.estimate_errors(problem, rim.nearest(problem, 2))


@pytest.mark.slow
@pytest.mark.parallel
@pytest.mark.parametrize(("absorption", "core"), [(1, 0), (None, 0.4), (2, 0.4)])
def test_absorption_and_obstacles(absorption, core):
    mesh, cells = cored_disc()
    problem = rim.TransmissionEigenproblem(
        mesh, 16, degree=3, absorption=absorption, obstacle=cells if core else None
    )
    re, im = (1, 4.3), (-1, 1)
    exact = media.disc_eigenvalues(re, im, absorption=absorption or 0, core=core)
    assert_sharp(problem, rim.solve(problem, rim.Rectangle(re, im)), exact)


def test_the_search_grows_without_reaching_a_cut_or_zero():
    value, half = np.array([1 + 9j]), np.array([4.5])
    for region in rim.Rectangle((0.5, 5), (-10, 10)), rim.Disc(9 + 9j, 9):
        grown = covering(region, value, half, Singularities())
        assert (grown._distance(value + 4.4 * np.array([1, 1j, -1, -1j])) == 0).all()
        assert grown._distance(np.zeros(1)) > 0
    cut = Singularities(cut=True)
    grown = covering(rim.Rectangle((-5, -3), (1, 2)), np.array([-4 + 1j]), np.array([2.0]), cut)
    assert 0 < grown.im[0] < 1


@pytest.mark.slow
def test_a_symmetric_tensor_in_a_mixed_space():
    scalar = basix.ufl.element("Lagrange", "triangle", 2)
    tensor = basix.ufl.blocked_element(scalar, (2, 2), symmetry=True)
    space = fem.functionspace(square(4), basix.ufl.mixed_element([scalar, tensor]))
    (u, s), (v, t) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = stiffness(u, v) + 0.7 * stiffness(s, t)
    problem = rim.LinearEigenproblem(a, bcs=[held(space.sub(0))])
    exact = [*[0.7] * 6, *[1.4] * 3, 2]
    assert_sharp(problem, rim.solve(problem, rim.Rectangle(re=(0.5, 2.4))), exact)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_the_units_of_a_field_do_not_matter(unit):
    mesh = square(4)
    spaces = [fem.functionspace(mesh, ("Lagrange", 2)) for _ in range(2)]
    both = ufl.MixedFunctionSpace(*spaces)
    (u, p), (v, q) = ufl.TrialFunctions(both), ufl.TestFunctions(both)
    p, q = (fem.Constant(mesh, unit) * each for each in (p, q))
    a = stiffness(u, v) + stiffness(p, q) + 0.3 * (inner(p, v) + inner(u, q)) * dx
    b = (inner(u, v) + inner(p, q)) * dx
    problem = rim.LinearEigenproblem(a, b, bcs=[held(space) for space in spaces])
    assert_sharp(problem, rim.nearest(problem, 2), [1.7, 2.3])


@pytest.mark.slow
def test_electromagnetic_transmission_eigenvalues():
    # In the plane, the curl of such a field solves the scalar problem with the anisotropy 1/n.
    _, u, v = arguments(meshes.disc(4, degree=3), ("N1curl", 2))
    curls, mass = inner(ufl.curl(u), ufl.curl(v)) * dx(degree=6), inner(u, v) * dx(degree=6)
    problem = rim.TransmissionEigenproblem.from_forms((curls, 16 * mass), (curls, mass))
    exact = bessel.disc_eigenvalues((1, 12), n=1, anisotropy=1 / 16)
    assert_sharp(problem, rim.solve(problem, rim.Rectangle(re=(1, 12))), exact)


def test_a_mesh_of_a_curve_is_said_to_be_taken_as_exact():
    angles = np.linspace(0, np.pi, 9)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    arc = meshes.from_simplices(points, np.column_stack([range(8), range(1, 9)]))
    _, u, v = arguments(arc, ("Lagrange", 2))
    problem = rim.LinearEigenproblem(stiffness(u, v))
    result, length = rim.solve(problem, rim.Rectangle(re=(0.5, 2))), 16 * np.sin(np.pi / 16)
    with pytest.warns(UserWarning, match="exactly that of its cells"):
        assert_sharp(problem, result, [(np.pi / length) ** 2])


def test_the_nearest_within_a_region_are_estimated_without_those_outside_it():
    space = fem.functionspace(truth.square(6, np.pi), ("Lagrange", 2))
    problem = rim.LinearEigenproblem(*truth.laplace_forms(space), bcs=truth.clamped(space))
    result = rim.nearest(problem, 3, target=6.2, within=rim.Rectangle(re=(6, 100)))
    errors = np.abs(result.eigenvalues - [8, 10, 10])
    ratios = rim.estimate_errors(problem, result) / errors
    assert np.all((ratios >= 1) & (ratios < 5))
