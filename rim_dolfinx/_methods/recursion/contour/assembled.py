"""The contour path for T(z) = Σ fⱼ(z) Aⱼ, whose fⱼ show where it is singular."""

from __future__ import annotations

import numpy as np

from rim_dolfinx._eigenpairs.standard import SLACK
from rim_dolfinx._methods.recursion.contour.examiner import (
    ENLARGED,
    WIDTH,
    ContourExaminer,
    hankel_depth,
)
from rim_dolfinx._methods.recursion.contour.hankel import ModelTest, Poles
from rim_dolfinx._methods.recursion.contour.moments import Sample, integrate, solved
from rim_dolfinx._methods.recursion.contour.rules import Rule
from rim_dolfinx._methods.recursion.domain import key
from rim_dolfinx._methods.recursion.holomorphy import singular_term, singularity_verdicts
from rim_dolfinx._methods.recursion.rational import fit_for
from rim_dolfinx._methods.recursion.singular import (
    SINGULAR_REASON,
    refuse_graded_problem,
    refuse_singular_problem,
)
from rim_dolfinx._methods.recursion.verdict import Search, Task, Verdict
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.solver import ShiftedSolver
from rim_dolfinx._shifted.solvers import Solvers
from rim_dolfinx._shifted.split_product import DEEPEST


class AssembledExaminer(ContourExaminer):
    """Integrates on a circle around the box, or on its own boundary beside a pole or a cut."""

    def __init__(self, search: Search, solvers: Solvers, solver: ShiftedSolver) -> None:
        super().__init__(search, can_refine=True)
        self._groups, self._operator, self._solver = solvers.groups, solvers.whole, solver
        self._last: complex = 0j

    def _test(
        self, task: Task, attempt: int, precise: bool
    ) -> tuple[ModelTest, bool] | list[Verdict]:
        search, operator, solver = self._search, self._operator, self._solver
        if precise and not task.failures:
            self._refuse_graded(task)
        if isinstance(rule := self._rule(task, attempt), list):
            return rule
        width = max(task.width, WIDTH)
        seed = key(search.seed, task.box, width)
        probes = self._groups.own.random(width, seed, rule.real).astype(complex)
        changes = rule.radius * np.abs(operator.coefficients.derivatives(rule.points, _step(rule)))
        slopes = changes @ operator.norms
        # A large problem first tries to do without left vectors.
        left = search.standard.left or precise or not operator.forecast.large
        coefficients = solver.operator.coefficients

        def sample(z: complex) -> Sample:
            self._last = z
            solver.move_to(z)
            errors = (
                EPSILON
                * np.abs(solver.weights)
                * coefficients.varying
                * (coefficients.degree is None)
            )
            return solved(
                solver,
                probes,
                DEEPEST * precise,
                changes.max(axis=0),
                errors,
                left and not operator.symmetric,
            )

        def count_copies(value: complex, residue: np.ndarray) -> np.ndarray:
            (slope,) = operator.coefficients.derivatives(np.array([value]), _step(rule))
            images = operator.rows.random(width, seed, rule.real).conj() * operator.apply(
                slope, residue
            )
            return operator.rows.sum(images.sum(axis=0).real)

        count = 2 * hankel_depth(operator.rows.size)
        poles, *others = (
            Poles(operator.rows, m) for m in integrate(self._groups, rule, count, sample)
        )
        if search.standard.left and not (others or operator.symmetric):
            return [Verdict(task, "unresolved", "the KSP cannot solve with the transpose")]
        poles.left, poles.count_copies = others[0] if others else None, count_copies
        test = ModelTest(operator, search.standard, poles, rule.patch, slopes.max())
        return test, bool(slopes.max() > SLACK * slopes.min())

    def _rule(self, task: Task, attempt: int) -> Rule | list[Verdict]:
        domain, coefficients = self._search.domain, self._operator.coefficients
        box, patch = task.box, domain.patch(task.box)
        growth = _growth(attempt)
        if singular_term(domain, coefficients, box.padded((growth - 1) * box.size)) is not None:
            if growth > 1:
                return [Verdict(task, "unresolved", SINGULAR_REASON)]
            # Conjugate nodes must not all but coincide.
            real = domain.on_axis(box) and not patch.center.imag and 30 * box.height > box.width
            if fit := fit_for(domain, coefficients, task, real):
                return Rule.on_boundary(patch, real, fit.center + fit.radius * fit.poles, attempt)
            if verdicts := singularity_verdicts(domain, self._operator, task):
                return verdicts
        center = domain.center(box)
        reach = float(np.abs(patch.boundary(np.linspace(0, 4, 65)) - center).max())
        return Rule.circle(patch, center, (1.0618 + 0.0895 * min(attempt, 2)) * growth * reach)

    def _diagnose(self, task: Task, attempt: int) -> bool:
        if not attempt:
            self._refuse_graded(task)
        if attempt + 1 == ENLARGED:
            with self._groups.apart():
                refuse_singular_problem(self._search.domain, self._solver)
        scale = self._operator.natural_scale
        farthest = max(abs(task.box.center), scale if np.isfinite(scale) else 0)
        return attempt + 1 < ENLARGED or _growth(attempt) * task.box.size < farthest

    def _refuse_graded(self, task: Task) -> None:
        with self._groups.apart():
            refuse_graded_problem(self._search.domain, self._solver, self._last, task.box.size)


def _growth(attempt: int) -> float:
    return 30.0 ** max(attempt + 1 - ENLARGED, 0)


def _step(rule: Rule) -> float:
    """A length on which T is smooth at every point of the rule."""
    return rule.radius * float(
        np.abs(rule.scaled(rule.points)[:, None] - rule.zeros).min(initial=1)
    )
