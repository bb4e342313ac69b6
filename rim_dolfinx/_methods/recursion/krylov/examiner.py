"""Judges boxes by the Krylov path, each group of ranks with its own shifts."""

from __future__ import annotations

from dataclasses import replace
from itertools import count

import numpy as np

from rim_dolfinx._backends.factor import SingularShiftError
from rim_dolfinx._eigenpairs.grouping import PSEUDOSPECTRUM
from rim_dolfinx._methods.recursion import recovery
from rim_dolfinx._methods.recursion.domain import key
from rim_dolfinx._methods.recursion.holomorphy import singularity_verdicts
from rim_dolfinx._methods.recursion.krylov import shifts
from rim_dolfinx._methods.recursion.krylov.arnoldi import ShiftInvert
from rim_dolfinx._methods.recursion.krylov.certificate import Certificate
from rim_dolfinx._methods.recursion.krylov.growth import Growth, Outcome, saturated
from rim_dolfinx._methods.recursion.krylov.linearisation import Linearisation
from rim_dolfinx._methods.recursion.krylov.schedule import Schedule
from rim_dolfinx._methods.recursion.krylov.subdivision import certified_core, pieces, trimmed
from rim_dolfinx._methods.recursion.pseudospectrum import clear_and_covered
from rim_dolfinx._methods.recursion.rational import RationalFit, fit_for
from rim_dolfinx._methods.recursion.singular import (
    SINGULAR_REASON,
    refuse_graded_problem,
    refuse_singular_problem,
)
from rim_dolfinx._methods.recursion.verdict import Search, Task, Verdict, shared
from rim_dolfinx._regions import Box, Patch
from rim_dolfinx._shifted.solver import ShiftedSolver
from rim_dolfinx._shifted.solvers import Solvers

# Shifts to try in and around a box where rounding is in the way.
ATTEMPTS = 3
# The blocks that a space holds in a box made for one cluster.
ISOLATED_BLOCKS = 5


