"""Grow one Krylov space until it settles a patch, or more steps will not help."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rim_dolfinx._eigenpairs.candidates import Candidates
from rim_dolfinx._eigenpairs.grouping import Candidate, Trouble
from rim_dolfinx._eigenpairs.standard import Eigenvalue
from rim_dolfinx._methods.recursion.krylov.arnoldi import KrylovSpace, ShiftInvert
from rim_dolfinx._methods.recursion.krylov.certificate import Certificate
from rim_dolfinx._methods.recursion.krylov.relaxation import relaxed_error
from rim_dolfinx._methods.recursion.krylov.ritz import RitzPairs
from rim_dolfinx._methods.recursion.krylov.schedule import WIDE_BLOCK, Schedule
from rim_dolfinx._methods.recursion.recovery import (
    isolating_radius,
    next_width,
    settled,
    settled_by_polishing,
)
from rim_dolfinx._methods.recursion.verdict import Search, Task
from rim_dolfinx._parallel.collective import out_of_time, stop_if_out_of_time
from rim_dolfinx._regions import Patch
from rim_dolfinx._shifted.matrix_function import ROUNDING, NotApplicableError
from rim_dolfinx._shifted.solver import STABLE

# Probes: enough to count a triple eigenvalue. Wider blocks solve faster per column but need more.
WIDTH = 6
# Complex probes count a double eigenvalue with these, and each costs as much as two real ones.
COMPLEX_WIDTH = 4
# A cluster that needs a wider block than this gets a box of its own, where few steps suffice.
WIDEST_SHARED_BLOCK = 24


@dataclass(frozen=True)
class Outcome:
    """How far a space got.

    Attributes:
        found: Every eigenvalue of the patch, or None if it is not settled.
        misplaced: Whether it stopped because the shift is badly placed.
    """

    certificate: Certificate
    patch: Patch
    found: list[Eigenvalue] | None
    misplaced: bool = False


@dataclass
class Growth:
    """Tests a space, and takes the step that the test asks for, until none is left.

    Attributes:
        operator: Its shift is factored.
        key: The seed of the probes.
        patch_of: What must be settled, as far as the Ritz values tell.
        is_misplaced: Whether they show that another shift would do much better.
        task: The box, if there is one, of which other spaces can settle what this one leaves.
    """

    search: Search
    operator: ShiftInvert
    key: list[int]
    patch_of: Callable[[RitzPairs], Patch]
    is_misplaced: Callable[[RitzPairs], bool]
    task: Task | None = None

    def run(self) -> Outcome:
        self._schedule = Schedule.of(self.operator, self.search.limits, self.task is not None)
        self._tol = self.search.standard.digits
        self._space: KrylovSpace | None = None
        self._width = WIDTH if self.operator.real else COMPLEX_WIDTH
        self._width, self._size = max(self._width, self.task.width if self.task else 0), 0
        self._best: tuple[Patch, list[Eigenvalue]] | None = None
        while True:
            certificate, patch = self._tested(self._grown())
            if self.is_misplaced(certificate.ritz):
                return Outcome(certificate, patch, None, misplaced=True)
            if not self._next_step(certificate, patch):
                return Outcome(certificate, *(self._best or (patch, None)))
            del certificate  # so that a new basis does not stand beside the last

    def _grown(self) -> KrylovSpace:
        """The space with the width and the size that the last test asked for."""
        operator, capacity = self.operator, self._schedule.capacity(self._width)
        if self._space is None or capacity > self._space.capacity:
            self._space = None
            if self._width > WIDE_BLOCK and not operator.solver.depth:
                operator.sharpen_ahead(self._tol)
            self._space = KrylovSpace(operator, capacity, self.key)
        space = self._space
        if self._width > space.width:
            space.widen(self._width)
            self._size = self._first_test = self._schedule.first_test(space)
        while space.size < self._size and space.frontier and not (_is_late(space) and space.size):
            if operator.solver.tolerance and space.size >= self._first_test:
                ritz = RitzPairs(space, self._tol, self.search.standard)
                space.relaxed = relaxed_error(ritz, self.patch_of(ritz))
            space.grow(space.size + 1)
        return space

    def _tested(self, space: KrylovSpace) -> tuple[Certificate, Patch]:
        ritz = RitzPairs(space, self._tol, self.search.standard)
        _is_late(space)
        patch = self.patch_of(ritz)
        reach = float(np.abs(patch.box.corners - self.operator.shift).max())
        return Certificate(ritz, self.search.standard, reach), patch

    def _next_step(self, certificate: Certificate, patch: Patch) -> bool:
        """Whether there is one."""
        candidates, found = certificate.candidates, settled(certificate, patch)
        if self.operator.solver.operator.mixed_form and candidates.reach_zero(patch):
            raise NotApplicableError("the mixed form has a kernel too")
        if found is not None:
            self._best = patch, found
        if (found is not None and candidates.are_sharp(patch)) or _is_late(certificate.ritz.space):
            return False
        if cluster := saturated(certificate, patch):
            return self._widen(candidates, cluster)
        if candidates.meets_pseudospectrum(patch):
            # More steps only add to it. Refinement helps only if the solves have caused it.
            return self._refine_solves(STABLE)
        if found is None and not certificate.is_stalled(patch):
            return self._lengthen(certificate, patch)
        if any(self._needs_nearer_shift(candidates, one) for one in candidates.in_trouble(patch)):
            return False
        if self._tighten(certificate, patch) or self._refine_solves(ROUNDING):
            return True
        if found is None and (found := settled_by_polishing(self.search, certificate, patch)):
            self._best = patch, found
        return False

    def _lengthen(self, certificate: Certificate, patch: Patch) -> bool:
        ritz, waiting = certificate.ritz, certificate.waiting(patch)
        excess = ritz.excess[waiting].max(initial=certificate.bounds(patch)[0])
        count = np.sum(certificate.inside(patch) & ~ritz.kernel)
        gaps = patch.distance(ritz.values[ritz.credible & ~ritz.kernel])
        beside = int(np.sum((gaps > 0) & (gaps < patch.size / 16)))
        self._size = self._schedule.next_test(ritz.space, count, beside, waiting.sum(), excess)
        return self._size > ritz.space.size and ritz.space.frontier > 0

    def _widen(self, candidates: Candidates, cluster: Candidate) -> bool:
        """Unless the cluster is hopeless, or is better served in a box of its own."""
        before, self._width = self._width, next_width(self.search, candidates, cluster)
        alone = self.task and not isolating_radius(self.task, candidates, cluster)
        return self._width > before and bool(self._width <= WIDEST_SHARED_BLOCK or alone)

    def _needs_nearer_shift(self, candidates: Candidates, cluster: Candidate) -> bool:
        """A kernel is told from its neighbours sooner by that than by refined solves."""
        return cluster.kernel and (
            self.task is None or isolating_radius(self.task, candidates, cluster) is not None
        )

    def _tighten(self, certificate: Certificate, patch: Patch) -> bool:
        """Converge a little further, and then as far as rounding allows."""
        if not (self._tol and certificate.covers(patch)):
            return False
        self._tol = self._tol / 10 if self._tol == self.search.standard.digits else 0.0
        return True

    def _refine_solves(self, floor: float) -> bool:
        """Start again in extra precision, if the noise is above this floor."""
        if sharper := self.operator.sharpen(floor):
            self._space = None
        return sharper


def _is_late(space: KrylovSpace) -> bool:
    """Whether the time is up. A last test is then still made, unless it takes seconds itself."""
    if space.width > WIDE_BLOCK:
        stop_if_out_of_time(space.operator.rows.comm)
    return out_of_time(space.operator.rows.comm)


def saturated(certificate: Certificate, patch: Patch) -> Candidate | None:
    """The largest cluster in the patch that may have more copies than the block shows."""
    clusters = [
        one for one in certificate.candidates.in_trouble(patch) if one.trouble is Trouble.SATURATED
    ]
    return max(clusters, key=lambda one: one.copies, default=None)
