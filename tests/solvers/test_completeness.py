"""Every eigenvalue comes once, on problems too large for a Krylov space to fill."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy import sparse

import rim_dolfinx as rim
from tests.solvers.pencils import assert_same_multiset, diagonal, grid_laplacian
from tests.support import precise

pytestmark = pytest.mark.parallel
BOTH_METHODS = pytest.mark.parametrize("method", ["krylov", "contour"])
EVERY_GROUPING = pytest.mark.parametrize("groups", range(1, MPI.COMM_WORLD.size + 1))


@EVERY_GROUPING
def test_many_shifts_share_out_a_long_interval(groups):
    matrix, exact = grid_laplacian(80)
    top = (exact[299] + exact[302]) / 2
    result = rim.solve(rim.LinearEigenproblem(matrix), rim.Rectangle(re=(0, top)), groups=groups)
    assert result.stats.factorizations > 1
    assert not result.eigenvalues.imag.any()
    np.testing.assert_allclose(result.eigenvalues.real, exact[exact <= top], rtol=1e-9)
    vectors = np.column_stack(result.eigenvectors)
    assert np.abs(matrix @ vectors - vectors * result.eigenvalues).max() < 1e-9
    assert np.linalg.svd(vectors, compute_uv=False)[-1] > 1e-2


def test_a_plane_of_eigenvalues_on_unit_vectors_survives_the_sketch():
    lattice = np.add.outer(np.arange(-45, 45), 1j * np.arange(-45, 45)).ravel()
    result = rim.solve(diagonal(lattice), rim.Disc(0, 3), vectors=False)
    assert_same_multiset(result.eigenvalues, lattice[np.abs(lattice) <= 3], atol=1e-8)


@BOTH_METHODS
@EVERY_GROUPING
def test_copies_far_beyond_the_block_width(method, groups):
    values = np.concatenate([np.full(70, 3.0), np.arange(1.0, 900)])
    result = rim.solve(diagonal(values), rim.Rectangle(re=(0, 6)), method=method, groups=groups)
    assert_same_multiset(result.eigenvalues, values[values <= 6])
    assert np.linalg.matrix_rank(np.column_stack(result.eigenvectors), 1e-3) == 76


@BOTH_METHODS
@pytest.mark.slow
def test_a_double_eigenvalue_on_every_splitting_line(method):
    values = np.repeat(np.arange(-100.0, 300), 2)
    result = rim.solve(diagonal(values), rim.Rectangle(re=(0, 128), im=(-1, 1)), method=method)
    assert sum(box.verdict == "resolved" for box in result.boxes) > 1
    assert_same_multiset(result.eigenvalues, np.repeat(np.arange(129), 2), atol=1e-7)


@BOTH_METHODS
@pytest.mark.parametrize(("gap", "distinct"), [(3e-13, 1), (1e-9, 2)])
def test_only_a_gap_within_the_rounding_of_the_entries_is_closed(method, gap, distinct):
    problem = diagonal([2, 2 + gap, *range(900, 1000)])
    result = rim.solve(problem, rim.Disc(2.2, 0.5), method=method)
    assert len(result.eigenvalues) == 2
    assert len(set(result.eigenvalues)) == distinct


@BOTH_METHODS
@pytest.mark.parametrize("order", [2, 3, 5])
def test_a_jordan_block_is_one_real_value(method, order):
    block = 2 * np.eye(order) + np.eye(order, k=1)
    matrix = sparse.block_diag([block, sparse.diags_array(np.arange(4.0, 600))])
    result = rim.solve(rim.LinearEigenproblem(matrix), rim.Rectangle(re=(0, 3)), method=method)
    assert result.eigenvalues.tolist() == [pytest.approx(2, abs=1e-8)] * order
    assert not result.eigenvalues.imag.any()


@BOTH_METHODS
@pytest.mark.slow
def test_a_meaningless_spectrum_is_not_called_complete(method):
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((60, 60)))[0]
    problem = rim.LinearEigenproblem(rotation @ np.eye(60, k=1) @ rotation.T)
    with pytest.warns(rim.IncompleteWarning):
        result = rim.solve(problem, rim.Disc(0, 0.1), method=method)
    assert not result.complete
    assert all(box.reason for box in result.unresolved)


@pytest.mark.slow
def test_widespread_trouble_is_not_traced_box_by_box():
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((60, 60)))[0]
    problem = rim.LinearEigenproblem(rotation @ np.eye(60, k=1) @ rotation.T)
    with pytest.warns(rim.IncompleteWarning):
        result = rim.solve(problem, rim.Disc(0.1j, 0.3), method="contour")
    assert len(result.boxes) < 100


@BOTH_METHODS
def test_a_region_finer_than_rounding_holds_what_the_stored_matrices_have_there(method):
    # Rounding moves the eigenvalue 1 by up to 2e-9.
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((2, 2)))[0]
    matrix = rotation @ np.diag([1, 1e7]) @ rotation.T
    (stored,) = precise.cluster_near([matrix, -np.eye(2)], 1.0, 1, 1e-3)
    for offset, count in (0, 1), (1e-9, 0):
        result = rim.solve(
            rim.LinearEigenproblem(matrix), rim.Disc(stored + offset, 1e-11), method=method
        )
        assert_same_multiset(result.eigenvalues, [stored] * count, atol=1e-14)


@BOTH_METHODS
def test_a_tolerance_below_rounding_is_not_called_met(method):
    problem = rim.LinearEigenproblem(grid_laplacian(5)[0])
    with pytest.warns(rim.IncompleteWarning, match="tol"):
        result = rim.solve(problem, rim.Rectangle(re=(0, 1)), method=method, tol=1e-20)
    assert result.eigenvalues.tolist() == [pytest.approx(4 - 2 * np.sqrt(3))]


@BOTH_METHODS
@pytest.mark.parametrize(
    ("a", "b", "exact"),
    [(np.zeros((3, 3)), np.eye(3), [0, 0, 0]), (np.eye(3), np.zeros((3, 3)), [])],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_zero_matrix(a, b, exact, method):
    result = rim.solve(rim.LinearEigenproblem(a, b), rim.Disc(0, 2), method=method)
    assert_same_multiset(result.eigenvalues, exact)


@pytest.mark.parametrize(
    ("circular", "probes", "copies", "magnified"), [(False, 8, 5, 500), (True, 4, 2, 100)]
)
def test_the_miss_probability_bounds_what_gaussian_probes_do(circular, probes, copies, magnified):
    from rim_dolfinx._eigenpairs.probes import MISS_PROBABILITY, weight_threshold

    draws, other = np.random.default_rng(0).standard_normal((2, 20_000, copies + 1, probes))
    if circular:
        draws = (draws + 1j * other) / np.sqrt(2)
    least = np.linalg.svd(draws, compute_uv=False)[:, -1]
    observed = np.mean(least < magnified * weight_threshold(probes, copies, circular, most=1))
    assert 0 < observed <= MISS_PROBABILITY * magnified ** ((1 + circular) * (probes - copies))


@BOTH_METHODS
def test_a_real_double_that_rounding_made_a_pair_is_joined_again(method):
    pair = np.array([[1, 3e-16], [-3e-16, 1]])
    matrix = sparse.block_diag([pair, sparse.diags_array(np.arange(4.0, 200))])
    result = rim.solve(rim.LinearEigenproblem(matrix), rim.Rectangle(re=(0, 3)), method=method)
    assert result.eigenvalues.tolist() == [pytest.approx(1, abs=1e-15)] * 2
    assert not result.eigenvalues.imag.any()
    assert np.linalg.matrix_rank(np.column_stack(result.eigenvectors).real, 1e-3) == 2
