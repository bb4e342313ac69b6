"""One search under ever higher limits, until it fits: `python -m tests.faults.rising_limit NAME`.

It prints the message of each MemoryError. Nothing has used BLAS before the first limit is set.
"""

import resource
import sys

from mpi4py import MPI

import numpy as np
import psutil
from scipy import sparse

import rim_dolfinx as rim
from tests.faults import laplacian

POINTS = 20
OPTIONS = {
    "kernel": {"method": "lanczos"},
    "MUMPS": {"backend": "petsc"},
    "multigrid": {"method": "multigrid"},
}

if __name__ == "__main__":
    cube = rim.LinearEigenproblem(sparse.kronsum(laplacian.matrix(POINTS), laplacian.line(POINTS)))
    used = psutil.Process().memory_info().vms
    for spare in 2e6 * 1.15 ** np.arange(40):
        resource.setrlimit(resource.RLIMIT_AS, (used + int(spare), resource.RLIM_INFINITY))
        try:
            result = rim.nearest(cube, 1, **OPTIONS[sys.argv[1]])
            break
        except MemoryError as error:
            if MPI.COMM_WORLD.rank == 0:
                print(error)
    lowest = 3 * (2 - 2 * np.cos(np.pi / (POINTS + 1)))
    assert result.complete and np.allclose(result.eigenvalues, [lowest], rtol=1e-9, atol=0)
