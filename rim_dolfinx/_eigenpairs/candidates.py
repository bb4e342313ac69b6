"""Refine the candidates of one small eigenproblem, and judge which can be vouched for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rim_dolfinx._eigenpairs.bounds import SMALL
from rim_dolfinx._eigenpairs.clusters import overlapping
from rim_dolfinx._eigenpairs.grouping import (
    MOST_REFINED_TOGETHER,
    Candidate,
    Trouble,
    grouped,
    joined,
)
from rim_dolfinx._eigenpairs.model import Model
from rim_dolfinx._eigenpairs.multiplicity import WIDEST_RING, side_of_pairs
from rim_dolfinx._eigenpairs.probes import WEIGHT_THRESHOLD, spare_probes, weight_threshold
from rim_dolfinx._eigenpairs.rayleigh import InvariantPair, quotients
from rim_dolfinx._eigenpairs.resolving import Resolver
from rim_dolfinx._eigenpairs.standard import ABOUT, GOOD, SLACK, Eigenvalue, Standard
from rim_dolfinx._regions import Patch
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.sampled import SampledOperator
from rim_dolfinx._shifted.solver import ShiftedSolver

# Eigenvectors are formed and checked this many bytes at a time, in strips of eight or half of one.
BATCH_BYTES = 5_000_000


class Candidates:
    """The clusters of one model, refined and judged as they are needed."""

    def __init__(
        self,
        operator: Operator | SampledOperator,
        standard: Standard,
        model: Model,
        chosen: np.ndarray,
    ) -> None:
        self.operator, self._standard, self.model = operator, standard, model
        self.all = grouped(operator, standard, model, chosen)
        for one in self.all:
            if self._is_saturated(one) and not (one.trouble or one.kernel):
                one.trouble = Trouble.SATURATED
        copies = (one.copies for one in self.all if not (one.trouble or one.kernel))
        # A callable's samples are rounded for good, so it needs all the room that the odds allow.
        most = WEIGHT_THRESHOLD if operator.deepest else SMALL
        self.weight_threshold = weight_threshold(
            model.probes, max(copies, default=0), model.circular, most
        )
        self.deflated = np.zeros(model.values.size, dtype=bool)
        for one in self.all:
            self.deflated[one.members] = one.trouble is None

    def in_trouble(self, patch: Patch) -> list[Candidate]:
        """Those with a trouble, as far as is known yet, that may belong to the patch."""
        return [one for one in self.all if one.trouble and patch.distance(one.value) <= one.reach]

    def meets_pseudospectrum(self, patch: Patch) -> bool:
        """Whether the pseudospectrum at the level of rounding spreads into the patch."""
        return any(
            one.is_pseudospectrum and np.any(patch.distance(self.model.values[one.members]) == 0)
            for one in self.all
        )

    def reach_zero(self, patch: Patch) -> bool:
        """Whether the patch has one that cannot be told from zero."""
        return not patch.distance(0j) and any(one.is_zero for one in self.all)

    def eigenvalues(self, patch: Patch, troubled_too: bool = False) -> list[Eigenvalue]:
        """Refine the eigenvalues in and beside the patch, which may show more troubles."""
        while True:
            wanted = [
                one
                for one in self.all
                if (self.deflated[one.members[0]] or (troubled_too and not one.is_pseudospectrum))
                and self._is_beside(one, patch)
                and not one.kernel
            ]
            self.refine(wanted)
            wanted += self._zeros(patch, wanted)
            if not self._join_by_rounding(wanted):
                break
        listed = [one for one in wanted if troubled_too or not one.trouble]
        return [one for candidate in listed for one in self._vouched_for(candidate)]

    def are_sharp(self, patch: Patch) -> bool:
        """Whether all that were listed in the patch have their digits."""
        near = [one for one in self.all if patch.distance(one.value) <= one.reach]
        found = [one for candidate in near for one in candidate.found or []]
        if kernel := self._standard.kernel:
            found = [one for one in found if not kernel.holds(one.value, one.zero)]
        return not self.in_trouble(patch) and all(map(self._standard.is_sharp, found))

    def have_one_sided_zero(self) -> bool:
        """Rounding says what is zero, and right vectors alone can overrate it without limit."""
        one_sided = (one for one in self.all if not (one.two_sided or self._mirrors(one)))
        return any(value.zero for one in one_sided for value in one.found or [])

    def polish(self, patch: Patch, solver: ShiftedSolver) -> bool:
        """Try to mend the troubles in the patch, at a factorization each; False if one remains."""
        in_trouble, operator = self.in_trouble(patch), solver.operator
        if any(one.found is None or self._is_saturated(one) for one in in_trouble):
            return False
        if sum(one.members.size for one in in_trouble) > MOST_REFINED_TOGETHER:
            return False
        for one in in_trouble:
            pairs = self._pairs([one])
            (left,) = [None] if self._mirrors(one) else self.model.left_pairs([one.members])
            (quotient,) = quotients(operator, pairs, [left], operator.deepest)
            if (found := self._resolver(operator, one, left).polish(quotient, solver)) is None:
                return False
            one.found, one.doubt = found, 0.0
            one.trouble = self._trouble(one)
        return bool(in_trouble) and not self.in_trouble(patch)

    def refine(self, candidates: list[Candidate]) -> None:
        """Find the candidates' eigenvalues, with bounds."""
        operator, waiting = self.operator, [one for one in candidates if one.found is None]
        # Left vectors cost as much again. A large problem does without them where it can.
        optional = isinstance(operator, Operator) and operator.forecast.large
        optional &= not self._standard.left
        self._measure([one for one in waiting if optional or self._mirrors(one)], mirrored=True)
        self._measure([one for one in waiting if self._needs_left(one)], mirrored=False)
        for one in waiting:
            one.trouble = one.trouble or self._trouble(one)
            # The examiner's estimate is blind to the rounding of its own solves.
            if one.trouble is Trouble.DOUBTFUL:
                bound = max((value.bound for value in one.found or []), default=0.0)
                one.doubt = min(bound, WIDEST_RING * abs(one.value))

    def _measure(self, candidates: list[Candidate], mirrored: bool) -> None:
        operator, model = self.operator, self.model
        candidates = sorted(candidates, key=lambda one: model.small.is_real(one.members))
        # A complex column counts as two real ones.
        ends = np.cumsum(
            [c.members.size * (2 - model.small.is_real(c.members)) for c in candidates]
        )
        numbers = (ends - 1) // (8 * (BATCH_BYTES // (64 * operator.rows.size)) or 4)
        for number in np.unique(numbers):
            batch = [candidates[i] for i in np.flatnonzero(numbers == number)]
            groups = [one.members for one in batch]
            pairs = self._pairs(batch)
            lefts: list[InvariantPair | None] = [None] * len(batch)
            if not mirrored:
                lefts = model.left_pairs(groups)
            jobs = list(zip(batch, pairs, lefts, strict=True))
            if isinstance(operator, SampledOperator):
                found = operator.map(lambda job: self._resolved_from_samples(operator, *job), jobs)
            else:
                measured = zip(batch, quotients(operator, pairs, lefts), lefts, strict=True)
                found = [
                    self._resolver(operator, one, left).resolve(q, left)
                    for one, q, left in measured
                ]
            for one, values, left in zip(batch, found, lefts, strict=True):
                one.found, one.two_sided = values, left is not None

    def _resolver(self, operator: Operator, one: Candidate, left: InvariantPair | None) -> Resolver:
        others = np.delete(self.model.values, one.members)
        others = others[np.delete(self.model.credible, one.members)]
        side = side_of_pairs(self.model.values[one.members], others, operator)
        saturated = self._is_saturated(one)
        return Resolver(operator, self._standard, others, saturated, side, mirrored=left is None)

    def _resolved_from_samples(
        self,
        sampled: SampledOperator,
        one: Candidate,
        pair: InvariantPair,
        left: InvariantPair | None,
    ) -> list[Eigenvalue]:
        operator = sampled.near(pair.center, pair.offsets, pair.length)
        quotient = next(quotients(operator, [pair], [left]))
        found = self._resolver(operator, one, left).resolve(quotient, left)
        return [v if v.left is None else replace(v, left=v.left * sampled.unit) for v in found]

    def _pairs(self, candidates: list[Candidate]) -> list[InvariantPair]:
        model, subspaces = self.model, []
        for one in candidates:
            # Of a multiple eigenvalue, the copies beyond the probes' own are rough.
            tight = one.spread <= np.sqrt(GOOD) * model.scales(one.members)[1]
            excess = tight and self._is_saturated(one) and one.copies > model.probes
            subspaces.append(model.small.subspace(one.members, model.weights if excess else None))
        return model.pairs(subspaces, [one.error for one in candidates])

    def _mirrors(self, one: Candidate) -> bool:
        """Whether the left vectors are the right ones, or could not be matched to them."""
        operator = self.operator
        real = operator.hermitian and abs(one.value.imag) <= one.reach
        return operator.symmetric or real or self._is_saturated(one)

    def _needs_left(self, one: Candidate) -> bool:
        if self._mirrors(one):
            return False
        (near,) = np.nonzero(np.abs(self.model.values - one.value) <= WIDEST_RING * abs(one.value))
        if near.size > one.members.size and self.model.small.is_defective(near):
            return True  # it may be part of a ring, which right vectors alone do not show
        standard, found = self._standard, one.found or []
        own, radii = np.array([v.value for v in found]), np.array([v.radius for v in found])
        gaps = np.abs(own[:, None] - np.append(own, np.delete(self.model.values, one.members)))
        if np.count_nonzero(gaps <= 2 * radii[:, None]) > len(found):
            return True  # their bounds do not tell them from their neighbours
        return one.found is None or not all(
            (standard.is_sharp(value) if self.model.final else value.good)
            and value.rounding <= SLACK * standard.wanted(value.value)
            for value in found
        )

    def _trouble(self, candidate: Candidate) -> Trouble | None:
        found = candidate.found or []
        if self._standard.has_false_zeros(found):
            return Trouble.DISTANT
        for one in found:
            distant = abs(one.value - self.model.center) > SLACK * one.scale
            inaccurate = not max(one.errors.max(), one.left_error) <= self._standard.tol
            if distant and (inaccurate or not self._standard.is_sharp(one)):
                return Trouble.DISTANT
            if not one.good or (one.zero and not self._standard.is_placed(one)):
                return Trouble.DOUBTFUL
            if inaccurate and not (one.zero and self._standard.kernel):
                return Trouble.INACCURATE
        return None

    def _vouched_for(self, candidate: Candidate) -> Iterator[Eigenvalue]:
        """Its values, of which only those with sound vectors keep the quotient's sharper bound.

        The others fall back on the examiner's estimate. That is blind to noise, which can mimic a
        sharp value.
        """
        for one in candidate.found or []:
            if one.errors.max() <= self._standard.tol:
                yield one
            elif not (one.good and candidate.trouble is Trouble.NOISY):
                yield one.widened(2 * candidate.error)

    def _join_by_rounding(self, refined: list[Candidate]) -> bool:
        """Join those that only the rounding of the matrices' entries may have parted."""
        sound = [one for one in self.all if self.deflated[one.members[0]] and not one.kernel]
        values = np.array([one.value for one in sound])
        radii = np.zeros(len(sound))
        for number, candidate in enumerate(sound):
            for one in (candidate in refined and candidate.found) or []:
                # Beyond its share of the scale, no ring or multiple value would be called one.
                radii[number] = max(
                    radii[number], min(ABOUT * one.rounding, WIDEST_RING * one.scale)
                )
        before = {one: one.copies for one in sound}
        groups = joined(self.model, sound, overlapping(values, radii), self.operator.rows.size)
        for whole in set(groups) - before.keys():
            # Only rounding links the parts, so the probes have told them apart.
            whole.copies = max(n for part, n in before.items() if part.members[0] in whole.members)
        self.all = groups + [one for one in self.all if one not in before]
        return len(groups) < len(sound)

    def _zeros(self, patch: Patch, known: list[Candidate]) -> list[Candidate]:
        """Those that rounding has moved from zero, in the patch, to outside it."""
        zeros: list[Candidate] = []
        if self._standard.kernel or patch.distance(0j) > 0:
            return zeros
        sound = [one for one in self.all if self.deflated[one.members[0]] and self._is_upper(one)]
        for one in sorted(sound, key=lambda one: abs(one.value)):
            self.refine([one])
            if not any(value.zero for value in one.found or []):
                break
            zeros += [] if one in known else [one]
        return zeros

    def _is_saturated(self, one: Candidate) -> bool:
        return one.copies > self.model.probes - spare_probes(self.model.circular)

    def _is_upper(self, one: Candidate) -> bool:
        return not self.operator.real or one.value.imag >= -one.reach * (not self.model.small.real)

    def _is_beside(self, one: Candidate, patch: Patch) -> bool:
        """Whether it may be in the patch, or may have been before the entries were rounded."""
        place = one.value
        if abs(place.imag) < self._farthest_from_axis(abs(place)):
            place = min(place, complex(place.real), key=patch.distance)
        standard, modulus = self._standard, abs(place)
        edge_tolerance = min(GOOD * modulus, SLACK * GOOD * patch.size) + standard.digits * modulus
        mirror = place.conjugate() if self.operator.real else place
        if standard.distance(place) and standard.distance(mirror):
            # No other box reports it, and it may be part of a ring whose mean is in the region.
            edge_tolerance = max(
                edge_tolerance, min(WIDEST_RING * modulus, SLACK * GOOD * standard.size)
            )
        return self._is_upper(one) and bool(patch.distance(place) <= one.reach + edge_tolerance)

    def _farthest_from_axis(self, modulus: float) -> float:
        """How far rounding may have moved a value that is known or wanted to be real."""
        if self.operator.hermitian:
            return SMALL * modulus
        scale = self.operator.natural_scale
        stiffness = np.sqrt(EPSILON) * scale if np.isfinite(scale) else 0.0
        return self._standard.on_axis * min(SMALL * modulus, np.sqrt(GOOD) * modulus + stiffness)
