"""The memory and the time of a shift, by a factor or by cycles, before anything is built.

The times are rough nanoseconds. They steer the cost, never the answer.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rim_dolfinx._parallel import machine
from rim_dolfinx._shifted.coarsening import Subspaces
from rim_dolfinx._shifted.operator import Operator

# The kernel works on so many bytes of a block's row at a time: a strip.
STRIP_BYTES = 64
# The blocks of GMRES's basis: the fewest that make headway, and enough to gain every digit.
SHORTEST_BASIS, LONGEST_BASIS = 10, 30
# Besides its basis, a solve holds about so many strips.
WORKING_STRIPS = 4
# For a strip: an entry of a sparse row, one of a dense block, and a row of GMRES's vectors.
SPARSE_ENTRY, DENSE_ENTRY, VECTOR_ROW = 1.9, 1.1, 130.0
# A real multiplication in a factorization.
MULTIPLICATION = 0.05


def strips_for(count: float) -> float:
    """About how many a Krylov space solves for, to find so many eigenvalues."""
    return 16 + 0.4 * count


@dataclass(frozen=True)
class Cost:
    """For a shift at which T is real or not. All is collective."""

    operator: Operator
    real: bool

    @cached_property
    def entries(self) -> int:
        """Those of T, on all ranks."""
        return int(self._sum(max(matrix.nnz for matrix in self.operator.matrices)))

    def factoring(self, work: float, strips: float) -> float:
        """The time of a factorization of so many multiplications, and of solves with it."""
        parts, mirrored = 2 - self.real, self.operator.mirrored
        # A solve reads about 5 work^(2/3) entries, each twice.
        solves = strips * parts * DENSE_ENTRY * 5 * work ** (2 / 3)
        factor = MULTIPLICATION * parts**2 * (2 - mirrored) * work
        # The kernel's threads gain less from more cores than a cycle's ranks do.
        return float((factor + solves) / math.sqrt(self.operator.rows.comm.size))

    def least_cycle(self) -> float:
        """The time of a cycle but for its dense work: two sweeps, with each row in two stars."""
        rows = self.operator.rows
        return (4 * SPARSE_ENTRY * self.entries + VECTOR_ROW * rows.size) / rows.comm.size

    def set_up_and_cycle(self, subspaces: Subspaces, work: float) -> tuple[float, float]:
        """Their times, where a fine factorization would take so many multiplications."""
        rows, sizes = self.operator.rows, np.diff(subspaces.stars.indptr).astype(float)
        squares, cubes = (self._sum(np.sum(sizes**power)) / rows.comm.size for power in (2, 3))
        coarse = work * (subspaces.coarse.size / rows.size) ** 2
        # An inverse takes n³ multiplications, at a quarter of the speed of a large front.
        inverses = 4 * MULTIPLICATION * (2 - self.real) ** 2 * cubes
        set_up = self.factoring(coarse, 0) + inverses + 10 * self.least_cycle()
        solve = self.factoring(coarse, 1) - self.factoring(coarse, 0)
        return set_up, self.least_cycle() + 2 * DENSE_ENTRY * squares + solve

    def megabytes(self, subspaces: Subspaces) -> int:
        """What the fullest rank needs with the shortest basis, besides the coarse factor."""
        operator, size = self.operator, 8 * (2 - self.real)
        # T, its restriction and the interpolations.
        matrices = 1.5 * (size + 4) * max(matrix.nnz for matrix in operator.matrices)
        inverses = size * np.sum(np.diff(subspaces.stars.indptr) ** 2.0) / (1 + operator.symmetric)
        levels = 1 if operator.mirrored else 2
        vectors = (SHORTEST_BASIS + WORKING_STRIPS) * STRIP_BYTES * operator.rows.local
        return math.ceil(operator.rows.max(levels * (matrices + inverses) + vectors) / 1e6)

    def restart(self) -> int:
        """The blocks of a basis that fits in the memory which is now free."""
        rows = self.operator.rows
        free = machine.megabytes_for_factors(rows.comm, machine.ranks_on_this_machine(rows.comm))
        strips = 1e6 * free / (STRIP_BYTES * np.diff(rows.offsets).max())
        return int(np.clip(strips - WORKING_STRIPS, SHORTEST_BASIS, LONGEST_BASIS))

    def _sum(self, own: float) -> float:
        return float(self.operator.rows.sum(np.array(float(own))))
