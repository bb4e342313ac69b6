"""T(z) as the examiners use it: balanced, with its structure known and products at hand."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import iadd

from mpi4py import MPI

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel.products import Sparse, row_major, with_entries
from rim_dolfinx._parallel.gathering import on_first_rank
from rim_dolfinx._parallel.groups import Groups
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.messages import gather
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.balance import asymmetry, balancing_factors, row_sums, scaled
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.forecast import Forecast
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING, MatrixFunction
from rim_dolfinx._shifted.mixed_form import Differences, MixedForm
from rim_dolfinx._shifted.split_product import DEEPEST, SplitMatrix, Sum, weighted_sum

# A row whose terms cancel keeps their rounding. Up to this share of T's row, refinement removes it.
ROW_ASYMMETRY = 1e-9


@dataclass(frozen=True, eq=False)
class Operator:
    """T(z) = Σ fⱼ(z) Aⱼ after scaling of rows and columns, on one set of ranks.

    Attributes:
        rows: How the ranks share the rows.
        matrices: This rank's rows of the scaled Aⱼ.
        scaling: The row and column factors, as two columns; None if there are none.
        original_norms: The ∞-norms of the Aⱼ as the user gave them.
        coefficients: The fⱼ.
        real: Whether T(z̄) is the conjugate of T(z), so that the spectrum is symmetric.
        symmetric: Whether T(z) is its transpose to within rounding, so that LDLᵀ applies.
        hermitian: Whether T(z̄) is likewise the adjoint of T(z).
        asymmetry: If either holds, the ∞-norm of what each scaled Aⱼ lacks of it.
        skip_zero: Whether 0 is a known eigenvalue, never to be counted or reported.
        natural_scale: The |z| at which a polynomial's first and last terms weigh the same.
        deepest: The most levels of the split product that its entries are exact enough for.
        differences: As in `MatrixFunction`.
        regular: Whether it was seen to have an inverse, before a scaling that may hide that.
    """

    rows: Rows
    matrices: list[sp.csr_array]
    scaling: np.ndarray | None
    original_norms: np.ndarray
    coefficients: Coefficients
    real: bool = False
    symmetric: bool = False
    hermitian: bool = False
    asymmetry: np.ndarray = field(default_factory=lambda: np.zeros(0))
    skip_zero: bool = False
    natural_scale: float = np.inf
    deepest: int = DEEPEST
    differences: Differences | None = None
    regular: bool = False
    _splits: dict[tuple[int, int], SplitMatrix] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, function: MatrixFunction, coefficients: Coefficients) -> Operator:
        """Inspect and balance a problem's matrices."""
        matrices, rows, sums = list(function.matrices), function.rows, function.row_sums
        norms = np.array([rows.max(own) for own in sums])
        weights = _weights(coefficients.typical, norms)
        allowed = np.minimum(
            (ROUNDING * norms)[:, None], ROW_ASYMMETRY * (weights @ sums) / weights[:, None]
        )
        real = coefficients.real and not any(np.iscomplexobj(m.data) for m in matrices)

        def defects_of(terms: list[sp.csr_array], conjugate: bool) -> np.ndarray:
            return np.array([asymmetry(rows, term, conjugate) for term in terms])

        symmetric = rows.all((defects := defects_of(matrices, False)) <= allowed)
        hermitian = real and symmetric
        if coefficients.real and not (real or symmetric):
            hermitian = rows.all((defects := defects_of(matrices, True)) <= allowed)

        skew = None if symmetric or hermitian else weights @ defects
        if (
            factors := balancing_factors(rows, matrices, weights, weights @ sums, skew)
        ) is not None:
            matrices = [scaled(rows, matrix, *factors) for matrix in matrices]
            defects = defects_of(matrices, not symmetric) if skew is None else defects
        operator = cls(
            rows=rows,
            matrices=matrices,
            scaling=None if factors is None else np.column_stack(factors),
            original_norms=norms,
            coefficients=coefficients,
            real=real,
            symmetric=symmetric,
            hermitian=hermitian,
            asymmetry=np.array([rows.max(own) for own in defects]),
            skip_zero=function.skip_zero,
            natural_scale=function.natural_scale,
            differences=function.differences,
        )
        if not factors:  # they would take another pass over the matrices
            vars(operator)["row_sums"] = sums
        return operator

    def copy_for(self, groups: Groups) -> Operator:
        """This rank's group's own copy."""
        if groups.count == 1:
            return self
        return replace(
            self,
            rows=groups.own,
            matrices=[groups.spread_matrix(matrix) for matrix in self.matrices],
            scaling=None if self.scaling is None else groups.spread(self.scaling),
            coefficients=self.coefficients.on(groups.own.comm),
            differences=self.differences
            and Differences(*map(groups.spread_matrix, self.differences)),
        )

    def on_first_rank(self, unscaled: list[sp.csr_array] | None = None) -> Operator | None:
        """All of it there, and None elsewhere. It shares the user's matrices, if they are there."""
        rows = self.rows
        shares = unscaled is not None and self.scaling is None
        matrices = unscaled if shares else on_first_rank(rows, self.matrices)
        differences = on_first_rank(rows, self.differences or ())
        factors = gather(rows.comm, np.zeros(0) if self.scaling is None else self.scaling)
        if not (matrices and factors):
            return None
        if unscaled and not shares:  # scaling keeps the pattern, which need not be held twice
            matrices = [with_entries(a, b.data) for a, b in zip(unscaled, matrices, strict=True)]
        return replace(
            self,
            rows=Rows.owning(MPI.COMM_SELF, rows.size),
            matrices=matrices,
            scaling=None if self.scaling is None else np.concatenate(factors),
            coefficients=self.coefficients.on(MPI.COMM_SELF),
            differences=Differences(*differences) if differences else None,
        )

    def rescaled(self, columns: np.ndarray) -> Operator:
        """With its columns scaled by these powers of two, and its rows to match."""
        weights = _weights(self.coefficients.typical, self.original_norms)
        sums = sum(w * self.magnitudes(j, columns[:, None])[:, 0] for j, w in enumerate(weights))
        factors = np.ldexp(1.0, -np.frexp(sums)[1]), columns
        return replace(
            self,
            matrices=[scaled(self.rows, matrix, *factors) for matrix in self.matrices],
            scaling=np.column_stack(factors) * (1 if self.scaling is None else self.scaling),
            symmetric=False,
            hermitian=False,
        )

    @cached_property
    def transposed(self) -> Operator:
        """T(z)ᵀ, whose eigenvectors are the conjugates of T's left ones."""
        return replace(
            self,
            matrices=[self.rows.transposed(matrix) for matrix in self.matrices],
            scaling=None if self.scaling is None else self.scaling[:, ::-1],
        )

    @property
    def mirrored(self) -> bool:
        """Whether one triangle gives the other, and the right vectors give the left."""
        return self.symmetric or self.hermitian

    @property
    def column_factors(self) -> np.ndarray:
        return np.ones(self.rows.local) if self.scaling is None else self.scaling[:, 1]

    @cached_property
    def forecast(self) -> Forecast:
        return Forecast.of(self.rows, self.matrices, self.natural_scale)

    @property
    def zero_scatter(self) -> float:
        """A guess at a radius that is well beyond where rounding moves a pencil's zeros."""
        return 50 * ROUNDING * self.forecast.top

    @property
    def sparse(self) -> list[Sparse]:
        """The Aⱼ, as the kernel takes them."""
        return self.halo.matrices

    @cached_property
    def halo(self) -> Halo:
        return Halo(self.rows, self.matrices)

    @cached_property
    def mixed_form(self) -> MixedForm | None:
        return MixedForm(self.rows, self.differences, self.scaling) if self.differences else None

    @cached_property
    def diagonals(self) -> np.ndarray:
        """The real parts of each Aⱼ's, on this rank's rows."""
        return np.array([matrix.diagonal(self.rows.start).real for matrix in self.matrices])

    @cached_property
    def row_sums(self) -> np.ndarray:
        """Of the magnitudes in each Aⱼ."""
        return np.array([row_sums(matrix) for matrix in self.matrices])

    @cached_property
    def norms(self) -> np.ndarray:
        """The ∞-norms of the scaled Aⱼ."""
        if self.scaling is None:
            return self.original_norms
        return np.array([self.rows.max(sums) for sums in self.row_sums])

    @cached_property
    def row_length(self) -> float:
        """The most entries in a row of any Aⱼ."""
        return max(self.rows.max(np.diff(matrix.indptr)) for matrix in self.matrices)

    @cached_property
    def supports(self) -> list[np.ndarray | None]:
        """For each Aⱼ, this rank's rows of a block that it reads, if as few as a boundary's."""
        rows = self.rows
        return [
            np.flatnonzero(np.diff(rows.transposed(matrix).indptr))
            if rows.sum(np.array(np.count_nonzero(np.diff(matrix.indptr)))) < rows.size / 4
            else None
            for matrix in self.matrices
        ]

    def has_empty_row(self, weights: np.ndarray) -> bool:
        """Whether Σ weights[j] Aⱼ has. MUMPS is slow to find out."""
        return bool(self.rows.max(np.abs(weights) @ self.row_sums == 0))

    def product_error(self, weights: np.ndarray) -> float:
        """About the rounding in Σ weights[j] Aⱼ times a unit vector."""
        return float(EPSILON * np.sqrt(self.row_length) * (np.abs(weights) @ self.norms))

    def term(self, index: int, block: np.ndarray, depth: int = 0) -> np.ndarray:
        """Aⱼ times a block, with so many levels of the split product."""
        return (
            self._split_term(index, block, depth)[0] if depth else self.halo.multiply(index, block)
        )

    def magnitudes(self, index: int, block: np.ndarray) -> np.ndarray:
        """|Aⱼ| times a block."""
        return self.halo.magnitudes(index, block)

    def split(self, index: int, depth: int) -> SplitMatrix:
        if (index, depth) not in self._splits:
            self._splits[index, depth] = SplitMatrix(self.sparse[index], depth)
        return self._splits[index, depth]

    def apply(self, weights: np.ndarray, block: np.ndarray, depth: int = 0) -> np.ndarray:
        """Σ weights[j] Aⱼ times a block, with so many levels of the split product."""
        block, terms = row_major(block), []
        for j in np.flatnonzero(weights).tolist():
            term = self.term(j, block, depth)
            terms.append(term if weights[j] == 1 and np.isrealobj(weights) else weights[j] * term)
        return reduce(iadd, terms) if terms else np.zeros_like(block)

    def residual(self, weights: Sum, side: np.ndarray, block: np.ndarray, depth: int) -> np.ndarray:
        """side − Σ weights[j] Aⱼ block, with so many levels of the split product."""
        leading, rest = weights
        if not depth:
            return np.asarray(side - self.apply(leading, block))
        nothing, sizes = np.zeros(1), np.abs(leading) * self.norms
        terms = [(1.0, 0.0, (side, nothing))]
        for j in np.flatnonzero(sizes).tolist():
            # The rounding of a term that is far smaller than the others does not show.
            if sizes[j] < sizes.max() * EPSILON ** (depth / 2):
                terms.append((-leading[j], -rest[j], (self.term(j, block), nothing)))
            else:
                terms.append((-leading[j], -rest[j], self._split_term(j, block, depth)))
        return weighted_sum(terms)

    def unscaled(self, block: np.ndarray, left: bool = False) -> np.ndarray:
        """Right or left vectors in the user's unknowns."""
        return block if self.scaling is None else block * self.scaling[:, [0 if left else 1]]

    def _split_term(self, index: int, block: np.ndarray, depth: int) -> Sum:
        return self.split(index, depth).times(self.halo.extended(block))


def _weights(typical: np.ndarray, norms: np.ndarray) -> np.ndarray:
    """The size of each fⱼ. A term that vanishes in the region still tells which rows are large."""
    faint = EPSILON * ((typical @ norms) or 1.0) / np.where(norms > 0, norms, 1)
    return np.where(typical > 0, typical, faint)
