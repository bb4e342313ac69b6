"""What a method is asked for, and what it answers."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rim_dolfinx._eigenpairs.standard import GOOD, Eigenvalue
from rim_dolfinx._regions import Box, Region


@dataclass(frozen=True)
class Nearest:
    """So many eigenvalues, nearest a target.

    Attributes:
        reach: How far those of a similar problem lay, if that is known.
    """

    count: int
    target: complex
    reach: float = 0.0

    def chosen(self, found: list[Eigenvalue], tol: float) -> tuple[list[Eigenvalue], float]:
        """The nearest and their ties, and the distance of the cut; infinite if they are too few."""

        def distance(one: Eigenvalue) -> float:
            return abs(one.value - self.target)

        def doubt(one: Eigenvalue) -> float:
            """Rounding in the entries must not break a tie."""
            return min(one.radius + one.rounding, max(one.radius, GOOD * distance(one)))

        found, total = sorted(found, key=distance), 0
        for last in found:
            total += last.copies
            if total >= self.count:
                cut = distance(last) * (1 + min(tol, 1e-10)) + doubt(last)
                return [one for one in found if distance(one) - doubt(one) <= cut], cut
        return found, math.inf


type Request = Region | Nearest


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

    def __str__(self) -> str:
        return f"{Box(*self.re, *self.im)}: {self.reason or self.verdict}"


@dataclass(frozen=True)
class Findings:
    """A method's answer.

    Attributes:
        region: What was searched.
        found: The eigenvalues that were asked for, in their order.
        boxes: They cover the region.
        evidence: Why nothing is missed; see `Result.evidence`.
    """

    region: Region
    found: list[Eigenvalue]
    boxes: list[ExaminedBox]
    evidence: str = "probes"
