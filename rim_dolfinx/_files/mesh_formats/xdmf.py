"""XDMF meshes as DOLFINx and meshio write them, with their data in HDF5 or in the XML.

DOLFINx's own reader needs the grid's name, and can abort the process on a damaged file.
"""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from basix import CellType

from rim_dolfinx._files.cells import Cells, dimension, label_rows, only_type, vertices
from rim_dolfinx._files.labellings import Labelling, from_values, rivals, with_regions
from rim_dolfinx._files.limits import MOST_ENTRIES, check_count
from rim_dolfinx._files.mesh_formats.blocks import REMESH, Block, from_blocks
from rim_dolfinx._files.numbers import as_integers, parse_numbers
from rim_dolfinx._files.source import TRUNCATED, decoded, listed

# XDMF's name: (its number in a mixed topology, shape, nodes, order)
_TOPOLOGIES = {
    "triangle": (4, "triangle", 3, 1),
    "triangle_6": (36, "triangle", 6, 2),
    "quadrilateral": (5, "quadrilateral", 4, 1),
    "quadrilateral_9": (35, "quadrilateral", 9, 2),
    "tetrahedron": (6, "tetrahedron", 4, 1),
    "tetrahedron_10": (38, "tetrahedron", 10, 2),
    "hexahedron": (9, "hexahedron", 8, 1),
    "hexahedron_27": (50, "hexahedron", 27, 2),
}
_NAME_OF_NUMBER = {number: name for name, (number, *_) in _TOPOLOGIES.items()}
_POINTS, _LINE, _CURVED_LINE = 1, 2, 34


@dataclass
class _Mesh:
    """A grid's cells of highest dimension, and which of its topology's entries they are."""

    name: str
    kind: str
    nodes: np.ndarray
    kept: np.ndarray
    points: np.ndarray
    labellings: list[Labelling] = field(default_factory=list)


def parse_xdmf(content: bytes, folder: Path, choice: str) -> Cells:
    """The grid or the cell data named `choice`, or else the first of highest dimension."""
    try:
        root = ElementTree.fromstring(decoded(content).lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"its XML is truncated or damaged ({error}); write it again") from None
    meshes = _meshes(root, folder)
    top = max((_dimension(mesh.kind) for mesh in meshes), default=0)
    meshes.sort(key=lambda mesh: _dimension(mesh.kind) != top)
    if not meshes:
        only_type(set())
    named = [mesh for mesh in meshes if mesh.name == choice]
    labelled = [mesh for mesh in meshes if any(each.name == choice for each in mesh.labellings)]
    mesh = (labelled or named or meshes)[0] if choice else meshes[0]
    if choice and not (labelled or named):
        names = [m.name for m in meshes] + [each.name for m in meshes for each in m.labellings]
        raise ValueError(f"it has no grid or regions {choice!r} (it has: {listed(names)}); use one")
    if not choice and len(peers := [m.name for m in meshes if _dimension(m.kind) == top]) > 1:
        warnings.warn(
            f"the file holds {len(peers)} meshes ({listed(peers)}), and the first is taken; "
            f"add a name to the file's to choose, as in MESH:{peers[-1]}",
            stacklevel=2,
        )
    cells, _ = from_blocks(mesh.points, [Block(_TOPOLOGIES[mesh.kind][1], top, mesh.nodes)])
    return with_regions(cells, _first_meant(mesh.labellings), choice if labelled else "")


def _first_meant(labellings: list[Labelling]) -> list[Labelling]:
    """Unless a name marks the regions, they are the first data, with a warning of any rivals."""
    if not labellings or any(each.meant for each in labellings):
        return labellings
    first, *rest = labellings
    doubt = first.doubt
    if not doubt and (others := rivals(first, rest)):
        doubt = UserWarning(
            f"the regions are taken from the cell data {first.name!r}, and not from "
            f"{listed(each.name for each in others)}; to choose, write MESH:{others[0].name}"
        )
    return [replace(first, meant=True, doubt=doubt), *rest]


def _meshes(root: Element, folder: Path) -> list[_Mesh]:
    """The distinct meshes, each with the cell data of every grid that lies on it."""
    for grid in root.iter("Grid"):
        spatial = grid.get("GridType") == "Collection" and grid.get("CollectionType") != "Temporal"
        if spatial and len(pieces := grid.findall("Grid/Geometry")) > 1:
            raise ValueError(f"its mesh is in {len(pieces)} pieces; write it as one grid")
    meshes: list[_Mesh] = []
    tags = []
    functions: dict[str, Element] = {}
    has_points = root.find(".//Grid/Geometry/DataItem") is not None
    for grid in root.iter("Grid"):
        if (topology := grid.find("Topology")) is None:
            for attribute in _cell_data(grid):  # of a time series, the first
                functions.setdefault(attribute.get("Name", ""), attribute)
        elif found := _cells(topology, folder):
            geometry = grid.find("Geometry[DataItem]") if has_points else root.find(".//Geometry")
            points = None if geometry is None and has_points else _data(geometry, folder)
            tags.append((grid, *found, points))
            if points is not None and not any(_lies_on(m, *found[:2], points) for m in meshes):
                meshes.append(_Mesh(grid.get("Name", ""), *found, points))
    for mesh in meshes:
        for grid, kind, nodes, kept, points in tags:
            if (attributes := _cell_data(grid)) and _lies_on(mesh, kind, nodes, points):
                mesh.labellings += _labellings(attributes, folder, kept, _places(mesh, nodes))
        # DOLFINx points each function at the file's first grid, whichever mesh it is on.
        shared = sum(len(other.kept) == len(mesh.kept) for other in meshes) > 1
        for name, attribute in functions.items():
            doubt = ValueError(
                f"the cell data {name!r} could lie on another mesh in the file; "
                f"write MESH:{name} if they are the regions of {mesh.name!r}"
            )
            with suppress(ValueError):  # a solution that cannot be read does the mesh no harm
                for each in _labellings([attribute], folder, mesh.kept):
                    mesh.labellings.append(replace(each, doubt=doubt if shared else None))
    return meshes


