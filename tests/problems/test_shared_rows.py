"""The transpose of a matrix whose rows are shared, against SciPy's of the whole."""

import numpy as np
import pytest
import scipy.sparse as sp

from rim_dolfinx._parallel.rows import Rows
from tests.problems.truth import WORLD

pytestmark = pytest.mark.parallel


@pytest.mark.parametrize("seed", range(30))
def test_each_rank_gets_its_rows_of_the_transpose_in_order(seed):
    rng = np.random.default_rng(seed)
    # Some ranks own no rows, or no columns.
    rows, columns = (
        Rows.owning(WORLD, n) for n in rng.choice([0, 1, 9], (WORLD.size, 2))[WORLD.rank]
    )
    shape = rows.size, columns.size
    entries = (rng.random(shape) + 1j * (seed % 2)) * (rng.random(shape) < rng.random())
    whole = sp.csr_array(entries if seed % 2 else entries.real)
    whole.data[::3] = 0  # a stored zero belongs to the pattern
    found = columns.transposed(whole[rows.start : rows.stop])
    expected = whole.T.tocsr()[columns.start : columns.stop]
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    for part in "indptr", "indices", "data":
        np.testing.assert_array_equal(getattr(found, part), getattr(expected, part))
