"""The address space that `ulimit -v` and `ulimit -d` leave a process."""

import math
import resource

from mpi4py import MPI

import psutil

from rim_dolfinx._parallel.collective import on_every_rank

# Bytes that no budget may count on: for stacks, MPI's messages and Python's own objects.
RESERVE = 24 * 10**6


def free_addresses() -> int | None:
    """The bytes that this process may still map; None if any."""
    left = []
    for kind, measure in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left.append(limit - getattr(psutil.Process().memory_info(), measure, 0))
    return min(left, default=None)


def require_addresses(need: float, purpose: str, comm: MPI.Intracomm = MPI.COMM_SELF) -> None:
    """Raise a MemoryError on all ranks unless each may map the bytes that it needs.

    It stands before work that would end the process, or strand other ranks, if it ran short.
    """
    with on_every_rank(comm):
        if (left := free_addresses()) is not None and left < need:
            raise MemoryError(
                f"{purpose} will not fit: it may need {math.ceil(need / 1e6)} MB of addresses, and "
                f"{max(left, 0) // 10**6} MB are left. Raise the limit of ulimit -v or ulimit -d"
            )
