"""Checks of the solvers' arguments."""

import math
import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from mpi4py import MPI

import numpy as np

from rim_dolfinx._methods.deflation import Deflation
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._regions import Convention, Region
from rim_dolfinx._shifted.matrix_function import MatrixFunction, SampledFunction


class Problem(Protocol):
    """What the search needs of the problems layer."""

    _function: MatrixFunction | SampledFunction
    _convention: Convention | None

    def _check_request(self, region: Region) -> None: ...

    def _review(self, result: Any) -> None: ...

    def _deflation(self) -> Deflation | None: ...

    def _eigenvectors(
        self, columns: list[np.ndarray], left: list[np.ndarray], keep_norms: bool, real: bool
    ) -> tuple[list[Any], list[Any]]: ...


@contextmanager
def checking(problem: Problem, *shared: Any) -> Iterator[None]:
    """Let a failed check reach every rank; `shared` must then be the same on all."""
    if not isinstance(getattr(problem, "_function", None), MatrixFunction | SampledFunction):
        raise TypeError(
            f"problem must be an eigenproblem, such as LinearEigenproblem(a, b), "
            f"not {type(problem).__name__}"
        )
    with agreeing(problem._function.comm, *shared):
        yield


@contextmanager
def agreeing(comm: MPI.Intracomm, *shared: Any) -> Iterator[None]:
    """`checking`, where there is no problem yet. The block may fill a list among `shared`."""
    with on_every_rank(comm):
        yield
    if len(set(comm.allgather(repr(shared)))) > 1:
        raise ValueError("the ranks were given different arguments; pass the same on every rank")


def check_region(region: Any, name: str = "region") -> None:
    if not isinstance(region, Region):
        raise TypeError(
            f"{name} must be a Rectangle, a Disc, a Polygon or a Band, not {region!r}; "
            "a real interval is Rectangle(re=(a, b))"
        )


def check_target(target: Any, wanted: Any) -> None:
    if target is not None and isinstance(wanted, Region):
        raise TypeError("target goes with a count of eigenvalues, not with a region; drop it")


def check_integer(value: Any, name: str, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")


def check_positive(value: Any, name: str, below: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if not 0 < float(value) < below:
        limit = "finite" if below == math.inf else f"below {below:g}"
        raise ValueError(f"{name} must be positive and {limit}, not {value}")


def check_normalization(normalization: Any, problem: Problem) -> None:
    if normalization is None:
        return
    if not isinstance(normalization, str) or normalization != "mass":
        raise ValueError(f"normalization must be None or 'mass', not {normalization!r}")
    function = problem._function
    if not function.has_terms or function.functions or len(function.matrices) != 2:
        raise ValueError("normalization 'mass' is for a linear problem, A x = λ B x")


def check_groups(groups: Any, problem: Problem, backend: Any = "auto") -> None:
    if groups is None:
        return
    check_integer(groups, "groups")
    if groups > (ranks := problem._function.comm.size):
        raise ValueError(
            f"groups={groups} is more than the problem's {ranks} MPI rank(s); "
            "use fewer groups, or more ranks"
        )
    if backend == "native" and groups < ranks and problem._function.has_terms:
        raise ValueError(
            f"backend 'native' holds a factor on one rank, and groups={groups} would spread it "
            "over several; leave out groups, or use backend 'petsc'"
        )
