"""Where a search leaves its symbolic analysis for the next problem of a family."""

import hashlib
from collections.abc import Hashable

from mpi4py import MPI

import scipy.sparse as sp

from rim_dolfinx._shifted.ksp import Ksp

# An analysis comes with its factor. With more rows on a rank, that would crowd out the next
# assembly, and the analysis is a small part of the work.
MOST_ROWS = 200_000


class Shelf:
    """Holds one KSP at most. Every call is collective."""

    def __init__(self) -> None:
        self._held: tuple[Hashable, Ksp] | None = None

    @staticmethod
    def label(matrix: sp.csr_array, *choices: Hashable) -> Hashable:
        """Equal for matrices of one pattern, to be factored in one way."""
        digest = hashlib.sha256(matrix.indptr.tobytes())
        digest.update(matrix.indices.tobytes())
        return digest.digest(), matrix.shape, *choices

    def put(self, label: Hashable, ksp: Ksp) -> None:
        self.clear()
        self._held = label, ksp

    def take(self, label: Hashable, comm: MPI.Intracomm) -> Ksp | None:
        """The KSP, if it has this label on every rank. Any other is freed."""
        if self._held and comm.allreduce(self._held[0] == label, op=MPI.LAND):
            (_, ksp), self._held = self._held, None
            return ksp
        self.clear()
        return None

    def clear(self) -> None:
        if self._held:
            self._held[1].close()
            self._held = None
