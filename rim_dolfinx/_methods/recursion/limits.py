"""How large a basis may grow, and a block of probes that counts an eigenvalue's copies."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rim_dolfinx._eigenpairs.grouping import Candidate
from rim_dolfinx._eigenpairs.probes import SPARE_PROBES
from rim_dolfinx._parallel.machine import FACTOR_SHARE
from rim_dolfinx._parallel.rows import Rows

# The widest block: dense work grows as its cube.
WIDEST_BLOCK = 600
# The most bytes that one rank spends on a basis or on moments,
BASIS_BYTES = 1.25e9
# unless they hold fewer complex columns than this, which a few eigenvalues may need.
FEW_COLUMNS = 160


@dataclass(frozen=True)
class Limits:
    """The limit on a block of probes, why there is no wider, and a rank's bytes for a basis."""

    widest: int
    reason: str
    basis_bytes: float

    @classmethod
    def of(cls, rows: Rows, blocks: int, max_eigenvalues: int, megabytes: float) -> Limits:
        """For an examiner that holds so many blocks, beside factors of up to so many megabytes."""
        most = max(BASIS_BYTES, 16 * FEW_COLUMNS * rows.size / rows.comm.size)
        basis_bytes = min(most, 1e6 * megabytes * (1 - FACTOR_SHARE) / FACTOR_SHARE)
        fits = basis_bytes * rows.comm.size / (16 * blocks * rows.size)
        widest = int(min(max(fits, 32), WIDEST_BLOCK))
        if max_eigenvalues + SPARE_PROBES <= widest:
            reason = f"there are more than max_eigenvalues={max_eigenvalues}"
            return cls(max_eigenvalues + SPARE_PROBES, reason, basis_bytes)
        return cls(widest, "a wider one would take too much memory or time", basis_bytes)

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
            if mean - 2 * doubt > 1.2 * self.widest:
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
