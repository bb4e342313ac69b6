"""One drawn job, in a process of its own, which prints its findings as JSON.

`python -m benchmarks.untuned.measure TASK SEED NUMBER SCALE [PYTHON]`, where the task is
`compared`, `alone` or `profiled`, and PYTHON runs ARPACK. No time includes the assembly.
"""

import cProfile
import json
import pstats
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np

from benchmarks.measure import peak_megabytes
from benchmarks.untuned.clock import timed
from benchmarks.untuned.draw import draw
from benchmarks.untuned.pose import answer, problem_of
from rim_dolfinx._problems.slabs import is_foreign

PROFILE_LENGTH = 8
TRIAL_UNKNOWNS = 2000


def _ours(job, problem):
    """The first columns of its row, the eigenvalues, the request's target, and the statistics."""

    def afresh():
        # A repeat must not gain from the norms that the first run has cached.
        problem._function = replace(problem._function)
        return answer(job, problem)

    (result, target), seconds = timed(afresh)
    if not result.complete:
        sys.exit(f"the result is incomplete: {result.unresolved[0]}")
    values = result.eigenvalues
    row = {"Job": str(job), "Unknowns": problem._function.size, "Values": len(values)}
    return row | {"Seconds": seconds}, values, target, result.stats


def compared(job, problem, python=sys.executable):
    """Our time and work, and the time of each peer on the same matrices."""
    # Only here, so that SLEPc takes no memory in the other tasks.
    from benchmarks.untuned.rivals import peer_times

    row, values, target, stats = _ours(job, problem)
    return row | {
        "Factorizations": stats.factorizations,
        "Solves": stats.solves,
        "% in the back end": round(100 * stats.solver_seconds / stats.seconds),
        "Peers": peer_times(job, problem, values, target, python),
    }


def alone(job, problem):
    """Our time, and the sum of the ranks' peak memory during the search."""
    # Linux then forgets the peak of the meshing and the assembly.
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    row, values, *_ = _ours(job, problem)
    return row | {"MB": peak_megabytes(MPI.SUM), "Moduli": np.sort(np.abs(values)).tolist()}


def profiled(job, problem):
    """The costliest functions on the first rank. The kernel's time counts as its caller's."""
    with cProfile.Profile() as profile:
        answer(job, problem)
    stats = pstats.Stats(profile)
    costliest = sorted(stats.stats.items(), key=lambda item: -item[1][2])[:PROFILE_LENGTH]
    return [
        {
            "Function": name if file == "~" else f"{'/'.join(Path(file).parts[-2:])}: {name}",
            "Calls": calls,
            "Own seconds": seconds,
            "%": round(100 * seconds / stats.total_tt),
        }
        for (file, _, name), (_, calls, seconds, *_) in costliest
    ]


if __name__ == "__main__":
    task, seed, number, scale, *python = sys.argv[1:]
    job = draw(int(seed), int(number), not is_foreign(complex), float(scale))
    # A first search loads modules, and compiles the form that normalises this space's Functions.
    trial = replace(job, unknowns=min(job.unknowns, TRIAL_UNKNOWNS), request="lowest", count=1)
    answer(trial, problem_of(trial))
    run = {"compared": compared, "alone": alone, "profiled": profiled}[task]
    findings = run(job, problem_of(job), *python)
    if not MPI.COMM_WORLD.rank:
        print(json.dumps(findings))
