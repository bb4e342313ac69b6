"""What `response` and `gain` share: their points, their options and their warning."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rim_dolfinx._backends.cache import AnalysisCache
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.resolvent.points import Examine, Served, serve
from rim_dolfinx._parallel.collective import deadline
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._search import IncompleteWarning
from rim_dolfinx._search.calls import DEFAULTS
from rim_dolfinx._search.driver import PACKAGE, checked_job
from rim_dolfinx._search.result import BOXES_NAMED
from rim_dolfinx._shifted.solvers import Solvers


def job_for(problem: Eigenproblem, arguments: Mapping[str, Any]) -> Job:
    """From the `locals()` of a call that has some of the keywords of `solve`. Collective."""
    options = {name: arguments.get(name, default) for name, default in DEFAULTS.items()}
    job = checked_job(problem, options, AnalysisCache())
    # A load may act on the rows that a search sets apart.
    return replace(job, function=problem._function, deflation=None)


def served_in_time(
    job: Job,
    points: np.ndarray,
    examiner: Callable[[Solvers], Examine],
    halve: bool,
    started: float,
) -> list[Served]:
    """`serve`, for a call that started at this `time.perf_counter`."""
    with deadline(job.max_seconds and started + job.max_seconds):
        return serve(job, points, examiner, halve)


def named(labels: list[str]) -> str:
    """The first few, for a message."""
    more = f" and {len(labels) - BOXES_NAMED} more" * (len(labels) > BOXES_NAMED)
    return ", ".join(labels[:BOXES_NAMED]) + more


def label_of(z: complex) -> str:
    return f"z = {z if z.imag else z.real:.10g}"


def warn_incomplete(message: str) -> None:
    warnings.warn(message, IncompleteWarning, skip_file_prefixes=PACKAGE)
