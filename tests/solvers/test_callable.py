"""Problems that are only a function T(z)."""

import cmath
from collections import Counter

from mpi4py import MPI

import numpy as np
import pytest
from scipy import sparse
from scipy.special import lambertw

import rim_dolfinx as rim
from tests.solvers.pencils import assert_same_multiset

pytestmark = pytest.mark.parallel
WORLD = MPI.COMM_WORLD
REGION = rim.Rectangle(re=(0.5, 6.5), im=(-1, 1))
SIZE = 40
LEFT, RIGHT = np.linalg.qr(np.random.default_rng(0).standard_normal((2, SIZE, SIZE))).Q
PLACES = np.arange(1.0, SIZE + 1)
from_callable = rim.NonlinearEigenproblem.from_callable


def mixed(diagonal):
    return LEFT * diagonal @ RIGHT


def counted(function):
    calls = []
    return calls, lambda z: calls.append(z) or function(z)


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_each_point_is_evaluated_once_on_one_rank(store):
    calls, function = counted(lambda z: store(mixed(np.exp(z / 5) - np.exp(PLACES / 5))))
    result = rim.solve(from_callable(function), REGION, left=True)
    assert np.all(np.abs(result.eigenvalues - PLACES[:6]) <= result.error_bounds + 1e-13)
    assert result.error_bounds.max() < 1e-10
    shares = WORLD.allgather(calls)
    assert max(Counter(z for share in shares for z in share).values()) == 1
    assert max(map(len, shares)) <= 60 / WORLD.size + 4
    for value, x, y in zip(
        result.eigenvalues, result.eigenvectors, result.left_eigenvectors, strict=True
    ):
        assert np.linalg.norm(x) == pytest.approx(1)
        assert abs(RIGHT[round(value.real) - 1] @ x) == pytest.approx(1)
        assert np.vdot(y, mixed(np.exp(value / 5) / 5) @ x) == pytest.approx(-1, abs=1e-7)


@pytest.mark.parametrize("gap", [0.3, 1e-3])
def test_a_branch_point_beside_the_region_does_not_multiply_the_cost(gap):
    branch = 0.5 - gap
    problem = from_callable(lambda z: mixed(cmath.sqrt(z - branch) - np.sqrt(PLACES - branch)))
    result = rim.solve(problem, REGION)
    assert_same_multiset(result.eigenvalues, PLACES[:6])
    assert result.stats.factorizations <= 2.5 * 31


def test_multiple_and_defective_values_and_more_values_than_unknowns():
    def matrix(z):
        return np.array([[np.sin(z), 0, 0], [0, np.sin(z), 0], [0, 0, (z - 2) ** 2]])

    result = rim.solve(from_callable(matrix), rim.Rectangle(re=(1, 20), im=(-1, 1)))
    assert_same_multiset(result.eigenvalues, np.repeat([2, *np.pi * np.arange(1, 7)], 2))
    assert len(set(result.eigenvalues)) == 7


def test_badly_scaled_rows_and_the_nearest():
    scale = 10.0 ** np.linspace(-9, 9, SIZE)[:, None]
    result = rim.nearest(from_callable(lambda z: scale * mixed(z - PLACES)), 3, target=5.2)
    np.testing.assert_allclose(result.eigenvalues, [5, 6, 4], atol=1e-10)


@pytest.mark.parametrize("unit", [1e-19, 1e-9, 1e-4, 1e5, 1e12, 1e31])
def test_the_nearest_in_any_units(unit):
    result = rim.nearest(from_callable(lambda z: np.array([[np.sin(z / unit) - 0.5]])), 1)
    assert_same_multiset(result.eigenvalues / unit, [np.pi / 6])
    assert result.stats.factorizations < 200
    result = rim.nearest(from_callable(lambda z: mixed(PLACES - (z / unit) ** 2)), 2)
    assert_same_multiset(result.eigenvalues / unit, [-1, 1])


@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_the_nearest_in_any_units_from_a_target_that_is_a_root(unit):
    result = rim.nearest(from_callable(lambda z: np.array([[np.sin(z / unit)]])), 3)
    assert_same_multiset(result.eigenvalues / unit, [-np.pi, 0, np.pi])


