"""Symbolic analyses, kept for the next shift, the next disc and the next problem of a family."""

import hashlib
from collections.abc import Hashable
from typing import Any

from mpi4py import MPI

import scipy.sparse as sp

from rim_dolfinx._backends.factor import Terms
from rim_dolfinx._backends.petsc.build import PETSc
from rim_dolfinx._backends.petsc.ksp import Ksp
from rim_dolfinx._backends.petsc.ordering import ranks_by_levels


class AnalysisCache:
    """Holds at most one analysis of the kernel's. With `keeps_ksp`, also one KSP until `clear`."""

    def __init__(self, keeps_ksp: bool = False) -> None:
        self.keeps_ksp = keeps_ksp
        self._analysis: Any = None
        self._held: tuple[Hashable, Ksp] | None = None

    def native(self, terms: Terms, mirrored: bool) -> Any:
        """The kernel's analysis for these terms, which are `mirrored` if one triangle serves."""
        from rim_dolfinx._kernel.ordering import analyse

        sides = terms.sparse if mirrored else terms.sparse + terms.transposed.sparse
        if not (self._analysis and all(self._analysis.covers(side.compiled) for side in sides)):
            self._analysis = analyse(terms.matrices, PETSc and ranks_by_levels)
        return self._analysis

    @staticmethod
    def label(matrix: sp.csr_array, *choices: Hashable) -> Hashable:
        """Equal for matrices of one pattern, to be factored by a KSP in one way."""
        digest = hashlib.sha256(matrix.indptr.tobytes())
        digest.update(matrix.indices.tobytes())
        return digest.digest(), matrix.shape, *choices

    def put(self, label: Hashable, ksp: Ksp) -> None:
        self.clear()
        self._held = label, ksp

    def take(self, label: Hashable, comm: MPI.Intracomm) -> Ksp | None:
        """The KSP, if it has this label on every rank. Any other is freed. Collective."""
        if self._held and comm.allreduce(self._held[0] == label, op=MPI.LAND):
            (_, ksp), self._held = self._held, None
            return ksp
        self.clear()
        return None

    def clear(self) -> None:
        """Free the KSP. Collective."""
        if self._held:
            self._held[1].close()
            self._held = None
