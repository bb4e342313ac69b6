"""From a Rayleigh quotient to distinct eigenvalues, each with all the digits that it can have."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from rim_dolfinx._eigenpairs.bounds import SMALL
from rim_dolfinx._eigenpairs.clusters import HIGHEST_ORDER, SmallEigenproblem, overlapping
from rim_dolfinx._eigenpairs.multiplicity import Setting, Spectrum, side_of_pairs
from rim_dolfinx._eigenpairs.polishing import polished
from rim_dolfinx._eigenpairs.rayleigh import InvariantPair, Quotient, quotients
from rim_dolfinx._eigenpairs.standard import GOOD, SLACK, Eigenvalue
from rim_dolfinx._shifted.solver import ShiftedSolver
from rim_dolfinx._shifted.tall import product


@dataclass(frozen=True)
class Resolver(Setting):
    """Parts a quotient until each part is one eigenvalue.

    Attributes:
        mirrored: Whether the right vectors stand in for the left ones.
    """

    mirrored: bool

    def resolve(self, quotient: Quotient, left: InvariantPair | None) -> list[Eigenvalue]:
        """The eigenvalues; of a real problem, those of the upper half-plane."""
        return self._upper(self._resolved(quotient, left))

    def _resolved(self, quotient: Quotient, left: InvariantPair | None) -> list[Eigenvalue]:
        spectrum = Spectrum(self._sharpened(quotient, left), self)
        quotient = spectrum.quotient
        beyond_rounding = spectrum.clusters(quotient.error + quotient.rounding, spectrum.tie)
        whole = spectrum.as_one() if len(beyond_rounding) == 1 else None
        if whole and whole.provisional and not whole.good:
            whole = None
        if self.saturated:
            return self._sided([whole] if whole else spectrum.apart(quotient.error))
        if whole and (whole.copies == 1 or (spectrum.agree and spectrum.tight)):
            return self._sided([whole])
        if len(beyond_rounding) > 1:
            return list(chain(*self._parted(spectrum, beyond_rounding)))
        return self._within_rounding(spectrum, whole)

    def _within_rounding(self, spectrum: Spectrum, whole: Eigenvalue | None) -> list[Eigenvalue]:
        """Values that the rounding of the entries could have parted, or else distinct ones."""
        quotient, small = spectrum.quotient, spectrum.small
        meaningless = spectrum.defective and len(small.values) > HIGHEST_ORDER
        if len(distinct := spectrum.clusters(quotient.error, 0.0)) > 1:
            # The whole's rounding mixes the members' vectors, so only their own may link them.
            parts = self._parted(spectrum, distinct)
            linked = _linked_by_rounding(small, distinct, parts)
            if 1 < len(linked) < len(distinct):
                return list(chain(*self._parted(spectrum, linked)))
            whole = whole if whole and _stands_for(whole, list(chain(*parts))) else None
            if len(linked) > 1 or not (whole or meaningless):
                return list(chain(*parts))
        error = quotient.error + meaningless * quotient.rounding
        return self._sided([whole] if whole else spectrum.apart(error))

    def _upper(self, found: list[Eigenvalue]) -> list[Eigenvalue]:
        """A doubtful value below the axis may be a real one, unless its conjugate is there too."""
        if not self.operator.real:
            return found
        values = np.append([one.value for one in found], self.others)
        upper = []
        for number, one in enumerate(found):
            if one.value.imag >= 0:
                upper.append(one)
            elif not (one.good or one.bound < -one.value.imag):
                paired = side_of_pairs(values[[number]], np.delete(values, number), self.operator)
                real = replace(one, value=complex(one.value.real))
                upper += [] if paired else [real.widened(one.bound - one.value.imag)]
        return upper

    def _sided(self, found: list[Eigenvalue]) -> list[Eigenvalue]:
        """Refinement can carry half of a pair across the axis, onto its partner."""
        return [one.conjugate() if self.side * one.value.imag < 0 else one for one in found]

    def _narrowed(self, values: np.ndarray, members: np.ndarray) -> Resolver:
        """For some of these values."""
        others = np.append(self.others, np.delete(values, members))
        side = self.side or side_of_pairs(values[members], others, self.operator)
        return replace(self, others=others, side=side)

    def _parted(self, spectrum: Spectrum, clusters: list[np.ndarray]) -> list[list[Eigenvalue]]:
        """Each cluster from a quotient of its own, whose bounds follow its own vectors."""
        quotient, small = spectrum.quotient, spectrum.small
        parts: list[list[Eigenvalue]] = []
        for members, pairs in zip(clusters, _restrictions(quotient, small, clusters), strict=True):
            narrower = self._narrowed(quotient.center + small.values, members)
            parts.append(narrower._from_pairs(*pairs) if pairs else [])
        return parts

    def _from_pairs(self, right: InvariantPair, partner: InvariantPair) -> list[Eigenvalue]:
        left = None if self.mirrored else partner
        return self._resolved(next(quotients(self.operator, [right], [left])), left)

    def polish(self, quotient: Quotient, solver: ShiftedSolver) -> list[Eigenvalue] | None:
        """The eigenvalues after each has been polished; None if one cannot be."""
        small = SmallEigenproblem(quotient.offsets)
        values, singles = (
            quotient.center + small.values,
            list(np.arange(len(small.values))[:, None]),
        )
        close = overlapping(values, np.sqrt(GOOD) / 2 * np.abs(values))
        clusters, found = small.linked(singles, close), []
        for members, pairs in zip(clusters, _restrictions(quotient, small, clusters), strict=True):
            if pairs is None:
                continue
            narrower = replace(self._narrowed(values, members), mirrored=False)
            gaps = np.abs(narrower.others[:, None] - values[members])
            gap = gaps.min(initial=quotient.pair.length)
            if small.is_defective(members) or not (pairs := polished(solver, *pairs, gap)):
                return None
            found += narrower._from_pairs(*pairs)
        return self._upper(found)

    def _sharpened(self, quotient: Quotient, left: InvariantPair | None) -> Quotient:
        """In extra precision, if that of the products is what limits the digits."""
        values = quotient.center + SmallEigenproblem(quotient.offsets).values
        if self.standard.skips_zeros and np.abs(values).max() <= quotient.rounding:
            return quotient
        wanted = self.standard.wanted(min(values, key=abs))
        if len(values) == 1:
            wanted = self.standard.enough(values[0], quotient.error) / 2
        spread = np.abs(values - quotient.center).max() if len(values) > 1 else np.inf
        for depth in range(1, self.operator.deepest + 1):
            # A Jordan block's ring is a root of the error, so it needs every digit.
            ring = np.linalg.norm(quotient.offsets) > max(SLACK * quotient.error, spread / SMALL)
            if quotient.arithmetic <= wanted and not ring:
                break
            (quotient,) = quotients(self.operator, [quotient.pair], [left], depth)
        return quotient


def _stands_for(whole: Eigenvalue, parts: list[Eigenvalue]) -> bool:
    """Zero's own rounding must not swallow a value that its bound tells from zero."""
    nonzero = any(abs(one.value) > one.bound + one.rounding for one in parts)
    return not (whole.provisional or (whole.zero and nonzero))


