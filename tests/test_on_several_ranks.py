"""Rerun every test marked `parallel` under mpiexec, in one launch per rank count."""

import pytest

from tests.support.launch import run_mpi

# Generous: three ranks may have to share two slow cores with the other tests.
SECONDS = 1500


@pytest.mark.timeout(SECONDS + 30)
@pytest.mark.parametrize(
    ("ranks", "marks"),
    [
        (2, "parallel and not slow"),
        pytest.param(2, "parallel and slow", marks=pytest.mark.slow),
        pytest.param(3, "parallel", marks=pytest.mark.slow),
    ],
)
def test_collective_tests_pass(ranks, marks):
    report = run_mpi(
        ranks, "-m", "pytest", "-q", "-m", marks, "-p", "no:cacheprovider", timeout=SECONDS
    )
    assert report.count(" passed") == ranks
