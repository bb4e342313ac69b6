"""A user's function that poses a problem, called so that an error on one rank reaches all.

A rank on which the function raises never enters the constructor in which the others wait. So the
ranks meet twice: on entering the first constructor, or in its place, and again at the end.
"""

import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from mpi4py import MPI

from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.communicators import common_communicator

# Before the first problem, a rank that fails cannot know whether it works alone. It listens this
# long for ranks that wait for it, which call with this tag.
SECONDS_TO_MEET, TAG = 3.0, 0x52_49

_current: ContextVar["Meeting | None"] = ContextVar("meeting", default=None)


def entering(comm: MPI.Intracomm) -> None:
    """A constructor calls this before its first collective operation."""
    if (meeting := _current.get()) and comm.size > 1:
        meeting.enter(comm)


class Meeting:
    """Of the ranks that call one function, time after time.

    Attributes:
        comm: That of its problems; None until one has been begun.
    """

    def __init__(self, comm: MPI.Intracomm | None = None) -> None:
        self.comm = comm and _lasting(comm)
        self._entered = self._told = self._listened = False

    def pose(self, function: Callable[[Any], Any], argument: Any) -> Any:
        """What the function returns. Collective."""
        self._entered = self._told = False
        token = _current.set(self)
        try:
            problem = function(argument)
        except Exception as error:
            if not self._told:
                self._leave(self.comm or self._waiting(), error)
            raise
        finally:
            _current.reset(token)
        own = _lasting(problem._function.comm) if isinstance(problem, Eigenproblem) else None
        self._leave(self.comm or own or self._waiting(), None)
        return problem

    def enter(self, comm: MPI.Intracomm, error: Exception | None = None) -> None:
        """The first meeting of a call, unless it is over."""
        if self._entered:
            return
        known, self.comm = self.comm, _lasting(comm)
        if not known and self.comm is MPI.COMM_WORLD:
            after, before = ((comm.rank + step) % comm.size for step in (1, -1))
            self.comm.sendrecv(None, after, TAG, source=before, recvtag=TAG)
        self._entered = self._told = True
        _share(self.comm, error)
        self._told = False

    def _leave(self, comm: MPI.Intracomm | None, error: Exception | None) -> None:
        if comm:
            self.enter(comm, error)
            _share(comm, error)

    def _waiting(self) -> MPI.Intracomm | None:
        """All the ranks, if they turn out to wait for this one."""
        world, end = MPI.COMM_WORLD, time.monotonic() + SECONDS_TO_MEET * (not self._listened)
        self._listened = True
        while world.size > 1 and time.monotonic() < end:
            if world.iprobe((world.rank - 1) % world.size, TAG):
                return world
            time.sleep(0.01)
        return None


def _lasting(comm: MPI.Intracomm) -> MPI.Intracomm:
    return common_communicator({}, comm)


def _share(comm: MPI.Intracomm, error: Exception | None) -> None:
    with on_every_rank(comm):
        if error:
            raise error
