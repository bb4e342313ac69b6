"""VTK's unstructured grids as XML (`.vtu`), of which only the arrays that we need are decoded.

meshio's reader is not used because it swaps the arrays of raw appended data, and fails on any
array that it does not know.
"""

import base64
import binascii
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from rim_dolfinx._files.labellings import Reading
from rim_dolfinx._files.limits import MOST_BYTES, MOST_CELLS, MOST_NODES, check_count
from rim_dolfinx._files.mesh_formats.vtk_grid import GHOSTS, MERGE, check_no_ghosts, from_grid
from rim_dolfinx._files.numbers import TextNumbers, as_integers, parse_numbers
from rim_dolfinx._files.source import TRUNCATED, decoded

_TYPES = {"Float32": "f4", "Float64": "f8"} | {
    f"{name}{8 * size}": f"{code}{size}"
    for name, code in [("Int", "i"), ("UInt", "u")]
    for size in (1, 2, 4, 8)
}
_UNPACKERS: dict[str, Callable[[], Any]] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_APPENDED = re.compile(rb"<AppendedData\b([^>]*)>\s*_")
_DAMAGED = "an array in it cannot be decoded, so it is damaged; write or copy it again"


def parse_vtu(content: bytes) -> Reading:
    """The one piece of a `.vtu` file."""
    file = _File(content)
    pieces = file.root.findall("UnstructuredGrid/Piece")
    if not pieces:
        raise ValueError(f"it holds a VTK {file.root.get('type', 'file')[:30]}; {MERGE}")
    if len(pieces) > 1:
        raise ValueError(f"it is in {len(pieces)} pieces; {MERGE}")
    piece = pieces[0]
    check_count(point_count := _integer(piece, "NumberOfPoints"), MOST_NODES, "nodes")
    check_count(cell_count := _integer(piece, "NumberOfCells"), MOST_CELLS, "cells")

    def needed(path: str, what: str, count: int | None = None) -> np.ndarray:
        if (array := piece.find(path)) is None:
            raise ValueError(f"it has no {what}; write it again")
        values = file.values(array)
        if count is not None and len(values) != count:
            raise ValueError(f"it has {len(values)} {what} and claims {count}; write it again")
        return values

    points = needed("Points/DataArray", "points", point_count)
    types, ends, connectivity = (
        as_integers(needed(f"Cells/DataArray[@Name='{name}']", name, count).ravel())
        for name, count in [("types", cell_count), ("offsets", cell_count), ("connectivity", None)]
    )
    for marks in piece.iterfind(f"PointData/DataArray[@Name='{GHOSTS}']"):
        check_no_ghosts(file.values(marks))
    cell_data = {
        array.get("Name", ""): file.values(array)
        for data in piece.iterfind("CellData")
        for array in data.iterfind("DataArray")
        if array.get("type") in _TYPES
        and _integer(array, "NumberOfComponents", 1) == 1
        and array.get("Name", "") not in (data.get("GlobalIds"), data.get("PedigreeIds"))
    }
    version = tuple(map(int, re.findall(r"\d{1,9}", file.root.get("version", ""))))
    offsets = np.concatenate([[0], ends])
    return from_grid(points, types, offsets, connectivity, cell_data, from_vtk_9=version >= (2, 1))


def _integer(element: Element, name: str, default: int = 0) -> int:
    text = element.get(name, "").strip()
    return TextNumbers(text.encode()).integer("i8") if text else default


class _File:
    """The markup, and any data appended to it, which need not be valid XML."""

    def __init__(self, content: bytes) -> None:
        if not re.search(rb"</VTKFile\s*>", content):
            raise ValueError(TRUNCATED)
        self._appended, self._raw = memoryview(b""), False
        if start := _APPENDED.search(content):
            end = content.rfind(b"</AppendedData")
            self._appended, self._raw = memoryview(content)[start.end() : end], b"raw" in start[1]
            content = content[: start.start()] + b"</VTKFile>"
        try:
            self.root = ElementTree.fromstring(decoded(content))
        except ElementTree.ParseError as error:
            raise ValueError(f"its XML is not well formed ({error}); write it again") from None
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._count = np.dtype(self._order + _TYPES.get(self.root.get("header_type", ""), "u4"))

    def values(self, array: Element) -> np.ndarray:
        """A row for each point or cell."""
        if (kind := array.get("type", "")) not in _TYPES:
            raise ValueError(f"it has an array of type {kind[:20]!r}; write it as Float64 or Int64")
        # VTK puts notes on an array in elements beside its text.
        text = "".join([array.text or "", *(note.tail or "" for note in array)]).encode()
        storage = array.get("format", "ascii")
        if storage == "ascii":
            values = parse_numbers(text)
        else:
            dtype = np.dtype(self._order + _TYPES[kind])
            if storage == "appended":
                data = self._unpacked(self._appended[_integer(array, "offset") :], self._raw)
            else:
                data = self._unpacked(memoryview(b"".join(text.split())), raw=False)
            values = np.frombuffer(data, dtype, len(data) // dtype.itemsize)
        width = max(_integer(array, "NumberOfComponents", 1), 1)
        return values[: len(values) // width * width].reshape(-1, width)

    def _unpacked(self, source: memoryview, raw: bool) -> bytes:
        """Plain data follow their length. Packed blocks follow their number and their lengths."""
        size = self._count.itemsize
        first = int(np.frombuffer(_take(source, raw, 0, size), self._count)[0])
        if not (compressor := self.root.get("compressor")):
            return _take(source, raw, size, first)
        if compressor not in _UNPACKERS:
            name = compressor.removeprefix("vtk").removesuffix("DataCompressor")[:20]
            raise ValueError(f"it is compressed with {name}; save it with ZLib or LZMA")
        header = _take(source, raw, 0, (3 + first) * size)
        _, full, last, *lengths = np.frombuffer(header, self._count).tolist()
        check_count(max(first - 1, 0) * full + (last or full), MOST_BYTES, "bytes")
        packed, blocks, start = _take(source, raw, len(header), sum(lengths)), [], 0
        for length in lengths:
            unpacker = _UNPACKERS[compressor]()
            try:
                blocks.append(unpacker.decompress(packed[start : start + length], full + 1))
            except (zlib.error, lzma.LZMAError, OverflowError):
                raise ValueError(_DAMAGED) from None
            if not unpacker.eof:
                raise ValueError(_DAMAGED)
            start += length
        return b"".join(blocks)


def _take(source: memoryview, raw: bool, header: int, count: int) -> bytes:
    """So many bytes after a header, which base 64 may encode apart from them or with them."""
    if raw:
        data = bytes(source[header : header + count])
    else:
        end = _characters(header)
        if header and source[end - 1 : end] == b"=":
            source, header = source[end:], 0
        try:
            data = base64.b64decode(source[: _characters(header + count)])[header : header + count]
        except binascii.Error:
            raise ValueError(_DAMAGED) from None
    if len(data) < count:
        raise ValueError(_DAMAGED)
    return data


def _characters(byte_count: int) -> int:
    return -(-byte_count // 3) * 4
