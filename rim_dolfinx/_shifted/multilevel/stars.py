"""A smoother that solves exactly on the star of each vertex in turn (Arnold, Falk and Winther).

A star holds the gradients of its own functions, so this also smooths beside the kernel of a curl.
It needs no damping. Each rank first sweeps the stars that are all its own. Those that reach into
other ranks follow, on ranks that are no neighbours at a time.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._backends.factor import SingularShiftError
from rim_dolfinx._kernel import native
from rim_dolfinx._kernel.products import Sparse, one_below_another, with_entries
from rim_dolfinx._parallel.collective import on_every_rank, stop_if_out_of_time
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.messages import stacked
from rim_dolfinx._parallel.rows import Rows

# Threads share a sweep in so many runs of stars. More would reuse less of what is in the cache.
RUNS = 24
# A run of fewer stars is not worth a task.
SHORTEST_RUN = 64


@dataclass(frozen=True)
class Runs:
    """Stretches of stars, of which none changes what another reads."""

    firsts: np.ndarray
    ends: np.ndarray


class Stars:
    """A `Smoother`. It works on this rank's rows of a block with the ghosts below them."""

    def __init__(
        self, rows: Rows, matrix: sp.csr_array, members: sp.csr_array, symmetric: bool
    ) -> None:
        """From this rank's rows of a matrix, and a row of `members` for each of its stars.

        Raises:
            SingularShiftError: If the matrix is singular on one of them.
        """
        self._rows = rows
        self._halo, matrix, members = _local(rows, matrix, members)
        members, own = _own_first(members, rows.local)
        cuts = np.linspace(0, own, min(RUNS, own // SHORTEST_RUN + 1) + 1).astype(np.int32)
        self._own = _independent_runs(matrix, members, cuts)
        self._shared = Runs(cuts[-1:], np.array([members.shape[0]], np.int32))
        neighbours = rows.comm.allgather(self._halo.neighbours)
        self._turns = _colours(neighbours) if any(neighbours) else []
        kind = native.ComplexStars if matrix.dtype.kind == "c" else native.RealStars
        with on_every_rank(rows.comm):  # the memory may be short on one
            self._compiled = kind(Sparse(matrix).compiled, Sparse(members).compiled, symmetric)
        pieces = rows.comm.allreduce(len(cuts), op=max)
        for first, end in pairwise(np.linspace(0, members.shape[0], pieces + 1).astype(int)):
            stop_if_out_of_time(rows.comm)
            if not rows.all(np.array(self._compiled.invert(first, end))):
                raise SingularShiftError

    def first(self, sides: np.ndarray) -> np.ndarray:
        return self.before(np.broadcast_to(sides.dtype.type(0), sides.shape), sides)

    def before(self, x: np.ndarray, sides: np.ndarray | None) -> np.ndarray:
        x = self._halo.extended(x) if self._rows.comm.size > 1 else one_below_another([x])
        sides = None if sides is None else self._halo.extended(sides)
        for runs in self._own:
            self._sweep(runs, x, sides, backward=False)
        self._sweep_shared(x, sides, backward=False)
        return x[: self._rows.local]

    def after(self, x: np.ndarray, sides: np.ndarray | None) -> np.ndarray:
        x, sides = self._halo.extended(x), None if sides is None else self._halo.extended(sides)
        self._sweep_shared(x, sides, backward=True)
        self._update_ghosts(x)
        for runs in reversed(self._own):
            self._sweep(runs, x, sides, backward=True)
        return x[: self._rows.local]

    def _sweep_shared(self, x: np.ndarray, sides: np.ndarray | None, backward: bool) -> None:
        own, ghosts = np.split(x, [self._rows.local])
        for turn in sorted(set(self._turns), reverse=backward):
            self._update_ghosts(x)
            old = ghosts.copy()
            if turn == self._turns[self._rows.comm.rank]:
                self._sweep(self._shared, x, sides, backward)
            self._halo.add_to_owners(own, ghosts - old)

    def _update_ghosts(self, x: np.ndarray) -> None:
        if self._turns:
            x[self._rows.local :] = self._halo.ghosts(x)

    def _sweep(self, runs: Runs, x: np.ndarray, sides: np.ndarray | None, backward: bool) -> None:
        reals = None if sides is None else sides.view(float)
        self._compiled.sweep(runs.firsts, runs.ends, backward, reals, x.view(float))


def _local(
    rows: Rows, matrix: sp.csr_array, members: sp.csr_array
) -> tuple[Halo, sp.csr_array, sp.csr_array]:
    """Both in the numbering of an extended block. Only a ghost that is a member has a row."""
    if rows.comm.size == 1:
        return Halo(rows, []), matrix, members
    borrowed = Halo(rows, [members]).gathered(matrix)[rows.local :]
    halo = Halo(rows, [matrix, borrowed, members])
    own, borrowed, members = map(halo.renumbered, range(3))
    places = np.unique(members.indices[members.indices >= rows.local]) - rows.local
    starts = np.zeros(own.shape[1] - rows.local + 1, borrowed.indptr.dtype)
    starts[places + 1] = np.diff(borrowed.indptr)
    np.cumsum(starts, out=starts)
    ghosts = sp.csr_array(
        (borrowed.data, borrowed.indices, starts), (len(starts) - 1, own.shape[1])
    )
    return halo, stacked([own, ghosts]), members.sorted_indices()


def _own_first(members: sp.csr_array, own: int) -> tuple[sp.csr_array, int]:
    """The stars in the order of their rows, those with a ghost last; and how many have none."""
    members = members[np.diff(members.indptr) > 0]
    least, greatest = members.indices[members.indptr[:-1]], members.indices[members.indptr[1:] - 1]
    return members[np.lexsort([least, greatest >= own])], int(np.sum(greatest < own))


def _independent_runs(matrix: sp.csr_array, members: sp.csr_array, cuts: np.ndarray) -> list[Runs]:
    """Those between the cuts, by colours. They do not depend on the number of threads."""
    ends = members.indptr[cuts]
    parts = np.ones(ends[-1], bool), members.indices[: ends[-1]].copy(), ends
    writes = sp.csr_array(parts, (len(cuts) - 1, matrix.shape[0]))
    writes.sum_duplicates()
    reads = writes @ with_entries(matrix, np.ones(matrix.nnz, bool)) + writes
    meet = (reads @ writes.T).toarray()
    colours = np.array(_colours(map(np.flatnonzero, meet | meet.T)))
    return [Runs(cuts[:-1][colours == c], cuts[1:][colours == c]) for c in np.unique(colours)]


def _colours(graph: Iterable[Iterable[int]]) -> list[int]:
    """For each node in turn, the first that none of its neighbours has."""
    colours: list[int] = []
    for neighbours in graph:
        taken = {colours[other] for other in neighbours if other < len(colours)}
        colours.append(next(colour for colour in count() if colour not in taken))
    return colours
