"""From the clusters of an examiner's small matrix to eigenvalues that can be vouched for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from typing import Protocol

import numpy as np

from rim_dolfinx._eigenpairs.clusters import Cluster, SmallEigenproblem, Subspace
from rim_dolfinx._eigenpairs.multiplicity import ABOUT, WIDEST_RING, side_of_pairs
from rim_dolfinx._eigenpairs.probes import WEIGHT_THRESHOLD, spare_probes, weight_threshold
from rim_dolfinx._eigenpairs.rayleigh import SMALL, InvariantPair, quotients
from rim_dolfinx._eigenpairs.resolving import Resolver
from rim_dolfinx._eigenpairs.standard import GOOD, SLACK, Eigenvalue, Standard
from rim_dolfinx._regions import Patch
from rim_dolfinx._shifted.forecast import SMALL_PROBLEM
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.sampled import SampledOperator
from rim_dolfinx._shifted.solver import ShiftedSolver

# Eigenvectors are formed and checked this many bytes at a time, in strips of eight or half of one.
BATCH_BYTES = 5_000_000
# Distinct eigenvalues whose errors overlap are refined together, up to this many.
MOST_IN_A_BLUR = 64
# A block that counts up to this many copies of a skipped zero costs little.
SMALL_KERNEL = 40


class Flaw(Enum):
    """Why a cluster keeps its box from being settled."""

    SATURATED = "a cluster of at least {copies} eigenvalues at {value:.6g} fills the block"
    DISTANT = "the eigenvalue near {value:.6g} needs a nearer shift"
    NOISY = "the eigenvalues near {value:.6g} are ill-conditioned: rounding could hide one"
    DOUBTFUL = "the eigenvalue near {value:.6g} is ill-conditioned: its error may be {error:.0e}"
    INACCURATE = "the backward error of the eigenvalue near {value:.6g} stays above tol"
    CROWDED_KERNEL = "an eigenvalue near zero cannot be told from the kernel"


class Model(Protocol):
    """How an examiner's small eigenproblem stands for the large one.

    Attributes:
        values: The λ that each small eigenvalue stands for.
        credible: Which of them are likely to be near an eigenvalue, and not mere rounding.
        weights: The probes' coordinates in the small eigenvectors.
        center: The shift, or the centre of the circle.
        probes: The width of the block.
        circular: Whether the probes may be counted on to be complex.
        kernel_radius: Values this near zero may be a kernel that the solves have scattered.
        final: False if a few more steps would sharpen the pairs, for less than left vectors cost.
    """

    small: SmallEigenproblem
    values: np.ndarray
    credible: np.ndarray
    weights: np.ndarray
    center: complex
    probes: int
    circular: bool
    kernel_radius: float
    final: bool

    def error_factors(self) -> tuple[np.ndarray, np.ndarray]:
        """L and R such that the small eigenvalues c have a mean with the error ‖L[:, c] R[c]‖."""

    def scales(self, members: np.ndarray) -> tuple[float, float]:
        """How much their errors are magnified in λ, and the length that those compare to."""

    def pairs(self, subspaces: list[Subspace], errors: list[float]) -> list[InvariantPair]:
        """The invariant pair of each subspace of the small matrix, whose λ have these errors."""

    def left_pairs(self, groups: list[np.ndarray]) -> list[InvariantPair | None]:
        """Those of the transposed problem, where they can be had."""

    def multiplicity(self, members: np.ndarray) -> np.ndarray:
        """Each probe's unbiased estimate of a cluster's full number of copies (Hutchinson)."""


@dataclass(eq=False)
class Candidate:
    """Clusters so close together that one could hide copies of another from the probes.

    Attributes:
        members: The numbers of their small eigenvalues.
        value: Their mean, in the λ-plane.
        error: The examiner's estimate of each one's error.
        spread: How far they are from their mean.
        copies: How many eigenvectors they may have.
        kernel: Whether they may be the zero that the user asked to skip.
        found: Their eigenvalues, once refined.
    """

    members: np.ndarray
    value: complex
    error: float
    spread: float
    copies: int
    kernel: bool = False
    flaw: Flaw | None = None
    found: list[Eigenvalue] | None = None

    @property
    def reach(self) -> float:
        """How far from its mean it can hide an eigenvalue, or have one."""
        return self.spread + self.error / (1 if self.flaw is Flaw.NOISY else WEIGHT_THRESHOLD)

    @property
    def is_blur(self) -> bool:
        """Whether these are many points of the pseudospectrum, and not worth refining."""
        return self.flaw is Flaw.NOISY and self.members.size > MOST_IN_A_BLUR

    @property
    def is_zero(self) -> bool:
        return all(one.zero for one in self.found) if self.found else abs(self.value) <= self.reach

    @property
    def complaint(self) -> str:
        value = (
            0
            if self.is_zero and not self.is_blur
            else self.value
            if self.value.imag
            else self.value.real
        )
        error = max((one.bound for one in self.found or []), default=self.error)
        assert self.flaw is not None
        return self.flaw.value.format(copies=self.copies, value=value, error=error)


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
        left, right = model.error_factors()
        # A faint eigenvalue can hide well beyond another's error, so clusters are linked that far.
        clusters = model.small.clusters(chosen, left / WEIGHT_THRESHOLD, right, 0.0)
        placed = [self._placed(cluster) for cluster in clusters]
        sound = [one for one in placed if one.flaw is None]
        values = np.array([one.value for one in sound])
        reaches = ABOUT * standard.digits * np.abs(values)
        kernel = np.array([one.kernel for one in sound], dtype=bool)
        links = np.abs(values[:, None] - values) <= reaches[:, None] + reaches
        self.all = self._joined(sound, links | np.outer(kernel, kernel))
        self.all += [one for one in placed if one.flaw]
        for one in self.all:
            if self._is_saturated(one) and not (one.flaw or self._is_skipped_unseen(one)):
                one.flaw, one.kernel = Flaw.SATURATED, False
        copies = (one.copies for one in self.all if not (one.flaw or one.kernel))
        # A callable's samples are rounded for good, so it needs all the room that the odds allow.
        most = WEIGHT_THRESHOLD if operator.deepest else SMALL
        self.weight_threshold = weight_threshold(
            model.probes, max(copies, default=0), model.circular, most
        )
        self.deflated = np.zeros(model.values.size, dtype=bool)
        for one in self.all:
            self.deflated[one.members] = one.flaw is None

    def flawed(self, patch: Patch) -> list[Candidate]:
        """Those with a flaw, as far as is known yet, that may belong to the patch."""
        return [one for one in self.all if one.flaw and patch.distance(one.value) <= one.reach]

    def is_blurred(self, patch: Patch) -> bool:
        """Whether the pseudospectrum at the level of rounding spreads into the patch."""
        return any(
            one.is_blur and np.any(patch.distance(self.model.values[one.members]) == 0)
            for one in self.all
        )

    def harvest(self, patch: Patch, flawed_too: bool = False) -> list[Eigenvalue]:
        """Refine the eigenvalues in and beside the patch, which may show more flaws."""
        while True:
            wanted = [
                one
                for one in self.all
                if (self.deflated[one.members[0]] or (flawed_too and not one.is_blur))
                and self._is_beside(one, patch)
            ]
            self.refine(wanted)
            wanted += self._zeros(patch, wanted)
            if not self._join_by_rounding(wanted):
                break
        listed = [one for one in wanted if flawed_too or not one.flaw]
        # A region without zero has to learn whether the kernel reaches into it.
        skip = self.operator.skip_zero and not self._standard.distance(0j)
        found = [one for candidate in listed for one in self._vouched_for(candidate)]
        return [one for one in found if not (skip and (one.zero or abs(one.value) <= one.bound))]

    def are_sharp(self, patch: Patch) -> bool:
        """Whether all that were harvested in the patch have their digits."""
        near = [one for one in self.all if patch.distance(one.value) <= one.reach]
        found = [one for candidate in near if not candidate.kernel for one in candidate.found or []]
        return not self.flawed(patch) and all(map(self._standard.is_sharp, found))

    def polish(self, patch: Patch, solver: ShiftedSolver) -> bool:
        """Try to mend the flaws in the patch, at a factorization each; False if one remains."""
        flawed, operator = self.flawed(patch), solver.operator
        if any(one.found is None or self._is_saturated(one) for one in flawed):
            return False
        if sum(one.members.size for one in flawed) > MOST_IN_A_BLUR:
            return False
        for one in flawed:
            pairs = self._pairs([one])
            (left,) = [None] if self._mirrors(one) else self.model.left_pairs([one.members])
            (quotient,) = quotients(operator, pairs, [left], operator.deepest)
            if (found := self._resolver(operator, one, left).polish(quotient, solver)) is None:
                return False
            one.found = found
            one.flaw = self._flaw(one)
        return bool(flawed) and not self.flawed(patch)

    def refine(self, candidates: list[Candidate]) -> None:
        """Find the candidates' eigenvalues, with bounds."""
        operator, waiting = self.operator, [one for one in candidates if one.found is None]
        # Left vectors cost as much again. A large problem does without them where it can.
        optional = operator.rows.size >= SMALL_PROBLEM and not self._standard.left
        optional &= operator.deepest > 0
        self._measure([one for one in waiting if optional or self._mirrors(one)], mirrored=True)
        self._measure([one for one in waiting if self._needs_left(one)], mirrored=False)
        for one in waiting:
            one.flaw = one.flaw or self._flaw(one)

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
            for one, values in zip(batch, found, strict=True):
                one.found = values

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
        standard = self._standard
        return one.found is None or not all(
            (standard.is_sharp(value) if self.model.final else value.good)
            and value.rounding <= SLACK * standard.wanted(value.value)
            for value in one.found
        )

    def _flaw(self, candidate: Candidate) -> Flaw | None:
        found = candidate.found or []
        if candidate.kernel and self._is_saturated(candidate):
            # The probes cannot see an eigenvalue within the kernel's reach.
            # Copies that rounding sets off are faint. One with weight must be at zero itself.
            weights = np.linalg.norm(self.model.weights[candidate.members], axis=1)
            strong = candidate.members[weights > GOOD * weights.max()]
            reach = max(candidate.error, np.abs(self.model.values[strong]).max(initial=0))
            clear = [
                one.zero and reach <= SLACK * one.rounding + GOOD / SLACK * one.scale
                for one in found
            ]
            return None if clear and all(clear) else Flaw.CROWDED_KERNEL
        for one in found:
            distant = abs(one.value - self.model.center) > SLACK * one.scale
            inaccurate = not max(one.errors.max(), one.left_error) <= self._standard.tol
            if distant and (inaccurate or not self._standard.is_sharp(one)):
                return Flaw.DISTANT
            if not one.good:
                return Flaw.DOUBTFUL
            if inaccurate and not (one.zero and self.operator.skip_zero):
                return Flaw.INACCURATE
        return None

    def _vouched_for(self, candidate: Candidate) -> Iterator[Eigenvalue]:
        """Its values, of which only those with sound vectors keep the quotient's sharper bound.

        The others fall back on the examiner's estimate. That is blind to noise, which can mimic a
        sharp value.
        """
        for one in candidate.found or []:
            if one.errors.max() <= self._standard.tol:
                yield one
            elif not (one.good and candidate.flaw is Flaw.NOISY):
                yield one.widened(2 * candidate.error)

    def _placed(self, cluster: Cluster) -> Candidate:
        model, members = self.model, cluster.members
        magnification, length = model.scales(members)
        value = complex(model.values[members].mean())
        value = complex(value.real) if model.small.is_real(members) else value
        error = magnification * cluster.error * WEIGHT_THRESHOLD
        spread = float(np.abs(model.values[members] - value).max())
        one = Candidate(members, value, error, spread, min(members.size, self.operator.rows.size))
        one.kernel = (
            self.operator.skip_zero and abs(value) + spread <= ABOUT * error + model.kernel_radius
        )
        wide = spread > SMALL * length and members.size > MOST_IN_A_BLUR
        if wide or not error <= SMALL * (1 if one.kernel else WEIGHT_THRESHOLD) * length:
            one.flaw, one.kernel = Flaw.NOISY, False
        return one

    def _joined(self, candidates: list[Candidate], links: np.ndarray) -> list[Candidate]:
        joined = []
        for numbers in self.model.small.linked([one.members for one in candidates], links):
            parts = [candidates[number] for number in numbers]
            if len(parts) == 1:
                joined += parts
                continue
            members = np.concatenate([one.members for one in parts])
            value = complex(
                np.average([p.value for p in parts], weights=[p.members.size for p in parts])
            )
            joined.append(
                Candidate(
                    members,
                    complex(value.real) if self.model.small.is_real(members) else value,
                    error=max(one.error for one in parts),
                    spread=max(abs(one.value - value) + one.spread for one in parts),
                    copies=min(members.size, self.operator.rows.size),
                    kernel=any(one.kernel for one in parts),
                )
            )
        return joined

    def _join_by_rounding(self, refined: list[Candidate]) -> bool:
        """Join those that only the rounding of the matrices' entries may have parted."""
        sound = [one for one in self.all if self.deflated[one.members[0]]]
        values = np.array([one.value for one in sound])
        links = np.eye(len(sound), dtype=bool)
        for number, candidate in enumerate(sound):
            for one in (candidate in refined and candidate.found) or []:
                # Beyond this, neither a ring nor a multiple value would be called one.
                limit = WIDEST_RING * one.scale
                links[number] |= np.abs(values - one.value) <= min(ABOUT * one.rounding, limit)
        before = {one: one.copies for one in sound}
        joined = self._joined(sound, links | links.T)
        for whole in set(joined) - before.keys():
            # Only rounding links the parts, so the probes have told them apart.
            whole.copies = max(n for part, n in before.items() if part.members[0] in whole.members)
        self.all = joined + [one for one in self.all if one not in before]
        return len(joined) < len(sound)

    def _zeros(self, patch: Patch, known: list[Candidate]) -> list[Candidate]:
        """Those that rounding has moved from zero, in the patch, to outside it."""
        zeros: list[Candidate] = []
        if self.operator.skip_zero or patch.distance(0j) > 0:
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

    def _is_skipped_unseen(self, one: Candidate) -> bool:
        """Whether it is a kernel whose copies need not all be found.

        Without a symmetry, a few of them have only first-order digits, and a soft mode could pass
        for one. So such a kernel is counted, unless it is large.
        """
        if not one.kernel or self.operator.symmetric or self.operator.hermitian:
            return one.kernel
        if self.model.probes > SMALL_KERNEL:
            return True
        samples = self.model.multiplicity(one.members)
        return bool(samples.mean() - 2 * samples.std() / np.sqrt(len(samples)) > SMALL_KERNEL)

    def _is_upper(self, one: Candidate) -> bool:
        return not self.operator.real or one.value.imag >= -one.reach * (not self.model.small.real)

    def _is_beside(self, one: Candidate, patch: Patch) -> bool:
        """Whether it may be in the patch, or may have been before the entries were rounded."""
        place = one.value
        if self.operator.hermitian and abs(place.imag) < SMALL * abs(place):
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
