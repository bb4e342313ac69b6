"""The levels: a problem's own space of degree one, and below that GAMG's aggregates."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._backends.petsc.options import SolverOptions
from rim_dolfinx._backends.petsc.preconditioner import interpolations, preconditioner
from rim_dolfinx._eigenpairs.projection import orthonormalising, ritz_pairs
from rim_dolfinx._kernel.products import only_entries, with_entries
from rim_dolfinx._methods.multigrid.levels import Coarsest, Level
from rim_dolfinx._parallel.collective import stop_if_out_of_time
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.messages import allgather, bcast
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.coarsening import Coarsening
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.multilevel.cycle import Product, Transfer, balanced
from rim_dolfinx._shifted.operator import Operator

# A dense eigenproblem of this size takes a tenth of a second.
COARSEST = 600
# A level with under this share of the last one's entries can afford two cycles for each of those.
CHEAP = 0.25
# K = A + sB has this share of the first clear eigenvalue as s, so that a free body's is definite.
LIFT = 0.01
# Aggregates that leave out weaker couplings follow jumps and stretched cells, and save cycles. But
# they can be so small that the levels fill in, and the set-up takes ten times as long.
WEAK_COUPLING = 0.01


@dataclass(frozen=True)
class Hierarchy:
    """The levels of a pencil.

    Attributes:
        finest: Its K is A itself, since the smoother would not notice the shift.
        shift: The s in K = A + sB on all the others.
        values: The coarsest level's eigenvalues, which bound the pencil's from above.
        coarsening: What the problem told, in the balanced unknowns.
        linear: A and B on the level of degree one, with how its rows are shared.
    """

    finest: Level
    shift: float
    values: np.ndarray
    coarsening: Coarsening
    linear: tuple[Rows, sp.csr_array, sp.csr_array]

    @classmethod
    def of(cls, operator: Operator, coarsening: Coarsening, *, on_trial: bool = False) -> Hierarchy:
        """Collective. One that is on trial may be thrown away, so its set-up must stay cheap."""
        # A solid's mass stores zeros between its components: two thirds of its entries.
        b = only_entries(operator.matrices[1], operator.matrices[1].data != 0)
        b.data *= -1
        mass = Halo(operator.rows, [b])
        coarsening = _balanced(coarsening, operator)
        pencils = [(operator.rows, operator.matrices[0], b)]
        transfers: list[Transfer] = []

        def descend(up: sp.csr_array, rows: Rows) -> None:
            stop_if_out_of_time(rows.comm)
            fine, *matrices = pencils[-1]
            halos = (Halo(fine, [m]) for m in matrices) if transfers else (operator.halo, mass)
            transfers.append(Transfer.of(fine, rows, up))
            a, b = map(transfers[-1].galerkin, halos)
            pencils.append((rows, a, b))

        comm = operator.rows.comm
        if coarsening.interpolation is not None:
            descend(coarsening.interpolation, Rows.owning(comm, len(coarsening.places)))
        linear = pencils[-1]
        for up, rows in _aggregation(*linear[:2], coarsening, 0 if on_trial else WEAK_COUPLING):
            descend(up, rows)
        values, vectors = _eigenpairs(*pencils[-1])
        clear = values[np.abs(values) > EPSILON**0.75 * operator.forecast.top]
        shift = LIFT * abs(clear[0]) if len(clear) else operator.forecast.radius(0, 1)
        shift = float(shift - 2 * values.min(initial=0))
        level: Level | Coarsest = Coarsest(pencils[-1][0], values + shift, vectors)
        entries = [comm.allreduce(a.nnz) for _, a, _ in pencils]
        for depth in range(len(transfers) - 1, 0, -1):
            rows, a, b = pencils[depth]
            halos = Halo(rows, [a + shift * b]), Halo(rows, [b])
            repeats = 1 + (entries[depth] < CHEAP * entries[depth - 1])
            level = Level(rows, *halos, transfers[depth], level, 2, repeats)
        smoothing = max(2, coarsening.degree)
        finest = Level(operator.rows, operator.halo, mass, transfers[0], level, smoothing, 1)
        return cls(finest, shift, values, coarsening, linear)

    @property
    def algebraic(self) -> Level | Coarsest:
        """The level at which PETSc's preconditioner starts."""
        return self.finest if self.coarsening.interpolation is None else self.finest.coarser

    @contextmanager
    def chosen(self, options: SolverOptions) -> Iterator[tuple[Product, sp.csr_array]]:
        """The preconditioner that the user chose for that level, and its K."""
        rows, a, b = self.linear
        shifted, coarsening = a + self.shift * b, self.coarsening
        padded, matrix, modes = _whole_nodes(rows, shifted, coarsening)
        with preconditioner(padded, matrix, coarsening.components, modes, options) as apply:

            def solve(sides: np.ndarray) -> np.ndarray:
                whole = np.zeros((padded.local, sides.shape[1]), sides.dtype)
                whole[coarsening.places] = sides
                return np.asarray(apply(whole)[coarsening.places])

            yield solve, shifted


