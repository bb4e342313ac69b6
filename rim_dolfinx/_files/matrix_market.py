"""Matrix Market files, in each layout, field and symmetry (math.nist.gov/MatrixMarket).

SciPy's reader is not used because it stops quietly at the first character of a value that it
cannot read: it takes 1,5 for 1, and Fortran's 1.5D+03 for 1.5.
"""

import re

import numpy as np
from scipy import sparse

from rim_dolfinx._files.limits import MOST_ENTRIES, MOST_ROWS, check_count
from rim_dolfinx._files.numbers import TextNumbers, as_integers
from rim_dolfinx._files.source import decoded

BANNER = re.compile(rb"\s*%+[ \t]*MatrixMarket([^\r\n]*)", re.IGNORECASE)

_NUMBERS_PER_VALUE = dict.fromkeys(["real", "double", "integer", "unsigned-integer"], 1)
_NUMBERS_PER_VALUE |= {"complex": 2, "pattern": 0}
_MIRROR = {"symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conjugate}
# A computed diagonal may miss being real, or zero, by this share of the largest entry.
_ROUNDING = 1e-6


def parse_matrix_market(content: bytes) -> sparse.coo_array:
    """The matrix in a file that starts with `BANNER`."""
    layout, field, symmetry = _header(content)
    numbers = TextNumbers(re.sub(rb"%[^\r\n]*", b"", content))
    height, width = numbers.integer("i8"), numbers.integer("i8")
    for size in (height, width):
        check_count(size, MOST_ROWS, "rows or columns")
    if symmetry != "general" and height != width:
        raise ValueError(f"it is {height} × {width}, so it cannot be {symmetry}; write it again")

    if layout == "coordinate":
        count = numbers.integer("i8")
    elif symmetry == "general":
        count = height * width
    else:
        count = height * (height + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    check_count(count, MOST_ENTRIES, "entries")
    indices, parts = numbers.records(
        count, ("i8", 2 if layout == "coordinate" else 0), ("f8", _NUMBERS_PER_VALUE[field])
    )
    if numbers.rest.size:
        raise ValueError(f"it holds more than the {count} {field} entries of its header; mend that")

    if layout == "coordinate":
        rows, columns = as_integers(indices).T - 1
        if count and (indices.min() < 1 or rows.max() >= height or columns.max() >= width):
            raise ValueError(
                f"an entry lies outside its {height} × {width} shape; count rows and columns from 1"
            )
    elif symmetry == "general":
        columns, rows = np.divmod(np.arange(count), max(height, 1))
    else:
        columns, rows = np.triu_indices(height, k=int(symmetry == "skew-symmetric"))

    if field == "pattern":
        values = np.ones(count)
    else:
        values = np.ascontiguousarray(parts).view(complex if field == "complex" else float).ravel()
    if symmetry != "general":
        rows, columns, values = _both_triangles(rows, columns, values, symmetry)
    return sparse.coo_array((values, (rows, columns)), shape=(height, width))


def _header(content: bytes) -> tuple[str, str, str]:
    banner = BANNER.match(content)
    words = decoded(banner[1]).lower().split() if banner else []
    match words:
        case ["matrix", "coordinate" | "array" as layout, field, symmetry] if (
            field in _NUMBERS_PER_VALUE
            and symmetry in ("general", *_MIRROR)
            and (layout, field) != ("array", "pattern")
        ):
            return layout, field, symmetry
    raise ValueError(
        f"its header says {' '.join(words)[:60]!r}; "
        "it should read like '%%MatrixMarket matrix coordinate real general'"
    )


def _both_triangles(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, symmetry: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    off = rows != columns
    with np.errstate(all="ignore"):
        contradiction = np.abs(values[~off] - _MIRROR[symmetry](values[~off])).max(initial=0)
        if contradiction > _ROUNDING * np.abs(values).max(initial=0):
            raise ValueError(
                f"it is declared {symmetry}, which its diagonal rules out; mend its header"
            )
    below, above = rows > columns, rows < columns
    if np.isin(
        rows[below] * MOST_ROWS + columns[below], columns[above] * MOST_ROWS + rows[above]
    ).any():
        raise ValueError(
            f"it is declared {symmetry} but lists entries together with their mirror images; "
            "keep one triangle, or declare it general"
        )
    return (
        np.concatenate([rows, columns[off]]),
        np.concatenate([columns, rows[off]]),
        np.concatenate([values, _MIRROR[symmetry](values[off])]),
    )
