"""A request as intervals of the real axis, and their slices as findings."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._eigenpairs.definite import definite_shifts
from rim_dolfinx._eigenpairs.standard import SLACK
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.kernel import kernel_in
from rim_dolfinx._methods.lanczos.closest import Closest
from rim_dolfinx._methods.lanczos.inertia import (
    Inertia,
    UncountableError,
)
from rim_dolfinx._methods.lanczos.slicing import ECONOMICAL_COUNT, Slice, Slicer
from rim_dolfinx._methods.requests import (
    ExaminedBox,
    Extreme,
    Findings,
    Nearest,
    Ranked,
    Request,
    expected_count,
)
from rim_dolfinx._parallel.collective import OUT_OF_TIME, OutOfTimeError
from rim_dolfinx._regions import Box, Disc, Rectangle, Region
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.solvers import Solvers

# A count takes two more factorizations, and probes take more dense work for each eigenvalue. In the
# plane, that costs what so many unknowns add to a count. On few unknowns, neither takes long.
UNKNOWNS_PER_EIGENVALUE, FEW_UNKNOWNS = 1500, 10_000


def objection(job: Job, request: Request) -> str | None:
    """Why the problem is no definite pencil, as far as its entries show, or counts do not pay."""
    if not (operator := job.hermitian_pencil(request)):
        return "the problem is not a pencil of Hermitian matrices"
    if operator.differences or not definite_shifts(operator):
        return "no A − σB is definite"
    if job.method == "auto" and _takes_one_dear_factor(operator, request):
        return "probes show as much without the factorizations that count"
    return None


def _takes_one_dear_factor(operator: Operator, request: Request) -> bool:
    forecast = operator.forecast
    count = math.inf if isinstance(request, Extreme) else expected_count(request, forecast)
    dear = forecast.size > UNKNOWNS_PER_EIGENVALUE * count or forecast.repays_dissection(1)
    # Each side of a kernel takes a count of its own.
    dear |= operator.skip_zero
    return dear and count <= ECONOMICAL_COUNT and forecast.size > FEW_UNKNOWNS


def search_definite(job: Job, request: Request) -> Findings | None:
    """The findings, or None where rounding or a large multiple eigenvalue calls for probes.

    Raises:
        NotApplicableError: If the pencil turns out not to be definite.
    """
    operator = job.operator_for(request)
    if isinstance(request, Region):
        near, reach = request._bounds.left, request._bounds.width
        expected = operator.forecast.count(0, abs(near) + reach)
    else:
        near, expected = request.anchor if math.isfinite(request.anchor) else 0.0, request.count
        reach = request.reach or operator.forecast.radius(abs(near), request.count)
    reach = reach or operator.forecast.radius(0, 1)
    region = request if isinstance(request, Region) else request.within
    # A `within` may have no end, and only its part nearest zero tells the kernel's scale.
    lowest = request if isinstance(request, Region) else Nearest(1, 0, within=region).disc(reach)
    kernel = kernel_in(job, lowest, operator)
    standard = replace(job.standard, region=region, kernel=kernel)

    def work(solvers: Solvers) -> Findings | None:
        if job.method == "auto" and not solvers.native:
            return None
        groups, (solver,) = solvers.groups, solvers.take(1)
        with groups.apart(tasks=1):
            first = None if groups.index else Inertia.of(solvers, solver, reach)
        known: Any = groups.collect(first and (first.origin, first.sign, first.points))[0]
        inertia = first or Inertia(solver, *known)
        slicer = Slicer(job, solvers, inertia, standard)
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
    return _findings(slicer, region, slices)


def _real_section(slicer: Slicer, region: Region) -> list[Slice]:
    if (section := slicer.section(region)) is None:
        return []
    (low, high), steps = section
    return slicer.counted(low, high, *steps)


def _ranked(slicer: Slicer, request: Ranked, reach: float) -> Findings | None:
    slicer.check_memory(request.count)
    kernel = slicer.standard.kernel
    count = request.count + (int(kernel.copies) if kernel and not kernel.large else 0)
    slices = slicer.from_first_group(lambda: _first_slices(slicer, request, count, reach))
    total = sum(one.count for one in slices)
    if total > 2 * slicer.job.max_eigenvalues + ECONOMICAL_COUNT:
        return None
    findings = _findings(slicer, None, slices)
    if findings and isinstance(request, Nearest) and findings.copies < request.count <= total:
        # Some were in the interval, and yet outside the region.
        ends = np.array([end for one in slices for end in one.ends])
        return replace(findings, reach=max(float(request.beyond(ends).max()), request.gap / SLACK))
    return findings


def _first_slices(slicer: Slicer, request: Ranked, count: int, reach: float) -> list[Slice]:
    """Slices that hold so many eigenvalues, the first in the request's order."""
    inertia, kernel, limit = slicer.inertia, slicer.standard.kernel, slicer.inertia.limit
    low, high = -limit, limit
    if request.within:
        if (section := slicer.section(request.within)) is None:
            return []
        low, high = np.clip(section[0], low, high).tolist()
    if request.only_positive and kernel:
        low = max(low, 0.0 if kernel.large else -kernel.radius)
    anchor = (
        request.anchor if (low, high) == (-limit, limit) else min(max(request.anchor, low), high)
    )
    closest = Closest(slicer, anchor, count, reach, (low, high))
    slices = closest.slices()
    if not request.both_ends:
        return slices
    edge = slices[0].low.place
    if edge > 0 and inertia.count(-edge, edge / 2**20).count == inertia.count(-limit, -limit).count:
        return slices
    others = replace(closest, anchor=-math.inf).slices()
    return others + slices if others[-1].high.place <= edge else closest.everything()


def _findings(slicer: Slicer, region: Region | None, slices: list[Slice]) -> Findings | None:
    """Solve the slices of a region, or of a ranked request."""
    standard, slices = slicer.standard, slicer.solved(slices)
    found = [
        one for part in slices for one in part.found or [] if standard.admits(one, hermitian=True)
    ]
    if not all(map(standard.is_placed, found)):
        return None
    bounds = region._bounds if region else Box.about(0j, math.inf)
    boxes = _boxes(bounds, slices, [one.value.real for one in found])
    return slicer.job.reported(Findings(region, found, boxes, "inertia"), standard)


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
