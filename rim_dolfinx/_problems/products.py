"""Moving and multiplying the rows of rectangular matrices that ranks share."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._parallel.messages import alltoall, stacked
from rim_dolfinx._parallel.rows import Rows


def owners(rows: Rows, numbers: np.ndarray) -> np.ndarray:
    """The rank that owns each of these rows."""
    return np.searchsorted(rows.offsets[1:], numbers, side="right")


def sent_to_owners(rows: Rows, numbers: np.ndarray, *parcels: Any) -> list[Any]:
    """Send row i of each parcel to the owner of row `numbers[i]`. Collective.

    Returns:
        The numbers that arrive here, and the rows of each parcel that come with them.
    """
    ranks = owners(rows, numbers)
    shares = np.split(
        np.argsort(ranks, kind="stable"), np.cumsum(np.bincount(ranks, minlength=rows.comm.size))
    )[:-1]
    received = alltoall(rows.comm, [[each[s] for each in (numbers, *parcels)] for s in shares])
    return [stacked(list(pieces)) for pieces in zip(*received, strict=True)]


def marked(rows: Rows, numbers: np.ndarray) -> np.ndarray:
    """A mask of this rank's rows that any rank lists. Collective."""
    mask = np.zeros(rows.local, dtype=bool)
    mask[sent_to_owners(rows, numbers)[0] - rows.start] = True
    return mask


class Fetch:
    """Brings here the rows with given numbers, of any array or sparse matrix. Collective."""

    def __init__(self, rows: Rows, numbers: np.ndarray) -> None:
        self._comm = rows.comm
        wanted, self._order = np.unique(numbers, return_inverse=True)
        requests = np.split(wanted, np.searchsorted(wanted, rows.offsets[1:-1]))
        self._requested = [request - rows.start for request in alltoall(rows.comm, requests)]

    def __call__(self, own: Any) -> Any:
        return stacked(alltoall(self._comm, [own[some] for some in self._requested]))[self._order]


def row_numbers(slab: csr_array) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(slab.shape[0], dtype=slab.indptr.dtype), np.diff(slab.indptr))


def moved_rows(slab: csr_array, places: np.ndarray, count: int) -> csr_array:
    """A slab of `count` rows, whose row `places[i]` is row i of this one. The rest are empty."""
    if (np.diff(places) < 0).any():
        order = np.argsort(places)
        slab, places = slab[order], places[order]
    starts = np.zeros(count + 1, dtype=slab.indptr.dtype)
    starts[places + 1] = np.diff(slab.indptr)
    np.cumsum(starts, out=starts)
    return csr_array((slab.data, slab.indices, starts), shape=(count, slab.shape[1]))
