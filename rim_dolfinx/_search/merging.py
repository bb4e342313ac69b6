"""From the boxes' overlapping reports to one list of eigenvalues."""

from collections import defaultdict

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rim_dolfinx._eigenpairs.standard import Eigenvalue, Standard
from rim_dolfinx._examiners.territory import Territory, margin
from rim_dolfinx._examiners.verdict import Task, Verdict

type Report = tuple[int, Eigenvalue]
"""The number of a verdict, and a value that it lists."""


def merge(
    territory: Territory, standard: Standard, verdicts: list[Verdict], hermitian: bool = False
) -> tuple[list[Eigenvalue], list[Verdict]]:
    """The eigenvalues of the region, each once, and the boxes whose reports do not fit together.

    Near a line between boxes both sides report. Each such cluster is taken whole from the box
    that saw most of it.
    """
    reports = [(n, one) for n, v in enumerate(verdicts) if v.kind != "split" for one in v.found]
    chosen: list[Report] = []
    disputed: list[Verdict] = []
    for linked in _linked([report for report in reports if report[1].good]):
        by_box = defaultdict(list)
        for number, one in linked:
            by_box[number].append(one)
        best = max(by_box, key=lambda number: _merit(by_box[number]))
        kept = by_box.pop(best)
        chosen += [(best, one) for one in kept]
        for number, dropped in by_box.items():
            if lost := [one.value for one in dropped if not _covered(one, verdicts[best], kept)]:
                reason = f"a chain of close eigenvalues near {lost[0]:.6g} crosses the box's edge"
                disputed.append(Verdict(verdicts[number].task, "unresolved", reason))
    for number, one in sorted((r for r in reports if not r[1].good), key=lambda r: r[1].radius):
        if _is_news(one, verdicts[number], [other for box, other in chosen if box != number]):
            chosen.append((number, one))

    found = [one for _, one in chosen]
    if territory.folded:
        found += [one.conjugate() for one in found if one.value.imag]
    unresolved = [verdict.task.box for verdict in verdicts if verdict.kind == "unresolved"]
    for verdict in verdicts:
        if (
            verdict.kind == "split"
            and verdict.found
            and any(map(verdict.task.box.touches, unresolved))
        ):
            found = _with_most_doubtful(found, verdict, territory.folded)
    found = [one for one in found if standard.admits(one, hermitian)]
    if stray := next((one for one in found if not standard.is_placed(one)), None):
        reason = f"the region is too small: the eigenvalue beside it is known to {stray.radius:.0e}"
        disputed.append(Verdict(Task(territory.start), "unresolved", reason))
    return sorted(found, key=lambda one: (one.value.real, one.value.imag)), disputed


def _with_most_doubtful(found: list[Eigenvalue], parent: Verdict, folded: bool) -> list[Eigenvalue]:
    """A split box's own list in place of its pieces', if they are no better and it is longer."""
    box = parent.task.box

    def is_inside(one: Eigenvalue) -> bool:
        value = complex(one.value.real, abs(one.value.imag)) if folded else one.value
        return bool(box.distance(value) <= margin(box))

    own = [one for one in parent.found if is_inside(one)]
    own += [one.conjugate() for one in own if folded and one.value.imag]
    pieces = [one for one in found if is_inside(one)]
    sharp = [one for one in pieces if one.good]
    for one in sharp:
        twins = [twin for twin in own if abs(twin.value - one.value) <= twin.bound + one.bound]
        for twin in sorted(twins, key=lambda twin: abs(twin.value - one.value))[: one.copies]:
            own = [other for other in own if other is not twin]
    own = [one for one in own if not one.good]
    if sum(one.copies for one in own + sharp) <= sum(one.copies for one in pieces):
        return found
    return [one for one in found if not is_inside(one)] + sharp + own


def _is_news(one: Eigenvalue, verdict: Verdict, elsewhere: list[Eigenvalue]) -> bool:
    """Whether a doubtful value lies in its own box, and is not what another box lists better."""
    box = verdict.task.box
    if verdict.kind != "unresolved" or box.distance(one.value) > margin(box):
        return False
    siblings = [abs(one.value - other.value) for other in verdict.found if other is not one]
    reach = min(one.radius, min(siblings, default=np.inf) / 2)
    return all(abs(one.value - other.value) > reach for other in elsewhere)


def _covered(one: Eigenvalue, verdict: Verdict, kept: list[Eigenvalue]) -> bool:
    """Whether another box accounts for this eigenvalue: it settled the place, or has a twin."""
    box = verdict.task.box
    if verdict.kind != "unresolved" and box.distance(one.value) + one.radius <= margin(box):
        return True
    return any(abs(one.value - twin.value) <= one.bound + twin.bound for twin in kept)


def _merit(found: list[Eigenvalue]) -> tuple[int, float]:
    return sum(one.copies for one in found), -max(one.radius for one in found)


def _linked(reports: list[Report]) -> list[list[Report]]:
    """Group the reports that different boxes may have made of the same eigenvalues."""
    if len({number for number, _ in reports}) < 2:
        return [[report] for report in reports]
    from scipy.spatial import KDTree

    values = np.array([one.value for _, one in reports], dtype=complex)
    boxes = np.array([number for number, _ in reports])
    blur = 2 * np.array([one.bound for _, one in reports])
    points = np.column_stack([values.real, values.imag])
    pairs = [
        (i, j)
        for i, near in enumerate(KDTree(points).query_ball_point(points, 2 * blur, p=np.inf))
        for j in near
        if i == j or (boxes[i] != boxes[j] and abs(values[i] - values[j]) <= blur[i] + blur[j])
    ]
    graph = coo_array((np.ones(len(pairs)), tuple(np.transpose(pairs))))
    groups = defaultdict(list)
    for label, report in zip(connected_components(graph, directed=False)[1], reports, strict=True):
        groups[label].append(report)
    return list(groups.values())
