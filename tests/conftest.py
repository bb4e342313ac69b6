"""Settings for the whole suite, and what pytest needs to run under mpiexec."""

import os
import sys
import time
from pathlib import Path

from mpi4py import MPI

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

# The variables reach child processes and libraries not yet loaded; the call reaches the rest.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MPLBACKEND="agg")
threadpool_limits(1)

# The tests start more ranks than there are cores, so a rank of MPICH that waits must give way.
os.environ["MPIR_CVAR_POLLS_BEFORE_YIELD"] = "1"

# DOLFINx waits only 10 s for a form that another test process is compiling; this file says longer.
os.environ["XDG_CONFIG_HOME"] = str(Path(__file__).parent / "support/config")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

WORLD = MPI.COMM_WORLD


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_logreport(report):
    """End all ranks when one fails, since the others may be waiting for it."""
    if report.failed and WORLD.size > 1:
        print(
            f"\nFAILED on rank {WORLD.rank} of {WORLD.size}: {report.nodeid}",
            report.longreprtext,
            sep="\n",
            file=sys.__stderr__,
            flush=True,
        )
        time.sleep(0.5)  # mpiexec drops the output that it has not forwarded by the abort
        WORLD.Abort(1)


pytest_collectreport = pytest_runtest_logreport


@pytest.fixture
def shared_tmp_path(tmp_path):
    """A temporary folder that is the same on every rank."""
    return WORLD.bcast(tmp_path)
