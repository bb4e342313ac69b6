"""Raise the degree until the eigenvalues are accurate enough, or it is clear why they cannot be."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._regions import Region
from rim_dolfinx._search import Result, extreme, nearest, solve
from rim_dolfinx._studies.estimate import (
    SOLVER_ERROR,
    Estimate,
    Extreme,
    Wanted,
    compare,
    scales_of,
    unconfirmed,
)
from rim_dolfinx._studies.geometry import Boundary, survey_boundary
from rim_dolfinx._studies.posing import Family, mesh_of, size_of

# Every estimate includes the solver's own error, which must leave room for the mesh's.
BEST_ACCURACY = 10 * SOLVER_ERROR
# By dimension. Past these, forms take minutes to compile and factors take many gigabytes.
HIGHEST_DEGREE = {1: 9, 2: 9, 3: 6}
MOST_UNKNOWNS = {1: 2_000_000, 2: 2_000_000, 3: 400_000}
# Once waves are resolved to this error, a step that gains less than STALL is held up by a corner.
RESOLVED, STALL = 1e-2, 3

INCOMPLETE = "a search was incomplete, which a richer space would not mend"


@dataclass(frozen=True)
class Refinement:
    """The last result, its estimate, its degree, and why it misses the accuracy, if it does."""

    result: Result
    estimate: Estimate
    degree: int
    shortfall: str | None = None

    @property
    def worst(self) -> float:
        """The largest relative error."""
        return float((self.estimate.errors / scales_of(self.result)).max(initial=0))

    @property
    def settled(self) -> bool:
        return self.result.complete and self.estimate.settled

    def meets(self, accuracy: float) -> bool:
        return self.settled and self.worst <= accuracy and not self.estimate.doubt

    def short_of(self, accuracy: float, obstacle: str) -> "Refinement":
        state = (
            self.estimate.doubt or f"the relative error is {self.worst:.1e} at degree {self.degree}"
        )
        if self.settled and np.isinf(self.worst):
            state = unconfirmed(self.result, self.estimate, self.degree)
        shortfall = f"the accuracy {accuracy:g} was not reached ({state}): {obstacle}"
        return replace(self, shortfall=shortfall)


def search(problem: Any, wanted: Wanted, **options: Any) -> Result:
    """The eigenvalues in a region, so many of those nearest zero, or those at an end."""
    if isinstance(wanted, Extreme):
        return extreme(problem, wanted.count, wanted.which, within=wanted.within, **options)
    if isinstance(wanted, Region):
        return solve(problem, wanted, **options)
    return nearest(problem, wanted, **options)


def check_accuracy(accuracy: float) -> None:
    """Refuse a relative accuracy that means nothing or that rounding rules out."""
    if not BEST_ACCURACY <= accuracy < 1:
        raise ValueError(
            f"the accuracy is relative, and rounding limits it, so {accuracy:g} is out of range; "
            f"give a number from {BEST_ACCURACY:g} up to 1, such as 1e-6"
        )


def refine(
    pose: Family, degree: int, wanted: Wanted, accuracy: float, **options: Any
) -> Refinement:
    """Solve `pose(degree)`, `pose(degree + 1)`, … until the relative errors meet `accuracy`."""
    problem = pose(degree)
    boundary, last = survey_boundary(mesh_of(problem)), None
    while True:
        result, richer = search(problem, wanted, **options | {"vectors": True}), pose(degree + 1)
        found = compare(result, wanted, richer, degree, boundary, options)
        current = Refinement(result, found, degree)
        if current.meets(accuracy):
            return current
        if not current.settled:
            if last is None:
                return current.short_of(accuracy, INCOMPLETE)
            place = f"at the re-entrant corner at {boundary.corner}, " if boundary.corner else ""
            return last.short_of(
                accuracy, f"{place}rounding spoils the richer spaces; ask for less"
            )
        previous = last.worst if last else math.inf
        if obstacle := _obstacle(boundary, accuracy, current, previous, richer):
            return current.short_of(accuracy, obstacle)
        problem, degree, last = richer, degree + 1, current


def rough_boundary(gap: float, accuracy: float, worst: float) -> str | None:
    """Words for it, if what remains of the error is mostly the boundary's, and too much."""
    if gap > accuracy and worst < 2 * gap:
        return (
            "the geometry is fixed, and its boundary looks like a curve cut into cells, which "
            f"alone moves the eigenvalues by about {gap:.0e}; "
            "mesh the boundary more finely, or with curved cells"
        )
    return None


def _obstacle(
    boundary: Boundary, accuracy: float, current: Refinement, previous: float, richer: Eigenproblem
) -> str | None:
    """Why one more degree would not help, or cannot be afforded."""
    worst, richest, dim = current.worst, current.degree + 2, mesh_of(richer).topology.dim
    if rough := rough_boundary(boundary.error, accuracy, worst):
        return rough
    unknowns = size_of(richer) * (richest / (richest - 1)) ** dim
    spent = richest > HIGHEST_DEGREE[dim] or unknowns > MOST_UNKNOWNS[dim]
    stalled = previous < min(RESOLVED, STALL * worst) and worst > STALL * accuracy
    if boundary.corner and (stalled or spent):
        return (
            f"the re-entrant corner at {boundary.corner} makes the eigenfunctions singular; "
            "use a mesh with smaller cells at that corner, or ask for less"
        )
    if spent:
        return (
            f"the next estimate would pass degree {HIGHEST_DEGREE[dim]} or "
            f"{MOST_UNKNOWNS[dim]:,} unknowns; use a mesh with cells small only where the "
            "eigenfunctions vary fast, or ask for less"
        )
    return None
