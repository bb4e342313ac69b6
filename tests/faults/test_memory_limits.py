"""A factor asks for what it needs, within the limits that a cluster sets."""

import json
import re
import sys

from mpi4py import MPI

import psutil
import pytest
from scipy import sparse

from rim_dolfinx._backends.petsc import mumps
from rim_dolfinx._parallel import cgroups, machine
from tests.faults import laplacian
from tests.faults.factors import factored
from tests.support.launch import run_mpi

pytestmark = [pytest.mark.slow, pytest.mark.timeout(120)]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="counts addresses as Linux does")
WORLD = MPI.COMM_WORLD
GB = 10**9


@linux_only
@pytest.mark.parallel
def test_a_factor_reserves_little_of_an_ample_budget():
    def reserved():
        return psutil.Process().memory_info().vms

    matrix = laplacian.matrix(60)
    with factored(matrix, -1.0, {"mat_mumps_icntl_23": 0}) as shifted:
        shifted.residual()  # the libraries map their own buffers
    before = reserved()
    with factored(matrix, -1.0, megabytes=8000) as shifted:
        assert reserved() - before < 0.1 * GB
        assert shifted.residual() < 1e-11


@linux_only
@pytest.mark.parametrize(("limit", "ranks"), [("RLIMIT_AS", 2), ("RLIMIT_DATA", 1)])
def test_under_ulimit_what_fits_is_solved_and_the_rest_refused(limit, ranks):
    messages = json.loads(run_mpi(ranks, "-m", "tests.faults.limited_search", limit, 250))
    assert messages == messages[:1] * ranks
    needed, allowed = map(int, re.findall(r"(\d+) MB", messages[0]))
    assert allowed < 250 < needed


def arrow(size):
    """At z = 0 every pivot is put off to the last front: dense, where the analysis saw no fill."""
    matrix = sparse.lil_array(sparse.eye_array(size) / 1000)
    matrix[-1, :], matrix[:, -1] = 0.01, 0.02
    return sparse.csr_array(matrix)


STRICT_PIVOTING = {"mat_mumps_cntl_1": 0.9, "mat_mumps_icntl_8": 0}


@pytest.mark.parallel
@pytest.mark.parametrize("cap", [{}, {"mat_mumps_icntl_23": 500}], ids=["ours", "the user's"])
def test_under_a_cap_the_workspace_grows_with_the_cap(cap, monkeypatch):
    # The first cap is then below the last front's size, which no spare workspace could cure.
    monkeypatch.setattr(mumps, "LEAST_MEGABYTES", 1)
    with factored(arrow(800), 0.0, STRICT_PIVOTING | cap) as shifted:
        assert shifted.factorizations() > 1
        assert shifted.residual() < 1e-8


@pytest.mark.parallel
def test_a_first_cap_that_is_too_low_is_raised_to_the_estimate(monkeypatch):
    monkeypatch.setattr(mumps, "LEAST_MEGABYTES", 1)
    monkeypatch.setattr(mumps, "FILL", 0)
    with factored(laplacian.matrix(100), -1.0) as shifted:
        shifted.shift_to(-2.0)
        assert shifted.factorizations() == 3
        assert shifted.residual() < 1e-11


@pytest.mark.parallel
def test_pivoting_that_outgrows_the_ceiling_is_refused():
    with (
        pytest.raises(MemoryError, match="may have 4 MB"),
        factored(arrow(800), 0.0, STRICT_PIVOTING, megabytes=4),
    ):
        pass


@pytest.mark.parallel
def test_out_of_core_the_refusal_has_that_estimate(shared_tmp_path):
    def refusal(**options):
        with pytest.raises(MemoryError) as caught, factored(matrix, -1.0, options, megabytes=1):
            pass
        return int(re.search(r"estimates (\d+) MB", str(caught.value))[1])

    matrix = laplacian.matrix(200)
    on_disk = {"mat_mumps_icntl_22": 1, "mat_mumps_ooc_tmpdir": shared_tmp_path}
    out_of_core = refusal(**on_disk)
    assert out_of_core < refusal()
    with factored(matrix, -1.0, on_disk, megabytes=out_of_core + 1) as shifted:
        assert shifted.residual() < 1e-11


def write_tree(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{content}\n")


JOB = "slurm/uid_7/job_12"
# For each: the lines of `cgroup`, the root and type in `mountinfo`, and the groups' files.
# Every one leaves 3 GB.
TREES = {
    "Slurm, version 2": (
        f"0::/{JOB}/step_0/task_0",
        ("/", "cgroup2 cgroup2 rw"),
        {
            f"{JOB}/memory.max": 4 * GB,
            f"{JOB}/memory.current": 3 * GB,
            f"{JOB}/memory.stat": f"anon {GB}\nactive_file {GB}\ninactive_file {GB}",
            f"{JOB}/step_0/task_0/memory.max": "max",
        },
    ),
    "Slurm, version 1 beside 2": (
        f"5:cpu,cpuacct:/other\n4:memory:/{JOB}/step_0\n0::/",
        ("/", "cgroup cgroup rw,memory"),
        {
            "memory.limit_in_bytes": 2**63 - 4096,
            "other/memory.limit_in_bytes": GB,
            f"{JOB}/memory.limit_in_bytes": 4 * GB,
            f"{JOB}/memory.usage_in_bytes": 2 * GB,
            f"{JOB}/memory.stat": f"inactive_file 0\ntotal_inactive_file {GB}",
            f"{JOB}/step_0/memory.limit_in_bytes": 8 * GB,
        },
    ),
    "a container that sees only its own part": (
        "4:memory:/docker/abc/worker",
        ("/docker/abc", "cgroup cgroup rw,memory"),
        {"memory.limit_in_bytes": 9 * GB, "worker/memory.limit_in_bytes": 3 * GB},
    ),
    "systemd's soft limit": (
        "0::/user.slice/a:b.scope",
        ("/", "cgroup2 cgroup2 rw"),
        {"user.slice/memory.max": 3 * GB, "user.slice/a:b.scope/memory.high": GB},
    ),
}


@pytest.mark.parametrize("name", TREES)
def test_the_tightest_control_group_counts_wherever_it_is(tmp_path, name):
    memberships, (root, source), files = TREES[name]
    mount_point = tmp_path / "control groups"
    escaped = str(mount_point).replace(" ", r"\040")
    mounts = (
        f"21 1 8:1 / / rw - ext4 /dev/sda rw\n30 21 0:9 {root} {escaped} rw shared:4 - {source}"
    )
    write_tree(tmp_path, {"cgroup": memberships, "mountinfo": mounts})
    write_tree(mount_point, files)
    assert min(machine.shares_of_groups(MPI.COMM_SELF, cgroups.memory_groups(tmp_path))) == 3 * GB


@pytest.mark.parallel
def test_a_job_s_limit_is_shared_and_a_task_s_is_not(shared_tmp_path):
    task = shared_tmp_path / f"task_{WORLD.rank}"
    write_tree(task, {"memory.max": 5 * GB})
    if WORLD.rank == 0:
        write_tree(shared_tmp_path, {"memory.max": 6 * GB})
    WORLD.Barrier()
    shares = machine.shares_of_groups(WORLD, [task, shared_tmp_path])
    assert shares == [5 * GB, 6 * GB // WORLD.size]
