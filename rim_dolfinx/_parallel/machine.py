"""A rank's fair share of the cores and memory of its machine."""

import os
import resource
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import psutil
from threadpoolctl import ThreadpoolController

from rim_dolfinx._kernel import native
from rim_dolfinx._parallel import cgroups

# On shorter vectors, waking BLAS's threads costs more than they save.
THREADS_PAY = 100_000
# The rest of the free memory is for the basis and the answer.
FACTOR_SHARE = 0.8

# Where MPICH's and Open MPI's launchers say how many ranks they put on this machine.
LOCAL_RANKS = "MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE"

_thread_pools = cache(ThreadpoolController)
_memory_groups = cache(cgroups.memory_groups)


def ranks_on_this_machine(comm: MPI.Intracomm) -> int:
    """How many ranks share this rank's cores and memory, those outside `comm` included."""
    count = 1
    if comm.size > 1:
        machine: Any = comm.Split_type(MPI.COMM_TYPE_SHARED)
        count = int(machine.size)
        machine.Free()
    if comm.size < MPI.COMM_WORLD.size:
        # Only the launcher can tell of the others. Without its word, they may all be here.
        told = next(filter(None, map(os.environ.get, LOCAL_RANKS)), "")
        count = max(count, int(told) if told.isdigit() else min(MPI.COMM_WORLD.size, _cores()))
    return count


def megabytes_for_factors(comm: MPI.Intracomm, neighbours: int) -> int:
    """What every rank can spend on factors without exhausting its machine."""
    shares = [psutil.virtual_memory().available // neighbours]
    shares += shares_of_groups(comm, _memory_groups())
    if (addresses := free_addresses()) is not None:
        shares.append(addresses)
    return int(comm.allreduce(max(1, int(FACTOR_SHARE * min(shares) / 1e6)), op=MPI.MIN))


def shares_of_groups(comm: MPI.Intracomm, groups: list[Path]) -> list[int]:
    """The bytes left in each limited control group, over the ranks that are in it. Collective."""
    free = {
        (MPI.Get_processor_name(), group): left
        for group in groups
        if (left := cgroups.free_bytes(group)) is not None
    }
    members = Counter(place for places in comm.allgather(list(free)) for place in places)
    return [left // members[place] for place, left in free.items()]


def free_addresses() -> int | None:
    """The bytes that `ulimit -v` and `ulimit -d` still let this process map; None if any."""
    left = []
    for kind, measure in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left.append(limit - getattr(psutil.Process().memory_info(), measure, 0))
    return min(left, default=None)


@contextmanager
def fair_threads(neighbours: int, rows: int, kernel: bool = False) -> Iterator[None]:
    """Keep to this rank's share of the cores; never raise a limit that the user set for BLAS.

    Args:
        neighbours: The ranks on this machine.
        rows: The size of the problem.
        kernel: Whether the threads are the kernel's, each of which then calls BLAS alone.
    """
    # A batch system or a launcher may have confined this rank to fewer.
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else _cores()
    share = max(1, min(_cores() // neighbours, own))
    pools = _thread_pools()
    infos = pools.info()
    blas = max((pool["num_threads"] for pool in infos if pool["user_api"] == "blas"), default=share)
    for_blas = share if rows >= THREADS_PAY and not kernel else 1
    with ExitStack() as limits:
        too_wide = [pool["filepath"] for pool in infos if pool["num_threads"] > for_blas]
        limits.enter_context(pools.select(filepath=too_wide).limit(limits=for_blas))
        # BLAS maps a buffer for each thread, and ends the process if it cannot.
        if kernel and free_addresses() is None:
            limits.callback(native.limit_threads, native.limit_threads(min(share, blas)))
        yield


@cache
def _cores() -> int:
    """The machine's, or as many as a container's quota of processor time amounts to."""
    cores = os.cpu_count() or 1
    for group in _memory_groups():
        with suppress(OSError, ValueError):  # absent, or "max"
            quota, period = map(int, (group / "cpu.max").read_text().split())
            cores = min(cores, max(1, quota // period))
    return cores
