"""Group the eigenvalues of a small eigenproblem into candidates that the probes can tell apart."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import partial

import numpy as np

from rim_dolfinx._eigenpairs.bounds import SMALL
from rim_dolfinx._eigenpairs.clusters import HIGHEST_ORDER, Cluster, overlapping
from rim_dolfinx._eigenpairs.model import Model
from rim_dolfinx._eigenpairs.probes import WEIGHT_THRESHOLD
from rim_dolfinx._eigenpairs.standard import ABOUT, Eigenvalue, Standard
from rim_dolfinx._eigenpairs.zero import Kernel
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.sampled import SampledOperator

# Distinct eigenvalues whose errors overlap are refined together, up to this many.
MOST_REFINED_TOGETHER = 64
PSEUDOSPECTRUM = (
    "the eigenvalues here are ill-conditioned: rounding could hide one. The norm of the resolvent "
    "means more than they do, and `gain` gives it"
)


class Trouble(Enum):
    """Why a cluster keeps its box from being settled."""

    SATURATED = "a cluster of at least {copies} eigenvalues at {value:.6g} fills the block"
    DISTANT = "the eigenvalue near {value:.6g} needs a nearer shift"
    NOISY = "the eigenvalues near {value:.6g} are ill-conditioned: rounding could hide one"
    DOUBTFUL = "the eigenvalue near {value:.6g} is ill-conditioned: its error may be {error:.0e}"
    INACCURATE = "the backward error of the eigenvalue near {value:.6g} stays above tol"
    CROWDED_KERNEL = "an eigenvalue near zero cannot be told from the kernel"


@dataclass(eq=False)
class Candidate:
    """Clusters so close together that one could hide copies of another from the probes.

    Attributes:
        members: The numbers of their small eigenvalues.
        value: Their mean, in the λ-plane.
        error: The examiner's estimate of each one's error.
        spread: How far they are from their mean.
        copies: How many eigenvectors they may have.
        kernel: Whether they stand for a large kernel that is skipped.
        found: Their eigenvalues, once refined.
        two_sided: Whether left vectors went into those.
        doubt: If they turn out to be doubtful, how far noise may have moved them.
    """

    members: np.ndarray
    value: complex
    error: float
    spread: float
    copies: int
    kernel: bool = False
    trouble: Trouble | None = None
    found: list[Eigenvalue] | None = None
    two_sided: bool = False
    doubt: float = 0.0

    @property
    def reach(self) -> float:
        """How far from its mean it can hide an eigenvalue, or have one."""
        hiding = self.error / (1 if self.trouble is Trouble.NOISY else WEIGHT_THRESHOLD)
        return self.spread + max(hiding, self.doubt)

    @property
    def is_pseudospectrum(self) -> bool:
        """Whether these are many points of the pseudospectrum, and not worth refining."""
        return self.trouble is Trouble.NOISY and self.members.size > MOST_REFINED_TOGETHER

    @property
    def is_zero(self) -> bool:
        if not self.found:
            return abs(self.value) <= self.reach
        return all(one.zero or abs(one.value) <= one.bound for one in self.found)

    @property
    def complaint(self) -> str:
        if self.is_pseudospectrum:
            return PSEUDOSPECTRUM
        value = 0 if self.is_zero else self.value if self.value.imag else self.value.real
        error = max((one.bound for one in self.found or []), default=self.error)
        assert self.trouble is not None
        return self.trouble.value.format(copies=self.copies, value=value, error=error)


def grouped(
    operator: Operator | SampledOperator, standard: Standard, model: Model, chosen: np.ndarray
) -> list[Candidate]:
    """The candidates among the chosen small eigenvalues, with the noisy ones last."""
    left, right = model.error_factors()
    # A faint eigenvalue can hide well beyond another's error, so clusters are linked that far.
    errors = left / WEIGHT_THRESHOLD, right
    place = partial(_placed, operator, model, standard.large_kernel)
    clusters = model.small.clusters(chosen, *errors, 0.0)
    placed = [part for one in map(place, clusters) for part in _parted(model, one, place, errors)]
    sound = [one for one in placed if one.trouble is None]
    noisy = [one for one in placed if one.trouble]
    values = np.array([one.value for one in sound])
    kernel = np.array([one.kernel for one in sound], dtype=bool)
    links = overlapping(values, standard.resolution(np.abs(values)))
    groups = joined(model, sound, links | np.outer(kernel, kernel), operator.rows.size)
    for one in groups:
        if one.kernel and standard.kernel and abs(one.value) + one.reach > standard.kernel.clear:
            # It could hide an eigenvalue. If the kernel was not measured, it is like any cluster.
            one.kernel = standard.kernel.radius > 0
            one.trouble = Trouble.CROWDED_KERNEL if one.kernel else None
    return groups + noisy


def joined(
    model: Model, candidates: list[Candidate], links: np.ndarray, unknowns: int
) -> list[Candidate]:
    """One candidate for each set of them that a matrix of links connects."""
    groups = []
    for numbers in model.small.linked([one.members for one in candidates], links):
        parts = [candidates[number] for number in numbers]
        if len(parts) == 1:
            groups += parts
            continue
        members = np.concatenate([one.members for one in parts])
        value = complex(
            np.average([p.value for p in parts], weights=[p.members.size for p in parts])
        )
        groups.append(
            Candidate(
                members,
                complex(value.real) if model.small.is_real(members) else value,
                error=max(one.error for one in parts),
                spread=max(abs(one.value - value) + one.spread for one in parts),
                copies=min(members.size, unknowns),
                kernel=any(one.kernel for one in parts),
            )
        )
    return groups


def _parted(
    model: Model,
    whole: Candidate,
    place: Callable[[Cluster], Candidate],
    errors: tuple[np.ndarray, np.ndarray],
) -> list[Candidate]:
    """Free the sound values that the ring of a long Jordan block has taken in.

    Its first-order errors reach far beyond the ring. It stays among the poles of the residual, so
    the test of completeness still sees all that it could hide.
    """
    if not whole.trouble or whole.members.size <= HIGHEST_ORDER or whole.is_pseudospectrum:
        return [whole]
    sharp = np.zeros(model.values.size, dtype=bool)
    for one in map(place, model.small.singles(whole.members, *errors)):
        sharp[one.members] = not one.trouble
    sound = [
        one for one in map(place, model.small.clusters(sharp, *errors, 0.0)) if not one.trouble
    ]
    ring = np.setdiff1d(whole.members, [member for one in sound for member in one.members])
    if ring.size <= HIGHEST_ORDER:
        return [whole]
    value, spread = _disc(model, ring)
    error, copies = min(whole.error, spread), min(whole.copies, ring.size)
    return [*sound, Candidate(ring, value, error, spread, copies, trouble=Trouble.NOISY)]


def _disc(model: Model, members: np.ndarray) -> tuple[complex, float]:
    """The mean of these values, and how far they are from it."""
    value = complex(model.values[members].mean())
    value = complex(value.real) if model.small.is_real(members) else value
    return value, float(np.abs(model.values[members] - value).max())


def _placed(
    operator: Operator | SampledOperator, model: Model, kernel: Kernel | None, cluster: Cluster
) -> Candidate:
    members = cluster.members
    (magnification, length), (value, spread) = model.scales(members), _disc(model, members)
    error = magnification * cluster.error * WEIGHT_THRESHOLD
    one = Candidate(members, value, error, spread, min(members.size, operator.rows.size))
    if kernel:
        one.kernel = abs(value) - spread <= ABOUT * error + max(model.kernel_radius, kernel.radius)
    wide = spread > SMALL * length and members.size > MOST_REFINED_TOGETHER
    if wide or not error <= SMALL * (1 if one.kernel else WEIGHT_THRESHOLD) * length:
        one.trouble, one.kernel = Trouble.NOISY, False
    return one
