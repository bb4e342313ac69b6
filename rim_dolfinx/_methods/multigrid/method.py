"""Whether multigrid applies and pays, and its eigenvalues as findings."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rim_dolfinx._backends.petsc.build import PETSc
from rim_dolfinx._eigenpairs.standard import Eigenvalue, Standard
from rim_dolfinx._eigenpairs.zero import Kernel
from rim_dolfinx._kernel import native
from rim_dolfinx._kernel.products import tall_inner
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.multigrid.choice import Budget
from rim_dolfinx._methods.multigrid.definiteness import (
    Hermitian,
    IndefinitePreconditionerError,
    examine,
)
from rim_dolfinx._methods.multigrid.hierarchy import Hierarchy
from rim_dolfinx._methods.multigrid.levels import inverse_diagonal
from rim_dolfinx._methods.multigrid.search import Search, StalledError
from rim_dolfinx._methods.multigrid.wanted import TooManyError, Wanted
from rim_dolfinx._methods.progress import progress_bar
from rim_dolfinx._methods.requests import ExaminedBox, Extreme, Findings, Request
from rim_dolfinx._parallel import machine
from rim_dolfinx._parallel.collective import OutOfTimeError, deferred_interrupts
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._regions import Box, Region
from rim_dolfinx._shifted.coarsening import Coarsening
from rim_dolfinx._shifted.matrix_function import EPSILON, MatrixFunction, NotApplicableError
from rim_dolfinx._shifted.multilevel.cycle import Product


def search_low_end(job: Job, request: Request, budget: Budget) -> Findings:
    """The findings, which are incomplete if the iteration stalls.

    Args:
        job: The problem and the options.
        request: It must start at the low end.
        budget: It has a trial if factoring is an alternative.

    Raises:
        NotApplicableError: If the method does not apply, or stalls and there is that alternative.
    """
    operator = job.operator_for(request)
    comm = operator.rows.comm
    neighbours = machine.ranks_on_this_machine(comm)
    with ExitStack() as stack:
        stack.enter_context(deferred_interrupts(comm))
        stack.enter_context(machine.fair_threads(neighbours, operator.rows.size, bool(native)))
        bar = stack.enter_context(progress_bar(comm, job.progress, total=1, unit=" modes"))
        try:
            found = _lowest(job, request, budget, stack, bar)
        except TooManyError:
            return _whole(request, [], job.too_many())
        except OutOfTimeError as error:
            return _whole(request, [], str(error))
        except StalledError as error:
            if budget.trial:
                raise NotApplicableError(str(error)) from None
            causes = "as on a thin or nearly incompressible solid, or beside the kernel of a curl"
            return _whole(request, [], f"{error}, {causes}; use method 'auto', which factors")
        except IndefinitePreconditionerError:
            raise NotApplicableError("the preconditioner is not positive definite") from None
    return _findings(job, request, found)


def objection(job: Job, request: Request) -> str | None:
    """Any reason against the method that costs nothing to see."""
    if not PETSc:
        return "it needs PETSc, and this Python has no petsc4py"
    if not (operator := job.hermitian_pencil(request)):
        return "the problem is not a pencil of Hermitian matrices"
    if isinstance(request, Extreme) and request.which != "leftmost":
        return f"the {request.which} eigenvalues are not the low end"
    for name, diagonal in zip("AB", operator.diagonals * [[1], [-1]], strict=True):
        if not operator.rows.all(diagonal > 0):
            return f"it needs a positive diagonal in {name}, and there is none"
    return None


def _lowest(
    job: Job, request: Request, budget: Budget, stack: ExitStack, bar: Any
) -> list[Eigenvalue]:
    operator = job.operator_for(request)
    rows, real = operator.rows, operator.real
    megabytes = machine.megabytes_for_factors(rows.comm, machine.ranks_on_this_machine(rows.comm))
    wanted = Wanted(request, operator, job.max_eigenvalues, megabytes)
    wanted.width(0)  # a block that will not fit is refused before anything is built
    assert isinstance(job.function, MatrixFunction)
    known = job.function.coarsening
    hierarchy = Hierarchy.of(
        operator,
        known() if known else Coarsening.of_blocks(rows.local),
        on_trial=budget.trial > 0,
    )
    finest, mass, key = hierarchy.finest, hierarchy.finest.mass, [job.seed, 0]

    @stack.callback
    def count_cycles() -> None:
        job.backends.tally.solves += finest.columns * (rows.comm.rank == 0)

    if job.backends.petsc.choose_preconditioner:
        _substitute(hierarchy, stack.enter_context(hierarchy.chosen(job.backends.petsc)), key, real)
    if budget.trial:
        # A few steps show a poor cycle long before the modes do.
        lifted = partial(operator.apply, np.array([1, -hierarchy.shift]))
        k, cycle = Hermitian(lifted), Hermitian(finest.solve)
        if not examine(rows, k, cycle, key, real, 0, budget.trial).least:
            raise StalledError("the cycle is a poor preconditioner")
    jacobi = Hermitian(partial(np.multiply, inverse_diagonal(mass)))
    rounding = operator.product_error(np.array([0, 1]))
    if not examine(
        rows, Hermitian(partial(mass.multiply, 0)), jacobi, key, real, rounding, Budget.steps
    ).least:
        raise NotApplicableError("B is not positive definite")

    wanted = replace(wanted, unit=hierarchy.shift)
    standard = _standard(job, request)
    return Search(operator, hierarchy, wanted, standard, job.seed, budget.steps, bar).eigenvalues()


def _substitute(
    hierarchy: Hierarchy, chosen: tuple[Product, Any], key: list[int], real: bool
) -> None:
    """Put the user's preconditioner M in the cycle, once it is seen to be fit for the test."""
    level, (solve, shifted) = hierarchy.algebraic, chosen
    rows = level.rows
    # Three vectors and their sum: one that varies with its input fails too.
    x = rows.random(3, key, real) @ np.c_[np.eye(3), np.ones(3)]
    forms = rows.sum(tall_inner([x], solve(x)))
    if (
        not np.abs(forms - forms.conj().T).max()
        <= np.sqrt(EPSILON) * np.abs(forms).max() / rows.size**0.5
    ):
        raise NotApplicableError(
            "the preconditioner of petsc_options is not symmetric, or not the same at each step, "
            "and could not show that no mode is missing"
        )
    # M is positive definite if K is, by our own cycle, and MK has positive eigenvalues.
    k = Hermitian(partial(Halo(rows, [shifted]).multiply, 0))
    for product, name in (level.solve, "A"), (solve, "the preconditioner of petsc_options"):
        outcome = examine(rows, k, Hermitian(product), key, real, 0, Budget.steps)
        if outcome.directions is not None:
            raise NotApplicableError(
                "A is too far from positive definite for a chosen preconditioner"
            )
        if not outcome.least:
            raise StalledError(f"conjugate gradients did not show {name} to be definite")
    level.substitute = solve


def _standard(job: Job, request: Request) -> Standard:
    """Without a factor, only a kernel that is small enough to compute can be skipped."""
    standard = replace(
        job.standard, region=request if isinstance(request, Region) else request.within
    )
    skips = job.operator_for(request).skip_zero and not standard.distance(0j)
    return replace(standard, kernel=Kernel() if skips else None)


def _findings(job: Job, request: Request, found: list[Eigenvalue]) -> Findings:
    standard = _standard(job, request)
    found = [one for one in found if standard.admits(one, hermitian=True)]
    if not all(map(standard.is_placed, found)):
        return _whole(request, [], "an eigenvalue is too inexact to place in the region")
    return job.reported(_whole(request, found), standard)


def _whole(request: Request, found: list[Eigenvalue], trouble: str = "") -> Findings:
    """With trouble nothing is listed, since a value has no bound until the test has passed."""
    region = request if isinstance(request, Region) else None
    box = region._bounds if region else Box.about(0j, math.inf)
    verdict = "unresolved" if trouble else "resolved" if found else "empty"
    return Findings(region, found, [ExaminedBox.of(box, verdict, trouble)])
