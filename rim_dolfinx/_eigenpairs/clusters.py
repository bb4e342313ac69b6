"""Clusters: values belong together where the discs of their errors overlap, in a chain.

Each stage asks that with the errors that it knows: those of an examiner, of a Rayleigh quotient, or
of the entries. A cluster is one multiple value only if it is within `Standard.resolution`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, schur
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

# First-order error bounds fail beyond a value's nearest neighbours: cap them at this many gaps.
FIRST_ORDER_REACH = 3.0
# Unit eigenvectors with a singular value below this come from a Jordan block.
DEPENDENT = 1e-3
# Rounding scatters a Jordan block of order k over a ring of radius ε^(1/k). Beyond this order, the
# values mean nothing, however accurate they are for the stored matrices.
HIGHEST_ORDER = 10


@dataclass(frozen=True)
class Cluster:
    """Some eigenvalues of the small matrix.

    Attributes:
        members: Their numbers.
        mean: Their mean, which is well conditioned even where they are not.
        error: A first-order bound on the error of the mean.
        spread: The largest distance of a member from the mean.
    """

    members: np.ndarray
    mean: complex
    error: float
    spread: float


class Subspace(NamedTuple):
    """An orthonormal basis that belongs to some eigenvalues, and the matrix on it."""

    members: np.ndarray
    basis: np.ndarray
    block: np.ndarray


class SmallEigenproblem:
    """The eigenpairs and invariant subspaces of a small matrix."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix
        self.real = np.isrealobj(matrix)
        if matrix.size == 1 and np.isfinite(matrix.item()):
            values, self.vectors = matrix[0], np.ones_like(matrix)
        else:
            values, self.vectors = np.linalg.eig(matrix)
        self.values = values.astype(complex)

    @cached_property
    def conjugate(self) -> np.ndarray:
        """The number of each value's conjugate: LAPACK lists pairs together, upper first."""
        return np.asarray(np.arange(self.values.size) + self.real * np.sign(self.values.imag), int)

    def coordinates(self, block: np.ndarray) -> np.ndarray:
        """A block in the basis of eigenvectors; huge if an exact Jordan block leaves none."""
        if self.vectors.size == 1:
            return block / self.vectors
        try:
            return np.asarray(np.linalg.solve(self.vectors, block))
        except np.linalg.LinAlgError:
            nudge = np.finfo(float).eps * np.eye(len(block))
            return np.asarray(np.linalg.solve(self.vectors + nudge, block))

    def clusters(
        self, chosen: np.ndarray, left: np.ndarray, right: np.ndarray, tie: float
    ) -> list[Cluster]:
        """Group the chosen values that are within their errors, or a `tie`, of each other.

        The error of a group c is ‖left[:, c] @ right[c]‖.
        """
        lengths = np.linalg.norm(left, axis=0)

        def cluster(members: np.ndarray) -> Cluster:
            values = self.values[members]
            mean = complex(values.mean())
            if self.is_real(members):
                mean = complex(mean.real)
            error = np.linalg.norm(left[:, members] @ right[members])
            # Members beyond the number of probes come from rounding, and their errors mean nothing.
            if members.size <= right.shape[1]:
                error = max(error, lengths[members].max())
            return Cluster(members, mean, float(error), float(np.abs(values - mean).max()))

        clusters = self.singles(np.flatnonzero(chosen & chosen[self.conjugate]), left, right)
        with np.errstate(over="ignore", invalid="ignore"):
            while len(groups := self._overlapping(clusters, tie)) < len(clusters):
                clusters = [
                    cluster(np.concatenate([clusters[i].members for i in group]))
                    if len(group) > 1
                    else clusters[group[0]]
                    for group in groups
                ]
        return clusters

    def singles(self, numbers: np.ndarray, left: np.ndarray, right: np.ndarray) -> list[Cluster]:
        """Each of these values by itself."""
        with np.errstate(over="ignore", invalid="ignore"):
            weights = np.maximum(np.linalg.norm(right, axis=1), 1)
            errors = np.nan_to_num(np.linalg.norm(left, axis=0) * weights)
        return [Cluster(np.array([i]), self.values[i], errors[i], 0.0) for i in numbers]

    def linked(self, groups: list[np.ndarray], links: np.ndarray) -> list[np.ndarray]:
        """Which of these groups hang together; in a real matrix, as their mirror images do."""
        owner = np.full(self.values.size, -1)
        for number, members in enumerate(groups):
            owner[members] = number
        mirror = owner[self.conjugate[[members[0] for members in groups]]]
        mirror = np.where(mirror < 0, np.arange(len(groups)), mirror)
        return components(links | links[mirror][:, mirror])

    def is_real(self, members: np.ndarray) -> bool:
        """Whether these values span a real subspace."""
        return self.real and set(self.conjugate[members].tolist()) == set(members.tolist())

    def is_defective(self, members: np.ndarray) -> bool:
        if members.size == 1:
            return False
        return bool(np.linalg.svd(self.vectors[:, members], compute_uv=False)[-1] < DEPENDENT)

    def subspace(self, members: np.ndarray, weights: np.ndarray | None = None) -> Subspace:
        """The members' invariant subspace; or only that of some vectors, with these coordinates."""
        span, count, real = self.vectors[:, members], members.size, self.is_real(members)
        if count == 1:
            value = self.values[members][:, None]
            return (
                Subspace(members, span.real, value.real) if real else Subspace(members, span, value)
            )
        if weights is not None:
            span, count = span @ weights[members], weights.shape[1]
        elif self.is_defective(members):
            triangle, basis = self._schur
            twins = nearest_members(np.diagonal(triangle), self.values[members])
            selected = np.isin(np.arange(len(triangle)), twins)
            span = lapack.ztrsen(selected, triangle, basis, job="N")[1][:, :count]
        span = np.hstack([span.real, span.imag]) if real else span
        span = np.linalg.svd(span, full_matrices=False)[0][:, :count]
        return Subspace(members, span, span.conj().T @ self.matrix @ span)

    def reduced_resolvent(self, members: np.ndarray, right: np.ndarray, rough: float) -> float:
        """How much the other eigenvectors, with the coordinates `right`, magnify an error here.

        Their terms cancel beside a Jordan block, which is worth finding out above `rough`.
        """
        others = np.delete(np.arange(self.values.size), members)
        gaps = self.values[others] - self.values[members, None]
        with np.errstate(all="ignore"):
            poles = 1 / gaps[np.abs(gaps).argmin(axis=0), np.arange(others.size)]
            bound = np.abs(poles) @ np.linalg.norm(right[others], axis=1)
            if bound > rough:
                bound = np.linalg.norm((self.vectors[:, others] * poles) @ right[others])
        return float(bound) if bound < np.inf else np.inf

    def nonnormality(self, members: np.ndarray, block: np.ndarray) -> float:
        """How much more a Jordan block feels the other eigenvalues than their distance says."""
        if members.size == 1:
            return 1.0
        gaps = np.abs(np.delete(self.values, members)[:, None] - self.values[members])
        step = (block - np.trace(block) / len(block) * np.eye(len(block))) / gaps.min(
            initial=np.inf
        )
        total, power = 1.0, step
        with np.errstate(all="ignore"):
            for _ in range(len(block) - 1):
                total, power = total + float(np.linalg.norm(power)), power @ step
                if not np.linalg.norm(power) > 1e-3:
                    break
        return total if total < np.inf else np.inf

    @cached_property
    def _schur(self) -> tuple[np.ndarray, np.ndarray]:
        triangle, basis = schur(self.matrix, output="complex")
        return triangle, basis

    def _overlapping(self, clusters: list[Cluster], tie: float) -> list[np.ndarray]:
        if len(clusters) < 2:
            return [np.zeros(1, int)] * len(clusters)
        means = np.array([cluster.mean for cluster in clusters])
        gaps = np.abs(means[:, None] - means)
        np.fill_diagonal(gaps, np.inf)
        errors = np.array([cluster.error for cluster in clusters])
        reach = np.minimum(errors, FIRST_ORDER_REACH * gaps.min(axis=1))
        reach += [cluster.spread + tie for cluster in clusters]
        return self.linked([cluster.members for cluster in clusters], overlapping(means, reach))


