"""What follows when an examiner cannot settle a box.

The examiner has by then tried other shifts or contours, with refined solves. In order:

1. If only some eigenvalues lack digits, polish each with a factorization of its own.
2. Isolate each cluster in trouble in a small box, and settle the rest with the evidence in hand.
3. Halve the box. If halving brings no rational fit, hand it to the contour path.
4. Give it up once the trouble has survived `MOST_FAILURES` halvings, or at once if widespread.

A stretch of pseudospectrum is no better in any smaller box: it is mapped or split off, once.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from typing import Protocol

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError
from rim_dolfinx._eigenpairs.candidates import Candidates
from rim_dolfinx._eigenpairs.grouping import Candidate, Trouble
from rim_dolfinx._eigenpairs.probes import SAFETY
from rim_dolfinx._eigenpairs.standard import Eigenvalue
from rim_dolfinx._methods.recursion.domain import SMALLEST_BOX, margin
from rim_dolfinx._methods.recursion.verdict import Examiner, Search, Task, Verdict
from rim_dolfinx._parallel.collective import OutOfTimeError
from rim_dolfinx._regions import Box, Patch
from rim_dolfinx._shifted.matrix_function import ROUNDING
from rim_dolfinx._shifted.operator import Operator

# Trouble that survives this many halvings belongs to the problem, not to the box.
MOST_FAILURES = 4
# After this many boxes were split in vain, the trouble is not worth tracing.
WIDESPREAD = 6
# A cluster's own box reaches this share of the way to its neighbours, so a few steps settle it.
ISOLATION = 1e-3
# The edges of that box keep this many times the cluster's reach away from it.
ROOM = 10.0

NEEDS_OWN_BOX = Trouble.SATURATED, Trouble.DISTANT, Trouble.CROWDED_KERNEL
ROUNDING_REASON = "rounding could hide an eigenvalue here"


class Evidence(Protocol):
    """What one space or one circle has shown."""

    candidates: Candidates

    def covers(self, patch: Patch) -> bool:
        """Whether the candidates are all the eigenvalues in the patch."""


@dataclass
class Failures:
    """What one call has given up, in all the regions that it has searched.

    Attributes:
        count: The boxes that were split in vain.
        pseudospectrum: Whether one of them held a stretch of that.
        about_target: Whether the regions are discs about one. A smaller disc is then the better
            way round a pseudospectrum.
    """

    count: int = 0
    pseudospectrum: bool = False
    about_target: bool = False

    def note(self, verdicts: list[Verdict]) -> None:
        in_vain = [v for v in verdicts if v.kind == "unresolved" and v.task.failures]
        self.count += sum(verdict.task.failures > 1 for verdict in in_vain)
        self.pseudospectrum |= any(verdict.pseudospectrum for verdict in in_vain)

    @property
    def widespread(self) -> bool:
        return (self.pseudospectrum and self.about_target) or self.count >= WIDESPREAD


class Recovering:
    """An examiner under steps 3 and 4, with the one to which it hands boxes that have no fit."""

    def __init__(
        self, failures: Failures, examiner: Examiner, contour: Examiner | None = None
    ) -> None:
        self._examiner, self._contour, self.batch = examiner, contour or examiner, examiner.batch
        self._failures = failures

    def examine(self, tasks: list[Task]) -> list[Verdict]:
        if self._failures.widespread:
            tasks = [replace(task, failures=MOST_FAILURES) for task in tasks]
        verdicts = self._examiner.examine([t for t in tasks if t.unfitted < MOST_FAILURES])
        if unfitted := [task for task in tasks if task.unfitted >= MOST_FAILURES]:
            verdicts += self._contour.examine(unfitted)
        self._failures.note(verdicts)
        return verdicts


def or_given_up(examine: Callable[[Task], list[Verdict]], task: Task) -> list[Verdict]:
    """No smaller box helps once every back end has failed, or the time is up."""
    try:
        return examine(task)
    except (InexactSolveError, OutOfTimeError) as error:
        return [Verdict(task, "unresolved", str(error))]


def settled(evidence: Evidence, patch: Patch) -> list[Eigenvalue] | None:
    """Every eigenvalue of the patch, if the evidence shows them all and each is good."""
    candidates = evidence.candidates
    if candidates.in_trouble(patch) or not evidence.covers(patch):
        return None
    found = candidates.eigenvalues(patch)
    return None if candidates.in_trouble(patch) else found


def settled_by_polishing(
    search: Search, evidence: Evidence, patch: Patch
) -> list[Eigenvalue] | None:
    """Like `settled`, where the evidence has every eigenvalue but not the digits of some."""
    candidates = evidence.candidates
    if not (
        search.solvers and isinstance(candidates.operator, Operator) and evidence.covers(patch)
    ):
        return None
    # Memory that is short for a second factor is no reason to lose the rest.
    with suppress(MemoryError, OutOfTimeError), search.solvers.spare(candidates.operator) as solver:
        if candidates.polish(patch, solver):
            return settled(evidence, patch)
    return None


def split_or_give_up(
    search: Search,
    task: Task,
    boxes: list[Box],
    reason: str,
    curable: bool,
    evidence: Evidence | None,
) -> Verdict:
    """Split a box into these, or give it up with what it yielded."""
    failures = task.failures + (0 if curable else max(1, len(boxes) // 2))
    box = task.box
    patch = search.domain.patch(box)
    if evidence and evidence.candidates.meets_pseudospectrum(patch):
        # Beside one that was mapped, each smaller box sees less of it.
        failures = task.failures + 1 if task.failures else MOST_FAILURES
    least = max(
        SMALLEST_BOX * abs(box.center), np.finfo(float).tiny ** 0.25 * search.domain.start.size
    )
    if failures > MOST_FAILURES or box.size < least:
        return given_up(search, task, reason, evidence)
    verdict = Verdict.split(replace(task, failures=failures), boxes, reason)
    return _with_fallback(search, task, verdict, evidence) if evidence else verdict


def _with_fallback(search: Search, task: Task, split: Verdict, evidence: Evidence) -> Verdict:
    """Smaller boxes may each see less of an ill-conditioned cluster than the first that met it."""
    failing = [child.box for child in split.children if child.failures]
    if task.failures or not failing:
        return split
    around = task.child(reduce(Box.hull, failing))
    return replace(split, found=given_up(search, around, split.reason, evidence).found)


def given_up(search: Search, task: Task, reason: str, evidence: Evidence | None) -> Verdict:
    """An unresolved box, with every value that was seen in it, outside a pseudospectrum."""
    if evidence is None:
        return Verdict(task, "unresolved", reason)
    candidates, patch = evidence.candidates, search.domain.patch(task.box)
    found = candidates.eigenvalues(patch, troubled_too=True)
    return Verdict(
        task, "unresolved", reason, found, pseudospectrum=candidates.meets_pseudospectrum(patch)
    )


def isolate(search: Search, task: Task, evidence: Evidence) -> list[Verdict] | None:
    """Give each cluster in trouble a box of its own, and settle around it with this evidence.

    Returns:
        None if there is none that is small beside the box.
    """
    domain, candidates = search.domain, evidence.candidates
    verdicts, children, reasons, pending = [], [], [], [task.box]
    while pending:
        box = pending.pop()
        if not domain.wants(box):
            continue
        patch = domain.patch(box)
        if (found := settled(evidence, patch)) is not None:
            verdicts.append(Verdict.settled(task.child(box), found))
            continue
        cluster = max(candidates.in_trouble(patch), key=lambda one: one.reach, default=None)
        if cluster is None or (reach := isolating_radius(task, candidates, cluster)) is None:
            if box == task.box:
                return None
            children.append(replace(task.child(box), failures=task.failures + bool(cluster)))
            continue
        cell = Box.about(complex(box.nearest(cluster.value)), reach).clipped(box)
        pending += box.without(cell)
        reasons.append(cluster.complaint)
        inside = _inside(search, task.child(cell), evidence, cluster)
        verdicts += [inside] if isinstance(inside, Verdict) else []
        children += [inside] if isinstance(inside, Task) else []
    split = Verdict(task, "split", reasons[0] if reasons else "", children=children)
    return [_with_fallback(search, task, split, evidence), *verdicts]


def isolating_radius(task: Task, candidates: Candidates, cluster: Candidate) -> float | None:
    """How far the cluster's own box would reach; None if the present one is not much larger."""
    box, gaps = task.box, np.abs(candidates.model.values - cluster.value)
    gap = gaps[gaps > ROOM * cluster.reach + ISOLATION * box.size].min(initial=np.inf)
    if is_too_distant(candidates, cluster):
        gap = min(gap, box.size)
    elif task.width and cluster.trouble is Trouble.SATURATED:
        return None
    reach = max(ISOLATION * gap, ROOM * cluster.reach, ROOM * margin(box))
    return reach if reach < box.size / ROOM else None


