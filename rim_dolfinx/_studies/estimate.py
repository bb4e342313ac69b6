"""Each eigenvalue's discretisation error, from the same mesh with elements of higher degree."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rim_dolfinx._problems import TransmissionEigenproblem
from rim_dolfinx._regions import Disc, Rectangle, Region
from rim_dolfinx._search import IncompleteWarning, Result, solve
from rim_dolfinx._studies.geometry import Boundary

# One problem, as a function of the degree of its elements.
Family = Callable[[int], TransmissionEigenproblem]

# How far around the eigenvalues their richer versions are sought, relative to the largest one.
# An eigenvalue that moves further than the last has no digit right.
MARGINS = (0.02, 0.1, 0.5)
# The relative error that rounding and the solver's default tolerance may leave.
SOLVER_ERROR = 1e-10


@dataclass(frozen=True)
class Estimate:
    """The errors of a result.

    Attributes:
        errors: The absolute error of each eigenvalue; infinite where it could not be estimated.
        doubt: Why the result may lack eigenvalues of the differential equation, if it may.
        settled: Whether the searches in the richer spaces were complete.
    """

    errors: np.ndarray
    doubt: str | None = None
    settled: bool = True


def worst_relative(errors: np.ndarray, eigenvalues: np.ndarray) -> float:
    """The largest relative error; zero if there are no eigenvalues."""
    return float((errors / np.abs(eigenvalues)).max(initial=0))


def extra_degrees(boundary: Boundary) -> int:
    """How many richer spaces an estimate needs.

    The errors from the waves and from a singular corner have opposite signs, so their changes can
    cancel in one step. They fall at such different rates that they cannot cancel in two.
    """
    return 2 if boundary.singular else 1


def estimate(
    pose: Family, degree: int, result: Result, boundary: Boundary, **options: Any
) -> Estimate:
    """Follow the eigenvalues of `pose(degree)` into richer spaces. Collective."""
    eigenvalues, region = result.eigenvalues, result._region
    if isinstance(region, Disc) and eigenvalues.size:
        # The disc of `nearest` reaches past the last eigenvalue that it keeps.
        region = Disc(region.center, np.abs(eigenvalues - region.center).max() or region.radius)
    errors = travelled = np.zeros(len(eigenvalues))
    latest = eigenvalues
    for richer in range(degree + 1, degree + 1 + extra_degrees(boundary)):
        better, partners, others = _follow(eigenvalues, region, pose(richer), options)
        if not better.complete:
            doubt = f"the search at degree {richer} was incomplete: {better.unresolved[0].reason}"
            return Estimate(np.full(len(eigenvalues), np.inf), doubt, settled=False)
        change = np.nan_to_num(np.abs(partners - latest), nan=np.inf, posinf=np.inf)
        errors = np.maximum(errors, travelled + change / _least_gain(richer))
        travelled, latest = travelled + change, partners
    errors = errors + (boundary.error + SOLVER_ERROR) * np.abs(eigenvalues)

    inside = region._distance(others) == 0
    if isinstance(region, Disc):
        # One that all but ties with the last of the nearest is not missing.
        inside &= np.abs(others - region.center) < region.radius - errors.max(initial=0)
    if inside.any():
        return Estimate(
            errors, f"elements of degree {richer} find {inside.sum()} more in the region"
        )
    return Estimate(errors)


def _follow(
    eigenvalues: np.ndarray,
    region: Region,
    richer: TransmissionEigenproblem,
    options: dict[str, Any],
) -> tuple[Result, np.ndarray, np.ndarray]:
    """A search around the region, each eigenvalue's partner in it or NaN, and the rest of it."""
    # Loading this takes a tenth of a short run that has no use for it.
    from scipy.optimize import linear_sum_assignment

    outline = region._outline()
    for fraction in MARGINS:
        margin = fraction * np.abs(outline).max()
        surroundings = Rectangle(
            re=(outline.real.min() - margin, outline.real.max() + margin),
            im=(outline.imag.min() - margin, outline.imag.max() + margin),
        )
        with warnings.catch_warnings(action="ignore", category=IncompleteWarning):
            better = solve(richer, surroundings, **{**options, "vectors": False})
        distances = np.abs(eigenvalues[:, None] - better.eigenvalues)
        ours, theirs = linear_sum_assignment(distances**2)
        # Past the margin, the true partner might lie outside the surroundings.
        near = distances[ours, theirs] <= margin
        if near.sum() == len(eigenvalues) or not better.complete:
            break
    partners = np.full(len(eigenvalues), np.nan, dtype=complex)
    partners[ours[near]] = better.eigenvalues[theirs[near]]
    return better, partners, np.delete(better.eigenvalues, theirs)


def _least_gain(degree: int) -> float:
    """The share of the error that the step up to this degree removes at the tip of a slit.

    There the error falls slowest, as the inverse square of the degree.
    """
    return 1 - ((degree - 1) / degree) ** 2
