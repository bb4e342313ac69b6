"""The launcher that the MPI tests rely on reports failures and leaves nothing running."""

import shutil

from mpi4py import MPI

import psutil
import pytest

from tests.support.launch import ROOT, run_mpi, run_python


@pytest.mark.parallel
def test_all_ranks_get_one_shared_folder(shared_tmp_path):
    comm = MPI.COMM_WORLD
    (shared_tmp_path / str(comm.rank)).touch()
    comm.barrier()
    assert len(list(shared_tmp_path.iterdir())) == comm.size


def test_the_ranks_of_a_launch_are_connected():
    program = "from mpi4py import MPI; print(MPI.COMM_WORLD.allreduce(1), end='')"
    assert run_mpi(3, "-c", program) == "333"


def test_a_failure_on_one_rank_ends_the_others(tmp_path):
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    (tmp_path / "test_lopsided.py").write_text(
        "from mpi4py import MPI\n"
        "def test_it():\n"
        "    assert MPI.COMM_WORLD.rank == 0\n"
        "    MPI.COMM_WORLD.recv(source=1)\n"
    )
    run = run_python("-m", "pytest", ranks=2, cwd=tmp_path)
    assert run.returncode != 0
    assert "FAILED on rank 1 of 2: test_lopsided.py::test_it" in run.stderr


def test_a_time_out_kills_every_rank(tmp_path):
    program = "import os, time; open(str(os.getpid()), 'w').close(); time.sleep(100)"
    with pytest.raises(AssertionError, match="still running"):
        run_mpi(2, "-c", program, timeout=3, cwd=tmp_path)
    ranks = {int(path.name) for path in tmp_path.iterdir()}
    assert len(ranks) == 2
    states = [p.info["status"] for p in psutil.process_iter(["status"]) if p.pid in ranks]
    assert psutil.STATUS_SLEEPING not in states
