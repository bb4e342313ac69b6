"""One search from start to end: set up the ranks, recurse, and give everything back."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from rim_dolfinx._examiners.territory import Territory
from rim_dolfinx._examiners.verdict import Examiner, Verdict
from rim_dolfinx._parallel import machine
from rim_dolfinx._parallel.collective import deferred_interrupts
from rim_dolfinx._parallel.groups import Replicas
from rim_dolfinx._regions import Box, Region
from rim_dolfinx._search.arguments import Problem
from rim_dolfinx._search.deflation import Deflation
from rim_dolfinx._search.patience import Impatient
from rim_dolfinx._search.progress import with_progress
from rim_dolfinx._search.recursion import recurse
from rim_dolfinx._search.result import Stats
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.factor import InexactSolveError, SingularShiftError, Tally
from rim_dolfinx._shifted.forecast import Forecast
from rim_dolfinx._shifted.matrix_function import SampledFunction
from rim_dolfinx._shifted.normality import GradedError, normalising_factors
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.options import SolverOptions
from rim_dolfinx._shifted.sampled import SampledOperator
from rim_dolfinx._shifted.shelf import Shelf
from rim_dolfinx._shifted.workshop import Workshop, open_workshop

# No sound search comes near this many boxes; one that gets there would never end.
MOST_BOXES = 100_000


@dataclass
class Run:
    """The settings and the running costs of one public call."""

    problem: Problem
    options: SolverOptions
    groups: int | None = None
    progress: bool | None = None
    deflation: Deflation | None = None
    shelf: Shelf | None = None
    _started: float = field(default_factory=time.perf_counter)
    _tally: Tally = field(default_factory=Tally)

    def prepare(self, region: Region) -> tuple[Operator, Forecast]:
        function = self.deflation.rest if self.deflation else self.problem._function
        if isinstance(function, SampledFunction):
            raise TypeError(
                "the paper's algorithm needs the terms of T, and a callable has none; use solve"
            )
        operator = Operator.of(function, Coefficients(function, region))
        return operator, Forecast.of(operator)

    @contextmanager
    def sampling(self, region: Region) -> Iterator[SampledOperator]:
        """A callable problem, for the length of a search."""
        function = self.problem._function
        assert isinstance(function, SampledFunction)
        neighbours = machine.ranks_on_this_machine(function.comm)
        megabytes = machine.megabytes_for_factors(function.comm, neighbours)
        operator = SampledOperator(
            function, Replicas(function.comm), self.options, self._tally, megabytes
        )
        with (
            deferred_interrupts(function.comm),
            machine.fair_threads(neighbours, machine.THREADS_PAY),
        ):
            outline = region._outline()
            # In the region, and at no round number.
            operator.survey(complex(outline[0] + (np.sqrt(2) - 1) * (outline[1] - outline[0])))
            yield operator

    def in_groups[T](
        self, operator: Operator, dissect: bool, best: int, work: Callable[[Workshop], T]
    ) -> T:
        """Work in the user's number of groups, else in `best`.

        It starts again in fewer if memory is short, and with another scaling if that is asked for.
        """
        groups, rescalings = self.groups or min(best, operator.rows.comm.size), 0
        while True:
            try:
                with open_workshop(
                    operator, groups, self.options, self._tally, dissect, rescalings < 2, self.shelf
                ) as shop:
                    return work(shop)
            except MemoryError:
                if self.groups or groups == 1:
                    raise
                groups //= 2
            except GradedError as error:
                place = operator.rows.comm.bcast((error.shift, error.length))
                operator, rescalings = self._normalised(operator, dissect, *place), rescalings + 1

    def _normalised(self, operator: Operator, dissect: bool, z: complex, length: float) -> Operator:
        """The first factors come from solves with few digits, so it takes a few rounds."""
        for _ in range(8):
            with open_workshop(operator, 1, self.options, self._tally, dissect, False) as shop:
                (solver,) = shop.solvers(1)
                try:
                    solver.move_to(z)
                    factors = normalising_factors(solver, z, length)
                except (SingularShiftError, InexactSolveError):
                    break
            if factors is None:
                break
            operator = operator.rescaled(factors)
        return operator

    def verdicts(
        self,
        examiner: Examiner,
        territory: Territory,
        boxes: list[Box],
        enough: Callable[[list[Verdict]], str | None] = lambda _: None,
    ) -> list[Verdict]:
        """Recurse until all boxes are settled, or `enough` gives a reason to stop."""
        verdicts: list[Verdict] = []

        def reason_to_stop() -> str | None:
            if len(verdicts) > MOST_BOXES:
                return f"the search stopped after {MOST_BOXES} boxes"
            return enough(verdicts)

        stream = recurse(Impatient(examiner), boxes, territory.wants, reason_to_stop)
        comm = self.problem._function.comm
        for verdict in with_progress(stream, boxes, territory.wants, comm, self.progress):
            verdicts.append(verdict)
        return verdicts

    def stats(self) -> Stats:
        """The work of all groups, and the time of the slowest rank."""
        spent = self.problem._function.comm.allgather(
            (self._tally, time.perf_counter() - self._started)
        )
        return Stats(
            factorizations=sum(tally.factorizations for tally, _ in spent),
            solves=sum(tally.solves for tally, _ in spent),
            seconds=max(seconds for _, seconds in spent),
            solver_seconds=max(tally.seconds for tally, _ in spent),
        )
