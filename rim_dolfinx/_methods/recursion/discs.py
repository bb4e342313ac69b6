"""The eigenvalues nearest a target: from one Krylov space, or else by the recursion on discs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rim_dolfinx._eigenpairs.standard import GOOD, Eigenvalue
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.recursion.domain import Domain
from rim_dolfinx._methods.recursion.holomorphy import SINGULAR_BOX
from rim_dolfinx._methods.recursion.krylov.examiner import ISOLATED_BLOCKS
from rim_dolfinx._methods.recursion.krylov.nearest import NearestSpace
from rim_dolfinx._methods.recursion.recovery import Setbacks
from rim_dolfinx._methods.recursion.region import findings, search_region
from rim_dolfinx._methods.recursion.verdict import Search, Verdict, shared
from rim_dolfinx._methods.requests import ExaminedBox, Findings, Nearest
from rim_dolfinx._parallel.collective import out_of_time
from rim_dolfinx._regions import Box, Disc
from rim_dolfinx._shifted.matrix_function import FINITE_RANGE
from rim_dolfinx._shifted.scales import UNITS, linear_length, steady_length
from rim_dolfinx._shifted.solvers import Solvers

# Each disc is between these many times as wide as the last.
LEAST_GROWTH, MOST_GROWTH = 1.3, 4.0
# How often to try a smaller disc, after one that held something that cannot be settled.
RETRIES = 4


@np.errstate(all="ignore")
def search_nearest(job: Job, wanted: Nearest) -> Findings:
    """The eigenvalues, nearest first, and the boxes of the last disc."""
    count, target = wanted.count, wanted.target
    radius, farthest, first = _first_disc(job, wanted)
    settled, troubled, retries = 0.0, math.inf, 0
    earlier: list[Eigenvalue] = []
    setbacks = Setbacks()
    while True:
        disc, final = Disc(target, radius), first is not None
        last, first = first or search_region(job, disc, setbacks), None
        (found, cut), boxes = wanted.chosen(last.found, job.standard.tol), last.boxes
        unresolved, cut = last.unresolved, cut + abs(target)
        clear = min([radius, *(float(Box(*b.re, *b.im).distance(target)) for b in unresolved)])
        # A doubtful value is in an unresolved box, however far its bound reaches towards a tie.
        good = [one for one in last.found if one.good]
        sure, end = wanted.chosen(good, job.standard.tol)
        if end + abs(target) < clear:
            return Findings(disc, sure, [box for box in boxes if box not in unresolved])
        if unresolved:
            # Trouble at the target itself is unlikely to leave a smaller disc.
            if out_of_time(job.function.comm):
                return Findings(disc, max(found, earlier, key=len), boxes)
            # Beside a blur, a smaller disc can at best confirm the values that were seen.
            final |= setbacks.blurred and end == math.inf
            final |= _is_beyond_singularity(disc, last.singular, cut)
            if final or (retries := retries + (1 if clear else 2)) > RETRIES:
                return Findings(disc, found, boxes)
            troubled, settled = radius, max(settled, clear)
            radius = math.sqrt(settled * troubled) if settled else radius / MOST_GROWTH**retries
        elif radius < farthest:
            have, settled = sum(one.copies for one in found), radius
            growth = min(max(LEAST_GROWTH * count / max(have, 1e-9), LEAST_GROWTH), MOST_GROWTH)
            if have == sum(one.copies for one in earlier):
                growth = MOST_GROWTH  # the spectrum has a gap here, or has ended
            retries += troubled < math.inf
            radius = min(growth * radius, math.sqrt(radius * troubled))
            radius = troubled if retries > RETRIES else max(radius, cut if cut < troubled else 0)
        else:
            reason = f"fewer than {count} eigenvalues lie within {radius:.3g} of the target"
            beyond = ExaminedBox.of(Box.about(0j, math.inf), "unresolved", reason)
            return Findings(disc, found, [*boxes, beyond])
        earlier = found


def _is_beyond_singularity(disc: Disc, singular: Sequence[Box], distance: float) -> bool:
    """Whether every disc that reaches so far holds a pole or a cut, and so stays incomplete."""
    doubt = 4 * SINGULAR_BOX * disc.radius
    return any(box.distance(disc.center) + min(doubt, 2 * box.size) < distance for box in singular)


def _first_disc(job: Job, wanted: Nearest) -> tuple[float, float, Findings | None]:
    """Its radius, the largest worth trying, and what one Krylov space has found in it."""
    function, target, reach = job.function, wanted.target, wanted.reach
    # A general function has no known scale, and large discs cost more the larger they are.
    size = abs(target) or 1.0
    guess, farthest = reach or size / MOST_GROWTH, 1e4 * max(size, reach)
    if not function.has_terms:
        linear = linear_length(function, target, guess)
        if linear is not None and linear <= guess:
            return reach or linear, farthest, None
        with job.sampling(function, Disc(target, guess)) as sampled:
            steady = steady_length(sampled, target, guess, linear or UNITS * guess)
        return reach or steady, max(farthest, 1e4 * (linear or steady)), None
    operator = job.operator_for(wanted)
    polynomial, top = operator.coefficients.degree is not None, operator.forecast.top
    if polynomial:
        guess = reach or max(operator.forecast.radius(abs(target), wanted.count), abs(target) - top)
        farthest = FINITE_RANGE * max(top, abs(target))
    if job.method == "contour":
        return guess, farthest, None

    def work(solvers: Solvers) -> tuple[float, list[Verdict]]:
        groups, (solver,) = solvers.groups, solvers.take(1)
        search = Search.of(
            job, Domain.of(operator, Disc(target, guess)), groups.own, ISOLATED_BLOCKS, solvers
        )
        space = NearestSpace(
            replace(search, standard=job.standard), solver, replace(wanted, reach=guess)
        )
        with groups.apart():
            radius, verdicts = (0.0, []) if groups.index else space.search()
        return groups.collect(radius)[0], shared(groups, verdicts)

    radius, verdicts = job.in_groups(operator, 1, work)
    farthest = farthest if polynomial else max(farthest, 1e4 * radius)
    if not verdicts:
        return min(radius, farthest), farthest, None
    domain = Domain.of(operator, Disc(target, radius))
    first = findings(job, domain, verdicts, operator.hermitian)
    # One space settles a disc so far beyond its values only if it has run out of them.
    if polynomial and radius * GOOD > max(top, abs(target)):
        farthest = radius if sum(one.copies for one in first.found) < wanted.count else farthest
    return radius, farthest, first
