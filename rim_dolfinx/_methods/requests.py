"""What a method is asked for, and what it answers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rim_dolfinx._eigenpairs.definite import CLEARANCE
from rim_dolfinx._eigenpairs.standard import GOOD, Eigenvalue
from rim_dolfinx._regions import Box, Disc, DiscPart, Rectangle, Region
from rim_dolfinx._regions.shapes import LARGEST_COORDINATE
from rim_dolfinx._shifted.forecast import Forecast

ENDS = ("largest", "rightmost", "leftmost", "positive")


class Ranked(ABC):
    """The first so many eigenvalues in some order, and any that tie with the last.

    Attributes:
        within: The region that they are taken from, if not the whole plane.
        reach: How far those of a similar problem lay, if that is known.
        both_ends: Whether they may be at either end of the real axis.
        only_positive: Whether only those to the right of zero count.
        ties: The share of their `length` by which ranks may differ and tie, besides their doubts.
    """

    count: int
    within: Region | None
    reach: float = 0.0
    both_ends: bool = False
    only_positive: bool = False
    ties: float = 0.0

    @property
    @abstractmethod
    def anchor(self) -> float:
        """The point of the real axis, perhaps infinite, from which the order starts along it."""

    @property
    def needs_all_within(self) -> bool:
        """Whether the order gives no better plan than to search that whole region."""
        return True

    @abstractmethod
    def rank(self, z: complex) -> float:
        """What they are sorted by. It changes no faster than z does."""

    def least_rank(self, box: Box) -> float:
        return min(map(self.rank, box.corners.tolist())) if box.size < math.inf else -math.inf

    def length(self, z: complex) -> float:
        """What a difference in rank is compared with."""
        return abs(z)

    def chosen(self, found: list[Eigenvalue], tol: float) -> tuple[list[Eigenvalue], float]:
        """Those wanted, in order, and the rank of the cut; infinite if they are too few."""

        def moved(one: Eigenvalue) -> float:
            """The worst case of rounding in the entries can exceed a Jordan block's whole value."""
            most = math.inf if one.zero else GOOD * self.length(one.value)
            return min(one.radius + one.rounding, max(one.radius, most))

        def doubt(one: Eigenvalue) -> float:
            """Rounding in the entries must not break a tie."""
            return moved(one) + min(tol, self.ties) / 2 * self.length(one.value)

        if self.only_positive:
            found = [one for one in found if one.value.real > moved(one)]
        found, total = sorted(found, key=lambda one: self.rank(one.value)), 0
        for last in found:
            total += last.copies
            if total >= self.count:
                cut = self.rank(last.value) + doubt(last)
                return [one for one in found if self.rank(one.value) - doubt(one) <= cut], cut
        return found, math.inf

    def covering(self, found: list[Eigenvalue]) -> Region:
        """The region that a search along the real axis turns out to have covered."""
        parts = [one.value.real for one in found] or [0.0]
        return Rectangle(re=(min(parts), max(parts)), im=(0, 0))

    def too_few(self, found: list[Eigenvalue]) -> ExaminedBox:
        """What is said when there are no more than these."""
        have = sum(one.copies for one in found)
        reason = f"there are fewer than {self.count} such eigenvalues: {have} are finite"
        return ExaminedBox.everywhere(reason)


