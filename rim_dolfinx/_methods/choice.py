"""Which method answers a request: the first in a table that serves it, from the fastest down."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from rim_dolfinx._methods import alone, ends, two_level
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.lanczos import method as lanczos
from rim_dolfinx._methods.multigrid import method as multigrid
from rim_dolfinx._methods.multigrid import products
from rim_dolfinx._methods.multigrid.choice import Budget
from rim_dolfinx._methods.ranked import search_ranked
from rim_dolfinx._methods.recursion.method import Recursion
from rim_dolfinx._methods.requests import Findings, Ranked, Request
from rim_dolfinx._parallel.collective import out_of_time
from rim_dolfinx._regions import Region
from rim_dolfinx._shifted.matrix_function import NotApplicableError
from rim_dolfinx._shifted.multilevel.factor import STALLED

METHODS = ("auto", "lanczos", "multigrid", "krylov", "contour")
PURPOSES = {"lanczos": "counts the eigenvalues", "multigrid": "finds the low end"}


class Method(NamedTuple):
    """A row of the table.

    Attributes:
        names: The values of the option `method` that allow it.
        objection: Why it does not serve a request, or would not pay. That takes no factorization.
        search: None where it hands over to the next, having met what it cannot settle.
    """

    names: tuple[str, ...]
    objection: Callable[[Request], str | None]
    search: Callable[[Request], Findings | None]


def find(job: Job, request: Request) -> Findings:
    """The answer to any request. Collective."""
    if isinstance(request, Region):
        return _Table(job).search(request)
    return search_ranked(job, request, _Table(job).search)


class _Table:
    """The methods that are left for one request, which may take several regions."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._may_iterate = job.may_iterate
        job.outlook.short_of_memory = False
        self._recursions = Recursion.all_for(job)
        self._handed_over: set[int] = set()

    def _rows(self) -> list[Method]:
        """Not stored: a table that held its own methods would keep the matrices in a cycle."""
        job = self._job
        return [
            Method(("multigrid",), partial(multigrid.objection, job), self._multigrid),
            Method(
                ("auto",) * self._may_iterate,
                partial(products.objection, job),
                partial(products.search_by_products, job),
            ),
            Method(("auto",) * self._may_iterate, self._not_worth_iterating, self._on_trial),
            Method(
                METHODS * (job.method != "contour"),
                self._not_alone,
                partial(alone.search_alone, job, find),
            ),
            Method(("auto", "lanczos"), self._cannot_count, self._lanczos),
            Method(METHODS, partial(ends.objection, job), partial(ends.search_end, job, find)),
            *(Method(METHODS, lambda _: None, own.search) for own in self._recursions),
        ]

    def search(self, request: Request) -> Findings:
        if isinstance(request, Ranked) and request.within and request.needs_all_within:
            request = request.within
        self._job.outlook.request = request
        if self._job.backends.wanted == "two-level":
            two_level.require(self._job)
        try:
            return self._by_first_that_serves(request)
        except MemoryError as error:
            shortage = MemoryError(str(error))  # its frames would keep the factor alive
        if self._may_iterate and not self._job.outlook.short_of_memory:
            for search in self._by_multigrid_instead, self._on_two_levels_instead:
                with suppress(NotApplicableError, MemoryError):
                    if findings := search(request):
                        return findings
        raise shortage

    def _by_multigrid_instead(self, request: Request) -> Findings | None:
        if self._job.method != "auto" or multigrid.objection(self._job, request):
            return None
        findings = self._multigrid(request)
        return findings if not findings.unresolved or out_of_time(self._job.function.comm) else None

    def _on_two_levels_instead(self, request: Request) -> Findings | None:
        self._job.outlook.request = request
        if self._job.method in PURPOSES or two_level.objection(self._job):
            return None
        self._job.outlook.short_of_memory = True
        findings = self._by_first_that_serves(request)
        return None if any(box.reason == STALLED for box in findings.unresolved) else findings

    def _by_first_that_serves(self, request: Request) -> Findings:
        named = self._job.method
        for place, row in enumerate(self._rows()):
            if named not in row.names or place in self._handed_over:
                continue
            if not (objection := row.objection(request)):
                try:
                    if findings := row.search(request):
                        return findings
                except NotApplicableError as error:
                    objection = str(error)
                self._handed_over.add(place)
            if objection and named in PURPOSES and row.names != METHODS:
                raise ValueError(
                    f"method {named!r} {PURPOSES[named]} of a definite pencil, but {objection}; "
                    "use method 'auto'"
                )
        raise AssertionError("the recursion serves any request that comes to it")

    def _not_alone(self, request: Request) -> str | None:
        job = self._job
        if objection := alone.objection(job, request):
            return objection
        if two_level.is_required(job) or two_level.affordable_cycles(
            job, job.operator_for(request)
        ):
            return "the two-level back end has work for every rank"
        return None

    def _cannot_count(self, request: Request) -> str | None:
        if two_level.is_required(self._job):
            return "backend 'two-level' has no factor whose pivots could be counted"
        return lanczos.objection(self._job, request)

    def _lanczos(self, request: Request) -> Findings | None:
        return lanczos.search_definite(self._job, request)

    def _multigrid(self, request: Request) -> Findings:
        return multigrid.search_low_end(self._job, request, Budget())

    def _not_worth_iterating(self, request: Request) -> str | None:
        if objection := multigrid.objection(self._job, request):
            return objection
        self._budget = Budget.beside_factoring(self._job, request)
        return None if self._budget else "factoring is forecast to be faster"

    def _on_trial(self, request: Request) -> Findings | None:
        assert self._budget is not None
        with suppress(MemoryError):
            return multigrid.search_low_end(self._job, request, self._budget)
        return None
