"""The solves of a sweep, shared among ranks in runs of consecutive parameters."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from mpi4py import MPI

import numpy as np

from rim_dolfinx._methods.progress import progress_bar
from rim_dolfinx._parallel import machine
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.messages import allgather, alltoall
from rim_dolfinx._regions import Disc, Region
from rim_dolfinx._regions.band import placed
from rim_dolfinx._search.result import ExaminedBox, Result, Stats
from rim_dolfinx._studies.families.family import NoProblemError, named
from rim_dolfinx._studies.families.following import Follower
from rim_dolfinx._studies.families.matching import Link
from rim_dolfinx._studies.families.returns import Loose, loose_ends
from rim_dolfinx._studies.families.solver import Nearest, Solver
from rim_dolfinx._studies.families.step import Step

# A rank takes up to so many runs, to even out a cost that varies along the path. It keeps the
# eigenvectors at both ends of each, and a seam between two costs two assemblies.
MOST_RUNS, SHORTEST_RUN = 4, 4


@dataclass
class Row:
    """What is kept of one parameter.

    Attributes:
        size: The number of its values, with those that only help to follow the others.
        error: Why it has none, if it failed.
        links: The way here from the last step that did not fail.
        ends: The curves that end at that step.
        starts: Those that start here.
    """

    result: Result
    size: int = 0
    error: str | None = None
    troubles: list[str] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    ends: list[Loose] = field(default_factory=list)
    starts: list[Loose] = field(default_factory=list)


type Numbered = tuple[int, Step]


class Walk:
    """Solves at each parameter, and links each step to the one before."""

    def __init__(
        self, solver: Solver, wanted: Region | Nearest, path: np.ndarray, vectors: bool
    ) -> None:
        self._solver, self._wanted, self._path, self._vectors = solver, wanted, path, vectors
        self._rows: dict[int, Row] = {}
        self._failure: Exception | None = None

    def run(self, comm: MPI.Intracomm, progress: bool | None) -> list[Row]:
        """Every row, on every rank. Collective."""
        if comm.size > 1:
            self._pose_together(comm)
        runs = _runs(len(self._path), comm.size)
        own = [indices for owner, indices in runs if owner == comm.rank]
        speaker = comm if comm.size > 1 else MPI.COMM_WORLD
        with (
            machine.fair_threads(machine.ranks_on_this_machine(comm), machine.THREADS_PAY),
            progress_bar(
                speaker, progress, desc="sweeping", total=len(self._path), unit=" steps"
            ) as bar,
        ):
            with on_every_rank(comm):
                pace = len(self._path) / max(1, sum(map(len, own)))
                tips = [self._walk(indices, bar, pace) for indices in own]
            self._sew(comm, [pair for pair in tips if pair])
        rows = {index: row for part in allgather(comm, self._rows) for index, row in part.items()}
        with on_every_rank(comm):
            if all(row.error for row in rows.values()) and self._failure:
                raise self._failure
        return [rows[index] for index in range(len(self._path))]

    def _pose_together(self, comm: MPI.Intracomm) -> None:
        """In step, since a family that wrongly spans the ranks would hang once they part."""
        for parameter in self._path:
            try:
                with on_every_rank(comm):
                    self._solver.family(parameter)
                return
            except NoProblemError as failure:
                self._failure = self._failure or failure.error
        assert self._failure is not None
        raise self._failure

    def _walk(self, indices: np.ndarray, bar: Any, pace: float) -> tuple[Numbered, Numbered] | None:
        """Through one run. Returns its first and last steps that did not fail, if it has a seam."""
        follower = Follower(self._solver, self._wanted)
        first: Numbered | None = None
        last: Numbered | None = None
        for done, index in enumerate(indices.tolist()):
            if step := self._solve(index, follower):
                if last:
                    self._link(last, (index, step), follower)
                last = index, step
                if not first and len(indices) < len(self._path):
                    first = _portable(last)
            bar.update(int((done + 1) * pace) - int(done * pace))
        return (first, _portable(last)) if first and last else None

    def _solve(self, index: int, follower: Follower) -> Step | None:
        place = f"at {named(self._path[index])}"
        try:
            step = follower.step(self._path[index])
        except NoProblemError as failure:
            self._failure = self._failure or failure.error
            trouble = f"{place}, the step failed with {failure}"
            self._rows[index] = Row(self._nothing(trouble), 0, str(failure), [trouble])
            return None
        result = step.result
        if not self._vectors:
            result = replace(result, eigenvectors=(), left_eigenvectors=())
        troubles = [] if result.complete else [f"{place}, {' '.join(result._shortfall().split())}"]
        self._rows[index] = Row(result, step.values.size, None, troubles)
        return step

    def _link(self, before: Numbered, after: Numbered, follower: Follower) -> None:
        (earlier, a), (index, b) = before, after
        row = self._rows[index]
        row.links, doubt = follower.between(a, b)
        row.troubles += [doubt] if doubt else []
        row.ends, row.starts = loose_ends((earlier, index), a, b, row.links)

    def _sew(self, comm: MPI.Intracomm, tips: list[tuple[Numbered, Numbered]]) -> None:
        """Link the first step of each run to the last of the run before."""
        everyone = comm.allgather([first[0] for first, _ in tips])
        order = sorted((index, rank) for rank, indices in enumerate(everyone) for index in indices)
        successors = {index: following for (index, _), following in pairwise(order)}
        parcels: list[dict[int, Numbered]] = [{} for _ in range(comm.size)]
        for (index, _), last in tips:
            if index in successors:
                following, rank = successors[index]
                parcels[rank][following] = last
        arrived = {i: last for parcel in alltoall(comm, parcels) for i, last in parcel.items()}
        with on_every_rank(comm):
            for first, _ in tips:
                if first[0] in arrived:
                    before, after = self._posed(arrived[first[0]]), self._posed(first)
                    self._link(before, after, Follower(self._solver, self._wanted))

    def _posed(self, numbered: Numbered) -> Numbered:
        index, step = numbered
        return index, replace(step, problem=self._solver.family.required(step.parameter))

    def _nothing(self, reason: str) -> Result:
        """The result of a step that failed."""
        wanted, plane = self._wanted, (-math.inf, math.inf)
        region = wanted if isinstance(wanted, Region) else Disc(wanted.target, 1)
        if convention := self._solver.family.convention:
            region = placed(region, convention)
        box = ExaminedBox(plane, plane, "unresolved", reason, 0, None)
        empty = np.zeros(0, complex), np.zeros(0)
        return Result(
            *empty, (), (box,), Stats(0, 0, 0.0, 0.0), _region=region, _convention=convention
        )


def _portable(numbered: Numbered) -> Numbered:
    """Without the problem, which is large and cannot be sent."""
    index, step = numbered
    result = replace(step.result, eigenvectors=(), left_eigenvectors=())
    return index, replace(step, problem=None, result=result)  # type: ignore[arg-type]


def _runs(steps: int, ranks: int) -> list[tuple[int, np.ndarray]]:
    """Each run's rank and indices. Dealt back and forth, they cancel a steady rise in cost."""
    rounds = 1 if ranks == 1 else int(np.clip(steps // (ranks * SHORTEST_RUN), 1, MOST_RUNS))
    owners = [rank for turn in range(rounds) for rank in range(ranks)[:: -1 if turn % 2 else 1]]
    runs: list[tuple[int, np.ndarray]] = []
    for owner, indices in zip(owners, np.array_split(np.arange(steps), len(owners)), strict=True):
        if runs and runs[-1][0] == owner:
            indices = np.append(runs.pop()[1], indices)
        runs.append((owner, indices))
    return runs
