"""From clusters of a small matrix to eigenpairs that can be vouched for."""

from __future__ import annotations

import weakref
from dataclasses import dataclass
from enum import Enum
from typing import Protocol

import numpy as np

from rim_dolfinx._examiners.clusters import Cluster, SmallEigenproblem, components
from rim_dolfinx._examiners.goal import (
    FAINTEST_WEIGHT,
    MARGIN,
    OVERSIZE,
    SPARE_PROBES,
    Goal,
    faintest_weight,
)
from rim_dolfinx._examiners.verdict import Found
from rim_dolfinx._regions import Box
from rim_dolfinx._shifted.operator import EPSILON, Operator

# An eigenvalue whose relative error bound is larger than this is not reported.
DOUBTFUL = 1e-5
# Rounding scatters a Jordan block of size k over a ring of radius ε^(1/k): accept up to k ≈ 8.
WIDEST_RING = 3e-2
# Relative to the region, values this near zero are a transmission problem's trivial eigenvalue.
TRIVIAL = 1e-7
# A box reports the eigenvalues within this many of their extents, so neighbours overlap.
EXTENTS_OF_MARGIN = 100.0
# The entries of a matrix carry a few roundings each.
ENTRY_ROUNDINGS = 4.0
# Eigenvalues further apart than this, relatively, are never merged for that reason.
COARSEST_GRAIN = 1e-12
# A sensitivity comes from a few random probes. It may be the first of these factors too small,
# but not the second.
LIKELY_SHORTFALL, WORST_SHORTFALL = 2.0, 10.0
# Eigenvectors are formed and checked this many bytes at a time.
BATCH_BYTES = 8e6


class Flaw(Enum):
    """Why a cluster cannot be reported."""

    SATURATED = "a cluster of at least {copies} eigenvalues at {value:.6g} fills the block"
    BLURRED = "the eigenvalue near {value:.6g} needs a smaller box"
    DOUBTFUL = "the eigenvalue near {value:.6g} is ill-conditioned: rounding moves it {radius:.0e}"
    INACCURATE = "the backward error of the eigenvalue near {value:.6g} stays above tol"


