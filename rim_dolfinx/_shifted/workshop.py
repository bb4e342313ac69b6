"""Everything that a search borrows from PETSc and MPI, given back at its end."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace

from rim_dolfinx._parallel import machine
from rim_dolfinx._parallel.collective import deferred_interrupts
from rim_dolfinx._parallel.groups import Groups
from rim_dolfinx._shifted.factor import Factor, FactorSettings, Tally
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.options import SolverOptions
from rim_dolfinx._shifted.pattern import Pattern
from rim_dolfinx._shifted.shelf import MOST_ROWS, Shelf
from rim_dolfinx._shifted.solver import ShiftedSolver


@dataclass(frozen=True)
class Workshop:
    """The groups of one search, and their solvers."""

    groups: Groups
    whole: Operator
    settings: FactorSettings
    may_rescale: bool
    _cleanup: ExitStack

    @contextmanager
    def spare_solver(self, operator: Operator) -> Iterator[ShiftedSolver]:
        """One more for a while, on this group's ranks or on all, as the operator is."""
        settings = self.settings
        if operator is not settings.operator:
            settings = replace(settings, operator=operator, pattern=Pattern(operator))
        solver = ShiftedSolver.of(settings)
        with closing(solver.factor):
            yield solver

    def solvers(self, count: int) -> list[ShiftedSolver]:
        """Solvers for this group that can all hold a factor at once."""
        share = replace(self.settings, megabytes=max(1, self.settings.megabytes // max(count, 1)))
        factors = [Factor(share) for _ in range(count)]
        for factor in factors:
            self._cleanup.callback(factor.retire)
        return [ShiftedSolver(share.operator, factor, self.may_rescale) for factor in factors]


@contextmanager
def open_workshop(
    operator: Operator,
    groups: int,
    options: SolverOptions,
    tally: Tally,
    dissect: bool,
    may_rescale: bool,
    shelf: Shelf | None = None,
) -> Iterator[Workshop]:
    """Split the ranks into groups for the length of a search."""
    comm = operator.rows.comm
    with ExitStack() as cleanup:
        cleanup.enter_context(deferred_interrupts(comm))
        neighbours = machine.ranks_on_this_machine(comm)
        cleanup.enter_context(machine.fair_threads(neighbours, operator.rows.size))
        split = Groups(operator.rows, groups)
        cleanup.callback(split.close)
        megabytes = machine.megabytes_for_factors(comm, neighbours)
        own = operator.copy_for(split)
        # The communicator of a smaller group does not outlive the search.
        if shelf and (groups > 1 or own.rows.size > MOST_ROWS * comm.size):
            shelf.clear()
            shelf = None
        settings = FactorSettings(own, Pattern(own), options, tally, megabytes, dissect, shelf)
        yield Workshop(split, operator, settings, may_rescale, cleanup)
