"""A problem's modes as vectors of a richer space, where they can be measured against its own."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from dolfinx import fem

from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.forms.assembly import assembled
from rim_dolfinx._problems.forms.blocks import l2_blocks
from rim_dolfinx._problems.products import Multiplier
from rim_dolfinx._problems.slabs import checked
from rim_dolfinx._search import Result
from rim_dolfinx._studies.posing import fields_of

# The relative step of a difference quotient that has half of the digits.
STEP = float(np.sqrt(np.finfo(float).eps))


class Comparison:
    """The modes of a result in a richer problem. Blocks hold this rank's rows. All is collective.

    Attributes:
        richer: The problem.
        rows: How the ranks share the richer problem's unknowns.
        modes: The result's eigenvectors x, a column each.
        residuals: The richer T(λ) x of each.
        moves: A rough guess of how far the richer space moves each eigenvalue.
    """

    def __init__(self, result: Result, richer: Eigenproblem, scales: np.ndarray) -> None:
        self.richer, self._fields = richer, fields_of(richer)
        embeddings, slabs = self._fields.embeddings.values(), richer._discretisation.slabs
        self.rows = next(iter(embeddings)).unknowns
        self._own_spaces = [f.function_space for f in functions_of(result.eigenvectors[0])]
        self.modes = self.columns([self._lifted(mode) for mode in result.eigenvectors])

        values = result.eigenvalues
        weights = _weights(richer, values)
        slopes = np.abs(_weights(richer, values + STEP * scales) - weights) / (STEP * scales)
        self.residuals = np.sum(
            [
                (Multiplier(slab, self.rows) @ self.modes) * weight
                for slab, weight in zip(slabs, weights, strict=True)
            ],
            axis=0,
        )

        # The L² product, with each unknown weighted as T′ weighs it, so that units do not matter.
        sizes = np.column_stack([abs(slab).sum(axis=1) for slab in slabs])
        numbering = self._fields.numbering
        mass = assembled(l2_blocks(numbering.spaces), numbering)
        first, *others = (embedding.project(mass) for embedding in embeddings)
        mass = checked(sum(others, first), self.rows.comm, "the L² product")
        self._mass = Multiplier(mass, self.rows)
        self._density = np.sqrt(sizes @ slopes.mean(axis=1) / abs(mass).sum(axis=1))[:, None]
        self._duals = self._weighted(self.modes)

        # One step of Jacobi's iteration, which suits a residual without smooth parts.
        diagonals = sizes @ np.abs(weights)
        energies = np.abs(self.residuals) ** 2 / np.where(diagonals, diagonals, np.inf)
        squares = np.sum(self.modes.conj() * self._duals, axis=0).real
        self.moves = self.rows.sum(energies.sum(axis=0)) / self.rows.sum(squares)

    def columns(self, eigenvectors: Sequence[Any]) -> np.ndarray:
        """The unknowns of these functions of the richer space."""
        block = np.empty((self.rows.local, len(eigenvectors)), dtype=complex)
        for column, eigenvector in zip(block.T, eigenvectors, strict=True):
            column[:] = self.richer._unknowns(eigenvector)
        # Products with real vectors are several times cheaper.
        return block if self.rows.max(np.array(block.imag.any())) else block.real.copy()

    def gram(self, block: np.ndarray) -> np.ndarray:
        """The inner products of the modes, followed by the columns of a block."""
        own, across, among = (
            self.rows.sum(left.conj().T @ right)
            for left, right in (
                (self.modes, self._duals),
                (block, self._duals),
                (block, self._weighted(block)),
            )
        )
        return np.block([[own, across.conj().T], [across, among]])

    def details(self, eigenvectors: Sequence[Any]) -> np.ndarray:
        """What interpolation in the poorer space loses of these functions of the richer."""
        smooth = [self._lifted(_interpolated(each, self._own_spaces)) for each in eigenvectors]
        return np.asarray(self.columns(eigenvectors) - self.columns(smooth))

    def _lifted(self, eigenvector: Any) -> Any:
        fields = self._fields
        return _interpolated(eigenvector, [*fields.numbering.spaces] * len(fields.embeddings))

    def _weighted(self, block: np.ndarray) -> np.ndarray:
        return np.asarray(self._density * (self._mass @ (self._density * block)))


def functions_of(eigenvector: Any) -> list[Any]:
    """Its Functions, field by field and then block by block."""
    if isinstance(eigenvector, tuple):
        return [function for part in eigenvector for function in functions_of(part)]
    return [eigenvector]


def _interpolated(eigenvector: Any, spaces: Sequence[Any]) -> Any:
    """The eigenvector with each of its Functions in the next of these spaces."""
    remaining = iter(spaces)

    def moved(part: Any) -> Any:
        if isinstance(part, tuple):
            return tuple(map(moved, part))
        function = fem.Function(next(remaining), dtype=np.complex128)
        _interpolate(part, function)
        function.x.scatter_forward()
        return function

    return moved(eigenvector)


def _interpolate(source: Any, target: Any) -> None:
    element = target.function_space.ufl_element()
    if element.is_mixed:
        for j in range(element.num_sub_elements):
            _interpolate(source.sub(j), target.sub(j))
    elif getattr(element, "is_real", False):
        target.x.array[:] = source.x.array
    else:
        target.interpolate(source)


def _weights(problem: Eigenproblem, points: np.ndarray) -> np.ndarray:
    """The fⱼ of T = Σ fⱼ Aⱼ, with a column for each point."""
    functions: Sequence[Callable[[complex], complex]] | None
    functions = getattr(problem._function, "functions", None)
    if functions is None:
        return np.asarray(points ** np.arange(len(problem._discretisation.slabs))[:, None])
    return np.array([[f(z) for z in points.tolist()] for f in functions], dtype=complex)
