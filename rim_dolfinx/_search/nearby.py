"""`nearest`: the eigenvalues closest to a target, from one space or else by growing discs."""

import math
from dataclasses import replace
from typing import Any

from rim_dolfinx._eigenpairs.standard import GOOD, Eigenvalue
from rim_dolfinx._examiners.exchange import exchanged
from rim_dolfinx._examiners.krylov.nearest import NearestSpace, Wanted
from rim_dolfinx._examiners.territory import Territory
from rim_dolfinx._examiners.verdict import Verdict
from rim_dolfinx._regions import Box, Disc, Rectangle
from rim_dolfinx._regions.shapes import finite_number
from rim_dolfinx._search import arguments
from rim_dolfinx._search.arguments import Problem
from rim_dolfinx._search.result import ExaminedBox, Result
from rim_dolfinx._search.search import Findings, Search, krylov_groups
from rim_dolfinx._search.solving import solve
from rim_dolfinx._shifted.matrix_function import MatrixFunction
from rim_dolfinx._shifted.workshop import Workshop

# Each disc is between these many times as wide as the last.
LEAST_GROWTH, MOST_GROWTH = 1.3, 4.0
# How often to try a smaller disc, after one that held something that cannot be settled.
RETREATS = 4


def nearest(problem: Problem, count: int, *, target: complex = 0, **options: Any) -> Result:
    """Find the `count` eigenvalues nearest a target, none skipped. Collective.

    Args:
        problem: Any of the eigenproblems.
        count: How many, with multiplicity. Ties at the cut are all kept.
        target: Where to look.
        **options: As for `solve`.

    Returns:
        The eigenpairs, nearest first. It is incomplete if there are fewer than `count`, or if
        a box nearer than the last of them could not be settled.
    """
    defaults = dict(solve.__kwdefaults__ or {})
    with arguments.checking(problem, count, target):
        arguments.check_integer(count, "count")
        target = finite_number(target, "target")
        if unknown := sorted(options.keys() - defaults.keys()):
            raise TypeError(f"nearest has no option {unknown[0]!r}; it takes those of solve")
    search = Search.checked(problem, **(defaults | options))
    point = Rectangle((target.real, target.real), (target.imag, target.imag))
    getattr(problem, "_check_request", lambda _: None)(point)
    result = search_nearest(search, count, target)
    getattr(problem, "_review", lambda _: None)(result)
    return result


def most_eigenvalues(problem: Problem) -> float:
    """How many a problem can have."""
    function = problem._function
    if isinstance(function, MatrixFunction) and function.functions is None:
        return function.size * (len(function.matrices) - 1)
    return math.inf


def search_nearest(search: Search, count: int, target: complex, reach: float = 0) -> Result:
    """`nearest`, with a `reach` if a similar problem has shown how far its values lie."""
    if count > (most := most_eigenvalues(search.run.problem)):
        raise ValueError(f"count={count} is more than the {most} eigenvalues the problem has")
    if count > search.max_eigenvalues:
        raise ValueError(f"count={count} is more than max_eigenvalues; raise that too")

    radius, farthest, findings = _first_disc(search, target, count, reach)
    settled, troubled, retreats = 0.0, math.inf, 0
    while True:
        disc, final = Disc(target, radius), findings is not None
        (found, boxes), findings = findings or search.through(disc), None
        found, cut = _closest(found, target, count, search.standard.tol)
        unresolved = [box for box in boxes if box.verdict == "unresolved"]
        clear = min([radius, *(float(Box(*b.re, *b.im).distance(target)) for b in unresolved)])
        if cut < clear:
            return search.report(disc, found, [b for b in boxes if b not in unresolved])
        if unresolved:
            # Trouble at the target itself is unlikely to leave a smaller disc.
            if final or (retreats := retreats + (1 if clear else 2)) > RETREATS:
                return search.report(disc, found, boxes)
            troubled, settled = radius, max(settled, clear)
            radius = math.sqrt(settled * troubled) if settled else radius / MOST_GROWTH**retreats
        elif radius < farthest:
            have, settled = sum(one.copies for one in found), radius
            growth = min(max(LEAST_GROWTH * count / max(have, 1e-9), LEAST_GROWTH), MOST_GROWTH)
            retreats += troubled < math.inf
            radius = min(growth * radius, math.sqrt(radius * troubled))
            radius = troubled if retreats > RETREATS else max(radius, cut if cut < troubled else 0)
        else:
            reason = f"fewer than {count} eigenvalues lie within {radius:.3g} of the target"
            plane = (-math.inf, math.inf)
            beyond = ExaminedBox(plane, plane, "unresolved", reason, 0, None)
            return search.report(disc, found, [*boxes, beyond])


def _first_disc(
    search: Search, target: complex, count: int, reach: float
) -> tuple[float, float, Findings | None]:
    """Its radius, the largest worth trying, and what one Krylov space has found in it."""
    function, size = search.run.problem._function, abs(target) or 1.0
    # A general function tells nothing of its scale, and large discs cost more the larger they are.
    guess, farthest = reach or size / MOST_GROWTH, 1e4 * max(size, reach)
    if not isinstance(function, MatrixFunction):
        return guess, farthest, None
    # Only to balance the terms: about where a plane mesh has its lowest eigenvalue.
    region = Disc(target, abs(target) or function.norm_ratio() / function.size)
    operator, forecast = search.run.prepare(region)
    if function.functions is None:
        guess = reach or max(forecast.radius(abs(target), count), abs(target) - forecast.top)
        # Beyond this, eigenvalues cannot be told from infinite ones.
        farthest = 1e13 * max(forecast.top, abs(target))
    if search.method == "contour":
        return guess, farthest, None

    def work(workshop: Workshop) -> tuple[float, list[Verdict]]:
        groups, (solver,) = workshop.groups, workshop.solvers(1)
        brief = search.brief(Territory.of(operator, region), groups.own, workshop)
        brief = replace(brief, standard=search.standard)
        radius = 0.0
        verdicts: list[Verdict] = []
        with groups.apart():
            if groups.index == 0:
                radius, verdicts = NearestSpace(
                    brief, solver, Wanted(count, target, guess)
                ).search()
        return groups.collect(radius)[0], exchanged(groups, verdicts)

    best, dissect = krylov_groups(operator, forecast, None), forecast.repays_dissection(1)
    radius, verdicts = search.run.in_groups(operator, dissect, best, work)
    farthest = farthest if function.functions is None else max(farthest, 1e4 * radius)
    if not verdicts:
        return min(radius, farthest), farthest, None
    territory = Territory.of(operator, Disc(target, radius))
    return radius, farthest, search.findings(territory, verdicts, operator.hermitian)


def _closest(
    found: list[Eigenvalue], target: complex, count: int, tol: float
) -> tuple[list[Eigenvalue], float]:
    """The nearest `count` and their ties, and the distance of the cut; infinite if too few."""

    def doubt(one: Eigenvalue) -> float:
        """Rounding in the entries must not break a tie."""
        return min(one.radius + one.rounding, max(one.radius, GOOD * abs(one.value - target)))

    found = sorted(found, key=lambda one: abs(one.value - target))
    total = 0
    for last in found:
        total += last.copies
        if total >= count:
            cut = abs(last.value - target) * (1 + min(tol, 1e-10)) + doubt(last)
            return [one for one in found if abs(one.value - target) - doubt(one) <= cut], cut
    return found, math.inf
