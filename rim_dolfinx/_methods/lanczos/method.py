"""A request as intervals of the real axis, and their slices as findings."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._eigenpairs.definite import CLEARANCE, definite_shifts
from rim_dolfinx._eigenpairs.standard import Eigenvalue
from rim_dolfinx._methods.covering import covering
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.lanczos.closest import Closest
from rim_dolfinx._methods.lanczos.inertia import (
    COUNTABLE_NOISE,
    Inertia,
    NotDefiniteError,
    Point,
    UncountableError,
)
from rim_dolfinx._methods.lanczos.slicing import ECONOMICAL_COUNT, Slice, Slicer
from rim_dolfinx._methods.requests import ExaminedBox, Findings, Ranked, Request
from rim_dolfinx._parallel.collective import OUT_OF_TIME, OutOfTimeError
from rim_dolfinx._regions import Box, Disc, Rectangle, Region
from rim_dolfinx._shifted.matrix_function import ROUNDING
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.solvers import Solvers


def search_definite(job: Job, request: Request, operator: Operator) -> Findings | None:
    """The findings, or None where rounding or a large multiple eigenvalue calls for probes.

    Raises:
        NotDefiniteError: If the method does not apply.
    """
    if operator.coefficients.degree != 1 or not operator.hermitian:
        raise NotDefiniteError("the problem is not a pencil of Hermitian matrices")
    if not definite_shifts(operator):
        raise NotDefiniteError("no A − σB is definite")
    if isinstance(request, Region):
        near, reach = request._bounds.left, request._bounds.width
        expected = operator.forecast.count(0, abs(near) + reach)
    else:
        near, expected = request.anchor if math.isfinite(request.anchor) else 0.0, request.count
        reach = request.reach or operator.forecast.radius(abs(near), request.count)
    reach = reach or operator.forecast.radius(0, 1)

    def work(solvers: Solvers) -> Findings | None:
        if job.method == "auto" and not solvers.native:
            return None
        groups, (solver,) = solvers.groups, solvers.take(1)
        with groups.apart():
            first = None if groups.index else Inertia.of(solvers, solver, reach)
        known: Any = groups.collect(first and (first.origin, first.sign, first.points))[0]
        inertia = first or Inertia(solver, *known)
        region = request if isinstance(request, Region) else None
        slicer = Slicer(job, solvers, inertia, replace(job.standard, region=region))
        if isinstance(request, Region):
            return _in_region(slicer, request)
        return _ranked(slicer, request, reach)

    try:
        counting = replace(job, backends=replace(job.backends, counts=True))
        return counting.in_groups(operator, max(1, int(expected / ECONOMICAL_COUNT)), work)
    except (UncountableError, SingularShiftError, InexactSolveError, OutOfTimeError):
        return None


def _in_region(slicer: Slicer, region: Region) -> Findings | None:
    job, box = slicer.job, region._bounds
    slices = slicer.from_first_group(lambda: _real_section(slicer, region))
    if (count := sum(one.count for one in slices)) > job.max_eigenvalues:
        if not isinstance(region, Rectangle | Disc):
            return None
        reason = f"the region holds {count} eigenvalues, more than max_eigenvalues="
        reason += f"{job.max_eigenvalues}; raise the limit, or name a smaller region"
        return Findings(region, [], [ExaminedBox.of(box, "unresolved", reason)], "inertia")
    slicer.check_memory(count)
    slices = slicer.solved(slices)
    found = [one for one in _listed(slicer, slices) if slicer.standard.admits(one, hermitian=True)]
    if not all(map(slicer.standard.is_placed, found)):
        return None
    found = job.with_deflated(region, found)
    boxes = _boxes(box, slices, [one.value.real for one in found])
    if excess := job.excess(found):
        boxes.append(ExaminedBox.of(box, "unresolved", excess))
    return Findings(region, found, boxes, "inertia")


def _real_section(slicer: Slicer, region: Region) -> list[Slice]:
    """An interval that holds the region's part of the axis, less a kernel that is skipped."""
    box, inertia = region._bounds, slicer.inertia
    left, right = box.left, box.right
    if isinstance(region, Disc):
        half = math.sqrt(max(region.radius**2 - region.center.imag**2, 0))
        left, right = region.center.real - half, region.center.real + half
    # Far enough out for values on the edge, and for those that rounding has moved from zero.
    low, high = (
        max(CLEARANCE * (abs(end) or right - left), _zero_scatter(slicer)) for end in (left, right)
    )
    if not box.bottom - max(low, high) <= 0 <= box.top + max(low, high):
        return []
    whole = Slice(inertia.count(left - low, -low), inertia.count(right + high, high))
    if not (slicer.operator.skip_zero and whole.count > ECONOMICAL_COUNT and whole.holds(0)):
        return [whole]
    if (kernel := _kernel(slicer)).count <= ECONOMICAL_COUNT:
        return [whole]
    if slicer.standard.distance(0j):
        raise UncountableError
    parts = Slice(whole.low, kernel.low), Slice(kernel.high, whole.high)
    return [part for part in parts if part.low < part.high]


