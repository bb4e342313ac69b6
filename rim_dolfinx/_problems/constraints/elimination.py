"""Gaussian elimination on sparse relations Σ cⱼ uⱼ = 0 that are spread over the ranks.

Relations may repeat one another and form chains or loops, as at the corners of a periodic cell.
Each round solves many of them at once, and substitutes the solutions into the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array, eye_array

from rim_dolfinx._kernel.products import only_entries
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.messages import stacked
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.products import (
    Fetch,
    moved_rows,
    row_numbers,
    sent_to_owners,
)

# A sum this small beside its terms is zero: its relation only repeated the others.
CANCELLED = 1e-8
# A pivot is at least this share of its row's largest entry, which bounds the growth of the rest.
PIVOT_THRESHOLD = 0.03


@dataclass(frozen=True, eq=False)
class Relations:
    """Some of the relations. Any rank may hold any of them.

    Attributes:
        matrix: A row of coefficients for each, with global column numbers.
        pivots: The degree of freedom that each would rather be solved for.
    """

    matrix: csr_array
    pivots: np.ndarray

    @classmethod
    def defining(cls, dependents: np.ndarray, combinations: csr_array) -> Relations:
        """Each dependent degree of freedom equals the combination in its row."""
        count = len(dependents)
        own = csr_array((np.ones(count), dependents, np.arange(count + 1)), combinations.shape)
        return cls(own - combinations, dependents.astype(np.int64))

    @classmethod
    def joined(cls, parts: Sequence[Relations]) -> Relations:
        return cls(stacked([p.matrix for p in parts]), stacked([p.pivots for p in parts]))


def eliminate(dofs: Rows, relations: Relations) -> tuple[np.ndarray, csr_array]:
    """Solve the relations for as many degrees of freedom as they determine. Collective.

    Which those are depends on the relations' structure, and not on a Bloch phase in them.

    Returns:
        A mask of this rank's degrees of freedom that stay free, and its rows of the matrix that
        gives all of them from the free ones.
    """
    free = np.ones(dofs.local, dtype=bool)
    solutions = csr_array((dofs.local, dofs.size))
    matrix, pivots = relations.matrix, relations.pivots
    while dofs.comm.allreduce(matrix.nnz):
        alive = np.diff(matrix.indptr) > 0
        matrix = matrix[alive]
        pivots, matrix = sent_to_owners(dofs, _pivots(matrix, pivots[alive]), matrix)
        chosen = _solvable_together(dofs, matrix, pivots)
        places = pivots[chosen] - dofs.start
        solved = np.zeros(dofs.local, dtype=bool)
        solved[places] = True
        new = moved_rows(_solved_for(matrix[chosen], pivots[chosen]), places, dofs.local)
        # Each pass halves the chains in which one solution refers to another.
        while dofs.comm.allreduce(Fetch(dofs, new.indices)(solved).any(), op=MPI.LOR):
            new = _substituted(dofs, new, _with_identity(dofs, new, ~solved))
        step = _with_identity(dofs, new, ~solved)
        solutions = _substituted(dofs, solutions, step) + new
        matrix, pivots = _substituted(dofs, matrix[~chosen], step), pivots[~chosen]
        free &= ~solved
    return free, _with_identity(dofs, solutions, free)


def _pivots(matrix: csr_array, preferred: np.ndarray) -> np.ndarray:
    """Each row's preferred column while it has that, and else the last of its large entries."""
    if not matrix.nnz:
        return preferred
    rows, starts, sizes = row_numbers(matrix), matrix.indptr[:-1], abs(matrix.data)
    large = sizes >= PIVOT_THRESHOLD * np.maximum.reduceat(sizes, starts)[rows]
    # With two entries any pivot only rescales, and the choice must not follow a phase's modulus.
    large |= (np.diff(matrix.indptr) == 2)[rows]
    last = np.maximum.reduceat(np.where(large, matrix.indices, -1), starts)
    present = np.logical_or.reduceat(matrix.indices == preferred[rows], starts)
    return np.where(present, preferred, last)


def _solvable_together(dofs: Rows, matrix: csr_array, pivots: np.ndarray) -> np.ndarray:
    """A mask of rows with distinct pivots, whose solutions cannot refer to each other in a loop.

    Of the rows that claim a pivot the shortest wins, unless it holds a later pivot too.
    """
    by_length = np.argsort(np.diff(matrix.indptr), kind="stable")
    claimed, first = np.unique(pivots[by_length], return_index=True)
    chosen = np.zeros(len(pivots), dtype=bool)
    chosen[by_length[first]] = True
    is_pivot = np.zeros(dofs.local, dtype=bool)
    is_pivot[claimed - dofs.start] = True
    rows = row_numbers(matrix)
    chosen[rows[Fetch(dofs, matrix.indices)(is_pivot) & (matrix.indices > pivots[rows])]] = False
    return chosen


def _solved_for(matrix: csr_array, pivots: np.ndarray) -> csr_array:
    rows = row_numbers(matrix)
    at_pivot = matrix.indices == pivots[rows]
    solutions = only_entries(matrix, ~at_pivot)
    solutions.data /= -matrix.data[at_pivot][rows[~at_pivot]]
    return solutions


def _with_identity(dofs: Rows, solutions: csr_array, kept: np.ndarray) -> csr_array:
    identity = eye_array(dofs.local, dofs.size, k=dofs.start, format="csr")
    return solutions + only_entries(identity, kept)


def _substituted(dofs: Rows, matrix: csr_array, step: csr_array) -> csr_array:
    """The product, without the entries that cancel."""
    halo = Halo(dofs, [matrix])
    local, operand = halo.renumbered(), halo.gathered(step)
    product = local @ operand
    return csr_array(product.multiply(abs(product) > CANCELLED * (abs(local) @ abs(operand))))
