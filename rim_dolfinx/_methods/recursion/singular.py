"""Telling an unlucky shift from a badly scaled problem, and both from a singular one."""

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._methods.recursion.domain import Domain
from rim_dolfinx._shifted.matrix_function import FINITE_RANGE
from rim_dolfinx._shifted.normality import GradedError, normalising_factors
from rim_dolfinx._shifted.solver import ShiftedSolver

SINGULAR_REASON = "T(z) is singular to working precision at every shift tried here"
SINGULAR_PROBLEM = (
    "the problem is singular: T(z) has no inverse at any z tried, so every number is an "
    "eigenvalue. Look for a null vector that all the matrices share, such as an unknown that "
    "no form involves or a pressure that no condition fixes"
)
LAYER = "; in a transmission problem, leave out any layer along the boundary where the media agree"


def refuse_graded_problem(domain: Domain, solver: ShiftedSolver, z: complex, length: float) -> None:
    """Raise if scaling would make the resolvent at z, where the solver is factored, more normal.

    Raises:
        GradedError: If so, and the search can still start again.
    """
    operator = solver.operator
    if (
        not solver.may_rescale
        or operator.symmetric
        or operator.hermitian
        or not solver.factor.ready
    ):
        return
    try:
        if normalising_factors(solver, z, length) is not None:
            raise GradedError(z, length, regular=not _looks_singular(domain, solver))
    except InexactSolveError:
        return


def refuse_singular_problem(domain: Domain, solver: ShiftedSolver) -> None:
    """Raise if T(z) is singular far from the trouble too.

    Raises:
        ValueError: If so; every number is then an eigenvalue.
    """
    if _looks_singular(domain, solver):
        raise ValueError(SINGULAR_PROBLEM + LAYER * solver.operator.skip_zero)


def _looks_singular(domain: Domain, solver: ShiftedSolver) -> bool:
    operator, start = solver.operator, domain.start
    # Balanced for a region so far out, a regular problem can look singular everywhere else.
    if operator.regular or np.abs(start.corners).max() > FINITE_RANGE * operator.natural_scale:
        return False
    # Directions in which no real problem has a reason to put its eigenvalues.
    points = np.array([0.83 + 0.61j, -2.9 + 3.7j, 0.013 - 0.029j, 710 + 290j])
    if np.isfinite(operator.natural_scale):
        points = operator.natural_scale * points
    else:
        points = start.center + max(start.size, abs(start.center) / 100) * points[:3] / 10
    probe = operator.rows.random(1, [0], real=False)
    for z in points:
        if not np.isfinite(operator.coefficients(np.array([z]))).all():
            return False
        try:
            solver.move_to(z)
            solver.checked_noise(probe, solver.solve(probe))
        except SingularShiftError:
            continue
        except InexactSolveError:
            pass
        return False
    return True
