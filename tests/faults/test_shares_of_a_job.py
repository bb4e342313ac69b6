"""Cores and memory are shared out from what a job was given, among all the ranks that share it."""

import os
import re
import shlex
import subprocess
import sys

from mpi4py import MPI

import pytest
from threadpoolctl import threadpool_info

from rim_dolfinx._kernel import native
from rim_dolfinx._parallel import cgroups, machine
from tests.faults.test_memory_limits import GB, write_tree
from tests.support.launch import ROOT, python_command, run_python

needs_two_cores = pytest.mark.skipif(
    sys.platform != "linux" or machine.share_of_cores(1) < 2, reason="needs two cores of Linux"
)


@pytest.mark.parametrize(
    ("own", "others", "share"),
    [
        (range(8), [range(8)] * 3, 2),  # part of a node, unbound
        (range(8), [range(8, 16), range(16, 24)], 8),  # each bound to its own
        (range(16), [range(16), range(16, 32)], 8),  # two on one socket
        (range(16, 32), [range(16), range(16)], 16),  # and one on the other
        (range(30), [range(30)] * 9, 3),
    ],
)
def test_each_cpu_is_divided_among_the_ranks_that_may_use_it(own, others, share):
    assert machine.share_of_cpus(set(own), list(map(set, others))) == share


@needs_two_cores
def test_ranks_find_each_other_without_a_collective_call_even_through_a_script():
    program = """
import os
from mpi4py import MPI
from rim_dolfinx._parallel import machine

world, cpus = MPI.COMM_WORLD, sorted(os.sched_getaffinity(0))[:2]
neighbours = machine.ranks_on_this_machine(MPI.COMM_SELF)
assert machine._other_ranks(neighbours) == [world.allgather(os.getpid())[1 - world.rank]]
os.sched_setaffinity(0, cpus)
world.Barrier()
assert machine.share_of_cores(neighbours) == 1
world.Barrier()
"""
    *launcher, python = python_command(2)
    script = f"{shlex.join([python, '-c', program])} || exit 1"
    run = subprocess.run([*launcher, "sh", "-c", script], capture_output=True, timeout=100)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize(
    ("membership", "source", "files"),
    [
        ("0::/job/task", "cgroup2 cgroup2 rw", {"cpu.max": "650000 100000"}),
        (
            "3:cpuset:/other\n2:cpu,cpuacct:/job/task",
            "cgroup cgroup rw,cpu,cpuacct",
            {"cpu.cfs_quota_us": 325000, "cpu.cfs_period_us": 50000},
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_a_quota_is_shared_by_the_ranks_in_its_group(tmp_path, membership, source, files):
    mounts = f"30 21 0:9 / {tmp_path} rw - {source}"
    write_tree(tmp_path, {"cgroup": membership, "mountinfo": mounts})
    write_tree(tmp_path, {"cpu.max": "max 100000", "cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 9})
    write_tree(tmp_path / "job", files | {"rest/cgroup.procs": "8\n9\n10"})
    write_tree(tmp_path / "job/task", files | {"cgroup.procs": "7"})
    assert machine.shares_of_quotas(cgroups.cpu_groups(tmp_path), 3) == [6, 2]


def test_ranks_that_work_apart_share_a_job_s_memory(tmp_path):
    write_tree(tmp_path, {"memory.max": 6 * GB, "rest/cgroup.procs": "8\n9\n10"})
    write_tree(tmp_path / "task", {"memory.max": 5 * GB, "cgroup.procs": "7"})
    shares = machine.shares_of_groups(MPI.COMM_SELF, [tmp_path / "task", tmp_path], neighbours=3)
    assert shares == [5 * GB, 2 * GB]


@pytest.mark.parametrize(("node", "ranks"), [("1", 4), ("2", 3), ("3", None)])
def test_slurm_tells_the_ranks_of_each_node(monkeypatch, node, ranks):
    monkeypatch.setattr(os, "environ", {"SLURM_STEP_TASKS_PER_NODE": "4(x2),3"})
    os.environ["SLURM_NODEID"] = node
    assert machine._launched_here() == ranks


@needs_two_cores
@pytest.mark.skipif(not native, reason="needs the kernel")
def test_the_docker_image_lifts_the_limit_of_its_base():
    if any(pool.get("threading_layer") == "openmp" for pool in threadpool_info()):
        pytest.skip("unlike the image's, this OpenBLAS ignores OPENBLAS_NUM_THREADS")
    program = """
from rim_dolfinx._parallel.machine import fair_threads, native
with fair_threads(1, 1, kernel=True):
    print(native.limit_threads(1))
"""
    base = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "2"}
    settings = re.search(r"(?m)^ENV((?:.*\\\n)*.*)", (ROOT / "docker/Dockerfile").read_text())[1]
    image = dict(word.split("=") for word in shlex.split(settings.replace("\\", "")))
    image = {name: image.get(name, value) for name, value in base.items()}
    assert [run_python("-c", program, env=env).stdout for env in (base, image)] == ["1\n", "2\n"]
