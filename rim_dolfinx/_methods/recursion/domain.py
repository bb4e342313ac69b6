"""The geometry of a search: the first box, which boxes matter, and how they are cut."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from rim_dolfinx._regions import Box, Disc, DiscPart, Patch, Region
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.sampled import SampledOperator

# A box is also settled this far beyond its edges, relative to its size, so neighbours overlap.
MARGIN = 1e-6
# Relative to its place, a box this small has only a few thousand numbers along an edge.
SMALLEST_BOX = 1e-12


@dataclass(frozen=True)
class Domain:
    """Where to search.

    Attributes:
        folded: Whether only the upper half-plane is searched, the spectrum being symmetric.
        start: The first box.
    """

    region: Region
    folded: bool
    start: Box

    @classmethod
    def of(cls, operator: Operator | SampledOperator, region: Region) -> Domain:
        box = region._bounds
        if box.size <= SMALLEST_BOX * abs(box.center):
            place = abs(box.center) or min(operator.natural_scale, 1.0)
            box = box.padded(math.sqrt(EPSILON) * place)
        if operator.real:
            box = box.folded()
            # Real arithmetic pays for a little more area.
            if box.bottom < box.size / 10:
                box = replace(box, bottom=0.0)
        return cls(region, operator.real, box)

    def wants(self, box: Box) -> bool:
        """Whether the box can hold an eigenvalue of the region."""
        box = box.padded(margin(box))
        return self.region._touches(box) or (self.folded and self.region._touches(box.mirrored()))

    def patch(self, box: Box) -> Patch:
        """What must be settled of a box: its part of a disc, and a margin."""
        patch = Patch(box)
        disc = self.region.disc if isinstance(self.region, DiscPart) else self.region
        if isinstance(disc, Disc) and disc.radius > margin(box):
            height = abs(disc.center.imag) if self.folded else disc.center.imag
            patch = Patch(box, complex(disc.center.real, height), disc.radius)
        return patch.padded(margin(box))

    def unfolded(self, box: Box) -> list[Box]:
        """The boxes of the whole plane that one of a folded search stands for."""
        if not self.folded:
            return [box]
        if self.on_axis(box):
            return [box.hull(box.mirrored())]
        return [side for side in (box.mirrored(), box) if self.region._touches(side)] or [box]

    def on_axis(self, box: Box) -> bool:
        """Whether the box stands on a real problem's axis, and can be examined in real numbers."""
        return self.folded and box.bottom == 0

    def center(self, box: Box) -> complex:
        return box.center.real if self.on_axis(box) else box.center

    def halves(self, box: Box) -> list[Box]:
        """Cut in four, or in two if that gives squarer pieces."""
        height = 2 * box.height if self.on_axis(box) else box.height
        return box.grid(1 + (box.width > height / 2), 1 + (height > box.width / 2))


def margin(box: Box) -> float:
    return MARGIN * box.size + 4 * ROUNDING * abs(box.center)


def key(seed: int, box: Box, *more: int) -> list[int]:
    """A seed for the box's own probes: the same whichever group examines it, and in any units."""
    corners = np.ldexp(box.corners.view(float), -math.frexp(box.size)[1]) + 0.0
    return [seed, *corners.view(np.uint64).tolist(), *more]
