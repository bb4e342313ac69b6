"""Measured eigenvalues, and how far a spectrum is from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import fdtri

from rim_dolfinx._regions import Rectangle

# Two parameters fit about as well unless an F test tells them apart with this confidence.
CONFIDENCE = 0.99
# A relative misfit that is as good as none.
EXACT = 1e-6


@dataclass(frozen=True, eq=False)
class Measurements:
    """Each is taken to have the same relative error."""

    values: np.ndarray

    @cached_property
    def scales(self) -> np.ndarray:
        """What each error is relative to."""
        sizes = np.abs(self.values)
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    @property
    def numbers(self) -> int:
        """How many real numbers were measured."""
        return self.values.size + int(np.count_nonzero(self.values.imag))

    def window(self, margin: float) -> Rectangle:
        """A region that holds whatever is within this relative distance of a measured value."""
        re, im, room = self.values.real, self.values.imag, margin * self.scales
        # Few eigenvalues lie below the lowest, and to know that none does rules out much.
        lowest = np.minimum(re - room, re * (1 - min(2.5 * margin, 0.9)))
        return Rectangle((lowest.min(), (re + room).max()), ((im - room).min(), (im + room).max()))

    def match(self, spectrum: np.ndarray) -> np.ndarray:
        """The place of each one's partner, or −1. No copy of an eigenvalue serves twice."""
        costs = np.abs((spectrum - self.values[:, None]) / self.scales[:, None]) ** 2
        rows, columns = linear_sum_assignment(costs)
        partners = np.full(self.values.size, -1)
        partners[rows] = columns
        return partners

    def residuals(self, spectrum: np.ndarray, partners: np.ndarray) -> np.ndarray:
        """The real and then the imaginary parts; as if 100% off where there is no partner."""
        relative = (np.append(spectrum, 0)[partners] - self.values) / self.scales
        return _parts(np.where(partners < 0, 1, relative))

    def jacobian(self, slopes: np.ndarray, partners: np.ndarray) -> np.ndarray:
        """That of the residuals, from a row of slopes for each eigenvalue."""
        return _parts(np.pad(slopes, ((0, 1), (0, 0)))[partners] / self.scales[:, None])

    def tolerated(self, misfit: float, unknowns: int) -> float:
        """The largest norm of the residuals that is about as good as this, the least."""
        spare = self.numbers - unknowns
        ratio = 1 + unknowns / spare * fdtri(unknowns, spare, CONFIDENCE) if spare else 1
        return float(np.sqrt(ratio * misfit**2 + self.values.size * EXACT**2))


def _parts(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array.real, array.imag])
