"""An eigenvalue with its error bound, and the standard that it is held to."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from rim_dolfinx._eigenpairs.bounds import SMALL
from rim_dolfinx._eigenpairs.zero import Kernel, is_clear_of_zero
from rim_dolfinx._regions import Region
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING

# In a complete result, each value is good to this share of its own modulus.
GOOD = 1e-5
# More solves are spent on a value only if it is this many times less accurate than is wanted.
SLACK = 100.0
# Values that rounding may have split are one if they agree to this many times `tol`.
ABOUT = 10.0


@dataclass(frozen=True)
class Eigenvalue:
    """An eigenvalue with all its copies. Of a real problem's conjugate pair, the upper one.

    Attributes:
        errors: The backward error of each copy.
        bound: How far each of the stored matrices' eigenvalues may be from `value`.
        radius: How far their mean may be. It is less than `bound` for a Jordan block's ring.
        rounding: How far the rounding of the matrices' entries may have moved them.
        scale: The modulus; if `zero`, that of the next eigenvalue.
        zero: Whether it is zero to within rounding.
        drift: The part of `radius` that better eigenvectors would remove.
        provisional: Whether it is taken for a Jordan block that rounding does not account for.
        vectors: This rank's rows of the eigenvectors, a column per copy.
        left: Those of the left eigenvectors.
        conditions: The condition number of each copy, if there are left eigenvectors.
        left_error: The largest backward error of those.
    """

    value: complex
    errors: np.ndarray
    bound: float
    radius: float
    rounding: float = 0.0
    scale: float = 0.0
    zero: bool = False
    drift: float = 0.0
    provisional: bool = False
    vectors: np.ndarray | None = None
    left: np.ndarray | None = None
    conditions: np.ndarray | None = None
    left_error: float = 0.0

    @property
    def copies(self) -> int:
        return len(self.errors)

    @property
    def is_ring(self) -> bool:
        """Whether it stands for a Jordan block's values, whose mean is known far better."""
        return self.bound > 2 * self.radius

    @property
    def good(self) -> bool:
        """Whether it may stand in a complete result."""
        if self.zero and self.provisional:
            return self.bound <= GOOD * self.scale
        if self.zero and self.drift <= self.rounding + EPSILON * self.scale:
            return True
        return self.radius <= GOOD * abs(self.value)

    def conjugate(self) -> Eigenvalue:
        vectors, left = (None if x is None else x.conj() for x in (self.vectors, self.left))
        return replace(self, value=self.value.conjugate(), vectors=vectors, left=left)

    def widened(self, error: float) -> Eigenvalue:
        """With bounds of at least this error."""
        return replace(self, bound=max(self.bound, error), radius=max(self.radius, error))

    def bare(self) -> Eigenvalue:
        """Without its vectors."""
        return replace(self, vectors=None, left=None)


