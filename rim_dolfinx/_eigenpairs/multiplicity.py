"""Whether a few close eigenvalues are one: a multiple value, a Jordan block's ring, or zero."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rim_dolfinx._eigenpairs.bounds import SMALL
from rim_dolfinx._eigenpairs.clusters import HIGHEST_ORDER, SmallEigenproblem, pseudospectral_radius
from rim_dolfinx._eigenpairs.eigenvectors import lost_independence, with_vectors
from rim_dolfinx._eigenpairs.rayleigh import Quotient
from rim_dolfinx._eigenpairs.standard import ABOUT, GOOD, Eigenvalue, Standard
from rim_dolfinx._eigenpairs.zero import gap_after_zero
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.operator import Operator

WIDEST_RING = EPSILON ** (1 / HIGHEST_ORDER)


@dataclass(frozen=True)
class Setting:
    """What a quotient is judged against.

    Attributes:
        others: The eigenvalues that are not the quotient's, as far as they are known.
        saturated: Whether the quotient may hold only some of a cluster.
        side: Its `side_of_pairs`.
    """

    operator: Operator
    standard: Standard
    others: np.ndarray
    saturated: bool
    side: int


def side_of_pairs(own: np.ndarray, others: np.ndarray, operator: Operator) -> int:
    """1 or −1 if these are the upper or lower halves of conjugate pairs with others; else 0.

    A pair can be nearer the axis than its error bound, so only its partner tells it from a real
    value. Partners are each other's nearest mirror images.
    """
    side = int(np.sign(own[0].imag))
    if not (operator.real and others.size and np.all(side * own.imag > 0)):
        return 0
    gaps = np.abs(own.conj()[:, None] - others)
    partners = others[gaps.argmin(axis=1)]
    heights = np.minimum(side * own.imag, -side * partners.imag)
    return side if np.all(gaps.min(axis=1) < 2 * heights) else 0


class Spectrum:
    """The eigenvalues of one quotient, about their mean."""

    def __init__(self, quotient: Quotient, setting: Setting) -> None:
        self.quotient, self._setting = quotient, setting
        self.small = SmallEigenproblem(quotient.offsets)
        self._count = len(quotient.offsets)
        offset = np.trace(quotient.offsets).item() / self._count
        self._mean = complex(quotient.center + offset)
        self._nilpotent = quotient.offsets - offset * np.eye(self._count)
        self._deviations = self.small.values - offset
        self._spread = float(np.abs(self._deviations).max())
        self.tie = float(setting.standard.tie(quotient.normwise, abs(self._mean)))
        self.agree = self._spread <= setting.standard.resolution(abs(self._mean))
        self._uncertainty = quotient.error + quotient.rounding + self.tie
        self._duals = self.small.coordinates(np.eye(self._count))
        with np.errstate(over="ignore"):
            self._conditions = np.linalg.norm(self._duals, axis=1)
            # Copies of one value stay this near their mean. A chain of close neighbours need not.
            self.tight = bool(self._spread <= 2 * self._uncertainty * self._conditions.max())
        self.defective = bool(
            np.linalg.norm(self._nilpotent) > self._count * self._uncertainty
            and self.small.is_defective(np.arange(self._count))
        )

    def clusters(self, error: float, tie: float) -> list[np.ndarray]:
        if self._count == 1:
            return [np.zeros(1, int)]
        everyone = np.ones(self._count, bool)
        clusters = self.small.clusters(everyone, error * self.small.vectors, self._duals, tie)
        return [cluster.members for cluster in clusters]

    def as_one(self) -> Eigenvalue | None:
        """The values as one multiple eigenvalue, if they are that."""
        quotient, setting, mean = self.quotient, self._setting, self._mean
        rounding, radius = quotient.rounding, quotient.error + self._spread
        # No disc is smaller than that, and without a Jordan block its powers near it only slowly.
        enough = 0.0 if self.defective else 2 * radius
        bound, order = pseudospectral_radius(self._nilpotent, quotient.error, enough)
        if self.defective:
            rounding = pseudospectral_radius(self._nilpotent, rounding)[0]
            scatter = self._scatter()
            radius = quotient.error + (scatter if scatter > GOOD * abs(mean) else 0)
        elif self._count > 1:
            bound = min(bound, self._spread + quotient.error * self._conditions.max())
        if setting.saturated:
            bound = radius = max(bound, quotient.first_order)

        gap = self._next_after_zero()
        others = np.abs(setting.others)
        # The values that are zero to within rounding all keep their digits, or none does.
        extent = others[others < (gap or 0)].max(initial=abs(mean) + self._spread)
        if gap and (setting.standard.skips_zeros or extent <= GOOD ** (1 / order) * gap):
            # Half of a conjugate pair must stay off the axis, to stand for both.
            if not setting.side:
                mean, bound, radius = 0j, bound + abs(mean), radius + abs(mean)
        elif self.defective:
            widest = WIDEST_RING * max(abs(mean), quotient.pair.length)
            if not (radius <= GOOD * abs(mean) and self._spread <= widest):
                return None
        elif not self.agree:
            return None
        one = Eigenvalue(
            value=mean,
            errors=np.zeros(self._count),
            bound=bound,
            radius=radius,
            rounding=rounding,
            scale=gap or abs(mean),
            zero=gap is not None,
            drift=quotient.drift,
        )
        return self._with_vectors(self._on_axis(one))

    def _scatter(self) -> float:
        """How far from the mean some value is, beyond what a Jordan block's ring accounts for.

        A ring has no second moment, and the error bound of each of its values reaches the mean.
        """
        distances = np.abs(self._deviations)
        apart = distances > 2 * self._count * self._uncertainty * self._conditions
        return float(distances[apart].max(initial=np.sqrt(abs(np.sum(self._deviations**2)))))

    def _with_vectors(self, one: Eigenvalue) -> Eigenvalue:
        """With a vector for each copy, or with the fewer that a Jordan block has."""
        operator, standard = self._setting.operator, self._setting.standard
        given = partial(with_vectors, operator, standard, self.quotient)
        if not self.defective:
            identity = np.eye(self._count)
            one = given(one, identity, identity)
            if lost_independence(operator, one):
                turned = given(one, identity, identity, orthogonal=True)
                # Turning cancels digits, which polishing restores. A Jordan block would keep none.
                if turned.errors.max() <= max(standard.tol, GOOD):
                    return turned
            return one
        duals, singular, directions = np.linalg.svd(self._nilpotent)
        nullity = max(1, int(np.sum(singular <= self._count * self._uncertainty)))
        one = given(one, directions[-nullity:].conj().T, duals[:, -nullity:].conj())
        if self.agree and (one.provisional or (standard.vectors and operator.scaling is not None)):
            # Balancing can turn the vectors of two close values until they only look parallel.
            distinct = given(one, self.small.vectors, self._duals.T)
            parted = one.provisional or not lost_independence(operator, distinct)
            if parted and distinct.errors.max() <= standard.tol:
                return distinct
        return one

    def apart(self, error: float) -> list[Eigenvalue]:
        """Each value by itself, although this error in the quotient could swap them."""
        quotient, setting, small = self.quotient, self._setting, self.small
        disc = pseudospectral_radius(self._nilpotent, error)[0] + np.abs(self._deviations)
        bounds = np.minimum(disc, 2 * self._count * error * self._conditions)
        if setting.saturated:
            bounds = np.maximum(disc, quotient.first_order)
        found, values = [], quotient.center + small.values
        for number, (value, bound) in enumerate(zip(values.tolist(), bounds.tolist(), strict=True)):
            rounding = min(
                quotient.rounding * self._conditions[number], disc[number] + quotient.rounding
            )
            one = Eigenvalue(value, np.zeros(1), bound, bound, rounding, abs(value), drift=bound)
            if not side_of_pairs(values[[number]], np.delete(values, number), setting.operator):
                one = self._on_axis(one)
            sides = small.vectors[:, [number]], self._duals[[number]].T
            found.append(with_vectors(setting.operator, setting.standard, quotient, one, *sides))
        return found

    def _on_axis(self, one: Eigenvalue) -> Eigenvalue:
        """The value made real, if it is this near the axis and is its own conjugate."""
        setting, value = self._setting, one.value
        standard, height = setting.standard, abs(value.imag)
        if setting.side or not (setting.operator.real or setting.operator.hermitian):
            return one
        near = min(one.radius + standard.wanted(value), self.quotient.error + one.rounding)
        if height <= near and (
            one.copies > 1 or height <= one.radius < standard.edge_tolerance(one)
        ):
            bound, radius = one.bound + height, one.radius + height
            return replace(one, value=complex(value.real), bound=bound, radius=radius)
        return one

    def _next_after_zero(self) -> float | None:
        """The modulus of the next eigenvalue, if these are zero to within rounding."""
        quotient, setting = self.quotient, self._setting
        order = (
            pseudospectral_radius(self._nilpotent, self._uncertainty)[1] if self.defective else 1
        )
        top = abs(self._mean) + self._spread
        # Values that their errors do not join are no ring, however parallel their vectors are.
        ring = self.defective and len(self.clusters(self._uncertainty, 0.0)) == 1
        offset = abs(self._mean) if ring else top
        # An error as large as the place that was searched says nothing of where the values are.
        error = min(quotient.error, SMALL * quotient.pair.length)
        if offset > error + quotient.rounding + self.tie:
            return None
        scale = setting.operator.natural_scale
        rounding = ABOUT * max(quotient.rounding, self._spread)
        if not (np.isfinite(scale) or np.any(np.abs(setting.others) > max(top, rounding))):
            scale = quotient.pair.length
        return gap_after_zero(top, setting.others, scale, rounding, order)
