"""`max_seconds` gives what has been found, and leaves the rest unresolved."""

import numpy as np
import pytest
from scipy import sparse

import rim_dolfinx as rim
from tests.solvers.pencils import grid_laplacian

pytestmark = [pytest.mark.parallel, pytest.mark.timeout(60)]
# Each search here would take many minutes.
MATRIX, EXACT = grid_laplacian(120)
MANY = {"max_eigenvalues": 20_000, "vectors": False}


def assert_honest(result, exact):
    """Each value is an eigenvalue, and each eigenvalue is listed or in an unresolved box."""
    assert not result.complete
    assert all(np.abs(exact - value).min() < 1e-8 for value in result.eigenvalues)
    open_ends = np.array([box.re for box in result.unresolved if box.im[0] <= 0 <= box.im[1]])
    settled = ~((open_ends[:, :1] - 1e-8 <= exact) & (exact <= open_ends[:, 1:] + 1e-8)).any(axis=0)
    assert all(np.abs(result.eigenvalues - value).min() < 1e-8 for value in exact[settled])


@pytest.mark.parametrize("seconds", [1e-6, 1])
@pytest.mark.parametrize("method", ["auto", "krylov", "contour"])
def test_a_region(method, seconds):
    with pytest.warns(rim.IncompleteWarning, match="max_seconds"):
        result = rim.solve(
            rim.LinearEigenproblem(MATRIX),
            rim.Rectangle(re=(0, 3.9)),
            method=method,
            max_seconds=seconds,
            **MANY,
        )
    assert_honest(result, EXACT[EXACT <= 3.9])


@pytest.mark.parametrize("seconds", [1e-6, 0.5])
def test_the_other_calls(seconds):
    identity = sparse.eye_array(MATRIX.shape[0])
    problems = [
        rim.LinearEigenproblem(MATRIX),
        rim.PolynomialEigenproblem([MATRIX, identity / 9, identity]),
    ]
    for problem in problems:
        for search, more in (rim.nearest, ()), (rim.extreme, ("rightmost",)):
            with pytest.warns(rim.IncompleteWarning, match="max_seconds"):
                assert not search(problem, 6000, *more, max_seconds=seconds, **MANY).complete
    sampled = rim.NonlinearEigenproblem.from_callable(lambda z: MATRIX - z * identity)
    with pytest.warns(rim.IncompleteWarning, match="max_seconds"):
        assert not rim.solve(sampled, rim.Disc(2, 1), max_seconds=seconds).complete


def test_a_limit_that_is_not_reached_changes_nothing():
    problem = rim.LinearEigenproblem(grid_laplacian(9)[0])
    free, limited = (rim.nearest(problem, 4, max_seconds=limit) for limit in (None, 1000))
    assert np.array_equal(free.eigenvalues, limited.eigenvalues)
    with pytest.raises(ValueError, match="max_seconds must be positive"):
        rim.nearest(problem, 4, max_seconds=0)