def _ranked(slicer: Slicer, request: Ranked, reach: float) -> Findings | None:
    job = slicer.job
    slicer.check_memory(request.count)
    slices = slicer.from_first_group(lambda: _first_slices(slicer, request, reach))
    if sum(one.count for one in slices) > 2 * job.max_eigenvalues + ECONOMICAL_COUNT:
        return None
    slices = slicer.solved(slices)
    found = job.with_deflated(None, _listed(slicer, slices))
    found, cut = request.chosen(found, job.standard.tol)
    region = covering(request, found, reach)
    boxes = _boxes(region._bounds, slices, [one.value.real for one in found] or [0.0])
    if cut == math.inf and all(one.found or not one.count for one in slices):
        boxes.append(request.too_few(found))
    return Findings(region, found, boxes, "inertia")


def _first_slices(slicer: Slicer, request: Ranked, reach: float) -> list[Slice]:
    """Slices that hold the first eigenvalues in the request's order."""
    inertia, skipped, count = slicer.inertia, None, request.count
    if slicer.operator.skip_zero or request.only_positive:
        kernel = _kernel(slicer)
        if kernel.count > ECONOMICAL_COUNT:
            skipped = kernel
        else:
            count += kernel.count
        if request.only_positive:
            skipped = Slice(
                Point(-math.inf, kernel.low.count), kernel.high if skipped else kernel.low
            )
    closest = Closest(slicer, request.anchor, count, reach, skipped)
    slices = closest.slices()
    if not request.both_ends:
        return slices
    edge = slices[0].low.place
    if (
        edge > 0
        and inertia.count(-edge, edge / 2**20).count
        == inertia.count(-closest.limit, -closest.limit).count
    ):
        return slices
    others = replace(closest, anchor=-math.inf).slices()
    return others + slices if others[-1].high.place <= edge else closest.everything()


def _kernel(slicer: Slicer) -> Slice:
    """The least interval about zero that rounding allows to be counted."""
    inertia, step = slicer.inertia, _zero_scatter(slicer)
    high = inertia.count(0.0, step)
    noise = inertia.noise
    kernel = Slice(inertia.count(-high.place, -step), high)
    # Only a kernel that is too large to compute is skipped unseen, and only within its rounding.
    unsure = noise < COUNTABLE_NOISE**2 or max(map(abs, kernel.ends)) > 10 * step
    if kernel.count > ECONOMICAL_COUNT and unsure:
        raise UncountableError
    return kernel


def _listed(slicer: Slicer, slices: list[Slice]) -> list[Eigenvalue]:
    """The slices' eigenvalues, less those of a small kernel that is to be skipped."""
    skipping = slicer.operator.skip_zero and not slicer.standard.distance(0j)
    return [one for part in slices for one in part.found or [] if not (skipping and one.zero)]


def _zero_scatter(slicer: Slicer) -> float:
    """About how near a count can come to eigenvalues that rounding has moved from zero."""
    return ROUNDING * slicer.operator.forecast.top / COUNTABLE_NOISE


def _boxes(bounds: Box, slices: list[Slice], values: list[float]) -> list[ExaminedBox]:
    """The slices as strips that cover the bounds: a definite pencil has nothing off the axis."""
    slices = [
        one for one in slices if one.low.place < bounds.right and one.high.place > bounds.left
    ] or slices[:1]
    if not slices:
        return [ExaminedBox.of(bounds, "empty")]
    edges = [bounds.left, *(one.low.place for one in slices[1:]), bounds.right]
    level = int(len(slices) > 1)
    boxes = [
        ExaminedBox.of(bounds, "split", "it holds more eigenvalues than one shift serves")
    ] * level
    for one, left, right in zip(slices, edges, edges[1:], strict=False):
        verdict = "resolved" if one.holds(np.array(values)).any() else "empty"
        verdict, reason = (
            ("unresolved", OUT_OF_TIME) if one.count and not one.found else (verdict, "")
        )
        boxes.append(
            ExaminedBox.of(replace(bounds, left=left, right=right), verdict, reason, level)
        )
    return boxes
