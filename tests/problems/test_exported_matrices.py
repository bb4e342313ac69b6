"""Matrices as other programs export them give the clean problem's values, or name the doubt."""

import warnings

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem
from scipy import linalg, sparse

import rim_dolfinx as rim
from tests.differential.structures import assembled
from tests.problems import truth
from tests.problems.truth import assert_finds

pytestmark = pytest.mark.parallel


@pytest.fixture(scope="module")
def drum():
    """K and M with their boundary rows, a mask of those, and the clean problem's values."""
    space = fem.functionspace(truth.square(7, np.pi, MPI.COMM_SELF), ("Lagrange", 2))
    stiffness, mass = assembled(truth.laplace_forms(space))
    edge = np.isin(np.arange(mass.shape[0]), truth.boundary_dofs(space))
    inside = (matrix[~edge][:, ~edge].toarray() for matrix in (stiffness, mass))
    return stiffness, mass, edge, linalg.eigvalsh(*inside)


@pytest.mark.parametrize("penalty", [1e12, 1e16, 1e36])
def test_a_penalty_gives_the_clean_values_at_their_cost(drum, penalty):
    stiffness, mass, edge, exact = drum
    held = rim.LinearEigenproblem(stiffness + sparse.diags_array(penalty * edge), mass)
    clean = rim.LinearEigenproblem(stiffness[~edge][:, ~edge], mass[~edge][:, ~edge])
    for search, values in (
        (lambda problem: rim.solve(problem, rim.Rectangle(re=(0, 9))), exact[:4]),
        (lambda problem: rim.nearest(problem, 1, method="krylov"), exact[:1]),
        (lambda problem: rim.extreme(problem, 4, "leftmost"), exact[:4]),
    ):
        with warnings.catch_warnings(action="error"):
            result = search(held)
        assert_finds(result, values)
        assert result.stats.solves <= 1.3 * search(clean).stats.solves
        assert not np.array(result.eigenvectors)[:, edge].any()
    with pytest.warns(UserWarning, match="taken for held nodes"):
        assert_finds(rim.extreme(held, 8, "largest"), exact[-8:])


def test_a_region_that_reaches_a_penalty_finds_its_eigenvalues():
    a = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(12, 12)).tolil()
    a[0, 0] = a[-1, -1] = 1e15
    problem = rim.LinearEigenproblem(a.tocsr(), np.diag(np.linspace(1, 2, 12)))
    assert_finds(rim.solve(problem, rim.Rectangle(re=(1e14, 1e16))), [5e14, 1e15])
    assert_finds(rim.nearest(problem, 1, target=9e14), [1e15])


def test_a_stiff_problem_is_not_taken_for_a_penalty():
    a = sparse.diags_array(
        [[-1.0] * 11, [2.0] * 10 + [1e13, 3e15], [-1.0] * 11], offsets=[-1, 0, 1]
    )
    assert_finds(rim.extreme(rim.LinearEigenproblem(a), 2, "largest"), [1e13, 3e15])


def test_a_penalty_in_the_mass_too_and_in_a_quadratic_problem(drum):
    stiffness, mass, edge, exact = drum
    penalty = sparse.diags_array(1e30 * edge)
    with pytest.warns(UserWarning, match="more than one matrix"):
        problem = rim.LinearEigenproblem(stiffness + penalty, mass + penalty)
    assert_finds(rim.nearest(problem, 1), exact[:1])
    undamped = rim.PolynomialEigenproblem([stiffness + penalty, 0 * mass, -mass])
    assert_finds(rim.solve(undamped, rim.Disc(1, 1)), exact[:1] ** 0.5)


def test_empty_rows_are_unused_nodes(drum):
    stiffness, mass, edge, exact = drum
    kept = sparse.diags_array(1.0 * ~edge)
    with pytest.warns(UserWarning, match=f"{edge.sum()} of the rows.* are {edge.argmax()}"):
        problem = rim.LinearEigenproblem(kept @ stiffness @ kept, kept @ mass @ kept)
    result = rim.nearest(problem, 1, left=True)
    assert_finds(result, exact[:1])
    for (mode,) in result.eigenvectors, result.left_eigenvectors:
        assert not mode[edge].any()
        np.testing.assert_allclose((stiffness @ mode - exact[0] * mass @ mode)[~edge], 0, atol=1e-9)


