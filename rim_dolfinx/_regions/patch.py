"""The convex part of a box that an examiner has to settle."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rim_dolfinx._regions.box import Box


@dataclass(frozen=True)
class Patch:
    """The points of a box that lie in a disc; by default, all of them."""

    box: Box
    center: complex = 0j
    radius: float = math.inf

    @classmethod
    def disc(cls, center: complex, radius: float) -> Patch:
        return cls(Box.about(center, radius), center, radius)

    @property
    def size(self) -> float:
        return self.box.size

    def padded(self, pad: float) -> Patch:
        return Patch(self.box.padded(pad), self.center, self.radius + pad)

    def distance(self, z: np.ndarray | complex) -> np.ndarray:
        """Zero inside, and never more than the true distance."""
        return np.asarray(np.maximum(self.box.distance(z), abs(z - self.center) - self.radius))

    def boundary(self, turns: np.ndarray) -> np.ndarray:
        """A continuous path round the patch; from k to k + 1 it follows the box's edge k."""
        corners = self.box.corners
        edges = np.floor(turns).astype(int) % 4
        return self._pulled(corners[edges] + (np.roll(corners, -1) - corners)[edges] * (turns % 1))

    def nearest(self, z: np.ndarray) -> np.ndarray:
        """Points of the patch, among them those that are nearest each z outside it."""
        points = self.box.nearest(z)
        beyond = z[np.abs(z - self.center) > self.radius] - self.center
        on_circle = self.box.nearest(self.center + self.radius * beyond / np.abs(beyond))
        return self._pulled(np.concatenate([points, on_circle]))

    def _pulled(self, points: np.ndarray) -> np.ndarray:
        """Points of the box, moved into the disc towards the box's point nearest its centre."""
        outside = np.abs(points - self.center) > self.radius
        if not outside.any():
            return points
        anchor = complex(self.box.nearest(self.center))
        offset, steps = (anchor - self.center) / self.radius, points[outside] - anchor
        lengths = np.abs(steps)
        directions = np.divide(steps, lengths, out=np.zeros_like(steps), where=lengths > 0)
        along = (directions * offset.conjugate()).real
        reach = np.sqrt(along**2 + max(1 - abs(offset) ** 2, 0)) - along
        pulled = points.copy()
        pulled[outside] = anchor + np.minimum(self.radius * reach, lengths) * directions
        return pulled
