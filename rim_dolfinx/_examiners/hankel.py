"""The poles that a set of moments holds, by Beyn's method with block Hankel matrices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rim_dolfinx._examiners.candidates import ENTRY_ROUNDINGS, Candidates, grain
from rim_dolfinx._examiners.clusters import Cluster, SmallEigenproblem
from rim_dolfinx._examiners.dense import product, triangular_factor
from rim_dolfinx._examiners.goal import FAINTEST_WEIGHT, Goal
from rim_dolfinx._examiners.moments import WITNESS, Moments
from rim_dolfinx._shifted.operator import EPSILON, Operator

# Singular values up to this many times the moments' noise are noise.
NOISE_CUT = 10.0
# A misfit this far above the noise means more poles than the Hankel matrices can hold.
CROWDED = 100.0
# A pole with this share of the faintest weight comes from rounding, not from the probes.
GHOST_SHARE = 1e-2
# Poles beyond this radius are damped to little more than noise, and belong to other boxes.
NEIGHBOURHOOD = 1.2


class HankelView:
    """A model U (ζ − H)⁻¹ W of the poles of X(ζ), fitted to its moments and tested at the witness.

    An eigenvalue in the circle with unit left eigenvector u has a residue of at least
    ‖uᴴY‖/‖dT/dζ‖. Were it left out, the model would miss the witness by half of that.

    Attributes:
        complete: Whether the model leaves out no eigenvalue of the circle.
        crowded: Whether there are more poles than it can hold to working accuracy.
        headroom: By what factor the noise could grow before it hides an eigenvalue.
    """

    def __init__(self, goal: Goal, operator: Operator, moments: Moments) -> None:
        self._moments = moments
        self.center, self.probes = moments.center, moments.probes
        factor = triangular_factor(operator.rows, moments.block)
        *blocks, defect = np.split(factor, factor.shape[1] // self.probes, axis=1)
        depth = len(blocks) // 2
        plain, shifted = (
            np.block([[blocks[i + j + step] for j in range(depth)] for i in range(depth)])
            for step in (0, 1)
        )
        left, singular, right = np.linalg.svd(plain, full_matrices=False)
        noise = depth * (moments.noise + EPSILON * singular[0])
        rank = int(np.sum(singular > NOISE_CUT * noise))
        left, singular, right = left[:, :rank], singular[:rank], right[:rank]
        self._lift = right.conj().T / singular
        image = shifted @ self._lift
        self.small = small = SmallEigenproblem(left.conj().T @ image)

        outputs, inputs = left[: len(factor)], singular[:, None] * right[:, : self.probes]
        model = outputs @ np.linalg.solve(WITNESS * np.eye(rank) - small.matrix, inputs)
        misfit = float(np.linalg.norm(defect - model))
        capacity = depth * min(self.probes, operator.rows.size)
        self.crowded = rank == capacity or misfit > CROWDED * NOISE_CUT * noise

        duals = np.linalg.inv(small.vectors)
        self._columns, self._rows = outputs @ small.vectors, duals @ inputs
        residues = np.linalg.norm(self._columns, axis=0) * np.linalg.norm(self._rows, axis=1)
        self._noise = NOISE_CUT * noise / singular
        errors = np.vstack(
            [(image - left @ small.matrix) @ small.vectors, self._noise[:, None] * small.vectors]
        )
        unit = 1 / (2 * max(moments.slopes.max(), np.finfo(float).tiny))
        near = np.abs(small.values) < NEIGHBOURHOOD
        ghosts = near & (residues < GHOST_SHARE * FAINTEST_WEIGHT * unit)
        values = self.center + moments.radius * small.values
        self._grain = grain(goal, operator, values) / moments.radius
        clusters = small.clusters(near & ~ghosts, errors, duals, self._grain)
        self.candidates = Candidates(goal, operator, self, list(map(self._with_rounding, clusters)))
        unexplained = misfit + residues[ghosts].sum() + NOISE_CUT * noise
        self.complete = bool(unexplained <= self.candidates.faintest_weight * unit)
        # Infinite for a constant T, which has no eigenvalue to hide.
        with np.errstate(over="ignore"):
            self.headroom = FAINTEST_WEIGHT * unit / (NOISE_CUT * noise)

    def eigenvalue(self, value: complex) -> tuple[complex, float]:
        return self.center + self._moments.radius * value, self._moments.radius

    def tolerance(self, cluster: Cluster) -> float:
        vectors = self.small.vectors[:, cluster.members]
        noise = np.linalg.norm(self._noise[:, None] * vectors, axis=0).max()
        return float(max(noise, self._grain[cluster.members].sum()))

    def vectors(self, values: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return product(self._moments.block[:, : len(self._lift)], self._lift @ coefficients)

    def _with_rounding(self, cluster: Cluster) -> Cluster:
        """Add what no noise shows: rounding T moves a pole by up to ‖δT‖ times its residue."""
        residue = np.linalg.norm(self._columns[:, cluster.members] @ self._rows[cluster.members])
        sensitivity = float(residue / np.sqrt(self.probes))
        rounding = ENTRY_ROUNDINGS * EPSILON * self._moments.norm * sensitivity
        error = cluster.error + rounding
        return replace(cluster, error=error, sensitivity=sensitivity, rounding=rounding)
