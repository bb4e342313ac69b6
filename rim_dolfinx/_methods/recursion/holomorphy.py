"""Placing the poles and branch cuts of the fⱼ, and cutting them out of a box."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rim_dolfinx._eigenpairs.standard import GOOD, SLACK
from rim_dolfinx._methods.recursion.domain import SMALLEST_BOX, Domain
from rim_dolfinx._methods.recursion.verdict import Task, Verdict
from rim_dolfinx._regions import Box
from rim_dolfinx._regions.quadrature import roots_of_minus_one
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.operator import Operator

# The circle tested, relative to the box's own: it holds every circle that an examiner first draws.
TEST_CIRCLE = 1.3
# Negative powers, or the error of a fit, below this share of a function's size are rounding.
SMOOTH = 1e-12
# A box keeps this share of its size from a singularity. Any nearer, and a fit's pole, which is a
# Ritz value if its term has low rank, would be refined as an eigenvalue on the box's edge.
NEAR_MISS = 2 * SLACK * GOOD
# Singularities that fill a curve or an area are left in boxes of this share of the region's size.
SINGULAR_BOX = 2.0**-4
POLE_OR_CUT = "is not holomorphic here: it has a pole or a branch cut"


def singular_term(domain: Domain, coefficients: Coefficients, box: Box) -> int | None:
    """The first fⱼ whose Laurent series on a circle around the box has negative powers."""
    center = domain.center(box)
    return singular_term_on_circle(
        coefficients, center, TEST_CIRCLE * np.abs(box.corners - center).max()
    )


def singular_term_on_circle(
    coefficients: Coefficients, center: complex, radius: float
) -> int | None:
    if coefficients.degree is not None:
        return None
    # With these, a singularity a tenth of the radius beyond the circle leaves no trace.
    samples, negative_powers = 320, 32
    values = coefficients(center + radius * roots_of_minus_one(samples))
    with np.errstate(all="ignore"):
        series = laurent_sizes(values)
        # Rounding z itself changes f by its slope.
        size = np.abs(values).max(axis=0) + series[1:].max(axis=0) * abs(center) / radius
        smooth = np.isfinite(size) & (series[-negative_powers:].max(axis=0) <= SMOOTH * size)
    return None if smooth.all() else int(np.argmin(smooth))


def singular_point(domain: Domain, coefficients: Coefficients, box: Box) -> complex | None:
    """Where a singularity stays beside the box's part of the region as its pieces get smaller."""
    pending, least = [box], resolution(box)
    while pending:
        part = pending.pop()
        if domain.wants(part) and _is_singular(coefficients, part):
            if part.size <= least:
                return part.center
            pending += part.grid(
                1 + (part.width > part.size / 2), 1 + (part.height > part.size / 2)
            )
    return None


def holds_singularity(domain: Domain, coefficients: Coefficients, box: Box) -> bool:
    return singular_point(domain, coefficients, box) is not None


def singularity_verdicts(domain: Domain, operator: Operator, task: Task) -> list[Verdict]:
    """Cut a pole or a straight cut out of a box, or else halve it; none if the fⱼ are regular.

    The pieces around the singularity are left to rational fits. Its own box is examined last and
    cut in turn, so the search closes in on it geometrically, at four boxes a step.
    """
    box, coefficients = task.box, operator.coefficients
    if (term := singular_term(domain, coefficients, box)) is None:
        return []
    # At a kernel, T is singular to working precision long before the digits run out.
    at_kernel = operator.skip_zero and not box.distance(0j)
    if box.size <= (
        GOOD * domain.start.size if at_kernel else least_neighbourhood(domain, box.center)
    ):
        return [Verdict.at_singularity(task, singularity_reason(term))]
    if (point := singular_point(domain, coefficients, box)) is None:
        return [Verdict.split(task, domain.halves(box), singularity_reason(term))]
    # Of several terms that are singular in the box, name the one that is so at this point.
    own = singular_term_on_circle(coefficients, point, resolution(box))
    reason = singularity_reason(term if own is None else own)
    reach = neighbourhood_reach(domain, box, point)
    core = extent(lambda z, step: _is_singular(coefficients, Box.about(z, step)), box, point)
    cell = core.padded(reach).clipped(box)
    beyond = [piece for end in set(core.corners) for piece in _around(end, reach, cell, box)]
    if min(core.width, core.height) or any(_is_crossed(coefficients, b, reach) for b in beyond):
        return [halved_or_given_up(domain, task, reason)]
    if core.size > 2 * reach:
        return around_cut(task, core, reach, reason)
    series = laurent_sizes(coefficients(point + reach * roots_of_minus_one(32))) @ operator.norms
    pieces, cells, given_up = around_poles(domain, task, [(cell, pole_dominates(series))], reason)
    return [Verdict.split(task, pieces + cells, reason), *given_up]


