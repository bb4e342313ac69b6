"""Rerun every test marked `parallel` under mpiexec, in one launch per rank count."""

import pytest

from tests.support.launch import run_mpi

# Generous: three ranks may have to share two slow cores with the other tests.
SECONDS = 1500


@pytest.mark.timeout(SECONDS + 30)
@pytest.mark.parametrize(
    ("ranks", "folder", "marks"),
    [
        (2, "tests/solvers", "parallel and not slow"),
        # Three make uneven groups and shares, and give a rank two neighbours.
        pytest.param(3, "tests", "parallel", marks=pytest.mark.slow),
    ],
)
def test_collective_tests_pass(ranks, folder, marks):
    arguments = folder, "-q", "-m", marks, "-p", "no:cacheprovider"
    assert run_mpi(ranks, "-m", "pytest", *arguments, timeout=SECONDS).count(" passed") == ranks
