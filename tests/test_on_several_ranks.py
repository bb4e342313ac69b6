"""Rerun every test marked `parallel` under mpiexec, in one launch per rank count."""

import pytest

from tests.support.launch import run_mpi

# Generous: three ranks may have to share two slow cores with the other tests.
SECONDS = 1500


@pytest.mark.timeout(2 * SECONDS + 30)
@pytest.mark.parametrize(
    ("counts", "folder", "marks"),
    [
        ([2], "tests/solvers", "parallel and not slow"),
        # One after the other, since ranks spin while they wait for one that has no core.
        pytest.param([2, 3], "tests", "parallel", marks=pytest.mark.slow),
    ],
)
def test_collective_tests_pass(counts, folder, marks):
    arguments = folder, "-q", "-m", marks, "-p", "no:cacheprovider"
    for ranks in counts:
        report = run_mpi(ranks, "-m", "pytest", *arguments, timeout=SECONDS)
        assert report.count(" passed") == ranks
