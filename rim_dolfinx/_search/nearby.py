"""`nearest`: the eigenvalues closest to a target, by growing discs."""

import math
from typing import Any

from rim_dolfinx._examiners.verdict import Found
from rim_dolfinx._regions import Box, Disc
from rim_dolfinx._regions.shapes import finite_number
from rim_dolfinx._search import arguments
from rim_dolfinx._search.arguments import Problem
from rim_dolfinx._search.report import report
from rim_dolfinx._search.result import ExaminedBox, Result
from rim_dolfinx._search.solving import Search, solve

# Each disc is between these many times as wide as the last.
LEAST_GROWTH, MOST_GROWTH = 1.3, 4.0
# Beyond this many times the problem's own scale, eigenvalues cannot be told from infinite ones.
FARTHEST = 1e13
# A general function tells nothing of its scale, and large discs cost more the larger they are.
FARTHEST_NONLINEAR = 1e4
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
        function = problem._function
        most = function.size * (len(function.matrices) - 1)
        if function.functions is None and count > most:
            raise ValueError(f"count={count} is more than the {most} eigenvalues the problem has")
    search = Search.checked(problem, **(defaults | options))
    if count > search.max_eigenvalues:
        raise ValueError(f"count={count} is more than max_eigenvalues; raise that too")

    radius, farthest = _first_radius(search, target, count)
    settled, troubled, retreats = 0.0, math.inf, 0
    while True:
        goal, found, boxes = search.through(Disc(target, radius))
        found, cut = _closest(found, target, count, search.tol)
        clear = min([radius, *(_distance(box, target) for box in boxes if _is_unresolved(box))])
        if cut < clear:
            return report(search.run, goal, found, [b for b in boxes if not _is_unresolved(b)])
        if clear < radius:
            # Trouble at the target itself is unlikely to leave a smaller disc.
            if (retreats := retreats + (1 if clear else 2)) > RETREATS:
                return report(search.run, goal, found, boxes)
            troubled, settled = radius, max(settled, clear)
            radius = math.sqrt(settled * troubled) if settled else radius / MOST_GROWTH**retreats
        elif radius < farthest:
            have, settled = sum(one.copies for one in found), radius
            growth = min(max(LEAST_GROWTH * count / max(have, 1e-9), LEAST_GROWTH), MOST_GROWTH)
            retreats += troubled < math.inf
            radius = min(growth * radius, math.sqrt(radius * troubled))
            radius = troubled if retreats > RETREATS else radius
        else:
            reason = f"fewer than {count} eigenvalues lie within {radius:.3g} of the target"
            plane = (-math.inf, math.inf)
            beyond = ExaminedBox(plane, plane, "unresolved", reason, 0, None)
            return report(search.run, goal, found, [*boxes, beyond])


def _first_radius(search: Search, target: complex, count: int) -> tuple[float, float]:
    """A guess at the radius that holds `count` eigenvalues, and the largest worth trying."""
    size = abs(target) or 1.0
    if search.run.problem._function.functions is not None:
        return size / MOST_GROWTH, FARTHEST_NONLINEAR * size
    _, forecast = search.run.prepare(Disc(target, size))
    radius = max(forecast.radius(abs(target), count), abs(target) - forecast.top)
    return radius, FARTHEST * max(forecast.top, abs(target))


def _closest(
    found: list[Found], target: complex, count: int, tol: float
) -> tuple[list[Found], float]:
    """The nearest `count` and their ties, and the distance of the cut; infinite if too few."""
    found = sorted(found, key=lambda one: abs(one.value - target))
    total = 0
    for last in found:
        total += last.copies
        if total >= count:
            cut = abs(last.value - target) * (1 + min(tol, 1e-10)) + last.radius
            return [one for one in found if abs(one.value - target) - one.radius <= cut], cut
    return found, math.inf


def _is_unresolved(box: ExaminedBox) -> bool:
    return box.verdict == "unresolved"


def _distance(box: ExaminedBox, target: complex) -> float:
    return float(Box(*box.re, *box.im).distance(target))
