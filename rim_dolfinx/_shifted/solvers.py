"""The groups of ranks of one search and their solvers, all given back at its end."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from rim_dolfinx._backends.choice import Backends
from rim_dolfinx._parallel import machine
from rim_dolfinx._parallel.collective import deferred_interrupts
from rim_dolfinx._parallel.groups import Groups
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.solver import ShiftedSolver

# MUMPS's analysis comes with its factor. With more rows on a rank, keeping that would crowd out
# the next assembly, and the analysis is a small part of the work.
MOST_CACHED_ROWS = 200_000


@dataclass(frozen=True)
class Solvers:
    """Makes solvers.

    Attributes:
        whole: The problem on all ranks.
        own: This group's copy of it.
        megabytes: The memory that this rank may spend on factors.
        native: Whether the kernel factors.
        dissect: Whether MUMPS orders by nested dissection.
        may_rescale: Whether the search can start again with another scaling of the problem.
    """

    groups: Groups
    whole: Operator
    own: Operator
    backends: Backends
    megabytes: int
    native: bool
    dissect: bool
    may_rescale: bool
    _cleanup: ExitStack

    @classmethod
    @contextmanager
    def open(
        cls,
        operator: Operator,
        backends: Backends,
        groups: int,
        native: bool,
        dissect: bool,
        may_rescale: bool,
    ) -> Iterator[Solvers]:
        """Split the ranks into groups for the length of a search."""
        comm = operator.rows.comm
        with ExitStack() as cleanup:
            cleanup.enter_context(deferred_interrupts(comm))
            neighbours = machine.ranks_on_this_machine(comm)
            cleanup.enter_context(machine.fair_threads(neighbours, operator.rows.size, native))
            split = cleanup.enter_context(closing(Groups(operator.rows, groups)))
            megabytes = machine.megabytes_for_factors(comm, neighbours)
            if groups > 1:
                backends.cache.clear()
            own = operator.copy_for(split)
            yield cls(
                split, operator, own, backends, megabytes, native, dissect, may_rescale, cleanup
            )

    def take(self, count: int) -> list[ShiftedSolver]:
        """Solvers for this group that can all hold a factor at once."""
        rows, share = self.own.rows, max(1, self.megabytes // count)
        # The communicator of a smaller group does not outlive the search.
        keep = self.groups.count == 1 and rows.size <= MOST_CACHED_ROWS * rows.comm.size
        solvers = []
        for _ in range(count):
            factors = self.backends.factors(self.own, share, self.native, self.dissect, keep)
            solver = ShiftedSolver(self.own, factors, self.may_rescale)
            solvers.append(self._cleanup.enter_context(closing(solver)))
        return solvers

    def spare(self, operator: Operator) -> closing[ShiftedSolver]:
        """One more for a while, on this group's ranks or on all, as the operator is."""
        native = self.native and operator.rows.comm.size == 1
        factors = self.backends.factors(operator, self.megabytes, native, self.dissect)
        return closing(ShiftedSolver(operator, factors))
