"""A range of frequencies as a region of λ.

In the plane of ω it is a trapezoid, cut from the wedge of small damping. So it is in the plane of
u = λ / turn too, unless λ is a square. The wedge is then twice as wide, and its ends are parabolas.
All the geometry is done in u, folded into the upper half-plane.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rim_dolfinx._regions.box import Box
from rim_dolfinx._regions.convention import Convention, required
from rim_dolfinx._regions.quadrature import Rule, gauss_on_edges
from rim_dolfinx._regions.shapes import LARGEST_COORDINATE, Region, _real_number, thickened

# A parabola is drawn as so many chords. An even number keeps its vertex on the axis.
CHORDS = 32


@dataclass(frozen=True)
class Band(Region):
    """The modes whose frequency ω/2π lies from `low` to `high`, in order of frequency.

    It is a region for a problem that says what λ is, by its keyword `eigenvalue`. If time is in
    seconds, the frequencies are in hertz. Of a pair of modes at ±ω, it holds the one at +ω.

    Args:
        low: The lowest frequency, zero or more.
        high: The highest. It may be infinite if the band is given as `within`.
        damping: The largest modulus of the damping ratio |Im ω| / |ω|, below 1.

    Example:
        A mass of 1 kg on a spring of 400 N/m, with a damper of 0.4 N s/m:

        >>> terms = [np.array([[400.0]]), np.array([[0.4]]), np.array([[1.0]])]
        >>> problem = rim.PolynomialEigenproblem(terms, eigenvalue="i omega")
        >>> result = rim.solve(problem, rim.Band(1, 10))
        >>> result.frequencies.round(3), result.quality_factors.round(1)
        (array([3.183]), array([50.]))
    """

    low: float
    high: float
    _: KW_ONLY
    damping: float = 0.5
    _convention: Convention | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        endless = isinstance(self.high, float | np.floating) and self.high == math.inf
        object.__setattr__(self, "low", _real_number(self.low, "low"))
        object.__setattr__(self, "high", math.inf if endless else _real_number(self.high, "high"))
        object.__setattr__(self, "damping", _real_number(self.damping, "damping"))
        if self.low < 0:
            raise ValueError(f"low must be a frequency of zero or more, not {self.low:g}")
        if self.low > self.high:
            raise ValueError(f"{self} is reversed; put the lower bound first")
        if not 0 <= self.damping < 1:
            raise ValueError(
                f"damping must be at least 0 and below 1, not {self.damping:g}; a mode with more "
                "does not oscillate, so look for it in a Rectangle"
            )

    def _on(self, convention: Convention | None) -> Band:
        """The band in the plane of a problem's λ."""
        band = Band(self.low, self.high, damping=self.damping)
        object.__setattr__(band, "_convention", required(convention, "a Band"))
        if (self.high if self.high < math.inf else self.low) > band._highest:
            raise ValueError(f"{self} reaches past |λ| = {LARGEST_COORDINATE:g}; check its units")
        return band

    @property
    def _known(self) -> Convention:
        return required(self._convention, "a Band")

    @property
    def _highest(self) -> float:
        """The frequency that stands for infinity."""
        modulus = (LARGEST_COORDINATE / 4) ** (1 / self._known.power)
        return modulus * math.sqrt(1 - self.damping**2) * self._known.speed / (2 * math.pi)

    @cached_property
    def _ends(self) -> np.ndarray:
        """The least and the greatest Re ω / speed."""
        return 2 * np.pi / self._known.speed * np.array([self.low, min(self.high, self._highest)])

    @property
    def _slope(self) -> float:
        """The greatest Im ω / Re ω."""
        return self.damping / math.sqrt(1 - self.damping**2)

    @cached_property
    def _corners(self) -> np.ndarray:
        """The ends of the upper edge, in u."""
        return np.asarray((self._ends * complex(1, self._slope)) ** self._known.power)

    @property
    def _undamped_ends(self) -> np.ndarray:
        """The λ of `low` and of `high`."""
        return np.asarray(self._known.turn * self._ends**self._known.power, complex)

    @cached_property
    def _bounds(self) -> Box:
        z = self._outline()
        return Box(*np.array([z.real.min(), z.real.max(), z.imag.min(), z.imag.max()]).tolist())

    @property
    def _axis_bounds(self) -> Box:
        if self._known.turn.imag:
            return self._bounds.clipped(Box(0, 0, -math.inf, math.inf))
        left, right = self._undamped_ends.real.tolist()
        return Box(left, right, 0, 0)

    def _distance(self, z: np.ndarray) -> np.ndarray:
        u = np.asarray(z) * self._known.turn.conjugate()
        u = u.real + 1j * np.abs(u.imag)
        along = self._along(u)
        inside = (self._ends[0] <= along) & (along <= self._ends[1])
        inside &= np.angle(u + 0.0) <= self._angle
        if inside.all():
            return np.zeros(np.shape(z))
        direction = cmath.exp(1j * self._angle)
        on_edge = direction * np.clip((u / direction).real, *np.abs(self._corners))
        nearest = [on_edge, *(self._on_end(end, u) for end in self._ends)]
        return np.where(inside, 0.0, np.abs(u - np.array(nearest)).min(axis=0))

    def _touches(self, box: Box) -> bool:
        """Over the box's part of the wedge, the frequency is least and greatest at vertices."""
        if not self._bounds.touches(box):
            return False
        box = box.clipped(self._bounds)
        if self._known.turn.imag:
            box = Box(box.bottom, box.top, -box.right, -box.left)
        corners = box.folded().corners
        heights = (corners * cmath.exp(-1j * self._angle)).imag
        vertices = list(corners[heights <= 0])
        for i in np.flatnonzero((heights <= 0) != (np.roll(heights, 1) <= 0)):
            share = heights[i] / (heights[i] - heights[i - 1])
            vertices.append(corners[i] + share * (corners[i - 1] - corners[i]))
        along = self._along(np.array(vertices, complex))
        return bool((along >= self._ends[0]).any() and (along <= self._ends[1]).any())

    def _quadrature(self, points_per_edge: int) -> Rule:
        flat = not self.damping or self.low == self.high
        vertices = thickened(self._bounds).corners if flat else self._outline()[:-1]
        return gauss_on_edges(vertices, points_per_edge)

    def _outline(self) -> np.ndarray:
        power, (low, high) = self._known.power, self._ends
        rising = 1 + 1j * self._slope * np.linspace(-1, 1, 2 if power == 1 else CHORDS + 1)
        roots = np.concatenate([high * rising, low * rising[:: -1 if low else len(rising)]])
        return np.asarray(self._known.turn * np.append(roots, roots[0]) ** power)

    @property
    def _angle(self) -> float:
        """That of the upper edge, in u."""
        return self._known.power * math.asin(self.damping)

    def _along(self, u: np.ndarray) -> np.ndarray:
        """Re ω / speed."""
        return np.asarray(u.real if self._known.power == 1 else np.sqrt(u).real)

    def _on_end(self, end: float, u: np.ndarray) -> Any:
        """The point nearest each u among those of one frequency, (end + i y)^power."""
        top = self._slope * end
        if self._known.power == 1 or not top:
            return (end + 1j * np.minimum(u.imag, top)) ** self._known.power
        # The distance is least at the largest root of a cubic, which is convex for y > 0. So
        # Newton's method falls towards it from the top, until rounding stops it.
        y, linear = np.full(np.shape(u), top), end**2 + u.real
        while True:
            value, slope = y**3 + linear * y - end * u.imag, 3 * y**2 + linear
            with np.errstate(all="ignore"):
                lower = np.where(value > 0, np.maximum(y - value / slope, 0), y)
            if not (lower < y).any():
                return (end + 1j * y) ** 2
            y = np.fmin(lower, y)


def placed(region: Region, convention: Convention | None) -> Region:
    """A region that is to be searched whole, in the plane of a problem's λ."""
    if not isinstance(region, Band):
        return region
    if region.high == math.inf:
        raise ValueError(
            "a Band with no upper end cannot be searched whole; give a finite high, or ask for "
            "its first modes with nearest(problem, count, within=band)"
        )
    return region._on(convention)
