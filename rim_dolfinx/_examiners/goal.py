"""What a search is after, and when it stops trying."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from rim_dolfinx._examiners.verdict import Found, Task, Verdict
from rim_dolfinx._regions import Box, Region
from rim_dolfinx._shifted.operator import Operator

# The chance that the random probes hide a given eigenvalue; see docs/method.md.
MISS_PROBABILITY = 1e-10
# The least weight in the probes that the tests always look down to, whatever the odds allow.
FAINTEST_WEIGHT = 1e-3
# Probes beyond a cluster's copies. With fewer, the weight to look down to falls below rounding.
SPARE_PROBES = 3
# The widest block: dense work grows as its cube.
WIDEST_BLOCK = 600
# The bytes that one rank spends on a basis or on moments.
BASIS_BYTES = 1.25e9
# A box also reports the eigenvalues this close to it, relative to its size.
MARGIN = 1e-6
# Relative to their place and to the matrices, smaller regions are searched in a box of this size:
# a shift cannot sit inside an eigenvalue's own uncertainty.
SMALLEST_START, SMALLEST_SCALE = 1e-4, 1e-7
# Relative to its place, a box this small has only a few thousand numbers along an edge.
SMALLEST_BOX = 1e-12
# A box this many times larger than the eigenvalues in it blurs them; smaller boxes cure that.
OVERSIZE = 100.0
# Such a box shrinks about zero, and one about a tiny region, by this factor at a time.
ZOOM = 29.0
# Trouble that survives this many halvings belongs to the problem, not to the box.
MOST_STRIKES = 4
# A real problem's box this near the axis, relative to its size, is searched from the axis.
NEAR_AXIS = 0.1


@dataclass(frozen=True)
class Goal:
    """The user's request, in the terms that examiners need.

    Attributes:
        folded: Whether only the upper half-plane is searched, the spectrum being symmetric.
        start: The first box.
        least_scale: Eigenvalues nearer zero than this are judged by absolute accuracy.
    """

    region: Region
    folded: bool
    start: Box
    least_scale: float
    seed: int
    tol: float = 0.0
    vectors: bool = False
    max_eigenvalues: int = 0

    @classmethod
    def of(cls, operator: Operator, region: Region, seed: int) -> Goal:
        box, natural = region._bounds, operator.natural_scale
        least_scale = min(max(box.size, SMALLEST_SCALE * natural), natural)
        smallest = max(SMALLEST_START * abs(box.center), least_scale)
        return cls(region, operator.real, _cover(box, smallest, operator.real), least_scale, seed)

    @property
    def tiny(self) -> bool:
        """Whether the region is so small beside its place that it needs every digit."""
        bounds = self.region._bounds
        return bounds.size < SMALLEST_START * abs(bounds.center)

    def wants(self, box: Box) -> bool:
        """Whether the box can hold an eigenvalue of the region."""
        box = box.padded(MARGIN * box.size)
        return self.region._touches(box) or (self.folded and self.region._touches(box.mirrored()))

    def on_axis(self, box: Box) -> bool:
        """Whether the box stands on a real problem's axis, and so is examined in real numbers."""
        return self.folded and box.bottom == 0

    def center(self, box: Box) -> complex:
        return box.center.real if self.on_axis(box) else box.center

    def scale(self, z: np.ndarray) -> np.ndarray:
        """What an eigenvalue's error is relative to."""
        return np.asarray(np.maximum(np.abs(z), self.least_scale))

    def key(self, box: Box, *more: int) -> list[int]:
        """A seed for the box's own probes: the same whichever group examines it."""
        return [self.seed, *box.corners.view(np.uint64).tolist(), *more]

    def halves(self, box: Box) -> list[Box]:
        """Cut in four, or in two if that gives squarer pieces; in a vast box, zoom in on zero."""
        if self._oversize(box):
            core = Box.about(complex(box.nearest(0j)), box.size / ZOOM).clipped(box)
            return [*box.without(core), core]
        height = 2 * box.height if self.on_axis(box) else box.height
        return box.grid(1 + (box.width > height / 2), 1 + (height > box.width / 2))

    def closer(self, box: Box) -> Box | None:
        """A smaller box about the whole region, if the region is a speck in this one."""
        bounds, size = self.region._bounds, box.size / ZOOM
        if size < max(bounds.size / 2, OVERSIZE * SMALLEST_BOX * self.scale(box.distance(0j))):
            return None
        core = _cover(bounds, size, self.folded)
        return core if box.hull(core) == box else None

    def widest(self, operator: Operator, blocks: int) -> int:
        """The widest block of probes of which so many fit in memory."""
        fits = BASIS_BYTES * operator.rows.comm.size / (16 * blocks * operator.rows.size)
        return int(min(max(fits, 32), WIDEST_BLOCK, self.max_eigenvalues + SPARE_PROBES))

    def why_no_wider(self, widest: int) -> str:
        if widest == self.max_eigenvalues + SPARE_PROBES:
            return f"there are more than max_eigenvalues={self.max_eigenvalues}"
        return "a wider one would take too much memory or time; leave it out of the region"

    def retreat(
        self, task: Task, boxes: list[Box], reason: str, curable: bool, found: list[Found]
    ) -> Verdict:
        """Split a box that could not be settled, or give it up with what it yielded."""
        scale = float(self.scale(task.box.distance(0j)))
        strikes = task.strikes
        if not (curable or self._oversize(task.box)):
            strikes += max(1, len(boxes) // 2)
        if strikes > MOST_STRIKES or task.box.size < SMALLEST_BOX * scale:
            return Verdict(task, "unresolved", reason, found)
        return Verdict.split(replace(task, strikes=strikes), boxes, reason)

    def _oversize(self, box: Box) -> bool:
        """Whether the box is vast beside the eigenvalues nearest zero that it may hold."""
        return bool(box.size > OVERSIZE * self.scale(box.distance(0j)))


def _cover(box: Box, smallest: float, folded: bool) -> Box:
    """The box to search for a region with these bounds."""
    if box.size < smallest:
        box = box.hull(Box.about(box.center, smallest / 2))
    if folded:
        box = box.folded()
        if box.bottom < NEAR_AXIS * box.size:
            box = replace(box, bottom=0.0)
    return box


def faintest_weight(probes: int, copies: int) -> float:
    """The weight below which Gaussian probes hide one more copy with `MISS_PROBABILITY`.

    With s = probes − copies, the least singular value of a (copies + 1) × probes Gaussian matrix
    is below t with probability at most (t √probes)ˢ / s!.
    """
    spare = max(probes - copies, SPARE_PROBES)
    weight = math.exp((math.log(MISS_PROBABILITY) + math.lgamma(spare + 1)) / spare)
    return min(weight / math.sqrt(probes), FAINTEST_WEIGHT)


def wider(width: int, copies: int, widest: int) -> int:
    """The next block width for a cluster that has shown this many copies."""
    wanted = copies + SPARE_PROBES if copies < width else 2 * width + SPARE_PROBES
    return min(max(wanted, width + 1), widest)
