"""A search of one shift runs on the first rank, and every rank gets its outcome."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh
from scipy import sparse

import rim_dolfinx as rim

pytestmark = pytest.mark.parallel

SIZE = 4000
ANGLES = np.pi * np.arange(1, SIZE + 1) / (SIZE + 1)


def chain(skew=0.0):
    """A tridiagonal Toeplitz matrix, and its eigenvalues."""
    bands = [-1 - skew, 2.0, -1 + skew]
    matrix = sparse.diags_array(bands, offsets=[-1, 0, 1], shape=(SIZE, SIZE), format="csr")
    return matrix, 2 - 2 * np.sqrt(1 - skew**2) * np.cos(ANGLES)


@pytest.mark.parametrize("skew", [0.0, 1e-3])
def test_each_kind_of_request(skew):
    matrix, exact = chain(skew)
    problem = rim.LinearEigenproblem(matrix, comm=MPI.COMM_WORLD)
    window = rim.Rectangle(re=(exact[9:11].mean(), exact[14:16].mean()))
    for result, expected in [
        (rim.nearest(problem, 5, left=True), exact[:5]),
        (rim.extreme(problem, 2, "leftmost"), exact[:2]),
        (rim.solve(problem, window), exact[10:15]),
    ]:
        np.testing.assert_allclose(result.eigenvalues, expected, rtol=1e-8)
        for value, x in zip(result.eigenvalues, result.eigenvectors, strict=True):
            assert np.linalg.norm(matrix @ x - value * x) < 1e-9
        for value, y in zip(result.eigenvalues, result.left_eigenvectors, strict=False):
            assert np.linalg.norm(matrix.T @ y - value * y) < 1e-9 * np.linalg.norm(y)


def test_a_transmission_problem_keeps_its_mixed_form():
    shared, own = (
        rim.nearest(rim.TransmissionEigenproblem(mesh.create_unit_square(comm, 21, 21), 16), 3)
        for comm in (MPI.COMM_WORLD, MPI.COMM_SELF)
    )
    np.testing.assert_allclose(shared.eigenvalues, own.eigenvalues, rtol=1e-9)
    assert shared.stats.factorizations == own.stats.factorizations


def test_an_error_and_the_deadline_reach_every_rank():
    problem = rim.LinearEigenproblem(chain(1e-3)[0], comm=MPI.COMM_WORLD)
    with pytest.raises(ValueError, match="not a pencil of Hermitian matrices"):
        rim.nearest(problem, 3, method="lanczos")
    with pytest.warns(rim.IncompleteWarning, match="max_seconds"):
        assert not rim.nearest(problem, 3, max_seconds=1e-9).complete
