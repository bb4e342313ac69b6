"""The scalar functions fⱼ of T(z) = Σ fⱼ(z) Aⱼ, called safely."""

import cmath
from collections.abc import Callable

import numpy as np

from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._regions import Box, Region
from rim_dolfinx._shifted.matrix_function import MatrixFunction

# fⱼ(z̄) and the conjugate of fⱼ(z) may differ by a few roundings and still count as equal.
CONJUGATE_TOLERANCE = 1e-14
# Irrational fractions of the region's sides: samples there miss round-numbered poles.
SAMPLE_FRACTIONS = (np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0]) % 1).tolist()
# The central difference's step relative to |z|: about the cube root of the rounding unit.
DIFFERENCE_STEP = 1e-6


class Coefficients:
    """Evaluates the fⱼ. Every call is collective, and gives every rank the same values.

    Attributes:
        degree: The degree of a polynomial, else None.
        typical: The usual size of each fⱼ in the region.
        real: Whether fⱼ(z̄) is the conjugate of fⱼ(z).
    """

    def __init__(self, function: MatrixFunction, region: Region) -> None:
        self._comm, self._functions, self._region = function.comm, function.functions, region
        self._powers = np.arange(len(function.matrices))
        self.degree = len(function.matrices) - 1 if function.functions is None else None
        samples = _samples(region._bounds)
        values = self(samples)
        finite = np.isfinite(values).all(axis=1)
        sizes = np.abs(values[finite]) if finite.any() else np.ones(values.shape)
        self.typical = np.median(sizes, axis=0)
        with np.errstate(invalid="ignore"):
            mismatch = np.abs(self(samples.conj()) - values.conj())
        self.real = bool(np.all(mismatch <= CONJUGATE_TOLERANCE * np.abs(values)))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """fⱼ(z), a row per point; not finite at a pole, or where an fⱼ fails outside the region.

        Raises:
            ValueError: If an fⱼ raises or returns NaN in the region.
        """
        if self._functions is None:
            return np.asarray(points[:, None] ** self._powers)
        inside = self._region._distance(points) == 0
        with on_every_rank(self._comm), np.errstate(all="ignore"):
            values = [
                [_call(index, f, complex(z), strict) for index, f in enumerate(self._functions)]
                for z, strict in zip(points, inside, strict=True)
            ]
        return np.array(self._comm.bcast(values), dtype=complex).reshape(-1, self._powers.size)

    def derivatives(self, points: np.ndarray, length: float) -> np.ndarray:
        """fⱼ′(z), a row per point, where the fⱼ are smooth on the scale of `length`."""
        if self._functions is None:
            return np.asarray(self._powers * points[:, None] ** np.maximum(self._powers - 1, 0))
        step = DIFFERENCE_STEP * (np.abs(points) + length)
        return np.asarray((self(points + step) - self(points - step)) / (2 * step[:, None]))


def _samples(box: Box) -> np.ndarray:
    re = [box.left + fraction * box.width for fraction in SAMPLE_FRACTIONS]
    im = [box.bottom + fraction * box.height for fraction in SAMPLE_FRACTIONS]
    return np.array([complex(x, y) for x in re for y in im])


def _call(index: int, f: Callable[[complex], complex], z: complex, strict: bool) -> complex:
    try:
        value = complex(f(z))
    except Exception as error:
        if not strict or isinstance(error, OverflowError):
            return complex(np.inf)
        raise ValueError(
            f"the function of term {index} raised {type(error).__name__} at λ = {z:.6g}: {error}; "
            "it must take a complex number in the region and return one"
        ) from error
    if strict and cmath.isnan(value) and not cmath.isinf(value):
        raise ValueError(
            f"the function of term {index} returned NaN at λ = {z:.6g}; "
            "it must be finite throughout the region"
        )
    return value
