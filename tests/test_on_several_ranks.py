"""Rerun every test marked `parallel` under mpiexec, in one launch per rank count."""

import pytest

from tests.support.launch import run_mpi

# Generous: three ranks may have to share two slow cores with the other tests.
SECONDS = 1500


@pytest.mark.timeout(SECONDS + 30)
@pytest.mark.parametrize("ranks", [2, 3])
def test_collective_tests_pass(ranks):
    report = run_mpi(
        ranks, "-m", "pytest", "-q", "-m", "parallel", "-p", "no:cacheprovider", timeout=SECONDS
    )
    assert report.count(" passed") == ranks
