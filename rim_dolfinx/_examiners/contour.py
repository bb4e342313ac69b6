"""The general examiner: eigenpairs from a block filtered by contour integrals."""

from dataclasses import replace

import numpy as np

from rim_dolfinx._examiners.boxwise import BoxwiseExaminer
from rim_dolfinx._examiners.candidates import Flaw
from rim_dolfinx._examiners.goal import SPARE_PROBES, ZOOM, Goal, wider
from rim_dolfinx._examiners.hankel import HankelView
from rim_dolfinx._examiners.moments import Moments, integrate
from rim_dolfinx._examiners.singular import SINGULAR_REASON, refuse_singular_problem
from rim_dolfinx._examiners.verdict import Found, Task, Verdict
from rim_dolfinx._regions import Box
from rim_dolfinx._shifted.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._shifted.workshop import Workshop

# A block solve is cheapest per column near this width.
WIDTH = 16
# Block rows of the Hankel matrices, and so the most eigenvalues that may share a vector. Few
# unknowns force eigenvalues to share, and make moments cheap.
DEPTH, DEPTH_IF_SMALL, SMALL = 4, 6, 16
# The circle's radius over the box's, at each attempt: another is tried if a point is singular.
RADII = 1.0618, 1.1513, 1.2421
# Where T′ varies by this factor around the circle, smaller circles see more.
STEEP = 1e2
# A crowded circle's eigenvalues are kept if their error bound is within this many times tol.
# Backward errors that are not this far below tol may leave eigenvalues off by more than tol.
SHARP = 1e2
# Sound moments give backward errors up to this in double precision.
PLAIN_ERROR = 1e-12
# Noise grows as a circle shrinks; after a zoom it must still leave this much room.
SPARE_HEADROOM = 10.0
# With less headroom than this, what crowds a circle is likely to be noise.
DROWNED = 1e-8


class ContourExaminer(BoxwiseExaminer):
    """Judges boxes of any problem, one at a time, the groups sharing the quadrature points."""

    def __init__(self, goal: Goal, workshop: Workshop) -> None:
        super().__init__(goal, workshop)
        (self._solver,) = workshop.solvers(1)
        self._depth = DEPTH if self._operator.rows.size > SMALL else DEPTH_IF_SMALL
        self._widest = goal.widest(self._operator, 2 * self._depth + 1)

    def _examine(self, task: Task) -> Verdict:
        goal = self._goal
        for ratio in RADII:
            try:
                moments = self._integrate(task, ratio)
                view = HankelView(goal, self._operator, moments)
            except (SingularShiftError, np.linalg.LinAlgError):
                continue
            except InexactSolveError as error:
                return Verdict(task, "unresolved", str(error))
            return self._judge(task, moments, view)
        with self._groups.apart():
            refuse_singular_problem(goal, self._solver)
        return goal.retreat(task, goal.halves(task.box), SINGULAR_REASON, False, [])

    def _integrate(self, task: Task, ratio: float) -> Moments:
        goal, box = self._goal, task.box
        center, width = goal.center(box), max(task.width, WIDTH)
        circle = center, ratio * float(np.abs(box.corners - center).max())
        probes = self._groups.own.random(width, goal.key(box, width), goal.on_axis(box))
        careful = self._careful(task)
        return integrate(
            self._groups, self._operator, self._solver, circle, 2 * self._depth, probes, careful
        )

    def _careful(self, task: Task) -> bool:
        return task.strikes > 0 or self._goal.tiny

    def _can_sharpen(self, task: Task, found: list[Found]) -> bool:
        """Whether these pairs only just meet tol, and extended precision is yet to be tried."""
        if self._careful(task) or self._operator.coefficients.degree is None:
            return False
        return any(one.errors.max() > max(self._goal.tol / SHARP, PLAIN_ERROR) for one in found)

    def _judge(self, task: Task, moments: Moments, view: HankelView) -> Verdict:
        goal, box, candidates = self._goal, task.box, view.candidates
        if view.complete and not candidates.flawed(box):
            found = candidates.harvest(box)
            sharp = SHARP * goal.tol * moments.radius
            if found is not None and not (view.crowded and any(f.radius > sharp for f in found)):
                if self._can_sharpen(task, found):
                    return Verdict.split(replace(task, strikes=1), [box], "the moments are noisy")
                return Verdict.settled(task, found)

        if view.headroom > SPARE_HEADROOM * ZOOM and (closer := goal.closer(box)):
            return Verdict.split(task, [closer], "the region needs a smaller box")

        # A tight cluster that outnumbers the probes also looks ill-conditioned.
        cluster = max(candidates.flawed(box), key=lambda one: one.copies, default=None)
        if cluster and cluster.copies > view.probes - SPARE_PROBES and not view.crowded:
            width = wider(view.probes, cluster.copies, self._widest)
            if width > view.probes:
                return Verdict.split(replace(task, width=width), [box], cluster.complaint)
            reason = f"{cluster.complaint}: {goal.why_no_wider(self._widest)}"
            return Verdict(task, "unresolved", reason, candidates.salvage(box))

        flawed = candidates.flawed(box)
        reason = "the circle holds more eigenvalues than its moments resolve"
        if not view.crowded:
            reason = flawed[0].complaint if flawed else "rounding could hide an eigenvalue here"
        verdict = goal.retreat(task, goal.halves(box), reason, _curable(box, moments, view), [])
        if verdict.kind == "unresolved":
            return replace(verdict, found=candidates.salvage(box))
        return verdict


def _curable(box: Box, moments: Moments, view: HankelView) -> bool:
    """Whether smaller circles would see more: fewer poles, a flatter T, or no blurred neighbour."""
    flawed = view.candidates.flawed(box)
    beside = [one.flaw is Flaw.BLURRED and box.distance(one.value) > 0 for one in flawed]
    crowded = view.crowded and view.headroom > DROWNED
    steep = moments.slopes.max() > STEEP * moments.slopes.min()
    return bool(crowded or steep or (flawed and all(beside)))
