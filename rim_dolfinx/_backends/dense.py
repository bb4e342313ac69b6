"""LAPACK's LU as the back end, for a callable that returns full arrays."""

import warnings

import numpy as np
import scipy.linalg

from rim_dolfinx._backends.factor import SingularShiftError, Tally, Terms


class DenseFactor:
    """A `Factor` for one term that stores all its entries, in their order."""

    operations, ready = 0.0, False

    def __init__(self, terms: Terms, tally: Tally) -> None:
        (full,) = terms.matrices
        self._matrix, self._tally = full.data.reshape(full.shape), tally

    def update(self, weights: np.ndarray) -> None:
        self._tally.count_factorization("dense")
        with self._tally.timing(), warnings.catch_warnings(action="ignore"):
            self._lu = scipy.linalg.lu_factor(weights[0] * self._matrix, True, check_finite=False)
        if not np.diagonal(self._lu[0]).all():
            raise SingularShiftError
        self.ready = True

    def solve(self, block: np.ndarray, transposed: bool = False) -> np.ndarray:
        self._tally.solves += block.shape[1]
        with self._tally.timing():
            solution = scipy.linalg.lu_solve(self._lu, block, int(transposed), check_finite=False)
        return np.ascontiguousarray(solution)

    def negative_pivots(self) -> None:
        return None

    def close(self) -> None:
        self.ready = False
