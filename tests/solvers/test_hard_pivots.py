"""A poor factor never vouches for a result: matrices with an empty diagonal, near a flat band."""

import numpy as np
import pytest
from scipy import linalg, sparse

import rim_dolfinx as rim
from tests.differential.lattices import KINDS, diluted_grid


def zeros_of(matrix):
    moduli = np.abs(linalg.eigvalsh(matrix.toarray()))
    assert not np.any((moduli > 1e-12) & (moduli < 1e-6))
    return int(np.sum(moduli < 1e-12))


@pytest.mark.parametrize("method", ["auto", "krylov"])
@pytest.mark.parametrize(("share", "seed", "width"), [(0.85, 1045, 1e-11), (0.9, 75, 1e-10)])
def test_every_zero_of_a_diluted_lattice_is_found(share, seed, width, method):
    matrix = diluted_grid(np.random.default_rng(seed), 16, share)
    region = rim.Rectangle(re=(-width, width))
    result = rim.solve(rim.LinearEigenproblem(matrix), region, method=method)
    assert len(result.eigenvalues) == zeros_of(matrix) > 5


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_a_shift_very_near_a_multiple_eigenvalue_loses_no_copy(kind):
    for seed, distance in enumerate([1e-6, 1e-10, 1e-14]):
        matrix = sparse.csr_array(kind(np.random.default_rng(seed)))
        copies = zeros_of(matrix)
        result = rim.nearest(rim.LinearEigenproblem(matrix), max(copies, 1), target=distance)
        assert np.sum(np.abs(result.eigenvalues) < 1e-9) == copies
