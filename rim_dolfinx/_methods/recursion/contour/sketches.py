"""What a few random bilinear forms of a callable T show of its singularities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rim_dolfinx._eigenpairs.probes import SAFETY
from rim_dolfinx._eigenpairs.standard import GOOD, SLACK
from rim_dolfinx._methods.recursion.contour.rules import NODES, Rule
from rim_dolfinx._methods.recursion.holomorphy import SMOOTH, laurent_sizes
from rim_dolfinx._methods.recursion.rational import aaa_poles, rounding_noise, rounding_scale
from rim_dolfinx._regions.quadrature import roots_of_minus_one
from rim_dolfinx._shifted.coefficients import DIFFERENCE_STEP, FUNCTION_ROUNDING
from rim_dolfinx._shifted.matrix_function import ROUNDING

# A box with more poles of T than this is halved.
MOST_POLES = 8

type Sketch = Callable[[np.ndarray], np.ndarray]
"""Gives a row of bilinear forms of T for each point."""


class CauchyTest:
    """Whether T, or T times a polynomial with given zeros, obeys Cauchy's formula on a rule.

    Attributes:
        size: What the errors of the samples are relative to.
        tolerance: The relative defect that rounding accounts for.
        excess: How many times noisier the samples are than rounded entries, as beside a pole.
        slopes: The size of dT/dζ at each point, from its neighbour.
    """

    def __init__(self, sketch: Sketch, rule: Rule, count: int) -> None:
        self._rule, self._points = rule, rule.scaled(rule.points)
        rows, points = sketch(rule.points), self._points
        self.size = float(rounding_scale(points, rows, abs(rule.center) / rule.radius).max())
        self._rows, self._weights = rows / self.size, rule.weights(count)
        self.tolerance, self.excess = FUNCTION_ROUNDING, 1.0
        if not self.holds():
            noise = rounding_noise(sketch, rule.points[:4], rule.radius).max()
            self.tolerance = min(self.tolerance + noise / self.size, SLACK * SMOOTH)
            self.excess = max(1.0, noise / (FUNCTION_ROUNDING * np.abs(rows).max()))
        gaps = np.abs(points[:, None] - points)
        others = np.where(gaps > 1 / NODES, gaps, np.inf).argmin(axis=1)
        self.slopes = np.abs(rows - rows[others]).max(axis=1) / np.abs(points - points[others])

    @property
    def integrates(self) -> bool:
        """Whether the rule has enough nodes for T, whose poles inside can then only be weak."""
        return bool(self._defects(np.zeros(0)).max() <= SLACK * SMOOTH)

    def holds(self, poles: np.ndarray | None = None) -> bool:
        """Whether T has no other poles than these, and the rule integrates the rest of it.

        The rule's own error grows with the moment's number, so only the first moment and the
        formula at the test point are held to rounding.
        """
        defects = self._defects(np.zeros(0) if poles is None else poles)
        return bool(defects[[0, -1]].max() <= self.tolerance and defects.max() <= SLACK * SMOOTH)

    def _defects(self, poles: np.ndarray) -> np.ndarray:
        factors = np.prod(self._points[:, None] - self._rule.scaled(poles), axis=1)
        weights = self._weights * factors[:, None]
        sums = np.abs(weights.T @ self._rows).max(axis=1)
        return np.asarray(sums / np.abs(weights).sum(axis=0).max())

    def fitted_poles(self) -> np.ndarray:
        """Those of the best rational fit, in z."""
        poles = aaa_poles(self._points, self._rows, strict=False, tolerance=10 * self.tolerance)
        assert poles is not None
        return self._rule.center + self._rule.radius * poles

    def needed(self, poles: np.ndarray) -> np.ndarray:
        """These poles, less any that Cauchy's formula holds without."""
        for pole in poles:
            if self.holds(fewer := poles[poles != pole]):
                poles = fewer
        return poles


