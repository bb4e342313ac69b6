"""What one Krylov space proves about any patch: the completeness test of docs/method.md."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rim_dolfinx._eigenpairs.candidates import Candidates
from rim_dolfinx._eigenpairs.standard import Standard
from rim_dolfinx._methods.recursion.krylov.residuals import PartialFractions, SchurForm
from rim_dolfinx._methods.recursion.krylov.ritz import RitzPairs
from rim_dolfinx._regions import Patch
from rim_dolfinx._shifted.matrix_function import EPSILON

# Samples of the residual on each edge, besides the points nearest its poles. Between them it is
# taken to stay below twice the largest.
POINTS_PER_EDGE = 13
# Wider blocks have their residual measured on this many random mixtures of the probes.
MIXTURES = 16


class Certificate:
    """The residuals of all shifted systems, with the sound Ritz pairs deflated.

    The Galerkin solution of (θ − C) X = C Y leaves the residual Q G(θ), where
    G(θ) = Σᵢ bᵢ cᵢ / (θ − θᵢ) over the Ritz values θᵢ, with residuals bᵢ and weights cᵢ. A unit
    left eigenvector u for θ gives θ uᴴY = uᴴQ G(θ). So where ‖G(θ)/θ‖ is small, an eigenvalue is
    all but orthogonal to the random probes.
    """

    def __init__(self, ritz: RitzPairs, standard: Standard, reach: float) -> None:
        self.ritz, self._operator = ritz, ritz.space.operator
        problem = self._operator.solver.operator
        # Values far beyond the patch are left in the residual, converged or not.
        chosen = ritz.converged & (4 * reach * np.abs(ritz.theta) >= 1)
        self.candidates = Candidates(problem, standard, ritz, chosen)
        self._poles = poles = ~self.candidates.deflated & ~ritz.spurious
        self._fractions = PartialFractions(
            ritz.theta[poles],
            ritz.small.vectors[:, poles] * ritz.space.excess_noise[:, None],
            ritz.residuals[:, poles],
            ritz.weights[poles],
        )

    def waiting(self, patch: Patch) -> np.ndarray:
        """Which Ritz values in the patch are yet to converge."""
        return np.asarray(self.inside(patch) & self._poles & ~self.ritz.converged)

    def inside(self, patch: Patch) -> np.ndarray:
        """Which Ritz values are in the patch or, for a real space, in its mirror image."""
        inside = patch.distance(self.ritz.values) == 0
        return np.asarray(inside | inside[self.ritz.small.conjugate])

    def covers(self, patch: Patch) -> bool:
        """Whether the deflated candidates are all the eigenvalues in the patch."""
        return not np.any(self.inside(patch) & self._poles) and sum(self.bounds(patch)) <= 1

    def is_stalled(self, patch: Patch) -> bool:
        """Whether all in the patch has converged, and rounding is what stands in the way."""
        if self.waiting(patch).any():
            return False
        unsolved, rounded = self.bounds(patch)
        return bool(self.candidates.in_trouble(patch)) or not (rounded < 0.5 or unsolved > rounded)

    def bounds(self, patch: Patch) -> tuple[float, float]:
        """The most weight that a missed eigenvalue can have, over the least that it would have.

        Returns:
            The part that more steps reduce, and the part that rounding fixes.
        """
        t = self._contour(patch) - self.ritz.center
        unsolved, rounded, uncancelled = self._bounds(t, self._fractions)
        # Only converged pairs can be locked, and spurious ones are not.
        if uncancelled < 0.5 <= rounded and not self.ritz.spurious.any() and self._schur_form:
            unsolved, rounded, _ = self._bounds(t, self._schur_form)
        return unsolved, rounded

    @cached_property
    def _schur_form(self) -> SchurForm | None:
        ritz = self.ritz
        start = ritz.space.start[: ritz.space.size]
        excess = ritz.space.excess_noise
        return SchurForm.of(ritz.small, self._poles, ritz.remainder, start, excess)

    def _bounds(self, t: np.ndarray, form: PartialFractions | SchurForm) -> list[float]:
        """The two parts of `bounds`, and what the second would be if no terms cancelled."""
        ritz, operator, mixing = self.ritz, self._operator, self._mixing()
        noise, reach = operator.noise, np.abs(t).max()
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            residuals, lengths, terms = form.at(t, mixing)
            residuals = residuals + t[:, None] * (ritz.unreached @ mixing).ravel()
            unsolved = (
                np.linalg.norm(residuals, axis=1) + np.abs(t) * ritz.strengths[ritz.spurious].sum()
            )

            # The first solve's error lies along the nearest eigenvectors, and scales with them.
            nearest = np.abs(ritz.values - ritz.center).min(initial=reach)
            start = np.linalg.norm(ritz.space.start)
            solves = noise * (np.sqrt(mixing.shape[1]) / np.abs(t) * lengths + nearest * start)
            solves += operator.misfit * np.sqrt(mixing.shape[1]) * lengths / np.abs(t) ** 2
            rounded = ritz.rounding * np.array([terms, lengths]) + EPSILON * reach * start
            loss = operator.loss(t)
            parts = unsolved * loss, *((rounded + np.nan_to_num(solves, posinf=np.inf)) * loss)
        return [float(2 * part.max() / self.candidates.weight_threshold) for part in parts]

    def _contour(self, patch: Patch) -> np.ndarray:
        poles = self.ritz.values[self._poles]
        gaps = patch.distance(poles)
        close = poles[(gaps > 0) & (gaps < patch.size / POINTS_PER_EDGE)]
        edge = (1 - np.cos(np.pi * np.arange(POINTS_PER_EDGE) / POINTS_PER_EDGE)) / 2
        return np.append(
            patch.boundary((np.arange(4)[:, None] + edge).ravel()), patch.nearest(close)
        )

    def _mixing(self) -> np.ndarray:
        probes = self.ritz.probes
        if probes <= MIXTURES:
            return np.eye(probes)
        # Each mixture's expected square is the whole block's, so their sum errs on the safe side.
        return np.random.default_rng(probes).standard_normal((probes, MIXTURES))
