"""One numbering for the degrees of freedom of several spaces."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.products import owners
from rim_dolfinx._problems.slabs import global_numbers


class Numbering:
    """Rank by rank, and within a rank space by space, as in DOLFINx's block matrices.

    Attributes:
        spaces: The function space of each block.
        rows: How the ranks share all the degrees of freedom.
        blocks: How they share those of each space, in that space's own numbering.
        parts: Which of this rank's rows belong to each space.
    """

    def __init__(self, spaces: Sequence[Any]) -> None:
        self.spaces = spaces
        comm = spaces[0].mesh.comm
        self.blocks = [
            Rows.owning(comm, space.dofmap.index_map.size_local * space.dofmap.index_map_bs)
            for space in spaces
        ]
        self.rows = Rows(comm, np.sum([block.offsets for block in self.blocks], axis=0))
        # Where the rows of each space start among those of each rank.
        counts = [np.zeros(comm.size, dtype=int), *(np.diff(b.offsets) for b in self.blocks)]
        self._starts = np.cumsum(counts, axis=0)
        self.parts = [slice(*ends) for ends in pairwise(self._starts[:, comm.rank])]

    def numbers(self, block: int, index_map: Any = None) -> np.ndarray:
        """The global numbers of a space's local degrees of freedom, ghosts included.

        Args:
            block: Which space.
            index_map: One with other ghosts than the space's own.
        """
        dofmap = self.spaces[block].dofmap
        in_space = global_numbers(index_map or dofmap.index_map, dofmap.index_map_bs)
        return self._renumbered(block, in_space)

    def among_all(self, block: int, slab: csr_array) -> csr_array:
        """A slab whose columns are numbered in one space, with them numbered among all."""
        if len(self.spaces) == 1:
            return slab
        columns = self._renumbered(block, slab.indices)
        return csr_array((slab.data, columns, slab.indptr), shape=(slab.shape[0], self.rows.size))

    def _renumbered(self, block: int, in_space: np.ndarray) -> np.ndarray:
        steps = self.rows.offsets[:-1] + self._starts[block] - self.blocks[block].offsets[:-1]
        return np.asarray(in_space + steps[owners(self.blocks[block], in_space)])
