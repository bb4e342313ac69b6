"""An end of a general spectrum: enclose the part where the wanted values can be, and search it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rim_dolfinx._backends.factor import SingularShiftError
from rim_dolfinx._eigenpairs.standard import Eigenvalue
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.numerical_range import NumericalRange
from rim_dolfinx._methods.recursion.krylov.arnoldi import KrylovSpace, ShiftInvert
from rim_dolfinx._methods.recursion.krylov.linearisation import Linearisation
from rim_dolfinx._methods.requests import ExaminedBox, Extreme, Findings, Nearest, Ranked, Request
from rim_dolfinx._parallel.collective import OutOfTimeError
from rim_dolfinx._regions import Box, Disc, Polygon, Rectangle, Region
from rim_dolfinx._regions.shapes import LARGEST_COORDINATE
from rim_dolfinx._shifted.matrix_function import MatrixFunction
from rim_dolfinx._shifted.solver import ShiftedSolver

type Find = Callable[[Job, Request], Findings]

# Regions reach this much farther than they must, relatively, so that no value is on an edge.
ROOM = 1e-3
# So many steps of Arnoldi's method place the largest modulus well within this factor.
STEPS, OUTLINE_ERROR = 20, 1.25
# A target this many times the ratio of the matrices' norms is likely to be beyond the spectrum.
FAR_TARGET = 10.0
INFINITE = "B or the leading coefficient is singular, which gives it infinite eigenvalues"


class UnboundedError(ValueError):
    """No disc is known to hold the spectrum."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"the spectrum cannot be bounded, since {cause}; "
            "name the region in which to look, as within=Rectangle(...)"
        )


def objection(job: Job, request: Request) -> str | None:
    if isinstance(request, Nearest) and job.function.has_terms and not request.within:
        far = abs(request.target) > FAR_TARGET * job.operator_for(request).natural_scale
        return None if far else "the target may be amid the spectrum"
    return None if isinstance(request, Extreme) else "no end is asked for"


@np.errstate(all="ignore")
def search_end(job: Job, search: Find, request: Request) -> Findings | None:
    """For an `Extreme`, or for the `Nearest` to a target that may be beyond the spectrum.

    Raises:
        UnboundedError: If there is no end, because eigenvalues may be as large as one likes.
    """
    assert isinstance(request, Ranked)
    if isinstance(request, Nearest):
        with suppress(UnboundedError):
            return _in_a_disc(job, request, search, math.inf)
        return None
    cut = math.inf
    if not request.both_ends and (field := NumericalRange.facing(job, request)):
        # The smallest are likely to be the ones, and it remains to show that. Off the real axis,
        # that takes a disc with room to spare.
        spare = 0 if field.is_real else request.count + 2
        for count in dict.fromkeys([request.count + spare, request.count]):
            smallest = search(job, _smallest(replace(request, count=count), LARGEST_COORDINATE))
            if not smallest.unresolved:
                break
        cut = request.chosen(smallest.found, job.standard.tol)[1]
        if field.has_nothing_before(smallest, cut):
            return smallest
        if cut < math.inf and not smallest.unresolved:
            radius = (1 - ROOM) * max(abs(one.value) - one.bound for one in smallest.found)
            if box := field.enclosure((1 - ROOM) * radius, cut):
                settled = np.abs(box._bounds.corners).max() < radius
                return smallest if settled else search(job, box)
    return _in_a_disc(job, request, search, cut)


def _in_a_disc(job: Job, request: Ranked, search: Find, cut: float) -> Findings:
    """Bound the whole spectrum, and search the part of that disc where the wanted values can be.

    Any eigenvalues tell how far that is: the largest, the smallest, or some that gave this cut.
    """
    turned, cuts, operator = _reversed(job), [cut], job.operator_for(Nearest(1, 0))
    if not job.symmetrised:
        # A factor at infinity tells nothing of the scaling. One amid the spectrum tells most.
        traces = operator.rows.sum(operator.diagonals.sum(axis=1))
        middle = np.roots(traces[::-1]).tolist() or [0.0]
        job.symmetrise(operator, middle[0] + 1j * ROOM * operator.natural_scale)
    bare = replace(job, standard=replace(job.standard, vectors=False, left=False))

    def cut_of(findings: Findings) -> float:
        return request.chosen(findings.found, job.standard.tol)[1]

    outline = _ritz_values(turned)
    if (radius := _loose_radius(job, turned, request, outline, search)) is None:
        largest = _largest(job, turned, request.count, search)
        if largest.unresolved or not largest.found:
            return replace(largest, found=largest.found * request.both_ends)
        cuts.append(cut_of(largest))
        if request.both_ends and cuts[-1] < math.inf:
            return largest
        radius = (1 + ROOM) * max(abs(one.value) + one.bound for one in largest.found)
    if isinstance(request, Nearest) and abs(request.target) < 2 * radius:
        raise UnboundedError("the target is beside it")
    if cut == math.inf and not request.both_ends:
        cuts.append(cut_of(search(bare, _smallest(request, radius))))
    # If the outline reaches farther than those, its neighbours there tell more.
    if outline.size and not (request.both_ends or request.only_positive):
        foremost = min(outline.tolist(), key=request.rank)
        if request.rank(foremost) < min(cuts) - radius / STEPS:
            cuts.append(cut_of(search(bare, Nearest(request.count, foremost))))
    return search(job, _part_of_disc(request, radius, min(cuts)))


def _smallest(request: Ranked, radius: float) -> Nearest:
    """As many as are wanted, of those that count, in a spectrum of this radius."""
    if not request.only_positive:
        return Nearest(request.count, 0)
    right = Rectangle(re=(0, radius), im=(-radius, radius))
    return Nearest(request.count, 0, within=right, only_positive=True)


