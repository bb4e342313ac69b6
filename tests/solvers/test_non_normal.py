"""Non-normality costs only what no diagonal scaling removes, and only where it is."""

import re

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from scipy import linalg, sparse

import rim_dolfinx as rim
from tests.problems import truth
from tests.problems.truth import assert_finds


def walk(back, size):
    matrix = sparse.diags_array([back, 1 - back], offsets=[-1, 1], shape=(size, size))
    angles = np.arange(1, size + 1) * np.pi / (size + 1)
    return matrix, 2 * np.sqrt(back * (1 - back)) * np.cos(angles)


@pytest.mark.parallel
def test_the_end_of_a_biased_walk():
    matrix, exact = walk(0.3, 120)
    assert_finds(rim.extreme(rim.LinearEigenproblem(matrix), 3, "rightmost"), exact[:3])


@pytest.mark.parallel
def test_two_walks_with_opposite_bias():
    (left, slow), (right, fast) = walk(0.2, 200), walk(0.79, 200)
    interleaved = sparse.kron(left, np.diag([1, 0])) + sparse.kron(right, np.diag([0, 1]))
    exact = np.r_[slow, fast]
    result = rim.nearest(rim.LinearEigenproblem(interleaved), 4, target=0.8)
    assert_finds(result, exact[np.argsort(abs(exact - 0.8))[:4]])
    assert result.stats.factorizations <= 4


def test_a_walk_with_random_rates_has_sound_vectors():
    """Its modes are localised, and their tails weigh most in the user's unknowns."""
    back, forth = np.random.default_rng(0).uniform(0.1, 0.5, (2, 399)) + np.array([[0], [0.3]])
    exact = linalg.eigvalsh_tridiagonal(np.zeros(400), np.sqrt(back * forth))
    problem = rim.LinearEigenproblem(sparse.diags_array([back, forth], offsets=[-1, 1]))
    assert_finds(rim.nearest(problem, 3, target=1.1), exact[-3:])


def test_strong_convection_costs_a_few_factorizations():
    space = fem.functionspace(truth.square(24, 1.0, MPI.COMM_WORLD), ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    form = ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(48 * u.dx(0) + 36 * u.dx(1), v)
    held = fem.dirichletbc(fem.Function(space), truth.boundary_dofs(space))
    result = rim.nearest(rim.LinearEigenproblem(form * ufl.dx, bcs=[held]), 1)
    np.testing.assert_allclose(result.eigenvalues, 30**2 + 2 * np.pi**2, rtol=2e-2)
    assert result.stats.factorizations <= 4 and result.stats.solves < 400


@pytest.fixture(scope="module")
def cloud():
    """A Jordan block that rounding spreads over a disc of radius 0.37, and values around it."""
    sound = np.array([0.62, 0.7 + 0.3j, -0.75j, -0.8 + 0.1j, 0.9 + 0.9j])
    blocks = linalg.block_diag(0.55 * np.eye(90, k=1), np.diag(sound))
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal(blocks.shape))[0]
    return rim.LinearEigenproblem(turn @ blocks @ turn.T), sound


@pytest.mark.slow
def test_a_pseudospectrum_costs_only_its_part_of_the_region(cloud):
    problem, sound = cloud
    with pytest.warns(rim.IncompleteWarning, match="gain"):
        result = rim.solve(problem, rim.Rectangle(re=(-1, 1), im=(-1, 1)))
    sharp = result.error_bounds < 1e-8
    np.testing.assert_allclose(result.eigenvalues[sharp], np.sort_complex(sound))
    assert sum(np.ptp(box.re) * np.ptp(box.im) for box in result.unresolved) < 1.5
    for box in result.unresolved:
        for place in map(complex, re.findall(r"near (-?\d[\d.e+-]*j?)", box.reason)):
            assert box.re[0] <= place.real <= box.re[1] and box.im[0] <= place.imag <= box.im[1]


@pytest.mark.slow
def test_an_end_lists_only_good_values_and_is_complete_before_the_trouble(cloud):
    problem, sound = cloud
    within = rim.Rectangle(re=(0, 1), im=(-0.1, 1))
    assert_finds(rim.extreme(problem, 2, "rightmost", within=within), sound[[1, 4]])
    with pytest.warns(rim.IncompleteWarning):
        result = rim.extreme(problem, 2, "leftmost", within=within)
    listed = np.sort_complex(result.eigenvalues)
    np.testing.assert_allclose(listed, sound[:2])


@pytest.mark.parametrize("order", [14, 30])
def test_a_long_jordan_block_spares_its_neighbours_and_is_drawn_as_doubtful(order):
    sound = np.array([-0.6 + 0.1j, -0.75j, 0.7 + 0.3j, 0.82])
    blocks = linalg.block_diag(0.55 * np.eye(order, k=1) + 0.1 * np.eye(order), np.diag(sound))
    turn = np.linalg.qr(np.random.default_rng(1).standard_normal(blocks.shape))[0]
    problem = rim.LinearEigenproblem(turn @ blocks @ turn.T)
    with pytest.warns(rim.IncompleteWarning):
        result = rim.solve(problem, rim.Rectangle(re=(-1, 1), im=(-1, 1)))
    assert sum(np.ptp(box.re) * np.ptp(box.im) for box in result.unresolved) < 0.5
    (axes,) = result.plot().axes
    marks = {line.get_label(): line.get_xydata() @ [1, 1j] for line in axes.lines}
    np.testing.assert_allclose(marks["eigenvalue"], sound, atol=1e-9)
    assert np.abs(marks["doubtful"] - 0.1).max() < 0.2
    assert axes.get_title().startswith("4 eigenvalues found, and")


@pytest.mark.filterwarnings("ignore::rim_dolfinx.IncompleteWarning")
@pytest.mark.parametrize(("order", "count", "distance"), [(5, 1, 3e-5), (5, 4, 1e-3), (7, 3, 1e-2)])
def test_values_within_a_jordan_blocks_ring_do_not_pass_for_its_copies(order, count, distance):
    simple = 1 + distance * np.exp(2j * np.pi * np.arange(count) / count)
    blocks = linalg.block_diag(np.eye(order) + np.eye(order, k=1), np.diag([*simple, 3, 4]))
    turn = np.linalg.qr(np.random.default_rng(1).standard_normal(blocks.shape))[0]
    result = rim.solve(rim.LinearEigenproblem(turn @ blocks @ turn.T), rim.Disc(1, 0.5))
    assert len(result.eigenvalues) == order + count
    assert np.abs(result.eigenvalues[:, None] - simple).min(axis=0).max() < 1e-7
