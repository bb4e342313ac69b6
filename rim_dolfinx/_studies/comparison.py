"""A problem's modes as vectors of a richer space, where they can be measured against its own."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from dolfinx import fem

from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.forms.assembly import assembled
from rim_dolfinx._problems.forms.blocks import l2_blocks
from rim_dolfinx._problems.slabs import checked
from rim_dolfinx._studies.models import fields_of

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

    def __init__(
        self, values: np.ndarray, scales: np.ndarray, modes: Sequence[Any], richer: Eigenproblem
    ) -> None:
        self.richer, self._fields = richer, fields_of(richer)
        embeddings, slabs = self._fields.embeddings.values(), richer._discretisation.slabs
        self.rows = next(iter(embeddings)).unknowns
        self._own_spaces = [f.function_space for f in functions_of(modes[0])]
        self.modes = columns_of(richer, [self._lifted(mode) for mode in modes])

        weights, slopes = weights_and_slopes(richer, values, scales)
        self.residuals = np.einsum("jri,ji->ri", products(richer, self.modes), weights)

        # The L² product, with each unknown weighted as T′ weighs it, so that units do not matter.
        sizes = np.column_stack([abs(slab).sum(axis=1) for slab in slabs])
        numbering = self._fields.numbering
        mass = assembled(l2_blocks(numbering.spaces), numbering)
        first, *others = (embedding.project(mass) for embedding in embeddings)
        mass = checked(sum(others, first), self.rows.comm, "the L² product")
        self._mass = Halo(self.rows, [mass])
        self._density = np.sqrt(sizes @ abs(slopes).mean(axis=1) / abs(mass).sum(axis=1))[:, None]
        self._duals = self._weighted(self.modes)

        # One step of Jacobi's iteration, which suits a residual without smooth parts.
        diagonals = sizes @ np.abs(weights)
        energies = np.abs(self.residuals) ** 2 / np.where(diagonals, diagonals, np.inf)
        squares = np.sum(self.modes.conj() * self._duals, axis=0).real
        self.moves = self.rows.sum(energies.sum(axis=0)) / self.rows.sum(squares)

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
        smooth = [self._lifted(interpolated(each, self._own_spaces)) for each in eigenvectors]
        return np.asarray(columns_of(self.richer, eigenvectors) - columns_of(self.richer, smooth))

    def _lifted(self, eigenvector: Any) -> Any:
        fields = self._fields
        return interpolated(eigenvector, [*fields.numbering.spaces] * len(fields.embeddings))

    def _weighted(self, block: np.ndarray) -> np.ndarray:
        return np.asarray(self._density * (self._mass @ (self._density * block)))


def columns_of(problem: Eigenproblem, eigenvectors: Sequence[Any]) -> np.ndarray:
    """This rank's unknowns of these functions of the problem's space. Collective."""
    block = np.empty((problem._discretisation.slabs[0].shape[0], len(eigenvectors)), dtype=complex)
    for column, eigenvector in zip(block.T, eigenvectors, strict=True):
        column[:] = problem._unknowns(eigenvector)
    # Products with real vectors are several times cheaper.
    return block if problem._function.comm.allreduce(block.imag.any()) else block.real.copy()


def products(problem: Eigenproblem, block: np.ndarray) -> list[np.ndarray]:
    """Each Aⱼ of T = Σ fⱼ Aⱼ times the block. Collective."""
    slabs = problem._discretisation.slabs
    halo = Halo(Rows.owning(problem._function.comm, len(block)), slabs)
    return [halo.multiply(j, block) for j in range(len(slabs))]


def weights_and_slopes(
    problem: Eigenproblem, values: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The fⱼ and their derivatives, with a column for each value."""
    weights = _weights(problem, values)
    return weights, (_weights(problem, values + STEP * scales) - weights) / (STEP * scales)


def functions_of(eigenvector: Any) -> list[Any]:
    """Its Functions, field by field and then block by block."""
    if isinstance(eigenvector, tuple):
        return [function for part in eigenvector for function in functions_of(part)]
    return [eigenvector]


def mapped(change: Callable[[Any], Any], eigenvector: Any) -> Any:
    """The eigenvector with each of its Functions changed, in the order of `functions_of`."""
    if isinstance(eigenvector, tuple):
        return tuple(mapped(change, part) for part in eigenvector)
    return change(eigenvector)


def interpolated(eigenvector: Any, spaces: Sequence[Any]) -> Any:
    """The eigenvector with each of its Functions in the next of these spaces."""
    remaining = iter(spaces)

    def moved(part: Any) -> Any:
        function = fem.Function(next(remaining), dtype=part.dtype)
        _interpolate(part, function)
        function.x.scatter_forward()
        return function

    return mapped(moved, eigenvector)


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
