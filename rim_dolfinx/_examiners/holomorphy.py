"""Keeping contours away from the poles and branch cuts of the fⱼ."""

from dataclasses import replace

import numpy as np

from rim_dolfinx._examiners.territory import Territory
from rim_dolfinx._examiners.verdict import Task, Verdict
from rim_dolfinx._regions import Box
from rim_dolfinx._regions.quadrature import roots_of_minus_one
from rim_dolfinx._shifted.coefficients import Coefficients

# The circle tested, relative to the box's own: it holds every circle that an examiner first draws.
CLEARANCE = 1.3
# Negative powers, or the error of a fit, below this share of a function's size are rounding.
SMOOTH = 1e-12
# A singularity that the region clears by this share of its size is outside it.
NEAR_MISS = 2.0**-12
# A singularity in the region is fenced into boxes of this share of its size.
FENCE = 2.0**-4


def singular_term(territory: Territory, coefficients: Coefficients, box: Box) -> int | None:
    """The first fⱼ whose Laurent series on a circle around the box has negative powers."""
    center = territory.center(box)
    return singular_term_on_circle(
        coefficients, center, CLEARANCE * np.abs(box.corners - center).max()
    )


def singular_term_on_circle(
    coefficients: Coefficients, center: complex, radius: float
) -> int | None:
    if coefficients.degree is not None:
        return None
    # With these, a singularity a tenth of the radius beyond the circle leaves no trace.
    samples, negative_powers = 320, 32
    values = coefficients(center + radius * roots_of_minus_one(samples))
    with np.errstate(all="ignore"):
        series = np.abs(np.fft.fft(values, axis=0)) / samples
        # Rounding z itself changes f by its slope.
        size = np.abs(values).max(axis=0) + series[1:].max(axis=0) * abs(center) / radius
        smooth = np.isfinite(size) & (series[-negative_powers:].max(axis=0) <= SMOOTH * size)
    return None if smooth.all() else int(np.argmin(smooth))


def holds_singularity(territory: Territory, coefficients: Coefficients, box: Box) -> bool:
    """Whether a singularity stays beside the box's part of the region however small boxes get."""
    if not territory.wants(box) or singular_term(territory, coefficients, box) is None:
        return False
    if box.size <= NEAR_MISS * territory.start.size:
        return True
    return any(holds_singularity(territory, coefficients, half) for half in territory.halves(box))


def singularity_verdict(
    territory: Territory, coefficients: Coefficients, task: Task
) -> Verdict | None:
    """Split or give up a box around which an fⱼ is not holomorphic; None if all are."""
    box, whole = task.box, territory.start.size
    if (
        box.size < NEAR_MISS * whole / 2
        or (term := singular_term(territory, coefficients, box)) is None
    ):
        return None
    reason = singularity_reason(term)
    if box.size <= FENCE * whole and holds_singularity(territory, coefficients, box):
        return Verdict(task, "unresolved", reason)
    return Verdict.split(replace(task, singular=True), territory.halves(box), reason)


def singularity_reason(term: int | None) -> str:
    return f"the function of term {term} is not holomorphic here: it has a pole or a branch cut"
