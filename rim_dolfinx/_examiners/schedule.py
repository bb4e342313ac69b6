"""How far a Krylov space grows, and when it is tested: a test costs as much as several steps."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rim_dolfinx._examiners.arnoldi import KrylovSpace

# Measured on finite element pencils: k eigenvalues converge in about 8 blocks and 2.2 k columns.
STARTING_BLOCKS, COLUMNS_PER_EIGENVALUE = 8, 2.2
# With a cheap factor, the cost per eigenvalue is least near this size: beyond it,
# orthogonalisation costs more than a new shift.
ECONOMICAL_SIZE = 288
# Finishing a box is worth a space this much larger.
STRETCH = 1.6
# The small eigenproblem alone takes seconds at this size.
LARGEST_SIZE = 1500
# Whatever the memory, a space needs this many blocks to resolve anything.
FEWEST_BLOCKS = 16
# Blocks wider than this serve a lone cluster beside the shift, which converges in a few steps.
WIDE_BLOCK, BLOCKS_IF_WIDE = 48, 6


@dataclass(frozen=True)
class Schedule:
    """The size at which to stop if the box is too large, and the size never to pass."""

    economical: int
    largest: int

    @classmethod
    def of(cls, operations_per_row: float, columns_in_memory: float) -> Schedule:
        """The dearer the factorization, the larger the space."""
        economical = math.sqrt(ECONOMICAL_SIZE**2 + operations_per_row / 2)
        largest = min(STRETCH * economical, LARGEST_SIZE, columns_in_memory)
        return cls(int(min(economical, largest)), int(largest))

    def limit(self, width: int) -> int:
        return max(self.largest, (BLOCKS_IF_WIDE if width > WIDE_BLOCK else FEWEST_BLOCKS) * width)

    def first_test(self, width: int) -> int:
        return (2 if width > WIDE_BLOCK else 4) * width

    def next_test(self, space: KrylovSpace, count: int, waiting: int) -> int:
        """The size at the next test, given the Ritz values in the box; no larger, to give up."""
        size, width, limit = space.size, space.width, self.limit(space.width)
        needed = COLUMNS_PER_EIGENVALUE * count + STARTING_BLOCKS * width * (count > 0)
        if width > WIDE_BLOCK:
            return min(size + width, limit)
        if needed > limit and limit == self.largest:
            return min(2 * size, self.economical)
        ahead = max(needed - size, waiting, size // 16, 1)
        return int(min(size + ahead, 2 * size, limit))