def around_poles(
    domain: Domain, task: Task, squares: list[tuple[Box, bool]], reason: str
) -> tuple[list[Box], list[Box], list[Verdict]]:
    """Cut a square about each pole out of a box. Each says whether a smaller one is of no use.

    Returns:
        The pieces around them, the squares that are to be cut in turn, and verdicts on the others.
    """
    pieces, cells, given_up = [task.box], [], []
    for square, final in squares:
        for piece in [piece for piece in pieces if piece.touches(square)]:
            pieces.remove(piece)
            pieces += piece.without(cell := square.clipped(piece))
            if not (final or cell == task.box):
                cells.append(cell)
            elif domain.wants(cell):
                given_up.append(Verdict.at_singularity(task.child(cell), reason))
    return pieces, cells, given_up


def laurent_sizes(samples: np.ndarray) -> np.ndarray:
    """Of the terms of each column's series on a circle, in the order of an FFT."""
    with np.errstate(all="ignore"):
        return np.asarray(np.abs(np.fft.fft(samples, axis=0)) / len(samples))


def around_cut(task: Task, cut: Box, reach: float, reason: str) -> list[Verdict]:
    """Give up a strip along a straight cut, except at a branch point, where smaller boxes help."""
    strip = cut.padded(reach).clipped(task.box)
    children = task.box.without(strip)
    for end in dict.fromkeys(cut.corners.tolist()):
        if not _leaves_box(end, cut, task.box):
            children.append(Box.about(end, reach).clipped(strip))
            strip = max(strip.without(children[-1]), key=lambda rest: rest.size)
    return [
        Verdict.split(task, children, reason),
        Verdict.at_singularity(task.child(strip), reason),
    ]


def halved_or_given_up(domain: Domain, task: Task, reason: str) -> Verdict:
    """For a box with singularities that no thin box can hold, such as a curved cut."""
    if task.box.size <= SINGULAR_BOX * domain.start.size:
        return Verdict.at_singularity(task, reason)
    return Verdict.split(replace(task, singular=True), domain.halves(task.box), reason)


def least_neighbourhood(domain: Domain, point: complex) -> float:
    """The size of a box whose eigenvalues all agree with the point to more digits than promised."""
    return max(GOOD / 10 * abs(point), SMALLEST_BOX * domain.start.size)


def neighbourhood_reach(domain: Domain, box: Box, point: complex) -> float:
    """How far the box that is cut out of this one extends from a singularity."""
    return max(NEAR_MISS * box.size, least_neighbourhood(domain, point) / 4)


def pole_dominates(laurent: np.ndarray) -> bool:
    """Whether a pole so outweighs the rest of T, on a circle about it, that the rest loses digits.

    Eigenvalues gather where the two balance, so the search has then left them far behind.

    Args:
        laurent: The size of each term of T's Laurent series, in the order of an FFT.
    """
    regular, principal = np.split(laurent, 2)
    return bool(GOOD * principal.max() > regular.max())


def singularity_reason(term: int | None) -> str:
    return f"the function of term {term} {POLE_OR_CUT}"


def resolution(box: Box) -> float:
    """To which a singularity is placed: well inside the box that is then cut out for it."""
    return max(NEAR_MISS * box.size / 8, SMALLEST_BOX * abs(box.center))


def _is_singular(coefficients: Coefficients, box: Box) -> bool:
    radius = TEST_CIRCLE * abs(box.corners[0] - box.center)
    return singular_term_on_circle(coefficients, box.center, radius) is not None


def extent(is_singular: Callable[[complex, float], bool], box: Box, point: complex) -> Box:
    """How far singularities run from a point along either axis, by bisection; a pole does not.

    Args:
        is_singular: Whether there is one within about a given distance of a given place.
        box: They are followed no farther than its edges.
        point: Where one is.
    """
    step, hull = resolution(box), Box.about(point, 0.0)
    for direction in 1, -1, 1j, -1j:
        near, far = point, complex(box.nearest(point + direction * box.size))
        if abs(far - near) <= 4 * step or not is_singular(point + 4 * step * direction, step):
            continue
        near = far if is_singular(far, step) else near
        while abs(far - near) > step:
            middle = (near + far) / 2
            near, far = (middle, far) if is_singular(middle, step) else (near, middle)
        hull = hull.hull(Box.about(near, 0.0))
    return hull


def _around(end: complex, reach: float, cell: Box, box: Box) -> list[Box]:
    """A frame about one end of the cell, which a singularity that goes on would have to cross."""
    frame = Box.about(end, 2 * reach).clipped(box)
    return frame.without(cell.clipped(frame))


def _is_crossed(coefficients: Coefficients, box: Box, reach: float) -> bool:
    columns, rows = (max(1, math.ceil(2 * side / reach)) for side in (box.width, box.height))
    return any(_is_singular(coefficients, part) for part in box.grid(columns, rows))


def _leaves_box(end: complex, core: Box, box: Box) -> bool:
    """Whether a cut reaches the box's edge at this end."""
    place, edges = (
        (end.real, (box.left, box.right)) if core.width else (end.imag, (box.bottom, box.top))
    )
    return min(abs(place - edge) for edge in edges) <= 4 * resolution(box)
