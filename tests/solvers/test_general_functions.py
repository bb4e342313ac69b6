"""General functions: many roots for few unknowns, and singularities that must not go unseen."""

import numpy as np
import pytest
from scipy.special import lambertw

import rim_dolfinx as rim
from tests.solvers.pencils import assert_same_multiset

REGION = rim.Rectangle(re=(-2, 3), im=(-1, 1))


def scalar(*functions):
    return rim.NonlinearEigenproblem([(f, np.eye(1)) for f in functions])


@pytest.mark.parallel
def test_a_single_term_has_the_roots_of_its_function():
    result = rim.solve(scalar(np.sin), rim.Rectangle(re=(-1, 40), im=(-1, 1)))
    assert_same_multiset(result.eigenvalues, np.pi * np.arange(13), atol=1e-8)


def test_roots_whose_low_moments_cancel_are_not_missed():
    result = rim.solve(scalar(lambda z: z**20, lambda z: -1), rim.Disc(0, 3))
    assert_same_multiset(result.eigenvalues, np.exp(2j * np.pi * np.arange(20) / 20), atol=1e-8)


@pytest.mark.parametrize("solver", [rim.solve, rim.locate])
@pytest.mark.parametrize(
    ("f", "roots"),
    [
        pytest.param(lambda z: 1 / (z - 0.3), [0.8], marks=pytest.mark.parallel),
        (lambda z: np.sqrt(z) + 1, [1.0]),
        (np.conj, []),
    ],
)
@pytest.mark.slow
def test_a_singularity_in_the_region_is_reported(solver, f, roots):
    with pytest.warns(rim.IncompleteWarning, match="pole or a branch cut"):
        result = solver(scalar(f, lambda z: -2), REGION)
    assert_same_multiset(result.eigenvalues, roots, atol=1e-3)


def test_a_branch_point_just_outside_does_no_harm():
    result = rim.solve(scalar(np.sqrt, lambda z: -0.2), rim.Rectangle(re=(0.01, 3), im=(-1, 1)))
    assert_same_multiset(result.eigenvalues, [0.04])


@pytest.mark.parallel
def test_the_indicator_refuses_a_pole():
    with pytest.raises(ValueError, match="pole"):
        rim.indicator(scalar(lambda z: 1 / (z - 0.3), lambda z: -2), REGION)


@pytest.mark.parametrize(
    "loss",
    [
        pytest.param(lambda z: 0.01j * np.exp((z - 200) / 2), marks=pytest.mark.parallel),
        lambda z: 0.01j * np.exp(-2 * z),
        lambda z: 0.01j * np.exp(-(((z - 170) / 3) ** 2)),
    ],
)
def test_a_problem_that_is_real_in_most_of_the_region(loss):
    places = np.array([0.5, 20, 60, 120, 170, 198])
    terms = [(lambda z: 1, np.diag(places)), (lambda z: loss(z) - z, np.eye(6))]
    roots = places + 0j
    for _ in range(50):
        roots = places + loss(roots)
    assert roots.imag.max() > 1e-3
    result = rim.solve(rim.NonlinearEigenproblem(terms), rim.Rectangle(re=(0, 200), im=(-1, 1)))
    assert_same_multiset(result.eigenvalues, roots)


def test_the_nearest_lie_beyond_where_the_problem_is_real():
    def loss(z):
        return 1e-3j * (z / 50) ** 12

    places = np.array([1.0, 20, 50])
    terms = [(lambda z: 1, np.diag(places)), (lambda z: loss(z) - z, np.eye(3))]
    roots = places + 0j
    for _ in range(50):
        roots = places + loss(roots)
    assert_same_multiset(rim.nearest(rim.NonlinearEigenproblem(terms), 3).eigenvalues, roots)


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_a_long_delay_whose_term_spans_twenty_orders():
    rates = np.arange(1, 7) / 3
    terms = [
        (lambda z: 1, np.diag(rates)),
        (lambda z: z, np.eye(6)),
        (lambda z: 2 * np.exp(-100 * z), np.eye(6)),
    ]
    region = rim.Rectangle(re=(-0.5, 0.1), im=(-0.1, 0.1))
    branches = np.arange(-2, 2)[:, None]
    roots = lambertw(-200 * np.exp(100 * rates), branches, tol=1e-14) / 100 - rates
    result = rim.solve(rim.NonlinearEigenproblem(terms), region)
    assert_same_multiset(result.eigenvalues, roots.ravel())