@pytest.mark.parametrize("left", [-0.4, pytest.param(-2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("delayed", [6, 1])
def test_a_long_delay_in_all_rows_or_in_one(left, delayed):
    rates, gains = np.arange(1, 7) / 3, 2.0 * (np.arange(6) < delayed)
    problem = from_callable(lambda z: np.diag(-z - rates - gains * np.exp(-100 * z)))
    result = rim.solve(problem, rim.Rectangle(re=(left, 0.1 - left / 2), im=(-0.3, 0.3)))
    own = rates[:delayed]
    roots = lambertw(-200 * np.exp(100 * own), np.arange(-9, 9)[:, None], tol=1e-14) / 100 - own
    roots = np.append(roots, -rates[delayed:])
    roots = roots[(np.abs(roots.imag) < 0.3) & (roots.real > left - 1e-9)]
    assert len(roots) >= 10 * delayed
    assert_same_multiset(result.eigenvalues, roots)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_entries_whose_squares_are_out_of_range(size):
    problem = from_callable(lambda z: size * np.array([[1 - z, 1], [0, 2 - z]]))
    result = rim.solve(problem, rim.Disc(0, 3), left=True)
    assert result.eigenvalues == pytest.approx([1, 2])
    pairs = zip(result.left_eigenvectors, result.eigenvectors, strict=True)
    assert [size * np.vdot(y, x) for y, x in pairs] == pytest.approx([1, 1])


def test_a_narrow_bump_is_not_taken_for_a_singularity():
    def bump(z):
        return 0.01j * np.exp(-((z - 120) ** 2))

    problem = from_callable(lambda z: np.diag([20, 120, 198]) + (bump(z) - z) * np.eye(3))
    values = rim.solve(problem, rim.Rectangle(re=(0, 200), im=(-1, 1))).eigenvalues
    assert values - bump(values) == pytest.approx([20, 120, 198], rel=1e-10)


def test_a_formula_that_cancels_is_not_taken_for_a_pole():
    problem = from_callable(lambda z: mixed((3e3 + np.exp(z / 5)) - 3e3 - np.exp(PLACES / 5)))
    assert_same_multiset(rim.solve(problem, REGION).eigenvalues, PLACES[:6])


@pytest.mark.parametrize(
    ("spoiler", "cause"),
    [
        (abs, "Cauchy–Riemann"),
        (lambda z: 1e-5 * z.conjugate(), "Cauchy–Riemann"),
        (lambda z: 0.01 / (z - 2.4), "pole or a branch cut"),
    ],
)
def test_a_function_that_is_not_holomorphic_is_never_complete(spoiler, cause):
    problem = from_callable(lambda z: np.diag(z - PLACES[:6] + spoiler(z)))
    with pytest.warns(rim.IncompleteWarning, match=cause):
        rim.solve(problem, REGION)


def _fails_on_the_last_rank(z):
    if WORLD.rank == WORLD.size - 1:
        raise KeyError("no such panel")
    return z * np.eye(2)


@pytest.mark.parametrize(
    ("function", "error", "cause"),
    [
        (_fails_on_the_last_rank, ValueError, "raised KeyError.*no such panel"),
        (lambda z: np.eye(2) * (np.nan if z.real > 6 else z), ValueError, "NaN"),
        (lambda z: z * np.eye(2 + (z.real > 6)), ValueError, "changes its size"),
        (lambda z: np.ones((2, 3)), ValueError, "square"),
        (lambda z: None, TypeError, "not NoneType"),
        (lambda z: z * np.ones((2, 2)), ValueError, "singular"),
    ],
)
def test_a_bad_function_names_the_cause_on_every_rank(function, error, cause):
    with pytest.raises(error, match=cause):
        rim.solve(from_callable(function), REGION)


def test_what_is_not_a_function_or_not_for_the_papers_algorithm():
    with pytest.raises(TypeError, match="function"):
        from_callable(np.eye(2))
    with pytest.raises(TypeError, match="use solve"):
        rim.locate(from_callable(lambda z: z * np.eye(2)), REGION)
