"""The elimination of constraints, on tangled relations, against a dense null space."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.constraints.elimination import Relations, eliminate
from tests.problems.truth import WORLD

pytestmark = pytest.mark.parallel

SIZE = 40


def tangle(rng):
    """Chains, loops and zeros, then some relations again, and some sums of two."""
    matrix = np.zeros((rng.integers(5, 35), SIZE), dtype=complex)
    for row in matrix:
        columns = rng.choice(SIZE, rng.choice([1, 2, 2, 2, 3, 5]), replace=False)
        row[columns] = rng.uniform(0.3, 1, len(columns)) * np.exp(7j * rng.random(len(columns)))
    first, second = (matrix[rng.integers(len(matrix), size=6)] for _ in range(2))
    matrix = rng.permutation(np.vstack([matrix, 2j * first[:3], first + 0.7 * second]))
    return matrix, np.array([rng.choice(np.flatnonzero(row)) for row in matrix])


@pytest.mark.parametrize("seed", range(8))
def test_the_solutions_span_the_null_space(seed):
    matrix, pivots = tangle(np.random.default_rng(seed))
    rows = Rows.owning(WORLD, len(np.array_split(np.arange(SIZE), WORLD.size)[WORLD.rank]))
    own = slice(WORLD.rank, None, WORLD.size)
    free, solutions = eliminate(rows, Relations(sp.csr_array(matrix[own]), pivots[own]))
    free = np.concatenate(WORLD.allgather(free))
    solutions = sp.vstack(WORLD.allgather(solutions)).toarray()
    assert free.sum() == scipy.linalg.null_space(matrix).shape[1]
    assert not solutions[:, ~free].any()
    np.testing.assert_array_equal(solutions[np.ix_(free, free)], np.eye(free.sum()))
    np.testing.assert_allclose(matrix @ solutions, 0, atol=1e-11)