@dataclass(frozen=True)
class Pole:
    """A pole of T, or several close together, as seen on a small circle.

    Attributes:
        slope: The size of T′ on the circle.
        laurent: The size of each term of T's Laurent series there, in the order of an FFT.
    """

    center: complex
    radius: float
    slope: float
    laurent: np.ndarray

    @classmethod
    def confirmed(
        cls, sketch: Sketch, poles: np.ndarray, center: complex, radius: float, noise: float
    ) -> Pole | None:
        """If T has negative powers on the circle, and the poles in it account for them.

        A fit also puts poles along a cut, and where T only varies fast.
        """
        circle = roots_of_minus_one(2 * MOST_POLES)
        offsets = (poles - center) / radius
        rows = sketch(center + radius * circle)
        factors = np.prod(circle[:, None] - offsets[np.abs(offsets) < 1], axis=1)
        plain, cleared = (laurent_sizes(x).max(axis=1) for x in (rows, rows * factors[:, None]))
        # The others hold what is left of high positive powers.
        negative = slice(-MOST_POLES // 2, None)
        if plain[negative].max() <= max(SLACK * cleared[negative].max(), noise):
            return None
        slope = np.abs(rows - np.roll(rows, 1, axis=0)).max() / abs(circle[1] - circle[0]) / radius
        return cls(center, radius, float(slope), plain)


def jump_on_boundary(sketch: Sketch, rule: Rule, resolution: float) -> complex | None:
    """Where a cut may cross the contour: bisect the arc on which T strays most from a line."""
    nodes = rule.nodes[np.argsort(np.angle(rule.nodes - rule.test_point))]
    ends = np.column_stack([nodes, np.roll(nodes, -1)])
    first, middle, last = sketch(ends[:, 0]), sketch(ends.mean(axis=1)), sketch(ends[:, 1])
    start, stop = ends[np.abs(first + last - 2 * middle).max(axis=1).argmax()]
    while abs(stop - start) > resolution / SLACK:
        rows = sketch(np.linspace(start, stop, 5))
        steps = np.diff(rows, axis=0)
        odd = int(np.abs(steps - steps.mean(axis=0)).max(axis=1).argmax())
        start, stop = np.linspace(start, stop, 5)[odd : odd + 2]
    return complex(start) if jumps_near(sketch, start, resolution) else None


def jumps_near(sketch: Sketch, z: complex, step: float) -> bool:
    """Whether T's differences across z depend on the direction, as they do over a cut."""
    east, north, west, south = sketch(z + step * 1j ** np.arange(4))
    mismatch = np.abs(east - west - (north - south) / 1j).max()
    return bool(mismatch > np.abs(east - west).max() / SLACK + SMOOTH * np.abs(east).max())


def breaks_cauchy_riemann(sketch: Sketch, z: complex, length: float) -> bool:
    """Whether T's slope at z depends on the direction. A difference's error falls with its step."""
    mismatches = []
    for step in _step(z, length) / np.array([1, SAFETY]):
        east, north, west, south = sketch(z + step * 1j ** np.arange(4))
        along, across = east - west, (north - south) / 1j
        mismatch = np.abs(along - across).max()
        allowed = GOOD / SLACK + ROUNDING * abs(z) / step
        if mismatch <= allowed * np.abs(along).max() + SMOOTH * np.abs(east).max():
            return False
        mismatches.append(mismatch / step)
    return bool(SAFETY * mismatches[1] > mismatches[0])


def varies_fast(sketch: Sketch, z: complex, length: float) -> bool:
    """Whether T′ changes by its own size many times over this length, at the rate it has at z."""
    step = _step(z, length)
    east, north, west, south = sketch(z + step * 1j ** np.arange(4))
    bend = np.abs(east + west - north - south).max() - FUNCTION_ROUNDING * np.abs(east).max()
    change = np.abs(east - west).max()
    # Across a cut, the second difference is no smaller than the first.
    return bool(NODES / 4 * step / length * change < bend < change / SAFETY)


def _step(z: complex, length: float) -> float:
    return DIFFERENCE_STEP * max(length, DIFFERENCE_STEP * abs(z))
