"""T(z) as the examiners use it: balanced, with its structure known and products at hand."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._parallel.groups import Groups
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.balance import balancing_factors, scaled
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.matrix_function import MatrixFunction

EPSILON = float(np.finfo(float).eps)
# Assembly in a different order leaves this much asymmetry, relative to a matrix's norm.
ASSEMBLY_ASYMMETRY = 4 * EPSILON
# A row whose terms cancel keeps their rounding. Up to this share of T's row, refinement removes it.
ROW_ASYMMETRY = 1e-9
# Where every term vanishes to this degree the backward error is 0/0: measure against T nearby.
VANISHING = 1e-9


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
        symmetric: Whether T(z) equals its transpose, so that LDLᵀ applies.
        skip_zero: Whether 0 is a known eigenvalue, never to be counted or reported.
    """

    rows: Rows
    matrices: list[sp.csr_array]
    scaling: np.ndarray | None
    original_norms: np.ndarray
    coefficients: Coefficients
    real: bool
    symmetric: bool
    skip_zero: bool

    @classmethod
    def of(cls, function: MatrixFunction, coefficients: Coefficients) -> Operator:
        """Inspect and balance a problem's matrices."""
        matrices = list(function.matrices)
        rows = Rows.owning(function.comm, matrices[0].shape[0])
        norms = np.array([rows.max(_row_sums(matrix)) for matrix in matrices])
        # A term that vanishes in the region still tells which rows are large.
        weights = np.where(coefficients.typical > 0, coefficients.typical, EPSILON)
        terms = [weight * abs(matrix) for weight, matrix in zip(weights, matrices, strict=True)]
        magnitudes = sum(terms[1:], terms[0])
        own_row = ROW_ASYMMETRY * _row_sums(magnitudes)
        symmetric = all(
            _is_symmetric(rows, matrix, np.minimum(ASSEMBLY_ASYMMETRY * norm, own_row / weight))
            for matrix, norm, weight in zip(matrices, norms, weights, strict=True)
        )
        factors = balancing_factors(rows, magnitudes, symmetric)
        if factors is not None:
            matrices = [scaled(rows, matrix, *factors) for matrix in matrices]
        real = coefficients.real and not any(np.iscomplexobj(m.data) for m in matrices)
        scaling = None if factors is None else np.column_stack(factors)
        return cls(
            rows, matrices, scaling, norms, coefficients, real, symmetric, function.skip_zero
        )

    def copy_for(self, groups: Groups) -> Operator:
        """This rank's group's own copy."""
        if groups.count == 1:
            return self
        matrices = [groups.spread_matrix(matrix) for matrix in self.matrices]
        scaling = None if self.scaling is None else groups.spread(self.scaling)
        return replace(self, rows=groups.own, matrices=matrices, scaling=scaling)

    @cached_property
    def _halo(self) -> Halo:
        return Halo(self.rows, self.matrices)

    @cached_property
    def _absolute_row_sums(self) -> np.ndarray:
        return np.column_stack([_row_sums(matrix) for matrix in self.matrices])

    @cached_property
    def norms(self) -> np.ndarray:
        """The ∞-norms of the scaled Aⱼ."""
        return np.array([self.rows.max(column) for column in self._absolute_row_sums.T])

    @cached_property
    def natural_scale(self) -> float:
        """The |z| at which a polynomial's first and last terms weigh the same."""
        present = np.flatnonzero(self.norms)
        if self.coefficients.degree is None or present.size < 2:
            return 1.0
        ends = present[[0, -1]]
        sums = self._absolute_row_sums[:, ends]
        # Balancing gives a row with only one of them a size that depends on the region.
        first, last = self.rows.sum(sums[sums.all(axis=1)].sum(axis=0))
        if not first:
            first, last = self.norms[ends]
        return float((first / last) ** (1 / (ends[1] - ends[0])))

    def term(self, index: int, block: np.ndarray) -> np.ndarray:
        """Aⱼ times a block."""
        return self._halo.multiply(index, block)

    def apply(self, weights: np.ndarray, block: np.ndarray) -> np.ndarray:
        """Σ weights[j] Aⱼ times a block."""
        block = np.ascontiguousarray(block)
        terms = [w * self.term(index, block) for index, w in enumerate(weights) if w != 0]
        return np.asarray(sum(terms[1:], terms[0])) if terms else np.zeros_like(block)

    def assess(
        self, values: np.ndarray, block: np.ndarray, scales: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Measure eigenpairs, whose values are of about these scales, against the matrices.

        Returns:
            The backward error of each; how far rounding the matrices' entries moves a
            well-conditioned eigenvalue with that vector; and ‖T(λ)x‖/‖x‖ in the scaled problem.
        """
        weights = self.coefficients(values)
        slopes = self.coefficients.derivatives(values, float(scales.min()))
        if self.real and np.isrealobj(block):
            weights, slopes = weights.real, slopes.real
        block = np.ascontiguousarray(block)
        residual, slope = np.zeros_like(block), np.zeros(len(values))
        for index in range(len(self.matrices)):
            product = self.term(index, block)
            if slopes[:, index].any():
                slope += np.abs(slopes[:, index]) * self.rows.norms(product)
            product *= weights[:, index]
            residual += product
        misfits = defects = _ratio(self.rows.norms(residual), self.rows.norms(block))
        if self.scaling is not None:
            residual /= self.scaling[:, :1]
            defects = _ratio(self.rows.norms(residual), self.rows.norms(self.unscaled(block)))
        sizes = np.abs(weights) @ self.original_norms
        nearby = scales * (np.abs(slopes) @ self.original_norms)
        sizes = np.where(sizes < VANISHING * nearby, nearby, sizes)
        entries = np.sqrt(self.rows.sum(self._absolute_row_sums.T**2 @ np.abs(block) ** 2))
        roundings = EPSILON * _ratio(np.sum(np.abs(weights.T) * entries, axis=0), slope)
        return _ratio(defects, sizes), roundings, misfits

    def unscaled(self, block: np.ndarray) -> np.ndarray:
        """Vectors in the user's unknowns."""
        return block if self.scaling is None else block * self.scaling[:, 1:]


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.asarray(np.divide(top, bottom, out=np.zeros_like(top), where=bottom != 0))


def _row_sums(matrix: sp.csr_array) -> np.ndarray:
    return np.asarray(abs(matrix) @ np.ones(matrix.shape[1]))


def _is_symmetric(rows: Rows, matrix: sp.csr_array, tolerances: np.ndarray) -> bool:
    return rows.max(_row_sums(matrix - rows.transposed(matrix)) > tolerances) == 0
