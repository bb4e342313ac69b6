"""Medit's format, as text (`.mesh`) and binary (`.meshb`), as Mmg, FreeFEM and TetGen write it."""

import re

from rim_dolfinx._files.labellings import Reading
from rim_dolfinx._files.limits import MOST_CELLS, MOST_NODES, check_count
from rim_dolfinx._files.mesh_formats.blocks import REMESH
from rim_dolfinx._files.mesh_formats.through_meshio import copy_of, load, reading_of
from rim_dolfinx._files.numbers import TextNumbers
from rim_dolfinx._files.source import TRUNCATED, decoded

# The number 1, a version, and the code of "Dimension", in either byte order.
BINARY = re.compile(rb"\x01\0\0\0[\x01-\x04]\0\0\0\x03\0\0\0|\0\0\0\x01\0\0\0[\x01-\x04]\0\0\0\x03")

_KEYWORD = re.compile(rb"(?<!\S)([A-Z][A-Za-z0-9]{2,})(?!\S)")
_CELLS = re.compile(rb"(Triangles|Quadrilaterals|Tetrahedra|Hexah?edra|Prisms|Pyramids)([PQ]\d)?")


def parse_medit(content: bytes) -> Reading:
    """The cells, with their references as regions."""
    binary = BINARY.match(content)
    with copy_of(content if binary else _plain(content), ".meshb" if binary else ".mesh") as path:
        return reading_of(load("Medit", "medit", path))


def _plain(content: bytes) -> bytes:
    """The vertices and cells alone, in the one layout that meshio knows of the many allowed."""
    _, *parts = _KEYWORD.split(re.sub(rb'#[^\r\n]*|"[^"\r\n]*"', b"", content))
    if b"End" not in parts[::2]:
        raise ValueError(TRUNCATED)
    if parts[::2].count(b"Vertices") > 1:
        raise ValueError("it holds more than one mesh; write each to a file of its own")
    # Version 1 would have the coordinates rounded to single precision.
    lines = [b"MeshVersionFormatted 2"]
    for keyword, body in zip(parts[::2], parts[1::2], strict=True):
        cells = _CELLS.fullmatch(keyword)
        if (cells and cells[2]) or keyword in (b"Polygons", b"Polyhedra"):
            raise ValueError(f"its {decoded(keyword)} cannot be read; {REMESH}, in Gmsh's format")
        if cells or keyword in (b"Dimension", b"Vertices"):
            count, *rest = body.split(maxsplit=1) or [b""]
            limit, what = (MOST_CELLS, "cells") if cells else (MOST_NODES, "nodes")
            check_count(TextNumbers(count).integer("i8"), limit, what)
            lines += [keyword, count, *rest]
    return b"\n".join([*lines, b"End\n"]).replace(b"\r", b"\n")
