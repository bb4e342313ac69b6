"""Products on row-major blocks against NumPy, with the kernel and without it."""

import numpy as np
import pytest
from scipy import sparse

from rim_dolfinx._kernel import products
from tests.kernel.matrices import gaussian

WIDTHS = 0, 1, 2, 3, 6, 8, 11, 12, 13, 24, 37
both_types = pytest.mark.parametrize("dtype", [float, complex])


@pytest.fixture(params=["compiled", "NumPy"], autouse=True)
def with_and_without_the_kernel(request, monkeypatch):
    if request.param == "NumPy":
        monkeypatch.setattr(products, "native", None)


@both_types
@pytest.mark.parametrize("shape", [(1, 1), (0, 5), (700, 90), (60, 1300)])
def test_sparse_products(shape, dtype, registers):
    rng = np.random.default_rng(shape)
    dense = gaussian(rng, shape, dtype) * (rng.random(shape) < 0.08)
    matrix = products.Sparse(sparse.csr_array(dense))
    for width in WIDTHS[1:]:
        for block in (gaussian(rng, (shape[1], width), kind) for kind in (float, complex)):
            np.testing.assert_allclose(matrix.times(block), dense @ block, atol=1e-12)
            np.testing.assert_allclose(
                matrix.times(np.asfortranarray(block)), dense @ block, atol=1e-12
            )
        np.testing.assert_allclose(matrix.magnitudes_times(abs(block)), abs(dense) @ abs(block))
        if dtype is float:
            block = gaussian(rng, (shape[0], width), complex)
            np.testing.assert_allclose(matrix.transposed_times(block), dense.T @ block, atol=1e-12)


@both_types
@pytest.mark.parametrize("components", [1, 2, 3, 7])
def test_a_step_of_jacobis_iteration_on_rows_that_share_their_columns(components, dtype, registers):
    rng = np.random.default_rng(components)
    pattern = np.repeat(rng.random((101, 150)) < 0.08, components, axis=0)[1:]
    dense, scale = gaussian(rng, pattern.shape, dtype) * pattern, rng.random((len(pattern), 1))
    for own in range(0), range(97), range(31, 120), range(150):
        ghosts = np.setdiff1d(np.flatnonzero(pattern.any(axis=0)), own)
        matrix = products.Sparse(sparse.csr_array(dense), products.Columns(own, ghosts))
        for width in WIDTHS[1:]:
            heights = 150, len(dense), len(dense)
            x, side, base = (gaussian(rng, (n, width), dtype).copy() for n in heights)
            step = matrix.times(x[own], x[ghosts], side=side, scale=scale, base=base)
            np.testing.assert_allclose(step, base + scale * (dense @ x - side), atol=1e-12)
            sizes = matrix.magnitudes_times(abs(x[own]), abs(x[ghosts]))
            np.testing.assert_allclose(sizes, abs(dense) @ abs(x))


@both_types
@pytest.mark.parametrize("height", [0, 1, 385, 7000])
def test_tall_products_with_blocks_of_any_width_and_height(height, dtype, registers):
    rng = np.random.default_rng(height)
    shapes = [(height // 3, 5), (height, 0), (height, 8), (height // 2, 1), (height, 30)]
    blocks = [gaussian(rng, shape, dtype).copy() for shape in shapes]
    tall = np.hstack([np.pad(block, [(0, height - len(block)), (0, 0)]) for block in blocks])
    for width in WIDTHS:
        for kind in {dtype, complex}:
            small, out = (gaussian(rng, (rows, width), kind).copy() for rows in (44, height))
            expected = out + tall @ small
            np.testing.assert_allclose(
                products.tall_product(blocks, small, out, add=True), expected, atol=1e-12
            )
            np.testing.assert_allclose(
                products.tall_product(blocks, small, out), tall @ small, atol=1e-12
            )
        other = gaussian(rng, (height, width), dtype).copy()
        np.testing.assert_allclose(
            products.tall_inner(blocks, other), tall.conj().T @ other, atol=1e-10
        )
        assert not products.tall_product([], np.zeros((0, width)), other).any()


@both_types
def test_a_change_of_layout_keeps_the_entries(dtype):
    block = gaussian(np.random.default_rng(0), (1001, 35), dtype).copy()
    columns = products.column_major(block)
    rows = products.row_major(columns)
    assert columns.flags.f_contiguous and rows.flags.c_contiguous
    assert np.array_equal(columns, block) and np.array_equal(rows, block)
