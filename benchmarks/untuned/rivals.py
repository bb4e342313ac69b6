"""The peers of a drawn job. Each is told where the answer lies, and the least count that finds it.

None has to show that nothing is missing, or that nothing lies farther towards an end.
"""

import math
import tempfile
from functools import partial
from pathlib import Path

from mpi4py import MPI

from petsc4py import PETSc

from benchmarks import arpack, peers
from benchmarks.assemble import save
from benchmarks.bench import shared_values
from benchmarks.job import Nearest
from benchmarks.untuned.clock import timed
from benchmarks.untuned.draw import DEFINITE
from rim_dolfinx._problems.slabs import is_foreign, to_petsc

WORLD = MPI.COMM_WORLD
# What a peer may have to add to its count, since values beside the answer can be as near.
EXTRAS = 0, 1, 2, 4, 8, 16, 32
ABSENT, STOPPED, WRONG = "absent", "stopped as slower", "misses values"


def peer_times(job, problem, values, target, python):
    """{name: seconds, or why there are none}. `python` runs ARPACK, which has only one rank."""
    if job.equation == "quadratic":
        solve = peers.pep
        matrices = [to_petsc(matrix, WORLD) for matrix in problem._function.matrices]
        # The lower half follows by conjugation, but only a complex SLEPc can aim at the upper.
        values = values if is_foreign(complex) else values[values.imag >= 0]
    else:
        solve, matrices = peers.krylov_schur, problem.matrices
    if job.equation == "elasticity":
        # MUMPS then orders the nodes, and not each of their components.
        for matrix in matrices:
            matrix.setBlockSize(job.dimension)
    race, middle = Race(values), target or _middle(job, values)

    def slepc(center, settings, count, to_beat):
        call = partial(solve, matrices, Nearest(count, center), count, **settings)
        found, seconds = timed(call, to_beat)
        return found.values, seconds

    definite = job.equation in DEFINITE
    common = {"factor": "lu" if job.equation == "convection" else "cholesky"}
    common |= {"definite": True} if definite else {}
    for ordering in ("AMF", "automatic")[job.dimension - 2 :]:
        settings = common | {"ordering": ordering}
        race.enter(f"SLEPc with MUMPS, {ordering}", partial(slepc, middle, settings))
    if not definite or WORLD.size > 1:
        return race.times
    # Maxwell's kernel lies below its lowest values.
    lowest = target is None and job.equation != "Maxwell"
    if lowest and PETSc.Sys.hasExternalPackage("cholmod"):
        below, settings = arpack.BELOW * values.real.min(), common | {"package": "cholmod"}
        race.enter("SLEPc with CHOLMOD", partial(slepc, below, settings))
    elif lowest:
        race.times["SLEPc with CHOLMOD"] = ABSENT
    with tempfile.TemporaryDirectory() as folder:
        save(matrices, Path(folder))
        for name, settings in arpack.variants(values, middle, lowest, job.dimension).items():
            if arpack.is_installed(settings["package"], python):
                race.enter(name, partial(arpack.launch, python, folder, **settings))
            else:
                race.times[name] = ABSENT
    return race.times


def _middle(job, values):
    """Of the answer, or as near it as a real target can be. A lone eigenvalue is not hit."""
    x, y = (0.499 * float(part.min() + part.max()) for part in (values.real, values.imag))
    if job.equation == "quadratic" and is_foreign(complex):
        return 0.0
    return complex(x, y) if job.equation in ("quadratic", "lossy") else x


class Race:
    """The times of peers that must find these values."""

    def __init__(self, values):
        self._values, self._least_extra, self.times = values, 0, {}

    def enter(self, name, run):
        """`run(count, to_beat)` gives values and seconds, or None if it gave up as slower."""
        best = min((t for t in self.times.values() if not isinstance(t, str)), default=math.inf)
        self.times[name] = WRONG
        for extra in (extra for extra in EXTRAS if extra >= self._least_extra):
            outcome = run(max(len(self._values), 1) + extra, best)
            if outcome is None:
                self.times[name] = STOPPED
                return
            if shared_values(outcome[0], self._values) == len(self._values):
                # Those that come later are spared the search for the count.
                self.times[name], self._least_extra = outcome[1], extra
                return
