"""How far a Krylov space grows, and when it is tested: a test costs as much as several steps."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rim_dolfinx._examiners.arnoldi import KrylovSpace, ShiftInvert
from rim_dolfinx._examiners.goal import BASIS_BYTES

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
# The spectrum may be denser in the next box: plan to use this share of its space.
PLANNED_SHARE = 0.92


@dataclass(frozen=True)
class Schedule:
    """The size at which to stop if the box is too large, and the size never to pass."""

    economical: int
    largest: int

    @classmethod
    def of(cls, operator: ShiftInvert) -> Schedule:
        """The dearer the factorization, the larger the space."""
        rows = operator.rows
        economical = math.sqrt(
            ECONOMICAL_SIZE**2 + operator.solver.factor.operations / rows.size / 2
        )
        fits = BASIS_BYTES * rows.comm.size / (rows.size * (8 if operator.real else 16))
        largest = min(STRETCH * economical, LARGEST_SIZE, fits)
        return cls(int(min(economical, largest)), int(largest))

    def capacity(self, width: int) -> int:
        """The columns to set aside: the last step and any widening go past the limit."""
        return self._limit(width) + 3 * max(width, WIDE_BLOCK)

    def headroom(self, space: KrylovSpace) -> float:
        """How much more of the spectrum the next space can resolve than this one."""
        return PLANNED_SHARE * max(self._limit(space.width) / space.size, 1)

    def first_test(self, space: KrylovSpace) -> int:
        blocks = 2 if space.width > WIDE_BLOCK else 4
        return min(space.size + blocks * space.width, self._limit(space.width))

    def one_more(self, space: KrylovSpace) -> int:
        return min(space.size + 1, self._limit(space.width))

    def next_test(self, space: KrylovSpace, count: int, waiting: int) -> int:
        """The size at the next test, given the Ritz values in the box; no larger, to give up."""
        size, width, limit = space.size, space.width, self._limit(space.width)
        if width > WIDE_BLOCK:
            return self.one_more(space)
        needed = COLUMNS_PER_EIGENVALUE * count + STARTING_BLOCKS * width * (count > 0)
        if needed > limit == self.largest:
            return min(3 * size, self.economical)
        ahead = max(needed - size, 2 * waiting, size // 16, 1)
        return int(min(size + ahead, 3 * size, limit))

    def _limit(self, width: int) -> int:
        return max(self.largest, (BLOCKS_IF_WIDE if width > WIDE_BLOCK else FEWEST_BLOCKS) * width)