class KrylovExaminer:
    """One factorization and one Krylov space for each box."""

    def __init__(self, search: Search, solvers: Solvers, solver: ShiftedSolver, maps: bool) -> None:
        """If it `maps` a pseudospectrum, it searches the rest of the box too."""
        self._search, self._groups, self._solver, self._maps = search, solvers.groups, solver, maps
        # Enough boxes in a round to even out the load, few enough to stop early.
        self.batch = 1 if self._groups.count == 1 else 8 * self._groups.count

    def examine(self, tasks: list[Task]) -> list[Verdict]:
        groups = self._groups
        largest_first = sorted(tasks, key=lambda task: -task.box.size)
        with groups.apart(len(tasks)):
            own = [
                v
                for task in groups.share(largest_first)
                for v in recovery.or_given_up(self._examine, task)
            ]
        return shared(groups, own)

    def _examine(self, task: Task) -> list[Verdict]:
        domain, coefficients = self._search.domain, self._solver.operator.coefficients
        real, fit = shifts.is_real(domain, task.box), None
        if coefficients.degree is None and not (fit := fit_for(domain, coefficients, task, real)):
            if verdicts := singularity_verdicts(domain, self._solver.operator, task):
                return verdicts
            unfitted = replace(task, unfitted=task.unfitted + 1)
            boxes = domain.halves(task.box)
            return [Verdict.split(unfitted, boxes, "no rational function of low degree fits here")]
        if fit and fit.loses_digits(self._solver.operator.norms):
            reason, boxes = "T(z) grows too fast for one rational fit", domain.halves(task.box)
            return [recovery.split_or_give_up(self._search, task, boxes, reason, True, None)]
        outcome = self._try_shifts(task, real, fit)
        if verdicts := self._round_pseudospectrum(task, outcome):
            return verdicts
        if outcome is None:
            boxes = domain.halves(task.box)
            return [
                recovery.split_or_give_up(self._search, task, boxes, SINGULAR_REASON, False, None)
            ]
        if outcome.found is not None:
            return [Verdict.settled(task, outcome.found)]
        return self._divide(task, outcome.certificate, bool(fit and fit.varies_widely))

    def _round_pseudospectrum(self, task: Task, outcome: Outcome | None) -> list[Verdict]:
        """Give up the part of the box that it covers, if it is what stands in the way."""
        certificate = outcome.certificate if outcome else None
        met = not outcome or outcome.certificate.candidates.meets_pseudospectrum(outcome.patch)
        if task.failures or not (met and self._maps) or (outcome and outcome.found is not None):
            return []
        clear, covered = clear_and_covered(self._solver, task.box)
        if not (covered or outcome):
            return []
        clear = clear if covered else self._search.domain.halves(task.box)
        search, task, reason = self._search, replace(task, failures=1), PSEUDOSPECTRUM
        if not outcome and max(box.size for box in covered) <= task.box.size / 4:
            # It may be that of a Jordan block, which a shift outside it resolves.
            return [Verdict.split(task, clear + covered, reason)]
        lost = [
            replace(
                recovery.given_up(search, task.child(box), reason, certificate), pseudospectrum=True
            )
            for box in covered
            if search.domain.wants(box)
        ]
        return [Verdict.split(task, clear, reason), *lost]

    def _try_shifts(self, task: Task, real: bool, fit: RationalFit | None) -> Outcome | None:
        """Until one settles the box, or shows how to split it. None if T is singular at all."""
        box, solver = task.box, self._solver
        avoid, seen = np.zeros(int(solver.operator.skip_zero), complex), False
        # Beyond this, rounding cannot be what makes T singular.
        scale = solver.operator.natural_scale
        farthest = max(abs(box.center), scale if np.isfinite(scale) else 0)
        for attempt in count():
            shift = shifts.choose_shift(box, real, avoid, attempt)
            last = attempt >= ATTEMPTS - 1 and abs(shift - box.center) > (
                abs(box.center) / 1e4 if seen else farthest
            )
            try:
                outcome = None  # release the last basis first
                outcome, seen = self._grow(task, shift, fit, attempt), True
            except (SingularShiftError, np.linalg.LinAlgError):
                avoid = np.append(avoid, shift)
            if outcome and not (outcome.misplaced or self._is_troubled(outcome)):
                break
            if not attempt:
                refuse_graded_problem(self._search.domain, solver, shift, box.size)
            if attempt == ATTEMPTS - 1 and not seen:
                refuse_singular_problem(self._search.domain, solver)
            met = outcome and outcome.certificate.candidates.meets_pseudospectrum(outcome.patch)
            if met and (attempt or task.failures):
                break
            if last or (
                outcome and task.failures >= recovery.MOST_FAILURES and not outcome.misplaced
            ):
                break
            if outcome:
                avoid = np.append(outcome.certificate.ritz.values, avoid)
        return outcome

    def _grow(self, task: Task, shift: complex, fit: RationalFit | None, attempt: int) -> Outcome:
        search, box = self._search, task.box
        reach = float(np.abs(box.corners - shift).max())
        if fit:
            form = Linearisation.of_fit(fit, shift)
        else:
            form = Linearisation.of_polynomial(
                len(self._solver.operator.matrices) - 1, shift, reach
            )
        patch, too_near = (
            search.domain.patch(box),
            0 if attempt else shifts.NEAR_EIGENVALUE * box.size,
        )
        return Growth(
            search,
            ShiftInvert(self._solver, form, reach),
            key(search.seed, box, attempt),
            patch_of=lambda _: patch,
            is_misplaced=lambda ritz: bool(np.any(np.abs(ritz.values - shift) < too_near)),
            task=task,
        ).run()

    def _is_troubled(self, outcome: Outcome) -> bool:
        """Whether rounding keeps the box unsettled, in a way that another shift may cure."""
        certificate, patch = outcome.certificate, outcome.patch
        if outcome.found is not None:
            return False
        if in_trouble := certificate.candidates.in_trouble(patch):
            return not all(one.trouble in recovery.NEEDS_OWN_BOX for one in in_trouble)
        if certificate.waiting(patch).any():
            patch = Patch(Box.about(complex(patch.box.nearest(certificate.ritz.center)), 0.0))
        return not certificate.bounds(patch)[1] < 0.5

    def _divide(self, task: Task, certificate: Certificate, varies_widely: bool) -> list[Verdict]:
        """Keep the part of the box that the space settles, and split the rest."""
        search, box, domain = self._search, task.box, self._search.domain
        if verdicts := recovery.isolate(search, task, certificate):
            return verdicts
        patch = domain.patch(box)
        if cluster := saturated(certificate, patch):
            return [recovery.given_up(search, task, search.limits.complaint(cluster), certificate)]

        def is_clear(core: Box) -> bool:
            part = domain.patch(core)
            return (
                domain.wants(core)
                and not certificate.candidates.in_trouble(part)
                and certificate.covers(part)
            )

        found = None
        while found is None and (core := certified_core(box, certificate.ritz.center, is_clear)):
            found = recovery.settled(certificate, domain.patch(core))
        parts: list[Verdict] = []
        rests: list[Box] = []
        if core is not None and found is not None:
            parts.append(Verdict.settled(task.child(core), found))
            for whole in box.without(core):
                rest, ends = trimmed(whole, is_clear)
                lists = [recovery.settled(certificate, domain.patch(end)) for end in ends]
                done = [
                    Verdict.settled(task.child(e), f)
                    for e, f in zip(ends, lists, strict=True)
                    if f is not None
                ]
                parts, rests = (
                    (parts + done, [*rests, rest])
                    if len(done) == len(ends)
                    else (parts, [*rests, whole])
                )
        in_trouble = certificate.candidates.in_trouble(patch)
        troubled = bool(in_trouble) or self._is_troubled(Outcome(certificate, patch, None))
        # Only rounding drives a shift so far from its box, and would drive its halves' too.
        troubled |= core is None and bool(box.distance(certificate.ritz.center) > box.size)
        reason = "the box holds more than one Krylov space resolves"
        if troubled:
            reason = in_trouble[0].complaint if in_trouble else recovery.ROUNDING_REASON
        if core is None:
            boxes = domain.halves(box)
        elif troubled:
            boxes = rests
        else:
            space = certificate.ritz.space
            limit = Schedule.of(space.operator, search.limits).limit(space.width)
            growth = max(limit / space.size, 1)
            boxes = [piece for rest in rests for piece in pieces(rest, core, growth)]
        curable = varies_widely or not troubled
        verdict = recovery.split_or_give_up(search, task, boxes, reason, curable, certificate)
        return [verdict] if verdict.kind == "unresolved" else [verdict, *parts]
