"""Products of a problem's T(z) with eigenvectors, which may be those of a neighbouring problem."""

from collections.abc import Iterator

from mpi4py import MPI

import numpy as np

from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._shifted.matrix_function import MatrixFunction, SampledFunction

# Values nearer than this share of their scale are one point to a divided difference.
COINCIDENT = 1e-4


class Products:
    """Of one problem. Blocks hold this rank's rows, or all for a callable. All is collective.

    Attributes:
        rows: How the ranks share a block's rows.
    """

    def __init__(self, problem: Eigenproblem, height: int) -> None:
        self._function = function = problem._function
        shared = isinstance(function, MatrixFunction)
        self.rows = Rows.owning(function.comm if shared else MPI.COMM_SELF, height)
        if isinstance(function, MatrixFunction):
            if self.rows.max(np.array(height != function.matrices[0].shape[0])):
                raise ValueError(
                    "the eigenvectors do not fit the family's problem: its size changes, or the "
                    "ranks share its unknowns differently; build every problem on one mesh"
                )
            self._halo = Halo(self.rows, list(function.matrices))

    def terms(self, points: np.ndarray, block: np.ndarray) -> Iterator[np.ndarray]:
        """The terms of T(points[j]) block[:, j]; a callable has one."""
        if isinstance(self._function, SampledFunction):
            yield self._sampled(points, block, magnitudes=False)
            return
        for index, weights in enumerate(self._weights(points)):
            yield self._halo.multiply(index, block) * weights

    def sizes(self, points: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """|yⱼ|ᵀ |term at points[j]| |xⱼ|, with a row for each term."""
        if isinstance(self._function, SampledFunction):
            images = [self._sampled(points, np.abs(right), magnitudes=True).real]
        else:
            images = [
                self._halo.magnitudes(index, np.abs(right)) * np.abs(weights)
                for index, weights in enumerate(self._weights(points))
            ]
        return self.rows.sum(np.array([np.sum(np.abs(left) * image, axis=0) for image in images]))

    def shifts(self, values: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """How far another problem's eigenvalues are from this one's, to first order."""
        return self.rows.sum(np.sum(left.conj() * sum(self.terms(values, right)), axis=0))

    def coordinates(
        self, own: np.ndarray, left: np.ndarray, other: np.ndarray, right: np.ndarray, scale: float
    ) -> np.ndarray:
        """How much of each of this problem's eigenvectors is in each of another's.

        That is −yᵢᴴ T[λᵢ, μⱼ] uⱼ, or yᵢᴴ B uⱼ for a pencil. The divided difference makes it the
        identity if the problems are the same, even where different eigenvalues share a vector.

        Args:
            own: This problem's eigenvalues, λ.
            left: Their left eigenvectors, y.
            other: The other problem's eigenvalues, μ.
            right: Their eigenvectors, u.
            scale: A distance over which T is smooth.
        """

        def projected(block: np.ndarray) -> np.ndarray:
            return self.rows.sum(left.conj().T @ block)

        function = self._function
        if isinstance(function, MatrixFunction) and function.functions is None:
            total = np.zeros((len(own), len(other)), complex)
            difference = np.zeros_like(total)
            for power in range(1, len(function.matrices)):
                difference = difference * own[:, None] + other ** (power - 1)
                total -= difference * projected(self._halo.multiply(power, right))
            return total

        def at(points: np.ndarray, block: np.ndarray) -> np.ndarray:
            return projected(np.asarray(sum(self.terms(points, block))))

        gaps, step = own[:, None] - other, COINCIDENT * scale
        near = np.abs(gaps) <= step
        total = at(other, right) / np.where(near, 1, gaps)
        if (some := near.any(axis=0)).any():
            below, above = (at(other[some] + side, right[:, some]) for side in (-step, step))
            total[:, some] = np.where(near[:, some], (below - above) / (2 * step), total[:, some])
        return total

    def _weights(self, points: np.ndarray) -> np.ndarray:
        """The fⱼ, a column for each point; NaN where one fails, as it may out of the region."""
        function = self._function
        assert isinstance(function, MatrixFunction)
        if function.functions is None:
            return np.asarray(points ** np.arange(len(function.matrices))[:, None])
        weights = np.full((len(function.functions), len(points)), np.nan, complex)
        for place in np.ndindex(weights.shape):
            try:
                with np.errstate(all="ignore"):
                    weights[place] = function.functions[place[0]](complex(points[place[1]]))
            except (ArithmeticError, ValueError):
                continue
        return np.asarray(function.comm.bcast(np.where(np.isfinite(weights), weights, np.nan)))

    def _sampled(self, points: np.ndarray, block: np.ndarray, magnitudes: bool) -> np.ndarray:
        function, images = self._function, np.zeros(block.shape, complex)
        assert isinstance(function, SampledFunction)
        comm = function.comm
        with on_every_rank(comm):
            for z in np.unique(points)[comm.rank :: comm.size]:
                try:
                    matrix = function(complex(z))
                except ValueError:
                    images[:, points == z] = np.nan
                    continue
                if matrix.shape[0] != len(block):
                    raise ValueError(
                        f"the family's size changes, from {len(block)} unknowns to "
                        f"{matrix.shape[0]}; its problems must number their unknowns alike"
                    )
                matrix = abs(matrix) if magnitudes else matrix
                images[:, points == z] = matrix @ block[:, points == z]
        return Rows.owning(comm, 0).sum(images)
