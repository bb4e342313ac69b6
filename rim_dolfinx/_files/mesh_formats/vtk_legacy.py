"""VTK's legacy format, as text or binary: unstructured, structured and rectilinear grids.

meshio's reader is not used because it fails on data that we never need, such as normals.
"""

import math
import re
from urllib.parse import unquote_to_bytes

import numpy as np

from rim_dolfinx._files.labellings import Reading
from rim_dolfinx._files.limits import MOST_CELLS, MOST_ENTRIES, MOST_NODES, check_count
from rim_dolfinx._files.mesh_formats.vtk_grid import (
    GHOSTS,
    MERGE,
    PIXEL,
    VOXEL,
    check_no_ghosts,
    from_grid,
)
from rim_dolfinx._files.numbers import BinaryNumbers, TextNumbers, as_integers, parse_numbers
from rim_dolfinx._files.source import TRUNCATED, decoded

_TYPES = {"float": "f4", "double": "f8", "vtkidtype": "i4", "signed_char": "i1"} | {
    name: f"{code}{size}"
    for word, size in [("char", 1), ("short", 2), ("int", 4), ("long", 8)]
    for code, sign, letter in [("i", "", ""), ("u", "unsigned_", "u")]
    for name in (sign + word, f"vtktype{letter}int{8 * size}")
}
# Attributes that are never regions, by their number of components.
_PASSED_OVER = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_PASSED_OVER |= dict.fromkeys(["GLOBAL_IDS", "PEDIGREE_IDS", "EDGE_FLAGS"], 1)
# VTK writes any active array of bytes as colours, which as text run from 0 to 1.
_COLOURS = "color_scalars"
_HEADER = re.compile(rb"(?i)[^\n]*\n(?:[^\n]*\n)?\s*(ASCII|BINARY)\s+DATASET\s+(\w+)\s")
_WORD = re.compile(rb"\s*+(\S*+)")
_LINE = re.compile(rb"[^\n]*+\n")


def parse_vtk(content: bytes) -> Reading:
    """The grid in a `.vtk` file."""
    if not (header := _HEADER.match(content)):
        raise ValueError("its header is truncated, or names no DATASET; write it again")
    if (kind := decoded(header[2]).upper()) == "POLYDATA":
        raise ValueError(f"it holds VTK's POLYDATA; {MERGE}")
    stream = _Stream(content, header.end(), binary=header[1].upper() == b"BINARY")
    arrays, data = _sections(stream)
    check_no_ghosts(data["POINT_DATA"].get(GHOSTS, np.zeros(0)))
    try:
        grid = _unstructured(arrays) if kind == "UNSTRUCTURED_GRID" else _structured(arrays, kind)
    except KeyError as missing:
        raise ValueError(
            f"it has no {missing.args[0]}, so may be truncated; write it again"
        ) from None
    return from_grid(*grid, data["CELL_DATA"])


