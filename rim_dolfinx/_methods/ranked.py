"""The one search for the first few eigenvalues in some order.

A method makes the first attempt, from one space where it can. If that has not reached the last
wanted value, discs about the target follow, each of which keeps what the one before has settled.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.recursion.holomorphy import SINGULAR_BOX
from rim_dolfinx._methods.requests import ExaminedBox, Extreme, Findings, Nearest, Ranked, Request
from rim_dolfinx._parallel.collective import out_of_time
from rim_dolfinx._regions import Box, DiscPart

# Each disc reaches between these many times as far as the last.
LEAST_GROWTH, MOST_GROWTH = 1.1, 4.0
# How often to try a smaller disc, after one that held something that cannot be settled.
RETRIES = 4


def search_ranked(
    job: Job, request: Nearest | Extreme, search: Callable[[Request], Findings]
) -> Findings:
    """The wanted eigenvalues in their order, given the method for a request or a region."""
    findings = search(request)
    if isinstance(request, Nearest) and findings.reach < math.inf:
        findings = _Discs(job, request, search).from_first(findings)
    elif isinstance(request, Extreme) or request.within:
        findings = _before_trouble(job, request, findings) or findings
    # The rank of a doubtful value is not known, and at an end it would pass for the answer.
    listed = [one for one in findings.found if one.good or isinstance(request, Nearest)]
    found, cut = request.chosen(listed, job.standard.tol)
    region, boxes = findings.region or request.covering(found), findings.boxes
    region = region.disc if isinstance(region, DiscPart) else region
    if findings.region is None:
        boxes = _clipped(boxes, region._bounds)
    if not findings.unresolved and (reason := job.excess(found)):
        boxes = [*boxes, ExaminedBox.of(region._bounds, "unresolved", reason)]
    if not findings.unresolved and cut == math.inf:
        boxes = [*boxes, request.too_few(found)]
    skipped = findings.skipped * (request.rank(0j) <= cut)
    return Findings(region, found, boxes, findings.evidence, skipped)


def _before_trouble(job: Job, request: Ranked, findings: Findings) -> Findings | None:
    """Without the trouble, if enough good values come before all of it."""
    # A doubtful value is in an unresolved box, however far its bound reaches towards a tie.
    good = [one for one in findings.found if one.good]
    cut = request.chosen(good, job.standard.tol)[1]
    if not all(cut < request.least_rank(Box(*box.re, *box.im)) for box in findings.unresolved):
        return None
    boxes = [box for box in findings.boxes if box.verdict != "unresolved"]
    return replace(findings, found=good, boxes=boxes)


def _clipped(strips: list[ExaminedBox], bounds: Box) -> list[ExaminedBox]:
    """The settled ones as far as they lie in the bounds, and the others whole."""
    boxes = []
    for strip in strips:
        if strip.verdict == "unresolved":
            boxes.append(strip)
        elif (box := Box(*strip.re, *strip.im)).touches(bounds):
            boxes.append(
                ExaminedBox.of(box.clipped(bounds), strip.verdict, strip.reason, strip.level)
            )
    return boxes


@dataclass
class _Discs:
    """Closes in on the disc that holds the wanted values, and nothing that cannot be settled.

    Attributes:
        settled: The reach out to which all is known.
        troubled: The least reach at which a disc was incomplete.
        retries: The discs that were tried because of that.
    """

    job: Job
    request: Nearest
    search: Callable[[Request], Findings]
    settled: float = 0.0
    troubled: float = math.inf
    retries: int = 0

    def from_first(self, findings: Findings) -> Findings:
        farthest, earlier = findings.farthest, replace(findings, found=[])
        while not (answer := self._answer(findings)):
            if out_of_time(self.job.function.comm) and findings.unresolved:
                return replace(findings, found=max(findings.found, earlier.found, key=len))
            if findings.unresolved:
                if findings.reach >= farthest or (reach := self._smaller(findings)) is None:
                    return findings
            elif self.request.is_covered(findings.reach):
                return findings
            elif findings.reach >= farthest:
                return self._exhausted(findings)
            else:
                reach = self._larger(findings, earlier)
            earlier, findings = (
                findings,
                replace(self.search(self.request.disc(reach)), reach=reach),
            )
        return answer

    def _answer(self, findings: Findings) -> Findings | None:
        """If enough good values lie in the disc, and before any trouble."""
        answer = _before_trouble(self.job, self.request, findings)
        return answer if answer and self._needed(answer) < findings.reach else None

    def _smaller(self, findings: Findings) -> float | None:
        """The next reach after trouble; None if a smaller disc would have it too."""
        clear = self._clear(findings)
        # Trouble at the target itself is unlikely to leave a smaller disc.
        self.retries += 1 if clear > 0 else 2
        if self.retries > RETRIES or self._needs_singularity(findings):
            return None
        # Beside a pseudospectrum, a smaller disc can at best confirm the values that were seen.
        if findings.pseudospectrum and not self._has_enough_good(findings):
            return None
        self.troubled, self.settled = findings.reach, max(self.settled, clear)
        if self.settled:
            return math.sqrt(self.settled * self.troubled)
        return findings.reach / MOST_GROWTH**self.retries

    def _larger(self, findings: Findings, earlier: Findings) -> float:
        """The next reach after a disc that held too few, if their number grows as it has."""
        self.settled = reach = findings.reach
        if reach >= self.troubled:  # with other shifts, the trouble has gone
            self.troubled, self.retries = math.inf, 0
        inner = [self.request.beyond(one.value) < reach / 2 for one in findings.found]
        half = sum(one.copies for one, near in zip(findings.found, inner, strict=True) if near)
        growth = MOST_GROWTH  # the spectrum has a gap here, or has ended
        if findings.copies > max(half, earlier.copies):
            exponent = 1 / min(max(math.log2(findings.copies / (half or 1 / 2)), 1 / 2), 2)
            growth = (self.request.count / findings.copies) ** exponent
            # The fewer there were, the less their number tells.
            growth = min(
                LEAST_GROWTH * growth * (1 + 1 / findings.copies), max(findings.copies, MOST_GROWTH)
            )
        self.retries += self.troubled < math.inf
        if self.retries > RETRIES:
            return self.troubled
        needed = self._needed(findings)
        reach = min(max(growth, LEAST_GROWTH) * reach, math.sqrt(reach * self.troubled))
        return max(reach, needed) if needed < self.troubled else reach

    def _exhausted(self, findings: Findings) -> Findings:
        count, radius = self.request.count, self.request.gap + findings.reach
        reason = f"fewer than {count} eigenvalues lie within {radius:.3g} of the target"
        return replace(findings, boxes=[*findings.boxes, ExaminedBox.everywhere(reason)])

    def _needed(self, findings: Findings) -> float:
        """The reach of the last wanted value; infinite if they are too few."""
        cut = self.request.chosen(findings.found, self.job.standard.tol)[1]
        return cut + abs(self.request.target) - self.request.gap

    def _has_enough_good(self, findings: Findings) -> bool:
        return sum(one.copies for one in findings.found if one.good) >= self.request.count

    def _clear(self, findings: Findings) -> float:
        """The reach within which nothing is unresolved."""
        boxes = (Box(*box.re, *box.im) for box in findings.unresolved)
        return min([findings.reach, *map(self._reach_of, boxes)])

    def _needs_singularity(self, findings: Findings) -> bool:
        """Whether every disc with enough values holds a pole or a cut, and so stays incomplete."""
        doubt, needed = 4 * SINGULAR_BOX * findings.reach, self._needed(findings)
        return any(self._reach_of(b) + min(doubt, 2 * b.size) < needed for b in findings.singular)

    def _reach_of(self, box: Box) -> float:
        return self.request.beyond(box.nearest(self.request.target))
