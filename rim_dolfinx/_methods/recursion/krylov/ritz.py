"""The Ritz pairs of a Krylov space, as a model of the problem's eigenpairs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._eigenpairs.bounds import SMALL
from rim_dolfinx._eigenpairs.clusters import SmallEigenproblem, Subspace, nearest_members
from rim_dolfinx._eigenpairs.probes import SAFETY, SPURIOUS_WEIGHT
from rim_dolfinx._eigenpairs.rayleigh import InvariantPair
from rim_dolfinx._eigenpairs.standard import GOOD, SLACK, Standard
from rim_dolfinx._eigenpairs.zero import Kernel
from rim_dolfinx._methods.recursion.krylov.arnoldi import KrylovSpace
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.mixed_form import MixedForm
from rim_dolfinx._shifted.solver import SINGULAR_NOISE
from rim_dolfinx._shifted.tall import product, products


class RitzPairs:
    """The eigenpairs of H, with their residuals and their weights in the probes.

    Attributes:
        theta: The Ritz values.
        values: The λ that they stand for.
        residuals: The bᵢ, a column each.
        weights: The cᵢ, a row each.
        rounding: The error that Gram-Schmidt and the small eigensolver leave in H.
        excess: How many times too large each residual is; at most one if it has converged.
        infinite: Which cannot be told from infinity.
        kernel: Which are copies of a skipped zero.
        spurious: Which are unconverged, and have too little weight to come from the probes.
    """

    def __init__(self, space: KrylovSpace, tol: float, standard: Standard | None = None) -> None:
        self._left_wanted, self.final = bool(standard and standard.left), not tol
        self._standard = standard and replace(standard, left=False)
        self.space, self._tol, operator = space, tol, space.operator
        self.center, self.probes, self.circular = operator.shift, space.width, not operator.real
        self.small = small = SmallEigenproblem(space.relation[: space.size])
        self.rounding = EPSILON * float(np.abs(space.relation).sum(axis=0).max(initial=0))
        least = EPSILON * (self.rounding or EPSILON / operator.reach)
        self.theta = theta = np.where(small.values == 0, least, small.values)
        self.values, sizes = self.center + 1 / theta, np.abs(theta)
        self.infinite = sizes <= SAFETY * self.rounding
        self.remainder, self.unreached = space.remainders()
        self.residuals = self.remainder @ small.vectors
        self.weights = small.coordinates(space.start[: space.size])
        self.strengths = np.linalg.norm(self.weights, axis=1)

        # A probe's coefficient of a Ritz vector is as large as the value's condition number.
        conditions = self.strengths / (sizes * np.sqrt(self.probes))
        # Noise in the solves splits a multiple eigenvalue by about this much.
        split = sizes**2 / sizes.max(initial=0)
        # An iteration's error is no reason to stop: it was chosen to leave the pairs their digits.
        noise = 0.0 if operator.solver.tolerance else operator.noise
        allowed = np.maximum(
            tol * sizes / np.maximum(1, conditions / SLACK),
            SAFETY * (self.rounding + noise * split + operator.misfit * sizes**2),
        )
        self.excess = np.linalg.norm(self.residuals, axis=0) / allowed
        self.kernel_radius, self.kernel = 0.0, np.zeros(theta.size, dtype=bool)
        if standard and standard.large_kernel and self.center:
            self._set_kernel_apart(tol, standard.large_kernel)
        self.converged = self.excess <= 1
        self.spurious = ~self.converged & (self.strengths <= SPURIOUS_WEIGHT * sizes)
        self.credible = ~self.spurious
        if self.kernel_radius:
            # Rounding sets off new copies of the kernel, faint until they are almost there.
            arriving = np.abs(self.values) <= SLACK * self.kernel_radius
            self.credible &= self.converged | ~(arriving | (self.strengths < SMALL * sizes))
        self._left: RitzPairs | None = None

    def _set_kernel_apart(self, tol: float, kernel: Kernel) -> None:
        """Rounding brings ever more copies of it. Only the probes' own part needs to converge."""
        # The rounding of the matrices scatters it too, however exact the solves are.
        # More noise than this would take in the wanted values too. Stray copies have their bounds.
        operator, radius = self.space.operator, kernel.radius
        if radius:  # Where probes have shown that there is nothing else, a Ritz value is a copy.
            radius = max(radius, min(kernel.clear, abs(self.center) / SLACK) / SLACK)
        noise = min(operator.noise if radius else operator.plain_noise, SINGULAR_NOISE)
        scatter = SAFETY * noise + self.rounding * abs(self.center)
        self.kernel_radius = max((SAFETY * scatter + GOOD / SLACK) * abs(self.center), radius)
        self.kernel = np.abs(self.values) <= self.kernel_radius
        parts = self.weights[self.kernel]
        size = np.linalg.norm(self.small.vectors[:, self.kernel] @ parts) / abs(self.center)
        residual = np.linalg.norm(self.residuals[:, self.kernel] @ parts)
        self.excess[self.kernel] = residual / (max(tol, scatter) * size or 1)

    def error_factors(self) -> tuple[np.ndarray, np.ndarray]:
        noise = self.small.vectors * self._noise(self.theta, self.small.vectors)
        errors = SAFETY * np.vstack([self.residuals, noise])
        return errors, self.weights / (self.theta[:, None] * np.sqrt(self.probes))

    def scales(self, members: np.ndarray) -> tuple[float, float]:
        distance = float(1 / np.abs(self.theta[members]).min())
        return distance**2, distance

    def pairs(self, subspaces: list[Subspace], errors: list[float]) -> list[InvariantPair]:
        """From C V Θ⁻¹ for the Ritz vectors V: one more step of inverse iteration, at no cost."""
        space, coefficients, details = self.space, [], []
        for subspace, error in zip(subspaces, errors, strict=True):
            _, basis, block = subspace
            inverse = (
                1 / block if block.size == 1 and block.item() else np.linalg.pinv(block, rtol=0)
            )
            coefficients.append(np.vstack([basis, space.relation[space.size :] @ basis @ inverse]))
            matrix = self.center * np.eye(len(block)) + inverse
            details.append((matrix, self._angle(*subspace), error, space.operator.reach))
        blocks = products(space.vectors, coefficients)
        pairs = [InvariantPair.of(x, *rest) for x, rest in zip(blocks, details, strict=True)]
        if mixed := space.operator.solver.operator.mixed_form:
            return [_unmixed(pair, mixed, self.center) for pair in pairs]
        return pairs

    def left_pairs(self, groups: list[np.ndarray]) -> list[InvariantPair | None]:
        """From a space of the transposed problem, grown until it has converged there too."""
        try:
            return self._left_pairs(groups)
        except SingularShiftError:
            # Rounding can spare the solves with T(σ) and yet spoil those with its transpose.
            self._left = None
            if self._left_wanted:
                raise InexactSolveError("T(z) is too ill-conditioned for left vectors") from None
            return [None] * len(groups)
        except InexactSolveError:
            # Some of the solvers that a user can choose have no transpose.
            if self._left_wanted:
                raise
            return [None] * len(groups)

    def _left_pairs(self, groups: list[np.ndarray]) -> list[InvariantPair | None]:
        if self._left is None:
            space = KrylovSpace(
                self.space.operator.transposed(), self.space.capacity, [*self.space.key, 1]
            )
            space.widen(self.probes)
            space.grow(self.space.size - self.probes)
            self._left = RitzPairs(space, self._tol, self._standard)
        space = self._left.space
        most = min(2 * self.space.size, space.capacity - 3 * self.probes)
        while True:
            twins = [nearest_members(self._left.theta, self.theta[members]) for members in groups]
            ready = all(
                len(t) == len(g) and self._left.converged[t].all()
                for t, g in zip(twins, groups, strict=True)
            )
            if ready or space.size >= most or not space.frontier:
                break
            space.grow(min(space.size + 1 + space.size // 8, most))
            self._left = RitzPairs(space, self._tol, self._standard)
        return [
            self._left.pairs([self._left.small.subspace(twin)], [0.0])[0]
            if len(twin) == len(group)
            else None
            for twin, group in zip(twins, groups, strict=True)
        ]

    def multiplicity(self, members: np.ndarray) -> np.ndarray:
        """yᴴ P y for each probe y, where P is the cluster's spectral projector."""
        space, operator = self.space, self.space.operator
        t = 1 / self.theta[members].mean(keepdims=True)
        states = np.linalg.solve(
            np.eye(operator.form.degree) - t * operator.form.recurrence, operator.form.first
        )
        slopes = (operator.form.resolved(t)[0] @ states)[operator.terms] / operator.amplitudes
        duals = sum(slope.conjugate() * y for slope, y in zip(slopes, space.probes(), strict=True))
        parts = self.small.vectors[:, members] @ (self.weights[members] / self.theta[members, None])
        parts = np.vstack([parts, np.zeros((space.frontier, self.probes))])
        traces = -np.sum(np.conj(duals) * space.vectors(parts), axis=0)
        return np.asarray(space.operator.rows.sum(traces.real))

    def _angle(self, members: np.ndarray, basis: np.ndarray, block: np.ndarray) -> float:
        """The error of the invariant subspace: its residual times the reduced resolvent."""
        size = float(np.abs(self.theta[members]).min())
        noise = self._noise(size, basis).max()
        error = SAFETY * (np.linalg.norm(self.remainder @ basis) + noise) / size
        right = self.weights / np.sqrt(self.probes)
        angle = error * (1 + self.small.reduced_resolvent(members, right, GOOD / error))
        return float(angle * self.small.nonnormality(members, block))

    def _noise(self, theta: np.ndarray | float, vectors: np.ndarray) -> np.ndarray:
        """The error in C, as Ritz values of this size with these vectors feel it."""
        operator, size, squares = self.space.operator, np.abs(theta), np.abs(vectors) ** 2
        solves = operator.noise * np.sqrt(
            self.space.excess_noise**2 @ squares / squares.sum(axis=0)
        )
        return np.asarray(self.rounding + solves * size + operator.misfit * size**2)


def _unmixed(pair: InvariantPair, mixed: MixedForm, shift: complex) -> InvariantPair:
    """From the vectors (v + σu, v) of the mixed form to the pencil's own, (v + λu, v)."""
    stretch = (pair.offsets + (pair.center - shift) * np.eye(len(pair.offsets))) / shift
    vectors = pair.vectors + product(mixed.difference(pair.vectors), stretch)
    return replace(pair, vectors=vectors, angle=pair.angle * max(1, abs(pair.center / shift)))
