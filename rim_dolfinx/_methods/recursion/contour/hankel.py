"""The poles that a set of moments holds, by Beyn's method with block Hankel matrices."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rim_dolfinx._eigenpairs.candidates import Candidates
from rim_dolfinx._eigenpairs.clusters import SmallEigenproblem, Subspace, nearest_members
from rim_dolfinx._eigenpairs.probes import SAFETY, SPURIOUS_WEIGHT, WEIGHT_THRESHOLD
from rim_dolfinx._eigenpairs.rayleigh import InvariantPair
from rim_dolfinx._eigenpairs.standard import GOOD, SLACK, Standard
from rim_dolfinx._methods.recursion.contour.moments import Moments
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._regions import Patch
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.sampled import SampledOperator
from rim_dolfinx._shifted.tall import product, products, triangular_factor


class Poles:
    """A model U (ζ − H)⁻¹ W of the poles of X(ζ), fitted to its moments.

    Attributes:
        noise: Singular values up to this are rounding.
        misfit: How far the model is from the defect at the test point, to which it was not fitted.
        full: Whether it has as many poles as the moments can show.
        crowded: Whether there are more poles than it can hold to working accuracy.
        residues: The norm of each pole's.
        left: The model of the transposed problem, if there is one.
        count_copies: Turns a residue at a value into each probe's estimate of its rank.
    """

    final = True

    def __init__(self, rows: Rows, moments: Moments) -> None:
        self._moments, rule = moments, moments.rule
        self.center, self.probes, self.radius = rule.center, moments.probes, rule.radius
        self.circular = False
        factor = triangular_factor(rows, moments.block)
        *blocks, defect = np.split(factor, factor.shape[1] // self.probes, axis=1)
        depth = len(blocks) // 2
        plain, shifted = (
            np.block([[blocks[i + j + step] for j in range(depth)] for i in range(depth)])
            for step in (0, 1)
        )
        left, singular, right = np.linalg.svd(plain, full_matrices=False)
        self.noise = SAFETY * depth * (moments.noise + EPSILON * singular[0])
        rank = int(np.sum(singular > self.noise))
        left, singular, right = left[:, :rank], singular[:rank], right[:rank]
        self._lift = right.conj().T / singular
        image = shifted @ self._lift
        self.small = small = SmallEigenproblem(left.conj().T @ image)
        self.values = self.center + self.radius * small.values
        self.credible = np.ones(rank, dtype=bool)

        outputs, inputs = left[: len(factor)], singular[:, None] * right[:, : self.probes]
        test_point = rule.scaled(np.array(rule.test_point))
        model = outputs @ np.linalg.solve(test_point * np.eye(rank) - small.matrix, inputs)
        self.misfit = float(np.linalg.norm(defect - model))
        self.full = rank == depth * min(self.probes, rows.size)
        self.crowded = self.full or self.misfit > SLACK * self.noise

        self._duals = small.coordinates(np.eye(rank))
        self.weights = self._duals @ inputs
        self.residues = np.linalg.norm(outputs @ small.vectors, axis=0) * np.linalg.norm(
            self.weights, axis=1
        )
        self._defects = np.vstack([image - left @ small.matrix, np.diag(self.noise / singular)])
        self.kernel_radius = GOOD / SLACK * self.radius
        self.left: Poles | None = None
        self.count_copies: Callable[[complex, np.ndarray], np.ndarray] | None = None

    def error_factors(self) -> tuple[np.ndarray, np.ndarray]:
        return self._defects @ self.small.vectors, self._duals

    def scales(self, members: np.ndarray) -> tuple[float, float]:
        return self.radius, self.radius

    def pairs(self, subspaces: list[Subspace], errors: list[float]) -> list[InvariantPair]:
        small, coefficients, details = self.small, [], []
        for (members, basis, block), error in zip(subspaces, errors, strict=True):
            defect = float(np.linalg.norm(self._defects @ basis))
            angle = defect * (1 + small.reduced_resolvent(members, self._duals, GOOD / defect))
            matrix = self.center * np.eye(len(block)) + self.radius * block
            coefficients.append(basis)
            details.append((matrix, angle * small.nonnormality(members, block), error, self.radius))
        blocks = products(self._vectors, coefficients)
        return [InvariantPair.of(x, *rest) for x, rest in zip(blocks, details, strict=True)]

    def left_pairs(self, groups: list[np.ndarray]) -> list[InvariantPair | None]:
        if self.left is None:
            return [None] * len(groups)
        twins = [nearest_members(self.left.values, self.values[members]) for members in groups]
        return [
            self.left.pairs([self.left.small.subspace(twin)], [0.0])[0]
            if len(twin) == len(group)
            else None
            for twin, group in zip(twins, groups, strict=True)
        ]

    def multiplicity(self, members: np.ndarray) -> np.ndarray:
        mean = self.small.values[members].mean()
        residue = self._vectors(self.small.vectors[:, members] @ self.weights[members])
        if self.count_copies is None:
            return np.zeros(self.probes)
        scale = self.radius / self._moments.rule.filter(mean)
        return self.count_copies(self.center + self.radius * mean, scale * residue)

    def _vectors(self, coefficients: np.ndarray) -> np.ndarray:
        return product(self._moments.block[:, : len(self._lift)], self._lift @ coefficients)


class ModelTest:
    """Whether a model of the poles leaves out no eigenvalue of the patch.

    An eigenvalue there with unit left eigenvector u has a residue of at least ‖uᴴY‖/‖dT/dζ‖. Were
    it left out, the model would miss the test point by half of that.

    Attributes:
        headroom: By what factor the noise could grow before it hides an eigenvalue.
    """

    def __init__(
        self,
        operator: Operator | SampledOperator,
        standard: Standard,
        poles: Poles,
        rule_patch: Patch,
        slope: float,
    ) -> None:
        self.poles, small = poles, poles.small
        unit = 1 / (2 * max(slope, np.finfo(float).tiny))
        # Farther poles are damped to little more than noise, and belong to other boxes.
        near = rule_patch.distance(poles.values) < poles.radius / 4
        near |= near[small.conjugate]
        spurious = near & (poles.residues < SPURIOUS_WEIGHT * unit)
        self.candidates = Candidates(operator, standard, poles, near & ~spurious)
        unexplained = poles.misfit + poles.residues[spurious].sum() + poles.noise
        self._complete = bool(unexplained <= self.candidates.weight_threshold * unit)
        # Infinite for a constant T, which has no eigenvalue to hide.
        with np.errstate(over="ignore", divide="ignore"):
            self.headroom = WEIGHT_THRESHOLD * unit / np.float64(poles.noise)

    def covers(self, patch: Patch) -> bool:
        """For any part of the rule's patch."""
        return self._complete
