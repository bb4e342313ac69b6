"""A function fⱼ that fails on one rank, or in one group, ends the search on all of them."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy import sparse

import rim_dolfinx as rim
from tests.faults import laplacian

WORLD = MPI.COMM_WORLD
pytestmark = [pytest.mark.parallel, pytest.mark.timeout(60)]


def problem_with(function, matrix):
    """matrix − function(λ) I."""
    identity = sparse.eye_array(matrix.shape[0])
    return rim.NonlinearEigenproblem([(lambda z: 1, matrix), (function, -identity)])


@pytest.mark.parametrize("search", [rim.solve, rim.locate])
@pytest.mark.parametrize("groups", sorted({1, WORLD.size}), ids=lambda count: f"{count} groups")
@pytest.mark.parametrize("good_calls", [0, 3])
def test_an_exception_on_the_last_rank_reaches_all(search, groups, good_calls):
    calls = []

    def fragile(z):
        calls.append(z)
        if WORLD.rank == WORLD.size - 1 and len(calls) > good_calls:
            raise KeyError("no material data")
        return z

    with pytest.raises(ValueError, match="no material data"):
        search(problem_with(fragile, laplacian.matrix(7)), laplacian.REGION, groups=groups)
    # Had any rank been left inside a collective call, the next search would not pair up.
    result = rim.solve(laplacian.problem(7), laplacian.REGION, groups=groups)
    laplacian.assert_right(result, laplacian.eigenvalues(points=7))


def test_nan_on_one_rank_reaches_all():
    def holed(z):
        return np.nan if WORLD.rank == 0 else z

    with pytest.raises(ValueError, match=r"(?i)nan"):
        rim.solve(problem_with(holed, laplacian.matrix(7)), laplacian.REGION)


def test_an_eigenvalue_exactly_on_a_quadrature_point():
    """A first search shows where T is evaluated; the second has eigenvalues just there."""
    region, points = rim.Disc(1 + 1j, 1), []

    def spy(z):
        points.append(z)
        return z

    values = np.array([1 + 1.1j, 0.5 + 1j, *range(4, 20)])
    rim.solve(problem_with(spy, np.diag(values)), region)
    points = np.unique(np.concatenate(WORLD.allgather(points)))
    planted = points[np.abs(points[:, None] - values).min(axis=1) > 1e-3]
    assert (np.abs(planted - region.center) <= 2 * region.radius).any()
    values = np.append(values, planted[:: max(1, len(planted) // 12)])
    result = rim.solve(problem_with(lambda z: z, np.diag(values)), region)
    inside = values[np.abs(values - region.center) <= region.radius + 1e-14]
    assert result.complete
    assert len(result.eigenvalues) == len(inside)
    assert np.abs(result.eigenvalues[:, None] - inside).min(axis=0).max() < 1e-9
