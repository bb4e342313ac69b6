"""The bound on an eigenvalue: the rounding in its Rayleigh quotient, plus the quotient's drift.

The drift is Lᵀ δX, the left residual times the error of the right vectors. It is a product of two
small errors, so the rounding, which is bounded entry by entry, is usually the larger part.
"""

import numpy as np

from rim_dolfinx._eigenpairs.probes import SAFETY
from rim_dolfinx._shifted.matrix_function import ROUNDING
from rim_dolfinx._shifted.operator import Operator

# Perturbation theory is trusted while its small parameter is below this.
SMALL = 0.1


def plain_rounding(operator: Operator) -> float:
    """That of a product Aⱼ X, over ε |Aⱼ| |X|."""
    return float(1 + np.sqrt(operator.row_length) / 2)


def split_sizes(
    operator: Operator, term: int, depth: int, x: np.ndarray, product: np.ndarray
) -> np.ndarray:
    """That of a split product, over ε: the product's own, and what the slices leave over."""
    left_over = operator.rows.max(np.abs(x)) * operator.split(term, depth).errors[:, None]
    return np.asarray(np.abs(product) + left_over)


def second_order_drift(
    angles: tuple[float, float], error: float, first_order: float, rounding: float, two_sided: bool
) -> float:
    """Lᵀ δX, by whichever estimate is smaller.

    Args:
        angles: The relative errors of X and of Y.
        error: The examiner's estimate of the value's error.
        first_order: What the drift would be if δX were as large as X.
        rounding: How far rounding can move the value. The examiner sees nothing below that.
        two_sided: Whether Y was computed. The drift is then also the error on one side times the
            angle on the other. Neither is measured, so their product needs a margin.
    """
    unseen = max(rounding, ROUNDING * first_order)
    estimated = SAFETY * max(angles) * error + unseen if two_sided else np.inf
    return min(angles[0] * first_order, estimated)
