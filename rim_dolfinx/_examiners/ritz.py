"""What one Krylov space proves about any box: the completeness test of docs/method.md."""

from __future__ import annotations

from functools import cache, partial

import numpy as np

from rim_dolfinx._examiners.arnoldi import KrylovSpace
from rim_dolfinx._examiners.candidates import TRIVIAL, Candidates, grain
from rim_dolfinx._examiners.clusters import Cluster, SmallEigenproblem
from rim_dolfinx._examiners.goal import MARGIN, Goal
from rim_dolfinx._examiners.residuals import PartialFractions, SchurForm
from rim_dolfinx._regions import Box
from rim_dolfinx._regions.quadrature import gauss_on_edges
from rim_dolfinx._shifted.operator import EPSILON

# Multiplicities are counted on converged pairs, so a loose tol is not taken at its word.
LOOSEST_TOLERANCE = 1e-8
# Up to this condition number, a residual of tol is enough; beyond, it must shrink in step.
BENIGN_CONDITION = 100.0
# Error estimates come from a few random samples, which may all be this much too small.
SAFETY = 8.0
# Ritz values this many box radii from the shift are left in the residual, converged or not.
NEIGHBOURHOOD = 4.0
# Samples of the residual on each edge, besides the corners and the points nearest its poles.
POINTS_PER_EDGE = 12
# The residual between the samples may be this much above the largest of them.
BETWEEN_SAMPLES = 2.0
# Rounding is in the way once it takes this share of the bound.
ROUNDING_SHARE = 0.5
# A Ritz pair with this share of the faintest weight comes from rounding, not from the probes.
GHOST_SHARE = 1e-2
# Wider blocks have their residual measured on this many random mixtures of the probes.
MIXTURES = 16