def _cell_data(grid: Element) -> list[Element]:
    return grid.findall("Attribute[@Center='Cell']")


def _lies_on(mesh: _Mesh, kind: str, nodes: np.ndarray, points: np.ndarray | None) -> bool:
    """Whether these cells, on these points if they have their own, are all the mesh's."""
    same_points = points is None or points is mesh.points or np.array_equal(points, mesh.points)
    return kind == mesh.kind and same_points and bool(_places(mesh, nodes).min() >= 0)


def _places(mesh: _Mesh, nodes: np.ndarray) -> np.ndarray:
    """Which of the mesh's cells these are; -1 for one that is not there."""
    if np.array_equal(nodes, mesh.nodes):
        return np.arange(len(nodes))
    cell_type = CellType[_TOPOLOGIES[mesh.kind][1]]
    first, labels = label_rows(vertices(cell_type, np.vstack([mesh.nodes, nodes])))
    places = first[labels[len(mesh.nodes) :]]
    return np.where(places < len(mesh.nodes), places, -1)


def _labellings(
    attributes: list[Element], folder: Path, kept: np.ndarray, places: np.ndarray | None = None
) -> list[Labelling]:
    return [
        labelling
        for attribute in attributes
        if len(values := _data(attribute, folder).ravel()) == len(kept)
        for labelling in from_values(attribute.get("Name", ""), values[kept], places)
    ]


def _dimension(kind: str) -> int:
    return dimension(CellType[_TOPOLOGIES[kind][1]])


def _cells(topology: Element, folder: Path) -> tuple[str, np.ndarray, np.ndarray] | None:
    """The kind and nodes of the cells of highest dimension, and which entries they are."""
    kind = topology.get("TopologyType", topology.get("Type", "")).lower()
    if kind.startswith(("polyvertex", "polyline", "edge")):
        return None
    if kind != "mixed" and kind not in _TOPOLOGIES:
        raise ValueError(f"its topology {kind[:30]!r} is not supported; {REMESH}")
    data = as_integers(_data(topology, folder).ravel())
    if "Order" in topology.attrib:
        raise ValueError("its cells have an order of nodes of their own; write it with meshio")
    base = int(as_integers(parse_numbers(topology.get("BaseOffset", "0").encode())).sum())
    if kind == "mixed":
        found = _mixed_cells(data.tolist())
        return found and (found[0], found[1] - base, found[2])
    node_count = _TOPOLOGIES[kind][2]
    if not data.size or data.size % node_count:
        raise ValueError(TRUNCATED)
    return kind, data.reshape(-1, node_count) - base, np.ones(data.size // node_count, dtype=bool)


def _mixed_cells(data: list[int]) -> tuple[str, np.ndarray, np.ndarray] | None:
    entries: list[tuple[int, str, list[int]]] = []
    position = 0
    while position < len(data):
        number, position = data[position], position + 1
        kind = _NAME_OF_NUMBER.get(number, "")
        if kind:
            count = _TOPOLOGIES[kind][2]
        elif number == _CURVED_LINE:
            count = 3
        elif number in (_POINTS, _LINE) and position < len(data):
            count, position = data[position], position + 1
        else:
            raise ValueError(f"it has cells of XDMF's type {number}; {REMESH}")
        if not 0 < count <= len(data) - position:
            raise ValueError(TRUNCATED)
        entries.append((_dimension(kind) if kind else 0, kind, data[position : position + count]))
        position += count
    top = max((entry[0] for entry in entries), default=0)
    if not top:
        return None
    kept = [entry for entry in entries if entry[0] == top]
    return (
        only_type({kind for _, kind, _ in kept}),
        np.array([nodes for _, _, nodes in kept]),
        np.array([entry[0] == top for entry in entries]),
    )


def _data(parent: Element | None, folder: Path) -> np.ndarray:
    item = None if parent is None else parent.find("DataItem")
    if item is None:
        raise ValueError("a part of it has no data; write it again with DOLFINx or meshio")
    text, storage = (item.text or "").strip(), item.get("Format", "XML")
    shape = as_integers(parse_numbers(item.get("Dimensions", "").encode())).tolist()
    for count in (*shape, math.prod(shape)):
        check_count(count, MOST_ENTRIES, "values")
    if storage == "XML":
        values = parse_numbers(text.encode())
    elif storage == "HDF":
        name, _, dataset = text.rpartition(":")
        values = _hdf5(folder / name, dataset)
    else:
        raise ValueError(f"its data are stored as {storage[:20]!r}; write them as HDF or XML")
    if values.size != math.prod(shape):
        raise ValueError(TRUNCATED)
    return values.reshape(shape)


def _hdf5(path: Path, name: str) -> np.ndarray:
    import h5py

    if not path.is_file():
        raise ValueError(f"its data are in {path}, which is missing; keep the two files together")
    try:
        with h5py.File(path, "r", locking=False) as file:
            dataset = file[name]
            check_count(dataset.size, MOST_ENTRIES, "values")
            return np.asarray(dataset, dtype=float)
    except (OSError, KeyError, TypeError, AttributeError, RuntimeError):
        raise ValueError(
            f"{path.name} is truncated or has no numbers at {name!r}; write both files again"
        ) from None
