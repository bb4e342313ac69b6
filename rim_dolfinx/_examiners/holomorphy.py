"""Keeping contours away from the poles and branch cuts of the fⱼ."""

import numpy as np

from rim_dolfinx._examiners.goal import Goal
from rim_dolfinx._examiners.verdict import Task, Verdict
from rim_dolfinx._regions import Box
from rim_dolfinx._regions.quadrature import roots_of_minus_one
from rim_dolfinx._shifted.coefficients import Coefficients

# The circle tested, relative to the box's own: it holds every contour that an examiner draws.
CLEARANCE = 1.3
# With these samples, a singularity a tenth of the radius beyond the circle leaves no trace.
SAMPLES, NEGATIVE_POWERS = 320, 32
# Negative powers below this share of a function's size are rounding.
ROUNDING = 1e-12
# A singularity that the region clears by this share of its size is outside it.
NEAR_MISS = 2.0**-12
# A singularity in the region is fenced into boxes of this share of its size.
FENCE = 2.0**-4


def singularity_verdict(goal: Goal, coefficients: Coefficients, task: Task) -> Verdict | None:
    """Split or give up a box around which an fⱼ is not holomorphic; None if all are."""
    box = task.box
    if coefficients.degree is not None or box.size < NEAR_MISS * goal.start.size / 2:
        return None
    term = _singular_term(goal, coefficients, box)
    if term is None:
        return None
    reason = _reason(term)
    if box.size <= FENCE * goal.start.size and _persists(goal, coefficients, box):
        return Verdict(task, "unresolved", reason)
    if box.size <= NEAR_MISS * goal.start.size:
        return Verdict(task, "unresolved", reason)
    return Verdict.split(task, goal.halves(box), reason)


def singular_in_region(goal: Goal, coefficients: Coefficients) -> str | None:
    """Which fⱼ has a singularity in or right beside the region, in words; None if none has."""
    if coefficients.degree is not None or not _persists(goal, coefficients, goal.start):
        return None
    return _reason(_singular_term(goal, coefficients, goal.start))


def _reason(term: int | None) -> str:
    return f"the function of term {term} is not holomorphic here: it has a pole or a branch cut"


def _persists(goal: Goal, coefficients: Coefficients, box: Box) -> bool:
    """Whether the singularity stays beside the region however small the boxes get."""
    if not goal.wants(box) or _singular_term(goal, coefficients, box) is None:
        return False
    if box.size <= NEAR_MISS * goal.start.size:
        return True
    return any(_persists(goal, coefficients, half) for half in goal.halves(box))


def _singular_term(goal: Goal, coefficients: Coefficients, box: Box) -> int | None:
    """The first fⱼ whose Laurent series on a circle around the box has negative powers."""
    center = goal.center(box)
    radius = CLEARANCE * np.abs(box.corners - center).max()
    values = coefficients(center + radius * roots_of_minus_one(SAMPLES))
    with np.errstate(all="ignore"):
        series = np.abs(np.fft.fft(values, axis=0)) / SAMPLES
        # Rounding z itself changes f by its slope.
        size = np.abs(values).max(axis=0) + series[1:].max(axis=0) * abs(center) / radius
        smooth = np.isfinite(size) & (series[-NEGATIVE_POWERS:].max(axis=0) <= ROUNDING * size)
    return None if smooth.all() else int(np.argmin(smooth))
