"""A family that raises on one rank leaves no other waiting for ever."""

import time

from mpi4py import MPI

import numpy as np
import pytest

import rim_dolfinx as rim
from rim_dolfinx._problems import meeting
from tests.support.launch import run_python

WORLD = MPI.COMM_WORLD
PATH = np.array([0, 0.25, 0.5, 1])
pytestmark = pytest.mark.timeout(60, method="thread")


def assert_only_these_fail(family, count):
    with pytest.warns(rim.IncompleteWarning, match="gave up"):
        found = rim.sweep(family, PATH, 1)
    expected = np.where(np.arange(len(PATH)) < count, np.nan, 1 + PATH)
    np.testing.assert_allclose(found.branches[:, 0], expected)


@pytest.mark.parallel
@pytest.mark.parametrize("failures", [1, 2])
def test_ranks_that_come_late_hear_of_the_first_errors(failures, monkeypatch):
    monkeypatch.setattr(meeting, "SECONDS_TO_LISTEN", 0.05)

    def family(p):
        if WORLD.rank == 0 and p in PATH[:failures]:
            raise ValueError("the family gave up")
        time.sleep(0.3 * (p == 0))
        return rim.LinearEigenproblem(np.diag([1 + p, 3]))

    assert_only_these_fail(family, failures)


@pytest.mark.parallel
def test_the_first_error_reaches_a_part_of_the_world():
    part = WORLD.Split(WORLD.rank % 2, -WORLD.rank)

    def family(p):
        if part.rank == 0 and p == 0:
            raise ValueError("the family gave up")
        return rim.LinearEigenproblem(np.diag([1 + p, 3]), comm=part)

    if part.size > 1:
        assert_only_these_fail(family, 1)
    else:
        assert rim.sweep(family, PATH[1:], 1).complete
    WORLD.Barrier()
    part.Free()


STUCK = """
from mpi4py import MPI
import numpy as np
import rim_dolfinx as rim
from rim_dolfinx._problems import meeting

meeting.SECONDS_TO_WAIT, meeting.CALLS_TO_WAIT = 0.5, 0

def family(p):
    if MPI.COMM_WORLD.rank == 1 and p == 2:
        raise ValueError("the family gave up")
    return rim.LinearEigenproblem(np.diag([MPI.COMM_WORLD.allreduce(p), 9.0]))

rim.sweep(family, [1, 2], 1)
"""


def test_an_error_before_the_user_s_collective_call_ends_the_job_and_is_shown():
    run = run_python("-c", STUCK, ranks=2, timeout=50)
    assert run.returncode != 0
    assert "ValueError: the family gave up" in run.stderr
    assert "rank 1 raised the error above" in run.stderr
