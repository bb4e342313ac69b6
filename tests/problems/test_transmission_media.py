"""Absorption and obstacles against Bessel functions, and the warnings of ill-posed problems."""

import re
import warnings
from functools import partial

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from scipy.special import jv, jvp

import rim_dolfinx as rim
from tests.families.models import two_layers
from tests.problems.truth import METHODS, WORLD, assert_finds, assert_same, laplace_forms, square
from tests.support import meshes
from tests.support.media import disc_eigenvalues
from tests.support.roots import zeros

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def cored_disc(layers=5, core=0.4):
    """The unit disc, with circles for its layers outside the core, and the cells of the core."""
    domain = meshes.from_simplices(*meshes._mirrored(2, layers, sheared=True), degree=4)
    cells = mesh.locate_entities(domain, 2, lambda x: abs(x).sum(axis=0) < core + 1e-9)
    x = domain.geometry.x
    depth, length = abs(x).sum(axis=1), np.maximum(np.linalg.norm(x, axis=1), 1e-300)
    x *= (1 + np.minimum(depth / core, 1) ** 2 * (depth / length - 1))[:, None]
    return domain, cells


def suggested(refusal):
    left, right, bottom, top = map(float, re.findall(r"-?[\d.]+", refusal.split("Rectangle")[1]))
    return rim.Rectangle((left, right), (bottom, top))


def test_the_exact_values_are_those_found_by_newton_from_a_grid():
    lossy = [1.70472682 - 0.08480848j, 2.60075390 - 0.10333176j, 3.65838233 - 0.12175798j]
    found = disc_eigenvalues((1, 4), (-1, 1), absorption=1)
    assert_same(found, [*lossy, *lossy, 3.49307885 - 0.15386547j])
    cored = 2 * [3.89849253, 4.04047519, 4.56111398, 5.40522563]
    cored += [4.91470206 + 1.04443976j, 4.91470206 - 1.04443976j]
    assert_same(disc_eigenvalues((1, 5.5), (-1.2, 1.2), core=0.4), cored)


@pytest.mark.parallel
@pytest.mark.parametrize("method", METHODS)
def test_absorption(method):
    domain = meshes.disc(4, radius=1, degree=4)
    problem = rim.TransmissionEigenproblem(domain, 16, degree=4, absorption=1)
    result = rim.solve(problem, rim.Rectangle((1, 4), (-1, 1)), method=method)
    assert_finds(result, disc_eigenvalues((1, 4), (-1, 1), absorption=1), rtol=5e-4)


@pytest.mark.parallel
@pytest.mark.parametrize("absorption", [None, 2])
def test_an_obstacle(absorption):
    domain, cells = cored_disc()
    problem = rim.TransmissionEigenproblem(
        domain, 16, degree=4, absorption=absorption, obstacle=cells
    )
    result = rim.solve(problem, rim.Rectangle((1, 5.2), (-1.5, 1.5)))
    exact = disc_eigenvalues((1, 5.2), (-1.5, 1.5), absorption=absorption or 0, core=0.4)
    assert len(exact) == 8
    assert_finds(result, exact, rtol=5e-4)
    w, v = result.eigenvectors[0]
    inside = w.function_space.dofmap.list[cells]
    assert not w.x.array[inside].any()
    assert WORLD.allreduce(int(v.x.array[inside].any()))


def test_the_values_that_crowd_towards_zero():
    domain, cells = cored_disc()
    problem = rim.TransmissionEigenproblem(domain, 16, degree=4, obstacle=cells)
    exact = disc_eigenvalues((0.03, 1), core=0.4)
    assert len(exact) == 5
    assert_finds(rim.solve(problem, rim.Rectangle((0.03, 1))), exact, rtol=5e-4)


def test_absorption_gives_contrast_and_none_changes_nothing():
    domain, region = square(4), rim.Rectangle((1, 12), (-1, 1))
    plain = rim.solve(rim.TransmissionEigenproblem(domain, 16), region).eigenvalues
    assert len(plain) > 2
    assert_finds(rim.solve(rim.TransmissionEigenproblem(domain, 16, absorption=0), region), plain)
    problem = rim.TransmissionEigenproblem(
        meshes.disc(4, radius=1, degree=4), 1, degree=4, absorption=20
    )
    exact = disc_eigenvalues((2, 9), (-9, 3), n=1, absorption=20)
    assert len(exact) > 0
    assert_finds(rim.solve(problem, rim.Rectangle((2, 9), (-9, 3))), exact, rtol=1e-3)


@pytest.mark.parallel
@pytest.mark.parametrize(("medium", "cause"), [("absorption", "branch cut"), ("obstacle", "crowd")])
def test_a_request_that_meets_the_cut_or_the_crowd_gets_a_region_that_works(medium, cause):
    domain, cells = cored_disc()

    def family(n):
        return rim.TransmissionEigenproblem(
            domain, n, **{medium: {"obstacle": cells}.get(medium, 1)}
        )

    problem = family(16)
    for request in (
        lambda: rim.nearest(problem, 3),
        lambda: rim.solve(problem, rim.Disc(1, 1)),
        lambda: rim.sweep(family, [15, 16], rim.Rectangle((-1, 2), (-1, 1))),
        lambda: rim.sweep(family, [15, 16], 2),
    ):
        with pytest.raises(ValueError, match=cause) as caught:
            request()
        result = rim.solve(problem, suggested(str(caught.value)), vectors=False)
        assert result.complete
        assert result.eigenvalues.size


