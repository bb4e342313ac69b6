"""The user's function from a parameter to a problem, called safely."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mpi4py import MPI

import numpy as np

from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.meeting import Meeting
from rim_dolfinx._problems.singularities import Singularities
from rim_dolfinx._problems.transmission import TransmissionEigenproblem
from rim_dolfinx._regions import Convention, Region
from rim_dolfinx._regions.band import placed
from rim_dolfinx._search.arguments import agreeing
from rim_dolfinx._shifted.matrix_function import MatrixFunction


class NoProblemError(Exception):
    """The family raised an error at this parameter, and may serve at others.

    Attributes:
        error: What it raised.
    """

    def __init__(self, error: Exception) -> None:
        super().__init__(error)
        self.error = error

    def __str__(self) -> str:
        return f"{type(self.error).__name__}: {self.error}"


class Family:
    """Poses problems, and sees that they stay alike.

    Attributes:
        serial: Whether each problem must belong to one rank.
        limits: The least and the greatest parameter at which the function may be called.
        request: The region that every problem is to be searched in, and may refuse.
        singularities: What the last problem's searches must keep clear of.
        convention: What its λ is.
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function, self.serial = function, False
        self._meeting = Meeting()
        self._unshared: tuple[list[Any], Exception | None] | None = None
        self.limits: tuple[np.ndarray, np.ndarray] | None = None
        self.request: Region | None = None
        self.singularities = Singularities()
        self.convention: Convention | None = None
        self._first: tuple[np.ndarray, int] | None = None

    @contextmanager
    def checking(self, first: Any, comm: MPI.Intracomm | None = None) -> Iterator[list[Any]]:
        """Check a call's arguments in the block, and list those that the ranks must agree on.

        Only a problem tells which ranks take part. So they compare once they have posed the first,
        and a rank whose arguments are bad poses it too, before it raises.

        Args:
            first: The first parameter, as the user gave it.
            comm: Ranks that share out the parameters, and so can compare at once.
        """
        shared: list[Any] = []
        if comm and comm.size > 1:
            self.serial, self._meeting = True, Meeting(MPI.COMM_SELF)
        try:
            with agreeing(comm or MPI.COMM_SELF, shared):
                if not callable(self._function):
                    raise TypeError(
                        "family must be a function from a parameter to a problem, such as lambda "
                        f"n: TransmissionEigenproblem(mesh, n), not {type(self._function).__name__}"
                    )
                yield shared
        except Exception as error:
            if MPI.COMM_WORLD.size > 1 and not self.serial:
                self._unshared = shared, error
                with suppress(NoProblemError):
                    self._posed(first)
            raise
        self._unshared = None if self.serial else (shared, None)

    def _posed(self, parameter: Any) -> Any:
        """What the user's function returns, once the ranks have compared their arguments."""
        try:
            return self._meeting.pose(lambda p: self._function(as_given(p)), parameter)
        except Exception as error:
            raise NoProblemError(error) from error
        finally:
            if (comm := self._meeting.comm) and self._unshared:
                (shared, refusal), self._unshared = self._unshared, None
                with agreeing(comm, shared):
                    if refusal:
                        raise refusal from None

    def __call__(self, parameter: np.ndarray) -> Eigenproblem:
        """The problem at this parameter. Collective.

        Raises:
            NoProblemError: If the user's function raises.
        """
        if self.limits and not np.array_equal(np.clip(parameter, *self.limits), parameter):
            raise NoProblemError(ValueError(f"{named(parameter)} lies outside the bounds"))
        problem: Eigenproblem = self._posed(parameter)
        with on_every_rank(self._meeting.comm or MPI.COMM_SELF):
            if not isinstance(problem, Eigenproblem):
                raise TypeError(
                    "the family must return an eigenproblem, such as LinearEigenproblem(a, b), "
                    f"not {type(problem).__name__}"
                )
        if self.serial and (ranks := problem._function.comm.size) > 1:
            raise ValueError(
                "with comm, the ranks share out the parameters, so the family must build each "
                f"problem on MPI.COMM_SELF; this one is on {ranks} ranks"
            )
        if isinstance(problem._function, MatrixFunction):
            self.check_size(parameter, problem._function.size)
        self.convention = problem._convention
        if isinstance(problem, TransmissionEigenproblem):
            self.singularities = problem._singularities
            if self.request:
                problem._check_request(placed(self.request, self.convention))
        return problem

    def required(self, parameter: np.ndarray) -> Eigenproblem:
        """The problem, or the user's own error."""
        try:
            return self(parameter)
        except NoProblemError as failure:
            raise failure.error from None

    def check_size(self, parameter: np.ndarray, size: int) -> None:
        """Raise unless the problem there has as many unknowns as the first had."""
        self._first = self._first or (parameter, size)
        if size != self._first[1]:
            raise ValueError(
                f"the family's size changes: it has {self._first[1]} unknowns at the parameter "
                f"{named(self._first[0])} and {size} at {named(parameter)}; its problems must "
                "number their unknowns alike, so move one mesh's points in place of meshing again"
            )


def as_given(parameter: np.ndarray) -> Any:
    """A Python number, or an array that its receiver may keep or change."""
    return np.array(parameter) if np.ndim(parameter) else np.asarray(parameter).item()


def named(parameter: np.ndarray) -> str:
    """For a message."""
    entries = ", ".join(f"{entry:.8g}" for entry in np.ravel(parameter))
    return f"({entries})" if np.ndim(parameter) else entries


def finite_array(value: Any, name: str, dimensions: tuple[int, ...], shape: str) -> np.ndarray:
    """A copy in double precision, or an error that says which `shape` was expected."""
    try:
        array = np.array(value)
    except ValueError:
        raise ValueError(f"{name} must be {shape}, but its entries differ in length") from None
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must be {shape}, not {value!r:.60}")
    if not array.size:
        raise ValueError(f"{name} is empty; it must be {shape}")
    if array.ndim not in dimensions:
        raise ValueError(f"{name} must be {shape}, but has the shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; give finite numbers")
    return array.astype(complex if array.dtype.kind == "c" else float)
