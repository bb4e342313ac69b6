"""An end of a general spectrum: bound it by a disc, and search the part that matters."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rim_dolfinx._backends.factor import SingularShiftError
from rim_dolfinx._eigenpairs.standard import Eigenvalue
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.recursion.krylov.arnoldi import KrylovSpace, ShiftInvert
from rim_dolfinx._methods.recursion.krylov.linearisation import Linearisation
from rim_dolfinx._methods.requests import ExaminedBox, Findings, Nearest, Ranked, Request
from rim_dolfinx._parallel.collective import OutOfTimeError
from rim_dolfinx._regions import Box, Disc, Polygon, Rectangle, Region
from rim_dolfinx._regions.shapes import LARGEST_COORDINATE
from rim_dolfinx._shifted.matrix_function import MatrixFunction
from rim_dolfinx._shifted.solvers import Solvers

type Method = Callable[[Job, Request], Findings]

# Regions reach this much farther than they must, relatively, so that no value is on an edge.
ROOM = 1e-3
# So many steps of Arnoldi's method place the largest modulus well within this factor.
STEPS, CLEARANCE = 20, 1.25
INFINITE = "B or the leading coefficient is singular, which gives it infinite eigenvalues"


class UnboundedError(ValueError):
    """No disc is known to hold the spectrum."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"the spectrum cannot be bounded, since {cause}; "
            "name the region in which to look, as within=Rectangle(...)"
        )


@np.errstate(all="ignore")
def search_end(job: Job, request: Ranked, search: Method) -> Findings:
    """For an `Extreme`, or the `Nearest` to a target beyond the spectrum.

    Raises:
        UnboundedError: If the problem has, or may have, eigenvalues as large as one likes.
    """
    turned, cut = _reversed(job), math.inf
    outline = _ritz_values(turned)
    if (radius := _loose_radius(job, turned, request, outline, search)) is None:
        largest = _largest(job, turned, request.count, search)
        found, cut = request.chosen(largest.found, job.standard.tol)
        if largest.unresolved or not largest.found:
            return replace(largest, found=found * request.both_ends)
        if request.both_ends and cut < math.inf:
            return selected(job, request, largest)
        radius = (1 + ROOM) * max(abs(one.value) + one.bound for one in largest.found)
    if isinstance(request, Nearest) and abs(request.target) < 2 * radius:
        raise UnboundedError("the target is beside it")
    # Any eigenvalues tell how far the wanted ones can be, and they are often the smallest.
    bare, count = (
        replace(job, standard=replace(job.standard, vectors=False, left=False)),
        request.count,
    )
    most = min(job.function.most_eigenvalues, job.max_eigenvalues)
    while not request.both_ends:
        smallest = search(bare, Nearest(int(min(count, most)), 0))
        own = request.chosen(smallest.found, job.standard.tol)[1]
        cut = min(cut, own)
        if own < math.inf or count >= most or smallest.unresolved:
            break
        count *= 4
    # If the outline reaches farther than those, its neighbours there tell more.
    if outline.size and not (request.both_ends or request.only_positive):
        foremost = min(outline.tolist(), key=request.rank)
        if request.rank(foremost) < cut - radius / STEPS:
            beside = search(bare, Nearest(request.count, foremost))
            cut = min(cut, request.chosen(beside.found, job.standard.tol)[1])
    return selected(job, request, search(job, _part_of_disc(request, radius, cut)))


def selected(job: Job, request: Ranked, findings: Findings) -> Findings:
    """Those that are wanted, of all the eigenvalues in a region."""
    found, cut = request.chosen(findings.found, job.standard.tol)
    short = [request.too_few(found)] if cut == math.inf and not findings.unresolved else []
    return replace(findings, found=found, boxes=findings.boxes + short)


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


def _largest(job: Job, turned: Job, count: int, search: Method) -> Findings:
    """The reciprocals of the smallest eigenvalues of the reversed polynomial."""
    function = turned.function
    assert isinstance(function, MatrixFunction)
    findings = search(turned, Nearest(int(min(count, function.most_eigenvalues)), 0))
    finite = [one for one in findings.found if not (one.zero or abs(one.value) <= one.bound)]
    # Where the search was in trouble, it is rounding that hides how large they are.
    if len(finite) < len(findings.found) and not findings.unresolved:
        raise UnboundedError(INFINITE)
    found = [_reciprocal(one, len(function.matrices) - 1) for one in finite]
    found = job.with_deflated(None, found)
    disc = Disc(0, (1 + ROOM) * max((abs(one.value) for one in found), default=1.0))
    # Fewer than were asked for leaves the rest at zero, and is no trouble for the bound.
    whole = bool(found) and len(finite) == len(findings.found)
    troubles = [box.reason for box in findings.unresolved if math.isfinite(box.re[1]) or not whole]
    if troubles:
        reason = f"for the reciprocals of the eigenvalues, {troubles[0]}"
        return Findings(
            disc, found, [ExaminedBox.of(Box.about(0j, math.inf), "unresolved", reason)]
        )
    return Findings(disc, found, [ExaminedBox.of(disc._bounds, "resolved")])


def _reversed(job: Job) -> Job:
    """For the polynomial whose eigenvalues are the reciprocals."""
    function = job.function
    if not isinstance(function, MatrixFunction) or function.functions is not None:
        raise UnboundedError("a nonlinear problem can have eigenvalues without end")
    reverse = replace(function, matrices=function.matrices[::-1], skip_zero=False)
    return replace(job, function=reverse, deflation=None)


def _ritz_values(turned: Job) -> np.ndarray:
    """An outline of the spectrum, from a few steps of Arnoldi's method at infinity.

    Raises:
        UnboundedError: If there is no inverse there. A search would take long to count the kernel.
    """

    def work(solvers: Solvers) -> np.ndarray:
        (solver,) = solvers.take(1)
        operator, values = solver.operator, np.zeros(0, complex)
        scale = operator.forecast.top
        form = Linearisation.of_polynomial(len(operator.matrices) - 1, 0.0, scale)
        with solvers.groups.apart():
            if not solvers.groups.index:
                space = KrylovSpace(ShiftInvert(solver, form, scale), 2 * STEPS, [turned.seed])
                space.widen(1)
                space.grow(STEPS)
                values = np.linalg.eigvals(space.relation[: space.size])
        return np.asarray(solvers.groups.collect(values)[0])

    try:
        return turned.in_groups(turned.operator_for(Nearest(1, 0)), 1, work)
    except SingularShiftError:
        raise UnboundedError(INFINITE) from None
    except (OutOfTimeError, np.linalg.LinAlgError):
        return np.zeros(0)


def _loose_radius(
    job: Job, turned: Job, request: Ranked, outline: np.ndarray, search: Method
) -> float | None:
    """That of a disc around the spectrum; None if the largest values are wanted, or are beyond it.

    They usually crowd, so it is much cheaper to show that nothing lies well beyond them.
    """
    top = float(np.abs(outline).max(initial=0))
    if not 1 / LARGEST_COORDINATE < top < LARGEST_COORDINATE or request.both_ends:
        return None
    if not request.only_positive and abs(min(outline.tolist(), key=request.rank)) > top / CLEARANCE:
        return None
    beyond = search(turned, Disc(0, 1 / (CLEARANCE * top)))
    if beyond.found or beyond.unresolved:
        return None
    return CLEARANCE * max([top, *(abs(one.value) for one in job.with_deflated(None, []))])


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
