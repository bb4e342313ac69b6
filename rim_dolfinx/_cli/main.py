"""The entry point: run a command, and turn whatever happens into a message and an exit status."""

import _thread
import io
import os
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from importlib.util import find_spec
from typing import Any

from rim_dolfinx._cli.parsing import parse

COMPLETE, FAILED, BAD_INPUT, INCOMPLETE = 0, 1, 2, 3

# How launchers tell a process its rank, which the help must know without starting MPI.
_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
# Ranks that fail together arrive within moments; one that waits this long has failed alone.
_SECONDS_TO_MEET = 3.0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `rim-dolfinx` with these arguments, or the process's, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # Once started, a duplicate of COMM_WORLD that no failed operation can have left half used.
    meeting: Any = None
    with _speaking_once(), _insisting_on_interrupts():
        try:
            options = parse(arguments)
            from mpi4py import MPI

            meeting = MPI.COMM_WORLD.Dup()
            if options.command == "transmission" or find_spec("dolfinx"):
                import rim_dolfinx._versions  # noqa: F401  (before DOLFINx can fail obscurely)
            from rim_dolfinx._cli.run import run

            status = COMPLETE if run(options, arguments, MPI.COMM_WORLD) else INCOMPLETE
        except SystemExit:  # argparse has shown the help
            return COMPLETE
        except (Exception, KeyboardInterrupt) as error:
            status, message = _diagnosis(error)
            if meeting is not None:
                _meet_or_abort(meeting, status, message)
            print(message, file=sys.stderr)
        if meeting is not None:
            meeting.Free()
        return status


def _diagnosis(error: BaseException) -> tuple[int, str]:
    line = "rim-dolfinx: error: " + " ".join(str(error).split())
    match error:
        case KeyboardInterrupt():
            return FAILED, "rim-dolfinx: interrupted"
        case BrokenPipeError():
            # The reader has left. Python would complain again on flushing at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return FAILED, line
        # NumPy's LinAlgError is a ValueError too, and no fault of the input.
        case ValueError() if type(error) is ValueError:
            return BAD_INPUT, line
        case MemoryError() if not str(error):
            return FAILED, line + "out of memory; use a smaller problem or more machines"
        case MemoryError() | OSError() | RuntimeError() | ImportError():
            return FAILED, line
    return FAILED, "".join(traceback.format_exception(error)) + line


def _meet_or_abort(meeting: Any, status: int, message: str) -> None:
    """End every rank unless all have failed, since the others would wait for this one for ever."""
    arrival = meeting.Ibarrier()
    deadline = time.monotonic() + _SECONDS_TO_MEET
    while not arrival.Test():
        if time.monotonic() > deadline:
            print(message, file=sys.__stderr__, flush=True)
            time.sleep(0.2)  # mpiexec drops the output that it has not forwarded by the abort
            meeting.Abort(status)
        time.sleep(0.01)


@contextmanager
def _insisting_on_interrupts() -> Iterator[None]:
    """Python drops a Ctrl-C that lands in a `__del__`, such as a DOLFINx vector's. Repeat it."""
    usual = sys.unraisablehook

    def hook(dropped: Any) -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            threading.Timer(0.05, _thread.interrupt_main).start()
        else:
            usual(dropped)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual


@contextmanager
def _speaking_once() -> Iterator[None]:
    """Let only the first rank speak, in any locale, and give each warning as one line."""
    with ExitStack() as stack:
        if any(os.environ.get(name, "0") != "0" for name in _RANK_VARIABLES):
            stack.enter_context(redirect_stdout(io.StringIO()))
            stack.enter_context(redirect_stderr(io.StringIO()))
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = _show_warning
        yield


def _show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
    print(f"rim-dolfinx: warning: {' '.join(str(message).split())}", file=sys.stderr)
