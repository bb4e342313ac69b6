"""Errors, interrupts and deadlines that reach every rank, so that none is left waiting."""

import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from mpi4py import MPI

from rim_dolfinx._parallel.messages import private

OUT_OF_TIME = "the search stopped at max_seconds"

# The tag of the empty message by which a rank passes Ctrl-C on to groups that work apart.
INTERRUPT = 1

_interrupted = threading.Event()
_channel: ContextVar[Any] = ContextVar("channel", default=None)
_deadline: ContextVar[float | None] = ContextVar("deadline", default=None)


class OutOfTimeError(Exception):
    """The call has had its `max_seconds`."""


@contextmanager
def on_every_rank(comm: MPI.Intracomm) -> Iterator[None]:
    """Raise on every rank an exception that the block raises on any.

    It is the same one on all, since ranks that recovered from different ones would part ways.
    The block may hold collective calls only on ranks that are sure to fail together.
    """
    failure: BaseException | None = None
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        failure = error
    if comm.size > 1 and comm.allreduce(failure is not None, op=MPI.LOR):
        failures = comm.allgather(_portable(failure))
        own = failures[comm.rank]
        chosen = min((one for one in failures if one is not None), key=_mildness)
        # This rank's own has the traceback.
        if (type(own), str(own)) != (type(chosen), str(chosen)):
            raise chosen from failure
    if failure is not None:
        raise failure


def _mildness(error: BaseException) -> int:
    """Ctrl-C goes first, and last a numerical failure, which another shift may cure."""
    return isinstance(error, Exception) + isinstance(error, ArithmeticError)


def _portable(error: BaseException | None) -> BaseException | None:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"another rank raised {type(error).__name__}: {error}")
    return error


@contextmanager
def aborting_after(seconds: float, error: Exception | None) -> Iterator[None]:
    """Show the error and end the job, if there is one and the block waits so long to share it."""
    if error is None or MPI.COMM_WORLD.size == 1:
        yield
        return

    def abort() -> None:
        traceback.print_exception(error)
        print(
            f"rim-dolfinx ends the job: rank {MPI.COMM_WORLD.rank} raised the error above, and "
            f"other ranks have not answered for {seconds:.0f} s. They may be waiting for it in a "
            "collective call of your own",
            file=sys.stderr,
            flush=True,
        )
        time.sleep(0.2)  # mpiexec drops the output that it has not forwarded by the abort
        MPI.COMM_WORLD.Abort(1)

    timer = threading.Timer(seconds, abort)
    with suppress(RuntimeError):  # the error may be that no memory is left, for a thread either
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def deferred_interrupts(comm: MPI.Intracomm) -> Iterator[None]:
    """Hold Ctrl-C back until `stop_if_interrupted`, where all ranks can leave together."""
    channel = private(comm) if comm.size > 1 else None
    if (
        channel is None
        or threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
    else:
        while channel.Iprobe(tag=INTERRUPT):  # left from a search that it ended
            channel.Recv(bytearray(), tag=INTERRUPT)

        def note(*_: object) -> None:
            _interrupted.set()
            for rank in set(range(comm.size)) - {comm.rank}:
                channel.Isend(b"", rank, INTERRUPT).Free()

        signal.signal(signal.SIGINT, note)
        token = _channel.set(channel)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            _channel.reset(token)
            late = _interrupted.is_set()
            _interrupted.clear()
        if late:
            _interrupted.set()
    try:
        stop_if_interrupted(comm)
    finally:
        _interrupted.clear()


def stop_if_interrupted(comm: MPI.Intracomm) -> None:
    """Raise KeyboardInterrupt on every rank if any has seen Ctrl-C."""
    channel = _channel.get()
    seen = _interrupted.is_set() or (channel is not None and channel.Iprobe(tag=INTERRUPT))
    if seen if comm.size == 1 else comm.allreduce(seen, op=MPI.LOR):
        raise KeyboardInterrupt


@contextmanager
def deadline(moment: float | None) -> Iterator[None]:
    """Set the `time.perf_counter` after which work should stop; None for never."""
    token = _deadline.set(moment)
    try:
        yield
    finally:
        _deadline.reset(token)


def out_of_time(comm: MPI.Intracomm) -> bool:
    """Whether any rank has passed the deadline."""
    moment = _deadline.get()
    return moment is not None and comm.allreduce(time.perf_counter() > moment, op=MPI.LOR)


def stop_if_out_of_time(comm: MPI.Intracomm) -> None:
    """Raise on every rank if Ctrl-C was seen or the deadline has passed."""
    stop_if_interrupted(comm)
    if out_of_time(comm):
        raise OutOfTimeError(OUT_OF_TIME)
