"""Eigenvalues of a small matrix that its errors cannot tell apart."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

# First-order error bounds fail beyond a value's nearest neighbours: cap them at this many gaps.
FIRST_ORDER_REACH = 3.0
# Eigenvectors with a singular value below this come from a Jordan block.
DEPENDENT = 1e-3
# Rounding can make a conjugate pair of a real double eigenvalue. Its vector's real and imaginary
# parts may differ this much in length, and the shorter has a larger residual in proportion.
UNEVEN_PARTS = 100.0


@dataclass(frozen=True)
class Cluster:
    """Some eigenvalues of the small matrix.

    Attributes:
        members: Their numbers.
        mean: Their mean, which is well conditioned even where they are not.
        error: A first-order bound on the error of the mean.
        spread: The largest distance of a member from the mean.
        sensitivity: How far the mean moves for a unit change in T; 0 if `error` already
            follows from residuals.
        rounding: The part of `error` that comes from rounding T, which no residual shows.
    """

    members: np.ndarray
    mean: complex
    error: float
    spread: float
    sensitivity: float = 0.0
    rounding: float = 0.0


class SmallEigenproblem:
    """The eigenpairs of a projected matrix, which may have extra rows of residuals."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix
        self.real = np.isrealobj(matrix)
        values, self.vectors = np.linalg.eig(matrix[: matrix.shape[1]])
        self.values = values.astype(complex)

    @cached_property
    def conjugate(self) -> np.ndarray:
        """The number of each value's conjugate: LAPACK lists pairs together, upper first."""
        return np.asarray(np.arange(self.values.size) + self.real * np.sign(self.values.imag), int)

    def clusters(
        self, chosen: np.ndarray, left: np.ndarray, right: np.ndarray, grain: np.ndarray
    ) -> list[Cluster]:
        """Group the chosen values that are within their errors, or their grain, of each other.

        The error of a group c is ‖left[:, c] @ right[c]‖.
        """
        lengths = np.linalg.norm(left, axis=0)

        def cluster(members: np.ndarray) -> Cluster:
            values = self.values[members]
            mean = complex(values.mean())
            if self.real and self.conjugate[members[0]] in members:
                mean = complex(mean.real)
            error = max(np.linalg.norm(left[:, members] @ right[members]), lengths[members].max())
            return Cluster(members, mean, float(error), float(np.abs(values - mean).max()))

        numbers = np.flatnonzero(chosen & chosen[self.conjugate])
        singles = lengths * np.maximum(np.linalg.norm(right, axis=1), 1)
        clusters = [Cluster(np.array([i]), self.values[i], singles[i], 0.0) for i in numbers]
        while len(groups := self._overlapping(clusters, grain)) < len(clusters):
            clusters = [
                cluster(np.concatenate([clusters[i].members for i in group]))
                if len(group) > 1
                else clusters[group[0]]
                for group in groups
            ]
        return clusters

    def _overlapping(self, clusters: list[Cluster], grain: np.ndarray) -> list[np.ndarray]:
        if not clusters:
            return []
        means = np.array([cluster.mean for cluster in clusters])
        gaps = np.abs(means[:, None] - means)
        np.fill_diagonal(gaps, np.inf)
        errors = np.array([cluster.error for cluster in clusters])
        reach = np.minimum(errors, FIRST_ORDER_REACH * gaps.min(axis=1))
        reach += [cluster.spread + grain[cluster.members[0]] for cluster in clusters]
        linked = gaps <= reach[:, None] + reach
        owner = np.zeros(self.values.size, int)
        for number, cluster in enumerate(clusters):
            owner[cluster.members] = number
        mirror = owner[self.conjugate[[cluster.members[0] for cluster in clusters]]]
        return components(linked | linked[mirror][:, mirror])

    def independence(self, cluster: Cluster) -> float:
        """The least singular value of the cluster's unit eigenvectors."""
        if cluster.members.size == 1:
            return 1.0
        return float(np.linalg.svd(self.vectors[:, cluster.members], compute_uv=False)[-1])

    def is_defective(self, cluster: Cluster) -> bool:
        return self.independence(cluster) < DEPENDENT

    def eigenpairs(self, cluster: Cluster, tolerance: float) -> list[tuple[complex, np.ndarray]]:
        """The cluster as one multiple eigenvalue if residuals allow, else as its members.

        Each value comes with a column per copy. A Jordan block repeats its eigenvector.
        """
        members = [(complex(self.values[i]), self.vectors[:, [i]]) for i in cluster.members]
        if self.real:
            members = [(value, x if value.imag else x.real) for value, x in members]
        copies = len(members)
        if copies == 1:
            return members
        span, mean = self.vectors[:, cluster.members], cluster.mean
        if self.real and not mean.imag:
            span, mean = np.hstack([span.real, span.imag]), mean.real
        span = np.linalg.svd(span, full_matrices=False)[0][:, :copies]
        shifted = self.matrix - mean * np.eye(*self.matrix.shape)
        nearly_real = np.isrealobj(span) and np.abs(self.values[cluster.members].imag).max() > 0
        allowance = UNEVEN_PARTS if nearly_real and cluster.spread <= tolerance else 1
        if np.linalg.norm(shifted @ span, axis=0).max() <= allowance * tolerance:
            return [(cluster.mean, span)]
        if self.is_defective(cluster):
            _, residuals, directions = np.linalg.svd(shifted, full_matrices=False)
            if nullity := min(int(np.sum(residuals <= tolerance)), copies):
                return [(cluster.mean, directions[-1 - np.arange(copies) % nullity].conj().T)]
        return members


def components(linked: np.ndarray) -> list[np.ndarray]:
    """The connected components of a graph, given whether each pair is linked."""
    if np.count_nonzero(linked) == np.count_nonzero(np.diagonal(linked)):
        return list(np.arange(len(linked))[:, None])
    count, labels = connected_components(linked, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]
