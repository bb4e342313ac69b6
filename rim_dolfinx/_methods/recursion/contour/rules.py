"""Quadrature rules that filter out the poles of T(z)⁻¹ inside a contour.

For any nodes, with ℓ(ζ) = Π (ζ − node) and a polynomial q of lower degree, the weights q/ℓ′ sum
R ζᵏ/(ζ − a) to φ(a) R aᵏ, where φ = −q/ℓ. On a circle with q = 1 this is the trapezoid rule. Beside
a branch cut, the nodes lie on the patch's edge and the zeros of q lie on the cut, so that φ
ignores it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rim_dolfinx._regions import Patch
from rim_dolfinx._regions.quadrature import roots_of_minus_one

# With the test point, a real problem factors 16 points, which share out evenly.
NODES = 30


@dataclass(frozen=True)
class Rule:
    """Nodes around a patch, in the plane of z = center + radius ζ.

    Attributes:
        nodes: The z where T is factored.
        test_point: One more, inside, where the poles found are put to the test.
        zeros: Those of q, in ζ.
        real: Whether the conjugates of the nodes are nodes too.
    """

    patch: Patch
    center: complex
    radius: float
    nodes: np.ndarray
    test_point: complex
    zeros: np.ndarray
    real: bool

    @classmethod
    def circle(cls, patch: Patch, center: complex, radius: float) -> Rule:
        """A real centre gives a real rule."""
        real = isinstance(center, float)
        nodes = center + radius * roots_of_minus_one(NODES)[: NODES // (1 + real)]
        # At no round number.
        test_point = complex(center + 0.2763932 * radius)
        return cls(patch, center, radius, nodes, test_point, np.zeros(0), real)

    @classmethod
    def on_boundary(cls, patch: Patch, real: bool, poles: np.ndarray, attempt: int) -> Rule:
        """On the patch's own boundary, for a T whose singularities these poles stand for."""
        center = patch.box.center.real if real else patch.box.center
        radius = float(np.abs(patch.box.corners - center).max())
        corners = patch.boundary(np.arange(4.0))
        test_point = np.average(corners, weights=np.sqrt([2, 3, 5, 7 + attempt]))
        first = patch.boundary(np.array([1.3819660 + attempt / 7]))
        rule = cls(
            patch,
            center,
            radius,
            first,
            complex(test_point.real if real else test_point),
            poles,
            real,
        )
        return rule.extended(poles, 0)

    def extended(self, poles: np.ndarray, more: int) -> Rule:
        """With the same nodes and at least so many more, for these poles in z: Leja's points."""
        zeros = self.scaled(poles)
        zeros = zeros[np.abs(zeros) < NODES / 4]
        edge = (1 - np.cos(np.linspace(0, np.pi, 8 * NODES, endpoint=False))) / 2
        around = np.outer(self.patch.distance(poles), np.outer([1, 3], roots_of_minus_one(8)))
        near = self.patch.nearest((poles[:, None] + around).ravel())
        places = np.append(self.patch.boundary((np.arange(4)[:, None] + edge).ravel()), near)
        rule, mirror = replace(self, zeros=zeros), self.scaled(places)
        wanted = max(len(self.nodes) + more, -(-(NODES + len(zeros)) // (1 + self.real)))
        with np.errstate(divide="ignore"):
            merits = -rule._log_filter(mirror).real + (
                np.log(np.abs(mirror.imag)) / 2 if self.real else 0
            )
            nodes = list(self.nodes)
            while len(nodes) < wanted:
                nodes.append(places[best := np.argmax(merits)])
                merits += np.log(np.abs(mirror - mirror[best]))
                merits += np.log(np.abs(mirror - mirror[best].conj())) if self.real else 0
        return replace(rule, nodes=np.array(nodes))

    @property
    def points(self) -> np.ndarray:
        """The test point, and then the nodes."""
        return np.append(self.test_point, self.nodes)

    def scaled(self, z: np.ndarray) -> np.ndarray:
        return np.asarray((z - self.center) / self.radius)

    def filter(self, point: complex) -> complex:
        """φ, as `weights` scales it."""
        return complex(-np.exp(self._log_filter(np.array([point]))[0] - self._least))

    def weights(self, count: int) -> np.ndarray:
        """For each point, its weight in the first `count` moments and in the test's defect.

        They are scaled so that |φ| ≥ 1 in the patch. The real part of a real rule's sums counts.
        """
        every, own = self._every_node, len(self.nodes)
        test_point, nodes = self.scaled(np.array([self.test_point])), every[:own, None]
        gaps = nodes - every + np.eye(own, len(every))
        logs = np.log(nodes - self.zeros).sum(axis=1) - np.log(gaps).sum(axis=1)
        weights = (1 + self.real) * np.exp(logs - self._least)[:, None]
        at_test_point = np.eye(count + 1)[-1] * self.filter(test_point[0])
        rest = weights * np.hstack([nodes ** np.arange(count), 1 / (test_point - nodes)])
        return np.vstack([at_test_point, rest])

    @property
    def _least(self) -> float:
        edge = self.scaled(self.patch.boundary(np.linspace(0, 4, 16 * NODES + 1)))
        with np.errstate(divide="ignore"):
            return float(self._log_filter(edge).real.min())

    @property
    def _every_node(self) -> np.ndarray:
        nodes = self.scaled(self.nodes)
        return np.append(nodes, nodes.conj()) if self.real else nodes

    def _log_filter(self, points: np.ndarray) -> np.ndarray:
        """log(q/ℓ)."""
        above, below = (
            np.log(points[:, None] - roots + 0j) for roots in (self.zeros, self._every_node)
        )
        return np.asarray(above.sum(axis=1) - below.sum(axis=1))
