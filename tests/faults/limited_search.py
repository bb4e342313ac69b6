"""Searches with little room: `python -m tests.faults.limited_search LIMIT MEGABYTES`."""

import json
import resource
import sys

from mpi4py import MPI

import numpy as np
import psutil
from scipy import sparse

import rim_dolfinx as rim
from rim_dolfinx._backends.petsc.options import SolverOptions
from tests.faults import laplacian
from tests.faults.factors import factored

MEASURES = {"RLIMIT_AS": "vms", "RLIMIT_DATA": "data"}

if __name__ == "__main__":
    name, room = sys.argv[1], int(sys.argv[2]) * 10**6
    # BLAS maps its buffers at its first large product, and cannot report a failure to.
    with factored(laplacian.matrix(60), -1 + 1j, {"mat_mumps_icntl_23": 0}) as shifted:
        shifted.residual()
    laplacian.assert_right(rim.solve(laplacian.problem(), laplacian.REGION))
    used = getattr(psutil.Process().memory_info(), MEASURES[name])
    kind = getattr(resource, name)
    resource.setrlimit(kind, (used + room, resource.getrlimit(kind)[1]))

    laplacian.assert_right(rim.solve(laplacian.problem(), laplacian.REGION))
    points, region = 120, rim.Rectangle(re=(0, 0.005))
    result = rim.solve(laplacian.problem(points), region, groups=1)
    laplacian.assert_right(result, laplacian.eigenvalues(region, points))
    # The basis for this many unknowns would not fit at its usual size.
    many = rim.LinearEigenproblem(sparse.diags_array(np.arange(1.0, 60_001)))
    assert len(rim.solve(many, rim.Rectangle(re=(0.5, 4.5)), groups=1).eigenvalues) == 4
    cube = sparse.csr_array(sparse.kronsum(laplacian.matrix(48), laplacian.line(48)))
    # Its factor will not fit. The low end needs none, and an inner interval does.
    cube, low = rim.LinearEigenproblem(cube), 3 * (2 - 2 * np.cos(np.pi / 49))
    method = "multigrid" if SolverOptions(None, None).any_set else "auto"
    result = rim.solve(cube, rim.Rectangle(re=(0, 1.5 * low)), groups=1, method=method)
    assert result.complete and np.allclose(result.eigenvalues, [low], rtol=1e-9, atol=0)
    try:
        rim.solve(cube, rim.Rectangle(re=(3, 3.001)), groups=1)
    except MemoryError as error:
        if messages := MPI.COMM_WORLD.gather(str(error)):
            print(json.dumps(messages))
