"""How wide a block of probes may grow to count the copies of an eigenvalue."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rim_dolfinx._eigenpairs.candidates import Candidate
from rim_dolfinx._eigenpairs.probes import SPARE_PROBES
from rim_dolfinx._parallel.rows import Rows

# The widest block: dense work grows as its cube.
WIDEST_BLOCK = 600
# The bytes that one rank spends on a basis or on moments.
BASIS_BYTES = 1.25e9


@dataclass(frozen=True)
class Budget:
    """The limit on a block of probes, and why there is no wider."""

    widest: int
    reason: str

    @classmethod
    def of(cls, rows: Rows, blocks: int, max_eigenvalues: int) -> Budget:
        """For an examiner that holds so many blocks at once."""
        fits = BASIS_BYTES * rows.comm.size / (16 * blocks * rows.size)
        widest = int(min(max(fits, 32), WIDEST_BLOCK))
        if max_eigenvalues + SPARE_PROBES <= widest:
            reason = f"there are more than max_eigenvalues={max_eigenvalues}"
            return cls(max_eigenvalues + SPARE_PROBES, reason)
        return cls(widest, "a wider one would take too much memory or time")

    def wider(self, width: int, copies: int, samples: np.ndarray) -> int:
        """The next width for a cluster that has shown so many copies; no wider, if none will do.

        Args:
            width: The present one.
            copies: They are all of them, unless they fill the block.
            samples: Unbiased estimates of the full number.
        """
        wanted = copies + SPARE_PROBES
        if copies >= width:
            mean, doubt = samples.mean(), 2 * samples.std() / math.sqrt(len(samples))
            if mean - 2 * doubt > 2 * self.widest:
                return width
            wanted = 2 * width + SPARE_PROBES
            if doubt < mean / 2:
                wanted = max(math.ceil(mean + doubt) + SPARE_PROBES, 3 * width // 2)
        return max(min(max(wanted, width + 1), self.widest), width)

    def complaint(self, cluster: Candidate) -> str:
        remedy = "leave it out of the region"
        if cluster.is_zero:
            remedy = "if it is a kernel, pose the problem with skip_zero=True (--skip-zero)"
        return f"{cluster.complaint}: {self.reason}; {remedy}"