@dataclass(frozen=True)
class Nearest(Ranked):
    """By the distance from a target. A *reach* is how far a disc about it goes into `within`."""

    count: int
    target: complex
    reach: float = 0.0
    within: Region | None = None
    only_positive: bool = False
    ties = 1e-10

    @cached_property
    def gap(self) -> float:
        """The target's distance from `within`."""
        return float(self.within._distance(np.array(self.target))) if self.within else 0.0

    @property
    def origin(self) -> complex:
        """About where the first values can be."""
        return self.within._bounds.nearest(self.target) if self.within else complex(self.target)

    @property
    def needs_all_within(self) -> bool:
        return bool(self.within and self.gap >= self.within._bounds.size)

    def disc(self, reach: float) -> Region:
        disc = Disc(self.target, min(self.gap + reach, LARGEST_COORDINATE))
        return DiscPart(disc, self.within) if self.within else disc

    def beyond(self, z: Any) -> Any:
        """The reach at which a disc comes to each z."""
        return abs(z - self.target) - self.gap

    def is_covered(self, reach: float) -> bool:
        """Whether a disc leaves nothing of `within`."""
        return bool(self.within and self.beyond(self.within._outline()).max() < reach)

    def covering(self, found: list[Eigenvalue]) -> Region:
        radius = (1 + CLEARANCE) * abs((found[-1].value if found else 0) - self.target)
        return Disc(self.target, min(radius or self.reach or 1.0, LARGEST_COORDINATE))

    @property
    def anchor(self) -> float:
        return self.target.real

    def rank(self, z: complex) -> float:
        """The distance less the target's modulus, in a form that a huge target does not swallow."""
        total = abs(z - self.target) + abs(self.target)
        return (z / total * (z - 2 * self.target).conjugate()).real if total else 0.0

    def least_rank(self, box: Box) -> float:
        return self.rank(complex(box.nearest(self.target)))

    def length(self, z: complex) -> float:
        return min(abs(z - self.target), abs(z))


@dataclass(frozen=True)
class Extreme(Ranked):
    """From one of the `ENDS` of the spectrum, or of its part `within` a region."""

    count: int
    which: str
    within: Region | None = None

    @property
    def both_ends(self) -> bool:  # type: ignore[override]
        return self.which == "largest"

    @property
    def only_positive(self) -> bool:  # type: ignore[override]
        return self.which == "positive"

    @property
    def anchor(self) -> float:
        return {"leftmost": -math.inf, "positive": 0.0}.get(self.which, math.inf)

    def rank(self, z: complex) -> float:
        return {"largest": -abs(z), "rightmost": -z.real}.get(self.which, z.real)


type Request = Region | Nearest | Extreme


def expected_count(request: Request, forecast: Forecast) -> float:
    """About how many eigenvalues the answer has."""
    return count_in(request._bounds, forecast) if isinstance(request, Region) else request.count


def count_in(box: Box, forecast: Forecast) -> float:
    """About how many a box holds."""
    return forecast.count(float(box.distance(0j)), float(abs(box.corners).max()))


@dataclass(frozen=True)
class ExaminedBox:
    """A box of the search.

    Attributes:
        re: Its real range.
        im: Its imaginary range.
        verdict: "empty", "resolved", "split" or "unresolved".
        reason: Why it was split or left unresolved, in words.
        level: How many splits led to it.
        indicator: Its χ, from `locate`.
    """

    re: tuple[float, float]
    im: tuple[float, float]
    verdict: str
    reason: str
    level: int
    indicator: float | None

    @classmethod
    def of(
        cls, box: Box, verdict: str, reason: str = "", level: int = 0, chi: float | None = None
    ) -> ExaminedBox:
        heights = box.bottom + 0.0, box.top + 0.0  # no negative zero
        return cls((box.left, box.right), heights, verdict, reason, level, chi)

    @classmethod
    def everywhere(cls, reason: str) -> ExaminedBox:
        """For trouble that has no place."""
        return cls.of(Box.about(0j, math.inf), "unresolved", reason)

    def __str__(self) -> str:
        return f"{Box(*self.re, *self.im)}: {self.reason or self.verdict}"


@dataclass(frozen=True)
class Findings:
    """A method's answer.

    Attributes:
        region: What was searched; None for a stretch of the real axis, in a ranked request.
        found: The eigenvalues.
        boxes: They cover the region.
        evidence: Why nothing is missed; see `Result.evidence`.
        skipped: As in `Result`.
        reach: For `Nearest`, that out to which all are listed, if more may be needed.
        farthest: The largest reach that is worth trying; no larger, if this one is final.
        singular: The boxes that were given up for a pole or a branch cut.
        pseudospectrum: Whether any was given up for that.
    """

    region: Region | None
    found: list[Eigenvalue]
    boxes: list[ExaminedBox]
    evidence: str = "probes"
    skipped: float = 0.0
    reach: float = math.inf
    farthest: float = math.inf
    singular: tuple[Box, ...] = ()
    pseudospectrum: bool = False

    @property
    def copies(self) -> int:
        return sum(one.copies for one in self.found)

    @property
    def unresolved(self) -> list[ExaminedBox]:
        return [box for box in self.boxes if box.verdict == "unresolved"]
