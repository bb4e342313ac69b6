"""VTK's unstructured grids, as XML (`.vtu`) and in the legacy format."""

import math
import re
from typing import Any

import numpy as np
from basix import CellType

from rim_dolfinx._files.labellings import Reading
from rim_dolfinx._files.limits import MOST_CELLS, MOST_NODES, check_count
from rim_dolfinx._files.mesh_formats.through_meshio import copy_of, declared, load, reading_of
from rim_dolfinx._files.source import TRUNCATED, decoded

_MERGE = "in ParaView, apply Merge Blocks and Clean to Grid to the whole, and save that as .vtu"
_VERSION = re.compile(rb"""(<VTKFile\b[^>]*\bversion\s*=\s*["'])(\d+\.\d+)""")
# In version 5.1, meshio knows only the names on the right, and takes an int for 64 bits.
_SIZED_TYPES = {
    sign + name: b"vtktype%sint%d" % (sign[:1], bits)
    for name, bits in [(b"char", 8), (b"short", 16), (b"int", 32), (b"long", 64)]
    for sign in (b"", b"unsigned_")
} | {b"signed_char": b"vtktypeint8", b"vtkIdType": b"vtktypeint32"}
_ARRAY_HEADER = re.compile(
    rb"(?m)^([A-Z_]{6,13} (?:[!-~]{1,255} )?|[!-~]{1,255} \d+ \d+ )(%s)(?=\s)"
    % b"|".join(_SIZED_TYPES)
)


def parse_vtu(content: bytes) -> Reading:
    """The one piece of a `.vtu` file."""
    markup = content.partition(b"<AppendedData")[0]
    if not re.search(rb"<UnstructuredGrid\b", markup):
        kind = re.search(rb"""<VTKFile\b[^>]*\btype\s*=\s*["'](\w{1,30})""", markup)
        raise ValueError(f"it holds a VTK {decoded(kind[1])}; {_MERGE}" if kind else TRUNCATED)
    declared(rb"""NumberOfPoints\s*=\s*["']\s*(\d+)""", markup, MOST_NODES, "nodes")
    counts = declared(rb"""NumberOfCells\s*=\s*["']\s*(\d+)""", markup, MOST_CELLS, "cells")
    if b"vtkLZ4DataCompressor" in markup:
        raise ValueError("it is compressed with LZ4; save it with ZLib or LZMA")
    # meshio would keep only the last.
    if len(counts) > 1:
        raise ValueError(f"it is in {len(counts)} pieces; {_MERGE}")
    # meshio refuses later versions, which differ only in the order of a Lagrange hexahedron.
    version = _VERSION.search(markup)
    head = _VERSION.sub(rb"\g<1>1.0", markup, count=1)
    # VTK pads these numbers with spaces, which meshio does not expect.
    head = re.sub(rb'\boffset="\s*(\d+)\s*"', rb'offset="\1"', head)
    with copy_of(head + content[len(markup) :], ".vtu") as path:
        mesh = load("VTU", "vtu", path)
    return _checked(mesh, counts, modern=bool(version and float(version[2]) >= 2.1))


def parse_vtk(content: bytes) -> Reading:
    """The grid in a legacy `.vtk` file."""
    content = content.lstrip()
    if re.search(rb"(?mi)^DATASET\s+POLYDATA", content[:1000]):
        raise ValueError(f"it holds VTK's POLYDATA; {_MERGE}")
    declared(rb"(?mi)^\s*POINTS[ \t]+(\d+)", content, MOST_NODES, "nodes")
    counts = declared(rb"(?mi)^[ \t]*CELL_TYPES[ \t]+(\d+)", content, MOST_CELLS, "cells")
    for sides in re.findall(rb"(?mi)^[ \t]*DIMENSIONS((?:[ \t]+\d{1,30})+)", content):
        check_count(math.prod(max(int(n) - 1, 1) for n in sides.split()), MOST_CELLS, "cells")
    if content.startswith(b"# vtk DataFile Version 5.1"):
        content = _ARRAY_HEADER.sub(lambda line: line[1] + _SIZED_TYPES[line[2]], content)
    with copy_of(content, ".vtk") as path:
        return _checked(load("VTK", "vtk", path), counts, modern=False)


def _checked(mesh: Any, counts: list[int], modern: bool) -> Reading:
    if counts and counts != [sum(len(block) for block in mesh.cells)]:
        raise ValueError(TRUNCATED)
    ghosts = [
        (mesh.point_data or {}).get("vtkGhostType", 0),
        *mesh.cell_data.get("vtkGhostType", []),
    ]
    if any(map(np.any, ghosts)):
        raise ValueError(f"it has ghosts, so it is one rank's part of a mesh; {_MERGE}")
    cells, labellings = reading_of(mesh)
    lagrange = any(block.type == "VTK_LAGRANGE_HEXAHEDRON" for block in mesh.cells)
    if lagrange and not modern and (cells.cell_type, cells.order) == (CellType.hexahedron, 2):
        raise ValueError(
            "its Lagrange hexahedra may have the node order of VTK 8 or of VTK 9; "
            "save it as .vtu with VTK 9, or as XDMF"
        )
    return cells, labellings
