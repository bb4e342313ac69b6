"""Contour integrals of T(z)⁻¹Y, with the points shared among the groups."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError
from rim_dolfinx._eigenpairs.standard import GOOD, SLACK
from rim_dolfinx._methods.recursion.contour.rules import Rule
from rim_dolfinx._parallel.groups import Teams
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.solver import ShiftedSolver
from rim_dolfinx._shifted.tall import add_product

type Sample = list[tuple[np.ndarray, float]]
"""T(z)⁻¹Y and the size of its error; and then, if it is wanted, the same for T(z)ᵀ."""


@dataclass(frozen=True)
class Moments:
    """A rule's sums of X(ζ) = T(z)⁻¹Y.

    A pole R/(ζ − a) adds φ(a) R aᵏ to moment k, and φ(a) R/(w − a) to the defect of Cauchy's
    formula at the test point w. A holomorphic part adds next to nothing.

    Attributes:
        block: This rank's rows of the moments, side by side, and last the defect.
        noise: The size of the rounding errors in each.
    """

    rule: Rule
    probes: int
    block: np.ndarray
    noise: float


def integrate(
    groups: Teams, rule: Rule, count: int, sample: Callable[[complex], Sample]
) -> list[Moments]:
    """The first `count` moments of T⁻¹ and, if every sample has it, of its transpose."""
    sums: list[np.ndarray] = []
    variances, sides, width = np.zeros(2), 2, 0
    with groups.apart():
        for z, weights in groups.share(list(zip(rule.points, rule.weights(count), strict=True))):
            parts = sample(complex(z))
            sides, width = min(sides, len(parts)), parts[0][0].shape[1]
            for side, (solution, error) in enumerate(parts):
                if side == len(sums):
                    sums.append(
                        np.zeros((solution.size, count + 1), float if rule.real else complex, "F")
                    )
                # The test point enters one sum of many.
                share = np.abs(weights).max() / (1 if weights[0] else np.sqrt(2 * len(rule.nodes)))
                variances[side] += (error * share) ** 2
                column = solution.reshape((-1, 1), order="F")
                if rule.real:
                    parts_of = np.asfortranarray(column.view(float))
                    add_product(sums[side], parts_of, np.vstack([weights.real, -weights.imag]))
                else:
                    add_product(sums[side], column, weights[None, :])
    reports = groups.collect((sides, width, variances))
    sides, width = min(r[0] for r in reports), max(r[1] for r in reports)
    noises = np.sqrt(sum(r[2] for r in reports))
    blocks = [block.reshape((-1, width * (count + 1)), order="F") for block in sums]
    return [
        Moments(rule, width, groups.total(blocks[side] if blocks else None), noises[side])
        for side in range(sides)
    ]


def solved(
    solver: ShiftedSolver,
    probes: np.ndarray,
    depth: int,
    change: np.ndarray | float,
    errors: np.ndarray,
    left: bool,
) -> Sample:
    """A sample from the factor in hand.

    Args:
        solver: Holds the factor.
        probes: Y.
        depth: The levels of the split product to refine with; more if there is much noise.
        change: How much each fⱼ changes across the contour.
        errors: Those of the weights in T.
        left: Whether to solve with the transpose too, if the KSP can.
    """

    def one_side(solver: ShiftedSolver) -> tuple[np.ndarray, float]:
        solver.depth = 0
        solution = solver.solve(probes)
        noise = solver.checked_noise(probes, solution, change)
        solver.depth = min(max(depth, noise > GOOD / SLACK), solver.operator.deepest)
        if solver.depth:
            solution = solver.refined(probes, solution)
            noise = solver.error + solver.sensitivity(errors, solution)
        error = (noise + EPSILON) * float(np.linalg.norm(solver.operator.rows.norms(solution)))
        # A contour whose noise underflows would pass for one that is known to be empty.
        if not (error**2):
            raise InexactSolveError("T(z) is too large for double precision; scale it down")
        return solution, error

    sample = [one_side(solver)]
    try:
        return [*sample, one_side(solver.transposed())] if left else sample
    except InexactSolveError:
        return sample
