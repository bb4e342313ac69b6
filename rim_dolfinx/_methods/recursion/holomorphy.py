"""Keeping contours away from the poles and branch cuts of the fⱼ."""

from dataclasses import replace

import numpy as np

from rim_dolfinx._methods.recursion.domain import Domain
from rim_dolfinx._methods.recursion.verdict import Task, Verdict
from rim_dolfinx._regions import Box
from rim_dolfinx._regions.quadrature import roots_of_minus_one
from rim_dolfinx._shifted.coefficients import Coefficients

# The circle tested, relative to the box's own: it holds every circle that an examiner first draws.
CLEARANCE = 1.3
# Negative powers, or the error of a fit, below this share of a function's size are rounding.
SMOOTH = 1e-12
# A singularity that the region clears by this share of its size is outside it.
NEAR_MISS = 2.0**-12
# A singularity in the region is isolated in boxes of this share of its size.
SINGULAR_BOX = 2.0**-4


def singular_term(domain: Domain, coefficients: Coefficients, box: Box) -> int | None:
    """The first fⱼ whose Laurent series on a circle around the box has negative powers."""
    center = domain.center(box)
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


def holds_singularity(domain: Domain, coefficients: Coefficients, box: Box) -> bool:
    """Whether a singularity stays beside the box's part of the region however small boxes get."""
    if not domain.wants(box) or singular_term(domain, coefficients, box) is None:
        return False
    if box.size <= NEAR_MISS * domain.start.size:
        return True
    return any(holds_singularity(domain, coefficients, half) for half in domain.halves(box))


def singularity_verdict(domain: Domain, coefficients: Coefficients, task: Task) -> Verdict | None:
    """Split or give up a box around which an fⱼ is not holomorphic; None if all are."""
    box, whole = task.box, domain.start.size
    if (
        box.size < NEAR_MISS * whole / 2
        or (term := singular_term(domain, coefficients, box)) is None
    ):
        return None
    reason = singularity_reason(term)
    if box.size <= SINGULAR_BOX * whole and holds_singularity(domain, coefficients, box):
        return Verdict(task, "unresolved", reason)
    return Verdict.split(replace(task, singular=True), domain.halves(box), reason)


def singularity_reason(term: int | None) -> str:
    return f"the function of term {term} is not holomorphic here: it has a pole or a branch cut"
