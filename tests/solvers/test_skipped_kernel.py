"""Only what rounding cannot tell from zero is skipped, and every call agrees about that."""

import warnings

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem, mesh
from scipy import linalg, sparse

import rim_dolfinx as rim
from tests.differential.structures import assembled
from tests.problems import truth
from tests.problems.truth import assert_finds

METHODS = ["auto", "krylov", "contour"]


def cavity(cells=8):
    """Curl–curl and mass on (0, π)², and which unknowns are on the wall."""
    space = fem.functionspace(truth.square(cells, np.pi, MPI.COMM_SELF), ("N1curl", 2))
    stiffness, mass = assembled(truth.curl_forms(space))
    return stiffness, mass, np.isin(np.arange(mass.shape[0]), truth.boundary_dofs(space))


def lowest_inside(stiffness, mass, wall, count):
    values = linalg.eigvalsh(*(matrix[~wall][:, ~wall].toarray() for matrix in (stiffness, mass)))
    return values[values > 1e-6][:count]


def beside_zeros(values, zeros, symmetric=True):
    """A full matrix, whose zeros rounding scatters."""
    rng, diagonal = np.random.default_rng(5), np.r_[np.zeros(zeros), values]
    basis = np.linalg.qr(rng.standard_normal((len(diagonal),) * 2))[0]
    if symmetric:
        matrix = basis * diagonal @ basis.T
        return (matrix + matrix.T) / 2
    basis *= rng.uniform(1, 2, len(diagonal))[:, None]
    return basis * diagonal @ np.linalg.inv(basis)


@pytest.mark.parallel
@pytest.mark.parametrize("method", ["auto", "krylov"])
@pytest.mark.parametrize("penalty", [1e16, 1e30, 1e60])
def test_a_penalty_does_not_widen_the_kernel(penalty, method):
    stiffness, mass, wall = cavity()
    held = stiffness + sparse.diags_array(penalty * wall)
    problem = rim.LinearEigenproblem(held, mass, skip_zero=True)
    exact = lowest_inside(stiffness, mass, wall, 3)
    for result in (
        rim.nearest(problem, 3, method=method),
        rim.solve(problem, rim.Disc(0, 3), method=method),
    ):
        assert_finds(result, exact)
        assert 0 < result.skipped < 1e-8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("stages", "absorbing"), [(2, 1), (4, 1), (4, 60), (6, 3)])
def test_a_jordan_block_beside_a_kernel_has_the_bound_of_its_rounding(stages, absorbing, method):
    chain = np.diag(np.r_[-np.ones(stages), np.zeros(absorbing)])
    chain[range(stages), range(1, stages + 1)] = 1
    result = rim.solve(rim.LinearEigenproblem(chain, skip_zero=True), rim.Disc(0, 3), method=method)
    assert result.complete
    assert len(result.eigenvalues) == stages
    assert np.all(np.abs(result.eigenvalues + 1) <= result.error_bounds)
    assert result.error_bounds.max() < 20 * np.finfo(float).eps ** (1 / stages)


@pytest.mark.parametrize("zeros", [6, 200])
@pytest.mark.parametrize(("tiny", "symmetric"), [(1e-11, True), (-1e-9, True), (1e-8, False)])
def test_every_call_reports_a_tiny_value_that_rounding_can_tell_from_zero(tiny, symmetric, zeros):
    matrix = beside_zeros(np.r_[tiny, 1:20], zeros, symmetric)
    problem = rim.LinearEigenproblem(matrix, skip_zero=True)
    results = [
        rim.solve(problem, rim.Disc(0, 1.5)),
        rim.solve(problem, rim.Disc(0, 1.5), method="krylov"),
        rim.nearest(problem, 2),
        rim.nearest(problem, 2, method="krylov"),
        rim.extreme(problem, 2, "leftmost"),
    ]
    for result in results:
        assert_finds(result, [tiny, 1], atol=1e-13)
        assert 0 < result.skipped < abs(tiny)


