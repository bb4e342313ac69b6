"""The contour path for a T that is only a function. Its samples must show where it is singular.

A pole of T is none of T⁻¹, so a contour may enclose it. It only makes T′ large, and so the
residues of the eigenvalues beside it small. One contour thus settles all but a small box about it.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from rim_dolfinx._backends.factor import SingularShiftError
from rim_dolfinx._eigenpairs.standard import SLACK
from rim_dolfinx._methods.recursion import recovery
from rim_dolfinx._methods.recursion.contour.examiner import WIDTH, ContourExaminer, hankel_depth
from rim_dolfinx._methods.recursion.contour.hankel import ModelTest, Poles
from rim_dolfinx._methods.recursion.contour.moments import Sample, integrate, solved
from rim_dolfinx._methods.recursion.contour.rules import NODES, Rule
from rim_dolfinx._methods.recursion.contour.sketches import (
    MOST_POLES,
    CauchyTest,
    Pole,
    Sketch,
    breaks_cauchy_riemann,
    jump_on_boundary,
    jumps_near,
    varies_fast,
)
from rim_dolfinx._methods.recursion.domain import key, margin
from rim_dolfinx._methods.recursion.holomorphy import (
    NEAR_MISS,
    POLE_OR_CUT,
    around_cut,
    around_poles,
    extent,
    halved_or_given_up,
    least_neighbourhood,
    neighbourhood_reach,
    pole_dominates,
    resolution,
)
from rim_dolfinx._methods.recursion.singular import SINGULAR_PROBLEM
from rim_dolfinx._methods.recursion.verdict import Search, Task, Verdict
from rim_dolfinx._regions import Box
from rim_dolfinx._shifted.sampled import SampledOperator

NOT_HOLOMORPHIC = f"T(z) {POLE_OR_CUT}"


class Samples:
    """T's sketches and solves in one box, each made once. Collective."""

    def __init__(self, operator: SampledOperator, probes: np.ndarray) -> None:
        self._operator, self._probes = operator, probes
        self._sketches: dict[complex, np.ndarray] = {}
        self.solves: dict[complex, Sample] = {}

    def solve(self, points: np.ndarray) -> None:
        """Factor at this rank's share of the points, which gives their sketches too."""
        operator, own = self._operator, {}
        with operator.teams.apart():
            for z in operator.teams.share(points.tolist()):
                if z not in self.solves:
                    with operator.factored(z) as solver:
                        own[z] = operator.sketch(solver.operator)
                        self.solves[z] = solved(
                            solver, self._probes, 0, 0.0, np.zeros(1), left=True
                        )
        for some in operator.teams.collect(own):
            self._sketches.update(some)

    def sketch(self, points: np.ndarray) -> np.ndarray:
        operator = self._operator
        if new := [z for z in points.tolist() if z not in self._sketches]:
            rows = operator.map(lambda z: operator.sketch(operator.at(z)), new)
            self._sketches.update(zip(new, rows, strict=True))
        return np.array([self._sketches[z] for z in points.tolist()])


