"""Errors and interrupts that reach every rank, so that none is left waiting."""

import pickle
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

_interrupted = threading.Event()


@contextmanager
def on_every_rank(comm: MPI.Intracomm) -> Iterator[None]:
    """Raise on every rank an exception that the block raises on any.

    The block may hold collective calls only on ranks that are sure to fail together.
    """
    failure: BaseException | None = None
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        failure = error
    if comm.size > 1 and comm.allreduce(failure is not None, op=MPI.LOR):
        failures = comm.allgather(_portable(failure))
        if failure is None:
            failure = next(other for other in failures if other is not None)
    if failure is not None:
        raise failure


def _portable(error: BaseException | None) -> BaseException | None:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"another rank raised {type(error).__name__}: {error}")
    return error


@contextmanager
def deferred_interrupts(comm: MPI.Intracomm) -> Iterator[None]:
    """Hold Ctrl-C back until `stop_if_interrupted`, where all ranks can leave together."""
    if (
        comm.size == 1
        or threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
    else:
        signal.signal(signal.SIGINT, lambda *_: _interrupted.set())
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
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
    seen = _interrupted.is_set()
    if seen if comm.size == 1 else comm.allreduce(seen, op=MPI.LOR):
        raise KeyboardInterrupt