def test_nothing_is_skipped_where_there_is_no_zero_or_the_search_stays_away_from_it():
    regular = rim.LinearEigenproblem(np.diag([1e-9, 1, 2]), skip_zero=True)
    singular = rim.LinearEigenproblem(beside_zeros(np.r_[1:20], 100), skip_zero=True)
    assert rim.solve(regular, rim.Disc(0, 3)).skipped == 0
    assert rim.solve(singular, rim.Disc(5, 1.5)).skipped == 0
    assert rim.nearest(singular, 1, target=7).skipped == 0
    assert rim.solve(rim.LinearEigenproblem(np.diag([0.0, 1])), rim.Disc(0, 3)).skipped == 0


def test_the_skipped_radius_is_saved(tmp_path):
    result = rim.nearest(rim.LinearEigenproblem(beside_zeros(np.r_[1:20], 100), skip_zero=True), 2)
    result.save(tmp_path / "modes.h5")
    assert rim.load(tmp_path / "modes.h5").skipped == result.skipped > 0


@pytest.mark.parametrize("loss", [0, 0.1])
def test_a_forgotten_kernel_is_named_after_a_few_factorizations(loss):
    stiffness, mass, wall = cavity(16)
    inside = (matrix[~wall][:, ~wall] for matrix in (stiffness, (1 - 1j * loss) * mass))
    with pytest.warns(rim.IncompleteWarning, match="skip_zero"):
        result = rim.nearest(rim.LinearEigenproblem(*inside), 5)
    assert result.stats.factorizations <= 10


@pytest.mark.parallel
def test_the_least_positive_values_need_no_keyword_beside_a_large_kernel():
    tall = sparse.random_array((900, 200), density=0.05, rng=7).tocsr()
    problem = rim.LinearEigenproblem(sparse.block_array([[None, tall], [tall.T, None]]))
    with warnings.catch_warnings(action="error"):
        result = rim.extreme(problem, 3, "positive")
    assert_finds(result, linalg.svdvals(tall.toarray())[-3:])


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_papers_pencil_as_matrices_takes_one_more_factorization(dimension):
    """Its boundary rows have no pivot at zero, and its kernel is far from orthogonal."""
    domain = (
        mesh.create_unit_square(MPI.COMM_SELF, 16, 16)
        if dimension == 2
        else mesh.create_unit_cube(MPI.COMM_SELF, 5, 5, 5)
    )
    problem = rim.TransmissionEigenproblem(domain, 16)
    result = rim.nearest(rim.LinearEigenproblem(*problem.matrices, skip_zero=True), 4)
    assert_finds(result, rim.nearest(problem, 4).eigenvalues)
    assert result.stats.factorizations == 2 and result.stats.solves < 300


@pytest.mark.parametrize("method", ["auto", "krylov"])
def test_a_tiny_value_beside_a_kernel_whose_rows_have_no_pivot(method):
    rng, singular = np.random.default_rng(0), np.r_[1e-9, np.arange(1.0, 20)]
    left, right = (np.linalg.qr(rng.standard_normal((size, 20)))[0] for size in (90, 20))
    edges = sparse.csr_array(left * singular @ right.T)
    matrix = sparse.block_array([[None, edges], [edges.T, None]])
    problem = rim.LinearEigenproblem(matrix, skip_zero=True)
    result = rim.solve(problem, rim.Disc(0, 1.5), method=method)
    assert_finds(result, [-1, -1e-9, 1e-9, 1], rtol=1e-5)


@pytest.mark.parametrize("zeros", [4, 60])
@pytest.mark.parametrize("huge", [1e20, 1e35])
@pytest.mark.parametrize("method", ["auto", "krylov"])
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.timeout(60)
def test_huge_eigenvalues_do_not_make_the_others_pass_for_zero(method, huge, zeros):
    values = np.array([5e-7, *range(3, 16)])
    matrix = np.diag([*[0] * zeros, *values, huge, 2 * huge, 3 * huge])
    problem = rim.LinearEigenproblem(matrix, skip_zero=True)
    assert_finds(rim.solve(problem, rim.Disc(0, 4.5), method=method), values[:3])
    for within in None, rim.Disc(0, 9.5):
        result = rim.nearest(problem, 3, within=within, method=method)
        assert result.skipped < 1e-9
        assert_finds(result, values[:3])