def test_regions_beside_the_cut_and_the_crowd_are_searched():
    domain, cells = cored_disc()
    lossy = rim.TransmissionEigenproblem(domain, 16, absorption=1)
    assert rim.solve(lossy, rim.Rectangle((-2, 1), (0.5, 1))).complete
    assert rim.nearest(lossy, 1, target=1).eigenvalues == pytest.approx([0.986 - 0.068j], abs=0.01)
    # With a contrast in A, nothing crowds.
    stiff = rim.TransmissionEigenproblem(domain, 16, anisotropy=2, obstacle=cells)
    assert rim.nearest(stiff, 2).complete


@pytest.mark.slow
def test_a_count_that_reaches_the_cut_ends_with_that_disc():
    lossy = rim.TransmissionEigenproblem(cored_disc()[0], 16, absorption=1)
    with pytest.warns(UserWarning) as caught:
        result = rim.nearest(lossy, 9, target=0.5)
    assert any("branch cut; search a region" in str(each.message) for each in caught)
    assert not result.complete and result.stats.factorizations < 50


def test_a_sweep_and_the_derivatives_of_the_absorption():
    domain = meshes.disc(3, radius=1, degree=4)

    def family(absorption):
        return rim.TransmissionEigenproblem(domain, 16, degree=4, absorption=absorption)

    def exact(absorption):
        return disc_eigenvalues((0.5, 1.3), (-1, 1), absorption=absorption)

    region = rim.Rectangle((0.5, 1.3), (-1, 1))
    found = rim.sweep(family, [0, 1, 2], region)
    assert found.branches == pytest.approx(np.array([exact(0), exact(1), exact(2)]), rel=2e-4)
    slopes = rim.derivatives(family, 1, rim.solve(family(1), region, left=True))
    assert slopes == pytest.approx((exact(1.001) - exact(0.999)) / 0.002, rel=1e-3)


@pytest.mark.parallel
def test_bad_media():
    domain = square(4)
    edge = mesh.locate_entities(domain, 2, lambda x: x[0] < 0.3)
    for arguments, error, cause in [
        ({"obstacle": edge}, ValueError, "touches the boundary"),
        ({"obstacle": [10**6] * (WORLD.rank == 0)}, ValueError, "local numbers"),
        ({"obstacle": np.ones(32, bool)}, TypeError, "by number"),
        ({"obstacle": 3}, TypeError, "by number"),
        ({"absorption": np.nan}, ValueError, "absorption is NaN"),
        ({"absorption": [1, 2]}, ValueError, "absorption must be a scalar"),
    ]:
        with pytest.raises(error, match=cause):
            rim.TransmissionEigenproblem(domain, 16, **arguments)
    with pytest.raises(ValueError, match="nonlinear"):
        _ = rim.TransmissionEigenproblem(domain, 16, absorption=1).matrices
    with pytest.warns(UserWarning, match="lists no cells"):
        rim.TransmissionEigenproblem(domain, 16, obstacle=[])


def at_quadrature_points(domain, values):
    element = basix.ufl.quadrature_element("triangle", degree=4)
    function = fem.Function(fem.functionspace(domain, element), dtype=np.float64)
    function.x.array[:] = values(function.function_space.tabulate_dof_coordinates().T)
    return function


def bump(x):
    return x[0] * (1 - x[0]) * x[1] * (1 - x[1])


# On the unit square: the arguments from the mesh and its coordinates, and the warning.
POSEDNESS = {
    "n crosses 1": (lambda m, x: {"n": 0.5 + 3 * x[0]}, "n − 1 changes sign"),
    "n is 1 in a corner": (
        lambda m, x: {"n": ufl.conditional(ufl.real(x[0] + x[1]) < 0.55, 1, 4)},
        "or is zero beside it",
    ),
    "n at quadrature points": (
        lambda m, x: {"n": at_quadrature_points(m, lambda x: 0.2 + 2 * x[0])},
        "n − 1 changes sign",
    ),
    "n circles 1": (lambda m, x: {"n": 0.5 + x[0] + 1j * (x[1] - 0.5)}, "n − 1 changes sign"),
    "A fades, n decides": (
        lambda m, x: {"n": 0.5 + 3 * x[0], "anisotropy": 1 + 1e-6 + bump(x)},
        "n − 1 changes sign",
    ),
    "indefinite": (lambda m, x: {"n": 4, "anisotropy": np.diag([2, 0.7])}, "not definite"),
    "off the diagonal": (lambda m, x: {"n": 4, "anisotropy": [[2, 1.5], [1.5, 2]]}, "not definite"),
    "semidefinite": (lambda m, x: {"n": 4, "anisotropy": np.diag([2, 1])}, "not definite"),
    "A crosses 1": (lambda m, x: {"n": 4, "anisotropy": 0.5 + 3 * x[0]}, "not definite"),
    "n fades to 1": (lambda m, x: {"n": 1 + 60 * bump(x) + 1e-6 * (x[0] - 0.5)}, None),
    "n crosses 1 inside": (lambda m, x: {"n": 4 - 60 * bump(x)}, None),
    "n passes above 1": (lambda m, x: {"n": 0.5 + 3 * x[0] + 0.01j}, None),
    "absorbing": (lambda m, x: {"n": 0.5 + 3 * x[0], "absorption": 1}, None),
    "A decides": (
        lambda m, x: {"n": 0.5 + 3 * x[0], "anisotropy": [[2 + x[0], 0.5], [0.5, 2]]},
        None,
    ),
    "A is 1 at the edge": (lambda m, x: {"n": 4, "anisotropy": 1 + bump(x)}, None),
}


