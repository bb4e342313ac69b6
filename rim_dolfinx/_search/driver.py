"""The driver: check a request and its options, choose a method, and build the Result."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from rim_dolfinx._backends.cache import AnalysisCache
from rim_dolfinx._backends.choice import Backends
from rim_dolfinx._backends.factor import Tally
from rim_dolfinx._backends.petsc.options import SolverOptions
from rim_dolfinx._eigenpairs.definite import definite_shifts
from rim_dolfinx._eigenpairs.orthogonal import orthogonalise, scale_to_unit_mass
from rim_dolfinx._eigenpairs.standard import Standard
from rim_dolfinx._methods.choice import METHODS, find
from rim_dolfinx._methods.deflation import restored
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.requests import Extreme, Findings, Nearest, Ranked, Request
from rim_dolfinx._parallel.collective import deadline
from rim_dolfinx._regions import Rectangle, Region
from rim_dolfinx._search import arguments
from rim_dolfinx._search.arguments import Problem
from rim_dolfinx._search.bands import excludes_zero, is_in_order_of_frequency, placed_request
from rim_dolfinx._search.intervals import require_real_axis
from rim_dolfinx._search.result import IncompleteWarning, Result, Stats
from rim_dolfinx._search.room import room_for
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING, MatrixFunction

# Warnings point at the first frame outside this folder: the user's call.
PACKAGE = (str(Path(__file__).parents[1]),)


def search(problem: Problem, request: Request, options: Mapping[str, Any]) -> Result:
    """Answer a request, given all the keywords of `solve`. Collective."""
    started = time.perf_counter()
    job = checked_job(problem, options, AnalysisCache())
    request = placed_request(request, problem._convention, partial(_spectral_radius, job))
    if isinstance(request, Nearest) and not request.within:
        x, y = request.target.real, request.target.imag
        problem._check_request(Rectangle(re=(x, x), im=(y, y)))
    elif region := request.within if isinstance(request, Ranked) else request:
        problem._check_request(region)
    result = answer(problem, request, job, started)
    problem._review(result)
    return result


def checked_job(problem: Problem, options: Mapping[str, Any], cache: AnalysisCache) -> Job:
    """From all the keywords of `solve`, which must be sound and the same on every rank."""
    local = "petsc_options", "petsc_options_prefix", "progress"
    with arguments.checking(problem, [options[name] for name in sorted(options.keys() - local)]):
        method = options["method"]
        if not isinstance(method, str) or method not in METHODS:
            raise ValueError(f"method must be one of {METHODS}, not {method!r}")
        if not problem._function.has_terms and method not in ("auto", "contour"):
            raise ValueError(
                f"method {method!r} needs the terms of T, and a callable has none; "
                "use 'contour' or 'auto'"
            )
        arguments.check_positive(options["tol"], "tol", below=1)
        if options["max_seconds"] is not None:
            arguments.check_positive(options["max_seconds"], "max_seconds")
        arguments.check_normalization(options["normalization"], problem)
        arguments.check_integer(options["seed"], "seed", least=0)
        arguments.check_integer(options["max_eigenvalues"], "max_eigenvalues")
        arguments.check_groups(options["groups"], problem, options["backend"])
        petsc = SolverOptions(options["petsc_options"], options["petsc_options_prefix"])
        backends = Backends(options["backend"], petsc, cache)
    deflation = problem._deflation()
    return Job(
        function=deflation.rest if deflation else problem._function,
        backends=backends,
        standard=Standard(options["tol"], bool(options["vectors"]), bool(options["left"])),
        method=method,
        seed=int(options["seed"]),
        groups=options["groups"],
        max_eigenvalues=options["max_eigenvalues"],
        max_seconds=options["max_seconds"],
        by_mass=options["normalization"] == "mass",
        progress=options["progress"],
        deflation=deflation,
    )


def answer(problem: Problem, request: Request, job: Job, started: float) -> Result:
    """Run the method, for a call that started at this `time.perf_counter`."""
    require_real_axis(job.function, request.within if isinstance(request, Ranked) else request)
    if job.deflation and not job.deflation.serves(request):
        job = replace(job, function=problem._function, deflation=None)
    if job.deflation and job.deflation.would_lead(request):
        warnings.warn(job.deflation.omission, skip_file_prefixes=PACKAGE)
    if isinstance(request, Ranked):
        if request.count > (most := problem._function.most_eigenvalues):
            raise ValueError(
                f"count={request.count} is more than the {most} eigenvalues the problem has"
            )
        if request.count > job.max_eigenvalues:
            raise ValueError(f"count={request.count} is more than max_eigenvalues; raise that too")
    if excludes_zero(request) and isinstance(job.function, MatrixFunction):
        job = replace(job, function=job.function.skipping_zero)
    with room_for(job.function):
        with deadline(job.max_seconds and started + job.max_seconds):
            findings = find(job, request)
        if problem._convention and is_in_order_of_frequency(request):
            frequency = problem._convention.frequencies
            findings.found.sort(key=lambda one: float(frequency(one.value)))
        result = _result(problem, job, findings, started)
    # The region of a plain `nearest` is a disc, which tells all that was asked.
    if isinstance(request, Ranked) and (isinstance(request, Extreme) or request.within):
        result = replace(result, _ranked=request)
    return announce(result)


def stats(comm: MPI.Intracomm, tally: Tally, started: float) -> Stats:
    """The work of all groups, and the time of the slowest rank."""
    tallies, seconds = zip(*comm.allgather((tally, time.perf_counter() - started)), strict=True)
    return Stats(
        factorizations=sum(one.factorizations for one in tallies),
        solves=sum(one.solves for one in tallies),
        seconds=max(seconds),
        solver_seconds=max(one.seconds for one in tallies),
        backends=tuple(sorted(set().union(*(one.backends for one in tallies)))),
    )


def announce(result: Result) -> Result:
    """Warn if the result is incomplete."""
    if not result.complete:
        message = f"the result is incomplete: {result._shortfall()}"
        warnings.warn(message, IncompleteWarning, skip_file_prefixes=PACKAGE)
    return result


def _spectral_radius(job: Job) -> float:
    largest = find(replace(job, standard=Standard(job.standard.tol)), Extreme(1, "largest"))
    if largest.unresolved:
        raise ValueError("the end of the spectrum was not found; give the Band a finite high")
    return abs(largest.found[0].value)


def _are_real_modes(job: Job, region: Region, columns: list[np.ndarray]) -> bool:
    """Whether the pencil is real and definite, as far as its entries and these vectors show."""
    if not job.function.has_terms:
        return False
    operator = job.last_operator() or job.operator(region)
    if not (operator.real and definite_shifts(operator)):
        return False
    return operator.rows.all(np.array([not column.imag.any() for column in columns]))


def _result(problem: Problem, job: Job, findings: Findings, started: float) -> Result:
    """It empties the findings, so that no vector is held twice."""
    found, operator = findings.found, job.last_operator()
    assert findings.region is not None
    # Those of one Lanczos space are orthogonal as they come.
    if operator and (findings.evidence != "inertia" or len(findings.boxes) > 1):
        orthogonalise(operator, found, job.standard)
    if job.deflation:
        found[:] = [restored(job.deflation, one, job.standard.vectors) for one in found]
    each = [bare for one in found for bare in [one.bare()] * one.copies]
    errors = [error for one in found for error in one.errors]
    conditions = [c for one in found if one.conditions is not None for c in one.conditions]
    columns = [column for one in found if one.vectors is not None for column in one.vectors.T]
    left = [column for one in found if one.left is not None for column in one.left.T]
    found.clear()
    if job.by_mass:
        scale_to_unit_mass(problem._function, [one.value for one in each], columns, left)
    real = bool(columns) and _are_real_modes(job, findings.region, columns + left)
    vectors, left_vectors = problem._eigenvectors(columns, left, job.by_mass, real)
    return Result(
        np.array([one.value for one in each], dtype=complex),
        np.array(errors, dtype=float),
        tuple(vectors),
        tuple(findings.boxes),
        stats(job.function.comm, job.backends.tally, started),
        error_bounds=np.array([one.bound for one in each], dtype=float),
        left_eigenvectors=tuple(left_vectors),
        condition_numbers=np.array(conditions, dtype=float),
        evidence=findings.evidence,
        skipped=float(findings.skipped),
        _region=findings.region,
        _real=real,
        _convention=problem._convention,
        _roundings=EPSILON / ROUNDING * np.array([one.rounding for one in each], dtype=float),
    )
