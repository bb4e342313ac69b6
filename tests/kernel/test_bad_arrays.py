"""Whatever the kernel is handed, it raises and never crashes."""

from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse

from rim_dolfinx._kernel import native
from rim_dolfinx._kernel.ordering import analyse
from rim_dolfinx._kernel.products import Sparse
from tests.kernel.matrices import factored, grid, refactored, solved

LINE = sparse.csr_array(grid([200]) + 3 * np.eye(200))
refused = pytest.raises((ValueError, TypeError))


def integers(*numbers):
    return np.array(numbers, np.int32)


@pytest.mark.parametrize(
    ("starts", "indices", "values", "columns"),
    [
        (integers(), integers(), np.ones(0), 1),
        (integers(1, 1), integers(0), np.ones(1), 1),
        (integers(0, 2, 1), integers(0), np.ones(1), 1),
        (integers(0, 2), integers(0), np.ones(1), 1),
        (integers(0, 1), integers(1), np.ones(1), 1),
        (integers(0, 1), integers(-1), np.ones(1), 1),
        (integers(0, 1), integers(0), np.ones(2), 1),
        (integers(0, 0), integers(), np.ones(0), -1),
        (np.array([0, 1]), integers(0), np.ones(1), 1),
        (integers(0, 1), integers(0), np.ones(1, np.float32), 1),
        (integers(0, 2), integers(0, 0, 1, 1)[::2], np.ones(2), 2),
        (None, integers(0), np.ones(1), 1),
    ],
)
def test_a_malformed_matrix(starts, indices, values, columns):
    with refused:
        native.Sparse(starts, indices, values, columns, False, 0, columns, integers())


@pytest.mark.parametrize(
    ("first", "own", "ghosts"),
    [(-1, 3, [4]), (1, -1, [0, 2, 4]), (2, 4, [0]), (1, 2, [0]), (1, 2, [0, 3]), (1, 2, [4, 0])],
)
def test_columns_that_are_neither_own_nor_ghosts(first, own, ghosts):
    matrix = integers(0, 3), integers(0, 2, 4), np.ones(3), 5, False
    good, result = native.Sparse(*matrix, 1, 2, integers(0, 4)), np.zeros((1, 1))
    good.multiply(np.array([[1.0], [2.0]]), result, ghosts=np.array([[10.0], [100.0]]))
    assert result == 112
    with pytest.raises(ValueError, match="needs ghosts"):
        good.multiply(np.ones((2, 1)), result)
    with pytest.raises(ValueError, match="ghost"):
        native.Sparse(*matrix, first, own, integers(*ghosts))


@pytest.mark.parametrize("order", [range(199), [0] * 200, range(1, 201), range(-1, 199)])
def test_an_order_that_is_no_permutation(order):
    for call in native.Analysis, native.find_corners:
        with refused:
            call(LINE.indptr, LINE.indices, integers(*order))


@pytest.mark.parametrize("seed", range(40))
def test_a_graph_that_is_not_symmetric_is_refused_or_factored_rightly(seed):
    rng = np.random.default_rng(seed)
    matrix = sparse.csr_array((rng.random((150, 150)) < 0.01) + 9 * np.eye(150))
    order, sides = rng.permutation(150).astype(np.int32), np.ones((150, 1))
    native.find_corners(matrix.indptr, matrix.indices, order)
    solutions = np.linalg.solve(matrix.toarray(), sides)
    with suppress(ValueError):
        analysis = native.Analysis(matrix.indptr, matrix.indices, order)
        solutions = solved(factored([matrix], [1.0], float, "general", analysis)[1], sides)
    np.testing.assert_allclose(matrix @ solutions, sides)


def test_terms_that_do_not_fit_the_factor():
    _, factor = factored([LINE], [1.0], float, "symmetric")
    dense, own = sparse.csr_array(np.ones((200, 200))), Sparse(LINE).compiled
    assert not analyse([LINE]).covers(Sparse(dense).compiled)
    with pytest.raises(ValueError, match="outside the analysed pattern"):
        refactored(factor, [dense], [1.0], "symmetric")
    for terms, weights in (
        ([LINE[:9, :9]], [1.0]),
        ([1j * LINE], [1.0]),
        ([LINE], [1j]),
        ([LINE], []),
    ):
        with refused:
            refactored(factor, terms, weights, "symmetric")
    for rows, columns in ([None], []), ([own], [own]):
        with refused:
            factor.factor([1.0], rows, columns)
    with pytest.raises(ValueError, match="inertia"):
        _ = factored([LINE], [1.0], float, "general")[1].negative_pivots


def test_blocks_that_do_not_fit():
    good, frozen = np.ones((200, 4)), np.ones((200, 4))
    frozen.flags.writeable = False
    _, factor = factored([LINE * 1j], [1.0], complex, "symmetric")
    matrix = Sparse(LINE * 1j).compiled
    calls = matrix.multiply, matrix.multiply_transposed, lambda x, y: factor.solve(x, y, False)
    others = np.ones((199, 4)), np.ones((200, 2)), np.ones((4, 200)).T, np.ones(800), good, frozen
    pairs = [(good, other) for other in others] + [(np.ones((200, 3)), np.ones((200, 3)))]
    for call in calls:
        for x, y in pairs:
            with refused:
                call(x, y)
    result = good.copy()
    for name in "ghosts", "side", "scale", "base":
        for other in *others[:4], result:
            with refused:
                matrix.multiply(good, result, **{name: other})
    with refused:
        factor.solve(good, good.copy(), True)
    for blocks, small in ([good], np.ones((3, 4))), ([np.ones((201, 4))], np.ones((4, 4))):
        with refused:
            native.tall_product(blocks, small, good.copy(), False)
        with refused:
            native.tall_inner(blocks, good, small)
    with refused:
        native.tall_product([good], np.ones((4, 4)), good, True)
    with refused:
        native.transpose(good, good.copy())
