"""Raise the degree until the eigenvalues are accurate enough, or it is clear why they cannot be."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

from dolfinx.mesh import Mesh

from rim_dolfinx._regions import Region
from rim_dolfinx._search import Result, nearest, solve
from rim_dolfinx._studies.estimate import (
    SOLVER_ERROR,
    Estimate,
    Family,
    estimate,
    extra_degrees,
    worst_relative,
)
from rim_dolfinx._studies.geometry import Boundary, survey_boundary

# Every estimate includes the solver's own error, which must leave room for the mesh's.
BEST_ACCURACY = 10 * SOLVER_ERROR
# By dimension. Past these, forms take minutes to compile and factors take many gigabytes.
HIGHEST_DEGREE = {1: 9, 2: 9, 3: 6}
MOST_UNKNOWNS = {1: 2_000_000, 2: 2_000_000, 3: 400_000}
# Once waves are resolved to this error, a step that gains less than STALL is held up by a corner.
RESOLVED, STALL = 1e-2, 3


@dataclass(frozen=True)
class Refinement:
    """The last result, its estimate, its degree, and why it misses the accuracy, if it does."""

    result: Result
    estimate: Estimate
    degree: int
    shortfall: str | None


def search(problem: Any, wanted: Region | int, **options: Any) -> Result:
    """The eigenvalues in a region, or so many of those nearest zero."""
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


def _unknowns(mesh: Mesh, degree: int) -> int:
    """About how many unknowns the transmission problem has."""
    dim = mesh.topology.dim
    cells_per_vertex = math.factorial(dim) if mesh.ufl_cell().is_simplex else 1
    return int(2 * degree**dim * mesh.topology.index_map(dim).size_global // cells_per_vertex)


def refine(
    pose: Family, degree: int, wanted: Region | int, accuracy: float, **options: Any
) -> Refinement:
    """Solve `pose(degree)`, `pose(degree + 1)`, … until the relative errors meet `accuracy`."""
    pose = functools.lru_cache(maxsize=2)(pose)
    mesh = pose(degree)._mesh
    boundary = survey_boundary(mesh)
    previous, last = math.inf, None
    while True:
        result = search(pose(degree), wanted, **options)
        found = estimate(pose, degree, result, boundary, **options)
        worst = worst_relative(found.errors, result.eigenvalues)
        current = Refinement(result, found, degree, None)
        if result.complete and worst <= accuracy and not found.doubt:
            return current
        if result.complete and found.settled:
            obstacle = _obstacle(boundary, accuracy, worst, previous, degree, mesh)
        elif last is None:
            obstacle = "a search was incomplete, which a richer space would not mend"
        else:
            current, worst = last, previous
            obstacle = "rounding spoils the richer spaces; ask for less"
            if boundary.corner:
                obstacle = f"at the re-entrant corner at {boundary.corner}, {obstacle}"
        if obstacle:
            state = (
                current.estimate.doubt
                or f"the relative error is {worst:.1e} at degree {current.degree}"
            )
            shortfall = f"the accuracy {accuracy:g} was not reached ({state}): {obstacle}"
            return replace(current, shortfall=shortfall)
        degree, previous, last = degree + 1, worst, current


def _obstacle(
    boundary: Boundary, accuracy: float, worst: float, previous: float, degree: int, mesh: Mesh
) -> str | None:
    """Why one more degree would not help, or cannot be afforded."""
    if boundary.error > accuracy and worst < 2 * boundary.error:
        return (
            "the geometry is fixed, and its boundary looks like a curve cut into cells, which "
            f"alone moves the eigenvalues by about {boundary.error:.0e}; "
            "mesh the boundary more finely, or with curved cells"
        )
    dim = mesh.topology.dim
    richest = degree + 1 + extra_degrees(boundary)
    spent = richest > HIGHEST_DEGREE[dim] or _unknowns(mesh, richest) > MOST_UNKNOWNS[dim]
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
