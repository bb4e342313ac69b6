"""Reach an accuracy: raise the degree, and refine the mesh where the wanted modes need it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from rim_dolfinx._parallel.messages import allgather
from rim_dolfinx._studies.assessing import Goal, Refinement
from rim_dolfinx._studies.gaps import Gaps
from rim_dolfinx._studies.geometry import corners_of, own_cells
from rim_dolfinx._studies.models import Model, size_of
from rim_dolfinx._studies.reference import MOST_HALVINGS, Reference
from rim_dolfinx._studies.subdivision import Subdivision
from rim_dolfinx._studies.wanted import Wanted

# By dimension. Past these, forms take minutes to compile and factors take many gigabytes.
HIGHEST_DEGREE = {1: 9, 2: 9, 3: 6}
MOST_UNKNOWNS = {1: 2_000_000, 2: 2_000_000, 3: 400_000}
# Once waves are resolved to this error, a degree that gains less than STALL is held up by a corner.
RESOLVED, STALL = 1e-2, 3
# Below this degree, six digits take millions of unknowns on the best of meshes.
ADAPTIVE_DEGREE = 3
# Each step splits the fewest cells that hold this share of the error (Dörfler's marking).
BULK = 0.7
# Even at the tip of a slit a step halves the error, so this many that do not are in vain.
FRUITLESS_STEPS = 4

INCOMPLETE = "a search was incomplete, which a richer space would not mend"


def reach(model: Model, wanted: Wanted, accuracy: float, /, **options: Any) -> Refinement:
    """Raise the degree, and if that does not suffice, refine the mesh. Collective."""
    goal = Goal(wanted, accuracy, Gaps.of(model.materials), options)
    raised = _raise_degree(model, goal)
    if raised.final:
        return raised
    if reason := model.why_fixed():
        return replace(raised, shortfall=f"{raised.shortfall}. The mesh stays, since {reason}")
    while model.degree < min(raised.model.degree, ADAPTIVE_DEGREE):
        model = model.raised()
    adapted = adapt(model, goal)
    return raised if not adapted.final and raised.worst < adapted.worst else adapted


def _raise_degree(model: Model, goal: Goal) -> Refinement:
    corner, last = corners_of(model.mesh).sharpest, None
    while not (current := goal.assess(model, reference := Reference.of(model), last)).final:
        if not current.settled:
            if last is None:
                return goal.missed(current, INCOMPLETE, final=True)
            place = f"at the re-entrant corner at {corner}, " if corner else ""
            return goal.missed(last, f"{place}rounding spoils the richer spaces; ask for less")
        previous = last.need.error if last else math.inf
        if obstacle := _against_degree(current, previous, corner, goal.accuracy):
            return goal.missed(current, obstacle)
        model, last = model.raised() if reference.steps else reference.model, current
    return current


def _against_degree(
    current: Refinement, previous: float, corner: str | None, accuracy: float
) -> str | None:
    """Why one more degree would not help, or cannot be afforded."""
    worst, richest, dim = (
        current.need.error,
        current.model.degree + 2,
        current.model.mesh.topology.dim,
    )
    unknowns = current.richer_size * (richest / (richest - 1)) ** dim
    spent = richest > HIGHEST_DEGREE[dim] or unknowns > MOST_UNKNOWNS[dim]
    stalled = previous < min(RESOLVED, STALL * worst) and worst > STALL * accuracy
    if current.unresolved and (spent or previous < STALL * worst):
        return "a coefficient jumps or varies fast inside cells; use a mesh that follows it"
    if corner and (stalled or spent):
        return (
            f"the re-entrant corner at {corner} makes the eigenfunctions singular; "
            "use a mesh with smaller cells at that corner, or ask for less"
        )
    if stalled and current.model.why_fixed() is None:
        return "one more degree gained little"
    if spent:
        return (
            f"the next estimate would pass degree {HIGHEST_DEGREE[dim]} or "
            f"{MOST_UNKNOWNS[dim]:,} unknowns; use a mesh with cells small only where the "
            "eigenfunctions vary fast, or ask for less"
        )
    return None


def adapt(model: Model, goal: Goal) -> Refinement:
    """Solve, estimate, mark and refine, until the goal is met or clearly cannot be. Collective."""
    last: Refinement | None = None
    errors: list[float] = []
    while not (current := goal.assess(model, Reference.of(model), last, model.parent)).final:
        if not current.settled:
            if last is None:
                return goal.missed(current, INCOMPLETE)
            return goal.missed(last, "rounding spoils the searches on finer meshes; ask for less")
        # While the mesh still comes to resolve more of the region, the errors need not fall.
        if current.need.short or (last and _confirmed(current) > _confirmed(last)):
            errors.clear()
        errors.append(current.need.error)
        if obstacle := _against_refining(current, errors):
            return goal.missed(current, obstacle)

        mesh = model.parent
        subdivision = Subdivision(mesh, _marked(mesh, current.need.indicators), model.periods())
        goal = replace(goal, gaps=goal.gaps and goal.gaps.refined(mesh, subdivision))
        model = model.refined(subdivision)
        if last is None and size_of(model.problem) == size_of(current.model.problem):
            raise ValueError(
                "the problem has no more unknowns on a finer mesh; the function must build its "
                "spaces on the mesh that it is given"
            )
        last = current
    return current


def _confirmed(step: Refinement) -> int:
    return int(np.isfinite(step.estimate.errors).sum())


def _marked(mesh: Mesh, shares: np.ndarray | None) -> np.ndarray:
    """This rank's cells to split: all of them while a mode is missing or unconfirmed."""
    if shares is None:
        return own_cells(mesh)
    descending = np.sort(np.concatenate(allgather(mesh.comm, shares)))[::-1]
    sums = np.cumsum(descending)
    return np.flatnonzero(shares >= descending[np.searchsorted(sums, BULK * sums[-1])])


def _against_refining(current: Refinement, errors: list[float]) -> str | None:
    """Why a finer mesh would not help, or cannot be afforded."""
    most = MOST_UNKNOWNS[current.model.mesh.topology.dim]
    if 2 * current.richer_size > most:
        return f"the next estimate could pass {most:,} unknowns; raise the degree, or ask for less"
    # A jump that lies close to a facet does the same harm until the cells are as small as the gap.
    steps = FRUITLESS_STEPS + MOST_HALVINGS * current.unresolved
    if len(errors) > steps and not errors[-1] < errors[-1 - steps] / 2:
        return (
            f"the last {steps} refinements gained little; check that the problem is well posed "
            "and that the elements suit it, or ask for less"
        )
    return None
