"""The groups of ranks of one search and their solvers, all given back at its end."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from rim_dolfinx._backends.choice import Backends
from rim_dolfinx._backends.factor import Factor
from rim_dolfinx._parallel import machine
from rim_dolfinx._parallel.collective import deferred_interrupts
from rim_dolfinx._parallel.groups import Groups
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.solver import ShiftedSolver

# MUMPS's analysis comes with its factor. With more rows on a rank, keeping that would crowd out
# the next assembly, and the analysis is a small part of the work.
MOST_CACHED_ROWS = 200_000


class Plan(NamedTuple):
    """How the ranks are put to work.

    Attributes:
        groups: How many they form.
        native: Whether the kernel factors.
        two_level: Makes that back end for an operator, in so many megabytes, if it goes first.
        factors: Whether a fine factor may take over from it.
    """

    groups: int
    native: bool
    two_level: Callable[[Operator, int], Factor] | None = None
    factors: bool = True


@dataclass(frozen=True)
class Solvers:
    """Makes solvers.

    Attributes:
        whole: The problem on all ranks.
        own: This group's copy of it.
        megabytes: The memory that this rank may spend on factors.
        dissect: Whether MUMPS orders by nested dissection.
        may_rescale: Whether the search can start again with another scaling of the problem.
    """

    groups: Groups
    whole: Operator
    own: Operator
    backends: Backends
    megabytes: int
    plan: Plan
    dissect: bool
    may_rescale: bool
    _cleanup: ExitStack

    @classmethod
    @contextmanager
    def open(
        cls,
        operator: Operator,
        backends: Backends,
        plan: Plan,
        dissect: bool,
        may_rescale: bool,
    ) -> Iterator[Solvers]:
        """Split the ranks into groups for the length of a search."""
        comm, threads = operator.rows.comm, plan.native or bool(plan.two_level)
        with ExitStack() as cleanup:
            cleanup.enter_context(deferred_interrupts(comm))
            neighbours = machine.ranks_on_this_machine(comm)
            cleanup.enter_context(machine.fair_threads(neighbours, operator.rows.size, threads))
            split = cleanup.enter_context(closing(Groups(operator.rows, plan.groups)))
            megabytes = machine.megabytes_for_factors(comm, neighbours)
            if plan.groups > 1:
                backends.cache.clear()
            own = operator.copy_for(split)
            yield cls(
                split, operator, own, backends, megabytes, plan, dissect, may_rescale, cleanup
            )

    @property
    def native(self) -> bool:
        """Whether the kernel's factor is the first back end."""
        return self.plan.native and not self.plan.two_level

    def take(self, count: int) -> list[ShiftedSolver]:
        """Solvers for this group that can all hold a factor at once."""
        rows, share = self.own.rows, max(1, self.megabytes // count)
        # The communicator of a smaller group does not outlive the search.
        keep = self.groups.count == 1 and rows.size <= MOST_CACHED_ROWS * rows.comm.size
        solvers = []
        for _ in range(count):
            solver = ShiftedSolver(self.own, self._factors(self.own, share, keep), self.may_rescale)
            solvers.append(self._cleanup.enter_context(closing(solver)))
        return solvers

    def spare(self, operator: Operator) -> closing[ShiftedSolver]:
        """One more for a while, on this group's ranks or on all, as the operator is."""
        return closing(ShiftedSolver(operator, self._factors(operator, self.megabytes)))

    def _factors(self, operator: Operator, megabytes: int, keep: bool = False) -> list[Factor]:
        """The back ends to try in turn."""
        first = [self.plan.two_level(operator, megabytes)] if self.plan.two_level else []
        if not self.plan.factors:
            return first
        native = self.plan.native and operator.rows.comm.size == 1
        return first + self.backends.factors(operator, megabytes, native, self.dissect, keep)
