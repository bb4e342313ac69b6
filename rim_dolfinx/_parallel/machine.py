"""A rank's fair share of the cores and memory of its machine."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import psutil
from threadpoolctl import ThreadpoolController

# On shorter vectors, waking BLAS's threads costs more than they save.
THREADS_PAY = 100_000
# The rest of the free memory is for the basis and the answer.
FACTOR_SHARE = 0.8
# A container's memory limit, in control groups version 2 and 1.
CONTAINER_LIMITS = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]

_thread_pools = cache(ThreadpoolController)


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
    free = psutil.virtual_memory().available
    for limit in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            used = neighbours * psutil.Process().memory_info().rss
            free = min(free, int(Path(limit).read_text()) - used)
    return int(comm.allreduce(max(1, int(FACTOR_SHARE * free / neighbours / 1e6)), op=MPI.MIN))


@contextmanager
def fair_threads(neighbours: int, rows: int) -> Iterator[None]:
    """Keep BLAS to this rank's share of the cores; never raise a limit that the user set."""
    share = max(1, (os.cpu_count() or 1) // neighbours) if rows >= THREADS_PAY else 1
    pools = _thread_pools()
    too_wide = [pool["filepath"] for pool in pools.info() if pool["num_threads"] > share]
    with pools.select(filepath=too_wide).limit(limits=share):
        yield