def next_width(search: Search, candidates: Candidates, cluster: Candidate) -> int:
    """The width of the next block for a saturated cluster; no wider, if it is hopeless."""
    model = candidates.model
    return search.limits.wider(model.probes, cluster.copies, model.multiplicity(cluster.members))


def _inside(search: Search, task: Task, evidence: Evidence, cluster: Candidate) -> Task | Verdict:
    """What becomes of a cluster's own box."""
    candidates = evidence.candidates
    if is_too_distant(candidates, cluster):
        return replace(task, width=0)
    if cluster.trouble is Trouble.SATURATED:
        if (width := next_width(search, candidates, cluster)) > candidates.model.probes:
            return replace(task, width=width)
        return given_up(search, task, search.limits.complaint(cluster), evidence)
    if task.failures + 2 > MOST_FAILURES:
        return given_up(search, task, cluster.complaint, evidence)
    return replace(task, failures=task.failures + 2)


def is_too_distant(candidates: Candidates, cluster: Candidate) -> bool:
    """Whether the cluster holds distinct values, which a nearer shift would sharpen."""
    if cluster.trouble is Trouble.SATURATED:
        if candidates.operator.skip_zero and abs(cluster.value) <= cluster.error:
            return False  # a kernel that was measured to be small, whose Jordan blocks scatter
        candidates.refine([cluster])
        found = cluster.found or []
        # Even an exact kernel is scattered by the arithmetic of the space.
        length = min(
            abs(candidates.model.center - cluster.value), candidates.operator.natural_scale
        )
        noise = SAFETY * ROUNDING * length
        return any(abs(one.value - found[0].value) > one.rounding + noise for one in found)
    return cluster.trouble in NEEDS_OWN_BOX
