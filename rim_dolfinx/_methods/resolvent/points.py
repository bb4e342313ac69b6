"""The recursion on a set of points: one shift serves those it can, and the rest are halved."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.progress import progress_bar
from rim_dolfinx._parallel.collective import OutOfTimeError
from rim_dolfinx._regions import Rectangle
from rim_dolfinx._shifted.solvers import Solvers


class Served(NamedTuple):
    """What one shift has found for some of the points.

    Attributes:
        numbers: Which points.
        records: A row of numbers for each.
        basis: This rank's rows of some vectors in the user's unknowns, if any are kept.
        coefficients: What makes each point's own vectors of those, along its first axis.
    """

    numbers: np.ndarray
    records: np.ndarray
    basis: np.ndarray | None = None
    coefficients: Any = None


type Examine = Callable[[np.ndarray], list[Served]]
"""Serves some of the points with these numbers. It must serve a point that comes alone."""


def rectangle_about(points: np.ndarray) -> Rectangle:
    return Rectangle(*((part.min(), part.max()) for part in (points.real, points.imag)))


def serve(
    job: Job, points: np.ndarray, examiner: Callable[[Solvers], Examine], halve: bool
) -> list[Served]:
    """All of these distinct points, unless the time runs out. Collective.

    Without `halve`, those that a shift leaves stay together unless a group would be idle.
    """
    operator = job.operator(rectangle_about(points))

    def work(solvers: Solvers) -> list[Served]:
        groups, examine = solvers.groups, examiner(solvers)
        tasks, done = [np.arange(len(points))], list[Served]()
        bar = progress_bar(groups.comm, job.progress, total=len(points), unit="point")
        with bar, suppress(OutOfTimeError):
            while tasks:
                batch, tasks = tasks[: groups.count], tasks[groups.count :]
                with groups.apart(len(batch)):
                    own = [one for task in groups.share(batch) for one in examine(task)]
                new = _shared(solvers, own)
                served = np.concatenate([batch[0][:0], *(one.numbers for one in new)])
                rests = [rest for task in batch if (rest := np.setdiff1d(task, served)).size]
                if halve or len(tasks) + len(rests) < groups.count:
                    rests = [half for rest in rests for half in _halves(points, rest)]
                tasks += rests
                done += new
                bar.update(len(served))
        return done

    # Residuals and gains are in the user's norm, which a scaling for normality would distort.
    return job.in_groups(operator, 1, work, rescalings=0)


def _shared(solvers: Solvers, own: list[Served]) -> list[Served]:
    """Every group's, with the rows of each basis on the ranks that own them."""
    groups, everything = solvers.groups, []
    lists = groups.collect([(one._replace(basis=None), one.basis is not None) for one in own])
    for group, each in enumerate(lists):
        for place, (one, has_basis) in enumerate(each):
            basis = own[place].basis if group == groups.index else None
            everything.append(one._replace(basis=groups.gather(basis)[group]) if has_basis else one)
    return everything


def _halves(points: np.ndarray, numbers: np.ndarray) -> list[np.ndarray]:
    """Cut across their longer side."""
    if len(numbers) < 2:
        return [numbers]
    own = points[numbers]
    along = own.real if np.ptp(own.real) >= np.ptp(own.imag) else own.imag
    lower = along - along.min() < np.ptp(along) / 2
    return [numbers[lower], numbers[~lower]]