def _balanced(coarsening: Coarsening, operator: Operator) -> Coarsening:
    """For the operator's unknowns, which are scaled, and real if it is."""
    scaling = operator.column_factors
    if (up := coarsening.interpolation) is None:
        return replace(coarsening, modes=coarsening.modes / scaling[:, None])
    return replace(coarsening, interpolation=balanced(up, scaling, operator.real))


def _aggregation(
    rows: Rows, a: sp.csr_array, coarsening: Coarsening, threshold: float
) -> Iterator[tuple[sp.csr_array, Rows]]:
    """Interpolations down to a level that can be dense, each with how its columns are shared."""
    if rows.size <= COARSEST:
        if coarsening.interpolation is None:
            yield sp.eye_array(rows.local, rows.size, k=rows.start, format="csr"), rows
        return
    found = []
    if coarsening.modes.shape[1]:
        real = with_entries(a, np.ascontiguousarray(a.data.real))
        padded, matrix, modes = _whole_nodes(rows, real, coarsening)
        found = interpolations(padded, matrix, coarsening.components, modes, COARSEST, threshold)
    for depth, (up, local) in enumerate(found):
        rows = Rows.owning(rows.comm, local)
        yield up if depth else up[coarsening.places], rows
    # Unknowns that are hardly coupled have no aggregates, and are left to the smoother.
    if rows.size > 2 * COARSEST or not found:
        yield sp.csr_array((rows.local, 0)), Rows.owning(rows.comm, 0)


def _whole_nodes(
    rows: Rows, matrix: sp.csr_array, coarsening: Coarsening
) -> tuple[Rows, sp.csr_array, np.ndarray]:
    """PETSc's blocks are whole, so a held component gets a row that is coupled to nothing."""
    places, size = coarsening.places, coarsening.components
    padded = Rows.owning(rows.comm, size * (places.max(initial=-1) // size + 1))
    if padded.size == rows.size:
        return rows, matrix, coarsening.modes
    shape = rows.local, padded.size
    spread = sp.csr_array(
        (np.ones(rows.local), padded.start + places, np.arange(rows.local + 1)), shape
    )
    lifted = spread[:, padded.start : padded.stop].T @ (Halo(rows, [matrix]) @ spread)
    filling, modes = (
        np.full(padded.local, rows.max(np.abs(matrix.data))),
        np.zeros((padded.local, coarsening.modes.shape[1])),
    )
    filling[places], modes[places] = 0, coarsening.modes
    diagonal = sp.diags_array(filling) @ sp.eye_array(padded.local, padded.size, k=padded.start)
    return padded, sp.csr_array(lifted + diagonal).sorted_indices(), modes


def _eigenpairs(rows: Rows, a: sp.csr_array, b: sp.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Of a small pencil whose basis may be dependent: the values, and this rank's rows."""
    a, b = (sp.vstack(allgather(rows.comm, matrix)).toarray() for matrix in (a, b))
    pairs = None if rows.comm.rank else ritz_pairs(a, orthonormalising(b, EPSILON**0.5))
    values, vectors = bcast(rows.comm, pairs)
    return values, np.ascontiguousarray(vectors[rows.start : rows.stop])
