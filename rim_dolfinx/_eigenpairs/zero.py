"""What counts as zero: only what the rounding of the matrices' entries cannot tell from it.

A computed eigenvalue is zero if its own rounding reaches zero, and a gap parts it from the next.
The copies of a large kernel are too many to compute, so one radius stands for their rounding.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rim_dolfinx._regions import Region

# Values near zero are a kernel only if the next is this many times larger. The lowest modes of a
# slender structure can be within the worst case of rounding, and yet be accurate.
KERNEL_GAP = 100.0
# A block that counts up to this many copies of zero costs little.
SMALL_KERNEL = 40


def is_clear_of_zero(region: Region) -> bool:
    """Whether it stays farther from zero, for its size, than a kernel's copies could lie."""
    return bool(KERNEL_GAP * region._distance(np.array(0j)) > region._bounds.size)


def gap_after_zero(
    extent: float, others: np.ndarray, scale: float, rounding: float = 0.0, order: int = 1
) -> float | None:
    """The modulus of the next eigenvalue after some that may be zero; None if there is no gap.

    Args:
        extent: Their largest modulus.
        others: The other eigenvalues, as far as they are known.
        scale: That of the matrices. It stands in for the next where none is in sight.
        rounding: Others within this radius may be zero too.
        order: That of their Jordan block, whose ring is a root of the rounding.
    """
    jump = KERNEL_GAP ** (1 / order)
    for modulus in np.sort(np.abs(others)):
        if modulus > jump * extent:
            return float(min(modulus, max(scale, jump * extent)))
        if modulus > rounding:
            return None
        extent = max(extent, modulus)
    return float(scale) if scale > jump * extent else None


@dataclass(frozen=True)
class Kernel:
    """The eigenvalue zero, where it is to be skipped.

    Attributes:
        radius: How far rounding can scatter its copies; 0 if that was not measured.
        copies: At most how many there are; infinite if they are too many to compute.
        clear: For so many, the radius within which nothing else is wanted. Either probes have
            shown that there is nothing else, or the region is that far from zero.
    """

    radius: float = 0.0
    copies: float = 0.0
    clear: float = 0.0

    @property
    def large(self) -> bool:
        """Whether the methods pass over its copies. If not, they compute them like any others."""
        return self.copies == math.inf

    def holds(self, value: complex, zero: bool) -> bool:
        """Whether a computed value, which is `zero` by its own rounding or not, is skipped."""
        return abs(value) < self.radius if self.large else zero
