"""Ctrl-C stops a search promptly, and leaves no rank running."""

import os
import signal
import time

import psutil
import pytest

from tests.support.launch import launcher_forwards_interrupts, started

pytestmark = pytest.mark.slow
# Generous, for a busy machine: the search itself would take minutes.
PROMPTLY = 15


@pytest.mark.timeout(90)
@pytest.mark.parametrize(
    ("method", "ranks", "receiver"),
    [
        ("krylov", None, "launcher"),
        ("locate", None, "launcher"),
        ("contour", 2, "launcher"),
        ("krylov", 2, "last rank"),
        ("multigrid", 2, "last rank"),
        ("two-level", 2, "last rank"),
    ],
)
def test_an_interrupt_ends_every_rank(method, ranks, receiver):
    with started("-m", "tests.faults.long_search", method, ranks=ranks) as process:
        workers = [psutil.Process(int(pid)) for pid in process.stdout.readline().split()]
        assert len(workers) == (ranks or 1), process.stderr.read()
        time.sleep(1)
        assert process.poll() is None, process.stderr.read()
        os.kill(process.pid if receiver == "launcher" else workers[-1].pid, signal.SIGINT)
        _, errors = process.communicate(timeout=PROMPTLY)
    assert process.returncode != 0
    if not ranks or receiver != "launcher" or launcher_forwards_interrupts():
        assert "KeyboardInterrupt" in errors
    assert not psutil.wait_procs(workers, timeout=PROMPTLY)[1]
