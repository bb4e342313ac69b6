"""Gmsh's formats 2.2 and 4.1, text and binary (Gmsh reference manual, "MSH file format").

Gmsh itself is not asked to read them: it runs any file that it does not recognise as a script,
and also a `.opt` file that lies beside a mesh.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from basix import CellType
from dolfinx.io.gmsh import cell_perm_array
from dolfinx.mesh import to_type

from rim_dolfinx._files.cells import Cells, Doubt, Regions, node_numbers, only_type
from rim_dolfinx._files.labellings import Labelling, Reading, named
from rim_dolfinx._files.limits import MOST_CELLS, MOST_NODES, check_count
from rim_dolfinx._files.numbers import BinaryNumbers, Numbers, TextNumbers, as_integers
from rim_dolfinx._files.source import TRUNCATED, decoded, listed

HEADER = re.compile(rb"\$MeshFormat\s+(\S+)[ \t]+([01])[ \t]+(\d+)[ \t]*(?:\r?\n|\r)")

_SECTION = re.compile(rb"\$(\w+)[ \t]*(?:\r?\n|\r|$)")
_NAME = re.compile(rb'(\d)[ \t]+(\d{1,10})[ \t]+"([^"\r\n]*)"')
_REMESH = (
    "mesh it with triangles, quadrilaterals or tetrahedra of order 1 to 3, or hexahedra of order "
    "1 or 2, and with Mesh.SecondOrderIncomplete = 0"
)


class _Element(NamedTuple):
    shape: str
    dimension: int
    nodes: int
    order: int  # zero for those that DOLFINx cannot take as cells


_ELEMENTS = {
    number: _Element(shape, dimension, nodes, order)
    for shape, dimension, kinds in (
        ("point", 0, {15: (1, 0)}),
        ("line", 1, {1: (2, 0), 8: (3, 0), 26: (4, 0), 27: (5, 0), 28: (6, 0)}),
        ("triangle", 2, {2: (3, 1), 9: (6, 2), 21: (10, 3), 20: (9, 0), 23: (15, 0), 25: (21, 0)}),
        ("quadrilateral", 2, {3: (4, 1), 10: (9, 2), 36: (16, 3), 16: (8, 0)}),
        ("tetrahedron", 3, {4: (4, 1), 11: (10, 2), 29: (20, 3), 30: (35, 0), 31: (56, 0)}),
        ("hexahedron", 3, {5: (8, 1), 12: (27, 2), 17: (20, 0), 92: (64, 0)}),
        ("prism", 3, {6: (6, 0), 13: (18, 0), 18: (15, 0)}),
        ("pyramid", 3, {7: (5, 0), 14: (14, 0), 19: (13, 0)}),
    )
    for number, (nodes, order) in kinds.items()
}


class _Block(NamedTuple):
    element: _Element
    entity: int
    groups: list[int]
    node_tags: np.ndarray


def _element(number: int) -> _Element:
    if number not in _ELEMENTS:
        raise ValueError(f"it has cells of Gmsh's type {number}, which is not supported; {_REMESH}")
    return _ELEMENTS[number]


def parse_msh(content: bytes) -> Reading:
    """The cells of highest dimension, labelled by their physical groups and by their entities."""
    file = _MshFile(content)
    top = max([2, *(block.element.dimension for block in file.blocks)])
    blocks = [block for block in file.blocks if block.element.dimension == top]
    kind = only_type({f"{block.element.nodes}-node {block.element.shape}" for block in blocks})
    shape, _, node_count, order = blocks[0].element
    if not order:
        raise ValueError(f"the {kind} is not supported; {_REMESH}")

    points, cell_tags = np.concatenate(file.points), [block.node_tags for block in blocks]
    nodes = node_numbers(np.concatenate(file.node_tags), points, np.concatenate(cell_tags))
    nodes = nodes[:, cell_perm_array(to_type(shape), node_count)]
    cells = Cells(CellType[shape], order, points, nodes)

    entities = Labelling("entities", _regions(blocks, lambda block: [block.entity]))
    if groups := _regions(blocks, lambda block: block.groups):
        return cells, [named(Labelling("physical", groups, meant=True), file.names[top]), entities]
    return cells, [replace(entities, doubt=_lost_groups(file, top))]


def _regions(blocks: list[_Block], numbers: Callable[[_Block], list[int]]) -> Regions:
    members = defaultdict(list)
    start = 0
    for block in blocks:
        for number in numbers(block):
            members[number].append(start + np.arange(len(block.node_tags)))
        start += len(block.node_tags)
    return {number: np.concatenate(parts) for number, parts in members.items()}


def _lost_groups(file: "_MshFile", top: int) -> Doubt:
    """Whether the user may take the entities' numbers for those of groups that were not saved."""
    remedy = (
        "save it in format 4.1 or without Mesh.SaveAll, or write MESH:entities to mean the numbers "
        f"of its {'surfaces' if top == 2 else 'volumes'}"
    )
    if file.names[top]:
        names = listed(name for name, _ in file.names[top])
        return ValueError(f"the mesh names the groups {names}, but no cell is in any; {remedy}")
    if file.version_2 and not any(block.groups for block in file.blocks):
        return UserWarning(
            f"the mesh has no physical groups, or Mesh.SaveAll has dropped them; {remedy}"
        )
    return None


