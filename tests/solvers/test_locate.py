"""The paper's algorithm: its indicator as printed, its corner cases, and its groups."""

from mpi4py import MPI

import numpy as np
import pytest

import rim_dolfinx as rim
from tests.solvers.pencils import assert_same_multiset, diagonal

pytestmark = pytest.mark.parallel
SQUARE = rim.Rectangle(re=(-1, 1), im=(-1, 1))
GAUSS = 1 / np.sqrt(3)


@pytest.mark.parametrize("value", [0.3 + 0.2j, 1.2, 3 - 1j])
def test_the_indicator_of_one_eigenvalue_is_k_times_the_gauss_filter(value):
    sides = np.array([1, 1j, -1, -1j])
    nodes = np.outer(sides, [1 - 1j * GAUSS, 1 + 1j * GAUSS])
    gain = np.sum(1j * sides[:, None] / (nodes - value)) / (2j * np.pi)
    assert rim.indicator(diagonal([value]), SQUARE) == pytest.approx(10 * abs(gain))


def test_a_quadrature_point_on_an_eigenvalue():
    value = 1 + 1j * np.polynomial.legendre.leggauss(2)[0][1]
    for exact in value + np.array([-1, 0, 1]) * 2.0**-53 * 1j:
        result = rim.locate(diagonal([exact, 9]), SQUARE, eps=0.05)
        assert_same_multiset(result.eigenvalues, [exact], atol=0.05)


def test_a_projection_that_vanishes_is_empty():
    problem = rim.LinearEigenproblem(np.eye(2), np.zeros((2, 2)))
    assert rim.indicator(problem, SQUARE) == 0
    assert [box.verdict for box in rim.locate(problem, SQUARE).boxes] == ["empty"]


@pytest.mark.slow
def test_an_eps_below_rounding_stops_and_says_so():
    with pytest.warns(RuntimeWarning, match="rounding limits"):
        result = rim.locate(diagonal([0.7, 9]), SQUARE, eps=1e-30)
    assert_same_multiset(result.eigenvalues, [0.7], atol=1e-14)


def test_every_box_costs_eight_factorizations_and_two_projections():
    result = rim.locate(diagonal([0.7 + 0.1j, 9]), SQUARE, eps=0.1)
    assert result.stats.factorizations == 8 * len(result.boxes)
    assert result.stats.solves == 8 * 2 * 3 * len(result.boxes)


@pytest.mark.skipif(MPI.COMM_WORLD.size == 1, reason="needs several ranks")
@pytest.mark.parametrize(
    ("solver", "options"), [(rim.locate, {"eps": 0.1}), (rim.solve, {"method": "contour"})]
)
def test_the_boxes_do_not_depend_on_the_groups(solver, options):
    # More than one circle resolves, or few enough for the paper's algorithm to be quick.
    problem = diagonal(np.random.default_rng(1).uniform(-4, 4, 80))
    region = rim.Disc(0, 0.15 if solver is rim.locate else 5)
    outcomes = [
        [
            (box.re, box.im, box.verdict)
            for box in solver(problem, region, groups=g, **options).boxes
        ]
        for g in range(1, MPI.COMM_WORLD.size + 1)
    ]
    assert len(outcomes[0]) > 1
    assert all(outcome == outcomes[0] for outcome in outcomes)
