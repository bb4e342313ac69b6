"""A transmission pencil without its kernel, on the factor of the pencil itself.

Let both fields have the stiffness S. In the unknowns v and u = (w − v)/λ, the equations are

    S u − (Mₙ − M) v = λ Mₙ u,        S v = λ M v,

a mixed form like that of Ji, Sun and Turner. It has the same eigenvalues but for the zeros, which
have gone to infinity. Its matrix at a shift σ is T(σ) with rows and columns combined. So its
shift-and-invert step, on the pairs (v + σu, v), is T(σ)⁻¹ (B J − Kᵀ B), where J and K take a pair
(w, v) to (w − v, 0) and to (0, w − v). T(σ) is symmetric, and its factor is smaller than the
mixed matrix's own, since w and v meet only on the boundary. The shift must not be near zero.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows


class Differences(NamedTuple):
    """This rank's rows of J and of Kᵀ."""

    in_w: csr_array
    in_v_transposed: csr_array


class MixedForm:
    """Products with J and Kᵀ, in the unknowns of a problem whose rows and columns are scaled."""

    def __init__(self, rows: Rows, differences: Differences, scaling: np.ndarray | None) -> None:
        self._halo, self._scaling = Halo(rows, differences), scaling

    def difference(self, block: np.ndarray) -> np.ndarray:
        """J times a block."""
        if self._scaling is None:
            return self._halo.multiply(0, block)
        columns = self._scaling[:, 1:]
        return np.asarray(self._halo.multiply(0, columns * block) / columns)

    def side(self, of_difference: np.ndarray, of_block: np.ndarray) -> np.ndarray:
        """(B J − Kᵀ B) X, from B J X and B X."""
        if self._scaling is None:
            return np.asarray(of_difference - self._halo.multiply(1, of_block))
        rows = self._scaling[:, :1]
        return np.asarray(of_difference - rows * self._halo.multiply(1, of_block / rows))
