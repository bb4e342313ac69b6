"""The product in extra precision, against double-double arithmetic."""

import numpy as np
import pytest
import scipy.sparse as sp

from rim_dolfinx._kernel.products import Sparse
from rim_dolfinx._shifted.split_product import BAND_ENTRIES, SplitMatrix
from tests.support import precise


@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.parametrize("dtype", [float, complex])
def test_every_band_is_within_its_stated_error(dtype, depth):
    rng = np.random.default_rng(depth)
    matrix = sp.random_array((9000, 9000), density=0.004, dtype=dtype, rng=rng)
    # Rows of very different sizes, and empty ones at both ends.
    sizes = np.pad(10 ** rng.uniform(-8, 8, 8980), 10)
    matrix = sp.csr_array(sp.diags_array(sizes) @ matrix)
    assert matrix.nnz > 2 * BAND_ENTRIES
    block = rng.standard_normal((9000, 3))
    split = SplitMatrix(Sparse(matrix), depth)
    (leading, rest), (high, low) = split.times(block), precise.product(matrix, block)
    allowed = precise.EPSILON * split.errors[:, None] * np.abs(block).max(axis=0)
    assert np.all(np.abs((leading - high) + (rest - low)) <= allowed)
    assert np.any(np.abs((matrix @ block - high) - low) > 1000 * allowed)
