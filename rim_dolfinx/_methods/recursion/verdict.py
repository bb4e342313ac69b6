"""What the search asks of an examiner, and what it gets back."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Literal, Protocol

from rim_dolfinx._eigenpairs.standard import Eigenvalue, Standard
from rim_dolfinx._methods.exchange import exchanged
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.recursion.domain import Domain
from rim_dolfinx._methods.recursion.limits import Limits
from rim_dolfinx._parallel.groups import Groups
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._regions import Box
from rim_dolfinx._shifted.solvers import Solvers

type Kind = Literal["empty", "resolved", "split", "unresolved"]


@dataclass(frozen=True)
class Search:
    """What holds for every box of a search."""

    domain: Domain
    standard: Standard
    limits: Limits
    seed: int
    solvers: Solvers | None = None

    @classmethod
    def of(
        cls,
        job: Job,
        standard: Standard,
        domain: Domain,
        rows: Rows,
        blocks: int,
        solvers: Solvers | None = None,
    ) -> Search:
        """For an examiner that holds so many blocks with these rows."""
        megabytes = solvers.megabytes if solvers else math.inf
        limits = Limits.of(rows, blocks, job.max_eigenvalues, megabytes)
        return cls(domain, standard, limits, job.seed, solvers)


@dataclass(frozen=True)
class Task:
    """A box to examine.

    Attributes:
        level: How many splits led to it.
        failures: How many of those were for a trouble that smaller boxes may not cure.
        width: The block width that a multiple eigenvalue nearby has called for.
        singular: Whether it is part of a box in which T is not holomorphic.
        unfitted: How many of the boxes above it had no rational fit, although T is holomorphic.
    """

    box: Box
    level: int = 0
    failures: int = 0
    width: int = 0
    singular: bool = False
    unfitted: int = 0

    def child(self, box: Box) -> Task:
        return replace(self, box=box, level=self.level + 1)


@dataclass(frozen=True)
class Verdict:
    """The judgement on one box.

    Attributes:
        found: Eigenvalues in the box and in its margin; of a split box, only to fall back on.
        children: The boxes still to be examined in its place.
        stopped: Whether the search ended before it came to this box.
        pseudospectrum: Whether it was given up for a stretch of pseudospectrum.
        singular: Whether it was given up for a pole or a branch cut.
    """

    task: Task
    kind: Kind
    reason: str = ""
    found: list[Eigenvalue] = field(default_factory=list)
    children: list[Task] = field(default_factory=list)
    indicator: float | None = None
    stopped: bool = False
    pseudospectrum: bool = False
    singular: bool = False

    @classmethod
    def settled(cls, task: Task, found: list[Eigenvalue]) -> Verdict:
        """The box holds these eigenvalues and no others."""
        inside = any(task.box.distance(one.value) <= one.radius for one in found)
        return cls(task, "resolved" if inside else "empty", found=found)

    @classmethod
    def at_singularity(cls, task: Task, reason: str) -> Verdict:
        return cls(task, "unresolved", reason, singular=True)

    @classmethod
    def split(cls, task: Task, boxes: list[Box], reason: str = "") -> Verdict:
        return cls(task, "split", reason, children=[task.child(box) for box in boxes])


def shared(groups: Groups, own: list[Verdict]) -> list[Verdict]:
    """Every group's verdicts, with the eigenvectors' rows shared out among all ranks."""
    if groups.count == 1:
        return own
    values = chain(*exchanged(groups, [one for verdict in own for one in verdict.found]))
    outlines = groups.collect([(replace(v, found=[]), len(v.found)) for v in own])
    return [replace(v, found=list(islice(values, count))) for v, count in chain(*outlines)]


class Examiner(Protocol):
    """Judges boxes. Collective, with the same verdicts on every rank."""

    @property
    def batch(self) -> int:
        """How many boxes it likes to be given at once."""

    def examine(self, tasks: list[Task]) -> list[Verdict]:
        """A verdict on each box, and on any part of one that it settled on the way."""
