"""Judges boxes by the contour path, one at a time, the groups sharing the quadrature points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import count

import numpy as np

from rim_dolfinx._backends.factor import SingularShiftError
from rim_dolfinx._eigenpairs.bounds import SMALL
from rim_dolfinx._eigenpairs.grouping import Trouble
from rim_dolfinx._eigenpairs.probes import SPARE_PROBES
from rim_dolfinx._methods.recursion import recovery
from rim_dolfinx._methods.recursion.contour.hankel import ModelTest
from rim_dolfinx._methods.recursion.singular import SINGULAR_REASON
from rim_dolfinx._methods.recursion.verdict import Search, Task, Verdict
from rim_dolfinx._shifted.matrix_function import EPSILON

# A block solve is cheapest per column near this width.
WIDTH = 16
# From this attempt on, a contour keeps far away from a box in which T seems singular.
ENLARGED = 3


def hankel_depth(unknowns: int) -> int:
    """Block rows of the Hankel matrices, and so the most eigenvalues that may share a vector.

    Few unknowns force eigenvalues to share, and make moments cheap.
    """
    return 4 if unknowns > WIDTH else 6


class ContourExaminer(ABC):
    """Integrates, and then settles the box, widens the block, refines or splits."""

    batch = 1

    def __init__(self, search: Search, can_refine: bool) -> None:
        self._search, self._can_refine = search, can_refine

    def examine(self, tasks: list[Task]) -> list[Verdict]:
        return [verdict for task in tasks for verdict in recovery.or_given_up(self._examine, task)]

    @abstractmethod
    def _test(
        self, task: Task, attempt: int, precise: bool
    ) -> tuple[ModelTest, bool] | list[Verdict]:
        """The poles around a box and whether T varies widely there, or why no contour can be drawn.

        Each attempt has other points, and from `ENLARGED` on a far larger contour.
        """

    @abstractmethod
    def _diagnose(self, task: Task, attempt: int) -> bool:
        """After T was singular at a point: raise if the problem is at fault; else, go on?"""

    def _examine(self, task: Task) -> list[Verdict]:
        search, patch = self._search, self._search.domain.patch(task.box)
        precise, best = self._can_refine and task.failures > 0, None
        attempts = count()
        attempt = next(attempts)
        while True:
            try:
                outcome = self._test(task, attempt, precise)
            except (SingularShiftError, np.linalg.LinAlgError):
                if self._diagnose(task, attempt):
                    attempt = next(attempts)
                    continue
                boxes = search.domain.halves(task.box)
                return [
                    best
                    or recovery.split_or_give_up(search, task, boxes, SINGULAR_REASON, False, None)
                ]
            if isinstance(outcome, list):
                return [best] if best else outcome
            test, varies_widely = outcome
            # With less headroom, what crowds a contour is likely to be noise.
            least = np.sqrt(EPSILON) if test.poles.full else 1
            # A smaller box would not get a smaller contour, if this one had to be enlarged.
            crowded = bool(test.poles.crowded and test.headroom > least and attempt < ENLARGED)
            found = recovery.settled(test, patch)
            if self._can_refine and not precise and test.candidates.have_one_sided_zero():
                found = None
            if found is not None:
                if test.candidates.are_sharp(patch):
                    return [Verdict.settled(task, found)]
                best = None if crowded else Verdict.settled(task, found)
            in_trouble = test.candidates.in_trouble(patch)
            if (
                precise
                or not self._can_refine
                or crowded
                or any(c.trouble is Trouble.SATURATED for c in in_trouble)
            ):
                if (
                    precise
                    and not best
                    and (found := recovery.settled_by_polishing(search, test, patch))
                ):
                    best = Verdict.settled(task, found)
                return [best] if best else self._divide(task, test, crowded, varies_widely)
            precise = True

    def _divide(
        self, task: Task, test: ModelTest, crowded: bool, varies_widely: bool
    ) -> list[Verdict]:
        search, box, candidates = self._search, task.box, test.candidates
        in_trouble = candidates.in_trouble(search.domain.patch(box))
        # A tight cluster that outnumbers the probes also looks ill-conditioned.
        cluster = max(in_trouble, key=lambda one: one.copies, default=None)
        if cluster and (crowded or cluster.copies <= test.poles.probes - SPARE_PROBES):
            cluster = None
        if (
            cluster
            and cluster.trouble is not Trouble.SATURATED
            and cluster.spread > SMALL * box.size
        ):
            cluster = None
        isolated = not crowded and recovery.isolate(search, task, test)
        if cluster and not (isolated and recovery.is_too_distant(candidates, cluster)):
            if (width := recovery.next_width(search, candidates, cluster)) > test.poles.probes:
                return [Verdict.split(replace(task, width=width), [box], cluster.complaint)]
            if cluster.trouble is Trouble.SATURATED and not isolated:
                return [recovery.given_up(search, task, search.limits.complaint(cluster), test)]
        if isolated:
            return isolated
        reason = "the contour holds more eigenvalues than its moments resolve"
        if not crowded:
            reason = in_trouble[0].complaint if in_trouble else recovery.ROUNDING_REASON
        boxes = search.domain.halves(box)
        return [
            recovery.split_or_give_up(search, task, boxes, reason, crowded or varies_widely, test)
        ]
