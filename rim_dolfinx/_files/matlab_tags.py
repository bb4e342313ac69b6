"""A check of the tags in a `.mat` file of version 5 to 7, before SciPy reads it.

SciPy takes the type in a tag on trust, and a damaged one crashes the process. The layout is in
MathWorks' "MAT-File Format": each element is a type, a length, and data padded to 8 bytes.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from rim_dolfinx._files.arrays import check_shape
from rim_dolfinx._files.limits import MOST_BYTES, check_count
from rim_dolfinx._files.source import TRUNCATED

_HEADER_BYTES = 128
# Types of element.
_PLAIN, _ARRAY, _COMPRESSED = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}, 14, 15
# Classes of array, and a flag beside the class.
_CONTAINERS, _CHAR, _SPARSE, _OPAQUE, _COMPLEX = {1, 2, 3, 16}, 4, 5, 17, 0x800
_DEEPEST = 100


def check_tags(content: bytes) -> None:
    """Raise a ValueError if the file's elements do not fit together, or pass the limits."""
    order = "<" if content[126:128] == b"IM" else ">"
    room = MOST_BYTES
    for kind, data in _elements(memoryview(content)[_HEADER_BYTES:], order, padding=1):
        inner = [(kind, data)]
        if kind == _COMPRESSED:
            try:
                unpacked = zlib.decompressobj().decompress(data, room + 1)
            except zlib.error:
                raise ValueError(TRUNCATED) from None
            check_count(MOST_BYTES - room + len(unpacked), MOST_BYTES, "bytes")
            room -= len(unpacked)
            inner = list(_elements(memoryview(unpacked), order))
        for _, array in inner:
            _check_array(array, order, _DEEPEST)


def _elements(data: memoryview, order: str, padding: int = 8) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        start, step = position + 8, 8 + -(-size // padding) * padding
        if kind >> 16:  # up to four bytes, kept in the tag itself
            kind, size, start, step = kind & 0xFFFF, kind >> 16, position + 4, 8
        if start + size > min(len(data), position + step):
            raise ValueError(TRUNCATED)
        yield kind, data[start : start + size]
        position += step


def _check_array(data: memoryview, order: str, depth: int) -> None:
    if not (parts := list(_elements(data, order))):
        return  # an empty cell
    kinds = [kind for kind, _ in parts]
    if not depth or len(parts) < 3 or len(parts[0][1]) != 8 or set(kinds) - _PLAIN - {_ARRAY}:
        raise ValueError(TRUNCATED)
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    sort, sides = flags & 0xFF, parts[1][1]
    if sort != _OPAQUE:
        shape = struct.unpack_from(f"{order}{len(sides) // 4}i", sides)
        is_matrix = len(shape) == 2 and shape[0] == shape[1]
        check_shape(shape if is_matrix else (), math.prod(shape) * (sort != _SPARSE))
        # Only a sparse matrix can have more places than the file has bytes for.
        if len(shape) < 2 or (sort != _SPARSE and math.prod(shape) > len(data)):
            raise ValueError(TRUNCATED)
    if sort in _CONTAINERS or sort == _OPAQUE:
        for kind, child in parts:
            if kind == _ARRAY:
                _check_array(child, order, depth - 1)
        return
    # After the flags, shape and name: a sparse matrix's indices, then one or two parts.
    expected = 4 + 2 * (sort == _SPARSE) + bool(flags & _COMPLEX and sort != _CHAR)
    if len(parts) != expected or _ARRAY in kinds:
        raise ValueError(TRUNCATED)
