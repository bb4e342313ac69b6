"""Solving a family's problems one after another."""

import sys
import time
import warnings
from dataclasses import replace
from typing import Any, Self

from mpi4py import MPI

import numpy as np

from rim_dolfinx._backends.cache import AnalysisCache
from rim_dolfinx._methods.requests import Nearest as Nearest
from rim_dolfinx._parallel.collective import OUT_OF_TIME
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._regions import Region
from rim_dolfinx._regions.band import placed
from rim_dolfinx._search import IncompleteWarning, Result
from rim_dolfinx._search.calls import DEFAULTS
from rim_dolfinx._search.driver import answer, checked_job
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.matrix_function import MatrixFunction
from rim_dolfinx._studies.families.family import Family, NoProblemError
from rim_dolfinx._studies.families.step import Step

# The next step's first disc is this much wider than the last one's values reached.
ROOM = 1.1


class Solver:
    """Solves for right and left eigenvectors, and leaves them as columns of unknowns.

    Attributes:
        shared: The options that must be the same on every rank.
    """

    def __init__(self, family: Family, options: dict[str, Any], one_deadline: bool = False) -> None:
        """With `one_deadline`, `max_seconds` is for all the solves together."""
        self.family = family
        fixed = {"vectors": True, "left": True, "progress": False}
        self._options = DEFAULTS | options | fixed
        self.shared = [value for name, value in self._options.items() if "petsc" not in name]
        self._reach, self._cache = 0.0, AnalysisCache(keeps_ksp=True)
        self._began = time.perf_counter() if one_deadline else None
        self._out_of_time = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cache.clear()

    def step(self, parameter: np.ndarray, wanted: Region | Nearest, wide: bool = False) -> Step:
        """The eigenpairs at a parameter, with a few more than a count if `wide`. Collective.

        Raises:
            NoProblemError: If the problem there cannot be posed or solved.
        """
        if self._out_of_time:
            raise NoProblemError(TimeoutError(OUT_OF_TIME))
        problem = self.family(parameter)
        bare, started = _Bare(problem), time.perf_counter()
        job = checked_job(bare, self._options, self._cache)
        if job.max_seconds and self._began is not None:
            remaining = self._began + job.max_seconds - started
            self._out_of_time = problem._function.comm.allreduce(remaining <= 0, op=MPI.LOR)
            job = replace(job, max_seconds=max(remaining, sys.float_info.min))
        request = wanted if isinstance(wanted, Nearest) else placed(wanted, problem._convention)
        if isinstance(wanted, Nearest):
            most = min(problem._function.most_eigenvalues, job.max_eigenvalues)
            count = int(min(wanted.count + 2 + wanted.count // 4, most)) if wide else wanted.count
            request = Nearest(count, wanted.target, self._reach)
        try:
            with warnings.catch_warnings(action="ignore", category=IncompleteWarning):
                result = answer(bare, request, job, started)
        except (ValueError, ArithmeticError, MemoryError, RuntimeError) as error:
            raise NoProblemError(error) from error
        if isinstance(wanted, Nearest) and result.complete and not wide:
            self._learn_reach(result, wanted.target)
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

    def _learn_reach(self, result: Result, target: complex) -> None:
        reach = np.abs(result.eigenvalues - target).max()
        # A value at the target itself tells nothing of the next step's distance.
        self._reach = ROOM * float(reach) if reach > 1e6 * result.error_bounds.max() else 0.0


class _Bare:
    """A problem whose eigenvectors stay columns: Functions would cost a tenth of a small solve."""

    def __init__(self, problem: Eigenproblem) -> None:
        self._function, self._deflation = problem._function, problem._deflation
        self._check_request, self._review = problem._check_request, problem._review
        self._convention = problem._convention

    def _eigenvectors(
        self, columns: list[np.ndarray], left: list[np.ndarray], keep_norms: bool, real: bool
    ) -> tuple[list[Any], list[Any]]:
        return columns, left
