"""Run a demo as a user would, who has copied that one file."""

import shutil

from tests.support.launch import run_mpi


def run_alone(script, folder, ranks):
    """What the copy prints. That it needs nothing else of the checkout is tested by its imports."""
    return run_mpi(ranks, shutil.copy(script, folder), cwd=folder, timeout=150)
