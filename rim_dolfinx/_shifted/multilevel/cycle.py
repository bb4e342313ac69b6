"""One cycle for K x = b on row-major blocks: smoothing around a correction from a coarser level."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel.products import with_entries
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows

type Product = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Transfer:
    """The way between two levels.

    Attributes:
        coarse: How the ranks share the coarser one.
        interpolation: This rank's rows of the map P from it.
        up: Products with P.
        down: Products with the restriction R, the adjoint of the test functions' interpolation.
    """

    coarse: Rows
    interpolation: sp.csr_array
    up: Halo
    down: Halo

    @classmethod
    def of(
        cls, fine: Rows, coarse: Rows, trial: sp.csr_array, test: sp.csr_array | None = None
    ) -> Transfer:
        """From the interpolations of trial functions and, if theirs differs, of test functions."""
        restriction = coarse.transposed(trial if test is None else test).conj()
        return cls(coarse, trial, Halo(coarse, [trial]), Halo(fine, [restriction]))

    def galerkin(self, matrix: Halo) -> sp.csr_array:
        """R K P."""
        return (self.down @ (matrix @ self.interpolation)).sorted_indices()


def balanced(interpolation: sp.csr_array, factors: np.ndarray, real: bool) -> sp.csr_array:
    """For unknowns that stand for these multiples of themselves, and are real if the problem is."""
    entries = interpolation.data.real if real else interpolation.data
    return with_entries(interpolation, entries / np.repeat(factors, np.diff(interpolation.indptr)))


class Smoother(Protocol):
    """Steps on K x = b. Those `after` are the adjoint of those `before`, and may overwrite x."""

    def first(self, sides: np.ndarray) -> np.ndarray:
        """`before`, from x = 0."""

    def before(self, x: np.ndarray, sides: np.ndarray | None) -> np.ndarray: ...

    def after(self, x: np.ndarray, sides: np.ndarray | None) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Cycle:
    """The step x ← x + M (b − K x), where M is about K⁻¹. Without sides, b = 0.

    Attributes:
        defect: R (K x − b), from x and b.
        coarse: About (R K P)⁻¹ times a block.
    """

    smoother: Smoother
    transfer: Transfer
    defect: Callable[[np.ndarray, np.ndarray | None], np.ndarray]
    coarse: Product

    def solve(self, sides: np.ndarray) -> np.ndarray:
        """M b."""
        return self._corrected(self.smoother.first(sides), sides)

    def improved(self, x: np.ndarray, sides: np.ndarray | None = None) -> np.ndarray:
        return self._corrected(self.smoother.before(x, sides), sides)

    def _corrected(self, x: np.ndarray, sides: np.ndarray | None) -> np.ndarray:
        defect = self.defect(x, sides)
        correction = self.coarse(np.negative(defect, out=defect))
        return self.smoother.after(self.transfer.up.multiply(0, correction, base=x), sides)
