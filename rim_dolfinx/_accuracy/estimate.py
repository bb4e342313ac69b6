"""Each eigenvalue's discretisation error, from the same mesh with elements of one degree more."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from rim_dolfinx._problems import TransmissionEigenproblem
from rim_dolfinx._regions import Disc, Rectangle
from rim_dolfinx._search import Result, solve

# How far around the eigenvalues their richer versions are sought, relative to the largest one.
# An eigenvalue that moves further than the last has no digit right.
MARGINS = (0.01, 0.08, 0.5)
# The relative error that rounding and the solver's default tolerance may leave.
SOLVER_ERROR = 1e-10


@dataclass(frozen=True)
class Estimate:
    """The errors of a result.

    Attributes:
        errors: The absolute error of each eigenvalue; infinite where it could not be estimated.
        doubt: Why the result may lack eigenvalues of the differential equation, if it may.
    """

    errors: np.ndarray
    doubt: str | None


def worst_relative(errors: np.ndarray, eigenvalues: np.ndarray) -> float:
    """The largest relative error; zero if there are no eigenvalues."""
    return float((errors / np.abs(eigenvalues)).max(initial=0))


def estimate(
    richer: TransmissionEigenproblem, result: Result, geometry_error: float, **options: Any
) -> Estimate:
    """Compare a result with the eigenvalues of a problem of one degree more. Collective."""
    eigenvalues, region = result.eigenvalues, result._region
    outline = region._outline()
    if isinstance(region, Disc) and eigenvalues.size:
        # The disc of `nearest` reaches past the last eigenvalue that it keeps.
        reach = np.abs(eigenvalues - region.center).max()
        outline = region.center + (outline - region.center) * (reach / region.radius)
    errors = np.full(len(eigenvalues), np.inf)
    for fraction in MARGINS:
        margin = fraction * np.abs(outline).max()
        surroundings = Rectangle(
            re=(outline.real.min() - margin, outline.real.max() + margin),
            im=(outline.imag.min() - margin, outline.imag.max() + margin),
        )
        better = solve(richer, surroundings, **{**options, "vectors": False})
        if not better.complete:
            return Estimate(errors, "the search in the richer space was incomplete")
        distances = np.abs(eigenvalues[:, None] - better.eigenvalues)
        ours, theirs = linear_sum_assignment(distances**2)
        changes = distances[ours, theirs]
        # A partner outside the surroundings would be further away than the margin.
        if len(ours) == len(eigenvalues) and (changes <= margin).all():
            break

    assert richer._degree is not None
    near = changes <= margin
    errors[ours[near]] = changes[near] / _least_gain(richer._degree)
    errors += (geometry_error + SOLVER_ERROR) * np.abs(eigenvalues)
    unmatched = np.delete(better.eigenvalues, theirs)
    if isinstance(region, Disc) and eigenvalues.size:
        newcomers = np.sum(np.abs(unmatched - region.center) < reach - errors.max())
    else:
        newcomers = np.sum(region._distance(unmatched) == 0)
    doubt = f"elements of degree {richer._degree} find {newcomers} more in the region"
    return Estimate(errors, doubt if newcomers else None)


def _least_gain(degree: int) -> float:
    """The share of the error that the step up to this degree removes, at the least.

    The error falls slowest at the tip of a slit, as the inverse square of the degree.
    """
    return 1 - ((degree - 1) / degree) ** 2
