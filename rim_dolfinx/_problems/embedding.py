"""How a problem's unknowns x give all the degrees of freedom u = K x, and the way back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._kernel.products import only_entries
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.products import moved_rows

ELIMINATED = -1


@dataclass(frozen=True, eq=False)
class Embedding:
    """Each degree of freedom is an unknown, a combination of unknowns, or zero.

    Attributes:
        dofs: How the ranks share the degrees of freedom.
        unknowns: How they share the unknowns.
        places: For each of this rank's degrees of freedom, which of its unknowns that is, or
            `ELIMINATED`.
        trial: This rank's rows of K; None if all that is eliminated is zero.
        test: Likewise of L, which does for test functions what K does for trial functions.
    """

    dofs: Rows
    unknowns: Rows
    places: np.ndarray
    trial: csr_array | None = None
    test: csr_array | None = None

    @classmethod
    def keeping(cls, dofs: Rows, free: np.ndarray) -> Embedding:
        """The free degrees of freedom are the unknowns, in their order, and the others are zero."""
        unknowns = Rows.owning(dofs.comm, int(free.sum()))
        return cls(dofs, unknowns, np.where(free, np.cumsum(free) - 1, ELIMINATED))

    @cached_property
    def _free(self) -> np.ndarray:
        return np.flatnonzero(self.places != ELIMINATED)

    def project(self, slab: csr_array) -> csr_array:
        """Lᴴ S K, from this rank's rows of S. Collective."""
        if self.trial is not None:
            return self._adjoint @ (Halo(self.dofs, [slab]) @ self.trial)
        kept = self.renumbered(slab, self.places != ELIMINATED)
        starts = np.append(kept.indptr[self._free], kept.indptr[-1:])
        free = csr_array((kept.data, kept.indices, starts), (len(self._free), kept.shape[1]))
        return moved_rows(free, self.places[self._free], self.unknowns.local)

    def renumbered(self, slab: csr_array, rows: np.ndarray | None = None) -> csr_array:
        """The slab's free columns, numbered as unknowns, in the rows of a mask. Collective."""
        own = np.where(self.places == ELIMINATED, ELIMINATED, self.places + self.unknowns.start)
        halo = Halo(self.dofs, [slab])
        numbers = halo.gathered(own)
        if self.unknowns.size <= np.iinfo(slab.indices.dtype).max:
            numbers = numbers.astype(slab.indices.dtype)
        columns = numbers[halo.renumbered().indices]
        del halo
        kept = columns != ELIMINATED
        if rows is not None:
            kept &= np.repeat(rows, np.diff(slab.indptr))
        shape = slab.shape[0], self.unknowns.size
        return only_entries(csr_array((slab.data, columns, slab.indptr), shape=shape), kept)

    def expand(self, column: np.ndarray, left: bool = False) -> np.ndarray:
        """This rank's rows of K x, or of L y for a left eigenvector. Collective."""
        if self.trial is not None:
            return np.asarray(self._multipliers[left] @ column, dtype=np.complex128)
        values = np.zeros(self.dofs.local, dtype=np.complex128)
        values[self._free] = column[self.places[self._free]]
        return values

    def restrict(self, values: np.ndarray, column: np.ndarray | None = None) -> np.ndarray:
        """The unknowns among this rank's values, written into `column` if there is one."""
        if len(values) != self.dofs.local:
            raise ValueError(
                f"the eigenvector has {len(values)} values on this rank, where the problem has "
                f"{self.dofs.local}; it must come from a problem that numbers its unknowns alike"
            )
        if column is None:
            column = np.zeros(self.unknowns.local, dtype=np.complex128)
        column[self.places[self._free]] = values[self._free]
        return column

    def load(self, values: np.ndarray) -> np.ndarray:
        """Lᴴ f, the right-hand side for the unknowns. Collective."""
        return self.restrict(values) if self.trial is None else np.asarray(self._adjoint @ values)

    def functional(self, values: np.ndarray) -> np.ndarray:
        """Kᵀ c, whose product with x is that of c with K x. Collective."""
        if self.trial is None:
            return self.restrict(values)
        return np.asarray(self._transpose @ values)

    @cached_property
    def _transpose(self) -> Halo:
        return Halo(self.dofs, [self.unknowns.transposed(self.trial)])

    @cached_property
    def _adjoint(self) -> Halo:
        return Halo(self.dofs, [self.unknowns.transposed(self.test).conj()])

    @cached_property
    def _multipliers(self) -> list[Halo]:
        return [Halo(self.unknowns, [matrix]) for matrix in (self.trial, self.test)]
