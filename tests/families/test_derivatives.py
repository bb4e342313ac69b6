"""`derivatives`, against closed forms."""

import numpy as np
import pytest
import ufl
from dolfinx import fem

import rim_dolfinx as rim
from tests.families.models import bessel_disc, counted, disguised, rectangle
from tests.problems.cells import bloch, parallelepiped
from tests.problems.truth import clamped, laplace_forms, square
from tests.support.meshes import disc

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
AROUND = rim.Disc(0, 10)


def slopes(family, parameter, region=AROUND):
    result = rim.solve(family(parameter), region, left=True)
    return result.eigenvalues, rim.derivatives(family, parameter, result)


@pytest.mark.parallel
def test_the_disc_by_its_index_and_its_radius():
    mesh = disc(6, degree=4)
    points = mesh.geometry.x.copy()

    def family(p):
        mesh.geometry.x[:] = points * p[1] / 0.5
        return rim.TransmissionEigenproblem(mesh, p[0], degree=4)

    values, found = slopes(family, [16, 0.5], rim.Rectangle((1, 8)))
    assert found.shape == (3, 2)
    assert found[0, 0] == pytest.approx(-0.2688356355, rel=1e-6)
    assert found[:, 1] == pytest.approx(-2 * values / 0.5, rel=1e-7)
    np.testing.assert_array_equal(mesh.geometry.x, points)


@pytest.mark.parallel
def test_a_callable():
    _, found = slopes(bessel_disc(range(2)), 16, rim.Disc(4, 1))
    assert found == pytest.approx([-0.2688356355], rel=1e-8)


@pytest.mark.parallel
def test_a_double_eigenvalue_that_a_longer_side_splits():
    values, found = slopes(rectangle(6, 4), 1, rim.Rectangle((40, 60)))
    assert values[0] == values[1]
    assert found == pytest.approx([-8 * np.pi**2, -2 * np.pi**2], rel=1e-6)


def test_each_row_of_a_double_eigenvalue_is_one_branch():
    family = disguised(lambda p: [2 + p[0] - 3 * p[1], 2 + 2 * p[0] - 4 * p[1], 5 + 1j * p[1]])
    assert slopes(family, [0, 0])[1] == pytest.approx(np.array([[1, -3], [2, -4], [0, 1j]]))


@pytest.mark.parametrize(
    ("block", "along_axes"),
    [
        (lambda p: [[p[0], p[1]], [p[1], -p[0]]], [1, 1]),
        (lambda p: [[1e6 * p[0], 1e-3 * p[1]], [1e-3 * p[1], -1e6 * p[0]]], [1e6, 1e-3]),
        (lambda p: [[p[0] + p[1], 0.02 * p[1]], [0.02 * p[1], -p[0] - p[1]]], [1, 1.0004**0.5]),
        (lambda p: [[p[0], 0, 0], [0, 0, p[1]], [0, p[1], -p[0]]], [1, 1]),
    ],
    ids=["cone", "units", "narrow", "triple"],
)
def test_a_multiple_eigenvalue_that_parameters_split_differently_has_no_gradient(block, along_axes):
    family = disguised(lambda p: [block(p) + np.eye(len(block(p))), 5])
    with pytest.warns(UserWarning, match="λ = 1.* no gradient"):
        found = slopes(family, [0, 0])[1]
    assert found.real.max(axis=0) == pytest.approx(along_axes, rel=1e-6)


def test_gradients_despite_blocks_that_do_not_commute_or_are_only_rounding():
    family = disguised(lambda p: [[[2 + p[0], p[1]], [0, 2 - p[0] + 3 * p[1]]], 5 + p[2]])
    exact = np.array([[-1, 3, 0], [1, 0, 0], [0, 0, 1]])
    assert slopes(family, [0, 0, 0])[1] == pytest.approx(exact, abs=1e-8)


def test_a_double_eigenvalue_that_leaves_the_real_axis():
    _, found = slopes(disguised(lambda p: [[[1, p], [-4 * p, 1]], 3]), 0)
    assert sorted(found, key=np.imag) == pytest.approx([-2j, 0, 2j], abs=1e-8)


@pytest.mark.parametrize("unit", [1e-15, 1e-7, 1, 1e9, 1e18])
@pytest.mark.parametrize("place", [0, 1e-9, 0.7, 3e4])
def test_any_units_and_any_origin(unit, place):
    family = disguised(lambda p: [3 + np.sin(p / unit), 1e-3 * np.exp(np.sin(2 * p / unit))])
    exact = [2e-3 * np.cos(2 * place) * np.exp(np.sin(2 * place)), np.cos(place)]
    assert slopes(family, place * unit)[1] * unit == pytest.approx(exact, rel=1e-6)


