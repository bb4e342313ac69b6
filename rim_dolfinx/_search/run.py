"""One search from start to end: set up the ranks, recurse, and give everything back."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from rim_dolfinx._examiners.goal import Goal
from rim_dolfinx._examiners.verdict import Examiner, Verdict
from rim_dolfinx._regions import Box, Region
from rim_dolfinx._search.arguments import Problem
from rim_dolfinx._search.patience import Impatient
from rim_dolfinx._search.progress import with_progress
from rim_dolfinx._search.recursion import recurse
from rim_dolfinx._search.result import Stats
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.factor import Tally
from rim_dolfinx._shifted.forecast import Forecast
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.options import SolverOptions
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
    _started: float = field(default_factory=time.perf_counter)
    _tally: Tally = field(default_factory=Tally)

    def prepare(self, region: Region) -> tuple[Operator, Forecast]:
        function = self.problem._function
        operator = Operator.of(function, Coefficients(function, region))
        return operator, Forecast.of(operator)

    def in_groups[T](
        self, operator: Operator, dissect: bool, best: int, work: Callable[[Workshop], T]
    ) -> T:
        """Work in the user's number of groups, else in `best`, or fewer if memory is short."""
        groups = self.groups or min(best, operator.rows.comm.size)
        while True:
            try:
                with open_workshop(operator, groups, self.options, self._tally, dissect) as shop:
                    return work(shop)
            except MemoryError:
                if self.groups or groups == 1:
                    raise
                groups //= 2

    def verdicts(
        self,
        examiner: Examiner,
        goal: Goal,
        boxes: list[Box],
        enough: Callable[[list[Verdict]], str | None] = lambda _: None,
    ) -> list[Verdict]:
        """Recurse until all boxes are settled, or `enough` gives a reason to stop."""
        verdicts: list[Verdict] = []

        def reason_to_stop() -> str | None:
            if len(verdicts) > MOST_BOXES:
                return f"the search stopped after {MOST_BOXES} boxes"
            return enough(verdicts)

        stream = recurse(Impatient(examiner), boxes, goal.wants, reason_to_stop)
        comm = self.problem._function.comm
        for verdict in with_progress(stream, boxes, goal.wants, comm, self.progress):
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
