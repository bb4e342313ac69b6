"""From the boxes' overlapping reports to one list of eigenvalues."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from rim_dolfinx._examiners.goal import MARGIN, Goal
from rim_dolfinx._examiners.verdict import Found, Task, Verdict

# Reports may be one eigenvalue within this many error bounds, or this share of their boxes'
# margins. Linking too much is safe: a report is dropped only if the chosen box accounts for it.
LINKED_BOUNDS, LINKED_MARGIN = 10.0, 0.1
# Within this share of the region's size, an uncertain eigenvalue counts as on its boundary.
BOUNDARY = 0.1


def merge(goal: Goal, verdicts: list[Verdict]) -> tuple[list[Found], list[Verdict]]:
    """The eigenvalues of the region, each once, and the boxes whose reports do not fit together.

    Near a line between boxes both sides report. Each such cluster is taken whole from the box
    that saw most of it.
    """
    reports = [(number, one) for number, verdict in enumerate(verdicts) for one in verdict.found]
    chosen: list[Found] = []
    disputed: list[Verdict] = []
    for linked in _linked(reports, np.array([verdict.task.box.size for verdict in verdicts])):
        by_box = defaultdict(list)
        for number, one in linked:
            by_box[number].append(one)
        best = max(by_box, key=lambda number: _merit(by_box[number]))
        kept = by_box.pop(best)
        chosen += kept
        for number, dropped in by_box.items():
            if lost := [one.value for one in dropped if not _covered(one, verdicts[best], kept)]:
                reason = f"a chain of close eigenvalues near {lost[0]:.6g} crosses the box's edge"
                disputed.append(Verdict(verdicts[number].task, "unresolved", reason))
    if goal.folded:
        chosen += [_conjugate(one) for one in chosen if one.value.imag]
    distances = goal.region._distance(np.array([one.value for one in chosen], dtype=complex))
    inside = [one for one, gap in zip(chosen, distances, strict=True) if gap <= one.radius]
    return sorted(inside, key=lambda one: (one.value.real, one.value.imag)), disputed


def unplaced(goal: Goal, found: list[Found]) -> list[Verdict]:
    """A verdict of doubt, if a value well outside the region was kept for its wide error bound."""
    values = np.array([one.value for one in found], dtype=complex)
    allowance = np.maximum(BOUNDARY * goal.region._bounds.size, goal.tol * goal.scale(values))
    outside = np.flatnonzero(goal.region._distance(values) > allowance)
    if not outside.size:
        return []
    one = found[outside[0]]
    reason = f"the region is too small: rounding moves the eigenvalue beside it {one.radius:.0e}"
    return [Verdict(Task(goal.start), "unresolved", reason)]


def _covered(one: Found, verdict: Verdict, kept: list[Found]) -> bool:
    """Whether another box accounts for this eigenvalue: it settled the place, or has a twin."""
    box = verdict.task.box
    if verdict.kind != "unresolved" and box.distance(one.value) + one.radius <= MARGIN * box.size:
        return True
    return any(abs(one.value - twin.value) <= one.radius + twin.radius for twin in kept)


def _merit(found: list[Found]) -> tuple[int, float]:
    return sum(one.copies for one in found), -max(one.radius for one in found)


def _conjugate(one: Found) -> Found:
    vectors = None if one.vectors is None else one.vectors.conj()
    return replace(one, value=one.value.conjugate(), vectors=vectors)


def _linked(reports: list[tuple[int, Found]], sizes: np.ndarray) -> list[list[tuple[int, Found]]]:
    """Group the reports that different boxes may have made of the same eigenvalues."""
    if len({number for number, _ in reports}) < 2:
        return [[report] for report in reports]
    points = np.array([(one.value.real, one.value.imag) for _, one in reports])
    boxes = np.array([number for number, _ in reports])
    blur = LINKED_BOUNDS * np.array([one.radius for _, one in reports])
    overlap = LINKED_MARGIN * MARGIN * sizes[boxes]
    neighbours = KDTree(points).query_ball_point(points, blur + overlap)
    pairs = [
        (i, j)
        for i, near in enumerate(neighbours)
        for j in near
        if i == j
        or (boxes[i] != boxes[j] and math.dist(points[i], points[j]) <= blur[i] + overlap[j])
    ]
    graph = coo_array((np.ones(len(pairs)), tuple(np.transpose(pairs))))
    groups = defaultdict(list)
    for label, report in zip(connected_components(graph, directed=False)[1], reports, strict=True):
        groups[label].append(report)
    return list(groups.values())