@pytest.mark.parallel
@pytest.mark.parametrize("kappa", [0.7, 0])
def test_the_group_velocity(kappa):
    V = fem.functionspace(parallelepiped("triangle", 4), ("Lagrange", 4))

    def family(k):
        return rim.LinearEigenproblem(*laplace_forms(V), constraints=bloch(np.eye(2), k))

    found = slopes(family, [kappa, 0.2], rim.Disc(0, 2))[1]
    assert found[0] == pytest.approx([2 * kappa, 0.4], abs=1e-6)


def test_a_constant_inside_a_function_and_a_damping():
    def delay(tau):
        terms = [(lambda z: z, np.eye(1)), (lambda z: np.exp(-tau * z), 2 * np.eye(1))]
        return rim.NonlinearEigenproblem(terms)

    z, found = slopes(delay, 1.5)
    assert len(z) > 2
    assert found == pytest.approx(-(z**2) / (1 + 1.5 * z), rel=1e-7)
    k = np.diag([4.0, 9])
    z, found = slopes(lambda c: rim.PolynomialEigenproblem([k, c * np.eye(2), np.eye(2)]), 0.3)
    assert found == pytest.approx(-z / (2 * z + 0.3), rel=1e-7)


@pytest.mark.parallel
def test_blocks_and_a_constant_that_the_family_changes():
    V = fem.functionspace(square(3), ("Lagrange", 2))
    (a, b), (c, d) = laplace_forms(V), laplace_forms(W := V.clone())
    stiffness = fem.Constant(V.mesh, 1.0)
    c = stiffness * ufl.inner(*map(ufl.grad, (ufl.TrialFunction(W), ufl.TestFunction(W)))) * ufl.dx

    def family(p):
        stiffness.value = p
        forms = [[a, None], [None, c]], [[b, None], [None, d]]
        return rim.LinearEigenproblem(*forms, bcs=[*clamped(V), *clamped(W)])

    values, found = slopes(family, 1.5, rim.Rectangle((1, 35)))
    assert found == pytest.approx([0, values[0]], abs=1e-7)
    assert stiffness.value == 1.5


def test_the_end_of_a_family_s_range_and_a_parameter_without_effect():
    def blocks(p):
        if p[0] < 0:
            raise ValueError("negative")
        return [np.exp(2 * p[0]), 4 + p[0] ** 2]

    assert slopes(disguised(blocks), [0, 5])[1] == pytest.approx(np.diag([2, 0]), abs=1e-7)


def test_a_stiff_term_that_does_not_change_costs_no_digits():
    size = 300
    second = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
    beam = second @ second

    def family(density):
        return rim.LinearEigenproblem(beam, np.sqrt(density) * np.eye(size))

    result = rim.nearest(family(4), 2, left=True)
    assert rim.derivatives(family, 4, result) == pytest.approx(-result.eigenvalues / 8, rel=1e-6)


def test_a_jordan_block_has_no_derivative_and_its_neighbour_has():
    with pytest.warns(UserWarning, match="Jordan block, so it has no derivative"):
        _, found = slopes(disguised(lambda p: [[[1, 1], [p, 1]], 3 + p]), 0)
    assert np.isnan(found[:2]).all()
    assert found[2] == pytest.approx(1)


@pytest.mark.parametrize("rough", [abs, np.sign, np.cbrt])
def test_a_family_that_is_not_smooth_is_reported(rough):
    with pytest.warns(UserWarning, match="not smooth"):
        slopes(disguised(lambda p: [2 + rough(p - 1), 5]), 1)


def test_it_poses_a_few_problems_and_an_empty_result_has_no_rows():
    family, calls = counted(disguised(lambda p: [1 / p**2, 5]))
    slopes(family, 2)
    assert len(calls) <= 7
    assert slopes(family, 2, rim.Disc(20, 1))[1].shape == (0,)


@pytest.mark.parallel
def test_bad_input():
    family = disguised(lambda p: [p, 5, 6])
    result = rim.solve(family(1), AROUND, left=True)
    for options in {}, {"left": True, "vectors": False}:
        with pytest.raises(ValueError, match="no left eigenvectors"):
            rim.derivatives(family, 1, rim.solve(family(1), AROUND, **options))
    with pytest.raises(ValueError, match=r"not that of family\(1.01\)"):
        rim.derivatives(family, 1.01, result)
    with pytest.raises(ValueError, match="size changes"):
        rim.derivatives(disguised(lambda p: [p, 5, 6] + [7] * (p > 1)), 1, result)
    with pytest.raises(ValueError, match="NaN"):
        rim.derivatives(family, np.nan, result)
    with pytest.raises(TypeError, match="must be a function"):
        rim.derivatives(family(1), 1, result)
    with pytest.raises(TypeError, match="must return an eigenproblem"):
        rim.derivatives(lambda p: np.eye(3), 1, result)
