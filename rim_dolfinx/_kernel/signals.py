"""Keeping a scheduler's SIGTERM from METIS.

While METIS orders, it has its own handler for that signal, which jumps out of the ordering. The
signal is then lost, and MUMPS or any thread but the caller crashes.
"""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rim_dolfinx._kernel import native


@contextmanager
def sigterm_kept() -> Iterator[None]:
    """Let SIGTERM do what it would without METIS. Without the kernel, it is only held back."""
    with ExitStack() as stack:
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [])
        stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, blocked)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        if native and signal.SIGTERM not in blocked:
            watch = native.SigtermWatch()
            watch.start()
            stack.callback(watch.stop)
        yield
