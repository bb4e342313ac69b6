"""The contour path for a T that is only a function. Its samples must show where it is singular."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rim_dolfinx._backends.factor import SingularShiftError
from rim_dolfinx._eigenpairs.standard import GOOD, SLACK
from rim_dolfinx._methods.recursion.contour.examiner import WIDTH, ContourExaminer, hankel_depth
from rim_dolfinx._methods.recursion.contour.hankel import Poles, WitnessTest
from rim_dolfinx._methods.recursion.contour.moments import Sample, integrate, solved
from rim_dolfinx._methods.recursion.contour.rules import NODES, Rule
from rim_dolfinx._methods.recursion.domain import key, margin
from rim_dolfinx._methods.recursion.holomorphy import SINGULAR_BOX, SMOOTH
from rim_dolfinx._methods.recursion.rational import aaa_poles, rounding_scale
from rim_dolfinx._methods.recursion.singular import SINGULAR_PROBLEM
from rim_dolfinx._methods.recursion.verdict import Search, Task, Verdict
from rim_dolfinx._regions import Box
from rim_dolfinx._shifted.coefficients import DIFFERENCE_STEP
from rim_dolfinx._shifted.sampled import SampledOperator


class SampledExaminer(ContourExaminer):
    """Integrates on the box's own boundary, and adds points until T obeys Cauchy's formula."""

    def __init__(self, search: Search, operator: SampledOperator) -> None:
        super().__init__(search, can_refine=False)
        self._operator, self._solved_any = operator, False

    def _test(self, task: Task, attempt: int, precise: bool) -> tuple[WitnessTest, bool] | Verdict:
        search, operator, box = self._search, self._operator, task.box
        width, count = max(task.width, WIDTH), 2 * hankel_depth(operator.rows.size)
        probes = operator.rows.random(width, key(search.seed, box, width), real=False)
        # A contour of its own for each width, so that no point is asked for twice.
        pad = margin(box) * width / WIDTH + (30.0 ** max(attempt - 2, 0) - 1) * box.size
        rule = Rule.hugging(search.domain.patch(box).padded(pad), False, np.zeros(0), attempt)
        samples: dict[complex, Sample] = {}
        sketches: dict[complex, np.ndarray] = {}
        while True:
            with operator.teams.apart():
                for z in operator.teams.share(rule.points.tolist()):
                    if z not in samples:
                        with operator.factored(z) as solver:
                            sketches[z] = operator.sketch(solver.operator)
                            samples[z] = solved(solver, probes, 0, 0.0, np.zeros(1), left=True)
            self._solved_any = True
            known = {z: row for some in operator.teams.collect(sketches) for z, row in some.items()}
            rows, points = (
                np.array([known[z] for z in rule.points.tolist()]),
                rule.scaled(rule.points),
            )
            sizes = rounding_scale(points, rows, abs(rule.center) / rule.radius).max()
            weights = rule.weights(count)
            defect = np.abs(weights.T @ rows).max() / np.abs(weights).sum(axis=0).max()
            if defect <= SLACK * SMOOTH * sizes:
                break
            poles = aaa_poles(points, rows / sizes, strict=False)
            assert poles is not None
            poles = rule.center + rule.radius * poles
            outside = poles[rule.patch.distance(poles) > 0]
            if len(rule.nodes) > 2.5 * NODES or 2 * len(outside) < len(poles):
                return self._singularity_verdict(task, rule.witness)
            rule = rule.extended(outside, NODES // 4)

        right, *others = (
            Poles(operator.rows, m)
            for m in integrate(operator.teams, rule, count, samples.__getitem__)
        )
        right.left = others[0] if others else None
        # The sketch of T′, from neighbouring points.
        gaps = np.abs(points[:, None] - points)
        neighbours = np.where(gaps > 1 / NODES, gaps, np.inf).argmin(axis=1)
        slopes = np.abs(rows - rows[neighbours]).max(axis=1) / np.abs(points - points[neighbours])
        test = WitnessTest(operator, search.standard, right, rule.patch, slopes.max())
        return test, bool(slopes.max() > SLACK * slopes.min())

    def _singularity_verdict(self, task: Task, z: complex) -> Verdict:
        """T breaks Cauchy's formula around the box: it is singular, or only varies too fast."""
        box, domain, operator = task.box, self._search.domain, self._operator
        step = DIFFERENCE_STEP * max(box.size, DIFFERENCE_STEP * abs(z))
        stencil = (z + step * 1j ** np.arange(4)).tolist()
        east, north, west, south = operator.map(lambda z: operator.sketch(operator.at(z)), stencil)
        along, across = east - west, (north - south) / 1j
        rounding = SMOOTH * np.abs(east).max()
        if np.abs(along - across).max() > GOOD / SLACK * np.abs(along).max() + rounding:
            reason = f"T(z) is not holomorphic: it breaks the Cauchy–Riemann equations at {z:.6g}"
            return Verdict(task, "unresolved", reason)
        reason = "T(z) is not holomorphic here: it has a pole or a branch cut"
        bend = np.abs(east + west - north - south).max() / step
        oscillates = bend * box.size > NODES * np.abs(along).max() and task.level < NODES
        if box.size <= SINGULAR_BOX * domain.start.size and not (oscillates and not task.singular):
            return Verdict(task, "unresolved", reason)
        return Verdict.split(
            replace(
                task, singular=not oscillates and box.size < 4 * SINGULAR_BOX * domain.start.size
            ),
            domain.halves(box),
            reason,
        )

    def _diagnose(self, task: Task, attempt: int) -> bool:
        box: Box = task.box
        if attempt < 2 or 30.0 ** (attempt - 1) * box.size < abs(box.center) / SLACK:
            return True
        if not self._solved_any and box == self._search.domain.start:
            raise ValueError(SINGULAR_PROBLEM) from SingularShiftError()
        return False
