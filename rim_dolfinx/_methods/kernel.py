"""Measure a kernel that is to be skipped, with one factorization just beside it.

At a shift σ near zero, let G be the shift-and-invert step, scaled to leave the kernel as it is. It
multiplies an eigenvector for λ by σ/(σ − λ), and I − G multiplies it by λ/(λ − σ). So G picks the
kernel out of random probes, which shows its size and its rows, and I − G removes it. If little is
left of the probes after some steps of each, then no eigenvalue lies where the product of those
factors is large: it would have had to be all but orthogonal to the probes.
"""

from __future__ import annotations

import math
from functools import reduce
from operator import iadd

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._eigenpairs.probes import SPARE_PROBES, SPURIOUS_WEIGHT, weight_threshold
from rim_dolfinx._eigenpairs.zero import KERNEL_GAP, SMALL_KERNEL, Kernel, is_clear_of_zero
from rim_dolfinx._methods.job import Job
from rim_dolfinx._parallel.collective import OutOfTimeError
from rim_dolfinx._regions import Disc, Region
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING, MatrixFunction
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.solver import ROUGH, ShiftedSolver
from rim_dolfinx._shifted.tall import triangular_factor

# The radius is this many times a random sample of the rounding, and the shift its square.
MARGIN = 4.0
PROBES = SPARE_PROBES + 1


def kernel_in(job: Job, region: Region, operator: Operator | None = None) -> Kernel | None:
    """What a search of this region is to skip. It is measured once, if the region comes near it."""
    function, distance = job.function, float(region._distance(np.array(0j)))
    if not (isinstance(function, MatrixFunction) and function.skip_zero):
        return None
    if function.differences:
        return None if distance else Kernel()
    if is_clear_of_zero(region):
        return Kernel(copies=math.inf, clear=distance)
    if function not in job.kernels:
        operator, length = (
            operator or job.last_operator() or job.operator(region),
            region._bounds.size,
        )
        if operator.scaling is not None and function.natural_scale < math.inf:
            # Balanced for a small z, the rows that vanish at zero would dwarf the others.
            operator = Operator.of(
                function, Coefficients(function, Disc(0, function.natural_scale))
            )
        try:
            job.kernels[function] = job.with_one_solver(
                operator, lambda s: _measured(s, length or 1.0)
            )
        except OutOfTimeError:
            return Kernel()
    kernel = job.kernels[function]
    return kernel if kernel.large or not distance else None


def _measured(solver: ShiftedSolver, length: float) -> Kernel:
    """Move the shift until it parts the kernel from the rest. T is smooth on this length."""
    least, distance = _rounding_of_rows(solver.operator, length)
    # The less accurate the solves, the farther they scatter the kernel.
    farther = max(MARGIN, solver.tolerance / ROUNDING)
    distance = max(distance, min(farther * distance, length / KERNEL_GAP**2))
    kernel, too_near, too_far = Kernel(), 0.0, math.inf
    for _ in range(8):
        try:
            # Another shift is cheaper than better pivots, unless a value so near zero needs them.
            step = _Step(solver, -distance, length, best_pivots=kernel.large)
            radius, copies = step.radius_and_copies(least / MARGIN**2)
            if radius < distance / MARGIN and copies == math.inf:
                kernel = Kernel(radius, copies, step.clear_radius(radius))
        except (SingularShiftError, InexactSolveError):
            radius, copies = math.inf, math.inf
        if not radius < distance / MARGIN:
            # A solve with no digits cannot tell how much farther the rounding reaches.
            too_near, distance = distance, distance * MARGIN**2 * min(radius / distance, KERNEL_GAP)
            distance = min(distance, math.sqrt(too_near * too_far))
        elif copies < math.inf:
            return Kernel(radius, copies)
        elif kernel.clear > radius:
            break
        else:  # something lies between the kernel and the shift
            too_near = too_near if too_far < math.inf else 0.0
            too_far, distance = distance, max(MARGIN**2 * radius, math.sqrt(too_near * distance))
        if MARGIN * distance > too_far:
            break
    return kernel


