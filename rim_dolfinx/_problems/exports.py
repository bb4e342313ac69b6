"""Habits of other programs that change a problem, if its matrices are taken as they come."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.lone_rows import MANY
from rim_dolfinx._problems.notices import warn
from rim_dolfinx._problems.products import marked, row_numbers
from rim_dolfinx._shifted.balance import row_sums


class TriangleWarning(UserWarning):
    """The matrices may be halves of symmetric ones."""


def unused_rows(rows: Rows, slabs: Sequence[csr_array]) -> np.ndarray | None:
    """This rank's that are empty in every matrix, as their columns are; None if none is."""
    empty = np.all([row_sums(slab) == 0 for slab in slabs], axis=0)
    if not rows.max(empty):
        return None
    empty &= ~marked(rows, np.concatenate([np.unique(s.indices[s.data != 0]) for s in slabs]))
    numbers = np.concatenate(rows.comm.allgather(rows.start + np.flatnonzero(empty)))
    if not 0 < len(numbers) < rows.size:
        return None
    warn(
        f"{len(numbers)} of the rows and columns are empty in every matrix, so they are left out "
        f"as unused nodes, and the modes are zero there. Counted from 0, they are {_runs(numbers)}"
    )
    return empty


def doubt_triangles(rows: Rows, slabs: Sequence[csr_array]) -> None:
    """Warn if all are triangular alike, and one looks like half of a symmetric matrix."""
    above = below = False
    for slab in slabs:
        # The ends of the rows settle most matrices, without a pass over the entries.
        used = np.flatnonzero(np.diff(slab.indptr))
        first, last = slab.indptr[used], slab.indptr[used + 1] - 1
        below |= bool(rows.max((slab.indices[first] < used + rows.start) & (slab.data[first] != 0)))
        above |= bool(rows.max((slab.indices[last] > used + rows.start) & (slab.data[last] != 0)))
    if (above and below) or rows.size < MANY:
        return
    offsets = [(s.indices - rows.start - row_numbers(s)) * (s.data != 0) for s in slabs]
    above, below = (any(rows.max(sign * own > 0) for own in offsets) for sign in (1, -1))
    halves = (_may_be_half(rows, slab, own != 0) for slab, own in zip(slabs, offsets, strict=True))
    if above != below and any(halves):
        warn(
            f"the matrices have only their {'upper' if above else 'lower'} triangle, which is how "
            "Ansys and other programs export symmetric ones. They are taken as they are, so the "
            "eigenvalues come from their diagonals alone. If they are symmetric, pass "
            "A + A.T - scipy.sparse.diags_array(A.diagonal()) for each A",
            TriangleWarning,
        )


def _may_be_half(rows: Rows, slab: csr_array, coupling: np.ndarray) -> bool:
    """Whether it has the pattern of a mesh, or its whole has the 2 × 2 minors of a definite one."""
    owners, count = row_numbers(slab)[coupling], rows.sum(np.array(coupling.sum()))
    if rows.max(np.bincount(owners)) > 1 and 4 * count < rows.size**2:
        return True
    halo, diagonal = Halo(rows, [slab]), slab.diagonal(rows.start).real
    partners = halo.gathered(diagonal)[halo.renumbered().indices[coupling]]
    return bool(count) and rows.all(np.abs(slab.data[coupling]) ** 2 < diagonal[owners] * partners)


def _runs(numbers: np.ndarray) -> str:
    """Such as "0 to 4, 9, 12 to 13", of the first few."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    named = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:MANY]]
    return ", ".join(named) + (f" and more, up to {numbers[-1]}" if len(runs) > MANY else "")
