"""A search of one shift under MPI: the first rank runs it, on the cores of all that are beside it.

It alone gets the whole problem. The others sleep, and then get their rows of the eigenvectors.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from mpi4py import MPI

from rim_dolfinx._backends.choice import RANKS_OF_MUMPS
from rim_dolfinx._methods.exchange import exchanged
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.lanczos.slicing import ECONOMICAL_COUNT
from rim_dolfinx._methods.requests import Findings, Request, expected_count
from rim_dolfinx._parallel import machine
from rim_dolfinx._parallel.collective import deferred_interrupts
from rim_dolfinx._parallel.gathering import on_first_rank
from rim_dolfinx._parallel.groups import Groups
from rim_dolfinx._shifted.matrix_function import MatrixFunction
from rim_dolfinx._shifted.operator import Operator


def objection(job: Job, request: Request) -> str | None:
    function, comm = job.function, job.function.comm
    if not 1 < comm.size <= RANKS_OF_MUMPS or job.groups:
        return "the ranks are not to be lent"
    if not isinstance(function, MatrixFunction) or function.functions:
        return "only a polynomial's eigenvalues can be forecast"
    operator = job.operator_for(request)
    if not job.backends.all_prefer_native(operator):
        return "only the kernel has threads"
    forecast = operator.forecast
    one_shift = forecast.large and expected_count(request, forecast) <= ECONOMICAL_COUNT
    return None if one_shift else "there may be a shift for each rank"


def search_alone(
    job: Job, find: Callable[[Job, Request], Findings], request: Request
) -> Findings | None:
    """None if the first rank has too little memory."""
    function = job.function
    assert isinstance(function, MatrixFunction)
    rows, cache = function.rows, job.backends.cache

    def work(operator: Operator) -> Findings:
        whole = MatrixFunction(
            MPI.COMM_SELF, matrices, skip_zero=function.skip_zero, differences=operator.differences
        )
        try:
            return find(job.on(whole, operator, request), request)
        finally:
            cache.clear()  # a KSP that only this rank held would leave the others waiting

    cache.clear()
    neighbours = machine.ranks_on_this_machine(rows.comm)
    with (
        deferred_interrupts(rows.comm),
        machine.fair_threads(neighbours, rows.size, kernel=True),
        closing(Groups(rows, rows.comm.size)) as groups,
    ):
        try:
            matrices = on_first_rank(rows, function.matrices)
            operator = job.operator_for(request).on_first_rank(matrices)
            with groups.apart(tasks=1):
                own = work(operator) if operator else None
        except MemoryError:
            return None
        matrices.clear()
        del operator
        outline = groups.collect(own and replace(own, found=[]))[0]
        assert outline is not None
        return replace(outline, found=exchanged(groups, own.found if own else [])[0])
