"""While one rank works alone, the others of its machine sleep, and it has their cores."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from mpi4py import MPI

from rim_dolfinx._kernel import native
from rim_dolfinx._parallel.addresses import free_addresses
from rim_dolfinx._parallel.machine import borrowed, cpus_of

# A sleeping rank wakes after this share of the time that it has waited, and after so many seconds.
LATENESS, LONGEST_SLEEP = 0.02, 0.005


@contextmanager
def lending_to_first(comm: MPI.Intracomm) -> Iterator[None]:
    """The first rank runs the kernel's threads of all that are on its machine. Collective."""
    threads = native.limit_threads(1)
    native.limit_threads(threads)
    offers = comm.gather((MPI.Get_processor_name(), cpus_of(0), threads))
    with ExitStack() as stack:
        stack.callback(_sleep_until_all_are_here, comm)
        # Under a limit on addresses, BLAS may find no room for another thread's buffer.
        if offers and free_addresses() is None:
            near = [offer for offer in offers if offer[0] == offers[0][0]]
            _widen_affinity(set().union(*(cpus for _, cpus, _ in near)), stack)
            threads = min(sum(count for *_, count in near), len(cpus_of(0)))
            stack.callback(native.limit_threads, native.limit_threads(threads))
            stack.callback(borrowed.reset, borrowed.set((len(near), threads)))
        yield


def _widen_affinity(cpus: set[int], stack: ExitStack) -> None:
    """A launcher may have bound each rank to a core. Threads inherit their starter's CPUs."""
    if hasattr(os, "sched_setaffinity"):
        with suppress(OSError):
            own = os.sched_getaffinity(0)
            os.sched_setaffinity(0, cpus)
            stack.callback(os.sched_setaffinity, 0, own)


def _sleep_until_all_are_here(comm: MPI.Intracomm) -> None:
    """MPI's own waiting spins."""
    arrival, start = comm.Ibarrier(), time.perf_counter()
    while not arrival.Test():
        time.sleep(min(LATENESS * (time.perf_counter() - start), LONGEST_SLEEP))
