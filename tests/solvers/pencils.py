"""Matrices with spectra known in closed form."""

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

import rim_dolfinx as rim


def diagonal(values):
    return rim.LinearEigenproblem(sparse.diags_array(np.asarray(values)))


def grid_laplacian(side):
    """The five-point Laplacian on a square grid, and its eigenvalues: nearly all are double."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    values = 2 - 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    return sparse.kronsum(line, line, format="csr"), np.sort(np.add.outer(values, values).ravel())


def assert_same_multiset(computed, exact, atol=1e-9):
    assert len(computed) == len(exact)
    gaps = np.abs(np.subtract.outer(computed, np.asarray(exact)))
    assert np.all(gaps[linear_sum_assignment(gaps)] <= atol)
