"""What the search asks of an examiner, and what it gets back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

from rim_dolfinx._eigenpairs.standard import Eigenvalue, Standard
from rim_dolfinx._examiners.budget import Budget
from rim_dolfinx._examiners.territory import Territory
from rim_dolfinx._regions import Box
from rim_dolfinx._shifted.workshop import Workshop

type Kind = Literal["empty", "resolved", "split", "unresolved"]


@dataclass(frozen=True)
class Brief:
    """What holds for every box of a search."""

    territory: Territory
    standard: Standard
    budget: Budget
    seed: int
    workshop: Workshop | None = None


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
    """

    task: Task
    kind: Kind
    reason: str = ""
    found: list[Eigenvalue] = field(default_factory=list)
    children: list[Task] = field(default_factory=list)
    indicator: float | None = None

    @classmethod
    def settled(cls, task: Task, found: list[Eigenvalue]) -> Verdict:
        """The box holds these eigenvalues and no others."""
        inside = any(task.box.distance(one.value) <= one.radius for one in found)
        return cls(task, "resolved" if inside else "empty", found=found)

    @classmethod
    def split(cls, task: Task, boxes: list[Box], reason: str = "") -> Verdict:
        return cls(task, "split", reason, children=[task.child(box) for box in boxes])


class Examiner(Protocol):
    """Judges boxes. Collective, with the same verdicts on every rank."""

    @property
    def batch(self) -> int:
        """How many boxes it likes to be given at once."""

    def examine(self, tasks: list[Task]) -> list[Verdict]:
        """A verdict on each box, and on any part of one that it settled on the way."""
