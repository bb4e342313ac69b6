"""Grow one Krylov space until it settles a patch, or more steps will not help."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rim_dolfinx._eigenpairs.grouping import Candidate, Flaw
from rim_dolfinx._eigenpairs.standard import Eigenvalue
from rim_dolfinx._methods.recursion.krylov.arnoldi import KrylovSpace, ShiftInvert
from rim_dolfinx._methods.recursion.krylov.certificate import Certificate
from rim_dolfinx._methods.recursion.krylov.ritz import RitzPairs
from rim_dolfinx._methods.recursion.krylov.schedule import WIDE_BLOCK, Schedule
from rim_dolfinx._methods.recursion.recovery import (
    isolating_radius,
    next_width,
    settled,
    settled_by_polishing,
)
from rim_dolfinx._methods.recursion.verdict import Search, Task
from rim_dolfinx._parallel.collective import out_of_time, stop_if_out_of_time
from rim_dolfinx._regions import Patch
from rim_dolfinx._shifted.solver import STABLE

# Probes: enough to count a triple eigenvalue. Wider blocks solve faster per column but need more.
WIDTH = 6
# Complex probes count a double eigenvalue with these, and each costs as much as two real ones.
COMPLEX_WIDTH = 4
# A cluster that needs a wider block than this gets a box of its own, where few steps suffice.
WIDEST_SHARED_BLOCK = 24


@dataclass(frozen=True)
class Outcome:
    """How far a space got.

    Attributes:
        found: Every eigenvalue of the patch, or None if it is not settled.
        misplaced: Whether it stopped because the shift is badly placed.
    """

    certificate: Certificate
    patch: Patch
    found: list[Eigenvalue] | None
    misplaced: bool = False


def grow(
    search: Search,
    operator: ShiftInvert,
    key: list[int],
    patch_of: Callable[[RitzPairs], Patch],
    is_misplaced: Callable[[RitzPairs], bool],
    task: Task | None = None,
    most: float = np.inf,
) -> Outcome:
    """Take steps, widen the block, or start again with refined solves, as each test asks.

    Args:
        search: The standard and the limits.
        operator: Its shift is factored.
        key: The seed of the probes.
        patch_of: What must be settled, as far as the Ritz values tell.
        is_misplaced: Whether they show that another shift would do much better.
        task: The box, if there is one, of which other spaces can settle what this one leaves.
        most: The size beyond which it is not worth growing.
    """
    schedule = Schedule.of(operator, search.limits, divisible=task is not None)
    tol, width = (
        search.standard.digits,
        max(task.width if task else 0, WIDTH if operator.real else COMPLEX_WIDTH),
    )
    space, size, best = None, 0, None
    while True:
        if space is None or schedule.capacity(width) > space.capacity:
            certificate = ritz = space = None  # release the last basis first
            if width > WIDE_BLOCK and not operator.solver.depth:
                operator.sharpen_ahead(tol)
            space = KrylovSpace(operator, schedule.capacity(width), key)
        if width > space.width:
            space.widen(width)
            size = schedule.first_test(space)
        late = _is_late(space)
        while space.size < size and space.frontier and not (late and space.size):
            space.grow(space.size + 1)
            late = _is_late(space)
        ritz = RitzPairs(space, tol, search.standard.left)
        late = _is_late(space)
        patch = patch_of(ritz)
        reach = float(np.abs(patch.box.corners - operator.shift).max())
        certificate = Certificate(ritz, search.standard, reach)
        candidates = certificate.candidates
        if is_misplaced(ritz):
            return Outcome(certificate, patch, None, misplaced=True)
        if (found := settled(certificate, patch)) is not None:
            best = patch, found
            if candidates.are_sharp(patch):
                break
        if late:
            break
        if cluster := saturated(certificate, patch):
            width = next_width(search, candidates, cluster)
            shared = space.width < width <= WIDEST_SHARED_BLOCK
            if shared or (
                width > space.width and task and not isolating_radius(task, candidates, cluster)
            ):
                continue
            break
        if candidates.is_blurred(patch):
            # More steps only add to a blur. Refinement helps only if the solves have caused it.
            if not operator.sharpen(STABLE):
                break
            space = None
            continue
        if found is not None or certificate.is_stalled(patch):
            if tol and certificate.covers(patch):
                # A little further, and then as far as rounding allows.
                tol = tol / 10 if tol == search.standard.digits else 0.0
            elif operator.sharpen():
                space = None
            else:
                if found is None and (found := settled_by_polishing(search, certificate, patch)):
                    best = patch, found
                break
            continue
        waiting = certificate.waiting(patch)
        excess = ritz.excess[waiting].max(initial=certificate.bounds(patch)[0])
        size = schedule.next_test(
            space, np.sum(certificate.inside(patch) & ~ritz.kernel), waiting.sum(), excess
        )
        if size <= space.size or size > most or not space.frontier:
            break
    return Outcome(certificate, *(best or (patch, None)))


def _is_late(space: KrylovSpace) -> bool:
    """Whether the time is up. A last test is then still made, unless it takes seconds itself."""
    if space.width > WIDE_BLOCK:
        stop_if_out_of_time(space.operator.rows.comm)
    return out_of_time(space.operator.rows.comm)


def saturated(certificate: Certificate, patch: Patch) -> Candidate | None:
    """The largest cluster in the patch that may have more copies than the block shows."""
    clusters = [one for one in certificate.candidates.flawed(patch) if one.flaw is Flaw.SATURATED]
    return max(clusters, key=lambda one: one.copies, default=None)