class Projection(Protocol):
    """How an examiner's small eigenproblem stands for the large one."""

    small: SmallEigenproblem
    center: complex
    probes: int

    def eigenvalue(self, value: complex) -> tuple[complex, float]:
        """The λ that a small eigenvalue stands for, and how much that map magnifies errors."""

    def tolerance(self, cluster: Cluster) -> float:
        """The residual up to which a vector is an eigenvector of the small matrix."""

    def vectors(self, values: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The large eigenvectors that small ones stand for."""


@dataclass
class Candidate:
    """A cluster, placed in the λ-plane.

    Attributes:
        radius: How far the true eigenvalues may be from `value`.
        extent: How far computed ones may be.
        shadow: How far away it can hide another eigenvalue from the probes.
        copies: The eigenvalues in its shadow, its own included.
        found: Its eigenpairs, once formed.
    """

    cluster: Cluster
    value: complex
    radius: float
    extent: float
    shadow: float
    copies: int = 0
    flaw: Flaw | None = None
    found: list[Found] | None = None

    @property
    def complaint(self) -> str:
        value = 0 if abs(self.value) <= self.radius else self.value
        value = value if value.imag else value.real
        assert self.flaw is not None
        return self.flaw.value.format(copies=self.copies, value=value, radius=self.radius)


class Candidates:
    """The clusters of one projection, each sound or flawed."""

    def __init__(
        self, goal: Goal, operator: Operator, projection: Projection, clusters: list[Cluster]
    ) -> None:
        self._goal, self._operator = goal, operator
        # The projection owns us; a cycle would keep its basis alive until the next collection.
        self._projection: Projection = weakref.proxy(projection)
        self.all = [self._place(cluster) for cluster in clusters]
        self._count_copies()

    @property
    def faintest_weight(self) -> float:
        """How faint an eigenvalue the completeness test must see."""
        copies = max((one.copies for one in self.all if one.flaw is None), default=0)
        return faintest_weight(self._projection.probes, copies)

    def flawed(self, box: Box) -> list[Candidate]:
        """Those with a flaw that may belong to the box."""
        return [one for one in self.all if one.flaw and _near(one, box, min(one.shadow, box.size))]

    def harvest(self, box: Box, despite: Flaw | None = None) -> list[Found] | None:
        """The sound eigenpairs in the box and its margin; None if checking them shows a flaw."""
        lowest = 0.0 if self._projection.small.real else -np.inf
        wanted = [
            one
            for one in self.all
            if one.flaw in (None, despite)
            and one.value.imag >= lowest
            and _near(one, box, EXTENTS_OF_MARGIN * one.extent)
        ]
        self._form([one for one in wanted if one.found is None])
        if any(one.flaw is Flaw.INACCURATE and _near(one, box, one.extent) for one in wanted):
            return None
        return [found for one in wanted for found in one.found or []]

    def salvage(self, box: Box) -> list[Found]:
        """The true eigenpairs at hand in a box that may hold more."""
        found = self.harvest(box, Flaw.SATURATED)
        return self.salvage(box) if found is None else found

    def _place(self, cluster: Cluster) -> Candidate:
        small, goal = self._projection.small, self._goal
        value, magnification = self._projection.eigenvalue(cluster.mean)
        error, spread = magnification * cluster.error, magnification * cluster.spread
        scale, scatter = float(goal.scale(np.array(value))), spread
        if spread > error and small.is_defective(cluster):
            # The ring around a Jordan block has no second moment; distinct eigenvalues do.
            offsets = small.values[cluster.members] - cluster.mean
            scatter = magnification * float(np.sqrt(abs(np.mean(offsets**2))))
        shadow = error / FAINTEST_WEIGHT + 2 * spread
        one = Candidate(cluster, value, error + scatter, error + spread, shadow)
        far = abs(value - self._projection.center) > OVERSIZE * scale
        if far and one.radius > OVERSIZE * goal.tol * scale:
            one.flaw = Flaw.BLURRED
        elif not (one.radius <= DOUBTFUL * scale and spread <= WIDEST_RING * scale):
            one.flaw = Flaw.DOUBTFUL
        elif self._operator.skip_zero and abs(value) <= one.radius + TRIVIAL * scale:
            one.found = []
        elif goal.folded and not small.real and value.imag <= 2 * one.extent:
            one.flaw = Flaw.BLURRED  # only real arithmetic can tell whether it is real
        return one

    def _count_copies(self) -> None:
        unknowns = self._operator.rows.size  # no eigenvalue has more eigenvectors than this
        counted = [one for one in self.all if one.flaw is None and one.found is None]
        values = np.array([one.value for one in counted])
        shadows = np.array([one.shadow for one in counted])
        for group in components(np.abs(values[:, None] - values) <= shadows[:, None] + shadows):
            copies = sum(counted[number].cluster.members.size for number in group)
            copies = min(copies, unknowns)
            for number in group:
                counted[number].copies = copies
                if copies > self._projection.probes - SPARE_PROBES:
                    counted[number].flaw = Flaw.SATURATED
        for one in self.all:
            if one.flaw is Flaw.DOUBTFUL:
                near = [other for other in self.all if abs(other.value - one.value) <= one.extent]
                one.copies = min(sum(other.cluster.members.size for other in near), unknowns)

    def _form(self, candidates: list[Candidate]) -> None:
        """Form the eigenvectors, and check them against the original matrices."""
        projection = self._projection
        pairs = [
            (one, value, vectors)
            for one in candidates
            for value, vectors in projection.small.eigenpairs(
                one.cluster, projection.tolerance(one.cluster)
            )
            if not (projection.small.real and projection.eigenvalue(value)[0].imag < 0)
        ]
        for one in candidates:
            one.found = []
        for real in (True, False):
            alike = [pair for pair in pairs if np.isrealobj(pair[2]) == real]
            if not alike:
                continue
            counts = [vectors.shape[1] for *_, vectors in alike]
            values = np.repeat([value for _, value, _ in alike], counts)
            block = projection.vectors(values, np.hstack([vectors for *_, vectors in alike]))
            eigenvalues = np.array([projection.eigenvalue(value)[0] for value in values])
            measures = self._assess(eigenvalues, block)
            ends = np.cumsum(counts)
            for (one, *_), first, end in zip(alike, ends - counts, ends, strict=True):
                copies = slice(first, end)
                self._record(one, eigenvalues[first], measures[:, copies], block[:, copies])

    def _assess(self, values: np.ndarray, block: np.ndarray) -> np.ndarray:
        step = max(1, int(BATCH_BYTES / (block.itemsize * self._operator.rows.size)))
        batches = [slice(first, first + step) for first in range(0, len(values), step)]
        scales = self._goal.scale(values)
        return np.hstack(
            [self._operator.assess(values[b], block[:, b], scales[b]) for b in batches]
        )

    def _record(
        self, one: Candidate, value: complex, measures: np.ndarray, block: np.ndarray
    ) -> None:
        errors, roundings, misfits = measures
        if not errors.max() <= self._goal.tol:
            one.flaw, one.found = Flaw.INACCURATE, []
        if one.flaw is Flaw.INACCURATE or one.found is None:
            return
        scale = float(self._goal.scale(np.array(value)))
        # A defective eigenvalue's slope vanishes, and its ring already shows the rounding.
        rounding = min(ENTRY_ROUNDINGS * roundings.max(), MARGIN * scale, 1e3 * one.extent)
        radius = self._radius(one, value, misfits.max(), scale) + rounding
        vectors = self._operator.unscaled(block) if self._goal.vectors else None
        one.found.append(Found(complex(value), errors, radius, vectors))

    def _radius(self, one: Candidate, value: complex, misfit: float, scale: float) -> float:
        """How far a true eigenvalue may be from a value of this cluster, given its residual."""
        cluster, small = one.cluster, self._projection.small
        radius = one.radius + abs(value - one.value)
        if not cluster.sensitivity:
            return radius
        _, magnification = self._projection.eigenvalue(cluster.mean)
        drift = cluster.sensitivity * misfit
        if not small.is_defective(cluster):
            # Bauer–Fike. Bounds from noise can be so wide as to pull outsiders into the region.
            bound = (drift + cluster.rounding) / small.independence(cluster)
            radius = min(radius, WORST_SHORTFALL * magnification * bound)
        # A fitted model can absorb a faint pole by shifting the others; the residual shows that.
        return float(max(radius, LIKELY_SHORTFALL * min(magnification * drift, MARGIN * scale)))


def grain(goal: Goal, operator: Operator, values: np.ndarray) -> np.ndarray:
    """How far assembly's rounding splits a multiple eigenvalue at each value; well within tol."""
    sizes = np.abs(values)
    rounding = ENTRY_ROUNDINGS * EPSILON * np.maximum(sizes, operator.natural_scale)
    return np.asarray(np.minimum(rounding, min(goal.tol / 100, COARSEST_GRAIN) * sizes))


def _near(one: Candidate, box: Box, reach: float) -> bool:
    return bool(box.distance(one.value) <= reach + MARGIN * box.size)
