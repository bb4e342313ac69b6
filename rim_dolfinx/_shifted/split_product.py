"""More digits from double precision, by the error-free splitting of Ozaki, Ogita, Oishi and Rump.

Cut each row of A and each column of X into slices of b bits. The product of two slices then has no
rounding error, and each level of slices gives A X about b more bits.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel.products import Sparse, with_entries

MANTISSA = np.finfo(float).nmant + 1
# Two levels give 40 more bits, which outlasts any matrix that double precision can factor.
DEEPEST = 2
# Rows are cut in bands of about this many entries, whose slices stay in the cache.
BAND_ENTRIES = 2**17

type Sum = tuple[np.ndarray, np.ndarray]
"""An unevaluated sum of a leading part and a much smaller one."""


class SplitMatrix:
    """A sparse matrix as `depth` slices and a remainder, which are cut anew for each product.

    Attributes:
        errors: For each row, the product's rounding error over ε and the column's largest entry.
    """

    def __init__(self, sparse: Sparse, depth: int) -> None:
        matrix, self._columns = sparse.matrix, sparse.columns
        self._matrix, self._depth, lengths = matrix, depth, np.diff(matrix.indptr)
        parts = 2 if np.iscomplexobj(matrix.data) else 1
        # The sum of a row's products must fit the mantissa too.
        self._bits = (MANTISSA - int(parts * lengths.max(initial=1)).bit_length()) // 2
        largest = np.zeros(len(lengths))
        for rows, band in _bands(matrix):
            filled = lengths[rows] > 0
            largest[rows][filled] = np.maximum.reduceat(np.abs(band.data), band.indptr[:-1][filled])
        self._units = _unit(largest)
        self.errors = lengths * largest * 2.0 ** (-self._bits * depth)

    def times(self, block: np.ndarray) -> Sum:
        """The product with a C-ordered block, whose last rows are the ghosts."""
        depth, shape = self._depth, (self._matrix.shape[0], block.shape[1])
        block = np.asarray(block, np.result_type(block, self._matrix.dtype))
        *slices, rest = _sliced(
            block, _unit(np.abs(block).max(axis=0, initial=0)), self._bits, depth
        )
        rests = [sum(slices[depth - level :], rest) for level in range(depth)]
        leading, trailing = np.empty(shape, block.dtype), np.empty(shape, block.dtype)
        for rows, band in _bands(self._matrix):
            units = np.repeat(self._units[rows], np.diff(band.indptr))
            pattern = self._columns.renumbered(band)
            *matrices, remainder = (
                Sparse(with_entries(pattern, part))
                for part in _sliced(band.data, units, self._bits, depth)
            )
            exact, small = [], remainder.times(block)
            for level, matrix in enumerate(matrices):
                exact += [matrix.times(part) for part in slices[: depth - level]]
                small += matrix.times(rests[level])
            total = exact[0]
            for term in exact[1:]:
                total, error = _two_sum(total, term)
                small += error
            leading[rows], trailing[rows] = _two_sum(total, small)
        return leading, trailing


def weighted_sum(terms: Iterable[tuple[complex, complex, Sum]]) -> np.ndarray:
    """Σ (weight + its own rounding error) · term, rounded only at the end."""
    total: np.ndarray = np.zeros(1)
    small: np.ndarray = np.zeros(1)
    for weight, correction, (leading, rest) in terms:
        small = small + weight * rest + correction * leading
        for factor, turn in (weight.real, 1), (weight.imag, 1j):
            if factor:
                product, product_error = _two_product(factor, turn * leading)
                total, sum_error = _two_sum(total, product)
                small = small + product_error + sum_error
    return total + small


def _bands(matrix: sp.csr_array) -> Iterator[tuple[slice, sp.csr_array]]:
    """Ranges of rows that cover the matrix, each with its part of it."""
    starts, (height, width) = matrix.indptr, matrix.shape
    cuts = np.searchsorted(starts, np.arange(BAND_ENTRIES, matrix.nnz, BAND_ENTRIES))
    for top, bottom in pairwise([0, *cuts.tolist(), height]):
        own = slice(starts[top], starts[bottom])
        arrays = matrix.data[own], matrix.indices[own], starts[top : bottom + 1] - starts[top]
        yield slice(top, bottom), sp.csr_array(arrays, shape=(bottom - top, width))


def _unit(largest: np.ndarray) -> np.ndarray:
    """The next power of two."""
    return np.ldexp(1.0, np.maximum(np.frexp(largest)[1], np.finfo(float).minexp // 2))


def _sliced(values: np.ndarray, unit: np.ndarray, bits: int, depth: int) -> Iterator[np.ndarray]:
    for _ in range(depth):
        unit *= 2.0**-bits
        leading = values / unit
        np.rint(leading, out=leading)
        leading *= unit
        values = values - leading
        yield leading
    yield values


def _two_sum(a: np.ndarray, b: np.ndarray) -> Sum:
    """Knuth's."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _two_product(a: float, b: np.ndarray) -> Sum:
    """Dekker's."""
    product = a * b
    (a1, a2), (b1, b2) = _halves(np.array(a)), _halves(b)
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


def _halves(values: np.ndarray) -> Sum:
    scaled = (2.0 ** (MANTISSA // 2 + 1) + 1) * values
    leading = scaled - (scaled - values)
    return leading, values - leading
