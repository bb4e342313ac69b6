"""Eigenfunctions for ParaView, in a single VTK file whatever the number of ranks."""

import base64
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from rim_dolfinx._plots.samples import Grid, grids_of
from rim_dolfinx._regions import Convention

_VTK_TYPES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}
_LAGRANGE_HEXAHEDRON = 72
# VTK compresses an array in blocks.
_BLOCK_BYTES = 1 << 20


def vtu_of_modes(
    eigenvalues: np.ndarray,
    vectors: Sequence[Any],
    chosen: Iterable[int],
    first_number: int = 0,
    frame: np.ndarray | None = None,
    convention: Convention | None = None,
) -> Iterator[bytes] | None:
    """The pieces of the file, on the first rank. Collective.

    Args:
        eigenvalues: All those of a result.
        vectors: Their eigenvectors.
        chosen: The indices of the modes to write.
        first_number: The number of the first mode in the arrays' names.
        frame: The origin and the axes of a flat mesh of scalar fields in three dimensions.
        convention: What λ is, if the frequencies are to be written too.
    """
    indices = np.array(list(dict.fromkeys(chosen)), dtype=np.int64)
    digits = len(str(len(vectors) - 1 + first_number))
    labelled = {f"{index + first_number:0{digits}}": vectors[index] for index in indices}
    grids = grids_of(vectors[0], labelled) if len(vectors) else []
    if grids is None:
        return None
    notes = {"modes": indices + first_number} | dict(_parts("eigenvalues", eigenvalues[indices]))
    notes |= convention.columns(eigenvalues[indices]) if convention else {}
    return _pieces(grids, notes, np.eye(4, 3, k=-1) if frame is None else frame)


def _pieces(grids: list[Grid], notes: dict[str, np.ndarray], frame: np.ndarray) -> Iterator[bytes]:
    starts = np.cumsum([0, *(len(grid.points) for grid in grids)])
    counts = [len(grid.cells) for grid in grids]
    points = np.concatenate([np.zeros((0, 3)), *(grid.points for grid in grids)])
    cells = [(grid.cells + start).ravel() for grid, start in zip(grids, starts, strict=False)]
    types = np.repeat([grid.cell_type for grid in grids], counts).astype(np.uint8)
    sizes = np.repeat([grid.cells.shape[1] for grid in grids], counts).astype(np.int64)
    # Version 2.2 marks VTK 9's order of a hexahedron's nodes, but some readers refuse it.
    version = "2.2" if _LAGRANGE_HEXAHEDRON in types else "1.0"
    yield (
        f'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="{version}"'
        ' byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">\n'
        "<UnstructuredGrid><FieldData>\n"
    ).encode()
    yield from (_array(name, values) for name, values in notes.items() if len(values))
    piece = f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(types)}">'
    yield f"</FieldData>{piece}<Points>\n".encode()
    yield _array("points", frame[0] + points[:, : len(frame) - 1] @ frame[1:])
    yield b"</Points><Cells>\n"
    yield _array("connectivity", np.concatenate([sizes[:0], *cells]))
    yield _array("offsets", np.cumsum(sizes))
    yield _array("types", types)
    yield b"</Cells><CellData>\n"
    if len(grids) > 1:
        yield _array("mesh", np.repeat(np.arange(len(grids)), counts))
    yield b"</CellData><PointData>\n"
    for grid, start in zip(grids, starts, strict=False):
        for name, values in grid.fields.items():
            everywhere = np.full((len(points), *values.shape[1:]), complex(np.nan, np.nan))
            everywhere[start : start + len(values)] = values
            yield from (_array(*part) for part in _parts(name, everywhere))
    yield b"</PointData></Piece></UnstructuredGrid></VTKFile>\n"


def _parts(name: str, values: np.ndarray) -> list[tuple[str, np.ndarray]]:
    return [(f"{name}_real", values.real), (f"{name}_imag", values.imag)]


def _array(name: str, values: np.ndarray) -> bytes:
    data = values.astype(values.dtype.newbyteorder("<")).tobytes()
    starts = range(0, len(data), _BLOCK_BYTES)
    blocks = [zlib.compress(data[start : start + _BLOCK_BYTES], 1) for start in starts]
    header = np.array([len(blocks), _BLOCK_BYTES, len(data) % _BLOCK_BYTES, *map(len, blocks)])
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    tag = (
        f'<DataArray Name={quoteattr(name)} type="{_VTK_TYPES[values.dtype.name]}"{components}'
        f' NumberOfTuples="{len(values)}" format="binary">'
    )
    encoded = base64.b64encode(header.astype("<u8").tobytes()) + base64.b64encode(b"".join(blocks))
    return tag.encode() + encoded + b"</DataArray>\n"
