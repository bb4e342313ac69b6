"""From the arrays of a VTK grid, as XML or in the legacy format, to cells and regions."""

from collections.abc import Mapping

import numpy as np

from rim_dolfinx._files.labellings import Reading, from_values
from rim_dolfinx._files.mesh_formats.blocks import REMESH, Block, from_blocks

MERGE = "in ParaView, apply Merge Blocks and Clean to Grid to the whole, and save that as .vtu"
GHOSTS = "vtkGhostType"
PIXEL, VOXEL = 8, 11

# The numbers of vtkCellType.h.
_POLYGON, _LAGRANGE_HEXAHEDRON = 7, 72
_NO_AREA = (0, 1, 2, 3, 4, 21, 35, 68, 75)
_SHAPES = {
    ("triangle", 2): (5, 22, 34, 69),
    ("quadrilateral", 2): (PIXEL, 9, 23, 28, 30, 70),
    ("triangle strip", 2): (6,),
    ("polygon", 2): (_POLYGON, 36),
    ("tetrahedron", 3): (10, 24, 71),
    ("hexahedron", 3): (VOXEL, 12, 25, 29, 33, _LAGRANGE_HEXAHEDRON),
    ("wedge", 3): (13, 26, 31, 32, 73),
    ("pyramid", 3): (14, 27, 37, 74),
    ("polyhedron", 3): (15, 16, 41, 42),
}
_SHAPE_OF = {number: shape for shape, numbers in _SHAPES.items() for number in numbers}


def check_no_ghosts(marks: np.ndarray) -> None:
    """Refuse a grid that marks some of its points or cells as another's."""
    if marks.any():
        raise ValueError(f"it has ghosts, so it is one rank's part of a mesh; {MERGE}")


def from_grid(
    points: np.ndarray,
    types: np.ndarray,
    offsets: np.ndarray,
    connectivity: np.ndarray,
    cell_data: Mapping[str, np.ndarray],
    *,
    from_vtk_9: bool = False,
) -> Reading:
    """Cell c has the nodes `connectivity[offsets[c] : offsets[c + 1]]`."""
    sizes = np.diff(offsets)
    if (
        len(sizes) != len(types)
        or (sizes < 0).any()
        or not 0 <= offsets[0] <= offsets[-1] <= len(connectivity)
    ):
        raise ValueError("its cells' offsets do not fit their types or nodes; write it again")
    check_no_ghosts(cell_data.get(GHOSTS, np.zeros(0)))
    blocks, members = [], []
    for number in np.setdiff1d(types, _NO_AREA).tolist():
        if number not in _SHAPE_OF:
            raise ValueError(f"its cells of VTK's type {number} are not supported; {REMESH}")
        for size in np.unique(sizes[types == number]).tolist():
            members.append(np.flatnonzero((types == number) & (sizes == size)))
            nodes = connectivity[offsets[members[-1], None] + np.arange(size)]
            blocks.append(_block(number, nodes))
    cells, kept = from_blocks(points, blocks)
    if _LAGRANGE_HEXAHEDRON in types and cells.order == 2 and not from_vtk_9:
        raise ValueError(
            "its Lagrange hexahedra may have the node order of VTK 8 or of VTK 9; "
            "save it as .vtu with VTK 9, or as XDMF"
        )
    order = np.concatenate([members[index] for index in kept])
    return cells, [
        labelling
        for name, values in cell_data.items()
        if len(values) == len(types)
        for labelling in from_values(name, values[order])
    ]


def _block(number: int, nodes: np.ndarray) -> Block:
    (shape, dimension), size = _SHAPE_OF[number], nodes.shape[1]
    if number == _POLYGON:
        shape = {3: "triangle", 4: "quadrilateral"}.get(size, shape)
    if number in (PIXEL, VOXEL) and size == 2**dimension:
        # Their vertices go row by row, and those of other cells go round.
        nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][:size]]
    return Block(shape, dimension, nodes)
