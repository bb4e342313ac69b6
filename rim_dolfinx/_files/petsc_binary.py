"""PETSc's binary matrices, whatever the build that wrote them.

`MatLoad` reads only files of its own scalar and index types. The layout is big-endian: a class
id, rows, columns and entries (-1 if dense); then each row's length, the columns, and the values.
"""

import numpy as np
from scipy import sparse

from rim_dolfinx._files.limits import MOST_ENTRIES, MOST_ROWS, check_count
from rim_dolfinx._files.numbers import BinaryNumbers
from rim_dolfinx._files.source import TRUNCATED

_MATRIX_ID, _VECTOR_ID = 1211216, 1211214
_DENSE = -1

MAGIC = tuple(_MATRIX_ID.to_bytes(size) for size in (4, 8))


def parse_petsc_binary(content: bytes) -> sparse.csr_array:
    """The matrix in a file that starts with `MAGIC`."""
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

    scalar = _scalar_type(content, numbers.position, count, index_bytes)
    values = numbers.records(count, (scalar, 1))[0].ravel()
    if dense:
        return sparse.csr_array(values.reshape(height, width))
    return sparse.csr_array((values, columns, np.cumsum([0, *lengths])), shape=(height, width))


def _scalar_type(content: bytes, start: int, count: int, index_bytes: int) -> str:
    """The file does not record its scalar type: only the place where the values end tells."""
    for scalar in ("f8", "c16"):
        end = start + count * np.dtype(scalar).itemsize
        following = int.from_bytes(content[end : end + index_bytes])
        if following == _MATRIX_ID:
            raise ValueError("it holds more than one matrix; write each to a file of its own")
        if end == len(content) or following == _VECTOR_ID:
            return scalar
    raise ValueError(f"{TRUNCATED}, in double precision")
