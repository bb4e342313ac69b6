"""A search that would take minutes: `python -m tests.faults.long_search METHOD`."""

import os
import signal
import sys

from mpi4py import MPI

import rim_dolfinx as rim
from tests.faults import laplacian

if __name__ == "__main__":
    # A shell's background jobs start with SIGINT ignored; a terminal's do not.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    method, problem = sys.argv[1], laplacian.problem(150)
    region = rim.Rectangle(re=(0, 2), im=(-0.1, 0.1))
    search = rim.locate if method == "locate" else rim.solve
    options = {"eps": 1e-9} if method == "locate" else {"method": method}
    if method == "multigrid":
        problem, region = laplacian.problem(600), rim.Rectangle(re=(0, 0.002))
    if method == "two-level":
        from tests.problems.truth import square

        problem = rim.TransmissionEigenproblem(square(100), 16)
        region, options = rim.Rectangle(re=(1, 60), im=(-9, 9)), {"backend": method}
    if ranks := MPI.COMM_WORLD.gather(os.getpid()):
        print(*ranks, flush=True)
    search(problem, region, **options)
