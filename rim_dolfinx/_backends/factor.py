"""What a back end is given, and what it must do."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel.products import Sparse
from rim_dolfinx._parallel.rows import Rows


class SingularShiftError(ArithmeticError):
    """T(z) is singular at this z."""


class InexactSolveError(ArithmeticError):
    """The linear solver did not deliver."""


@dataclass
class Tally:
    """The work done in the back ends; a group's first rank keeps its counts."""

    factorizations: int = 0
    solves: int = 0
    seconds: float = 0.0
    backends: set[str] = field(default_factory=set)

    def count_factorization(self, backend: str, first_rank: bool = True) -> None:
        self.factorizations += first_rank
        self.backends.add(backend)

    @contextmanager
    def timing(self) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds += time.perf_counter() - start


class Terms(Protocol):
    """This rank's rows of the Aⱼ, and what holds for all of them; see `Operator`."""

    @property
    def rows(self) -> Rows: ...

    @property
    def matrices(self) -> list[sp.csr_array]: ...

    @property
    def sparse(self) -> list[Sparse]: ...

    @property
    def transposed(self) -> Terms: ...

    @property
    def real(self) -> bool: ...

    @property
    def symmetric(self) -> bool: ...

    @property
    def hermitian(self) -> bool: ...


class Factor(Protocol):
    """Factors Σ weights[j] Aⱼ again and again on one symbolic analysis. All is collective.

    Attributes:
        operations: Those of the last factorization; 0 if they are not known.
    """

    operations: float

    @property
    def ready(self) -> bool:
        """Whether it holds a factorization."""

    def update(self, weights: np.ndarray) -> None:
        """Factor the matrix with these weights. Real weights of real terms keep it real.

        Raises:
            SingularShiftError: If it is singular, or another shift will serve the solver better.
            InexactSolveError: If the solver breaks down, and the matrix may be regular.
            MemoryError: If the factor will not fit.
        """

    def solve(self, block: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The solution for each column, row-major and unchecked, with the matrix or its transpose.

        Raises:
            InexactSolveError: If the solver fails. It still serves for other solves.
        """

    def negative_pivots(self) -> int | None:
        """The negative eigenvalues of a Hermitian matrix; None if the solver cannot tell."""

    def close(self) -> None:
        """Free the factorization. It can be updated again."""


class IterativeFactor(ABC):
    """A `Factor` whose solves cost more for each digit.

    Attributes:
        tolerance: The relative error to solve to, unless a step asks for another.
        complaint: What to tell the user if the solves do not get there.
    """

    tolerance: float
    complaint: str

    @abstractmethod
    def iterate(
        self, block: np.ndarray, transposed: bool, tolerance: float
    ) -> tuple[np.ndarray, float]:
        """The solutions and their measured error, which rounding may keep above the tolerance.

        Raises:
            InexactSolveError: If the iteration stalls.
        """

    def solve(self, block: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self.iterate(block, transposed, self.tolerance)[0]
