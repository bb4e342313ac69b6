"""The places that a search of a transmission problem must keep clear of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from rim_dolfinx._regions import Box, Rectangle, Region

# A region that works starts at this share of its right edge, unless it started farther right.
CLEARANCE = 0.05


def _in_python(region: Rectangle) -> str:
    return "Rectangle(re=({:g}, {:g}), im=({:g}, {:g}))".format(*region.re, *region.im)


@dataclass(frozen=True)
class Singularities:
    """By default there are none.

    Attributes:
        cut: Whether λ ≤ 0 is a branch cut.
        crowd: Whether eigenvalues accumulate at zero.
        scale: About the lowest eigenvalue of the medium without absorption or obstacle.
    """

    cut: bool = False
    crowd: bool = False
    scale: float = 1.0

    @classmethod
    def of(cls, mesh: Any, index: float, cut: bool, crowd: bool) -> Self:
        """On a mesh, where |n| is about `index`. Collective."""
        from rim_dolfinx._problems.constraints.boundary import bounding_box

        low, high = bounding_box(mesh)
        # The lowest mode of a disc has √n k = 4 / radius.
        return cls(cut, crowd, float((8 / (high - low).max()) ** 2 / max(index, 1)))

    def meets(self, region: Region) -> bool:
        """Whether the region cannot be searched."""
        left = min(region._bounds.left, 0) if self.cut else 0
        return (self.cut or self.crowd) and region._touches(Box(left, 0, 0, 0))

    def avoided(self, region: Region) -> Rectangle:
        """A rectangle in the right half-plane: as much of the region as is left, if any is."""
        box = region._bounds
        if box.right <= 0:
            return Rectangle((self.scale / 4, 5 * self.scale), (-self.scale, self.scale))
        left = max(box.left, CLEARANCE * box.right)
        # Absorption moves the real eigenvalues off the axis.
        height = box.right / 4 if self.cut and not box.height else 0
        return Rectangle((left, box.right), (box.bottom - height, box.top + height))

    def refusal(self, region: Region, spelt: Callable[[Rectangle], str] = _in_python) -> str | None:
        """Why the region cannot be searched, and one that can."""
        if not self.meets(region):
            return None
        reason = "with an obstacle, infinitely many eigenvalues crowd towards λ = 0"
        if self.cut:
            reason = "with absorption the index depends on k = √λ, so λ ≤ 0 is a branch cut"
        other = self.avoided(region)
        left, right, bottom, top = (float(f"{bound:.3g}") for bound in (*other.re, *other.im))
        example = spelt(Rectangle((left, right), (bottom, top)))
        return f"{reason}; search a region that keeps clear of it, such as {example}"
