"""Telling all ranks what each group has found."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from rim_dolfinx._eigenpairs.standard import Eigenvalue
from rim_dolfinx._parallel.groups import Groups
from rim_dolfinx._parallel.messages import alltoall

# Vectors are sent about this many bytes at a time, so that few are in memory twice.
MESSAGE_BYTES = 2**24


def exchanged(groups: Groups, own: list[Eigenvalue]) -> list[list[Eigenvalue]]:
    """Each group's eigenvalues, with the rows of their vectors shared out among all ranks."""
    if groups.count == 1:
        return [own]
    found = groups.collect([one.bare() for one in own])
    step = max(1, MESSAGE_BYTES // (16 * groups.whole.size))
    edges = np.maximum(groups.whole.offsets - groups.own.start, 0)
    for first in range(0, max(map(len, found)), step):
        blocks = [(one.vectors, one.left) for one in own[first : first + step]]
        pieces = [
            [[None if x is None else np.asfortranarray(x[a:b]) for x in both] for both in blocks]
            for a, b in pairwise(edges)
        ]
        received = alltoall(groups.comm, pieces)
        for values, ranks in zip(found, groups.members, strict=True):
            for i, parts in enumerate(zip(*(received[rank] for rank in ranks), strict=True), first):
                vectors, left = (
                    side[0] if len(side) == 1 or side[0] is None else np.concatenate(side)
                    for side in zip(*parts, strict=True)
                )
                values[i] = replace(values[i], vectors=vectors, left=left)
    return found