class RitzView:
    """The Ritz pairs of a Krylov space, and the residuals of all shifted systems.

    The Galerkin solution of (θ − C) X = C Y leaves the residual Q G(θ), where
    G(θ) = Σᵢ bᵢ cᵢ / (θ − θᵢ) over the Ritz values θᵢ, with residuals bᵢ and weights cᵢ. A unit
    left eigenvector u for θ gives θ uᴴY = uᴴQ G(θ). So where ‖G(θ)/θ‖ is small, an eigenvalue is
    all but orthogonal to the random probes.
    """

    def __init__(self, goal: Goal, space: KrylovSpace, box: Box, tol: float) -> None:
        self.space, self._tol = space, min(tol, LOOSEST_TOLERANCE)
        self.center, self.probes = space.operator.shift, space.width
        self.small = small = SmallEigenproblem(space.relation)
        self._rounding = EPSILON * float(np.abs(space.relation).sum(axis=0).max(initial=0))
        self._theta = theta = np.where(small.values == 0, EPSILON * self._rounding, small.values)
        self.values = self.center + 1 / theta
        self._remainder, self._unreached = space.remainders()
        self._residuals = self._remainder @ small.vectors
        self._weights = np.linalg.solve(small.vectors, space.start[: space.size])

        # A probe's coefficient of a Ritz vector is as large as the value's condition number.
        sensitivity = self._weights / (theta[:, None] * np.sqrt(self.probes))
        condition = np.linalg.norm(sensitivity, axis=1)
        relative = np.minimum(1, goal.scale(self.values) * np.abs(theta) * BENIGN_CONDITION)
        allowed = self._tol * np.abs(theta) * relative / np.maximum(1, condition / BENIGN_CONDITION)
        residuals = np.linalg.norm(self._residuals, axis=0)
        # Noise in the solves splits a multiple eigenvalue by about this much.
        split = space.operator.noise * np.abs(theta) ** 2 / np.abs(theta).max(initial=0)
        self.converged = residuals <= np.maximum(allowed, SAFETY * (self._rounding + split))
        operator = space.operator.solver.operator
        if operator.skip_zero:
            self.converged |= np.abs(self.values) <= TRIVIAL * goal.least_scale
        reach = np.abs(box.corners - self.center).max()
        chosen = self.converged & (np.abs(theta) * reach * NEIGHBOURHOOD >= 1)
        errors = SAFETY * np.vstack([self._residuals, small.vectors * self._noise(theta)])
        self._grain = grain(goal, operator, self.values) * np.abs(theta) ** 2
        # A conjugate pair that is real to well within tol joins up.
        off_axis = small.real * np.abs(theta.imag)
        off_axis *= off_axis <= self._tol * np.abs(theta) / SAFETY
        clusters = small.clusters(chosen, errors, sensitivity, self._grain + off_axis)
        self.candidates = Candidates(goal, operator, self, clusters)
        self.refresh()

    def refresh(self) -> None:
        """Sort the Ritz values into sound ones, ghosts, and poles of the residual."""
        self._faintest = self.candidates.faintest_weight / BETWEEN_SAMPLES
        self._strengths = np.linalg.norm(self._weights, axis=1)
        self._poles = np.ones(self._theta.size, dtype=bool)
        for one in self.candidates.all:
            self._poles[one.cluster.members] = one.flaw is not None
        faint = self._strengths <= GHOST_SHARE * self._faintest * np.abs(self._theta)
        self._ghosts = faint & ~self.converged
        self._poles &= ~self._ghosts
        small, poles, start = self.small, self._poles, self.space.start[: self.space.size]
        self._fractions = PartialFractions(
            self._theta[poles],
            small.vectors[:, poles],
            self._residuals[:, poles],
            self._weights[poles],
        )
        self._schur_form = cache(partial(SchurForm.of, small, poles, self._remainder, start))

    def waiting(self, box: Box) -> int:
        """How many Ritz values in the box are yet to converge."""
        return int(np.sum(self._inside(box) & self._poles & ~self.converged))

    def count(self, box: Box) -> int:
        """How many Ritz values are in the box."""
        return int(np.sum(self._inside(box)))

    def certifies(self, box: Box) -> bool:
        """Whether the sound candidates are all the eigenvalues in the box and its margin."""
        if np.any(self._inside(box) & self._poles):
            return False
        return sum(self.bounds(box)) <= 1

    def bounds(self, box: Box) -> tuple[float, float]:
        """The most weight that a missed eigenvalue can have, over the least that it would have.

        Returns:
            The part that more steps reduce, and the part that rounding fixes.
        """
        t = self._contour(box.padded(MARGIN * box.size)) - self.center
        unsolved, rounded, uncancelled = self._bounds(t, self._fractions)
        cancels = uncancelled < ROUNDING_SHARE <= rounded
        # Only converged pairs can be locked, and ghosts are not.
        if cancels and not self._ghosts.any() and (form := self._schur_form()):
            unsolved, rounded, _ = self._bounds(t, form)
        return unsolved, rounded

    def eigenvalue(self, value: complex) -> tuple[complex, float]:
        value = value or EPSILON * self._rounding
        return complex(self.center + 1 / value), abs(value) ** -2

    def tolerance(self, cluster: Cluster) -> float:
        noise = SAFETY * self._noise(cluster.mean)
        return float(max(self._tol * abs(cluster.mean), noise, self._grain[cluster.members].sum()))

    def vectors(self, values: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """C x / θ for the Ritz vector x: one more step of inverse iteration, at no cost."""
        values = values.real if np.isrealobj(coefficients) else values
        tail = self.small.matrix[self._theta.size :] @ coefficients / values
        return self.space.vectors(np.vstack([coefficients, tail]))

    def _bounds(self, t: np.ndarray, form: PartialFractions | SchurForm) -> list[float]:
        """The two parts of `bounds`, and what the second would be if no terms cancelled."""
        mixing, noise, reach = self._mixing(), self.space.operator.noise, np.abs(t).max()
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            residuals, lengths, terms = form.at(t, mixing)
            residuals = residuals + t[:, None] * (self._unreached @ mixing).ravel()
            unsolved = np.linalg.norm(residuals, axis=1).max()
            unsolved += reach * self._strengths[self._ghosts].sum()

            solves = noise * np.sqrt(mixing.shape[1]) / np.abs(t) * lengths
            rounded = self._rounding * np.array([terms, lengths])
            rounded += np.nan_to_num(solves, posinf=np.inf)
            # The first solve's error lies along the nearest eigenvectors, and scales with them.
            nearest = np.abs(self.values - self.center).min(initial=reach)
            rounded += (EPSILON * reach + noise * nearest) * np.linalg.norm(self.space.start)
        return [float(part / self._faintest) for part in (unsolved, *rounded.max(axis=1))]

    def _noise(self, theta: np.ndarray | complex) -> np.ndarray:
        """The error in C, as a Ritz value of this size feels it."""
        return np.asarray(self._rounding + self.space.operator.noise * np.abs(theta))

    def _inside(self, box: Box) -> np.ndarray:
        return np.asarray(box.padded(MARGIN * box.size).distance(self.values) == 0)

    def _contour(self, box: Box) -> np.ndarray:
        poles = self.values[self._poles]
        close = poles[box.distance(poles) < box.size / POINTS_PER_EDGE]
        nodes, _ = gauss_on_edges(box.corners, POINTS_PER_EDGE)
        return np.concatenate([nodes, box.corners, box.nearest(close)])

    def _mixing(self) -> np.ndarray:
        if self.probes <= MIXTURES:
            return np.eye(self.probes)
        # Each mixture's expected square is the whole block's, so their sum errs on the safe side.
        return np.random.default_rng(self.probes).standard_normal((self.probes, MIXTURES))
