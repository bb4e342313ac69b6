"""Scaling that makes the resolvent nearly normal, after Chen and Demmel's Krylov balancing.

A graded matrix can have eigenvalues that are ill-conditioned in norm, although no small change in
its entries moves them. Its row sums need not show that, but the rows and columns of T⁻¹T′ do.
"""

import numpy as np

from rim_dolfinx._shifted.balance import HARMLESS_SPREAD, power_of_two
from rim_dolfinx._shifted.solver import ShiftedSolver


class GradedError(Exception):
    """The search should start again, with the problem scaled for its resolvent at `shift`."""

    def __init__(self, shift: complex, length: float) -> None:
        super().__init__(shift, length)
        self.shift, self.length = shift, length


def normalising_factors(solver: ShiftedSolver, z: complex, length: float) -> np.ndarray | None:
    """Column factors for the solver's problem, factored at z; None if they would gain little.

    Args:
        solver: It holds the factor.
        z: Its shift.
        length: About how far the eigenvalues of interest are from z.
    """
    operator, rows = solver.operator, solver.operator.rows
    change = length * operator.coefficients.derivatives(np.array([z]), length)[0]
    real = operator.real and isinstance(z, float)
    change, probes = change.real if real else change, rows.random(4, [0], real)
    with np.errstate(all="ignore"):
        images = (
            solver.unchecked(operator.apply(change, probes)),
            operator.transposed.apply(change, solver.transposed().unchecked(probes)),
        )
        # The identity's share keeps a row or column of zeros from asking for any scale.
        across, down = (1 + np.abs(image).max(axis=1) for image in images)
        gain = rows.max(across) * rows.max(down) / rows.max(across * down)
    return power_of_two(np.sqrt(across / down)) if HARMLESS_SPREAD < gain < np.inf else None