def _restrictions(
    quotient: Quotient, small: SmallEigenproblem, clusters: list[np.ndarray]
) -> Iterator[tuple[InvariantPair, InvariantPair] | None]:
    """The right and left pair of each cluster; None for the lower of two that are conjugate."""
    _, bases, blocks = zip(*map(small.subspace, clusters), strict=True)
    ends = np.cumsum([len(block) for block in blocks])
    duals = np.split(np.linalg.inv(np.hstack(bases)), ends[:-1])
    for members, basis, block, dual in zip(clusters, bases, blocks, duals, strict=True):
        if small.real and small.values[members].imag.max() < 0:
            yield None
            continue
        gaps = np.abs(np.delete(small.values, members)[:, None] - small.values[members])
        condition = float(np.linalg.norm(dual, 2))
        error, coupling = condition * quotient.error, condition * quotient.pair.coupling
        angle = quotient.pair.angle + error / gaps.min(initial=np.inf)
        vectors = product(quotient.pair.vectors, basis)
        right = InvariantPair.of(vectors, block, angle, error, quotient.pair.length)
        right = replace(right, center=right.center + quotient.center, coupling=coupling)
        dual = dual.real if np.isrealobj(basis) else dual
        yield right, replace(right, vectors=product(quotient.left, dual.T), offsets=right.offsets.T)


def _linked_by_rounding(
    small: SmallEigenproblem, clusters: list[np.ndarray], parts: list[list[Eigenvalue]]
) -> list[np.ndarray]:
    """The clusters, joined where the rounding of their own eigenvalues reaches across."""
    means = np.array([small.values[members].mean() for members in clusters])
    reaches = np.array([2 * max((one.rounding for one in part), default=0) for part in parts])
    zero = np.array([bool(part) and all(one.zero for one in part) for part in parts])
    links = overlapping(means, reaches) | np.outer(zero, zero)
    return [np.concatenate([clusters[i] for i in group]) for group in small.linked(clusters, links)]
