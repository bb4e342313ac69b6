"""A user's function that poses a problem, called so that an error on one rank reaches all.

A rank on which the function raises never enters the constructor in which the others wait. So the
ranks meet twice: on entering the first constructor, or in its place, and again at the end.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

from mpi4py import MPI

from rim_dolfinx._parallel.collective import aborting_after, on_every_rank
from rim_dolfinx._problems.base import Eigenproblem

# Before the first problem, a rank that fails cannot know whether it works alone. It listens this
# long for ranks that wait for it, which call with this tag.
SECONDS_TO_LISTEN, TAG = 3.0, 0x52_49
# Ranks that have not come after so many seconds, and so many times the function's longest call,
# are taken to be stuck in a collective call of the user's.
SECONDS_TO_WAIT, CALLS_TO_WAIT = 60.0, 10

# The ranks of a problem, by their numbers in MPI.COMM_WORLD.
type Members = tuple[int, ...]

_current: ContextVar["Meeting | None"] = ContextVar("meeting", default=None)


def entering(comm: MPI.Intracomm) -> None:
    """A constructor calls this before its first collective operation."""
    if (meeting := _current.get()) and comm.size > 1:
        meeting.enter(_members(comm))


class Meeting:
    """Of the ranks that call one function, time after time.

    Attributes:
        comm: One of our own, with the ranks of its problems; None until all have met.
    """

    def __init__(self, comm: MPI.Intracomm | None = None) -> None:
        self.comm = comm and _channel(_members(comm))
        self._entered = self._told = False
        self._unshared: list[Exception] = []
        self._longest_call, self._heard = 0.0, False

    def pose(self, function: Callable[[Any], Any], argument: Any) -> Any:
        """What the function returns. Collective."""
        started = time.monotonic()
        try:
            problem = self._call(function, argument)
        except Exception as error:
            if not self.comm:
                self._unshared.append(error)
            raise
        self._longest_call = max(self._longest_call, time.monotonic() - started)
        return problem

    def _call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        self._entered = self._told = False
        token = _current.set(self)
        try:
            problem = function(argument)
        except Exception as error:
            if not self._told:
                self._leave(None, error)
            raise
        finally:
            _current.reset(token)
        self._leave(problem._function.comm if isinstance(problem, Eigenproblem) else None, None)
        return problem

    def enter(self, members: Members, error: Exception | None = None) -> None:
        """The first meeting of a call, unless it is over."""
        if self._entered:
            return
        self._entered = self._told = True
        with aborting_after(self._seconds_to_wait, error or next(iter(self._unshared), None)):
            if not self.comm:
                self._fall_into_step(members)
            self.comm = _channel(members)
            _share(self.comm, error)
        self._told = False

    def _leave(self, own: MPI.Intracomm | None, error: Exception | None) -> None:
        comm = self.comm or own
        if members := _members(comm) if comm else self._waiting():
            self.enter(members, error)
            with aborting_after(self._seconds_to_wait, error):
                _share(_channel(members), error)

    @property
    def _seconds_to_wait(self) -> float:
        return SECONDS_TO_WAIT + CALLS_TO_WAIT * self._longest_call

    def _fall_into_step(self, members: Members) -> None:
        """A rank that failed unheard is at a later call. The others now raise what it did."""
        while len(members) > 1:
            self._call_round(members)
            comm, own = _channel(members), len(self._unshared)
            calls = comm.allgather(own)
            if min(calls) == max(calls):
                break
            if own == min(calls):
                _share(comm, None)
            with suppress(Exception):
                _share(comm, self._unshared[min(calls)])
        self._unshared.clear()

    def _call_round(self, members: Members) -> None:
        """Each rank tells the next who takes part, in case that one has failed and listens."""
        world = MPI.COMM_WORLD
        place = members.index(world.rank)
        call = world.isend(members, members[(place + 1) % len(members)], TAG)
        if not self._heard:
            world.recv(source=members[place - 1], tag=TAG)
        self._heard = False
        call.wait()

    def _waiting(self) -> Members | None:
        """The ranks that turn out to wait for this one."""
        world, caller = MPI.COMM_WORLD, MPI.Status()
        end = time.monotonic() + SECONDS_TO_LISTEN * (not self._unshared)
        while world.size > 1 and time.monotonic() < end:
            if world.iprobe(tag=TAG, status=caller):
                self._heard = True
                return tuple(world.recv(source=caller.source, tag=TAG))
            time.sleep(0.01)
        return None


def _members(comm: MPI.Intracomm) -> Members:
    own, world = comm.group, MPI.COMM_WORLD.group
    members = tuple(sorted(set(own.Translate_ranks(None, world)) - {MPI.UNDEFINED}))
    own.Free()
    world.Free()
    return members


@cache
def _channel(members: Members) -> Any:
    """A communicator on which no collective call of the user's can be taken for ours."""
    if len(members) == 1:
        return MPI.COMM_SELF
    return MPI.COMM_WORLD.Create_group(MPI.COMM_WORLD.group.Incl(members), TAG)


def _share(comm: MPI.Intracomm, error: Exception | None) -> None:
    with on_every_rank(comm):
        if error:
            raise error