def nearest_members(values: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """The numbers of the values that stand for the same cluster in another computation."""
    return np.argsort(np.abs(values[:, None] - cluster).min(axis=1))[: len(cluster)]


def overlapping(values: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """For each pair of values, whether their discs meet."""
    return np.asarray(np.abs(values[:, None] - values) <= radii[:, None] + radii)


def components(links: np.ndarray | csr_array) -> list[np.ndarray]:
    """The connected components of a graph, given whether each pair is linked."""
    if isinstance(links, np.ndarray) and np.count_nonzero(links) == np.count_nonzero(
        np.diagonal(links)
    ):
        return list(np.arange(len(links))[:, None])
    _, labels = connected_components(csr_array(links), directed=False)
    order, ends = np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels)).tolist()
    return [order[start:end] for start, end in pairwise([0, *ends])]


def pseudospectral_radius(
    matrix: np.ndarray, error: float, enough: float = 0.0
) -> tuple[float, int]:
    """A disc about zero that holds the eigenvalues of every matrix within `error` of this one, N.

    By the Neumann series, r will do if error · Σₚ ‖Nᵖ‖/rᵖ⁺¹ + ‖Nᵐ‖/rᵐ ≤ 1, summed over p < m.

    Returns:
        The least such r, or the first that is small `enough`, and the m that gives it: the order
        of the Jordan block.
    """
    norm = float(np.linalg.norm(matrix, 2)) if len(matrix) > 1 else float(abs(matrix[0, 0]))
    best, order = norm + error, 1
    if not error < norm or len(matrix) == 1:
        return best, order
    power, norms = matrix / norm, [1.0, 1.0]
    for m in range(2, len(matrix) + 1):
        if best <= enough:
            break
        power = power @ matrix / norm
        norms.append(float(np.linalg.norm(power, 2)))
        weights = error / norm * np.array(norms[:m])
        weights[-1] += norms[m]
        radius = norm * float(np.abs(np.roots([1, *-weights])).max())
        if radius < best:
            best, order = radius, m if radius < best / 2 else order
        elif m > max(2 * order, HIGHEST_ORDER):
            break
    return best, order
