"""The five-point Laplacian, whose eigenvalues have a closed form."""

import numpy as np
from scipy import sparse

import rim_dolfinx as rim

# Holds 16 eigenvalues on the default grid, most of them double.
REGION = rim.Rectangle(re=(0.1, 1.1), im=(-0.2, 0.2))


def line(points):
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(points, points))


def matrix(points=14):
    return sparse.csr_array(sparse.kronsum(line(points), line(points)))


def problem(points=14, comm=None):
    return rim.LinearEigenproblem(matrix(points), comm=comm)


def eigenvalues(region=REGION, points=14):
    along = 2 - 2 * np.cos(np.arange(1, points + 1) * np.pi / (points + 1))
    values = np.sort(np.add.outer(along, along).ravel())
    return values[(region.re[0] <= values) & (values <= region.re[1])]


def assert_right(result, expected=None):
    assert result.complete
    expected = eigenvalues() if expected is None else expected
    np.testing.assert_allclose(result.eigenvalues, expected, rtol=1e-9, atol=1e-11)


def assert_invents_nothing(result, expected):
    gaps = np.abs(result.eigenvalues[:, None] - expected).min(axis=1)
    assert np.all(gaps <= 1e-8 * np.abs(expected).max())


def assert_accounts_for(result, expected):
    """Each eigenvalue is given or lies in a box that is left open: an empty result can fail."""
    assert_invents_nothing(result, expected)
    for value in expected:
        assert np.isclose(result.eigenvalues, value, rtol=1e-6, atol=0).any() or any(
            box.re[0] <= value <= box.re[1] and box.im[0] <= 0 <= box.im[1]
            for box in result.unresolved
        )
