"""PETSc's binary matrices, whatever the build that wrote them.

`MatLoad` reads only files of its own scalar and index types. The layout is big-endian: a class
id, rows, columns and entries (-1 if dense); then each row's length, the columns, and the values.
It records neither the scalar type, nor that a symmetric (SBAIJ) matrix lacks its lower triangle.
"""

import numpy as np
from scipy import sparse

from rim_dolfinx._files.limits import MOST_ENTRIES, MOST_ROWS, check_count
from rim_dolfinx._files.numbers import BinaryNumbers
from rim_dolfinx._files.petsc_scalars import SIZES, as_type, likely_type
from rim_dolfinx._files.source import TRUNCATED
from rim_dolfinx._files.triangles import SYMMETRIES, could_be_half, whole

_MATRIX_ID, _VECTOR_ID = 1211216, 1211214
_DENSE = -1

MAGIC = tuple(_MATRIX_ID.to_bytes(size) for size in (4, 8))


def parse_petsc_binary(content: bytes, choice: str) -> sparse.csr_array:
    """The matrix in a file that starts with `MAGIC`; `choice` may name its type and symmetry."""
    scalar, symmetry = _chosen(choice)
    index_bytes = 4 if content.startswith(MAGIC[0]) else 8
    index = f"i{index_bytes}"
    numbers = BinaryNumbers(content, index_bytes, ">")
    height, width, count = numbers.integers(3, index).tolist()
    for size in (height, width):
        check_count(size, MOST_ROWS, "rows or columns")
    dense = count == _DENSE
    count = height * width if dense else count
    check_count(count, MOST_ENTRIES, "entries")
    if not dense:
        lengths, columns = numbers.integers(height, index), numbers.integers(count, index)
        if (
            lengths.sum() != count
            or (lengths < 0).any()
            or ((columns < 0) | (columns >= width)).any()
        ):
            raise ValueError("its indices do not fit its header, so it is damaged; write it again")

    size = _scalar_size(content, numbers.position, count, index_bytes, scalar)
    raw = memoryview(content)[numbers.position : numbers.position + count * size]
    values = as_type(raw, scalar or likely_type(raw, size))
    if dense:
        matrix = sparse.csr_array(values.reshape(height, width))
    else:
        matrix = sparse.csr_array((values, columns, np.cumsum([0, *lengths])), (height, width))
    if symmetry == "general" or height != width or (dense and not symmetry):
        return matrix
    if not symmetry and could_be_half(matrix):
        kinds = "':symmetric', ':hermitian'" if matrix.data.imag.any() else "':symmetric'"
        raise ValueError(
            "it has only an upper triangle, which is also how PETSc saves a symmetric (SBAIJ) "
            f"matrix; add {kinds} or ':general' to the file's name"
        )
    return whole(matrix, symmetry or "general")


def _chosen(choice: str) -> tuple[str, str]:
    words = choice.lower().split(":") if choice else []
    scalars, symmetries = ([w for w in words if w in known] for known in (SIZES, SYMMETRIES))
    if len(scalars[:1] + symmetries[:1]) != len(words):
        raise ValueError(
            f"':{choice}' does not apply to a PETSc file; add one of {', '.join(SIZES)}, "
            f"or one of {', '.join(SYMMETRIES)}, or both, as in FILE:complex64:symmetric"
        )
    return "".join(scalars), "".join(symmetries)


def _scalar_size(content: bytes, start: int, count: int, index_bytes: int, scalar: str) -> int:
    """The bytes in a value, which only the place where the values end can tell."""

    def integer(position: int) -> int:
        return int.from_bytes(content[position : position + index_bytes])

    for size in [SIZES[scalar]] if scalar else (8, 16, 4):
        end = start + count * size
        while integer(end) == _VECTOR_ID:
            end += 2 * index_bytes + size * integer(end + index_bytes)
        if integer(end) == _MATRIX_ID:
            raise ValueError("it holds more than one matrix; write each to a file of its own")
        if end == len(content) or integer(start + count * size) == _VECTOR_ID:
            if size == 4 and not scalar:
                raise ValueError(
                    "it is truncated, or from a single-precision build; "
                    "write it again, or add ':float32' to the file's name"
                )
            return size
    raise ValueError(f"its values are not of type {scalar}; name another" if scalar else TRUNCATED)
