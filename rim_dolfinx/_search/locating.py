"""`locate` and `indicator`: the recursive integral method as it was published."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from rim_dolfinx._backends.choice import Backends
from rim_dolfinx._backends.factor import SingularShiftError
from rim_dolfinx._backends.petsc.build import PETSc
from rim_dolfinx._backends.petsc.options import SolverOptions
from rim_dolfinx._eigenpairs.clusters import components
from rim_dolfinx._eigenpairs.standard import Standard
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.recursion.domain import Domain
from rim_dolfinx._methods.recursion.holomorphy import (
    holds_singularity,
    singular_term,
    singularity_reason,
)
from rim_dolfinx._methods.recursion.indicator import IndicatorExaminer, IndicatorSettings
from rim_dolfinx._methods.recursion.region import all_verdicts, examined_boxes
from rim_dolfinx._methods.recursion.singular import SINGULAR_REASON
from rim_dolfinx._methods.recursion.verdict import Verdict
from rim_dolfinx._regions import Band, Box, Region
from rim_dolfinx._regions.band import placed
from rim_dolfinx._regions.shapes import thickened
from rim_dolfinx._search import arguments
from rim_dolfinx._search.arguments import Problem
from rim_dolfinx._search.driver import PACKAGE, announce, stats
from rim_dolfinx._search.intervals import require_real_axis
from rim_dolfinx._search.result import Result
from rim_dolfinx._search.room import room_for
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.solvers import Solvers

# If rounding stops the boxes at this many times eps, the user is told.
NOTABLE_SHORTFALL = 100.0
# Rounding scatters the trivial eigenvalue this far, relative to the matrices' scale.
TRIVIAL_SCATTER = 1e4 * EPSILON


def locate(
    problem: Problem,
    region: Region,
    *,
    eps: float = 1e-3,
    probes: int = 3,
    amplifier: float = 10,
    points_per_edge: int = 2,
    seed: int = 0,
    groups: int | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> Result:
    """Locate eigenvalues by the algorithm of Huang, Struthers, Sun and Zhang. Collective.

    A box whose `indicator` is above a tenth of the amplifier is split in four, down to size
    `eps`. The test is a heuristic, and far slower than `solve`.

    Args:
        problem: Any of the eigenproblems.
        region: A `Rectangle`, `Disc`, `Polygon` or `Band`.
        eps: The length of the longer side of the final boxes.
        probes: The number of random vectors.
        amplifier: The paper's K, which multiplies the first projection.
        points_per_edge: The number of Gauss points on each edge of a box.
        seed: The seed of the random vectors.
        groups: The number of groups of MPI ranks that share the quadrature points. None lets the
            solver choose.
        petsc_options: Options for the KSP, without a prefix. Its solutions are not checked.
        progress: Whether to show a progress bar. None shows one on a terminal only.

    Returns:
        One value for each set of final boxes that touch. The result has no eigenvectors,
        multiplicities or errors.

    Example:
        >>> problem = rim.LinearEigenproblem(np.diag([1.0, 2, 9]))
        >>> result = rim.locate(problem, rim.Rectangle(re=(8, 11), im=(-1, 2)), eps=0.01)
        >>> result.eigenvalues.real.round(1)
        array([9.])
    """
    started, settings = (
        time.perf_counter(),
        IndicatorSettings(eps, probes, amplifier, points_per_edge),
    )
    job, region = _checked(problem, region, settings, seed, groups, petsc_options, progress)
    domain = _domain(region, eps)

    def work(solvers: Solvers) -> list[Verdict]:
        examiner = IndicatorExaminer(domain, solvers, settings, int(seed))
        return all_verdicts(job, examiner, domain, [domain.start])

    with room_for(job.function):
        operator = job.operator(region)
        verdicts = job.in_groups(operator, 4 * points_per_edge, work, np.inf)
    final = [verdict.task.box for verdict in verdicts if verdict.kind == "resolved"]
    if (largest := max((box.size for box in final), default=0)) > NOTABLE_SHORTFALL * eps:
        message = f"rounding limits the values to about {largest:.0e}, above eps={eps:g}"
        warnings.warn(message, RuntimeWarning, skip_file_prefixes=PACKAGE)
    spots = _merge_touching(final)
    if operator.skip_zero:
        scatter = TRIVIAL_SCATTER * operator.forecast.top
        spots = [spot for spot in spots if spot.distance(0j) > spot.size / 2 + scatter]
    values = np.sort(np.array([spot.center for spot in spots], dtype=complex))
    if isinstance(region, Band):
        values = values[np.argsort(region._known.frequencies(values), kind="stable")]
    boxes = tuple(examined_boxes(domain, verdicts))
    cost = stats(job.function.comm, job.backends.tally, started)
    result = Result(values, np.zeros(0), (), boxes, cost, evidence="none", _region=region)
    return announce(replace(result, _convention=problem._convention))


def indicator(
    problem: Problem,
    region: Region,
    *,
    probes: int = 3,
    amplifier: float = 10,
    points_per_edge: int = 2,
    seed: int = 0,
) -> float:
    """The paper's χ = max ‖P(K P y)‖ / ‖P y‖, for the projector P of the region. Collective.

    It is about K if the region holds an eigenvalue, and far smaller if none is near.

    Args:
        problem: Any of the eigenproblems.
        region: A `Rectangle`, `Disc`, `Polygon` or `Band`.
        probes: The number of random vectors y.
        amplifier: The paper's K.
        points_per_edge: The number of quadrature points on each edge. A disc counts as four edges.
        seed: The seed of the random vectors.

    Returns:
        The value of χ.

    Example:
        >>> problem = rim.LinearEigenproblem(np.diag([1.0, 9]))
        >>> round(rim.indicator(problem, rim.Disc(center=1, radius=1)))
        10
        >>> round(rim.indicator(problem, rim.Disc(center=5, radius=1)))
        0
    """
    settings = IndicatorSettings(1.0, probes, amplifier, points_per_edge)
    job, region = _checked(problem, region, settings, seed, None, None, False)
    if not region._bounds.size:
        raise ValueError("a single point has no contour; give a region with some width")
    domain = _domain(region, 0.0)
    rule = region._quadrature(points_per_edge)

    def work(solvers: Solvers) -> float:
        return IndicatorExaminer(domain, solvers, settings, int(seed)).indicator(rule)

    with room_for(job.function):
        operator = job.operator(region)
        if holds_singularity(domain, operator.coefficients, domain.start):
            reason = singularity_reason(singular_term(domain, operator.coefficients, domain.start))
            raise ValueError(f"{reason}; name a region that avoids it")
        try:
            return job.in_groups(operator, len(rule[0]), work, 1)
        except SingularShiftError:
            raise ValueError(f"{SINGULAR_REASON}; name a larger region") from None


def _checked(
    problem: Problem,
    region: Region,
    settings: IndicatorSettings,
    seed: int,
    groups: int | None,
    petsc_options: Mapping[str, Any] | None,
    progress: bool | None,
) -> tuple[Job, Region]:
    with arguments.checking(problem, region, settings, seed, groups):
        arguments.check_region(region)
        arguments.check_positive(settings.eps, "eps")
        arguments.check_integer(settings.probes, "probes")
        arguments.check_positive(settings.amplifier, "amplifier")
        arguments.check_integer(settings.points_per_edge, "points_per_edge")
        arguments.check_integer(seed, "seed", least=0)
        arguments.check_groups(groups, problem)
        backends = Backends("petsc" if PETSc else "auto", SolverOptions(petsc_options, None))
    problem._check_request(region := placed(region, problem._convention))
    require_real_axis(problem._function, region)
    job = Job(problem._function, backends, Standard(EPSILON), groups=groups, progress=progress)
    return job, region


def _domain(region: Region, eps: float) -> Domain:
    """The paper starts from the region itself, and makes no use of symmetry."""
    box = region._bounds
    start = thickened(box) if box.size else Box.about(box.center, eps / 2)
    return Domain(region, folded=False, start=start)


def _merge_touching(boxes: list[Box]) -> list[Box]:
    touching = np.array([[a.touches(b) for b in boxes] for a in boxes], dtype=bool)
    groups = components(touching) if boxes else []
    return [reduce(Box.hull, (boxes[number] for number in group)) for group in groups]
