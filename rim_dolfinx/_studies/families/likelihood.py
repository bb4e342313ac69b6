"""How likely the measured values are, given a spectrum.

Each is one of the N eigenvalues in the measured range, each as likely, plus Gaussian noise; or else
a false peak anywhere in that range. A dense spectrum comes near any number, and pays for that with
the factor 1/N. A cost is minus the logarithm of a likelihood.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, fdtri

from rim_dolfinx._studies.families.misfit import EXACT, OUTLIER, Measurements

# The prior probabilities: that a value is a false peak; that an eigenvalue is missing although the
# lowest were measured; and that the noise is larger than the user says.
FALSE_PEAK, MISSED, UNDERSTATED = 0.1, 1e-3, 0.01
# A parameter competes with the best unless its cost is higher by this much: odds of 100 to 1.
DECISIVE = math.log(100)
# The confidence of the region about a parameter that its standard errors account for.
CONFIDENCE = 0.99
# Eigenvalues this close, relatively, are one peak: a mesh splits a multiple one by about as much.
SPLIT = 1e-3
# So are those within the first number of standard deviations. The second is how far noise reaches.
UNRESOLVED, STRAY = 0.5, 2
# False peaks spread over at least this range of log |λ|, however close the measured values are.
NARROWEST = 0.1


@dataclass(frozen=True, eq=False)
class Explanation:
    """The measured values as some of a spectrum's, and so many unknowns fitted to them."""

    measured: Measurements
    spectrum: np.ndarray
    partners: np.ndarray
    unknowns: int

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.measured.residuals(self.spectrum, self.partners)

    @cached_property
    def misfit(self) -> float:
        """The norm of the residuals."""
        return float(np.linalg.norm(self.residuals))

    @cached_property
    def outliers(self) -> np.ndarray:
        """Which are taken for false peaks."""
        return np.asarray(self.partners == OUTLIER)

    @cached_property
    def spare(self) -> int:
        """The degrees of freedom of the residuals."""
        return int(self.measured.numbers[~self.outliers].sum()) - self.unknowns

    @property
    def scatter(self) -> float:
        """The standard deviation that the residuals show."""
        return self.misfit / math.sqrt(max(self.spare, 1))

    @property
    def within_noise(self) -> bool:
        """Whether the noise is known, and a χ² test at 99.9% lets it account for the misfit."""
        allowed = self.measured.deviation**2 * chdtri(max(self.spare, 1), (1 - CONFIDENCE) / 10)
        return bool(self.misfit**2 < allowed)

    @cached_property
    def unseen(self) -> float:
        """The number of peaks that were not measured, where they could have been."""
        measured, matched = self.measured, self.partners[self.partners >= 0]
        deviation = max(measured.deviation, self.scatter)
        width, reach = max(SPLIT, UNRESOLVED * deviation), max(SPLIT, STRAY * deviation)
        others = np.delete(self.spectrum, matched)
        others = others[measured.span.distance(others) <= reach * np.abs(others)]
        if measured.lowest:
            others = others[np.abs(others) < (1 - reach) * measured.scales[~self.outliers].max()]
        return peaks(others, self.spectrum[matched], width)

    def cost(self, misfit: float) -> float:
        """If the norm of the residuals were this."""
        measured = self.measured
        true = int(np.sum(~self.outliers))
        exact = EXACT * math.sqrt(measured.values.size)
        if measured.lowest:
            choice = math.lgamma(true + 1) - self.unseen * math.log(MISSED)
        elif measured.noise is None and misfit <= exact:
            choice = 0  # Chance is never exact, so the spectrum repeats itself: all are as good.
        else:
            choice = math.lgamma(true + self.unseen + 1) - math.lgamma(self.unseen + 1)
        return choice + self._false_peaks + self._noise(misfit, exact)

    def room(self) -> float:
        """How far the residuals may move before the standard errors no longer account for it."""
        if self.within_noise:
            return float(self.measured.deviation * np.sqrt(chdtri(self.unknowns, 1 - CONFIDENCE)))
        quantile = fdtri(self.unknowns, self.spare, CONFIDENCE) if self.spare else 0
        return float(max(self.scatter * np.sqrt(self.unknowns * quantile), 10 * EXACT))

    @cached_property
    def _false_peaks(self) -> float:
        measured = self.measured
        spread = max(float(np.ptp(np.log(measured.scales))), NARROWEST)
        costs = measured.numbers * np.log(spread * measured.weights)
        return float(np.sum(costs[self.outliers] - math.log(FALSE_PEAK / (1 - FALSE_PEAK))))

    def _noise(self, misfit: float, exact: float) -> float:
        deviation, spare = self.measured.deviation, max(self.spare, 1)
        # Over all standard deviations from EXACT to 1, with a uniform prior in their logarithm.
        squares = max(misfit**2, spare * deviation**2 or exact**2)
        unknown = spare / 2 * math.log(math.pi * squares) - math.lgamma(spare / 2)
        unknown += math.log(-2 * math.log(EXACT))
        if not deviation:
            return unknown
        known = (misfit / deviation) ** 2 / 2 + spare / 2 * math.log(2 * math.pi * deviation**2)
        return -float(np.logaddexp(-known, math.log(UNDERSTATED) - unknown))


def peaks(values: np.ndarray, known: np.ndarray, width: float) -> float:
    """How many peaks of this relative width the values make, besides those of the known ones."""
    reach = width * np.abs(values)[:, None]
    new = ~np.any(np.abs(values[:, None] - known) <= reach, axis=1)
    neighbours = np.abs(values[new, None] - values[new]) <= reach[new]
    return float(np.sum(1 / neighbours.sum(axis=1)))


def ranks(matches: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """The place of each among the distinct eigenvalues, from 1 for the least modulus."""
    lower = (spectrum[np.abs(spectrum) < abs(z)] for z in matches)
    counts = [peaks(values, z, SPLIT) for values, z in zip(lower, matches[:, None], strict=True)]
    return np.asarray(1 + np.round(counts))
