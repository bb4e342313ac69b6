"""Recognising the rows that Dirichlet conditions leave in assembled matrices.

Such a row holds only its diagonal entry dⱼ in each Aⱼ, so every root of Σ fⱼ(z) dⱼ is an eigenvalue
once for each row. They are true eigenvalues of the matrices, and are reported, but seldom meant.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._methods.deflation import Deflation
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.embedding import Embedding
from rim_dolfinx._problems.notices import warn
from rim_dolfinx._problems.products import marked, row_numbers
from rim_dolfinx._shifted.matrix_function import MatrixFunction

# Fewer equal rows than this may be chance, unless they still store the zeros of their couplings.
MANY = 8
# Diagonal entries in the same ratio to this many bits give the same eigenvalue.
RATIO_BITS = 40
# Rounding parts the copies of a double or triple root by less than this, relatively.
MULTIPLE_ROOT = 1e-4


@dataclass(frozen=True, eq=False)
class LoneRows:
    """Rows that hold only a diagonal entry, in the same ratio from matrix to matrix.

    Attributes:
        mask: Which of this rank's rows they are.
        count: How many there are on all ranks.
    """

    mask: np.ndarray
    count: int

    def _diagonal(self, function: MatrixFunction) -> np.ndarray:
        """The entries dⱼ of the first of them. Collective."""
        rows = np.flatnonzero(self.mask)[:1]
        entries = np.array([matrix[rows].sum() for matrix in function.matrices])
        return next(d for d in function.comm.allgather(entries) if d.any())

    def deflation(self, function: MatrixFunction) -> Deflation | None:
        """None unless T is a polynomial, the columns are lone too, and roots simple. Collective."""
        rows = Rows.owning(function.comm, len(self.mask))
        others = [matrix[~self.mask] for matrix in function.matrices]
        used = marked(rows, np.concatenate([np.unique(m.indices[m.data != 0]) for m in others]))
        if function.functions is not None or rows.comm.allreduce(int((used & self.mask).sum())):
            return None
        values = self._roots(function)
        gaps = abs(np.subtract.outer(values, values))
        if np.count_nonzero(gaps <= MULTIPLE_ROOT * abs(values)) > len(values):
            return None
        rest = without_rows(function, self.mask)
        return Deflation(rest, rows, self.mask, self._diagonal(function), values, self.count)

    def _roots(self, function: MatrixFunction) -> np.ndarray:
        roots = np.roots(self._diagonal(function)[::-1]).astype(np.complex128)
        return roots[roots != 0] if function.skip_zero else roots

    def explain(self, function: MatrixFunction) -> None:
        """Warn of the eigenvalues that they give, if any. Collective."""
        if function.functions is None:
            roots = np.unique(self._roots(function))
            values = " and ".join(f"{z:z.6g}" if z.imag else f"{z.real:z.6g}" for z in roots)
            eigenvalues = values and f"λ = {values}"
        else:
            terms = [f"{d:.6g} f{j}(λ)" for j, d in enumerate(self._diagonal(function)) if d]
            eigenvalues = f"each root of {' + '.join(terms)}" if len(terms) > 1 else ""
        if eigenvalues:
            warn(
                f"{self.count} rows of the matrices hold only a diagonal entry, as the boundary "
                f"rows of Dirichlet conditions do. They give {self.count} copies of {eigenvalues}, "
                "which are not eigenvalues of the PDE if that is what the rows are. Pass the "
                "conditions as bcs=[...] to remove them, or delete the rows and their columns"
            )


def without_rows(function: MatrixFunction, mask: np.ndarray) -> MatrixFunction:
    """The problem without these of this rank's rows, and their columns. Collective."""
    embedding, whole = Embedding.keeping(function.rows, ~mask), function.coarsening
    matrices = [embedding.project(matrix) for matrix in function.matrices]
    coarsening = (lambda: whole().restricted(~mask)) if whole else None
    return replace(function, matrices=matrices, coarsening=coarsening, subspaces=None)


def find_lone_rows(rows: Rows, slabs: Sequence[csr_array]) -> LoneRows | None:
    """The largest set of them, if most other rows are coupled. Collective."""
    comm = rows.comm
    coupled, emptied = np.zeros((2, rows.local), dtype=bool)
    for slab in slabs:
        # Two entries that are not zero settle most rows, without a pass over the whole matrix.
        long = np.flatnonzero(np.diff(slab.indptr) > 1)
        coupled[long] |= (slab.data[slab.indptr[long]] != 0) & (
            slab.data[slab.indptr[long + 1] - 1] != 0
        )
    doubtful = np.flatnonzero(~coupled)
    for slab in slabs:
        part = slab[doubtful]
        numbers = doubtful[row_numbers(part)]
        off_diagonal = part.indices - rows.start != numbers
        coupled[numbers[off_diagonal & (part.data != 0)]] = True
        emptied[numbers[off_diagonal]] = True
    lone = np.flatnonzero(~coupled)
    diagonals = np.column_stack([slab[lone].sum(axis=1) for slab in slabs])
    lone, diagonals = lone[diagonals.any(axis=1)], diagonals[diagonals.any(axis=1)]
    coupled_count, lone_count = comm.allreduce(np.array([coupled.sum(), len(lone)]))
    if not coupled_count or not lone_count:
        return None

    ratios = _ratios(diagonals)
    distinct, counts = np.unique(ratios, axis=0, return_counts=True)
    candidates = np.concatenate(comm.allgather(distinct[np.argsort(counts)[-1:]]))
    members = [lone[(ratios == candidate).all(axis=1)] for candidate in candidates]
    totals = comm.allreduce(np.array([len(some) for some in members]))
    mask = np.zeros(rows.local, dtype=bool)
    mask[members[totals.argmax()]] = True
    count = int(totals.max())
    plain = count >= MANY or comm.allreduce(emptied[mask].all(), op=MPI.LAND)
    return LoneRows(mask, count) if plain and coupled_count > lone_count - count else None


def _ratios(diagonals: np.ndarray) -> np.ndarray:
    """Each row over its first entry that is not zero, rounded."""
    leading = diagonals[np.arange(len(diagonals)), (diagonals != 0).argmax(axis=1)]
    with np.errstate(all="ignore"):
        ratios = np.ascontiguousarray(diagonals / leading[:, None], dtype=complex).view(float)
    fractions, exponents = np.frexp(ratios)
    return np.ldexp(np.round(np.ldexp(fractions, RATIO_BITS)), exponents - RATIO_BITS) + 0.0