class SampledExaminer(ContourExaminer):
    """Integrates on the box's own boundary, and adds points until T obeys Cauchy's formula."""

    def __init__(self, search: Search, operator: SampledOperator) -> None:
        super().__init__(search, can_refine=False)
        self._operator, self._solved_any = operator, False

    def _test(
        self, task: Task, attempt: int, precise: bool
    ) -> tuple[ModelTest, bool] | list[Verdict]:
        search, operator, box = self._search, self._operator, task.box
        width, count = max(task.width, WIDTH), 2 * hankel_depth(operator.rows.size)
        # A contour of its own for each width, so that no point is asked for twice.
        pad = margin(box) * width / WIDTH + (30.0 ** max(attempt - 2, 0) - 1) * box.size
        rule = Rule.on_boundary(search.domain.patch(box).padded(pad), False, np.zeros(0), attempt)
        if box != search.domain.start:
            # Rows that grow fast need another scaling in each box.
            operator.survey(rule.center + (rule.test_point - rule.center) * np.sqrt(2))
        probes = operator.rows.random(width, key(search.seed, box, width), real=False)
        samples = Samples(operator, probes)
        sufficient = None
        while True:
            # Points that are likely to serve only the test of T are not factored.
            if not (task.singular or sufficient):
                samples.solve(rule.points)
            self._solved_any = True
            cauchy = CauchyTest(samples.sketch, rule, count)
            sufficient = sufficient or (rule if cauchy.integrates else None)
            fitted = np.zeros(0) if cauchy.holds() else cauchy.fitted_poles()
            if (poles := self._poles(task, samples.sketch, rule, cauchy, fitted)) is not None:
                break
            outside = fitted[rule.patch.distance(fitted) > margin(box) / SLACK]
            if len(rule.nodes) > 2.5 * NODES or len(fitted) - len(outside) > MOST_POLES:
                return self._singularity_verdicts(task, samples.sketch, rule)
            rule = rule.extended(outside, NODES // 4)

        rule = sufficient or rule
        samples.solve(rule.points)
        right, *others = (
            Poles(operator.rows, replace(m, noise=cauchy.excess * m.noise))
            for m in integrate(operator.teams, rule, count, samples.solves.__getitem__)
        )
        right.left = others[0] if others else None
        slope = max([cauchy.slopes.max(), *(rule.radius * pole.slope for pole in poles)])
        test = ModelTest(operator, search.standard, right, rule.patch, slope)
        if poles := [pole for pole in poles if box.distance(pole.center) < pole.radius]:
            return self._around(task, test, poles)
        return test, bool(slope > SLACK * cauchy.slopes.min())

    def _poles(
        self, task: Task, sketch: Sketch, rule: Rule, cauchy: CauchyTest, fitted: np.ndarray
    ) -> list[Pole] | None:
        """T's poles in the box or on its edge; None unless they are all that is singular there."""
        distances, box = rule.patch.distance(fitted), task.box
        inside = fitted[distances == 0]
        # A fit with no pole inside vouches for what the rule's own error hides.
        explained = cauchy.holds(inside) if inside.size else cauchy.integrates
        if not explained or len(inside) > MOST_POLES:
            return None
        inside = cauchy.needed(inside)
        suspects = np.append(inside, fitted[(distances > 0) & (distances < NEAR_MISS * box.size)])
        poles: list[Pole] = []
        for z in suspects.tolist():
            if any(abs(z - pole.center) < pole.radius / 2 for pole in poles):
                continue
            # The weaker a pole is, the less exactly the fit places it.
            reach = neighbourhood_reach(self._search.domain, box, z)
            noise = cauchy.tolerance * cauchy.size
            circles = (Pole.confirmed(sketch, suspects, z, r, noise) for r in (reach, 32 * reach))
            if pole := next(filter(None, circles), None):
                poles.append(pole)
            elif z in inside:
                return None
        return poles

    def _around(self, task: Task, test: ModelTest, poles: list[Pole]) -> list[Verdict]:
        """Settle what the contour shows away from the poles, and give each a box of its own."""
        domain, task = self._search.domain, replace(task, singular=False)
        squares = [
            (
                Box.about(pole.center, pole.radius),
                pole_dominates(pole.laurent)
                or 2 * pole.radius <= least_neighbourhood(domain, pole.center),
            )
            for pole in poles
        ]
        pieces, cells, verdicts = around_poles(domain, task, squares, NOT_HOLOMORPHIC)
        unsettled = []
        for piece in filter(domain.wants, pieces):
            if (found := recovery.settled(test, domain.patch(piece))) is None:
                unsettled.append(piece)
            else:
                verdicts.append(Verdict.settled(task.child(piece), found))
        return [Verdict.split(task, unsettled + cells, NOT_HOLOMORPHIC), *verdicts]

    def _singularity_verdicts(self, task: Task, sketch: Sketch, rule: Rule) -> list[Verdict]:
        """T breaks Cauchy's formula around the box: it is singular, or only varies too fast."""
        box, domain, z = task.box, self._search.domain, rule.test_point
        if breaks_cauchy_riemann(sketch, z, box.size):
            reason = f"T(z) is not holomorphic: it breaks the Cauchy–Riemann equations at {z:.6g}"
            return [Verdict(task, "unresolved", reason)]
        if box.size <= least_neighbourhood(domain, z):
            return [Verdict.at_singularity(task, NOT_HOLOMORPHIC)]
        task = replace(task, singular=True)
        largest = complex(rule.points[np.abs(sketch(rule.points)).max(axis=1).argmax()])
        if any(varies_fast(sketch, point, box.size) for point in (z, largest)):
            return [Verdict.split(task, domain.halves(box), "T(z) varies too fast for one contour")]
        if (jump := jump_on_boundary(sketch, rule, resolution(box))) is not None:
            jump = complex(box.nearest(jump))
            cut = extent(partial(jumps_near, sketch), box, jump)
            reach = neighbourhood_reach(domain, box, jump)
            # A slanted cut soon leaves either axis.
            if cut.size > max(box.size / NODES, 4 * reach) and not min(cut.width, cut.height):
                return around_cut(task, cut, reach, NOT_HOLOMORPHIC)
        verdict = halved_or_given_up(domain, task, NOT_HOLOMORPHIC)
        if jump is None and verdict.kind == "unresolved":
            # With no cut in sight, T may only have a feature that is narrower than the box.
            halves, reason = domain.halves(box), verdict.reason
            verdict = recovery.split_or_give_up(self._search, task, halves, reason, False, None)
        return [replace(verdict, singular=verdict.kind == "unresolved")]

    def _diagnose(self, task: Task, attempt: int) -> bool:
        box: Box = task.box
        if attempt < 2 or 30.0 ** (attempt - 1) * box.size < abs(box.center) / SLACK:
            return True
        if not self._solved_any and box == self._search.domain.start:
            raise ValueError(SINGULAR_PROBLEM) from SingularShiftError()
        return False
