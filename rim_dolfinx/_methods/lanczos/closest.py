"""The interval that holds the eigenvalues closest to a point, which may be an end of the axis."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from rim_dolfinx._eigenpairs.definite import CLEARANCE
from rim_dolfinx._methods.lanczos.inertia import MOVES, Point
from rim_dolfinx._methods.lanczos.slicing import OFF_CENTRE, TOO_NEAR, Slice, Slicer
from rim_dolfinx._methods.lanczos.space import LanczosSpace, Ritz

# From this many times as far as they are spread, eigenvalues are slow to part.
TOO_FAR = 4.0


@dataclass(frozen=True)
class Closest:
    """So many eigenvalues, closest to the anchor.

    Attributes:
        reach: A guess of how far they spread.
        span: The interval that they are taken from.
    """

    slicer: Slicer
    anchor: float
    count: int
    reach: float
    span: tuple[float, float]

    def slices(self) -> list[Slice]:
        """Slices that hold them; some may have their eigenvalues already."""
        inertia = self.slicer.inertia
        # The infinite eigenvalues of a singular B would pass for the largest.
        blind = math.isfinite(inertia.origin) and abs(self.anchor) > inertia.top
        few = self.count < self.slicer.best_count() * (
            1.5 if self.slicer.groups.count == 1 else 0.75
        )
        return (self._from_one_space() if few and not blind else None) or self._by_counts()

    def everything(self) -> list[Slice]:
        """All the finite eigenvalues that count."""
        return self._counted(self.limit, self.limit)

    @property
    def limit(self) -> float:
        return self.slicer.inertia.limit

    def _distances(self, values: np.ndarray) -> np.ndarray:
        """From the anchor, less its modulus, so that a huge one does not swallow them."""
        side = math.copysign(1, self.anchor)
        return np.maximum(-side * values, side * values - 2 * abs(self.anchor))

    def _ends(self, distance: float) -> tuple[float, float]:
        side = math.copysign(1, self.anchor)
        ends = -side * distance, side * (distance + 2 * abs(self.anchor))
        low, high = np.clip(sorted(ends), *self.span).tolist()
        return low, high

    def _counted(self, distance: float, step: float) -> list[Slice]:
        """The interval out to this distance."""
        return self.slicer.counted(*self._ends(distance), step, step)

    @property
    def _clear(self) -> float:
        """The radius about a large kernel within which there is nothing else."""
        kernel = self.slicer.standard.large_kernel
        return kernel.clear if kernel and kernel.radius else 0.0

    def _counts(self, values: np.ndarray) -> np.ndarray:
        """Which are in the span. It ends before a singular B's infinite eigenvalues, as rounded."""
        return (self.span[0] < values) & (values < self.span[1]) & (np.abs(values) >= self._clear)

    def _from_one_space(self) -> list[Slice] | None:
        """Find them first, and then count: that takes the fewest factorizations."""
        slicer, inertia = self.slicer, self.slicer.inertia
        shift, step = min(max(self.anchor, -inertia.top), inertia.top), -OFF_CENTRE * self.reach
        shift = self.anchor if abs(self.anchor) < 10 * inertia.top else shift
        # Most spectra end near zero, which is then the best shift for any anchor beyond that end.
        side = -math.copysign(1, self.anchor)
        if abs(self.anchor) > self.reach and slicer.operator.rows.all(
            side * np.prod(slicer.operator.diagonals, axis=0) <= 0
        ):
            end = inertia.factor(0.0, side * step)
            if end.count == inertia.count(shift, step).count:
                shift = end.place
        outside = (
            self._beyond_the_end(shift, step)
            if abs(self.anchor) > abs(shift) > inertia.top / 2
            else None
        )
        shift = outside.place if outside else shift
        if self._clear and abs(shift) < self.reach / 2:
            # On a large kernel, the space would find nothing else.
            shift = math.copysign(self.reach, self.span[1] if self.span[1] > self._clear else -1)
        for attempt in range(12):
            point = inertia.factor(shift, step)
            if outside and abs(point.count - outside.count) > self.count:
                shift = (shift + outside.place) / 2  # it has overshot the end
                continue
            outside = outside and replace(outside, place=shift)
            space = slicer.space(self.count, attempt)
            outcome = self._converge(space)
            if not isinstance(outcome, tuple):
                if outcome is None:
                    return None
                shift, step = outcome, OFF_CENTRE**2 * (space.shift - outcome)
                continue
            ritz, distance, margin = outcome
            low, high = self._ends(distance)
            values = ritz.values[
                self._counts(ritz.values) & (low < ritz.values) & (ritz.values < high)
            ]
            # Beside a large kernel, one space serves the values on one side of it.
            low = max(low, self._clear) if self._clear and values.min() > 0 else low
            high = min(high, -self._clear) if self._clear and values.max() < 0 else high
            provisional = Slice(Point(low, 0), Point(high, 0))
            inside = ritz.values[provisional.holds(ritz.values)]
            one_sign = len(np.unique(inside > inertia.origin)) == 1
            found = slicer.checked(space, ritz, provisional) if one_sign else None
            del space
            slices = self._counted(distance, margin)
            # A count vouches only for values that lie in its own interval.
            filled = [one for one in slices if one.count]
            counted = len(filled) == 1 and filled[0].holds(inside).all()
            if found and counted and filled[0].count == len(inside) == len(values):
                return [replace(filled[0], found=found)]
            return slices if sum(one.count for one in slices) >= self.count else None
        return None

    def _beyond_the_end(self, shift: float, step: float) -> Point:
        """A point past the last eigenvalue before the anchor, since `top` is only a guess."""
        inertia = self.slicer.inertia
        farthest = min(max(self.anchor, -self.limit), self.limit)
        point, end = inertia.factor(shift, step), inertia.count(farthest, step)
        for trial in range(MOVES):
            if point.count == end.count:
                return point
            shift = math.copysign(min(1.5 ** (2**trial) * abs(shift), abs(farthest)), shift)
            point = inertia.factor(shift, step)
        return end

    def _converge(self, space: LanczosSpace) -> tuple[Ritz, float, float] | float | None:
        """The Ritz pairs, how far the wanted ones reach and a margin; or a better shift."""
        size = 4.0 * space.width
        while space.grow(size):
            ritz = space.ritz(self.slicer.standard.digits)
            distances = self._distances(ritz.values)
            distances[~self._counts(ritz.values)] = math.inf
            order = np.argsort(distances)[: np.isfinite(distances).sum()]
            if (better := self._better_shift(space, ritz, order)) is not None:
                return better
            size = max(2 * self.count + 32, space.size + max(1, space.size / 16))
            if len(order) < self.count:
                continue
            last = order[self.count - 1]
            margin = CLEARANCE * max(abs(ritz.values[last]), 1 / abs(ritz.theta[last]))
            reach = distances[last] + margin
            while (tied := (distances > reach - margin / 2) & (distances < reach + margin)).any():
                reach = distances[tied].max() + margin
            if not (waiting := np.sum(~ritz.converged[distances < reach])):
                return ritz, float(reach), float(margin)
            size = max(size, space.size + 1.5 * waiting)
        return None

    def _better_shift(self, space: LanczosSpace, ritz: Ritz, order: np.ndarray) -> float | None:
        """Where to go if this one is on an eigenvalue, or too far from all that are wanted."""
        wanted = order[: max(2, min(self.count, space.size // 4))]
        if len(wanted) < 2:
            return None
        values, offsets = ritz.values[wanted], 1 / ritz.theta[wanted]
        if 1 / np.abs(ritz.theta).max() < TOO_NEAR * np.abs(offsets).max():
            return space.shift - OFF_CENTRE * float(offsets[np.abs(offsets).argmax()])
        # The spread of a block's worth of values, since those of a multiple one have none.
        spread = np.ptp(ritz.values[order[: max(len(wanted), space.width + 1)]])
        far = np.abs(offsets).min() > TOO_FAR * spread > 0
        if far and space.size <= 12 * space.width and not ritz.converged[wanted].all():
            return float(values[0] - math.copysign(spread / 2, offsets[0]))
        return None

    def _by_counts(self) -> list[Slice]:
        """Widen and then narrow the interval, until it holds not many more than are wanted."""
        top, unit = self.slicer.inertia.top, self.slicer.operator.forecast.radius(0, 1)
        inner, outer, have, enough = -min(abs(self.anchor), self.limit), self.limit, 0, None
        # From a far anchor, the search starts at about the spectrum's end.
        base = max(inner, -2 * top)
        distance = base + (self.reach if base == inner else top)
        for trial in range(60):
            step = OFF_CENTRE**2 * min(distance - inner, max(abs(distance), unit))
            slices = self._counted(distance, step)
            total = sum(one.count for one in slices)
            if total >= self.count:
                outer, enough = distance, (slices, total)
                if total <= 1.1 * self.count + 8:
                    break
            elif distance >= self.limit or self._ends(distance) == self.span:
                return slices
            else:
                inner, have = distance, total
            if enough is None:
                growth = 1.05 * self.count / total if total and trial < 3 else 4.0 ** (trial + 1)
                distance = min(base + (distance - base) * max(growth, 1.1), self.limit)
            elif outer - inner < CLEARANCE * abs(outer):
                break
            elif trial % 2:
                low, high = np.arcsinh(np.array([inner, outer]) / unit)
                distance = unit * math.sinh(low + (0.5 + OFF_CENTRE) * (high - low))
            else:
                share = (1.05 * self.count + 4 - have) / (enough[1] - have)
                distance = inner + min(share, 1 - OFF_CENTRE) * (outer - inner)
        return enough[0] if enough else slices
