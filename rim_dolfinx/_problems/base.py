"""What every problem offers to the search."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._backends.petsc.build import require_petsc
from rim_dolfinx._methods.deflation import Deflation
from rim_dolfinx._problems.lone_rows import LoneRows
from rim_dolfinx._problems.penalties import held_by_penalty
from rim_dolfinx._problems.slabs import is_foreign, needs_complex_build, to_petsc
from rim_dolfinx._regions import Convention, Region
from rim_dolfinx._search.arguments import agreeing
from rim_dolfinx._shifted.coarsening import Coarsening, Subspaces
from rim_dolfinx._shifted.matrix_function import MatrixFunction, SampledFunction
from rim_dolfinx._shifted.mixed_form import Differences

type Columns = Iterator[tuple[np.ndarray, np.ndarray | None]]
"""This rank's rows of each right eigenvector, and of its left one if that is wanted."""


class Eigenvectors(Protocol):
    """The way from a problem's unknowns to the eigenvectors that the user gets, and back."""

    def __call__(
        self, columns: Columns, count: int, keep_norms: bool, real: bool
    ) -> tuple[list[Any], list[Any]]:
        """The right and the left ones, scaled so that each pair's product stays the same."""

    def vector(self, column: np.ndarray, real: bool = False) -> Any:
        """A column in the type of an eigenvector, with neither its norm nor its phase changed."""

    def unknowns(self, eigenvector: Any) -> np.ndarray:
        """This rank's rows of the column behind a right or a left eigenvector."""


@dataclass(frozen=True, eq=False)
class Discretisation:
    """Operators as matrices, and the way back from their vectors to the user's.

    Attributes:
        comm: The ranks that share the rows.
        slabs: This rank's rows of each matrix, in arrays that nothing else refers to.
        eigenvectors: Turns columns into the eigenvectors that the user gets.
        lone_rows: Rows of the user's matrices that look like Dirichlet conditions, if any.
        formulation: For forms, the `Formulation` from which it can be posed again.
        coarsening: As in `MatrixFunction`. Collective.
        differences: Likewise.
        subspaces: Likewise.
        exported: Whether the user gave the matrices themselves.
    """

    comm: MPI.Intracomm
    slabs: list[csr_array]
    eigenvectors: Eigenvectors
    lone_rows: LoneRows | None = None
    formulation: Any = None
    coarsening: Callable[[], Coarsening] | None = None
    differences: Differences | None = None
    subspaces: Callable[[], Subspaces] | None = None
    exported: bool = False


class Eigenproblem:
    """Find λ and x ≠ 0 with T(λ) x = 0."""

    _penalties: Deflation | None = None
    _convention: Convention | None = None

    def __init__(
        self,
        discretisation: Discretisation,
        functions: Sequence[Callable[[complex], complex]] | None = None,
        skip_zero: bool = False,
    ) -> None:
        with agreeing(discretisation.comm, bool(skip_zero)):
            function = MatrixFunction(
                discretisation.comm,
                discretisation.slabs,
                functions,
                skip_zero,
                discretisation.coarsening,
                discretisation.differences,
                discretisation.subspaces,
            )
        self._function: MatrixFunction | SampledFunction = function
        self._discretisation = discretisation
        self._penalties = held_by_penalty(function) if discretisation.exported else None
        if discretisation.lone_rows and not self._penalties:
            discretisation.lone_rows.explain(function)

    def _name_eigenvalue(self, eigenvalue: Any, speed: Any) -> None:
        """Say what λ is, by the user's keywords. Collective."""
        conventions: list[Convention | None] = []
        with agreeing(self._function.comm, conventions):
            conventions.append(Convention.of(eigenvalue, speed))
        (self._convention,) = conventions

    def _eigenvectors(
        self,
        columns: list[np.ndarray],
        left: list[np.ndarray],
        keep_norms: bool = False,
        real: bool = False,
    ) -> tuple[list[Any], list[Any]]:
        """The user's right eigenvectors, normalised and phased, and the left ones. Collective.

        Args:
            columns: This rank's rows of each eigenvector. The list is emptied along the way, so
                that the answer is never in memory twice.
            left: Likewise, of the left eigenvectors; empty if they are not wanted.
            keep_norms: Whether only their phase is to be fixed.
            real: Whether they are the real modes of a definite pencil.
        """
        if not columns:
            return [], []
        return self._discretisation.eigenvectors(
            ((columns.pop(0), left.pop(0) if left else None) for _ in range(len(columns))),
            len(columns),
            keep_norms,
            real,
        )

    def _check_request(self, region: Region) -> None:
        """Raise or warn before a search of this region, or from this point. Collective."""

    def _review(self, result: Any) -> None:
        """Warn of what only this kind of problem can see in a result. Collective."""

    def _deflation(self) -> Deflation | None:
        """The problem with boundary rows set apart, if it has any that can be. Collective."""
        if self._penalties:
            return self._penalties
        lone_rows, function = self._discretisation.lone_rows, self._function
        return (
            lone_rows.deflation(function)
            if lone_rows and isinstance(function, MatrixFunction)
            else None
        )

    def _with(self, discretisation: Discretisation) -> "Eigenproblem":
        """The same problem on other elements. Collective."""
        function = self._function
        assert isinstance(function, MatrixFunction)
        problem = (
            Pencil(discretisation, function.skip_zero)
            if isinstance(self, Pencil)
            else Eigenproblem(discretisation, function.functions, function.skip_zero)
        )
        problem._convention = self._convention
        return problem

    def _unknowns(self, eigenvector: Any) -> np.ndarray:
        """This rank's rows of the unknowns behind a right or left eigenvector, in a new array.

        The eigenvector may be that of any problem which numbers its unknowns alike.
        """
        return self._discretisation.eigenvectors.unknowns(eigenvector)


class Pencil(Eigenproblem):
    """A x = λ B x, kept as the polynomial A + λ (−B)."""

    def __init__(self, discretisation: Discretisation, skip_zero: bool = False) -> None:
        discretisation.slabs[1].data *= -1
        super().__init__(discretisation, skip_zero=skip_zero)

    @property
    def matrices(self) -> tuple[Any, Any]:
        """The PETSc matrices (A, B), without constrained rows and columns.

        Collective. Each access builds a new pair, which belongs to the caller.

        Raises:
            ValueError: If the matrices are complex and PETSc is real.
        """
        comm, (a, minus_b) = self._function.comm, self._discretisation.slabs
        require_petsc("`matrices`")
        if is_foreign(a.dtype) or is_foreign(minus_b.dtype):
            raise needs_complex_build("the matrices are complex (the solvers accept that)")
        return to_petsc(a, comm), to_petsc(-minus_b, comm)
