"""Guesses from the matrices' graph, read as a mesh. They steer the cost, never the answer."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from rim_dolfinx._parallel.rows import Rows

# Nested dissection repays its slow analysis once a separator's dense factorizations, width³ each,
# pass this many operations per unknown: in 3D, and in 2D on large meshes or at many shifts.
DISSECTION_PAYS = 1.5e3
# Below this size nothing takes long enough to plan for.
SMALL_PROBLEM = 3000


@dataclass(frozen=True)
class Forecast:
    """A mesh of `size` unknowns that `separator` of them cut in two, with spectrum up to `top`."""

    size: int
    separator: float
    top: float

    @classmethod
    def of(cls, rows: Rows, matrices: list[sp.csr_array], natural_scale: float) -> Forecast:
        top = natural_scale if math.isfinite(natural_scale) else 1.0
        if rows.size < SMALL_PROBLEM / 6:
            return cls(rows.size, math.sqrt(rows.size), top)
        width = 1.0
        if rows.local:
            graph = max(matrices, key=lambda matrix: matrix.nnz)
            graph = graph if rows.comm.size == 1 else graph[:, rows.start : rows.stop]
            start = np.argmax(np.diff(graph.indptr) > 1)
            order, parents = breadth_first_order(
                abs(graph) if np.iscomplexobj(graph.data) else graph, start
            )
            node, levels = order[-1], 1
            while (node := parents[node]) >= 0:
                levels += 1
            width = order.size / levels
        separator = rows.max(np.array(width)) * math.sqrt(rows.comm.size)
        return cls(rows.size, separator, top)

    @property
    def large(self) -> bool:
        return self.size >= SMALL_PROBLEM

    def repays_dissection(self, factorizations: float) -> bool:
        return self.large and (factorizations * self.separator**3 > DISSECTION_PAYS * self.size)

    @property
    def factor_work(self) -> float:
        """About the multiplications of an LDLᵀ by nested dissection, for a plane or a solid."""
        return float(min(15 * self.separator**3, 6 * self.size * self.separator**1.5))

    @property
    def _exponent(self) -> float:
        """Half the dimension: by Weyl's law, the count below λ grows as this power of it."""
        if self.separator**4 < self.size:
            return 0.5
        return 1.5 if self.separator**3 > 2 * self.size**2 / math.log(self.size + 1) else 1.0

    def count(self, low: float, high: float) -> float:
        """About how many eigenvalues have a modulus between these."""
        low, high = (min(modulus / self.top, 1.0) ** self._exponent for modulus in (low, high))
        return self.size * (high - low)

    def radius(self, modulus: float, count: int) -> float:
        """About how far `count` eigenvalues reach beyond this modulus."""
        below = (min(modulus, self.top) / self.top) ** self._exponent
        reach = self.top * (below + count / self.size) ** (1 / self._exponent)
        return float(reach - min(modulus, self.top))
