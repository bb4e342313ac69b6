"""What an examiner must tell of its small eigenproblem."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from rim_dolfinx._eigenpairs.clusters import SmallEigenproblem, Subspace
from rim_dolfinx._eigenpairs.rayleigh import InvariantPair


class Model(Protocol):
    """How an examiner's small eigenproblem stands for the large one.

    Attributes:
        values: The λ that each small eigenvalue stands for.
        credible: Which of them are likely to be near an eigenvalue, and not mere rounding.
        weights: The probes' coordinates in the small eigenvectors.
        center: The shift, or the centre of the circle.
        probes: The width of the block.
        circular: Whether the probes may be counted on to be complex.
        kernel_radius: Values this near zero may be a kernel that the solves have scattered.
        final: False if a few more steps would sharpen the pairs, for less than left vectors cost.
    """

    small: SmallEigenproblem
    values: np.ndarray
    credible: np.ndarray
    weights: np.ndarray
    center: complex
    probes: int
    circular: bool
    kernel_radius: float
    final: bool

    def error_factors(self) -> tuple[np.ndarray, np.ndarray]:
        """L and R such that the small eigenvalues c have a mean with the error ‖L[:, c] R[c]‖."""

    def scales(self, members: np.ndarray) -> tuple[float, float]:
        """How much their errors are magnified in λ, and the length that those compare to."""

    def pairs(self, subspaces: list[Subspace], errors: list[float]) -> list[InvariantPair]:
        """The invariant pair of each subspace of the small matrix, whose λ have these errors."""

    def left_pairs(self, groups: list[np.ndarray]) -> list[InvariantPair | None]:
        """Those of the transposed problem, where they can be had."""

    def multiplicity(self, members: np.ndarray) -> np.ndarray:
        """Each probe's unbiased estimate of a cluster's full number of copies (Hutchinson)."""
