"""The scalar functions fⱼ of T(z) = Σ fⱼ(z) Aⱼ, called safely."""

from __future__ import annotations

import cmath
import copy
import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from itertools import product

from mpi4py import MPI

import numpy as np

from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.messages import bcast
from rim_dolfinx._regions import Box, Patch, Region
from rim_dolfinx._shifted.matrix_function import EPSILON, MatrixFunction

# A function's value may be off by this many roundings of its size.
FUNCTION_ROUNDING = 50 * EPSILON
# The step of a central difference that balances its two errors.
DIFFERENCE_STEP = EPSILON ** (1 / 3)


class Coefficients:
    """Evaluates the fⱼ. Every call is collective, and gives every rank the same values.

    Attributes:
        degree: The degree of a polynomial, else None.
        typical: The usual size of each fⱼ in the region.
        varying: Which fⱼ are not constant.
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
        self.varying = np.any(values != values[0], axis=0) | (samples[0] == samples[-1])
        self.real = self.are_real_in(region._bounds)

    def are_real_in(self, box: Box) -> bool:
        """Whether fⱼ(z̄) is the conjugate of fⱼ(z) throughout the box.

        The difference is largest on the boundary, by the maximum principle, or else beside a pole.
        """
        if self._functions is None:
            return True
        points = np.append(_boundary_samples(box), _samples(box))
        values, mirrored = self(points), self(points.conj()).conj()
        finite = np.isfinite(values)
        if not np.array_equal(finite, np.isfinite(mirrored)):
            return False
        values, mirrored = values[finite], mirrored[finite]
        return bool(np.all(np.abs(mirrored - values) <= FUNCTION_ROUNDING * np.abs(values)))

    def on(self, comm: MPI.Intracomm) -> Coefficients:
        """The same functions, for some of the ranks."""
        twin = copy.copy(self)
        twin._comm = comm
        return twin

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """fⱼ(z), a row per point; not finite at a pole, or where an fⱼ fails outside the region.

        Raises:
            ValueError: If an fⱼ raises or returns NaN in the region.
        """
        if self._functions is None:
            return np.asarray(points[:, None] ** self._powers)
        with on_every_rank(self._comm), np.errstate(all="ignore"):
            values = self._evaluated(points.astype(complex))
        return np.asarray(bcast(self._comm, values)).reshape(-1, self._powers.size)

    def _evaluated(self, points: np.ndarray) -> np.ndarray:
        functions, places = self._functions or (), points.tolist()
        with suppress(Exception):
            values = np.array([complex(f(z)) for z in places for f in functions], complex)
            if not np.isnan(values).any():
                return values
        # Only where one fails does it matter whether the point is in the region.
        inside = self._region._distance(points) == 0
        calls = product(zip(places, inside, strict=True), enumerate(functions))
        return np.array([_call(index, f, z, strict) for (z, strict), (index, f) in calls], complex)

    def remainders(self, z: complex, values: np.ndarray) -> np.ndarray:
        """What these rounded powers of z lack; zero for other functions, which cannot tell."""
        missing = np.zeros(len(values), complex)
        if self._functions is None:
            x, y, re, im = Fraction(z.real), Fraction(z.imag), Fraction(1), Fraction(0)
            for power, value in enumerate(values):
                missing[power] = complex(re - Fraction(value.real), im - Fraction(value.imag))
                re, im = re * x - im * y, re * y + im * x
        return missing if np.iscomplexobj(values) else missing.real

    def derivatives(self, points: np.ndarray, length: float) -> np.ndarray:
        """fⱼ′(z), a row per point, where the fⱼ are smooth on the scale of `length`."""
        if self._functions is None:
            return np.asarray(self._powers * points[:, None] ** np.maximum(self._powers - 1, 0))
        step = DIFFERENCE_STEP * (DIFFERENCE_STEP * np.abs(points) + length)
        return np.asarray((self(points + step) - self(points - step)) / (2 * step[:, None]))

    def expansion(self, center: complex, length: float) -> Expansion:
        """The Taylor series about a point, good for matrices whose norm is up to `length`."""
        if self._functions is None:
            count = self._powers.size
            return Expansion(Expansion.of_powers(count, center), 1.0, np.zeros(count))
        return Expansion.of(self, center, length)


class Expansion:
    """fⱼ(center + radius ζ) = Σₚ terms[p, j] ζᵖ.

    Attributes:
        noise: The error of each fⱼ as it is computed near the centre.
        reach: How far from the centre the series holds.
    """

    # The series is cut at half as many terms as there are samples.
    SAMPLES = 48

    def __init__(
        self, terms: np.ndarray, radius: float, noise: np.ndarray, reach: float = np.inf
    ) -> None:
        self.terms, self.radius, self.noise, self.reach = terms, radius, noise, reach

    @staticmethod
    def of_powers(count: int, center: complex) -> np.ndarray:
        """The terms of 1, z, z², … for a radius of one."""
        powers = np.array([center]) ** np.arange(count)
        return np.array(
            [[math.comb(j, p) * powers[abs(j - p)] for j in range(count)] for p in range(count)]
        )

    @classmethod
    def of(cls, f: Callable[[np.ndarray], np.ndarray], center: complex, radius: float) -> Expansion:
        """By Cauchy's formula, on the largest circle up to this radius that will do."""
        circle, half = np.exp(2j * np.pi * np.arange(cls.SAMPLES) / cls.SAMPLES), cls.SAMPLES // 2

        def series(radius: float) -> np.ndarray:
            with np.errstate(all="ignore"):
                return np.fft.fft(f(center + radius * circle), axis=0) / cls.SAMPLES

        radius = max(radius, DIFFERENCE_STEP * abs(center))
        # Cancellation inside a function shows only in its values.
        noise = np.abs(series(DIFFERENCE_STEP * radius)[half:]).sum(axis=0)
        smallest = DIFFERENCE_STEP * radius
        while True:
            terms = series(radius)
            rounding = noise + FUNCTION_ROUNDING * np.abs(terms).max(axis=0)
            if np.all(np.abs(terms[half:]) <= rounding) and np.isfinite(rounding).all():
                break
            if (radius := radius / 4) < smallest:
                noise = np.full(noise.shape, np.inf)
                break
        terms[1:][np.abs(terms[1:]) <= np.abs(terms[half:]).max(axis=0)] = 0
        terms[0] = f(np.array([center]))[0]
        return cls(np.nan_to_num(terms[:half], posinf=0, neginf=0), radius, noise, radius)


def _samples(box: Box) -> np.ndarray:
    """At irrational fractions of the sides, which miss round-numbered poles."""
    fractions = np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0]) % 1
    re, im = box.left + fractions * box.width, box.bottom + fractions * box.height
    return np.asarray(re[:, None] + 1j * im).ravel()


def _boundary_samples(box: Box) -> np.ndarray:
    """As many as a rational fit is checked on, crowding into the corners without touching them."""
    count = 160
    edge = (1 - np.cos(np.pi * (np.arange(count) + np.sqrt(2) - 1) / count)) / 2
    return Patch(box).boundary((np.arange(4)[:, None] + edge).ravel())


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
