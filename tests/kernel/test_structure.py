"""What the kernel reads from a matrix without a transpose, against dense arithmetic."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy import sparse

from rim_dolfinx._kernel.ordering import analyse
from rim_dolfinx._kernel.products import Sparse
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.balance import asymmetry
from tests.kernel.matrices import factored, gaussian, solved

WORLD = MPI.COMM_WORLD


@pytest.mark.parallel
@pytest.mark.parametrize("conjugate", [False, True])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("pattern", ["symmetric", "one entry more", "any", "unsorted"])
def test_the_asymmetry_of_each_row(pattern, dtype, conjugate):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        size = rng.integers(2, 30)
        stored = rng.random((size, size)) < 0.2
        stored |= stored.T & (pattern != "any")
        stored[tuple(rng.integers(size, size=2))] |= pattern == "one entry more"
        dense = gaussian(rng, (size, size), dtype) * stored
        matrix = sparse.csr_array(dense)
        if pattern == "unsorted":
            order = np.lexsort((-matrix.indices, matrix.tocoo().row))
            parts = matrix.data[order], matrix.indices[order], matrix.indptr
            matrix = sparse.csr_array(parts, matrix.shape)
        rows = Rows(WORLD, np.arange(WORLD.size + 1) * size // WORLD.size)
        found = asymmetry(rows, matrix[rows.start : rows.stop], conjugate)
        expected = np.abs(dense - (dense.conj() if conjugate else dense).T).sum(axis=1)
        np.testing.assert_allclose(found, expected[rows.start : rows.stop], atol=1e-13)


@pytest.mark.parametrize("coupled", [True, False])
def test_unknowns_with_equal_rows_factor_whether_or_not_they_are_neighbours(coupled):
    rng = np.random.default_rng(1)
    nodes = rng.random((40, 40)) < 0.1
    nodes |= nodes.T
    np.fill_diagonal(nodes, coupled)
    dense = gaussian(rng, (120, 120), float) * np.kron(nodes, np.ones((3, 3)))
    # The second term is analysed with the first, which by itself has the equal rows.
    terms = [dense, 50 * np.eye(120)]
    analysis = analyse([sparse.csr_array(dense)])
    assert all(analysis.covers(Sparse(sparse.csr_array(term)).compiled) for term in terms)
    _, factor = factored(terms, [1.0, 1.0], float, "general")
    sides = gaussian(rng, (120, 2), float)
    np.testing.assert_allclose(sum(terms) @ solved(factor, sides), sides, atol=1e-12)
