"""`nearest` skips nothing, keeps ties, and says when there are too few."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh
from scipy import sparse

import rim_dolfinx as rim
from tests.solvers import structures
from tests.solvers.pencils import assert_same_multiset, diagonal, grid_laplacian


@pytest.mark.parallel
def test_nearest_come_first_and_ties_are_kept():
    result = rim.nearest(diagonal(np.arange(100.0)), 4, target=40)
    assert np.abs(result.eigenvalues - 40).round(8).tolist() == [0, 1, 1, 2, 2]
    assert [np.argmax(np.abs(x)) for x in result.eigenvectors] == list(result.eigenvalues.round())


@pytest.mark.parallel
def test_a_multiple_eigenvalue_is_not_cut():
    matrix, exact = grid_laplacian(60)
    result = rim.nearest(rim.LinearEigenproblem(matrix), 5, vectors=False)
    assert_same_multiset(result.eigenvalues, exact[:6])
    assert result.eigenvectors == ()


def test_too_few_finite_eigenvalues_make_it_incomplete():
    problem = rim.LinearEigenproblem(np.diag([1.0, 2, 3]), np.diag([1.0, 1, 0]))
    with pytest.warns(rim.IncompleteWarning, match="fewer than 3"):
        result = rim.nearest(problem, 3)
    assert_same_multiset(result.eigenvalues, [1, 2])


@pytest.mark.parallel
def test_a_pole_beyond_the_answer_does_no_harm():
    problem = rim.NonlinearEigenproblem([(lambda z: (z - 2.5) / (z - 3.5), np.eye(1))])
    assert_same_multiset(rim.nearest(problem, 1).eigenvalues, [2.5])


def assert_as_cheap_as_solve(problem, count, target=0):
    """Against `solve` on the smallest disc about the target that holds the answer."""
    result = rim.nearest(problem, count, target=target, method="krylov")
    radius = 1.001 * np.abs(result.eigenvalues - target).max()
    disc = rim.solve(problem, rim.Disc(target, radius), method="krylov")
    fastest = rim.nearest(problem, count, target=target)
    assert_same_multiset(fastest.eigenvalues, disc.eigenvalues, atol=1e-7 * radius)
    assert len(result.eigenvalues) >= count
    assert_same_multiset(result.eigenvalues, disc.eigenvalues, atol=1e-7 * radius)
    assert result.stats.factorizations <= 2
    assert result.stats.solves <= 1.5 * disc.stats.solves
    return result


def test_the_lowest_modes_of_a_thin_solid():
    assert_as_cheap_as_solve(rim.LinearEigenproblem(*structures.ruler()), 10)


def test_a_guided_mode_with_a_kernel_beyond_it():
    result = assert_as_cheap_as_solve(structures.waveguide(), 1, -22)
    assert result.eigenvalues == pytest.approx([-3.56917], abs=1e-4)


@pytest.mark.parametrize(
    ("sides", "cells", "n"),
    [
        ((1, 1), (20, 20), 16),
        ((1e-4, 1e-4), (12, 12), 4),
        ((300, 60), (30, 6), 100),
        ((1, 1), (16, 16), 0.25),
        ((1, 1), (16, 16), 1.2),
    ],
)
def test_transmission_problems_of_other_shapes_sizes_and_contrasts(sides, cells, n):
    domain = mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), sides], cells)
    assert_as_cheap_as_solve(rim.TransmissionEigenproblem(domain, n), 6)


def test_units_change_neither_the_answer_nor_the_work():
    joule = 1.602176634e-19
    volts, joules = (assert_as_cheap_as_solve(structures.electron(unit), 3) for unit in (1, joule))
    np.testing.assert_allclose(volts.eigenvalues, [0.00752, 0.01880, 0.01880], rtol=2e-3)
    np.testing.assert_allclose(joules.eigenvalues / joule, volts.eigenvalues, rtol=1e-10)
    assert abs(joules.stats.solves - volts.stats.solves) <= 6


@pytest.mark.parallel
def test_the_lowest_modes_of_a_maxwell_cavity():
    result = assert_as_cheap_as_solve(structures.maxwell_cavity(skip_zero=True), 5)
    np.testing.assert_allclose(result.eigenvalues, [2, 2, 2, 3, 3], rtol=0.01)


@pytest.mark.parametrize("method", ["krylov", "contour"])
@pytest.mark.slow
def test_a_skipped_kernel_on_the_edge_of_the_region(method):
    problem = structures.waveguide(skip_zero=True)
    result = rim.solve(problem, rim.Rectangle(re=(-22, 0)), method=method)
    assert result.eigenvalues == pytest.approx([-3.56917], abs=1e-4)
    assert method == "contour" or result.stats.factorizations <= 2


@pytest.mark.parametrize("size", [(1, 0.4, 0.3), (1, 0.03, 0.002)])
@pytest.mark.parametrize("method", ["auto", "krylov"])
def test_skipping_the_rigid_modes_of_a_free_body(size, method):
    matrices = structures.bar(size, (12, 1, 1), clamped=False)
    everything = rim.nearest(rim.LinearEigenproblem(*matrices), 9, method=method)
    elastic = rim.nearest(rim.LinearEigenproblem(*matrices, skip_zero=True), 3, method=method)
    np.testing.assert_allclose(elastic.eigenvalues, everything.eigenvalues[6:], rtol=1e-7)
    assert method == "auto" or everything.stats.factorizations <= 2


def test_a_small_eigenvalue_beside_a_skipped_kernel_is_not_skipped():
    values = np.concatenate([np.zeros(500), [1e-9], np.arange(1.0, 300)])
    problem = rim.LinearEigenproblem(sparse.diags_array(values), skip_zero=True)
    np.testing.assert_allclose(
        rim.solve(problem, rim.Rectangle(re=(0, 2.5))).eigenvalues, [1e-9, 1, 2]
    )


@pytest.mark.parametrize("wanted", [3, rim.Rectangle(re=(-22, 0))], ids=["nearest", "solve"])
def test_a_large_kernel_in_the_way_is_noticed_at_once_and_the_remedy_named(wanted):
    search = rim.nearest if wanted == 3 else rim.solve
    with pytest.warns(rim.IncompleteWarning, match="skip_zero=True"):
        result = search(structures.waveguide(), wanted, method="krylov")
    assert result.stats.factorizations <= 2
    assert result.stats.solves <= 150


def test_more_than_one_space_holds():
    matrix, exact = grid_laplacian(50)
    result = rim.nearest(rim.LinearEigenproblem(matrix), 300, vectors=False)
    assert_same_multiset(result.eigenvalues, exact[exact <= exact[299] * (1 + 1e-9)])


@pytest.mark.parallel
@pytest.mark.parametrize("target", [0, 0.3j, -0.05 - 0.5j])
def test_a_polynomial_on_one_factorization(target):
    matrix, squares = grid_laplacian(30)
    identity = sparse.eye_array(900)
    exact = np.concatenate([-0.05 + sign * np.sqrt(0.0025 - squares + 0j) for sign in (1, -1)])
    distances = np.sort(np.abs(exact - target))
    result = rim.nearest(
        rim.PolynomialEigenproblem([matrix, 0.1 * identity, identity]), 6, target=target
    )
    assert_same_multiset(
        result.eigenvalues, exact[np.abs(exact - target) <= distances[5] * (1 + 1e-9)]
    )
    assert result.stats.factorizations == 1
