"""Scaling that makes the resolvent nearly normal.

A graded matrix can have eigenvalues that are ill-conditioned in norm, although no small change in
its entries moves them. Its row sums need not show that, but the rows and columns of T⁻¹T′ do.
"""

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError
from rim_dolfinx._shifted.balance import HARMLESS_SPREAD, power_of_two
from rim_dolfinx._shifted.solver import ShiftedSolver

# The squares of an eigenvector's entries must not overflow once it is scaled back.
WIDEST_SPREAD = 1e280


class GradedError(Exception):
    """The search should start again, with the problem scaled for its resolvent at `shift`."""

    def __init__(self, shift: complex, length: float, regular: bool = False) -> None:
        super().__init__(shift, length, regular)
        self.shift, self.length, self.regular = shift, length, regular


def symmetrising_factors(solver: ShiftedSolver) -> np.ndarray | None:
    """A diagonal D for which D⁻¹TD is nearly symmetric, as with convection; None if none pays.

    For T = D S D⁻¹, the ratio of a column of T⁻¹ to the same row is D², whatever the shift.
    """
    operator, rows = solver.operator, solver.operator.rows
    if operator.mirrored:
        return None
    # One source for each component of a vector, in case those are not coupled.
    sources = 1.0 * (np.arange(rows.start, rows.stop)[:, None] == rows.size // 2 + np.arange(3))
    with np.errstate(all="ignore"):
        try:
            column, row = (np.abs(s.unchecked(sources)) for s in (solver, solver.transposed()))
        except InexactSolveError:
            return None
        logs = (np.log2(column) - np.log2(row)) / 2
        logs = logs[np.arange(rows.local), np.isfinite(logs).argmax(axis=1)]
        factors = 2 ** np.nan_to_num(logs, posinf=0, neginf=0)[:, None]
        if not HARMLESS_SPREAD**2 < rows.max(factors) * rows.max(1 / factors) < WIDEST_SPREAD:
            return None
        # Of all such scalings, a symmetric matrix has the least sum of magnitudes.
        sums = [
            np.sum(operator.magnitudes(j, factors) / factors) for j in range(len(operator.norms))
        ]
        pays = np.all(rows.sum(np.array(sums)) <= 2 * rows.sum(operator.row_sums.sum(axis=1)))
    return (
        power_of_two(factors[:, 0] / np.sqrt(rows.max(factors) / rows.max(1 / factors)))
        if pays
        else None
    )


def normalising_factors(solver: ShiftedSolver, z: complex, length: float) -> np.ndarray | None:
    """Column factors by Chen and Demmel's Krylov balancing; None if they would gain little.

    Args:
        solver: It holds the factor at z.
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
