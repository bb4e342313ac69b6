"""The sweeps over stars against block Gauss–Seidel in NumPy."""

import numpy as np
import pytest
from scipy import sparse

from rim_dolfinx._kernel import native
from rim_dolfinx._kernel.products import Sparse
from tests.kernel.matrices import gaussian

SIZE = 40
RUN = np.array([0], np.int32), np.array([6], np.int32)


def compiled(matrix, members, symmetric=False):
    kind = native.ComplexStars if np.iscomplexobj(matrix) else native.RealStars
    return kind(*(Sparse(sparse.csr_array(m)).compiled for m in (matrix, 1.0 * members)), symmetric)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_sweep_solves_on_each_star_in_turn(dtype, symmetric, registers):
    rng = np.random.default_rng(1)
    matrix = gaussian(rng, (SIZE, SIZE), dtype) * (rng.random((SIZE, SIZE)) < 0.3)
    matrix = matrix + symmetric * matrix.T + np.diag(rng.choice([-9, 9], SIZE))
    members = np.array([rng.permutation(SIZE) < size for size in (1, 4, 0, 7, 22, 9)])
    stars = compiled(matrix, members, symmetric)
    assert stars.invert(0, 6)
    for width, backward in (1, False), (4, True), (6, False), (11, True):
        x, sides = (gaussian(rng, (SIZE, width), dtype).copy() for _ in range(2))
        expected = x.copy()
        for star in members[:: 1 - 2 * backward]:
            residual = (backward * sides - matrix @ expected)[star]
            expected[star] += np.linalg.solve(matrix[star][:, star], residual)
        stars.sweep(*RUN, backward, sides.view(float) if backward else None, x.view(float))
        np.testing.assert_allclose(x, expected, atol=1e-10)


def test_a_singular_star_is_reported():
    stars = compiled(np.ones((2, 2)), np.array([[1, 0], [1, 1]]))
    assert stars.invert(0, 1)
    assert not stars.invert(1, 2)


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="hold their members"):
        compiled(np.eye(3), np.ones((1, 4)))
    stars = compiled(np.eye(6), np.eye(6))
    with pytest.raises(ValueError, match="outside the stars"):
        stars.invert(0, 7)
    with pytest.raises(ValueError, match="does not fit"):
        stars.sweep(*RUN, False, None, np.zeros((5, 2)))
    with pytest.raises(ValueError, match="overlap"):
        stars.sweep(*RUN, False, x := np.zeros((6, 2)), x)
