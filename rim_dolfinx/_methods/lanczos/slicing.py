"""Spectrum slicing: cut an interval by counts, and find each slice's eigenvalues in one space."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import Any

import numpy as np

from rim_dolfinx._eigenpairs.definite import CLEARANCE, eigenvalues_in
from rim_dolfinx._eigenpairs.standard import GOOD, Eigenvalue, Standard
from rim_dolfinx._methods.exchange import exchanged
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.lanczos.inertia import Inertia, Point, UncountableError
from rim_dolfinx._methods.lanczos.space import LanczosSpace, Ritz
from rim_dolfinx._methods.progress import progress_bar
from rim_dolfinx._methods.recursion.limits import WIDEST_BLOCK
from rim_dolfinx._parallel.collective import OutOfTimeError
from rim_dolfinx._regions import Disc, DiscPart, Region
from rim_dolfinx._shifted.solvers import Solvers

# With a cheap factor, a slice of this many eigenvalues has the least cost for each.
ECONOMICAL_COUNT = 80
# Cuts that part no eigenvalues, beyond which a slice is taken for one large multiple value.
MOST_IDLE_CUTS = 16
# Eigenvalues often are at round numbers, so shifts and cuts keep off the middle by this share.
OFF_CENTRE = 0.0309017
# A shift this near an eigenvalue, relative to the farthest that is wanted, costs that its digits.
TOO_NEAR = 1e-5


@dataclass(frozen=True)
class Slice:
    """An interval between two counted points.

    Attributes:
        idle: How many of the cuts that led to it parted no eigenvalues.
        found: Its eigenvalues, once they are known.
    """

    low: Point
    high: Point
    idle: int = 0
    found: list[Eigenvalue] | None = field(default=None, compare=False)

    @property
    def count(self) -> int:
        return self.high.count - self.low.count

    @property
    def ends(self) -> tuple[float, float]:
        return self.low.place, self.high.place

    def holds(self, values: Any) -> Any:
        return (self.low.place < values) & (values < self.high.place)

    def parts(self, cuts: list[Point]) -> list[Slice]:
        points = [self.low, *sorted({p for p in cuts if self.holds(p.place)}), self.high]
        parts = [Slice(low, high) for low, high in pairwise(points)]
        return [replace(p, idle=self.idle + 1) if p.count == self.count else p for p in parts]


class Slicer:
    """Shares the counts and the slices among the groups."""

    def __init__(self, job: Job, solvers: Solvers, inertia: Inertia, standard: Standard) -> None:
        self.job, self.groups, self.inertia, self.standard = job, solvers.groups, inertia, standard
        self.operator, self._megabytes = solvers.own, solvers.megabytes
        self._failures = 0

    def best_count(self) -> int:
        """For a slice: the dearer this group's factor, the more, as far as memory allows."""
        rows, operations = self.operator.rows, self.inertia.solver.factor.operations
        # A slice takes about ten vectors for each eigenvalue, in a quarter of the allowance.
        fits = 1e6 * self._megabytes * rows.comm.size / 4 / (16 * 10 * rows.size)
        return int(max(8, min(math.sqrt(ECONOMICAL_COUNT**2 + operations / rows.size / 8), fits)))

    def check_memory(self, count: int) -> None:
        """Raise a MemoryError if the vectors of so many eigenvalues will not fit."""
        sides = self.standard.vectors * (1 + self.standard.left)
        need = math.ceil(16 * sides * count * self.operator.rows.size / self.groups.comm.size / 1e6)
        if need > self._megabytes:
            raise MemoryError(
                f"the vectors of {count} eigenvalues will not fit: they need {need} MB on a rank, "
                f"which may have {self._megabytes} MB. Use vectors=False, or ask for fewer"
            )

    def section(self, region: Region) -> tuple[tuple[float, float], tuple[float, float]] | None:
        """An interval that holds the region's part of the axis, and the room at each end."""
        box, disc = region._axis_bounds, region.disc if isinstance(region, DiscPart) else region
        left, right = box.left, box.right
        if isinstance(disc, Disc):
            half = math.sqrt(max(disc.radius**2 - disc.center.imag**2, 0))
            left, right = max(left, disc.center.real - half), min(right, disc.center.real + half)
        # Far enough out for values on the edge, and for those that rounding has moved from zero.
        width = min(right - left, self.inertia.top)
        low, high = (
            max(CLEARANCE * (abs(end) or width), self.operator.zero_scatter)
            for end in (left, right)
        )
        if left > right or not box.bottom - max(low, high) <= 0 <= box.top + max(low, high):
            return None
        return (left - low, right + high), (low, high)

    def counted(self, low: float, high: float, down: float, up: float) -> list[Slice]:
        """An interval, less a large kernel. An end that cannot be counted moves out by its step."""
        count, kernel = self.inertia.count, self.standard.large_kernel
        edge = math.sqrt(kernel.radius * kernel.clear) if kernel else 0.0
        if kernel and edge and low < edge and high > -edge:

            def beside(side: int) -> Point:
                if abs((point := count(side * edge, side * edge)).place) > 2 * kernel.clear:
                    raise UncountableError
                return point

            sides = [(beside(-1), count(low, -down))[::-1]] if low < -edge else []
            sides += [(beside(1), count(high, up))] if high > edge else []
            return [Slice(*ends) for ends in sides if ends[0] < ends[1]]
        whole = Slice(count(low, -down), count(high, up))
        if whole.count > WIDEST_BLOCK and whole.holds(0):
            # A kernel that is not skipped would be sliced in vain.
            step = self.operator.zero_scatter
            if count(step, step).count - count(-step, -step).count > WIDEST_BLOCK:
                raise UncountableError
        return [whole]

    def from_first_group(self, find: Callable[[], list[Slice]]) -> list[Slice]:
        """Slices that one group finds by itself, with any eigenvalues that they have already."""
        groups = self.groups
        with groups.apart(tasks=1):
            slices = [] if groups.index else find()
        values = iter(exchanged(groups, [value for one in slices for value in one.found or []])[0])
        outlines = groups.collect(
            [(replace(one, found=None), len(one.found or [])) for one in slices]
        )
        return [
            replace(one, found=list(islice(values, count)) or None) for one, count in outlines[0]
        ]

    def space(self, count: int, attempt: int) -> LanczosSpace:
        """For so many eigenvalues, at the shift in hand."""
        return LanczosSpace(self.inertia, 5 * count + 200, [self.job.seed, attempt])

    def solved(self, slices: list[Slice]) -> list[Slice]:
        """Slices that cover these, rising, each with its eigenvalues unless time ran out."""
        best = self.groups.collect(self.best_count())[0]
        # xᴴBx changes its sign at σ₀.
        origin = [Point(self.inertia.origin, 0)]
        slices = [
            replace(part, idle=0)
            for one in slices
            for part in ([one] if one.found else one.parts(origin))
        ]
        total = sum(one.count for one in slices)
        bar = progress_bar(self.groups.comm, self.job.progress, total=total, unit=" eigenvalues")
        with bar, suppress(OutOfTimeError):
            while pending := [one for one in slices if one.count and not one.found]:
                shares = {one: self._shares(one, best, len(pending)) for one in pending}
                cuts = {one: self._cuts(one, share) for one, share in shares.items() if share > 1}
                if not cuts:
                    batch = sorted(pending, key=lambda one: -one.count)[: self.groups.count]
                    for one, outcome in zip(batch, self._attempts(batch), strict=False):
                        if isinstance(outcome, list):
                            slices[slices.index(one)] = replace(one, found=outcome)
                            bar.update(one.count)
                        else:
                            cuts[one] = [outcome]
                points = self._counted(cuts)
                slices = [
                    p for one in slices for p in (one.parts(points) if one in cuts else [one])
                ]
        return slices

    def checked(self, space: LanczosSpace, ritz: Ritz, one: Slice) -> list[Eigenvalue] | None:
        """The slice's eigenvalues from its Ritz pairs; None unless all have their digits."""
        inside, standard = one.holds(ritz.values), self.standard
        modes = space.modes(ritz, inside & ritz.converged)
        try:
            found = eigenvalues_in(
                one.ends, modes, self.inertia.solver, standard, ritz.values[~inside]
            )
        except np.linalg.LinAlgError:
            return None
        sound = (standard.is_met(value) and one.holds(value.value.real) for value in found)
        return found if all(sound) and not standard.has_false_zeros(found) else None

    def _shares(self, one: Slice, best: int, slices: int) -> int:
        """Into how many parts to cut it, so that each is economical and each group has one."""
        groups = self.groups.count
        if slices == 1 and one.count > best / 2:
            return (
                1
                if groups == 1 and one.count < 1.5 * best
                else groups * math.ceil(one.count / (groups * best))
            )
        return math.ceil(one.count / best) if one.count > 1.5 * best else 1

    def _cuts(self, one: Slice, shares: int) -> list[float]:
        """At equal steps; after an idle cut, at equal ratios from about the lowest eigenvalue."""
        fractions = (np.arange(1, shares) + OFF_CENTRE) / shares
        unit = self.operator.forecast.radius(0, 1)
        if one.idle % 2 or max(map(abs, one.ends)) > 100 * self.inertia.top:
            low, high = np.arcsinh(np.array(one.ends) / unit)
            return (unit * np.sinh(low + fractions * (high - low))).tolist()
        return (one.low.place + fractions * (one.high.place - one.low.place)).tolist()

    def _counted(self, cuts: dict[Slice, list[float]]) -> list[Point]:
        if any(one.idle >= MOST_IDLE_CUTS for one in cuts):
            raise UncountableError
        steps = [
            (place, OFF_CENTRE**2 * min(place - one.low.place, one.high.place - place))
            for one, places in cuts.items()
            for place in places
        ]
        with self.groups.apart():
            counted = [self.inertia.count(*both) for both in self.groups.share(steps)]
        points = [point for some in self.groups.collect(counted) for point in some]
        with self.groups.apart():
            return list(map(self.inertia.remember, points))

    def _attempts(self, batch: list[Slice]) -> list[list[Eigenvalue] | float]:
        """A slice for each group: its eigenvalues, or else where to cut it."""
        with self.groups.apart(len(batch)):
            outcome = next(map(self._attempt, self.groups.share(batch)), [])
        found = exchanged(self.groups, outcome if isinstance(outcome, list) else [])
        cuts = self.groups.collect(None if isinstance(outcome, list) else outcome)
        return [some if cut is None else cut for some, cut in zip(found, cuts, strict=True)]

    def _attempt(self, one: Slice) -> list[Eigenvalue] | float:
        tight = Slice(*self.inertia.narrowed(one.low, one.high), one.idle)
        (low, high), solver = tight.ends, self.inertia.solver
        # From an end the space grows twice as large, which costs less than a solid's factor.
        dear = solver.factor.operations > 2000 * self.operator.rows.size * (one.count + 30)
        held = dear and solver.factor.ready and solver.weights[0] and solver.weights[1] == high
        for attempt in range(3):
            if attempt or not held:
                place = low + (0.5 + (1 + attempt) * OFF_CENTRE) * (high - low)
                self.inertia.factor(place, OFF_CENTRE**2 * (high - low))
            space = self.space(one.count, attempt)
            if (ritz := self._converge(space, tight)) is not None:
                break
        else:
            return self._cuts(tight, 2)[0]
        inside = one.holds(ritz.values)
        if np.sum(inside & ritz.converged) == one.count:
            if found := self.checked(space, ritz, one):
                return found
            # A nearer shift mends what lacks digits at once or never.
            self._failures += self.inertia.noise > GOOD**2
            if self._failures > 2:
                raise UncountableError
        # Part the values that crowd, or else close in on them.
        values = np.sort(ritz.values[inside])
        if len(values) > 1 and not one.idle % 2:
            middle = len(values) // 2
            return float(
                values[middle - 1] + (0.5 + OFF_CENTRE) * (values[middle] - values[middle - 1])
            )
        return self._cuts(tight, 2)[0]

    def _converge(self, space: LanczosSpace, one: Slice) -> Ritz | None:
        """Grow until the count is reached or the space is full; None if the shift is misplaced."""
        space.grow(2 * one.count + 40)
        while True:
            ritz = space.ritz(self.standard.digits)
            distances = np.abs(ritz.values - space.shift)
            if distances.min(initial=math.inf) < TOO_NEAR * (one.high.place - one.low.place):
                return None
            inside = one.holds(ritz.values)
            if (missing := one.count - np.sum(inside & ritz.converged)) <= 0:
                return ritz
            if ritz.converged[inside].all() and space.has_room(missing):
                space.widen(missing)
            if not space.grow(space.size + max(1, 1.5 * missing, space.size / 16)):
                return ritz
