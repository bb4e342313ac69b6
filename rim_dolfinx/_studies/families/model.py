"""The spectrum near one parameter, from the eigenvalues and their slopes there."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import lsq_linear

from rim_dolfinx._regions import Rectangle
from rim_dolfinx._studies.families.likelihood import Explanation
from rim_dolfinx._studies.families.misfit import OUTLIER, Measurements

# The model's relative error over the square of the eigenvalues' relative move. That holds for most
# transmission eigenvalues down to n = 4.
CURVATURE = 0.3
# Steeper than this power of the parameter, an eigenvalue is near zero and no power law.
STEEPEST_POWER = 5
# So many of the best points of a scan are followed downhill, for each entry of the parameter.
STARTS = 6


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates for the parameters within bounds: their logarithms, or else themselves."""

    low: np.ndarray
    high: np.ndarray
    logarithmic: np.ndarray

    def point(self, parameter: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.where(self.logarithmic, np.log(np.maximum(parameter, 0)), parameter)

    def parameter(self, point: np.ndarray) -> np.ndarray:
        parameter = np.where(self.logarithmic, np.exp(point * self.logarithmic), point)
        return np.asarray(np.clip(parameter, self.low, self.high))

    def gains(self, parameter: np.ndarray) -> np.ndarray:
        """The derivative of each entry by its coordinate."""
        return np.where(self.logarithmic, parameter, 1)


@dataclass(frozen=True, eq=False)
class Model:
    """In a chart's coordinates.

    Attributes:
        slopes: A row for each value, and a column for each coordinate.
        logarithmic: Whether all are logarithms. Most eigenvalues are then nearly powers.
        window: The region that the values are from.
    """

    measured: Measurements
    origin: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    logarithmic: bool
    window: Rectangle

    @cached_property
    def rates(self) -> np.ndarray:
        """How fast the values change along each coordinate, relatively."""
        if not self.values.size:
            return np.zeros(self.origin.size)
        sizes = np.maximum(np.abs(self.values), self.measured.scales.min())
        own = np.abs(self.slopes) / sizes[:, None]
        # Two values that are about to merge have wild slopes, but their mean has not.
        gaps = np.abs(self.values[:, None] - self.values)
        neighbours = np.where(gaps > 1e-3 * sizes, gaps, np.inf).argmin(axis=1)
        shared = np.abs(self.slopes + self.slopes[neighbours]) / (2 * sizes[:, None])
        fastest = np.minimum(own, shared).max(axis=0)
        return np.asarray(np.maximum(np.quantile(own, 0.75, axis=0), fastest))

    def mismatch(self, outliers: int = 0) -> float:
        """How far some true measured value is, at the origin, from any possible eigenvalue."""
        measured, window = self.measured.values[:, None], self.window
        (left, right), (bottom, top) = window.re, window.im
        across, along = np.array([left, right]), 1j * np.array([bottom, top])
        spectrum = np.broadcast_to(self.values, (len(measured), self.values.size))
        others = np.hstack([spectrum, across + 1j * measured.imag])
        # A complex value that is beyond the window has far to go to become real.
        if measured.imag.any():
            others = np.hstack([others, measured.real + along])
        gaps = np.abs(others - measured) / self.measured.scales[:, None]
        if self.logarithmic and measured.all():
            with np.errstate(divide="ignore"):
                gaps = np.abs(np.log(others / measured))
        return float(np.sort(gaps.min(axis=1))[-1 - outliers])

    def move(self, point: np.ndarray) -> float:
        """About how much the eigenvalues change from here to a point."""
        return float(self.rates @ np.abs(point - self.origin))

    def error(self, point: np.ndarray) -> float:
        """About how far the misfit at a point may be off."""
        return float(CURVATURE * self.move(point) ** 2 * np.linalg.norm(self.measured.weights))

    @cached_property
    def _powers(self) -> np.ndarray:
        steep = np.abs(self.slopes).sum(axis=1) >= STEEPEST_POWER * np.abs(self.values)
        return np.asarray(self.logarithmic & ~steep)

    def spectra(self, points: np.ndarray) -> np.ndarray:
        """A row for each point."""
        changes = (points - self.origin) @ self.slopes.T
        exponents = np.where(self._powers, changes / np.where(self._powers, self.values, 1), 0)
        return np.where(self._powers, self.values * np.exp(exponents), self.values + changes)

    def minima(
        self, points: np.ndarray, low: np.ndarray, high: np.ndarray, counts: Iterable[int]
    ) -> Iterator[tuple[Explanation, np.ndarray]]:
        """The least misfits within a box, and their places, for each count of outliers."""
        if not self.values.size:
            return
        measured, spectra = self.measured, self.spectra(points)
        squares, nearest = np.zeros((2, len(points), measured.values.size))
        for j, value in enumerate(measured.values):
            distances = np.abs(spectra - value) * (measured.weights[j] / measured.scales[j])
            squares[:, j], nearest[:, j] = distances.min(axis=1) ** 2, distances.argmin(axis=1)
        places = squares.argsort(axis=1).argsort(axis=1)
        most = max(STARTS * self.origin.size, len(points) // 16 * (len(low) == 1))
        for outliers in counts:
            true = places < measured.values.size - outliers
            pairings = np.where(true, nearest, OUTLIER)
            # One start for each way of pairing the values.
            starts: dict[bytes, np.ndarray] = {}
            for index in np.argsort(np.sum(squares * true, axis=1), kind="stable"):
                starts.setdefault(pairings[index].tobytes(), points[index])
                if len(starts) >= most:
                    break
            yield from (self.descend(start, low, high, outliers) for start in starts.values())

    def descend(
        self, point: np.ndarray, low: np.ndarray, high: np.ndarray, outliers: int
    ) -> tuple[Explanation, np.ndarray]:
        """The least misfit downhill from a point within a box, and its place."""
        measured, widths = self.measured, high - low
        best: tuple[Explanation, np.ndarray] | None = None
        for _ in range(8):
            (spectrum,) = self.spectra(point[None])
            partners = measured.match(spectrum, outliers)
            explanation = Explanation(measured, spectrum, partners, point.size)
            if best and not explanation.misfit < 0.999 * best[0].misfit:
                break
            best = explanation, point
            gains = np.where(self._powers, spectrum / np.where(self._powers, self.values, 1), 1)
            jacobian = measured.jacobian(self.slopes * gains[:, None], partners) * widths
            # Slight damping keeps the point still along directions that change nothing.
            damping = 1e-4 * np.abs(jacobian).max() * np.eye(len(point))
            step = lsq_linear(
                np.vstack([jacobian, damping]),
                np.append(-explanation.residuals, 0 * point),
                ((low - point) / widths, (high - point) / widths),
                method="bvls",
                tol=1e-14,
            ).x
            point = np.clip(point + step * widths, low, high)
        assert best is not None
        return best