class _Stream:
    """Words and arrays in turn."""

    def __init__(self, content: bytes, position: int, binary: bool) -> None:
        self._content, self._position, self._binary = content, position, binary

    def _take(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        if not (found := pattern.match(self._content, self._position)):
            raise ValueError(TRUNCATED)
        self._position = found.end()
        return found

    def peek(self) -> str:
        """The next word in capitals, without moving on; empty at the end."""
        found = _WORD.match(self._content, self._position)
        return decoded(found[1][:40]).upper() if found else ""

    def word(self) -> str:
        word = self._take(_WORD)[1]
        # Each word comes before an array.
        if self._position == len(self._content):
            raise ValueError(TRUNCATED)
        # VTK writes a space, a quote, a % or a byte beyond ASCII in a name as %20 and the like.
        return decoded(unquote_to_bytes(word))

    def count(self, limit: int = MOST_ENTRIES, what: str = "values") -> int:
        count = TextNumbers(self._take(_WORD)[1]).integer("i8")
        check_count(count, limit, what)
        return count

    def text(self, count: int) -> bytes:
        """So many words."""
        if count > len(self._content):
            raise ValueError(TRUNCATED)
        return self._take(re.compile(rb"(?:\s*+\S++){%d}+" % count))[0]

    def array(self, count: int, kind: str, wanted: bool = True) -> np.ndarray:
        """The next values, or none if they are not wanted or not numbers."""
        values: np.ndarray = np.zeros(0)
        kind = kind.lower()
        if kind == _COLOURS:
            values = self.array(count, "unsigned_char", wanted)
            values = values if self._binary else np.floor(255 * values.clip(0, 1) + 0.5)
        elif kind in ("string", "utf8_string", "variant"):
            self._take(_LINE)
            for _ in range(count):
                self._skip_string(counted=self._binary and kind != "variant")
        elif kind not in (*_TYPES, "bit"):
            self._take(_LINE)
            raise ValueError(f"it has an array of type {kind[:20]!r}; write it as double or int")
        elif not self._binary:
            text = self.text(count)
            values = parse_numbers(text) if wanted else values
            if wanted and len(values) != count:
                raise ValueError("its numbers are not set apart by spaces; write it again")
        else:
            self._take(_LINE)
            numbers = BinaryNumbers(self._content, self._position, ">")
            length = -(-count // 8) if kind == "bit" else count
            values = numbers.records(length, (_TYPES.get(kind, "u1"), 1))[0].ravel()
            values = (
                np.unpackbits(values.astype(np.uint8), count=count) if kind == "bit" else values
            )
            self._position = numbers.position
        return values

    def skip_notes(self, components: int) -> None:
        """METADATA ends at a blank line, but a component without a name has one too."""
        if self.peek() == "METADATA":
            self.word()
            self._take(_LINE)
            while self._position < len(self._content) and (line := self._take(_LINE)[0].strip()):
                for _ in range(components * (line.upper() == b"COMPONENT_NAMES")):
                    self._take(_LINE)

    def _skip_string(self, counted: bool) -> None:
        if not counted:
            self._take(_LINE)
            return
        # The first two bits say how many bytes hold the length, in their other bits.
        size = 8 >> (self._take(re.compile(rb"(?s)(?=(.))"))[1][0] >> 6)
        length = int.from_bytes(self._content[self._position : self._position + size])
        self._position += size + length % 2 ** (8 * size - 2)
        if self._position > len(self._content):
            raise ValueError(TRUNCATED)


def _sections(stream: _Stream) -> tuple[dict[str, np.ndarray], dict[str, dict[str, np.ndarray]]]:
    """The arrays of the grid by keyword, and by name the scalars on its points and its cells."""
    arrays: dict[str, np.ndarray] = {}
    data: dict[str, dict[str, np.ndarray]] = {"": {}, "POINT_DATA": {}, "CELL_DATA": {}}
    place, rows = "", 0

    def attribute(name: str, width: int, count: int, kind: str) -> None:
        wanted = width == 1 and (name == GHOSTS or (place == "CELL_DATA" and bool(name)))
        values = stream.array(count * width, kind, wanted)
        stream.skip_notes(width)
        if wanted:
            data[place][name] = values

    while stream.peek():
        match keyword := stream.word().upper():
            case "POINTS":
                count = stream.count(MOST_NODES, "nodes")
                arrays[keyword] = stream.array(3 * count, stream.word()).reshape(-1, 3)
                stream.skip_notes(3)
            case "X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES":
                arrays[keyword] = stream.array(stream.count(MOST_NODES, "nodes"), stream.word())
            case "DIMENSIONS" | "ORIGIN" | "SPACING" | "ASPECT_RATIO":
                (three,) = TextNumbers(stream.text(3)).records(1, ("f8", 3))
                arrays[keyword.replace("ASPECT_RATIO", "SPACING")] = three[0]
            case "CELLS":
                count, size = stream.count(MOST_CELLS + 1, "cells"), stream.count()
                if stream.peek() == "OFFSETS":
                    for length in count, size:
                        name = stream.word().upper()
                        arrays[name] = as_integers(stream.array(length, stream.word()))
                        stream.skip_notes(1)
                else:
                    arrays |= _listed_cells(as_integers(stream.array(size, "int")), count)
            case "CELL_TYPES":
                arrays[keyword] = as_integers(stream.array(stream.count(), "int"))
            case "POINT_DATA" | "CELL_DATA":
                place, rows = keyword, stream.count()
            case "SCALARS":
                name, kind = stream.word(), stream.word()
                width = 1 if stream.peek() == "LOOKUP_TABLE" else stream.count()
                if stream.word().upper() != "LOOKUP_TABLE":
                    raise ValueError(f"its SCALARS {name[:40]} name no LOOKUP_TABLE; add that line")
                stream.word()
                attribute(name, width, rows, kind)
            case "FIELD":
                stream.word()
                for _ in range(stream.count()):
                    if (name := stream.word()) != "NULL_ARRAY":
                        attribute(name, stream.count(), stream.count(), stream.word())
            case "COLOR_SCALARS":
                attribute(stream.word(), stream.count(), rows, _COLOURS)
            case "LOOKUP_TABLE":
                stream.word()
                attribute("", 4, stream.count(), _COLOURS)
            case "TEXTURE_COORDINATES":
                stream.word()
                attribute("", stream.count(), rows, stream.word())
            case _ if keyword in _PASSED_OVER:
                stream.word()
                attribute("", _PASSED_OVER[keyword], rows, stream.word())
            case _:
                raise ValueError(f"{keyword[:30]!r} stands where a keyword belongs; write it again")
        stream.skip_notes(1)
    return arrays, data


def _listed_cells(numbers: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """Before version 5, each cell's nodes follow their number."""
    heads, position, listed = [], 0, numbers.tolist()
    while position < len(listed) and listed[position] >= 0:
        heads.append(position)
        position += 1 + listed[position]
    if len(heads) != count or position != len(listed):
        raise ValueError("its CELLS do not fit their header; write it again")
    offsets = np.array([*heads, position]) - np.arange(count + 1)
    return {"OFFSETS": offsets, "CONNECTIVITY": np.delete(numbers, heads)}


type _Grid = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def _unstructured(arrays: dict[str, np.ndarray]) -> _Grid:
    return arrays["POINTS"], arrays["CELL_TYPES"], arrays["OFFSETS"], arrays["CONNECTIVITY"]


def _structured(arrays: dict[str, np.ndarray], kind: str) -> _Grid:
    """Points and cells are numbered with x running fastest."""
    sides = np.maximum(as_integers(arrays["DIMENSIONS"]), 1).tolist()
    check_count(math.prod(max(n - 1, 1) for n in sides), MOST_CELLS, "cells")
    if kind == "STRUCTURED_GRID":
        points = arrays["POINTS"]
    else:
        if kind == "STRUCTURED_POINTS":
            origin, spacing = arrays.get("ORIGIN", np.zeros(3)), arrays.get("SPACING", np.ones(3))
            axes = [x + h * np.arange(n) for x, h, n in zip(origin, spacing, sides, strict=True)]
        else:
            axes = [arrays[f"{axis}_COORDINATES"] for axis in "XYZ"]
        check_count(math.prod(map(len, axes)), MOST_NODES, "nodes")
        points = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    if len(points) != math.prod(sides):
        raise ValueError("its points do not fit its DIMENSIONS; write it again")
    numbers = np.arange(len(points)).reshape(sides[::-1]).squeeze()
    if numbers.ndim < 2:
        raise ValueError("its grid is a line or a point; give a grid in two or three dimensions")
    windows = np.lib.stride_tricks.sliding_window_view(numbers, (2,) * numbers.ndim)
    nodes = windows.reshape(-1, 2**numbers.ndim)
    types = np.full(len(nodes), PIXEL if numbers.ndim == 2 else VOXEL)
    return points, types, nodes.shape[1] * np.arange(len(nodes) + 1), nodes.ravel()
