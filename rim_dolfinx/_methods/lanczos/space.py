"""Block Lanczos with reorthogonalisation on C = (A − σB)⁻¹B, which is self-adjoint in G."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rim_dolfinx._eigenpairs.probes import SAFETY
from rim_dolfinx._eigenpairs.standard import GOOD
from rim_dolfinx._kernel.products import empty, tall_inner, tall_product
from rim_dolfinx._methods.lanczos.inertia import Inertia
from rim_dolfinx._parallel.collective import stop_if_out_of_time
from rim_dolfinx._shifted.gram_schmidt import Projection, extend
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.tall import TallMatrix

# A block whose Gram matrix has a larger condition number is orthogonalised again.
WELL_CONDITIONED = 1e3
# An error this small, in a solve or in the orthogonality of the basis, does not show in a mode.
CLEAN = 1e-11


class Ritz(NamedTuple):
    """The eigenpairs (θ, y) of H, the values σ + 1/θ, and which of them have converged."""

    theta: np.ndarray
    vectors: np.ndarray
    values: np.ndarray
    converged: np.ndarray


class LanczosSpace:
    """A G-orthonormal basis [V, Q] with C V = [V, Q] H, at the shift whose factor is in hand.

    Attributes:
        size: The number of columns of V.
        width: The number of random vectors that it started from.
    """

    def __init__(self, inertia: Inertia, capacity: int, key: list[int]) -> None:
        self._solver, self._metric, self._key = inertia.solver, inertia.metric, key
        self._operator, self._rows = self._solver.operator, self._solver.operator.rows
        self.shift, self.capacity = float(self._solver.weights[1]), min(capacity, self._rows.size)
        # A Rayleigh quotient squares the noise of the solves, but cannot make up for more.
        self._solver.depth = int(inertia.noise > GOOD / 10)
        # A factor whose solves have all but a few digits needs no further checks.
        self._solve = self._solver.unchecked if inertia.noise < CLEAN else self._solver.solve
        # Whether the last block was orthogonal without help, and about ‖C‖.
        self._clean, self._norm = False, 0.0
        dtype = float if self._operator.real else complex
        self._basis = TallMatrix(self._rows.local * self.capacity, dtype)
        self._relation: np.ndarray = np.zeros((self.capacity, self.capacity), dtype)
        # The last blocks, and G times each.
        self._recent: list[tuple[np.ndarray, np.ndarray]] = []
        self.size = self.width = 0
        self.widen(8 if self._operator.real else 4)

    @property
    def frontier(self) -> int:
        """The number of columns of Q: zero once the space is invariant."""
        return self._basis.size - self.size

    def has_room(self, columns: int) -> bool:
        return self._basis.size + columns <= self.capacity or self.capacity == self._rows.size

    def widen(self, more: int) -> None:
        """Start from so many more random vectors, as a multiple eigenvalue needs."""
        probes = self._rows.random(more, [*self._key, self.width], self._operator.real)
        self.width, self._clean = self.width + more, False
        self._absorb(self._image(probes))

    def grow(self, size: float) -> bool:
        """Take steps until V has this many columns; False if not one could be taken."""
        before = self.size
        while self.size < size and self.frontier and self.has_room(self.frontier):
            stop_if_out_of_time(self._rows.comm)
            end = self._basis.size
            coefficients = self._absorb(self._image(self._basis.tail(self.size)))
            self._relation[: len(coefficients), self.size : end], self.size = -coefficients, end
            self._norm = max(self._norm, np.abs(coefficients).max())
        return self.size > before

    def ritz(self, tol: float) -> Ritz:
        square = self._relation[: self.size, : self.size]
        theta, vectors = np.linalg.eigh((square + square.conj().T) / 2)
        rounding = SAFETY * EPSILON * np.abs(theta).max(initial=0)
        residuals = np.linalg.norm(self._remainder() @ vectors, axis=0)
        # A Ritz value that rounding cannot tell from zero stands for an infinite eigenvalue.
        finite = np.abs(theta) > rounding
        theta, vectors, residuals = theta[finite], vectors[:, finite], residuals[finite]
        converged = residuals <= np.maximum(tol * np.abs(theta), rounding)
        return Ritz(theta, vectors, self.shift + 1 / theta, converged)

    def modes(self, ritz: Ritz, chosen: np.ndarray) -> np.ndarray:
        """C V y/θ for some Ritz pairs, rising: one more step of inverse iteration, at no cost."""
        chosen = np.flatnonzero(chosen)[np.argsort(ritz.values[chosen])]
        vectors = ritz.vectors[:, chosen]
        further = self._remainder() @ vectors / ritz.theta[chosen]
        return self._basis.times(np.vstack([vectors, further]))

    def _remainder(self) -> np.ndarray:
        return self._relation[self.size : self._basis.size, : self.size]

    def _image(self, block: np.ndarray) -> np.ndarray:
        """−C times a block, since the operator's second term is −B."""
        return self._solve(self._operator.term(1, block, self._solver.depth))

    def _absorb(self, block: np.ndarray) -> np.ndarray:
        """Extend the basis to span a block, which is overwritten, and return its coefficients."""
        basis, first = self._basis, self._basis.size
        # The three-term recurrence leaves only rounding for the pass over the whole basis.
        recent = np.zeros((0, block.shape[1]))
        if self._recent:
            blocks, duals = zip(*self._recent, strict=True)
            recent = self._rows.sum(tall_inner(duals, block))
            tall_product(blocks, -recent, block, add=True)
        coefficients, change = extend(basis, block, self._project, self.capacity - first)
        coefficients[first - len(recent) : first] += recent
        dual, overlap = self._projected
        self._clean = overlap is not None and np.abs(overlap @ change).max(initial=0) < CLEAN
        dual = tall_product([dual], change, empty((len(dual), change.shape[1]), dual.dtype))
        self._recent = [*self._recent[-1:], (basis.tail(first), dual)]
        return coefficients

    def _project(self, block: np.ndarray) -> Projection:
        basis, dual = self._basis, self._operator.apply(self._metric, block, self._solver.depth)
        # Rounding builds up only from one block to the next, so a clean block spares the next.
        spared, self._clean = self._clean, False
        overlap = np.zeros((basis.size, block.shape[1])) if spared else basis.inner(dual)
        both = self._rows.sum(np.vstack([overlap, tall_inner([block], dual)]))
        overlap, gram = both[: basis.size], both[basis.size :]
        if not spared:
            basis.add_product(block, -overlap)
        self._projected = dual, None if spared else overlap
        before = gram.diagonal().real.max(initial=0)
        # The recurrence leaves ε‖C‖, which is all that is left in a nearly invariant space.
        least = max(before / WELL_CONDITIONED, spared * (EPSILON * self._norm / CLEAN) ** 2)
        return Projection(overlap, gram - overlap.conj().T @ overlap, before, least)
