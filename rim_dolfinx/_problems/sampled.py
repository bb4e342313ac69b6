"""Problems that are only a function T(z)."""

from collections.abc import Callable
from itertools import chain
from typing import Any

from mpi4py import MPI

import numpy as np

from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._problems.base import Columns, Discretisation
from rim_dolfinx._problems.matrices import common_communicator
from rim_dolfinx._problems.meeting import entering
from rim_dolfinx._problems.vectors import Arrays
from rim_dolfinx._shifted.matrix_function import SampledFunction


def sampled(
    function: Callable[[complex], Any], comm: Any
) -> tuple[SampledFunction, Discretisation]:
    """T as the solvers see it, and the way back to eigenvectors. T is not called yet."""
    comm = common_communicator({}, comm)
    entering(comm)
    with on_every_rank(comm):
        if not callable(function):
            raise TypeError(
                "T must be a function from a complex number to a matrix, "
                f"not {type(function).__name__}"
            )
    return SampledFunction(comm, function), Discretisation(comm, [], _WholeArrays())


class _WholeArrays:
    """Every rank holds the whole of each column, whose length only the first one tells."""

    def __call__(
        self, columns: Columns, count: int, keep_norms: bool, real: bool
    ) -> tuple[list[Any], list[Any]]:
        first = next(columns)
        arrays = Arrays(MPI.COMM_SELF, range(len(first[0])))
        return arrays(chain([first], columns), count, keep_norms, real)

    def vector(self, column: np.ndarray, real: bool = False) -> np.ndarray:
        return column

    def unknowns(self, eigenvector: Any) -> np.ndarray:
        return np.array(eigenvector, dtype=complex)
