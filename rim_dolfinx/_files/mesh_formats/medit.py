"""Medit's format, as text (`.mesh`) and binary (`.meshb`), as Mmg, FreeFEM and TetGen write it."""

import re

import numpy as np

from rim_dolfinx._files.labellings import Reading, from_values
from rim_dolfinx._files.limits import MOST_CELLS, MOST_NODES, check_count
from rim_dolfinx._files.mesh_formats.blocks import REMESH, Block, from_blocks
from rim_dolfinx._files.mesh_formats.through_meshio import copy_of, load, reading_of
from rim_dolfinx._files.numbers import TextNumbers, as_integers
from rim_dolfinx._files.source import TRUNCATED, decoded

# The number 1, a version, and the code of "Dimension", in either byte order.
BINARY = re.compile(rb"\x01\0\0\0[\x01-\x04]\0\0\0\x03\0\0\0|\0\0\0\x01\0\0\0[\x01-\x04]\0\0\0\x03")

_KEYWORD = re.compile(rb"(?<!\S)([A-Z][A-Za-z0-9]{2,})(?!\S)")
# Each with its dimension and its number of nodes.
_CELLS = {
    "Triangles": ("triangle", 2, 3),
    "Quadrilaterals": ("quadrilateral", 2, 4),
    "Tetrahedra": ("tetrahedron", 3, 4),
    "Hexahedra": ("hexahedron", 3, 8),
    "Hexaedra": ("hexahedron", 3, 8),
    "Prisms": ("wedge", 3, 6),
    "Pyramids": ("pyramid", 3, 5),
}
_UNREADABLE = re.compile(rf"(?:{'|'.join(_CELLS)})[PQ]\d|Polygons|Polyhedra")


def parse_medit(content: bytes) -> Reading:
    """The cells, with their references as regions."""
    if not BINARY.match(content):
        return _parse_text(content)
    with copy_of(content, ".meshb") as path:
        return reading_of(load("Medit", "medit", path))


def _parse_text(content: bytes) -> Reading:
    """meshio knows one layout of the many allowed. Many writers leave out the closing End."""
    _, *parts = _KEYWORD.split(re.sub(rb'#[^\r\n]*|"[^"\r\n]*"', b"", content))
    keywords = list(map(decoded, parts[::2]))
    if keywords.count("Vertices") > 1:
        raise ValueError("it holds more than one mesh; write each to a file of its own")
    width, points, blocks, references = 3, np.zeros((0, 3)), [], []
    for number, (keyword, body) in enumerate(zip(keywords, parts[1::2], strict=True), start=1):
        last = number == len(keywords)
        if _UNREADABLE.fullmatch(keyword):
            raise ValueError(f"its {keyword} cannot be read; {REMESH}, in Gmsh's format")
        if keyword == "Dimension":
            width = min(max(TextNumbers(body).integer("i8"), 1), 3)
        elif keyword == "Vertices":
            points = _table(keyword, body, width + 1, last)[:, :-1]
        elif keyword in _CELLS:
            shape, dimension, node_count = _CELLS[keyword]
            table = as_integers(_table(keyword, body, node_count + 1, last))
            blocks.append(Block(shape, dimension, table[:, :-1] - 1))
            references.append(table[:, -1])
        elif last and keyword != "End" and not body.strip():
            raise ValueError(TRUNCATED)
    if not blocks and "End" not in keywords:
        raise ValueError(
            "it has no surface or volume cells; unless it is truncated, mesh the domain"
        )
    cells, kept = from_blocks(points, blocks)
    return cells, from_values("medit:ref", np.concatenate([references[index] for index in kept]))


def _table(keyword: str, body: bytes, width: int, last: bool) -> np.ndarray:
    """The rows that follow their count."""
    if last:
        body = body.rstrip(b"+-.eEdD")  # of a number that is cut short
    numbers = TextNumbers(body)
    count = numbers.integer("i8")
    check_count(count, *((MOST_NODES, "nodes") if keyword == "Vertices" else (MOST_CELLS, "cells")))
    if numbers.rest.size != count * width and not (last and numbers.rest.size < count * width):
        raise ValueError(
            f"its {count} {keyword} have {numbers.rest.size} numbers, not {width} each, "
            "so it is damaged; correct the count, or write it again"
        )
    return numbers.records(count, ("f8", width))[0]
