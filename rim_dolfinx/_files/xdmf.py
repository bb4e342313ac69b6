"""XDMF meshes as DOLFINx and meshio write them, with their data in HDF5 or in the XML.

DOLFINx's own reader needs the grid's name, and can abort the process on a damaged file.
"""

import math
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from basix import CellType
from dolfinx.io.utils import cell_perm_vtk
from dolfinx.mesh import to_type

from rim_dolfinx._files.cells import Cells, dimension, label_rows, only_type, vertices
from rim_dolfinx._files.limits import MOST_ENTRIES, check_count
from rim_dolfinx._files.numbers import as_integers, parse_numbers
from rim_dolfinx._files.source import TRUNCATED, decoded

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
_REMESH = "use triangles, quadrilaterals, tetrahedra or hexahedra with all nodes of order 1 or 2"
# A mesh with regions has few; more values than this are a field, such as a solution.
_MOST_REGIONS = 10_000


def parse_xdmf(content: bytes, folder: Path) -> Cells:
    """The first grid of highest dimension, with the regions that its cell data number."""
    try:
        root = ElementTree.fromstring(decoded(content).lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"its XML is truncated or damaged ({error}); write it again") from None
    grids = [
        (grid, *found)
        for grid in root.iter("Grid")
        if (topology := grid.find("Topology")) is not None and (found := _cells(topology, folder))
    ]
    if not grids:
        only_type(set())
    _, kind, nodes, _ = max(grids, key=lambda grid: _dimension(grid[1]))
    _, shape, node_count, order = _TOPOLOGIES[kind]
    cell_type = CellType[shape]

    points = _data(root.find(".//Geometry"), folder).astype(float)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise ValueError("its geometry is not a table of points; write it as XY or XYZ")
    tagged = (
        _regions(vertices(cell_type, nodes), vertices(cell_type, its_nodes), values[kept])
        for grid, its_kind, its_nodes, kept in grids
        for attribute in _cell_attributes(grid)
        if its_kind == kind and len(values := _data(attribute, folder).ravel()) == len(kept)
    )
    return Cells(
        cell_type,
        order,
        np.pad(points, ((0, 0), (0, 3 - points.shape[1]))),
        nodes[:, cell_perm_vtk(to_type(shape), node_count)],
        regions=next(filter(None, tagged), {}),
    )


def _dimension(kind: str) -> int:
    return dimension(CellType[_TOPOLOGIES[kind][1]])


def _cells(topology: Element, folder: Path) -> tuple[str, np.ndarray, np.ndarray] | None:
    """The kind and nodes of the cells of highest dimension, and which entries they are."""
    kind = topology.get("TopologyType", topology.get("Type", "")).lower()
    if kind.startswith(("polyvertex", "polyline", "edge")):
        return None
    if kind != "mixed" and kind not in _TOPOLOGIES:
        raise ValueError(f"its topology {kind[:30]!r} is not supported; {_REMESH}")
    data = as_integers(_data(topology, folder).ravel())
    if kind == "mixed":
        return _mixed_cells(data.tolist())
    node_count = _TOPOLOGIES[kind][2]
    if not data.size or data.size % node_count:
        raise ValueError(TRUNCATED)
    return kind, data.reshape(-1, node_count), np.ones(data.size // node_count, dtype=bool)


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
            raise ValueError(f"it has cells of XDMF's type {number}; {_REMESH}")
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


def _cell_attributes(grid: Element) -> list[Element]:
    """The grid's data per cell, with Gmsh's physical groups, as meshio names them, first."""
    attributes = [each for each in grid.findall("Attribute") if each.get("Center") == "Cell"]
    return sorted(attributes, key=lambda each: each.get("Name") != "gmsh:physical")


def _regions(cells: np.ndarray, tagged: np.ndarray, tags: np.ndarray) -> dict[int, np.ndarray]:
    numbers = np.unique(tags)
    if (
        len(numbers) > _MOST_REGIONS
        or not (np.isfinite(numbers) & (numbers.round() == numbers)).all()
    ):
        return {}
    _, labels = label_rows(np.vstack([cells, tagged]))
    of_cells, of_tagged = np.split(labels, [len(cells)])
    regions = {int(n): np.flatnonzero(np.isin(of_cells, of_tagged[tags == n])) for n in numbers}
    return {number: members for number, members in regions.items() if members.size}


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
