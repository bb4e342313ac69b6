"""From the boxes' overlapping reports to one list of eigenvalues."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._eigenpairs.clusters import HIGHEST_ORDER, components
from rim_dolfinx._eigenpairs.standard import Eigenvalue, Standard
from rim_dolfinx._methods.recursion.domain import Domain, margin
from rim_dolfinx._methods.recursion.verdict import Task, Verdict
from rim_dolfinx._regions import Box

type Report = tuple[int, Eigenvalue]
"""The number of a verdict, and a value that it lists."""


def merge(
    domain: Domain, standard: Standard, verdicts: list[Verdict], hermitian: bool = False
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
            if lost := _unaccounted(dropped, verdicts[best], kept):
                reason = f"a chain of close eigenvalues near {lost[0]:.6g} crosses the box's edge"
                disputed.append(Verdict(verdicts[number].task, "unresolved", reason))

    found = [one for _, one in chosen]
    found += _lost_by_splitting(verdicts, found, standard.tol)
    if domain.folded:
        found += [one.conjugate() for one in found if _has_partner(one, verdicts)]
    found += _doubtful(domain, verdicts, found)
    found = [one for one in found if standard.admits(one, hermitian)]
    if stray := next((one for one in found if not standard.is_placed(one)), None):
        reason = f"the region is too small: the eigenvalue beside it is known to {stray.radius:.0e}"
        disputed.append(Verdict(Task(domain.start), "unresolved", reason))
    return sorted(found, key=lambda one: (one.value.real, one.value.imag)), disputed


def _lost_by_splitting(
    verdicts: list[Verdict], found: list[Eigenvalue], tol: float
) -> list[Eigenvalue]:
    """The sound values of boxes that were split, where the pieces were given up without them."""
    unresolved = [verdict.task.box for verdict in verdicts if verdict.kind == "unresolved"]
    lost: list[Eigenvalue] = []
    for verdict in verdicts:
        if verdict.kind == "split":
            lost += [
                one
                for one in verdict.found
                if one.good
                and one.errors.max() <= tol
                and any(box.distance(one.value) == 0 for box in unresolved)
                and all(abs(one.value - k.value) > one.bound + k.bound for k in found + lost)
            ]
    return lost


def _has_partner(one: Eigenvalue, verdicts: list[Verdict]) -> bool:
    """Whether its conjugate is another eigenvalue. Beside the axis, only a settled box can tell."""
    if not 0 < abs(one.value.imag) <= one.radius:
        return bool(one.value.imag)
    unresolved = (verdict.task.box for verdict in verdicts if verdict.kind == "unresolved")
    return all(box.distance(complex(one.value.real)) > 0 for box in unresolved)


def _doubtful(domain: Domain, verdicts: list[Verdict], good: list[Eigenvalue]) -> list[Eigenvalue]:
    """The values that no box could make good, each listed once at most.

    Only one box's values are known to be distinct, so those whose bounds overlap all come from the
    box that saw most. That may be one that was split, since its pieces can each see less.
    """
    unresolved = [verdict.task.box for verdict in verdicts if verdict.kind == "unresolved"]
    lists = [
        _unexplained(domain, verdict, good, unresolved)
        for verdict in verdicts
        if not all(one.good for one in verdict.found)
        and any(map(verdict.task.box.touches, unresolved))
    ]
    kept: list[Eigenvalue] = []
    for own in sorted(filter(None, lists), key=_merit, reverse=True):
        values, bounds = np.array([one.value for one in kept]), np.array([o.bound for o in kept])
        kept += [one for one in own if np.all(np.abs(one.value - values) > one.bound + bounds)]
    return kept


def _unexplained(
    domain: Domain, verdict: Verdict, good: list[Eigenvalue], unresolved: list[Box]
) -> list[Eigenvalue]:
    """Its doubtful values, in it or in any such box, less those that may be good ones elsewhere.

    A bound that reaches no unresolved box can only hold an eigenvalue that is listed already.
    """
    box = verdict.task.box
    own = [
        one
        for one in verdict.found
        if not one.good
        and any(b.distance(one.value) <= margin(b) for b in [box, *unresolved])
        and any(b.distance(one.value) <= margin(b) + one.bound for b in unresolved)
    ]
    known = [one for one in verdict.found if one.good]
    if domain.folded:
        # Off the axis, a value that may be real is not known to have a partner.
        paired = domain.on_axis(box)
        own += [o.conjugate() for o in own if o.value.imag > (0 if paired else o.bound)]
        known += [one.conjugate() for one in known if one.value.imag]
    for one in good:
        twins = [twin for twin in own if abs(twin.value - one.value) <= twin.bound + one.bound]
        if twins:
            seen = sum(k.copies for k in known if abs(k.value - one.value) <= _overlap(k, one))
            twins.sort(key=lambda twin: abs(twin.value - one.value))
            twins = twins[: max(one.copies - seen, 0)]
            own = [other for other in own if not any(other is twin for twin in twins)]
    return own


def _unaccounted(
    dropped: list[Eigenvalue], verdict: Verdict, kept: list[Eigenvalue]
) -> list[complex]:
    """Those for which another box does not answer: it settled the place, or has a twin."""
    box, settled = verdict.task.box, verdict.kind != "unresolved"

    def is_twin(one: Eigenvalue, twin: Eigenvalue) -> bool:
        # A wide bound in that box must not swallow what is certainly outside it.
        apart = box.distance(one.value) - one.bound > margin(box) and not box.distance(twin.value)
        return abs(one.value - twin.value) <= _overlap(one, twin) and (twin.is_ring or not apart)

    return [
        one.value
        for one in dropped
        if not (settled and box.distance(one.value) + one.radius <= margin(box))
        and not any(is_twin(one, twin) for twin in kept)
    ]


def _overlap(one: Eigenvalue, other: Eigenvalue) -> float:
    """How far apart two reports of the same eigenvalues can be.

    A Jordan block's bound covers its ring, which another box may list value by value. But those
    are as sensitive to rounding as the ring is wide, and a sharp neighbour is none of them. Nor is
    another ring, whose mean is sharp.
    """
    means = one.radius + other.radius
    for ring, member in (one, other), (other, one):
        if ring.is_ring and not member.is_ring and member.copies < ring.copies:
            return means + min(ring.bound, HIGHEST_ORDER * member.rounding)
    return means


def _merit(found: list[Eigenvalue]) -> tuple[int, float]:
    return sum(one.copies for one in found), -max(one.radius for one in found)


def _linked(reports: list[Report]) -> list[list[Report]]:
    """Group the reports that different boxes may have made of the same eigenvalues."""
    if len({number for number, _ in reports}) < 2:
        return [[report] for report in reports]
    from scipy.spatial import KDTree

    values = np.array([one.value for _, one in reports], dtype=complex)
    boxes = np.array([number for number, _ in reports])
    radii = 2 * np.array([one.bound for _, one in reports])
    points = np.column_stack([values.real, values.imag])
    pairs = [
        (i, j)
        for i, near in enumerate(KDTree(points).query_ball_point(points, 2 * radii, p=np.inf))
        for j in near
        if i == j
        or (
            boxes[i] != boxes[j]
            and abs(values[i] - values[j]) <= 2 * _overlap(reports[i][1], reports[j][1])
        )
    ]
    graph = csr_array((np.ones(len(pairs)), tuple(np.transpose(pairs))))
    return [[reports[i] for i in group] for group in components(graph)]