@dataclass(frozen=True)
class Standard:
    """What the user asks of each eigenpair.

    Attributes:
        tol: The largest backward error.
        vectors: Whether to keep the eigenvectors.
        left: Whether left eigenvectors are wanted.
        region: Whose boundary the values must be placed against, if it is known yet.
        kernel: What is to be skipped, if anything.
    """

    tol: float
    vectors: bool = False
    left: bool = False
    region: Region | None = None
    kernel: Kernel | None = None

    @property
    def digits(self) -> float:
        """The relative accuracy to aim at. Multiplicities need it, however loose `tol` is."""
        return min(self.tol, math.sqrt(EPSILON))

    @property
    def size(self) -> float:
        """The region's."""
        return self.region._bounds.size if self.region else math.inf

    @property
    def on_axis(self) -> bool:
        """Whether the region is a stretch of the real axis."""
        return bool(self.region and self.region._bounds.bottom == self.region._bounds.top == 0)

    @property
    def large_kernel(self) -> Kernel | None:
        """The kernel, if its copies are not to be computed."""
        return self.kernel if self.kernel and self.kernel.large else None

    @property
    def skips_zeros(self) -> bool:
        """Whether a computed zero is dropped, as it is not in a region clear of the kernel."""
        return bool(self.kernel and self.kernel.holds(0, zero=True))

    def resolution(self, moduli: Any) -> Any:
        """How far from their mean values may be that are reported as one."""
        return ABOUT * self.digits * moduli

    def tie(self, normwise: Any, moduli: Any) -> Any:
        """Rounding at the size of the largest entries also splits values, if only slightly."""
        return np.minimum(normwise, self.digits / SLACK * moduli)

    def wanted(self, value: complex) -> float:
        """The error that leaves a value its digits and its place in the region."""
        return max(min(self.digits * abs(value), GOOD * self.size), 4 * ROUNDING * abs(value))

    def enough(self, value: complex, error: float) -> float:
        """The error below which a value with this one is not worth more work."""
        astride = 0 < self.distance(value) <= error
        return self.wanted(value) * (1 if astride else SLACK)

    def is_sharp(self, one: Eigenvalue) -> bool:
        """Whether more work would give the user nothing."""
        if one.provisional:
            return False
        if one.zero and one.value == 0:
            return one.drift <= one.rounding + self.digits * EPSILON * one.scale
        return one.radius <= self.enough(one.value, one.radius)

    def is_met(self, one: Eigenvalue) -> bool:
        """Whether a definite pencil's eigenpair has all that is asked of it."""
        sharp = (one.zero and one.value == 0) or self.is_sharp(one)
        return one.good and sharp and one.errors.max() <= self.tol

    def has_false_zeros(self, found: list[Eigenvalue]) -> bool:
        """Whether more pass for zero than the kernel was measured to have, as from a far shift."""
        zeros = sum(one.copies for one in found if one.zero)
        return bool(self.kernel and self.kernel.radius and zeros > self.kernel.copies)

    def admits(self, one: Eigenvalue, hermitian: bool) -> bool:
        """Whether the value belongs to the region, or did before the entries were rounded."""
        places = [one.value]
        if one.zero:
            places.append(0j)
        # Rounding scatters a Jordan block's ring, but not its mean.
        if (hermitian or self.on_axis) and abs(one.value.imag) <= one.rounding and not one.is_ring:
            places.append(complex(one.value.real))
        allowance = min(
            one.radius + one.rounding, max(self.edge_tolerance(one), self._negligible(one))
        )
        if one.good:
            allowance = max(allowance, one.radius)
        return min(map(self.distance, places)) <= allowance

    def is_placed(self, one: Eigenvalue) -> bool:
        """False if only its error bound brings a value from well outside into the region."""
        if one.zero and not (self.region and is_clear_of_zero(self.region)):
            return True
        return not self.edge_tolerance(one) < self.distance(one.value) <= one.radius

    def edge_tolerance(self, one: Eigenvalue) -> float:
        """How far outside the region a value may be, and still count as on its boundary."""
        modulus = abs(one.value)
        return max(min(GOOD * modulus, SLACK * GOOD * self.size), self.digits * modulus)

    def _negligible(self, one: Eigenvalue) -> float:
        """What is nothing beside the region. Near zero, that can be many of a value's digits."""
        return min(self.digits / SLACK * self.size, SMALL * abs(one.value))

    def distance(self, z: complex) -> float:
        """From the region; zero while that is not known."""
        return float(self.region._distance(np.array(z))) if self.region else 0.0


def polynomial_root(
    entry: Polynomial, value: complex, copies: int, standard: Standard
) -> Eigenvalue:
    """A simple root of a scalar polynomial, as the eigenvalue of so many equal rows."""
    size, slope = Polynomial(np.abs(entry.coef))(abs(value)), abs(entry.deriv()(value))
    defect, rounding = abs(entry(value)), float(ROUNDING * size / slope)
    bound = float(2 * defect / slope + rounding)
    errors = np.full(copies, defect / (size or 1))
    conditions = np.full(copies, size / slope) if standard.left else None
    return Eigenvalue(
        complex(value), errors, bound, bound, rounding, abs(value), conditions=conditions
    )
