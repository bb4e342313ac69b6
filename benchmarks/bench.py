"""Launch measurements, and let a time into the report only if its answer is right."""

import pickle
import runpy
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cache, cached_property
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.report import Report
from tests.support.launch import run_python

# Two answers to a tolerance of 10⁻¹⁰ agree to this, relatively, whatever their conditioning here.
AGREEMENT = 1e-6
# Short runs are repeated until they have taken this many seconds, and the fastest counts.
REPEAT_FOR = 6
# The same in a suite of many rows, which would otherwise take too long to run while tuning.
REPEAT_ROWS_FOR = 3
# No measurement should take this many seconds.
TIME_LIMIT = 3600
THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


class MeasurementError(Exception):
    """A solver failed, or its answer was not the expected one."""


def shared_values(values, expected, tolerance=AGREEMENT):
    """How many eigenvalues two multisets have in common."""
    apart = np.abs(values[:, None] - expected) > tolerance * np.abs(expected)
    return int(np.sum(~apart[linear_sum_assignment(apart)]))


def disagreement(values, expected, tolerance=AGREEMENT):
    """How two multisets of eigenvalues differ, or an empty string."""
    shared = shared_values(values, expected, tolerance)
    if shared == len(values) == len(expected):
        return ""
    return f"misses {len(expected) - shared} of {len(expected)}, adds {len(values) - shared}"


def python(*arguments, ranks=1, threads=1):
    """The standard output of another Python process."""
    run = run_python(
        *arguments,
        ranks=ranks if ranks > 1 else None,
        timeout=TIME_LIMIT,
        env=dict.fromkeys(THREAD_VARIABLES, str(threads)),
    )
    if run.returncode:
        print(run.stderr, file=sys.stderr)
        last_line = ["", *run.stderr.strip().splitlines()][-1]
        raise MeasurementError(f"exit status {run.returncode}: {last_line}")
    return run.stdout


@cache
def _worker():
    """Never collected: an executor that is, while Python exits, can print a traceback."""
    return ProcessPoolExecutor(1, get_context("spawn"))


def _run_as_main(module, *arguments):
    sys.argv[1:] = map(str, arguments)
    runpy.run_module(module, run_name="__main__")


class Bench:
    """One run of the benchmark. Suites that need the same measurement share it."""

    def __init__(self, folder, quick, patterns=(), seed=0, jobs=None, ranks=1, peer_python=None):
        self.folder, self.quick, self.patterns = folder, quick, patterns
        self.seed, self.jobs, self.ranks = seed, jobs, ranks
        self.peer_python = peer_python or sys.executable
        self.report = Report()
        self._patience = REPEAT_FOR
        self._measurements = {}

    @cached_property
    def build(self):
        """The PETSc build, asked of another process, since this one launches MPI jobs."""
        code = "from mpi4py import MPI; from petsc4py import PETSc; print(PETSc.ScalarType)"
        return "complex" if "complex" in python("-c", code) else "real"

    @cached_property
    def has_cholmod(self):
        """conda's PETSc has it, and the wheels' does not."""
        code = "from mpi4py import MPI; from petsc4py.PETSc import Sys as S; "
        return "True" in python("-c", code + "print(S.hasExternalPackage('cholmod'))")

    def _launch(self, module, *arguments, ranks=1):
        """In a new process. Quick runs share one, since imports would be most of their time."""
        if not self.quick or ranks > 1:
            python("-m", module, *arguments, ranks=ranks)
        elif error := _worker().submit(_run_as_main, module, *arguments).exception():
            raise MeasurementError(repr(error)) from error

    def is_complex(self):
        """Whether SLEPc can leave the real axis. If it cannot, the report says so."""
        if self.build == "real":
            self.report.add_note("Off the real axis SLEPc needs the complex build: no comparison.")
        return self.build == "complex"

    def run_rows(self, rows):
        """Call each wanted row of {name: function of the bench and the name}, whatever fails."""
        for pattern in self.patterns:
            if not any(fnmatchcase(name, pattern) for name in rows):
                raise MeasurementError(f"no row is called {pattern}; there are {', '.join(rows)}")
        self._patience = REPEAT_ROWS_FOR
        for name, row in rows.items():
            if any(fnmatchcase(name, pattern) for pattern in self.patterns or ["*"]):
                try:
                    row(self, name)
                except MeasurementError as error:
                    self.report.add_failure(f"{name}: {error}")
        self._patience = REPEAT_FOR

    def sized(self, full, quick):
        return quick if self.quick else full

    def matrices(self, problem, cells):
        """The folder that has them, assembled on first use."""
        saved = self.folder / "matrices" / f"{problem}-{cells}"
        if not (saved / "count").exists():
            self._launch("benchmarks.assemble", problem, cells, saved)
        return saved

    def measure(self, job, repeat=True):
        """The measurement, unchecked and unreported."""
        if repr(job) not in self._measurements:
            saved = self.matrices(job.problem, job.cells) if job.assembled else self.folder
            with tempfile.TemporaryDirectory() as exchange:
                Path(exchange, "job").write_bytes(pickle.dumps(job))
                patience = self._patience if repeat and not self.quick else 0
                arguments = ("benchmarks.measure", exchange, saved, patience)
                self._launch(*arguments, ranks=job.ranks)
                measurement = pickle.loads(Path(exchange, "measurement").read_bytes())
            self._measurements[repr(job)] = measurement
        return self._measurements[repr(job)]

    def run(self, job, expected=None, tolerance=AGREEMENT):
        """Measure and report a job whose answer must be as expected and, if ours, complete."""
        measurement = self.measure(job)
        fault = "" if expected is None else disagreement(measurement.values, expected, tolerance)
        claim = "complete" if measurement.complete else "incomplete"
        if fault or not (measurement.complete or job.by_peer):
            raise MeasurementError(
                f"{job.solver} {job.options or 'on its defaults'} returns "
                f"{len(measurement.values)} values as {claim}{fault and ': '}{fault}"
            )
        if not measurement.complete:
            self.report.add_note(f"{job.solver} reports no convergence on {job.window}.")
        self.report.add_run(job, measurement)
        return measurement

    def compare(self, name, job, theirs):
        """Report our job against the fastest of a peer's measurements."""
        ours, best = self.run(job, theirs[0].values), min(theirs, key=lambda run: run.seconds)
        self.report.add_speedup(f"{name}: times faster", best, ours)
        self.report.add_memory(f"{name}: memory against the peer's", ours, best)

    def enough_nev(self, job, nev, expected, tolerance=AGREEMENT):
        """A peer's job with this `nev`, or with more if it does not find what is expected."""
        # A single Krylov vector may need more room to find the second copy of a double value.
        for extra in (0, 1, 2, 4, 8, 16, 32, 64):
            told = replace(job, options={"nev": nev + extra} | job.options)
            if not disagreement(self.measure(told).values, expected, tolerance):
                break
        return told

    def one_rank_and_two(self, job):
        one = self.run(job)
        return one, self.run(replace(job, ranks=2), one.values)
