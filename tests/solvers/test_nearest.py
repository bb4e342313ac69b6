"""`nearest` skips nothing, keeps ties, and says when there are too few."""

import numpy as np
import pytest

import rim_dolfinx as rim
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
