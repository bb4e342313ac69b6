"""When the two-level back end solves in place of a factor, and how accurately."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rim_dolfinx._eigenpairs.standard import ABOUT
from rim_dolfinx._kernel import native
from rim_dolfinx._methods.progress import progress_bar
from rim_dolfinx._methods.requests import Extreme, Request, expected_count
from rim_dolfinx._shifted.coarsening import Subspaces
from rim_dolfinx._shifted.forecast import DOUBT
from rim_dolfinx._shifted.matrix_function import EPSILON, NotApplicableError
from rim_dolfinx._shifted.multilevel.cost import Cost, strips_for
from rim_dolfinx._shifted.multilevel.factor import Effort, TwoLevelFactor
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.solver import STABLE
from rim_dolfinx._shifted.solvers import Plan

if TYPE_CHECKING:
    from rim_dolfinx._methods.job import Job

# A solve takes about 12 cycles. They must promise a clear gain, since they may take more or stall.
WORTHWHILE_CYCLES = 16
# The first solves, which are not yet relaxed, take up to this many times the mean.
FIRST_SOLVES = 2


@dataclass
class Outlook:
    """What a search has learnt that bears on the choice of a back end.

    Attributes:
        request: The one in hand, if eigenvalues are what is wanted.
        short_of_memory: Whether the factor would not fit.
    """

    request: Request | None = None
    short_of_memory: bool = False


def is_required(job: Job) -> bool:
    """Whether there is to be no fine factor."""
    return job.backends.wanted == "two-level" or job.outlook.short_of_memory


def objection(job: Job) -> str | None:
    """Why the back end does not serve. Collective."""
    try:
        _subspaces(job)
    except NotApplicableError as error:
        return str(error)
    return None


def require(job: Job) -> None:
    """Raise unless it serves. Collective."""
    if reason := objection(job):
        raise ValueError(f"backend 'two-level' does not serve, since {reason}; use backend 'auto'")


def plan(job: Job, quadrature: bool, most_cycles: float = math.inf, kernel: bool = False) -> Plan:
    """With the back end first, and behind it the `kernel` or MUMPS, unless it is required."""
    require(job)
    comm, searches = job.function.comm, job.outlook.request and not quadrature

    def factor(operator: Operator, megabytes: int) -> TwoLevelFactor:
        tolerance = _tolerance(job, operator) if searches else STABLE
        effort = Effort(
            tolerance, FIRST_SOLVES * most_cycles, partial(progress_bar, comm, job.progress)
        )
        return TwoLevelFactor(operator, _subspaces(job), job.backends, megabytes, effort)

    return Plan(1, kernel, factor, factors=not is_required(job))


def affordable_cycles(job: Job, operator: Operator) -> float:
    """How many a solve may take and still be faster than with a factor; 0 if too few."""
    request, forecast = job.outlook.request, operator.forecast
    if not (request and forecast.large and job.may_iterate):
        return 0.0
    cost, strips = Cost(operator, operator.real), strips_for(expected_count(request, forecast))
    least = WORTHWHILE_CYCLES * strips * cost.least_cycle()
    if cost.factoring(DOUBT * forecast.factor_work, strips) < least:
        return 0.0
    work = job.factor_work(operator)
    if cost.factoring(work, strips) < least or objection(job):
        return 0.0
    set_up, cycle = cost.set_up_and_cycle(_subspaces(job), work)
    cycles = (cost.factoring(work, strips) - set_up) / (strips * cycle)
    return cycles if cycles >= WORTHWHILE_CYCLES else 0.0


def _tolerance(job: Job, operator: Operator) -> float:
    """Where the right vectors give the left, a value's error is the square of its vector's."""
    return min(job.standard.digits * (ABOUT if operator.mirrored else 1), math.sqrt(EPSILON))


def _subspaces(job: Job) -> Subspaces:
    function = job.function
    if not native:
        raise NotApplicableError("this installation has no compiled kernel")
    if job.backends.counts or isinstance(job.outlook.request, Extreme):
        raise NotApplicableError("extreme needs the pivots of a factor, as nearest does not")
    if not (function.has_terms and function.subspaces):
        raise NotApplicableError("the problem was not made from forms, and so has no coarse space")
    if (job.groups or 1) > 1:
        raise NotApplicableError(f"groups={job.groups} would give each group a copy of all rows")
    entries = sum(matrix.nnz for matrix in function.matrices)
    if function.rows.max(np.array(entries)) >= np.iinfo(np.int32).max:
        raise NotApplicableError("a rank's matrices are too large for the kernel's 32-bit indices")
    subspaces = function.subspaces()
    if not subspaces.coarse.size:
        raise NotApplicableError("the conditions leave no function of degree 1 on this mesh")
    return subspaces
