"""An end of a Hermitian spectrum by products alone, where B is diagonal and a factor would fill in.

The wanted end is the low end of ±A + sB, for an s that lifts it just above zero. The iteration and
the test of multigrid find that with their smoother, and with no coarser level.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rim_dolfinx._eigenpairs.standard import ABOUT, Eigenvalue
from rim_dolfinx._kernel.products import with_entries
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.multigrid.choice import Budget
from rim_dolfinx._methods.multigrid.definiteness import Hermitian, examine
from rim_dolfinx._methods.multigrid.levels import spectral_ends
from rim_dolfinx._methods.multigrid.method import search_low_end
from rim_dolfinx._methods.requests import Extreme, Findings, Request
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._shifted.coarsening import Coarsening
from rim_dolfinx._shifted.matrix_function import ROUNDING, MatrixFunction

# The lifted end is this share of the spectrum's width above zero, by a rough estimate of both.
LIFT = 0.05


def objection(job: Job, request: Request) -> str | None:
    function = job.function
    if not isinstance(request, Extreme) or request.within or request.only_positive:
        return "no end of the whole spectrum is asked for"
    if not isinstance(function, MatrixFunction) or function.skip_zero or job.deflation:
        return "the problem is not a plain pencil"
    rows = function.rows
    if not job.hermitian_pencil(request) or job.standard.left:
        return "the problem is not a pencil of Hermitian matrices"
    masses = -function.matrices[1].diagonal(rows.start).real
    if not rows.all((masses > 0) & (function.row_sums[1] == masses)):
        return "B is not a positive diagonal"
    return None if Budget.without_levels(job, request) else "factoring is forecast to be faster"


def search_by_products(job: Job, request: Request) -> Findings | None:
    """None if the end is crowded, or so near zero that the lift would cost it digits."""
    function, budget = job.function, Budget.without_levels(job, request)
    assert isinstance(function, MatrixFunction) and isinstance(request, Extreme) and budget
    rows, (a, minus_b) = function.rows, function.matrices
    inverse = -1 / minus_b.diagonal(rows.start).real[:, None]
    low, high = spectral_ends(rows, Halo(rows, [a]), inverse)
    sign = 1 if request.rank(low) < request.rank(high) else -1
    shift = LIFT * (high - low) - min(sign * low, sign * high)
    lifted = MatrixFunction(
        function.comm,
        [with_entries(a, sign * a.data) - shift * minus_b, minus_b],
        coarsening=lambda: Coarsening.none(rows.local),
    )
    # The lift can triple the matrices' norm, to which a backward error is relative.
    standard = replace(job.standard, tol=job.standard.tol / ABOUT)
    lowest = Extreme(request.count, "leftmost")
    findings = search_low_end(replace(job, function=lifted, standard=standard), lowest, budget)
    found = [_lowered(one, lifted, function, sign, shift) for one in findings.found]
    if not found or not all(map(job.standard.is_met, found)):
        return None
    if request.both_ends and not _is_clear_beyond(job, request, -sign, found, budget):
        return None
    return replace(findings, found=found)


def _lowered(
    one: Eigenvalue, lifted: MatrixFunction, function: MatrixFunction, sign: int, shift: float
) -> Eigenvalue:
    value = sign * (one.value - shift) + 0j
    sizes = [
        each.rows.max(each.row_sums[0]) + abs(z) * each.rows.max(each.row_sums[1])
        for each, z in ((lifted, one.value), (function, value))
    ]
    # The lift has rounded the diagonal.
    error = ROUNDING * abs(shift) + one.rounding
    return replace(
        one,
        value=value,
        errors=one.errors * sizes[0] / sizes[1] + ROUNDING,
        bound=one.bound + error,
        radius=one.radius + error,
        rounding=error,
        scale=abs(value),
        zero=False,
    )


def _is_clear_beyond(
    job: Job, request: Extreme, sign: int, found: list[Eigenvalue], budget: Budget
) -> bool:
    """Whether the other end has no modulus as large as these: then ±A + τB is definite."""
    operator = job.operator_for(request)
    top = (1 - LIFT / ABOUT) * min(abs(one.value) - one.bound for one in found)
    weights = np.array([sign, -top])
    s = Hermitian(lambda x: operator.apply(weights, x))
    m = Hermitian(lambda x: x / -operator.diagonals[1].real[:, None])
    rounding = operator.product_error(np.abs(weights))
    outcome = examine(operator.rows, s, m, [job.seed, 2], operator.real, rounding, budget.steps)
    return outcome.least is not None
