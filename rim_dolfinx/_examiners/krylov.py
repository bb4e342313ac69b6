"""The fast examiner: one factorization and one Krylov space serve every point of a contour."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rim_dolfinx._examiners.arnoldi import KrylovSpace, ShiftInvert
from rim_dolfinx._examiners.candidates import Candidate, Flaw
from rim_dolfinx._examiners.carving import carve, pieces
from rim_dolfinx._examiners.goal import Goal, wider
from rim_dolfinx._examiners.ritz import ROUNDING_SHARE, RitzView
from rim_dolfinx._examiners.schedule import Schedule
from rim_dolfinx._examiners.shifts import choose_shift
from rim_dolfinx._examiners.singular import SINGULAR_REASON, refuse_singular_problem
from rim_dolfinx._examiners.verdict import Found, Task, Verdict
from rim_dolfinx._regions import Box
from rim_dolfinx._shifted.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._shifted.workshop import Workshop

# Probes: enough to count a triple eigenvalue. Wider blocks solve faster per column but need more.
WIDTH = 6
# Shifts to try in a box where rounding is in the way.
ATTEMPTS = 3
# A shift this near an eigenvalue, relative to the box, costs the other eigenvalues their digits.
GRAZING = 1e-6
# A cluster that fills a wider block than this gets a box of its own, where few steps suffice.
WIDEST_SHARED_BLOCK = 24
# That box's size, relative to the gap around the cluster.
ISOLATION = 1e-3
# Its edges keep this many of the cluster's shadows away, so that its neighbours can be settled.
SHADOWS_OF_ROOM = 10.0
# The blocks that a space in such a box holds.
ISOLATED_BLOCKS = 5
# Boxes per group in a round: enough to even out the load, few enough to stop early.
BOXES_PER_GROUP = 8


class KrylovExaminer:
    """Judges boxes of a polynomial problem, each group of ranks with its own shifts."""

    def __init__(self, goal: Goal, workshop: Workshop) -> None:
        self._goal, self._groups = goal, workshop.groups
        (self._solver,) = workshop.solvers(1)
        self._widest = goal.widest(self._solver.operator, ISOLATED_BLOCKS)
        self.batch = 1 if self._groups.count == 1 else BOXES_PER_GROUP * self._groups.count

    def examine(self, tasks: list[Task]) -> list[Verdict]:
        groups = self._groups
        largest_first = sorted(tasks, key=lambda task: -task.box.size)
        with groups.apart():
            own = [v for task in groups.share(largest_first) for v in self._examine(task)]
        return own if groups.count == 1 else self._exchange(own)

    def _examine(self, task: Task) -> list[Verdict]:
        """Try shifts until one settles the box, or shows how to split it."""
        goal, box = self._goal, task.box
        avoid, view = np.zeros(int(self._solver.operator.skip_zero), complex), None
        for attempt in range(ATTEMPTS):
            shift = choose_shift(goal, box, avoid, attempt)
            try:
                view = None  # release the last basis first
                view, found = self._grow(task, shift, attempt)
            except (SingularShiftError, np.linalg.LinAlgError):
                avoid = np.append(avoid, shift)
                continue
            except InexactSolveError as error:
                return [Verdict(task, "unresolved", str(error))]
            if found is not None and (attempt or not _grazes(view, box)):
                return [Verdict.settled(task, found)]
            if found is None and not _troubled(view, box):
                break
            avoid = np.append(view.values, avoid)
        if view is not None:
            return self._divide(task, view)
        refuse_singular_problem(goal, self._solver)
        return [goal.retreat(task, goal.halves(box), SINGULAR_REASON, False, [])]

    def _grow(
        self, task: Task, shift: complex, attempt: int
    ) -> tuple[RitzView, list[Found] | None]:
        """Grow a space at the shift until it settles the box, or more steps will not help."""
        goal, box, tol = self._goal, task.box, self._goal.tol
        reach = float(np.abs(box.corners - shift).max())
        operator = ShiftInvert(self._solver, shift, reach, careful=attempt + task.strikes > 0)
        schedule = Schedule.of(operator)
        width = max(task.width, WIDTH)
        space, size = None, 0
        while True:
            if space is None or schedule.capacity(width) > space.capacity:
                view = space = None  # release the last basis first
                space = KrylovSpace(operator, schedule.capacity(width), goal.key(box, attempt))
            if width > space.width:
                space.widen(width)
                size = schedule.first_test(space)
            space.grow(size)
            view = RitzView(goal, space, box, tol)
            if view.certifies(box):
                if (found := view.candidates.harvest(box)) is not None:
                    return view, found
                view.refresh()
                # A backward error is above tol: converge as far as rounding allows.
                tol, size = 0.0, schedule.one_more(space) if tol else 0
            elif cluster := _saturated(view, box):
                width = wider(width, cluster.copies, self._widest)
                if width > WIDEST_SHARED_BLOCK and _own_box(task, view, cluster):
                    return view, None
                if width > space.width:
                    continue
            elif not _stalled(view, box):
                whole = box.hull(box.mirrored()) if operator.real else box
                size = schedule.next_test(space, view.count(whole), view.waiting(whole))
            if size <= space.size or not space.frontier:
                return view, None

    def _divide(self, task: Task, view: RitzView) -> list[Verdict]:
        """Keep the part of the box that the space settles, and split the rest."""
        goal, box = self._goal, task.box
        if cluster := _saturated(view, box):
            return [self._isolate(task, view, cluster)]
        found = None
        while found is None and (core := carve(box, view.center, view.certifies)):
            found = view.candidates.harvest(core)
            view.refresh()
        troubled, flawed = _troubled(view, box), view.candidates.flawed(box)
        reason = "the box holds more than one Krylov space resolves"
        if troubled:
            reason = flawed[0].complaint if flawed else "rounding could hide an eigenvalue here"
        if core is None:
            boxes = goal.halves(box)
        elif troubled:
            boxes = box.without(core)
        else:
            growth = Schedule.of(view.space.operator).headroom(view.space)
            boxes = [piece for rest in box.without(core) for piece in pieces(rest, core, growth)]
        verdict = goal.retreat(task, boxes, reason, core is not None and not troubled, [])
        if verdict.kind == "unresolved":
            return [replace(verdict, found=view.candidates.salvage(box))]
        if core is None or found is None:
            return [verdict]
        return [verdict, Verdict.settled(task.child(core), found)]

    def _isolate(self, task: Task, view: RitzView, cluster: Candidate) -> Verdict:
        """Give a cluster that fills the block a box of its own, or give it up if it has one."""
        cell = _own_box(task, view, cluster)
        if cell is None:
            reason = f"{cluster.complaint}: {self._goal.why_no_wider(self._widest)}"
            return Verdict(task, "unresolved", reason, view.candidates.salvage(task.box))
        verdict = Verdict.split(task, task.box.without(cell), cluster.complaint)
        width = wider(view.probes, cluster.copies, self._widest)
        verdict.children.append(replace(task.child(cell), width=width))
        return verdict

    def _exchange(self, own: list[Verdict]) -> list[Verdict]:
        """Tell all ranks each group's verdicts, and share out the eigenvectors' rows."""
        groups = self._groups
        vectors = iter([one.vectors for verdict in own for one in verdict.found])
        bare = [replace(v, found=[replace(one, vectors=None) for one in v.found]) for v in own]
        verdicts = groups.collect(bare)
        if self._goal.vectors:
            places = [
                [(v.found, i) for v in some for i in range(len(v.found))] for some in verdicts
            ]
            for turn in range(max(map(len, places))):
                for slots, block in zip(places, groups.gather(next(vectors, None)), strict=True):
                    if block is not None:
                        found, index = slots[turn]
                        found[index] = replace(found[index], vectors=block)
        return [verdict for some in verdicts for verdict in some]


def _saturated(view: RitzView, box: Box) -> Candidate | None:
    """The largest cluster in the box that may have more copies than the block shows."""
    clusters = [one for one in view.candidates.flawed(box) if one.flaw is Flaw.SATURATED]
    return max(clusters, key=lambda one: one.copies, default=None)


def _own_box(task: Task, view: RitzView, cluster: Candidate) -> Box | None:
    """A box about the cluster that is small beside its neighbours, unless this one is that."""
    box = task.box
    gaps = np.abs(view.values - cluster.value)
    gap = gaps[gaps > cluster.shadow + ISOLATION * box.size].min(initial=np.inf)
    reach = max(ISOLATION * gap, SHADOWS_OF_ROOM * cluster.shadow)
    if task.width or reach > box.size / SHADOWS_OF_ROOM:
        return None
    return Box.about(complex(box.nearest(cluster.value)), reach).clipped(box)


def _grazes(view: RitzView, box: Box) -> bool:
    return bool(np.any(np.abs(view.values - view.center) < GRAZING * box.size))


def _stalled(view: RitzView, box: Box) -> bool:
    """Whether all in the box has converged, and rounding is what stands in the way."""
    if view.waiting(box):
        return False
    if any(one.flaw is not Flaw.SATURATED for one in view.candidates.flawed(box)):
        return True
    unsolved, rounded = view.bounds(box)
    return not (rounded < ROUNDING_SHARE or unsolved > rounded)


def _troubled(view: RitzView, box: Box) -> bool:
    """Whether rounding, and not the number of eigenvalues, keeps the box unsettled."""
    if flawed := view.candidates.flawed(box):
        return any(one.flaw is not Flaw.SATURATED for one in flawed)
    probe = Box.about(complex(box.nearest(view.center)), 0.0) if view.waiting(box) else box
    return not view.bounds(probe)[1] < ROUNDING_SHARE
