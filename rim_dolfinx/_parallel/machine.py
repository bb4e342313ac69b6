"""A rank's fair share of the cores and memory of its machine."""

import os
import resource
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import psutil
from threadpoolctl import ThreadpoolController

from rim_dolfinx._parallel import cgroups

# On shorter vectors, waking BLAS's threads costs more than they save.
THREADS_PAY = 100_000
# The rest of the free memory is for the basis and the answer.
FACTOR_SHARE = 0.8

_thread_pools = cache(ThreadpoolController)
_memory_groups = cache(cgroups.memory_groups)


def ranks_on_this_machine(comm: MPI.Intracomm) -> int:
    """How many ranks share this rank's cores and memory."""
    if comm.size == 1:
        return 1
    machine: Any = comm.Split_type(MPI.COMM_TYPE_SHARED)
    count = int(machine.size)
    machine.Free()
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
def fair_threads(neighbours: int, rows: int) -> Iterator[None]:
    """Keep BLAS to this rank's share of the cores; never raise a limit that the user set."""
    cores = os.cpu_count() or 1
    # A batch system or a launcher may have confined this rank to fewer.
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else cores
    share = max(1, min(cores // neighbours, own)) if rows >= THREADS_PAY else 1
    pools = _thread_pools()
    too_wide = [pool["filepath"] for pool in pools.info() if pool["num_threads"] > share]
    with pools.select(filepath=too_wide).limit(limits=share):
        yield
