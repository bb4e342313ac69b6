"""One measurement, in a process of its own so that the peak memory is its own.

`python -m benchmarks.measure FOLDER MATRICES SECONDS` runs FOLDER/job on the saved MATRICES,
repeats it for about SECONDS, and writes FOLDER/measurement.
"""

import gc
import pickle
import pkgutil
import resource
import sys
import time
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

WORLD = MPI.COMM_WORLD
MOST_REPEATS = 7
# Named, not imported: neither side's memory should include the other's libraries.
SOLVERS = {
    "solve": "benchmarks.product:linear",
    "nearest": "benchmarks.product:nearby",
    "nearest, forms": "benchmarks.product:lowest_modes",
    "extreme": "benchmarks.product:leftmost",
    "locate": "benchmarks.product:located",
    "solve, polynomial": "benchmarks.product:polynomial",
    "solve, nonlinear": "benchmarks.product:nonlinear",
    "solve, callable": "benchmarks.product:slab",
    "Krylov–Schur": "benchmarks.peers:krylov_schur",
    "Krylov–Schur, products alone": "benchmarks.peers:products_alone",
    "spectrum slicing": "benchmarks.peers:slicing",
    "LOBPCG": "benchmarks.peers:lobpcg",
    "PEP": "benchmarks.peers:pep",
    "NLEIGS": "benchmarks.peers:nleigs",
}


def load(folder, j):
    """A saved matrix, each rank reading only its own rows."""
    starts, columns, values = (
        np.load(folder / f"{part}{j}.npy", mmap_mode="r")
        for part in ("starts", "columns", "values")
    )
    size = len(starts) - 1
    first, last = (size * rank // WORLD.size for rank in (WORLD.rank, WORLD.rank + 1))
    own = slice(starts[first], starts[last])
    csr = (
        np.array(starts[first : last + 1] - starts[first], PETSc.IntType),
        np.array(columns[own], PETSc.IntType),
        np.array(values[own], PETSc.ScalarType),
    )
    return PETSc.Mat().createAIJ(((last - first, size),) * 2, csr=csr, comm=WORLD)


def peak_megabytes(over_ranks=MPI.MAX):
    """By default of the largest rank. Linux's `getrusage` would count the launching process too."""
    if (status := Path("/proc/self/status")).exists():
        peak = 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return WORLD.allreduce(peak / 1e6, over_ranks)


def measure(job, folder, patience):
    solver = pkgutil.resolve_name(SOLVERS[job.solver])
    problem = unknowns = job.cells
    if job.assembled:
        problem = [load(folder, j) for j in range(int((folder / "count").read_text()))]
        unknowns = problem[0].size[0]
    elif job.posed:
        name = job.problem if ":" in job.problem else f"solids:{job.problem}"
        posed = pkgutil.resolve_name(f"benchmarks.problems.{name}")(job.cells)
        problem, unknowns = posed.matrices() if job.by_peer else posed.problem, posed.unknowns
        posed = posed.space  # the matrices live on its mesh's communicator
    runs = []
    while not runs or (sum(run.seconds for run in runs) < patience and len(runs) < MOST_REPEATS):
        gc.collect()
        WORLD.barrier()
        start = time.perf_counter()
        run = solver(problem, job.window, **job.options)
        seconds = WORLD.allreduce(time.perf_counter() - start, MPI.MAX)
        runs.append(replace(run, seconds=seconds, megabytes=peak_megabytes()))
    fastest = min(runs, key=lambda run: run.seconds)
    return replace(fastest, megabytes=runs[0].megabytes, unknowns=unknowns, repeats=len(runs))


if __name__ == "__main__":
    exchange, saved = map(Path, sys.argv[1:3])
    measurement = measure(pickle.loads((exchange / "job").read_bytes()), saved, float(sys.argv[3]))
    if WORLD.rank == 0:
        (exchange / "measurement").write_bytes(pickle.dumps(measurement))
