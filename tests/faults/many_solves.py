"""Print what many searches leave behind: `python -m tests.faults.many_solves COUNT`."""

import gc
import json
import re
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import numpy as np
import psutil
from petsc4py import PETSc

import rim_dolfinx as rim

WORLD = MPI.COMM_WORLD
# The slower paths and the failures come once in so many searches.
ROUND = 100


def search(number):
    matrix, region = np.diag([1.0, 2, 3, 4]), rim.Disc(1, 1.5)
    problem, options = rim.LinearEigenproblem(matrix), {"groups": 1 + number % WORLD.size}
    match number % ROUND:
        case 0:
            assert len(rim.solve(problem, region, method="contour", **options).eigenvalues) == 2
        case 1:
            assert len(rim.locate(problem, region, eps=2, **options).eigenvalues) > 0
        case 2:
            with warnings.catch_warnings(action="ignore", category=rim.IncompleteWarning):
                assert not rim.solve(problem, region, max_eigenvalues=1, **options).complete
        case 3:
            singular = np.diag([1.0, 1, 1, 0])
            with suppress(ValueError):
                rim.solve(rim.LinearEigenproblem(singular, singular), region, **options)
        case _:
            assert len(rim.solve(problem, region, **options).eigenvalues) == 2


def live_petsc_objects():
    """Creations less destructions, from the table in PETSc's log."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(WORLD.bcast(folder), "log")
        viewer = PETSc.Viewer().createASCII(str(path), comm=WORLD)
        PETSc.Log.view(viewer)
        viewer.destroy()
        log = WORLD.bcast(path.read_text() if WORLD.rank == 0 else None)
    table = log.partition("Object Type")[2].partition("=====")[0]
    counts = re.findall(r"^\s*\D+?\s+(\d+)\s+(\d+)\s*$", table, re.MULTILINE)
    assert counts, log
    return sum(int(created) - int(destroyed) for created, destroyed in counts)


def communicator_slots():
    """MPI reuses the numbers of freed communicators, so fresh ones show how many are held."""
    fresh = [WORLD.Dup() for _ in range(32)]
    highest = max(comm.py2f() for comm in fresh)
    for comm in fresh:
        comm.Free()
    return highest


def holdings():
    gc.collect()
    return {
        "petsc_objects": live_petsc_objects(),
        "communicators": communicator_slots(),
        "python_objects": len(gc.get_objects()),
        "megabytes": psutil.Process().memory_info().rss / 1e6,
    }


if __name__ == "__main__":
    PETSc.Log.begin()
    for number in range(10):
        search(number)
    holdings()
    before = holdings()
    for number in range(int(sys.argv[1])):
        search(number)
    growth = {name: held - before[name] for name, held in holdings().items()}
    if everyone := WORLD.gather(growth):
        print(json.dumps({name: max(own[name] for own in everyone) for name in growth}))