def _rounding_of_rows(operator: Operator, length: float) -> tuple[float, float]:
    """The least and the greatest |z| at which a row of T(z) − T(0) is well above its rounding."""
    rows, sums = operator.rows, operator.row_sums
    if degree := operator.coefficients.degree:
        # One huge eigenvalue can make the length so great that a whole row is lost beside it.
        slopes = sums[1:, sums[0] > 0] / sums[0, sums[0] > 0]
        length = 1 / max(1 / length, rows.max(slopes ** (1 / np.arange(1, degree + 1)[:, None])))
    series = operator.coefficients.expansion(-EPSILON * length, length)
    sizes = np.abs(series.terms) @ sums
    # No null vector lives in a row whose diagonal outweighs the rest, as a penalty does.
    couplings = np.maximum(sizes[0] - np.abs(series.terms[0]) @ np.abs(operator.diagonals), 0)
    powers = np.arange(1, len(sizes))[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        every, coupled = (
            series.radius
            * np.fmin.reduce((MARGIN**3 * ROUNDING * own / sizes[1:]) ** (1 / powers), axis=0)
            for own in (sizes[0], np.minimum(sizes[0], 2 * couplings))
        )
    # A row that has no pivot at zero gets one of the order of z, whose growth multiplies the error.
    pivots = np.abs(series.terms[0] @ operator.diagonals)
    coupled[pivots <= ROUNDING * couplings] /= math.sqrt(MARGIN**3 * ROUNDING)
    least = 1 / (rows.max(1 / every[every > 0]) or 1 / (EPSILON * length))
    return least, max(least, rows.max(coupled[coupled < math.inf]))


class _Step:
    """G, on the companion form of T's Taylor polynomial: blocks of shape (degree, rows, probes)."""

    def __init__(
        self, solver: ShiftedSolver, shift: float, length: float, best_pivots: bool
    ) -> None:
        self._solver, self._operator, self._shift = solver, solver.operator, shift
        self._rows, self._real = solver.operator.rows, solver.operator.real
        series = solver.operator.coefficients.expansion(shift, length)
        if not np.isfinite(series.noise).all() or series.reach < KERNEL_GAP * abs(shift):
            raise SingularShiftError
        self._valid = series.reach / KERNEL_GAP
        powers = (shift / series.radius) ** np.arange(len(series.terms))
        terms = (series.terms.real if self._real else series.terms) * powers[:, None]
        sizes = np.abs(terms[1:]) @ solver.operator.norms
        degree = solver.operator.coefficients.degree or int(np.argmax(sizes)) + 2
        self._terms = terms[1 : degree + 1]
        solver.move_to(shift)
        if not (solver.checked_factor() if best_pivots else solver.factor_error()) < 1 / MARGIN:
            raise SingularShiftError

    def __call__(self, blocks: np.ndarray) -> np.ndarray:
        """As a correction to the first block, so that a rough factor too leaves the kernel be."""
        weights = [self._terms[0] - self._solver.weights, *self._terms[1:]]
        change = self._solver.unchecked(
            reduce(iadd, map(self._operator.apply, weights, blocks)), ROUGH
        )
        return np.concatenate([(blocks[0] + change)[None], -blocks[:-1]])

    def radius_and_copies(self, least: float) -> tuple[float, float]:
        sample, copies = self._sample()
        radius = max(self._rounding(sample), least)
        # Rounded entries leave a Jordan block of exact zeros where it is, but rounded vectors do
        # not. G then magnifies them too much for its copies to be computed.
        if (gain := self._rows.norm(sample) / sample.shape[1]) ** 4 * EPSILON > 1:
            return max(radius, abs(self._shift) * MARGIN * EPSILON * gain), math.inf
        return radius, copies

    def _sample(self) -> tuple[np.ndarray, float]:
        """Some vectors of the kernel, and its number of copies: by their rank, or by G's trace."""
        for width in PROBES, 3 * PROBES, SMALL_KERNEL + SPARE_PROBES:
            blocks = probes = self._probes(width)
            for _ in self._terms:
                blocks = self(blocks)
            stacked = blocks.reshape(-1, width)
            singular = np.linalg.svd(triangular_factor(self._rows, stacked), compute_uv=False)
            if (rank := int(np.sum(singular > SPURIOUS_WEIGHT))) <= width - SPARE_PROBES:
                return blocks[0], rank
            traces = self._rows.sum(np.einsum("bij,bij->j", probes.conj(), blocks).real)
            if traces.min() - np.ptp(traces) > SMALL_KERNEL:
                break
        return blocks[0], math.inf

    def _rounding(self, sample: np.ndarray) -> float:
        """How far from zero a random rounding of the entries moves the kernel's worst vector."""
        operator, rows, solver = self._operator, self._rows, self._solver
        x, signs = sample[:, :2], np.sign(rows.random(2, [1], real=True))
        for _ in range(2):
            sizes = np.abs(x) / (rows.norm(x) or 1.0)
            errors = sum(
                abs(w) * operator.magnitudes(j, sizes) for j, w in enumerate(solver.weights)
            )
            x = solver.unchecked(ROUNDING * signs * errors, ROUGH)
        if not (response := rows.norm(x)):
            return 0.0
        # The response falls as the power of the shift that is the order of the Jordan blocks.
        image = solver.unchecked(operator.apply(self._terms[0], x), ROUGH)
        slope = rows.sum(np.vdot(x, image)) / response**2
        return abs(self._shift) * (MARGIN * response) ** (1 / max(1.0, np.round(slope.real)))

    def clear_radius(self, radius: float) -> float:
        """How far beyond the kernel's radius there is no eigenvalue."""
        blocks, clear = self._probes(PROBES), radius
        moduli = radius * 2.0 ** np.arange(-math.log2(EPSILON))
        moduli, shift = moduli[moduli < max(self._valid, 2 * radius)], abs(self._shift)
        # In logarithms: the least weight that an eigenvalue of each modulus has kept.
        weights = np.full(len(moduli), math.log(weight_threshold(PROBES, 0)))
        excluded, outer_steps, before = np.zeros(len(moduli), bool), 0, math.inf
        for _ in range(16 * (1 + len(self._terms))):
            image = self(blocks)
            kept, rest = (self._rows.norm(part) for part in (image, blocks - image))
            outer_steps += kept < rest
            if outer_steps > 2 * len(self._terms) and clear > radius:
                break
            # I − G pays once it leaves less than it would at the radius, or G does no more for it.
            outward = rest < kept and not radius / shift < MARGIN * rest < before
            size, before = (
                max(rest if outward else kept, EPSILON),
                rest if kept > rest else math.inf,
            )
            blocks = (blocks - image if outward else image) / size
            weights += np.log((moduli if outward else shift) / (moduli + shift) / size)
            excluded |= weights > 0
            clear = float(moduli[np.logical_and.accumulate(excluded)].max(initial=radius))
        return clear

    def _probes(self, width: int) -> np.ndarray:
        """The same whatever the seed, so that every request skips the same."""
        blocks = range(len(self._terms))
        return np.array([self._rows.random(width, [0, j], self._real) for j in blocks])
