"""Whether an interval of the real axis is a fair place to look for a problem's eigenvalues."""

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._kernel.products import combination
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._regions import Rectangle, Region
from rim_dolfinx._shifted.balance import asymmetry, row_sums
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.matrix_function import ROUNDING, MatrixFunction, SampledFunction
from rim_dolfinx._shifted.operator import ROW_ASYMMETRY

# Where to look at T, as fractions of the interval that miss round-numbered poles.
PLACES = np.sqrt([5.0, 3.0]) % 1


def require_real_axis(function: MatrixFunction | SampledFunction, region: Region | None) -> None:
    """Refuse a `Rectangle` with no `im`, unless T is real or Hermitian on it. Collective."""
    if not isinstance(region, Rectangle) or region._has_im:
        return
    (low, high), comm = region.re, function.comm
    points, fair = low + PLACES * (high - low), True
    if isinstance(function, SampledFunction):
        with on_every_rank(comm):
            for matrix in (csr_array(function(complex(x))) for x in points if not comm.rank):
                rows = Rows.owning(MPI.COMM_SELF, matrix.shape[0])
                fair &= _is_real_or_hermitian(rows, [matrix], np.ones(1))
    else:
        weights = Coefficients(function, region)(points)
        for own in weights[np.isfinite(weights).all(axis=1)]:
            fair &= _is_real_or_hermitian(function.rows, list(function.matrices), own)
    if not comm.bcast(fair):
        height = (high - low or abs(high) or 1) / 10
        raise ValueError(
            "the problem is neither real nor Hermitian, so its eigenvalues lie on the real axis "
            f"only by accident; give the region some height, as in Rectangle(re=({low:g}, "
            f"{high:g}), im=({-height:g}, {height:g})) or --im {-height:g} {height:g}, or state "
            "im=(0, 0) for those that are exactly real"
        )


def _is_real_or_hermitian(rows: Rows, matrices: list[csr_array], weights: np.ndarray) -> bool:
    if not weights.imag.any() and not any(np.iscomplexobj(matrix.data) for matrix in matrices):
        return True
    whole, sums = combination(matrices, weights), np.abs(weights) @ list(map(row_sums, matrices))
    # Entries that constraints have combined are sums of several rounded ones.
    rounding = 8 * ROUNDING * sums
    if rows.all(row_sums(whole.imag) <= rounding):
        return True
    skew = asymmetry(rows, whole, conjugate=True)
    return rows.all(skew <= np.minimum(8 * ROUNDING * rows.max(sums), ROW_ASYMMETRY * sums))
