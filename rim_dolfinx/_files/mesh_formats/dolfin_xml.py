"""The XML meshes of legacy DOLFIN, with their markers inside or in files beside them."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from rim_dolfinx._files.cells import Cells, dimension
from rim_dolfinx._files.labellings import Labelling, Reading, from_values
from rim_dolfinx._files.limits import MOST_CELLS, MOST_NODES
from rim_dolfinx._files.mesh_formats.blocks import REWRITE
from rim_dolfinx._files.mesh_formats.through_meshio import copy_of, declared, load, reading_of
from rim_dolfinx._files.numbers import parse_numbers
from rim_dolfinx._files.source import TRUNCATED, decoded, failures_reported, naming, read_bytes

_ENDING = re.compile(r"\.xml(?:\.gz|\.bz2|\.xz)?$")
_MARKERS = re.compile(rb"(?s)<(mesh_value_collection|mesh_function)\b[^>]*(?<!/)>.*?</\1\s*>")
_NO_GEOMETRY = re.compile(
    rb"(?s)<(domains|data|mesh_value_collection|mesh_function)\b[^>]*(?<!/)>.*?</\1\s*>"
)


def parse_dolfin_xml(content: bytes, path: Path) -> Reading:
    """The cells, with the cell markers of the mesh itself or of the files `STEM_NAME.xml`."""
    content = re.sub(rb"(?s)<!--.*?-->", b"", content).lstrip()
    if not re.search(rb"<mesh\s", content):
        raise ValueError("it holds no mesh; give the mesh's file, and keep its markers beside it")
    if b"</dolfin" not in content:
        raise ValueError(TRUNCATED)
    for table, row, limit, what in (
        (b"vertices", b"vertex", MOST_NODES, "nodes"),
        (b"cells", b"(?:triangle|tetrahedron)", MOST_CELLS, "cells"),
    ):
        sizes = declared(rb"""<%s\s+size\s*=\s*["'](\d+)""" % table, content, limit, what)
        indices = re.findall(rb"""<%s\s[^>]*?index\s*=\s*["'](\d+)""" % row, content)
        # meshio would leave a missing row as whatever was in memory.
        if indices and sizes != [len(set(indices))]:
            raise ValueError(
                f"its {table.decode()} do not fit their size, so it is damaged; {REWRITE}"
            )
        if not indices:
            raise ValueError("it has no triangles or tetrahedra; write it again, or as XDMF")
    # meshio would print a warning for each marker, which takes far longer than reading it.
    with copy_of(_NO_GEOMETRY.sub(b"", content), ".xml") as copy:
        cells, _ = reading_of(load("DOLFIN XML", "dolfin", copy))
    labellings = _markers(content, "domains", cells)
    for name, neighbour in _neighbours(path):
        with naming(Path(neighbour.name)):
            if not re.search(rb"<mesh\s", markers := decoded(read_bytes(neighbour)).encode()):
                labellings += _markers(markers, name, cells)
    return cells, labellings


def _neighbours(path: Path) -> Iterator[tuple[str, Path]]:
    stems = {_ENDING.sub("", each.name): each for each in sorted(path.parent.glob("*.xml*"))}
    own = _ENDING.sub("", path.name)
    for stem, neighbour in stems.items():
        # Beside part.xml, part_fine_regions.xml belongs to part_fine.xml if that is there.
        owners = [other for other in stems if stem.startswith(f"{other}_")]
        if max(owners, key=len, default=None) == own and _ENDING.search(neighbour.name):
            yield stem.removeprefix(f"{own}_"), neighbour


def _markers(content: bytes, name: str, cells: Cells) -> list[Labelling]:
    """meshio passes over those inside a mesh, and fails on the facet markers beside one."""
    if b"</dolfin" not in content and b"<dolfin" in content:
        raise ValueError(TRUNCATED)
    labellings = []
    for found in _MARKERS.finditer(content):
        with failures_reported("DOLFIN XML", REWRITE):
            # A mesh_function has either entities or a collection.
            function = ElementTree.fromstring(found[0])
            table = next(function.iter("mesh_value_collection"), function)
            if int(table.attrib["dim"]) != dimension(cells.cell_type):
                continue
            indices = np.array([int(row.get("cell_index") or row.attrib["index"]) for row in table])
            # Under NumPy 2, meshio writes a value as np.int64(1).
            text = re.sub(r"np\.\w+\(|\)", "", " ".join(row.attrib["value"] for row in table))
        values = parse_numbers(text.encode())
        whole = table.tag == "mesh_value_collection" or len(indices) == len(cells.nodes)
        if (
            whole
            and len(values) == len(indices)
            and np.isin(indices, range(len(cells.nodes))).all()
        ):
            labellings += from_values(name, values, indices)
    return labellings
