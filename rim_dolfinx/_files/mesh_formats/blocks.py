"""From blocks of cells of several types, with their nodes in VTK's order, to `Cells`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from basix import CellType
from dolfinx.io.utils import cell_perm_vtk
from dolfinx.mesh import to_type

from rim_dolfinx._files.cells import Cells, only_type

# Each shape's orders, by the number of nodes.
_SHAPES = {
    "triangle": {3: 1, 6: 2},
    "quadrilateral": {4: 1, 9: 2},
    "tetrahedron": {4: 1, 10: 2},
    "hexahedron": {8: 1, 27: 2},
}
REMESH = "use triangles, quadrilaterals, tetrahedra or hexahedra with all nodes of order 1 or 2"
REWRITE = "write it again, or in Gmsh's format"


class Block(NamedTuple):
    """Cells of one shape, with their nodes in VTK's order."""

    shape: str
    dimension: int
    nodes: np.ndarray


def from_blocks(points: np.ndarray, blocks: Sequence[Block]) -> tuple[Cells, list[int]]:
    """The cells of highest dimension, and the numbers of the blocks that they come from."""
    top = max([2, *(block.dimension for block in blocks if len(block.nodes))])
    kept = [i for i, block in enumerate(blocks) if block.dimension == top and len(block.nodes)]
    kind = only_type({f"{blocks[i].nodes.shape[1]}-node {blocks[i].shape}" for i in kept})
    shape, node_count = blocks[kept[0]].shape, blocks[kept[0]].nodes.shape[1]
    if shape not in _SHAPES or node_count not in _SHAPES[shape]:
        raise ValueError(f"the {kind} is not supported; {REMESH}")
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise ValueError("its geometry is not a table of points; write it as XY or XYZ")
    nodes = np.concatenate([blocks[i].nodes for i in kept]).astype(np.int64)
    cells = Cells(
        CellType[shape],
        _SHAPES[shape][node_count],
        np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1]))),
        nodes[:, cell_perm_vtk(to_type(shape), node_count)],
    )
    return cells, kept
