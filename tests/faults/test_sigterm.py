"""A scheduler's SIGTERM does what it would without METIS, which has a handler of its own."""

import signal
import sys

import pytest

from rim_dolfinx._kernel import native
from tests.support.launch import run_python

pytestmark = pytest.mark.skipif(sys.platform != "linux" or not native, reason="needs both")

# METIS traps SIGABRT too, which shows when it runs. It is given a moment to get under way.
SENDER = """
import os, pathlib, re, signal, time
status = pathlib.Path(f"/proc/{os.getppid()}/status")
print(flush=True)
while not int(re.search(r"SigCgt:\\s(\\w+)", status.read_text())[1], 16) >> signal.SIGABRT - 1 & 1:
    time.sleep(0.001)
time.sleep(0.05)
os.kill(os.getppid(), signal.SIGTERM)
"""
SEARCH = f"""
import signal, subprocess, sys
from concurrent.futures import ThreadPoolExecutor
from mpi4py import MPI
from petsc4py import PETSc
import rim_dolfinx as rim
from rim_dolfinx._kernel import ordering
from tests.solvers.pencils import grid_laplacian

ordering.FEW_CORNERS = 10**9  # so that METIS orders this plane grid
backend, place, action = sys.argv[1:]
matrix, spectrum = grid_laplacian(250)
problem, seen = rim.LinearEigenproblem(matrix), []
signal.signal(signal.SIGABRT, signal.SIG_DFL)
signal.signal(signal.SIGTERM, signal.SIG_DFL if action == "end" else lambda *_: seen.append(1))

def search():
    options = {{"mat_mumps_icntl_7": 5}} if backend == "petsc" else None
    return rim.nearest(problem, 1, backend=backend, petsc_options=options, method="krylov")

with subprocess.Popen([sys.executable, "-c", {SENDER!r}], stdout=subprocess.PIPE) as sender:
    sender.stdout.readline()
    try:
        result = search() if place == "main" else ThreadPoolExecutor().submit(search).result()
    finally:
        sender.kill()
assert abs(result.eigenvalues[0] / min(spectrum) - 1) < 1e-8
signal.raise_signal(signal.SIGTERM)
print(len(seen))
"""


def test_it_ends_the_process():
    run = run_python("-c", SEARCH.rpartition("signal.raise")[0], "native", "main", "end")
    assert (run.returncode, run.stderr) == (-signal.SIGTERM, "")


@pytest.mark.parametrize(("backend", "place"), [("native", "thread"), ("petsc", "main")])
def test_it_reaches_the_user_s_handler_and_the_search_goes_on(backend, place):
    run = run_python("-c", SEARCH, backend, place, "note")
    assert (run.returncode, run.stdout) == (0, "2\n"), run.stderr
