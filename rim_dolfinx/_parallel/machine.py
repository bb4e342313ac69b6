"""A rank's fair share of the cores and memory of its machine."""

import ctypes
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import psutil
from threadpoolctl import ThreadpoolController

from rim_dolfinx._kernel import native
from rim_dolfinx._parallel import cgroups
from rim_dolfinx._parallel.addresses import RESERVE, free_addresses

# On shorter vectors, waking BLAS's threads costs more than they save.
THREADS_PAY = 100_000
# The rest of the free memory is for the basis and the answer.
FACTOR_SHARE = 0.8

# Where the launchers of MPICH, Open MPI, MVAPICH and Cray say how many ranks are on this machine.
LOCAL_RANKS = (
    "MPI_LOCALNRANKS",
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
)
# The calls by which OpenMP and MKL limit the calling thread alone.
THREAD_LIMITERS = "omp_set_num_threads", "MKL_Set_Num_Threads_Local"

# While other ranks sleep: how many ranks' shares of the machine this one has, and its threads.
borrowed: ContextVar[tuple[int, int]] = ContextVar("borrowed", default=(1, 0))

_thread_pools = cache(ThreadpoolController)
_memory_groups = cache(cgroups.memory_groups)
_cpu_groups = cache(cgroups.cpu_groups)


def ranks_on_this_machine(comm: MPI.Intracomm) -> int:
    """How many ranks share this rank's cores and memory, those outside `comm` included."""
    count = 1
    if comm.size > 1:
        machine: Any = comm.Split_type(MPI.COMM_TYPE_SHARED)
        count = int(machine.size)
        machine.Free()
    if comm.size < MPI.COMM_WORLD.size:
        # Only the launcher can tell of the others. Without its word, they may all be here.
        count = max(count, _launched_here() or min(MPI.COMM_WORLD.size, os.cpu_count() or 1))
    return count


def _launched_here() -> int | None:
    if (told := next(filter(None, map(os.environ.get, LOCAL_RANKS)), "")).isdigit():
        return int(told)
    # Slurm's srun lists the tasks of every node, as in "4(x2),3".
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    tasks = [int(count) for count, nodes in runs for _ in range(int(nodes or 1))]
    node = os.environ.get("SLURM_NODEID", "")
    return tasks[int(node)] if node.isdigit() and int(node) < len(tasks) else None


def megabytes_for_factors(comm: MPI.Intracomm, neighbours: int) -> int:
    """What every rank can spend on factors without exhausting its machine."""
    shares = [psutil.virtual_memory().available // neighbours]
    shares += shares_of_groups(comm, _memory_groups(), neighbours)
    shares = [share * borrowed.get()[0] for share in shares]
    if (addresses := free_addresses()) is not None:
        shares.append(addresses - RESERVE)
    return int(comm.allreduce(max(1, int(FACTOR_SHARE * min(shares) / 1e6)), op=MPI.MIN))


def shares_of_groups(comm: MPI.Intracomm, groups: list[Path], neighbours: int = 1) -> list[int]:
    """The bytes left in each limited control group, over the ranks that are in it. Collective.

    Those of the `neighbours` that are outside `comm` count as far as the group has processes.
    """
    here = MPI.Get_processor_name()
    free = {group: left for group in groups if (left := cgroups.free_bytes(group)) is not None}
    local = [theirs for name, theirs in comm.allgather((here, list(free))) if name == here]
    members = Counter(group for theirs in local for group in theirs if group in free)
    if (outside := neighbours - len(local)) > 0:
        for group, count in members.items():
            members[group] = max(count, cgroups.most_ranks(group, count + outside))
    return [left // members[group] for group, left in free.items()]


@contextmanager
def fair_threads(neighbours: int, rows: int, kernel: bool = False) -> Iterator[None]:
    """Keep to this rank's share of the cores; never raise a limit that the user set for BLAS.

    Args:
        neighbours: The ranks on this machine.
        rows: The size of the problem.
        kernel: Whether the threads are the kernel's, each of which then calls BLAS alone.
    """
    # BLAS allocates for each of its threads, and ends the process if it cannot.
    share = share_of_cores(neighbours) if free_addresses() is None else 1
    pools = _thread_pools()
    infos = pools.info()
    blas = max((pool["num_threads"] for pool in infos if pool["user_api"] == "blas"), default=share)
    for_blas = share if rows >= THREADS_PAY and not kernel else 1
    with ExitStack() as limits:
        too_wide = [pool["filepath"] for pool in infos if pool["num_threads"] > for_blas]
        limits.enter_context(pools.select(filepath=too_wide).limit(limits=for_blas))
        if kernel:
            threads = borrowed.get()[1] or min(share, blas)
            limits.callback(native.limit_threads, native.limit_threads(threads))
            native.limit_blas_by(_thread_limiters())
        yield


@cache
def _thread_limiters() -> list[int]:
    """The addresses of those that the loaded libraries have."""
    libraries = [pool.dynlib for pool in _thread_pools().lib_controllers]
    calls = [getattr(library, name, None) for library in libraries for name in THREAD_LIMITERS]
    return list({ctypes.cast(call, ctypes.c_void_p).value or 0 for call in calls if call})


def share_of_cores(neighbours: int) -> int:
    """This rank's, of the CPUs that it may run on and of any quota of processor time."""
    own = cpus_of(os.getpid())
    others = [own] * (neighbours - 1)  # unless they are found, they may all be on these
    with suppress(OSError):
        others = [cpus_of(pid) for pid in _other_ranks(neighbours)] or others
    return max(1, min([share_of_cpus(own, others), *shares_of_quotas(_cpu_groups(), neighbours)]))


def share_of_cpus(own: set[int], others: list[set[int]]) -> int:
    """Each CPU is divided evenly among the ranks that may run on it."""
    sharers = Counter(cpu for theirs in [own, *others] for cpu in theirs & own)
    return int(sum(Fraction(1, count) for count in sharers.values()))


def shares_of_quotas(groups: list[Path], neighbours: int) -> list[int]:
    """The cores of each control group that has a quota, over the ranks that can be in it."""
    quotas = {group: cores for group in groups if (cores := cgroups.cores(group))}
    return [int(cores / cgroups.most_ranks(group, neighbours)) for group, cores in quotas.items()]


def cpus_of(pid: int) -> set[int]:
    """Those that a process may run on; with 0, the calling thread."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(pid)
    return set(range(os.cpu_count() or 1))


@cache
def _other_ranks(neighbours: int) -> list[int]:
    """Their process ids, if they can be told. MPI cannot ask ranks that are not in the call.

    The ranks of a machine are children of one launcher, or its grandchildren through a script.
    """
    if neighbours == 1:
        return []
    parents = {each.pid: each.info["ppid"] for each in psutil.process_iter(["ppid"])}
    own, ancestors = os.getpid(), parents
    while ancestors.get(own):
        cousins = [pid for pid, ancestor in ancestors.items() if ancestor == ancestors[own]]
        if len(cousins) >= neighbours:
            return [pid for pid in cousins if pid != own] if len(cousins) == neighbours else []
        ancestors = {pid: parents.get(ancestor) for pid, ancestor in ancestors.items()}
    return []
