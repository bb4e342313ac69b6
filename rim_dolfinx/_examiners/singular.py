"""Telling a singular problem from an unlucky shift."""

import numpy as np

from rim_dolfinx._examiners.goal import Goal
from rim_dolfinx._shifted.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._shifted.solver import ShiftedSolver

SINGULAR_REASON = "T(z) is singular to working precision at every shift tried here"
# Directions in which no real problem has a reason to put its eigenvalues.
GENERIC_POINTS = np.array([0.83 + 0.61j, -2.9 + 3.7j, 0.013 - 0.029j])


def refuse_singular_problem(goal: Goal, solver: ShiftedSolver) -> None:
    """Raise if T(z) is singular far from the trouble too.

    Raises:
        ValueError: If so; every number is then an eigenvalue.
    """
    operator = solver.operator
    points = operator.natural_scale * GENERIC_POINTS
    if operator.coefficients.degree is None:
        points = goal.start.center + goal.start.size * GENERIC_POINTS / 10
    probe = operator.rows.random(1, [goal.seed], real=False)
    for weights in operator.coefficients(points):
        try:
            if not np.isfinite(weights).all():
                return
            solver.shift_to(weights)
            solver.measure_noise(probe, solver.solve(probe))
        except SingularShiftError:
            continue
        except InexactSolveError:
            pass
        return
    raise ValueError(
        "the problem is singular: T(z) has no inverse at any z tried, so every number is an "
        "eigenvalue. Look for a null vector that all the matrices share, such as an unknown that "
        "no form involves or a pressure that no condition fixes"
        + (
            "; or leave out of the mesh any layer along the boundary where the two media agree"
            if operator.skip_zero
            else ""
        )
    )
