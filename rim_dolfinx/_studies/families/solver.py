"""Solving a family's problems one after another."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._regions import Region
from rim_dolfinx._search import IncompleteWarning, Result, solve
from rim_dolfinx._search.nearby import most_eigenvalues, search_nearest
from rim_dolfinx._search.search import Search
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.matrix_function import MatrixFunction
from rim_dolfinx._shifted.shelf import Shelf
from rim_dolfinx._studies.families.family import Family, NoProblemError
from rim_dolfinx._studies.families.step import Step

# The next step's first disc is this much wider than the last one's values reached.
ROOM = 1.1


@dataclass(frozen=True)
class Nearest:
    """So many eigenvalues, nearest a target."""

    count: int
    target: complex


class Solver:
    """Solves for right and left eigenvectors, and leaves them as columns of unknowns."""

    def __init__(self, family: Family, options: dict[str, Any], caller: str) -> None:
        defaults = dict(solve.__kwdefaults__ or {})
        if unknown := sorted(options.keys() - defaults.keys()):
            raise TypeError(f"{caller} has no option {unknown[0]!r}; it takes those of solve")
        self.family = family
        self._options = defaults | options | {"vectors": True, "left": True, "progress": False}
        self._reach, self._shelf = 0.0, Shelf()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._shelf.clear()

    def step(self, parameter: np.ndarray, wanted: Region | Nearest, wide: bool = False) -> Step:
        """The eigenpairs at a parameter, with a few more than a count if `wide`. Collective.

        Raises:
            NoProblemError: If the problem there cannot be posed or solved.
        """
        problem = self.family(parameter)
        search = Search.checked(_Bare(problem), **self._options)
        search.run.shelf = self._shelf
        try:
            with warnings.catch_warnings(action="ignore", category=IncompleteWarning):
                if isinstance(wanted, Region):
                    result = search.report(wanted, *search.through(wanted))
                else:
                    result = self._nearest(search, wanted, wide)
        except (ValueError, ArithmeticError, MemoryError, RuntimeError) as error:
            raise NoProblemError(error) from error
        step = Step.of(parameter, problem, result, bare=True)
        function = problem._function
        if isinstance(function, MatrixFunction):
            real = not any(np.iscomplexobj(matrix.data) for matrix in function.matrices)
            step = replace(step, real=real and Coefficients(function, result._region).real)
        elif step.values.size:
            self.family.check_size(parameter, len(step.right))
        if not (wide and isinstance(wanted, Nearest)):
            return step
        distances = np.abs(step.values - wanted.target)
        cut = distances[: wanted.count].max(initial=0) * (1 + 1e-9)
        return replace(step, wanted=distances - step.bounds <= cut, wide=True)

    def _nearest(self, search: Search, wanted: Nearest, wide: bool) -> Result:
        count = wanted.count
        if wide:
            most = min(most_eigenvalues(search.run.problem), search.max_eigenvalues)
            count = int(min(count + 2 + count // 4, most))
        result = search_nearest(search, count, wanted.target, self._reach)
        if result.complete and not wide:
            reach = np.abs(result.eigenvalues - wanted.target).max()
            # A value at the target itself tells nothing of the next step's distance.
            self._reach = ROOM * float(reach) if reach > 1e6 * result.error_bounds.max() else 0.0
        return result


class _Bare:
    """A problem whose eigenvectors stay columns: Functions would cost a tenth of a small solve."""

    def __init__(self, problem: Eigenproblem) -> None:
        self._function, self._deflation = problem._function, problem._deflation

    def _eigenvectors(
        self, columns: list[np.ndarray], left: list[np.ndarray]
    ) -> tuple[list[Any], list[Any]]:
        return columns, left