def _part_of_disc(request: Ranked, radius: float, cut: float) -> Region:
    """A region that holds every point of the disc whose rank is up to the cut."""
    if cut == math.inf or request.both_ends:
        return Rectangle(re=(-radius * (not request.only_positive), radius), im=(-radius, radius))
    cut += ROOM * (abs(cut) or ROOM * radius)
    if request.only_positive:
        return Rectangle(re=(0, cut), im=(-radius, radius))
    # The rank is at least the depth below the disc's centre, along this direction.
    direction = request.target if isinstance(request, Nearest) else math.copysign(1, request.anchor)
    chord = radius * math.sqrt(1 - min(max(-cut, 0) / radius, 1 - ROOM) ** 2)
    corners = Box(-cut, radius, -chord, chord).corners * (direction / abs(direction))
    if direction.real and direction.imag:
        return Polygon(corners)
    re, im = ((float(part.min()), float(part.max())) for part in (corners.real, corners.imag))
    return Rectangle(re=re, im=im)


def _largest(job: Job, turned: Job, count: int, search: Find) -> Findings:
    """The reciprocals of the smallest eigenvalues of the reversed polynomial."""
    function = turned.function
    assert isinstance(function, MatrixFunction)
    findings = search(turned, Nearest(int(min(count, function.most_eigenvalues)), 0))
    finite = [one for one in findings.found if not (one.zero or abs(one.value) <= one.bound)]
    # Where the search was in trouble, it is rounding that hides how large they are.
    if len(finite) < len(findings.found) and not findings.unresolved:
        raise UnboundedError(INFINITE)
    found = [_reciprocal(one, len(function.matrices) - 1) for one in finite]
    found += job.lone(None)
    disc = Disc(0, (1 + ROOM) * max((abs(one.value) for one in found), default=1.0))
    # Fewer than were asked for leaves the rest at zero, and is no trouble for the bound.
    whole = bool(found) and len(finite) == len(findings.found)
    troubles = [box.reason for box in findings.unresolved if math.isfinite(box.re[1]) or not whole]
    if troubles:
        reason = f"for the reciprocals of the eigenvalues, {troubles[0]}"
        return Findings(disc, found, [ExaminedBox.everywhere(reason)])
    return Findings(disc, found, [ExaminedBox.of(disc._bounds, "resolved")])


def _reversed(job: Job) -> Job:
    """For the polynomial whose eigenvalues are the reciprocals."""
    function = job.function
    if not isinstance(function, MatrixFunction) or function.functions is not None:
        raise UnboundedError("a nonlinear problem can have eigenvalues without end")
    # The infinite eigenvalues of a Hermitian pencil come from constraints, and are no end of it.
    hermitian = job.operator_for(Nearest(1, 0)).hermitian and len(function.matrices) == 2
    reverse = MatrixFunction(function.comm, function.matrices[::-1], skip_zero=hermitian)
    return replace(job, function=reverse, deflation=None)


def _ritz_values(turned: Job) -> np.ndarray:
    """An outline of the spectrum, from a few steps of Arnoldi's method at infinity.

    Raises:
        UnboundedError: If there is no inverse there. A search would take long to count the kernel.
    """

    def work(solver: ShiftedSolver) -> np.ndarray:
        scale, degree = solver.operator.forecast.top, len(solver.operator.matrices) - 1
        step = ShiftInvert(solver, Linearisation.of_polynomial(degree, 0.0, scale), scale)
        space = KrylovSpace(step, 2 * STEPS, [turned.seed])
        space.widen(1)
        space.grow(STEPS)
        return np.linalg.eigvals(space.relation[: space.size])

    try:
        return turned.with_one_solver(turned.operator_for(Nearest(1, 0)), work)
    except SingularShiftError:
        if turned.operator_for(Nearest(1, 0)).skip_zero:
            return np.zeros(0)
        raise UnboundedError(INFINITE) from None
    except (OutOfTimeError, np.linalg.LinAlgError):
        return np.zeros(0)


def _loose_radius(
    job: Job, turned: Job, request: Ranked, outline: np.ndarray, search: Find
) -> float | None:
    """That of a disc around the spectrum; None if the largest values are wanted, or are beyond it.

    They usually crowd, so it is much cheaper to show that nothing lies well beyond them.
    """
    top = float(np.abs(outline).max(initial=0))
    if not 1 / LARGEST_COORDINATE < top < LARGEST_COORDINATE or request.both_ends:
        return None
    if (
        not request.only_positive
        and abs(min(outline.tolist(), key=request.rank)) > top / OUTLINE_ERROR
    ):
        return None
    beyond = search(turned, Disc(0, 1 / (OUTLINE_ERROR * top)))
    if beyond.found or beyond.unresolved:
        return None
    return OUTLINE_ERROR * max([top, *(abs(one.value) for one in job.lone(None))])


def _reciprocal(one: Eigenvalue, degree: int) -> Eigenvalue:
    modulus = abs(one.value)
    stretch = 1 / (modulus * (modulus - one.bound))
    return replace(
        one,
        value=1 / one.value + 0j,
        bound=stretch * one.bound + np.spacing(1 / modulus),
        radius=stretch * one.radius + np.spacing(1 / modulus),
        rounding=stretch * one.rounding,
        scale=1 / modulus,
        left=None if one.left is None else one.left * np.conj(-(one.value ** (degree - 2))),
        conditions=None if one.conditions is None else one.conditions / modulus**2,
    )