class _MshFile:
    """The nodes, elements and names in a file, read section by section."""

    _position: int

    def __init__(self, content: bytes) -> None:
        self.node_tags, self.points = [np.empty(0, dtype=np.int64)], [np.empty((0, 3))]
        self.blocks: list[_Block] = []
        self.names: dict[int, list[tuple[str, int]]] = defaultdict(list)
        self._groups: dict[tuple[int, int], list[int]] = {}
        self._content = content
        readers = self._read_header()
        while section := _SECTION.search(content, self._position):
            self._position = section.end()
            name = section[1].decode()
            if name in readers:
                with self._numbers(name) as numbers:
                    readers[name](numbers)
            elif name == "PhysicalNames":
                for dimension, number, label in _NAME.findall(self._skip_to_end(name)):
                    self.names[int(dimension)].append((decoded(label), int(number)))
            elif name == "PartitionedEntities":
                raise ValueError("it is partitioned; save it whole, and mpirun will share it out")
            elif not name.startswith("End"):
                self._skip_to_end(name)
        if not self.blocks and b"$EndElements" not in content:
            raise ValueError(
                "it has no elements; unless it is a truncated copy, mesh the geometry and save it"
            )

    def _read_header(self) -> dict[str, Callable[[Numbers], None]]:
        header = HEADER.search(self._content)
        if header is None:
            raise ValueError(TRUNCATED)
        self._position = header.end()
        self._binary = header[2] == b"1"
        self._size = "i4" if header[3] == b"4" else "i8"
        self._byte_order = "<" if self._content.startswith(b"\x01", header.end()) else ">"
        if self._binary and header[0].endswith(b"\r\n"):
            raise ValueError("it is binary, and a copy in text mode has damaged it; copy it again")
        self.version_2 = bool(re.fullmatch(rb"2(\.[012]0*)?", header[1]))
        if self.version_2:
            return {
                "Nodes": self._read_nodes_2,
                "ParametricNodes": self._read_parametric_nodes_2,
                "Elements": self._read_elements_2,
            }
        if header[1] == b"4.1":
            return {
                "Entities": self._read_entities_4,
                "Nodes": self._read_nodes_4,
                "Elements": self._read_elements_4,
            }
        raise ValueError(
            f"it has Gmsh's format {decoded(header[1][:10])}; save it as version 4.1 or 2.2"
        )

    def _skip_to_end(self, section: str) -> bytes:
        start, self._position = (
            self._position,
            self._content.find(f"$End{section}".encode(), self._position),
        )
        if self._position < 0:
            raise ValueError(TRUNCATED)
        return self._content[start : self._position]

    @contextmanager
    def _numbers(self, section: str) -> Iterator[Numbers]:
        if self.version_2:
            line = re.compile(rb"\s*\S*[ \t]*\n?").match(self._content, self._position)
            assert line is not None
            self._count, self._position = TextNumbers(line[0]).integer("i8"), line.end()
        if self._binary:
            packed = BinaryNumbers(self._content, self._position, self._byte_order)
            yield packed
            self._position = packed.position
            surplus = bool(self._skip_to_end(section).strip())
        else:
            text = TextNumbers(self._skip_to_end(section))
            yield text
            surplus = bool(text.rest.size)
        if surplus:
            raise ValueError(f"${section} holds more than its header says; write the mesh again")

    def _read_nodes_2(self, numbers: Numbers) -> None:
        check_count(self._count, MOST_NODES, "nodes")
        tags, points = numbers.records(self._count, ("i4", 1), ("f8", 3))
        self.node_tags.append(as_integers(tags.ravel()))
        self.points.append(points)

    def _read_parametric_nodes_2(self, numbers: Numbers) -> None:
        check_count(self._count, MOST_NODES, "nodes")
        for _ in range(self._count):
            tag, point, entity = numbers.records(1, ("i4", 1), ("f8", 3), ("i4", 2))
            # A node on a curve has one parameter, and one on a surface two.
            numbers.reals({1: 1, 2: 2}.get(entity[0, 0], 0))
            self.node_tags.append(as_integers(tag.ravel()))
            self.points.append(point)

    def _read_elements_2(self, numbers: Numbers) -> None:
        check_count(self._count, MOST_CELLS, "elements")
        left = self._count
        while left > 0:
            element, tag_count, table = _run_of_elements(numbers, left, self._binary)
            left -= len(table)
            tags = np.zeros((len(table), 2), dtype=np.int64)
            tags[:, : min(tag_count, 2)] = table[:, : min(tag_count, 2)]
            for group, entity in np.unique(tags, axis=0).tolist():
                rows = table[(tags == (group, entity)).all(axis=1), tag_count:]
                self.blocks.append(_Block(element, entity, [group] if group else [], rows))

    def _read_entities_4(self, numbers: Numbers) -> None:
        for dimension, count in enumerate(numbers.integers(4, self._size)):
            for _ in range(count):
                entity = numbers.integer("i4")
                numbers.reals(6 if dimension else 3)
                groups = numbers.integers(numbers.integer(self._size), "i4")
                # A group's sign gives its orientation.
                self._groups[dimension, entity] = np.abs(groups).tolist()
                if dimension:
                    numbers.integers(numbers.integer(self._size), "i4")

    def _read_nodes_4(self, numbers: Numbers) -> None:
        block_count, total, _, _ = numbers.integers(4, self._size).tolist()
        check_count(total, MOST_NODES, "nodes")
        for _ in range(block_count):
            dimension, _, parametric = numbers.integers(3, "i4").tolist()
            count = numbers.integer(self._size)
            self.node_tags.append(numbers.integers(count, self._size))
            parameters = dimension % 4 if parametric else 0
            self.points.append(numbers.records(count, ("f8", 3 + parameters))[0][:, :3])

    def _read_elements_4(self, numbers: Numbers) -> None:
        block_count, total, _, _ = numbers.integers(4, self._size).tolist()
        check_count(total, MOST_CELLS, "elements")
        for _ in range(block_count):
            dimension, entity, number = numbers.integers(3, "i4").tolist()
            element, count = _element(number), numbers.integer(self._size)
            _, nodes = numbers.records(count, (self._size, 1), (self._size, element.nodes))
            if count:
                groups = self._groups.get((dimension, entity), [])
                self.blocks.append(_Block(element, entity, groups, as_integers(nodes)))


def _run_of_elements(numbers: Numbers, most: int, binary: bool) -> tuple[_Element, int, np.ndarray]:
    """The next elements of format 2 that have one layout, as rows of their tags and nodes.

    A line of text is (id, type, tags, ...). Binary rows (id, ...) follow a header
    (type, rows, tags), which Gmsh writes anew for each row.
    """
    ahead = numbers.ahead("i4")
    if len(ahead) < 3:
        raise ValueError(TRUNCATED)
    first, second, tag_count = as_integers(ahead[:3]).tolist()
    element, rows = (_element(first), second) if binary else (_element(second), 1)
    if not (0 <= tag_count < len(ahead) and 0 < rows <= most):
        raise ValueError(TRUNCATED)
    row_width = int(binary) + tag_count + element.nodes
    width = 3 + rows * row_width
    table = ahead[: min(most // rows, len(ahead) // width) * width].reshape(-1, width)
    layout = slice(0 if binary else 1, 3)
    alike = (table[:, layout] == ahead[layout]).all(axis=1)
    count = len(table) if alike.all() else int(alike.argmin())
    body = numbers.records(max(count, 1), ("i4", width))[0][:, 3:]
    return element, tag_count, as_integers(body.reshape(-1, row_width)[:, int(binary) :])
