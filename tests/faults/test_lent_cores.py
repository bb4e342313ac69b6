"""Ranks with no shift of their own lend their cores, and get them back."""

import os

import pytest

from rim_dolfinx._kernel import native
from tests.support.launch import run_mpi

PROGRAM = """
import os
from mpi4py import MPI
from rim_dolfinx._kernel import native
from rim_dolfinx._parallel.groups import Replicas

world = MPI.COMM_WORLD
own = {sorted(os.sched_getaffinity(0))[world.rank]}
os.sched_setaffinity(0, own)

def state():
    threads = native.limit_threads(1)
    native.limit_threads(threads)
    return len(os.sched_getaffinity(0)), threads

assert Replicas(world).from_first(state) == (2, 2)
try:
    Replicas(world).from_first(lambda: 1 / 0)
except ZeroDivisionError:
    assert os.sched_getaffinity(0) == own and state() == (1, 1)
    print("given back")
"""


@pytest.mark.skipif(
    not (native and hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) > 1),
    reason="needs the kernel and two cores",
)
def test_bound_ranks_lend_their_cores_until_the_work_ends_or_fails():
    assert run_mpi(2, "-c", PROGRAM).count("given back") == 2