def test_an_empty_row_of_one_matrix_alone_is_an_eigenvalue():
    with warnings.catch_warnings(action="error"):
        assert_finds(rim.nearest(rim.LinearEigenproblem(np.diag([0.0, 1, 2])), 2), [0, 1])


@pytest.mark.parametrize("half", [sparse.triu, sparse.tril])
def test_half_of_a_symmetric_matrix_is_doubted(drum, half):
    stiffness, mass, *_ = drum
    chain = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(30, 30))
    graph = sparse.kronsum(*2 * [chain - 2 * sparse.eye_array(30)])
    lumped = sparse.diags_array(mass.diagonal())
    for matrices in [stiffness, mass], [stiffness, lumped], [chain], [graph]:
        with pytest.warns(UserWarning, match="only their (upper|lower) triangle.*A.T"):
            rim.LinearEigenproblem(*map(half, matrices))


def test_truly_triangular_matrices_are_not(drum):
    stiffness, mass, *_ = drum
    paper = sparse.diags_array([np.arange(100) / 100, [0.01] * 99], offsets=[0, 1])
    with warnings.catch_warnings(action="error"):
        rim.LinearEigenproblem(paper, np.diag(1.0 * (np.arange(100) < 20)))
        rim.LinearEigenproblem(np.eye(20, k=1) - np.eye(20))
        rim.LinearEigenproblem(sparse.triu(stiffness), mass)


def lossy_problems(stiffness, mass):
    yield rim.LinearEigenproblem(stiffness, (1 - 4e-4j) * mass)
    yield rim.NonlinearEigenproblem([(lambda z: 1, stiffness), (lambda z: 1e-3j - z, mass)])
    yield rim.NonlinearEigenproblem.from_callable(lambda z: stiffness - (z - 1e-3j) * mass)


def test_a_lossy_problem_needs_the_height_of_its_region(drum):
    interval = rim.Rectangle(re=(1.5, 2.5))
    for problem in lossy_problems(*drum[:2]):
        with pytest.raises(ValueError, match=r"im=\(-0.1, 0.1\)"):
            rim.solve(problem, interval)
        with pytest.raises(ValueError, match="im="):
            rim.nearest(problem, 1, within=interval)
        assert_finds(rim.solve(problem, rim.Rectangle(re=(1.5, 2.5), im=(0, 0))), [])


def test_complex_terms_that_make_a_hermitian_problem_do_not():
    spin = np.array([[0.0, 1], [-1, 0]])
    terms = [(lambda z: 2 - z * z, np.eye(2)), (lambda z: 1j * z, spin)]
    for problem in (
        rim.NonlinearEigenproblem(terms),
        rim.NonlinearEigenproblem.from_callable(lambda z: sum(f(z) * a for f, a in terms)),
        rim.LinearEigenproblem(-np.exp(1j * np.pi) * np.diag([1, 2])),
    ):
        assert_finds(rim.solve(problem, rim.Rectangle(re=(0.5, 3))), [1, 2])


@pytest.mark.parametrize("method", ["auto", "contour"])
def test_rounding_does_not_move_a_real_eigenvalue_off_a_stated_interval(method):
    size, rng = 12, np.random.default_rng(3)
    basis = np.linalg.qr(rng.standard_normal((size, size)))[0]
    stiff = basis * np.r_[1, 2, np.geomspace(1e11, 1e13, size - 2)] @ basis.T
    turns = np.diag(np.exp(2j * np.pi * rng.random(size)))
    problem = rim.LinearEigenproblem(turns @ stiff, turns)
    result = rim.solve(problem, rim.Rectangle(re=(0.5, 3), im=(0, 0)), method=method)
    assert np.abs(result.eigenvalues.imag).max() > 1e-5
    np.testing.assert_allclose(result.eigenvalues, [1, 2], atol=1e-2)
