"""What the search asks of an examiner, and what it gets back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

import numpy as np

from rim_dolfinx._regions import Box

type Kind = Literal["empty", "resolved", "split", "unresolved"]


@dataclass(frozen=True)
class Task:
    """A box to examine.

    Attributes:
        level: How many splits led to it.
        strikes: How many of those were for a trouble that smaller boxes may not cure.
        width: The block width that a multiple eigenvalue nearby has called for.
    """

    box: Box
    level: int = 0
    strikes: int = 0
    width: int = 0

    def child(self, box: Box) -> Task:
        return replace(self, box=box, level=self.level + 1)


@dataclass(frozen=True)
class Found:
    """An eigenvalue with all its copies. Of a real problem's conjugate pair, the upper one.

    Attributes:
        errors: The backward error of each copy.
        radius: How far the true eigenvalue may be.
        vectors: This rank's rows of the eigenvectors, a column per copy.
    """

    value: complex
    errors: np.ndarray
    radius: float
    vectors: np.ndarray | None = None

    @property
    def copies(self) -> int:
        return len(self.errors)


@dataclass(frozen=True)
class Verdict:
    """The judgement on one box.

    Attributes:
        found: Eigenvalues in the box and in its margin.
        children: The boxes still to be examined in its place.
    """

    task: Task
    kind: Kind
    reason: str = ""
    found: list[Found] = field(default_factory=list)
    children: list[Task] = field(default_factory=list)
    indicator: float | None = None

    @classmethod
    def settled(cls, task: Task, found: list[Found]) -> Verdict:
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
