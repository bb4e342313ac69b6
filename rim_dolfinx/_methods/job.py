"""One call's problem and options, and how its ranks are put to work."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rim_dolfinx._backends.choice import RANKS_OF_MUMPS, Backends
from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._backends.petsc.build import PETSc
from rim_dolfinx._eigenpairs.standard import Eigenvalue, Standard
from rim_dolfinx._eigenpairs.zero import Kernel
from rim_dolfinx._kernel import native
from rim_dolfinx._methods import two_level
from rim_dolfinx._methods.deflation import Deflation, lone_eigenvalues
from rim_dolfinx._methods.requests import ExaminedBox, Findings, Nearest, Request
from rim_dolfinx._parallel import machine
from rim_dolfinx._parallel.collective import OutOfTimeError, deferred_interrupts
from rim_dolfinx._parallel.groups import Replicas
from rim_dolfinx._regions import Box, Disc, Region
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.matrix_function import TINY, MatrixFunction, SampledFunction
from rim_dolfinx._shifted.normality import GradedError, normalising_factors, symmetrising_factors
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.sampled import SampledOperator
from rim_dolfinx._shifted.solver import ShiftedSolver
from rim_dolfinx._shifted.solvers import Plan, Solvers

FALSE_ZEROS = "the eigenvalues here cannot be told from the kernel in so large a region"


@dataclass(frozen=True)
class Job:
    """All that a method is given besides its request. The options are those of `solve`.

    Attributes:
        function: The problem, without the rows that `deflation` has set apart.
        by_mass: Whether the vectors are to have xᴴBx = 1.
        kernels: Those that have been measured, which all the searches of one call share.
        symmetrised: Likewise, the problem in a scaling that makes it nearly symmetric, if any does.
        outlook: Likewise, what bears on the choice of a back end.
    """

    function: MatrixFunction | SampledFunction
    backends: Backends
    standard: Standard
    method: str = "auto"
    seed: int = 0
    groups: int | None = None
    max_eigenvalues: int = 0
    max_seconds: float | None = None
    by_mass: bool = False
    progress: bool | None = None
    deflation: Deflation | None = None
    kernels: dict[MatrixFunction, Kernel] = field(default_factory=dict)
    symmetrised: list[Operator] = field(default_factory=list)
    outlook: two_level.Outlook = field(default_factory=two_level.Outlook)
    _operators: dict[Region, Operator] = field(default_factory=dict, init=False)

    @property
    def may_iterate(self) -> bool:
        """Whoever names a back end or its options expects a factorization. Collective."""
        unnamed = self.backends.wanted == "auto" and not self.backends.petsc.any_set
        return all(self.function.comm.allgather(unnamed))

    def operator(self, region: Region) -> Operator:
        """The problem, balanced for a region."""
        if not isinstance(self.function, MatrixFunction):
            raise TypeError(
                "the paper's algorithm needs the terms of T, and a callable has none; use solve"
            )
        if region not in self._operators:
            self._operators.clear()
            operator = Operator.of(self.function, Coefficients(self.function, region))
            for known in self.symmetrised * (not operator.mirrored):
                operator = operator.rescaled(known.column_factors / operator.column_factors)
            self._operators[region] = operator
        return self._operators[region]

    def operator_for(self, request: Request) -> Operator:
        """The same for any request. Without a region, a guess of the scale serves."""
        return self.operator(self._balanced_for(request))

    def on(self, function: MatrixFunction, operator: Operator, request: Request) -> Job:
        """For a copy of the problem on other ranks, and of its operator for this request."""
        job = replace(self, function=function, kernels={}, symmetrised=[])
        job._operators[job._balanced_for(request)] = operator
        return job

    def hermitian_pencil(self, request: Request) -> Operator | None:
        """The same, if the problem is a pencil of Hermitian matrices."""
        if not self.function.has_terms:
            return None
        operator = self.operator_for(request)
        return operator if operator.hermitian and operator.coefficients.degree == 1 else None

    def factor_work(self, operator: Operator) -> float:
        """By the kernel's analysis, which the factor reuses; on several ranks, the forecast."""
        if not native or operator.rows.comm.size > 1:
            return operator.forecast.factor_work
        return float(self.backends.cache.native(operator, operator.mirrored).work)

    def last_operator(self) -> Operator | None:
        """The problem as it was last balanced, if it has terms."""
        return next(iter(self._operators.values()), None)

    @contextmanager
    def sampling(self, function: SampledFunction, region: Region) -> Iterator[SampledOperator]:
        """A callable problem, for the length of a search."""
        if two_level.is_required(self):
            two_level.require(self)
        neighbours = machine.ranks_on_this_machine(function.comm)
        megabytes = machine.megabytes_for_factors(function.comm, neighbours)
        operator = SampledOperator(function, Replicas(function.comm), self.backends, megabytes)
        with (
            deferred_interrupts(function.comm),
            machine.fair_threads(neighbours, machine.THREADS_PAY, self.backends.wanted == "native"),
        ):
            outline = region._outline()
            # In the region, and at no round number.
            operator.survey(complex(outline[0] + (np.sqrt(2) - 1) * (outline[1] - outline[0])))
            yield operator

    def reported(self, findings: Findings, standard: Standard) -> Findings:
        """A method's findings without a skipped kernel, and with the rows that were set apart."""
        found, boxes, skipped = findings.found, findings.boxes, 0.0
        if kernel := standard.kernel:
            zeros = [one for one in found if kernel.holds(one.value, one.zero)]
            found = [one for one in found if not kernel.holds(one.value, one.zero)]
            # In an unresolved box, a doubtful value may be one more copy.
            found = [one for one in found if one.good or abs(one.value) > one.bound]
            radii = (max(abs(one.value) + one.bound, one.rounding, TINY) for one in zeros)
            skipped = kernel.radius if kernel.large else max(radii, default=0.0)
            if standard.has_false_zeros(zeros):
                near_zero = ExaminedBox.of(Box.about(0j, skipped), "unresolved", FALSE_ZEROS)
                boxes, skipped = [*boxes, near_zero], kernel.radius
        found = sorted(
            found + self.lone(standard.region), key=lambda v: (v.value.real, v.value.imag)
        )
        told = any("max_eigenvalues" in box.reason for box in findings.unresolved)
        if findings.region and not told and (excess := self.excess(found)):
            boxes = [*boxes, ExaminedBox.of(findings.region._bounds, "unresolved", excess)]
        return replace(findings, found=found, boxes=boxes, skipped=skipped)

    def lone(self, region: Region | None) -> list[Eigenvalue]:
        """The eigenvalues that the rows set apart have in a region, or anywhere."""
        standard, most = replace(self.standard, region=region), self.max_eigenvalues + 1
        return lone_eigenvalues(self.deflation, standard, most) if self.deflation else []

    def excess(self, found: list[Eigenvalue]) -> str | None:
        """What to tell the user if these are more than `max_eigenvalues`."""
        if sum(one.copies for one in found) <= self.max_eigenvalues:
            return None
        largest = max(found, key=lambda one: one.copies)
        if 2 * largest.copies <= self.max_eigenvalues:
            return self.too_many()
        return self.too_many(f", with a cluster of {largest.copies} at {largest.value or 0:.6g}")

    def too_many(self, detail: str = "") -> str:
        reason = f"the region holds more than max_eigenvalues={self.max_eigenvalues}{detail}"
        return f"{reason}; raise the limit, or name a smaller region"

    def in_groups[T](
        self,
        operator: Operator,
        busy: int,
        work: Callable[[Solvers], T],
        points: float = 0,
        rescalings: int = 2,
    ) -> T:
        """Do some work; again in fewer groups if memory is short, or with a better scaling.

        Args:
            operator: The problem.
            busy: How many groups the work can keep busy.
            work: It gets the groups and their solvers.
            points: How many points of a quadrature it will factor at, if it has one.
            rescalings: How often the work may ask for a better scaling.
        """
        dissect = operator.forecast.repays_dissection(max(points, 1))
        plans = self._plans(operator, busy, points > 0)
        while True:
            try:
                with Solvers.open(
                    operator, self.backends, plans[0], dissect, rescalings > 0
                ) as solvers:
                    return work(solvers)
            except MemoryError:
                if not (plans := plans[1:]):
                    raise
            except GradedError as error:
                operator = replace(operator, regular=error.regular)
                place = error.shift, error.length
                operator = self._normalised(operator, plans[0], dissect, *place)
                rescalings -= 1

    def symmetrise(self, operator: Operator, z: complex) -> None:
        """Look for such a scaling with a factor at z, before any search needs it."""
        if not operator.mirrored:
            self._normalised(operator, self._plans(operator, 1, False)[0], False, z, 0.0)
        if self.symmetrised:
            self._operators.clear()

    def with_one_solver[T](self, operator: Operator, work: Callable[[ShiftedSolver], T]) -> T:
        """Do some work that one group does alone."""
        return self.in_groups(operator, 1, lambda s: s.groups.from_first(partial(work, *s.take(1))))

    def _balanced_for(self, request: Request) -> Region:
        if isinstance(request, Region):
            return request
        if not isinstance(request, Nearest):
            return Disc(0, self.function.low_scale())
        return request.disc(abs(request.origin) or self.function.low_scale())

    def _plans(self, operator: Operator, busy: int, quadrature: bool) -> list[Plan]:
        """From the fastest to the leanest."""
        if two_level.is_required(self):
            return [two_level.plan(self, quadrature)]
        plans = self._factoring_plans(operator, busy, quadrature)
        if not quadrature and (cycles := two_level.affordable_cycles(self, operator)):
            kernel = plans[0].native and operator.rows.comm.size == 1
            return [two_level.plan(self, quadrature, cycles, kernel), *plans]
        return plans

    def _factoring_plans(self, operator: Operator, busy: int, quadrature: bool) -> list[Plan]:
        comm, kernel = operator.rows.comm, self.backends.all_prefer_native(operator, quadrature)
        if self.groups:
            return [Plan(self.groups, kernel and self.groups == comm.size)]
        if self.backends.wanted == "native" or not PETSc:
            return [Plan(comm.size, kernel)]
        if not quadrature:
            # A rank with fewer rows spends more time talking to its group than it saves.
            rows = 3_000 if operator.forecast.repays_dissection(1) else 30_000
            busy = max(busy, comm.size // max(1, operator.rows.size // rows))
        busy = min(busy, comm.size)
        plans = [Plan(busy >> halvings, False) for halvings in range(busy.bit_length())]
        if kernel and comm.size <= RANKS_OF_MUMPS * busy:
            return [Plan(comm.size, True)] + [plan for plan in plans if plan.groups < comm.size]
        return plans

    def _normalised(
        self, operator: Operator, plan: Plan, dissect: bool, z: complex, length: float
    ) -> Operator:
        """The first factors come from solves with few digits, so it takes a few rounds."""
        plan = plan._replace(groups=1, native=plan.native and operator.rows.comm.size == 1)
        for _ in range(8):
            with Solvers.open(operator, self.backends, plan, dissect, False) as solvers:
                (solver,) = solvers.take(1)
                try:
                    solver.move_to(z)
                    if (factors := symmetrising_factors(solver)) is not None:
                        self.symmetrised[:] = [operator.rescaled(factors)]
                        return self.symmetrised[0]
                    factors = normalising_factors(solver, z, length) if length else None
                except (SingularShiftError, InexactSolveError, OutOfTimeError):
                    break
            if factors is None:
                break
            operator = operator.rescaled(factors)
        return operator
