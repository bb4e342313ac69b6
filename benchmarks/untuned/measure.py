"""One drawn job, in a process of its own: `python -m benchmarks.untuned.measure SEED NUMBER SCALE`.

Both sides get the same assembled problem, and neither's time includes the assembly.
"""

import gc
import json
import sys
import time
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

import rim_dolfinx as rim
from benchmarks import peers
from benchmarks.bench import AGREEMENT
from benchmarks.job import Nearest
from benchmarks.untuned.draw import DEFINITE, draw
from benchmarks.untuned.pose import answer, problem_of
from rim_dolfinx._problems.slabs import is_foreign, to_petsc

WORLD = MPI.COMM_WORLD
# A shorter run is repeated once, and the faster counts.
SHORT = 1.0


def timed(call):
    """What it gives, and the seconds of the slowest rank."""
    times = []
    while not times or (len(times) < 2 and times[0] < SHORT):
        outcome = None
        gc.collect()
        WORLD.Barrier()
        start = time.perf_counter()
        outcome = call()
        times.append(WORLD.allreduce(time.perf_counter() - start, MPI.MAX))
    return outcome, min(times)


def peer_settings(job, lowest):
    """By name. A true Cholesky factorization needs its target below the spectrum."""
    factor = "lu" if job.equation == "convection" else "cholesky"
    common = {"factor": factor} | ({"definite": True} if job.equation in DEFINITE else {})
    orderings = ("automatic", "AMF")[: 1 + (job.dimension == 2)]
    settings = {f"MUMPS, {one}": common | {"ordering": one} for one in orderings}
    positive = lowest and job.equation in ("elasticity", "Laplace")
    if positive and WORLD.size == 1 and PETSc.Sys.hasExternalPackage("cholmod"):
        settings["CHOLMOD"] = common | {"package": "cholmod"}
    return settings


def fastest_peer(job, problem, values, target):
    """Its name and seconds. It is told the middle of the answer, and a count that suffices."""
    if job.equation == "quadratic":
        solve, middle = peers.pep, 0.0
        matrices = [to_petsc(matrix, WORLD) for matrix in problem._function.matrices]
    else:
        solve, matrices = peers.krylov_schur, problem.matrices
        # Off the eigenvalue itself, if there is only one.
        middle = target or 0.499 * float(values.real.min() + values.real.max())
    times, extras = {}, [0, 1, 2, 4, 8, 16, 32]
    for name, settings in peer_settings(job, target is None).items():
        while extras and name not in times:
            count = max(len(values), 1) + extras[0]
            window = Nearest(count, 0 if name == "CHOLMOD" else middle)
            theirs, seconds = timed(partial(solve, matrices, window, count, **settings))
            gaps = np.abs(values[:, None] - theirs.values).min(axis=1, initial=np.inf)
            if np.all(gaps <= AGREEMENT * np.abs(values)):
                times[name] = seconds
            else:
                extras.pop(0)
    if not times:
        sys.exit("the peer does not find our eigenvalues")
    return min(times.items(), key=lambda pair: pair[1])


def measure(job):
    # A first search loads modules, which the peer has done by now too.
    answer(replace(job, request="lowest", count=1), rim.LinearEigenproblem(np.diag([1.0, 2, 3])))
    problem = problem_of(job)
    (result, target), seconds = timed(partial(answer, job, problem))
    if not result.complete:
        sys.exit(f"the result is incomplete: {result.unresolved[0]}")
    values, stats = result.eigenvalues, result.stats
    del result
    peer, theirs = fastest_peer(job, problem, values, target)
    return {
        "Job": str(job),
        "Unknowns": problem._function.size,
        "Values": len(values),
        "Seconds": seconds,
        "Factorizations": stats.factorizations,
        "Solves": stats.solves,
        "% in the back end": round(100 * stats.solver_seconds / stats.seconds),
        "Peer": peer,
        "Times faster": theirs / seconds,
    }


if __name__ == "__main__":
    seed, number, scale = sys.argv[1:]
    row = measure(draw(int(seed), int(number), not is_foreign(complex), float(scale)))
    if not WORLD.rank:
        print(json.dumps(row))
