"""SciPy's SuperLU, which stands behind the kernel where there is no PETSc."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from rim_dolfinx._backends.advice import Advice
from rim_dolfinx._backends.factor import SingularShiftError, Tally, Terms
from rim_dolfinx._kernel.products import combination
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.messages import allgather, stacked


class SuperLuFactor:
    """A `Factor` with partial pivoting, of which each rank holds all."""

    def __init__(self, terms: Terms, tally: Tally, advice: Advice) -> None:
        self._terms, self._tally, self._advice = terms, tally, advice
        self._lu: Any = None
        self._real, self.operations = False, 0.0

    @property
    def ready(self) -> bool:
        return self._lu is not None

    def close(self) -> None:
        self._lu = None

    def negative_pivots(self) -> None:
        return None

    def update(self, weights: np.ndarray) -> None:
        comm, self._lu = self._terms.rows.comm, None
        matrix = stacked(allgather(comm, combination(self._terms.matrices, weights))).tocsc()
        self._real = np.isrealobj(matrix)
        self._tally.count_factorization("superlu", comm.rank == 0)
        with on_every_rank(comm), self._tally.timing():
            try:
                self._lu = splu(matrix)
            except (RuntimeError, MemoryError) as error:
                if "singular" not in str(error):
                    raise self._advice.shortage("SuperLU is out of memory") from None
        if self._lu is None:
            raise SingularShiftError

    def solve(self, block: np.ndarray, transposed: bool = False) -> np.ndarray:
        rows = self._terms.rows
        self._tally.solves += block.shape[1] * (rows.comm.rank == 0)
        sides = np.concatenate(allgather(rows.comm, block))
        sides = np.ascontiguousarray(sides, np.result_type(sides, 1.0 if self._real else 1j))
        with self._tally.timing():
            # A real factor takes the two parts of a complex column as two columns.
            solved = self._lu.solve(sides.view(float) if self._real else sides, "NT"[transposed])
        return np.ascontiguousarray(solved[rows.start : rows.stop]).view(sides.dtype)
