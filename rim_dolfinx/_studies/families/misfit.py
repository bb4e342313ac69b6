"""Measured eigenvalues, and how far a spectrum is from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from rim_dolfinx._regions import Box, Rectangle

# A relative misfit that is as good as none.
EXACT = 1e-6
# The partner of a value for which no eigenvalue is left, and of one that is taken for a false peak.
UNMATCHED, OUTLIER = -1, -2
# The lowest eigenvalues are sought down to this share of the measured ones, clear of a kernel.
FLOOR = 0.01


@dataclass(frozen=True, eq=False)
class Measurements:
    """Values of λ.

    Attributes:
        noise: The relative standard deviation of each; None if it is unknown, and the same for all.
        lowest: Whether they are the lowest, with no gap.
    """

    values: np.ndarray
    noise: np.ndarray | None = None
    lowest: bool = False

    @cached_property
    def scales(self) -> np.ndarray:
        """What each error is relative to."""
        sizes = np.abs(self.values)
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    @cached_property
    def deviation(self) -> float:
        """The standard deviation of every residual, or zero if it is unknown."""
        return 0.0 if self.noise is None else float(np.exp(np.log(self.noise).mean()))

    @cached_property
    def weights(self) -> np.ndarray:
        """From relative errors to residuals."""
        return np.ones(self.values.size) if self.noise is None else self.deviation / self.noise

    @cached_property
    def numbers(self) -> np.ndarray:
        """How many real numbers each value is."""
        return np.where(self.values.imag, 2, 1)

    @cached_property
    def span(self) -> Box:
        """The part of the plane in which eigenvalues could have been seen."""
        z = np.append(self.values, FLOOR * self.values) if self.lowest else self.values
        return Box(z.real.min(), z.real.max(), z.imag.min(), z.imag.max())

    def most_outliers(self, unknowns: int) -> int:
        """Most values must be true, and more of them than the unknowns could match anyway."""
        return max(0, min((self.values.size - 1) // 2, self.values.size - unknowns - 1))

    def window(self, margin: float) -> Rectangle:
        """A region that holds the span, and all within this relative distance of a value."""
        re, im, room = self.values.real, self.values.imag, margin * self.scales
        # Few eigenvalues lie below the lowest, and to know that none does rules out much.
        lowest = np.minimum(re - room, re * (1 - min(2.5 * margin, 0.9)))
        box = Box(lowest.min(), (re + room).max(), (im - room).min(), (im + room).max())
        box = box.hull(self.span)
        return Rectangle((box.left, box.right), (box.bottom, box.top))

    def match(self, spectrum: np.ndarray, outliers: int = 0) -> np.ndarray:
        """The place of each one's partner, with so many left out. No copy serves twice."""
        costs = np.zeros((self.values.size, spectrum.size + outliers))
        gaps = np.abs(spectrum - self.values[:, None])
        costs[:, : spectrum.size] = (gaps * (self.weights / self.scales)[:, None]) ** 2
        rows, columns = linear_sum_assignment(costs)
        partners = np.full(self.values.size, UNMATCHED)
        partners[rows] = np.where(columns < spectrum.size, columns, OUTLIER)
        return partners

    def residuals(self, spectrum: np.ndarray, partners: np.ndarray) -> np.ndarray:
        """The real and then the imaginary parts; zero for an outlier, and 100% if unmatched."""
        relative = (chosen(spectrum, partners, 0) - self.values) / self.scales
        return _parts(self.weights * np.where(partners < 0, partners == UNMATCHED, relative))

    def jacobian(self, slopes: np.ndarray, partners: np.ndarray) -> np.ndarray:
        """That of the residuals, from a row of slopes for each eigenvalue."""
        return _parts(chosen(slopes, partners, 0) * (self.weights / self.scales)[:, None])


def chosen(rows: np.ndarray, partners: np.ndarray, absent: complex) -> np.ndarray:
    """The row of each partner."""
    found = np.full((partners.size, *rows.shape[1:]), absent, complex)
    found[partners >= 0] = rows[partners[partners >= 0]]
    return found


def _parts(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array.real, array.imag])
