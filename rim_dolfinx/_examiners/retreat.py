"""What to do with a box that could not be settled: fence off the trouble, halve it, or give up."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from rim_dolfinx._eigenpairs.candidates import Candidate, Candidates, Flaw
from rim_dolfinx._eigenpairs.standard import Eigenvalue
from rim_dolfinx._examiners.territory import SMALLEST_BOX, margin
from rim_dolfinx._examiners.verdict import Brief, Task, Verdict
from rim_dolfinx._regions import Box, Patch
from rim_dolfinx._shifted.operator import Operator

# Trouble that survives this many halvings belongs to the problem, not to the box.
MOST_FAILURES = 4
# A fence reaches this share of the way to a cluster's neighbours, so a few steps settle its inside.
ISOLATION = 1e-3
# A fence keeps this many times the cluster's own reach away from it.
ROOM = 10.0

NEEDS_OWN_BOX = Flaw.SATURATED, Flaw.DISTANT, Flaw.CROWDED_KERNEL
ROUNDING_REASON = "rounding could hide an eigenvalue here"


class Evidence(Protocol):
    """What one space or one circle has shown."""

    candidates: Candidates

    def covers(self, patch: Patch) -> bool:
        """Whether the candidates are all the eigenvalues in the patch."""


def settled(evidence: Evidence, patch: Patch) -> list[Eigenvalue] | None:
    """Every eigenvalue of the patch, if the evidence shows them all and each is good."""
    candidates = evidence.candidates
    if candidates.flawed(patch) or not evidence.covers(patch):
        return None
    found = candidates.harvest(patch)
    return None if candidates.flawed(patch) else found


def settled_by_polishing(brief: Brief, evidence: Evidence, patch: Patch) -> list[Eigenvalue] | None:
    """Like `settled`, where the evidence has every eigenvalue but not the digits of some."""
    candidates = evidence.candidates
    if not (
        brief.workshop and isinstance(candidates.operator, Operator) and evidence.covers(patch)
    ):
        return None
    # Memory that is short for a second factor is no reason to lose the rest.
    with suppress(MemoryError), brief.workshop.spare_solver(candidates.operator) as solver:
        if candidates.polish(patch, solver):
            return settled(evidence, patch)
    return None


def retreat(
    brief: Brief,
    task: Task,
    boxes: list[Box],
    reason: str,
    curable: bool,
    evidence: Evidence | None,
) -> Verdict:
    """Split a box into these, or give it up with what it yielded."""
    failures = task.failures + (0 if curable else max(1, len(boxes) // 2))
    box = task.box
    least = max(
        SMALLEST_BOX * abs(box.center), np.finfo(float).tiny ** 0.25 * brief.territory.start.size
    )
    if failures > MOST_FAILURES or box.size < least:
        return given_up(brief, task, reason, evidence)
    verdict = Verdict.split(replace(task, failures=failures), boxes, reason)
    if evidence and failures and not task.failures:
        # Smaller boxes may each see less of an ill-conditioned cluster than this one.
        return replace(verdict, found=given_up(brief, task, reason, evidence).found)
    return verdict


def given_up(brief: Brief, task: Task, reason: str, evidence: Evidence | None) -> Verdict:
    """An unresolved box, with every value that was seen in it."""
    patch = brief.territory.patch(task.box)
    found = evidence.candidates.harvest(patch, flawed_too=True) if evidence else []
    return Verdict(task, "unresolved", reason, found)


def fence_off(brief: Brief, task: Task, evidence: Evidence) -> list[Verdict] | None:
    """Give each flawed cluster a box of its own, and settle around it with the evidence in hand.

    Returns:
        None if there is no flawed cluster that is small beside the box.
    """
    territory, candidates = brief.territory, evidence.candidates
    verdicts, children, reasons, pending = [], [], [], [task.box]
    while pending:
        box = pending.pop()
        if not territory.wants(box):
            continue
        patch = territory.patch(box)
        if (found := settled(evidence, patch)) is not None:
            verdicts.append(Verdict.settled(task.child(box), found))
            continue
        cluster = max(candidates.flawed(patch), key=lambda one: one.reach, default=None)
        if cluster is None or (reach := fence(task, candidates, cluster)) is None:
            if box == task.box:
                return None
            children.append(replace(task.child(box), failures=task.failures + bool(cluster)))
            continue
        cell = Box.about(complex(box.nearest(cluster.value)), reach).clipped(box)
        pending += box.without(cell)
        reasons.append(cluster.complaint)
        inside = _inside(brief, task.child(cell), evidence, cluster)
        verdicts += [inside] if isinstance(inside, Verdict) else []
        children += [inside] if isinstance(inside, Task) else []
    return [Verdict(task, "split", reasons[0], children=children), *verdicts]


def fence(task: Task, candidates: Candidates, cluster: Candidate) -> float | None:
    """How far a fence about the cluster would reach; None if the box is not much larger."""
    box, gaps = task.box, np.abs(candidates.model.values - cluster.value)
    gap = gaps[gaps > ROOM * cluster.reach + ISOLATION * box.size].min(initial=np.inf)
    if is_too_distant(candidates, cluster):
        gap = min(gap, box.size)
    elif task.width and cluster.flaw is Flaw.SATURATED:
        return None
    reach = max(ISOLATION * gap, ROOM * cluster.reach, ROOM * margin(box))
    return reach if reach < box.size / ROOM else None


def next_width(brief: Brief, candidates: Candidates, cluster: Candidate) -> int:
    """The width of the next block for a saturated cluster; no wider, if it is hopeless."""
    model = candidates.model
    return brief.budget.wider(model.probes, cluster.copies, model.multiplicity(cluster.members))


def _inside(brief: Brief, task: Task, evidence: Evidence, cluster: Candidate) -> Task | Verdict:
    """What becomes of the box inside a fence."""
    candidates = evidence.candidates
    if is_too_distant(candidates, cluster):
        return replace(task, width=0)
    if cluster.flaw is Flaw.SATURATED:
        if (width := next_width(brief, candidates, cluster)) > candidates.model.probes:
            return replace(task, width=width)
        return given_up(brief, task, brief.budget.complaint(cluster), evidence)
    if task.failures + 2 > MOST_FAILURES:
        return given_up(brief, task, cluster.complaint, evidence)
    return replace(task, failures=task.failures + 2)


def is_too_distant(candidates: Candidates, cluster: Candidate) -> bool:
    """Whether the cluster is a blur of distinct values, which a nearer shift would sharpen."""
    if cluster.flaw is Flaw.SATURATED:
        candidates.refine([cluster])
        return len(cluster.found or []) > 1
    return cluster.flaw in NEEDS_OWN_BOX
