"""The one form in which the solvers see every problem."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array, issparse

from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.balance import row_sums
from rim_dolfinx._shifted.coarsening import Coarsening, Subspaces
from rim_dolfinx._shifted.mixed_form import Differences

EPSILON, TINY = float(np.finfo(float).eps), float(np.finfo(float).tiny)
# The relative error of a matrix's entries: each is a sum of a few rounded terms.
ROUNDING = 4 * EPSILON
# Beyond this many times the ratio of the matrices' norms, an eigenvalue may as well be infinite.
FINITE_RANGE = 1e13


class NotApplicableError(ValueError):
    """A method has found, in the course of its work, that it cannot serve. The message says why."""


@dataclass(frozen=True, eq=False)
class MatrixFunction:
    """T(z) = Σ fⱼ(z) Aⱼ, distributed by rows.

    The matrices are kept outside PETSc so that they can be real in a complex build and complex
    in a real one.

    Attributes:
        comm: The ranks that share the rows, contiguously and in rank order.
        matrices: This rank's rows of each Aⱼ, with global column numbers.
        functions: The fⱼ, or None for a polynomial, fⱼ(z) = zʲ.
        skip_zero: Whether 0 is a known eigenvalue, never to be counted or reported.
        coarsening: Gives what multigrid needs to know of the unknowns, if anything is known.
        differences: Those of a transmission pencil that has a mixed form.
        subspaces: Gives those of the two-level back end, if the problem comes from forms.
    """

    comm: MPI.Intracomm
    matrices: Sequence[csr_array]
    functions: Sequence[Callable[[complex], complex]] | None = None
    skip_zero: bool = False
    coarsening: Callable[[], Coarsening] | None = None
    differences: Differences | None = None
    subspaces: Callable[[], Subspaces] | None = None
    has_terms: ClassVar[Literal[True]] = True

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return int(self.matrices[0].shape[1])

    @property
    def most_eigenvalues(self) -> float:
        """How many it can have."""
        return self.size * (len(self.matrices) - 1) if self.functions is None else math.inf

    @property
    def skipping_zero(self) -> "MatrixFunction":
        return self if self.skip_zero else replace(self, skip_zero=True)

    @cached_property
    def rows(self) -> Rows:
        return Rows.owning(self.comm, self.matrices[0].shape[0])

    @cached_property
    def row_sums(self) -> np.ndarray:
        """Of the magnitudes in each Aⱼ."""
        return np.array([row_sums(matrix) for matrix in self.matrices])

    @cached_property
    def natural_scale(self) -> float:
        """The |z| at which a polynomial's first and last terms weigh the same; else infinite."""
        rows, sums = self.rows, self.row_sums
        norms = np.array([rows.max(own) for own in sums])
        present = np.flatnonzero(norms)
        if self.functions is not None or present.size < 2:
            return math.inf
        ends = present[[0, -1]]
        # A row with only one of the terms, such as a constraint, may be in any units.
        telling = sums[ends].all(axis=0)
        # Nor does a penalty on the diagonal say anything of the others.
        couplings = sums[ends[0]] - np.abs(self.matrices[ends[0]].diagonal(rows.start))
        free = math.sqrt(EPSILON) * sums[ends[0]] <= rows.max(
            couplings[couplings > sums[ends[0]] / 4]
        )
        if rows.sum(np.array(free.sum())) > rows.size / 4:
            telling &= free
        first, last = rows.sum(sums[ends] @ telling)
        first, last = (first, last) if first else norms[ends]
        return float((first / last) ** (1 / (ends[1] - ends[0])))

    def low_scale(self) -> float:
        """About where a plane mesh has its lowest eigenvalue. It serves only to balance terms."""
        return (self.natural_scale if self.natural_scale < math.inf else 1.0) / self.size


@dataclass(frozen=True, eq=False)
class SampledFunction:
    """T(z) as a function that any one rank can evaluate whole."""

    comm: MPI.Intracomm
    evaluate: Callable[[complex], Any]
    has_terms: ClassVar[Literal[False]] = False
    most_eigenvalues: ClassVar[float] = math.inf

    def low_scale(self) -> float:
        return 1.0

    def __call__(self, z: complex) -> Any:
        """A complex copy of T(z), dense or sparse as it came.

        Raises:
            ValueError: If the function raises, or its answer is not a finite square matrix.
        """
        try:
            value = self.evaluate(z)
        except Exception as error:
            raise ValueError(
                f"T raised {type(error).__name__} at z = {z:.6g}: {error}; it must take a complex "
                "number in and near the region, and return a matrix"
            ) from error
        matrix = value if issparse(value) else np.asarray(value)
        if matrix.dtype.kind not in "biufc" or matrix.ndim != 2:
            kind = f"an array of shape {matrix.shape}" if matrix.ndim else type(value).__name__
            raise TypeError(f"T must return a square NumPy array or SciPy matrix, not {kind}")
        if matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
            raise ValueError(f"T returned a matrix of shape {matrix.shape}; it must be square")
        if issparse(matrix):
            matrix = csr_array(matrix, dtype=complex, copy=True)
        else:
            matrix = np.array(matrix, dtype=complex, order="C")
        if not np.isfinite(matrix.data if issparse(matrix) else matrix).all():
            raise ValueError(
                f"T returned NaN or infinity at z = {z:.6g}; "
                "it must be finite in and near the region"
            )
        return matrix