@pytest.mark.parallel
@pytest.mark.parametrize("name", POSEDNESS)
def test_ill_posed_problems_and_no_others_get_a_warning(name):
    domain, (arguments, cause) = square(4), POSEDNESS[name]
    problem = rim.TransmissionEigenproblem(
        domain, **arguments(domain, ufl.SpatialCoordinate(domain))
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        rim.solve(problem, rim.Rectangle((1, 2), (0, 0)), vectors=False)
    assert [cause in str(each.message) for each in caught] == [True] * bool(cause)


def test_a_sweep_warns_once():
    domain = square(4)
    with pytest.warns(UserWarning, match="not definite") as caught:
        rim.sweep(
            lambda a: rim.TransmissionEigenproblem(domain, 4, anisotropy=np.diag([2, a])),
            [0.6, 0.7, 0.8],
            rim.Rectangle((1, 2)),
        )
    assert len(caught) == 1


@pytest.mark.parallel
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_a_triple_root_warns_even_if_one_of_its_values_is_found(unit):
    """At this index, three values of order 0 meet at the first zero of J₀, and a double one too."""
    domain, root = meshes.disc(4, radius=unit, degree=4), (2.404825557696 / unit) ** 2
    problem = rim.TransmissionEigenproblem(domain, 5.268940431605, degree=3)
    with pytest.warns(UserWarning, match="ill-conditioned cluster"):
        result = rim.solve(problem, rim.Rectangle((0.5 * root, 1.3 * root)), vectors=False)
    errors = np.sort(abs(result.eigenvalues / root - 1))
    assert len(errors) == 3
    assert errors[2] > 30 * errors[1]


@pytest.mark.parametrize("n", [0.25, 1.02, 2, 16, 400])
def test_lone_values_do_not_warn_whatever_the_contrast(n):
    problem = rim.TransmissionEigenproblem(meshes.disc(4, degree=4), n, degree=3)
    assert rim.nearest(problem, 6, vectors=False).complete


def test_a_cavity():
    domain, cells = cored_disc()
    n = fem.Function(fem.functionspace(domain, ("DG", 0)))
    n.x.array[:] = 16
    n.x.array[cells] = 1
    result = rim.solve(rim.TransmissionEigenproblem(domain, n, degree=4), rim.Rectangle((0.1, 3)))
    exact = two_layers(1, 16, 3, inner=0.4, outer=1)
    assert len(exact) > 1
    assert_finds(result, np.repeat(exact, [1] + [2] * (len(exact) - 1)), rtol=1e-4)


def test_steklov_and_modified_transmission_eigenvalues():
    """On the unit disc with k = 1, n = 4 and γ = 2, as the manual poses them."""
    domain = meshes.disc(4, radius=1, degree=4)
    V = fem.functionspace(domain, ("Lagrange", 4))
    stiffness, mass = laplace_forms(V)
    trace = ufl.inner(ufl.TrialFunction(V), ufl.TestFunction(V)) * ufl.ds
    orders = np.array([0, *np.repeat(range(1, 8), 2)])
    fluxes = 2 * jvp(orders, 2) / jv(orders, 2)

    steklov = rim.LinearEigenproblem(stiffness - 4 * mass, -trace)
    assert_finds(rim.solve(steklov, rim.Rectangle((-3, 6))), -fluxes[fluxes < 3], rtol=1e-4)

    modified = rim.TransmissionEigenproblem.from_forms(
        (stiffness - 4 * mass, fem.Constant(domain, 0.0) * mass), (0.5 * stiffness, mass)
    )

    def determinant(m, flux, z):
        t = np.sqrt(2 * z + 0j)
        return t * jvp(m, t) / 2 - flux * jv(m, t)

    pairs = zip(orders, fluxes, strict=True)
    exact = np.concatenate([zeros(partial(determinant, *pair), (1, 12)) for pair in pairs])
    assert len(exact) > 1
    assert_finds(rim.solve(modified, rim.Rectangle((1, 12))), exact, rtol=1e-3)
