"""Refine the mesh where the wanted modes need it: solve, estimate, mark, refine."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from rim_dolfinx._parallel.messages import allgather
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._regions import Region
from rim_dolfinx._studies.estimate import compare, scales_of
from rim_dolfinx._studies.geometry import survey_boundary
from rim_dolfinx._studies.localising import indicators
from rim_dolfinx._studies.posing import family_of, mesh_of, size_of
from rim_dolfinx._studies.refine import (
    INCOMPLETE,
    MOST_UNKNOWNS,
    Refinement,
    rough_boundary,
    search,
)
from rim_dolfinx._studies.subdivision import Subdivision

# Each step splits the fewest cells that hold this share of the error (Dörfler's marking).
BULK = 0.7
# Even at the tip of a slit a step halves the error, so this many that do not are in vain.
PATIENCE = 4


def adapt(
    problem: Eigenproblem,
    mesh: Mesh,
    pose_on: Callable[[Any, Subdivision], Eigenproblem],
    wanted: Region | int,
    accuracy: float,
    **options: Any,
) -> Refinement:
    """Refine until the relative errors meet `accuracy`, or it is clear why not. Collective.

    Args:
        problem: The problem on the first mesh.
        mesh: That mesh.
        pose_on: Gives the next problem, from the last and the subdivision of its mesh.
        wanted: A region, or how many eigenvalues.
        accuracy: The largest relative error allowed.
        **options: For each search.
    """
    # Subdivision keeps the domain's shape, and so its distance from the curve that it stands for.
    gap = survey_boundary(mesh_of(problem)).error
    history: list[Refinement] = []
    while True:
        pose, degree = family_of(problem)
        result, richer = search(problem, wanted, **options | {"vectors": True}), pose(degree + 1)
        boundary = replace(survey_boundary(mesh_of(problem)), error=gap)
        found = compare(result, wanted, richer, degree, boundary, options, localise=True)
        current = Refinement(result, found, degree)
        if current.meets(accuracy):
            return current
        if not current.settled:
            if history:
                reason = "rounding spoils the searches on finer meshes; ask for less"
                return history[-1].short_of(accuracy, reason)
            return current.short_of(accuracy, INCOMPLETE)
        history = [*history[-PATIENCE:], current]
        if obstacle := rough_boundary(gap, accuracy, current.worst) or _obstacle(history, richer):
            return current.short_of(accuracy, obstacle)

        cells = _marked(mesh, richer, current, accuracy)
        subdivision = Subdivision(mesh, cells, problem._discretisation.periods)
        mesh, size = subdivision.mesh, size_of(problem)
        problem = pose_on(problem, subdivision)
        if len(history) == 1 and size_of(problem) == size:
            raise ValueError(
                "the problem has no more unknowns on a finer mesh; the function must build its "
                "spaces on the mesh that it is given"
            )


def _marked(mesh: Mesh, richer: Eigenproblem, current: Refinement, accuracy: float) -> np.ndarray:
    """This rank's cells to split: all of them while a mode is missing or unconfirmed."""
    found = current.estimate
    errors = found.errors / scales_of(current.result)
    wanting = errors > accuracy
    if np.isinf(errors).any() or not wanting.any():
        return np.arange(mesh.topology.index_map(mesh.topology.dim).size_local)
    shares = indicators(richer, found.terms[:, wanting], errors[wanting], mesh)
    descending = np.sort(np.concatenate(allgather(mesh.comm, shares)))[::-1]
    sums = np.cumsum(descending)
    return np.flatnonzero(shares >= descending[np.searchsorted(sums, BULK * sums[-1])])


def _obstacle(history: list[Refinement], richer: Eigenproblem) -> str | None:
    """Why a finer mesh would not help, or cannot be afforded."""
    most = MOST_UNKNOWNS[mesh_of(richer).topology.dim]
    if 2 * size_of(richer) > most:
        return f"the next estimate could pass {most:,} unknowns; raise the degree, or ask for less"
    if len(history) > PATIENCE and not history[-1].worst < history[0].worst / 2:
        return (
            f"the last {PATIENCE} refinements gained little; check that the problem is well posed "
            "and that the elements suit it, or ask for less"
        )
    return None
