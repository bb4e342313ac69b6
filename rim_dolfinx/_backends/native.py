"""The kernel's multifrontal factorization as the back end, on one rank and its threads."""

from typing import Any

import numpy as np

from rim_dolfinx._backends.advice import Advice
from rim_dolfinx._backends.cache import AnalysisCache
from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError, Tally, Terms
from rim_dolfinx._backends.petsc.build import COMPLEX_BUILD
from rim_dolfinx._kernel import native
from rim_dolfinx._kernel.products import empty

# MUMPS's fronts take 0.7 to 1.5 times the memory of the kernel's, in 2D and in 3D.
MUMPS_EXCESS = 1.5


class NativeFactor:
    """A `Factor` whose scalar type and symmetry are those of the matrix in hand."""

    def __init__(
        self, terms: Terms, tally: Tally, megabytes: int, advice: Advice, cache: AnalysisCache
    ) -> None:
        self._advice = advice
        self._terms, self._tally, self._megabytes, self._cache = terms, tally, megabytes, cache
        self._analysis: Any = None
        self._factor: Any = None
        self._real, self._symmetry = False, native.Symmetry.general
        self.operations, self.ready = 0.0, False

    def close(self) -> None:
        self._factor, self.ready = None, False

    def update(self, weights: np.ndarray) -> None:
        terms, symmetry = self._terms, native.Symmetry.general
        if terms.symmetric:
            symmetry = native.Symmetry.symmetric
        elif terms.hermitian and not weights.imag.any():
            symmetry = native.Symmetry.hermitian
        real, general = terms.real and np.isrealobj(weights), symmetry == native.Symmetry.general
        self.ready = False
        with self._tally.timing():
            if self._factor is None or (real, symmetry) != (self._real, self._symmetry):
                self._real, self._symmetry = real, symmetry
                self._plan(general)
            self._tally.count_factorization("native")
            rows = [term.compiled for term in terms.sparse]
            columns = [term.compiled for term in terms.transposed.sparse] if general else []
            try:
                status = self._factor.factor(weights.tolist(), rows, columns)
            except MemoryError:
                raise self._shortage("the system has no more to give") from None
        if status == native.Status.singular:
            raise SingularShiftError
        if status == native.Status.breakdown:
            raise InexactSolveError("the pivots of a front are singular")
        self.ready = True

    def solve(self, block: np.ndarray, transposed: bool = False) -> np.ndarray:
        if transposed and self._symmetry == native.Symmetry.hermitian:
            return self.solve(block.conj()).conj()
        self._tally.solves += block.shape[1]
        sides = np.ascontiguousarray(block, np.result_type(block, 1.0 if self._real else 1j))
        solutions = empty(sides.shape, sides.dtype)
        transposed &= self._symmetry == native.Symmetry.general
        with self._tally.timing():
            self._factor.solve(sides.view(float), solutions.view(float), transposed)
        return solutions

    def negative_pivots(self) -> int:
        return int(self._factor.negative_pivots)

    def _plan(self, general: bool) -> None:
        """Make a factor that has yet to allocate, if it will fit."""
        self._analysis = self._analysis or self._cache.native(self._terms, not general)
        kind = native.RealFactor if self._real else native.ComplexFactor
        self._factor = kind(self._analysis, self._symmetry)
        self.operations = (4 if general else 2) * self._analysis.work
        if self._factor.bytes > 1e6 * self._megabytes:
            raise self._shortage(f"it may have {self._megabytes} MB")

    def _shortage(self, supply: str) -> MemoryError:
        need, on_disk = -(-self._factor.bytes // 10**6), self._bytes_on_disk()
        self.close()
        cause = f"it needs {need} MB, and {supply}"
        return self._advice.shortage(cause, fits_on_disk=on_disk < 1e6 * self._megabytes)

    def _bytes_on_disk(self) -> float:
        """The most memory that MUMPS would need with the factor on disk: the fronts stay."""
        triangles = 2 if self._symmetry == native.Symmetry.general else 1
        size = 8 if self._real else 16
        fronts = self._factor.bytes - triangles * size * self._analysis.entries
        matrix = size * sum(matrix.nnz for matrix in self._terms.matrices)
        # PETSc's other scalar type doubles the bytes, and so does LU for a Hermitian matrix.
        doublings = (self._real == COMPLEX_BUILD) + (self._symmetry == native.Symmetry.hermitian)
        return float(2**doublings * MUMPS_EXCESS * (fronts + matrix))
