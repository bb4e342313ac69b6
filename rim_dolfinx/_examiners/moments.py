"""Contour integrals of T(z)⁻¹Y on a circle, with the points shared among the groups."""

from dataclasses import dataclass

import numpy as np

from rim_dolfinx._examiners.dense import add_product
from rim_dolfinx._parallel.groups import Groups
from rim_dolfinx._regions.quadrature import roots_of_minus_one
from rim_dolfinx._shifted.factor import SingularShiftError
from rim_dolfinx._shifted.operator import EPSILON, Operator
from rim_dolfinx._shifted.solver import ShiftedSolver

# With the witness, a real problem factors 16 points, which share out evenly.
NODES = 30
# A point inside the unit circle, at no round number, where the poles found are put to the test.
WITNESS = 0.2763932


@dataclass(frozen=True)
class Moments:
    """Trapezoid sums of X(ζ) = T(center + radius ζ)⁻¹Y around |ζ| = 1.

    A pole R/(ζ − a) adds φ(a) R aᵏ to moment k, with φ(a) = 1/(1 + aⁿ), and φ(a) R/(w − a) to
    the defect of Cauchy's formula at the witness w. A holomorphic part adds next to nothing.

    Attributes:
        block: This rank's rows of the moments, side by side, and last the defect.
        noise: The size of the rounding errors in each.
        slopes: ‖dT/dζ‖ at each point.
        norm: The largest ‖T‖ among them.
    """

    center: complex
    radius: float
    probes: int
    block: np.ndarray
    noise: float
    slopes: np.ndarray
    norm: float


def integrate(
    groups: Groups,
    whole: Operator,
    solver: ShiftedSolver,
    circle: tuple[complex, float],
    count: int,
    probes: np.ndarray,
    careful: bool,
) -> Moments:
    """The first `count` moments. Real probes mean a real centre, and half the points.

    The rounding in X grows as the square of T's condition number. `careful` refines each solve,
    and for a polynomial does so in extended precision, as in LAPACK's extra-precise drivers.
    """
    center, radius = circle
    real = np.isrealobj(probes)
    nodes = roots_of_minus_one(NODES)[: NODES // 2 if real else NODES]
    rules = np.column_stack([nodes[:, None] ** np.arange(count), 1 / (WITNESS - nodes)])
    rules *= nodes[:, None] * (2 if real else 1) / NODES
    rules = np.vstack([rules, np.eye(count + 1)[-1] / (1 + WITNESS**NODES)])
    extended = careful and whole.coefficients.degree is not None
    precision: type[np.complexfloating] = np.clongdouble if extended else np.cdouble
    points = center + radius * np.append(nodes, WITNESS).astype(precision)
    weights = whole.coefficients(points)
    slopes = (
        radius
        * np.abs(whole.coefficients.derivatives(points.astype(complex), radius))
        @ whole.norms
    )
    if not np.isfinite(weights.astype(complex)).all():
        raise SingularShiftError

    sums = np.zeros((probes.size, count + 1), probes.dtype, order="F")
    side, variance = probes.astype(complex), 0.0
    with groups.apart():
        for row, rule in groups.share(list(zip(weights, rules, strict=True))):
            solver.shift_to(row.astype(complex), careful)
            solution = solver.solve(side)
            noise = solver.measure_noise(side, solution)
            if extended:
                solution, noise = solver.polish(side, solution, row)
            size = np.linalg.norm(solver.operator.rows.norms(solution))
            error = (noise + EPSILON) * size
            variance += (error * np.abs(rule).max() * (NODES**-0.5 if rule[0] == 0 else 1)) ** 2
            column = solution.reshape((-1, 1), order="F")
            if real:
                add_product(sums, np.asfortranarray(column.view(float)), _as_real_rows(rule))
            else:
                add_product(sums, column, rule[None, :])
    width = probes.shape[1]
    block = groups.total(sums.reshape((len(probes), width * (count + 1)), order="F"))
    norm = float((np.abs(weights) @ whole.norms).max())
    noise = sum(groups.collect(variance)) ** 0.5
    return Moments(center, radius, width, block, noise, slopes, norm)


def _as_real_rows(rule: np.ndarray) -> np.ndarray:
    """What multiplies (Re x, Im x) to give Re(x · rule)."""
    return np.vstack([rule.real, -rule.imag])
